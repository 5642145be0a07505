"""Plain-text tables. They are never cut to the terminal's width, and a user's names are never read as markup."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rich.cells import cell_len

from netsim.errors import Finding

_SIGNIFICANT_FIGURES = 4
_MOST_DECIMALS = 9


@dataclass(frozen=True, slots=True)
class Column:
    """One column of a table, with its numbers already in the reader's units. None and NaN show as a dash."""

    title: str
    unit: str
    cells: Sequence[str | float | None]
    literal: bool = False  # The title is a user's name, which is shown as it is.

    @property
    def is_text(self) -> bool:
        """Whether the column holds text, which is aligned left, and not only numbers, which are aligned right."""
        return any(isinstance(cell, str) for cell in self.cells)

    def texts(self) -> list[str]:
        """Return the cells as text. All numbers get the same count of decimals."""
        decimals = _decimals([cell for cell in self.cells if isinstance(cell, float) and math.isfinite(cell)])

        def text(cell: str | float | None) -> str:
            if isinstance(cell, float):  # Adding zero turns -0.0 into 0.0.
                return f"{round(cell, decimals) + 0.0:.{decimals}f}" if math.isfinite(cell) else "-"
            return "-" if cell is None else str(cell)

        return [text(cell) for cell in self.cells]


def _decimals(numbers: list[float]) -> int:
    """Return the count of decimals that shows a column's numbers well and tells them apart."""
    sizes = [abs(number) for number in numbers]
    # The largest number gets four significant figures.
    largest = max(sizes, default=0.0)
    decimals = _SIGNIFICANT_FIGURES - 1 - math.floor(math.log10(largest)) if largest > 1e-9 else 0
    # The spread of the numbers gets two, unless it is only rounding noise.
    spread = max(numbers, default=0.0) - min(numbers, default=0.0)
    if spread > 1e-6 * largest > 0:
        decimals = max(decimals, 1 - math.floor(math.log10(spread)))
    # One more decimal is added if the smallest number that is not noise has fewer than three figures.
    smallest = min((size for size in sizes if size > max(1e-6 * largest, 1e-9)), default=1e9)
    if 2 - math.floor(math.log10(smallest)) > decimals:
        decimals += 1
    return min(max(decimals, 0), _MOST_DECIMALS)


def table(columns: Sequence[Column]) -> str:
    """Lay out columns under a title of two lines and a unit. Columns with nothing to show are left out."""
    padded_columns = []
    for column in columns:
        texts = column.texts()
        if all(text == "-" for text in texts):
            continue
        title_lines = ("", column.title) if column.literal else _two_lines(column.title)
        heading = [*title_lines, column.unit]
        width = max(map(cell_len, [*heading, *texts]))
        is_text = column.is_text
        padded_columns.append([_padded(line, width, on_right=is_text) for line in [*heading, "-" * width, *texts]])
    lines = ["  ".join(row).rstrip() for row in zip(*padded_columns, strict=True)]
    return "\n".join(line for line in lines if line)


def _padded(text: str, width: int, *, on_right: bool) -> str:
    """Pad text to a width on the screen, where some characters take two cells."""
    spaces = " " * (width - cell_len(text))
    return text + spaces if on_right else spaces + text


def _two_lines(title: str) -> tuple[str, str]:
    """Break a path after its last dot, and any other title before its last word."""
    if "." in title:
        start, _, end = title.rpartition(".")
        return f"{start}.", end
    start, _, end = title.replace("_", " ").rpartition(" ")
    return start, end


def finding_lines(findings: Iterable[Finding], width: int = 118) -> str:
    """Return the findings as wrapped lines, each after its severity, or after `limit` if it is a broken limit."""
    lines = []
    for finding in findings:
        label = "limit" if finding.code == "limit" else finding.severity
        lines.append(textwrap.fill(f"{label:<8} {finding}", width, subsequent_indent=" " * 9, break_on_hyphens=False))
    return "\n".join(lines)


def counted(count: int, singular: str, plural: str) -> str:
    """Return a count with its noun, as in `1 pass` and `3 passes`."""
    return f"{count} {singular if count == 1 else plural}"


def header(name: str, unit: str) -> str:
    """Return the header of a column in a file, as in `pressure [bar]`."""
    return f"{name} [{unit}]" if unit else name
