"""Natural gases and hydrogen that mix, by GERG-2008. Like a single gas, the blend is taken as one phase."""

from collections.abc import Iterator, Sequence

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.fluids.fluid import Excursion, State
from netsim.fluids.models.blend import ComponentBlend
from netsim.fluids.models.natural_gas import NaturalGas, water_dew_point_excursion
from netsim.fluids.thermo.equilibrium import Equilibrium
from netsim.fluids.thermo.mixture import HOTTEST, mixture_of

ALIKE = 1e-12  # shares that differ by less are those of one gas


class GasBlend(ComponentBlend):
    name, missing_phase = NaturalGas.name, NaturalGas.missing_phase
    lowest_pressure, highest_pressure = NaturalGas.lowest_pressure, NaturalGas.highest_pressure

    def __init__(self, gases: Sequence[NaturalGas], viscosity: float | None) -> None:
        super().__init__([gas.composition or {} for gas in gases], viscosity)
        self._gases, self._mixture = gases, mixture_of(self.components)
        self._equilibrium = Equilibrium(self._mixture)

    def state(self, pressure: Floats, enthalpy: Floats) -> State:
        """Past the end of the range the temperature goes on linearly, and the volume follows it."""
        mass, kept = self.molar_mass, np.minimum(pressure, self.highest_pressure)
        mixture = self._mixture.helmholtz.reducing(self._fractions_of(len(pressure)))
        phase = self._mixture.gas_with(mixture, kept, enthalpy * mass)
        heat_capacity = np.maximum(phase.heat_capacity, 10.0)
        beyond = (enthalpy * mass - phase.enthalpy) / heat_capacity
        joule_thomson = -phase.enthalpy_by_density / phase.pressure_by_density / heat_capacity
        return State(
            pressure,
            enthalpy,
            phase.temperature + beyond,
            volume=np.exp(np.clip(beyond / phase.temperature, -1, 1)) / (phase.density * mass),
            viscosity=self._viscosity_of(mixture.fractions, phase.density, phase.temperature),
            heat_capacity=heat_capacity / mass,
            joule_thomson=joule_thomson,
            compressibility=1 / phase.pressure_by_density - phase.swelling * joule_thomson,
            expansion=phase.swelling * mass / heat_capacity,
        )

    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        mixture = self._mixture.helmholtz.reducing(self._fractions_of(len(pressure)))
        phase = self._mixture.gas_at(
            mixture, np.clip(pressure, self.lowest_pressure, self.highest_pressure), temperature
        )
        return (
            phase.enthalpy + np.maximum(phase.heat_capacity, 10.0) * (temperature - phase.temperature)
        ) / self.molar_mass

    def conductivity(self, state: State) -> Floats:
        transport = self._transport(self._fractions_of(len(state.pressure)))
        return np.asarray(transport.conductivity(1 / (state.volume * self.molar_mass), state.temperature))

    def temperature_range(self, pressure: Floats) -> tuple[Floats | float, Floats | float]:
        mixture = self._mixture.helmholtz.reducing(self._fractions_of(len(pressure)))
        return self._mixture.coldest(mixture, pressure), HOTTEST

    def dew_point(self, pressure: Floats) -> Floats:
        """A gas that is still as it was fed has its dew line ready."""
        found, left = np.full(len(pressure), np.nan), np.ones(len(pressure), dtype=bool)
        for gas, feed in zip(self._gases, self.feeds, strict=True):
            if (same := left & self._is_like(feed)).any():
                found[same], left = gas.dew_point(pressure[same]), left & ~same
        if left.any():
            found[left] = self._equilibrium.dew_point(self._fractions_of(len(pressure))[left], pressure[left])
        return found

    def excursions(self, state: State) -> Iterator[Excursion]:
        yield water_dew_point_excursion(self, state)

    def _is_like(self, feed: Floats) -> Mask:
        return np.asarray(np.abs(self.mass_fractions - feed).max(axis=-1) < ALIKE)
