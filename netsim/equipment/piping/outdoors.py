"""The heat that the outer surface of a pipe above ground exchanges with the air, the sun, the sky and the ground."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from netsim.arrays import Floats, Matrix
from netsim.equipment.columns import Columns
from netsim.kernels.dispatch import law
from netsim.kernels.scalar_math import larger, sqrt
from netsim.kernels.tables import column_reader
from netsim.roots import Bounds, first_trial, next_trial
from netsim.specs.fields import Flag, Measure
from netsim.specs.spec import Spec
from netsim.units import kinds
from netsim.units.constants import AIR_MOLAR_MASS, GAS_CONSTANT, GRAVITY

_STEFAN_BOLTZMANN = 5.670374419e-8  # W/(m²·K⁴)
_PRANDTL = 0.708  # of air
_AIR_HEAT_CAPACITY = 1007.0  # J/(kg·K)


class Outdoors(Spec):
    """The outer surface of a pipe above ground. Its upper half is exposed to the sun and the sky."""

    absorptivity: Annotated[float, Measure("Fraction of the sunshine that the surface absorbs.", least=0, most=1)] = 0.6
    emissivity: Annotated[float, Measure("Emissivity of the surface for heat radiation.", least=0, most=1)] = 0.8
    sees_ground: Annotated[
        bool, Flag("Whether the lower half exchanges radiation with the ground, which is at the air's temperature.")
    ] = True
    wind_speed: Annotated[
        float | None,
        Measure("Speed of the wind across this pipe, in place of the ambient one.", kinds.VELOCITY, least=0),
    ] = None


@law
def air_film_coefficient(
    surface_temperature: float, air_temperature: float, pressure: float, wind_speed: float, diameter: float
) -> float:
    """Return the coefficient h of convection from a horizontal cylinder to the air, in W/(m²·K). Inputs are in SI.

        h = Nu·k/D,   Nu⁴ = Nu_free⁴ + Nu_wind⁴
        Nu_free = [0.6 + 0.387·Ra^(1/6) / (1 + (0.559/Pr)^(9/16))^(8/27)]²
        Nu_wind = 0.3 + 0.62·Re^(1/2)·Pr^(1/3) / (1 + (0.4/Pr)^(2/3))^(1/4) · (1 + (Re/282000)^(5/8))^(4/5)

    Nu, Ra and Re are the Nusselt, Rayleigh and Reynolds numbers on the outer diameter D. Pr is the air's Prandtl number
    and k its conductivity. The air's properties are taken midway between its own temperature and the surface's.

    Sources: Churchill and Chu (1975) for still air, and Churchill and Bernstein (1977) for wind across the pipe.
    Range: Ra up to 1e12, and Re·Pr above 0.4 where the wind matters.

    For a 0.2 m pipe at 330 K in air at 290 K and 3 m/s, the same correlations in `ht`, with CoolProp's air, give 15.2:

    >>> round(float(air_film_coefficient(330.0, 290.0, 101325.0, 3.0, 0.2)), 1)
    15.2
    """
    film_temperature = (surface_temperature + air_temperature) / 2
    viscosity = 1.458e-6 * film_temperature * sqrt(film_temperature) / (film_temperature + 110.4)  # Sutherland's law
    kinematic_viscosity = viscosity * GAS_CONSTANT * film_temperature / (pressure * AIR_MOLAR_MASS)
    difference = abs(surface_temperature - air_temperature)
    rayleigh = _PRANDTL * GRAVITY * difference / film_temperature * diameter**3.0 / kinematic_viscosity**2
    free = (0.6 + 0.387 * rayleigh ** (1 / 6) / (1 + (0.559 / _PRANDTL) ** (9 / 16)) ** (8 / 27)) ** 2
    reynolds = wind_speed * diameter / kinematic_viscosity
    forced = 0.62 * _PRANDTL ** (1 / 3) / (1 + (0.4 / _PRANDTL) ** (2 / 3)) ** 0.25 * sqrt(reynolds)
    forced = 0.3 + (forced * (1 + (reynolds / 282000) ** 0.625) ** 0.8 if reynolds else 0.0)
    nusselt = sqrt(sqrt(free**4.0 + forced**4.0))
    return nusselt * viscosity * _AIR_HEAT_CAPACITY / (_PRANDTL * diameter)  # k = μ·cp/Pr


class OutdoorSurface(NamedTuple):
    """The heat balance of a pipe's outer surface. At the temperature T, a square meter of it gains

        q = α·G/2 + ε·σ·(T_sky⁴ − T⁴)/2 + ε·σ·(T_air⁴ − T⁴)/2 + h·(T_air − T)

    α is the absorptivity, G the sunshine on the upper half in W/m², ε the emissivity, σ the Stefan-Boltzmann constant
    and h the `air_film_coefficient`. The third term is the ground's, and counts only if the pipe `sees_ground`.
    Range: a gray, dry surface with one temperature all round.

    Take the pipe in the example of `air_film_coefficient`, where `ht` gives h = 15.2 W/(m²·K) at 330 K. If it absorbs
    15.2·40 = 608 W/m², and loses heat to the air alone, it settles at that temperature:

    >>> surface = OutdoorSurface(0.2, 290.0, 101325.0, 3.0, absorbed=608.0, emission=0.0)
    >>> round(surface_temperature(surface, 290.0, resistance=np.inf, start=290.0))
    330
    """

    diameter: float  # m, outside the last layer
    air_temperature: float
    air_pressure: float
    wind_speed: float
    absorbed: float  # W/m² of radiation from the sun, the sky and the ground
    emission: float  # the surface radiates this times T⁴, in W/m²


surface_at = column_reader(OutdoorSurface)


def outdoor_surfaces(columns: Columns, diameter: Floats) -> Matrix:
    """Return the table of the surfaces of pipes that have `outdoors`, given their outer diameters."""
    air = columns.air_temperature
    sees_ground = columns["outdoors.sees_ground"]
    clear_sky = 0.0552 * air**1.5  # Swinbank (1963), in kelvins
    sky = np.where(columns["ambient.sky_temperature"] > 0, columns["ambient.sky_temperature"], clear_sky)
    half_emission = columns["outdoors.emissivity"] * _STEFAN_BOLTZMANN / 2
    from_sun = columns["outdoors.absorptivity"] * columns["ambient.sunshine"] / 2
    wind_speed = columns.get("outdoors.wind_speed", columns["ambient.wind_speed"])
    absorbed, emission = (
        from_sun + half_emission * (sky**4.0 + sees_ground * air**4.0),
        half_emission * (1 + sees_ground),
    )
    return np.array([diameter, air, columns["ambient.pressure"], wind_speed, absorbed, emission])


@law
def surface_gain(surface: OutdoorSurface, temperature: float) -> tuple[float, float]:
    """Return the heat gained at a surface temperature, in W per meter of pipe, and roughly its fall per kelvin."""
    air = surface.air_temperature
    film = air_film_coefficient(temperature, air, surface.air_pressure, surface.wind_speed, surface.diameter)
    heat_flux = surface.absorbed - surface.emission * temperature**4.0 + film * (air - temperature)
    film_growth = 1.05 if surface.wind_speed > 0.5 else 1.3  # in still air, h rises with the cube root of ΔT
    fall = 4 * surface.emission * temperature**3.0 + film_growth * film
    return math.pi * surface.diameter * heat_flux, math.pi * surface.diameter * fall


@law
def surface_temperature(surface: OutdoorSurface, fluid_temperature: float, resistance: float, start: float) -> float:
    """Return the surface temperature at which all the heat that is gained passes on to the fluid.

    `resistance` lies between the surface and the fluid, in m·K/W. The search begins at `start`.
    """
    conductance, bounds = 1 / larger(resistance, 1e-9), Bounds(10.0, np.inf, 1e-9, 0.0, np.inf, 100)
    search = first_trial(start, bounds)
    while search.steps_left:
        gain, fall = surface_gain(surface, search.root)
        net_loss = conductance * (search.root - fluid_temperature) - gain
        secant = (net_loss - search.last_residual) / (search.root - search.last_root)
        search = next_trial(search, net_loss, secant if 0 < secant < np.inf else fall + conductance, bounds)
    return search.root
