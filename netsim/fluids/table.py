"""A bicubic table over ln p and h, built tile by tile where states actually fall.

Each cell interpolates 4 × 4 exact states and is checked against one more. A cell that fails the check, or that
straddles the edge of the model's range, is not used: its states go to the exact function. So the table never
extrapolates, and an answer does not depend on what was built before.
"""

import math
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.fluids.cache import remembered

_LOG_STEP = 0.125
_COLUMNS, _ROWS = 176, 1024  # cells over ln p, from 1 Pa, and over h, centered on the reference
_TILE = 4  # cells a side
_NODES = np.array([0.0, 0.5 - 0.05**0.5, 0.5 + 0.05**0.5, 1.0])  # Gauss-Lobatto; neighbors share their ends
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_NODES, increasing=True))
_TOLERANCE = np.array([1e-4, 2e-6, 5e-4])  # K, ln v, ln μ
_UNBUILT, _EXACT = -2, -1
_CHUNK = 1024  # states at a time, to stay in the processor's cache


class Exact(NamedTuple):
    temperature: float
    log_volume: float
    log_viscosity: float
    beyond: int  # -1 or 1 past either end of the model's range, else 0


def _cubic(coefficients: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Return the value and the slope by Horner's rule. It works in place, since allocating would cost more."""
    constant, value, inner, slope = coefficients
    slope *= x
    inner += slope
    slope += inner
    slope *= x
    inner *= x
    value += inner
    slope += value
    value *= x
    value += constant
    return value, slope


class Table:
    def __init__(
        self, identity: str, exact: Callable[[float, float], Exact], reference_enthalpy: float, enthalpy_step: float
    ) -> None:
        self._identity = identity
        self._exact = exact
        self._step = enthalpy_step
        self._origin = reference_enthalpy - _ROWS / 2 * enthalpy_step
        self._slots = np.full(_COLUMNS * _ROWS, _UNBUILT, dtype=np.int32)
        self._coefficients = np.zeros((4, 4, 3, 1))  # power of h, power of ln p, property, slot
        self._lock = threading.Lock()  # the property library's state is not shared safely

    def __call__(self, pressure: Floats, enthalpy: Floats) -> Floats:
        """Return rows of T, ln v, ln μ, then the first two's slopes with h, then their slopes with ln p."""
        found = np.empty((7, len(pressure)))
        for start in range(0, len(pressure), _CHUNK):
            rows = slice(start, start + _CHUNK)
            self._look_up(pressure[rows], enthalpy[rows], found[:, rows])
        return found

    def _look_up(self, pressure: Floats, enthalpy: Floats, found: Floats) -> None:
        x = np.fmin(np.fmax(np.log(pressure) / _LOG_STEP, 0), _COLUMNS - 1e-9)
        y = np.fmin(np.fmax((enthalpy - self._origin) / self._step, 0), _ROWS - 1e-9)
        column, row = x.astype(np.intp), y.astype(np.intp)
        cells = column * _ROWS + row
        slots = self._slots[cells]
        irregular = slots.min() < 0
        if irregular:
            self._load(cells[slots == _UNBUILT])
            slots = self._slots[cells]
        x -= column
        y -= row
        along, by_enthalpy = _cubic(self._coefficients.take(slots, axis=3, mode="clip"), y)
        found[:3], by_pressure = _cubic(along, x)
        np.divide(_cubic(by_enthalpy[:, :2], x)[0], self._step, out=found[3:5])
        np.divide(by_pressure[:2], _LOG_STEP, out=found[5:])
        if irregular:
            with self._lock:
                for index in np.flatnonzero(slots == _EXACT):
                    found[:, index] = self._differenced(float(pressure[index]), float(enthalpy[index]))

    def _differenced(self, pressure: float, enthalpy: float) -> Floats:
        step, log_step = 1e-4 * self._step, 1e-5
        here = np.array(self._exact(pressure, enthalpy)[:3])
        hotter = np.array(self._exact(pressure, enthalpy + step)[:2])
        denser = np.array(self._exact(pressure * math.exp(log_step), enthalpy)[:2])
        return np.concatenate([here, (hotter - here[:2]) / step, (denser - here[:2]) / log_step])

    def _load(self, cells: Indices) -> None:
        with self._lock:
            corners = np.unique(cells // _ROWS // _TILE * _TILE * _ROWS + cells % _ROWS // _TILE * _TILE)
            for corner in corners[self._slots[corners] == _UNBUILT]:
                column, row = divmod(int(corner), _ROWS)
                tile = remembered(self._identity, f"{column}-{row}", lambda: self._build(column, row))  # noqa: B023
                slots = self._coefficients.shape[3] + np.arange(_TILE**2).reshape(_TILE, _TILE)
                self._coefficients = np.concatenate([self._coefficients, tile["coefficients"]], axis=3)
                grid = self._slots.reshape(_COLUMNS, _ROWS)
                grid[column : column + _TILE, row : row + _TILE] = np.where(tile["usable"], slots, _EXACT)

    def _build(self, column: int, row: int) -> dict[str, Floats]:
        def sample(places: Floats) -> Floats:
            pressures = np.exp((column + places) * _LOG_STEP).tolist()
            enthalpies = (self._origin + (row + places) * self._step).tolist()
            return np.array([[self._exact(pressure, enthalpy) for enthalpy in enthalpies] for pressure in pressures])

        starts = np.arange(_TILE)
        samples = sample(np.append((starts[:, None] + _NODES[:3]).ravel(), _TILE))
        own = 3 * starts[:, None] + np.arange(4)
        nodes = samples[own[:, None, :, None], own[None, :, None, :]]  # cell column, cell row, node, node, property
        coefficients = np.einsum("ai,bj,cdijk->bakcd", _TO_COEFFICIENTS, _TO_COEFFICIENTS, nodes[..., :3])
        half = 0.5 ** np.arange(4)
        error = (
            np.einsum("a,b,bakcd->cdk", half, half, coefficients)
            - sample(np.arange(0.5, _TILE, dtype=np.float64))[..., :3]
        )
        beyond = nodes[..., 3].reshape(_TILE, _TILE, -1)
        accurate = (np.abs(error) <= _TOLERANCE).all(axis=2)
        placeholder = (beyond[..., 0] != 0) & np.isfinite(error).all(axis=2)
        usable = (np.ptp(beyond, axis=2) == 0) & (accurate | placeholder)
        return {"coefficients": np.nan_to_num(coefficients).reshape(4, 4, 3, -1), "usable": usable.astype(float)}
