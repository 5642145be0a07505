"""An entry of `designs`: what may be decided, what is sought, and the conditions in which the limits must hold."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.element import TYPES
from netsim.errors import InputError, Location, quoted, suggestion
from netsim.network.contents import Contents, read_edited
from netsim.network.document import Document, as_mapping, is_null
from netsim.network.inputs import find_input
from netsim.network.network import Network, contents_of
from netsim.network.paths import matches
from netsim.network.results import find_results
from netsim.network.split_pipes import pieces_of, whole_of
from netsim.optimization.choices import Choices
from netsim.optimization.directions import BACKWARD, FORWARD, Passages, against_flow
from netsim.optimization.economics import Economics, read_economics
from netsim.optimization.money import MoneyReader
from netsim.optimization.parsing import fields_of, names_in, quoting, under
from netsim.optimization.space import Placement, Slot, Space
from netsim.optimization.split_pipes import is_at_an_end, path_in, results_in

KEYS = {
    "place": "equipment by name, each with `after: [EDGES]` or `along: [PIPES]`, `at_most`, `cost` and `direction`",
    "choose": "inputs by path, each with `between` or `options`",
    "minimize": "count, cost, life_cycle_cost or the path of a result; or a list of those",
    "maximize": "the same",
    "base": "scenarios that apply first",
    "scenarios": "further ones in which the limits must hold",
    "economics": "entries that replace those of the section",
}
SUMMARIES = ("count", "cost", "life_cycle_cost")


class OperatingCase(NamedTuple):
    """The plant in one scenario, or in one period of the year."""

    label: str
    network: Network  # with nothing decided
    as_written: Network  # the same, before any field made way for a model
    overridden: frozenset[int]  # genes whose inputs it sets itself
    seconds: float  # of each year
    economics: Economics
    passages: Passages | None = None  # where some placed unit has a direction


@dataclass(frozen=True)
class Problem:
    name: str
    space: Space
    objectives: list[str]
    sign: float  # -1 to maximize
    conditions: list[OperatingCase]  # the first gives the results; the periods come last
    as_written: Network
    has_economics: bool
    currency: str
    entries: dict[Location, list[int]]  # the genes that each written decision stands for
    base: list[str]  # the scenarios that led to `as_written`
    before_base: Network

    @property
    def economics(self) -> Economics:
        return self.conditions[0].economics

    @cached_property
    def searched(self) -> "Problem":
        """The problem as candidates are judged in it. Without a life-cycle cost, the year is only for the report."""
        if "life_cycle_cost" in self.objectives:
            return self
        kept = [one._replace(seconds=0.0) for at, one in enumerate(self.conditions) if not (at and one.seconds)]
        return replace(self, conditions=kept)

    def _units(self, network: Network, genes: Floats) -> Iterator[tuple[Placement, Slot, dict[str, Any]]]:
        """Yield the placed units with their places. One goes out of service with an edge that a scenario removes."""
        # What is inserted later at one place ends up further upstream, so go from the last to the first.
        for placement in self.space.placements[::-1]:
            for slot in (slot for slot in placement.slots if genes[slot.genes[0]]):
                place = placement.place(slot, genes)
                if pieces_of(contents_of(network).edges, place.get("after") or place["along"]):
                    yield placement, slot, place

    def laid_out(self, network: Network, genes: Floats) -> Network:
        units, backward = {}, []
        for placement, slot, place in self._units(network, genes):
            if place.pop("direction") == BACKWARD:
                backward.append(slot.name)
            units[slot.name] = placement.fields | place | ({"at": f"{place['at']!r} m"} if "at" in place else {})
        network = network.insert(units) if units else network
        edges = contents_of(network).edges
        turned = {
            f"edges.{name}.{key}": end
            for name in backward
            for key, end in zip(("to", "from"), edges[name].ends, strict=True)
        }
        return network.set(turned) if turned else network

    def is_blocked(self, condition: OperatingCase, genes: Floats) -> bool:
        """Whether units face so that a set flow cannot pass. It takes no solve to show that, and a solve may fail."""
        units = [
            (place.get("after") or place["along"], place["direction"])
            for placement, slot, place in self._units(condition.network, genes)
            if placement.is_one_way and slot.turn is not None
        ]
        return bool(condition.passages and condition.passages.is_blocked_by(units))

    def deciding(self, condition: OperatingCase, genes: Floats) -> list[int]:
        absent = {gene for _, slot in self.space.slots for gene in slot.genes}
        absent -= {gene for _, slot, _ in self._units(condition.network, genes) for gene in slot.genes}
        return [gene for gene in self.space.decisions if gene not in absent and gene not in condition.overridden]

    def built(self, condition: OperatingCase, genes: Floats) -> Network:
        network, decisions = self.laid_out(condition.network, genes), self.space.decisions
        return network.set(
            {
                path_in(contents_of(network), decisions[gene].axis.path): decisions[gene].value(genes[gene])
                for gene in self.deciding(condition, genes)
            }
        )


def design_names(network: Network) -> list[str]:
    return list(as_mapping(contents_of(network).document.get("designs")))


def read_problem(network: Network, name: str) -> Problem:
    contents, names = contents_of(network), design_names(network)
    if name not in names:
        hint = suggestion(str(name), names, "designs") if names else "the network has no `designs`"
        raise InputError(f"there is no design {quoted(name)}; {hint}")
    purse, shared, own = MoneyReader(), contents.document.get("economics"), contents.document["designs"][name]
    try:
        with under("economics"):
            read_economics(shared, contents, purse)
        with under("designs", name):
            return _read(network, name, fields_of(own, KEYS), is_null(as_mapping(own).get("economics")))
    except InputError as error:
        raise contents.error(error.faults) from None


def _prices(contents: Contents, fields: Document) -> Document:
    return fields_of(contents.document.get("economics")) | as_mapping(fields.get("economics"))


def _applied(network: Network, scenarios: list[str]) -> Network:
    for scenario in scenarios:
        network = network.scenario(scenario)
    return network


def _read(network: Network, name: str, fields: Document, is_unpriced: bool) -> Problem:
    with quoting("base"):
        before_base, base = network, names_in(fields.get("base"))
        as_written = _applied(network, base)
    purse = MoneyReader()
    choices = Choices(as_written, fields.get("place"), fields.get("choose"), purse)
    contents = contents_of(choices.network)
    others = {key: raw for key, raw in contents.document["designs"].items() if key != name}
    document = {key: others if key == "designs" else raw for key, raw in contents.document.items()}
    network = Network(read_edited(contents, {key: raw for key, raw in document.items() if raw or key != "designs"}))
    with under("economics"):
        prices = {} if is_unpriced else _prices(contents, fields)
        economics = read_economics(prices, contents, purse)
    if ("minimize" in fields) == ("maximize" in fields):
        raise ValueError(f"expected either minimize or maximize, with {KEYS['minimize']}")
    sense = "minimize" if "minimize" in fields else "maximize"
    with under(sense):
        objectives = names_in(fields[sense])
        _check_objectives(objectives, choices, economics)
    first = OperatingCase("base", network, as_written, frozenset(), 0.0, economics)
    conditions = [first, *_conditions(first, fields, prices, choices.space, purse)]
    if economics.periods[0][1:] == ([], {}) and len(economics.periods) == 1:
        conditions = [first._replace(seconds=conditions[-1].seconds), *conditions[1:-1]]
    _check_laws(economics, conditions, choices.space)
    if any(choices.directions.values()):
        conditions = [one._replace(passages=_passages(one, choices)) for one in conditions]
    sign = 1.0 if sense == "minimize" else -1.0
    return Problem(
        name,
        choices.space.facing(_directions(choices, conditions)),
        objectives,
        sign,
        conditions,
        as_written,
        bool(prices),
        purse.currency,
        choices.entries,
        base,
        before_base,
    )


def _passages(condition: OperatingCase, choices: Choices) -> Passages:
    chosen = (gene for place, genes in choices.entries.items() if place[0] == "choose" for gene in genes)
    decisions = [choices.space.decisions[gene] for gene in chosen if gene not in condition.overridden]
    return Passages(condition.network, decisions)


def _directions(choices: Choices, conditions: list[OperatingCase]) -> dict[str, dict[str, tuple[str, ...]]]:
    """Return the ways that each placement may face at each of its sites, with that of the present flow first."""
    space = choices.space
    sites = {one.name: list(one.pipes) or [str(slot.after) for slot in one.slots] for one in space.placements}
    passages = [one.passages for one in conditions if one.passages]
    drawn_backward = against_flow(conditions[0].network) if sites else frozenset()

    def ways_at(site: str, asked: str | None) -> tuple[str, ...]:
        if asked in (FORWARD, BACKWARD):
            return (asked,)
        both = (BACKWARD, FORWARD) if site in drawn_backward else (FORWARD, BACKWARD)
        return tuple(way for way in both if asked and any(one.allows(site, way) for one in passages)) or both[:1]

    return {name: {site: ways_at(site, asked) for site in sites[name]} for name, asked in choices.directions.items()}


def _check_laws(economics: Economics, conditions: list[OperatingCase], space: Space) -> None:
    """A misspelled name would silently make equipment free."""
    names = [*TYPES, *(slot.name for _, slot in space.slots)]
    for contents in (contents_of(one.network) for one in conditions):
        names += [*contents.nodes, *contents.edges, *(whole_of(contents.edges, name) for name in contents.edges)]
    for law in economics.laws:
        for pattern in (one for one in law.of if not any(matches(one, name) for name in names)):
            with under("economics", "equipment", law.name, "of"):
                raise ValueError(f"no type or element is {quoted(pattern)}; {suggestion(pattern, names, 'names')}")


def _check_objectives(objectives: list[str], choices: Choices, economics: Economics) -> None:
    space = choices.space
    if not objectives:
        raise ValueError(f"expected {KEYS['minimize']}")
    is_priced = economics.laws or any(one.cost for one in space.placements)
    if "count" in objectives and not space.placements:
        raise ValueError("count is that of the units under `place`, and there are none")
    if "cost" in objectives and not (is_priced or any(any(one.costs) for one in space.decisions.values())):
        raise ValueError("nothing has a cost; give one under place or choose, or laws under economics.equipment")
    if "life_cycle_cost" in objectives and economics.worth is None:
        raise ValueError("a life-cycle cost needs an `economics` section with a `life`")
    for path in (path for path in objectives if path not in SUMMARIES):
        if "." not in path:
            raise ValueError(f"expected {KEYS['minimize']}, got {quoted(path)}; {suggestion(path, SUMMARIES, 'words')}")
        with quoting():
            found = results_in(contents_of(choices.furnished), path) or find_results(contents_of(choices.network), path)
        if any(one.kind is None and one.section != "controls" for one in found):
            raise ValueError(f"{path} is not a number")
        is_split = any(
            one.name in placement.pipes for one in found for placement in space.placements if one.section == "edges"
        )
        if (is_split and not is_at_an_end(found[0].key)) or not results_in(contents_of(choices.furnished), path):
            raise ValueError(f"{path} has no value once its pipe is split; name a node's result, or a total")


def _conditions(
    first: OperatingCase, fields: Document, prices: Any, space: Space, purse: MoneyReader
) -> Iterator[OperatingCase]:
    with quoting("scenarios"):
        for name in names_in(fields.get("scenarios")):
            if name != "base" or name in first.network.scenarios:
                yield _condition(first, name, [name], {}, space)
    for index, period in enumerate(first.economics.periods):
        with quoting("economics", "year", index):
            condition = _condition(first, f"period {index + 1}", period.scenarios, period.changes, space)
            contents = contents_of(condition.network)
            economics = read_economics(prices and _prices(contents, fields), contents, purse)
        yield condition._replace(seconds=period.seconds, economics=replace(first.economics, charges=economics.charges))


def _condition(
    first: OperatingCase, label: str, scenarios: list[str], changes: Document, space: Space
) -> OperatingCase:
    """Decisions come before a scenario, which so has the last word, as it would in the saved network."""

    def edited(network: Network) -> Network:
        return _applied(network, scenarios).set(changes)

    network, overridden = edited(first.network), set()
    owned = {gene for _, slot in space.slots for gene in slot.genes}
    free = {gene: one for gene, one in space.decisions.items() if gene not in owned} if scenarios or changes else {}
    ends = [
        contents_of(
            edited(first.network.set({one.axis.path: one.axis.value(one.axis.numbers[end]) for one in free.values()}))
        )
        for end in ((0, -1) if free else ())
    ]
    for gene, decision in free.items():
        try:
            low, high = (find_input(contents, decision.axis.path).current for contents in ends)
        except InputError:  # it is removed, or is a parameter that only placed equipment uses
            low, high = (as_mapping(one.document.get("parameters")).get(decision.axis.path) for one in ends)
        if low == high and len(np.unique(decision.axis.numbers)) > 1:
            overridden.add(gene)
    return first._replace(
        label=label, network=network, as_written=edited(first.as_written), overridden=frozenset(overridden)
    )
