"""The sheets of an xlsx file."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from netsim.errors import Fault, InputError
from netsim.files import MOST_BYTES, why_unreadable
from netsim.spreadsheets.workbook_cells import cell_text

Rows = list[tuple[int, list[str]]]  # each with its line

_MOST_ROWS = 2**20  # the format's own limit
_MOST_CELLS = MOST_BYTES // 32  # empty ones take no room in the file, so its size does not bound them
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, IndexError, SyntaxError)
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")


class Workbook:
    """Raises InputError wherever the file cannot be read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._reading():
            self._content = _content(path)
            self._book = self._opened(as_values=True)
            self.titles: list[str] = [sheet.title for sheet in self._book.worksheets]
            self.shown = [sheet.title for sheet in self._book.worksheets if sheet.sheet_state == "visible"]
            if not self.titles:
                raise ValueError("it has no sheet of cells")

    def first_rows(self, title: str, count: int) -> Rows:
        """Return so many of the rows that are not empty."""
        with self._reading():
            rows = ((line, self._texts(cells)) for line, cells in self._cells(self._book[title]))
            return list(islice(((line, row) for line, row in rows if any(row)), count))

    def rows(self, title: str) -> Rows:
        with self._reading():
            rows, blanks = [], set()
            for line, cells in self._cells(self._book[title]):
                rows.append((line, self._texts(cells)))
                # A formula that gave empty text has the type `str`, and a cell that is not in the file no coordinate.
                empty = (cell for cell in cells if cell.value is None and cell.data_type != "str")
                blanks |= {getattr(cell, "coordinate", "") for cell in empty}
            faults = [
                Fault(
                    f"the formula in cell {cell.coordinate} has no saved value; "
                    "open and save it in a spreadsheet program",
                    file=str(self._path),
                    line=line,
                )
                for line, cells in (self._cells(self._opened(as_values=False)[title]) if any(blanks) else ())
                for cell in cells
                if cell.data_type == "f" and cell.coordinate in blanks
            ]
        if faults:
            raise InputError(faults)
        return rows

    def merged(self, title: str) -> list[tuple[int, int, int]]:
        """Return the column, from 0, and the first and last line of each cell that is merged over several rows."""
        from openpyxl.utils import range_boundaries

        # openpyxl tells of merged cells only if it holds the whole workbook in memory.
        with self._reading(), self._book[title]._get_source() as source:
            ranges = [range_boundaries(cells.decode()) for cells in _MERGED.findall(source.read())]
        return [(left - 1, top, bottom) for left, top, _, bottom in ranges if bottom > top]

    def _texts(self, cells: tuple[Any, ...]) -> list[str]:
        return [cell_text(cell, self._book.epoch) for cell in cells]

    def _opened(self, *, as_values: bool) -> Any:
        import openpyxl

        return openpyxl.load_workbook(io.BytesIO(self._content), read_only=True, data_only=as_values)

    @staticmethod
    def _cells(sheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
        sheet.reset_dimensions()  # the extent that a sheet declares may be too small, or vast
        count = 0
        for line, cells in enumerate(sheet.rows, 1):
            count += len(cells)
            if line > _MOST_ROWS or count > _MOST_CELLS:
                raise InputError(f"the sheet '{sheet.title}' spans more than {_MOST_ROWS} rows or {_MOST_CELLS} cells")
            if cells:
                yield line, cells

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")  # of styles and drop-down lists that it leaves out
                yield
        except InputError as error:
            raise InputError(Fault(fault.message, file=str(self._path)) for fault in error.faults) from None
        except OSError as error:
            raise InputError([Fault(why_unreadable(self._path, error), file=str(self._path))]) from None
        except _UNREADABLE as error:
            raise InputError([Fault(f"cannot read it as a workbook: {error}", file=str(self._path))]) from None


def _content(path: Path) -> bytes:
    """No member of a zip file is unpacked beyond the size that it declares."""
    if path.stat().st_size <= MOST_BYTES:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) <= MOST_BYTES:
                return path.read_bytes()
    raise InputError(f"the workbook is larger than {MOST_BYTES >> 20} MiB when unpacked")
