"""A fluid that can boil: its liquid, its two-phase dome, and its vapor if that is modelled.

In the dome the phases are in equilibrium and move together, which is the homogeneous model.
"""

from typing import Any

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.fluids.fluid import SATURATED, Fluid, Liquid, State
from netsim.fluids.tabulation.dome import Dome
from netsim.fluids.tabulation.real_fluid import RealFluid
from netsim.units import kinds
from netsim.units.display import Display

# A liquid network that boils below this has broken its column, which no steady flow describes.
LOWEST_BOILING = 2e4  # Pa
_PLACEHOLDER_HEAT_CAPACITY = 2000.0
_WELL_SUBCOOLED = 1e3  # J/kg


class BoilingFluid(Fluid):
    """`is_gas` is the phase in which the network is fed. It chooses the potential, and nothing about the states."""

    can_boil = True

    def __init__(self, liquid: RealFluid, gas: RealFluid | None, dome: Dome, *, is_gas: bool) -> None:
        self.liquid, self._gas, self.dome = liquid, gas, dome
        self._home = home = gas if gas and is_gas else liquid
        self.name, self.is_gas, self.changes_phase = home.name, is_gas, gas is not None
        self.missing_phase = "" if gas else "gas"
        self.molar_mass, self.composition = home.molar_mass, home.composition
        self.lowest_pressure, self.highest_pressure = home.lowest_pressure, home.highest_pressure
        self.critical_pressure, self.critical_density = home.critical_pressure, home.critical_density
        self.thins_when_warm = home.thins_when_warm
        self._lowest_boiling = dome.lowest if is_gas else max(dome.lowest, LOWEST_BOILING)

    def _has_dome(self, pressure: Floats) -> Mask:
        return np.asarray((pressure >= self._lowest_boiling) & (pressure <= self.dome.highest))

    def is_far_from_boiling(self, pressure: Floats, enthalpy: Floats) -> bool:
        """The warmest of the states would stay liquid a tenth below the lowest of their pressures."""
        warmest = enthalpy.max(initial=-np.inf) + _WELL_SUBCOOLED
        return bool(
            self.dome.bubble_pressure(enthalpy=warmest) < 0.9 * min(pressure.min(initial=np.inf), self.dome.highest)
        )

    def _regions(self, pressure: Floats, enthalpy: Floats) -> tuple[Mask, Mask]:
        """Return the states inside the dome or past it, and those on the other side from the feed."""
        if not self.is_gas and self.is_far_from_boiling(pressure, enthalpy):
            return np.zeros(len(pressure), dtype=bool), np.zeros(len(pressure), dtype=bool)
        edge, has_dome = self.dome.edge(pressure), self._has_dome(pressure)
        above = enthalpy - edge.enthalpy
        past = above >= edge.span if self._gas else np.zeros(len(above), dtype=bool)
        return has_dome & (above > 0) & ~past, has_dome & (above <= 0 if self.is_gas else past)

    def state(self, pressure: Floats, enthalpy: Floats) -> State:
        inside, other = self._regions(pressure, enthalpy)
        if not (inside.any() or other.any()):
            return self._home.state(pressure, enthalpy)
        columns = np.empty((len(State._fields), len(pressure)))
        far = self.liquid if self.is_gas else self._gas
        for rows, model in ((inside, self.dome), (other, far), (~inside & ~other, self._home)):
            if model and rows.any():
                columns[:, rows] = model.state(pressure[rows], enthalpy[rows])
        state = State(*columns)
        if not self._gas:
            edge = self.dome.edge(pressure)
            beyond = np.where(inside, np.maximum(enthalpy - edge.enthalpy - edge.span, 0.0), 0.0)
            state.temperature[...] += beyond / _PLACEHOLDER_HEAT_CAPACITY
            state.heat_capacity[beyond > 0] = _PLACEHOLDER_HEAT_CAPACITY
            state.expansion[beyond > 0] = state.joule_thomson[beyond > 0] = 0.0
        return state

    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        edge, has_dome = self.dome.edge(pressure), self._has_dome(pressure)
        is_pure = edge.far_temperature - edge.temperature < SATURATED
        liquid = np.where(has_dome, temperature <= edge.temperature + SATURATED * is_pure, not self.is_gas)
        inside = has_dome & ~liquid & (temperature < edge.far_temperature)
        vapor = ~liquid & ~inside
        enthalpy = np.empty(len(pressure))
        if liquid.any():
            ceiling = np.where(has_dome, edge.enthalpy, np.inf)[liquid]
            enthalpy[liquid] = np.minimum(self.liquid.enthalpy(pressure[liquid], temperature[liquid]), ceiling)
        if inside.any():
            enthalpy[inside] = self.dome.enthalpy_where(pressure[inside], temperature=temperature[inside])
        if vapor.any():
            far = (edge.enthalpy + edge.span + _PLACEHOLDER_HEAT_CAPACITY * (temperature - edge.far_temperature))[vapor]
            enthalpy[vapor] = self._gas.enthalpy(pressure[vapor], temperature[vapor]) if self._gas else far
        return enthalpy

    def saturated_enthalpy(self, pressure: Floats, vapor_fraction: Floats) -> Floats:
        edge = self.dome.edge(pressure)
        if not vapor_fraction.any():
            return np.where(self._has_dome(pressure), edge.enthalpy, np.nan)
        most = self.dome.vapor_fraction(pressure, edge.enthalpy + edge.span)
        found = self.dome.enthalpy_where(pressure, fraction=vapor_fraction)
        found = np.where(vapor_fraction >= most - 1e-9, edge.enthalpy + edge.span * vapor_fraction / most, found)
        return np.where(self._has_dome(pressure), np.where(vapor_fraction > 0, found, edge.enthalpy), np.nan)

    def conductivity(self, state: State) -> Floats:
        """In the dome it is the liquid's, which wets the wall."""
        inside, other = self._regions(state.pressure, state.enthalpy)
        is_vapor = ~inside & (other != self.is_gas)
        enthalpy = np.where(inside, self.dome.edge(state.pressure).enthalpy - 500, state.enthalpy)
        found = np.empty(len(enthalpy))
        for rows, model in ((~is_vapor, self.liquid), (is_vapor, self._gas)):
            if model and rows.any():
                found[rows] = model.conductivity(state._replace(enthalpy=enthalpy).take(rows))
        return found

    def vapor_fraction(self, state: State) -> Floats:
        inside, other = self._regions(state.pressure, state.enthalpy)
        fraction = np.where(other, float(not self.is_gas), self._home.vapor_fraction(state))
        if inside.any():
            fraction[inside] = self.dome.vapor_fraction(state.pressure[inside], state.enthalpy[inside])
        return fraction

    def compositions(self, pressure: Floats, enthalpy: Floats, wanted: Mask) -> tuple[Floats, Any, Any]:
        moles, (vapors, liquids) = np.full(len(pressure), np.nan), np.full((2, len(pressure)), None, dtype=object)
        if wanted.any():
            moles[wanted], vapor = self.dome.vapor(pressure[wanted], enthalpy[wanted])
            if self.composition:
                overall = np.array(list(self.composition.values()))[:, None]
                liquid = np.maximum(overall - moles[wanted] * vapor, 0.0) / (1 - moles[wanted])
                for found, fractions in ((vapors, vapor), (liquids, liquid)):
                    found[wanted] = [dict(zip(self.composition, row, strict=True)) for row in fractions.T.tolist()]
        return moles, vapors, liquids

    def mole_fractions(self) -> tuple[tuple[str, ...], Floats]:
        return self._home.mole_fractions()

    def liquid_in(self, state: State) -> Liquid:
        saturated = np.fmin(self.saturated_enthalpy(state.pressure, np.zeros_like(state.pressure)), state.enthalpy)
        return Liquid(1 - self.vapor_fraction(state), saturated, np.zeros((len(saturated), 0)))

    def liquid_volume(self, pressure: Floats, temperature: Floats) -> Floats:
        return self.liquid.liquid_volume(pressure, temperature)

    def vapor_pressure(self, temperature: Floats) -> Floats:
        return self.dome.bubble_pressure(temperature=temperature)

    def bubble_point(self, pressure: Floats) -> Floats:
        tabled = (pressure >= self.dome.lowest) & (pressure <= self.dome.highest)
        return np.where(tabled, self.dome.edge(pressure).temperature, np.nan)

    def dew_point(self, pressure: Floats) -> Floats:
        return (self._gas or self.liquid).dew_point(pressure)

    def boiling_margin(self, state: State) -> Floats:
        fraction = self.vapor_fraction(state)
        needed = self.vapor_pressure(state.temperature)
        if (inside := (fraction > 0) & (fraction < 1)).any():
            needed[inside] = self.dome.bubble_pressure(enthalpy=state.enthalpy[inside])
        return np.where(fraction < 1, state.pressure - needed, np.nan)

    def room_to_boil(self, state: State) -> tuple[Floats, Floats]:
        gap = self.dome.edge(state.pressure).enthalpy - state.enthalpy
        bubble = self.dome.bubble_pressure(enthalpy=state.enthalpy)
        can_reach = (bubble >= self._lowest_boiling) & (bubble < 0.999 * self.dome.highest)
        return np.where(can_reach, state.pressure - bubble, np.inf), np.where(
            self._has_dome(state.pressure), gap, np.inf
        )

    def temperature_range(self, pressure: Floats) -> tuple[Floats | float, Floats | float]:
        has_dome, own = self._has_dome(pressure), self._home.temperature_range(pressure)
        hottest = self._gas.temperature_range(pressure)[1] if self._gas else self.dome.edge(pressure).far_temperature
        outside = own[1] if self._gas else self.dome.edge(pressure).temperature
        return np.where(has_dome, self.liquid.temperature_range(pressure)[0], own[0]), np.where(
            has_dome, hottest, outside
        )

    def out_of_range(self, pressure: Floats, temperature: Floats) -> Mask:
        low, high = self.temperature_range(pressure)
        return ~((temperature >= low - 1e-6) & (temperature <= high + 1e-6) & (pressure <= self.highest_pressure))

    def _phase_change(self, pressure: float, temperature: float, display: Display) -> tuple[str, str] | None:
        if self._has_dome(np.array([pressure]))[0] or temperature < self.dome.edge(np.array([pressure])).temperature[0]:
            return None
        ends = " to ".join(display.show(end, kinds.PRESSURE) for end in (self._lowest_boiling, self.dome.highest))
        if pressure < self._lowest_boiling and not self.is_gas:
            return "boiling", f"the {self.name} boils, and two-phase flow is only modelled from {ends}"
        return None
