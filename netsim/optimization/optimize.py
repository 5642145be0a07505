"""Running a search, and checking and reporting what it found."""

import math
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, takewhile
from numbers import Integral, Real
from typing import Any

import numpy as np

from netsim.errors import Finding, InputError, SolveError, quoted
from netsim.network.network import Network, contents_of
from netsim.network.profiles import read_time
from netsim.optimization.caveats import Caveat, caveats
from netsim.optimization.dependence import check_dependence
from netsim.optimization.evaluate import STATUSES, Evaluator, Scores
from netsim.optimization.history import TIE, BudgetError, Entry, SearchHistory
from netsim.optimization.problem import Problem, read_problem
from netsim.optimization.result import Design, Optimization, Verification, audited
from netsim.optimization.scope import lifted_findings, lifted_limits, space_of
from netsim.optimization.search import Search
from netsim.studies.batch.executor import ChunkExecutor, progress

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

    Raises SolveError if no feasible design is found; its `result` then has the `nearest`. A design that is returned
    with the status `not_converged` is feasible, but failures of the solver kept the search from the optimum.
    """
    found = run_optimization(
        read_problem(network, design), seed, time_limit, max_evaluations, ChunkExecutor(workers, scheduler)
    )
    if found.stopped == "interrupt":
        warnings.warn(f"interrupted after {found.evaluations} designs", stacklevel=2)
    if found.best is None:
        raise SolveError(found.status, found.findings, found)
    if found.status == "not_converged":
        warnings.warn(str(found.findings[0]), stacklevel=2)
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


def run_optimization(
    problem: Problem, seed: int, time_limit: Any, most: int | None, runner: ChunkExecutor
) -> Optimization:
    for name, value, least in (("seed", seed, 0), ("max_evaluations", 1 if most is None else most, 1)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name}: expected a whole number from {least}, got {quoted(value)}")
    seconds = _USUAL_SECONDS if time_limit is None else _seconds(problem, time_limit)
    judge = Evaluator(problem.searched)
    stopped, advance, remarks = None, [lambda count: None], []
    with runner:
        ledger = SearchHistory(judge, runner, seconds, most or math.inf, lambda count: advance[0](count))
        search = Search(ledger, seed, _RESTARTS if time_limit is None and most is None else _PATIENT_RESTARTS)
        try:
            remarks = check_dependence(judge)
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
    return _concluded(problem, ledger, search, stopped, remarks)


def _distinct(problem: Problem, entries: list[Entry]) -> Iterator[Entry]:
    """Keep the best for each set of discrete choices, and one of those that differ in what has no effect."""
    seen, is_discrete = set[tuple[Any, ...]](), ~problem.space.is_continuous
    for entry in entries:
        marks = {(entry.genes[is_discrete].tobytes(),), (entry.key, entry.genes[problem.space.switches].tobytes())}
        if not marks & seen:
            yield entry
        seen |= marks


def _confirmed(problem: Problem, ledger: SearchHistory) -> tuple[list[Entry], Verification, int]:
    """Return the entries from the best that holds when solved on its own, its audit, and how many before it did not."""
    entries = sorted(
        ledger.entries.values(), key=lambda one: (STATUSES.index(one.status), one.key, one.genes.tobytes())
    )
    tied = takewhile(lambda one: np.allclose(one.key[:-1], entries[0].key[:-1], rtol=TIE, atol=0), entries)
    first = min(tied, key=lambda one: one.key[-1]) if entries[0].is_feasible else entries[0]
    entries = [first, *(one for one in entries if one is not first)]
    audit = audited(problem, first.genes)
    for dropped in range(min(len(entries), _MOST_CHECKED + 1)):
        if dropped and not entries[dropped].is_feasible:
            break
        audit = audited(problem, entries[dropped].genes) if dropped else audit
        if not first.is_feasible or _agrees(audit, entries[dropped]):
            return entries[dropped:], audit, dropped
    message = "the best designs of the search do not hold when they are solved on their own"
    raise SolveError("not_converged", [Finding("error", "not_converged", None, message), *audit.findings])


def _unjudged(entries: list[Entry], undecided: list[Entry]) -> Iterator[Caveat]:
    """Say how many designs did not converge or could not be built, and whether that matters."""
    for status, verb in (("not_converged", "did not converge"), ("invalid", "could not be built")):
        failed, hopeful = ([one for one in some if one.status == status] for some in (entries, undecided))
        if failed:
            message = f"{len(failed)} of the {len(entries)} designs tried {verb}"
            if hopeful:
                message += f", and {len(hopeful)} of those could be better than the one shown"
            elif status == "not_converged":
                message += ", but none of those could be better than the one shown"
            if reason := (hopeful or failed)[0].reason:
                message += f"; one for this cause: {reason}"
            yield Caveat(Finding("warning" if hopeful else "info", status, None, message), bool(hopeful))


def _concluded(
    problem: Problem, ledger: SearchHistory, search: Search, stopped: str | None, remarks: list[Finding]
) -> Optimization:
    entries, audit, dropped = _confirmed(problem.searched, ledger)
    best, by_count = entries[0], dict[int, Design]()
    for entry in entries if problem.space.placements else ():
        if int(entry.key[-1]) not in by_count:
            by_count[int(entry.key[-1])] = Design(problem, entry)
    undecided, is_exhaustive = search.undecided(best), search.is_exhaustive(best)
    doubts = [*_unjudged(list(ledger.entries.values()), undecided), *caveats(problem.searched, best, audit)]
    if dropped:
        message = "a better design failed when it was solved on its own"
        doubts.append(Caveat(Finding("warning", "not_confirmed", None, message), voids_proof=True))
    for name, value in zip(problem.objectives, best.objectives, strict=True):
        if best.is_feasible and np.isnan(value):
            message = f"{name} has no value, so it did not rank the designs"
            doubts.append(Caveat(Finding("warning", "undefined", None, message), voids_proof=True))
    proven = is_exhaustive and not any(one.voids_proof for one in doubts)
    # A wide search meets failures far from its answer. Those beside it, or all that is left open, decide the answer.
    is_blocked = any(
        is_exhaustive or not best.is_feasible or problem.space.are_neighbors(one.genes, best.genes)
        for one in undecided
        if one.status == "not_converged"
    )
    lifted = lifted_limits(problem, audit.solved[0])
    findings = [*(one.finding for one in doubts), *lifted_findings(problem, lifted), *remarks, *audit.findings]
    if not best.is_feasible:
        verdict = "no design is feasible" if proven else "no feasible design was found"
        findings.insert(0, Finding("error", "no_design", None, f"{verdict}; the nearest has these findings"))
    elif is_blocked:
        message = (
            "the design shown keeps the limits, but is not known to be the optimum: the solver failed on its rivals"
        )
        findings.insert(0, Finding("error", "not_converged", None, message))
    ranking = [
        Design(problem, one) for one in islice(_distinct(problem, [one for one in entries if one.is_feasible]), _RANKED)
    ]
    statuses = Counter(one.status for one in ledger.entries.values())
    return Optimization(
        status="not_converged" if is_blocked else "solved" if ranking else "infeasible",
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
        not_converged=statuses["not_converged"],
        invalid=statuses["invalid"],
        space=space_of(problem),
        lifted=lifted,
    )


def _agrees(audit: Verification, entry: Entry) -> bool:
    found = audit.scores.objectives[0]
    return audit.is_feasible and np.allclose(found, entry.objectives, rtol=1e-5, atol=1e-6, equal_nan=True)


def _costs(problem: Problem, best: Entry, findings: list[Finding]) -> dict[str, Any] | None:
    """The payback is the extra capital over the yearly saving, against the network as it is written."""
    if not (problem.has_economics or "cost" in problem.objectives):
        return None
    whole, space = audited(problem, best.genes), problem.space
    costs = whole.costs()
    for one in [one for one in whole.findings if one.severity == "error"][:1]:
        findings.append(Finding("warning", "undefined", one.element, f"the year cannot be priced: {one.message}"))
    if len(problem.searched.conditions) < len(problem.conditions):
        for one in [one for one in whole.findings if one.code == "limit"][:1]:
            message = f"{one.message}; the limits hold in the periods of the year only under a life-cycle objective"
            findings.append(replace(one, message=message))
    present = Scores(problem, space.present(0.0)[None, :])
    known = [one.costs[int(one.start)] for one in space.decisions.values() if one.costs and one.start is not None]
    present.listed = {"options": np.array([sum(known)])} if any(known) else {}
    audit = Verification(present)
    for number, condition in enumerate(problem.conditions):
        audit.add(condition, condition.as_written, is_first=number == 0)
    present.close()
    base, payback = audit.costs(), None
    base["feasible"] = bool(audit.is_feasible)
    if audit.is_solved and costs["yearly"]:
        extra, dearer = (sum(costs[part].values()) - sum(base[part].values()) for part in ("capital", "yearly"))
        payback = max(extra, 0.0) / -dearer if dearer < 0 else None
    return {"currency": problem.currency, **costs, "base": base if audit.is_solved else None, "payback_years": payback}
