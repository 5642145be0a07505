"""Water in air: its saturation, from CoolProp's humid-air model (ASHRAE RP-1485), and its enthalpy.

    y_saturated = f(p, T)·p_water(T)/p

Below 0 °C p_water is that over ice, as is usual for pressure dew points. Range: 173 to 623 K, and up to 100 bar.
"""

from functools import cache

import numpy as np

from netsim.arrays import Floats
from netsim.fluids.cache import remembered

COLDEST, HOTTEST, HIGHEST_PRESSURE = 173.15, 623.15, 1e7
_TRIPLE = 273.16
_TEMPERATURES = np.append(np.linspace(COLDEST, _TRIPLE, 400, endpoint=False), np.linspace(_TRIPLE, HOTTEST, 1400))
_COARSE_TEMPERATURES, _PRESSURES = np.linspace(COLDEST, HOTTEST, 181), np.linspace(0, HIGHEST_PRESSURE, 201)
# The vapor is an ideal gas, and ice is taken as liquid. Both are within 0.3 % of the heat of condensation up to 100 °C.
LATENT_HEAT, VAPOR_HEAT_CAPACITY, LIQUID_HEAT_CAPACITY, LIQUID_VOLUME = 2500.9e3, 1865.0, 4186.0, 1e-3


@cache
def _tables() -> dict[str, Floats]:
    def compute() -> dict[str, Floats]:
        from CoolProp.CoolProp import HAProps_Aux

        logs = np.log([HAProps_Aux("p_ws", at, 1e5, 0.0)[0] for at in _TEMPERATURES.tolist()])
        factors = [[HAProps_Aux("f", at, max(p, 100.0), 0.0)[0] for p in _PRESSURES] for at in _COARSE_TEMPERATURES]
        return {"pressure": logs, "enhancement": np.log(np.fmax(factors, 1.0))}

    return remembered("humid air", "saturation", compute)


def _log_enhancement(pressure: Floats, temperature: Floats) -> Floats:
    from scipy.ndimage import map_coordinates

    places = [(temperature - COLDEST) / (_COARSE_TEMPERATURES[1] - COLDEST), pressure / _PRESSURES[1]]
    return np.asarray(map_coordinates(_tables()["enhancement"], np.nan_to_num(places), order=1, mode="nearest"))


def saturated_share(pressure: Floats, temperature: Floats) -> Floats:
    """Return the mole fraction of water in saturated air. Above water's boiling point it is more than one."""
    logs = np.interp(-1 / np.maximum(temperature, 1.0), -1 / _TEMPERATURES, _tables()["pressure"])
    return np.asarray(np.exp(logs + _log_enhancement(pressure, temperature)) / pressure)


def dew_point(pressure: Floats, share: Floats | float) -> Floats:
    """Return the temperature at which a mole fraction of water saturates the air; NaN below the range."""
    logs, table = np.log(np.maximum(pressure * share, 1e-300)), _tables()["pressure"]
    temperature = -1 / np.interp(logs, table, -1 / _TEMPERATURES)
    for _ in range(3):
        temperature = -1 / np.interp(logs - _log_enhancement(pressure, temperature), table, -1 / _TEMPERATURES)
    return np.where(temperature > COLDEST + 1e-6, temperature, np.nan)


def vapor_enthalpy(temperature: Floats) -> Floats:
    return LATENT_HEAT + VAPOR_HEAT_CAPACITY * (temperature - _TRIPLE)


def liquid_enthalpy(pressure: Floats, temperature: Floats) -> Floats:
    return LIQUID_HEAT_CAPACITY * (temperature - _TRIPLE) + pressure * LIQUID_VOLUME
