"""EPANET's curves, as tables. EPANET takes points below zero and netsim does not, so curves are cut at the axes."""

import math
from itertools import pairwise

import numpy as np

from netsim.formats.importers.draft import quantity
from netsim.formats.importers.epanet.input_file import InputFile
from netsim.network.document import Document

CurvePoints = list[tuple[float, float]]
_X, _Y = 0, 1


def _rises(numbers: list[float]) -> bool:
    return all(first < second for first, second in pairwise(numbers))


def _above_zero(points: CurvePoints, axis: int) -> CurvePoints:
    """Leave out the points that are below zero on one axis, and add those at which the curve crosses zero."""
    kept = [point for point in points[:1] if point[axis] >= 0]
    for first, second in pairwise(points):
        if first[axis] * second[axis] < 0:
            fraction = first[axis] / (first[axis] - second[axis])
            intercept = first[1 - axis] + fraction * (second[1 - axis] - first[1 - axis])
            kept.append((0.0, intercept) if axis == _X else (intercept, 0.0))
        if second[axis] >= 0:
            kept.append(second)
    return kept or points


class CurveConverter:
    """Writes a curve as the table that its use needs. A curve has no units until an element uses it."""

    def __init__(self, inp: InputFile, curves: dict[str, CurvePoints]) -> None:
        self._inp = inp
        self._units = inp.units
        self._points = curves

    def points(self, name: str) -> CurvePoints:
        """Return a curve's points in the file's units. Raises ValueError if there is no such curve."""
        if name not in self._points:
            raise ValueError(f"there is no curve '{name}'")
        return self._points[name]

    def pump_fields(self, points: CurvePoints) -> Document:
        """Return a pump's `curve`, and its `interpolation` where that is needed.

        One point, or three from zero flow, stand for H = H₀ − B·Q^C. Any others are joined by straight lines.
        """
        is_power_law = len(points) == 1 or (len(points) == 3 and points[0][0] == 0)
        if not is_power_law:
            points = _above_zero(_above_zero(points, _X), _Y)
            if points[0][0] > 0:  # EPANET shuts the pump above the first point's head.
                points = [(0.0, points[0][1] * (1 + 1e-6)), *points]
        elif len(points) == 3 and points[0][1] > points[1][1] > 0 > points[2][1] and 0 < points[1][0] < points[2][0]:
            # The last point has a negative head, so it moves along the same power law to a head of zero.
            (_, shutoff), (flow, head), (last_flow, last_head) = points
            exponent = math.log((shutoff - last_head) / (shutoff - head)) / math.log(last_flow / flow)
            points = [*points[:2], (flow * (shutoff / (shutoff - head)) ** (1 / exponent), 0.0)]
        rows = [[self._units.flow(flow), self._units.length(head)] for flow, head in points]
        return {"curve": rows} if is_power_law else {"curve": rows, "interpolation": "linear"}

    def loss_table(self, valve: str, name: str) -> list[list[str]]:
        """Return the rows of flow and pressure loss of a general purpose valve (GPV), from the curve of this name."""
        points = _above_zero(self.points(name), _X)
        if len(points) == 1 and points[0][0] > 0:
            points = [(0.0, 0.0), *points]
        if len(points) > 1 and _rises([points[0][0], points[1][0]]):
            (flow, loss), (next_flow, next_loss) = points[:2]
            loss_at_no_flow = loss - flow * (next_loss - loss) / (next_flow - flow)
            if loss_at_no_flow < -1e-9 * abs(next_loss):
                self._inp.warn_about(valve, "at a small flow its curve gives a gain of head, which only EPANET follows")
        points = _above_zero(points, _Y)
        return [
            [self._units.flow(flow), self._units.pressure(self._units.as_pressure(head), gauge=False)]
            for flow, head in points
        ]

    def efficiency_table(self, pump: str, name: str) -> list[list[str]] | None:
        """Return a pump's rows of flow and efficiency, or None if the curve of this name cannot be used."""
        points = _above_zero(self.points(name), _X)
        if not _rises([flow for flow, _ in points]):
            self._inp.warn_about(pump, "its curve of efficiency is left out, since the flows in it do not rise")
            return None
        self._inp.warn_about(
            pump,
            "its efficiency is interpolated smoothly and is not corrected for speed, so its power differs a little "
            "from EPANET's",
        )
        return [[self._units.flow(flow), quantity(min(max(percent, 0.0), 100.0), "%")] for flow, percent in points]

    def volume_table(self, name: str, lowest: float, highest: float) -> list[list[str]]:
        """Return a tank's rows of level and volume. A curve that is wrong outside the tank's levels is cut to them."""
        points = self.points(name)
        levels, volumes = (list(column) for column in zip(*points, strict=True))
        if _rises(levels) and not (_rises(volumes) and min(levels[0], volumes[0]) >= 0):
            within = [lowest, *(level for level in levels if lowest < level < highest), highest]
            points = list(zip(within, np.interp(within, levels, volumes).tolist(), strict=True))
        return [
            [self._units.length(level), quantity(volume, f"{self._units.length_unit}3")] for level, volume in points
        ]


def read_curves(inp: InputFile) -> CurveConverter:
    """Read [CURVES], which has one point on each line."""
    curves: dict[str, CurvePoints] = {}
    for line in inp.sections["CURVES"]:
        with inp.reading(line):
            point = line.value(1, "x"), line.value(2, "y")
            curves.setdefault(line.words[0], []).append(point)
    return CurveConverter(inp, curves)
