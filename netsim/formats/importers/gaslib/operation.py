"""Choosing how to run a GasLib network, whose files give bounds but no set points."""

from collections import deque
from typing import NamedTuple

import networkx as nx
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
from netsim.studies.batch.solving import Solved, solve_network
from netsim.units.constants import GAS_CONSTANT
from netsim.units.reading import UnitReader

Changes = dict[str, dict[str, str]]  # fields, by the name of their element

_RATIOS = (1.1, 1.25, 1.5)
_PRESSURES = (120, 100, 85, 80, 75, 70, 65, 60, 50, 40, 30, 20)  # bar
_MARGIN = 0.98  # of an upper bound
_SOIL_TEMPERATURE = 283.15  # K
# A trial solves the whole network, so a trial for each valve would cost the square of its size. Each stage of the
# search therefore solves about so many elements in all, but always makes a few trials.
_STAGE_ELEMENTS, _FEWEST_TRIALS = 80_000, 8
_MOST_ELEMENTS_FOR_REAL_GAS = 1500


class _Badness(NamedTuple):
    broken_limits: float
    excess: float


def _stand_in(fluid: Document) -> Document:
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


class _Trials:
    """Keeps a change if the network then solves and breaks fewer limits, or as many by less."""

    def __init__(self, draft: Draft) -> None:
        self._draft, document = draft, draft.document()
        # One gas does for this choice, and is much the quicker.
        document["nodes"] = {
            name: {key: value for key, value in fields.items() if key != "composition"}
            for name, fields in document["nodes"].items()
        }
        size, library = len(draft.nodes) + len(draft.edges), library_for(document, draft.path.parent)
        self._most_trials = max(_STAGE_ELEMENTS // size, _FEWEST_TRIALS)
        # Each trial is made with the stand-in first. If that solves, and the network is small, the real gas judges.
        fluids = [_stand_in(document["fluid"])]
        if size <= _MOST_ELEMENTS_FOR_REAL_GAS:
            fluids.append(document["fluid"])
        self._networks = [Network(read_contents(document | {"fluid": gas}, library, draft.origin())) for gas in fluids]
        self.best = _solved(self._networks)
        self.badness = _badness(self.best)

    def tried(self, section: str, changes: Changes) -> Solved:
        paths = {f"{section}.{name}.{key}": value for name, fields in changes.items() for key, value in fields.items()}
        networks = [network.set(paths) for network in self._networks]
        solved = _solved(networks)
        if (badness := _badness(solved)) < self.badness:
            self._networks, self.best, self.badness = networks, solved, badness
            for name, fields in changes.items():
                merged = self._draft.sections[section][name] | fields
                self._draft.sections[section][name] = {
                    key: value for key, value in merged.items() if (key, value) != ("status", "open")
                }
        return solved

    def lower_pressure(self, reference: str, bound: float) -> None:
        """Go down from the highest pressure, until the lower bounds alone make it worse than the best."""
        for bar in sorted({*_PRESSURES, round(min(_MARGIN * bound / 1e5, _PRESSURES[0]), 1)}, reverse=True):
            if not self.badness.broken_limits:
                return
            solution = self.tried("nodes", {reference: {"pressure": quantity(bar, "bar")}}).verdicts.solution
            too_low = sum(np.count_nonzero(check.excess > 0) for check in solution.checks if check.side == "min")
            if solution.status[0] != "solved" or too_low > self.badness.broken_limits:
                return

    def try_each(self, candidates: list[Changes], doubtful: list[bool] | None = None) -> None:
        """Where they are too many, try them in groups, the doubtful apart, and halve a group that does not help."""
        groups = deque([candidate] for candidate in candidates)
        if len(groups) > self._most_trials:
            marked = list(zip(candidates, doubtful or [False] * len(candidates), strict=True))
            parted = ([changes for changes, mark in marked if mark == wanted] for wanted in (False, True))
            groups = deque(filter(None, parted))
        for _ in range(self._most_trials):
            if not groups:
                return
            group = groups.popleft()
            solved = self.tried("edges", {name: fields for changes in group for name, fields in changes.items()})
            if solved is not self.best and len(group) > 1:
                groups += [group[: len(group) // 2], group[len(group) // 2 :]]


def _solved(networks: list[Network]) -> Solved:
    """Return the solution of the last, or of the first that has none."""
    for network in networks:
        if (solved := solve_network(network)).verdicts.solution.status[0] != "solved":
            break
    return solved


def _badness(solved: Solved) -> _Badness:
    solution = solved.verdicts.solution
    if solution.status[0] != "solved":
        return _Badness(np.inf, np.inf)
    return _Badness(solved.verdicts.broken[0], sum(float(np.fmax(check.excess, 0).sum()) for check in solution.checks))


def choose_operation(draft: Draft, reference: str, bounds: dict[str, list[float]]) -> None:
    """Valves stand open. Choose a reference pressure, then the control valves' set points, then the stations' ratio."""
    unset = {key: value for key, value in draft.nodes[reference].items() if key != "flow"}
    draft.nodes[reference] = {"type": "source", "pressure": f"{_PRESSURES[0]} bar"} | unset
    trials = _Trials(draft)
    trials.lower_pressure(reference, bounds[reference][1])
    trials.try_each(*_reductions(draft, trials.best, reference, bounds))
    for ratio in _RATIOS:
        if trials.badness.broken_limits:
            running = {"pressure_ratio": quantity(ratio), "status": "open"}
            trials.try_each([{name: running} for name in _useful_stations(draft, trials.best)])
    trials.lower_pressure(reference, bounds[reference][1])
    if trials.badness.broken_limits == np.inf:
        draft.warnings.append("no way was found to run it; close valves or start stations in the converted file")
    active = [
        name
        for name, fields in draft.edges.items()
        if fields["type"] in ("compressor", "regulator") and "status" not in fields
    ]
    working = f"{listing(active, most=200)} work at the set points below; other " if active else "all "
    draft.notes += [
        f"Chosen: {reference} holds {draft.nodes[reference]['pressure']};",
        f"{working}stations and control valves are bypassed; valves stand open.",
    ]


def _reductions(
    draft: Draft, solved: Solved, reference: str, bounds: dict[str, list[float]]
) -> tuple[list[Changes], list[bool]]:
    """For each zone that control valves feed, return set points at the lowest of its upper bounds.

    Also return whether gas leaves the zone backwards through one of those valves, which would then shut.
    """
    solution, names = solved.verdicts.solution, list(draft.edges)
    plan, flows = solution.plan, solution.outputs.values["edges"]["mass_flow"]
    is_valve = np.array([fields["type"] == "regulator" for fields in draft.edges.values()], dtype=bool)
    zones = connected(plan.count("nodes"), plan.sources[~is_valve], plan.targets[~is_valve])
    highest = np.full(zones.max() + 1, np.inf)
    np.minimum.at(highest, zones, [bounds[name][1] for name in draft.nodes])
    highest[zones[list(draft.nodes).index(reference)]] = np.inf
    changes: dict[int, Changes] = {}
    for row in np.flatnonzero(is_valve & np.isfinite(highest[zones[plan.targets]])).tolist():
        zone = int(zones[plan.targets[row]])
        set_point = f"{_MARGIN * highest[zone] / 1e5:.4g} bar"
        changes.setdefault(zone, {})[names[row]] = {"outlet_pressure": set_point, "status": "open"}
    flows_back = any_by(zones[plan.targets], is_valve & (flows < -1e-6), len(highest))
    return [changes[zone] for zone in sorted(changes)], flows_back[sorted(changes)].tolist()


def _useful_stations(draft: Draft, solved: Solved) -> list[str]:
    """Those that the gas passes forwards by itself, and that have no lossless way round them."""
    solution, plan = solved.verdicts.solution, solved.verdicts.solution.plan
    flows, lossless, stations = solution.outputs.values["edges"]["mass_flow"], nx.MultiGraph(), {}
    for row, (name, fields) in enumerate(draft.edges.items()):
        ends = int(plan.sources[row]), int(plan.targets[row])
        if fields["type"] not in ("pipe", "restriction") and "minor_loss" not in fields:
            lossless.add_edge(*ends)
        if fields["type"] == "compressor" and not flows[row] <= 1e-6:  # without a solution, any may be needed
            stations[name] = frozenset(ends)
    bridges = set(map(frozenset, nx.bridges(lossless)))
    return [name for name, ends in stations.items() if ends in bridges]
