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

from netsim.arrays import Floats, Indices, Matrix
from netsim.fluids.cache import remembered
from netsim.fluids.fluid import states_in
from netsim.fluids.point_state import Patches, PointState, table_to_fill, unknown_state
from netsim.kernels.dispatch import kernel, law, unchecked_kernel
from netsim.kernels.scalar_math import clipped, exp, larger, log, smaller
from netsim.kernels.tables import put_column
from netsim.roots import Bounds, find_root, first_trial, next_trial

_TEMPERATURE, _LOG_VOLUME, _LOG_TRANSPORT = range(3)  # the polynomials of a patch
_LEAST_SLOPE = 1e-7  # of T with h [K kg/J], which keeps the heat capacity finite
_LOG_PRESSURE_STEP = 0.125  # the width of a cell
_KELVIN_PER_CELL = 5.0  # its height, at the reference state
_COLUMNS = 176  # cells over ln p, from 1 Pa
_ROWS = 1024  # cells over h, centered on the reference enthalpy
_TILE = 4  # cells along each side of a tile
_NODES = np.array([0.0, 0.5 - 0.05**0.5, 0.5 + 0.05**0.5, 1.0])  # Gauss-Lobatto points; neighbors share their ends
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_NODES, increasing=True))  # from values at the nodes to a cubic
_TOLERANCE = np.array([1e-4, 2e-6, 5e-4])  # of T [K], ln v and the logarithm of the transport property
_LOCK = threading.RLock()  # one for all tables, since several may share one state of the property library
_UNBUILT, _UNUSABLE = 0, -1  # what a cell has in place of the number of its patch


class ExactState(NamedTuple):
    """What the equation of state gives at one pressure and enthalpy."""

    temperature: float
    log_volume: float
    log_transport: float  # ln of the viscosity, or of the conductivity in a table of that
    range_side: int  # −1 below the model's range, 1 above it, and 0 inside


Sloped = tuple[float, float, float]  # a value, and its slopes along the two axes


@law
def bicubic(coefficients: Matrix, patch: int, polynomial: int, x: float, y: float) -> Sloped:
    """Evaluate Σ c[4·b + a]·xᵃ·yᵇ and its slopes with x and y. A patch has 16 such c for each of its polynomials."""
    value = by_x = by_y = 0.0
    for power in range(3, -1, -1):
        first = np.uintp(16 * polynomial + 4 * power)  # unsigned indices are quicker
        c = coefficients[np.uintp(patch), first:]
        by_y = by_y * y + value
        value = value * y + ((c[0] + x * c[1]) + x * x * (c[2] + x * c[3]))
        by_x = by_x * y + (c[1] + x * (2 * c[2] + 3 * x * c[3]))
    return value, by_x, by_y


@law
def _split(position: float, cell_count: int) -> tuple[int, float]:
    """Return the cell along one axis, and the position within it. NaN counts as the lowest."""
    kept = min(position, cell_count - 1e-9) if position > 0 else 0.0
    return int(kept), kept - int(kept)


@law
def _column_of(table: Patches, pressure: float) -> tuple[int, float]:
    return _split(log(smaller(pressure, table.highest_pressure)) / _LOG_PRESSURE_STEP, _COLUMNS)


@law
def _row_of(table: Patches, enthalpy: float) -> tuple[int, float]:
    return _split((enthalpy - table.lowest_enthalpy) / table.enthalpy_step, _ROWS)


@law
def _state_from(
    table: Patches, pressure: float, enthalpy: float, temperature: Sloped, log_volume: Sloped, log_transport: float
) -> PointState:
    """The slopes are those across a cell."""
    by_pressure, by_enthalpy = 1 / (_LOG_PRESSURE_STEP * pressure), 1 / table.enthalpy_step
    return PointState(
        pressure,
        enthalpy,
        temperature[0],
        exp(log_volume[0]),
        table.viscosity if table.viscosity else exp(log_transport),
        1 / larger(temperature[2] * by_enthalpy, _LEAST_SLOPE),
        temperature[1] * by_pressure,
        -log_volume[1] * by_pressure,
        log_volume[2] * by_enthalpy,
    )


@law
def interpolated_state(table: Patches, pressure: float, enthalpy: float) -> tuple[PointState, bool]:
    """Return a state, and whether the table has it."""
    (column, x), (row, y) = _column_of(table, pressure), _row_of(table, enthalpy)
    patch = table.of_cell[column * _ROWS + row]
    if not 0 < patch < len(table.coefficients):  # another thread may have added it since these were handed out
        return unknown_state(pressure, enthalpy), False
    temperature = bicubic(table.coefficients, patch, _TEMPERATURE, x, y)
    log_volume = bicubic(table.coefficients, patch, _LOG_VOLUME, x, y)
    log_transport = 0.0 if table.viscosity else bicubic(table.coefficients, patch, _LOG_TRANSPORT, x, y)[0]
    return _state_from(table, pressure, enthalpy, temperature, log_volume, log_transport), True


@unchecked_kernel
def _fill_states(table: Patches, states: Matrix) -> bool:
    """Fill in the states that the table has, and return whether it has all. The others get NaN."""
    has_all = True
    for point in range(states.shape[1]):
        state, is_known = interpolated_state(table, states[0, point], states[1, point])
        put_column(states, point, state)
        has_all &= is_known
    return has_all


@kernel
def _cells_of(table: Patches, pressures: Floats, enthalpies: Floats) -> Indices:
    cells = np.empty(len(pressures), dtype=np.intp)
    for point in range(len(cells)):
        cells[point] = _column_of(table, pressures[point])[0] * _ROWS + _row_of(table, enthalpies[point])[0]
    return cells


class Reference(NamedTuple):
    """The state at the middle of a table."""

    enthalpy: float
    temperature: float
    heat_capacity: float


@unchecked_kernel
def _find_enthalpies(table: Patches, reference: Reference, bounds: Bounds, points: Matrix) -> bool:
    """`points` has rows of p and T. Put the enthalpy into the third, and a first guess of it into the fourth.

    Return whether all were found. A search that leaves the table gives NaN.
    """
    has_all = True
    for point in range(points.shape[1]):
        (column, x), target = _column_of(table, points[0, point]), points[1, point]
        warming = clipped(target - reference.temperature, -1000.0, 1000.0)
        points[3, point] = reference.enthalpy + reference.heat_capacity * warming
        search = first_trial(points[3, point], bounds)
        while search.steps_left:
            row, y = _row_of(table, search.root)
            patch = table.of_cell[column * _ROWS + row]
            temperature = slope = np.nan
            if 0 < patch < len(table.coefficients):
                temperature, _, slope = bicubic(table.coefficients, patch, _TEMPERATURE, x, y)
            search = next_trial(search, temperature - target, larger(slope / table.enthalpy_step, _LEAST_SLOPE), bounds)
        points[2, point] = search.root
        has_all &= search.root == search.root
    return has_all


class BicubicTable:
    """A fast stand-in for `exact(pressure, enthalpy)`, which is asked for no more than the `highest_pressure`.

    `identity` names the table in the cache. A `viscosity` that is not zero replaces the transport property.
    """

    def __init__(
        self,
        identity: str,
        exact: Callable[[float, float], ExactState],
        reference: Reference,
        highest_pressure: float,
        viscosity: float,
    ) -> None:
        self._identity, self._exact, self._reference = identity, exact, reference
        self._enthalpy_step = _KELVIN_PER_CELL * reference.heat_capacity
        self._lowest_enthalpy = reference.enthalpy - _ROWS / 2 * self._enthalpy_step
        self._search = Bounds(-np.inf, np.inf, 1e-5 * reference.heat_capacity, 0.0, 50 * reference.heat_capacity, 60)
        self.patches = Patches(
            of_cell=np.zeros(_COLUMNS * _ROWS, dtype=np.intp),
            coefficients=np.zeros((1, 3 * 16)),  # no cell has the patch 0
            lowest_enthalpy=self._lowest_enthalpy,
            enthalpy_step=self._enthalpy_step,
            highest_pressure=float(highest_pressure),
            viscosity=float(viscosity),
        )

    def states(self, pressure: Floats, enthalpy: Floats) -> Matrix:
        """Return a table of states, with a row for each field."""
        states = table_to_fill(pressure, enthalpy)
        if _fill_states(self.patches, states):
            return states
        with _LOCK, np.errstate(all="ignore"):
            cells = _cells_of(self.patches, states[0], states[1])
            self._load_tiles(cells[self.patches.of_cell[cells] == _UNBUILT])
            _fill_states(self.patches, states)
            for point in np.flatnonzero(self.patches.of_cell[cells] == _UNUSABLE):
                states[:, point] = self._exact_state(*states[:2, point])
        return states

    def enthalpies(self, pressure: Floats, temperature: Floats) -> Floats:
        """Return the enthalpies at which `states` gives these temperatures."""
        points = np.empty((4, len(pressure)))
        points[0], points[1] = pressure, temperature
        if not _find_enthalpies(self.patches, self._reference, self._search, points):
            missed = np.flatnonzero(np.isnan(points[2]))
            pressure, temperature, _, start = points[:, missed]

            def temperature_excess(enthalpy: Floats) -> tuple[Floats, Floats]:
                state = states_in(self.states(pressure, enthalpy))
                return state.temperature - temperature, 1 / state.heat_capacity

            points[2, missed] = find_root(temperature_excess, start, **self._search._asdict())
        return np.asarray(points[2])

    def _exact_state(self, pressure: float, enthalpy: float) -> PointState:
        """Return one state from the exact function, with slopes by finite differences."""
        asked, nudge, log_step = min(float(pressure), self.patches.highest_pressure), 1e-4, 1e-5
        values = np.array(self._exact(asked, float(enthalpy))[:3])
        hotter = np.array(self._exact(asked, float(enthalpy) + nudge * self._enthalpy_step)[:3])
        denser = np.array(self._exact(asked * math.exp(log_step), float(enthalpy))[:3])
        slopes = (denser - values) * (_LOG_PRESSURE_STEP / log_step), (hotter - values) / nudge
        temperature, log_volume, log_transport = zip(values, *slopes, strict=True)
        return _state_from(self.patches, pressure, enthalpy, temperature, log_volume, log_transport[0])

    def _load_tiles(self, cells: Indices) -> None:
        """Read the tiles of these cells from the cache, or build them."""
        columns, rows = np.divmod(cells, _ROWS)
        for corner in sorted(set(((columns - columns % _TILE) * _ROWS + rows - rows % _TILE).tolist())):
            column, row = divmod(corner, _ROWS)
            tile = remembered(self._identity, f"{column}-{row}", partial(self._build_tile, column, row))
            # A tile has its coefficients by power of h, power of ln p, property and cell.
            new_patches = tile["coefficients"].transpose(3, 2, 0, 1).reshape(_TILE**2, -1)
            numbers = len(self.patches.coefficients) + np.arange(_TILE**2).reshape(_TILE, _TILE)
            coefficients = np.ascontiguousarray(np.concatenate([self.patches.coefficients, new_patches]))
            self.patches = self.patches._replace(coefficients=coefficients)
            grid = self.patches.of_cell.reshape(_COLUMNS, _ROWS)
            grid[column : column + _TILE, row : row + _TILE] = np.where(tile["usable"], numbers, _UNUSABLE)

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
