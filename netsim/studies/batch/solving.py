"""Solving the segments of a chunk together, and reading each case's verdict and results."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask, largest_by
from netsim.errors import Finding
from netsim.lazy import lazy
from netsim.network.contents import Contents
from netsim.network.controls import controls_of
from netsim.network.network import Network, contents_of
from netsim.network.results import ResultKey
from netsim.solver.compile.batch import union
from netsim.solver.compile.plan import Plan, names_of, plan_of
from netsim.solver.control.control import ControlLoops, control_loops_of
from netsim.solver.diagnostics.findings import BatchFinding
from netsim.solver.diagnostics.limits import Check
from netsim.solver.iteration.initial_guess import WarmStart
from netsim.solver.results.gather import ResultReader
from netsim.solver.results.solution import Solution
from netsim.solver.results.view import CaseView
from netsim.solver.solve import solve_plan
from netsim.studies.batch.table import TableColumns, object_column
from netsim.units.display import Display

# In a study with more cases than this, warnings are terse, since writing each out would cost more than solving.
MOST_CASES_WITH_FULL_WARNINGS = 10_000
UNSERVED_FLOW = "totals.unserved_flow"
WARNING_COLUMNS = ("warnings", "worst_warning")


def warning_text(finding: Finding) -> str:
    """Return a finding's text with its code at the end, so that a table's rows can be filtered by the code."""
    return f"{finding} [{finding.code}]"


def warnings_among(findings: Iterable[Finding]) -> tuple[int, str | None]:
    """Return the values of WARNING_COLUMNS for one case: the number of warnings, and the text of the first."""
    warnings = [finding for finding in findings if finding.severity == "warning"]
    return len(warnings), warning_text(warnings[0]) if warnings else None


def warning_columns(findings_by_case: Iterable[Iterable[Finding]]) -> TableColumns:
    """Return WARNING_COLUMNS, with a row for each case."""
    rows = [warnings_among(findings) for findings in findings_by_case]
    return {
        "warnings": np.array([count for count, _ in rows], dtype=np.intp),
        "worst_warning": object_column([text for _, text in rows]),
    }


class Segment(NamedTuple):
    """One or more cases of the same network, compiled and ready to be solved."""

    control_loops: ControlLoops
    plan: Plan
    warm_start: WarmStart | None = None


def segment_of(network: Network) -> Segment:
    """Compile a network into a segment of one case. Raises InputError."""
    control_loops = control_loops_of(network)
    return Segment(control_loops, plan_of(contents_of(control_loops.network)))


@dataclass(frozen=True, eq=False)
class CaseVerdicts:
    """A solution, with what a study reports about each of its cases: broken limits, errors and warnings."""

    solution: Solution

    @property
    def broken(self) -> Floats:
        """The number of limits that each case breaks."""
        return self._limits[0]

    @property
    def worst_excess(self) -> Floats:
        """The largest `Check.excess` of each case, or -inf if it has no limits."""
        return self._limits[1]

    @property
    def worst_limit(self) -> Indices:
        """Where that excess is: the index of the check, and the plan's row of the element."""
        return self._limits[2]

    @lazy
    def _limits(self) -> tuple[Floats, Floats, Indices]:
        plan = self.solution.plan
        broken = np.zeros(plan.case_count)
        worst_excess = np.full(plan.case_count, -np.inf)
        worst_limit = np.full((plan.case_count, 2), -1)
        for number, check in enumerate(self.solution.checks):
            cases = plan.cases[check.section][check.rows]
            excess = check.excess
            broken += np.bincount(cases[excess > 0], minlength=plan.case_count)
            worse = largest_by(cases, excess, excess > worst_excess[cases])
            worst_excess[cases[worse]] = excess[worse]
            worst_limit[cases[worse]] = np.column_stack([np.full(len(worse), number), check.rows[worse]])
        return broken, worst_excess, worst_limit

    @lazy
    def reasons(self) -> dict[int, tuple[BatchFinding, int]]:
        """For each case that has no solution or misses a target, the finding that says why and an index to its rows."""
        solution = self.solution
        errors = [finding for finding in solution.findings if finding.severity == "error"]
        # If one subnetwork has no solution and another did not converge, the reason is the error that gave the status.
        errors.sort(key=lambda finding: finding.code == "not_converged")
        missed_targets = [finding for finding in solution.findings if finding.code == "target_missed"]
        reasons: dict[int, tuple[BatchFinding, int]] = {}
        for finding in errors + missed_targets:
            for index, case in enumerate(solution.plan.cases[finding.section][finding.rows].tolist()):
                if finding.code == "not_converged" or solution.status[case] != "not_converged":
                    reasons.setdefault(case, (finding, index))
        return reasons

    @lazy
    def warnings(self) -> tuple[Indices, Indices]:
        """Each case's number of warnings, and its first one as the index of a finding and an index to its rows."""
        plan = self.solution.plan
        counts = np.zeros(plan.case_count, dtype=np.intp)
        first = np.full((plan.case_count, 2), -1)
        for number, finding in enumerate(self.solution.findings):
            if finding.severity == "warning":
                case_of_row = plan.cases[finding.section][finding.rows]
                cases, first_indices, row_counts = np.unique(case_of_row, return_index=True, return_counts=True)
                is_first = counts[cases] == 0
                first[cases[is_first], 0] = number
                first[cases[is_first], 1] = first_indices[is_first]
                counts[cases] += np.minimum(row_counts, finding.most or row_counts)
        return counts, first


@dataclass(frozen=True)
class SolvedSegment:
    """A solved segment.

    Several segments may share one solution, so `cases` says which of the solution's cases belong to this one. In the
    methods, an `index` counts within the segment and a `case` within the solution.
    """

    network: Network
    verdicts: CaseVerdicts
    cases: Indices

    @lazy
    def result_reader(self) -> ResultReader:
        """The reader of one result from all cases of the segment."""
        return ResultReader(self.verdicts.solution, contents_of(self.network), self.cases)

    def view(self, index: int) -> CaseView:
        """Return all results of one case."""
        return CaseView(self.verdicts.solution, int(self.cases[index]), self.network)

    def element(self, check: Check, row: int, case: int) -> str:
        """Return the name of the element that a limit is checked on, from its row in the plan."""
        start = self.verdicts.solution.plan.starts[check.section][case]
        return str(names_of(contents_of(self.network))[check.section][row - start])

    @property
    def statuses(self) -> Any:
        """The status of each case, as an array of texts."""
        return self.verdicts.solution.status[self.cases]

    @property
    def unserved_is_estimate(self) -> Mask:
        """Whether each case's unserved flow is only an upper estimate.

        Where the pressure runs out there is no state, and all demand from there on counts as unserved. Such a case
        has an unserved flow but no other total.
        """
        totals = self.verdicts.solution.totals
        has_only_unserved = np.isfinite(totals["unserved_flow"][self.cases]) & np.isnan(totals["power"][self.cases])
        return np.asarray(has_only_unserved & (self.statuses == "infeasible"))

    def reasons(self, display: Display) -> list[str | None]:
        """Return why each case has no solution or misses a target, or None where all is well."""
        reasons = self.verdicts.reasons
        return [
            str(self.view(index).finding(*reasons[case], display, brief=True)) if case in reasons else None
            for index, case in enumerate(self.cases.tolist())
        ]

    def warnings(self, display: Display, *, is_terse: bool = False) -> TableColumns:
        """Return WARNING_COLUMNS. A terse warning has only its element and its code, so rows can share one text."""
        counts, first = (column[self.cases] for column in self.verdicts.warnings)
        solution = self.verdicts.solution
        names = names_of(contents_of(self.network))
        texts: list[str | None] = [None] * len(counts)
        for index in np.flatnonzero(counts).tolist():
            number, row_index = first[index].tolist()
            finding = solution.findings[number]
            if is_terse:
                element = finding.rows[row_index] - solution.plan.starts[finding.section][self.cases[index]]
                code = finding.code if isinstance(finding.code, str) else finding.code(row_index)
                text = f"{finding.about or names[finding.section][element]} [{code}]"
            else:
                text = warning_text(self.view(index).finding(finding, row_index, display, brief=True))
            texts[index] = sys.intern(text)
        return {"warnings": counts, "worst_warning": object_column(texts)}

    def columns(self, keys: Sequence[ResultKey], display: Display, *, is_terse: bool = False) -> TableColumns:
        """Return the segment's rows of a study's table: status, results, broken limits, reason and warnings."""
        verdicts = self.verdicts
        solution = verdicts.solution
        cases = self.cases.tolist()
        # Limits cannot be checked where there are no values, or where the values are not the solution.
        has_converged = self.statuses != "not_converged"
        has_values = np.isfinite(solution.totals["power"][self.cases]) & has_converged
        worst_limits: list[str | None] = [None] * len(cases)
        for index in np.flatnonzero((verdicts.broken[self.cases] > 0) & has_converged).tolist():
            number, row = verdicts.worst_limit[cases[index]].tolist()
            check = solution.checks[number]
            # Interning lets all rows share one copy of the text.
            worst_limits[index] = sys.intern(f"{self.element(check, row, cases[index])}.{check.name}")
        reasons = self.reasons(display)
        results = {key.label: self.result_reader.values(key) for key in keys}
        if UNSERVED_FLOW in results:
            results[UNSERVED_FLOW] = np.where(has_converged, results[UNSERVED_FLOW], np.nan)
            for index in np.flatnonzero(self.unserved_is_estimate).tolist():
                reasons[index] = f"{reasons[index]}; the unserved flow is an upper estimate"
        return {
            "status": self.statuses,
            **results,
            "broken_limits": np.where(has_values, verdicts.broken[self.cases], np.nan),
            "worst_limit": object_column(worst_limits),
            "reason": object_column(reasons),
            **self.warnings(display, is_terse=is_terse),
        }

    def limit_finding(self, index: int, check: Check, row: int, display: Display) -> Finding:
        """Return the finding that the element in a row of the plan breaks a limit."""
        finding = self.verdicts.solution.limit_finding(check)
        return self.view(index).finding(finding, int(np.flatnonzero(finding.rows == row)[0]), display)


def solve_segments(segments: Sequence[Segment]) -> list[SolvedSegment]:
    """Solve segments, as one batch where that is possible.

    A segment with controls is a batch of its own, since it is solved again and again. So is one with a warm start.
    """
    shared_plans = [segment.plan for segment in segments if _can_share_a_batch(segment)]
    shared = CaseVerdicts(solve_plan(union(shared_plans))) if shared_plans else None
    solved = []
    first_case = 0
    for segment in segments:
        control_loops, plan, warm_start = segment
        if shared and _can_share_a_batch(segment):
            solved.append(
                SolvedSegment(control_loops.network, shared, np.arange(first_case, first_case + plan.case_count))
            )
            first_case += plan.case_count
        else:
            verdicts = CaseVerdicts(control_loops.solve(solve_plan, plan, near=warm_start))
            solved.append(SolvedSegment(control_loops.network, verdicts, np.arange(plan.case_count)))
    return solved


def _can_share_a_batch(segment: Segment) -> bool:
    return not (segment.control_loops.controls or segment.warm_start)


def solve_network(network: Network) -> SolvedSegment:
    """Solve one network as a segment of one case. If it has no solution, its status says so and nothing is raised."""
    return solve_segments([segment_of(network)])[0]


def elements_per_case(contents: Contents) -> int:
    """Return how many nodes and edges one case adds to a batch. Each control adds a copy of the case, for its slope."""
    return (len(contents.nodes) + len(contents.edges)) * (1 + len(controls_of(contents)))
