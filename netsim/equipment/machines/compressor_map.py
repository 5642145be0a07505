"""Compressor maps: polytropic head and efficiency against suction flow, at one speed or several."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby, pairwise
from typing import Annotated, Any, NamedTuple

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.equipment.curves import Curves
from netsim.errors import Fault, quoted
from netsim.specs.fields import Field, ItemError, JsonSchema, Measure, Row, Rows, Table, Text
from netsim.specs.spec import Spec
from netsim.units import kinds
from netsim.units.constants import GRAVITY
from netsim.units.reading import UnitReader

_LONE_POINT = 0.04  # how far in flow one point stands for its curve: the similarity limit of ASME PTC 10
_LEAST_EFFICIENCY = 0.05


@dataclass(frozen=True)
class _Head(Measure):
    """An energy per mass, or the height of gas that it would lift."""

    def read(self, raw: Any, units: UnitReader) -> Any:
        try:
            return GRAVITY * Measure("", kinds.SIZE, above=0).read(raw, units)  # type: ignore[operator]
        except ValueError:
            return super().read(raw, units)


COLUMNS = {
    "speed": Measure("speed", kinds.SHAFT_SPEED, above=0),
    "flow": Measure("actual suction flow", kinds.VOLUME_FLOW, above=0),
    "head": _Head("polytropic head", kinds.SPECIFIC_ENERGY, above=0),
    "efficiency": Measure("polytropic efficiency", least=_LEAST_EFFICIENCY, most=1),
}


@dataclass(frozen=True)
class _Points(Field):
    """Rows in any order, all with a speed or all without. They are kept sorted."""

    @staticmethod
    def _row(size: int) -> Row:
        return Row("", tuple(COLUMNS.values())[-4 if size >= 4 else -3 :])

    def read(self, raw: Any, units: UnitReader) -> Table:
        if not isinstance(raw, list) or not raw:
            raise ValueError(f"expected {self.expects()}, got {'no rows' if raw == [] else quoted(raw)}")
        row, rows = self._row(len(raw[0]) if isinstance(raw[0], list) else 3), []
        for index, item in enumerate(raw):
            try:
                rows.append((row.read(item, units), index))
            except ValueError as error:
                raise ItemError(index, str(error)) from None
        rows.sort()
        for (before, _), (point, index) in pairwise(rows):
            if point[:-2] == before[:-2]:
                raise ItemError(index, "this flow is given twice at one speed")
            if point[:-3] == before[:-3] and point[-2] > before[-2]:
                raise ItemError(
                    index, "expected a head that does not rise with flow; start at the peak, which is surge"
                )
        return Table(point for point, _ in rows)

    def expects(self) -> str:
        return "rows of [flow, head, efficiency], or of [speed, flow, head, efficiency]"

    def schema(self) -> JsonSchema:
        return {"anyOf": [Rows("", self._row(size).columns).schema() for size in (3, 4)]}

    def export(self, value: Any) -> Any:
        return [self._row(len(row)).export(row) for row in value]


class Map(Spec):
    """Of one unit. Each speed's points run from surge to choke. It may be named: a model, or a .csv or .xlsx file."""

    other_keys = ("model",)

    description: Annotated[str | None, Text("A note for people.")] = None
    points: Annotated[Table, _Points("Actual suction flow, polytropic head (or a height) and polytropic efficiency.")]
    speed: Annotated[
        float | None,
        Measure(
            "Of points without their own. It is the reference speed, else the highest is.", kinds.SHAFT_SPEED, above=0
        ),
    ] = None

    @property
    def has_lone_points(self) -> bool:
        return any(len(list(line)) < 2 for _, line in groupby(self.points, lambda row: row[:-3]))

    def misfits(self) -> Iterator[Fault]:
        if self.speed is None and len(self.points[0]) == 3:
            yield Fault("missing: expected the speed of these points, in rpm", ("speed",))
        for slower, faster in pairwise(_lines(self.points)):
            if faster.heads[0][1] * faster.speed**2 <= slower.heads[0][1] * slower.speed**2:
                yield Fault("expected more head at each higher speed", ("points",))


class Fouling(Spec):
    """How far a machine has fallen below its map or its given efficiency."""

    efficiency: Annotated[float, Measure("Taken off: 2 % turns 80 % into 78 %.", least=0, most=0.5)] = 0.0
    head: Annotated[float, Measure("The share of the map's head that is lost.", least=0, most=0.5)] = 0.0


class _Line(NamedTuple):
    """One speed's points, reduced by the fan laws, against their place from surge (0) to choke (1)."""

    speed: float
    surge: float
    choke: float
    heads: Table
    efficiencies: Table


@lru_cache(maxsize=1024)
def _lines(points: Table) -> list[_Line]:
    """Points without a speed are at the speed 1."""
    lines = []
    for key, group in groupby(points, lambda row: row[:-3]):
        speed, rows = key[0] if key else 1.0, [row[-3:] for row in group]
        spread = _LONE_POINT * (len(rows) == 1)
        surge, choke = rows[0][0] * (1 - spread), rows[-1][0] * (1 + spread)
        places = [(row[0] - surge) / (choke - surge) for row in rows]
        heads = Table((place, row[1] / speed**2) for place, row in zip(places, rows, strict=True))
        efficiencies = Table((place, row[2]) for place, row in zip(places, rows, strict=True))
        lines.append(_Line(speed, surge / speed, choke / speed, heads, efficiencies))
    return lines


class MapPoint(NamedTuple):
    head: Floats
    slope: Floats  # of the head with the flow
    efficiency: Floats
    surge_flow: Floats
    choke_flow: Floats


class Maps:
    """By the fan laws, Q/N, H/N² and η stay the same as the speed N changes.

    Between two speed lines those are interpolated linearly in N, at the same place between surge and choke. Beyond the
    lines, the nearest holds. Past surge or choke the head goes on straight and the efficiency stays. The laws ignore
    the change of volume ratio and Mach number, so they worsen far from the lines, and with another gas.
    """

    def __init__(self, columns: Columns, name: str = "map") -> None:
        tables = columns.tables(f"{name}.points")
        distinct = {id(table): table for table in tables}
        numbers = {key: number for number, key in enumerate(distinct)}
        own, maps = np.array([numbers[id(table)] for table in tables]), [_lines(table) for table in distinct.values()]
        lines, counts = [line for one in maps for line in one], np.array([len(one) for one in maps])
        self._first, self._last = (np.cumsum(counts) - counts)[own], (np.cumsum(counts) - 1)[own]
        self._speeds, self._surge, self._choke = np.array([line[:3] for line in lines]).T
        self._heads = Curves([line.heads for line in lines])
        self._efficiencies = Curves([line.efficiencies for line in lines])
        self._members = np.minimum(self._first[:, None] + np.arange(counts.max()), self._last[:, None])
        self._scale = columns[f"{name}.speed"] if len(tables[0][0]) == 3 else np.ones(len(tables))
        self.slowest, self.fastest = (self._scale * self._speeds[end] for end in (self._first, self._last))
        self.reference = columns.get(f"{name}.speed", self.fastest)

    def __call__(self, flow: Floats, speed: Floats) -> MapPoint:
        speed = speed / self._scale
        below = np.minimum(self._first + (self._speeds[self._members[:, 1:]] <= speed[:, None]).sum(axis=1), self._last)
        pair = np.array([below, np.minimum(below + 1, self._last)])
        low, high = self._speeds[pair]
        share = np.clip((speed - low) / np.maximum(high - low, 1e-300), 0.0, 1.0) * (high > low)

        def between(values: Floats) -> Floats:
            first, second = values.reshape(2, -1)
            return np.asarray(first + share * (second - first))

        surge, choke = speed * between(self._surge[pair]), speed * between(self._choke[pair])
        place = np.tile((flow - surge) / (choke - surge), 2)
        head, slope = self._heads(place, pair.ravel())
        efficiency = self._efficiencies(np.clip(place, 0.0, 1.0), pair.ravel())[0]
        return MapPoint(
            between(head) * speed**2, between(slope) * speed**2 / (choke - surge), between(efficiency), surge, choke
        )

    def speed_for(self, flow: Floats, head: Floats, start: Floats) -> Floats:
        """Return the speed that gives a head, by Newton's method inside a bracket."""
        low, high = 1e-3 * self.slowest, 30 * self.fastest
        speed = np.clip(start, low, high)
        for _ in range(80):
            here, faster = (self(flow, speed * factor).head for factor in (1.0, 1 + 1e-7))
            low, high = np.where(here < head, speed, low), np.where(here > head, speed, high)
            new = speed * (1 + 1e-7 * (head - here) / np.maximum(faster - here, 1e-30))
            new, before = np.where((new >= low) & (new <= high), new, np.sqrt(low * high)), speed
            speed = new
            if not np.any(np.abs(new - before) > 1e-8 * new):
                break
        return speed
