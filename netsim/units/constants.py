"""Physical constants and reference states, in SI."""

from typing import Any

GRAVITY = 9.80665  # m/s², standard
GAS_CONSTANT = 8.314462618  # J/(mol K)
ATMOSPHERE = 101325.0  # Pa
ZERO_CELSIUS = 273.15  # K
AIR_MOLAR_MASS = 0.0289647  # kg/mol, dry air


def moles_per_cubic_meter(pressure: float, temperature: float) -> float:
    """Return the amount of ideal gas in one cubic meter, which is what a standard volume means.

    It is p/(R·T), with p in Pa and T in K. At 0 °C and one atmosphere, a mole takes the well-known 22.414 liters:

    >>> round(1000 / moles_per_cubic_meter(ATMOSPHERE, ZERO_CELSIUS), 3)
    22.414
    """
    return pressure / (GAS_CONSTANT * temperature)


def barometric_coefficient(temperature: Any) -> Any:
    """Return M·g/(R·T), by which the logarithm of the air's pressure falls with each meter of height.

    M is the molar mass of air, g the gravity and T the air's temperature [K]. `Site.at_height` has a checked example.
    """
    return AIR_MOLAR_MASS * GRAVITY / (GAS_CONSTANT * temperature)
