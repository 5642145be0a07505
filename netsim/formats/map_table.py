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
class _MapLineFinder:
    """Finds the line of a fault in a map: that of its row if it lies in one point, and otherwise the header's."""

    lines: list[int]  # of the header, and then of each row

    def __call__(self, location: Location) -> int:
        row = location[-1]
        return self.lines[row + 1] if isinstance(row, int) else self.lines[0]


def _quantity_of(header: str) -> str | None:
    """Return which of the map's quantities a column holds. The header's last word decides, as in `Suction flow`."""
    words = re.findall(r"[a-z]+", split_header(header)[0].casefold())
    return words[-1] if words and words[-1] in COLUMNS else None


def _is_map(headers: list[str]) -> bool:
    return {"speed", *map(_quantity_of, headers)} == set(COLUMNS)


def read_map(path: Path) -> Model:
    """Read a table of speed, flow, head and efficiency as a model with `points`. Raises InputError.

    Other columns are passed over. The speed may be left out, and an empty speed is that of the row above.
    """
    table, lines = read_table(path, lambda header: _quantity_of(header) is not None, "map", is_table=_is_map)
    header_line, *row_lines = lines
    columns: dict[str, list[str]] = {}
    for header, cells in table:
        name = _quantity_of(header)
        if name in columns:
            raise InputError([Fault(f"two columns give the {name}", (header,), str(path), header_line)])
        if name:
            columns[name] = [with_unit(cell, split_header(header)[1]) for cell in cells]
    if missing := [name for name in COLUMNS if name not in columns and name != "speed"]:
        message = f"there is no column for the {missing[0]}; {_EXPECTED}"
        raise InputError([Fault(message, file=str(path), line=header_line)])
    # A row may hold nothing but a remark.
    filled_rows = [row for row in range(len(row_lines)) if any(cells[row] for cells in columns.values())]
    columns = {name: [cells[row] for row in filled_rows] for name, cells in columns.items()}
    speeds = columns.get("speed", [])
    for row in range(1, len(speeds)):
        speeds[row] = speeds[row] or speeds[row - 1]
    ordered_columns = [columns[name] for name in COLUMNS if name in columns]
    points = [list(point) for point in zip(*ordered_columns, strict=True)]
    line_of = _MapLineFinder([header_line, *(row_lines[row] for row in filled_rows)])
    return Model({"points": points}, Origin(str(path), line_of))
