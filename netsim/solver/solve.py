"""The algorithm, from a network to its result. Start reading here."""

import copyreg
from collections.abc import Callable

import numpy as np

from netsim.errors import SolveError
from netsim.network.network import Network, contents_of
from netsim.solver.compile.plan import Plan, plan_of
from netsim.solver.compile.system import compile_system
from netsim.solver.control.control import control_loops_of
from netsim.solver.diagnostics.diagnosis import diagnose
from netsim.solver.diagnostics.points import points_of
from netsim.solver.diagnostics.trace import Tracer
from netsim.solver.iteration.initial_guess import WarmStart
from netsim.solver.iteration.iterate import start_iteration
from netsim.solver.iteration.single_pass import Pass
from netsim.solver.result import Result
from netsim.solver.results.outputs import outputs_of
from netsim.solver.results.solution import Solution, solution_of
from netsim.solver.results.view import CaseView


def solve(network: Network, *, trace: bool = False) -> Result:
    """Return the steady state, or raise SolveError with the cause. With `trace`, the result records each pass."""
    result = result_of(network, trace)
    if result.status != "solved":
        raise SolveError(result.status, result.findings, result)
    return result


def result_of(network: Network, trace: bool = False) -> Result:
    """Solve a network under its controls, whatever comes of it."""
    tracer = Tracer(list(contents_of(network).edges)) if trace else None
    control_loops = control_loops_of(network)
    plan = plan_of(contents_of(control_loops.network))
    solution = control_loops.solve(solve_plan, plan, tracer)  # with no controls, that is one call of `solve_plan`
    return Result(CaseView(solution, 0, network), tracer.report(solution.last) if tracer else None)


@np.errstate(all="ignore")  # one bad case must not raise for the rest: what is not finite is found and reported
def solve_plan(plan: Plan, watch: Callable[[Pass], None] | None = None, start: WarmStart | None = None) -> Solution:
    """Solve every case of a plan. `watch` is shown each pass, and `start` is the solution of cases nearby."""
    # Compile: split the plan into subnetworks, and give each group of edges its module.
    system = compile_system(plan)

    # March, balance and settle, until every subnetwork has converged or cannot.
    iteration = start_iteration(system, start)
    while True:
        current = iteration.march()
        if watch:
            watch(current)
        if iteration.has_ended(current):
            break
        iteration.balance_and_settle(current)
    iterated = iteration.finish(current)

    # Audit: look at the states along every edge, check mass and energy, and name what is wrong.
    points = points_of(iterated.last)
    outputs = outputs_of(iterated.last, points)
    margins = outputs.values["nodes"]["dew_point_margin"]
    diagnosis = diagnose(iterated, points, outputs.node_findings, outputs.edge_findings, margins)

    # Results: the values that hold, the limits, the totals and each case's status.
    return solution_of(iterated, points, outputs, diagnosis)


# A result holds the solver's working arrays. Its network is far smaller and gives the same result, so that is pickled.
copyreg.pickle(Result, lambda result: (result_of, (result.network, result.trace is not None)))
