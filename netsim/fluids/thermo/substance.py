"""Finding a fluid in CoolProp, with its limits and its boiling line."""

import json
import math
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.errors import suggestion
from netsim.fluids.cache import remembered
from netsim.fluids.fluid import SATURATED

_BACKENDS = ("HEOS", "IF97", "INCOMP")  # the others load outside programs or build large tables
_CURVE_POINTS = 600


def open_state(name: str) -> Any:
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


def enthalpy_shift(state: Any) -> float:
    """Return the J/kg by which a program has moved a fluid's enthalpies with CoolProp's `set_reference_state`.

    Tables are shared between processes through the disk, so they take this off. The fluid's own data, which that call
    leaves alone, give the enthalpy of one state on the standard datum.
    """
    import CoolProp.CoolProp as CoolProp

    if state.backend_name() != "HelmholtzEOSBackend":  # the other backends have one datum
        return 0.0
    anchor = json.loads(CoolProp.get_fluid_param_string(state.name(), "JSON"))[0]["EOS"][0]["STATES"]["hs_anchor"]
    state.update(CoolProp.DmolarT_INPUTS, anchor["rhomolar"], anchor["T"])
    return float((state.hmolar() - anchor["hmolar"]) / state.molar_mass())


def optional(read: Any, *arguments: object) -> float:
    try:
        return float(read(*arguments))
    except (ValueError, IndexError):
        return math.nan


def _describe(name: str) -> dict[str, Floats]:
    import CoolProp.CoolProp as CoolProp

    state = open_state(name)
    liquid_only = "Incompressible" in state.backend_name()
    coldest = float(np.fmax(state.Tmin(), optional(state.keyed_output, CoolProp.iT_freeze) if liquid_only else 0))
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
        melting = np.array([optional(state.melting_line, CoolProp.iT, CoolProp.iP, math.exp(log)) for log in logs])
        found["melting"] = np.array([logs, np.fmax(melting, coldest)])
    # One state inside the range shows whether a brine's concentration is valid and a viscosity is known.
    state.update(CoolProp.PT_INPUTS, 5e6 if liquid_only else 1e4, coldest + 1 if liquid_only else critical[1] * 0.99)
    molar_mass, viscosity = optional(state.molar_mass), optional(state.viscosity)
    density = math.nan if liquid_only else state.rhomass_critical()
    return found | {"limits": np.array([coldest, state.Tmax(), highest, *critical, molar_mass, viscosity, density])}


class Substance:
    """The constants and boiling line of a CoolProp fluid. Once cached, they need no import of CoolProp."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.curves = remembered(name, "substance", lambda: _describe(name))  # rows of ln p and −1/T
        limits: list[float] = self.curves["limits"].tolist()
        self.coldest, self.hottest, self.highest_pressure, self.critical_pressure = limits[:4]
        self.critical_temperature, self.molar_mass = limits[4:6]
        self.has_viscosity = math.isfinite(limits[6])
        self.critical_density = limits[7]

    def boiling_point(self, pressure: Floats, side: str = "bubble") -> Floats:
        """Return the saturation temperature; from the critical pressure on, the critical temperature."""
        logs, inverses = self.curves[side]
        if not len(logs):
            return np.full_like(pressure, self.hottest)
        return np.asarray(-1 / np.interp(np.log(pressure), logs, inverses))

    def is_liquid(self, pressure: Floats, temperature: Floats) -> Mask:
        return (temperature <= self.boiling_point(pressure) + SATURATED) | math.isinf(self.critical_pressure)


@lru_cache(maxsize=64)
def substance(name: str) -> Substance:
    return Substance(name)
