"""Plain-text tables. They are never cut to the terminal's width, and a user's names are never read as markup."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rich.cells import cell_len

from netsim.errors import Finding

_FIGURES = 4


@dataclass(frozen=True, slots=True)
class Column:
    title: str
    unit: str
    cells: Sequence[str | float | None]
    literal: bool = False  # the title is a user's name, to be shown as it is

    def texts(self) -> list[str]:
        """Numbers share one count of decimals, enough to tell the column's values apart."""
        numbers = [cell for cell in self.cells if isinstance(cell, float) and math.isfinite(cell)]
        largest = max(map(abs, numbers), default=0.0)
        decimals = _FIGURES - 1 - math.floor(math.log10(largest)) if largest > 1e-9 else 0
        spread = max(numbers, default=0.0) - min(numbers, default=0.0)
        if spread > 1e-6 * largest > 0:
            decimals = max(decimals, 1 - math.floor(math.log10(spread)))
        smallest = min((size for size in map(abs, numbers) if size > max(1e-6 * largest, 1e-9)), default=1e9)
        decimals = min(max(decimals, min(2 - math.floor(math.log10(smallest)), decimals + 1), 0), 9)

        def text(cell: str | float | None) -> str:
            if isinstance(cell, float):
                return f"{round(cell, decimals) + 0.0:.{decimals}f}" if math.isfinite(cell) else "-"
            return "-" if cell is None else str(cell)

        return [text(cell) for cell in self.cells]


def table(columns: Sequence[Column]) -> str:
    """Lay out columns under a title of two lines and a unit. Columns with nothing to show are left out."""
    laid = []
    for column in columns:
        texts = column.texts()
        if all(text == "-" for text in texts):
            continue
        first, last = ("", column.title) if column.literal else _two_lines(column.title)
        lines = [first, last, column.unit, "", *texts]
        width = max(map(cell_len, lines))
        lines[3] = "-" * width
        is_text = any(isinstance(cell, str) for cell in column.cells)
        padded = ((line, " " * (width - cell_len(line))) for line in lines)
        laid.append([line + space if is_text else space + line for line, space in padded])
    return "\n".join(filter(None, ("  ".join(row).rstrip() for row in zip(*laid, strict=True))))


def _two_lines(title: str) -> tuple[str, str]:
    """Break a path after its last dot, and anything else at its last word."""
    first, dot, last = title.rpartition(".") if "." in title else title.replace("_", " ").rpartition(" ")
    return first + dot.strip(), last


def finding_lines(findings: Iterable[Finding], width: int = 118) -> str:
    lines = (f"{'limit' if finding.code == 'limit' else finding.severity:<8} {finding}" for finding in findings)
    return "\n".join(textwrap.fill(line, width, subsequent_indent=" " * 9, break_on_hyphens=False) for line in lines)


def counted(count: int, one: str, many: str) -> str:
    return f"{count} {one if count == 1 else many}"
