"""The dew line of a mixture, traced upward in pressure.

At each pressure, successive substitution updates Kᵢ = φᵢ(liquid)/φᵢ(gas) and moves T until the first drop's
fractions zᵢ/Kᵢ sum to one. CoolProp's own dew flash is not used: it is silently wrong near the top of the envelope.
"""

import math
from typing import Any

import numpy as np

from netsim.arrays import Floats

_LOWEST, _HIGHEST = 1e3, 5e7  # Pa
_STRIDE = 4e5  # Pa between points, once the pressure is high enough
_FINEST = 1e4  # Pa; how closely the top of the envelope is approached


def trace(names: list[str], fractions: Floats, first_drop: Floats) -> Floats:
    """Return rows of ln p and T, starting from a guess at what condenses. Empty where nothing is found."""
    import CoolProp.CoolProp as CoolProp
    from scipy.interpolate import CubicSpline

    gas, liquid = (CoolProp.AbstractState("GERG2008", "&".join(names)) for _ in range(2))
    gas.set_mole_fractions(fractions.tolist())
    gas.specify_phase(CoolProp.iphase_gas)
    liquid.specify_phase(CoolProp.iphase_liquid)
    points: list[tuple[float, float]] = []
    pressure, stride = _LOWEST, _STRIDE
    drop = first_drop
    while pressure < _HIGHEST and stride >= _FINEST:
        if points:
            temperature = points[-1][1]
        else:
            temperature, drop = _wilson(names, fractions * (first_drop > 0), pressure)
        found = _dew_point(gas, liquid, CoolProp.PT_INPUTS, fractions, pressure, temperature, drop)
        if found:
            points.append((pressure, found[0]))
            drop = found[1]
        elif points:
            pressure, stride = points[-1][0], min(stride, 0.3 * pressure) / 2
        elif pressure > 1e6:
            break
        pressure += min(stride, 0.3 * pressure)
    if len(points) < 2:
        return np.empty((2, 0))
    # Fill in between the points, so that readers need only interpolate linearly.
    logs = np.log([point[0] for point in points])
    dense = np.interp(np.arange(8 * len(logs) - 7) / 8, np.arange(len(logs)), logs)
    return np.array([dense, CubicSpline(logs, [point[1] for point in points])(dense)])


def _wilson(names: list[str], fractions: Floats, pressure: float) -> tuple[float, Floats]:
    """Estimate the dew point with Wilson's Kᵢ = (pcᵢ/p)·exp(5.373·(1 + ωᵢ)·(1 − Tcᵢ/T))."""
    from CoolProp.CoolProp import PropsSI
    from scipy.optimize import brentq

    critical_pressure, critical_temperature, acentric = (
        np.array([PropsSI(key, name) for name in names]) for key in ("pcrit", "Tcrit", "acentric")
    )

    def drop(temperature: float) -> Floats:
        exponent = np.minimum(5.373 * (1 + acentric) * (critical_temperature / temperature - 1), 200)
        return np.asarray(fractions * pressure / critical_pressure * np.exp(exponent))

    temperature = float(brentq(lambda value: drop(value).sum() - 1, 1.0, 700.0))
    return temperature, drop(temperature)


def _dew_point(
    gas: Any, liquid: Any, inputs: int, fractions: Floats, pressure: float, temperature: float, drop: Floats
) -> tuple[float, Floats] | None:
    def condensing(at: float) -> Floats:
        gas.update(inputs, pressure, at)
        liquid.update(inputs, pressure, at)
        return np.asarray(fractions * np.array(gas.fugacity_coefficients()) / np.array(liquid.fugacity_coefficients()))

    try:
        with np.errstate(all="ignore"):
            for attempt in range(150):
                liquid.set_mole_fractions((np.maximum(drop, 1e-30) / drop.sum()).tolist())
                previous, drop = drop, condensing(temperature)
                excess = math.log(drop.sum())
                if liquid.rhomolar() < 1.02 * gas.rhomolar() and liquid.rhomass() < 1.05 * gas.rhomass():
                    return None  # both phases have become one
                if abs(excess) < 1e-6 and np.abs(drop - previous).max() < 1e-5:
                    return temperature, drop
                if attempt % 4 == 0:
                    slope = (math.log(condensing(temperature + 0.01).sum()) - excess) / 0.01
                temperature -= min(max(excess / slope, -5.0), 5.0)
    except (ValueError, ZeroDivisionError):
        pass
    return None
