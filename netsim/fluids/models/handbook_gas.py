"""The gas of the pipeline handbooks: a gravity, a constant cp and the Standing-Katz chart."""

import numpy as np

from netsim.arrays import Floats
from netsim.fluids.models.constant import IdealGas

_A = (0.3265, -1.0700, -0.5339, 0.01569, -0.05165, 0.5475, -0.7361, 0.1844, 0.1056, 0.6134, 0.7210)
_TEMPERATURES = (1.05, 3.0)  # reduced; the chart's own range
_HIGHEST_PRESSURE = 30.0
_PSI = 6894.757293168


def pseudocritical_point(relative_density: float) -> tuple[float, float]:
    """Return the pressure and temperature by Sutton's correlation (1985), for sweet gases of gravity 0.57 to 1.68.

    p = 756.8 − 131.0·γ − 3.6·γ² psia,   T = 169.2 + 349.5·γ − 74.0·γ² °R
    """
    pressure = 756.8 - 131.0 * relative_density - 3.6 * relative_density**2
    temperature = 169.2 + 349.5 * relative_density - 74.0 * relative_density**2
    return pressure * _PSI, temperature / 1.8


def standing_katz(reduced_pressure: Floats, reduced_temperature: Floats) -> tuple[Floats, Floats, Floats]:
    """Return Z, ∂ln Z/∂ln p and ∂ln Z/∂ln T by the fit of Dranchuk and Abou-Kassem (1975).

        Z = 1 + B·ρ + C·ρ² − D·ρ⁵ + E·ρ²·(1 + A₁₁ρ²)·exp(−A₁₁ρ²),   ρ = 0.27·pr/(Z·Tr)

    B to E are polynomials in 1/Tr. Range: Tr from 1.05 to 3, pr up to 30.
    """
    t = 1 / reduced_temperature
    b = _A[0] + _A[1] * t + _A[2] * t**3 + _A[3] * t**4 + _A[4] * t**5
    c = _A[5] + _A[6] * t + _A[7] * t**2
    d = _A[8] * (c - _A[5])
    e = _A[9] * t**3
    target = 0.27 * reduced_pressure * t
    density = np.minimum(target, 2.0)
    for _ in range(100):
        square = density * density
        fifth = square * square * density
        bell = square * np.exp(-_A[10] * square)
        z = 1 + b * density + c * square - d * fifth + e * bell * (1 + _A[10] * square)
        slope = b * density + 2 * c * square - 5 * d * fifth  # ρ·∂Z/∂ρ
        slope += 2 * e * bell * (1 + _A[10] * square - (_A[10] * square) ** 2)
        step = (target - z * density) / (z + slope)
        if not np.any(np.abs(step) > 1e-13 * density):
            break
        density = density + np.clip(step, -0.2, 0.2)  # ρ·Z is nearly flat close to the critical point
    c_slope = _A[6] * t + 2 * _A[7] * t**2
    by_t = (_A[1] * t + 3 * _A[2] * t**3 + 4 * _A[3] * t**4 + 5 * _A[4] * t**5) * density  # t·∂Z/∂t
    by_t += c_slope * (square - _A[8] * fifth) + 3 * e * bell * (1 + _A[10] * square)
    return z, slope / (z + slope), -(by_t + slope) / (z + slope)


class HandbookGas(IdealGas):
    """Real density but ideal enthalpy, so it has no Joule-Thomson effect."""

    name = "handbook gas"
    missing_phase = "liquid"
    lacks_joule_thomson = True

    def __init__(
        self, molar_mass: float, heat_capacity: float, viscosity: float, critical: tuple[float, float], ratio: float
    ) -> None:
        super().__init__(molar_mass, heat_capacity, viscosity)
        self._critical_pressure, self._critical_temperature = critical
        self.highest_pressure = _HIGHEST_PRESSURE * self._critical_pressure
        self.heat_capacity_ratio = ratio

    def temperature_range(self, pressure: Floats) -> tuple[float, float]:
        return _TEMPERATURES[0] * self._critical_temperature, _TEMPERATURES[1] * self._critical_temperature

    def _deviation(self, pressure: Floats, temperature: Floats) -> tuple[Floats, Floats, Floats]:
        return standing_katz(
            np.minimum(pressure / self._critical_pressure, _HIGHEST_PRESSURE),
            np.clip(temperature / self._critical_temperature, *_TEMPERATURES),
        )
