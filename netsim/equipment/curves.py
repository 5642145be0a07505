"""Makers' curves, one for each unit, evaluated together."""

import math
from functools import lru_cache

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.specs.fields import Table


@lru_cache(maxsize=4096)
def _pieces(table: Table) -> Floats:
    """Return rows of start, value, slope, square, cube and exponent, with a straight piece beyond each end.

    Between rows the curve is the monotone cubic of Fritsch and Carlson, which never overshoots the data.
    """
    x, y = table.column(0), table.column(1)
    if len(x) == 1:
        return np.array([[x[0], y[0], 0, 0, 0, 1]] * 2)
    from scipy.interpolate import PchipInterpolator

    inside = np.column_stack([x[:-1], *PchipInterpolator(x, y).c[::-1], np.ones(len(x) - 1)])
    before = [x[0], y[0], (y[1] - y[0]) / (x[1] - x[0]), 0, 0, 1]
    after = [x[-1], y[-1], (y[-1] - y[-2]) / (x[-1] - x[-2]), 0, 0, 1]
    return np.vstack([before, inside, after])


@lru_cache(maxsize=4096)
def _straight_pieces(table: Table) -> Floats:
    if len(table) == 1:
        return _pieces(table)
    x, y = np.array(table.column(0)), np.array(table.column(1))
    return np.column_stack([x[:-1], y[:-1], np.diff(y) / np.diff(x), np.tile([0, 0, 1], (len(x) - 1, 1))])


@lru_cache(maxsize=4096)
def _head_pieces(table: Table) -> Floats:
    """Three rows from zero flow give H = H₀ − B·Q^C. One row (Q, H) stands for H₀ = 4H/3, and no head at 2Q."""
    flow, head = table.column(0), table.column(1)
    if len(flow) == 1:
        flow, head = [0.0, flow[0], 2 * flow[0]], [4 / 3 * head[0], head[0], 0.0]
    if len(flow) != 3 or flow[0] != 0 or not head[0] > head[1] > head[2]:
        return _pieces(table)
    exponent = math.log((head[0] - head[2]) / (head[0] - head[1])) / math.log(flow[2] / flow[1])
    return np.array([[0, head[0], (head[1] - head[0]) / flow[1] ** exponent, 0, 0, exponent]] * 2)


class Curves:
    def __init__(self, tables: list[Table], *, are_heads: bool = False, are_straight: bool = False) -> None:
        distinct = {id(table): table for table in tables}
        numbers = {key: number for number, key in enumerate(distinct)}
        self._curve = np.array([numbers[id(table)] for table in tables])
        pieces = list(
            map(_straight_pieces if are_straight else _head_pieces if are_heads else _pieces, distinct.values())
        )
        self._pieces = np.full((len(pieces), max(map(len, pieces)), 6), np.inf)
        for number, rows in enumerate(pieces):
            self._pieces[number, : len(rows)] = rows
        spans = np.array([(table.column(0)[0], table.column(0)[-1]) for table in distinct.values()])
        if are_heads:
            spans[[len(table) == 1 for table in distinct.values()]] *= (0, 2)
        self.first, self.last = spans[self._curve].T

    def __call__(self, x: Floats, which: Indices | slice = slice(None)) -> tuple[Floats, Floats]:
        """Return the value and the slope of each curve, or of those chosen."""
        curve = self._curve[which]
        piece = (self._pieces[curve, 1:, 0] <= x[:, None]).sum(axis=1)
        start, value, slope, square, cube, exponent = self._pieces[curve, piece].T
        t = x - start
        power = np.where(exponent == 1, 1.0, np.maximum(t, 1e-9 * self.last[which] + 1e-300) ** (exponent - 1))
        return value + t * (slope * power + t * (square + t * cube)), slope * exponent * power + t * (
            2 * square + 3 * t * cube
        )
