"""Telling a table's decimal commas from its decimal points."""

import re
from collections.abc import Sequence

from netsim.errors import Fault, InputError
from netsim.spreadsheets.workbook import Rows
from netsim.spreadsheets.workbook_cells import Typed

_NUMBER = re.compile(r"[-+−]?(\d+(?:[.,]\d+)+)([eE][-+]?\d+)?(?![\d.,:/-])")  # a unit may follow
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_WITH_COMMA = re.compile(r"(\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d+)?")
_WITH_POINT = re.compile(r"(\d+|[1-9]\d{0,2}(,\d{3})+)(\.\d+)?")
_TO_POINT = str.maketrans(",", ".", ".")


def with_decimal_points(rows: Rows, numeric: Sequence[int], delimiter: str, file: str) -> Rows:
    """Rewrite the `numeric` columns if their numbers show decimal commas. A workbook has no `delimiter`.

    Only 1.250 and 1,250 are in doubt. The other numbers settle them, or else they are refused: the point here, and the
    comma wherever a number is read.
    """
    found = [
        (at, place, match)
        for at, (_, row) in enumerate(rows)
        for place in numeric
        if place < len(row) and not isinstance(row[place], Typed) and (match := _NUMBER.match(row[place]))
    ]
    plain = [match[1] for *_, match in found if not _is_in_doubt(match)]
    comma = next((one for one in plain if _WITH_COMMA.fullmatch(one) and not _EITHER_WAY.fullmatch(one)), None)
    has_point = any(map(_WITH_POINT.fullmatch, plain))
    # Programs that write decimal commas part their cells with semicolons or tabs; elsewhere someone typed the comma.
    if comma and not has_point and delimiter in (";", "\t"):
        rows = [(line, list(row)) for line, row in rows]
        for at, place, match in found:
            if _WITH_COMMA.fullmatch(match[1]):
                rows[at][1][place] = match.string.replace(match[1], match[1].translate(_TO_POINT), 1)
    elif comma or (delimiter == ";" and not has_point):
        cause = f"{comma} has a decimal comma" if comma else "semicolons usually go with decimal commas"
        faults = [
            Fault(
                f"the point in {match[1]} is ambiguous, since {cause}: "
                f"write {match[1].replace('.', '')} or {match[1]}0",
                file=file,
                line=rows[at][0],
            )
            for at, _, match in found
            if _is_in_doubt(match) and "." in match[1]
        ]
        if faults:
            raise InputError(faults)
    return rows


def _is_in_doubt(number: re.Match[str]) -> bool:
    return not number[2] and bool(_EITHER_WAY.fullmatch(number[1]))
