"""The `profiles` section: inputs that follow the clock."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from netsim.errors import Fault, InputError, quoted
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
    """Return seconds, from `90 min` or `01:30`. Raises ValueError."""
    text = f"{value.total_seconds()} s" if isinstance(value, timedelta) else as_text(value).strip()
    if (seconds := clock_seconds(text)) is not None:
        return seconds
    seconds = 0.0 if text == "0" else units.read(text, kinds.TIME).value
    if seconds < 0:
        raise ValueError(f"expected a time from 0 on, got {quoted(value)}")
    return seconds


@dataclass(frozen=True, slots=True)
class Profile:
    """Before its first row the input is as the network has it. After its last it stays, unless it repeats."""

    input: Input
    times: Sequence[float]
    values: Sequence[Any]  # as written
    repeat: float | None = None
    line: tuple[Sequence[float], str] | None = None  # of a linear one: the values as numbers, and their unit

    def value(self, time: float, within: float) -> Any:
        """Return the value at a time, or None. At a jump, it is that of the side on which `within` lies."""
        start = within // self.repeat * self.repeat if self.repeat else 0.0
        row = bisect_right(self.times, within - start) - 1
        if row < 0 and not self.repeat:
            return None
        if not self.line:
            return self.values[row]
        return f"{float(np.interp(time - start, *self.knots()))!r} {self.line[1]}".strip()

    def knots(self) -> tuple[Sequence[float], Sequence[float]]:
        """Return the times and numbers of a linear one, with the rows next to it of the periods before and after."""
        assert self.line
        times, numbers = self.times, self.line[0]
        if not self.repeat:
            return times, numbers
        return [times[-1] - self.repeat, *times, times[0] + self.repeat], [numbers[-1], *numbers, numbers[0]]

    def next_row(self, after: float) -> float:
        start = after // self.repeat * self.repeat if self.repeat else 0.0
        row = bisect_right(self.times, after - start)
        if row < len(self.times):
            return start + self.times[row]
        return start + self.repeat + self.times[0] if self.repeat else np.inf


def profiles_of(contents: Contents) -> dict[str, Profile]:
    """Return the file's profiles by path, or raise InputError with every fault."""
    return contents.entries("profiles", lambda path, raw: read_profile(contents, path, raw))


def read_profile(contents: Contents, path: str, raw: Any) -> Profile:
    """The locations of faults are within the profile. A bare list stands for its rows."""
    context = contents.scratch()
    raw = context.substituted(raw, ())
    fields, rows_at = ({"rows": raw}, ()) if isinstance(raw, list) else (raw, ("rows",))
    if not isinstance(fields, dict):
        raise InputError(context.faults or f"expected {KEYS['rows']}, got {quoted(raw)}")
    faults = context.faults
    faults += [Fault(unknown_key(key, KEYS), (key,)) for key in fields if key not in (*KEYS, "description")]
    try:
        moved = find_input(contents, path.removeprefix("$"))
    except InputError as error:
        raise InputError(Fault(fault.message) for fault in error.faults) from None
    shape, rows, repeat = fields.get("shape", "steps"), fields.get("rows", []), None
    if shape not in ("steps", "linear"):
        faults.append(Fault(f"expected {KEYS['shape']}, got {quoted(shape)}", ("shape",)))
    elif shape == "linear" and (moved.is_whole or not moved.is_numeric):
        faults.append(Fault("this input can only change in steps", ("shape",)))
    try:
        if "repeat" in fields and not (repeat := read_time(context.units, fields["repeat"])):
            raise ValueError("expected a period above 0")
    except ValueError as error:
        faults.append(Fault(str(error), ("repeat",)))
    if not isinstance(rows, list):
        raise InputError([*faults, Fault(f"expected {KEYS['rows']}, got {quoted(rows)}", rows_at)])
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
            faults.append(Fault(str(error), (*rows_at, index)))
    if faults:
        raise InputError(faults)
    values = [row[1] for row in rows]
    try:
        line = numbers_of(moved, values) if shape == "linear" and values else None
    except InputError as error:
        raise InputError(Fault(fault.message, rows_at) for fault in error.faults) from None
    return Profile(moved, times, values, repeat, line)


def numbers_of(moved: Input, values: list[Any]) -> tuple[list[float], str]:
    unit = moved.range(values[0], values[0])[2]
    return [moved.number_in(value, unit) for value in values], unit


def telling_rows(profile: Profile) -> Iterable[int]:
    """Return the rows whose values, if valid, vouch for the rest: the least and the greatest, or else one of each."""
    distinct = {repr(value): row for row, value in reversed(list(enumerate(profile.values)))}
    if len(distinct) > 2 and profile.input.is_numeric and not profile.input.is_whole:
        with suppress(InputError):
            numbers = numbers_of(profile.input, list(profile.values))[0]
            return sorted({int(np.argmin(numbers)), int(np.argmax(numbers))})
    return sorted(distinct.values())
