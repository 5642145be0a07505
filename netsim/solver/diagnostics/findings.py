"""Findings for a whole batch, kept as arrays. Their text is written only for the cases that somebody reads."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from netsim.arrays import Indices, Mask
from netsim.equipment.module import MODEL_RANGE, UnitFinding
from netsim.errors import Severity
from netsim.network.items import Section
from netsim.units.display import Display
from netsim.units.kinds import Kind

_MOST_ALIKE = 3  # warnings about one law's range, in one case


@dataclass(frozen=True, slots=True)
class FindingWriter:
    """Writes values and names as the reader of one case knows them."""

    display: Display
    name: Callable[[Section, int], str]  # of a row of the plan
    molar_mass: float = math.nan
    density: float = math.nan
    brief: bool = False  # leave out what takes further solving to say

    def at_height(self, elevation: float) -> "FindingWriter":
        return replace(self, display=self.display.at_height(elevation))

    def __call__(self, value: float, kind: Kind) -> str:
        return self.display.show(float(value), kind, self.molar_mass, self.density)


@dataclass(frozen=True, slots=True)
class BatchFinding:
    """The same finding for several elements."""

    section: Section
    rows: Indices  # of the plan
    severity: Severity
    code: str | Callable[[int], str]
    describe: Callable[[int, FindingWriter], str]  # for an index into `rows`
    most: int | None = None  # for each case; the first are kept
    about: str | None = None  # the name to give, where the rows only say which cases it concerns
    # These three are as in a `UnitFinding`.
    keeps_values: bool = False
    needs_flow: bool = False
    is_likely_cause: bool = False
    is_inconclusive: bool = False  # an error of netsim's and not of the plant's, which may have a solution

    def within(self, start: int, stop: int) -> Iterator[int]:
        """Yield the indices of the findings to show for the case with these rows."""
        yield from np.flatnonzero((self.rows >= start) & (self.rows < stop))[: self.most].tolist()

    def only(self, mask: Mask) -> "BatchFinding":
        """Return the finding for some of its elements."""
        kept, code = np.flatnonzero(mask), self.code
        return replace(
            self,
            rows=self.rows[kept],
            code=code if isinstance(code, str) else lambda index: code(int(kept[index])),
            describe=lambda index, write: self.describe(int(kept[index]), write),
        )


def in_batch(finding: UnitFinding, section: Section, rows: Indices) -> BatchFinding:
    """Turn a module's finding into one of the batch. `rows` has the plan's row for each of the module's units."""
    units, text = np.flatnonzero(finding.where), finding.describe

    def describe(index: int, write: FindingWriter) -> str:
        return text if isinstance(text, str) else text(int(units[index]), write)

    most = _MOST_ALIKE if finding.code == MODEL_RANGE else None
    return BatchFinding(
        section,
        rows[units],
        finding.severity,
        finding.code,
        describe,
        most,
        keeps_values=finding.keeps_values,
        needs_flow=finding.needs_flow,
        is_likely_cause=finding.is_likely_cause,
    )
