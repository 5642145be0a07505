"""The `profiles` section: inputs that follow the clock."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from netsim.arrays import Floats
from netsim.errors import Fault, InputError, quoted
from netsim.lazy import lazy
from netsim.network.contents import Contents
from netsim.network.inputs import Input, find_input
from netsim.specs.spec import unknown_key
from netsim.units import kinds
from netsim.units.numbers import clock_seconds
from netsim.units.reading import UnitReader, as_text

KEYS = {
    "rows": "[time, value] pairs, in rising order",
    "shape": "steps or linear",
    "repeat": "the period after which it starts again",
}


def read_time(units: UnitReader, value: Any) -> float:
    """Return the seconds in a time such as `90 min` or `01:30`, or in a timedelta. Raise ValueError for any other."""
    text = f"{value.total_seconds()} s" if isinstance(value, timedelta) else as_text(value).strip()
    if (seconds := clock_seconds(text)) is not None:
        return seconds
    seconds = 0.0 if text == "0" else units.read(text, kinds.TIME).value
    if seconds < 0:
        raise ValueError(f"expected a time from 0 on, got {quoted(value)}")
    return seconds


def read_period(units: UnitReader, value: Any) -> float:
    """Return the seconds in a time that must be above zero, or raise ValueError."""
    if not (seconds := read_time(units, value)):
        raise ValueError("expected a period above 0")
    return seconds


@dataclass(frozen=True)
class Profile:
    """The values that one input takes through time, in steps or along straight lines between its rows.

    Before the first row the input is as the network has it, and after the last row it keeps its value. A profile that
    repeats wraps round instead.
    """

    input: Input
    times: Sequence[float]  # s
    values: Sequence[Any]  # as written
    repeat: float | None = None  # the period, in s
    linear_values: tuple[Sequence[float], str] | None = (
        None  # only if it is linear: the values as numbers, and their unit
    )

    @lazy
    def numbers(self) -> tuple[Sequence[float], str] | None:
        """The values as numbers in the unit of the first, and that unit; or None if they are not all such."""
        if self.linear_values or not (self.input.is_numeric and self.values):
            return self.linear_values
        try:
            return _values_as_numbers(self.input, self.values)
        except InputError:
            return None

    def value(self, time: float, within: float) -> Any:
        """Return the value at a time, or None before the profile starts.

        `within` is any time inside the step that is being taken. At a jump it decides which side counts.
        """
        start = self._period_start(within)
        row = bisect_right(self.times, within - start) - 1
        if row < 0 and not self.repeat:
            return None
        if not self.linear_values:
            return self.values[row]  # Row -1 is the last of the period before.
        _, unit = self.linear_values
        return f"{float(np.interp(time - start, *self.knots()))!r} {unit}".strip()

    def number(self, numbers: Floats, time: float, within: float) -> float:
        """Do the same, given the rows' values as numbers, for a profile that has a value from the start."""
        start = self._period_start(within)
        if self.linear_values:
            return float(np.interp(time - start, *self.knots()))
        return float(numbers[bisect_right(self.times, within - start) - 1])

    def knots(self) -> tuple[Sequence[float], Sequence[float]]:
        """Return the times and numbers to interpolate between, with one row each of the periods before and after."""
        assert self.linear_values
        times = self.times
        numbers, _ = self.linear_values
        if not self.repeat:
            return times, numbers
        return [times[-1] - self.repeat, *times, times[0] + self.repeat], [numbers[-1], *numbers, numbers[0]]

    def next_row(self, after: float) -> float:
        """Return the time of the first row after a time, or infinity."""
        start = self._period_start(after)
        row = bisect_right(self.times, after - start)
        if row < len(self.times):
            return start + self.times[row]
        return start + self.repeat + self.times[0] if self.repeat else np.inf

    def _period_start(self, time: float) -> float:
        return time // self.repeat * self.repeat if self.repeat else 0.0


def profiles_of(contents: Contents) -> dict[str, Profile]:
    """Return the file's profiles by path, or raise InputError with every fault."""
    return contents.entries("profiles", lambda path, raw: read_profile(contents, path, raw))


def read_profile(contents: Contents, path: str, raw: Any) -> Profile:
    """Read the profile of the input at a path, or raise InputError with faults that are located within the profile.

    A bare list stands for the profile's rows.
    """
    context = contents.scratch()
    raw = context.substituted(raw, ())
    fields = {"rows": raw} if isinstance(raw, list) else raw
    rows_location = () if isinstance(raw, list) else ("rows",)
    if not isinstance(fields, dict):
        raise InputError(context.faults or f"expected {KEYS['rows']}, got {quoted(raw)}")
    faults = context.faults
    faults += [Fault(unknown_key(key, KEYS), (key,)) for key in fields if key not in (*KEYS, "description")]
    try:
        varied = find_input(contents, path.removeprefix("$"))
    except InputError as error:
        raise InputError(Fault(fault.message) for fault in error.faults) from None
    shape = fields.get("shape", "steps")
    if shape not in ("steps", "linear"):
        faults.append(Fault(f"expected {KEYS['shape']}, got {quoted(shape)}", ("shape",)))
    elif shape == "linear" and (varied.is_whole or not varied.is_numeric):
        faults.append(Fault("this input can only change in steps", ("shape",)))
    repeat = None
    try:
        if "repeat" in fields:
            repeat = read_period(context.units, fields["repeat"])
    except ValueError as error:
        faults.append(Fault(str(error), ("repeat",)))
    rows = fields.get("rows", [])
    if not isinstance(rows, list):
        raise InputError([*faults, Fault(f"expected {KEYS['rows']}, got {quoted(rows)}", rows_location)])
    times: list[float] = []
    for index, row in enumerate(rows):
        try:
            if not isinstance(row, list) or len(row) != 2:
                raise ValueError(f"expected [time, value], got {quoted(row)}")
            times.append(read_time(context.units, row[0]))
            if len(times) > 1 and times[-1] <= times[-2]:
                raise ValueError("expected a later time than the row before has")
            if repeat and times[-1] > repeat:
                raise ValueError("expected a time within the period of `repeat`")
        except ValueError as error:
            faults.append(Fault(str(error), (*rows_location, index)))
    if faults:
        raise InputError(faults)
    values = [value for _, value in rows]
    try:
        numbers_and_unit = _values_as_numbers(varied, values) if shape == "linear" and values else None
    except InputError as error:
        raise InputError(Fault(fault.message, rows_location) for fault in error.faults) from None
    return Profile(varied, times, values, repeat, numbers_and_unit)


def _values_as_numbers(varied: Input, values: Sequence[Any]) -> tuple[list[float], str]:
    """Return written values as numbers in the unit of the first, and that unit. Raise InputError if they are not."""
    _, _, unit = varied.range(values[0], values[0])
    return [varied.number_in(value, unit) for value in values], unit


def rows_to_check(profile: Profile) -> Iterable[int]:
    """Return the few rows whose values have to be checked against the network, for all rows to be valid.

    Of numbers, those are the least and the greatest. Otherwise they are the first row of each distinct value.
    """
    first_rows: dict[str, int] = {}
    for row, value in enumerate(profile.values):
        first_rows.setdefault(repr(value), row)
    if len(first_rows) > 2 and not profile.input.is_whole and profile.numbers:
        numbers, _ = profile.numbers
        return sorted({int(np.argmin(numbers)), int(np.argmax(numbers))})
    return sorted(first_rows.values())
