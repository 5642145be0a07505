"""The two-phase region, or dome, of a fluid of fixed overall composition, as tables that never reach across its edge.

    z = ln(p/(p_critical − p)),   u = ln(1 + k·x)/ln(1 + k),   x = (h − h_bubble)/(h_far − h_bubble)

The coordinate z stands for the pressure p, and spreads out both ends of the boiling line. The coordinate u runs across
the dome, from 0 at the bubble point to 1 at the far edge, which is the dew point or the most vapor that the model
allows. x is the fraction of that way in enthalpy h. With k = 50, the points crowd near the bubble point, where a
mixture's lightest component leaves.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats, Matrix
from netsim.fluids.point_state import DomeEdge, PointState, segment_at, table_to_fill
from netsim.fluids.tabulation.bicubic import Sloped, bicubic
from netsim.kernels.dispatch import kernel, law, unchecked_kernel
from netsim.kernels.scalar_math import clipped, exp, expm1, larger, log, log1p
from netsim.kernels.tables import put_column, row_reader
from netsim.lazy import lazy
from netsim.roots import Bounds, first_trial, next_trial

_CROWDING = 50.0  # k
_U_SCALE = math.log1p(_CROWDING)
_U_CELLS = 40
_U_GRID = np.linspace(0, 1, _U_CELLS + 1)
_BOUND_POINTS = 4000  # along z; enough to interpolate the bounds linearly
# The fields that are tabulated inside the dome. The mole fractions of a mixture's vapor follow them.
# The volume is held as the work of expansion, p·(v − v_bubble), which varies far less.
_TEMPERATURE, _EXPANSION_WORK, _LOG_VISCOSITY, _VAPOR_MASS_FRACTION, _VAPOR_MOLE_FRACTION = range(5)


class TwoPhaseState(NamedTuple):
    """One state of liquid and vapor in equilibrium, in SI and per kilogram."""

    enthalpy: float
    temperature: float
    volume: float
    viscosity: float
    vapor_mass_fraction: float
    vapor_mole_fraction: float
    vapor_composition: tuple[float, ...] = ()  # mole fractions; empty for a pure fluid


class DomeBounds(NamedTuple):
    """The bubble point and the far edge of the dome. Each is one number in a law, and elsewhere an array."""

    bubble_enthalpy: Any
    enthalpy_span: Any  # from the bubble point to the far edge
    bubble_temperature: Any
    far_temperature: Any
    bubble_volume: Any


_bounds_in = row_reader(DomeBounds)
BUBBLE_ENTHALPY, _, BUBBLE_TEMPERATURE, _, _ = range(len(DomeBounds._fields))


def _x_of(u: Floats) -> Floats:
    return np.asarray(np.expm1(_U_SCALE * u) / _CROWDING)


def tabulate_dome(
    lowest_pressure: float,
    highest_pressure: float,
    critical_pressure: float,
    pressure_count: int,
    flashes: Callable[[float, Floats], list[TwoPhaseState]],
) -> dict[str, Floats]:
    """Return the arrays that make a `Dome`.

    `flashes(pressure, positions)` returns states from the bubble point to the far edge. The positions, from 0 to 1,
    suggest how to space them in vapor fraction.
    """
    from scipy.interpolate import CubicSpline

    first_z, last_z = (math.log(end / (critical_pressure - end)) for end in (lowest_pressure, highest_pressure))
    z_grid = np.linspace(first_z, last_z, pressure_count)
    bounds, rows = [], []
    for pressure in (critical_pressure / (1 + np.exp(-z_grid))).tolist():
        states = flashes(pressure, _x_of(_U_GRID))
        bubble, far = states[0], states[-1]
        span = far.enthalpy - bubble.enthalpy
        u = [math.log1p(_CROWDING * (state.enthalpy - bubble.enthalpy) / span) / _U_SCALE for state in states]
        fields = [
            (
                state.temperature,
                pressure * (state.volume - bubble.volume),
                math.log(state.viscosity),
                state.vapor_mass_fraction,
                state.vapor_mole_fraction,
                *state.vapor_composition,
            )
            for state in states
        ]
        bounds.append((bubble.enthalpy, span, bubble.temperature, far.temperature, bubble.volume))  # as `DomeBounds`
        rows.append(CubicSpline(u, fields)(_U_GRID))
    return {
        "limits": np.array([lowest_pressure, highest_pressure, critical_pressure]),
        "places": z_grid,
        "edge": CubicSpline(z_grid, bounds)(np.linspace(z_grid[0], z_grid[-1], _BOUND_POINTS)).T,
        "inside": np.array(rows),
    }


@law
def _locate(edge: DomeEdge, pressure: float) -> tuple[int, float]:
    """Return the cell of the bounds' grid that holds a pressure, and the position in that cell from 0 to 1."""
    kept = min(pressure, edge.highest_pressure) if pressure > edge.lowest_pressure else edge.lowest_pressure
    position = (log(kept / (edge.critical_pressure - kept)) - edge.first_z) / edge.z_step
    cell = min(int(position), _BOUND_POINTS - 2)
    return cell, position - cell


@law
def _bounds_by_cell(edge: DomeEdge, cell: int, position: float, start_weight: float) -> DomeBounds:
    """Return the bounds at the start of a cell, times a weight, plus so much of their change across the cell."""
    table = edge.bounds
    return DomeBounds(
        start_weight * table[0, cell] + position * (table[0, cell + 1] - table[0, cell]),
        start_weight * table[1, cell] + position * (table[1, cell + 1] - table[1, cell]),
        start_weight * table[2, cell] + position * (table[2, cell + 1] - table[2, cell]),
        start_weight * table[3, cell] + position * (table[3, cell + 1] - table[3, cell]),
        start_weight * table[4, cell] + position * (table[4, cell + 1] - table[4, cell]),
    )


@law
def bounds_at(edge: DomeEdge, pressure: float) -> DomeBounds:
    """Return the bubble point and the far edge at one pressure."""
    cell, position = _locate(edge, pressure)
    return _bounds_by_cell(edge, cell, position, 1.0)


@law
def bubble_pressure(edge: DomeEdge, field: int, value: float) -> float:
    """Return the pressure at which the `BUBBLE_ENTHALPY` or the `BUBBLE_TEMPERATURE` has a value."""
    bound = edge.bounds[field]
    cell = segment_at(value, bound)
    position = cell + clipped((value - bound[cell]) / (bound[cell + 1] - bound[cell]), 0.0, 1.0)
    return edge.critical_pressure / (1 + exp(-(edge.first_z + edge.z_step * position)))


class _Inside(NamedTuple):
    """Bicubic splines of the fields over z and u."""

    coefficients: Matrix  # a row for each cell, with u running fastest
    z_cells: int


@law
def _field_at(edge: DomeEdge, inside: _Inside, field: int, pressure: float, u: float) -> Sloped:
    """Return a field, and its slopes with z and with u."""
    fine_cell, fine_position = _locate(edge, pressure)
    cells_by_fine_cell = inside.z_cells / (_BOUND_POINTS - 1)
    z_position, u_position = (fine_cell + fine_position) * cells_by_fine_cell, u * _U_CELLS
    z_cell, u_cell = min(int(z_position), inside.z_cells - 1), min(int(u_position), _U_CELLS - 1) if u > 0 else 0
    patch = z_cell * _U_CELLS + u_cell
    value, by_z, by_u = bicubic(inside.coefficients, patch, field, z_position - z_cell, u_position - u_cell)
    return value, by_z * cells_by_fine_cell / edge.z_step, by_u * _U_CELLS


@law
def _across(bounds: DomeBounds, enthalpy: float) -> tuple[float, float]:
    """Return x and u."""
    x = clipped((enthalpy - bounds.bubble_enthalpy) / bounds.enthalpy_span, 0.0, 1.0)
    return x, log1p(_CROWDING * x) / _U_SCALE


@law
def _two_phase_state(edge: DomeEdge, inside: _Inside, pressure: float, enthalpy: float) -> PointState:
    """Return the properties of both phases together, with their slopes by the chain rule through z and u."""
    bounds = bounds_at(edge, pressure)
    bounds_by_z = _bounds_by_cell(edge, _locate(edge, pressure)[0], 1 / edge.z_step, 0.0)
    x, u = _across(bounds, enthalpy)
    z_by_pressure = 1 / pressure + 1 / (edge.critical_pressure - pressure)
    u_by_enthalpy = _CROWDING / (_U_SCALE * (1 + _CROWDING * x) * bounds.enthalpy_span)
    u_by_z = -u_by_enthalpy * (bounds_by_z.bubble_enthalpy + x * bounds_by_z.enthalpy_span)
    temperature, temperature_by_z, temperature_by_u = _field_at(edge, inside, _TEMPERATURE, pressure, u)
    work, work_by_z, work_by_u = _field_at(edge, inside, _EXPANSION_WORK, pressure, u)
    volume = bounds.bubble_volume + work / pressure
    work_by_pressure = (work_by_z + work_by_u * u_by_z) * z_by_pressure
    volume_by_pressure = bounds_by_z.bubble_volume * z_by_pressure + (work_by_pressure - work / pressure) / pressure
    return PointState(
        pressure,
        enthalpy,
        temperature,
        volume,
        exp(_field_at(edge, inside, _LOG_VISCOSITY, pressure, u)[0]),
        1 / larger(temperature_by_u * u_by_enthalpy, 1e-7),  # a pure fluid's heat capacity is infinite
        (temperature_by_z + temperature_by_u * u_by_z) * z_by_pressure,
        -volume_by_pressure / volume,
        work_by_u * u_by_enthalpy / (pressure * volume),
    )


@unchecked_kernel
def _fill_states(edge: DomeEdge, inside: _Inside, states: Matrix) -> None:
    for point in range(states.shape[1]):
        put_column(states, point, _two_phase_state(edge, inside, states[0, point], states[1, point]))


@unchecked_kernel
def _fill_bounds(edge: DomeEdge, table: Matrix) -> None:
    """The table starts out with the pressures in its first row."""
    for point in range(table.shape[1]):
        put_column(table, point, bounds_at(edge, table[0, point]))


@unchecked_kernel
def _to_bubble_pressures(edge: DomeEdge, field: int, values: Floats) -> None:
    for point in range(len(values)):
        values[point] = bubble_pressure(edge, field, values[point])


@kernel
def _vapor_fields(edge: DomeEdge, inside: _Inside, pressures: Floats, enthalpies: Floats) -> Matrix:
    """Return a row of x, and then one for each field from the vapor's fraction of the mass on."""
    table = np.empty((1 + inside.coefficients.shape[1] // 16 - _VAPOR_MASS_FRACTION, len(pressures)))
    for point, pressure in enumerate(pressures):
        table[0, point], u = _across(bounds_at(edge, pressure), enthalpies[point])
        for row in range(1, len(table)):
            table[row, point] = _field_at(edge, inside, _VAPOR_MASS_FRACTION + row - 1, pressure, u)[0]
    return table


@kernel
def _enthalpies_where(edge: DomeEdge, inside: _Inside, field: int, pressures: Floats, values: Floats) -> Floats:
    enthalpies, within = np.empty(len(pressures)), Bounds(0.0, 1.0, 1e-12, 0.0, np.inf, 100)
    for point, pressure in enumerate(pressures):
        search, bounds = first_trial(0.5, within), bounds_at(edge, pressure)
        while search.steps_left:
            value, _, by_u = _field_at(edge, inside, field, pressure, search.root)
            search = next_trial(search, value - values[point], by_u, within)
        enthalpies[point] = bounds.bubble_enthalpy + bounds.enthalpy_span * expm1(_U_SCALE * search.root) / _CROWDING
    return enthalpies


class Dome:
    """Two-phase states between `lowest_pressure` and `highest_pressure`, from the arrays of `tabulate_dome`.

    A state outside the dome is answered for as the nearest one inside.
    """

    def __init__(self, arrays: dict[str, Floats]) -> None:
        self.lowest_pressure, self.highest_pressure, critical_pressure = arrays["limits"].tolist()
        self._fields = arrays["inside"]  # by z, u and field
        first_z, last_z = arrays["places"][[0, -1]].tolist()
        limits = self.lowest_pressure, self.highest_pressure, critical_pressure
        self.edge = DomeEdge(
            np.array(arrays["edge"], order="C"), *limits, first_z, (last_z - first_z) / (_BOUND_POINTS - 1)
        )

    def bounds(self, pressure: Floats) -> DomeBounds:
        """Return the bubble point and the far edge at each pressure."""
        table = np.empty((len(DomeBounds._fields), len(pressure)))
        table[0] = pressure
        _fill_bounds(self.edge, table)
        return _bounds_in(table)

    def bubble_pressures(self, field: int, values: Floats) -> Floats:
        """Return `bubble_pressure` for each of some values."""
        _to_bubble_pressures(self.edge, field, pressures := np.array(values, dtype=float))
        return pressures

    @lazy
    def _inside(self) -> _Inside:
        from scipy.interpolate import CubicSpline

        along_z = CubicSpline(np.arange(len(self._fields)), self._fields).c  # by falling power, cell, u and field
        both = CubicSpline(np.arange(_U_CELLS + 1), along_z, axis=2).c  # by power of u, its cell, and then those
        z_cells = len(self._fields) - 1
        by_cell = both[::-1, :, ::-1].transpose(3, 1, 4, 0, 2)
        return _Inside(np.ascontiguousarray(by_cell.reshape(z_cells * _U_CELLS, -1)), z_cells)

    def state_table(self, pressure: Floats, enthalpy: Floats) -> Matrix:
        """Return the properties of both phases together."""
        _fill_states(self.edge, self._inside, states := table_to_fill(pressure, enthalpy))
        return states

    def vapor_fraction(self, pressure: Floats, enthalpy: Floats) -> Floats:
        """Return the vapor's fraction of the mass."""
        x, by_mass, _, *components = _vapor_fields(self.edge, self._inside, pressure, enthalpy)
        if not components:  # a pure fluid, for which the lever rule is exact
            return np.asarray(x)
        return np.where(x > 0, np.clip(by_mass, 0.0, 1.0), 0.0)

    def vapor(self, pressure: Floats, enthalpy: Floats) -> tuple[Floats, Floats]:
        """Return the vapor's fraction of the moles, and its composition with one row for each component."""
        fields = np.maximum(_vapor_fields(self.edge, self._inside, pressure, enthalpy), 0.0)
        moles, composition = fields[2], fields[3:]
        return np.minimum(moles, 1.0), composition / np.maximum(composition.sum(axis=0), 1e-300)

    def enthalpy_at_temperature(self, pressure: Floats, temperature: Floats) -> Floats:
        """Return the enthalpy of a boiling mixture. A pure fluid's temperature would not fix it."""
        return _enthalpies_where(self.edge, self._inside, _TEMPERATURE, pressure, temperature)

    def enthalpy_at_vapor_fraction(self, pressure: Floats, vapor_fraction: Floats) -> Floats:
        """Return the enthalpy at which this fraction of the mass is vapor."""
        return _enthalpies_where(self.edge, self._inside, _VAPOR_MASS_FRACTION, pressure, vapor_fraction)
