"""The results of all cases of a plan, as arrays."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices, Mask, max_by, sum_by
from netsim.lazy import lazy
from netsim.network.controls import Control
from netsim.network.items import SECTIONS
from netsim.solver.compile.system import Block, System
from netsim.solver.diagnostics import limits
from netsim.solver.diagnostics.diagnosis import Diagnosis, warnings_of
from netsim.solver.diagnostics.findings import BatchFinding
from netsim.solver.diagnostics.points import Points
from netsim.solver.iteration.initial_guess import WarmStart
from netsim.solver.iteration.iterate import Iterated
from netsim.solver.iteration.single_pass import Pass
from netsim.solver.results.outputs import Outputs
from netsim.solver.results.totals import Totals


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

    @lazy
    def units(self) -> Indices:
        """For each edge of the plan, the number of its block and its unit there; -1 if it has none."""
        system, units = self.system, np.full((self.system.plan.count("edges"), 2), -1)
        for number, block in enumerate(system.blocks):
            units[system.edges[block.rows]] = np.column_stack(
                [np.full(len(block.rows), number), np.arange(len(block.rows))]
            )
        return units


class Solution:
    """What the solver knows of a batch. Arrays have an entry for each case.

    Its status and errors are known at once. Results, totals, warnings and limits are worked out when first read.
    """

    def __init__(self, iterated: Iterated, points: list[Points], diagnosis: Diagnosis) -> None:
        self.last, self.points, self._diagnosis = iterated.last, points, diagnosis
        self.plan = plan = iterated.last.system.plan
        self._passes = iterated.passes
        # It is "solved", "infeasible" or "not_converged". `np.full` would make a string for each case.
        self.status: Any = np.array(["solved"] * plan.case_count, dtype=object)
        self.withholds = diagnosis.withholds  # some values are undefined, for an error or for want of a pressure
        self.controls: dict[str, ControlOutcome] = {}
        self.errors: list[BatchFinding] = []
        self._added: list[BatchFinding] = []  # warnings and information about the controls

    @lazy
    def blocks(self) -> _Blocks:
        return _Blocks(self.last.system, self.points)

    @lazy
    def outputs(self) -> Outputs:
        return Outputs(self.last, self.points, self._diagnosis)

    @lazy
    def totals(self) -> Totals:
        return Totals(self.last, self.outputs, self._diagnosis)

    @lazy
    def iterations(self) -> Indices:
        """The passes that each case took."""
        return max_by(self.last.system.subnetwork_cases, self._passes.astype(float), self.plan.case_count).astype(
            np.intp
        )

    @lazy
    @np.errstate(all="ignore")
    def findings(self) -> list[BatchFinding]:
        """The errors, and then the rest."""
        others = [
            *(finding for finding in self._diagnosis.findings if finding.severity != "error"),
            *warnings_of(self.last, self.points, self._diagnosis, self.outputs.values["nodes"]),
            *map(self.limit_finding, self.checks),
            *self._added,
        ]
        return self.errors + [finding for finding in others if len(finding.rows)]

    @lazy
    @np.errstate(all="ignore")
    def checks(self) -> list[limits.Check]:
        """Every limit, kept or broken."""
        return list(_limit_checks(self.last, self.blocks, self.outputs))

    @lazy
    def drawn(self) -> Floats:
        """The kg/s that equipment takes from the network, as fuel, condensate or purge."""
        cases = self.plan.cases["nodes"][self.last.system.nodes]
        return sum_by(cases, self.last.march.offtake, self.plan.case_count)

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
        self.__dict__.pop("findings", None)
        for finding in (finding for finding in findings if len(finding.rows)):
            if finding.severity != "error":
                self._added.append(finding)
                continue
            self.errors.append(finding)
            cases = self.plan.cases[finding.section][finding.rows]
            if finding.code == "not_converged" or finding.is_inconclusive:
                self.status[cases[self.status[cases] == "solved"]] = "not_converged"
            else:
                self.status[cases] = "infeasible"


def solution_of(iterated: Iterated, points: list[Points], diagnosis: Diagnosis) -> Solution:
    """Return the solution, with each case's status decided by its errors."""
    solution = Solution(iterated, points, diagnosis)
    solution.add_findings(finding for finding in diagnosis.findings if finding.severity == "error")
    return solution


def _limit_checks(last: Pass, blocks: _Blocks, outputs: Outputs) -> Iterator[limits.Check]:
    for section in SECTIONS:
        for group in last.system.plan.groups[section]:
            if group.has_limits:
                volumes, molar_masses = outputs.volumes[section], outputs.molar_masses[section]
                for check in limits.checks(section, group, outputs.values[section], volumes, molar_masses):
                    is_gauge = group.columns.words.get(f"limits.{check.name}.{check.side}.basis") == "gauge"
                    yield _under_local_air(check, last, blocks) if is_gauge else check


def _under_local_air(check: limits.Check, last: Pass, blocks: _Blocks) -> limits.Check:
    numbers, units = blocks.units[check.rows].T  # the edges of one group share a block
    if (number := int(numbers.max())) < 0:
        return check
    module, points = last.system.blocks[number].module, blocks.points[number]
    elevations = points.elevations(module, last.march.responses[number][0])
    return limits.under_local_air(check, module.columns, points, elevations, units)
