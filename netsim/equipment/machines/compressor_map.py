"""Compressor maps: polytropic head and efficiency against suction flow, at one speed or several.

`Map` is a map as the user writes it. `Maps` evaluates the maps of many stations at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby, pairwise
from typing import Annotated, Any, NamedTuple

import numpy as np

from netsim.arrays import Floats, IndexMatrix, Matrix
from netsim.equipment.columns import Columns
from netsim.equipment.curves import CurvePieces, Curves, curve_at
from netsim.errors import Fault, quoted
from netsim.kernels.dispatch import law, unchecked_kernel
from netsim.kernels.scalar_math import clipped, larger
from netsim.kernels.tables import put_column, row_reader
from netsim.roots import Bounds, first_trial, next_trial
from netsim.specs.fields import Field, ItemError, JsonSchema, Measure, Row, Rows, Table, Text
from netsim.specs.spec import Spec
from netsim.units import kinds
from netsim.units.constants import GRAVITY
from netsim.units.reading import UnitReader

# A lone point stands for its curve within this fraction of its flow, which is the similarity limit of ASME PTC 10.
_LONE_POINT_REACH = 0.04
_LEAST_EFFICIENCY = 0.05
_SPEED_STEP = 1e-7  # The relative step in speed for the slope of the head.


@dataclass(frozen=True)
class _Head(Measure):
    """A head, written as an energy per mass or as the height of gas that this energy would lift."""

    def read(self, raw: Any, units: UnitReader) -> Any:
        try:
            return GRAVITY * Measure("", kinds.SIZE, above=0).read(raw, units)  # type: ignore[operator]
        except ValueError:
            return super().read(raw, units)


# The columns of a map's rows. The speed may be left out, so the code counts the others from the end of a row.
COLUMNS = {
    "speed": Measure("speed", kinds.SHAFT_SPEED, above=0),
    "flow": Measure("actual suction flow", kinds.VOLUME_FLOW, above=0),
    "head": _Head("polytropic head", kinds.SPECIFIC_ENERGY, above=0),
    "efficiency": Measure("polytropic efficiency", least=_LEAST_EFFICIENCY, most=1),
}
_FLOW, _HEAD, _EFFICIENCY = -3, -2, -1


def _speed_of(row: tuple[Any, ...]) -> float:
    """Return the speed of a map's row. Rows without one count as being at the speed 1."""
    return float(row[0]) if len(row) == len(COLUMNS) else 1.0


@dataclass(frozen=True)
class _MapRows(Field):
    """The rows of a map, in any order, all with a speed or all without. They are sorted by speed and then by flow."""

    @staticmethod
    def _row_field(size: int) -> Row:
        columns = tuple(COLUMNS.values())
        return Row("", columns if size >= len(columns) else columns[1:])

    def read(self, raw: Any, units: UnitReader) -> Table:
        if not isinstance(raw, list) or not raw:
            raise ValueError(f"expected {self.expects()}, got {'no rows' if raw == [] else quoted(raw)}")
        row_field = self._row_field(len(raw[0]) if isinstance(raw[0], list) else 3)
        rows = []  # Each keeps its index in the file, for the messages.
        for index, raw_row in enumerate(raw):
            try:
                rows.append((row_field.read(raw_row, units), index))
            except ValueError as error:
                raise ItemError(index, str(error)) from None
        rows.sort()
        for (previous, _), (row, index) in pairwise(rows):
            if _speed_of(row) != _speed_of(previous):
                continue
            if row[_FLOW] == previous[_FLOW]:
                raise ItemError(index, "this flow is given twice at one speed")
            if row[_HEAD] > previous[_HEAD]:
                message = "expected a head that does not rise with flow; start at the peak, which is surge"
                raise ItemError(index, message)
        return Table(row for row, _ in rows)

    def expects(self) -> str:
        return "rows of [flow, head, efficiency], or of [speed, flow, head, efficiency]"

    def schema(self) -> JsonSchema:
        return {"anyOf": [Rows("", self._row_field(size).columns).schema() for size in (3, 4)]}

    def export(self, value: Any) -> Any:
        return [self._row_field(len(row)).export(row) for row in value]


class Map(Spec):
    """The head and efficiency of one compressor: written out, or named as a library model or a .csv or .xlsx file."""

    other_keys = ("model",)

    description: Annotated[str | None, Text("Free text about the map, which has no effect on the results.")] = None
    points: Annotated[
        Table,
        _MapRows(
            "Points of one unit: actual suction flow, polytropic head (an energy per mass, or a height) and polytropic "
            "efficiency. At each speed the lowest flow is surge and the highest is choke."
        ),
    ]
    speed: Annotated[
        float | None,
        Measure(
            "Reference speed of the map, and the speed of points that give none. By default it is the highest speed "
            "of the points.",
            kinds.SHAFT_SPEED,
            above=0,
        ),
    ] = None

    @property
    def has_lone_points(self) -> bool:
        """Whether some speed has only one point. That will do for a `vendor_map`, but not for solving."""
        return any(len(list(rows)) < 2 for _, rows in groupby(self.points, _speed_of))

    def conflicts(self) -> Iterator[Fault]:
        """Yield the faults between the fields. The compressor reports them with its own."""
        if self.speed is None and len(self.points[0]) == 3:
            yield Fault("missing: expected the speed of these points, in rpm", ("speed",))
        for slower, faster in pairwise(_speed_lines(self.points)):
            if faster.surge_head <= slower.surge_head:
                yield Fault("expected more head at each higher speed", ("points",))


class Fouling(Spec):
    """How far a compressor has fallen below its map or its given efficiency."""

    efficiency: Annotated[
        float, Measure("Loss of efficiency, which is subtracted: 2 % turns 80 % into 78 %.", least=0, most=0.5)
    ] = 0.0
    head: Annotated[float, Measure("Fraction of the map's head that is lost.", least=0, most=0.5)] = 0.0


class _SpeedLine(NamedTuple):
    """The points at one speed N, reduced by the fan laws. A position runs from 0 at surge to 1 at choke."""

    speed: float
    reduced_surge_flow: float  # Q/N
    reduced_choke_flow: float  # Q/N
    reduced_heads: Table  # rows of position and H/N²
    efficiencies: Table  # rows of position and η

    @property
    def surge_head(self) -> float:
        return float(self.reduced_heads[0][1] * self.speed**2)


@lru_cache(maxsize=1024)
def _speed_lines(points: Table) -> list[_SpeedLine]:
    """Split the sorted rows of a map into its speed lines."""
    lines = []
    for speed, group in groupby(points, _speed_of):
        rows = list(group)
        reach = _LONE_POINT_REACH if len(rows) == 1 else 0.0
        surge_flow = rows[0][_FLOW] * (1 - reach)
        choke_flow = rows[-1][_FLOW] * (1 + reach)
        positions = [(row[_FLOW] - surge_flow) / (choke_flow - surge_flow) for row in rows]
        heads = Table((position, row[_HEAD] / speed**2) for position, row in zip(positions, rows, strict=True))
        efficiencies = Table((position, row[_EFFICIENCY]) for position, row in zip(positions, rows, strict=True))
        lines.append(_SpeedLine(speed, surge_flow / speed, choke_flow / speed, heads, efficiencies))
    return lines


class MapPoint(NamedTuple):
    """What the maps give at a flow and a speed. Flows are the actual suction flows of one unit, in m³/s."""

    head: Floats  # polytropic, J/kg
    head_slope: Floats  # ∂head/∂flow
    efficiency: Floats  # polytropic
    surge_flow: Floats
    choke_flow: Floats


_points_of = row_reader(MapPoint)


class _Lines(NamedTuple):
    """The speed lines of all the distinct maps, and which of them each station has."""

    speeds: Floats
    reduced_surge_flows: Floats
    reduced_choke_flows: Floats
    reduced_heads: CurvePieces
    efficiencies: CurvePieces
    of_station: IndexMatrix  # a row of each station's first line, and one of its last
    speed_scale: Floats  # each station's shaft speed for a line speed of 1; it is 1 if the points give their speeds


@law
def _mixed(below: float, above: float, weight: float) -> float:
    return below + weight * (above - below)


@law
def _point_on(lines: _Lines, station: int, flow: float, shaft_speed: float) -> tuple[float, float, float, float, float]:
    """Return the fields of a `MapPoint`."""
    speed, below, last = (
        shaft_speed / lines.speed_scale[station],
        lines.of_station[0, station],
        lines.of_station[1, station],
    )
    while below < last and lines.speeds[below + 1] <= speed:
        below += 1
    above, weight = min(below + 1, last), 0.0
    if above > below:
        weight = clipped((speed - lines.speeds[below]) / (lines.speeds[above] - lines.speeds[below]), 0.0, 1.0)
    surge_flow = speed * _mixed(lines.reduced_surge_flows[below], lines.reduced_surge_flows[above], weight)
    choke_flow = speed * _mixed(lines.reduced_choke_flows[below], lines.reduced_choke_flows[above], weight)
    position = (flow - surge_flow) / (choke_flow - surge_flow)
    head_below, slope_below = curve_at(lines.reduced_heads, below, position)
    head_above, slope_above = curve_at(lines.reduced_heads, above, position)
    on_map = clipped(position, 0.0, 1.0)
    return (
        _mixed(head_below, head_above, weight) * speed * speed,
        _mixed(slope_below, slope_above, weight) * speed * speed / (choke_flow - surge_flow),
        _mixed(curve_at(lines.efficiencies, below, on_map)[0], curve_at(lines.efficiencies, above, on_map)[0], weight),
        surge_flow,
        choke_flow,
    )


@unchecked_kernel
def _find_points(lines: _Lines, table: Matrix) -> None:
    """The table starts with rows of flow and speed."""
    for station in range(table.shape[1]):
        put_column(table, station, _point_on(lines, station, table[0, station], table[1, station]))


@unchecked_kernel
def _find_speeds(lines: _Lines, table: Matrix) -> None:
    """The table has rows of the speed to start from, the flow, the head, and the lowest and highest speed to try."""
    for station in range(table.shape[1]):
        flow, bounds = table[1, station], Bounds(table[3, station], table[4, station], 0.0, 1e-8, np.inf, 100)
        search = first_trial(table[0, station], bounds)
        while search.steps_left:
            head = _point_on(lines, station, flow, search.root)[0]
            gain = _point_on(lines, station, flow, search.root * (1 + _SPEED_STEP))[0] - head
            # Far past choke the extended head falls with speed. The floor on the slope sends the search upward there.
            search = next_trial(
                search, head - table[2, station], larger(gain, 1e-30) / (_SPEED_STEP * search.root), bounds
            )
        table[0, station] = search.root


@dataclass(frozen=True, slots=True)
class Maps:
    """The maps of many stations, extended to any speed by the fan laws. `maps_of` builds them.

        Q/N, H/N² and η stay the same as N changes

    Q is one unit's actual suction flow in m³/s, H the polytropic head in J/kg, η the polytropic efficiency and N the
    shaft speed in 1/s. The laws follow from the similarity of the flow in the impeller.

    Between two speed lines those three are interpolated linearly in N, at the same position between surge and choke.
    Beyond the lines, the nearest holds. Past surge or choke the head goes on straight and the efficiency stays. The
    laws ignore the change of volume ratio and Mach number, so they worsen far from the lines, and with another gas.

    At 90 % of the speed, the point of 3 m³/s and 60 kJ/kg moves to 2.7 m³/s and 0.9² · 60 = 48.6 kJ/kg.

    >>> tables = np.empty(1, dtype=object)
    >>> tables[0] = Table([(2.0, 64e3, 0.77), (3.0, 60e3, 0.80), (4.0, 45e3, 0.72)])
    >>> maps = maps_of(Columns({"map.points": tables, "map.speed": np.array([100.0])}, {}))
    >>> point = maps.point(flow=np.array([2.7]), speed=np.array([90.0]))
    >>> round(point.head.item()), round(point.efficiency.item(), 6)
    (48600, 0.8)
    >>> round(maps.speed_for(flow=np.array([2.7]), head=np.array([48600.0]), start=maps.reference_speed).item(), 6)
    90.0
    """

    lines: _Lines
    # These have one entry for each station.
    lowest_speed: Floats
    highest_speed: Floats
    reference_speed: Floats

    def point(self, flow: Floats, speed: Floats) -> MapPoint:
        """Return what each station's map gives at one unit's suction flow and a shaft speed."""
        table = np.empty((len(MapPoint._fields), len(self.lowest_speed)))
        table[0], table[1] = flow, speed
        _find_points(self.lines, table)
        return _points_of(table)

    def speed_for(self, flow: Floats, head: Floats, start: Floats) -> Floats:
        """Return the shaft speed at which each map gives a head at a flow. The search begins at the speed `start`."""
        table = np.array([start, flow, head, 1e-3 * self.lowest_speed, 30 * self.highest_speed], dtype=float)
        _find_speeds(self.lines, table)
        return np.asarray(table[0])


def maps_of(columns: Columns, field: str = "map") -> Maps:
    """Return the maps that the stations give in a field, which is `map` or `vendor_map`."""
    tables = columns.tables(f"{field}.points")
    distinct_tables = {id(table): table for table in tables}  # Stations with one table share its speed lines.
    map_numbers = {key: number for number, key in enumerate(distinct_tables)}
    map_of_station = np.array([map_numbers[id(table)] for table in tables])

    lines_by_map = [_speed_lines(table) for table in distinct_tables.values()]
    lines = [line for map_lines in lines_by_map for line in map_lines]
    line_counts = np.array([len(map_lines) for map_lines in lines_by_map])
    first_line = (np.cumsum(line_counts) - line_counts)[map_of_station]
    last_line = (np.cumsum(line_counts) - 1)[map_of_station]

    line_speeds = np.array([line.speed for line in lines])
    has_speeds = len(tables[0][0]) == len(COLUMNS)
    speed_scale = np.ones(len(tables)) if has_speeds else columns[f"{field}.speed"]
    highest_speed = speed_scale * line_speeds[last_line]
    return Maps(
        lines=_Lines(
            speeds=line_speeds,
            reduced_surge_flows=np.array([line.reduced_surge_flow for line in lines]),
            reduced_choke_flows=np.array([line.reduced_choke_flow for line in lines]),
            reduced_heads=Curves([line.reduced_heads for line in lines]).in_kernels,
            efficiencies=Curves([line.efficiencies for line in lines]).in_kernels,
            of_station=np.array([first_line, last_line], dtype=np.intp),
            speed_scale=np.array(speed_scale),
        ),
        lowest_speed=speed_scale * line_speeds[first_line],
        highest_speed=highest_speed,
        reference_speed=columns.get(f"{field}.speed", highest_speed),
    )
