"""Gases whose composition changes along the network."""

import copy
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, Self

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.fluids.fluid import Fluid, State
from netsim.fluids.models.constant import IdealGas
from netsim.fluids.thermo.components import COMPONENTS, LIBRARY_NAMES
from netsim.fluids.thermo.transport import MixtureTransport, TabledGases
from netsim.units.constants import GAS_CONSTANT

_tabled_gases = lru_cache(maxsize=32)(TabledGases)


class Blend(Fluid):
    """As it is built, it has the composition of the first of its feeds. `at` gives it others."""

    is_gas = True

    def __init__(self, molar_masses: Floats, feeds: Floats) -> None:
        """`feeds` has a row of mole fractions for each gas that is supplied."""
        self._molar_masses = molar_masses
        self.feeds = feeds * molar_masses / (feeds @ molar_masses)[:, None]
        self._compose(self.feeds[0])

    def _compose(self, mass_fractions: Floats) -> None:
        moles = mass_fractions / self._molar_masses
        self.mass_fractions, self.molar_mass = mass_fractions, 1 / moles.sum(axis=-1)
        self._fractions = moles / moles.sum(axis=-1, keepdims=True)

    def at(self, mass_fractions: Floats) -> Self:
        other = copy.copy(self)
        other._compose(mass_fractions[..., : len(self._molar_masses)])
        return other

    def fed(self, numbers: Floats, pressure: Floats, temperature: Floats) -> Self:
        """Return what nodes supply, given the number of each one's feed and the state in which it enters."""
        return self.at(self.feeds[numbers.astype(np.intp)])

    def take(self, rows: Indices | Mask) -> Self:
        return self if self.mass_fractions.ndim == 1 else self.at(self.mass_fractions[rows])

    def _fractions_of(self, count: int) -> Floats:
        return np.broadcast_to(self._fractions, (count, len(self._molar_masses)))


class ComponentBlend(Blend):
    """A blend whose shares are those of named components."""

    def __init__(self, compositions: Sequence[Mapping[str, float]], viscosity: float | None) -> None:
        self.components = tuple(name for name in COMPONENTS if any(name in own for own in compositions))
        self._viscosity = viscosity
        feeds = np.array([[own.get(name, 0.0) for name in self.components] for own in compositions])
        super().__init__(np.array([COMPONENTS[name].molar_mass for name in self.components]) / 1000, feeds)

    def mole_fractions(self) -> tuple[tuple[str, ...], Floats]:
        return self.components, self._fractions

    def _transport(self, fractions: Floats) -> MixtureTransport:
        return MixtureTransport(_tabled_gases(tuple(LIBRARY_NAMES[name] for name in self.components)), fractions)

    def _viscosity_of(self, fractions: Floats, molar_density: Floats, temperature: Floats) -> Floats:
        if self._viscosity:
            return np.full_like(temperature, self._viscosity)
        return np.asarray(self._transport(fractions).viscosity(molar_density, temperature))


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

    def _compose(self, mass_fractions: Floats) -> None:
        super()._compose(mass_fractions)
        weights, heat_capacity = self._fractions * np.sqrt(self._molar_masses), mass_fractions @ self._heat_capacities
        self._gas = IdealGas(self.molar_mass, heat_capacity, weights @ self._viscosities / weights.sum(axis=-1))
        self.heat_capacity_ratio = heat_capacity / (heat_capacity - GAS_CONSTANT / self.molar_mass)

    def state(self, pressure: Floats, enthalpy: Floats) -> State:
        return self._gas.state(pressure, enthalpy)

    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        return self._gas.enthalpy(pressure, temperature)

    def conductivity(self, state: State) -> Floats:
        return self._gas.conductivity(state)
