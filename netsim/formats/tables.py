"""Reading tables from CSV and xlsx files."""

import csv
import io
from collections.abc import Callable
from pathlib import Path

from netsim.errors import Fault, InputError
from netsim.formats.decimal_marks import Rows, with_decimal_points
from netsim.formats.text import read_text
from netsim.formats.workbook import workbook_rows
from netsim.studies.instrumented import is_for_people
from netsim.studies.readings import is_clock

SUFFIXES = (".csv", ".xlsx")
_MOST_TITLE_LINES = 30


def _is_label(header: str) -> bool:
    return is_for_people(header) and not is_clock(header)


def read_table(
    path: Path,
    is_header: Callable[[str], bool],
    sheet: str = "",
    *,
    needs_sheet: bool = False,
    is_text: Callable[[str], bool] = _is_label,
) -> tuple[list[tuple[str, list[str]]], list[int]]:
    """Return each column's header and cells, and the line of the header followed by those of the rows.

    The header is the row that has most cells which `is_header` knows, so titles above it and the delimiter sort
    themselves out. Empty rows are passed over. Columns that are unknown, or are text, stay as they are written.
    """
    is_workbook = path.suffix.lower() == ".xlsx"
    layouts = {"": workbook_rows(path, sheet, needs_sheet=needs_sheet)} if is_workbook else _text_rows(path)
    layouts = {delimiter: [(line, row) for line, row in rows if any(row)] for delimiter, rows in layouts.items()}
    if not next(iter(layouts.values())):
        raise InputError([Fault("the file is empty", file=str(path), line=1)])
    tops = [(delimiter, rows, at) for delimiter, rows in layouts.items() for at in range(len(rows[:_MOST_TITLE_LINES]))]
    scores = [(sum(map(is_header, filter(None, rows[at][1]))), sum(map(bool, rows[at][1]))) for _, rows, at in tops]
    delimiter, rows, at = tops[scores.index(max(scores))]
    line, headers = rows[at]
    body = [(number, row) for number, row in rows[at + 1 :] if not row[0].startswith(("# ", "```"))]
    faults = [
        Fault("a cell has no header above it; a decimal comma needs quotes, or semicolons", file=str(path), line=number)
        for number, row in body
        if any(cell and not (place < len(headers) and headers[place]) for place, cell in enumerate(row))
    ]
    if faults or not body:
        raise InputError(faults or [Fault("there are no rows below the header", file=str(path), line=line)])
    numeric = [place for place, header in enumerate(headers) if header and is_header(header) and not is_text(header)]
    body = with_decimal_points(body, numeric, delimiter, str(path))
    columns = [
        (str(header), [str(row[place]) if place < len(row) else "" for _, row in body])
        for place, header in enumerate(headers)
        if header
    ]
    return columns, [line, *(number for number, _ in body)]


def _text_rows(path: Path) -> dict[str, Rows]:
    text, layouts = read_text(path), {}
    for delimiter in ",;\t":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            layouts[delimiter] = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise InputError([Fault(f"not valid CSV: {error}", file=str(path), line=reader.line_num)]) from None
    return layouts
