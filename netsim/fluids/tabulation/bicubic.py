"""A bicubic table over ln p and h, built tile by tile where states actually fall.

A tile is a square of cells, and is kept as one file in the cache. Each cell interpolates 4 × 4 exact states and is
checked against one more, at its center. A cell that fails the check, or that straddles the edge of the model's range,
is not used: its states go to the exact function. So the table never extrapolates, and an answer does not depend on
what was built before.
"""

import math
import threading
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.fluids.cache import remembered

# The rows of a table's answer.
TEMPERATURE, LOG_VOLUME, LOG_TRANSPORT = 0, 1, 2
TEMPERATURE_BY_ENTHALPY, LOG_VOLUME_BY_ENTHALPY = 3, 4
TEMPERATURE_BY_LOG_PRESSURE, LOG_VOLUME_BY_LOG_PRESSURE = 5, 6
_OUTPUTS = 7

_LOG_PRESSURE_STEP = 0.125  # the width of a cell
_COLUMNS = 176  # cells over ln p, from 1 Pa
_ROWS = 1024  # cells over h, centered on the reference enthalpy
_LAST_POSITION = np.array([[_COLUMNS], [_ROWS]]) - 1e-9
_TILE = 4  # cells along each side of a tile
_NODES = np.array([0.0, 0.5 - 0.05**0.5, 0.5 + 0.05**0.5, 1.0])  # Gauss-Lobatto points; neighbors share their ends
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_NODES, increasing=True))  # from values at the nodes to a cubic
_TOLERANCE = np.array([1e-4, 2e-6, 5e-4])  # of T [K], ln v and the logarithm of the transport property
_LOCK = threading.RLock()  # one for all tables, since several may share one state of the property library
_UNBUILT, _UNUSABLE = -2, -1  # what a cell has in place of an index to its coefficients
_CHUNK = 2048  # states at a time: few enough for the processor's cache, and for BLAS to use one thread
_STATES_PER_CELL = 100  # with at least so many on average, it pays to evaluate cell by cell


class ExactState(NamedTuple):
    """What the equation of state gives at one pressure and enthalpy."""

    temperature: float
    log_volume: float
    log_transport: float  # ln of the viscosity, or of the conductivity in a table of that
    range_side: int  # −1 below the model's range, 1 above it, and 0 inside


def _monomials(position: Floats) -> Floats:
    """Return yᵃ·xᵇ for a and b from 0 to 3, as 16 rows, from the rows x and y."""
    powers = np.empty((4, *position.shape))
    powers[0] = 1.0
    powers[1] = position
    np.multiply(position, position, out=powers[2])
    np.multiply(powers[2], position, out=powers[3])
    return (powers[:, None, 1] * powers[None, :, 0]).reshape(16, -1)


class BicubicTable:
    """A fast stand-in for `exact(pressure, enthalpy)`. Call it with arrays of the two.

    `identity` names the table in the cache, and `enthalpy_step` is the height of a cell [J/kg].
    """

    def __init__(
        self,
        identity: str,
        exact: Callable[[float, float], ExactState],
        reference_enthalpy: float,
        enthalpy_step: float,
    ) -> None:
        self._identity = identity
        self._exact = exact
        self._enthalpy_step = enthalpy_step
        self._lowest_enthalpy = reference_enthalpy - _ROWS / 2 * enthalpy_step
        self._patch_of_cell = np.full(_COLUMNS * _ROWS, _UNBUILT, dtype=np.int32)
        # A patch is the polynomials of one cell, by output and monomial. Patch 0 is a dummy for unusable cells.
        self._patches = np.zeros((1, _OUTPUTS, 16))

    def __call__(self, pressure: Floats, enthalpy: Floats) -> Floats:
        """Return a column for each state, with the rows that are named at the top of this file."""
        position = np.array(
            [np.log(pressure) / _LOG_PRESSURE_STEP, (enthalpy - self._lowest_enthalpy) / self._enthalpy_step]
        )
        position = np.fmin(np.fmax(position, 0), _LAST_POSITION)
        corner = position.astype(np.intp)
        cells = corner[0] * _ROWS + corner[1]
        patches = self._patch_of_cell[cells]
        if patches.min(initial=0) >= 0:
            return self._interpolate(patches, position - corner)
        self._load_tiles(cells[patches == _UNBUILT])
        patches = self._patch_of_cell[cells]
        outputs = self._interpolate(np.maximum(patches, 0), position - corner)
        with _LOCK:
            for index in np.flatnonzero(patches == _UNUSABLE):
                outputs[:, index] = self._exact_with_slopes(float(pressure[index]), float(enthalpy[index]))
        return outputs

    def _interpolate(self, patches: Indices, position: Floats) -> Floats:
        """Evaluate each state's patch at its position in the cell."""
        count = len(patches)
        if count >= _STATES_PER_CELL:
            sizes = np.bincount(patches)
            if np.count_nonzero(sizes) * _STATES_PER_CELL <= count:
                return self._interpolate_by_cell(patches, position, sizes)
        outputs = np.empty((_OUTPUTS, count))
        for start in range(0, count, _CHUNK):
            chunk = slice(start, start + _CHUNK)
            outputs[:, chunk] = (self._patches[patches[chunk]] @ _monomials(position[:, chunk]).T[..., None])[..., 0].T
        return outputs

    def _interpolate_by_cell(self, patches: Indices, position: Floats, sizes: Indices) -> Floats:
        """Sort the states by cell, so that each cell is one matrix product. `sizes` counts the states of each patch.

        This suits a large network, whose many states mostly share a few cells.
        """
        order = np.argsort(patches.astype(np.min_scalar_type(len(sizes))), kind="stable")
        position = position.take(order, axis=1)
        ends = np.cumsum(sizes)
        outputs = np.empty((_OUTPUTS, len(patches)))
        for patch in np.flatnonzero(sizes):
            for start in range(ends[patch] - sizes[patch], ends[patch], _CHUNK):
                chunk = slice(start, min(start + _CHUNK, ends[patch]))
                np.matmul(self._patches[patch], _monomials(position[:, chunk]), out=outputs[:, chunk])
        rank = np.empty_like(order)
        rank[order] = np.arange(len(patches))
        return outputs.take(rank, axis=1)

    def _exact_with_slopes(self, pressure: float, enthalpy: float) -> Floats:
        """Return one state's outputs from the exact function, with slopes by finite differences."""
        enthalpy_step = 1e-4 * self._enthalpy_step
        log_step = 1e-5
        values = np.array(self._exact(pressure, enthalpy)[:3])
        hotter = np.array(self._exact(pressure, enthalpy + enthalpy_step)[:2])
        denser = np.array(self._exact(pressure * math.exp(log_step), enthalpy)[:2])
        return np.concatenate([values, (hotter - values[:2]) / enthalpy_step, (denser - values[:2]) / log_step])

    def _load_tiles(self, cells: Indices) -> None:
        """Read the tiles of these cells from the cache, or build them."""
        with _LOCK:
            columns, rows = np.divmod(cells, _ROWS)
            corners = np.unique((columns - columns % _TILE) * _ROWS + rows - rows % _TILE)  # the tiles' first cells
            for corner in corners[self._patch_of_cell[corners] == _UNBUILT]:  # another thread may have come first
                column, row = divmod(int(corner), _ROWS)
                tile = remembered(self._identity, f"{column}-{row}", partial(self._build_tile, column, row))
                patches = len(self._patches) + np.arange(_TILE**2).reshape(_TILE, _TILE)
                new_patches = np.ascontiguousarray(self._with_slopes(tile["coefficients"]))
                self._patches = np.concatenate([self._patches, new_patches])
                grid = self._patch_of_cell.reshape(_COLUMNS, _ROWS)
                grid[column : column + _TILE, row : row + _TILE] = np.where(tile["usable"], patches, _UNUSABLE)

    def _with_slopes(self, coefficients: Floats) -> Floats:
        """Return a tile's patches, from its coefficients by power of h, power of ln p, property and cell."""
        derivative = np.diag([1.0, 2.0, 3.0], k=1)
        by_enthalpy = np.einsum("ca,abks->cbks", derivative / self._enthalpy_step, coefficients[:, :, :2])
        by_pressure = np.einsum("cb,abks->acks", derivative / _LOG_PRESSURE_STEP, coefficients[:, :, :2])
        return np.concatenate([coefficients, by_enthalpy, by_pressure], axis=2).reshape(16, _OUTPUTS, -1).T

    def _build_tile(self, column: int, row: int) -> dict[str, Floats]:
        """Return the coefficients of the tile that starts at this cell, and which of its cells are usable."""

        def sample(positions: Floats) -> Floats:
            pressures = np.exp((column + positions) * _LOG_PRESSURE_STEP).tolist()
            enthalpies = (self._lowest_enthalpy + (row + positions) * self._enthalpy_step).tolist()
            return np.array([[self._exact(pressure, enthalpy) for enthalpy in enthalpies] for pressure in pressures])

        cell_starts = np.arange(_TILE)
        samples = sample(np.append((cell_starts[:, None] + _NODES[:3]).ravel(), _TILE))
        cell_nodes = 3 * cell_starts[:, None] + np.arange(4)  # each cell's four samples along one axis
        # The axes are the cell's column, the cell's row, the node in ln p, the node in h, and the property.
        nodes = samples[cell_nodes[:, None, :, None], cell_nodes[None, :, None, :]]
        coefficients = np.einsum("ai,bj,cdijk->bakcd", _TO_COEFFICIENTS, _TO_COEFFICIENTS, nodes[..., :3])

        powers_at_center = 0.5 ** np.arange(4)
        interpolated = np.einsum("a,b,bakcd->cdk", powers_at_center, powers_at_center, coefficients)
        error = interpolated - sample(np.arange(0.5, _TILE, dtype=np.float64))[..., :3]
        is_accurate = (np.abs(error) <= _TOLERANCE).all(axis=2)
        range_sides = nodes[..., 3].reshape(_TILE, _TILE, -1)
        # Beyond the model's range, states are never reported, so they need not be accurate.
        is_placeholder = (range_sides[..., 0] != 0) & np.isfinite(error).all(axis=2)
        is_usable = (np.ptp(range_sides, axis=2) == 0) & (is_accurate | is_placeholder)
        return {"coefficients": np.nan_to_num(coefficients).reshape(4, 4, 3, -1), "usable": is_usable.astype(float)}
