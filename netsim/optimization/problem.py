"""An entry of `designs`: what may be decided, what is sought, and the operating cases in which the limits must hold."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from netsim.arrays import Floats
from netsim.equipment.element import TYPES
from netsim.errors import InputError, Location, quoted, suggestion
from netsim.network.contents import Contents, read_edited
from netsim.network.document import Document, as_mapping, is_null
from netsim.network.network import Network, contents_of
from netsim.network.paths import matches
from netsim.network.results import find_results
from netsim.network.split_pipes import pieces_of, whole_of
from netsim.optimization.choices import Choices, read_choices
from netsim.optimization.directions import BACKWARD, FORWARD, edges_against_flow, find_possible_flows
from netsim.optimization.economics import Economics, economics_fields, read_economics
from netsim.optimization.money import MoneyReader
from netsim.optimization.operating_cases import OperatingCase, read_operating_cases, with_scenarios
from netsim.optimization.parsing import faults_quoted_at, faults_under, fields_of, names_in
from netsim.optimization.space import Directions, Placement, Space, UnitSlot, site_of
from netsim.optimization.split_pipes import path_in, results_in, survives_splitting

# What each key holds, for messages and for the JSON Schema.
KEYS = {
    "place": "equipment by name, each with `after: [EDGES]` or `along: [PIPES]`, `at_most`, `cost` and `direction`",
    "choose": "inputs by path, each with `between` or `options`",
    "minimize": "count, cost, life_cycle_cost or the path of a result; or a list of those",
    "maximize": "the same",
    "base": "scenarios that apply first",
    "scenarios": "further ones in which the limits must hold",
    "economics": "entries that replace those of the section",
}
BUILT_IN_OBJECTIVES = ("count", "cost", "life_cycle_cost")  # the objectives that are not paths of results


class _PlacedUnit(NamedTuple):
    """A unit that a candidate places."""

    placement: Placement
    slot: UnitSlot
    place: dict[str, Any]  # as `Placement.place` gives it


@dataclass(frozen=True)
class Problem:
    """A checked entry of `designs`, which can build the network of any candidate in any of its operating cases."""

    name: str
    space: Space
    objectives: list[str]  # in order of precedence
    sign: float  # 1 to minimize, and -1 to maximize
    operating_cases: list[OperatingCase]  # the base case first, and the periods of the year last
    as_written: Network  # with the `base` scenarios applied, and nothing decided
    has_economics: bool
    currency: str
    written_decisions: dict[Location, list[int]]  # the genes that each stands for, by its location in the design
    base: list[str]  # the scenarios that lead from `before_base` to `as_written`
    before_base: Network

    @property
    def base_case(self) -> OperatingCase:
        """The operating case that gives the results, and whose network a design hands back."""
        return self.operating_cases[0]

    @property
    def economics(self) -> Economics:
        return self.base_case.economics

    @cached_property
    def searched(self) -> "Problem":
        """The problem as the search evaluates it.

        Unless a life-cycle cost is sought, it lacks the periods of the year, which are then only for the report.
        """
        if "life_cycle_cost" in self.objectives:
            return self
        scenarios = [case for case in self.operating_cases[1:] if not case.seconds]
        return replace(self, operating_cases=[self.base_case._replace(seconds=0.0), *scenarios])

    def _placed_units(self, network: Network, genes: Floats) -> Iterator[_PlacedUnit]:
        """Yield a candidate's units in the order of insertion, less those whose edge a scenario has removed."""
        # What is inserted later at one place ends up further upstream, so go from the last to the first.
        for placement in self.space.placements[::-1]:
            for slot in placement.filled_slots(genes):
                place = placement.place(slot, genes)
                if pieces_of(contents_of(network).edges, site_of(place)):
                    yield _PlacedUnit(placement, slot, place)

    def insert_units(self, network: Network, genes: Floats) -> Network:
        """Return the network with a candidate's units in it, each facing its way. No decision is set yet."""
        equipment = {}
        backward_units = []
        for placement, slot, place in self._placed_units(network, genes):
            if place.pop("direction") == BACKWARD:
                backward_units.append(slot.name)
            if "at" in place:
                place["at"] = f"{place['at']!r} m"
            equipment[slot.name] = placement.fields | place
        if equipment:
            network = network.insert(equipment)
        swapped_ends: dict[str, str] = {}
        for name in backward_units:
            start, end = contents_of(network).edges[name].ends
            swapped_ends |= {f"edges.{name}.to": start, f"edges.{name}.from": end}
        return network.set(swapped_ends) if swapped_ends else network

    def is_blocked(self, case: OperatingCase, genes: Floats) -> bool:
        """Return whether a candidate's units face so that a set flow cannot pass.

        It takes no solve to show that, and a solve might fail instead of showing it.
        """
        one_way_units = [
            (site_of(place), place["direction"])
            for placement, slot, place in self._placed_units(case.network, genes)
            if placement.is_one_way and slot.direction_gene is not None
        ]
        return bool(case.possible_flows and case.possible_flows.is_blocked_by(one_way_units))

    def deciding_genes(self, case: OperatingCase, genes: Floats) -> list[int]:
        """Return the genes that set an input in an operating case: not those of absent units, nor overridden ones."""
        of_absent_units = {gene for _, slot in self.space.slots for gene in slot.genes}
        of_absent_units -= {gene for unit in self._placed_units(case.network, genes) for gene in unit.slot.genes}
        return [gene for gene in self.space.decisions if gene not in of_absent_units and gene not in case.overridden]

    def build(self, case: OperatingCase, genes: Floats) -> Network:
        """Return a candidate's network in an operating case, with its units inserted and its decisions set."""
        network = self.insert_units(case.network, genes)
        changes = {}
        for gene in self.deciding_genes(case, genes):
            decision = self.space.decisions[gene]
            changes[path_in(contents_of(network), decision.axis.path)] = decision.value(genes[gene])
        return network.set(changes)


def design_names(network: Network) -> list[str]:
    """Return the names of the entries in the network's `designs`."""
    return list(as_mapping(contents_of(network).document.get("designs")))


def read_problem(network: Network, name: str) -> Problem:
    """Read one entry of the network's `designs`, or raise InputError."""
    contents = contents_of(network)
    names = design_names(network)
    if name not in names:
        hint = suggestion(str(name), names, "designs") if names else "the network has no `designs`"
        raise InputError(f"there is no design {quoted(name)}; {hint}")
    raw = contents.document["designs"][name]
    try:
        with faults_under("economics"):  # The section is checked alone first, so that its faults are located in it.
            read_economics(contents.document.get("economics"), contents, MoneyReader())
        with faults_under("designs", name):
            is_unpriced = is_null(as_mapping(raw).get("economics"))
            return _read_design(network, name, fields_of(raw, KEYS), is_unpriced=is_unpriced)
    except InputError as error:
        raise contents.error(error.faults) from None


def _read_design(network: Network, name: str, design: Document, *, is_unpriced: bool) -> Problem:
    with faults_quoted_at("base"):
        base = names_in(design.get("base"))
        as_written = with_scenarios(network, base)
    money = MoneyReader()
    choices = read_choices(as_written, design.get("place"), design.get("choose"), money)
    contents = contents_of(choices.network)
    undecided_network = _without_design(contents, name)
    with faults_under("economics"):
        prices = {} if is_unpriced else economics_fields(contents, design)
        economics = read_economics(prices, contents, money)
    if ("minimize" in design) == ("maximize" in design):
        raise ValueError(f"expected either minimize or maximize, with {KEYS['minimize']}")
    sense = "minimize" if "minimize" in design else "maximize"
    with faults_under(sense):
        objectives = names_in(design[sense])
        _check_objectives(objectives, choices, economics)
    base_case = OperatingCase(
        "base", undecided_network, as_written, overridden=frozenset(), seconds=0.0, economics=economics
    )
    cases = read_operating_cases(base_case, design, choices.space, money, has_prices=bool(prices))
    _check_cost_laws(economics, cases, choices.space)
    if any(choices.asked_directions.values()):
        cases = [_with_possible_flows(case, choices.space) for case in cases]
    return Problem(
        name=name,
        space=choices.space.with_directions(_directions_to_try(choices, cases)),
        objectives=objectives,
        sign=1.0 if sense == "minimize" else -1.0,
        operating_cases=cases,
        as_written=as_written,
        has_economics=bool(prices),
        currency=money.currency,
        written_decisions=choices.written_decisions,
        base=base,
        before_base=network,
    )


def _without_design(contents: Contents, name: str) -> Network:
    """Return the network without one of its designs, since the winner that is built from it has that design done."""
    other_designs = {key: raw for key, raw in contents.document["designs"].items() if key != name}
    document = contents.document | {"designs": other_designs}
    if not other_designs:
        del document["designs"]
    return Network(read_edited(contents, document))


def _with_possible_flows(case: OperatingCase, space: Space) -> OperatingCase:
    decisions = [space.decisions[gene] for gene in space.plant_genes if gene not in case.overridden]
    return case._replace(possible_flows=find_possible_flows(case.network, decisions))


def _directions_to_try(choices: Choices, cases: list[OperatingCase]) -> dict[str, Directions]:
    """Return the ways that each placement may face at each of its sites, with that of the present flow first."""
    placements = choices.space.placements
    possible_flows = [case.possible_flows for case in cases if case.possible_flows]
    drawn_backward = edges_against_flow(cases[0].network) if placements else frozenset()

    def directions_at(site: str, asked: str | None) -> tuple[str, ...]:
        if asked in (FORWARD, BACKWARD):
            return (asked,)
        with_flow, against_flow = (BACKWARD, FORWARD) if site in drawn_backward else (FORWARD, BACKWARD)
        if asked is None:
            return (with_flow,)
        possible = tuple(
            direction
            for direction in (with_flow, against_flow)
            if any(flows.allows(site, direction) for flows in possible_flows)
        )
        return possible or (with_flow,)

    directions = {}
    for placement in placements:
        sites = list(placement.pipes) or [str(slot.after) for slot in placement.slots]
        asked = choices.asked_directions[placement.name]
        directions[placement.name] = {site: directions_at(site, asked) for site in sites}
    return directions


def _check_cost_laws(economics: Economics, cases: list[OperatingCase], space: Space) -> None:
    """Refuse a law that is `of` nothing, since a misspelled name would silently make equipment free."""
    names = [*TYPES, *(slot.name for _, slot in space.slots)]
    for case in cases:
        contents = contents_of(case.network)
        names += [*contents.nodes, *contents.edges, *(whole_of(contents.edges, name) for name in contents.edges)]
    for law in economics.laws:
        for pattern in law.of:
            if not any(matches(pattern, name) for name in names):
                with faults_under("economics", "equipment", law.name, "of"):
                    hint = suggestion(pattern, names, "names")
                    raise ValueError(f"no type or element is {quoted(pattern)}; {hint}")


def _check_objectives(objectives: list[str], choices: Choices, economics: Economics) -> None:
    space = choices.space
    if not objectives:
        raise ValueError(f"expected {KEYS['minimize']}")
    if "count" in objectives and not space.placements:
        raise ValueError("count is that of the units under `place`, and there are none")
    has_costs = (
        economics.laws
        or any(placement.cost for placement in space.placements)
        or any(any(decision.costs) for decision in space.decisions.values())
    )
    if "cost" in objectives and not has_costs:
        raise ValueError("nothing has a cost; give one under place or choose, or laws under economics.equipment")
    if "life_cycle_cost" in objectives and economics.present_worth_factor is None:
        raise ValueError("a life-cycle cost needs an `economics` section with a `life`")
    for objective in objectives:
        if objective not in BUILT_IN_OBJECTIVES:
            _check_result_objective(objective, choices)


def _check_result_objective(path: str, choices: Choices) -> None:
    """Refuse a path that does not name numbers which every candidate has, wherever its units stand."""
    if "." not in path:
        raise ValueError(
            f"expected {KEYS['minimize']}, got {quoted(path)}; {suggestion(path, BUILT_IN_OBJECTIVES, 'words')}"
        )
    with faults_quoted_at():
        results_with_units = results_in(contents_of(choices.with_samples), path)
        results = results_with_units or find_results(contents_of(choices.network), path)
    if any(result.kind is None and result.section != "controls" for result in results):
        raise ValueError(f"{path} is not a number")
    splittable_pipes = {pipe for placement in choices.space.placements for pipe in placement.pipes}
    may_be_split = any(result.section == "edges" and result.name in splittable_pipes for result in results)
    if not results_with_units or (may_be_split and not survives_splitting(results[0].key)):
        raise ValueError(f"{path} has no value once its pipe is split; name a node's result, or a total")
