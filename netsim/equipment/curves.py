"""Interpolation in makers' tables, with one curve for each unit and all curves evaluated together.

A curve is stored as pieces. Each piece is a row of (start, value, slope, square, cube, exponent), and stands for

    y = value + slope·t^exponent + square·t² + cube·t³,   t = x − start

It holds from its own start to that of the next piece. The first piece also holds for all smaller x.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.specs.fields import Table


@lru_cache(maxsize=4096)
def _cubic_pieces(table: Table) -> Floats:
    """Return the monotone cubic of Fritsch and Carlson, which never overshoots the rows, with straight extensions."""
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
    """Return straight lines between the rows."""
    if len(table) == 1:
        return _cubic_pieces(table)
    x, y = np.array(table.column(0)), np.array(table.column(1))
    return np.column_stack([x[:-1], y[:-1], np.diff(y) / np.diff(x), np.tile([0, 0, 1], (len(x) - 1, 1))])


@lru_cache(maxsize=4096)
def _head_pieces(table: Table) -> Floats:
    """Return a pump's head H against its flow Q.

    Three rows that start at zero flow give the curve H = H₀ − B·Q^C through them. A single row (Q, H) stands for three,
    with H₀ = 4·H/3 and no head at 2·Q. Any other table gets the monotone cubic.
    """
    flow, head = table.column(0), table.column(1)
    if len(flow) == 1:
        flow = [0.0, flow[0], 2 * flow[0]]
        head = [4 / 3 * head[0], head[0], 0.0]
    if len(flow) != 3 or flow[0] != 0 or not head[0] > head[1] > head[2]:
        return _cubic_pieces(table)
    exponent = math.log((head[0] - head[2]) / (head[0] - head[1])) / math.log(flow[2] / flow[1])
    return np.array([[0, head[0], (head[1] - head[0]) / flow[1] ** exponent, 0, 0, exponent]] * 2)


def _stacked(curves: Sequence[Floats]) -> Floats:
    """Return the pieces of all curves as one array. Short curves are padded with pieces that start at infinity."""
    stack = np.full((len(curves), max(map(len, curves)), 6), np.inf)
    for number, pieces in enumerate(curves):
        stack[number, : len(pieces)] = pieces
    return stack


class Curves:
    """A curve through each unit's table of x and y. Calling it with an x for each unit gives the values and slopes.

    The curves are monotone cubics by default, straight between the rows if `are_straight`, and otherwise pump curves
    if `are_heads`. The attributes `first` and `last` are the ends of the range of x that each table covers.

    A pump's single row of 30 m at 0.1 m³/s stands for H = 40 − 1000·Q², which is 37.5 m at half that flow:

    >>> head, slope = Curves([Table([(0.1, 30.0)])], are_heads=True)(np.array([0.05]))
    >>> round(head.item(), 6), round(slope.item(), 6)
    (37.5, -100.0)
    """

    def __init__(self, tables: list[Table], *, are_heads: bool = False, are_straight: bool = False) -> None:
        pieces_of: Callable[[Table], Floats] = _cubic_pieces
        if are_straight:
            pieces_of = _straight_pieces
        elif are_heads:
            pieces_of = _head_pieces
        # The cases of a study mostly share their tables, so each distinct table is stored once.
        distinct = {id(table): table for table in tables}
        numbers = {key: number for number, key in enumerate(distinct)}
        self._curve_of_unit = np.array([numbers[id(table)] for table in tables])
        self._pieces = _stacked([pieces_of(table) for table in distinct.values()])
        spans = np.array([(table.column(0)[0], table.column(0)[-1]) for table in distinct.values()])
        if are_heads:  # a single row covers the flows from zero to twice its own
            spans[[len(table) == 1 for table in distinct.values()]] *= (0, 2)
        self.first, self.last = spans[self._curve_of_unit].T

    def __call__(self, x: Floats, which: Indices | slice = slice(None)) -> tuple[Floats, Floats]:
        """Return the value and the slope at `x` of each unit's curve, or only of the units `which`."""
        curve = self._curve_of_unit[which]
        piece = (self._pieces[curve, 1:, 0] <= x[:, None]).sum(axis=1)
        start, value, slope, square, cube, exponent = self._pieces[curve, piece].T
        t = x - start
        # This is t^(exponent − 1), kept finite at zero flow.
        power = np.where(exponent == 1, 1.0, np.maximum(t, 1e-9 * self.last[which] + 1e-300) ** (exponent - 1))
        y = value + t * (slope * power + t * (square + t * cube))
        y_slope = slope * exponent * power + t * (2 * square + 3 * t * cube)
        return y, y_slope
