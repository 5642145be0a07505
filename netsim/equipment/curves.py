"""Interpolation in makers' tables, with one curve for each unit and all curves evaluated together.

A curve is stored as pieces. Each piece is a row of (start, value, slope, square, cube, exponent), and stands for

    y = value + slope·t^exponent + square·t² + cube·t³,   t = x − start

It holds from its own start to that of the next piece. The first piece also holds for all smaller x.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Matrix
from netsim.kernels.dispatch import law, unchecked_kernel
from netsim.kernels.scalar_math import larger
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


class CurvePieces(NamedTuple):
    """The curves of all units, as kernels take them."""

    pieces: Matrix
    first_piece: Indices  # of each unit's curve
    last_piece: Indices
    last_x: Floats  # that its table covers


@law
def curve_at(curves: CurvePieces, unit: int, x: float) -> tuple[float, float]:
    """Return the value and the slope of one unit's curve."""
    piece = curves.first_piece[unit]
    while piece < curves.last_piece[unit] and curves.pieces[piece + 1, 0] <= x:
        piece += 1
    start, value, slope, square, cube, exponent = curves.pieces[piece]
    t = x - start
    # This is t^(exponent − 1), kept finite at zero flow.
    power = 1.0 if exponent == 1 else larger(t, 1e-9 * curves.last_x[unit] + 1e-300) ** (exponent - 1)
    return value + t * (slope * power + t * (square + t * cube)), slope * exponent * power + t * (
        2 * square + 3 * t * cube
    )


@unchecked_kernel
def _evaluate(curves: CurvePieces, points: Matrix) -> None:
    """Replace the x in the first row with the value, and put the slope into the second."""
    for unit in range(points.shape[1]):
        points[0, unit], points[1, unit] = curve_at(curves, unit, points[0, unit])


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
        curve_of_unit = np.array([numbers[id(table)] for table in tables])
        pieces = [pieces_of(table) for table in distinct.values()]
        past = np.cumsum([0, *map(len, pieces)], dtype=np.intp)
        spans = np.array([(table.column(0)[0], table.column(0)[-1]) for table in distinct.values()], dtype=float)
        if are_heads:  # a single row covers the flows from zero to twice its own
            spans[[len(table) == 1 for table in distinct.values()]] *= (0, 2)
        self.first, self.last = spans[curve_of_unit, 0], spans[curve_of_unit, 1]
        all_pieces = np.ascontiguousarray(np.concatenate(pieces), dtype=float)
        self.in_kernels = CurvePieces(all_pieces, past[curve_of_unit], past[curve_of_unit + 1] - 1, self.last)

    def __call__(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the value and the slope of each unit's curve at its `x`."""
        points = np.empty((2, len(self.last)))
        points[0] = x
        _evaluate(self.in_kernels, points)
        return points[0], points[1]
