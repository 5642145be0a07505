"""Turning the history of a search into its result: the confirmed winner, the ranking, the costs and the verdict."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, takewhile
from typing import Any, NamedTuple

import numpy as np

from netsim.errors import Finding, SolveError
from netsim.optimization.caveats import Caveat, failure_caveats, ranking_caveats
from netsim.optimization.evaluate import STATUSES, Scores
from netsim.optimization.history import TIE, Evaluation, SearchHistory
from netsim.optimization.problem import Problem
from netsim.optimization.result import Design, Optimization
from netsim.optimization.scope import describe_space, lifted_findings, lifted_limits
from netsim.optimization.search import DesignSearch
from netsim.optimization.verification import Verification, verify, verify_networks

_RANKING_LENGTH = 10
_MOST_REJECTED = 20  # designs that may fail when they are solved on their own, before the whole search is given up


class _Winner(NamedTuple):
    """The best design that holds when it is solved on its own."""

    ranked: list[Evaluation]  # the winner, and then all that rank behind it
    verification: Verification
    rejected: int  # how many designs ranked higher, but did not hold


def conclude(
    problem: Problem,
    history: SearchHistory,
    search: DesignSearch,
    stopped: str | None,
    dependence_findings: list[Finding],
) -> Optimization:
    """Return the result of a search that has ended, or raise SolveError if none of its best designs holds."""
    evaluations = list(history.evaluations.values())
    ranked, verification, rejected = _confirm_winner(problem.searched, _ranked(evaluations))
    best = ranked[0]
    undecided = search.undecided_rivals(best)
    is_exhaustive = search.is_exhaustive(best)

    caveats = [*failure_caveats(evaluations, undecided), *ranking_caveats(problem.searched, best, verification)]
    if rejected:
        message = "a better design failed when it was solved on its own"
        caveats.append(Caveat(Finding("warning", "not_confirmed", None, message), voids_proof=True))
    for name, value in zip(problem.objectives, best.objectives, strict=True):
        if best.is_feasible and np.isnan(value):
            message = f"{name} has no value, so it did not rank the designs"
            caveats.append(Caveat(Finding("warning", "undefined", None, message), voids_proof=True))
    proven = is_exhaustive and not any(caveat.voids_proof for caveat in caveats)
    # A wide search meets failures of the solver far from its answer, and those do not matter. A failure does matter
    # if it is next to the best design, if all other designs were tried, or if no design is feasible.
    failures_matter = any(
        is_exhaustive or not best.is_feasible or problem.space.are_neighbors(rival.genes, best.genes)
        for rival in undecided
        if rival.status == "not_converged"
    )

    lifted = lifted_limits(problem, verification.solved[0])
    findings = [caveat.finding for caveat in caveats]
    findings += [*lifted_findings(problem, lifted), *dependence_findings, *verification.findings]
    if not best.is_feasible:
        verdict = "no design is feasible" if proven else "no feasible design was found"
        findings.insert(0, Finding("error", "no_design", None, f"{verdict}; the nearest has these findings"))
    elif failures_matter:
        message = (
            "the design shown keeps the limits, but is not known to be the optimum: the solver failed on its rivals"
        )
        findings.insert(0, Finding("error", "not_converged", None, message))

    feasible = [evaluation for evaluation in ranked if evaluation.is_feasible]
    ranking = [Design(problem, evaluation) for evaluation in islice(_distinct(problem, feasible), _RANKING_LENGTH)]
    status = "solved" if ranking else "infeasible"
    costs = None
    if ranking and (problem.has_economics or "cost" in problem.objectives):
        whole_year = verify(problem, best.genes)
        costs = _costs(problem, whole_year)
        findings += _findings_of_the_year(problem, whole_year)
    status_counts = Counter(evaluation.status for evaluation in evaluations)
    return Optimization(
        status="not_converged" if failures_matter else status,
        objectives=problem.objectives,
        best=ranking[0] if ranking else None,
        nearest=None if ranking else Design(problem, best),
        ranking=ranking,
        by_count=_best_by_count(problem, ranked) if problem.space.placements else {},
        binding=verification.binding(is_continuous=bool(problem.space.is_continuous.all())) if ranking else [],
        costs=costs,
        findings=findings,
        evaluations=len(evaluations),
        proven=proven,
        stopped=stopped,
        not_converged=status_counts["not_converged"],
        invalid=status_counts["invalid"],
        space=describe_space(problem),
        lifted=lifted,
    )


def _ranked(evaluations: list[Evaluation]) -> list[Evaluation]:
    """Return the evaluations with the best first. Of feasible designs that tie for first, the fewest units win."""

    def rank(evaluation: Evaluation) -> tuple[Any, ...]:
        # The genes come last, so that the order does not depend on which worker finished first.
        return STATUSES.index(evaluation.status), evaluation.key, evaluation.genes.tobytes()

    ranked = sorted(evaluations, key=rank)
    leader = ranked[0]
    if not leader.is_feasible:
        return ranked
    tied = takewhile(lambda rival: np.allclose(rival.key[:-1], leader.key[:-1], rtol=TIE, atol=0), ranked)
    winner = min(tied, key=lambda rival: rival.unit_count)
    return [winner, *(evaluation for evaluation in ranked if evaluation is not winner)]


def _confirm_winner(problem: Problem, ranked: list[Evaluation]) -> _Winner:
    """Solve the best designs on their own, in turn, until one gives what it gave in its batch."""
    verification = verify(problem, ranked[0].genes)
    if not ranked[0].is_feasible:
        return _Winner(ranked, verification, rejected=0)
    for rejected, evaluation in enumerate(ranked[: _MOST_REJECTED + 1]):
        if not evaluation.is_feasible:
            break
        if rejected:
            verification = verify(problem, evaluation.genes)
        objectives = verification.scores.objectives[0]
        agrees = np.allclose(objectives, evaluation.objectives, rtol=1e-5, atol=1e-6, equal_nan=True)
        if verification.is_feasible and agrees:
            return _Winner(ranked[rejected:], verification, rejected)
    message = "the best designs of the search do not hold when they are solved on their own"
    raise SolveError("not_converged", [Finding("error", "not_converged", None, message), *verification.findings])


def _distinct(problem: Problem, ranked: list[Evaluation]) -> Iterator[Evaluation]:
    """Yield the best design for each set of discrete choices.

    Designs that have the same units and the same scores differ only in what has no effect, so they count as one.
    """
    space = problem.space
    seen_choices = set()
    seen_outcomes = set()
    for evaluation in ranked:
        choices = evaluation.genes[~space.is_continuous].tobytes()
        outcome = (evaluation.key, evaluation.genes[space.presence_genes].tobytes())
        if choices not in seen_choices and outcome not in seen_outcomes:
            yield evaluation
        seen_choices.add(choices)
        seen_outcomes.add(outcome)


def _best_by_count(problem: Problem, ranked: list[Evaluation]) -> dict[int, Design]:
    best: dict[int, Evaluation] = {}
    for evaluation in ranked:
        best.setdefault(evaluation.unit_count, evaluation)
    return {count: Design(problem, best[count]) for count in sorted(best)}


def _findings_of_the_year(problem: Problem, whole_year: Verification) -> list[Finding]:
    """Return the first error of the priced year, and its first broken limit if the search left its periods out."""
    findings = []
    error = next((finding for finding in whole_year.findings if finding.severity == "error"), None)
    if error:
        findings.append(Finding("warning", "undefined", error.element, f"the year cannot be priced: {error.message}"))
    broken = next((finding for finding in whole_year.findings if finding.code == "limit"), None)
    if broken and len(problem.searched.operating_cases) < len(problem.operating_cases):
        message = f"{broken.message}; the limits hold in the periods of the year only under a life-cycle objective"
        findings.append(replace(broken, message=message))
    return findings


def _costs(problem: Problem, whole_year: Verification) -> dict[str, Any]:
    """Return the costs of the best design, beside those of the network as it is written.

    The payback is the extra capital over the yearly saving.
    """
    costs = whole_year.costs()
    base = _verify_as_written(problem)
    base_costs = base.costs()
    base_costs["feasible"] = bool(base.is_feasible)
    payback = None
    if base.is_solved and costs["yearly"]:
        extra_capital = sum(costs["capital"].values()) - sum(base_costs["capital"].values())
        yearly_saving = sum(base_costs["yearly"].values()) - sum(costs["yearly"].values())
        if yearly_saving > 0:
            payback = max(extra_capital, 0.0) / yearly_saving
    return {
        "currency": problem.currency,
        **costs,
        "base": base_costs if base.is_solved else None,
        "payback_years": payback,
    }


def _verify_as_written(problem: Problem) -> Verification:
    """Solve and price the network with nothing decided. A value of it that is none of the options costs nothing."""
    scores = Scores(problem, problem.space.existing_design(0.0)[None, :])
    option_costs = [
        decision.costs[int(decision.existing_gene)]
        for decision in problem.space.decisions.values()
        if decision.costs and decision.existing_gene is not None
    ]
    scores.listed_costs = {"options": np.array([sum(option_costs)])} if any(option_costs) else {}
    return verify_networks(scores, [(case, case.as_written) for case in problem.operating_cases])
