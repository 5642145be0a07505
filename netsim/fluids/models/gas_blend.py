"""Natural gases and hydrogen that mix, by GERG-2008."""

from collections.abc import Iterator, Sequence

import numpy as np

from netsim.arrays import Floats, Mask, Matrix
from netsim.fluids.fluid import Excursion, State
from netsim.fluids.models.blend import ComponentBlend
from netsim.fluids.models.natural_gas import NaturalGas, water_dew_point_excursion
from netsim.fluids.thermo.equilibrium import Equilibrium
from netsim.fluids.thermo.helmholtz import MixingParameters
from netsim.fluids.thermo.mixture import HOTTEST, LEAST_HEAT_CAPACITY, mixture_of

SAME_GAS_TOLERANCE = 1e-12  # mass fractions that differ by less are those of one gas


class GasBlend(ComponentBlend):
    """`NaturalGas` with a composition for each state. It has the same range, and is also taken as one phase.

    `thermo/mixture.py` has the equations. For 80 % methane and 20 % hydrogen by moles, at 50 bar and 300 K, CoolProp's
    GERG2008 backend gives 27.732 kg/m³:

    >>> blend, pressure = GasBlend([NaturalGas((("methane", 0.8), ("hydrogen", 0.2)))], 1e-5), np.array([50e5])
    >>> round(1 / blend.state(pressure, blend.enthalpy(pressure, np.array([300.0]))).volume.item(), 3)
    27.732
    """

    name = NaturalGas.name
    missing_phase = NaturalGas.missing_phase
    lowest_pressure = NaturalGas.lowest_pressure
    highest_pressure = NaturalGas.highest_pressure

    def __init__(self, gases: Sequence[NaturalGas], viscosity: float | None) -> None:
        super().__init__([gas.composition or {} for gas in gases], viscosity)
        self._feed_gases = gases
        self._mixture = mixture_of(self.components)
        self._equilibrium = Equilibrium(self._mixture)

    def _mixing(self, count: int) -> MixingParameters:
        return self._mixture.helmholtz.mixing(self._mole_fraction_rows(count))

    def state_table(self, pressure: Floats, enthalpy: Floats) -> Matrix:
        """Past the end of the range the temperature goes on linearly, and the volume follows it."""
        molar_mass = self.molar_mass
        molar_enthalpy = enthalpy * molar_mass
        mixing = self._mixing(len(pressure))
        phase = self._mixture.gas_at_enthalpy(mixing, np.minimum(pressure, self.highest_pressure), molar_enthalpy)
        molar_heat_capacity = np.maximum(phase.heat_capacity, LEAST_HEAT_CAPACITY)
        past_range = (molar_enthalpy - phase.enthalpy) / molar_heat_capacity  # K
        joule_thomson = -phase.enthalpy_by_log_density / phase.pressure_by_log_density / molar_heat_capacity
        state = State(
            pressure,
            enthalpy,
            temperature=phase.temperature + past_range,
            volume=np.exp(np.clip(past_range / phase.temperature, -1, 1)) / (phase.density * molar_mass),
            viscosity=self._viscosity_of(mixing.fractions, phase.density, phase.temperature),
            heat_capacity=molar_heat_capacity / molar_mass,
            joule_thomson=joule_thomson,
            compressibility=1 / phase.pressure_by_log_density - phase.expansivity * joule_thomson,
            expansion=phase.expansivity * molar_mass / molar_heat_capacity,
        )
        return np.array(state)

    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        pressure = np.clip(pressure, self.lowest_pressure, self.highest_pressure)
        phase = self._mixture.gas_at_temperature(self._mixing(len(pressure)), pressure, temperature)
        past_range = temperature - phase.temperature
        return (phase.enthalpy + np.maximum(phase.heat_capacity, LEAST_HEAT_CAPACITY) * past_range) / self.molar_mass

    def conductivity(self, state: State) -> Floats:
        transport = self._transport(self._mole_fraction_rows(len(state.pressure)))
        return np.asarray(transport.conductivity(1 / (state.volume * self.molar_mass), state.temperature))

    def temperature_range(self, pressure: Floats) -> tuple[Floats | float, Floats | float]:
        return self._mixture.coldest(self._mixing(len(pressure)), pressure), HOTTEST

    def dew_point(self, pressure: Floats) -> Floats:
        """A gas that is still as it was fed has a cached dew line. Only the others need a search."""
        dew_point = np.full(len(pressure), np.nan)
        is_mixed = np.ones(len(pressure), dtype=bool)
        for gas, feed in zip(self._feed_gases, self.feeds, strict=True):
            if (is_this_feed := is_mixed & self._has_composition(feed)).any():
                dew_point[is_this_feed] = gas.dew_point(pressure[is_this_feed])
                is_mixed &= ~is_this_feed
        if is_mixed.any():
            mole_fractions = self._mole_fraction_rows(len(pressure))[is_mixed]
            dew_point[is_mixed] = self._equilibrium.dew_point(mole_fractions, pressure[is_mixed])
        return dew_point

    def excursions(self, state: State) -> Iterator[Excursion]:
        yield water_dew_point_excursion(self, state)

    def _has_composition(self, mass_fractions: Floats) -> Mask:
        return np.asarray(np.abs(self.mass_fractions - mass_fractions).max(axis=-1) < SAME_GAS_TOLERANCE)
