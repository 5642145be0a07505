"""Water in air: its saturation, from CoolProp's humid-air model (ASHRAE RP-1485), and its enthalpy.

The range is 173 to 623 K, and up to 100 bar. Below 0 °C the air is saturated over ice, as is usual for pressure dew
points. For its enthalpy the vapor is an ideal gas, and ice is taken as liquid. The enthalpies of vapor and liquid are
within 0.3 % of the heat of condensation up to 100 °C.
"""

from functools import cache

import numpy as np

from netsim.arrays import Floats
from netsim.fluids.cache import remembered

COLDEST, HOTTEST = 173.15, 623.15  # K
HIGHEST_PRESSURE = 1e7  # Pa
LATENT_HEAT = 2500.9e3  # J/kg, at the triple point
VAPOR_HEAT_CAPACITY = 1865.0  # J/(kg K)
LIQUID_HEAT_CAPACITY = 4186.0  # J/(kg K)
LIQUID_VOLUME = 1e-3  # m³/kg
_TRIPLE_POINT = 273.16  # K

# The vapor pressure has a fine table with a node at its kink. The enhancement factor has a coarse one.
_TEMPERATURES = np.append(
    np.linspace(COLDEST, _TRIPLE_POINT, 400, endpoint=False), np.linspace(_TRIPLE_POINT, HOTTEST, 1400)
)
_COARSE_TEMPERATURES = np.linspace(COLDEST, HOTTEST, 181)
_PRESSURES = np.linspace(0, HIGHEST_PRESSURE, 201)


@cache
def _tables() -> dict[str, Floats]:
    """Return the logarithms of water's vapor pressure and of the enhancement factor."""

    def compute() -> dict[str, Floats]:
        from CoolProp.CoolProp import HAProps_Aux

        vapor_pressures = [HAProps_Aux("p_ws", temperature, 1e5, 0.0)[0] for temperature in _TEMPERATURES.tolist()]
        factors = [
            [HAProps_Aux("f", temperature, max(pressure, 100.0), 0.0)[0] for pressure in _PRESSURES]
            for temperature in _COARSE_TEMPERATURES
        ]
        return {"pressure": np.log(vapor_pressures), "enhancement": np.log(np.fmax(factors, 1.0))}

    return remembered("humid air", "saturation", compute)


def _log_enhancement(pressure: Floats, temperature: Floats) -> Floats:
    from scipy.ndimage import map_coordinates

    positions = [(temperature - COLDEST) / (_COARSE_TEMPERATURES[1] - COLDEST), pressure / _PRESSURES[1]]
    return np.asarray(map_coordinates(_tables()["enhancement"], np.nan_to_num(positions), order=1, mode="nearest"))


def saturated_mole_fraction(pressure: Floats, temperature: Floats) -> Floats:
    """Return the mole fraction of water in saturated air. Above water's boiling point it is more than one.

        y = f(p, T)·p_water(T)/p

    p is the pressure [Pa], T the temperature [K], p_water the vapor pressure of water or ice [Pa], and f the
    enhancement factor, by which real air holds more than an ideal gas would. At 8 bar and 20 °C, CoolProp's
    `HAPropsSI` gives 0.002998:

    >>> round(saturated_mole_fraction(np.array([8e5]), np.array([293.15])).item(), 6)
    0.002998
    """
    log_vapor_pressure = np.interp(-1 / np.maximum(temperature, 1.0), -1 / _TEMPERATURES, _tables()["pressure"])
    return np.asarray(np.exp(log_vapor_pressure + _log_enhancement(pressure, temperature)) / pressure)


def dew_point(pressure: Floats, mole_fraction: Floats | float) -> Floats:
    """Return the temperature at which a mole fraction of water saturates the air, or NaN below the range.

    This inverts `saturated_mole_fraction`. For 1 % of water at one atmosphere, CoolProp's `HAPropsSI` gives 280.25 K:

    >>> round(dew_point(np.array([101325.0]), 0.01).item(), 2)
    280.25
    """
    log_partial_pressure = np.log(np.maximum(pressure * mole_fraction, 1e-300))
    table = _tables()["pressure"]
    temperature = -1 / np.interp(log_partial_pressure, table, -1 / _TEMPERATURES)
    for _ in range(3):  # the enhancement factor changes little with the temperature
        log_vapor_pressure = log_partial_pressure - _log_enhancement(pressure, temperature)
        temperature = -1 / np.interp(log_vapor_pressure, table, -1 / _TEMPERATURES)
    return np.where(temperature > COLDEST + 1e-6, temperature, np.nan)


def vapor_enthalpy(temperature: Floats) -> Floats:
    """Return h = L + cp·(T − 273.16 K) [J/kg], where L is the latent heat at the triple point.

    At 50 °C that is 2500.9 + 1.865 · 49.99 = 2594 kJ/kg. CoolProp gives 2591 kJ/kg for saturated steam.

    >>> round(vapor_enthalpy(np.array([323.15])).item() / 1000)
    2594
    """
    return LATENT_HEAT + VAPOR_HEAT_CAPACITY * (temperature - _TRIPLE_POINT)


def liquid_enthalpy(pressure: Floats, temperature: Floats) -> Floats:
    """Return h = cp·(T − 273.16 K) + p·v [J/kg]. For saturated water at 50 °C, CoolProp gives 209.3 kJ/kg.

    >>> round(liquid_enthalpy(np.array([12352.0]), np.array([323.15])).item() / 1000, 1)
    209.3
    """
    return LIQUID_HEAT_CAPACITY * (temperature - _TRIPLE_POINT) + pressure * LIQUID_VOLUME
