"""Running a search, and checking and reporting what it found."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, takewhile
from numbers import Integral, Real
from typing import Any

import numpy as np

from netsim.errors import Finding, InputError, SolveError, quoted
from netsim.network.network import Network, contents_of
from netsim.network.profiles import read_time
from netsim.optimization.judge import Judge, Scores
from netsim.optimization.ledger import TIE, BudgetError, Entry, Ledger
from netsim.optimization.outcome import Audit, Design, Optimization
from netsim.optimization.problem import Problem, read_problem
from netsim.optimization.search import Search
from netsim.studies.running import Runner, progress

_USUAL_SECONDS = 300.0
_RESTARTS, _PATIENT_RESTARTS = 2, 8  # that find nothing better; the latter where a budget is given
_RANKED, _MOST_CHECKED = 10, 20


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
    """Search for the best of a design in the network's `designs`. `time_limit` is in seconds, or has a unit.

    Raises SolveError if no feasible design is found; its `result` then has the `nearest`.
    """
    found = run_optimization(
        read_problem(network, design), seed, time_limit, max_evaluations, Runner(workers, scheduler)
    )
    if found.stopped == "interrupt":
        warnings.warn(f"interrupted after {found.evaluations} designs", stacklevel=2)
    if found.best is None:
        raise SolveError(found.status, found.findings, found)
    return found


def _seconds(problem: Problem, time_limit: Any) -> float:
    try:
        is_bare = isinstance(time_limit, Real) or str(time_limit).replace(".", "", 1).isdecimal()
        seconds = (
            float(time_limit) if is_bare else read_time(contents_of(problem.as_written).scratch().units, time_limit)
        )
    except ValueError:
        seconds = math.nan
    if not seconds > 0:
        raise InputError(f"time_limit: expected seconds, or a time such as '5 min', got {quoted(time_limit)}")
    return seconds


def run_optimization(problem: Problem, seed: int, time_limit: Any, most: int | None, runner: Runner) -> Optimization:
    for name, value, least in (("seed", seed, 0), ("max_evaluations", 1 if most is None else most, 1)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name}: expected a whole number from {least}, got {quoted(value)}")
    seconds = _USUAL_SECONDS if time_limit is None else _seconds(problem, time_limit)
    searched = problem
    if "life_cycle_cost" not in problem.objectives:  # the year is then only for the report
        kept = [one._replace(seconds=0.0) for at, one in enumerate(problem.conditions) if not (at and one.seconds)]
        searched = replace(problem, conditions=kept)
    stopped, advance = None, [lambda count: None]
    with runner:
        ledger = Ledger(Judge(searched), runner, seconds, most or math.inf, lambda count: advance[0](count))
        search = Search(ledger, seed, _RESTARTS if time_limit is None and most is None else _PATIENT_RESTARTS)
        try:
            with progress("designs", search.planned or most) as advance[0]:
                search.run()
        except BudgetError as error:
            stopped = str(error)
        except KeyboardInterrupt:
            stopped, runner.interrupted = "interrupt", True
        except InputError as error:
            raise contents_of(problem.as_written).error(error.faults) from None
    if not ledger.entries:
        raise KeyboardInterrupt
    return _concluded(problem, searched, ledger, search, stopped)


def _audited(problem: Problem, entry: Entry) -> Audit:
    audit = Audit(Scores(problem, entry.genes[None, :]))
    for number, condition in enumerate(problem.conditions):
        audit.add(condition, problem.built(condition, entry.genes), is_first=number == 0)
    audit.scores.close()
    return audit


def _distinct(problem: Problem, entries: list[Entry]) -> Iterator[Entry]:
    """Keep the best for each set of discrete choices, and one of those that differ in what has no effect."""
    seen, is_discrete = set[tuple[Any, ...]](), ~problem.space.is_continuous
    for entry in entries:
        marks = {(entry.genes[is_discrete].tobytes(),), (entry.key, entry.genes[problem.space.switches].tobytes())}
        if not marks & seen:
            yield entry
        seen |= marks


def _concluded(
    problem: Problem, searched: Problem, ledger: Ledger, search: Search, stopped: str | None
) -> Optimization:
    entries, findings = (
        sorted(ledger.entries.values(), key=lambda entry: (entry.key, entry.genes.tobytes())),
        list[Finding](),
    )
    tied = takewhile(lambda one: np.allclose(one.key[:-1], entries[0].key[:-1], rtol=TIE, atol=0), entries)
    first = min(tied, key=lambda one: one.key[-1]) if entries[0].is_feasible else entries[0]
    entries = [first, *(one for one in entries if one is not first)]
    audit = _audited(searched, first)
    while entries[0].is_feasible and not _agrees(audit, entries[0]):
        if len(findings) == _MOST_CHECKED or len(entries) == 1:
            message = "the best designs of the search do not hold when they are solved on their own"
            raise SolveError("not_converged", [Finding("error", "not_converged", None, message), *audit.findings])
        findings.append(
            Finding("warning", "not_confirmed", None, "a better design failed when it was solved on its own")
        )
        entries = entries[1:]
        audit = _audited(searched, entries[0])
    best, by_count = entries[0], dict[int, Design]()
    for entry in entries if problem.space.placements else ():
        if int(entry.key[-1]) not in by_count:
            by_count[int(entry.key[-1])] = Design(problem, entry)
    proven = search.is_proven(best) and best is first
    findings = [*findings[:1], *audit.findings]
    for name in (name for name, value in zip(problem.objectives, best.objectives, strict=True) if np.isnan(value)):
        if best.is_feasible:
            proven = False
            findings.append(
                Finding("warning", "undefined", None, f"{name} has no value, so it did not rank the designs")
            )
    if not best.is_feasible:
        verdict = "no design is feasible" if proven else "no feasible design was found"
        findings.insert(0, Finding("error", "no_design", None, f"{verdict}; the nearest has these findings"))
    ranking = [
        Design(problem, one) for one in islice(_distinct(problem, [one for one in entries if one.is_feasible]), _RANKED)
    ]
    return Optimization(
        status="solved" if ranking else "infeasible",
        objectives=problem.objectives,
        best=ranking[0] if ranking else None,
        nearest=None if ranking else Design(problem, best),
        ranking=ranking,
        by_count=dict(sorted(by_count.items())),
        binding=audit.binding(is_continuous=bool(problem.space.is_continuous.all())) if ranking else [],
        costs=_costs(problem, best, findings) if ranking else None,
        findings=findings,
        evaluations=len(ledger.entries),
        proven=proven,
        stopped=stopped,
    )


def _agrees(audit: Audit, entry: Entry) -> bool:
    found = audit.scores.objectives[0]
    return audit.is_feasible and np.allclose(found, entry.objectives, rtol=1e-5, atol=1e-6, equal_nan=True)


def _costs(problem: Problem, best: Entry, findings: list[Finding]) -> dict[str, Any] | None:
    """The payback is the extra capital over the yearly saving, against the network as it is written."""
    if not (problem.has_economics or "cost" in problem.objectives):
        return None
    whole, space = _audited(problem, best), problem.space
    costs = whole.costs()
    for one in [one for one in whole.findings if one.severity == "error"][:1]:
        findings.append(Finding("warning", "undefined", one.element, f"the year cannot be priced: {one.message}"))
    present = Scores(problem, space.present(0.0)[None, :])
    known = [one.costs[int(one.start)] for one in space.decisions.values() if one.costs and one.start is not None]
    present.listed = {"options": np.array([sum(known)])} if any(known) else {}
    audit = Audit(present)
    for number, condition in enumerate(problem.conditions):
        audit.add(condition, condition.as_written, is_first=number == 0)
    present.close()
    base, payback = audit.costs(), None
    base["feasible"] = bool(audit.is_feasible)
    if audit.is_solved and costs["yearly"]:
        extra, dearer = (sum(costs[part].values()) - sum(base[part].values()) for part in ("capital", "yearly"))
        payback = max(extra, 0.0) / -dearer if dearer < 0 else None
    return {"currency": problem.currency, **costs, "base": base if audit.is_solved else None, "payback_years": payback}
