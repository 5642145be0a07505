"""Reading tables from CSV and xlsx files."""

import csv
import io
import warnings
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable
from pathlib import Path

from netsim.errors import ConversionWarning, Fault, InputError, listing, quoted
from netsim.files import read_text
from netsim.spreadsheets.decimal_marks import with_decimal_points
from netsim.spreadsheets.extra_rows import ends_in_sums, with_units
from netsim.spreadsheets.headers import is_clock, is_for_people
from netsim.spreadsheets.workbook import Rows, Workbook
from netsim.spreadsheets.workbook_cells import Duration, Typed
from netsim.units.cells import split_header
from netsim.units.numbers import clock_seconds

SUFFIXES = (".csv", ".xlsx")
_MOST_TITLE_LINES = 30


def _is_label(header: str) -> bool:
    return is_for_people(header) and not is_clock(header)


def _has_values(known_headers: list[str]) -> bool:
    return not all(map(is_for_people, known_headers))


def read_table(
    path: Path,
    is_header: Callable[[str], bool],
    sheet: str = "",
    *,
    needs_sheet: bool = False,
    is_text: Callable[[str], bool] = _is_label,
    is_table: Callable[[list[str]], bool] = _has_values,
) -> tuple[list[tuple[str, list[str]]], list[int]]:
    """Return each column's header and cells, and the line of the header followed by those of the rows.

    The header is the row that has most cells which `is_header` knows, so titles above it and the delimiter sort
    themselves out. Empty rows are passed over. Columns that are unknown, or are text, stay as they are written.

    Of a workbook, the `sheet` of that name is read. Unless that is needed, it is otherwise the sheet whose known
    headers make the table that is wanted, as `is_table` tells.
    """
    delimiter, merged, where = "", [], ""
    if path.suffix.lower() == ".xlsx":
        book = Workbook(path)
        title = _named_sheet(book, path, sheet, is_needed=needs_sheet)
        title = title or _sheet_with_table(book, path, sheet, is_header, is_table)
        rows, merged = _filled(book.rows(title)), book.merged(title)
        if len(book.titles) > 1:
            where = f" (of the sheets {listing(map(quoted, book.titles))}, {quoted(title)} was read)"
    else:
        layouts = _text_rows(path)
        delimiter = max(layouts, key=lambda mark: _header_of(layouts[mark], is_header)[0])
        rows = layouts[delimiter]
    if not rows:
        raise InputError([Fault(f"the {'sheet' if where else 'file'} is empty{where}", file=str(path), line=1)])
    at = _header_of(rows, is_header)[1]
    line, headers = rows[at]
    body = [(number, row) for number, row in rows[at + 1 :] if not row[0].startswith(("# ", "```"))]
    hint = "; a decimal comma needs quotes, or semicolons" if delimiter else where
    faults = [
        Fault(f"a cell has no header above it{hint}", file=str(path), line=number)
        for number, row in body
        if any(cell and not (place < len(headers) and headers[place]) for place, cell in enumerate(row))
    ]
    if faults or not body:
        raise InputError(faults or [Fault(f"there are no rows below the header{where}", file=str(path), line=line)])
    body = [(number, row + [""] * (len(headers) - len(row))) for number, row in body]
    _spread(body, (cell for cell in merged if cell[0] < len(headers)))
    numeric = [place for place, header in enumerate(headers) if header and is_header(header) and not is_text(header)]
    if len(body) > 1 and (joined := with_units(headers, body[0][1], numeric)):
        headers, body = joined, body[1:]
    body = with_decimal_points(body, numeric, delimiter, str(path))
    if ends_in_sums(body, numeric):
        message = f"{path}:{body.pop()[0]}: this row holds the sums of those above it, and is left out"
        warnings.warn(message, ConversionWarning, stacklevel=2)
    columns = []
    for place, header in enumerate(headers):
        cells = [row[place] for _, row in body]
        if header:
            columns.append((str(header), _quantities(header, cells) if place in numeric else list(map(str, cells))))
    return columns, [line, *(number for number, _ in body)]


def _filled(rows: Rows) -> Rows:
    return [(line, row) for line, row in rows if any(row)]


def _header_of(rows: Rows, is_header: Callable[[str], bool]) -> tuple[tuple[int, int], int]:
    """Return how many cells of the likeliest header are known and how many it has, and its place among the rows."""
    scores = [(sum(map(is_header, filter(None, row))), sum(map(bool, row))) for _, row in rows[:_MOST_TITLE_LINES]]
    return (max(scores), scores.index(max(scores))) if scores else ((0, 0), 0)


def _named_sheet(book: Workbook, path: Path, name: str, *, is_needed: bool) -> str | None:
    title = next((title for title in book.titles if title.strip().casefold() == name), None)
    if is_needed and title is None:
        raise InputError([Fault(f"there is no sheet named '{name}'; it has {listing(book.titles)}", file=str(path))])
    return title


def _sheet_with_table(
    book: Workbook, path: Path, name: str, is_header: Callable[[str], bool], is_table: Callable[[list[str]], bool]
) -> str:
    """Where no sheet has the table, return the one that comes nearest, so that its faults are told."""
    if len(book.titles) == 1:
        return book.titles[0]
    scores, fitting = {}, []
    for title in dict.fromkeys([book.titles[0], *book.shown]):
        rows = book.first_rows(title, _MOST_TITLE_LINES + 1)
        score, at = _header_of(rows, is_header)
        scores[title] = at + 1 < len(rows), score
        headers = [cell for cell in rows[at][1] if cell] if at + 1 < len(rows) else []
        # A row such as `demand | 5` on a cover is no header.
        if not any(isinstance(cell, Typed) for cell in headers) and is_table(list(filter(is_header, headers))):
            fitting.append(title)
    if len(fitting) > 1:
        doubt = f"the sheets {listing(map(quoted, fitting))} could each be the table"
        remedy = f"name the one that is meant '{name}'"
        if fitting[0] != book.titles[0]:
            raise InputError([Fault(f"{doubt}; {remedy}", file=str(path))])
        warnings.warn(f"{path}: {doubt}, and only the first is read; {remedy}", ConversionWarning, stacklevel=2)
    return fitting[0] if fitting else max(scores, key=scores.__getitem__)


def _spread(body: Rows, merged: Iterable[tuple[int, int, int]]) -> None:
    """Give a cell that is merged over several rows to each of them."""
    lines = [line for line, _ in body]
    for place, first, last in merged:
        covered = body[bisect_left(lines, first) : bisect_right(lines, last)]
        for _, row in covered if covered and covered[0][0] == first else ():
            row[place] = covered[0][1][place]


def _quantities(header: str, cells: list[str]) -> list[str]:
    """Write durations with a unit, unless they tell the time, and let `0.05 %` under `[%/day]` take that unit."""
    is_time, is_share = is_clock(header), split_header(header)[1].startswith("%")
    texts = []
    for cell in cells:
        if isinstance(cell, Duration) and not is_time and (seconds := clock_seconds(cell)) is not None:
            texts.append(f"{seconds!r} s")
        else:
            texts.append(str((is_share and cell.rstrip("% ")) or cell))
    return texts


def _text_rows(path: Path) -> dict[str, Rows]:
    text, layouts = read_text(path), {}
    for delimiter in ",;\t":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            layouts[delimiter] = _filled([(reader.line_num, [cell.strip() for cell in row]) for row in reader])
        except csv.Error as error:
            raise InputError([Fault(f"not valid CSV: {error}", file=str(path), line=reader.line_num)]) from None
    return layouts
