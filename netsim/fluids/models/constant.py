"""Fluids with constant properties."""

import numpy as np

from netsim.arrays import Floats
from netsim.fluids.fluid import Fluid, State
from netsim.units.constants import GAS_CONSTANT


class ConstantLiquid(Fluid):
    """h = cp·T + p/ρ. The second term makes friction warm the liquid, so energy is conserved."""

    name = "liquid"
    is_gas = False
    has_constant_density = True

    def __init__(
        self, density: float, viscosity: float, heat_capacity: float, vapor_pressure: float, conductivity: float
    ) -> None:
        self._conductivity = conductivity
        self.has_conductivity = conductivity > 0
        self._volume = 1 / density
        self._heat_capacity = heat_capacity
        self._vapor_pressure = vapor_pressure
        self._constants = np.array([[1 / density, viscosity, heat_capacity, -1 / (density * heat_capacity), 0, 0]]).T

    def state(self, pressure: Floats, enthalpy: Floats) -> State:
        temperature = (enthalpy - pressure * self._volume) / self._heat_capacity
        return State(pressure, enthalpy, temperature, *self._constants.repeat(len(pressure), axis=1))

    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        return self._heat_capacity * temperature + pressure * self._volume

    def vapor_pressure(self, temperature: Floats) -> Floats:
        return np.full_like(temperature, self._vapor_pressure)

    def conductivity(self, state: State) -> Floats:
        return np.full_like(state.pressure, self._conductivity)


class IdealGas(Fluid):
    """p·v = Z·R·T/M with Z = 1, and h = cp·T."""

    name = "ideal gas"
    is_gas = True
    lowest_pressure = 10.0

    def __init__(self, molar_mass: Floats | float, heat_capacity: Floats | float, viscosity: Floats | float) -> None:
        self.constants = molar_mass, heat_capacity, viscosity
        self.molar_mass = molar_mass
        self._heat_capacity = heat_capacity
        self._viscosity = viscosity

    def state(self, pressure: Floats, enthalpy: Floats) -> State:
        temperature = enthalpy / self._heat_capacity
        kept = np.maximum(temperature, 1.0)
        z, by_pressure, by_temperature = self._deviation(pressure, kept)
        return State(
            pressure,
            enthalpy,
            temperature,
            volume=z * GAS_CONSTANT / self.molar_mass * kept / pressure,
            viscosity=np.full_like(pressure, self._viscosity),
            heat_capacity=np.full_like(pressure, self._heat_capacity),
            joule_thomson=np.zeros_like(pressure),
            compressibility=(1 - by_pressure) / pressure,
            expansion=(1 + by_temperature) / (self._heat_capacity * kept),
        )

    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        return self._heat_capacity * temperature

    def conductivity(self, state: State) -> Floats:
        """Eucken's k = μ·(cp + 1.25·R/M), for a dilute gas."""
        return state.viscosity * (self._heat_capacity + 1.25 * GAS_CONSTANT / self.molar_mass)

    def _deviation(self, pressure: Floats, temperature: Floats) -> tuple[Floats | float, ...]:
        """Return Z, ∂ln Z/∂ln p and ∂ln Z/∂ln T."""
        return 1.0, 0.0, 0.0
