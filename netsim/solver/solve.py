"""The algorithm, from a network to its result. Start reading here."""

import copyreg
from collections.abc import Callable

import numpy as np

from netsim.errors import SolveError
from netsim.kernels.dispatch import expect_work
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
from netsim.solver.results.solution import Solution, solution_of
from netsim.solver.results.view import CaseView


def solve(network: Network, *, trace: bool = False) -> Result:
    """Find the steady state of a network, with its controls at work.

    Parameters
    ----------
    network : Network
        The plant, as `load` or an edit returns it.
    trace : bool
        Whether to record each pass of the solver in `Result.trace`.

    Returns
    -------
    Result
        The values at every node and edge, the totals and the findings. A broken limit is a warning among the
        findings, and not an error.

    Raises
    ------
    SolveError
        If the plant has no solution, or the solver found none. The error's `status` says which, its `findings` name
        the cause, and its `result` has whatever could be solved.
    InputError
        If the network cannot be solved as it is written, for example because nothing sets a pressure.

    Examples
    --------
    >>> import netsim
    >>> nodes = {"works": {"type": "source", "pressure": "5 bar"}, "town": {"type": "consumer", "flow": "36 m3/h"}}
    >>> edges = {"inlet": {"type": "valve", "from": "works", "to": "town", "kv": 36}}  # it loses 1 bar at 36 m3/h
    >>> plant = netsim.load({"fluid": "cold_water", "nodes": nodes, "edges": edges})
    >>> result = netsim.solve(plant)
    >>> result.status, round(result.nodes["town"].pressure.m_as("bar"), 2)
    ('solved', 4.0)
    """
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
    expect_work(plan.count("edges"))
    system = compile_system(plan)

    # March, balance and settle, until every subnetwork has converged or cannot.
    iteration = start_iteration(system, start)
    while True:
        current = iteration.march()
        if watch:
            watch(current)
        if iteration.has_ended():
            break
        iteration.balance_and_settle()
    iterated = iteration.finish()

    # Audit: look at the states along every edge, check mass and energy, and name what is wrong.
    points = points_of(iterated.last)
    diagnosis = diagnose(iterated, points)

    # Results: each case's status. Its values, totals, warnings and limits follow when they are read.
    return solution_of(iterated, points, diagnosis)


# A result holds the solver's working arrays. Its network is far smaller and gives the same result, so that is pickled.
copyreg.pickle(Result, lambda result: (result_of, (result.network, result.trace is not None)))
