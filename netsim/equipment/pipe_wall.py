"""The heat path from a pipe's fluid to its surroundings."""

import math
from itertools import count, takewhile
from typing import Annotated

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.equipment.columns import Columns
from netsim.equipment.outdoors import Surface
from netsim.fluids.fluid import Fluid, State
from netsim.specs.fields import Choice, Measure, Text
from netsim.specs.spec import Spec
from netsim.units import kinds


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


class Wall:
    """Resistances in series for each meter of pipe, from the fluid outward:

        1/(π·k_fluid·Nu) + Σ ln(D_outer/D_inner)/(2π·k) + acosh(2·H/D_outer)/(2π·k_soil)

    The first is the inner film, if asked for: Nu = 0.023·Re^0.8·Pr^0.4 (Dittus and Boelter, Re above 10,000), and
    no less than the laminar 3.66. Outdoors, the surface takes the soil's place. With neither, the outside of the
    last layer is at the ambient temperature.
    """

    def __init__(self, columns: Columns) -> None:
        self._diameter = outer = columns["diameter"]
        self._solid = np.zeros(len(columns))
        for index in takewhile(lambda index: f"layers.{index}.thickness" in columns, count()):
            inner, outer = outer, outer + 2 * columns[f"layers.{index}.thickness"]
            self._solid += np.log(outer / inner) / (2 * math.pi * columns[f"layers.{index}.conductivity"])
        self._soil: Floats | float = 0.0
        if "burial.depth" in columns:
            ratio = 2 * columns["burial.depth"] / outer
            shape = np.arccosh(ratio) if columns.words["burial.formula"] == "exact" else np.log(2 * ratio)
            self._soil = shape / (2 * math.pi * columns["burial.conductivity"])
        self._given = columns.get("heat_transfer", 0.0) * math.pi * self._diameter
        self._is_built = any(name in columns for name in ("layers.0.thickness", "burial.depth", "outdoors.emissivity"))
        self._film = columns["inner_film"] * self._is_built
        self._surface = Surface.of(columns, outer) if "outdoors.emissivity" in columns else None
        self.varies = bool(self._surface or self._film.any())  # with the fluid's state
        self.ambient = columns.get("ambient_temperature", columns["ambient.soil_temperature"])
        if self._surface:  # the fluid tends to the temperature at which the surface gains nothing
            self.ambient = self._surface.temperature(self._surface.air, np.inf, self._surface.air)
        self._start = self.ambient.copy()  # where the search for the surface's temperature ended last

    def conductance(self, pipes: Indices, flux: Floats, state: State, fluid: Fluid) -> tuple[Floats, Floats]:
        """Return the heat per meter and per kelvin below `ambient`, and the outer surface's temperature."""
        ambient = self.ambient[pipes]
        if not self._is_built:
            return self._given[pipes], np.full(len(pipes), np.nan)
        inside = self._solid[pipes]
        if self._film.any():
            conductivity, reynolds = fluid.conductivity(state), flux * self._diameter[pipes] / state.viscosity
            prandtl = state.sensible_heat_capacity * state.viscosity / conductivity
            nusselt = np.maximum(0.023 * reynolds**0.8 * prandtl**0.4, 3.66)
            inside = inside + np.where(self._film[pipes], 1 / (math.pi * conductivity * nusselt), 0.0)
        outside = np.broadcast_to(self._soil, self._solid.shape)[pipes]
        temperature = np.clip(state.temperature, 10.0, 3000.0)
        if self._surface:
            surface = Surface(*(column[pipes] for column in self._surface))
            found = surface.temperature(temperature, inside, self._start[pipes])
            self._start[pipes] = np.where(np.isfinite(found), found, ambient)
            found = np.where(np.abs(ambient - found) < 1e-3, ambient - 1e-3, found)  # clear of 0/0
            outside = (ambient - found) / surface.gain(found)[0]
        return 1 / (inside + outside), ambient + (temperature - ambient) * outside / (inside + outside)
