"""EPANET's curves. It takes rows below zero, which netsim's tables do not, so such curves are cut at the axes."""

import math
from itertools import pairwise

import numpy as np

from netsim.formats.importers.draft import quantity
from netsim.formats.importers.epanet.text import InputFile
from netsim.network.document import Document

Points = list[tuple[float, float]]


def _rises(numbers: list[float]) -> bool:
    return all(first < second for first, second in pairwise(numbers))


def _above_zero(points: Points, axis: int) -> Points:
    """Leave out the rows in which one column is below zero, and add the point at which the lines between reach it."""
    kept = [point for point in points[:1] if point[axis] >= 0]
    for first, second in pairwise(points):
        if first[axis] * second[axis] < 0:
            share = first[axis] / (first[axis] - second[axis])
            other = first[1 - axis] + share * (second[1 - axis] - first[1 - axis])
            kept.append((other, 0.0) if axis else (0.0, other))
        if second[axis] >= 0:
            kept.append(second)
    return kept or points


class CurveSection:
    def __init__(self, text: InputFile) -> None:
        self._text = text
        self._points: dict[str, Points] = {}
        for line in text.sections["CURVES"]:
            with text.reading(line):
                point = line.value(1, "x"), line.value(2, "y")
                self._points.setdefault(line.words[0], []).append(point)

    def points(self, name: str) -> Points:
        if name not in self._points:
            raise ValueError(f"there is no curve '{name}'")
        return self._points[name]

    def of_pump(self, points: Points) -> Document:
        """One point, or three from zero flow, stand for H = H₀ − B·Q^C. Any others are joined by straight lines."""
        is_power_law = len(points) == 1 or (len(points) == 3 and points[0][0] == 0)
        if not is_power_law:
            points = _above_zero(_above_zero(points, 0), 1)
            if points[0][0] > 0:  # EPANET shuts the pump above the first point's head
                points = [(0.0, points[0][1] * (1 + 1e-6)), *points]
        elif len(points) == 3 and points[0][1] > points[1][1] > 0 > points[2][1] and 0 < points[1][0] < points[2][0]:
            (_, shutoff), (flow, head), (last_flow, last_head) = points
            exponent = math.log((shutoff - last_head) / (shutoff - head)) / math.log(last_flow / flow)
            points = [*points[:2], (flow * (shutoff / (shutoff - head)) ** (1 / exponent), 0.0)]
        rows = [[self._text.flow(flow), self._text.length(head)] for flow, head in points]
        return {"curve": rows} if is_power_law else {"curve": rows, "interpolation": "linear"}

    def of_valve(self, valve: str, name: str) -> list[list[str]]:
        text, points = self._text, _above_zero(self.points(name), 0)
        if len(points) == 1 and points[0][0] > 0:
            points = [(0.0, 0.0), *points]
        if len(points) > 1 and _rises([points[0][0], points[1][0]]):
            (flow, loss), (next_flow, next_loss) = points[:2]
            if loss - flow * (next_loss - loss) / (next_flow - flow) < -1e-9 * abs(next_loss):
                text.note_oddity(valve, "at a small flow its curve gives a gain of head, which only EPANET follows")
        points = _above_zero(points, 1)
        return [[text.flow(flow), text.pressure(text.as_pressure(head), gauge=False)] for flow, head in points]

    def of_efficiency(self, pump: str, name: str) -> list[list[str]] | None:
        text, points = self._text, _above_zero(self.points(name), 0)
        if not _rises([flow for flow, _ in points]):
            text.note_oddity(pump, "its curve of efficiency is left out, since the flows in it do not rise")
            return None
        text.note_oddity(
            pump,
            "its efficiency is interpolated smoothly and is not corrected for speed, so its power differs a little "
            "from EPANET's",
        )
        return [[text.flow(flow), quantity(min(max(percent, 0.0), 100.0), "%")] for flow, percent in points]

    def of_tank(self, name: str, lowest: float, highest: float) -> list[list[str]]:
        """What is wrong outside the tank's range of levels does not matter."""
        points = self.points(name)
        levels, volumes = (list(column) for column in zip(*points, strict=True))
        if _rises(levels) and not (_rises(volumes) and min(levels[0], volumes[0]) >= 0):
            within = [lowest, *(level for level in levels if lowest < level < highest), highest]
            points = list(zip(within, np.interp(within, levels, volumes).tolist(), strict=True))
        return [[self._text.length(level), quantity(volume, f"{self._text.length_unit}3")] for level, volume in points]
