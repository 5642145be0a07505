"""Pure fluids, air and brines from CoolProp, and the two-phase dome of those that boil."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from netsim.arrays import Floats
from netsim.fluids.cache import remembered
from netsim.fluids.fluid import Excursion, Fluid, State
from netsim.fluids.tabulation.boiling import LOWEST_BOILING_PRESSURE, BoilingFluid
from netsim.fluids.tabulation.dome import Dome, TwoPhaseState, tabulate_dome
from netsim.fluids.tabulation.real_fluid import RealFluid
from netsim.fluids.thermo.components import component_named
from netsim.fluids.thermo.substance import Substance, enthalpy_shift, open_state, substance, value_or_nan

_LOWEST_BOILING_POINT = 333.0  # K; that of water at `LOWEST_BOILING_PRESSURE`
# Some viscosity models give out at the ends of the boiling line, where a typical value [Pa s] does no harm.
_TYPICAL_LIQUID_VISCOSITY, _TYPICAL_VAPOR_VISCOSITY = 2e-4, 1e-5


class CoolPropFluid(RealFluid):
    """A fluid on one side of its boiling line, with the equation and the range that CoolProp has for it.

    For dry air at 8 bar and 300 K, CoolProp's `PropsSI` gives 9.3115 kg/m³:

    >>> air, pressure = CoolPropFluid("Air", is_gas=True), np.array([8e5])
    >>> round(1 / air.state(pressure, air.enthalpy(pressure, np.array([300.0]))).volume.item(), 4)
    9.3115
    """

    range_margin = 0.02  # the boiling line is interpolated, and a state past it would be of the other phase

    def __init__(self, name: str, *, is_gas: bool, viscosity: float | None = None) -> None:
        self._substance = substance(name)
        self.name = name.rpartition("::")[2]
        self.is_gas = is_gas
        self.molar_mass = self._substance.molar_mass
        self.critical_pressure = self._substance.critical_pressure
        self.critical_density = self._substance.critical_density
        self.highest_pressure = self._substance.highest_pressure
        self.lowest_pressure = 100.0
        log_pressures = self._substance.curves["bubble"][0]
        if len(log_pressures) and (not is_gas or "IF97" in name):  # these models end at the triple point
            self.lowest_pressure = max(100.0, 1.01 * math.exp(log_pressures[0]))
        super().__init__(f"{name} as {'gas' if is_gas else 'liquid'}", self._reference_state(), viscosity)

    def _reference_state(self) -> tuple[float, float]:
        """Return a pressure and a temperature well inside the range, as near to 1 bar and 300 K as that allows."""
        pressure = max(1e5, 2 * self.lowest_pressure)
        low, high = (float(np.min(bound)) for bound in self.temperature_range(np.array([pressure])))
        margin = min(30.0, (high - low) / 2)
        return pressure, min(max(300.0, low + margin), high - margin)

    @cached_property
    def equation(self) -> Any:
        """CoolProp's state object, which stays at the last `point`."""
        return open_state(self._substance.name)

    @cached_property
    def _enthalpy_shift(self) -> float:
        return enthalpy_shift(self.equation)

    def point(self, pressure: float, temperature: float) -> tuple[float, float, float]:
        from CoolProp.CoolProp import PT_INPUTS

        state = self.equation
        shift = self._enthalpy_shift  # read first, because finding it moves the state
        state.update(PT_INPUTS, pressure, temperature)
        volume, heat_capacity = 1 / state.rhomass(), state.cpmass()
        return state.hmass() - shift, heat_capacity, volume

    def transport_at_last_point(self, quantity: str) -> float:
        return float(getattr(self.equation, quantity)())

    def mole_fractions(self) -> tuple[tuple[str, ...], Floats]:
        """A pure component of natural gas says so, and thus has a heating value."""
        component = component_named(self.name)
        return ((component,), np.ones(1)) if component and component != "water" else super().mole_fractions()

    def temperature_range(self, pressure: Floats) -> tuple[Floats | float, Floats | float]:
        fluid = self._substance
        coldest = np.interp(np.log(pressure), *fluid.curves["melting"]) if "melting" in fluid.curves else fluid.coldest
        is_subcritical = pressure < fluid.critical_pressure
        if self.is_gas:
            return np.where(is_subcritical, fluid.boiling_point(pressure, "dew"), coldest), fluid.hottest
        return coldest, np.where(is_subcritical, fluid.boiling_point(pressure), fluid.hottest)

    def vapor_pressure(self, temperature: Floats) -> Floats:
        log_pressures, minus_inverse_temperatures = self._substance.curves["bubble"]
        if self.is_gas or not len(log_pressures):
            return np.zeros_like(temperature)
        minus_inverse = -1 / np.maximum(temperature, 1.0)
        return np.asarray(np.exp(np.interp(minus_inverse, minus_inverse_temperatures, log_pressures, left=-np.inf)))

    def dew_point(self, pressure: Floats) -> Floats:
        log_pressures = self._substance.curves["dew"][0]
        condenses = self.is_gas and (pressure < self.critical_pressure) & (np.log(pressure) > log_pressures[0])
        return np.where(condenses, self._substance.boiling_point(pressure, "dew"), np.nan)

    def excursions(self, state: State) -> Iterator[Excursion]:
        """Most brines have no boiling line in CoolProp. They boil a little later than their water does."""
        is_brine = any(mark in self.name for mark in "%[")  # its name has a concentration
        has_boiling_line = len(self._substance.curves["bubble"][0]) > 0
        if not is_brine or has_boiling_line:
            return
        if ((state.temperature > _LOWEST_BOILING_POINT) | (state.pressure < LOWEST_BOILING_PRESSURE)).any():
            text = f"water would boil here, and so may this brine: the {self.name} model has no vapor pressure"
            yield Excursion(state.temperature > substance("IF97::Water").boiling_point(state.pressure), text)

    def vapor_fraction(self, state: State) -> Floats:
        """Above the critical pressure, the fluid is called liquid below the critical temperature."""
        is_hot = state.temperature >= self._substance.critical_temperature
        return np.where(self.is_supercritical(state), is_hot, self.is_gas).astype(float)


def library_fluid(name: str, *, is_gas: bool, viscosity: float | None) -> Fluid:
    """Return the model of a CoolProp fluid: both phases and their dome, or the liquid alone for an oil or a brine.

    By IAPWS-IF97 in CoolProp, water at 10 bar with half of its mass as steam has 10.231 kg/m³:

    >>> water, pressure = library_fluid("IF97::Water", is_gas=False, viscosity=None), np.array([10e5])
    >>> round(1 / water.state(pressure, water.saturated_enthalpy(pressure, np.array([0.5]))).volume.item(), 3)
    10.231
    """
    liquid = CoolPropFluid(name, is_gas=False, viscosity=viscosity)
    if math.isinf(liquid.critical_pressure):
        return liquid
    gas = CoolPropFluid(name, is_gas=True, viscosity=viscosity)
    arrays = remembered(
        f"{name} {viscosity}", "dome", lambda: _tabulate_pure_dome(substance(name), liquid.lowest_pressure, viscosity)
    )
    return BoilingFluid(liquid, gas, Dome(arrays), is_gas=is_gas)


def _tabulate_pure_dome(fluid: Substance, lowest_pressure: float, viscosity: float | None) -> dict[str, Floats]:
    """Tabulate the dome by the lever rule, with McAdams's rule for the viscosity.

        y = (1 − x)·y_liquid + x·y_vapor

    x is the vapor's fraction of the mass. y is the enthalpy, the temperature, the volume or the viscosity's inverse.
    """
    import CoolProp.CoolProp as CoolProp

    state = open_state(fluid.name)
    shift = enthalpy_shift(state)

    def saturated(pressure: float, quality: int) -> Floats:
        state.update(CoolProp.PQ_INPUTS, pressure, quality)
        typical = _TYPICAL_VAPOR_VISCOSITY if quality else _TYPICAL_LIQUID_VISCOSITY
        phase_viscosity = viscosity or np.nan_to_num(value_or_nan(state.viscosity), nan=typical)
        return np.array([state.hmass() - shift, state.T(), 1 / state.rhomass(), 1 / abs(phase_viscosity), quality])

    def flashes(pressure: float, positions: Floats) -> list[TwoPhaseState]:
        liquid, vapor = saturated(pressure, 0), saturated(pressure, 1)
        return [
            TwoPhaseState(enthalpy, temperature, volume, 1 / fluidity, x, x)
            for enthalpy, temperature, volume, fluidity, x in (liquid + np.outer(positions, vapor - liquid)).tolist()
        ]

    # The two lines of a mixture that is treated as one fluid, as air is, need not meet at its critical point.
    bubble_log_pressures, dew_log_pressures = fluid.curves["bubble"][0], fluid.curves["dew"][0]
    is_pure = np.allclose(bubble_log_pressures[:9], dew_log_pressures[:9])
    highest_pressure = min(
        (0.998 if is_pure else 0.95) * fluid.critical_pressure,
        math.exp(bubble_log_pressures[-1]),
        math.exp(dew_log_pressures[-1]),
    )
    return tabulate_dome(lowest_pressure, highest_pressure, fluid.critical_pressure, 160, flashes)
