"""The results of all nodes and edges of a plan, a column for each. NaN means undefined."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.equipment.element import all_outputs
from netsim.equipment.module import Alarm, Outcome
from netsim.network.items import SECTIONS, Section
from netsim.solver.iterate import Pass
from netsim.solver.notes import Note
from netsim.solver.points import Points
from netsim.solver.system import open_edges

_PHASES = np.array(["gas", "liquid", "two_phase"], dtype=object)


class Outputs:
    def __init__(self, last: Pass, points: list[Points]) -> None:
        self._plan = plan = last.system.plan
        self._is_open = open_edges(plan)
        self.values: dict[Section, dict[str, Floats]] = {}
        for section in SECTIONS:
            names = dict.fromkeys(name for group in plan.groups[section] for name in all_outputs(group.kind))
            self.values[section] = {name: np.full(plan.count(section), np.nan) for name in names}
        self.words: dict[Section, dict[str, Any]] = {
            "nodes": {"phase": np.full(plan.count("nodes"), None, dtype=object)},
            "edges": {"state": np.array(["closed", "isolated"], dtype=object)[self._is_open * 1]},
        }
        # The specific volume at each node and each edge's inlet, for flows that are written by volume.
        self.volumes = {section: np.full(plan.count(section), np.nan) for section in SECTIONS}
        self.heat_loss = np.zeros(plan.count("edges"))
        self._fill_nodes(last)
        self.alarms = list(self._fill_edges(last, points))

    def _fill_nodes(self, last: Pass) -> None:
        system, state = last.system, last.march.state
        liquid = system.by_fluid(lambda fluid, *at: fluid.is_liquid(*at), state.pressure, state.temperature) > 0
        margin = state.temperature - system.by_fluid(lambda fluid, pressure: fluid.dew_point(pressure), state.pressure)
        found = {
            "pressure": np.where(system.fixed, system.boundary.pressure, state.pressure),
            "temperature": state.temperature,
            "vapor_fraction": np.where(margin < 0, np.nan, 1.0 - liquid),
            "density": 1 / state.volume,
            "injection": last.march.injection,
            "enthalpy": state.enthalpy,
            "dew_point_margin": margin,
        }
        for name, column in found.items():
            self.values["nodes"][name][system.nodes] = column
        self.words["nodes"]["phase"][system.nodes] = _PHASES[np.where(margin < 0, 2, liquid)]
        self.volumes["nodes"][system.nodes] = state.volume

    def _fill_edges(self, last: Pass, points: list[Points]) -> Iterator[Note]:
        system, march, values = last.system, last.march, self.values["edges"]
        for group in self._plan.groups["edges"]:
            for name, output in group.kind.outputs.items():
                values[name][group.rows] = output.at_rest
        states = march.state_names(last.guess.ruling)
        self.words["edges"]["state"][system.edges] = states
        for block, along, (ends, response) in zip(system.blocks, points, march.responses, strict=True):
            outcome = Outcome(ends, response, along.state.take(along.last), states[block.rows])
            rows = system.edges[block.rows]
            for name, column in along.results(block.module, outcome).items():
                values[name][rows] = column
            self.volumes["edges"][rows] = ends.inlet.state.volume
            if block.module.loses_heat:
                self.heat_loss[rows] = -values["heat"][rows]
            yield from (_as_note(alarm, rows) for alarm in block.module.alarms(outcome))

    def withhold(self, failed: Mask, adrift: Mask, stranded: Mask) -> None:
        """Blank the nodes of failed parts and those without a pressure. Of these, `stranded` ones have flows too."""
        plan, nodes, edges = self._plan, self.values["nodes"], self.values["edges"]
        for column in nodes.values():
            column[failed | adrift] = np.nan
        self.words["nodes"]["phase"][failed | adrift] = None
        nodes["injection"][adrift & ~stranded] = 0.0
        if not edges:
            return
        touching = adrift[plan.sources] | adrift[plan.targets]
        for group in plan.groups["edges"] if touching.any() else ():
            for name, output in all_outputs(group.kind).items():
                if np.isnan(output.at_rest):
                    edges[name][group.rows[touching[group.rows]]] = np.nan
        # An edge that no module speaks for still has whatever is known at its ends.
        silent = np.flatnonzero(touching | ~self._is_open)
        for end, at in (("inlet", plan.sources[silent]), ("outlet", plan.targets[silent])):
            edges[f"{end}_pressure"][silent] = nodes["pressure"][at]
            edges[f"{end}_temperature"][silent] = nodes["temperature"][at]
        edges["pressure_drop"] = edges["inlet_pressure"] - edges["outlet_pressure"]
        lost = np.flatnonzero(self._is_open & (failed[plan.sources] | stranded[plan.sources] & stranded[plan.targets]))
        for column in edges.values():
            column[lost] = np.nan
        self.words["edges"]["state"][lost] = None


def _as_note(alarm: Alarm, rows: Indices) -> Note:
    units = np.flatnonzero(alarm.where)
    return Note(
        "edges", rows[units], alarm.severity, alarm.code, lambda at, write: alarm.describe(int(units[at]), write)
    )
