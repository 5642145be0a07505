"""A run in which nothing is stored and no rule acts. Its moments do not depend on one another, so they form batches.

Steps are summed as they are. Where a profile is linear, each stretch is summed by Simpson's rule, and halved until
the trapezoid rule nearly agrees with it.
"""

import numpy as np

from netsim.arrays import Floats, sum_by
from netsim.errors import Finding, InputError
from netsim.network.network import Network, contents_of
from netsim.network.profiles import Profile, numbers_of
from netsim.network.results import ResultKey
from netsim.solver.results.view import CaseView
from netsim.studies.batch.axes import Axis
from netsim.studies.batch.case_set import CaseSet
from netsim.studies.batch.executor import ChunkExecutor
from netsim.studies.batch.solving import Solved, size_of
from netsim.studies.batch.table import Columns, objects, picked, stacked
from netsim.studies.time_series.schedule import Schedule
from netsim.studies.time_series.snapshot import SUMS, rates_of
from netsim.studies.time_series.storage import stores_of
from netsim.units.display import Display, clock

_AGREEMENT = 1e-4  # of each rate's largest value; Simpson's own error is far smaller
_MOST_HALVINGS = 12
_INSTANT = 1e-10  # of the duration


def fits_a_batch(network: Network, schedule: Schedule) -> bool:
    if schedule.rules or schedule.if_rules or not schedule.profiles or stores_of(contents_of(network)):
        return False
    try:
        for profile in schedule.profiles:
            numbers_of(profile.input, list(profile.values))
    except InputError:
        return False
    return all(one.input.is_numeric and (one.repeat or one.times[0] == 0) for one in schedule.profiles)


def _breaks(profile: Profile, duration: float) -> Floats:
    starts = np.arange(0.0, duration + profile.repeat, profile.repeat) if profile.repeat else np.zeros(1)
    return np.asarray((starts[:, None] + np.array(profile.times)).ravel())


def _values(profile: Profile, numbers: Floats, times: Floats, within: Floats) -> Floats:
    """The same as `Profile.value`, over arrays."""
    start = within // profile.repeat * profile.repeat if profile.repeat else 0.0
    if profile.line:
        return np.interp(times - start, *profile.knots())
    return numbers[np.searchsorted(profile.times, within - start, side="right") - 1]


class IndependentSteps:
    def __init__(
        self,
        network: Network,
        schedule: Schedule,
        duration: float,
        interval: float,
        wanted: list[ResultKey],
        display: Display,
    ) -> None:
        self._network, self._profiles, self._wanted, self._display = network, schedule.profiles, wanted, display
        read = [numbers_of(one.input, list(one.values)) for one in self._profiles]
        self._axes = [
            Axis(one.input.path, np.array(numbers), unit)
            for one, (numbers, unit) in zip(self._profiles, read, strict=True)
        ]
        self._family = CaseSet(network, self._axes)
        self._has_begun = False
        self._found: list[tuple[float, Finding]] = []
        self._slack = 0.0  # s; how far past the end the moment lay that stopped the run
        instant = _INSTANT * duration
        shown = np.append(np.arange(0.0, duration - instant, interval), duration)
        grid = np.unique(np.concatenate([shown, *(_breaks(one, duration) for one in self._profiles)]))
        grid = grid[(grid <= duration) & np.append(np.diff(grid) > instant, True) | (grid == duration)]
        table = self._solved(grid, grid + 2 * instant)
        lost = np.flatnonzero(~table["has_values"])
        self.stops, last = bool(len(lost)), int(lost[0]) if len(lost) else len(grid) - 1
        end, sums = self._integrated(grid[: last + 1], table["rates"][:last])
        self.stops |= end < grid[last]
        self.sums = {"duration": end, **dict(zip(SUMS, sums.tolist(), strict=True))}
        statuses = [status for status in table["status"][grid <= end].tolist() if status != "solved"]
        self.status: str = statuses[-1 if self.stops else 0] if statuses else "infeasible" if self.stops else "solved"
        rows = np.searchsorted(grid, shown - instant)
        rows = rows[(grid[rows] <= end) & table["has_values"][rows]]
        del table["rates"], table["has_values"]
        self.rows = {"time": grid[rows], **picked(table, rows), "event": objects([None] * len(rows))}
        self.findings = sorted((one for one in self._found if one[0] <= end + self._slack), key=lambda one: one[0])

    def _solved(self, times: Floats, within: Floats) -> Columns:
        """Moments with the same inputs are one case."""
        inputs = np.column_stack(
            [_values(one, axis.numbers, times, within) for one, axis in zip(self._profiles, self._axes, strict=True)]
        )
        order = np.argsort(times, kind="stable")
        cases, first, back = np.unique(inputs[order], axis=0, return_index=True, return_inverse=True)
        size = ChunkExecutor().chunk_size(len(cases), size_of(contents_of(self._network)))
        if not self._has_begun:
            self._family.foresee(cases, size)
        self._has_begun, pieces, places = True, [], []
        for members in np.array_split(np.arange(len(cases)), -(-len(cases) // size)):
            solved, invalid = self._family.solve(cases[members])
            for index, reason in invalid.items():
                raise InputError(f"at {clock(times[order[first[members[index]]]])}: {reason}")
            for rows, part in solved:
                pieces.append(self._columns(part, times[order[first[members[rows]]]]))
                places.append(members[rows])
        table = picked(stacked(pieces), np.argsort(np.concatenate(places)))
        return picked(table, back.ravel()[np.argsort(order)])

    def _columns(self, part: Solved, times: Floats) -> Columns:
        solution = part.verdicts.solution
        has_values, entering, totals = rates_of(solution)
        crossing = (
            sum_by(solution.plan.cases["nodes"], np.maximum(sign * entering, 0.0), len(totals)) for sign in (1, -1)
        )
        when = np.full(solution.plan.case_count, np.inf)
        when[part.cases] = times
        for note in solution.findings:
            cases = solution.plan.cases[note.section][note.rows]
            earliest = np.argsort(when[cases], kind="stable")
            elements = (note.rows - solution.plan.starts[note.section][cases])[earliest]
            for index in earliest[np.unique(elements, return_index=True)[1]].tolist():
                if np.isfinite(time := float(when[cases[index]])):
                    view = CaseView(solution, int(cases[index]), part.network)
                    self._found.append((time, view.finding(note, index, self._display)))
        rates = np.column_stack([totals, *crossing])[part.cases]
        return part.columns(self._wanted, self._display) | {"has_values": has_values[part.cases], "rates": rates}

    def _integrated(self, grid: Floats, rates: Floats) -> tuple[float, Floats]:
        """Return how far the run gets, and its sums. `rates` are those just after each time but the last."""
        end, starts, widths = float(grid[-1]), grid[:-1], np.diff(grid)
        if not any(one.line for one in self._profiles) or not len(widths):
            return end, widths @ rates
        done: list[tuple[Floats, Floats]] = []
        left, right, largest = rates, None, np.abs(rates).max(axis=0)
        for halving in range(_MOST_HALVINGS + 1):
            middles = starts + widths / 2
            times = middles if right is not None else np.append(middles, starts + widths)
            table = self._solved(times, np.resize(middles, len(times)))
            found = np.where(table["has_values"][:, None], table["rates"], np.nan)
            middle, right = found[: len(starts)], found[len(starts) :] if right is None else right
            largest = np.fmax(largest, np.nan_to_num(np.abs(found)).max(axis=0))
            agrees = (np.abs(middle - (left + right) / 2) <= _AGREEMENT * largest + 1e-9).all(axis=1)
            is_lost = np.isnan(middle + right).any(axis=1)
            if halving == _MOST_HALVINGS and is_lost.any():
                end, self._slack = float(starts[is_lost].min()), float(widths.max())
            agrees |= (halving == _MOST_HALVINGS) & ~is_lost
            done.append((starts[agrees], (widths[:, None] * (left + 4 * middle + right) / 6)[agrees]))
            again = ~agrees & (starts <= starts[is_lost].min(initial=np.inf))
            if not again.any():
                break
            starts, widths = np.append(starts[again], middles[again]), np.tile(widths[again] / 2, 2)
            left, right = np.vstack([left[again], middle[again]]), np.vstack([middle[again], right[again]])
        return end, np.sum([sums[times < end].sum(axis=0) for times, sums in done], axis=0)
