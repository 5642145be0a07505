"""Which columns of a table of readings set the plant's inputs, and which are measurements of its results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.errors import Fault, Finding, InputError, quoted
from netsim.network.contents import Contents
from netsim.network.controls import controls_of
from netsim.network.inputs import Input, find_input
from netsim.network.paths import matches, path_error
from netsim.network.results import ResultKey, find_results
from netsim.specs.fields import Measure
from netsim.spreadsheets.headers import labels_rows
from netsim.studies.batch.axes import Axis, axis_of
from netsim.studies.measurements.readings import Readings, ReadingSeries
from netsim.units import kinds
from netsim.units.cells import split_header, with_unit
from netsim.units.reading import Amount, UnitReader, as_text

# The standard deviation of a reading, where the user gives none.
_TEMPERATURE_ERROR = 0.5  # K
_PRESSURE_ERROR = 0.0025  # of the column's largest value
_OTHER_ERROR = 0.01  # of the column's largest value


@dataclass(frozen=True, slots=True)
class MeasuredResult:
    """A column of readings of one result, with their standard deviation."""

    key: ResultKey
    series: ReadingSeries
    error: Amount


@dataclass
class FitColumns:
    """A table of readings, sorted into the inputs that each row sets and the results that it measures.

    A cell that is empty or wrong drops its measurement. In an input's column it drops its whole row.
    """

    readings: Readings
    usable: Mask  # the rows that have all their inputs
    input_axes: list[Axis] = field(default_factory=list)
    measured: list[MeasuredResult] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def warn(self, row: int, message: str) -> None:
        """Record a finding about one row."""
        self.findings.append(Finding("warning", "bad_reading", None, f"{self.readings.row_name(row)}: {message}"))

    def input_rows(self) -> Floats:
        """Return the numbers that each row has on the input axes. There may be no such axes."""
        return np.array([axis.numbers for axis in self.input_axes]).reshape(len(self.input_axes), len(self.usable)).T


def is_fit_header(contents: Contents, header: str) -> bool:
    """Return whether a header names an input or a result, or labels the rows."""
    try:
        return labels_rows(header) or bool(_input_or_result(contents, header))
    except InputError:
        return False


def read_fit_columns(contents: Contents, readings: Readings, errors: Mapping[str, Any]) -> FitColumns:
    """Sort and convert the columns. `errors` is the argument of `fit`. Raises InputError with all faults at once."""
    columns = FitColumns(readings, np.ones(len(readings), dtype=bool))
    faults: list[Fault] = []
    seen = set()
    for header, cells in readings.columns:
        if labels_rows(header) or not (header or any(cells)):
            continue
        path, unit = split_header(header)
        try:
            subject = _input_or_result(contents, header)
            if path in seen:
                raise InputError("this column is given twice")
            seen.add(path)
            if isinstance(subject, Input):
                _add_input(columns, contents, subject, unit, cells)
            else:
                _add_measurement(columns, contents, subject, header, errors)
        except InputError as error:
            faults += [readings.fault(fault.message, header) for fault in error.faults]
    if faults:
        raise InputError(faults)
    for pattern in errors:
        if not any(matches(pattern, measured.key.label) for measured in columns.measured):
            raise InputError([Fault("no measured column has this path", ("errors", pattern))])
    if not columns.measured:
        raise InputError([readings.fault("expected a column of a result, such as 'city.pressure [bar]'")])
    return columns


def _input_or_result(contents: Contents, header: str) -> Input | ResultKey:
    """Return what a header names. Raises InputError if it names neither an input nor a numeric result.

    Many paths name both. Such a path is an input if the network gives it a value that no control adjusts.
    """
    path, _ = split_header(header)
    try:
        as_input = find_input(contents, path)
    except InputError:
        if "." not in path or path.startswith("ambient."):  # no result has such a path
            raise
        as_input = None
    if as_input and as_input.current is not None:
        adjusted = {location for control in controls_of(contents) for location in control.input.locations}
        if adjusted.isdisjoint(as_input.locations):
            return as_input
    try:
        keys = find_results(contents, path)
    except InputError:
        if as_input is None:
            raise
        return as_input
    if len(keys) > 1 or keys[0].kind is None:
        raise path_error(path, "expected one result that is a number")
    return keys[0]


def _add_input(columns: FitColumns, contents: Contents, varied: Input, unit: str, cells: Sequence[str]) -> None:
    problems = {row: "the cell is empty" for row, cell in enumerate(cells) if not cell}
    for row, cell in enumerate(cells):
        try:
            if cell and varied.field:
                varied.field.read(with_unit(cell, unit) if varied.is_numeric else cell, contents.scratch().units)
        except ValueError as error:
            problems[row] = str(error)
    if len(problems) == len(cells):
        raise InputError(problems[0])
    # The axis needs a valid value in every row, even in those that are left out.
    stand_in = next(cell for row, cell in enumerate(cells) if row not in problems)
    values = [stand_in if row in problems else cell for row, cell in enumerate(cells)]
    columns.input_axes.append(axis_of(varied, values, unit))
    for row, problem in problems.items():
        columns.usable[row] = False
        columns.warn(row, f"{varied.path}: {problem}; the row is left out")


def _add_measurement(
    columns: FitColumns, contents: Contents, key: ResultKey, header: str, errors: Mapping[str, Any]
) -> None:
    assert key.kind
    units = contents.scratch().units.at_height(contents.elevation_of(key.section, key.name, key.key))
    series = columns.readings.series(header, Measure("", key.kind), units)
    for row, problem in series.problems.items():
        if columns.readings.cells(header)[row]:  # an empty cell needs no warning
            columns.warn(row, f"{problem}; the reading is left out")
    columns.measured.append(MeasuredResult(key, series, _standard_deviation(key, series, errors, units)))


def _standard_deviation(key: ResultKey, series: ReadingSeries, errors: Mapping[str, Any], units: UnitReader) -> Amount:
    """Return the error of a column: that of the last pattern in `errors` that matches it, or else the default."""
    assert key.kind
    largest = float(np.fmax.reduce(np.abs(series.values), initial=0.0)) or 1.0
    if key.kind.si == "K":
        error = Amount(_TEMPERATURE_ERROR, series.basis)
    else:
        error = Amount((_PRESSURE_ERROR if key.kind is kinds.PRESSURE else _OTHER_ERROR) * largest, series.basis)
    for pattern, written in errors.items():
        if not matches(pattern, key.label):
            continue
        try:
            if as_text(written).rstrip().endswith("%") and key.kind is not kinds.NUMBER:
                error = Amount(units.read(written, kinds.NUMBER).value * largest, series.basis)
            else:
                error = units.read(written, kinds.DIFFERENCES.get(key.kind, key.kind))
            if error.value <= 0:
                raise ValueError(f"expected a value above zero, got {quoted(written)}")
        except ValueError as problem:
            raise InputError(f"its error: {problem}") from None
    return error
