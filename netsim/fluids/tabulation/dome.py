"""The two-phase region, or dome, of a fluid of fixed overall composition, as tables that never reach across its edge.

    z = ln(p/(p_critical − p)),   u = ln(1 + k·x)/ln(1 + k),   x = (h − h_bubble)/(h_far − h_bubble)

The coordinate z stands for the pressure p, and spreads out both ends of the boiling line. The coordinate u runs across
the dome, from 0 at the bubble point to 1 at the far edge, which is the dew point or the most vapor that the model
allows. x is the fraction of that way in enthalpy h. With k = 50, the points crowd near the bubble point, where a
mixture's lightest component leaves.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.fluids.fluid import State
from netsim.roots import find_root

_CROWDING = 50.0  # k
_U_SCALE = math.log1p(_CROWDING)
_U_GRID = np.linspace(0, 1, 41)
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
    """The bubble point and the far edge of the dome, at given pressures."""

    bubble_enthalpy: Floats
    enthalpy_span: Floats  # from the bubble point to the far edge
    bubble_temperature: Floats
    far_temperature: Floats
    bubble_volume: Floats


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


class Dome:
    """Two-phase states between `lowest_pressure` and `highest_pressure`, from the arrays of `tabulate_dome`.

    A state outside the dome is answered for as the nearest one inside.
    """

    def __init__(self, arrays: dict[str, Floats]) -> None:
        self.lowest_pressure, self.highest_pressure, self._critical_pressure = arrays["limits"].tolist()
        self._z_grid = arrays["places"]
        self._fields = arrays["inside"]  # by z, u and field
        self._bounds = arrays["edge"]  # by field of `DomeBounds`, and point of a finer grid of z
        self._bound_steps = np.diff(self._bounds)
        self._fine_z_step = float(self._z_grid[-1] - self._z_grid[0]) / (_BOUND_POINTS - 1)
        self._fine_z_grid = self._z_grid[0] + self._fine_z_step * np.arange(_BOUND_POINTS)
        self._last_bounds: tuple[bytes, DomeBounds | None] = b"", None

    def _locate(self, pressure: Floats) -> tuple[Floats, Indices, Floats]:
        """Return z, the cell of the fine grid that holds it, and the position in that cell from 0 to 1."""
        pressure = np.fmin(np.fmax(pressure, self.lowest_pressure), self.highest_pressure)
        z = np.log(pressure / (self._critical_pressure - pressure))
        position = (z - self._z_grid[0]) / self._fine_z_step
        cell = np.minimum(position.astype(np.intp), _BOUND_POINTS - 2)
        return z, cell, position - cell

    def bounds(self, pressure: Floats) -> DomeBounds:
        """Return the bubble point and the far edge at each pressure."""
        key, bounds = self._last_bounds
        if bounds is None or key != pressure.tobytes():  # several properties of the same states are asked in a row
            _, cell, position = self._locate(pressure)
            columns = self._bounds.take(cell, axis=1) + self._bound_steps.take(cell, axis=1) * position
            columns.flags.writeable = False
            bounds = DomeBounds(*columns)
            self._last_bounds = pressure.tobytes(), bounds
        return bounds

    def bubble_pressure_at_temperature(self, temperature: Floats) -> Floats:
        return self._pressure_where(DomeBounds(*self._bounds).bubble_temperature, temperature)

    def bubble_pressure_at_enthalpy(self, enthalpy: Floats) -> Floats:
        return self._pressure_where(DomeBounds(*self._bounds).bubble_enthalpy, enthalpy)

    def _pressure_where(self, bound: Floats, value: Floats) -> Floats:
        return np.asarray(self._critical_pressure / (1 + np.exp(-np.interp(value, bound, self._fine_z_grid))))

    @cached_property
    def _splines(self) -> list[Any]:
        """A spline over z and u for each field."""
        from scipy.interpolate import RectBivariateSpline

        return [RectBivariateSpline(self._z_grid, _U_GRID, field) for field in self._fields.transpose(2, 0, 1)]

    def _coordinates(self, pressure: Floats, enthalpy: Floats) -> tuple[Floats, Floats, Floats]:
        """Return z, u and x."""
        bounds = self.bounds(pressure)
        x = np.clip((enthalpy - bounds.bubble_enthalpy) / bounds.enthalpy_span, 0.0, 1.0)
        return self._locate(pressure)[0], np.log1p(_CROWDING * x) / _U_SCALE, x

    def state(self, pressure: Floats, enthalpy: Floats) -> State:
        """Return the properties of both phases together, with their slopes by the chain rule through z and u."""
        z, u, x = self._coordinates(pressure, enthalpy)
        bounds = self.bounds(pressure)
        bounds_by_z = DomeBounds(*(self._bound_steps.take(self._locate(pressure)[1], axis=1) / self._fine_z_step))
        z_by_pressure = 1 / pressure + 1 / (self._critical_pressure - pressure)
        u_by_enthalpy = _CROWDING / (_U_SCALE * (1 + _CROWDING * x) * bounds.enthalpy_span)
        u_by_z = -u_by_enthalpy * (bounds_by_z.bubble_enthalpy + x * bounds_by_z.enthalpy_span)

        def with_slopes(field: int) -> tuple[Floats, Floats, Floats]:
            """Return a field, its slope with the pressure and its slope with the enthalpy."""
            value, by_z, by_u = (self._splines[field].ev(z, u, *order) for order in ((0, 0), (1, 0), (0, 1)))
            return value, (by_z + by_u * u_by_z) * z_by_pressure, by_u * u_by_enthalpy

        temperature, joule_thomson, temperature_by_enthalpy = with_slopes(_TEMPERATURE)
        work, work_by_pressure, work_by_enthalpy = with_slopes(_EXPANSION_WORK)
        volume = bounds.bubble_volume + work / pressure
        volume_by_pressure = bounds_by_z.bubble_volume * z_by_pressure + (work_by_pressure - work / pressure) / pressure
        return State(
            pressure,
            enthalpy,
            temperature,
            volume,
            viscosity=np.exp(self._splines[_LOG_VISCOSITY].ev(z, u)),
            heat_capacity=1 / np.maximum(temperature_by_enthalpy, 1e-7),  # a pure fluid's is infinite
            joule_thomson=joule_thomson,
            compressibility=-volume_by_pressure / volume,
            expansion=work_by_enthalpy / (pressure * volume),
        )

    def vapor_fraction(self, pressure: Floats, enthalpy: Floats) -> Floats:
        """Return the vapor's fraction of the mass."""
        z, u, x = self._coordinates(pressure, enthalpy)
        if self._fields.shape[2] == _VAPOR_MOLE_FRACTION + 1:  # a pure fluid, for which the lever rule is exact
            return x
        return np.where(x > 0, np.clip(self._splines[_VAPOR_MASS_FRACTION].ev(z, u), 0.0, 1.0), 0.0)

    def vapor(self, pressure: Floats, enthalpy: Floats) -> tuple[Floats, Floats]:
        """Return the vapor's fraction of the moles, and its composition with one row for each component."""
        z, u, _ = self._coordinates(pressure, enthalpy)
        moles, *components = (np.maximum(spline.ev(z, u), 0.0) for spline in self._splines[_VAPOR_MOLE_FRACTION:])
        composition = np.array(components).reshape(-1, len(z))
        return np.minimum(moles, 1.0), composition / np.maximum(composition.sum(axis=0), 1e-300)

    def enthalpy_at_temperature(self, pressure: Floats, temperature: Floats) -> Floats:
        """Return the enthalpy of a boiling mixture. A pure fluid's temperature would not fix it."""
        return self._enthalpy_where(_TEMPERATURE, pressure, temperature)

    def enthalpy_at_vapor_fraction(self, pressure: Floats, vapor_fraction: Floats) -> Floats:
        """Return the enthalpy at which this fraction of the mass is vapor."""
        return self._enthalpy_where(_VAPOR_MASS_FRACTION, pressure, vapor_fraction)

    def _enthalpy_where(self, field: int, pressure: Floats, value: Floats) -> Floats:
        spline = self._splines[field]
        z = self._locate(pressure)[0]

        def excess(u: Floats) -> tuple[Floats, Floats]:
            return spline.ev(z, u) - value, spline.ev(z, u, 0, 1)

        u = find_root(excess, np.full(len(z), 0.5), low=0.0, high=1.0, atol=1e-12)
        bounds = self.bounds(pressure)
        return bounds.bubble_enthalpy + bounds.enthalpy_span * _x_of(u)
