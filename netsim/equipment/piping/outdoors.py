"""The outer surface of a pipe above ground: wind or still air, sun and sky."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.specs.fields import Flag, Measure
from netsim.specs.spec import Spec
from netsim.units import kinds
from netsim.units.constants import AIR_MOLAR_MASS, GAS_CONSTANT, GRAVITY

_STEFAN_BOLTZMANN = 5.670374419e-8
_PRANDTL, _AIR_HEAT_CAPACITY = 0.708, 1007.0


class Outdoors(Spec):
    """The surface of a pipe above ground. Its upper half sees sun and sky."""

    absorptivity: Annotated[float, Measure("Of sunlight.", least=0, most=1)] = 0.6
    emissivity: Annotated[float, Measure("Of heat radiation.", least=0, most=1)] = 0.8
    sees_ground: Annotated[bool, Flag("The lower half radiates to ground at the air's temperature.")] = True
    wind_speed: Annotated[float | None, Measure("In place of the ambient one.", kinds.VELOCITY, least=0)] = None


def air_film(surface: Floats, air: Floats, pressure: Floats, wind: Floats, diameter: Floats) -> Floats:
    """Return h for a horizontal cylinder, with Nu⁴ = Nu_free⁴ + Nu_wind⁴ and the air at the film temperature.

    Nu_free = [0.6 + 0.387·Ra^(1/6) / (1 + (0.559/Pr)^(9/16))^(8/27)]²      Churchill and Chu (1975), Ra to 1e12
    Nu_wind = 0.3 + 0.62·Re^½·Pr^⅓ / (1 + (0.4/Pr)^⅔)^¼ · (1 + (Re/282000)^⅝)^⅘    Churchill and Bernstein (1977)
    """
    film = (surface + air) / 2
    viscosity = 1.458e-6 * film**1.5 / (film + 110.4)  # Sutherland
    kinematic = viscosity * GAS_CONSTANT * film / (pressure * AIR_MOLAR_MASS)
    rayleigh = _PRANDTL * GRAVITY * np.abs(surface - air) / film * diameter**3 / kinematic**2
    free = (0.6 + 0.387 * rayleigh ** (1 / 6) / (1 + (0.559 / _PRANDTL) ** (9 / 16)) ** (8 / 27)) ** 2
    reynolds = wind * diameter / kinematic
    forced = 0.62 * _PRANDTL ** (1 / 3) / (1 + (0.4 / _PRANDTL) ** (2 / 3)) ** 0.25 * np.sqrt(reynolds)
    forced = 0.3 + forced * (1 + (reynolds / 282000) ** 0.625) ** 0.8
    return np.asarray((free**4 + forced**4) ** 0.25 * viscosity * _AIR_HEAT_CAPACITY / (_PRANDTL * diameter))


class Surface(NamedTuple):
    """Per square meter it gains  α·G/2 + ε·σ·Σ(T_around⁴ − T⁴)/2 + h·(T_air − T),  summed over sky and ground."""

    diameter: Floats
    air: Floats
    pressure: Floats
    wind: Floats
    absorbed: Floats  # W/m², from sun, sky and ground
    radiating: Floats  # times T⁴

    @classmethod
    def of(cls, columns: Columns, diameter: Floats) -> "Surface":
        air, ground = columns.air_temperature, columns["outdoors.sees_ground"]
        # Without a figure, the clear sky of Swinbank (1963).
        sky = np.where(columns["ambient.sky_temperature"] > 0, columns["ambient.sky_temperature"], 0.0552 * air**1.5)
        half = columns["outdoors.emissivity"] * _STEFAN_BOLTZMANN / 2
        absorbed = columns["outdoors.absorptivity"] * columns["ambient.sunshine"] / 2 + half * (
            sky**4 + ground * air**4
        )
        wind = columns.get("outdoors.wind_speed", columns["ambient.wind_speed"])
        return cls(diameter, air, columns["ambient.pressure"], wind, absorbed, half * (1 + ground))

    def gain(self, temperature: Floats) -> tuple[Floats, Floats]:
        """Return the heat gained per meter of pipe, and roughly its fall with temperature."""
        film = air_film(temperature, self.air, self.pressure, self.wind, self.diameter)
        gain = self.absorbed - self.radiating * temperature**4 + film * (self.air - temperature)
        growth = np.where(self.wind > 0.5, 1.05, 1.3)  # in still air, h rises with the cube root of ΔT
        return math.pi * self.diameter * gain, math.pi * self.diameter * (
            4 * self.radiating * temperature**3 + growth * film
        )

    def temperature(self, fluid: Floats, resistance: Floats | float, start: Floats) -> Floats:
        """Return the temperature at which the gain passes on to the fluid through a resistance, in m·K/W."""
        temperature, conductance = start, 1 / np.maximum(resistance, 1e-9)
        for _ in range(60):
            gain, slope = self.gain(temperature)
            step = (gain - conductance * (temperature - fluid)) / (slope + conductance)
            temperature = np.maximum(temperature + step, 10.0)
            if not np.any(np.abs(step) > 1e-9):
                break
        return temperature
