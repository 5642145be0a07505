"""The path of heat from a pipe's fluid to its surroundings: the inner film, the layers, and the soil or the air."""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np

from netsim.arrays import Floats, Indices, Matrix
from netsim.equipment.columns import Columns
from netsim.equipment.model_ranges import UNCERTAIN
from netsim.equipment.module import Outcome, Say, UnitFinding, model_range
from netsim.equipment.piping.outdoors import outdoor_surfaces, surface_at, surface_gain, surface_temperature
from netsim.fluids.fluid import Fluid, State
from netsim.kernels.dispatch import kernel, law
from netsim.kernels.scalar_math import clipped, larger
from netsim.kernels.tables import put_column
from netsim.specs.fields import Choice, Measure, Text
from netsim.specs.spec import Spec
from netsim.units import kinds

_LAMINAR, _TURBULENT = 2300.0, 1e4  # the Reynolds numbers at which the laminar film ends and the turbulent one starts
_LAMINAR_NUSSELT = 3.66
_LOWEST_PRANDTL, _HIGHEST_PRANDTL = 0.6, 160.0
_NOTICEABLE = 0.05  # the relative error in a pipe's heat from which it deserves a warning


class Layer(Spec):
    """One shell round a pipe's bore, such as the wall, a coating or insulation. Layers are listed from the inside."""

    description: Annotated[str | None, Text("Free text about the layer, which no calculation uses.")] = None
    thickness: Annotated[float, Measure("Radial thickness of the layer.", kinds.SIZE, least=0)]
    conductivity: Annotated[
        float, Measure("Thermal conductivity of the layer's material.", kinds.CONDUCTIVITY, above=0)
    ]


class Burial(Spec):
    """The soil between a buried pipe and the surface of the ground."""

    depth: Annotated[float, Measure("Depth of the pipe's axis below the surface of the ground.", kinds.SIZE, above=0)]
    conductivity: Annotated[float, Measure("Thermal conductivity of the soil.", kinds.CONDUCTIVITY, above=0)]
    formula: Annotated[
        str,
        Choice(
            "Formula for the soil's resistance at the depth H and the outer diameter D: `exact` uses acosh(2H/D), and "
            "`handbook` uses ln(4H/D).",
            ("exact", "handbook"),
        ),
    ] = "exact"


@law
def inner_nusselt(reynolds: float, prandtl: float) -> float:
    """Return the Nusselt number Nu = h·D/k of the film inside a pipe, from the Reynolds and Prandtl numbers.

        Nu = 3.66                    up to Re 2300, in developed laminar flow
        Nu = 0.023·Re^0.8·Pr^0.4     from Re 10,000

    Between the two, Nu is linear in Re. h is the film coefficient, D the bore and k the fluid's conductivity.
    Source of the turbulent law: Dittus and Boelter. Range: one phase, with Pr from 0.6 to 160.

    At Re = 1e5 and Pr = 5, `ht.turbulent_Dittus_Boelter` gives 437.84:

    >>> round(float(inner_nusselt(1e5, 5.0)), 2)
    437.84
    """
    turbulent = larger(0.023 * larger(reynolds, _TURBULENT) ** 0.8 * prandtl**0.4, _LAMINAR_NUSSELT)
    turbulent_weight = clipped((reynolds - _LAMINAR) / (_TURBULENT - _LAMINAR), 0.0, 1.0)
    return _LAMINAR_NUSSELT + turbulent_weight * (turbulent - _LAMINAR_NUSSELT)


@kernel
def _films(mass_flow_per_bore: Floats, viscosity: Floats, heat_capacity: Floats, conductivity: Floats) -> Matrix:
    """Return rows of the film's resistance in m·K/W, and of the Reynolds and Prandtl numbers, given G·D."""
    films = np.empty((3, len(viscosity)))
    for pipe in range(len(viscosity)):
        reynolds = mass_flow_per_bore[pipe] / viscosity[pipe]
        prandtl = heat_capacity[pipe] * viscosity[pipe] / conductivity[pipe]
        put_column(
            films, pipe, (1 / (math.pi * conductivity[pipe] * inner_nusselt(reynolds, prandtl)), reynolds, prandtl)
        )
    return films


@kernel
def _resting_temperatures(surfaces: Matrix) -> Floats:
    """Return the temperature at which each outdoor surface gains no heat."""
    temperatures = np.empty(surfaces.shape[1])
    for pipe in range(len(temperatures)):
        surface = surface_at(surfaces, pipe)
        temperatures[pipe] = surface_temperature(surface, surface.air_temperature, np.inf, surface.air_temperature)
    return temperatures


@kernel
def _conductances(
    rows: Indices,
    inner: Floats,
    fluid_temperatures: Floats,
    soil: Floats,
    surfaces: Matrix,
    ambient_temperatures: Floats,
) -> Matrix:
    """Return rows of 1/R and of the temperature outside the last layer, given the `inner` resistances up to there."""
    table = np.empty((2, len(rows)))
    for place, row in enumerate(rows):
        ambient, outer = ambient_temperatures[row], soil[row]
        temperature = clipped(fluid_temperatures[place], 10.0, 3000.0)  # the solver's guesses can be far out
        if len(surfaces):
            surface = surface_at(surfaces, row)
            outside = surface_temperature(surface, temperature, inner[place], ambient)
            # The resistance is a temperature difference over a heat flow, and both vanish at the ambient temperature.
            outside = ambient - 1e-3 if abs(ambient - outside) < 1e-3 else outside
            outer = (ambient - outside) / surface_gain(surface, outside)[0]
        conductance = 1 / (inner[place] + outer)
        put_column(table, place, (conductance, ambient + (temperature - ambient) * outer * conductance))
    return table


def _layers_resistance(columns: Columns) -> tuple[Floats, Floats]:
    """Return the resistance of all of each pipe's layers in m·K/W, and the diameter outside them."""
    resistance = np.zeros(len(columns))
    outer = columns["diameter"]
    index = 0
    while f"layers.{index}.thickness" in columns:
        inner = outer
        outer = inner + 2 * columns[f"layers.{index}.thickness"]
        resistance += np.log(outer / inner) / (2 * math.pi * columns[f"layers.{index}.conductivity"])
        index += 1
    return resistance, outer


def _soil_resistance(columns: Columns, outer_diameter: Floats) -> tuple[Floats, Floats]:
    """Return the soil's resistance in m·K/W, and by how much the handbook formula overstates it, if that is used."""
    if "burial.depth" not in columns:
        return np.zeros(len(columns)), np.zeros(len(columns))
    ratio = 2 * columns["burial.depth"] / outer_diameter
    shape = np.arccosh(ratio) if columns.words["burial.formula"] == "exact" else np.log(2 * ratio)
    resistance = shape / (2 * math.pi * columns["burial.conductivity"])
    return resistance, resistance * (1 - np.arccosh(ratio) / shape)


class Wall:
    """The thermal resistance R between each pipe's fluid and its surroundings, in m·K/W for a meter of pipe.

        R = 1/(π·k_fluid·Nu) + Σ ln(D_outer/D_inner)/(2·π·k_layer) + acosh(2·H/D)/(2·π·k_soil)

    The terms are the inner film, if the pipe asks for it, the layers, and the soil. Each k is a conductivity in
    W/(m·K), Nu is the `inner_nusselt` number, H the depth of the axis, and D the diameter outside the last layer.
    Outdoors, the `OutdoorSurface` takes the soil's place. With neither, the outside of the last layer is at the ambient
    temperature. A pipe that is given a `heat_transfer` coefficient U has 1/R = U·π·D_bore instead.

    Source: steady conduction through cylindrical shells, and the shape factor of a cylinder below an isothermal plane,
    as in `ht.conduction`. Range: uniform soil, with no other pipe nearby.

    A bore of 0.1 m has 50 mm of insulation, and lies 1 m deep. `ht.R_cylinder` gives 2.7579 for the layer, and
    `ht.S_isothermal_pipe_to_plane` gives 0.3176 for the soil, so U = 1/(3.0755·π·0.1) = 1.035 W/(m²·K):

    >>> import netsim
    >>> pipe = {"type": "pipe", "from": "a", "to": "b", "length": "100 m", "diameter": "0.1 m", "friction": 0.02}
    >>> pipe["layers"] = [{"thickness": "50 mm", "conductivity": "0.04 W/m/K"}]
    >>> pipe["burial"] = {"depth": "1 m", "conductivity": "1.5 W/m/K"}
    >>> nodes = {"a": {"type": "source", "pressure": "3 bar"}, "b": {"type": "consumer", "flow": "5 kg/s"}}
    >>> result = netsim.solve(netsim.load({"fluid": "cold_water", "nodes": nodes, "edges": {"P": pipe}}))
    >>> round(result.to_dict()["edges"]["P"]["heat_transfer"], 3)
    1.035
    """

    def __init__(self, columns: Columns) -> None:
        self._diameter = columns["diameter"]
        self._given_conductance = columns.get("heat_transfer", 0.0) * math.pi * self._diameter
        self._layers, outer_diameter = _layers_resistance(columns)
        self._soil, self._soil_error = _soil_resistance(columns, outer_diameter)
        is_outdoors = "outdoors.emissivity" in columns
        self._surfaces = outdoor_surfaces(columns, outer_diameter) if is_outdoors else np.zeros((0, 0))
        # The temperature that the fluid tends to. Outdoors, it is the one at which the surface gains no heat.
        self.ambient_temperature = columns.get("ambient_temperature", columns["ambient.soil_temperature"])
        if is_outdoors:
            self.ambient_temperature = _resting_temperatures(self._surfaces)
        self._has_resistances = is_outdoors or "layers.0.thickness" in columns or "burial.depth" in columns
        self._has_film = self._has_resistances and bool(columns["inner_film"][0])  # a flag is the same in a whole group
        self.depends_on_state = is_outdoors or self._has_film  # R changes with the fluid's state

    @property
    def fixed_conductance(self) -> Floats:
        """1/R, where that does not depend on the fluid's state."""
        if self._has_resistances and not self.depends_on_state:
            return 1 / (self._layers + self._soil)
        return self._given_conductance

    def _inner_film(self, rows: Indices, flux: Floats, state: State, fluid: Fluid) -> Matrix:
        conductivity = fluid.conductivity(state)
        return _films(flux * self._diameter[rows], state.viscosity, state.sensible_heat_capacity, conductivity)

    def conductance(self, rows: Indices, flux: Floats, state: State, fluid: Fluid) -> tuple[Floats, Floats]:
        """Return 1/R in W/(m·K), and the temperature outside the last layer, for the pipes `rows`.

        The mass flux, the state and the fluid are those of these pipes alone. The fluid gains 1/R for each kelvin that
        it is below `ambient_temperature`.
        """
        if not self._has_resistances:
            return self._given_conductance[rows], np.full(len(rows), np.nan)
        inner = self._layers[rows]
        if self._has_film:
            inner += self._inner_film(rows, flux, state, fluid)[0]
        table = _conductances(rows, inner, state.temperature, self._soil, self._surfaces, self.ambient_temperature)
        return table[0], table[1]

    def range_findings(self, outcome: Outcome, flux: Floats, length: Floats) -> Iterator[UnitFinding]:
        """Warn where a resistance that is outside its law's range would change the pipe's heat noticeably."""
        if not (self._has_film or self._soil_error.any()):
            return
        mass_flow, inlet, fluid = outcome.ends.inlet
        rows = np.arange(len(flux))
        conductance = self.conductance(rows, flux, inlet, fluid)[0]
        transfer_units = conductance * length / (np.maximum(mass_flow, 1e-30) * inlet.heat_capacity)
        # This is the relative change of the heat for each m·K/W of error. It vanishes for a stream that reaches the
        # ambient temperature, since that loses the same heat whatever the resistance.
        sensitivity = conductance * transfer_units / np.expm1(np.minimum(transfer_units, 50.0))
        text = "it lies too shallow for `formula: handbook`, which overstates the soil's resistance; use `exact`"
        yield model_range(self._soil_error * sensitivity > _NOTICEABLE, text)
        if not self._has_film:
            return

        film, reynolds, prandtl = self._inner_film(rows, flux, inlet, fluid)
        graetz = reynolds * prandtl * self._diameter / length
        entry = 0.0668 * graetz / (1 + 0.04 * graetz ** (2 / 3))  # what the thermal entry adds to Nu, by Hausen (1943)
        inlet_vapor, outlet_vapor = fluid.vapor_fraction(inlet), fluid.vapor_fraction(outcome.outlet)
        has_two_phases = ((inlet_vapor > 0) & (inlet_vapor < 1)) | ((outlet_vapor > 0) & (outlet_vapor < 1))

        def describe_entry(unit: int, say: Say) -> str:
            return (
                f"its inner film is that of developed laminar flow, Nu = {_LAMINAR_NUSSELT}. Over this length the "
                f"entry would raise it to about {_LAMINAR_NUSSELT + entry[unit]:.2g}, so the pipe's heat is understated"
            )

        def describe_range(unit: int, say: Say) -> str:
            flow = "two phases" if has_two_phases[unit] else f"Re {reynolds[unit]:.3g} and Pr {prandtl[unit]:.3g}"
            return (
                f"its inner film is uncertain at {flow}: the law is for one phase, Re above {_TURBULENT:.0f} and Pr "
                f"from {_LOWEST_PRANDTL} to {_HIGHEST_PRANDTL:.0f}"
            )

        is_laminar = (reynolds <= _LAMINAR) & ~has_two_phases
        entry_error = film * entry / (entry + _LAMINAR_NUSSELT)
        yield model_range(is_laminar & (entry_error * sensitivity > _NOTICEABLE), describe_entry)
        is_outside = (
            has_two_phases | (reynolds < _TURBULENT) | (prandtl < _LOWEST_PRANDTL) | (prandtl > _HIGHEST_PRANDTL)
        )
        yield model_range(is_outside & ~is_laminar & (UNCERTAIN * film * sensitivity > _NOTICEABLE), describe_range)
