"""The outcome of a study: a table in SI, with a row for each case."""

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

TableColumns = dict[str, Any]  # arrays of equal length, of numbers or of objects, by their headers


@dataclass(frozen=True, slots=True)
class Heading:
    """The kind of quantity in a column of numbers, and what it takes to show the column in other units."""

    kind: Kind
    molar_mass: float = math.nan  # turns a mass flow into moles or standard volume
    density: float = math.nan  # turns a mass flow into volume
    elevation: float = math.nan  # of the air that a gauge pressure is measured against

    def convert(self, value: float, display: Display) -> float:
        """Convert a value from SI to the unit in which it is shown."""
        return display.at_height(self.elevation).convert(value, self.kind, self.molar_mass, self.density)


class _FrameUnits(dict[str, str]):
    """A DataFrame's `attrs["units"]`, which maps each column to its SI unit.

    It also carries the study's headings and display units, so that `netsim.plot` can be given the DataFrame alone.
    """

    def __init__(self, headings: dict[str, Heading], display: Display) -> None:
        super().__init__({name: heading.kind.si for name, heading in headings.items()})
        self.headings = headings
        self.display = display

    def __deepcopy__(self, _: Any) -> "_FrameUnits":
        """Keep the headings when pandas copies `attrs`, as it does for each frame that is derived from this one."""
        copy = _FrameUnits(self.headings, self.display)
        copy.update(self)
        return copy

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as a plain dict, so that a pickled DataFrame opens without netsim."""
        return dict, (dict(self),)


# Users' programs write `attrs` out as YAML, and PyYAML refuses a subclass of dict that it has not been told about.
for _dumper in (yaml.SafeDumper, yaml.Dumper):
    _dumper.add_representer(_FrameUnits, _dumper.represent_dict)


@dataclass(slots=True)
class StudyTable:
    """A study's results. Python users get them as a DataFrame, and the commands print them or write them to a file."""

    columns: TableColumns
    headings: dict[str, Heading]  # of the columns that have a unit
    display: Display
    expected: int  # the number of rows, had the study run to its end
    written: dict[str, tuple[Floats, str]] = field(default_factory=dict)  # inputs, in the unit that they were given in
    findings: list[Finding] = field(default_factory=list)  # about the study as a whole

    @classmethod
    def of_frame(cls, frame: Any) -> "StudyTable | None":
        """Return the table behind a study's DataFrame, or behind some of its rows. Anything else gives None."""
        units = getattr(frame, "attrs", {}).get("units")
        if not isinstance(units, _FrameUnits) or "status" not in getattr(frame, "columns", ()):
            return None
        return cls({name: frame[name].to_numpy() for name in frame.columns}, units.headings, units.display, len(frame))

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    @property
    def is_complete(self) -> bool:
        """Whether the study ran to its end, and was not interrupted."""
        return len(self) >= self.expected

    @property
    def units(self) -> dict[str, str]:
        """The SI unit of each column that has one."""
        return dict(_FrameUnits(self.headings, self.display))

    def frame(self) -> Any:
        """Return the table as a DataFrame, with a warning if the study was interrupted."""
        import pandas

        if not self.is_complete:
            warnings.warn(f"interrupted after {len(self)} of {self.expected} cases", stacklevel=3)
        frame = pandas.DataFrame(self.columns)
        frame.attrs = {"units": _FrameUnits(self.headings, self.display), "complete": self.is_complete}
        if self.findings:
            frame.attrs["findings"] = [finding.to_dict() for finding in self.findings]
        return frame

    def rows(self) -> list[dict[str, Any]]:
        """Return the rows as data that JSON can hold, with None where a value is undefined."""
        columns = ([_json_value(value) for value in column.tolist()] for column in self.columns.values())
        return [dict(zip(self.columns, row, strict=True)) for row in zip(*columns, strict=True)]


def _json_value(value: Any) -> Any:
    if isinstance(value, Finding):
        return value.to_dict()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def object_column(values: Sequence[Any]) -> Any:
    """Return a column of Python objects. Unlike `np.array`, this keeps a list or a text as one cell, just as it is."""
    return np.fromiter(values, dtype=object, count=len(values))


def stack_rows(pieces: Sequence[Mapping[str, Any]]) -> TableColumns:
    """Join pieces of a table, one below the other. Where a piece lacks a column, its cells are None or NaN."""
    blanks: dict[str, float | None] = {}
    for piece in pieces:
        for name, column in piece.items():
            if name not in blanks:
                blanks[name] = None if column.dtype == object else np.nan
    lengths = [len(next(iter(piece.values()))) for piece in pieces]
    columns = {}
    for name, blank in blanks.items():
        cells = [
            piece[name] if name in piece else np.full(length, blank)
            for piece, length in zip(pieces, lengths, strict=True)
        ]
        columns[name] = np.concatenate(cells)
    return columns


def take_rows(columns: TableColumns, rows: Any) -> TableColumns:
    """Return the rows that an array of indices, or a mask, selects."""
    return {name: column[rows] for name, column in columns.items()}
