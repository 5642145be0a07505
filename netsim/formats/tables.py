"""Reading tables from CSV and xlsx files."""

import csv
import io
import re
import zipfile
from collections.abc import Callable
from pathlib import Path

from netsim.errors import Fault, InputError
from netsim.formats.text import read_text

SUFFIXES = (".csv", ".xlsx")
_MOST_TITLE_LINES = 30
_MARKED = re.compile(r"[-+]?\d+([.,]\d{3})*[.,]\d+")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_COMMA = re.compile(r"[-+]?(\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d+)?")


def read_table(
    path: Path, is_header: Callable[[str], bool], sheet: str = ""
) -> tuple[list[tuple[str, list[str]]], list[int]]:
    """Return each column's header and cells, and the line of the header followed by those of the rows.

    The header is the row that has most cells which `is_header` knows, so titles above it and the delimiter sort
    themselves out. Empty rows are passed over. A workbook without the `sheet` gives its first.
    """
    layouts = [_workbook_rows(path, sheet)] if path.suffix.lower() == ".xlsx" else _text_rows(path)
    layouts = [[(line, row) for line, row in rows if any(row)] for rows in layouts]
    if not layouts[0]:
        raise InputError([Fault("the file is empty", file=str(path), line=1)])
    tops = [(rows, at) for rows in layouts for at in range(min(len(rows), _MOST_TITLE_LINES))]
    scores = [(sum(map(is_header, filter(None, rows[at][1]))), sum(map(bool, rows[at][1]))) for rows, at in tops]
    rows, at = tops[scores.index(max(scores))]
    (line, headers), body = (
        rows[at],
        [(line, row) for line, row in rows[at + 1 :] if not row[0].startswith(("# ", "```"))],
    )
    faults = [
        Fault("a cell has no header above it; a decimal comma needs quotes, or semicolons", file=str(path), line=number)
        for number, row in body
        if any(cell and not (place < len(headers) and headers[place]) for place, cell in enumerate(row))
    ]
    if faults or not body:
        raise InputError(faults or [Fault("there are no rows below the header", file=str(path), line=line)])
    body = _with_decimal_points(body)
    columns = [
        (header, [row[place] if place < len(row) else "" for _, row in body])
        for place, header in enumerate(headers)
        if header
    ]
    return columns, [line, *(number for number, _ in body)]


def _with_decimal_points(body: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """Where some numbers plainly have a decimal comma and none a decimal point, points stand between thousands."""
    numbers = {cell for _, row in body for cell in row if _MARKED.fullmatch(cell) and not _EITHER_WAY.fullmatch(cell)}
    if not any("," in cell for cell in numbers) or not all(map(_WITH_COMMA.fullmatch, numbers)):
        return body
    swap = str.maketrans(",", ".", ".")
    return [
        (line, [cell.translate(swap) if _WITH_COMMA.fullmatch(cell) else cell for cell in row]) for line, row in body
    ]


def _text_rows(path: Path) -> list[list[tuple[int, list[str]]]]:
    text, layouts = read_text(path), []
    for delimiter in ",;\t":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            layouts.append([(reader.line_num, [cell.strip() for cell in row]) for row in reader])
        except csv.Error as error:
            raise InputError([Fault(f"not valid CSV: {error}", file=str(path), line=reader.line_num)]) from None
    return layouts


def _workbook_rows(path: Path, sheet: str) -> list[tuple[int, list[str]]]:
    import openpyxl

    try:
        sheets = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True).worksheets
        rows = next((one for one in sheets if one.title.strip().casefold() == sheet), sheets[0]).values
        return [(line, ["" if cell is None else str(cell).strip() for cell in row]) for line, row in enumerate(rows, 1)]
    except (OSError, zipfile.BadZipFile, KeyError, ValueError, IndexError, SyntaxError) as error:
        raise InputError([Fault(f"cannot read it as a workbook: {error}", file=str(path))]) from None
