"""Pure fluids, air and brines from CoolProp, and the two-phase dome of those that boil."""

import math
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.errors import suggestion
from netsim.fluids.boiling import BoilingFluid
from netsim.fluids.cache import remembered
from netsim.fluids.components import component_named
from netsim.fluids.dome import Dome, Flash, tabulate
from netsim.fluids.fluid import Fluid, State
from netsim.fluids.real import RealFluid

_BACKENDS = ("HEOS", "IF97", "INCOMP")  # the others load outside programs or build large tables
_CURVE_POINTS = 600


def _open(name: str) -> Any:
    import CoolProp.CoolProp as CoolProp

    backend, _, fluid = name.rpartition("::")
    if backend and backend not in _BACKENDS:
        raise ValueError(f"expected the backend {', '.join(_BACKENDS)} or none, got '{backend}'")
    if "&" in fluid or "." in fluid.partition("[")[0].partition("-")[0]:
        raise ValueError("expected one fluid or a brine; a gas mixture takes 'model: natural_gas'")
    lists = ("FluidsList", "incompressible_list_pure", "incompressible_list_solution")
    pure, liquids, brines = (CoolProp.get_global_param_string(key).split(",") for key in lists)
    for candidate in [backend] if backend else ["HEOS", "INCOMP"]:
        try:
            (bare,), fractions = CoolProp.extract_fractions(fluid) if candidate == "INCOMP" else ([fluid], [])
            state = CoolProp.AbstractState(candidate, bare)
        except (ValueError, RuntimeError, IndexError):
            continue
        if candidate == "INCOMP" and bare in brines:
            if not fractions:
                raise ValueError(f"a brine needs its concentration, as in '{bare}-30%'")
            (state.set_volu_fractions if state.using_volu_fractions() else state.set_mass_fractions)(fractions)
        return state
    raise ValueError(f"CoolProp has no fluid '{name}'; {suggestion(fluid, pure + liquids + brines, 'fluids')}")


def _optional(read: Any, *arguments: object) -> float:
    try:
        return float(read(*arguments))
    except (ValueError, IndexError):
        return math.nan


def _describe(name: str) -> dict[str, Floats]:
    import CoolProp.CoolProp as CoolProp

    state = _open(name)
    liquid_only = "Incompressible" in state.backend_name()
    coldest = float(np.fmax(state.Tmin(), _optional(state.keyed_output, CoolProp.iT_freeze) if liquid_only else 0))
    critical = (math.inf, math.inf) if liquid_only else (state.p_critical(), state.T_critical())
    highest = 1e8 if liquid_only else state.pmax()
    found = {}
    for side, quality in (("bubble", 0), ("dew", 1)):
        points: list[tuple[float, float]] = []
        for temperature in np.linspace(coldest + 0.01, min(critical[1] - 1e-3, state.Tmax()), _CURVE_POINTS):
            with suppress(ValueError, IndexError):
                state.update(CoolProp.QT_INPUTS, quality, temperature)
                if state.p() > 0 and (not points or math.log(state.p()) > points[-1][0]):
                    points.append((math.log(state.p()), -1 / temperature))
        found[side] = np.array(points).reshape(-1, 2).T
    if not liquid_only and "IF97" not in name and state.has_melting_line():
        logs = np.linspace(found["bubble"][0, 0] + 0.1, math.log(highest), 200)
        melting = np.array([_optional(state.melting_line, CoolProp.iT, CoolProp.iP, math.exp(log)) for log in logs])
        found["melting"] = np.array([logs, np.fmax(melting, coldest)])
    # One state inside the range shows whether a brine's concentration is valid and a viscosity is known.
    state.update(CoolProp.PT_INPUTS, 5e6 if liquid_only else 1e4, coldest + 1 if liquid_only else critical[1] * 0.99)
    molar_mass, viscosity = _optional(state.molar_mass), _optional(state.viscosity)
    return found | {"limits": np.array([coldest, state.Tmax(), highest, *critical, molar_mass, viscosity])}


class Substance:
    """The constants and boiling line of a CoolProp fluid. Once cached, they need no import of CoolProp."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.curves = remembered(name, "substance", lambda: _describe(name))  # rows of ln p and −1/T
        limits: list[float] = self.curves["limits"].tolist()
        self.coldest, self.hottest, self.highest_pressure, self.critical_pressure = limits[:4]
        self.critical_temperature, self.molar_mass = limits[4:6]
        self.has_viscosity = math.isfinite(limits[6])

    def boiling_point(self, pressure: Floats, side: str = "bubble") -> Floats:
        """Return the saturation temperature; from the critical pressure on, the critical temperature."""
        logs, inverses = self.curves[side]
        if not len(logs):
            return np.full_like(pressure, self.hottest)
        return np.asarray(-1 / np.interp(np.log(pressure), logs, inverses))

    def is_liquid(self, pressure: Floats, temperature: Floats) -> Mask:
        return (temperature <= self.boiling_point(pressure) + 2e-3) | math.isinf(self.critical_pressure)


@lru_cache(maxsize=64)
def substance(name: str) -> Substance:
    return Substance(name)


class CoolPropFluid(RealFluid):
    """One side of the boiling line."""

    edge_margin = 0.02  # the boiling line is interpolated, and a state past it would be of the other phase

    def __init__(self, name: str, *, is_gas: bool, viscosity: float | None = None) -> None:
        self._substance = own = substance(name)
        self.name = name.rpartition("::")[2]
        self.is_gas = is_gas
        self.molar_mass = own.molar_mass
        self.highest_pressure = own.highest_pressure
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
        return _open(self._substance.name)

    def point(self, pressure: float, temperature: float) -> tuple[float, float, float]:
        from CoolProp.CoolProp import PT_INPUTS

        state = self.equation
        state.update(PT_INPUTS, pressure, temperature)
        volume, heat_capacity = 1 / state.rhomass(), state.cpmass()
        return state.hmass(), heat_capacity, volume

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

    state = _open(own.name)

    def saturated(pressure: float, quality: int) -> Floats:
        state.update(CoolProp.PQ_INPUTS, pressure, quality)
        # Some viscosity models give out at the ends of the boiling line, where a typical value does no harm.
        own_viscosity = viscosity or np.nan_to_num(_optional(state.viscosity), nan=(2e-4, 1e-5)[quality])
        return np.array([state.hmass(), state.T(), 1 / state.rhomass(), 1 / abs(own_viscosity), quality])

    def flashes(pressure: float, shares: Floats) -> list[Flash]:
        """The lever rule, which for the inverse of the viscosity is McAdams's rule."""
        mixed = saturated(pressure, 0) + np.outer(shares, saturated(pressure, 1) - saturated(pressure, 0))
        return [Flash(h, temperature, v, 1 / fluidity, x, x) for h, temperature, v, fluidity, x in mixed.tolist()]

    # A pseudo-pure fluid's two lines need not meet at its critical point.
    share = 0.998 if np.allclose(own.curves["bubble"][0, :9], own.curves["dew"][0, :9]) else 0.95
    top = min(share * own.critical_pressure, *(math.exp(own.curves[side][0, -1]) for side in ("bubble", "dew")))
    return tabulate(lowest, top, own.critical_pressure, 160, flashes)
