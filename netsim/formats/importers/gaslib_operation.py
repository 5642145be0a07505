"""Choosing how to run a GasLib network, whose files give bounds but no set points."""

from collections.abc import Iterator

import numpy as np

from netsim.arrays import connected
from netsim.errors import listing
from netsim.formats.importers.draft import Draft, quantity
from netsim.formats.library import library_for
from netsim.network.contents import read_contents
from netsim.network.network import Network
from netsim.studies.solving import Solved, solve_network

_RATIOS = (1.1, 1.25, 1.5)
_PRESSURES = (120, 100, 85, 80, 75, 70, 65, 60, 50, 40, 30, 20)  # bar
_MARGIN = 0.98  # of an upper bound


class _Trials:
    """Keeps a change if the network then solves and breaks fewer limits, or as many by less."""

    def __init__(self, draft: Draft) -> None:
        self._draft, document = draft, draft.document()
        # One gas does for this choice, and is much the quicker.
        document["nodes"] = {
            name: {key: one for key, one in fields.items() if key != "composition"}
            for name, fields in document["nodes"].items()
        }
        self.network = Network(read_contents(document, library_for(document, draft.path.parent), draft.origin()))
        self.best, self._badness = solve_network(self.network), (np.inf, np.inf)

    def tried(self, section: str, changes: dict[str, dict[str, str]]) -> bool:
        """Return whether it solves."""
        paths = {f"{section}.{name}.{key}": value for name, fields in changes.items() for key, value in fields.items()}
        solved = solve_network(self.network.set(paths))
        solution = solved.verdicts.solution
        badness = solved.verdicts.broken[0], sum(float(np.fmax(one.excess, 0).sum()) for one in solution.checks)
        if solution.status[0] == "solved" and badness < self._badness:
            self.network, self.best, self._badness = self.network.set(paths), solved, badness
            for name, fields in changes.items():
                own = self._draft.sections[section][name] | fields
                self._draft.sections[section][name] = {
                    key: one for key, one in own.items() if (key, one) != ("status", "open")
                }
        return bool(solution.status[0] == "solved")


def choose_operation(draft: Draft, flows: dict[str, float], bounds: dict[str, list[float]]) -> None:
    """Valves stand open. Choose a reference pressure, then the control valves' set points, then the stations' ratio."""
    reference = max(flows, key=flows.__getitem__)
    own = {key: value for key, value in draft.nodes[reference].items() if key != "flow"}
    draft.nodes[reference] = {"type": "source", "pressure": f"{_PRESSURES[0]} bar"} | own
    trials = _Trials(draft)

    def choose_pressure() -> None:
        for bar in sorted(
            {*_PRESSURES, round(min(_MARGIN * bounds[reference][1] / 1e5, _PRESSURES[0]), 1)}, reverse=True
        ):
            if not trials.tried("nodes", {reference: {"pressure": quantity(bar, "bar")}}):
                break

    choose_pressure()
    for changes in _reductions(draft, trials.best, reference, bounds):
        trials.tried("edges", changes)
    for ratio in _RATIOS if trials.best.verdicts.broken[0] else ():
        for name in _useful_stations(draft, trials.best):
            trials.tried("edges", {name: {"pressure_ratio": quantity(ratio), "status": "open"}})
    choose_pressure()
    active = [
        name for name, one in draft.edges.items() if one["type"] in ("compressor", "regulator") and "status" not in one
    ]
    working = f"{listing(active, most=200)} work at the set points below; other " if active else "all "
    draft.notes += [
        f"Chosen: {reference} holds {draft.nodes[reference]['pressure']};",
        f"{working}stations and control valves are bypassed; valves stand open.",
    ]


def _reductions(
    draft: Draft, solved: Solved, reference: str, bounds: dict[str, list[float]]
) -> Iterator[dict[str, dict[str, str]]]:
    """For each zone that control valves feed, yield set points at the lowest of its upper bounds."""
    plan, names = solved.verdicts.solution.plan, list(draft.edges)
    is_valve = np.array([one["type"] == "regulator" for one in draft.edges.values()], dtype=bool)
    zones = connected(plan.count("nodes"), plan.sources[~is_valve], plan.targets[~is_valve])
    highest = np.array([bounds[name][1] for name in draft.nodes])
    for zone in np.setdiff1d(zones[plan.targets[is_valve]], zones[list(draft.nodes).index(reference)]).tolist():
        if np.isfinite(bound := highest[zones == zone].min()):
            fields = {"outlet_pressure": f"{_MARGIN * bound / 1e5:.4g} bar", "status": "open"}
            yield {names[row]: fields for row in np.flatnonzero(is_valve & (zones[plan.targets] == zone))}


def _useful_stations(draft: Draft, solved: Solved) -> list[str]:
    """Those that the gas passes forwards by itself, and that have no lossless way round them."""
    solution, plan = solved.verdicts.solution, solved.verdicts.solution.plan
    flows, fields = solution.outputs.values["edges"]["mass_flow"], list(draft.edges.values())
    is_lossless = np.array([one["type"] not in ("pipe", "restriction") and "minor_loss" not in one for one in fields])
    useful = []
    for row, name in enumerate(draft.edges):
        if fields[row]["type"] == "compressor" and flows[row] > 1e-6:
            others = is_lossless & (np.arange(len(fields)) != row)
            labels = connected(plan.count("nodes"), plan.sources[others], plan.targets[others])
            useful += [name] * int(labels[plan.sources[row]] != labels[plan.targets[row]])
    return useful
