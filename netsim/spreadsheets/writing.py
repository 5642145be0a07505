"""Writing tables to CSV and xlsx files."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from netsim.errors import Fault, InputError
from netsim.files import write_file
from netsim.spreadsheets.reading import SUFFIXES

Sheet = Mapping[str, Sequence[Any]]  # columns by their headers
_MOST_WORKBOOK_ROWS = 1_048_575
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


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
        try:
            content = _workbook(tables)
        except OSError as error:  # openpyxl writes each sheet to a temporary file first
            raise InputError([Fault(f"cannot write it: {error.strerror}", file=str(path))]) from None
        write_file(path, content)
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
        sheet.close()
    book.save(content)
    return content.getvalue()
