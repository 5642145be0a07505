"""Reading the sheets of an xlsx file as rows of text."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from netsim.errors import Fault, InputError
from netsim.files import MOST_BYTES, why_unreadable
from netsim.spreadsheets.workbook_cells import cell_text

NumberedRows = list[tuple[int, list[str]]]  # each row's line number, from 1, and its cells

_MOST_ROWS = 2**20  # the limit of the xlsx format
_MOST_CELLS = MOST_BYTES // 32  # empty cells take no room in the file, so its size does not bound their number
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, IndexError, SyntaxError)
_MERGED_RANGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")


class MergedCell(NamedTuple):
    """A cell that is merged over several rows."""

    column: int  # counted from 0
    first_line: int
    last_line: int


class Workbook:
    """An open xlsx file. Opening it, and each method, raises InputError if the file cannot be read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._as_input_errors():
            self._content = _checked_content(path)
            self._book = self._load(as_values=True)
            self.titles: list[str] = [sheet.title for sheet in self._book.worksheets]
            self.visible_titles = [sheet.title for sheet in self._book.worksheets if sheet.sheet_state == "visible"]
            if not self.titles:
                raise ValueError("it has no sheet of cells")

    def first_rows(self, title: str, count: int) -> NumberedRows:
        """Return the first `count` rows of a sheet that are not empty."""
        with self._as_input_errors():
            rows = ((line, self._texts(cells)) for line, cells in self._cells(self._book[title]))
            return list(islice(((line, row) for line, row in rows if any(row)), count))

    def rows(self, title: str) -> NumberedRows:
        """Return all rows of a sheet. A formula is read by the value that was saved with it, and must have one."""
        with self._as_input_errors():
            rows = []
            blanks: set[str] = set()
            for line, cells in self._cells(self._book[title]):
                rows.append((line, self._texts(cells)))
                # A formula that gave empty text has the type `str`. A cell that is not in the file has no coordinate.
                empty = (cell for cell in cells if cell.value is None and cell.data_type != "str")
                blanks |= {getattr(cell, "coordinate", "") for cell in empty}
            faults = list(self._formulas_without_values(title, blanks)) if any(blanks) else []
        if faults:
            raise InputError(faults)
        return rows

    def merged_cells(self, title: str) -> list[MergedCell]:
        """Return the cells of a sheet that are merged over several rows."""
        from openpyxl.utils import range_boundaries

        # openpyxl reports merged cells only if it holds the whole workbook in memory, so the XML is searched instead.
        with self._as_input_errors(), self._book[title]._get_source() as source:
            ranges = [range_boundaries(cells.decode()) for cells in _MERGED_RANGE.findall(source.read())]
        return [MergedCell(column - 1, top, bottom) for column, top, _, bottom in ranges if bottom > top]

    def _formulas_without_values(self, title: str, blanks: set[str]) -> Iterator[Fault]:
        """Read the sheet again with its formulas, and yield a fault for each blank cell that holds one."""
        for line, cells in self._cells(self._load(as_values=False)[title]):
            for cell in cells:
                if cell.data_type == "f" and cell.coordinate in blanks:
                    message = (
                        f"the formula in cell {cell.coordinate} has no saved value; "
                        "open and save it in a spreadsheet program"
                    )
                    yield Fault(message, file=str(self._path), line=line)

    def _texts(self, cells: tuple[Any, ...]) -> list[str]:
        return [cell_text(cell, self._book.epoch) for cell in cells]

    def _load(self, *, as_values: bool) -> Any:
        import openpyxl

        return openpyxl.load_workbook(io.BytesIO(self._content), read_only=True, data_only=as_values)

    @staticmethod
    def _cells(sheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
        """Yield the line number and the cells of each row that has any."""
        sheet.reset_dimensions()  # the extent that a sheet declares may be too small, or vast
        count = 0
        for line, cells in enumerate(sheet.rows, 1):
            count += len(cells)
            if line > _MOST_ROWS or count > _MOST_CELLS:
                raise InputError(f"the sheet '{sheet.title}' spans more than {_MOST_ROWS} rows or {_MOST_CELLS} cells")
            if cells:
                yield line, cells

    @contextmanager
    def _as_input_errors(self) -> Iterator[None]:
        """Turn whatever a damaged file raises into an InputError that names the file."""
        try:
            with warnings.catch_warnings():
                # openpyxl warns of the styles and drop-down lists that it leaves out, which do not matter here.
                warnings.filterwarnings("ignore", module="openpyxl")
                yield
        except InputError as error:
            raise InputError(Fault(fault.message, file=str(self._path)) for fault in error.faults) from None
        except OSError as error:
            raise InputError([Fault(why_unreadable(self._path, error), file=str(self._path))]) from None
        except _UNREADABLE as error:
            raise InputError([Fault(f"cannot read it as a workbook: {error}", file=str(self._path))]) from None


def _checked_content(path: Path) -> bytes:
    """Return the bytes of a workbook, unless it would be too large when unpacked.

    The sizes that the archive declares can be trusted, since `zipfile` unpacks no member beyond its declared size.
    """
    if path.stat().st_size <= MOST_BYTES:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) <= MOST_BYTES:
                return path.read_bytes()
    raise InputError(f"the workbook is larger than {MOST_BYTES >> 20} MiB when unpacked")
