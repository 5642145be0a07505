"""A run in which nothing is stored and no rule acts. Its times do not depend on one another, so they form batches.

While all profiles are steps, the rates are constant between their rows and are simply summed. If some profile is
linear, each interval is integrated by Simpson's rule, and halved until the trapezoid rule nearly agrees with that.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, sum_by
from netsim.errors import Finding, InputError
from netsim.network.network import Network, contents_of
from netsim.network.profiles import Profile
from netsim.network.results import ResultKey
from netsim.solver.results.view import CaseView
from netsim.studies.batch.axes import Axis
from netsim.studies.batch.case_set import CaseSet
from netsim.studies.batch.executor import ChunkExecutor
from netsim.studies.batch.solving import SolvedSegment, elements_per_case
from netsim.studies.batch.table import TableColumns, object_column, stack_rows, take_rows
from netsim.studies.time_series.schedule import INSTANT, Schedule
from netsim.studies.time_series.setups import numbers_of_profile
from netsim.studies.time_series.snapshot import INTEGRALS, rates_of
from netsim.studies.time_series.storage import stores_of
from netsim.units.display import Display, clock

_AGREEMENT = 1e-4  # of each rate's largest value; the error of Simpson's rule itself is far smaller
_MOST_HALVINGS = 12


@dataclass(frozen=True, slots=True)
class IndependentSteps:
    """The outcome of a run whose times were solved in batches."""

    status: str
    has_stopped: bool  # whether it ended early, because the plant had no solution
    rows: TableColumns
    integrals: dict[str, float]  # the `duration` that it reached, and the values of INTEGRALS
    findings: list[tuple[float, Finding]]  # each with its time, earliest first


def has_independent_steps(network: Network, schedule: Schedule) -> bool:
    """Return whether only profiles change the plant, and each gives its input a number from the very start."""
    if schedule.rules or schedule.if_rules or not schedule.profiles or stores_of(contents_of(network)):
        return False
    return all(map(numbers_of_profile, schedule.profiles))


def run_independent_steps(
    network: Network, schedule: Schedule, duration: float, interval: float, keys: list[ResultKey], display: Display
) -> IndependentSteps:
    """Carry out a run for which `has_independent_steps` holds, with a row at every interval."""
    axes = [axis for profile in schedule.profiles if (axis := numbers_of_profile(profile))]
    plant = _ProfiledPlant(network, schedule.profiles, axes, keys, display)

    # The grid has the times of the table's rows and those of the profiles' rows. Of two that coincide, the later stays.
    instant = INSTANT * duration
    row_times = np.append(np.arange(0.0, duration - instant, interval), duration)
    grid = np.unique(np.concatenate([row_times, *(_row_times(profile, duration) for profile in schedule.profiles)]))
    is_distinct = np.append(np.diff(grid) > instant, True)
    grid = grid[((grid <= duration) & is_distinct) | (grid == duration)]
    columns = plant.solve(grid, within=grid + 2 * instant)
    has_values, rates = columns.pop("has_values"), columns.pop("rates")

    failures = np.flatnonzero(~has_values)
    last = int(failures[0]) if len(failures) else len(grid) - 1
    integral = _integrate(plant, grid[: last + 1], rates[:last])
    has_stopped = bool(len(failures)) or integral.end < grid[last]
    unsolved = [status for status in columns["status"][grid <= integral.end].tolist() if status != "solved"]
    if not unsolved:
        status = "infeasible" if has_stopped else "solved"
    elif has_stopped:
        status = unsolved[-1]  # that of the failure which stopped the run
    else:
        status = unsolved[0]

    rows = np.searchsorted(grid, row_times - instant)
    rows = rows[(grid[rows] <= integral.end) & has_values[rows]]
    findings = [(time, finding) for time, finding in plant.findings if time <= integral.end + integral.end_tolerance]
    return IndependentSteps(
        status,
        has_stopped,
        rows={"time": grid[rows], **take_rows(columns, rows), "event": object_column([None] * len(rows))},
        integrals={"duration": integral.end, **dict(zip(INTEGRALS, integral.values.tolist(), strict=True))},
        findings=sorted(findings, key=lambda timed: timed[0]),
    )


def _row_times(profile: Profile, duration: float) -> Floats:
    """Return the times of a profile's rows, repeated until the duration is covered."""
    period_starts = np.arange(0.0, duration + profile.repeat, profile.repeat) if profile.repeat else np.zeros(1)
    return np.asarray((period_starts[:, None] + np.array(profile.times)).ravel())


def _profile_values(profile: Profile, numbers: Floats, times: Floats, within: Floats) -> Floats:
    """Do what `Profile.value` does, over arrays. `numbers` are the values of the profile's rows."""
    period_start = within // profile.repeat * profile.repeat if profile.repeat else 0.0
    if profile.linear_values:
        return np.interp(times - period_start, *profile.knots())
    return numbers[np.searchsorted(profile.times, within - period_start, side="right") - 1]


class _ProfiledPlant:
    """Solves the plant at many times at once, and keeps the `findings` that it meets, each with its time."""

    def __init__(
        self, network: Network, profiles: Sequence[Profile], axes: list[Axis], keys: list[ResultKey], display: Display
    ) -> None:
        self.profiles = profiles
        self._axes = axes
        self._case_set = CaseSet(network, axes)
        self._keys = keys
        self._display = display
        self._is_first_solve = True
        self.findings: list[tuple[float, Finding]] = []

    def solve(self, times: Floats, within: Floats) -> TableColumns:
        """Return a row for each time, with the working columns `has_values` and `rates`.

        At a jump of a profile, `within` tells which side is meant. Times with the same inputs are solved as one case.
        """
        inputs = np.column_stack(
            [
                _profile_values(profile, axis.numbers, times, within)
                for profile, axis in zip(self.profiles, self._axes, strict=True)
            ]
        )
        by_time = np.argsort(times, kind="stable")
        cases, first_use, case_of_time = np.unique(inputs[by_time], axis=0, return_index=True, return_inverse=True)
        earliest_times = times[by_time[first_use]]
        size = ChunkExecutor().chunk_size(len(cases), elements_per_case(contents_of(self._case_set.network)))
        if self._is_first_solve:
            self._case_set.prepare_warm_starts(cases, size)
            self._is_first_solve = False
        pieces = []
        solved_cases = []
        for chunk in np.array_split(np.arange(len(cases)), math.ceil(len(cases) / size)):
            segments, invalid = self._case_set.solve(cases[chunk])
            if invalid:
                index, reason = next(iter(invalid.items()))
                raise InputError(f"at {clock(earliest_times[chunk[index]])}: {reason}")
            for indices, solved in segments:
                self._record_findings(solved, earliest_times[chunk[indices]])
                pieces.append(self._columns(solved))
                solved_cases.append(chunk[indices])
        by_case = take_rows(stack_rows(pieces), np.argsort(np.concatenate(solved_cases)))
        return take_rows(by_case, case_of_time.ravel()[np.argsort(by_time)])

    def _columns(self, solved: SolvedSegment) -> TableColumns:
        solution = solved.verdicts.solution
        has_values, entering, totals = rates_of(solution)
        supplied = sum_by(solution.plan.cases["nodes"], np.maximum(entering, 0.0), len(totals))
        delivered = sum_by(solution.plan.cases["nodes"], np.maximum(-entering, 0.0), len(totals))
        return {
            **solved.columns(self._keys, self._display),
            "has_values": has_values[solved.cases],
            "rates": np.column_stack([totals, supplied, delivered])[solved.cases],
        }

    def _record_findings(self, solved: SolvedSegment, times: Floats) -> None:
        """Keep each finding once for each element, from the earliest of the segment's cases that has it."""
        solution = solved.verdicts.solution
        time_of_case = np.full(solution.plan.case_count, np.inf)  # the cases of other segments stay infinite
        time_of_case[solved.cases] = times
        for finding in solution.findings:
            cases = solution.plan.cases[finding.section][finding.rows]
            elements = finding.rows - solution.plan.starts[finding.section][cases]
            by_time = np.argsort(time_of_case[cases], kind="stable")
            _, first_of_element = np.unique(elements[by_time], return_index=True)
            for index in by_time[first_of_element].tolist():
                if np.isfinite(time := float(time_of_case[cases[index]])):
                    view = CaseView(solution, int(cases[index]), solved.network)
                    self.findings.append((time, view.finding(finding, index, self._display)))


class _RunIntegral(NamedTuple):
    """The values of INTEGRALS, up to the time that the run reaches."""

    end: float
    values: Floats
    end_tolerance: float = 0.0  # s; the failure that stopped the run may lie this far past `end`


def _integrate(plant: _ProfiledPlant, grid: Floats, rates: Floats) -> _RunIntegral:
    """Integrate over the intervals of a grid, or up to a time within one at which the plant has no solution.

    `rates` are those just after each time of the grid but the last.
    """
    end = float(grid[-1])
    starts, widths = grid[:-1], np.diff(grid)
    if not any(profile.linear_values for profile in plant.profiles) or not len(widths):
        return _RunIntegral(end, widths @ rates)

    end_tolerance = 0.0
    accepted: list[tuple[Floats, Floats]] = []  # the starts of the finished intervals, and their integrals
    largest = np.abs(rates).max(axis=0)
    at_start = rates
    at_end = None  # a profile may jump there, so the first round also solves each interval's end from within
    for halving in range(_MOST_HALVINGS + 1):
        middles = starts + widths / 2
        times = np.append(middles, starts + widths) if at_end is None else middles
        columns = plant.solve(times, within=np.resize(middles, len(times)))
        new_rates = np.where(columns["has_values"][:, None], columns["rates"], np.nan)
        at_middle = new_rates[: len(starts)]
        if at_end is None:
            at_end = new_rates[len(starts) :]
        largest = np.fmax(largest, np.nan_to_num(np.abs(new_rates)).max(axis=0))

        is_done = (np.abs(at_middle - (at_start + at_end) / 2) <= _AGREEMENT * largest + 1e-9).all(axis=1)
        has_failed = np.isnan(at_middle + at_end).any(axis=1)
        if halving == _MOST_HALVINGS:
            is_done |= ~has_failed
            if has_failed.any():
                end = float(starts[has_failed].min())
                end_tolerance = float(widths.max())
        simpson = widths[:, None] * (at_start + 4 * at_middle + at_end) / 6
        accepted.append((starts[is_done], simpson[is_done]))

        # Nothing after the first failure needs to be refined, since the run stops there.
        halved = ~is_done & (starts <= starts[has_failed].min(initial=np.inf))
        if not halved.any():
            break
        starts = np.append(starts[halved], middles[halved])
        widths = np.tile(widths[halved] / 2, 2)
        at_start = np.vstack([at_start[halved], at_middle[halved]])
        at_end = np.vstack([at_middle[halved], at_end[halved]])
    values = np.sum([integrals[times < end].sum(axis=0) for times, integrals in accepted], axis=0)
    return _RunIntegral(end, values, end_tolerance)
