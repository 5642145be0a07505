"""The public `optimize`, and the run of one search from its budget to its result."""

import math
import warnings
from numbers import Integral, Real
from typing import Any

from netsim.errors import InputError, SolveError, quoted
from netsim.network.network import Network, contents_of
from netsim.network.profiles import read_time
from netsim.optimization.conclusion import conclude
from netsim.optimization.dependence import check_dependence
from netsim.optimization.evaluate import Evaluator
from netsim.optimization.history import BudgetError, SearchHistory
from netsim.optimization.problem import Problem, read_problem
from netsim.optimization.result import Optimization
from netsim.optimization.search import DesignSearch
from netsim.studies.batch.executor import ChunkExecutor, progress

_DEFAULT_TIME_LIMIT = 300.0  # s
# The evolution ends after so many restarts in a row have found nothing better.
_RESTARTS = 2
_RESTARTS_WITH_BUDGET = 8  # where the user gives a time limit or a number of evaluations


def optimize(
    network: Network,
    design: str,
    *,
    seed: int = 0,
    time_limit: Any = None,
    max_evaluations: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
) -> Optimization:
    """Search for the best design that keeps the network's limits.

    An entry of the network's `designs` says where equipment may be placed, which inputs may be chosen, and what is to
    be minimized or maximized. Each candidate is solved in the steady state. A small space of discrete choices is tried
    in full, and any other is searched. Ctrl-C ends the search with a warning, and gives the best design so far.

    Parameters
    ----------
    network : Network
        The plant. It need not have a solution as it stands.
    design : str
        The name of an entry in the network's `designs`.
    seed : int, default 0
        The seed of the search's random numbers, from 0 up.
    time_limit : float, str, timedelta or pint quantity, optional
        The time after which the search stops, in seconds or with a unit, as in "10 min". The default is 5 minutes.
        It is checked between batches, so the search may run somewhat longer.
    max_evaluations : int, optional
        The most candidates to evaluate. Where this or `time_limit` is given, the search restarts more often before it
        gives up.
    workers : int, default 1
        The number of processes that solve candidates.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then solve the candidates.

    Returns
    -------
    Optimization
        The best design, the runners-up, and what is known about the answer. If its `status` is "not_converged", the
        best design is feasible, but failures of the solver may hide a better one; a warning then says so.

    Raises
    ------
    InputError
        If there is no such design, its entry or an argument is not valid, or nothing depends on one of its decisions.
    SolveError
        If no feasible design is found. Its `result` is then the `Optimization`, whose `nearest` came closest. It is
        also raised, without a result, if the best candidates all fail when they are solved again on their own.

    Examples
    --------
    Find the cheapest of three bores that leaves the town 4 bar.

    >>> import netsim
    >>> bores = {"options": ["100 mm", "125 mm", "150 mm"], "cost_per_length": [14, 20, 27]}
    >>> pipe = {"type": "pipe", "length": "1 km", "diameter": "100 mm", "roughness": "0.05 mm"}
    >>> network = netsim.load({
    ...     "fluid": "cold_water",
    ...     "nodes": {
    ...         "works": {"type": "source", "pressure": "5 bar", "temperature": "10 degC"},
    ...         "town": {"type": "consumer", "flow": "10 kg/s", "limits": {"pressure": {"min": "4 bar"}}},
    ...     },
    ...     "edges": {"main": {"from": "works", "to": "town", **pipe}},
    ...     "designs": {"cheapest": {"choose": {"main.diameter": bores}, "minimize": "cost"}},
    ... })
    >>> optimization = netsim.optimize(network, "cheapest")
    >>> optimization.best.chosen, optimization.best.objective, optimization.proven
    ({'main.diameter': 0.125}, [20000.0], True)
    """
    problem = read_problem(network, design)
    optimization = run_optimization(problem, seed, time_limit, max_evaluations, ChunkExecutor(workers, scheduler))
    if optimization.stopped == "interrupt":
        warnings.warn(f"interrupted after {optimization.evaluations} designs", stacklevel=2)
    if optimization.best is None:
        raise SolveError(optimization.status, optimization.findings, optimization)
    if optimization.status == "not_converged":
        warnings.warn(str(optimization.findings[0]), stacklevel=2)
    return optimization


def run_optimization(
    problem: Problem, seed: int, time_limit: Any, max_evaluations: int | None, executor: ChunkExecutor
) -> Optimization:
    """Search a problem's space within a budget. Unlike `optimize`, this returns a result with no feasible design."""
    _check_whole_number("seed", seed, least=0)
    if max_evaluations is not None:
        _check_whole_number("max_evaluations", max_evaluations, least=1)
    seconds = _DEFAULT_TIME_LIMIT if time_limit is None else _read_time_limit(problem, time_limit)
    restarts = _RESTARTS if time_limit is None and max_evaluations is None else _RESTARTS_WITH_BUDGET
    evaluator = Evaluator(problem.searched)
    stopped = None
    dependence_findings = []
    with executor:
        history = SearchHistory(evaluator, executor, seconds, max_evaluations or math.inf)
        search = DesignSearch(history, seed, restarts)
        try:
            dependence_findings = check_dependence(evaluator)
            with progress("designs", search.planned_evaluations or max_evaluations) as advance:
                history.report_progress = advance
                search.run()
        except BudgetError as error:
            stopped = str(error)
        except KeyboardInterrupt:
            stopped = "interrupt"
            executor.interrupted = True
        except InputError as error:
            raise contents_of(problem.as_written).error(error.faults) from None
    if not history.evaluations:
        raise KeyboardInterrupt  # Only an interrupt can end the search before its first batch.
    return conclude(problem, history, search, stopped, dependence_findings)


def _check_whole_number(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name}: expected a whole number from {least}, got {quoted(value)}")


def _read_time_limit(problem: Problem, time_limit: Any) -> float:
    """Return the limit in seconds. A bare number is in seconds already."""
    try:
        if isinstance(time_limit, Real) or str(time_limit).replace(".", "", 1).isdecimal():
            seconds = float(time_limit)
        else:
            seconds = read_time(contents_of(problem.as_written).scratch().units, time_limit)
    except ValueError:
        seconds = math.nan
    if not seconds > 0:
        raise InputError(f"time_limit: expected seconds, or a time such as '5 min', got {quoted(time_limit)}")
    return seconds
