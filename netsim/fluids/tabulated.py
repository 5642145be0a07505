"""Fluids as other programs give them: a liquid by tables of temperature, and a gas whose Z is linear in p."""

import numpy as np

from netsim.arrays import Floats
from netsim.fluids.fluid import Fluid, State
from netsim.fluids.simple import IdealGas
from netsim.specs.fields import Table

_MARGIN = 20.0  # K beyond the tables, over which they keep their last values
_LEAST_Z = 0.1


class TabulatedLiquid(Fluid):
    """h = ∫cp·dT + p·v₀, with straight lines between the rows. v₀ is the mean specific volume."""

    name = "liquid"
    is_gas = has_conductivity = False

    def __init__(self, density: Table, viscosity: Table, heat_capacity: Table) -> None:
        tables: list[Floats] = [np.array(table) for table in (density, viscosity, heat_capacity)]
        knots = np.unique(np.concatenate([table[:, 0] for table in tables]))
        self._range = max(float(knots[0]) - _MARGIN, 1.0), float(knots[-1]) + _MARGIN
        self._grid = np.unique(np.concatenate([knots, np.arange(*self._range, 0.5), [0.0, 1e4]]))
        self._density, self._viscosity, self._capacity = (np.interp(self._grid, *table.T) for table in tables)
        gains = np.diff(self._grid) * (self._capacity[1:] + self._capacity[:-1]) / 2
        self._heat, self._volume = np.append(0.0, np.cumsum(gains)), float(1 / tables[0][:, 1].mean())
        self._swelling = -np.gradient(np.log(self._density), self._heat)

    def state(self, pressure: Floats, enthalpy: Floats) -> State:
        heat, columns = enthalpy - pressure * self._volume, (self._grid, self._density, self._viscosity, self._capacity)
        temperature, density, viscosity, capacity, swelling = (
            np.interp(heat, self._heat, column) for column in (*columns, self._swelling)
        )
        by_pressure = -self._volume / capacity, swelling * self._volume
        return State(pressure, enthalpy, temperature, 1 / density, viscosity, capacity, *by_pressure, swelling)

    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        return np.asarray(np.interp(temperature, self._grid, self._heat) + pressure * self._volume)

    def temperature_range(self, pressure: Floats) -> tuple[float, float]:
        return self._range


class LinearGas(IdealGas):
    name = "gas"

    def __init__(self, molar_mass: float, heat_capacity: float, viscosity: float, slope: float) -> None:
        super().__init__(molar_mass, heat_capacity, viscosity)
        self._slope = slope
        self.highest_pressure = (_LEAST_Z - 1) / slope if slope < 0 else np.inf

    def _deviation(self, pressure: Floats, temperature: Floats) -> tuple[Floats | float, ...]:
        z = np.maximum(1 + self._slope * pressure, _LEAST_Z)
        return z, np.where(z > _LEAST_Z, 1 - 1 / z, 0.0), 0.0
