"""The two-phase region of a fluid of fixed overall composition, as tables that never reach across its edge.

The edge is tabled over z = ln(p/(p_critical − p)), which spreads out both ends. Inside, the second coordinate is
u = ln(1 + k·x)/ln(1 + k), where x is the share of the way in enthalpy from the bubble point to the far edge. That
crowds the points near the bubble point, where a mixture's lightest component leaves.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats
from netsim.fluids.fluid import State

_CROWDING = 50.0
_SCALE = math.log1p(_CROWDING)
_ACROSS = np.linspace(0, 1, 41)
_EDGE_POINTS = 4000  # enough to interpolate linearly
_TEMPERATURE, _SWELLING, _VISCOSITY, _MASS, _MOLES = range(5)  # then the vapor's composition


class Flash(NamedTuple):
    """One equilibrium state."""

    enthalpy: float
    temperature: float
    volume: float
    viscosity: float
    mass_fraction: float  # of vapor
    mole_fraction: float
    vapor: tuple[float, ...] = ()  # its composition


class DomeBounds(NamedTuple):
    """The bubble point, and the far edge: the dew point, or the most vapor that the model allows."""

    enthalpy: Floats
    span: Floats  # of enthalpy to the far edge
    temperature: Floats
    far_temperature: Floats
    volume: Floats


def tabulate(
    low: float, high: float, critical: float, count: int, flashes: Callable[[float, Floats], list[Flash]]
) -> dict[str, Floats]:
    """`flashes(pressure, shares)` gives the states at those shares of the way across, by vapor fraction."""
    from scipy.interpolate import CubicSpline

    places = np.linspace(math.log(low / (critical - low)), math.log(high / (critical - high)), count)
    edges, rows = [], []
    for pressure in (critical / (1 + np.exp(-places))).tolist():
        states = flashes(pressure, np.expm1(_SCALE * _ACROSS) / _CROWDING)
        first, last = states[0], states[-1]
        span = last.enthalpy - first.enthalpy
        across = [math.log1p(_CROWDING * (state.enthalpy - first.enthalpy) / span) / _SCALE for state in states]
        fields = [
            (one[1], pressure * (one.volume - first.volume), math.log(one.viscosity), *one[4:6], *one.vapor)
            for one in states
        ]
        edges.append((first.enthalpy, span, first.temperature, last.temperature, first.volume))
        rows.append(CubicSpline(across, fields)(_ACROSS))
    edge = CubicSpline(places, edges)(np.linspace(places[0], places[-1], _EDGE_POINTS)).T
    return {"limits": np.array([low, high, critical]), "places": places, "edge": edge, "inside": np.array(rows)}


class Dome:
    def __init__(self, arrays: dict[str, Floats]) -> None:
        self.lowest, self.highest, self._critical = arrays["limits"].tolist()
        self._places, self._inside = arrays["places"], arrays["inside"]
        self._edge = arrays["edge"]
        self._step = float(self._places[-1] - self._places[0]) / (_EDGE_POINTS - 1)
        self._slopes = np.diff(self._edge)
        self._last_edge: tuple[bytes, DomeBounds | None] = b"", None
        self._edge_places = self._places[0] + self._step * np.arange(_EDGE_POINTS)

    def _located(self, pressure: Floats) -> tuple[Floats, Any, Floats]:
        pressure = np.fmin(np.fmax(pressure, self.lowest), self.highest)
        place = np.log(pressure / (self._critical - pressure))
        position = (place - self._places[0]) / self._step
        cell = np.minimum(position.astype(np.intp), _EDGE_POINTS - 2)
        return place, cell, position - cell

    def edge(self, pressure: Floats) -> DomeBounds:
        """Outside the tabled pressures, return the edge at the nearest."""
        key, edge = self._last_edge
        if edge is None or key != pressure.tobytes():  # several properties of the same states are asked in a row
            _, cell, part = self._located(pressure)
            columns = self._edge.take(cell, axis=1) + self._slopes.take(cell, axis=1) * part
            columns.flags.writeable = False
            edge = DomeBounds(*columns)
            self._last_edge = pressure.tobytes(), edge
        return edge

    def bubble_pressure(self, *, temperature: Floats | None = None, enthalpy: Floats | None = None) -> Floats:
        known, row = (temperature, 2) if temperature is not None else (enthalpy, 0)
        assert known is not None
        return np.asarray(self._critical / (1 + np.exp(-np.interp(known, self._edge[row], self._edge_places))))

    @cached_property
    def _splines(self) -> list[Any]:
        from scipy.interpolate import RectBivariateSpline

        return [RectBivariateSpline(self._places, _ACROSS, field) for field in self._inside.transpose(2, 0, 1)]

    def _coordinates(self, pressure: Floats, enthalpy: Floats) -> tuple[Floats, Floats, Floats, DomeBounds]:
        edge = self.edge(pressure)
        share = np.clip((enthalpy - edge.enthalpy) / edge.span, 0.0, 1.0)
        return self._located(pressure)[0], np.log1p(_CROWDING * share) / _SCALE, share, edge

    def state(self, pressure: Floats, enthalpy: Floats) -> State:
        place, across, share, edge = self._coordinates(pressure, enthalpy)
        slopes = DomeBounds(*(self._slopes.take(self._located(pressure)[1], axis=1) / self._step))
        place_by_pressure = 1 / pressure + 1 / (self._critical - pressure)
        across_by_enthalpy = _CROWDING / (_SCALE * (1 + _CROWDING * share) * edge.span)
        across_by_place = -across_by_enthalpy * (slopes.enthalpy + share * slopes.span)

        def field(number: int) -> tuple[Floats, Floats, Floats]:
            value, by_place, by_across = (
                self._splines[number].ev(place, across, *order) for order in ((0, 0), (1, 0), (0, 1))
            )
            return value, (by_place + by_across * across_by_place) * place_by_pressure, by_across * across_by_enthalpy

        temperature, joule_thomson, warming = field(_TEMPERATURE)
        swelling, swelling_by_pressure, swelling_by_enthalpy = field(_SWELLING)
        volume = edge.volume + swelling / pressure
        by_pressure = slopes.volume * place_by_pressure + (swelling_by_pressure - swelling / pressure) / pressure
        return State(
            pressure,
            enthalpy,
            temperature,
            volume,
            viscosity=np.exp(self._splines[_VISCOSITY].ev(place, across)),
            heat_capacity=1 / np.maximum(warming, 1e-7),  # a pure fluid's is infinite
            joule_thomson=joule_thomson,
            compressibility=-by_pressure / volume,
            expansion=swelling_by_enthalpy / (pressure * volume),
        )

    def vapor_fraction(self, pressure: Floats, enthalpy: Floats) -> Floats:
        place, across, share, _ = self._coordinates(pressure, enthalpy)
        if self._inside.shape[2] == _MOLES + 1:  # a pure fluid, for which the lever rule is exact
            return share
        return np.where(share > 0, np.clip(self._splines[_MASS].ev(place, across), 0.0, 1.0), 0.0)

    def vapor(self, pressure: Floats, enthalpy: Floats) -> tuple[Floats, Floats]:
        """Return the vapor's share of the moles, and its composition with one row a component."""
        place, across, _, _ = self._coordinates(pressure, enthalpy)
        moles, *components = (np.maximum(spline.ev(place, across), 0.0) for spline in self._splines[_MOLES:])
        composition = np.array(components).reshape(-1, len(place))
        return np.minimum(moles, 1.0), composition / np.maximum(composition.sum(axis=0), 1e-300)

    def enthalpy_where(
        self, pressure: Floats, *, temperature: Floats | None = None, fraction: Floats | None = None
    ) -> Floats:
        """Return the enthalpy at a temperature of a mixture, or at a vapor fraction by mass, by bisection."""
        wanted, spline = (
            (temperature, self._splines[_TEMPERATURE]) if fraction is None else (fraction, self._splines[_MASS])
        )
        place, edge = self._located(pressure)[0], self.edge(pressure)
        across, step = np.full(len(place), 0.5), 0.25
        for _ in range(48):
            across += np.where(spline.ev(place, across) < wanted, step, -step)
            step /= 2
        return np.asarray(edge.enthalpy + edge.span * np.expm1(_SCALE * across) / _CROWDING)
