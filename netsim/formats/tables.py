"""Tables in CSV and xlsx files."""

import csv
import io
import math
import re
import zipfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from netsim.errors import Fault, InputError
from netsim.formats.text import read_text, write_file

Sheet = Mapping[str, Sequence[Any]]  # columns by their headers
SUFFIXES = (".csv", ".xlsx")
_MOST_WORKBOOK_ROWS = 1_048_575
_MOST_TITLE_LINES = 30
_MARKED = re.compile(r"[-+]?\d+([.,]\d{3})*[.,]\d+")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_COMMA = re.compile(r"[-+]?(\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d+)?")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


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


def check_output(path: Path, inputs: Sequence[Path], suffixes: Sequence[str] = SUFFIXES) -> None:
    """Refuse a place that could not be written, before the work is done."""
    problem = None
    if path.suffix.lower() not in suffixes:
        problem = f"expected a name that ends in {' or '.join(suffixes)}"
    elif not path.parent.is_dir() or path.is_dir():
        problem = "that is a folder" if path.is_dir() else "its folder does not exist"
    elif path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        problem = "that is one of the inputs, which are never written over"
    if problem:
        raise InputError([Fault(problem, file=str(path))])


def write_tables(path: Path, sheets: Mapping[str, Sheet]) -> Path:
    """Write a workbook, or a CSV file in which a first column tells several sheets apart. Return where it went.

    A table too long for a workbook goes to a new CSV file beside it, since the work is done by then.
    """
    tables = {name: (list(sheet), list(zip(*sheet.values(), strict=True))) for name, sheet in sheets.items()}
    if path.suffix.lower() == ".xlsx" and all(len(rows) <= _MOST_WORKBOOK_ROWS for _, rows in tables.values()):
        write_file(path, _workbook(tables))
        return path
    while path.suffix.lower() == ".xlsx" or (path.name.lower().endswith(".xlsx.csv") and path.exists()):
        path = path.with_name(f"{path.name}.csv" if path.suffix.lower() == ".xlsx" else f"_{path.name}")
    headers = list(dict.fromkeys(["table"] * (len(tables) > 1) + [name for own, _ in tables.values() for name in own]))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, headers))
    for name, (own, rows) in tables.items():
        for row in rows:
            cells = {"table": name} | dict(zip(own, row, strict=True))
            writer.writerow(_inert(_cell(cells.get(header))) for header in headers)
    # Excel needs the mark to read anything but ASCII.
    write_file(path, text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig"))
    return path


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list):
        return "; ".join(map(str, value))
    return value if value is None or isinstance(value, int) else _CONTROL_CHARACTERS.sub(" ", str(value))


def _inert(value: Any) -> Any:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value


def _workbook(tables: Mapping[str, tuple[list[str], list[tuple[Any, ...]]]]) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    book, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, (headers, rows) in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for row in (headers, *rows):
            cells = [_cell(value) for value in row]
            for place, value in enumerate(cells):
                if isinstance(value, str):
                    cells[place] = WriteOnlyCell(sheet, value[:32767])
                    cells[place].data_type = "s"  # text, even if it starts with =
            sheet.append(cells)
    book.save(content)
    return content.getvalue()
