"""A table of plant readings, with a row for each time and headers such as `K1.inlet_pressure [bar]`."""

import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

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

# A date such as 22/03/2003 or 3-22-03. The groups are its first number, its separator and its second number.
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([/.-])(\d{1,2})\2\d{2,4}(?!\d)")
_UTC_OFFSET = re.compile(r"[+-]\d\d:?\d\d$|Z$")
_DEFAULT_DAY = datetime(2000, 1, 1)  # for a time that has no date


@dataclass(frozen=True, slots=True)
class ReadingSeries:
    """One column of readings in SI. A cell that gives no value is NaN."""

    values: Floats
    basis: Basis | None  # what a flow or a head is counted in, such as mass or volume
    problems: dict[int, str]  # why a cell gives no value, by its row


class ReadingTimes(NamedTuple):
    """The time of each row."""

    texts: list[str]  # as written
    seconds: ReadingSeries


@dataclass(frozen=True, slots=True)
class Readings:
    """A table of readings as text. If it is from a `file`, `lines` has the header's line and then each row's."""

    columns: Sequence[tuple[str, Sequence[str]]]  # each header with its cells
    file: str | None = None
    lines: Sequence[int] = ()

    def __len__(self) -> int:
        return len(self.columns[0][1])

    def cells(self, header: str) -> Sequence[str]:
        """Return the cells of the column with this header."""
        return dict(self.columns)[header]

    def fault(self, message: str, header: str = "") -> Fault:
        """Return a fault that points to the header line, and to one column if it is named."""
        return Fault(message, (header,) if header else (), self.file, self.lines[0] if self.lines else None)

    def row_name(self, row: int) -> str:
        """Return how a message refers to a row: by its line in the file, or else by its number from 1."""
        return f"line {self.lines[row + 1]}" if self.lines else f"row {row + 1}"

    def series(self, header: str, field: Measure, units: UnitReader) -> ReadingSeries:
        """Convert a column to SI. Raises InputError if the whole column is at fault, by a wrong or missing unit."""
        name, unit = split_header(header)
        cells = self.cells(header)
        values = np.full(len(self), np.nan)
        bases = []
        problems = {}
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
        if not bases and any(map(is_bare, cells)):  # no cell could be read, so the header's unit may be to blame
            try:
                units.read(f"1 {unit}".strip(), field.kind)
            except ValueError as error:
                reason = str(error).partition(": ")[2] if unit else "the unit is missing"
                message = f"{reason}; expected a header such as '{name} [{field.kind.metric}]'"
                raise InputError([self.fault(message, header)]) from None
        return ReadingSeries(values, bases[0] if bases else None, problems)

    def times(self, units: UnitReader) -> ReadingTimes | None:
        """Return the time of each row, if the table has one. The date and the time of day may have a column each."""
        headers = sorted(filter(is_clock, dict(self.columns)), key=str.casefold)  # so that `date` precedes `time`
        if not headers:
            return None
        texts = [" ".join(cells).strip() for cells in zip(*map(self.cells, headers), strict=True)]
        _, unit = split_header(headers[0])
        if len(headers) == 1 and any(map(is_bare, texts)) and unit.casefold() not in ("", "utc"):
            seconds = self.series(headers[0], Measure("", kinds.TIME), units)
            return ReadingTimes([with_unit(text, unit) for text in texts], seconds)
        return ReadingTimes(texts, read_dates(texts))


def read_dates(texts: list[str]) -> ReadingSeries:
    """Read dates and times of day, and return the seconds since the earliest.

    Whether the day or the month comes first is decided for the whole column. The day is first if some first number is
    above 12 or the separator is a point, and the month is first if some second number is above 12.
    """
    from dateutil.parser import parse

    matches = [match for text in texts if (match := _DAY_AND_MONTH.match(text))]
    is_day_first = any(int(match[1]) > 12 or match[2] == "." for match in matches)
    is_month_first = any(int(match[3]) > 12 for match in matches)
    timestamps = np.full(len(texts), np.nan)
    problems = {}
    for row, text in enumerate(texts):
        if (seconds := clock_seconds(text)) is not None:  # unlike `parse`, this takes more than 24 hours
            timestamps[row] = _DEFAULT_DAY.replace(tzinfo=UTC).timestamp() + seconds
            continue
        needs_order = bool(_DAY_AND_MONTH.match(text))
        try:
            if needs_order and is_day_first == is_month_first:
                raise ValueError("day and month cannot be told apart; write dates as 2003-03-22")
            if is_bare(text) and len(text) != 8:  # eight digits are a date, as in 20030322
                raise ValueError("expected a date, or a unit in the header, as in 'time [h]'")
            has_offset = bool(_UTC_OFFSET.search(text))
            date = parse(text, dayfirst=needs_order and is_day_first, default=_DEFAULT_DAY, ignoretz=not has_offset)
            timestamps[row] = date.replace(tzinfo=date.tzinfo or UTC).timestamp()
        except (ValueError, OverflowError) as error:
            # The parser raises a subclass of ValueError, whose text is not meant for users.
            problems[row] = f"time: {error if type(error) is ValueError else 'this is not a date'}"
    earliest = np.nanmin(timestamps) if len(problems) < len(texts) else math.nan
    return ReadingSeries(timestamps - earliest, None, problems)


def read_readings(source: Any, is_header: Callable[[str], bool]) -> Readings:
    """Read a CSV or xlsx file, a DataFrame or a dict of columns. `is_header` serves to find the header in a file."""
    if isinstance(source, str | os.PathLike):
        columns, lines = read_table(Path(source), is_header, "readings")
        return Readings(columns, str(source), lines)
    if hasattr(source, "reset_index"):  # a DataFrame's index counts as a column if it has a name
        source = source.reset_index(drop=not any(source.index.names)).to_dict("list")
    columns = []
    if isinstance(source, Mapping):
        with suppress(TypeError):  # some column is not a list
            columns = [(str(header), [_cell_text(value) for value in cells]) for header, cells in source.items()]
    lengths = {len(cells) for _, cells in columns}
    if len(lengths) != 1 or 0 in lengths:
        raise InputError(f"expected a file, a DataFrame, or lists of equal length by header, got {quoted(source)}")
    return Readings(columns)


def _cell_text(value: Any) -> str:
    try:
        text = as_text(value)
    except ValueError:
        text = str(value)
    return "" if text in ("None", "nan", "NaT", "<NA>") else text.strip()
