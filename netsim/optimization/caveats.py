"""Where the ranking may not be the one that the user means. Some of these take a proof away."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from netsim.arrays import Floats
from netsim.errors import Finding, InputError, Location, listing
from netsim.network.contents import Contents
from netsim.network.document import as_mapping, is_null
from netsim.network.network import contents_of
from netsim.network.setting import locate_input
from netsim.network.split_pipes import whole_of
from netsim.optimization.history import Entry
from netsim.optimization.problem import Problem
from netsim.optimization.result import Verification, audited
from netsim.optimization.split_pipes import path_in
from netsim.studies.time_series.storage import stores_of
from netsim.units import kinds

_TRACE = 1.0  # kg a year; less is rounding


class Caveat(NamedTuple):
    finding: Finding
    voids_proof: bool


def caveats(problem: Problem, best: Entry, audit: Verification) -> list[Caveat]:
    return [*_ignored_schedule(problem), *_drained_stores(problem, audit), *_billed_though_closed(problem, best)]


def _places(contents: Contents, path: str) -> list[Location]:
    """A path that is wrong here is reported by the run through time that uses it."""
    with suppress(InputError):
        return locate_input(contents.document, contents.elements, path_in(contents, path.removeprefix("$")))
    return []


def _ignored_schedule(problem: Problem) -> Iterator[Caveat]:
    contents = contents_of(problem.as_written)
    profiles, rules = (
        {name: raw for name, raw in as_mapping(contents.document.get(section)).items() if not is_null(raw)}
        for section in ("profiles", "rules")
    )
    ignored = [
        f"the {noun}{'s' * (len(names) > 1)} {listing(names)}"
        for noun, names in (("profile", profiles), ("rule", rules))
        if names
    ]
    if not ignored:
        return
    paths = [*profiles, *(path for rule in rules.values() for path in as_mapping(as_mapping(rule).get("set")))]
    moved = {place for path in paths for place in _places(contents, path)}
    decided = (one.axis.path for one in problem.space.decisions.values())
    overruled = [path for path in decided if moved.intersection(_places(contents, path))]
    is_yearly = "life_cycle_cost" in problem.objectives
    sentences = [f"each design is judged in the steady state, which ignores {', and '.join(ignored)}"]
    if overruled:
        sentences.append(f"In a run through time they would overrule the choice of {listing(overruled)}")
    if is_yearly:
        sentences.append("The yearly costs take that state to last, so they may be far out")
    sentences.append("Check the design with `simulate`")
    yield Caveat(Finding("warning", "ignores_time", None, ". ".join(sentences)), is_yearly or bool(overruled))


def _drained_stores(problem: Problem, audit: Verification) -> Iterator[Caveat]:
    """What a tank gives is free in a steady state, so a design may live on it for the plant's whole life."""
    if "life_cycle_cost" not in problem.objectives:
        return
    drawn: dict[str, float] = {}
    for condition, solved in zip(problem.conditions, audit.solved, strict=True):
        names = [store.name for store in stores_of(solved.gather.contents)]
        for name, results in solved.view(0).plain("nodes", names).items():
            drawn[name] = drawn.get(name, 0.0) + (results["injection"] or 0.0) * condition.seconds
    contents = audit.solved[0].gather.contents
    for store in stores_of(contents):
        if drawn[store.name] > max(store.mass(store.value) - store.mass(store.low), _TRACE):
            message = (
                f"the design draws {contents.display.show(drawn[store.name], kinds.MASS)} a year from it, which is "
                "more than it holds, and the cost of refilling it is not counted"
            )
            yield Caveat(Finding("warning", "ignores_time", store.name, message), voids_proof=True)


def _billed_though_closed(problem: Problem, best: Entry) -> Iterator[Caveat]:
    """Price the best design with everything closed that it could close, since a bill there skews the whole ranking."""
    if not {"cost", "life_cycle_cost"} & set(problem.objectives):
        return
    genes, closing = best.genes.copy(), set()
    for gene, decision in problem.space.decisions.items():
        words = [str(word).casefold() for word in decision.axis.choices or ()]
        if "closed" in words:
            genes[gene] = words.index("closed")
            closing.add(gene)
    genes = problem.space.canonical(genes[None, :])[0]
    try:
        billed = _billed(problem, genes, closing) if _has_closed_edges(problem, genes) else []
    except InputError:  # those closures do not go together
        return
    if billed:
        message = (
            f"{listing(billed)} {'is' if len(billed) == 1 else 'are'} billed in full even when closed, so leaving one "
            "unbuilt saves nothing and a cheaper design may exist. If closed means not built, put the price on the "
            "status, as in options: [{value: open, cost: ...}, closed]"
        )
        yield Caveat(Finding("warning", "billed_closed", None, message), voids_proof=True)


def _has_closed_edges(problem: Problem, genes: Floats) -> bool:
    edges = contents_of(problem.built(problem.conditions[0], genes)).edges
    return any(item.spec.status == "closed" for item in edges.values())


def _billed(problem: Problem, genes: Floats, closing: set[int]) -> list[str]:
    """Return the edges that a decision reaches, that are closed in every condition, and that still cost something."""
    audit = audited(problem, genes)
    networks = [solved.gather.contents for solved in audit.solved]
    contents = networks[0]
    closed = {
        name
        for name in contents.edges
        if all(name not in one.edges or one.edges[name].spec.status == "closed" for one in networks)
    }
    reached, priced = set(), {name for (_, name), cost in audit.scores.bought.items() if cost[0] > 0}
    for gene in problem.deciding(problem.conditions[0], genes):
        decision, names = problem.space.decisions[gene], set[str]()
        for section, name, *_ in (place for place in _places(contents, decision.axis.path) if len(place) > 1):
            users = contents.users.get(str(name), []) if section == "parameters" else [(section, name)]
            names |= {str(user) for part, user in users if part == "edges"}
        reached |= names
        # A price on the closure itself is meant.
        if gene not in closing and decision.costs and decision.costs[int(genes[gene])] > 0 and names <= closed:
            priced |= names
    priced |= {slot.name for placement, slot in problem.space.slots if placement.cost > 0}
    billed = closed & reached & priced
    return list(dict.fromkeys(whole_of(contents.edges, name) for name in contents.edges if name in billed))
