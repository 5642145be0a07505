"""Rows that people add to a table, and that are not data: units below the header, and sums at the foot."""

import math
import re
from collections.abc import Sequence

from netsim.spreadsheets.workbook import NumberedRows
from netsim.units.cells import is_unit, split_header
from netsim.units.numbers import split_number

_SUM_LABEL = re.compile(r"(grand )?(totals?|sum)\s*:?", re.IGNORECASE)
_UNITS_LABEL = re.compile(r"-?|units?\s*:?", re.IGNORECASE)  # a cell in a row of units that names no unit
_STARTS_AS_NUMBER = re.compile(r"(?!1/[a-z])[-+.\d]")  # a unit such as 1/min does not count
_SUM_TOLERANCE = 1e-3  # relative, since a sum may be written with few digits


def headers_with_units(headers: list[str], row: list[str], numeric_columns: Sequence[int]) -> list[str] | None:
    """Return the headers with the units of the row below them, or None if that row holds anything but units."""
    joined = list(headers)
    for column, header in enumerate(headers):
        name, header_unit = split_header(header)
        unit = row[column].strip("[]() ")
        if _UNITS_LABEL.fullmatch(unit) or unit == header_unit:
            continue
        if column not in numeric_columns or header_unit or _STARTS_AS_NUMBER.match(unit) or not is_unit(unit):
            return None
        joined[column] = f"{name} [{unit}]"
    return joined


def ends_in_sums(body: NumberedRows, numeric_columns: Sequence[int]) -> bool:
    """Return whether the last row holds the sums of the rows above it.

    A label such as "Total" is not enough, since a case may have that name. Some column must really add up as well.
    """
    *above, last = (row for _, row in body)
    if len(above) < 2 or not any(map(_SUM_LABEL.fullmatch, last)):
        return False
    return any(
        math.isclose(total, sum(_number_or_zero(row[column]) for row in above), rel_tol=_SUM_TOLERANCE)
        for column in numeric_columns
        if (total := _number_or_zero(last[column]))
    )


def _number_or_zero(cell: str) -> float:
    try:
        return split_number(cell)[0]
    except ValueError:
        return 0.0
