"""The text of a workbook's cell, which means what a spreadsheet program shows in it."""

import re
from datetime import datetime, time, timedelta
from functools import lru_cache
from typing import Any

# In a number format: text in quotes, a character that is escaped or only takes up room, and colors or locales.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]')
_LONGEST_CLOCK = timedelta(days=3660)  # a cell that shows only a time, and holds more than this, holds a date


class Typed(str):
    """The text of a cell that holds a number or a date, and so owes nothing to anyone's way of writing them."""

    __slots__ = ()


class Duration(Typed):
    """A duration or a time of day, as `30:00:00`."""

    __slots__ = ()


def cell_text(cell: Any, epoch: datetime) -> str:
    """The epoch is the day from which the workbook counts its dates."""
    value = cell.value
    if value is None or isinstance(value, str):
        return (value or "").strip()
    codes, literals = _parts_of(cell.number_format or "")
    if isinstance(value, datetime):
        from openpyxl.utils.datetime import to_excel

        # Times that are filled down past midnight go on to 1.25 days, which is not a day in January 1900.
        if value - epoch < _LONGEST_CLOCK and re.search("[hs]", codes) and not re.search("[dy]", codes):
            return _duration(86400 * to_excel(value, epoch))
        return Typed(value.date() if value.time() == time() and "h" not in codes else value)
    if isinstance(value, time):
        return _duration(3600 * value.hour + 60 * value.minute + value.second + value.microsecond / 1e6)
    if isinstance(value, timedelta):
        return _duration(value.total_seconds())
    if type(value) in (int, float) and "%" in codes + literals:  # only the code shows a hundred times the value
        return Typed(f"{100 * value if '%' in codes else value:.15g} %")
    return Typed(value)


@lru_cache(maxsize=256)
def _parts_of(number_format: str) -> tuple[str, str]:
    """Return the codes of a number format, and the text that it shows as it stands."""
    return _LITERAL.sub("", number_format).lower(), "".join(map("".join, _LITERAL.findall(number_format)))


def _duration(seconds: float) -> Duration:
    whole, milliseconds = divmod(round(1000 * abs(seconds)), 1000)
    sign, fraction = "-" if seconds < 0 else "", f".{milliseconds:03}" if milliseconds else ""
    return Duration(f"{sign}{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{fraction}")
