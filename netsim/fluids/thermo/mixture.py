"""One phase of a GERG-2008 mixture, with its own composition for each state. Quantities here are per mole."""

from collections.abc import Sequence
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.fluids.cache import remembered
from netsim.fluids.thermo.components import LIBRARY_NAMES
from netsim.fluids.thermo.helmholtz import DENSEST, Helmholtz, Reducing

GERG_GAS_CONSTANT = 8.314472  # J/(mol K), the value that the model was fitted with
COLDEST, HOTTEST = 60.0, 700.0
LIQUID = 3.3  # a reduced density from which to look for the liquid's root
_TEMPERATURES = np.linspace(COLDEST, HOTTEST, 321)
_MOST_STEPS = 60


def coldest_gas(pressure: Floats, critical_pressure: Floats | float, critical_temperature: Floats | float) -> Floats:
    """The gas root exists down to about where a pure fluid with the mixture's critical point would boil."""
    reduced = np.minimum(pressure / critical_pressure, 1.0)
    boiling = critical_temperature / (1 - np.log(reduced) / 5.373)
    return np.asarray(np.maximum(boiling * (1 + 0.05 * reduced), COLDEST))


class Phase(NamedTuple):
    temperature: Floats
    density: Floats
    pressure: Floats
    enthalpy: Floats
    pressure_by_density: Floats  # by ln ρ
    pressure_by_temperature: Floats
    enthalpy_by_density: Floats  # by ln ρ
    enthalpy_by_temperature: Floats

    @property
    def heat_capacity(self) -> Floats:
        return self.enthalpy_by_temperature - self.enthalpy_by_density * self.swelling

    @property
    def swelling(self) -> Floats:
        """∂ln v/∂T at constant pressure."""
        return self.pressure_by_temperature / self.pressure_by_density


class Mixture:
    def __init__(self, components: Sequence[str]) -> None:
        self.components = tuple(components)
        self.names = [LIBRARY_NAMES[name] for name in components]

    @cached_property
    def helmholtz(self) -> Helmholtz:
        return Helmholtz(self.names)

    @cached_property
    def _pure(self) -> list[dict[str, Floats]]:
        return [remembered(f"GERG-2008 {name}", "pure", partial(_pure, name)) for name in self.names]

    @cached_property
    def critical(self) -> Floats:
        """Rows of each component's critical pressure, critical temperature and acentric factor."""
        return np.array([pure["critical"] for pure in self._pure]).T

    @cached_property
    def _ideal(self) -> Any:
        from scipy.interpolate import CubicSpline

        return CubicSpline(_TEMPERATURES, np.stack([pure["ideal"] for pure in self._pure], axis=-1))

    def phase(self, mixture: Reducing, density: Floats, temperature: Floats) -> Phase:
        """p = ρ·R·T·(1 + δ·α_δ),   h = h_ideal + R·T·(τ·α_τ + δ·α_δ)."""
        delta = density * mixture.volume
        alpha = self.helmholtz.derivatives(mixture, delta, np.log(mixture.temperature / temperature))
        ideal, heat_capacity = (self._ideal(temperature) @ mixture.fractions[:, :, None])[..., 0].T
        first, mixed, second = delta * alpha[1, 0], delta * alpha[1, 1], delta**2 * alpha[2, 0]
        energy = GERG_GAS_CONSTANT * temperature
        return Phase(
            temperature,
            density,
            density * energy * (1 + first),
            ideal + energy * (alpha[0, 1] + first),
            density * energy * (1 + 2 * first + second),
            density * GERG_GAS_CONSTANT * (1 + first - mixed),
            energy * (mixed + first + second),
            heat_capacity + GERG_GAS_CONSTANT * (alpha[0, 1] + first - alpha[0, 2] - mixed),
        )

    def gas_start(self, mixture: Reducing, pressure: Floats, temperature: Floats) -> Floats:
        return np.minimum(pressure / (GERG_GAS_CONSTANT * temperature), 1.5 / mixture.volume)

    def density(self, mixture: Reducing, pressure: Floats, temperature: Floats, start: Floats) -> tuple[Floats, Floats]:
        """Return the root that lies next to `start`, by Newton's method, and the derivatives of α near it."""
        delta, log_tau = start * mixture.volume, np.log(mixture.temperature / temperature)
        wanted = pressure * mixture.volume / (GERG_GAS_CONSTANT * temperature)
        for _ in range(_MOST_STEPS):
            alpha = self.helmholtz.derivatives(mixture, delta, log_tau)
            slope = np.maximum(1 + delta * (2 * alpha[1, 0] + delta * alpha[2, 0]), 0.02)
            step = np.clip((wanted - delta * (1 + delta * alpha[1, 0])) / slope, -np.minimum(delta / 2, 0.3), 0.3)
            delta = np.minimum(delta + step, DENSEST)
            if not np.any(np.abs(step) > 1e-7 * delta):
                break
        alpha[:2] += step * alpha[1:]
        return delta / mixture.volume, alpha

    def fugacities(self, mixture: Reducing, density: Floats, temperature: Floats, alpha: Floats) -> Floats:
        """Return ln(fᵢ/xᵢ) = ln(ρ·R·T) + ∂(n·α)/∂nᵢ."""
        delta, log_tau = density * mixture.volume, np.log(mixture.temperature / temperature)
        ideal = np.log(density * GERG_GAS_CONSTANT * temperature)
        return np.asarray(ideal[:, None] + self.helmholtz.potentials(mixture, delta, log_tau, alpha))

    def coldest(self, mixture: Reducing, pressure: Floats) -> Floats:
        return coldest_gas(pressure, mixture.fractions @ self.critical[0], mixture.temperature)

    def gas_at(self, mixture: Reducing, pressure: Floats, temperature: Floats) -> Phase:
        """The temperature is kept within the range of the gas."""
        kept = np.clip(temperature, self.coldest(mixture, pressure), HOTTEST)
        density = self.density(mixture, pressure, kept, self.gas_start(mixture, pressure, kept))[0]
        return self.phase(mixture, density, kept)

    def gas_with(self, mixture: Reducing, pressure: Floats, enthalpy: Floats) -> Phase:
        """Newton's method on density and temperature together. At an end of the range, the enthalpy is not met."""
        coldest = self.coldest(mixture, pressure)
        temperature = np.minimum(np.maximum(298.15 + np.maximum(enthalpy, 0.0) / 50, 1.2 * coldest), HOTTEST)
        density = self.gas_start(mixture, pressure, temperature)
        for _ in range(_MOST_STEPS):
            phase = self.phase(mixture, density, temperature)
            stiffness = np.maximum(phase.pressure_by_density, 0.02 * phase.density * GERG_GAS_CONSTANT * temperature)
            squeeze, swelling = (pressure - phase.pressure) / stiffness, phase.pressure_by_temperature / stiffness
            heat_capacity = np.maximum(phase.enthalpy_by_temperature - phase.enthalpy_by_density * swelling, 10.0)
            warming = (enthalpy - phase.enthalpy - phase.enthalpy_by_density * squeeze) / heat_capacity
            lowest = np.maximum(coldest, 0.85 * temperature)
            warming = np.clip(temperature + warming, lowest, HOTTEST) - temperature
            growth = np.clip(squeeze - swelling * warming, -0.4, 0.25)
            density, temperature = density * np.exp(growth), temperature + warming
            if not np.any(_unsettled(growth, warming)):
                break
        gained = phase.enthalpy_by_density * growth + phase.enthalpy_by_temperature * warming
        return phase._replace(temperature=temperature, density=density, enthalpy=phase.enthalpy + gained)


def _unsettled(growth: Floats, warming: Floats) -> Mask:
    return np.asarray((np.abs(growth) > 1e-7) | (np.abs(warming) > 2e-5))  # the error left is their square


@lru_cache(maxsize=32)
def mixture_of(components: tuple[str, ...]) -> Mixture:
    return Mixture(components)


def _pure(name: str) -> dict[str, Floats]:
    import CoolProp.CoolProp as CoolProp

    state, ideal = CoolProp.AbstractState("GERG2008", name), []
    state.specify_phase(CoolProp.iphase_gas)
    for temperature in _TEMPERATURES.tolist():
        state.update(CoolProp.DmolarT_INPUTS, 1e-9, temperature)
        ideal.append((state.hmolar_idealgas(), state.cp0molar()))
    critical = [CoolProp.PropsSI(key, name) for key in ("pcrit", "Tcrit", "acentric")]
    return {"ideal": np.array(ideal), "critical": np.array(critical)}
