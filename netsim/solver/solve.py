"""Solving one network."""

from netsim.errors import SolveError
from netsim.network.network import Network
from netsim.solver.result import Result, result_of


def solve(network: Network, *, trace: bool = False) -> Result:
    """Return the steady state, or raise SolveError with the cause. With `trace`, the result records each pass."""
    result = result_of(network, trace)
    if result.status != "solved":
        raise SolveError(result.status, result.findings, result)
    return result
