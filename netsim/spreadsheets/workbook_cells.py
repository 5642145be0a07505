"""Turning a workbook's cell into text that means what a spreadsheet program shows in it."""

import re
from datetime import datetime, time, timedelta
from functools import lru_cache
from typing import Any

# In a number format: text in quotes, a character that is escaped or only takes up room, and colors or locales.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]')
_LONGEST_DURATION = timedelta(days=3660)  # a cell that shows only a time, and holds more than this, holds a date


class TypedCell(str):
    """The text of a cell that holds a true number or date. netsim wrote this text, so its decimal mark is a point."""

    __slots__ = ()


class DurationCell(TypedCell):
    """The text of a cell that holds a duration or a time of day, such as `30:00:00`."""

    __slots__ = ()


def cell_text(cell: Any, epoch: datetime) -> str:
    """Return the text of an openpyxl cell. `epoch` is the day from which the workbook counts its dates."""
    value = cell.value
    if value is None or isinstance(value, str):
        return (value or "").strip()
    codes, literals = _split_number_format(cell.number_format or "")
    if isinstance(value, datetime):
        from openpyxl.utils.datetime import to_excel

        # Times that are filled down past midnight go on to 1.25 days, which is not a day in January 1900.
        shows_only_time = re.search("[hs]", codes) and not re.search("[dy]", codes)
        if shows_only_time and value - epoch < _LONGEST_DURATION:
            return _duration_cell(86400 * to_excel(value, epoch))
        return TypedCell(value.date() if value.time() == time() and "h" not in codes else value)
    if isinstance(value, time):
        return _duration_cell(3600 * value.hour + 60 * value.minute + value.second + value.microsecond / 1e6)
    if isinstance(value, timedelta):
        return _duration_cell(value.total_seconds())
    if type(value) in (int, float) and "%" in codes + literals:
        # The format code % shows a hundred times the value, whereas a % in quotes is only text.
        percent = 100 * value if "%" in codes else value
        return TypedCell(f"{percent:.15g} %")
    return TypedCell(value)


@lru_cache(maxsize=256)
def _split_number_format(number_format: str) -> tuple[str, str]:
    """Return the codes of a number format, and the literal text that it shows."""
    codes = _LITERAL.sub("", number_format).lower()
    literals = "".join(in_quotes + escaped for in_quotes, escaped in _LITERAL.findall(number_format))
    return codes, literals


def _duration_cell(seconds: float) -> DurationCell:
    whole, milliseconds = divmod(round(1000 * abs(seconds)), 1000)
    sign = "-" if seconds < 0 else ""
    fraction = f".{milliseconds:03}" if milliseconds else ""
    return DurationCell(f"{sign}{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{fraction}")
