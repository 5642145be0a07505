"""Solving a plan, and the results of all its cases as arrays."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices, Mask, any_by, max_by, sum_by
from netsim.equipment.element import Output, all_outputs
from netsim.equipment.module import Alarm, Outcome
from netsim.network.items import SECTIONS, Section
from netsim.solver import causes, limits
from netsim.solver.audit import Audit, cautions
from netsim.solver.islands import Islands
from netsim.solver.iterate import Ending, Iterated, Pass, iterate
from netsim.solver.notes import Note
from netsim.solver.plan import Plan
from netsim.solver.points import Points
from netsim.solver.system import Block, Boundaries, System, open_edges, plan_parts
from netsim.units import kinds
from netsim.units.constants import ATMOSPHERE

TOTALS = {
    "power": Output(kinds.POWER, "At the shafts of pumps and compressors."),
    "fan_power": Output(kinds.POWER, "Of air coolers."),
    "fuel": Output(kinds.FLOW, "Taken from the network."),
    "heat_loss": Output(kinds.HEAT, "From pipes to their surroundings."),
    "boil_off": Output(kinds.FLOW, "From tanks."),
    "unserved_flow": Output(kinds.FLOW, "Demand that is cut off from every supply."),
    "mass_imbalance": Output(kinds.FLOW, "What enters, minus what leaves."),
    "energy_imbalance": Output(kinds.HEAT, "What enters, minus what leaves."),
}
_SUMMED = ("power", "fan_power", "fuel", "boil_off")


class Solution:
    """`values` and `words` hold a column for each result, over the plan's nodes or edges. NaN means undefined."""

    def __init__(self, plan: Plan, watch: Callable[[Pass], None] | None = None) -> None:
        self.plan = plan
        self.notes: list[Note] = []
        self.values: dict[Section, dict[str, Floats]] = {
            section: {
                name: np.full(plan.count(section), np.nan)
                for group in plan.groups[section]
                for name in all_outputs(group.kind)
            }
            for section in SECTIONS
        }
        self.words: dict[Section, dict[str, Any]] = {
            "nodes": {"phase": np.full(plan.count("nodes"), None, dtype=object)},
            "edges": {"state": np.full(plan.count("edges"), None, dtype=object)},
        }
        self.volumes = {section: np.full(plan.count(section), np.nan) for section in SECTIONS}
        self._heat_loss = np.zeros(plan.count("edges"))
        # One bad case must not raise for the rest: what is not finite is found and reported instead.
        with np.errstate(all="ignore"):
            boundaries = Boundaries.of(plan)
            self._parts, live = plan_parts(plan, boundaries)
            system = System(plan, boundaries, self._parts, live)

            def narrowed(keep: Mask) -> System:
                return System(plan, boundaries, self._parts, any_by(system.nodes, keep, len(live)))

            self._report(iterate(system, narrowed, watch), boundaries, live)

    def _report(self, iterated: Iterated, boundaries: Boundaries, live: Mask) -> None:
        plan, last = self.plan, iterated.last
        self.last, system = last, last.system
        converged = iterated.endings == Ending.CONVERGED
        held = causes.anchored(last) if (last.residuals.zones >= 0).any() else np.ones(len(system.nodes), dtype=bool)
        self._points = [
            Points.along(block.module, *pair) for block, pair in zip(system.blocks, last.march.responses, strict=True)
        ]
        alarms = [*self._fill_edges(last), *cautions(last, self._points, self._fill_nodes(last))]

        # Only the first cause is told: what follows from an impossible state means nothing.
        failed = np.zeros(len(live), dtype=bool)
        self._add(causes.unfinished(iterated), failed)
        self._add(causes.impossible_states(last, self._points, held & converged[system.part]), failed)
        adrift = ~live
        adrift[system.nodes] = ~held & ~failed[system.nodes]
        self._add((note for note in alarms if note.severity == "error"), failed, hidden=failed | adrift)
        audit = Audit(last, ~any_by(system.part, failed[system.nodes] | ~held, system.part_count))
        self._add(audit.notes(), failed)
        adrift &= ~failed
        unserved = self._report_islands(boundaries, adrift) if adrift.any() else np.zeros(len(live))
        self._add((note for note in alarms if note.severity != "error"), failed, hidden=failed | adrift)
        self._withhold(failed, adrift)

        self.checks = [
            check
            for section in SECTIONS
            for group in plan.groups[section]
            for check in limits.checks(section, group, self.values[section], self.volumes[section])
        ]
        self.notes += [limits.broken(plan, check, self.points_of) for check in self.checks]
        self.notes = [note for note in self.notes if len(note.rows)]
        part_case = np.zeros(system.part_count, dtype=np.intp)
        part_case[system.part] = plan.cases["nodes"][system.nodes]
        self.iterations = max_by(part_case, iterated.passes.astype(float), plan.case_count).astype(np.intp)
        self._sum_up(audit, part_case, unserved, failed)

    def _add(self, notes: Any, failed: Mask, hidden: Mask | None = None) -> None:
        """Keep notes, except about hidden nodes, and mark the parts that have errors as failed."""
        plan = self.plan
        for note in notes:
            nodes = note.rows if note.section == "nodes" else plan.sources[note.rows]
            if hidden is not None and len(nodes):
                shown = ~hidden[nodes] if note.section == "nodes" else ~hidden[nodes] & ~hidden[plan.targets[note.rows]]
                note, nodes = note.only(shown), nodes[shown]
            if len(nodes):
                self.notes.append(note)
                if note.severity == "error":
                    failed |= any_by(
                        self._parts, any_by(nodes, np.ones(len(nodes), dtype=bool), len(failed)), len(failed)
                    )[self._parts]

    def _fill_nodes(self, last: Pass) -> Floats:
        system, state, values = last.system, last.march.state, self.values["nodes"]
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
            values[name][system.nodes] = column
        phases = np.array(["gas", "liquid", "two_phase"], dtype=object)
        self.words["nodes"]["phase"][system.nodes] = phases[np.where(margin < 0, 2, liquid)]
        self.volumes["nodes"][system.nodes] = state.volume
        return margin

    def _fill_edges(self, last: Pass) -> Iterator[Note]:
        plan, system, march, values = self.plan, last.system, last.march, self.values["edges"]
        for group in plan.groups["edges"]:
            for name, output in group.kind.outputs.items():
                values[name][group.rows] = output.at_rest
        states = march.state_names(last.guess.ruling)
        self.words["edges"]["state"][:] = np.where(open_edges(plan), "isolated", "closed")
        self.words["edges"]["state"][system.edges] = states
        for block, along, (ends, response) in zip(system.blocks, self._points, march.responses, strict=True):
            outcome = Outcome(ends, response, along.state.take(along.last), states[block.rows])
            rows = system.edges[block.rows]
            for name, column in along.results(block.module, outcome).items():
                values[name][rows] = column
            self.volumes["edges"][rows] = ends.inlet.state.volume
            self._heat_loss[rows] = -values["heat"][rows] * block.module.loses_heat
            yield from (_as_note(alarm, rows) for alarm in block.module.alarms(outcome))

    def _report_islands(self, boundaries: Boundaries, adrift: Mask) -> Floats:
        plan, last, system = self.plan, self.last, self.last.system
        injection = boundaries.injection.copy()
        for group in plan.groups["nodes"]:
            rows = group.rows[adrift[group.rows] & (boundaries.volume_injection[group.rows] != 0)]
            if len(rows):
                pressure = np.full(len(rows), max(ATMOSPHERE, 2 * group.fluid.lowest_pressure))
                state = group.fluid.state(pressure, group.fluid.enthalpy(pressure, boundaries.temperature[rows]))
                injection[rows] = boundaries.volume_injection[rows] / state.volume
        excess, tolerance, flow = injection.copy(), np.zeros(len(adrift)), np.zeros(plan.count("edges"))
        excess[system.nodes], flow[system.edges] = last.march.imbalance, last.march.flow
        tolerance[system.nodes] = 1e-9 * last.scales.flow[system.part]
        islands = Islands(plan, adrift, open_edges(plan), injection, excess, flow, tolerance)
        self.notes += islands.notes()
        self._stranded = islands.failed
        return islands.unserved

    def _withhold(self, failed: Mask, adrift: Mask) -> None:
        """Blank what is not known, and fill in each edge's ends from what is."""
        plan, nodes, edges = self.plan, self.values["nodes"], self.values["edges"]
        for column in nodes.values():
            column[failed | adrift] = np.nan
        self.words["nodes"]["phase"][failed | adrift] = None
        stranded = self._stranded if adrift.any() else adrift
        nodes["injection"][adrift & ~stranded] = 0.0
        if not edges:
            return
        lost = (failed[plan.sources] & open_edges(plan)) | (stranded[plan.sources] & stranded[plan.targets])
        touching = adrift[plan.sources] | adrift[plan.targets]
        for group in plan.groups["edges"]:
            for name, output in all_outputs(group.kind).items():
                if np.isnan(output.at_rest):
                    edges[name][group.rows[touching[group.rows]]] = np.nan
        # An edge that no module speaks for still has whatever is known at its ends.
        silent = np.flatnonzero(touching | ~open_edges(plan))
        for end, at in (("inlet", plan.sources[silent]), ("outlet", plan.targets[silent])):
            edges[f"{end}_pressure"][silent] = nodes["pressure"][at]
            edges[f"{end}_temperature"][silent] = nodes["temperature"][at]
        edges["pressure_drop"] = edges["inlet_pressure"] - edges["outlet_pressure"]
        for column in edges.values():
            column[lost] = np.nan
        self.words["edges"]["state"][lost] = None

    def _sum_up(self, audit: Audit, part_case: Indices, unserved: Floats, failed: Mask) -> None:
        plan, count = self.plan, self.plan.case_count
        self.totals = {name: np.zeros(count) for name in TOTALS}
        for section in SECTIONS:
            for name in _SUMMED:
                if name in self.values[section]:
                    self.totals[name] += sum_by(plan.cases[section], np.nan_to_num(self.values[section][name]), count)
        self.totals["heat_loss"] += sum_by(plan.cases["edges"], self._heat_loss, count)
        self.totals["mass_imbalance"] = sum_by(part_case, audit.mass, count)
        self.totals["energy_imbalance"] = sum_by(part_case, audit.energy, count)
        self.totals["unserved_flow"] = sum_by(plan.cases["nodes"], unserved, count)
        for column in self.totals.values():
            column[any_by(plan.cases["nodes"], failed, count)] = np.nan
        self.status = np.full(count, "solved", dtype=object)
        errors = [note for note in self.notes if note.severity == "error"]
        for note in sorted(errors, key=lambda note: note.code != "not_converged"):
            cases = plan.cases[note.section][note.rows]
            self.status[cases] = "not_converged" if note.code == "not_converged" else "infeasible"

    def block_of(self, row: int) -> tuple[int, Block, int] | None:
        """Return the number of the block that serves an edge of the plan, the block, and the edge's unit there."""
        system = self.last.system
        for number, block in enumerate(system.blocks):
            if len(units := np.flatnonzero(system.edges[block.rows] == row)):
                return number, block, int(units[0])
        return None

    def points_of(self, row: int) -> tuple[Points, int] | None:
        found = self.block_of(row)
        return found and (self._points[found[0]], found[2])


def _as_note(alarm: Alarm, rows: Indices) -> Note:
    units = np.flatnonzero(alarm.where)
    return Note(
        "edges", rows[units], alarm.severity, alarm.code, lambda index, write: alarm.describe(int(units[index]), write)
    )
