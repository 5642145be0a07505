"""Compressor maps in CSV and xlsx files, which a network names like models."""

import re
from dataclasses import dataclass
from pathlib import Path

from netsim.equipment.machines.compressor_map import COLUMNS
from netsim.errors import Fault, InputError, Location
from netsim.network.document import Model, Origin
from netsim.spreadsheets.reading import read_table
from netsim.units.cells import split_header, with_unit

_EXPECTED = "expected headers such as 'speed [rpm]', 'flow [m3/h]', 'head [kJ/kg]' and 'efficiency [%]'"


@dataclass(frozen=True, slots=True)
class _Lines:
    lines: list[int]

    def __call__(self, location: Location) -> int:
        return self.lines[location[-1] + 1 if isinstance(location[-1], int) else 0]


def _meaning(header: str) -> str | None:
    """The header's last word tells, as in `Suction flow`."""
    words = re.findall(r"[a-z]+", split_header(header)[0].casefold())
    return words[-1] if words and words[-1] in COLUMNS else None


def _is_map(headers: list[str]) -> bool:
    return {"speed", *map(_meaning, headers)} == set(COLUMNS)


def read_map(path: Path) -> Model:
    """Columns that are none of the four are passed over. An empty speed is that of the row above."""
    columns, lines = read_table(path, lambda header: _meaning(header) is not None, "map", is_table=_is_map)
    found: dict[str, list[str]] = {}
    for header, cells in columns:
        if (name := _meaning(header)) in found:
            raise InputError([Fault(f"two columns give the {name}", (header,), str(path), lines[0])])
        if name:
            found[name] = [with_unit(cell, split_header(header)[1]) for cell in cells]
    if missing := [name for name in COLUMNS if name not in found and name != "speed"]:
        raise InputError(
            [Fault(f"there is no column for the {missing[0]}; {_EXPECTED}", file=str(path), line=lines[0])]
        )
    # A row may hold nothing but a remark.
    filled = [row for row in range(len(lines) - 1) if any(cells[row] for cells in found.values())]
    found = {name: [cells[row] for row in filled] for name, cells in found.items()}
    lines = [lines[0], *(lines[row + 1] for row in filled)]
    speeds = found.get("speed", [])
    for row in range(1, len(speeds)):
        speeds[row] = speeds[row] or speeds[row - 1]
    points = [list(row) for row in zip(*(found[name] for name in COLUMNS if name in found), strict=True)]
    return Model({"points": points}, Origin(str(path), _Lines(lines)))
