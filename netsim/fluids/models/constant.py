"""Fluids with constant properties."""

import numpy as np

from netsim.arrays import Floats
from netsim.fluids.fluid import Fluid, State
from netsim.units.constants import GAS_CONSTANT


class ConstantLiquid(Fluid):
    """An incompressible liquid of constant properties. It holds at any pressure above its vapor pressure.

        h = cp·T + p/ρ

    h is the enthalpy [J/kg], cp the heat capacity [J/(kg K)], T the temperature [K], p the pressure [Pa] and ρ the
    density [kg/m³]. The second term makes friction warm the liquid, so that energy is conserved. Water that is
    throttled by 10 bar warms by Δp/(ρ·cp) = 10⁶/(1000 · 4000) = 0.25 K:

    >>> water = ConstantLiquid(density=1000, viscosity=1e-3, heat_capacity=4000, vapor_pressure=0, conductivity=0.6)
    >>> enthalpy = water.enthalpy(np.array([11e5]), np.array([300.0]))
    >>> round(water.state(np.array([1e5]), enthalpy).temperature.item(), 6)
    300.25
    """

    name = "liquid"
    is_gas = False
    has_constant_density = True

    def __init__(
        self, density: float, viscosity: float, heat_capacity: float, vapor_pressure: float, conductivity: float
    ) -> None:
        """A conductivity of zero means that it is not known."""
        self._conductivity = conductivity
        self.has_conductivity = conductivity > 0
        self._volume = 1 / density
        self._heat_capacity = heat_capacity
        self._vapor_pressure = vapor_pressure
        joule_thomson = -1 / (density * heat_capacity)
        compressibility = expansion = 0.0
        # The last six fields of a `State`, as one column, so that one call spreads them over any number of states.
        self._constants = np.array(
            [[self._volume, viscosity, heat_capacity, joule_thomson, compressibility, expansion]]
        ).T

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
    """An ideal gas of constant heat capacity. It suits a gas at a few bar, over a modest span of temperature.

        p·v = Z·R·T/M,   h = cp·T

    p is the pressure [Pa], v the volume [m³/kg], T the temperature [K], M the molar mass [kg/mol], h the enthalpy
    [J/kg] and cp the heat capacity [J/(kg K)]. The compressibility factor Z is 1, unless a subclass has its own.
    At 15 °C and one atmosphere, air has a density of 101325 · 0.0289647/(8.31446 · 288.15) = 1.225 kg/m³:

    >>> air = IdealGas(molar_mass=0.0289647, heat_capacity=1005.0, viscosity=1.8e-5)
    >>> round(1 / air.state(np.array([101325.0]), np.array([1005.0 * 288.15])).volume.item(), 3)
    1.225
    """

    name = "ideal gas"
    is_gas = True
    lowest_pressure = 10.0

    def __init__(self, molar_mass: Floats | float, heat_capacity: Floats | float, viscosity: Floats | float) -> None:
        self.molar_mass = molar_mass
        self.heat_capacity = heat_capacity
        self.viscosity = viscosity

    def state(self, pressure: Floats, enthalpy: Floats) -> State:
        temperature = enthalpy / self.heat_capacity
        positive_temperature = np.maximum(temperature, 1.0)
        z, log_z_by_log_pressure, log_z_by_log_temperature = self._compressibility_factor(
            pressure, positive_temperature
        )
        return State(
            pressure,
            enthalpy,
            temperature,
            volume=z * GAS_CONSTANT / self.molar_mass * positive_temperature / pressure,
            viscosity=np.full_like(pressure, self.viscosity),
            heat_capacity=np.full_like(pressure, self.heat_capacity),
            joule_thomson=np.zeros_like(pressure),
            compressibility=(1 - log_z_by_log_pressure) / pressure,
            expansion=(1 + log_z_by_log_temperature) / (self.heat_capacity * positive_temperature),
        )

    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        return self.heat_capacity * temperature

    def conductivity(self, state: State) -> Floats:
        """Return Eucken's estimate for a dilute gas, k = μ·(cp + 1.25·R/M) [W/(m K)], where μ is the viscosity [Pa s].

        For air at 300 K that is 1.85e-5 · (1005 + 1.25 · 287.05) = 0.0252. CoolProp gives 0.0264.

        >>> air = IdealGas(molar_mass=0.0289647, heat_capacity=1005.0, viscosity=1.85e-5)
        >>> round(air.conductivity(air.state(np.array([1e5]), np.array([1005.0 * 300]))).item(), 4)
        0.0252
        """
        return state.viscosity * (self.heat_capacity + 1.25 * GAS_CONSTANT / self.molar_mass)

    def _compressibility_factor(self, pressure: Floats, temperature: Floats) -> tuple[Floats | float, ...]:
        """Return Z, ∂ln Z/∂ln p and ∂ln Z/∂ln T."""
        return 1.0, 0.0, 0.0
