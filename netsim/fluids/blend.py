"""Gases whose composition changes along the network."""

import copy
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.fluids.fluid import Fluid, State
from netsim.fluids.simple import IdealGas
from netsim.units.constants import GAS_CONSTANT


class Blend(Fluid):
    """As it is built, it has the composition of the first of its feeds. `at` gives it others."""

    is_gas = True

    def __init__(self, molar_masses: Floats, feeds: Floats) -> None:
        """`feeds` has a row of mole fractions for each gas that is supplied."""
        self._molar_masses = molar_masses
        self.feeds = feeds * molar_masses / (feeds @ molar_masses)[:, None]
        self._compose(self.feeds[0])

    def _compose(self, shares: Floats) -> None:
        moles = shares / self._molar_masses
        self.shares, self.molar_mass = shares, 1 / moles.sum(axis=-1)
        self._fractions = moles / moles.sum(axis=-1, keepdims=True)

    def at(self, shares: Floats) -> Self:
        other = copy.copy(self)
        other._compose(shares[..., : len(self._molar_masses)])
        return other

    def take(self, rows: Indices | Mask) -> Self:
        return self if self.shares.ndim == 1 else self.at(self.shares[rows])

    def _fractions_of(self, count: int) -> Floats:
        return np.broadcast_to(self._fractions, (count, len(self._molar_masses)))


def compositions(fluid: Fluid) -> Any:
    """Return the mole fractions by name: one dict, or an array with one for each state. None if they are not known."""
    names, fractions = fluid.mole_fractions()
    found = [dict(zip(names, row, strict=True)) for row in np.atleast_2d(fractions).tolist()]
    return np.array(found, dtype=object) if fractions.ndim > 1 else found[0] or None


class IdealBlend(Blend):
    """Ideal gases of constant cp. Their cp goes by mass, and the viscosity by xᵢ·√Mᵢ (Herning and Zipperer)."""

    name = IdealGas.name
    lowest_pressure = IdealGas.lowest_pressure

    def __init__(self, gases: Sequence[IdealGas]) -> None:
        masses, self._heat_capacities, self._viscosities = np.array([gas.constants for gas in gases]).T
        super().__init__(masses, np.eye(len(gases)))

    def _compose(self, shares: Floats) -> None:
        super()._compose(shares)
        weights, heat_capacity = self._fractions * np.sqrt(self._molar_masses), shares @ self._heat_capacities
        self._gas = IdealGas(self.molar_mass, heat_capacity, weights @ self._viscosities / weights.sum(axis=-1))
        self.heat_capacity_ratio = heat_capacity / (heat_capacity - GAS_CONSTANT / self.molar_mass)

    def state(self, pressure: Floats, enthalpy: Floats) -> State:
        return self._gas.state(pressure, enthalpy)

    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        return self._gas.enthalpy(pressure, temperature)

    def conductivity(self, state: State) -> Floats:
        return self._gas.conductivity(state)
