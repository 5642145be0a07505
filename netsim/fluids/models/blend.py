"""Gases whose composition changes along the network."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from netsim.arrays import Floats, Indices, Mask, Matrix
from netsim.fluids.fluid import Fluid, State
from netsim.fluids.models.constant import IdealGas
from netsim.fluids.thermo.components import COMPONENTS, LIBRARY_NAMES
from netsim.fluids.thermo.transport import MixtureTransport, tabulated_gases
from netsim.units.constants import GAS_CONSTANT


class Blend(Fluid):
    """A gas that can have another composition in each state. A feed is one of the gases that the network is given.

    A new blend has the composition of its first feed, and `at` returns a copy with other compositions. `feeds` has a
    row of mass fractions for each feed.
    """

    is_gas = True

    def __init__(self, molar_masses: Floats, feed_mole_fractions: Floats) -> None:
        self._molar_masses = molar_masses
        self.feeds = feed_mole_fractions * molar_masses / (feed_mole_fractions @ molar_masses)[:, None]
        self._set_composition(self.feeds[0])

    def _set_composition(self, mass_fractions: Floats) -> None:
        moles = mass_fractions / self._molar_masses
        self.mass_fractions = mass_fractions
        self.molar_mass = 1 / moles.sum(axis=-1)
        self._mole_fractions = moles / moles.sum(axis=-1, keepdims=True)

    def at(self, mass_fractions: Floats) -> Self:
        blend = object.__new__(type(self))  # `copy.copy` takes ten times as long
        blend.__dict__.update(self.__dict__)
        blend._set_composition(mass_fractions[..., : len(self._molar_masses)])
        return blend

    def fed(self, feed_indices: Floats, pressure: Floats, temperature: Floats) -> Self:
        """Return the blend that nodes supply, given the index of each node's feed and the state in which it enters."""
        return self.at(self.feeds[feed_indices.astype(np.intp)])

    def take(self, rows: Indices | Mask) -> Self:
        return self if self.mass_fractions.ndim == 1 else self.at(self.mass_fractions[rows])

    def _mole_fraction_rows(self, count: int) -> Floats:
        """Return a row of mole fractions for each of `count` states, even if they all have one composition."""
        return np.broadcast_to(self._mole_fractions, (count, len(self._molar_masses)))


class ComponentBlend(Blend):
    """A blend whose mass fractions are those of named components, such as methane and hydrogen."""

    def __init__(self, feeds: Sequence[Mapping[str, float]], viscosity: float | None) -> None:
        """Each feed has its mole fractions by name. A `viscosity` replaces the one that follows from them."""
        self.components = tuple(name for name in COMPONENTS if any(name in feed for feed in feeds))
        self._viscosity = viscosity
        molar_masses = np.array([COMPONENTS[name].molar_mass for name in self.components]) / 1000
        super().__init__(molar_masses, np.array([[feed.get(name, 0.0) for name in self.components] for feed in feeds]))

    def mole_fractions(self) -> tuple[tuple[str, ...], Floats]:
        return self.components, self._mole_fractions

    def _transport(self, mole_fractions: Floats) -> MixtureTransport:
        return MixtureTransport(tabulated_gases(tuple(LIBRARY_NAMES[name] for name in self.components)), mole_fractions)

    def _viscosity_of(self, mole_fractions: Floats, molar_density: Floats, temperature: Floats) -> Floats:
        if self._viscosity:
            return np.full_like(temperature, self._viscosity)
        return np.asarray(self._transport(mole_fractions).viscosity(molar_density, temperature))


def mole_fractions_by_name(fluid: Fluid) -> Any:
    """Return the mole fractions by name: one dict, or an array with one for each state. None if they are not known."""
    names, fractions = fluid.mole_fractions()
    by_name = [dict(zip(names, row, strict=True)) for row in np.atleast_2d(fractions).tolist()]
    if fractions.ndim > 1:
        return np.array(by_name, dtype=object)
    return by_name[0] or None


class IdealBlend(Blend):
    """A blend of ideal gases of constant cp, which is such a gas itself. Each feed counts as one component.

        cp = Σ wᵢ·cpᵢ,   μ = Σ xᵢ·√Mᵢ·μᵢ/Σ xᵢ·√Mᵢ

    wᵢ and xᵢ are a feed's fractions of the mass and of the moles, Mᵢ its molar mass and μᵢ its viscosity. The rule for
    the viscosity is that of Herning and Zipperer, for dilute gases. Equal moles of gases of 4 and 16 g/mol, with 20 and
    11 µPa s, have (2 · 20 + 4 · 11)/(2 + 4) = 14 µPa s:

    >>> blend = IdealBlend([IdealGas(0.004, 5200.0, 20e-6), IdealGas(0.016, 2200.0, 11e-6)]).at(np.array([0.2, 0.8]))
    >>> round(1e6 * blend.state(np.array([1e5]), np.array([8e5])).viscosity.item(), 6)
    14.0
    """

    name = IdealGas.name
    lowest_pressure = IdealGas.lowest_pressure

    def __init__(self, gases: Sequence[IdealGas]) -> None:
        self._heat_capacities = np.array([gas.heat_capacity for gas in gases])
        self._viscosities = np.array([gas.viscosity for gas in gases])
        super().__init__(np.array([gas.molar_mass for gas in gases]), np.eye(len(gases)))

    def _set_composition(self, mass_fractions: Floats) -> None:
        super()._set_composition(mass_fractions)
        heat_capacity = mass_fractions @ self._heat_capacities
        weights = self._mole_fractions * np.sqrt(self._molar_masses)
        self._gas = IdealGas(self.molar_mass, heat_capacity, weights @ self._viscosities / weights.sum(axis=-1))
        self.heat_capacity_ratio = heat_capacity / (heat_capacity - GAS_CONSTANT / self.molar_mass)

    def state_table(self, pressure: Floats, enthalpy: Floats) -> Matrix:
        return self._gas.state_table(pressure, enthalpy)

    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        return self._gas.enthalpy(pressure, temperature)

    def conductivity(self, state: State) -> Floats:
        return self._gas.conductivity(state)
