"""Finding a fluid in CoolProp, with its limits and its boiling line.

Importing CoolProp takes seconds, so the whole package imports it only inside the functions that fill the cache.
"""

import json
import math
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.errors import suggestion
from netsim.fluids.cache import remembered
from netsim.fluids.coolprop_state import new_state
from netsim.fluids.fluid import SATURATION_TOLERANCE

_BACKENDS = ("HEOS", "IF97", "INCOMP")  # the others load outside programs or build large tables
_CURVE_POINTS = 600


class Substance:
    """The constants and the phase boundaries of a CoolProp fluid, in SI. `substance` makes it.

    `curves` has the `bubble` and the `dew` line, each as a row of ln p and a row of −1/T, in which it is nearly
    straight. They are empty for a liquid whose vapor pressure CoolProp lacks. Some fluids also have a `melting` line,
    as ln p and T. An incompressible liquid has an infinite critical pressure and temperature.
    """

    def __init__(self, name: str, arrays: dict[str, Floats]) -> None:
        self.name = name
        self.curves = {key: curve for key, curve in arrays.items() if key != "limits"}
        limits: list[float] = arrays["limits"].tolist()
        self.coldest, self.hottest = limits[:2]
        self.highest_pressure = limits[2]
        self.critical_pressure, self.critical_temperature = limits[3:5]
        self.molar_mass = limits[5]
        self.has_viscosity = math.isfinite(limits[6])
        self.critical_density = limits[7]

    def boiling_point(self, pressure: Floats, side: str = "bubble") -> Floats:
        """Return the saturation temperature, or the critical temperature from the critical pressure on.

        The table of IAPWS-IF97 has 453.036 K for water at 10 bar:

        >>> round(substance("IF97::Water").boiling_point(np.array([10e5])).item(), 2)
        453.04
        """
        log_pressures, minus_inverse_temperatures = self.curves[side]
        if not len(log_pressures):
            return np.full_like(pressure, self.hottest)
        return np.asarray(-1 / np.interp(np.log(pressure), log_pressures, minus_inverse_temperatures))

    def is_liquid(self, pressure: Floats, temperature: Floats) -> Mask:
        return (temperature <= self.boiling_point(pressure) + SATURATION_TOLERANCE) | math.isinf(self.critical_pressure)


@lru_cache(maxsize=64)
def substance(name: str) -> Substance:
    """Return the fluid that has this name in CoolProp, or raise ValueError with the reason why there is none."""
    return Substance(name, remembered(name, "substance", lambda: _read_substance(name)))


def open_state(name: str) -> Any:
    """Return CoolProp's state object for a name such as `Methane`, `IF97::Water` or `MEG-30%`, or raise ValueError."""
    import CoolProp.CoolProp as CoolProp

    backend, _, fluid = name.rpartition("::")
    if backend and backend not in _BACKENDS:
        raise ValueError(f"expected the backend {', '.join(_BACKENDS)} or none, got '{backend}'")
    is_predefined_mixture = "." in fluid.partition("[")[0].partition("-")[0]  # as `Air.mix`, but not `MEG[0.3]`
    if "&" in fluid or is_predefined_mixture:
        raise ValueError("expected one fluid or a brine; a gas mixture takes 'model: natural_gas'")
    lists = ("FluidsList", "incompressible_list_pure", "incompressible_list_solution")
    pure, liquids, brines = (CoolProp.get_global_param_string(key).split(",") for key in lists)
    for candidate in [backend] if backend else ["HEOS", "INCOMP"]:
        bare_name = fluid
        concentration = []
        try:
            if candidate == "INCOMP":
                (bare_name,), concentration = CoolProp.extract_fractions(fluid)
            state = new_state(candidate, bare_name)
        except (ValueError, RuntimeError, IndexError):
            continue
        if candidate == "INCOMP" and bare_name in brines:
            if not concentration:
                raise ValueError(f"a brine needs its concentration, as in '{bare_name}-30%'")
            if state.using_volu_fractions():
                state.set_volu_fractions(concentration)
            else:
                state.set_mass_fractions(concentration)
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


def value_or_nan(read: Any, *arguments: object) -> float:
    """Call a method of a CoolProp state, and return NaN if CoolProp has no answer."""
    try:
        return float(read(*arguments))
    except (ValueError, IndexError):
        return math.nan


def _read_substance(name: str) -> dict[str, Floats]:
    """Read from CoolProp the arrays that make a `Substance`."""
    import CoolProp.CoolProp as CoolProp

    state = open_state(name)
    is_incompressible = "Incompressible" in state.backend_name()
    if is_incompressible:
        coldest = float(np.fmax(state.Tmin(), value_or_nan(state.keyed_output, CoolProp.iT_freeze)))
        critical_pressure = critical_temperature = math.inf
        highest_pressure = 1e8
        sample_state = 5e6, coldest + 1
    else:
        coldest = float(np.fmax(state.Tmin(), 0))
        critical_pressure, critical_temperature = state.p_critical(), state.T_critical()
        highest_pressure = state.pmax()
        sample_state = 1e4, critical_temperature * 0.99

    temperatures = np.linspace(coldest + 0.01, min(critical_temperature - 1e-3, state.Tmax()), _CURVE_POINTS)
    curves = {"bubble": _saturation_line(state, 0, temperatures), "dew": _saturation_line(state, 1, temperatures)}
    if not is_incompressible and "IF97" not in name and state.has_melting_line():
        log_pressures = np.linspace(curves["bubble"][0, 0] + 0.1, math.log(highest_pressure), 200)
        melting = [value_or_nan(state.melting_line, CoolProp.iT, CoolProp.iP, math.exp(log)) for log in log_pressures]
        curves["melting"] = np.array([log_pressures, np.fmax(melting, coldest)])

    # One state inside the range shows whether a brine's concentration is valid and a viscosity is known.
    state.update(CoolProp.PT_INPUTS, *sample_state)
    limits = [
        coldest,
        state.Tmax(),
        highest_pressure,
        critical_pressure,
        critical_temperature,
        value_or_nan(state.molar_mass),
        value_or_nan(state.viscosity),
        math.nan if is_incompressible else state.rhomass_critical(),
    ]
    return curves | {"limits": np.array(limits)}


def _saturation_line(state: Any, quality: int, temperatures: Floats) -> Floats:
    """Return a row of ln p and a row of −1/T, without the points that CoolProp refuses or where p does not rise."""
    from CoolProp.CoolProp import QT_INPUTS

    points: list[tuple[float, float]] = []
    for temperature in temperatures:
        with suppress(ValueError, IndexError):
            state.update(QT_INPUTS, quality, temperature)
            if state.p() > 0 and (not points or math.log(state.p()) > points[-1][0]):
                points.append((math.log(state.p()), -1 / temperature))
    return np.array(points).reshape(-1, 2).T
