"""Which columns of a table of readings set the plant's state, and which are measurements of its results."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.arrays import Floats
from netsim.errors import Fault, Finding, InputError, quoted
from netsim.network.contents import Contents
from netsim.network.controls import controls_of
from netsim.network.inputs import Input, find_input
from netsim.network.paths import matches, path_error
from netsim.network.results import ResultKey, find_results
from netsim.specs.fields import Measure
from netsim.spreadsheets.headers import is_for_people
from netsim.studies.batch.axes import Axis, axis_of
from netsim.studies.measurements.readings import Readings, Series
from netsim.units import kinds
from netsim.units.cells import split_header, with_unit
from netsim.units.reading import Amount, as_text

# Standard deviations, where none is given: in K, and as shares of a column's largest value.
_TEMPERATURE_ERROR, _PRESSURE_ERROR, _OTHER_ERROR = 0.5, 0.0025, 0.01


@dataclass(frozen=True, slots=True)
class Measured:
    wanted: ResultKey
    series: Series
    error: Amount


def meaning(contents: Contents, header: str) -> Input | ResultKey:
    """A path is an input if the network gives it a value, and otherwise a result."""
    path = split_header(header)[0]
    try:
        moved = find_input(contents, path)
    except InputError:
        if "." not in path or path.startswith("ambient."):
            raise
        moved = None
    is_control = moved and any(set(one.input.locations) & set(moved.locations) for one in controls_of(contents))
    if moved and moved.current is not None and not is_control:
        return moved
    try:
        found = find_results(contents, path)
    except InputError:
        if moved is None:
            raise
        return moved
    if len(found) > 1 or found[0].kind is None:
        raise path_error(path, "expected one result that is a number")
    return found[0]


def is_known(contents: Contents, header: str) -> bool:
    try:
        return is_for_people(header) or bool(meaning(contents, header))
    except InputError:
        return False


class FitColumns:
    """A cell that is empty or wrong drops its measurement, or its whole row if it is an input's."""

    def __init__(self, contents: Contents, readings: Readings, errors: Mapping[str, Any]) -> None:
        self.axes: list[Axis] = []
        self.measured: list[Measured] = []
        self.findings: list[Finding] = []
        self.usable = np.ones(len(readings), dtype=bool)
        self._readings, self._contents, faults, seen = readings, contents, list[Fault](), set()
        for header, cells in readings.columns:
            if is_for_people(header) or not (header or any(cells)):
                continue
            try:
                found = meaning(contents, header)
                if (path := split_header(header)[0]) in seen:
                    raise InputError("this column is given twice")
                seen.add(path)
                if isinstance(found, Input):
                    self._condition(found, split_header(header)[1], list(cells))
                else:
                    self._measurement(found, header, errors)
            except InputError as error:
                faults += [readings.fault(fault.message, header) for fault in error.faults]
        labels = [one.wanted.label for one in self.measured]
        for pattern in (one for one in errors if not faults and not any(matches(one, label) for label in labels)):
            faults.append(Fault("no measured column has this path", ("errors", pattern)))
        if faults or not self.measured:
            raise InputError(faults or [readings.fault("expected a column of a result, such as 'city.pressure [bar]'")])

    def line(self, row: int) -> str:
        return f"line {self._readings.lines[row + 1]}" if self._readings.lines else f"row {row + 1}"

    def _condition(self, moved: Input, unit: str, cells: list[str]) -> None:
        problems = {row: "the cell is empty" for row, cell in enumerate(cells) if not cell}
        for row, cell in enumerate(cells):
            try:
                if cell and moved.field:
                    moved.field.read(
                        with_unit(cell, unit) if moved.is_numeric else cell, self._contents.scratch().units
                    )
            except ValueError as error:
                problems[row] = str(error)
        if len(problems) == len(cells):
            raise InputError(problems[0])
        sound = next(cell for row, cell in enumerate(cells) if row not in problems)
        self.axes.append(axis_of(moved, [sound if row in problems else cell for row, cell in enumerate(cells)], unit))
        for row, problem in problems.items():
            self.usable[row] = False
            self.warn(row, f"{moved.path}: {problem}; the row is left out")

    def _measurement(self, wanted: ResultKey, header: str, errors: Mapping[str, Any]) -> None:
        assert wanted.kind
        units = self._contents.scratch().units.at_height(self._contents.elevation_of(*wanted[1:4]))
        series = self._readings.series(header, Measure("", wanted.kind), units)
        for row, problem in series.problems.items():
            if dict(self._readings.columns)[header][row]:
                self.warn(row, f"{problem}; the reading is left out")
        share = _PRESSURE_ERROR if wanted.kind is kinds.PRESSURE else _OTHER_ERROR
        largest = float(np.fmax.reduce(np.abs(series.values), initial=0.0)) or 1.0
        error = Amount(_TEMPERATURE_ERROR if wanted.kind.si == "K" else share * largest, series.basis)
        for pattern, given in errors.items():
            if matches(pattern, wanted.label):
                try:
                    is_share = as_text(given).rstrip().endswith("%") and wanted.kind is not kinds.NUMBER
                    error = units.read(
                        given, kinds.NUMBER if is_share else kinds.DIFFERENCES.get(wanted.kind, wanted.kind)
                    )
                    error = Amount(error.value * largest, series.basis) if is_share else error
                    if error.value <= 0:
                        raise ValueError(f"expected a value above zero, got {quoted(given)}")
                except ValueError as problem:
                    raise InputError(f"its error: {problem}") from None
        self.measured.append(Measured(wanted, series, error))

    def warn(self, row: int, message: str) -> None:
        self.findings.append(Finding("warning", "bad_reading", None, f"{self.line(row)}: {message}"))

    def conditions(self) -> Floats:
        return np.array([axis.numbers for axis in self.axes]).reshape(len(self.axes), len(self.usable)).T
