"""The gas of the pipeline handbooks: a gravity, a constant cp and the Standing-Katz chart."""

import numpy as np

from netsim.arrays import Floats
from netsim.fluids.models.constant import IdealGas
from netsim.roots import find_root

# The coefficients of Dranchuk and Abou-Kassem.
_A1, _A2, _A3, _A4, _A5 = 0.3265, -1.0700, -0.5339, 0.01569, -0.05165
_A6, _A7, _A8, _A9, _A10, _A11 = 0.5475, -0.7361, 0.1844, 0.1056, 0.6134, 0.7210
# The range of the chart.
_LOWEST_REDUCED_TEMPERATURE, _HIGHEST_REDUCED_TEMPERATURE = 1.05, 3.0
_HIGHEST_REDUCED_PRESSURE = 30.0
_PSI = 6894.757293168  # Pa


def pseudocritical_point(relative_density: float) -> tuple[float, float]:
    """Return the pseudocritical pressure [Pa] and temperature [K], by Sutton's correlation (1985).

        p = 756.8 − 131.0·γ − 3.6·γ² psia,   T = 169.2 + 349.5·γ − 74.0·γ² °R

    γ is the gas gravity, which is the molar mass over that of air. The range is sweet gases of gravity 0.57 to 1.68.
    At γ = 1 the sums are 622.2 psia and 444.7 °R:

    >>> pressure, temperature = pseudocritical_point(1.0)
    >>> round(pressure / 6894.757, 1), round(1.8 * temperature, 1)
    (622.2, 444.7)
    """
    pressure = 756.8 - 131.0 * relative_density - 3.6 * relative_density**2
    temperature = 169.2 + 349.5 * relative_density - 74.0 * relative_density**2
    return pressure * _PSI, temperature / 1.8


def standing_katz(reduced_pressure: Floats, reduced_temperature: Floats) -> tuple[Floats, Floats, Floats]:
    """Return Z, ∂ln Z/∂ln p and ∂ln Z/∂ln T, by the fit of Dranchuk and Abou-Kassem (1975) to the Standing-Katz chart.

        Z = 1 + b·ρ + c·ρ² − d·ρ⁵ + e·ρ²·(1 + A₁₁·ρ²)·exp(−A₁₁·ρ²),   ρ = 0.27·pr/(Z·Tr)

    Z is the compressibility factor and ρ the reduced density. pr and Tr are the pressure and the temperature over
    their pseudocritical values, and b to e are polynomials in t = 1/Tr. The range is Tr from 1.05 to 3, and pr up to
    30. At pr = 2.5 and Tr = 1.3, the zFactor package for R has 0.6377871:

    >>> z, _, _ = standing_katz(np.array([2.5]), np.array([1.3]))
    >>> round(z.item(), 5)
    0.63779
    """
    t = 1 / reduced_temperature
    b = _A1 + _A2 * t + _A3 * t**3 + _A4 * t**4 + _A5 * t**5
    c = _A6 + _A7 * t + _A8 * t**2
    d = _A9 * (c - _A6)
    e = _A10 * t**3
    ideal_density = 0.27 * reduced_pressure * t  # ρ·Z
    z = z_by_log_density = square = fifth = bell = np.empty(0)  # the root finder's last call leaves them at the root

    def pressure_excess(density: Floats) -> tuple[Floats, Floats]:
        nonlocal z, z_by_log_density, square, fifth, bell
        square = density * density
        fifth = square * square * density
        bell = square * np.exp(-_A11 * square)
        z = 1 + b * density + c * square - d * fifth + e * bell * (1 + _A11 * square)
        z_by_log_density = b * density + 2 * c * square - 5 * d * fifth
        z_by_log_density += 2 * e * bell * (1 + _A11 * square - (_A11 * square) ** 2)
        return z * density - ideal_density, z + z_by_log_density

    start = np.minimum(ideal_density / np.maximum(1 + b * ideal_density, 0.5), 2.0)  # from the first two terms of Z
    # Close to the critical point ρ·Z is nearly flat, so the steps are limited.
    density = find_root(pressure_excess, start, rtol=1e-13, largest_step=0.2)

    b_by_log_t = _A2 * t + 3 * _A3 * t**3 + 4 * _A4 * t**4 + 5 * _A5 * t**5
    c_by_log_t = _A7 * t + 2 * _A8 * t**2
    z_by_log_t = b_by_log_t * density + (c_by_log_t * (square - _A9 * fifth) + 3 * e * bell * (1 + _A11 * square))
    slope = z + z_by_log_density  # of ρ·Z with ρ
    return z, z_by_log_density / slope, -(z_by_log_t + z_by_log_density) / slope


class HandbookGas(IdealGas):
    """A gas with the real density of `standing_katz` but an ideal enthalpy, so it has no Joule-Thomson effect."""

    name = "handbook gas"
    missing_phase = "liquid"
    lacks_joule_thomson = True
    z_rows = None

    def __init__(
        self,
        molar_mass: float,
        heat_capacity: float,
        viscosity: float,
        *,
        pseudocritical_pressure: float,
        pseudocritical_temperature: float,
        heat_capacity_ratio: float,
    ) -> None:
        super().__init__(molar_mass, heat_capacity, viscosity)
        self._pseudocritical_pressure = pseudocritical_pressure
        self._pseudocritical_temperature = pseudocritical_temperature
        self.highest_pressure = _HIGHEST_REDUCED_PRESSURE * pseudocritical_pressure
        self.heat_capacity_ratio = heat_capacity_ratio

    def temperature_range(self, pressure: Floats) -> tuple[float, float]:
        return (
            _LOWEST_REDUCED_TEMPERATURE * self._pseudocritical_temperature,
            _HIGHEST_REDUCED_TEMPERATURE * self._pseudocritical_temperature,
        )

    def _compressibility_factor(self, pressure: Floats, enthalpy: Floats) -> tuple[Floats, Floats, Floats]:
        temperature = np.maximum(enthalpy / self.heat_capacity, 1.0)
        reduced_pressure = pressure / self._pseudocritical_pressure
        reduced_temperature = temperature / self._pseudocritical_temperature
        return standing_katz(
            np.minimum(reduced_pressure, _HIGHEST_REDUCED_PRESSURE),
            np.clip(reduced_temperature, _LOWEST_REDUCED_TEMPERATURE, _HIGHEST_REDUCED_TEMPERATURE),
        )
