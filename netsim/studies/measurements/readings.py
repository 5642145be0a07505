"""A table of plant readings: one row a moment, and headers such as `K1.inlet_pressure [bar]`."""

import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from netsim.arrays import Floats
from netsim.errors import Fault, InputError, quoted
from netsim.specs.fields import Measure, is_bare
from netsim.spreadsheets.headers import is_clock
from netsim.spreadsheets.reading import read_table
from netsim.units import kinds
from netsim.units.cells import split_header, with_unit
from netsim.units.numbers import clock_seconds
from netsim.units.reading import Amount, UnitReader, as_text
from netsim.units.resolve import Basis

_DAY_AND_MONTH = re.compile(r"(\d{1,2})([/.-])(\d{1,2})\2\d{2,4}(?!\d)")
_EPOCH = datetime(2000, 1, 1)


@dataclass(frozen=True, slots=True)
class Series:
    """One column in SI. Where a cell gives no value it is NaN, with the reason."""

    values: Floats
    basis: Basis | None
    problems: dict[int, str]


@dataclass(frozen=True, slots=True)
class Readings:
    """`lines` are those of the header and the rows in `file`."""

    columns: Sequence[tuple[str, Sequence[str]]]
    file: str | None = None
    lines: Sequence[int] = ()

    def __len__(self) -> int:
        return len(self.columns[0][1])

    def fault(self, message: str, header: str = "") -> Fault:
        return Fault(message, (header,) if header else (), self.file, self.lines[0] if self.lines else None)

    def series(self, header: str, field: Measure, units: UnitReader) -> Series:
        """Raises InputError where the fault is the whole column's, as with a wrong or missing unit."""
        (name, unit), cells = split_header(header), dict(self.columns)[header]
        values, bases, problems = np.full(len(self), np.nan), [], {}
        for row, cell in enumerate(cells):
            try:
                value = field.read(with_unit(cell, unit), units)
                amount = value if isinstance(value, Amount) else Amount(float(value))
                bases.append(amount.basis)
                if amount.basis != bases[0]:
                    raise ValueError("expected the same sort of unit as in the first row")
                values[row] = amount.value
            except ValueError as error:
                problems[row] = f"{name}: {error if cell else 'the cell is empty'}"
        if not bases and any(map(is_bare, cells)):
            try:
                units.read(f"1 {unit}".strip(), field.kind)
            except ValueError as error:
                reason = str(error).partition(": ")[2] if unit else "the unit is missing"
                raise InputError(
                    [self.fault(f"{reason}; expected a header such as '{name} [{field.kind.metric}]'", header)]
                ) from None
        return Series(values, bases[0] if bases else None, problems)

    def clock(self, units: UnitReader) -> tuple[list[str], Series] | None:
        """Return each row's time as it is written, and in seconds. A date and a time of day may have a column each."""
        headers = sorted(filter(is_clock, dict(self.columns)), key=str.casefold)
        if not headers:
            return None
        texts = [" ".join(cells).strip() for cells in zip(*(dict(self.columns)[one] for one in headers), strict=True)]
        unit = split_header(headers[0])[1]
        if len(headers) == 1 and any(map(is_bare, texts)) and unit.casefold() not in ("", "utc"):
            return [with_unit(text, unit) for text in texts], self.series(headers[0], Measure("", kinds.TIME), units)
        return texts, read_dates(texts)


def read_dates(texts: list[str]) -> Series:
    """Return the seconds since the earliest."""
    from dateutil.parser import parse

    pairs = [match for text in texts if (match := _DAY_AND_MONTH.match(text))]
    day_first = any(int(match[1]) > 12 or match[2] == "." for match in pairs)
    is_clear = day_first != any(int(match[3]) > 12 for match in pairs)
    values, problems = np.full(len(texts), np.nan), {}
    for row, text in enumerate(texts):
        is_short = bool(_DAY_AND_MONTH.match(text))
        if (seconds := clock_seconds(text)) is not None:  # it may be a duration of more than a day
            values[row] = _EPOCH.replace(tzinfo=UTC).timestamp() + seconds
            continue
        try:
            if is_short and not is_clear:
                raise ValueError("day and month cannot be told apart; write dates as 2003-03-22")
            if is_bare(text) and len(text) != 8:
                raise ValueError("expected a date, or a unit in the header, as in 'time [h]'")
            moment = parse(
                text,
                dayfirst=is_short and day_first,
                default=_EPOCH,
                ignoretz=not re.search(r"[+-]\d\d:?\d\d$|Z$", text),
            )
            values[row] = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        except (ValueError, OverflowError) as error:
            problems[row] = f"time: {error if type(error) is ValueError else 'this is not a date'}"
    return Series(values - (np.nanmin(values) if len(problems) < len(texts) else math.nan), None, problems)


def read_readings(source: Any, is_header: Callable[[str], bool]) -> Readings:
    if isinstance(source, str | os.PathLike):
        columns, lines = read_table(Path(source), is_header, "readings")
        return Readings(columns, str(source), lines)
    if hasattr(source, "reset_index"):
        source = source.reset_index(drop=not any(source.index.names)).to_dict("list")
    try:
        texts = (
            [(str(header), [_cell(value) for value in cells]) for header, cells in source.items()]
            if isinstance(source, Mapping)
            else []
        )
    except TypeError:
        texts = []
    if len({len(cells) for _, cells in texts}) != 1 or not texts[0][1]:
        raise InputError(f"expected a file, a DataFrame, or lists of equal length by header, got {quoted(source)}")
    return Readings(texts)


def _cell(value: Any) -> str:
    try:
        text = as_text(value)
    except ValueError:
        text = str(value)
    return "" if text in ("None", "nan", "NaT", "<NA>") else text.strip()
