"""Reasons why the best design of a search may not be the one that the user is after."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from netsim.arrays import Floats
from netsim.errors import Finding, InputError, Location, listing
from netsim.network.contents import Contents
from netsim.network.document import Document, as_mapping, is_null
from netsim.network.network import contents_of
from netsim.network.setting import locate_input
from netsim.network.split_pipes import whole_of
from netsim.optimization.decisions import edges_using
from netsim.optimization.history import Evaluation
from netsim.optimization.problem import Problem
from netsim.optimization.split_pipes import path_in
from netsim.optimization.verification import Verification, verify
from netsim.studies.time_series.storage import stores_of
from netsim.units import kinds

_NEGLIGIBLE_DRAW = 1.0  # kg a year; less is rounding


class Caveat(NamedTuple):
    """A finding that qualifies the answer, and whether the answer may still be called proven."""

    finding: Finding
    voids_proof: bool


def failure_caveats(evaluations: list[Evaluation], undecided_rivals: list[Evaluation]) -> Iterator[Caveat]:
    """Say how many designs did not converge or could not be built, and whether any of them could be better."""
    for status, outcome in (("not_converged", "did not converge"), ("invalid", "could not be built")):
        failed = [evaluation for evaluation in evaluations if evaluation.status == status]
        if not failed:
            continue
        rivals = [rival for rival in undecided_rivals if rival.status == status]
        message = f"{len(failed)} of the {len(evaluations)} designs tried {outcome}"
        if rivals:
            message += f", and {len(rivals)} of those could be better than the one shown"
        elif status == "not_converged":
            message += ", but none of those could be better than the one shown"
        if reason := (rivals or failed)[0].reason:
            message += f"; one for this cause: {reason}"
        yield Caveat(Finding("warning" if rivals else "info", status, None, message), voids_proof=bool(rivals))


def ranking_caveats(problem: Problem, best: Evaluation, verification: Verification) -> Iterator[Caveat]:
    """Say where the steady state or the prices rank the designs in a way that the user may not intend."""
    yield from _ignored_schedule(problem)
    yield from _drained_stores(problem, verification)
    yield from _billed_though_closed(problem, best)


def _locations(contents: Contents, path: str) -> list[Location]:
    """Return where an input is written. A wrong path gives nothing: the run through time that uses it reports it."""
    with suppress(InputError):
        return locate_input(contents.document, contents.elements, path_in(contents, path.removeprefix("$")))
    return []


def _entries(contents: Contents, section: str) -> Document:
    return {name: raw for name, raw in as_mapping(contents.document.get(section)).items() if not is_null(raw)}


def _ignored_schedule(problem: Problem) -> Iterator[Caveat]:
    """Warn of profiles and rules, which the steady state leaves out."""
    contents = contents_of(problem.as_written)
    profiles, rules = _entries(contents, "profiles"), _entries(contents, "rules")
    ignored = []
    for singular, plural, names in (("profile", "profiles", profiles), ("rule", "rules", rules)):
        if names:
            ignored.append(f"the {plural if len(names) > 1 else singular} {listing(names)}")
    if not ignored:
        return
    scheduled_paths = list(profiles)
    for rule in rules.values():
        scheduled_paths += as_mapping(as_mapping(rule).get("set"))
    scheduled = {location for path in scheduled_paths for location in _locations(contents, path)}
    decided_paths = (decision.axis.path for decision in problem.space.decisions.values())
    overruled = [path for path in decided_paths if scheduled.intersection(_locations(contents, path))]
    is_yearly = "life_cycle_cost" in problem.objectives
    sentences = [f"each design is judged in the steady state, which ignores {', and '.join(ignored)}"]
    if overruled:
        sentences.append(f"In a run through time they would overrule the choice of {listing(overruled)}")
    if is_yearly:
        sentences.append("The yearly costs take that state to last, so they may be far out")
    sentences.append("Check the design with `simulate`")
    finding = Finding("warning", "ignores_time", None, ". ".join(sentences))
    yield Caveat(finding, voids_proof=is_yearly or bool(overruled))


def _drained_stores(problem: Problem, verification: Verification) -> Iterator[Caveat]:
    """Warn of a design that lives on a tank for the plant's whole life, since what a tank gives is not charged for."""
    if "life_cycle_cost" not in problem.objectives:
        return
    yearly_draw: dict[str, float] = {}  # kg
    for case, solved in zip(problem.operating_cases, verification.solved, strict=True):
        names = [store.name for store in stores_of(solved.result_reader.contents)]
        for name, results in solved.view(0).plain("nodes", names).items():
            yearly_draw[name] = yearly_draw.get(name, 0.0) + (results["injection"] or 0.0) * case.seconds
    contents = verification.solved[0].result_reader.contents
    for store in stores_of(contents):
        usable_mass = store.mass(store.value) - store.mass(store.low)
        if yearly_draw[store.name] > max(usable_mass, _NEGLIGIBLE_DRAW):
            drawn = contents.display.show(yearly_draw[store.name], kinds.MASS)
            message = (
                f"the design draws {drawn} a year from it, which is "
                "more than it holds, and the cost of refilling it is not counted"
            )
            yield Caveat(Finding("warning", "ignores_time", store.name, message), voids_proof=True)


def _billed_though_closed(problem: Problem, best: Evaluation) -> Iterator[Caveat]:
    """Warn of edges that cost money even when closed, since such a bill skews the whole ranking.

    To find them, the best design is priced with everything closed that it could close.
    """
    if not {"cost", "life_cycle_cost"} & set(problem.objectives):
        return
    genes = best.genes.copy()
    closing_genes = set()
    for gene, decision in problem.space.decisions.items():
        words = [str(word).casefold() for word in decision.axis.choices or ()]
        if "closed" in words:
            genes[gene] = words.index("closed")
            closing_genes.add(gene)
    genes = problem.space.canonical(genes[None, :])[0]
    try:
        billed = _billed_edges(problem, genes, closing_genes) if _has_closed_edges(problem, genes) else []
    except InputError:  # Those closures do not go together.
        return
    if billed:
        message = (
            f"{listing(billed)} {'is' if len(billed) == 1 else 'are'} billed in full even when closed, so leaving one "
            "unbuilt saves nothing and a cheaper design may exist. If closed means not built, put the price on the "
            "status, as in options: [{value: open, cost: ...}, closed]"
        )
        yield Caveat(Finding("warning", "billed_closed", None, message), voids_proof=True)


def _has_closed_edges(problem: Problem, genes: Floats) -> bool:
    edges = contents_of(problem.build(problem.base_case, genes)).edges
    return any(edge.spec.status == "closed" for edge in edges.values())


def _billed_edges(problem: Problem, genes: Floats, closing_genes: set[int]) -> list[str]:
    """Return the edges that a decision reaches, that are closed in every operating case, and that still cost money."""
    verification = verify(problem, genes)
    contents = verification.solved[0].result_reader.contents
    edges_by_case = [solved.result_reader.contents.edges for solved in verification.solved]
    closed = {
        name
        for name in contents.edges
        if all(name not in edges or edges[name].spec.status == "closed" for edges in edges_by_case)
    }
    priced = {name for (_, name), cost in verification.scores.purchase_costs.items() if cost[0] > 0}
    priced |= {slot.name for placement, slot in problem.space.slots if placement.cost > 0}
    decided = set()
    for gene in problem.deciding_genes(problem.base_case, genes):
        decision = problem.space.decisions[gene]
        locations = _locations(contents, decision.axis.path)
        reached = {edge for location in locations for edge in edges_using(contents, location)}
        decided |= reached
        has_price = decision.costs and decision.costs[int(genes[gene])] > 0
        if has_price and gene not in closing_genes and reached <= closed:  # A price on the closure itself is intended.
            priced |= reached
    billed = closed & decided & priced
    return list(dict.fromkeys(whole_of(contents.edges, name) for name in contents.edges if name in billed))
