"""Solving the segments of a chunk together, and reading each case's verdict and results."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Indices, Mask, largest_by
from netsim.errors import Finding, InputError
from netsim.network.contents import Contents
from netsim.network.controls import controls_of
from netsim.network.network import Network, contents_of
from netsim.network.results import ResultKey, find_results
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
from netsim.studies.batch.table import Columns, Heading, objects
from netsim.units import kinds
from netsim.units.constants import ATMOSPHERE
from netsim.units.display import Display

MOST_WORDED = 10_000  # cases; in a larger study, writing out each warning would cost more than solving
_MOST_TERMINALS = 6  # whose results are collected without being asked for
UNSERVED = "totals.unserved_flow"
WARNING_COLUMNS = ("warnings", "worst_warning")


def warning_text(finding: Finding) -> str:
    """The code at the end lets a table's rows be picked by their kind of warning."""
    return f"{finding} [{finding.code}]"


def warnings_among(findings: Iterable[Finding]) -> tuple[int, str | None]:
    """Return the values of WARNING_COLUMNS for one case."""
    warnings = [finding for finding in findings if finding.severity == "warning"]
    return len(warnings), warning_text(warnings[0]) if warnings else None


def warning_columns(cases: Iterable[Iterable[Finding]]) -> Columns:
    rows = [warnings_among(findings) for findings in cases]
    return {
        "warnings": np.array([count for count, _ in rows], dtype=np.intp),
        "worst_warning": objects([text for _, text in rows]),
    }


class Segment(NamedTuple):
    """Cases of one network."""

    control_loops: ControlLoops
    plan: Plan
    near: WarmStart | None = None


class _Verdicts:
    """For every case of a solution: how many limits it breaks, the worst of them, its first error and its warnings."""

    def __init__(self, solution: Solution) -> None:
        self.solution = solution
        plan, count = solution.plan, solution.plan.case_count
        self.broken, self.excess = np.zeros(count), np.full(count, -np.inf)
        self.worst = np.full((count, 2), -1)  # the check, and the row of its element
        for number, check in enumerate(solution.checks):
            cases, excess = plan.cases[check.section][check.rows], check.excess
            self.broken += np.bincount(cases[excess > 0], minlength=count)
            units = largest_by(cases, excess, excess > self.excess[cases])
            self.excess[cases[units]] = excess[units]
            self.worst[cases[units]] = np.column_stack([np.full(len(units), number), check.rows[units]])

    @cached_property
    def reasons(self) -> dict[int, tuple[BatchFinding, int]]:
        found: dict[int, tuple[BatchFinding, int]] = {}
        notes = [note for note in self.solution.findings if note.severity == "error"]
        # Where one part has no solution and another did not converge, the reason is the one that gave the status.
        notes.sort(key=lambda note: note.code == "not_converged")
        for note in notes + [note for note in self.solution.findings if note.code == "target_missed"]:
            for index, case in enumerate(self.solution.plan.cases[note.section][note.rows].tolist()):
                if note.code == "not_converged" or self.solution.status[case] != "not_converged":
                    found.setdefault(case, (note, index))
        return found

    @cached_property
    def warnings(self) -> tuple[Indices, Indices]:
        """Each case's count of warnings, and its first one as the number of a note and an index into its rows."""
        plan = self.solution.plan
        counts, first = np.zeros(plan.case_count, dtype=np.intp), np.full((plan.case_count, 2), -1)
        for number, note in enumerate(self.solution.findings):
            if note.severity == "warning":
                cases, starts, sizes = np.unique(
                    plan.cases[note.section][note.rows], return_index=True, return_counts=True
                )
                is_first = counts[cases] == 0
                first[cases[is_first], 0], first[cases[is_first], 1] = number, starts[is_first]
                counts[cases] += np.minimum(sizes, note.most or sizes)
        return counts, first


@dataclass(frozen=True)
class Solved:
    """A segment's cases, within the solution of its chunk."""

    network: Network
    verdicts: _Verdicts
    cases: Indices

    @cached_property
    def gather(self) -> ResultReader:
        return ResultReader(self.verdicts.solution, contents_of(self.network), self.cases)

    def view(self, index: int) -> CaseView:
        return CaseView(self.verdicts.solution, int(self.cases[index]), self.network)

    def element(self, check: Check, row: int, case: int) -> str:
        start = self.verdicts.solution.plan.starts[check.section][case]
        return str(names_of(contents_of(self.network))[check.section][row - start])

    @property
    def statuses(self) -> Any:
        return self.verdicts.solution.status[self.cases]

    @property
    def unserved_is_estimate(self) -> Mask:
        """Where the pressure runs out there is no state, and all demand from there on counts as unserved."""
        totals = self.verdicts.solution.totals
        is_counted = np.isfinite(totals["unserved_flow"][self.cases]) & np.isnan(totals["power"][self.cases])
        return np.asarray(is_counted & (self.statuses == "infeasible"))

    def reasons(self, display: Display) -> list[str | None]:
        """Say why each case has no solution, or misses a target."""
        reasons = self.verdicts.reasons
        return [
            str(self.view(index).finding(*reasons[case], display, brief=True)) if case in reasons else None
            for index, case in enumerate(self.cases.tolist())
        ]

    def warnings(self, display: Display, *, is_terse: bool = False) -> Columns:
        """A terse warning has its element and its code but no figures, so that all rows can share one text."""
        counts, first = (column[self.cases] for column in self.verdicts.warnings)
        solution, names = self.verdicts.solution, names_of(contents_of(self.network))
        texts: list[str | None] = [None] * len(counts)
        for index in np.flatnonzero(counts).tolist():
            number, place = first[index].tolist()
            note = solution.findings[number]
            if is_terse:
                row = note.rows[place] - solution.plan.starts[note.section][self.cases[index]]
                code = note.code if isinstance(note.code, str) else note.code(place)
                text = f"{note.about or names[note.section][row]} [{code}]"
            else:
                text = warning_text(self.view(index).finding(note, place, display, brief=True))
            texts[index] = sys.intern(text)
        return {"warnings": counts, "worst_warning": objects(texts)}

    def columns(self, wanted: Sequence[ResultKey], display: Display, *, is_terse: bool = False) -> Columns:
        verdicts, solution, cases = self.verdicts, self.verdicts.solution, self.cases.tolist()
        worst: list[str | None] = [None] * len(cases)
        # Limits cannot be judged where there are no values, or where those are not the solution.
        has_converged = self.statuses != "not_converged"
        judged = np.isfinite(solution.totals["power"][self.cases]) & has_converged
        for index in np.flatnonzero(verdicts.broken[self.cases] * has_converged).tolist():
            number, row = verdicts.worst[cases[index]].tolist()
            check = solution.checks[number]
            worst[index] = sys.intern(f"{self.element(check, row, cases[index])}.{check.name}")  # one copy for all rows
        reasons, results = self.reasons(display), {one.label: self.gather.values(one) for one in wanted}
        if UNSERVED in results:
            results[UNSERVED] = np.where(has_converged, results[UNSERVED], np.nan)
            for index in np.flatnonzero(self.unserved_is_estimate).tolist():
                reasons[index] = f"{reasons[index]}; the unserved flow is an upper estimate"
        return {
            "status": self.statuses,
            **results,
            "broken_limits": np.where(judged, verdicts.broken[self.cases], np.nan),
            "worst_limit": objects(worst),
            "reason": objects(reasons),
            **self.warnings(display, is_terse=is_terse),
        }

    def limit_finding(self, index: int, check: Check, row: int, display: Display) -> Finding:
        note = self.verdicts.solution.limit_finding(check)
        return self.view(index).finding(note, int(np.flatnonzero(note.rows == row)[0]), display)


def solve_segments(segments: Sequence[Segment]) -> list[Solved]:
    """Segments without controls make one batch. One with controls is a batch of its own, solved again and again."""
    plain = [segment.plan for segment in segments if not (segment.control_loops.controls or segment.near)]
    shared = _Verdicts(solve_plan(union(plain))) if plain else None
    solved, start = [], 0
    for control_loops, plan, near in segments:
        if shared and not (control_loops.controls or near):
            solved.append(Solved(control_loops.network, shared, np.arange(start, start + plan.case_count)))
            start += plan.case_count
        else:
            solved.append(
                Solved(
                    control_loops.network,
                    _Verdicts(control_loops.solve(solve_plan, plan, near=near)),
                    np.arange(plan.case_count),
                )
            )
    return solved


def solve_network(network: Network) -> Solved:
    control_loops = control_loops_of(network)
    return solve_segments([Segment(control_loops, plan_of(contents_of(control_loops.network)))])[0]


def listed(paths: str | Iterable[str] | None) -> list[str]:
    return [paths] if isinstance(paths, str) else [str(path) for path in paths or ()]


def wanted_results(contents: Contents, paths: str | Iterable[str] | None) -> list[ResultKey]:
    """Resolve the paths to collect, reporting all wrong ones at once. With none, choose what tells most."""
    found: dict[str, ResultKey] = {}
    faults = []
    for path in listed(paths) or usual_paths(contents):
        try:
            found |= {wanted.label: wanted for wanted in find_results(contents, path)}
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)
    return list(found.values())


def usual_paths(contents: Contents) -> Iterator[str]:
    yield from ("totals.power", "totals.heat_loss", "totals.lowest_pressure")
    terminals = {name: item.spec for name, item in contents.nodes.items() if item.spec.is_terminal}
    for name, spec in terminals.items() if len(terminals) <= _MOST_TERMINALS else ():
        prefix = f"nodes.{name}" if name in contents.edges or name in ("nodes", "edges", "totals") else name
        yield f"{prefix}.{'injection' if spec.set_pressure() else 'pressure'}"
    yield from (f"controls.{control.name}.value" for control in controls_of(contents))


def headings_of(contents: Contents, wanted: Sequence[ResultKey]) -> dict[str, Heading]:
    controls = {control.name: control for control in controls_of(contents)}
    kind_of = {
        one.label: controls[one.name].input.kind_in(controls[one.name].unit) if one.section == "controls" else one.kind
        for one in wanted
    }
    heights = {one.label: contents.elevation_of(one.section, one.name, one.key) for one in wanted}
    heights |= {one.label: controls[one.name].input.units.site.elevation for one in wanted if one.section == "controls"}
    return {
        label: replace(heading(contents, kind), elevation=heights[label]) for label, kind in kind_of.items() if kind
    }


def heading(contents: Contents, kind: kinds.Kind) -> Heading:
    plan = plan_of(contents)
    fluid = plan.groups["nodes"][0].fluid
    if kind is not kinds.FLOW or not fluid.has_constant_density:
        return Heading(kind, float(fluid.molar_mass))
    return Heading(kind, density=float(1 / fluid.state(np.array([ATMOSPHERE]), np.zeros(1)).volume[0]))


def display_of(contents: Contents, units: str = "") -> Display:
    """A column has one unit for all cases, so flows go by mass unless one factor converts them all."""
    fluids = {group.fluid for group in plan_of(contents).groups["nodes"]}
    return contents.display.overridden(units).suited(
        gases=len(fluids) > 1 or not all(fluid.has_constant_density for fluid in fluids),
        liquids=len(fluids) > 1 or not all(fluid.is_gas and not len(fluid.mass_fractions) for fluid in fluids),
    )


def size_of(contents: Contents) -> int:
    """Return the elements that one case adds to a batch. Controls solve a neighbor for each of their inputs."""
    return (len(contents.nodes) + len(contents.edges)) * (1 + len(controls_of(contents)))
