"""The search for the highest value of an input at which a plant keeps all its limits.

A value is *feasible* if the plant is solved there and breaks no limit. The search scans outward from a starting value
until it has a feasible value and an infeasible one above it, and then narrows the gap between them. It is not a root
finder: each round solves a batch of values, and a value on which the solver does not converge says nothing either way.

The search always looks for the highest *number*. A number is the input's value times a sign, which is −1 if the lowest
value is wanted.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.errors import Finding
from netsim.network.inputs import Input
from netsim.network.network import Network, contents_of
from netsim.solver.diagnostics.limits import Check
from netsim.studies.batch.axes import Axis
from netsim.studies.batch.case_set import CaseSet
from netsim.studies.batch.executor import ChunkExecutor
from netsim.studies.batch.solving import SolvedSegment, elements_per_case
from netsim.studies.batch.table import TableColumns, stack_rows, take_rows
from netsim.units.display import Display

_FIRST_OFFSETS = np.array([-1, -0.9, -0.75, -0.5, -0.25, -0.1, 0, 0.1, 0.25, 0.5, 1])  # from the start, in scales
_POINTS_PER_GAP = 7  # in each round of narrowing
_PRECISION = 1e-7  # relative
_MOST_WIDENINGS = 3  # each reaches 128 times as far as the one before
_MOST_ZOOMS = 5
_POINTS_PER_ZOOM = 11
# Narrowing ends after this many rounds in a row that gain little because values do not converge, which is slow.
_MOST_STALLED_ROUNDS = 3


class SearchRange(NamedTuple):
    """Where a search starts, and how far it may go. The bounds may be infinite."""

    start: float
    scale: float  # a typical size of the input, which sets the first steps
    low: float
    high: float
    unit: str

    def times(self, sign: float) -> "SearchRange":
        """Return the range of the values times a sign."""
        low, high = sorted((sign * self.low, sign * self.high))
        return self._replace(start=sign * self.start, low=low, high=high)


class _WorstLimit(NamedTuple):
    """The limit that a case passes furthest, or comes nearest to."""

    excess: float  # above zero the case is infeasible
    check: Check | None = None
    row: int = -1  # the plan's row of the element


@dataclass
class CapacityJob:
    """Gives each number its worst excess over the limits, which is infinite where no solution was found."""

    case_set: CaseSet
    ignored: frozenset[tuple[str, str]]  # the limits to pass over, each as an element and a result
    display: Display
    sign: float

    def __call__(self, numbers: Floats) -> TableColumns:
        segments, _ = self.case_set.solve(self.sign * numbers[:, None])
        excess = np.full(len(numbers), np.inf)
        unconverged = np.zeros(len(numbers), dtype=bool)
        for indices, solved in segments:
            excess[indices] = [self._worst_limit(solved, index).excess for index in range(len(indices))]
            unconverged[indices] = solved.statuses == "not_converged"
        return {"number": numbers, "excess": excess, "unconverged": unconverged}

    def _worst_limit(self, solved: SolvedSegment, index: int) -> _WorstLimit:
        solution = solved.verdicts.solution
        case = int(solved.cases[index])
        worst = _WorstLimit(-math.inf if solution.status[case] == "solved" else math.inf)
        for check in solution.checks:
            is_in_case = solution.plan.cases[check.section][check.rows] == case
            worse = np.flatnonzero(is_in_case & (check.excess > worst.excess))
            for candidate in worse[np.argsort(-check.excess[worse])].tolist():
                row = int(check.rows[candidate])
                if (solved.element(check, row, case), check.name) not in self.ignored:
                    worst = _WorstLimit(float(check.excess[candidate]), check, row)
                    break
        return worst

    def solve(self, number: float) -> SolvedSegment:
        """Solve the plant at a number that is known to be valid."""
        segments, _ = self.case_set.solve(np.array([[self.sign * number]]))
        _, solved = segments[0]
        return solved

    def value_in_si(self, solved: SolvedSegment, number: float) -> float:
        """Return the value that a number stands for. A flow by volume is converted at the state of the solved case."""
        (varied,) = self.case_set.inputs()
        return float(
            solved.result_reader.input_values(varied, np.array([self.sign * number]), self.case_set.axes[0].unit)[0]
        )

    def explain(self, number: float) -> Finding | None:
        """Return the main reason why a number is infeasible, or None if it is feasible."""
        segments, invalid = self.case_set.solve(np.array([[self.sign * number]]))
        if invalid:
            return Finding("error", "invalid", None, invalid[0])
        _, solved = segments[0]
        worst = self._worst_limit(solved, 0)
        if worst.excess <= 0:
            return None
        if worst.check:
            return solved.limit_finding(0, worst.check, worst.row, self.display)
        return solved.view(0).finding(*solved.verdicts.reasons[int(solved.cases[0])], self.display)


def _nothing_tried() -> TableColumns:
    return {"number": np.zeros(0), "excess": np.zeros(0), "unconverged": np.zeros(0, dtype=bool)}


@dataclass
class CapacitySearch:
    """One search, and all that it has tried. After `run`, the answer is at the index `highest_feasible`."""

    network: Network
    varied: Input
    range: SearchRange  # of the numbers, so with the sign applied
    sign: float
    ignored: frozenset[tuple[str, str]]
    display: Display
    executor: ChunkExecutor
    _tried: TableColumns = field(init=False, default_factory=_nothing_tried)

    @property
    def numbers(self) -> Floats:
        """The numbers that have been tried, in rising order."""
        return np.asarray(self._tried["number"])

    @property
    def excess(self) -> Floats:
        """The worst excess over the limits at each number."""
        return np.asarray(self._tried["excess"])

    @property
    def unconverged(self) -> Mask:
        """Whether the solver failed to converge at each number."""
        return np.asarray(self._tried["unconverged"])

    @property
    def highest_feasible(self) -> int:
        """The index of the highest feasible number, or -1 if there is none."""
        return int(np.flatnonzero(self.excess <= 0).max(initial=-1))

    @property
    def next_infeasible(self) -> int | None:
        """The index of the first number above the highest feasible one on which the solver converged, or None."""
        first_above = self.highest_feasible + 1
        converged = np.flatnonzero(~self.unconverged[first_above:])
        return first_above + int(converged[0]) if len(converged) else None

    def is_narrow(self, lower_index: int, upper_index: int, precision: float) -> bool:
        """Return whether two of the numbers agree to a relative precision. Near zero it is relative to the scale."""
        lower, upper = self.numbers[[lower_index, upper_index]]
        return bool(upper - lower <= precision * max(abs(lower), 1e-3 * self.range.scale))

    def job(self, numbers: Floats) -> CapacityJob:
        """Return a job that can solve any number from the lowest of these to the highest."""
        axis = Axis(self.varied.path, self.sign * numbers, self.range.unit)
        return CapacityJob(CaseSet(self.network, [axis]), self.ignored, self.display, self.sign)

    def run(self) -> None:
        """Search, within the executor's `with` block."""
        start, scale, low, high, _ = self.range
        self._try(np.clip(start + scale * _FIRST_OFFSETS, low, high))
        self._widen()
        self._zoom_in_on_nearest_miss()
        self._narrow()

    def _try(self, numbers: Any) -> bool:
        """Solve those of the numbers that are new, and return whether there were any."""
        numbers = np.setdiff1d(np.round(numbers) if self.varied.is_whole else numbers, self.numbers)
        if not len(numbers) or self.executor.interrupted:
            return False
        size = self.executor.chunk_size(len(numbers), elements_per_case(contents_of(self.network)))
        chunks = (numbers[start : start + size] for start in range(0, len(numbers), size))
        tried = stack_rows([self._tried, *self.executor.run(self.job(numbers), chunks, len(numbers), "Capacity")])
        self._tried = take_rows(tried, np.argsort(tried["number"]))
        return True

    def _widen(self) -> None:
        """Reach further out, by factors of two, until a feasible number has an infeasible one above it."""
        start, scale, low, high, _ = self.range
        for widening in range(_MOST_WIDENINGS):
            has_feasible = self.highest_feasible >= 0
            if has_feasible and self.next_infeasible is not None:
                break
            reach = scale * 2.0 ** np.arange(1, 8) * 128**widening
            upward = start + reach
            # A finite lower bound is approached by halving the distance to it.
            downward = low + (start - low) * scale / reach if math.isfinite(low) else start - reach
            if has_feasible:
                numbers = upward
            elif widening == 0:  # the answer may lie on either side, but far above is tried only once
                numbers = np.append(upward, downward)
            else:
                numbers = downward
            self._try(np.clip(numbers, low, high))

    def _zoom_in_on_nearest_miss(self) -> None:
        """If nothing is feasible yet, look around the smallest excess, where a narrow feasible window would be."""
        for _ in range(_MOST_ZOOMS):
            if self.highest_feasible >= 0 or not np.isfinite(self.excess).any():
                break
            nearest = int(self.excess.argmin())
            below = self.numbers[max(nearest - 1, 0)]
            above = self.numbers[min(nearest + 1, len(self.numbers) - 1)]
            self._try(np.linspace(below, above, _POINTS_PER_ZOOM))

    def _narrow(self) -> None:
        """Close in from both sides. The answer may lie below, among or above numbers that do not converge."""
        stalled_rounds = 0
        while (feasible := self.highest_feasible) >= 0 and (infeasible := self.next_infeasible) is not None:
            if self.is_narrow(feasible, infeasible, _PRECISION) or stalled_rounds == _MOST_STALLED_ROUNDS:
                return
            numbers = self.numbers
            old_width = numbers[infeasible] - numbers[feasible]
            gaps = (feasible, feasible + 1), (infeasible - 1, infeasible)  # the same gap, if all numbers converged
            points = [np.linspace(numbers[lower], numbers[upper], _POINTS_PER_GAP + 2)[1:-1] for lower, upper in gaps]
            if not self._try(points):
                return
            new_width = np.ptp(self.numbers[[self.highest_feasible, self.next_infeasible or -1]])
            stalled_rounds = 0 if new_width < old_width / 2 else stalled_rounds + 1
