"""The heat path from a pipe's fluid to its surroundings."""

import math
from collections.abc import Iterator
from itertools import count, takewhile
from typing import Annotated

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.equipment.columns import Columns
from netsim.equipment.model_ranges import UNCERTAIN
from netsim.equipment.module import Outcome, Say, UnitFinding, model_range
from netsim.equipment.piping.outdoors import Surface
from netsim.fluids.fluid import Fluid, State
from netsim.specs.fields import Choice, Measure, Text
from netsim.specs.spec import Spec
from netsim.units import kinds

_LAMINAR, _TURBULENT = 2300.0, 1e4  # Reynolds numbers, for heat
_LAMINAR_NUSSELT = 3.66
_PRANDTL_RANGE = (0.6, 160.0)
_NOTICEABLE = 0.05  # of a pipe's heat


class Layer(Spec):
    """A shell round the bore: the wall, a coating or insulation."""

    description: Annotated[str | None, Text("A note for people.")] = None
    thickness: Annotated[float, Measure("Radial.", kinds.SIZE, least=0)]
    conductivity: Annotated[float, Measure("Of the material.", kinds.CONDUCTIVITY, above=0)]


class Burial(Spec):
    """The soil between a pipe and the ground's surface."""

    depth: Annotated[float, Measure("Of the pipe's axis.", kinds.SIZE, above=0)]
    conductivity: Annotated[float, Measure("Of the soil.", kinds.CONDUCTIVITY, above=0)]
    formula: Annotated[str, Choice("acosh(2H/D), or the handbooks' ln(4H/D).", ("exact", "handbook"))] = "exact"


def inner_nusselt(reynolds: Floats, prandtl: Floats) -> Floats:
    """Nu = 3.66 in developed laminar flow, up to Re 2300, and 0.023·Re^0.8·Pr^0.4 from Re 10,000.

    The second is Dittus and Boelter's, for one phase with Pr from 0.6 to 160. Between the two, Nu is linear in Re.
    """
    turbulent = np.maximum(0.023 * np.maximum(reynolds, _TURBULENT) ** 0.8 * prandtl**0.4, _LAMINAR_NUSSELT)
    share = np.clip((reynolds - _LAMINAR) / (_TURBULENT - _LAMINAR), 0.0, 1.0)
    return np.asarray(_LAMINAR_NUSSELT + share * (turbulent - _LAMINAR_NUSSELT))


class Wall:
    """Resistances in series for each meter of pipe, from the fluid outward:

        1/(π·k_fluid·Nu) + Σ ln(D_outer/D_inner)/(2π·k) + acosh(2·H/D_outer)/(2π·k_soil)

    The first is the inner film, if asked for. Outdoors, the surface takes the soil's place. With neither, the outside
    of the last layer is at the ambient temperature.
    """

    def __init__(self, columns: Columns) -> None:
        self._diameter = outer = columns["diameter"]
        self._solid = np.zeros(len(columns))
        for index in takewhile(lambda index: f"layers.{index}.thickness" in columns, count()):
            inner, outer = outer, outer + 2 * columns[f"layers.{index}.thickness"]
            self._solid += np.log(outer / inner) / (2 * math.pi * columns[f"layers.{index}.conductivity"])
        self._soil: Floats | float = 0.0
        self._soil_error = np.zeros(len(columns))  # of the handbook formula
        if "burial.depth" in columns:
            ratio = 2 * columns["burial.depth"] / outer
            shape = np.arccosh(ratio) if columns.words["burial.formula"] == "exact" else np.log(2 * ratio)
            self._soil = shape / (2 * math.pi * columns["burial.conductivity"])
            self._soil_error = self._soil * (1 - np.arccosh(ratio) / shape)
        self._given = columns.get("heat_transfer", 0.0) * math.pi * self._diameter
        self._is_built = any(name in columns for name in ("layers.0.thickness", "burial.depth", "outdoors.emissivity"))
        self._film = columns["inner_film"] * self._is_built
        self._surface = Surface.of(columns, outer) if "outdoors.emissivity" in columns else None
        self.varies = bool(self._surface or self._film.any())  # with the fluid's state
        self.ambient = columns.get("ambient_temperature", columns["ambient.soil_temperature"])
        if self._surface:  # the fluid tends to the temperature at which the surface gains nothing
            self.ambient = self._surface.temperature(self._surface.air, np.inf, self._surface.air)
        self._start = self.ambient.copy()  # where the search for the surface's temperature ended last

    def _inner_film(self, pipes: Indices, flux: Floats, state: State, fluid: Fluid) -> tuple[Floats, Floats, Floats]:
        """Return the film's resistance for a meter of pipe, and the Reynolds and Prandtl numbers."""
        conductivity, reynolds = fluid.conductivity(state), flux * self._diameter[pipes] / state.viscosity
        prandtl = state.sensible_heat_capacity * state.viscosity / conductivity
        resistance = 1 / (math.pi * conductivity * inner_nusselt(reynolds, prandtl))
        return np.where(self._film[pipes], resistance, 0.0), reynolds, prandtl

    def conductance(self, pipes: Indices, flux: Floats, state: State, fluid: Fluid) -> tuple[Floats, Floats]:
        """Return the heat per meter and per kelvin below `ambient`, and the outer surface's temperature."""
        ambient = self.ambient[pipes]
        if not self._is_built:
            return self._given[pipes], np.full(len(pipes), np.nan)
        inside = self._solid[pipes]
        if self._film.any():
            inside = inside + self._inner_film(pipes, flux, state, fluid)[0]
        outside = np.broadcast_to(self._soil, self._solid.shape)[pipes]
        temperature = np.clip(state.temperature, 10.0, 3000.0)
        if self._surface:
            surface = Surface(*(column[pipes] for column in self._surface))
            found = surface.temperature(temperature, inside, self._start[pipes])
            self._start[pipes] = np.where(np.isfinite(found), found, ambient)
            found = np.where(np.abs(ambient - found) < 1e-3, ambient - 1e-3, found)  # clear of 0/0
            outside = (ambient - found) / surface.gain(found)[0]
        return 1 / (inside + outside), ambient + (temperature - ambient) * outside / (inside + outside)

    def ranges(self, outcome: Outcome, flux: Floats, length: Floats) -> Iterator[UnitFinding]:
        """Warn where a resistance that is outside its law's range would change the pipe's heat noticeably."""
        if not (self._film.any() or self._soil_error.any()):
            return
        (mass_flow, inlet, fluid), pipes = outcome.ends.inlet, np.arange(len(flux))
        conductance = self.conductance(pipes, flux, inlet, fluid)[0]
        # A stream that reaches the ambient temperature loses the same heat whatever the resistance.
        transfer_units = conductance * length / (np.maximum(mass_flow, 1e-30) * inlet.heat_capacity)
        leverage = conductance * transfer_units / np.expm1(np.minimum(transfer_units, 50.0))
        text = "it lies too shallow for `formula: handbook`, which overstates the soil's resistance; use `exact`"
        yield model_range(self._soil_error * leverage > _NOTICEABLE, text)
        if not self._film.any():
            return
        film, reynolds, prandtl = self._inner_film(pipes, flux, inlet, fluid)
        graetz = reynolds * prandtl * self._diameter / length
        entry = 0.0668 * graetz / (1 + 0.04 * graetz ** (2 / 3))  # what Hausen's thermal entry adds to the mean Nu
        wet = np.any([(one > 0) & (one < 1) for one in map(fluid.vapor_fraction, (inlet, outcome.outlet))], axis=0)

        def laminar(unit: int, say: Say) -> str:
            return (
                f"its inner film is that of developed laminar flow, Nu = {_LAMINAR_NUSSELT}. Over this length the "
                f"entry would raise it to about {_LAMINAR_NUSSELT + entry[unit]:.2g}, so the pipe's heat is understated"
            )

        def outside(unit: int, say: Say) -> str:
            flow = "two phases" if wet[unit] else f"Re {reynolds[unit]:.3g} and Pr {prandtl[unit]:.3g}"
            return (
                f"its inner film is uncertain at {flow}: the law is for one phase, Re above {_TURBULENT:.0f} and Pr "
                f"from {_PRANDTL_RANGE[0]} to {_PRANDTL_RANGE[1]:.0f}"
            )

        is_laminar = (reynolds <= _LAMINAR) & ~wet
        yield model_range(is_laminar & (film * entry / (entry + _LAMINAR_NUSSELT) * leverage > _NOTICEABLE), laminar)
        is_outside = wet | (reynolds < _TURBULENT) | (prandtl < _PRANDTL_RANGE[0]) | (prandtl > _PRANDTL_RANGE[1])
        yield model_range(is_outside & ~is_laminar & (UNCERTAIN * film * leverage > _NOTICEABLE), outside)
