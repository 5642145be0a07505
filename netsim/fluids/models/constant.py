"""Fluids with constant properties."""

import numpy as np

from netsim.arrays import Floats, Matrix
from netsim.fluids.fluid import Fluid, State
from netsim.fluids.point_state import CONSTANT_LIQUID, LINEAR_GAS, Constants, KernelFluid, PointState, table_to_fill
from netsim.kernels.dispatch import law, unchecked_kernel
from netsim.kernels.scalar_math import larger
from netsim.kernels.tables import put_column
from netsim.lazy import lazy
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
        self._constants = Constants(1 / density, float(viscosity), float(heat_capacity))
        self._vapor_pressure = vapor_pressure

    @lazy
    def in_kernels(self) -> KernelFluid:
        return KernelFluid(CONSTANT_LIQUID, constants=self._constants)

    def state_table(self, pressure: Floats, enthalpy: Floats) -> Matrix:
        _fill_liquid(self._constants, table := table_to_fill(pressure, enthalpy))
        return table

    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        return self._constants.heat_capacity * temperature + pressure * self._constants.volume

    def liquid_volume(self, pressure: Floats, temperature: Floats) -> Floats:
        return np.full_like(pressure, self._constants.volume)

    def vapor_pressure(self, temperature: Floats) -> Floats:
        return np.full_like(temperature, self._vapor_pressure)

    def conductivity(self, state: State) -> Floats:
        return np.full_like(state.pressure, self._conductivity)


@law
def constant_liquid_state(liquid: Constants, pressure: float, enthalpy: float) -> PointState:
    """Return one state of a `ConstantLiquid`."""
    volume, viscosity, heat_capacity, _ = liquid
    temperature = (enthalpy - pressure * volume) / heat_capacity
    return PointState(
        pressure, enthalpy, temperature, volume, viscosity, heat_capacity, -volume / heat_capacity, 0.0, 0.0
    )


@unchecked_kernel
def _fill_liquid(liquid: Constants, table: Matrix) -> None:
    for point in range(table.shape[1]):
        put_column(table, point, constant_liquid_state(liquid, table[0, point], table[1, point]))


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
    z_rows: Matrix | None = np.array([[0.0, 1e5], [1.0, 1.0]])  # a row of p and one of Z, if Z is linear between them

    def __init__(self, molar_mass: Floats | float, heat_capacity: Floats | float, viscosity: Floats | float) -> None:
        self.molar_mass = molar_mass
        self.heat_capacity = heat_capacity
        self.viscosity = viscosity

    @lazy
    def in_kernels(self) -> KernelFluid:
        if self.z_rows is None or np.ndim(self.molar_mass):
            return KernelFluid()
        gas = Constants(np.nan, float(self.viscosity), float(self.heat_capacity), GAS_CONSTANT / float(self.molar_mass))
        return KernelFluid(LINEAR_GAS, constants=gas, rows=self.z_rows)

    def state_table(self, pressure: Floats, enthalpy: Floats) -> Matrix:
        table = table_to_fill(pressure, enthalpy)
        table[2], table[3], table[4] = self.viscosity, self.heat_capacity, GAS_CONSTANT / self.molar_mass
        table[5], table[6], table[7] = self._compressibility_factor(pressure, enthalpy)
        _fill_gas(table)
        return table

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

    def _compressibility_factor(self, pressure: Floats, enthalpy: Floats) -> tuple[Floats | float, ...]:
        """Return Z, ∂ln Z/∂ln p and ∂ln Z/∂ln T."""
        return 1.0, 0.0, 0.0


@law
def gas_state(gas: Constants, z_and_slopes: tuple[float, float, float], pressure: float, enthalpy: float) -> PointState:
    """Return one state of an `IdealGas`, given its Z, ∂ln Z/∂ln p and ∂ln Z/∂ln T there."""
    z, log_z_by_log_pressure, log_z_by_log_temperature = z_and_slopes
    temperature = enthalpy / gas.heat_capacity
    positive_temperature = larger(temperature, 1.0)
    return PointState(
        pressure,
        enthalpy,
        temperature,
        z * gas.gas_constant * positive_temperature / pressure,
        gas.viscosity,
        gas.heat_capacity,
        0.0,
        (1 - log_z_by_log_pressure) / pressure,
        (1 + log_z_by_log_temperature) / (gas.heat_capacity * positive_temperature),
    )


@unchecked_kernel
def _fill_gas(table: Matrix) -> None:
    """Below the pressure and the enthalpy, the table starts out with the other arguments of `gas_state`."""
    for point in range(table.shape[1]):
        gas = Constants(np.nan, table[2, point], table[3, point], table[4, point])
        z_and_slopes = table[5, point], table[6, point], table[7, point]
        put_column(table, point, gas_state(gas, z_and_slopes, table[0, point], table[1, point]))
