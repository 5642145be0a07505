"""The results of all cases of a plan, as arrays."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices, Mask, max_by, sum_by
from netsim.network.controls import Control
from netsim.network.items import SECTIONS
from netsim.solver.compile.plan import Plan
from netsim.solver.compile.system import Block, System
from netsim.solver.diagnostics import limits
from netsim.solver.diagnostics.diagnosis import Diagnosis
from netsim.solver.diagnostics.findings import BatchFinding
from netsim.solver.diagnostics.points import Points
from netsim.solver.iteration.initial_guess import WarmStart
from netsim.solver.iteration.iterate import Iterated
from netsim.solver.iteration.single_pass import Pass
from netsim.solver.results.outputs import Outputs
from netsim.solver.results.totals import totals_of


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
    """Finds the plan's edges in their blocks. Findings keep this, so that the solution is freed with its chunk."""

    system: System
    points: list[Points]

    def block_of(self, row: int) -> tuple[int, Block, int] | None:
        """Return the number of the block that serves an edge of the plan, the block, and the edge's unit there."""
        number, unit = self.units[row].tolist()
        return None if number < 0 else (number, self.system.blocks[number], unit)

    def points_of(self, row: int) -> tuple[Points, int] | None:
        located = self.block_of(row)
        return located and (self.points[located[0]], located[2])

    @cached_property
    def units(self) -> Indices:
        """For each edge of the plan, the number of its block and its unit there; -1 if it has none."""
        system, units = self.system, np.full((self.system.plan.count("edges"), 2), -1)
        for number, block in enumerate(system.blocks):
            units[system.edges[block.rows]] = np.column_stack(
                [np.full(len(block.rows), number), np.arange(len(block.rows))]
            )
        return units


@dataclass(eq=False)
class Solution:
    """What the solver knows of a batch. Arrays have an entry for each case."""

    last: Pass
    blocks: _Blocks
    outputs: Outputs
    totals: dict[str, Floats]
    drawn: Floats  # kg/s that equipment takes from the network, as fuel, condensate or purge
    checks: list[limits.Check]  # of every limit, kept or broken
    iterations: Indices
    status: Any  # "solved", "infeasible" or "not_converged"
    findings: list[BatchFinding] = field(default_factory=list)
    controls: dict[str, ControlOutcome] = field(default_factory=dict)

    @property
    def plan(self) -> Plan:
        return self.last.system.plan

    @property
    def points(self) -> list[Points]:
        return self.blocks.points

    def limit_finding(self, check: limits.Check) -> BatchFinding:
        """Return the finding for the elements that break one limit."""
        return limits.broken_limit(self.plan, check, self.blocks.points_of)

    def as_start(self) -> WarmStart:
        """Return the solved cases as a first guess for cases nearby."""
        start = WarmStart.of(self.last.system, self.last.guess, (self.status == "solved")[self.plan.cases["nodes"]])
        numbers = [setting.number for setting in self.controls.values()]
        return replace(start, settings=np.column_stack(numbers)) if numbers else start

    def add_findings(self, findings: Iterable[BatchFinding]) -> None:
        """Keep findings, and let their errors decide the status of their cases."""
        for finding in (finding for finding in findings if len(finding.rows)):
            self.findings.append(finding)
            cases = self.plan.cases[finding.section][finding.rows]
            if finding.severity == "error" and (finding.code == "not_converged" or finding.is_inconclusive):
                self.status[cases[self.status[cases] == "solved"]] = "not_converged"
            elif finding.severity == "error":
                self.status[cases] = "infeasible"


def solution_of(iterated: Iterated, points: list[Points], outputs: Outputs, diagnosis: Diagnosis) -> Solution:
    """Blank the values that mean nothing, check the limits, and sum the totals."""
    last = iterated.last
    system, plan = last.system, last.system.plan
    stranded = diagnosis.islands.stranded if diagnosis.islands else diagnosis.adrift
    outputs.withhold(diagnosis.failed, diagnosis.adrift, stranded)
    blocks = _Blocks(system, points)
    solution = Solution(
        last,
        blocks,
        outputs,
        totals=totals_of(last, outputs, diagnosis),
        drawn=sum_by(plan.cases["nodes"][system.nodes], last.march.offtake, plan.case_count),
        checks=list(_limit_checks(last, blocks, outputs)),
        iterations=max_by(system.subnetwork_cases, iterated.passes.astype(float), plan.case_count).astype(np.intp),
        status=np.array(["solved"] * plan.case_count, dtype=object),  # `np.full` would make a string for each
    )
    solution.add_findings([*diagnosis.findings, *map(solution.limit_finding, solution.checks)])
    return solution


def _limit_checks(last: Pass, blocks: _Blocks, outputs: Outputs) -> Iterator[limits.Check]:
    for section in SECTIONS:
        values, volumes, molar_masses = outputs.values[section], outputs.volumes[section], outputs.molar_masses[section]
        for group in last.system.plan.groups[section]:
            for check in limits.checks(section, group, values, volumes, molar_masses):
                is_gauge = group.columns.words.get(f"limits.{check.name}.{check.side}.basis") == "gauge"
                yield _under_local_air(check, last, blocks) if is_gauge else check


def _under_local_air(check: limits.Check, last: Pass, blocks: _Blocks) -> limits.Check:
    numbers, units = blocks.units[check.rows].T  # the edges of one group share a block
    if (number := int(numbers.max())) < 0:
        return check
    module, points = last.system.blocks[number].module, blocks.points[number]
    elevations = points.elevations(module, last.march.responses[number][0])
    return limits.under_local_air(check, module.columns, points, elevations, units)
