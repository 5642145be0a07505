"""Checking results against `limits`."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from netsim.arrays import Floats, Indices, largest_by
from netsim.equipment.columns import Columns, mass_per_unit
from netsim.equipment.element import Edge, all_outputs
from netsim.network.items import Section
from netsim.solver.compile.groups import Group
from netsim.solver.compile.plan import Plan
from netsim.solver.diagnostics.findings import BatchFinding, FindingWriter
from netsim.solver.diagnostics.points import Points
from netsim.units import kinds
from netsim.units.constants import GRAVITY
from netsim.units.kinds import Kind

_SLACK = 1e-7  # relative, so that a value held at its limit does not break it by rounding


@dataclass(frozen=True, slots=True)
class Check:
    """One limit of a group's elements."""

    section: Section
    rows: Indices
    name: str
    side: str
    column: str  # the result that is compared
    kind: Kind
    values: Floats
    bounds: Floats
    elevations: Floats | None = None  # where each value is, for a gauge pressure that follows the air

    @property
    def excess(self) -> Floats:
        """How far each value is past its bound, relative to it. Above zero the limit is broken."""
        past = (self.values - self.bounds) * (1 if self.side == "max" else -1)
        return past / np.where(self.bounds == 0, 1.0, np.abs(self.bounds)) - _SLACK


def checks(
    section: Section, group: Group, results: Mapping[str, Floats], volume: Floats, molar_mass: Floats
) -> Iterator[Check]:
    """The specific volume and the molar mass are those at each node, or at each edge's inlet."""
    for key in group.columns.values:
        if not key.startswith("limits."):
            continue
        _, name, side = key.split(".")
        column = f"{side}_{name}" if issubclass(group.kind, Edge) and name in group.kind.along else name
        bounds, basis = group.columns[key], group.columns.words.get(f"{key}.basis")
        kind = all_outputs(group.kind)[column].kind
        if kind is kinds.FLOW:
            bounds = bounds * mass_per_unit(basis, molar_mass[group.rows], volume[group.rows])
        elif basis == "pressure":
            bounds = bounds * volume[group.rows] / GRAVITY
        yield Check(section, group.rows, name, side, column, kind, results[column][group.rows], bounds)


def under_local_air(check: Check, columns: Columns, points: Points, elevations: Floats, units: Indices) -> Check:
    """Hold an edge's gauge limit against the air at each of its points, and return the check at the worst of them.

    The bounds were read against the air at the `to` node. `units` has the unit of `points` for each row, or -1.
    """
    unit = points.track.unit
    air = columns.take(unit).air_pressure(elevations - columns["to.elevation"][unit])
    shift = air - columns["ambient.pressure"][unit]
    if check.name in ("inlet_pressure", "outlet_pressure"):
        worst = (points.first if check.name == "inlet_pressure" else points.last)[units]
        values = check.values
    else:
        gauge = (points.quantities["pressure"] - shift) * (1 if check.column.startswith("max") else -1)
        worst = largest_by(unit, np.nan_to_num(gauge, nan=-np.inf), np.ones(len(unit), dtype=bool))[units]
        values = np.where(np.isnan(check.values) | (units < 0), check.values, points.quantities["pressure"][worst])
    bounds = check.bounds + np.where(units < 0, 0.0, shift[worst])
    return replace(check, values=values, bounds=bounds, elevations=np.where(units < 0, np.nan, elevations[worst]))


def broken_limit(plan: Plan, check: Check, points_of: Callable[[int], tuple[Points, int] | None]) -> BatchFinding:
    """Return the finding for the elements that break a limit. For a pipe it says where, and over what length."""
    units = np.flatnonzero(check.excess > 0)

    def describe(index: int, write: FindingWriter) -> str:
        unit = units[index]
        bound, row = float(check.bounds[unit]), int(check.rows[unit])
        if check.elevations is not None:
            write = write.at_height(check.elevations[unit])
        shown_value, shown_bound = write(check.values[unit], check.kind), write(bound, check.kind)
        relation = f"{'above' if check.side == 'max' else 'below'} its {check.side} of {shown_bound}"
        text = (
            f"{check.name} is just {relation}"
            if shown_value == shown_bound
            else f"{check.name} is {shown_value}, {relation}"
        )
        located = points_of(row) if check.column != check.name and check.elevations is None else None
        if located is None or math.isnan(located[0].track.distance[0]):
            return text
        points, span, sign = located[0], located[0].of_unit(located[1]), 1 if check.side == "max" else -1
        past = [
            sign * (value - bound) if value == value else 0.0 for value in points.quantities[check.name][span].tolist()
        ]
        distance = points.track.distance[span].tolist()
        place = f"{write(distance[past.index(max(past))], kinds.LENGTH)} from {write.name('nodes', plan.sources[row])}"
        return f"{text}, {place}; the limit is broken over {write(_length_above_zero(distance, past), kinds.LENGTH)}"

    return BatchFinding(check.section, check.rows[units], "warning", "limit", describe)


def _length_above_zero(distance: list[float], values: list[float]) -> float:
    """The values are taken as linear between the points. They are too few to repay numpy's calls."""
    return sum(
        abs(end - start) * (max(first, 0.0) + max(second, 0.0)) / (abs(first) + abs(second))
        for start, end, first, second in zip(distance, distance[1:], values, values[1:], strict=False)
        if first > 0 or second > 0
    )
