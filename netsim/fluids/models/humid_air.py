"""Real dry air with water in it. Water beyond saturation is carried as mist, until something drains it."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from netsim.arrays import Floats, Mask, Matrix
from netsim.fluids.fluid import Excursion, Liquid, State
from netsim.fluids.models.blend import Blend
from netsim.fluids.models.coolprop import CoolPropFluid
from netsim.fluids.thermo import moisture
from netsim.fluids.thermo.components import COMPONENTS
from netsim.units.constants import GAS_CONSTANT, ZERO_CELSIUS

_AIR, _WATER = 0, 1  # the columns of the mass fractions and the mole fractions
_WATER_MOLAR_MASS = COMPONENTS["water"].molar_mass / 1000
_MOST_WATER = 0.95  # of the moles of a feed
_VERY_HUMID = 0.3  # of the moles, as in air that is saturated at 70 °C and one atmosphere; more gets a warning
_TRACE = 1e-9  # of the mass; less mist is the rounding of saturated air
_LEAST_FROST = 1e-5  # of the mass; less mist gets no warning that it freezes
_TEMPERATURE_STEP = 1e-3  # K, for slopes by finite differences


class _AirAndWater(NamedTuple):
    """One kilogram of humid air whose dry air is in a given state."""

    dry_air: State
    vapor: Floats  # kg
    vapor_by_temperature: Floats  # kg/K, as mist evaporates
    latent_heat: Floats  # J per kilogram of water
    water_enthalpy: Floats  # J, of the vapor and the mist
    heat_capacity: Floats  # of the whole, with the heat that evaporates its mist


class HumidAir(Blend):
    """A blend of dry air and water. Moles and standard volumes count the dry air alone.

        h = w_air·h_air(p, T) + w_vapor·h_vapor(T) + w_mist·h_liquid(p, T)
        v = w_air·v_air(p, T) + w_vapor·R·T/(M_water·p) + w_mist·v_liquid

    Each w is a fraction of the mass, h an enthalpy [J/kg] and v a volume [m³/kg]. The dry air is CoolProp's, and the
    viscosity is the dry air's. `thermo/moisture.py` has the water's enthalpies and saturation, and the range. For air
    at 20 °C, one atmosphere and 50 % relative humidity, CoolProp's `HAPropsSI` gives 0.8338 m³/kg:

    >>> pressure, temperature = np.array([101325.0]), np.array([293.15])
    >>> air = HumidAir([0.5], viscosity=None).fed(np.zeros(1), pressure, temperature)
    >>> round(air.state(pressure, air.enthalpy(pressure, temperature)).volume.item(), 4)
    0.8338
    """

    name = "humid air"
    condenses = True
    is_drained = True
    lowest_pressure = 100.0
    highest_pressure = moisture.HIGHEST_PRESSURE

    def __init__(self, relative_humidities: Sequence[float], viscosity: float | None) -> None:
        """Each feed has a relative humidity. Its water is not known until `fed` is given the state where it enters."""
        self._dry_air = CoolPropFluid("Air", is_gas=True, viscosity=viscosity)
        self._relative_humidities = np.array(relative_humidities)
        super().__init__(np.array([self._dry_air.molar_mass, _WATER_MOLAR_MASS]), np.array([[1.0, 0.0]]))

    @property
    def standard_mass(self) -> Floats:
        return np.asarray(self._molar_masses[_AIR] / self.mass_fractions[..., _AIR])

    def _with_water(self, mole_fraction: Floats) -> Self:
        mole_fraction = np.minimum(mole_fraction, _MOST_WATER)
        masses = np.column_stack([1 - mole_fraction, mole_fraction]) * self._molar_masses
        return self.at(masses / masses.sum(axis=1, keepdims=True))

    def fed(self, feed_indices: Floats, pressure: Floats, temperature: Floats) -> Self:
        relative_humidity = self._relative_humidities[feed_indices.astype(np.intp)]
        return self._with_water(relative_humidity * moisture.saturated_mole_fraction(pressure, temperature))

    def with_dew_point(self, pressure: Floats, temperature: Floats) -> Self:
        return self._with_water(moisture.saturated_mole_fraction(pressure, temperature))

    def _saturated_vapor(self, pressure: Floats, temperature: Floats) -> Floats:
        """Return the mass of vapor that saturates the dry air in one kilogram of the whole."""
        mole_fraction = np.minimum(moisture.saturated_mole_fraction(pressure, temperature), 1 - 1e-9)
        air = self.mass_fractions[..., _AIR]
        return np.asarray(air * _WATER_MOLAR_MASS / self._molar_masses[_AIR] * mole_fraction / (1 - mole_fraction))

    def _water_enthalpy(self, pressure: Floats, temperature: Floats, vapor: Floats) -> Floats:
        """Return the enthalpy of the vapor and the mist in one kilogram of the whole."""
        mist = self.mass_fractions[..., _WATER] - vapor
        return vapor * moisture.vapor_enthalpy(temperature) + mist * moisture.liquid_enthalpy(pressure, temperature)

    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        vapor = np.minimum(self.mass_fractions[..., _WATER], self._saturated_vapor(pressure, temperature))
        air_enthalpy = self.mass_fractions[..., _AIR] * self._dry_air.enthalpy(pressure, temperature)
        return air_enthalpy + self._water_enthalpy(pressure, temperature, vapor)

    def state_table(self, pressure: Floats, enthalpy: Floats) -> Matrix:
        humid, has_mist = self._at_enthalpy(pressure, enthalpy)
        air, water = self.mass_fractions.T
        dry_air, vapor, vapor_by_temperature, latent_heat, _, heat_capacity = humid
        temperature = dry_air.temperature
        vapor_volume_per_kelvin = GAS_CONSTANT / (_WATER_MOLAR_MASS * pressure)
        vapor_volume = vapor * vapor_volume_per_kelvin * np.maximum(temperature, 1.0)
        air_volume = air * dry_air.volume
        volume = air_volume + vapor_volume + (water - vapor) * moisture.LIQUID_VOLUME
        air_volume_by_temperature = air_volume * dry_air.expansion * dry_air.heat_capacity
        vapor_volume_by_temperature = vapor_volume_per_kelvin * (vapor + vapor_by_temperature * temperature)
        expansivity = (air_volume_by_temperature + vapor_volume_by_temperature) / volume
        # Saturated air holds vapor in inverse proportion to its pressure, so a rise of pressure condenses some.
        condensation = np.where(has_mist, vapor * latent_heat / pressure, 0.0)
        vapor_shrinkage = np.where(has_mist, 2, 1) * vapor_volume / pressure
        joule_thomson = (air * dry_air.heat_capacity * dry_air.joule_thomson + condensation) / heat_capacity
        isothermal_compressibility = (air_volume * dry_air.isothermal_compressibility + vapor_shrinkage) / volume
        state = State(
            pressure,
            enthalpy,
            temperature,
            volume,
            viscosity=dry_air.viscosity,
            heat_capacity=heat_capacity,
            joule_thomson=joule_thomson,
            compressibility=isothermal_compressibility - expansivity * joule_thomson,
            expansion=expansivity / heat_capacity,
        )
        return np.array(state)

    def _at_enthalpy(self, pressure: Floats, enthalpy: Floats) -> tuple[_AirAndWater, Mask]:
        """Return the humid air that has this enthalpy, and where it has mist.

        This is Newton's method on the dry air's enthalpy, first with all the water as vapor. A state that ends below
        its dew point then changes its equation to that with mist, and starts again from the dew point. From there
        down the enthalpy is convex, so that the steps cannot overshoot.
        """
        air, water = self.mass_fractions.T
        dew_point = np.nan_to_num(self.dew_point(pressure))
        air_enthalpy = (enthalpy - water * moisture.vapor_enthalpy(np.array(320.0))) / air
        has_mist = np.zeros(len(air_enthalpy), dtype=bool)
        for _ in range(60):
            humid = self._add_water(self._dry_air.state(pressure, air_enthalpy), has_mist)
            temperature = humid.dry_air.temperature
            step = (enthalpy - air * air_enthalpy - humid.water_enthalpy) / humid.heat_capacity  # K
            starts_mist = ~has_mist & (temperature + step < dew_point - 1e-6) & (np.abs(step) < 1e-3)
            has_mist = has_mist | starts_mist
            step = np.where(starts_mist, dew_point - temperature, step)
            if not np.any((np.abs(step) > 1e-9) | starts_mist):
                break
            air_enthalpy = air_enthalpy + step * humid.dry_air.heat_capacity
        return humid, has_mist

    def _add_water(self, dry_air: State, has_mist: Mask) -> _AirAndWater:
        """Add the water at the dry air's temperature: it saturates the air where `has_mist`, or else is all vapor."""
        pressure, temperature = dry_air.pressure, dry_air.temperature
        air, water = self.mass_fractions.T
        vapor = water
        vapor_by_temperature = np.zeros(len(temperature))
        if has_mist.any():
            saturated = self._saturated_vapor(pressure, temperature)
            warmer = self._saturated_vapor(pressure, temperature + _TEMPERATURE_STEP)
            vapor = np.where(has_mist, saturated, water)
            vapor_by_temperature = np.where(has_mist, (warmer - saturated) / _TEMPERATURE_STEP, 0.0)
        latent_heat = moisture.vapor_enthalpy(temperature) - moisture.liquid_enthalpy(pressure, temperature)
        heat_capacity = air * dry_air.heat_capacity + vapor_by_temperature * latent_heat
        heat_capacity += vapor * moisture.VAPOR_HEAT_CAPACITY + (water - vapor) * moisture.LIQUID_HEAT_CAPACITY
        water_enthalpy = self._water_enthalpy(pressure, temperature, vapor)
        return _AirAndWater(dry_air, vapor, vapor_by_temperature, latent_heat, water_enthalpy, heat_capacity)

    def conductivity(self, state: State) -> Floats:
        """Return the conductivity of dry air at the same pressure and temperature."""
        air_enthalpy = self._dry_air.enthalpy(state.pressure, state.temperature)
        return self._dry_air.conductivity(state._replace(enthalpy=air_enthalpy))

    def temperature_range(self, pressure: Floats) -> tuple[float, float]:
        return moisture.COLDEST, moisture.HOTTEST + 400  # past the saturation tables, nothing condenses

    def dew_point(self, pressure: Floats) -> Floats:
        return moisture.dew_point(pressure, self._mole_fractions[..., _WATER])

    def liquid_in(self, state: State) -> Liquid:
        mist = self.mass_fractions[..., _WATER] - self._saturated_vapor(state.pressure, state.temperature)
        enthalpy = moisture.liquid_enthalpy(state.pressure, state.temperature)
        return Liquid(np.maximum(mist, 0.0), enthalpy, np.tile([0.0, 1.0], (len(mist), 1)))

    def vapor_fraction(self, state: State) -> Floats:
        mist = self.liquid_in(state).fraction
        return np.where(mist > _TRACE, 1 - mist, 1.0)

    def phase_compositions(self, pressure: Floats, enthalpy: Floats, rows: Mask) -> tuple[Floats, Any, Any]:
        mist = self.liquid_in(self.state(pressure, enthalpy)).fraction
        return 1 - mist * self.molar_mass / _WATER_MOLAR_MASS, None, None

    def excursions(self, state: State) -> Iterator[Excursion]:
        text = (
            f"over {_VERY_HUMID:.0%} of its moles are water, which the model takes as an ideal gas with air's viscosity"
        )
        yield Excursion(np.broadcast_to(self._mole_fractions[..., _WATER] > _VERY_HUMID, len(state.pressure)), text)
        if (is_frozen := state.temperature < ZERO_CELSIUS).any():
            text = "its mist is taken as liquid water, but below 0 °C it freezes"
            yield Excursion(is_frozen & (self.vapor_fraction(state) < 1 - _LEAST_FROST), text)

    def humidity(self, state: State) -> dict[str, Floats]:
        saturated = moisture.saturated_mole_fraction(state.pressure, state.temperature)
        return {
            "humidity_ratio": self.mass_fractions[..., _WATER] / self.mass_fractions[..., _AIR],
            "relative_humidity": np.minimum(self._mole_fractions[..., _WATER] / saturated, 1.0),
        }
