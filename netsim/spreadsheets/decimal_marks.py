"""Telling a table's decimal commas from its decimal points."""

import re
from collections.abc import Sequence

from netsim.errors import Fault, InputError
from netsim.spreadsheets.workbook import NumberedRows
from netsim.spreadsheets.workbook_cells import TypedCell

# A number with at least one point or comma. The groups are its digits and its exponent; a unit may follow.
_NUMBER = re.compile(r"[-+−]?(\d+(?:[.,]\d+)+)([eE][-+]?\d+)?(?![\d.,:/-])")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1.250 or 1,250
_WITH_DECIMAL_COMMA = re.compile(r"(\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d+)?")  # 1.250,5
_WITH_DECIMAL_POINT = re.compile(r"(\d+|[1-9]\d{0,2}(,\d{3})+)(\.\d+)?")  # 1,250.5
_COMMA_TO_POINT = str.maketrans(",", ".", ".")  # this also drops the points that group thousands


def with_decimal_points(rows: NumberedRows, numeric_columns: Sequence[int], delimiter: str, file: str) -> NumberedRows:
    """Return the rows with decimal points in their numeric columns, if the table is written with decimal commas.

    The decimal mark is inferred only from numbers that are written as text. Forms such as 1.250 and 1,250 are
    ambiguous, and the table's other numbers decide what they mean. If those do not, an ambiguous point raises
    InputError here, and an ambiguous comma is refused later, where the number is read. For a workbook, `delimiter` is
    empty.
    """
    numbers = []
    for index, (_, cells) in enumerate(rows):
        for column in numeric_columns:
            is_text = column < len(cells) and not isinstance(cells[column], TypedCell)
            if is_text and (match := _NUMBER.match(cells[column])):
                numbers.append((index, column, match))
    unambiguous = [match[1] for *_, match in numbers if not _is_ambiguous(match)]
    comma_example = next(filter(_shows_decimal_comma, unambiguous), None)
    has_point = any(map(_WITH_DECIMAL_POINT.fullmatch, unambiguous))
    # Programs that write decimal commas separate their cells by semicolons or tabs. Elsewhere someone typed the comma.
    if comma_example and not has_point and delimiter in (";", "\t"):
        rows = [(line, list(cells)) for line, cells in rows]
        for index, column, match in numbers:
            if _WITH_DECIMAL_COMMA.fullmatch(match[1]):
                rows[index][1][column] = match.string.replace(match[1], match[1].translate(_COMMA_TO_POINT), 1)
    elif comma_example or (delimiter == ";" and not has_point):
        cause = f"{comma_example} has a decimal comma" if comma_example else "semicolons usually go with decimal commas"
        faults = [
            Fault(
                f"the point in {match[1]} is ambiguous, since {cause}: "
                f"write {match[1].replace('.', '')} or {match[1]}0",
                file=file,
                line=rows[index][0],
            )
            for index, _, match in numbers
            if _is_ambiguous(match) and "." in match[1]
        ]
        if faults:
            raise InputError(faults)
    return rows


def _is_ambiguous(number: re.Match[str]) -> bool:
    digits, exponent = number.groups()
    return not exponent and bool(_EITHER_WAY.fullmatch(digits))


def _shows_decimal_comma(digits: str) -> bool:
    return bool(_WITH_DECIMAL_COMMA.fullmatch(digits)) and not _EITHER_WAY.fullmatch(digits)
