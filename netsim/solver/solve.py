"""Solving one network."""

from netsim.errors import SolveError
from netsim.network.network import Network, contents_of
from netsim.solver.control import steering_of
from netsim.solver.plan import plan_of
from netsim.solver.result import Result
from netsim.solver.trace import Tracer
from netsim.solver.view import CaseView


def solve(network: Network, *, trace: bool = False) -> Result:
    """Return the steady state, or raise SolveError with the cause. With `trace`, the result records each pass."""
    contents = contents_of(network)
    tracer = Tracer(list(contents.edges)) if trace else None
    steering = steering_of(network)
    solution = steering.solve(plan_of(contents_of(steering.network)), tracer)
    result = Result(CaseView(solution, 0, network), tracer.report(solution.last) if tracer else None)
    if result.status != "solved":
        raise SolveError(result.status, result.findings, result)
    return result
