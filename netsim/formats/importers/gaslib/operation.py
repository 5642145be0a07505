"""Choosing how to run a GasLib network, whose files give bounds but no set points.

The search is greedy. It tries one change after another by solving the network, and keeps each that helps.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from netsim.arrays import any_by
from netsim.errors import listing
from netsim.fluids.specs import NaturalGasSpec
from netsim.formats.importers.draft import Draft, quantity
from netsim.formats.library import library_for
from netsim.graphs import connected
from netsim.network.contents import read_contents
from netsim.network.document import Document
from netsim.network.network import Network
from netsim.studies.batch.solving import SolvedSegment, solve_network
from netsim.units.constants import GAS_CONSTANT
from netsim.units.reading import UnitReader

_FieldChanges = dict[str, dict[str, str]]  # fields, by the name of their element

_RATIOS = (1.1, 1.25, 1.5)  # that are tried for the stations
_PRESSURES = (120, 100, 85, 80, 75, 70, 65, 60, 50, 40, 30, 20)  # bar, that are tried for the reference node
_MARGIN = 0.98  # A set point lies at this fraction of the upper bound that it is to keep.
_SOIL_TEMPERATURE = 283.15  # K
# A trial solves the whole network, so a trial for each valve would cost the square of its size. Each stage of the
# search therefore solves about so many elements in all, but always makes a few trials.
_STAGE_ELEMENTS = 80_000
_FEWEST_TRIALS = 8
_MOST_ELEMENTS_FOR_REAL_GAS = 1500


class _Violation(NamedTuple):
    """How many limits a solution breaks, and their summed excess. These compare in that order, and less is better."""

    broken_limits: float
    excess: float


def _stand_in_gas(fluid: Document) -> Document:
    """Return a gas with the real one's Z at the soil's temperature.

    A trial that runs out of pressure takes the real gas beyond its tables, where it is hundreds of times slower.
    """
    gas = NaturalGasSpec.read({"composition": fluid["composition"]}, UnitReader()).build(is_gas=True)
    pressures = np.array([1.0, *range(20, 181, 20)]) * 1e5
    state = gas.state(pressures, gas.enthalpy(pressures, np.full_like(pressures, _SOIL_TEMPERATURE)))
    z = pressures * state.volume * gas.molar_mass / (GAS_CONSTANT * _SOIL_TEMPERATURE)
    return {
        "model": "linear_gas",
        "molar_mass": quantity(float(gas.molar_mass), "kg/mol"),
        "z": [[quantity(pressure, "Pa"), quantity(factor)] for pressure, factor in zip(pressures, z, strict=True)],
        "heat_capacity": quantity(state.heat_capacity[3], "J/kg/K"),  # at 60 bar
        "viscosity": quantity(state.viscosity[3], "Pa s"),
    }


class _OperationSearch:
    """Keeps a change, in the draft too, if the network then solves and breaks fewer limits, or as many by less.

    `networks` are the draft as `_trial_networks` gives it, and `solved` is their solution.
    """

    def __init__(self, draft: Draft, networks: list[Network], solved: SolvedSegment) -> None:
        self._draft = draft
        self._networks = networks
        self._most_trials = max(_STAGE_ELEMENTS // (len(draft.nodes) + len(draft.edges)), _FEWEST_TRIALS)
        self.best = solved
        self.violation = _violation_of(solved)

    def try_changes(self, section: str, changes: _FieldChanges) -> SolvedSegment:
        """Solve with these changes to nodes or edges, and keep them if they help. Return the solution in any case."""
        paths = {f"{section}.{name}.{key}": value for name, fields in changes.items() for key, value in fields.items()}
        networks = [network.set(paths) for network in self._networks]
        solved = _solve_in_turn(networks)
        if (violation := _violation_of(solved)) < self.violation:
            self._networks = networks
            self.best = solved
            self.violation = violation
            for name, fields in changes.items():
                merged = self._draft.sections[section][name] | fields
                self._draft.sections[section][name] = {
                    key: value for key, value in merged.items() if (key, value) != ("status", "open")
                }
        return solved

    def lower_pressure(self, reference: str, upper_bound: float) -> None:
        """Try pressures at the reference node from the highest down, until the lower bounds alone make it worse."""
        for bar in sorted({*_PRESSURES, round(min(_MARGIN * upper_bound / 1e5, _PRESSURES[0]), 1)}, reverse=True):
            if not self.violation.broken_limits:
                return
            solution = self.try_changes("nodes", {reference: {"pressure": quantity(bar, "bar")}}).verdicts.solution
            too_low = sum(np.count_nonzero(check.excess > 0) for check in solution.checks if check.side == "min")
            if solution.status[0] != "solved" or too_low > self.violation.broken_limits:
                return

    def try_each(self, candidates: list[_FieldChanges], doubtful: list[bool] | None = None) -> None:
        """Try each candidate's changes to edges.

        If the candidates are too many, try them in groups, with the doubtful ones in a group of their own, and halve a
        group that does not help.
        """
        groups = deque([candidate] for candidate in candidates)
        if len(groups) > self._most_trials:
            marked = list(zip(candidates, doubtful or [False] * len(candidates), strict=True))
            likely = [changes for changes, is_doubtful in marked if not is_doubtful]
            unlikely = [changes for changes, is_doubtful in marked if is_doubtful]
            groups = deque(group for group in (likely, unlikely) if group)
        for _ in range(self._most_trials):
            if not groups:
                return
            group = groups.popleft()
            solved = self.try_changes("edges", {name: fields for changes in group for name, fields in changes.items()})
            if solved is not self.best and len(group) > 1:
                groups += [group[: len(group) // 2], group[len(group) // 2 :]]


def _trial_networks(draft: Draft) -> list[Network]:
    """Return the draft with a stand-in gas and, if it is small, also with the real one.

    Each trial is made with the stand-in first. If that solves, the real gas decides.
    """
    document = draft.document()
    # One composition for all sources does for this choice, and is much the quicker.
    for fields in document["nodes"].values():
        fields.pop("composition", None)
    library = library_for(document, draft.path.parent)
    fluids = [_stand_in_gas(document["fluid"])]
    if len(draft.nodes) + len(draft.edges) <= _MOST_ELEMENTS_FOR_REAL_GAS:
        fluids.append(document["fluid"])
    return [Network(read_contents(document | {"fluid": gas}, library, draft.origin())) for gas in fluids]


def _solve_in_turn(networks: list[Network]) -> SolvedSegment:
    """Return the solution of the last network, or of the first that does not solve."""
    for network in networks:
        if (solved := solve_network(network)).verdicts.solution.status[0] != "solved":
            break
    return solved


def _violation_of(solved: SolvedSegment) -> _Violation:
    solution = solved.verdicts.solution
    if solution.status[0] != "solved":
        return _Violation(np.inf, np.inf)
    excess = sum(float(np.fmax(check.excess, 0).sum()) for check in solution.checks)
    return _Violation(solved.verdicts.broken[0], excess)


def choose_operation(draft: Draft, reference: str, upper_bounds: dict[str, float]) -> None:
    """Write set points into the draft: the reference node's pressure, the control valves' and the stations' ratios.

    `upper_bounds` has the highest pressure that each node may have, in Pa. Plain valves stay open.
    """
    without_flow = {key: value for key, value in draft.nodes[reference].items() if key != "flow"}
    draft.nodes[reference] = {"type": "source", "pressure": f"{_PRESSURES[0]} bar"} | without_flow
    networks = _trial_networks(draft)
    search = _OperationSearch(draft, networks, _solve_in_turn(networks))
    search.lower_pressure(reference, upper_bounds[reference])
    search.try_each(*_pressure_reductions(draft, search.best, reference, upper_bounds))
    for ratio in _RATIOS:
        if search.violation.broken_limits:
            running = {"pressure_ratio": quantity(ratio), "status": "open"}
            search.try_each([{name: running} for name in _useful_stations(draft, search.best)])
    search.lower_pressure(reference, upper_bounds[reference])
    if search.violation.broken_limits == np.inf:
        draft.warn("no way was found to run it; close valves or start stations in the converted file")
    _describe_operation(draft, reference)


def _describe_operation(draft: Draft, reference: str) -> None:
    active = [
        name
        for name, fields in draft.edges.items()
        if fields["type"] in ("compressor", "regulator") and "status" not in fields
    ]
    working = f"{listing(active, most=200)} work at the set points below; other " if active else "all "
    draft.description += [
        f"Chosen: {reference} holds {draft.nodes[reference]['pressure']};",
        f"{working}stations and control valves are bypassed; valves stand open.",
    ]


def _pressure_reductions(
    draft: Draft, solved: SolvedSegment, reference: str, upper_bounds: dict[str, float]
) -> tuple[list[_FieldChanges], list[bool]]:
    """For each zone that control valves feed, return set points at the lowest of its upper bounds.

    Also return whether gas leaves the zone backwards through one of those valves, which would then shut.
    """
    solution = solved.verdicts.solution
    plan = solution.plan
    names = list(draft.edges)
    flows = solution.outputs.values["edges"]["mass_flow"]
    is_control_valve = np.array([fields["type"] == "regulator" for fields in draft.edges.values()], dtype=bool)
    zones = connected(plan.count("nodes"), plan.sources[~is_control_valve], plan.targets[~is_control_valve])
    zone_bounds = np.full(zones.max() + 1, np.inf)
    np.minimum.at(zone_bounds, zones, [upper_bounds[name] for name in draft.nodes])
    zone_bounds[zones[list(draft.nodes).index(reference)]] = np.inf
    changes: dict[int, _FieldChanges] = {}
    for row in np.flatnonzero(is_control_valve & np.isfinite(zone_bounds[zones[plan.targets]])).tolist():
        zone = int(zones[plan.targets[row]])
        set_point = f"{_MARGIN * zone_bounds[zone] / 1e5:.4g} bar"
        changes.setdefault(zone, {})[names[row]] = {"outlet_pressure": set_point, "status": "open"}
    flows_back = any_by(zones[plan.targets], is_control_valve & (flows < -1e-6), len(zone_bounds))
    return [changes[zone] for zone in sorted(changes)], flows_back[sorted(changes)].tolist()


def _useful_stations(draft: Draft, solved: SolvedSegment) -> list[str]:
    """Return the stations that the gas passes forwards by itself, and that have no lossless way round them."""
    solution = solved.verdicts.solution
    plan = solution.plan
    flows = solution.outputs.values["edges"]["mass_flow"]
    import networkx as nx

    lossless = nx.MultiGraph()
    stations = {}
    for row, (name, fields) in enumerate(draft.edges.items()):
        ends = int(plan.sources[row]), int(plan.targets[row])
        if fields["type"] not in ("pipe", "restriction") and "minor_loss" not in fields:
            lossless.add_edge(*ends)
        # Without a solution the flow is NaN, and any station may be needed.
        if fields["type"] == "compressor" and not flows[row] <= 1e-6:
            stations[name] = frozenset(ends)
    bridges = set(map(frozenset, nx.bridges(lossless)))
    return [name for name, ends in stations.items() if ends in bridges]
