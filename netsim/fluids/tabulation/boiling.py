"""A fluid that can boil: its liquid, its two-phase dome, and its vapor if that is modelled.

In the dome the phases are in equilibrium and move together, which is the homogeneous model.
"""

from typing import Any

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.fluids.fluid import SATURATION_TOLERANCE, Fluid, Liquid, State
from netsim.fluids.tabulation.dome import Dome
from netsim.fluids.tabulation.real_fluid import RealFluid
from netsim.units import kinds
from netsim.units.display import Display

# A liquid network that boils below this pressure has broken its column, which no steady flow describes.
LOWEST_BOILING_PRESSURE = 2e4  # Pa
_PLACEHOLDER_HEAT_CAPACITY = 2000.0  # J/(kg K), past the dome of a fluid whose vapor is not modelled
_WELL_SUBCOOLED = 1e3  # J/kg below the bubble point


class BoilingFluid(Fluid):
    """Sends each state to the model of its region: the liquid, the dome or the gas.

    `is_gas` is the phase in which the network is fed. It chooses the potential, and the model for pressures at which
    the dome is not tabulated.
    """

    can_boil = True

    def __init__(self, liquid: RealFluid, gas: RealFluid | None, dome: Dome, *, is_gas: bool) -> None:
        self.liquid = liquid
        self._gas = gas
        self.dome = dome
        self.is_gas = is_gas
        self.changes_phase = gas is not None
        self.missing_phase = "" if gas else "gas"
        self._lowest_boiling = dome.lowest_pressure if is_gas else max(dome.lowest_pressure, LOWEST_BOILING_PRESSURE)

        self._feed_phase = feed_phase = gas if gas and is_gas else liquid
        self.name = feed_phase.name
        self.molar_mass = feed_phase.molar_mass
        self.composition = feed_phase.composition
        self.lowest_pressure, self.highest_pressure = feed_phase.lowest_pressure, feed_phase.highest_pressure
        self.critical_pressure, self.critical_density = feed_phase.critical_pressure, feed_phase.critical_density
        self.thins_when_warm = feed_phase.thins_when_warm

    def _has_dome(self, pressure: Floats) -> Mask:
        """Return the pressures at which boiling is modelled."""
        return np.asarray((pressure >= self._lowest_boiling) & (pressure <= self.dome.highest_pressure))

    def is_far_from_boiling(self, pressure: Floats, enthalpy: Floats) -> bool:
        """Say whether the warmest of the states would stay liquid a tenth below the lowest of their pressures."""
        highest_enthalpy = enthalpy.max(initial=-np.inf) + _WELL_SUBCOOLED
        lowest_pressure = min(pressure.min(initial=np.inf), self.dome.highest_pressure)
        return bool(self.dome.bubble_pressure_at_enthalpy(highest_enthalpy) < 0.9 * lowest_pressure)

    def _regions(self, pressure: Floats, enthalpy: Floats) -> tuple[Mask, Mask]:
        """Return the states in the dome, and those on its opposite side from the feed's phase.

        Where the vapor is not modelled, states past the dome count as in it.
        """
        if not self.is_gas and self.is_far_from_boiling(pressure, enthalpy):
            return np.zeros(len(pressure), dtype=bool), np.zeros(len(pressure), dtype=bool)
        bounds = self.dome.bounds(pressure)
        has_dome = self._has_dome(pressure)
        above_bubble = enthalpy - bounds.bubble_enthalpy
        is_vapor = above_bubble >= bounds.enthalpy_span if self._gas else np.zeros(len(enthalpy), dtype=bool)
        is_opposite = above_bubble <= 0 if self.is_gas else is_vapor
        return has_dome & (above_bubble > 0) & ~is_vapor, has_dome & is_opposite

    def state(self, pressure: Floats, enthalpy: Floats) -> State:
        in_dome, is_opposite = self._regions(pressure, enthalpy)
        if not (in_dome.any() or is_opposite.any()):
            return self._feed_phase.state(pressure, enthalpy)
        columns = np.empty((len(State._fields), len(pressure)))
        opposite_phase = self.liquid if self.is_gas else self._gas
        regions = (in_dome, self.dome), (is_opposite, opposite_phase), (~in_dome & ~is_opposite, self._feed_phase)
        for rows, model in regions:
            if model and rows.any():
                columns[:, rows] = model.state(pressure[rows], enthalpy[rows])
        state = State(*columns)
        if not self._gas:  # past the dome the temperature goes on rising, so that `out_of_range` sees those states
            bounds = self.dome.bounds(pressure)
            excess = np.where(in_dome, np.maximum(enthalpy - bounds.bubble_enthalpy - bounds.enthalpy_span, 0.0), 0.0)
            state.temperature[...] += excess / _PLACEHOLDER_HEAT_CAPACITY
            state.heat_capacity[excess > 0] = _PLACEHOLDER_HEAT_CAPACITY
            state.expansion[excess > 0] = state.joule_thomson[excess > 0] = 0.0
        return state

    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        """A pure fluid at its boiling point is taken as saturated liquid."""
        bounds = self.dome.bounds(pressure)
        has_dome = self._has_dome(pressure)
        is_pure = bounds.far_temperature - bounds.bubble_temperature < SATURATION_TOLERANCE
        warmest_liquid = bounds.bubble_temperature + np.where(is_pure, SATURATION_TOLERANCE, 0.0)
        is_liquid = np.where(has_dome, temperature <= warmest_liquid, not self.is_gas)
        in_dome = has_dome & ~is_liquid & (temperature < bounds.far_temperature)
        is_vapor = ~is_liquid & ~in_dome
        enthalpy = np.empty(len(pressure))
        if is_liquid.any():
            ceiling = np.where(has_dome, bounds.bubble_enthalpy, np.inf)[is_liquid]
            enthalpy[is_liquid] = np.minimum(self.liquid.enthalpy(pressure[is_liquid], temperature[is_liquid]), ceiling)
        if in_dome.any():
            enthalpy[in_dome] = self.dome.enthalpy_at_temperature(pressure[in_dome], temperature[in_dome])
        if is_vapor.any():
            if self._gas:
                enthalpy[is_vapor] = self._gas.enthalpy(pressure[is_vapor], temperature[is_vapor])
            else:
                excess = _PLACEHOLDER_HEAT_CAPACITY * (temperature - bounds.far_temperature)
                enthalpy[is_vapor] = (bounds.bubble_enthalpy + bounds.enthalpy_span + excess)[is_vapor]
        return enthalpy

    def saturated_enthalpy(self, pressure: Floats, vapor_fraction: Floats) -> Floats:
        bounds = self.dome.bounds(pressure)
        enthalpy = bounds.bubble_enthalpy
        if vapor_fraction.any():
            most_vapor = self.dome.vapor_fraction(pressure, bounds.bubble_enthalpy + bounds.enthalpy_span)
            interpolated = self.dome.enthalpy_at_vapor_fraction(pressure, vapor_fraction)
            extrapolated = bounds.bubble_enthalpy + bounds.enthalpy_span * vapor_fraction / most_vapor
            boiling = np.where(vapor_fraction >= most_vapor - 1e-9, extrapolated, interpolated)
            enthalpy = np.where(vapor_fraction > 0, boiling, enthalpy)
        return np.where(self._has_dome(pressure), enthalpy, np.nan)

    def conductivity(self, state: State) -> Floats:
        """In the dome it is that of the liquid, which wets the wall, just below its bubble point."""
        in_dome, is_opposite = self._regions(state.pressure, state.enthalpy)
        is_vapor = ~in_dome & (is_opposite != self.is_gas)
        enthalpy = np.where(in_dome, self.dome.bounds(state.pressure).bubble_enthalpy - 500, state.enthalpy)
        conductivity = np.empty(len(enthalpy))
        for rows, model in ((~is_vapor, self.liquid), (is_vapor, self._gas)):
            if model and rows.any():
                conductivity[rows] = model.conductivity(state._replace(enthalpy=enthalpy).take(rows))
        return conductivity

    def vapor_fraction(self, state: State) -> Floats:
        in_dome, is_opposite = self._regions(state.pressure, state.enthalpy)
        fraction = np.where(is_opposite, float(not self.is_gas), self._feed_phase.vapor_fraction(state))
        if in_dome.any():
            fraction[in_dome] = self.dome.vapor_fraction(state.pressure[in_dome], state.enthalpy[in_dome])
        return fraction

    def phase_compositions(self, pressure: Floats, enthalpy: Floats, rows: Mask) -> tuple[Floats, Any, Any]:
        vapor_moles = np.full(len(pressure), np.nan)
        vapors, liquids = np.full((2, len(pressure)), None, dtype=object)
        if rows.any():
            vapor_moles[rows], vapor = self.dome.vapor(pressure[rows], enthalpy[rows])
            if self.composition:
                overall = np.array(list(self.composition.values()))[:, None]
                liquid = np.maximum(overall - vapor_moles[rows] * vapor, 0.0) / (1 - vapor_moles[rows])
                vapors[rows] = [dict(zip(self.composition, row, strict=True)) for row in vapor.T.tolist()]
                liquids[rows] = [dict(zip(self.composition, row, strict=True)) for row in liquid.T.tolist()]
        return vapor_moles, vapors, liquids

    def mole_fractions(self) -> tuple[tuple[str, ...], Floats]:
        return self._feed_phase.mole_fractions()

    def liquid_in(self, state: State) -> Liquid:
        enthalpy = np.fmin(self.saturated_enthalpy(state.pressure, np.zeros_like(state.pressure)), state.enthalpy)
        return Liquid(1 - self.vapor_fraction(state), enthalpy, np.zeros((len(enthalpy), 0)))

    def liquid_volume(self, pressure: Floats, temperature: Floats) -> Floats:
        return self.liquid.liquid_volume(pressure, temperature)

    def vapor_pressure(self, temperature: Floats) -> Floats:
        return self.dome.bubble_pressure_at_temperature(temperature)

    def bubble_point(self, pressure: Floats) -> Floats:
        is_tabulated = (pressure >= self.dome.lowest_pressure) & (pressure <= self.dome.highest_pressure)
        return np.where(is_tabulated, self.dome.bounds(pressure).bubble_temperature, np.nan)

    def dew_point(self, pressure: Floats) -> Floats:
        return (self._gas or self.liquid).dew_point(pressure)

    def boiling_margin(self, state: State) -> Floats:
        """In the dome, the bubble pressure is the one that would collapse the vapor at the same enthalpy."""
        fraction = self.vapor_fraction(state)
        bubble_pressure = self.vapor_pressure(state.temperature)
        if (in_dome := (fraction > 0) & (fraction < 1)).any():
            bubble_pressure[in_dome] = self.dome.bubble_pressure_at_enthalpy(state.enthalpy[in_dome])
        return np.where(fraction < 1, state.pressure - bubble_pressure, np.nan)

    def distance_to_boiling(self, state: State) -> tuple[Floats, Floats]:
        subcooling = self.dome.bounds(state.pressure).bubble_enthalpy - state.enthalpy
        bubble_pressure = self.dome.bubble_pressure_at_enthalpy(state.enthalpy)
        can_flash = (bubble_pressure >= self._lowest_boiling) & (bubble_pressure < 0.999 * self.dome.highest_pressure)
        pressure_fall = np.where(can_flash, state.pressure - bubble_pressure, np.inf)
        enthalpy_rise = np.where(self._has_dome(state.pressure), subcooling, np.inf)
        return pressure_fall, enthalpy_rise

    def temperature_range(self, pressure: Floats) -> tuple[Floats | float, Floats | float]:
        """Where boiling is modelled the range spans all the phases. Elsewhere it is that of the feed's phase."""
        has_dome = self._has_dome(pressure)
        coldest_without_dome, hottest_without_dome = self._feed_phase.temperature_range(pressure)
        coldest = self.liquid.temperature_range(pressure)[0]
        if self._gas:
            hottest = self._gas.temperature_range(pressure)[1]
        else:
            bounds = self.dome.bounds(pressure)
            hottest = bounds.far_temperature
            hottest_without_dome = bounds.bubble_temperature
        return np.where(has_dome, coldest, coldest_without_dome), np.where(has_dome, hottest, hottest_without_dome)

    def out_of_range(self, pressure: Floats, temperature: Floats) -> Mask:
        """A pressure below the vapor pressure is within the range of this model."""
        return ~self._is_within_limits(pressure, temperature)

    def _explain_phase_change(self, pressure: float, temperature: float, display: Display) -> tuple[str, str] | None:
        if self.is_gas or not pressure < self._lowest_boiling:
            return None
        if temperature < self.dome.bounds(np.array([pressure])).bubble_temperature[0]:
            return None
        ends = " to ".join(
            display.show(end, kinds.PRESSURE) for end in (self._lowest_boiling, self.dome.highest_pressure)
        )
        return "boiling", f"the {self.name} boils, and two-phase flow is only modelled from {ends}"
