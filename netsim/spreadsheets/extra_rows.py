"""Rows that people add to a table, and that are not data: units below the header, and sums at the foot."""

import math
import re
from collections.abc import Sequence

from netsim.spreadsheets.workbook import Rows
from netsim.units.cells import is_unit, split_header
from netsim.units.numbers import split_number

_SUM_LABEL = re.compile(r"(grand )?(totals?|sum)\s*:?", re.IGNORECASE)
_UNITS_LABEL = re.compile(r"-?|units?\s*:?", re.IGNORECASE)
_VALUE = re.compile(r"(?!1/[a-z])[-+.\d]")
_ROUNDING = 1e-3  # of a sum that is written with few digits


def with_units(headers: list[str], row: list[str], numeric: Sequence[int]) -> list[str] | None:
    """Return the headers with the units of the row below them, or None if that row holds anything else."""
    joined = list(headers)
    for place, header in enumerate(headers):
        (name, own_unit), unit = split_header(header), row[place].strip("[]() ")
        if _UNITS_LABEL.fullmatch(unit) or unit == own_unit:
            continue
        if place not in numeric or own_unit or _VALUE.match(unit) or not is_unit(unit):
            return None
        joined[place] = f"{name} [{unit}]"
    return joined


def ends_in_sums(body: Rows, numeric: Sequence[int]) -> bool:
    """A case may be called Total, so the last row must also hold the sum of some column."""
    *above, last = (row for _, row in body)
    if len(above) < 2 or not any(map(_SUM_LABEL.fullmatch, last)):
        return False
    return any(
        math.isclose(total, sum(_number(row[place]) for row in above), rel_tol=_ROUNDING)
        for place in numeric
        if (total := _number(last[place]))
    )


def _number(cell: str) -> float:
    try:
        return split_number(cell)[0]
    except ValueError:
        return 0.0
