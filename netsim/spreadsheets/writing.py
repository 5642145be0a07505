"""Writing tables to CSV and xlsx files."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from netsim.errors import Fault, InputError
from netsim.files import write_file
from netsim.spreadsheets.reading import SUFFIXES

Sheet = Mapping[str, Sequence[Any]]  # columns by their headers
_MOST_WORKBOOK_ROWS = 1_048_575  # the limit of the xlsx format, less the header
_MOST_CELL_CHARACTERS = 32_767  # the limit of the xlsx format
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


class _SheetByRows(NamedTuple):
    """A sheet in the order in which it is written."""

    headers: list[str]
    rows: list[tuple[Any, ...]]


def check_output(path: Path, inputs: Sequence[Path], suffixes: Sequence[str] = SUFFIXES) -> None:
    """Raise InputError for an output file that cannot or must not be written. Call this before the work is done."""
    if path.suffix.lower() not in suffixes:
        problem = f"expected a name that ends in {' or '.join(suffixes)}"
    elif path.is_dir():
        problem = "that is a folder"
    elif not path.parent.is_dir():
        problem = "its folder does not exist"
    elif path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        problem = "that is one of the inputs, which are never written over"
    else:
        return
    raise InputError([Fault(problem, file=str(path))])


def write_tables(path: Path, sheets: Mapping[str, Sheet]) -> Path:
    """Write a workbook, or a CSV file in which a first column tells several sheets apart. Return the path written.

    A table that is too long for a workbook goes to a new CSV file beside it, so that the work done is not lost.
    """
    tables = {
        name: _SheetByRows(list(sheet), list(zip(*sheet.values(), strict=True))) for name, sheet in sheets.items()
    }
    if path.suffix.lower() == ".xlsx":
        if all(len(table.rows) <= _MOST_WORKBOOK_ROWS for table in tables.values()):
            try:
                content = _workbook_bytes(tables)
            except OSError as error:  # openpyxl writes each sheet to a temporary file first
                raise InputError([Fault(f"cannot write it: {error.strerror}", file=str(path))]) from None
            write_file(path, content)
            return path
        path = path.with_name(f"{path.name}.csv")
    while path.name.lower().endswith(".xlsx.csv") and path.exists():
        path = path.with_name(f"_{path.name}")
    write_file(path, _csv_bytes(tables))
    return path


def _cell_value(value: Any) -> Any:
    """Return a number, a text or None, which is all that a cell can hold."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list):
        return "; ".join(map(str, value))
    return value if value is None or isinstance(value, int) else _CONTROL_CHARACTERS.sub(" ", str(value))


def _escape_formula(value: Any) -> Any:
    """Keep a spreadsheet program from running a name as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value


def _csv_bytes(tables: Mapping[str, _SheetByRows]) -> bytes:
    headers = ["table"] if len(tables) > 1 else []
    for table in tables.values():
        headers += table.headers
    headers = list(dict.fromkeys(headers))
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_escape_formula, headers))
    for name, table in tables.items():
        for row in table.rows:
            cells = {"table": name} | dict(zip(table.headers, row, strict=True))
            writer.writerow(_escape_formula(_cell_value(cells.get(header))) for header in headers)
    text = stream.getvalue()
    # Excel needs a byte order mark to read anything but ASCII.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _workbook_bytes(tables: Mapping[str, _SheetByRows]) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    book = openpyxl.Workbook(write_only=True)
    for name, (headers, rows) in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for row in (headers, *rows):
            cells = [_cell_value(value) for value in row]
            for column, value in enumerate(cells):
                if isinstance(value, str):
                    cells[column] = WriteOnlyCell(sheet, value[:_MOST_CELL_CHARACTERS])
                    cells[column].data_type = "s"  # it is text, even if it starts with =
            sheet.append(cells)
        sheet.close()
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()
