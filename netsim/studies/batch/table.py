"""The outcome of a study: a table in SI, with one row a case."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import yaml

from netsim.arrays import Floats
from netsim.errors import Finding
from netsim.units.display import Display
from netsim.units.kinds import Kind

Columns = dict[str, Any]  # arrays of numbers, or of objects


@dataclass(frozen=True, slots=True)
class Heading:
    """What a column of numbers is, and what it takes to show it in other units."""

    kind: Kind
    molar_mass: float = math.nan
    density: float = math.nan
    elevation: float = math.nan  # of the air that a gauge pressure starts from

    def convert(self, value: float, display: Display) -> float:
        return display.at_height(self.elevation).convert(value, self.kind, self.molar_mass, self.density)


class _Units(dict[str, str]):
    """A frame's `attrs["units"]`. It also knows how the study showed its columns, so that the frame can be plotted."""

    def __init__(self, headings: dict[str, Heading], display: Display) -> None:
        super().__init__({name: heading.kind.si for name, heading in headings.items()})
        self.headings, self.display = headings, display

    def __deepcopy__(self, _: Any) -> "_Units":
        twin = _Units(self.headings, self.display)
        twin.update(self)
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)  # a pickled frame opens without netsim


for _dumper in (yaml.SafeDumper, yaml.Dumper):  # PyYAML goes by the exact type, and users' programs write this one out
    _dumper.add_representer(_Units, _dumper.represent_dict)


@dataclass(slots=True)
class StudyTable:
    columns: Columns
    headings: dict[str, Heading]  # of the columns that have a unit
    display: Display
    expected: int  # rows, had the study run to its end
    written: dict[str, tuple[Floats, str]] = field(default_factory=dict)  # inputs, in the unit that they were given in
    findings: list[Finding] = field(default_factory=list)  # about the study as a whole

    @classmethod
    def of_frame(cls, frame: Any) -> "StudyTable | None":
        """Return the table of a study's DataFrame, or of some of its rows. Anything else gives None."""
        units = getattr(frame, "attrs", {}).get("units")
        if not isinstance(units, _Units) or "status" not in getattr(frame, "columns", ()):
            return None
        return cls({name: frame[name].to_numpy() for name in frame.columns}, units.headings, units.display, len(frame))

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    @property
    def is_complete(self) -> bool:
        return len(self) >= self.expected

    @property
    def units(self) -> dict[str, str]:
        return dict(_Units(self.headings, self.display))

    def frame(self) -> Any:
        import pandas

        if not self.is_complete:
            warnings.warn(f"interrupted after {len(self)} of {self.expected} cases", stacklevel=3)
        frame = pandas.DataFrame(self.columns)
        frame.attrs = {"units": _Units(self.headings, self.display), "complete": self.is_complete}
        frame.attrs |= {"findings": [finding.to_dict() for finding in self.findings]} if self.findings else {}
        return frame

    def rows(self) -> list[dict[str, Any]]:
        """Return plain data, with None where a value is undefined."""
        listed = ([_plain(value) for value in column.tolist()] for column in self.columns.values())
        return [dict(zip(self.columns, row, strict=True)) for row in zip(*listed, strict=True)]


def _plain(value: Any) -> Any:
    if isinstance(value, Finding):
        return value.to_dict()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def objects(values: Sequence[Any]) -> Any:
    return np.fromiter(values, dtype=object, count=len(values))


def stacked(pieces: Sequence[Mapping[str, Any]]) -> Columns:
    """Join pieces of a table. Where a piece lacks a column, its values are undefined."""
    first = {name: column for piece in reversed(pieces) for name, column in piece.items()}
    sizes = [len(next(iter(piece.values()))) for piece in pieces]
    return {
        name: np.concatenate(
            [
                piece[name] if name in piece else np.full(size, None if first[name].dtype == object else np.nan)
                for piece, size in zip(pieces, sizes, strict=True)
            ]
        )
        for name in dict.fromkeys(name for piece in pieces for name in piece)
    }


def picked(columns: Columns, rows: Any) -> Columns:
    return {name: column[rows] for name, column in columns.items()}
