"""The least-squares problem of a fit: its unknowns, its weighted residuals, and their minimization.

The minimizer sees each unknown as a *position* within its range, from 0 to 1, so that all have the same scale. A
*point* has one position for each unknown. A weighted residual is (reading − computed value)/(error of the reading).
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.errors import quoted
from netsim.network.inputs import Input, find_input
from netsim.network.network import Network, contents_of
from netsim.network.paths import path_error
from netsim.specs.fields import Measure
from netsim.studies.batch.axes import Axis
from netsim.studies.batch.case_set import CaseSet
from netsim.studies.batch.executor import ChunkExecutor
from netsim.studies.batch.solving import SolvedSegment, elements_per_case, warning_columns
from netsim.studies.batch.table import TableColumns
from netsim.studies.measurements.fit_columns import FitColumns
from netsim.units.numbers import split_number

# Unless it is given a range, an input may move from its value by this factor, or a temperature by this many kelvins.
_DEFAULT_FACTOR = 30.0
_DEFAULT_KELVINS = 40.0
_DIFFERENCE_STEP = 1e-5  # in position, for the Jacobian
_CHECKED_POSITIONS = np.array([0, 0.37, 1])  # both ends of a range, and a point that has no special value
_FALLBACK_POSITIONS = (0.35, 0.65, 0.2, 0.8, 0.05, 0.95)  # tried if the network's own values give few solutions


@dataclass(frozen=True, slots=True)
class FitUnknown:
    """An input that the fit adjusts, between `low` and `high` in `unit`. A wide range is spaced logarithmically."""

    input: Input
    low: float
    high: float
    unit: str
    start: float  # the position of the network's own value
    is_logarithmic: bool

    def number(self, position: Any) -> Any:
        """Return the value at a position, or at an array of them."""
        low, high = self.low, self.high
        number = low * (high / low) ** position if self.is_logarithmic else low + (high - low) * position
        return np.clip(number, low, high)

    def slope(self, position: float) -> float:
        """Return the derivative of the value with respect to the position."""
        if self.is_logarithmic:
            return float(self.number(position) * np.log(self.high / self.low))
        return self.high - self.low


def read_unknown(network: Network, path: str, between: Any) -> FitUnknown:
    """Return the unknown at a path. `between` is its lowest and highest value, or None. Raises InputError."""
    adjusted = find_input(contents_of(network), path)
    if adjusted.is_whole or not adjusted.is_numeric:
        raise path_error(path, "expected an input that is a number, and not a whole one")
    try:
        current, unit = split_number(adjusted.current if isinstance(adjusted.current, str) else "")
    except ValueError:
        current, unit = np.nan, ""
    if between is None:
        low, high = _default_range(adjusted, current, unit)
    else:
        is_list = isinstance(between, Iterable) and not isinstance(between, str)
        ends = list(between) if is_list else between
        if not is_list or len(ends) != 2:
            raise path_error(path, f"expected the lowest and the highest value, got {quoted(ends)}")
        low, high, unit = adjusted.range(*ends)
    if not low < high:
        raise path_error(path, "expected the lowest value first, and a higher one after it")
    is_logarithmic = low > 0 and high > 10 * low
    first = (low + high) / 2 if np.isnan(current) else min(max(adjusted.number_in(adjusted.current, unit), low), high)
    start = np.log(first / low) / np.log(high / low) if is_logarithmic else (first - low) / (high - low)
    return FitUnknown(adjusted, low, high, unit, float(start), is_logarithmic)


def _default_range(adjusted: Input, current: float, unit: str) -> tuple[float, float]:
    """Return a range around an input's value, within what its field allows."""
    if np.isnan(current) or (current == 0 and not adjusted.unit(unit).offset):
        raise path_error(adjusted.path, "it has no value to start from, so give it a range")
    conversion = adjusted.unit(unit)
    value = current * conversion.factor + conversion.offset
    if adjusted.kind_in(unit).si == "K":
        ends = [value - _DEFAULT_KELVINS, value + _DEFAULT_KELVINS]
    else:
        ends = sorted([value / _DEFAULT_FACTOR, value * _DEFAULT_FACTOR])
    least, most = -np.inf, np.inf
    if isinstance(declared := adjusted.field, Measure):
        if declared.above is not None:  # the bound itself is not allowed
            least = declared.above + 1e-6 * abs(value)
        elif declared.least is not None:
            least = declared.least
        if declared.most is not None:
            most = declared.most
    low, high = ((np.clip(ends, least, most) - conversion.offset) / conversion.factor).tolist()
    return low, high


class RowFailure(NamedTuple):
    """Why the plant was not solved for a row of readings."""

    status: str
    reason: str | None


class ComparedReadings(NamedTuple):
    """Three arrays in SI, indexed by point, row and measured result. NaN marks a missing reading or solution."""

    computed: Floats
    measured: Floats
    errors: Floats


@dataclass
class FitModel:
    """Solves the plant for rows of readings, at trial values of the unknowns, and remembers which rows fail."""

    unknowns: list[FitUnknown]
    columns: FitColumns
    case_set: CaseSet  # its axes are the table's inputs, and then the unknowns
    failures: dict[int, RowFailure] = field(default_factory=dict)  # the last failure of each row
    unconverged_rows: set[int] = field(default_factory=set)  # all rows on which the solver has failed

    def _solve(self, points: Floats, rows: Indices) -> Iterator[tuple[Indices, SolvedSegment]]:
        """Solve each row at each point. Yield segments with their cases' indices, counted by point and then row."""
        numbers = np.column_stack([unknown.number(points[:, index]) for index, unknown in enumerate(self.unknowns)])
        inputs = np.tile(self.columns.input_rows()[rows], (len(points), 1))
        cases = np.hstack([inputs, numbers.repeat(len(rows), axis=0)])
        row_of_case = np.tile(rows, len(points))
        size = ChunkExecutor().chunk_size(len(cases), elements_per_case(contents_of(self.case_set.network)))
        for start in range(0, len(cases), size):
            segments, invalid = self.case_set.solve(cases[start : start + size])
            for index, reason in invalid.items():
                self.failures[int(row_of_case[start + index])] = RowFailure("invalid", reason)
            for indices, solved in segments:
                self._record_failures(row_of_case[start + indices], solved)
                yield start + indices, solved

    def _record_failures(self, rows: Indices, solved: SolvedSegment) -> None:
        reasons = solved.reasons(contents_of(solved.network).display)
        for row, status, reason in zip(rows.tolist(), solved.statuses, reasons, strict=True):
            if status != "solved":
                self.failures[row] = RowFailure(status, reason)
            if status == "not_converged":
                self.unconverged_rows.add(row)

    def warnings(self, point: Floats, rows: Indices) -> TableColumns:
        """Return the plant's warnings for each row, at one point."""
        columns = warning_columns([()] * len(rows))
        for indices, solved in self._solve(point[None, :], rows):
            for name, column in solved.warnings(contents_of(solved.network).display).items():
                columns[name][indices] = column
        return columns

    def compare(self, points: Floats, rows: Indices) -> ComparedReadings:
        """Return the computed results beside the readings.

        The readings are converted for each case, since a flow by volume turns into mass at the solved state.
        """
        row_of_case = np.tile(rows, len(points))
        values = np.full((3, len(row_of_case), len(self.columns.measured)), np.nan)
        computed, measured, errors = values
        for indices, solved in self._solve(points, rows):
            reader = solved.result_reader
            for column, result in enumerate(self.columns.measured):
                element = result.key.section, result.key.name
                readings = result.series.values[row_of_case[indices]]
                computed[indices, column] = np.where(solved.statuses == "solved", reader.values(result.key), np.nan)
                measured[indices, column] = reader.as_result(readings, result.series.basis, element)
                errors[indices, column] = reader.as_result(result.error.value, result.error.basis, element)
        return ComparedReadings(*values.reshape(3, len(points), len(rows), -1))

    def weighted_residuals(self, points: Floats, rows: Indices) -> Floats:
        """Return the weighted residuals, indexed by point, row and measured result."""
        computed, measured, errors = self.compare(points, rows)
        return np.asarray((measured - computed) / errors)


def fit_model(network: Network, unknowns: list[FitUnknown], columns: FitColumns) -> FitModel:
    """Return the model of a fit. Raises InputError if inputs clash, or if some of their values are wrong."""
    axes = [Axis(unknown.input.path, unknown.number(_CHECKED_POSITIONS), unknown.unit) for unknown in unknowns]
    case_set = CaseSet(network, [*columns.input_axes, *axes], is_reused=True)
    case_set.check(np.append(columns.input_rows()[0], [unknown.number(unknown.start) for unknown in unknowns]))
    return FitModel(unknowns, columns, case_set)


def starting_point(model: FitModel, rows: Indices) -> Floats:
    """Return the point of the network's own values, if most rows have a solution there.

    Otherwise each unknown in turn is tried at other positions, and the point that reproduces most readings is taken.
    """
    start = np.array([unknown.start for unknown in model.unknowns])
    sample = rows[:: max(len(rows) // 20, 1)]
    if not len(sample):
        return start
    has_solution = np.isfinite(model.weighted_residuals(start[None, :], sample)[0]).any(axis=1)
    if has_solution.mean(dtype=float) > 0.5:
        return start
    points = np.vstack([start, *(np.where(np.eye(len(start)), position, start) for position in _FALLBACK_POSITIONS)])
    reproduced = np.isfinite(model.weighted_residuals(points, sample)).sum(axis=(1, 2))
    return np.asarray(points[reproduced.argmax()])


def minimize_residuals(model: FitModel, start: Floats, rows: Indices, counted: Mask) -> Any:
    """Return SciPy's least-squares result. `counted` marks the readings that take part, by row and measured result."""
    from scipy.optimize import least_squares

    def residuals(point: Floats) -> Floats:
        return np.asarray(model.weighted_residuals(point[None, :], rows)[0, counted])

    def jacobian(point: Floats) -> Floats:
        """Take central differences in one batch. Where one side has no solution, the other gives the slope alone."""
        directions = np.vstack([np.eye(len(point)), -np.eye(len(point))])
        neighbors = np.clip(point + _DIFFERENCE_STEP * directions, 0, 1)
        values = model.weighted_residuals(np.vstack([point, neighbors]), rows)[:, counted]
        at_point, at_neighbors = values[0], values[1:]
        steps = np.where(np.isfinite(at_neighbors), np.abs(neighbors - point).sum(axis=1)[:, None], 0.0)
        step_up, step_down = np.split(steps, 2)
        change_up, change_down = np.split(np.nan_to_num(at_neighbors - at_point), 2)
        return np.asarray(((change_up - change_down) / np.maximum(step_up + step_down, 1e-300)).T)

    return least_squares(
        residuals, np.clip(start, 1e-6, 1 - 1e-6), jacobian, bounds=(0, 1), ftol=1e-10, xtol=1e-8, max_nfev=200
    )
