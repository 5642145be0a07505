"""Solving a plan, and the results of all its cases as arrays."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netsim.arrays import Floats, Indices, Mask, any_by, max_by, sum_by
from netsim.network.controls import Control
from netsim.network.items import SECTIONS
from netsim.network.results import TOTALS
from netsim.solver.compile.boundaries import Boundaries, coupled_subnetworks, open_edges, plan_subnetworks
from netsim.solver.compile.plan import Plan
from netsim.solver.compile.system import Block, System
from netsim.solver.diagnostics import limits
from netsim.solver.diagnostics.audit import Audit
from netsim.solver.diagnostics.findings import BatchFinding
from netsim.solver.diagnostics.infeasibility import impossible_states
from netsim.solver.diagnostics.islands import Islands
from netsim.solver.diagnostics.no_flow import with_cause_of_stillness
from netsim.solver.diagnostics.non_convergence import non_convergence
from netsim.solver.diagnostics.points import Points
from netsim.solver.diagnostics.warning_checks import warning_checks
from netsim.solver.iteration.initial_guess import WarmStart
from netsim.solver.iteration.iterate import Iterated, Pass, iterate
from netsim.solver.results.outputs import Outputs
from netsim.units import kinds

_LIKELY_CAUSES = ("reversed", "vacuum")  # findings that are shown even in a part that fails
_SUMMED = (
    "power",
    "fan_power",
    "fuel",
    "carbon_dioxide",
    "electric_power",
    "condensate",
    "boil_off",
    "leakage",
    "heat_supplied",
    "heat_delivered",
    "unserved_heat",
)


@dataclass(frozen=True, slots=True)
class ControlOutcome:
    """Where a control ended, for each case."""

    control: Control
    number: Floats  # the input, in the control's unit
    value: Floats  # the same in SI
    measured: Floats
    target: Floats
    met: Mask
    at_bound: Mask
    lowest: Indices  # of the results that are measured

    def element(self, case: int) -> str | None:
        """Name the element that was measured: of several, the worst served."""
        return self.control.measured[self.lowest[case]].name or None if np.isfinite(self.measured[case]) else None


@dataclass(frozen=True)
class _Blocks:
    """Finds the plan's edges in their blocks. Notes keep this, not the solution, which is then freed with its chunk."""

    system: System
    points: list[Points]

    def block_of(self, row: int) -> tuple[int, Block, int] | None:
        """Return the number of the block that serves an edge of the plan, the block, and the edge's unit there."""
        number, unit = self.units[row].tolist()
        return None if number < 0 else (number, self.system.blocks[number], unit)

    def points_of(self, row: int) -> tuple[Points, int] | None:
        found = self.block_of(row)
        return found and (self.points[found[0]], found[2])

    @cached_property
    def units(self) -> Indices:
        """For each edge of the plan, the number of its block and its unit there; -1 if it has none."""
        system, units = self.system, np.full((self.system.plan.count("edges"), 2), -1)
        for number, block in enumerate(system.blocks):
            units[system.edges[block.rows]] = np.column_stack(
                [np.full(len(block.rows), number), np.arange(len(block.rows))]
            )
        return units


class Solution:
    """Iterates, then judges. Only the first cause of a failure is told: what follows from it means nothing."""

    def __init__(self, plan: Plan, watch: Callable[[Pass], None] | None = None, start: WarmStart | None = None) -> None:
        self.plan = plan
        self.findings: list[BatchFinding] = []
        self.controls: dict[str, ControlOutcome] = {}
        self._failed = np.zeros(plan.count("nodes"), dtype=bool)
        # One bad case must not raise for the rest: what is not finite is found and reported instead.
        with np.errstate(all="ignore"):
            self._boundaries = Boundaries.of(plan)
            self._subnetworks, self._live = plan_subnetworks(plan, self._boundaries)
            self._circles = coupled_subnetworks(plan, self._subnetworks)
            system = System(plan, self._boundaries, self._subnetworks, self._live)

            def narrowed(keep: Mask) -> System:
                return System(plan, self._boundaries, self._subnetworks, any_by(system.nodes, keep, len(self._live)))

            iterated = iterate(system, narrowed, watch, start)
            self.last = iterated.last
            responses = zip(system.blocks, self.last.march.responses, strict=True)
            self.points = [Points.along(block.module, *pair) for block, pair in responses]
            self.blocks = _Blocks(system, self.points)
            self.outputs = Outputs(self.last, self.points)
            audit, islands = self._judge(iterated)
            self._check_limits()
            self._sum_up(iterated, audit, islands)

    def _judge(self, iterated: Iterated) -> tuple[Audit, Islands | None]:
        last, system, failed = self.last, self.last.system, self._failed
        unbounded = last.march.gathered("unbounded") > 0
        # A pressure that only a numerical guard holds is no result. Where fluid flows there, the module refuses it.
        unbounded &= (last.guess.active == 0) & (last.march.magnitude == 0)
        held = last.anchored(without=unbounded if unbounded.any() else None)
        self._add(self.outputs.node_alarms)
        self._add(non_convergence(iterated), hidden=failed.copy())
        unjudged = failed.copy()  # what the iteration left there shows nothing
        findings, beyond = impossible_states(last, self.points, held & ~failed[system.nodes])
        self._add(findings)
        self._beyond = any_by(system.nodes, beyond, len(failed))
        adrift = ~self._live
        adrift[system.nodes] = ~held
        margins = self.outputs.values["nodes"]["dew_point_margin"][system.nodes]
        alarms = [*self.outputs.alarms, *warning_checks(last, self.points, margins)]
        alarms = [with_cause_of_stillness(note, last) for note in alarms if len(note.rows)]
        shortfalls = [note for note in alarms if note.keeps_values]
        alarms = [note for note in alarms if not note.keeps_values]
        self._add((note for note in alarms if note.severity == "error"), hidden=failed | adrift)
        audit = Audit(last, ~any_by(system.subnetwork, failed[system.nodes] | ~held, system.subnetwork_count))
        self._add(audit.findings())
        # A closed edge that traps a set flow is the cause of whatever else goes wrong in its part, so it is told first.
        if (in_failed := adrift & failed & ~unjudged).any():
            self.findings[:0] = Islands(last, self._boundaries, in_failed).closures()
        adrift &= ~failed
        islands = Islands(last, self._boundaries, adrift) if adrift.any() else None
        self.findings[:0] = islands.findings() if islands else ()
        warnings = [note for note in alarms if note.severity != "error"]
        hidden = failed | adrift
        self._add(
            (note for note in warnings if note.code not in _LIKELY_CAUSES), hidden, spared=system.edges[unbounded]
        )
        self._add((note for note in warnings if note.code in _LIKELY_CAUSES), hidden=adrift | unjudged)
        self.findings += [note.only(~failed[self.plan.sources[note.rows]]) for note in [*shortfalls, *self._cut_off()]]
        self.outputs.withhold(failed, adrift, islands.stranded if islands else adrift)
        return audit, islands

    def _cut_off(self) -> Iterator[BatchFinding]:
        lacking = self.outputs.values["edges"].get("unserved_heat")
        if lacking is not None:
            rows = np.setdiff1d(np.flatnonzero((lacking > 0) & open_edges(self.plan)), self.last.system.edges)
            note = BatchFinding(
                "edges",
                rows,
                "error",
                "unserved_heat",
                lambda at, write: f"none of its {write(lacking[rows[at]], kinds.HEAT)} is met: it is cut off",
            )
            yield with_cause_of_stillness(note, self.last)

    def _add(self, findings: Iterable[BatchFinding], hidden: Mask | None = None, spared: Indices | None = None) -> None:
        """Keep notes, except about hidden nodes and their edges, and mark the parts that have errors as failed.

        The `spared` edges keep their notes whatever becomes of the nodes that they lead to.
        """
        for note in (note for note in findings if len(note.rows)):
            at_nodes = note.section == "nodes"
            nodes = note.rows if at_nodes else self.plan.sources[note.rows]
            if hidden is not None:
                shown = ~hidden[nodes] & ~hidden[nodes if at_nodes else self.plan.targets[note.rows]]
                if spared is not None and len(spared) and not at_nodes:
                    shown |= np.isin(note.rows, spared) & ~hidden[nodes]
                note, nodes = note.only(shown), nodes[shown]
            self.findings.append(note)
            if note.severity == "error":
                self._failed |= np.isin(self._circles, self._circles[nodes])

    def _check_limits(self) -> None:
        values, volumes = self.outputs.values, self.outputs.volumes
        self.checks = [
            self._under_local_air(check)
            if group.columns.words.get(f"limits.{check.name}.{check.side}.basis") == "gauge"
            else check
            for section in SECTIONS
            for group in self.plan.groups[section]
            for check in limits.checks(
                section, group, values[section], volumes[section], self.outputs.molar_masses[section]
            )
        ]
        self.findings += map(self.limit_note, self.checks)
        self.findings = [note for note in self.findings if len(note.rows)]

    def _under_local_air(self, check: limits.Check) -> limits.Check:
        numbers, units = self.blocks.units[check.rows].T  # the edges of one group share a block
        if (number := int(numbers.max())) < 0:
            return check
        module, points = self.last.system.blocks[number].module, self.points[number]
        elevations = points.elevations(module, self.last.march.responses[number][0])
        return limits.under_local_air(check, module.columns, points, elevations, units)

    def limit_note(self, check: limits.Check) -> BatchFinding:
        return limits.broken(self.plan, check, self.blocks.points_of)

    def _sum_up(self, iterated: Iterated, audit: Audit, islands: Islands | None) -> None:
        plan, system, count = self.plan, self.last.system, self.plan.case_count
        subnetwork_case = np.zeros(system.subnetwork_count, dtype=np.intp)
        subnetwork_case[system.subnetwork] = plan.cases["nodes"][system.nodes]
        self.iterations = max_by(subnetwork_case, iterated.passes.astype(float), count).astype(np.intp)
        self.totals = {name: np.zeros(count) for name in TOTALS}
        for section, values in self.outputs.values.items():
            for name in set(_SUMMED) & set(values):
                self.totals[name] += sum_by(plan.cases[section], np.nan_to_num(values[name]), count)
        if "carbon_dioxide" in (edges := self.outputs.values["edges"]):
            unknown = np.isnan(edges["carbon_dioxide"]) & (edges.get("fuel", np.zeros(1)) > 0)
            self.totals["carbon_dioxide"][plan.cases["edges"][unknown]] = np.nan
        self.totals["heat_loss"] = sum_by(plan.cases["edges"], self.outputs.heat_loss, count)
        self.drawn = sum_by(
            subnetwork_case[system.subnetwork], self.last.march.offtake, count
        )  # as fuel, condensate or purge
        self.totals["mass_imbalance"] = sum_by(subnetwork_case, audit.mass, count)
        self.totals["energy_imbalance"] = sum_by(subnetwork_case, audit.energy, count)
        self.totals["lowest_pressure"] = np.fmin.reduceat(
            self.outputs.values["nodes"]["pressure"], plan.starts["nodes"][:-1]
        )
        if islands:
            self.totals["unserved_flow"] = sum_by(plan.cases["nodes"], islands.unserved, count)
        drawn = np.maximum(-self.last.march.injection, 0.0) * (self._beyond[system.nodes] & ~system.fixed)
        lacking = self.totals["unserved_flow"] + sum_by(subnetwork_case[system.subnetwork], drawn, count)
        for column in self.totals.values():
            column[plan.cases["nodes"][self._failed]] = np.nan
        self.totals["unserved_flow"] = np.where(
            any_by(plan.cases["nodes"], self._beyond, count) & (lacking > 0), lacking, self.totals["unserved_flow"]
        )
        self.status = np.array(["solved"] * count, dtype=object)  # `np.full` would make a string for each
        findings, self.findings = self.findings, []
        self.add_findings(findings)

    def as_start(self) -> WarmStart:
        start = WarmStart.of(self.last.system, self.last.guess, (self.status == "solved")[self.plan.cases["nodes"]])
        numbers = [setting.number for setting in self.controls.values()]
        return replace(start, settings=np.column_stack(numbers)) if numbers else start

    def add_findings(self, findings: Iterable[BatchFinding]) -> None:
        for note in (note for note in findings if len(note.rows)):
            self.findings.append(note)
            cases = self.plan.cases[note.section][note.rows]
            if note.severity == "error" and (note.code == "not_converged" or note.is_inconclusive):
                self.status[cases[self.status[cases] == "solved"]] = "not_converged"
            elif note.severity == "error":
                self.status[cases] = "infeasible"
