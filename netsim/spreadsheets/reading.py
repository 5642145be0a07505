"""Reading tables from CSV and xlsx files."""

import csv
import io
import warnings
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from netsim.errors import ConversionWarning, Fault, InputError, listing, quoted
from netsim.files import read_text
from netsim.spreadsheets.decimal_marks import with_decimal_points
from netsim.spreadsheets.extra_rows import ends_in_sums, headers_with_units
from netsim.spreadsheets.headers import is_clock, labels_rows
from netsim.spreadsheets.workbook import MergedCell, NumberedRows, Workbook
from netsim.spreadsheets.workbook_cells import DurationCell, TypedCell
from netsim.units.cells import split_header
from netsim.units.numbers import clock_seconds

SUFFIXES = (".csv", ".xlsx")
_MOST_TITLE_LINES = 30  # the header is looked for among this many rows


class _HeaderScore(NamedTuple):
    """How much a row looks like the header. Scores compare by the first count, and then by the second."""

    known_cells: int
    filled_cells: int


def _holds_text(header: str) -> bool:
    return labels_rows(header) and not is_clock(header)


def _has_values(known_headers: list[str]) -> bool:
    return not all(map(labels_rows, known_headers))


def read_table(
    path: Path,
    is_header: Callable[[str], bool],
    sheet: str = "",
    *,
    needs_sheet: bool = False,
    is_text: Callable[[str], bool] = _holds_text,
    is_table: Callable[[list[str]], bool] = _has_values,
) -> tuple[list[tuple[str, list[str]]], list[int]]:
    """Return each column's header and cells, and the line number of the header followed by those of the rows.

    The header is the row with the most cells that `is_header` accepts. That test also finds a CSV file's delimiter,
    and skips any titles above the table. Empty rows are left out. A column stays as it is written if `is_header` does
    not know it, or if `is_text` says that it holds text.

    In a workbook, the sheet named `sheet` is read. If there is none, `needs_sheet` makes that an error. Otherwise the
    sheet is read whose known headers `is_table` accepts. Raises InputError if the file holds no usable table.
    """
    delimiter = sheet_remark = ""
    merged_cells: list[MergedCell] = []
    if path.suffix.lower() == ".xlsx":
        book = Workbook(path)
        title = _named_sheet(book, path, sheet, is_needed=needs_sheet)
        title = title or _sheet_with_table(book, path, sheet, is_header, is_table)
        rows = _without_empty_rows(book.rows(title))
        merged_cells = book.merged_cells(title)
        if len(book.titles) > 1:
            sheet_remark = f" (of the sheets {listing(map(quoted, book.titles))}, {quoted(title)} was read)"
    else:
        rows_by_delimiter = _csv_rows_by_delimiter(path)
        delimiter = max(rows_by_delimiter, key=lambda mark: _find_header(rows_by_delimiter[mark], is_header)[0])
        rows = rows_by_delimiter[delimiter]
    if not rows:
        message = f"the {'sheet' if sheet_remark else 'file'} is empty{sheet_remark}"
        raise InputError([Fault(message, file=str(path), line=1)])

    _, header_index = _find_header(rows, is_header)
    header_line, headers = rows[header_index]
    # Comment lines and Markdown's code fences are not rows.
    body = [(line, row) for line, row in rows[header_index + 1 :] if not row[0].startswith(("# ", "```"))]
    if not body:
        raise InputError([Fault(f"there are no rows below the header{sheet_remark}", file=str(path), line=header_line)])
    hint = "; a decimal comma needs quotes, or semicolons" if delimiter else sheet_remark
    faults = [
        Fault(f"a cell has no header above it{hint}", file=str(path), line=line)
        for line, row in body
        if _has_cell_without_header(row, headers)
    ]
    if faults:
        raise InputError(faults)
    body = [(line, row + [""] * (len(headers) - len(row))) for line, row in body]
    _fill_merged_cells(body, (cell for cell in merged_cells if cell.column < len(headers)))

    numeric_columns = [
        column for column, header in enumerate(headers) if header and is_header(header) and not is_text(header)
    ]
    if len(body) > 1 and (joined := headers_with_units(headers, body[0][1], numeric_columns)):
        headers = joined
        body = body[1:]
    body = with_decimal_points(body, numeric_columns, delimiter, str(path))
    if ends_in_sums(body, numeric_columns):
        sums_line, _ = body.pop()
        message = f"{path}:{sums_line}: this row holds the sums of those above it, and is left out"
        warnings.warn(message, ConversionWarning, stacklevel=2)

    columns = []
    for column, header in enumerate(headers):
        if header:
            cells = [row[column] for _, row in body]
            texts = _quantity_texts(header, cells) if column in numeric_columns else list(map(str, cells))
            columns.append((str(header), texts))
    return columns, [header_line, *(line for line, _ in body)]


def _without_empty_rows(rows: NumberedRows) -> NumberedRows:
    return [(line, row) for line, row in rows if any(row)]


def _has_cell_without_header(row: list[str], headers: list[str]) -> bool:
    return any(cell and not (column < len(headers) and headers[column]) for column, cell in enumerate(row))


def _find_header(rows: NumberedRows, is_header: Callable[[str], bool]) -> tuple[_HeaderScore, int]:
    """Return the score of the row that is likeliest to be the header, and its index among the rows."""
    scores = []
    for _, row in rows[:_MOST_TITLE_LINES]:
        filled = [cell for cell in row if cell]
        scores.append(_HeaderScore(sum(map(is_header, filled)), len(filled)))
    if not scores:
        return _HeaderScore(0, 0), 0
    return max(scores), scores.index(max(scores))


def _named_sheet(book: Workbook, path: Path, name: str, *, is_needed: bool) -> str | None:
    title = next((title for title in book.titles if title.strip().casefold() == name), None)
    if is_needed and title is None:
        raise InputError([Fault(f"there is no sheet named '{name}'; it has {listing(book.titles)}", file=str(path))])
    return title


def _sheet_with_table(
    book: Workbook, path: Path, name: str, is_header: Callable[[str], bool], is_table: Callable[[list[str]], bool]
) -> str:
    """Return the title of the sheet that has the table. If none has it, return the nearest, whose faults then show."""
    if len(book.titles) == 1:
        return book.titles[0]
    scores: dict[str, tuple[bool, _HeaderScore]] = {}
    candidates = []
    for title in dict.fromkeys([book.titles[0], *book.visible_titles]):
        rows = book.first_rows(title, _MOST_TITLE_LINES + 1)
        score, header_index = _find_header(rows, is_header)
        has_body = header_index + 1 < len(rows)
        scores[title] = has_body, score
        headers = [cell for cell in rows[header_index][1] if cell] if has_body else []
        # A row such as `demand | 5` on a cover sheet is no header.
        if not any(isinstance(cell, TypedCell) for cell in headers) and is_table(list(filter(is_header, headers))):
            candidates.append(title)
    if len(candidates) > 1:
        doubt = f"the sheets {listing(map(quoted, candidates))} could each be the table"
        remedy = f"name the one that is meant '{name}'"
        if candidates[0] != book.titles[0]:
            raise InputError([Fault(f"{doubt}; {remedy}", file=str(path))])
        warnings.warn(f"{path}: {doubt}, and only the first is read; {remedy}", ConversionWarning, stacklevel=2)
    return candidates[0] if candidates else max(scores, key=scores.__getitem__)


def _fill_merged_cells(body: NumberedRows, merged_cells: Iterable[MergedCell]) -> None:
    """Copy the text of a cell that is merged over several rows into each of those rows."""
    lines = [line for line, _ in body]
    for column, first_line, last_line in merged_cells:
        covered = body[bisect_left(lines, first_line) : bisect_right(lines, last_line)]
        if not covered:
            continue
        top_line, top_row = covered[0]
        if top_line == first_line:
            for _, row in covered:
                row[column] = top_row[column]


def _quantity_texts(header: str, cells: list[str]) -> list[str]:
    """Return the cells of a numeric column in the form that the reader of units takes.

    A duration becomes seconds, unless the column holds the time of each row. Under a header such as `[%/day]`, a cell
    loses its own percent sign, so that `0.05 %` takes the header's unit.
    """
    holds_times = is_clock(header)
    is_in_percent = split_header(header)[1].startswith("%")
    texts = []
    for cell in cells:
        if isinstance(cell, DurationCell) and not holds_times and (seconds := clock_seconds(cell)) is not None:
            texts.append(f"{seconds!r} s")
        elif is_in_percent:
            texts.append(str(cell.rstrip("% ") or cell))
        else:
            texts.append(str(cell))
    return texts


def _csv_rows_by_delimiter(path: Path) -> dict[str, NumberedRows]:
    """Split a CSV file into cells once for each delimiter that it might use."""
    text = read_text(path)
    rows_by_delimiter = {}
    for delimiter in ",;\t":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise InputError([Fault(f"not valid CSV: {error}", file=str(path), line=reader.line_num)]) from None
        rows_by_delimiter[delimiter] = _without_empty_rows(rows)
    return rows_by_delimiter
