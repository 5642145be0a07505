"""Pure fluids, air and brines from CoolProp, and the two-phase dome of those that boil."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from netsim.arrays import Floats
from netsim.fluids.cache import remembered
from netsim.fluids.fluid import Excursion, Fluid, State
from netsim.fluids.tabulation.boiling import LOWEST_BOILING, BoilingFluid
from netsim.fluids.tabulation.dome import Dome, Flash, tabulate
from netsim.fluids.tabulation.real_fluid import RealFluid
from netsim.fluids.thermo.components import component_named
from netsim.fluids.thermo.substance import Substance, enthalpy_shift, open_state, optional, substance

_WARM = 333.0  # K; water boils there at LOWEST_BOILING


class CoolPropFluid(RealFluid):
    """One side of the boiling line."""

    edge_margin = 0.02  # the boiling line is interpolated, and a state past it would be of the other phase

    def __init__(self, name: str, *, is_gas: bool, viscosity: float | None = None) -> None:
        self._substance = own = substance(name)
        self.name = name.rpartition("::")[2]
        self.is_gas = is_gas
        self.molar_mass = own.molar_mass
        self.highest_pressure = own.highest_pressure
        self.critical_pressure, self.critical_density = own.critical_pressure, own.critical_density
        logs = own.curves["bubble"][0]
        triple = 1.01 * math.exp(logs[0]) if len(logs) else 0.0
        self.lowest_pressure = 100.0 if is_gas and "IF97" not in name else max(100.0, triple)
        pressure = max(1e5, 2 * self.lowest_pressure)
        low, high = (float(np.min(bound)) for bound in self.temperature_range(np.array([pressure])))
        margin = min(30.0, (high - low) / 2)
        reference = pressure, min(max(300.0, low + margin), high - margin)
        super().__init__(f"{name} as {'gas' if is_gas else 'liquid'}", reference, viscosity)

    @cached_property
    def equation(self) -> Any:
        return open_state(self._substance.name)

    @cached_property
    def _enthalpy_shift(self) -> float:
        return enthalpy_shift(self.equation)

    def point(self, pressure: float, temperature: float) -> tuple[float, float, float]:
        from CoolProp.CoolProp import PT_INPUTS

        state, shift = self.equation, self._enthalpy_shift
        state.update(PT_INPUTS, pressure, temperature)
        volume, heat_capacity = 1 / state.rhomass(), state.cpmass()
        return state.hmass() - shift, heat_capacity, volume

    def mole_fractions(self) -> tuple[tuple[str, ...], Floats]:
        component = component_named(self.name)
        return ((component,), np.ones(1)) if component and component != "water" else super().mole_fractions()

    def last_transport(self, name: str) -> float:
        return float(getattr(self.equation, name)())

    def temperature_range(self, pressure: Floats) -> tuple[Floats | float, Floats | float]:
        own = self._substance
        coldest = np.interp(np.log(pressure), *own.curves["melting"]) if "melting" in own.curves else own.coldest
        boils = pressure < own.critical_pressure
        if self.is_gas:
            return np.where(boils, own.boiling_point(pressure, "dew"), coldest), own.hottest
        return coldest, np.where(boils, own.boiling_point(pressure), own.hottest)

    def vapor_pressure(self, temperature: Floats) -> Floats:
        logs, inverses = self._substance.curves["bubble"]
        if self.is_gas or not len(logs):
            return np.zeros_like(temperature)
        return np.asarray(np.exp(np.interp(-1 / np.maximum(temperature, 1.0), inverses, logs, left=-np.inf)))

    def dew_point(self, pressure: Floats) -> Floats:
        own = self._substance
        logs = own.curves["dew"][0]
        condenses = self.is_gas and (pressure < own.critical_pressure) & (np.log(pressure) > logs[0])
        return np.where(condenses, own.boiling_point(pressure, "dew"), np.nan)

    def excursions(self, state: State) -> Iterator[Excursion]:
        """Most brines have no boiling line in CoolProp. They boil a little later than their water does."""
        is_brine = not len(self._substance.curves["bubble"][0]) and any(mark in self.name for mark in "%[")
        if is_brine and ((state.temperature > _WARM) | (state.pressure < LOWEST_BOILING)).any():
            text = f"water would boil here, and so may this brine: the {self.name} model has no vapor pressure"
            yield Excursion(state.temperature > substance("IF97::Water").boiling_point(state.pressure), text)

    def vapor_fraction(self, state: State) -> Floats:
        """Above the critical pressure, the fluid is called liquid below the critical temperature."""
        dense = state.pressure >= self._substance.critical_pressure
        return np.where(dense, state.temperature >= self._substance.critical_temperature, self.is_gas).astype(float)


def library_fluid(name: str, *, is_gas: bool, viscosity: float | None) -> Fluid:
    own = substance(name)
    if math.isinf(own.critical_pressure):
        return CoolPropFluid(name, is_gas=False, viscosity=viscosity)
    liquid, gas = (CoolPropFluid(name, is_gas=side, viscosity=viscosity) for side in (False, True))
    dome = remembered(f"{name} {viscosity}", "dome", lambda: _dome(own, liquid.lowest_pressure, viscosity))
    return BoilingFluid(liquid, gas, Dome(dome), is_gas=is_gas)


def _dome(own: Substance, lowest: float, viscosity: float | None) -> dict[str, Floats]:
    import CoolProp.CoolProp as CoolProp

    state = open_state(own.name)
    shift = enthalpy_shift(state)

    def saturated(pressure: float, quality: int) -> Floats:
        state.update(CoolProp.PQ_INPUTS, pressure, quality)
        # Some viscosity models give out at the ends of the boiling line, where a typical value does no harm.
        own_viscosity = viscosity or np.nan_to_num(optional(state.viscosity), nan=(2e-4, 1e-5)[quality])
        return np.array([state.hmass() - shift, state.T(), 1 / state.rhomass(), 1 / abs(own_viscosity), quality])

    def flashes(pressure: float, positions: Floats) -> list[Flash]:
        """The lever rule, which for the inverse of the viscosity is McAdams's rule."""
        mixed = saturated(pressure, 0) + np.outer(positions, saturated(pressure, 1) - saturated(pressure, 0))
        return [Flash(h, temperature, v, 1 / fluidity, x, x) for h, temperature, v, fluidity, x in mixed.tolist()]

    # A pseudo-pure fluid's two lines need not meet at its critical point.
    share = 0.998 if np.allclose(own.curves["bubble"][0, :9], own.curves["dew"][0, :9]) else 0.95
    top = min(share * own.critical_pressure, *(math.exp(own.curves[side][0, -1]) for side in ("bubble", "dew")))
    return tabulate(lowest, top, own.critical_pressure, 160, flashes)
