"""The cells of one sheet of an xlsx file."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from netsim.errors import Fault, InputError, listing
from netsim.formats.text import MOST_BYTES

_MOST_ROWS = 2**20  # the format's own limit
_MOST_CELLS = MOST_BYTES // 32  # empty ones take no room in the file, so its size does not bound them
_UNREADABLE = (OSError, zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, IndexError, SyntaxError)


class Typed(str):
    """The text of a cell that holds a number or a date, and so owes nothing to anyone's way of writing them."""

    __slots__ = ()


def workbook_rows(path: Path, sheet: str, *, needs_sheet: bool) -> list[tuple[int, list[str]]]:
    """Return each row's number and cells. A workbook without the `sheet` gives its first, unless it is needed."""
    try:
        content = _content(path)
        rows, blanks = [], set()
        for line, cells in _rows(content, sheet, needs_sheet=needs_sheet, as_values=True):
            rows.append((line, [_text(cell.value) for cell in cells]))
            # A formula that gave empty text has the type `str`, and a cell that is not in the file has no coordinate.
            blanks |= {getattr(one, "coordinate", "") for one in cells if one.value is None and one.data_type != "str"}
        faults = [
            Fault(
                f"the formula in cell {cell.coordinate} has no saved value; open and save it in a spreadsheet program",
                file=str(path),
                line=line,
            )
            for line, cells in (_rows(content, sheet, needs_sheet=False, as_values=False) if any(blanks) else ())
            for cell in cells
            if cell.data_type == "f" and cell.coordinate in blanks
        ]
    except InputError as error:
        faults = [Fault(fault.message, file=str(path)) for fault in error.faults]
    except _UNREADABLE as error:
        faults = [Fault(f"cannot read it as a workbook: {error}", file=str(path))]
    if faults:
        raise InputError(faults)
    return rows


def _text(value: Any) -> str:
    return "" if value is None else value.strip() if isinstance(value, str) else Typed(value)


def _content(path: Path) -> bytes:
    """No member of a zip file is unpacked beyond the size that it declares."""
    if path.stat().st_size <= MOST_BYTES:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) <= MOST_BYTES:
                return path.read_bytes()
    raise InputError(f"the workbook is larger than {MOST_BYTES >> 20} MiB when unpacked")


def _rows(content: bytes, sheet: str, *, needs_sheet: bool, as_values: bool) -> Iterator[tuple[int, tuple[Any, ...]]]:
    import openpyxl

    sheets = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=as_values).worksheets
    named = [one for one in sheets if one.title.strip().casefold() == sheet]
    if needs_sheet and not named:
        raise InputError(f"there is no sheet named '{sheet}'; it has {listing(one.title for one in sheets)}")
    chosen, count = (named or sheets)[0], 0
    chosen.reset_dimensions()  # the extent that a sheet declares may be too small, or vast
    for line, cells in enumerate(chosen.rows, 1):
        count += len(cells)
        if line > _MOST_ROWS or count > _MOST_CELLS:
            raise InputError(f"the sheet spans more than {_MOST_ROWS} rows or {_MOST_CELLS} cells")
        if cells:
            yield line, cells
