"""One phase of a GERG-2008 mixture, with its own composition for each state. Quantities here are per mole.

`helmholtz.py` defines α, δ and τ. The range is 60 to 700 K, and up to 70 MPa.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats
from netsim.fluids.cache import remembered
from netsim.fluids.coolprop_state import new_state
from netsim.fluids.thermo.components import LIBRARY_NAMES
from netsim.fluids.thermo.helmholtz import HIGHEST_DELTA, Helmholtz, MixingParameters, load_helmholtz
from netsim.roots import find_root

GERG_GAS_CONSTANT = 8.314472  # J/(mol K), the value that the model was fitted with
COLDEST, HOTTEST = 60.0, 700.0  # K
LIQUID_DELTA = 3.3  # the reduced density from which to look for a liquid's density
LEAST_HEAT_CAPACITY = 10.0  # J/(mol K); it keeps Newton steps finite where a phase is unstable
_TEMPERATURES = np.linspace(COLDEST, HOTTEST, 321)
_MOST_STEPS = 60


def coldest_gas(pressure: Floats, critical_pressure: Floats | float, critical_temperature: Floats | float) -> Floats:
    """Return the lowest temperature [K] at which a mixture is taken as a gas.

        T = (1 + 0.05·pr)·Tc/(1 − ln(pr)/5.373),   pr = min(p/pc, 1)

    The equation of state has a gas root down to about where a pure fluid with the mixture's critical point (pc, Tc)
    would boil. The quotient is Wilson's estimate of that boiling point, and the first factor is a margin. So from the
    critical pressure on, the limit is 1.05·Tc:

    >>> round(coldest_gas(np.array([50e5]), 46e5, 200.0).item(), 6)
    210.0
    """
    reduced_pressure = np.minimum(pressure / critical_pressure, 1.0)
    boiling_point = critical_temperature / (1 - np.log(reduced_pressure) / 5.373)
    return np.asarray(np.maximum(boiling_point * (1 + 0.05 * reduced_pressure), COLDEST))


class Phase(NamedTuple):
    """Properties at a density and a temperature, with the slopes by each of the two while the other is constant."""

    temperature: Floats  # K
    density: Floats  # mol/m³
    pressure: Floats  # Pa
    enthalpy: Floats  # J/mol
    pressure_by_log_density: Floats
    pressure_by_temperature: Floats
    enthalpy_by_log_density: Floats
    enthalpy_by_temperature: Floats

    @property
    def heat_capacity(self) -> Floats:
        """∂h/∂T at constant pressure [J/(mol K)]."""
        return self.enthalpy_by_temperature - self.enthalpy_by_log_density * self.expansivity

    @property
    def expansivity(self) -> Floats:
        """∂ln v/∂T at constant pressure [1/K]."""
        return self.pressure_by_temperature / self.pressure_by_log_density


class Mixture:
    """GERG-2008 for one set of components. Methods take the composition as the result of `helmholtz.mixing`.

    For 90 % methane and 10 % ethane at 50 bar and 300 K, CoolProp's GERG2008 backend gives 2231.81 mol/m³,
    −891.5 J/mol and a heat capacity of 44.35 J/(mol K):

    >>> mixture = mixture_of(("methane", "ethane"))
    >>> mixing = mixture.helmholtz.mixing(np.array([[0.9, 0.1]]))
    >>> gas = mixture.gas_at_temperature(mixing, np.array([50e5]), np.array([300.0]))
    >>> round(gas.density.item(), 2), round(gas.enthalpy.item(), 1), round(gas.heat_capacity.item(), 2)
    (2231.81, -891.5, 44.35)
    """

    def __init__(self, components: Sequence[str]) -> None:
        self.components = tuple(components)
        self._library_names = [LIBRARY_NAMES[name] for name in components]

    @cached_property
    def helmholtz(self) -> Helmholtz:
        return load_helmholtz(self._library_names)

    @cached_property
    def _component_data(self) -> list[dict[str, Floats]]:
        return [remembered(f"GERG-2008 {name}", "pure", partial(_read_component, name)) for name in self._library_names]

    @cached_property
    def critical_constants(self) -> Floats:
        """Three rows: each component's critical pressure, critical temperature and acentric factor."""
        return np.array([data["critical"] for data in self._component_data]).T

    @cached_property
    def _ideal_gas(self) -> Any:
        """A spline of temperature that gives each component's enthalpy and heat capacity as an ideal gas."""
        from scipy.interpolate import CubicSpline

        return CubicSpline(_TEMPERATURES, np.stack([data["ideal"] for data in self._component_data], axis=-1))

    def phase(self, mixing: MixingParameters, density: Floats, temperature: Floats) -> Phase:
        """Return the properties at a molar density ρ [mol/m³] and a temperature T [K].

        p = ρ·R·T·(1 + δ·∂α/∂δ),   h = h_ideal + R·T·(τ·∂α/∂τ + δ·∂α/∂δ)
        """
        delta = density * mixing.reducing_volume
        alpha = self.helmholtz.derivatives(mixing, delta, np.log(mixing.reducing_temperature / temperature))
        ideal_enthalpy, ideal_heat_capacity = (self._ideal_gas(temperature) @ mixing.fractions[:, :, None])[..., 0].T
        by_delta = delta * alpha[1, 0]
        by_delta_and_tau = delta * alpha[1, 1]
        by_delta_twice = delta**2 * alpha[2, 0]
        rt = GERG_GAS_CONSTANT * temperature
        return Phase(
            temperature,
            density,
            pressure=density * rt * (1 + by_delta),
            enthalpy=ideal_enthalpy + rt * (alpha[0, 1] + by_delta),
            pressure_by_log_density=density * rt * (1 + 2 * by_delta + by_delta_twice),
            pressure_by_temperature=density * GERG_GAS_CONSTANT * (1 + by_delta - by_delta_and_tau),
            enthalpy_by_log_density=rt * (by_delta_and_tau + by_delta + by_delta_twice),
            enthalpy_by_temperature=(
                ideal_heat_capacity + GERG_GAS_CONSTANT * (alpha[0, 1] + by_delta - alpha[0, 2] - by_delta_and_tau)
            ),
        )

    def gas_density_guess(self, mixing: MixingParameters, pressure: Floats, temperature: Floats) -> Floats:
        """Return a density from which to look for the gas's: that of an ideal gas, but no more than δ = 1.5."""
        return np.minimum(pressure / (GERG_GAS_CONSTANT * temperature), 1.5 / mixing.reducing_volume)

    def density(
        self, mixing: MixingParameters, pressure: Floats, temperature: Floats, guess: Floats
    ) -> tuple[Floats, Floats]:
        """Return the molar density at a pressure and a temperature, and the derivatives of α there.

        The equation may have both a gas root and a liquid root. This finds the one that lies next to `guess`.
        """
        log_tau = np.log(mixing.reducing_temperature / temperature)
        target = pressure * mixing.reducing_volume / (GERG_GAS_CONSTANT * temperature)  # δ·Z
        start = last_delta = guess * mixing.reducing_volume
        alpha = np.empty(0)

        def pressure_excess(delta: Floats) -> tuple[Floats, Floats]:
            nonlocal alpha, last_delta
            alpha = self.helmholtz.derivatives(mixing, delta, log_tau)
            last_delta = delta
            excess = delta * (1 + delta * alpha[1, 0]) - target
            # Between the two roots the true slope is negative. The second floor lets no step more than halve δ.
            slope = np.maximum(1 + delta * (2 * alpha[1, 0] + delta * alpha[2, 0]), 0.02)
            return excess, np.maximum(slope, 2 * excess / delta)

        delta = find_root(
            pressure_excess, start, high=HIGHEST_DELTA, rtol=1e-7, largest_step=0.3, most_steps=_MOST_STEPS
        )
        alpha[:2] += (delta - last_delta) * alpha[1:]  # the last step is too short to be worth reading the tables again
        return delta / mixing.reducing_volume, alpha

    def log_fugacities(self, mixing: MixingParameters, density: Floats, temperature: Floats, alpha: Floats) -> Floats:
        """Return ln(fᵢ/xᵢ) = ln(ρ·R·T) + ∂(n·α)/∂nᵢ, where fᵢ is a component's fugacity [Pa]."""
        delta = density * mixing.reducing_volume
        log_tau = np.log(mixing.reducing_temperature / temperature)
        ideal = np.log(density * GERG_GAS_CONSTANT * temperature)
        return np.asarray(ideal[:, None] + self.helmholtz.chemical_potentials(mixing, delta, log_tau, alpha))

    def coldest(self, mixing: MixingParameters, pressure: Floats) -> Floats:
        """Return the lowest temperature at which each composition is taken as a gas."""
        return coldest_gas(pressure, mixing.fractions @ self.critical_constants[0], mixing.reducing_temperature)

    def gas_at_temperature(self, mixing: MixingParameters, pressure: Floats, temperature: Floats) -> Phase:
        """Return the gas at a pressure and a temperature, or at the nearest temperature within its range."""
        temperature = np.clip(temperature, self.coldest(mixing, pressure), HOTTEST)
        density, _ = self.density(mixing, pressure, temperature, self.gas_density_guess(mixing, pressure, temperature))
        return self.phase(mixing, density, temperature)

    def gas_at_enthalpy(self, mixing: MixingParameters, pressure: Floats, enthalpy: Floats) -> Phase:
        """Return the gas at a pressure and an enthalpy, by Newton's method on ln ρ and T together.

        The temperature stops at the ends of the range, and there the result's enthalpy is not the one asked for.
        """
        coldest = self.coldest(mixing, pressure)
        temperature = np.minimum(np.maximum(298.15 + np.maximum(enthalpy, 0.0) / 50, 1.2 * coldest), HOTTEST)
        density = self.gas_density_guess(mixing, pressure, temperature)
        for _ in range(_MOST_STEPS):
            phase = self.phase(mixing, density, temperature)
            least_modulus = 0.02 * phase.density * GERG_GAS_CONSTANT * temperature
            bulk_modulus = np.maximum(phase.pressure_by_log_density, least_modulus)
            expansivity = phase.pressure_by_temperature / bulk_modulus
            heat_capacity = phase.enthalpy_by_temperature - phase.enthalpy_by_log_density * expansivity
            isothermal_step = (pressure - phase.pressure) / bulk_modulus  # of ln ρ, to meet the pressure alone
            missing_enthalpy = enthalpy - phase.enthalpy - phase.enthalpy_by_log_density * isothermal_step
            proposed = temperature + missing_enthalpy / np.maximum(heat_capacity, LEAST_HEAT_CAPACITY)
            temperature_step = np.clip(proposed, np.maximum(coldest, 0.85 * temperature), HOTTEST) - temperature
            log_density_step = np.clip(isothermal_step - expansivity * temperature_step, -0.4, 0.25)
            density = density * np.exp(log_density_step)
            temperature = temperature + temperature_step
            # The error that remains is of the order of the square of these steps.
            if not np.any((np.abs(log_density_step) > 1e-7) | (np.abs(temperature_step) > 2e-5)):
                break
        gain = phase.enthalpy_by_log_density * log_density_step + phase.enthalpy_by_temperature * temperature_step
        return phase._replace(temperature=temperature, density=density, enthalpy=phase.enthalpy + gain)


@lru_cache(maxsize=32)
def mixture_of(components: tuple[str, ...]) -> Mixture:
    """Return the mixture of these components. Fluids with the same components share it, and so its tables."""
    return Mixture(components)


def _read_component(name: str) -> dict[str, Floats]:
    """Read from CoolProp a component's ideal-gas enthalpy and heat capacity, and its critical constants."""
    import CoolProp.CoolProp as CoolProp

    state = new_state("GERG2008", name)
    state.specify_phase(CoolProp.iphase_gas)
    ideal = []
    for temperature in _TEMPERATURES.tolist():
        state.update(CoolProp.DmolarT_INPUTS, 1e-9, temperature)
        ideal.append((state.hmolar_idealgas(), state.cp0molar()))
    critical = [CoolProp.PropsSI(key, name) for key in ("pcrit", "Tcrit", "acentric")]
    return {"ideal": np.array(ideal), "critical": np.array(critical)}
