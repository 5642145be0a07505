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
_LAST_PLACE = np.array([[_COLUMNS], [_ROWS]]) - 1e-9
_TILE = 4  # cells a side
_NODES = np.array([0.0, 0.5 - 0.05**0.5, 0.5 + 0.05**0.5, 1.0])  # Gauss-Lobatto; neighbors share their ends
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_NODES, increasing=True))
_TOLERANCE = np.array([1e-4, 2e-6, 5e-4])  # K, ln v, ln μ
_LOCK = threading.RLock()  # for all tables, since several may share one state of the property library
_UNBUILT, _EXACT = -2, -1
_CHUNK = 2048  # states at a time: few enough for the processor's cache, and for BLAS to use one thread
_STATES_PER_CELL = 100  # from which on it pays to go cell by cell


class Exact(NamedTuple):
    temperature: float
    log_volume: float
    log_viscosity: float
    beyond: int  # -1 or 1 past either end of the model's range, else 0


def _monomials(place: Floats) -> Floats:
    """Return yᵃ·xᵇ for a and b from 0 to 3, as 16 rows, from the rows x and y."""
    powers = np.empty((4, *place.shape))
    powers[0], powers[1] = 1.0, place
    np.multiply(place, place, out=powers[2])
    np.multiply(powers[2], place, out=powers[3])
    return (powers[:, None, 1] * powers[None, :, 0]).reshape(16, -1)


class BicubicTable:
    def __init__(
        self, identity: str, exact: Callable[[float, float], Exact], reference_enthalpy: float, enthalpy_step: float
    ) -> None:
        self._identity = identity
        self._exact = exact
        self._step = enthalpy_step
        self._origin = reference_enthalpy - _ROWS / 2 * enthalpy_step
        self._slots = np.full(_COLUMNS * _ROWS, _UNBUILT, dtype=np.int32)
        self._coefficients = np.zeros((1, 7, 16))  # slot, row of the result, monomial

    def __call__(self, pressure: Floats, enthalpy: Floats) -> Floats:
        """Return rows of T, ln v, ln μ, then the first two's slopes with h, then their slopes with ln p."""
        place = np.array([np.log(pressure) / _LOG_STEP, (enthalpy - self._origin) / self._step])
        place = np.fmin(np.fmax(place, 0), _LAST_PLACE)
        corner = place.astype(np.intp)
        cells = corner[0] * _ROWS + corner[1]
        slots = self._slots[cells]
        if slots.min(initial=0) >= 0:
            return self._evaluated(slots, place - corner)
        self._load(cells[slots == _UNBUILT])
        slots = self._slots[cells]
        found = self._evaluated(np.maximum(slots, 0), place - corner)
        with _LOCK:
            for index in np.flatnonzero(slots == _EXACT):
                found[:, index] = self._differenced(float(pressure[index]), float(enthalpy[index]))
        return found

    def _evaluated(self, slots: Indices, place: Floats) -> Floats:
        """The many states of a large network mostly share a few cells, each of which is one matrix product."""
        count, coefficients = len(slots), self._coefficients
        found = np.empty((7, count))
        if count < _STATES_PER_CELL or np.count_nonzero(sizes := np.bincount(slots)) * _STATES_PER_CELL > count:
            for start in range(0, count, _CHUNK):
                own = slice(start, start + _CHUNK)
                found[:, own] = (coefficients[slots[own]] @ _monomials(place[:, own]).T[..., None])[..., 0].T
            return found
        order = np.argsort(slots.astype(np.min_scalar_type(len(sizes))), kind="stable")
        place, ends, rank = place.take(order, axis=1), np.cumsum(sizes), np.empty_like(order)
        for slot in np.flatnonzero(sizes):
            for start in range(ends[slot] - sizes[slot], ends[slot], _CHUNK):
                own = slice(start, min(start + _CHUNK, ends[slot]))
                np.matmul(coefficients[slot], _monomials(place[:, own]), out=found[:, own])
        rank[order] = np.arange(count)
        return found.take(rank, axis=1)

    def _differenced(self, pressure: float, enthalpy: float) -> Floats:
        step, log_step = 1e-4 * self._step, 1e-5
        here = np.array(self._exact(pressure, enthalpy)[:3])
        hotter = np.array(self._exact(pressure, enthalpy + step)[:2])
        denser = np.array(self._exact(pressure * math.exp(log_step), enthalpy)[:2])
        return np.concatenate([here, (hotter - here[:2]) / step, (denser - here[:2]) / log_step])

    def _load(self, cells: Indices) -> None:
        with _LOCK:
            corners = np.unique(cells // _ROWS // _TILE * _TILE * _ROWS + cells % _ROWS // _TILE * _TILE)
            for corner in corners[self._slots[corners] == _UNBUILT]:
                column, row = divmod(int(corner), _ROWS)
                tile = remembered(self._identity, f"{column}-{row}", lambda: self._build(column, row))  # noqa: B023
                slots = len(self._coefficients) + np.arange(_TILE**2).reshape(_TILE, _TILE)
                self._coefficients = np.concatenate(
                    [self._coefficients, np.ascontiguousarray(self._with_slopes(tile["coefficients"]))]
                )
                grid = self._slots.reshape(_COLUMNS, _ROWS)
                grid[column : column + _TILE, row : row + _TILE] = np.where(tile["usable"], slots, _EXACT)

    def _with_slopes(self, values: Floats) -> Floats:
        """A tile's coefficients come by power of h, power of ln p, property and cell."""
        derivative = np.diag([1.0, 2.0, 3.0], k=1)
        by_enthalpy = np.einsum("ca,abks->cbks", derivative / self._step, values[:, :, :2])
        by_pressure = np.einsum("cb,abks->acks", derivative / _LOG_STEP, values[:, :, :2])
        return np.concatenate([values, by_enthalpy, by_pressure], axis=2).reshape(16, 7, -1).T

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
