"""Real dry air with water in it. What is more than saturates the air is carried as mist, until something drains it."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.fluids.fluid import Excursion, Liquid, State
from netsim.fluids.models.blend import Blend
from netsim.fluids.models.coolprop import CoolPropFluid
from netsim.fluids.thermo import moisture
from netsim.fluids.thermo.components import COMPONENTS
from netsim.units.constants import GAS_CONSTANT, ZERO_CELSIUS

_WATER = COMPONENTS["water"].molar_mass / 1000
_MOST_WATER = 0.95  # of the moles
_HUMID = 0.3  # of the moles; saturated at 70 °C and one atmosphere
_TRACE, _FROST = 1e-9, 1e-5  # of the mass
_WARMER = 1e-3  # K, for slopes


class HumidAir(Blend):
    """The shares are those of dry air and of water. Moles and standard volumes count the dry air alone."""

    name = "humid air"
    condenses = is_drained = True
    lowest_pressure, highest_pressure = 100.0, moisture.HIGHEST_PRESSURE

    def __init__(self, humidities: Sequence[float], viscosity: float | None) -> None:
        self._air = CoolPropFluid("Air", is_gas=True, viscosity=viscosity)
        self._humidities = np.array(humidities)
        super().__init__(np.array([self._air.molar_mass, _WATER]), np.array([[1.0, 0.0]]))

    @property
    def standard_mass(self) -> Floats:
        return np.asarray(self._molar_masses[0] / self.mass_fractions[..., 0])

    def _with_water(self, share: Floats) -> Self:
        """The share is by moles."""
        masses = np.column_stack([1 - share, share]) * self._molar_masses
        return self.at(masses / masses.sum(axis=1, keepdims=True))

    def fed(self, numbers: Floats, pressure: Floats, temperature: Floats) -> Self:
        saturated = moisture.saturated_share(pressure, temperature)
        return self._with_water(np.minimum(self._humidities[numbers.astype(np.intp)] * saturated, _MOST_WATER))

    def with_dew_point(self, pressure: Floats, temperature: Floats) -> Self:
        return self._with_water(np.minimum(moisture.saturated_share(pressure, temperature), _MOST_WATER))

    def _most_vapor(self, pressure: Floats, temperature: Floats) -> Floats:
        """In one kilogram of the whole."""
        share = np.minimum(moisture.saturated_share(pressure, temperature), 1 - 1e-9)
        return np.asarray(self.mass_fractions[..., 0] * _WATER / self._molar_masses[0] * share / (1 - share))

    def _water_enthalpy(self, pressure: Floats, temperature: Floats, vapor: Floats) -> Floats:
        mist = self.mass_fractions[..., 1] - vapor
        return vapor * moisture.vapor_enthalpy(temperature) + mist * moisture.liquid_enthalpy(pressure, temperature)

    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        vapor = np.minimum(self.mass_fractions[..., 1], self._most_vapor(pressure, temperature))
        return self.mass_fractions[..., 0] * self._air.enthalpy(pressure, temperature) + self._water_enthalpy(
            pressure, temperature, vapor
        )

    def state(self, pressure: Floats, enthalpy: Floats) -> State:
        """Newton's method on the dry air's enthalpy: first with all water as vapor, then if need be with mist.

        Mist is approached from the dew point down, where the enthalpy is convex and the steps cannot overshoot.
        """
        dry, water = np.broadcast_to(self.mass_fractions, (len(pressure), 2)).T
        dew_point = np.nan_to_num(self.dew_point(pressure))
        own = (enthalpy - water * moisture.vapor_enthalpy(np.array(320.0))) / dry
        is_wet, vapor, growth = np.zeros(len(own), dtype=bool), water, np.zeros(len(own))
        for _ in range(60):
            air = self._air.state(pressure, own)
            temperature = air.temperature
            if is_wet.any():
                most = self._most_vapor(pressure, temperature)
                vapor = np.where(is_wet, most, water)
                growth = is_wet * (self._most_vapor(pressure, temperature + _WARMER) - most) / _WARMER
            latent = moisture.vapor_enthalpy(temperature) - moisture.liquid_enthalpy(pressure, temperature)
            heat_capacity = dry * air.heat_capacity + growth * latent
            heat_capacity += vapor * moisture.VAPOR_HEAT_CAPACITY + (water - vapor) * moisture.LIQUID_HEAT_CAPACITY
            step = (enthalpy - dry * own - self._water_enthalpy(pressure, temperature, vapor)) / heat_capacity
            turns = ~is_wet & (temperature + step < dew_point - 1e-6) & (np.abs(step) < 1e-3)
            is_wet, step = is_wet | turns, np.where(turns, dew_point - temperature, step)
            if not np.any((np.abs(step) > 1e-9) | turns):
                break
            own = own + step * air.heat_capacity
        per_kelvin = GAS_CONSTANT / (_WATER * pressure)
        steam, kept = vapor * per_kelvin * np.maximum(temperature, 1.0), dry * air.volume
        volume = kept + steam + (water - vapor) * moisture.LIQUID_VOLUME
        swelling = (kept * air.expansion * air.heat_capacity + per_kelvin * (vapor + growth * temperature)) / volume
        throttling = dry * air.heat_capacity * air.joule_thomson + is_wet * vapor * latent / pressure
        isothermal = kept * air.isothermal_compressibility
        isothermal = (isothermal + (1 + is_wet) * steam / pressure) / volume
        joule_thomson = throttling / heat_capacity
        slopes = heat_capacity, joule_thomson, isothermal - swelling * joule_thomson, swelling / heat_capacity
        return State(pressure, enthalpy, temperature, volume, air.viscosity, *slopes)

    def conductivity(self, state: State) -> Floats:
        return self._air.conductivity(state._replace(enthalpy=self._air.enthalpy(state.pressure, state.temperature)))

    def temperature_range(self, pressure: Floats) -> tuple[float, float]:
        return moisture.COLDEST, moisture.HOTTEST + 400  # so hot, nothing condenses

    def dew_point(self, pressure: Floats) -> Floats:
        return moisture.dew_point(pressure, self._fractions[..., 1])

    def liquid_in(self, state: State) -> Liquid:
        mist = self.mass_fractions[..., 1] - self._most_vapor(state.pressure, state.temperature)
        enthalpy = moisture.liquid_enthalpy(state.pressure, state.temperature)
        return Liquid(np.maximum(mist, 0.0), enthalpy, np.tile([0.0, 1.0], (len(mist), 1)))

    def vapor_fraction(self, state: State) -> Floats:
        mist = self.liquid_in(state).fraction
        return np.where(mist > _TRACE, 1 - mist, 1.0)

    def compositions(self, pressure: Floats, enthalpy: Floats, wanted: Mask) -> tuple[Floats, Any, Any]:
        return 1 - self.liquid_in(self.state(pressure, enthalpy)).fraction * self.molar_mass / _WATER, None, None

    def excursions(self, state: State) -> Iterator[Excursion]:
        text = f"over {_HUMID:.0%} of its moles are water, which the model takes as an ideal gas with air's viscosity"
        yield Excursion(np.broadcast_to(self._fractions[..., 1] > _HUMID, len(state.pressure)), text)
        if (is_frozen := state.temperature < ZERO_CELSIUS).any():
            text = "its mist is taken as liquid water, but below 0 °C it freezes"
            yield Excursion(is_frozen & (self.vapor_fraction(state) < 1 - _FROST), text)

    def humidity(self, state: State) -> dict[str, Floats]:
        saturated = moisture.saturated_share(state.pressure, state.temperature)
        return {
            "humidity_ratio": self.mass_fractions[..., 1] / self.mass_fractions[..., 0],
            "relative_humidity": np.minimum(self._fractions[..., 1] / saturated, 1.0),
        }
