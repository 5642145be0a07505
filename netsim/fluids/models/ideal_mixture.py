"""Ideal gases whose cp varies with the temperature, such as flue gas."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats, Matrix
from netsim.fluids.cache import remembered
from netsim.fluids.coolprop_state import new_state
from netsim.fluids.fluid import Excursion, State
from netsim.fluids.models.blend import ComponentBlend
from netsim.fluids.thermo import moisture
from netsim.fluids.thermo.components import COMPONENTS, LIBRARY_NAMES, Composition
from netsim.fluids.thermo.mixture import mixture_of
from netsim.roots import find_root
from netsim.units.constants import GAS_CONSTANT
from netsim.units.display import Say

_COLDEST, _HOTTEST = 200.0, 2000.0  # K
_TEMPERATURES = np.linspace(_COLDEST, _HOTTEST, 181)
_SURELY_IDEAL = 2e5  # Pa; up to this pressure, no gas gets a warning that it is not ideal
_LARGEST_DEPARTURE = 0.03  # of Z from one, without a warning


class IdealMixture(ComponentBlend):
    """A mixture of ideal gases, from 200 to 2000 K and without dissociation.

        p·v = R·T/M,   h = Σ wᵢ·∫cpᵢ(T)·dT, from 200 K

    The symbols are those of `IdealGas`, and wᵢ is a component's mass fraction. Its cpᵢ is the ideal-gas part of its
    reference equation in CoolProp, which for nitrogen at 1000 K gives 1167.3 J/(kg K):

    >>> nitrogen, pressure = IdealMixture([(("nitrogen", 1.0),)], viscosity=4e-5), np.array([1e5])
    >>> round(nitrogen.state(pressure, nitrogen.enthalpy(pressure, np.array([1000.0]))).heat_capacity.item(), 1)
    1167.3
    """

    name = "ideal gas"
    lowest_pressure = 10.0

    def __init__(self, feeds: Sequence[Composition], viscosity: float | None) -> None:
        super().__init__([dict(feed) for feed in feeds], viscosity)

    def _enthalpy_and_heat_capacity(self, temperature: Floats) -> tuple[Floats, Floats]:
        """Beyond the range, the heat capacity keeps its last value."""
        curves = _caloric_curves(self.components)
        in_range = np.clip(temperature, _COLDEST, _HOTTEST)
        enthalpy = (curves.enthalpies(in_range) * self.mass_fractions).sum(axis=1)
        heat_capacity = (curves.heat_capacities(in_range) * self.mass_fractions).sum(axis=1)
        return enthalpy + heat_capacity * (temperature - in_range), heat_capacity

    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        return self._enthalpy_and_heat_capacity(temperature)[0]

    def state_table(self, pressure: Floats, enthalpy: Floats) -> Matrix:
        heat_capacity = self.mass_fractions @ _caloric_curves(self.components).typical_heat_capacities
        start = _COLDEST + enthalpy / heat_capacity

        def enthalpy_excess(temperature: Floats) -> tuple[Floats, Floats]:
            nonlocal heat_capacity  # the last call leaves it at the root
            trial_enthalpy, heat_capacity = self._enthalpy_and_heat_capacity(temperature)
            return trial_enthalpy - enthalpy, heat_capacity

        temperature = find_root(enthalpy_excess, start, atol=1e-5)
        positive_temperature = np.maximum(temperature, 1.0)
        zeros = np.zeros_like(pressure)
        state = State(
            pressure,
            enthalpy,
            temperature,
            volume=GAS_CONSTANT / self.molar_mass * positive_temperature / pressure,
            viscosity=self._viscosity_of(self._mole_fraction_rows(len(temperature)), zeros, positive_temperature),
            heat_capacity=heat_capacity,
            joule_thomson=zeros,
            compressibility=1 / pressure,
            expansion=1 / (heat_capacity * positive_temperature),
        )
        return np.array(state)

    def conductivity(self, state: State) -> Floats:
        transport = self._transport(self._mole_fraction_rows(len(state.pressure)))
        return np.asarray(transport.conductivity(np.zeros_like(state.pressure), state.temperature))

    def temperature_range(self, pressure: Floats) -> tuple[float, float]:
        return _COLDEST, _HOTTEST

    def excursions(self, state: State) -> Iterator[Excursion]:
        """Yield the states at which the real gas is not ideal, by the mole averages of the critical constants."""
        if not (state.pressure > _SURELY_IDEAL).any():
            return
        critical_constants = mixture_of(self.components).critical_constants
        critical_pressure, critical_temperature, _ = (self._mole_fractions @ critical_constants.T).T
        departure = np.abs(
            _virial_departure(state.pressure / critical_pressure, state.temperature / critical_temperature)
        )

        def describe(index: int, show: Say) -> str:
            return f"the gas is not ideal here: its density is about {departure[index]:.0%} off; use natural_gas"

        yield Excursion((departure > _LARGEST_DEPARTURE) & (state.pressure > _SURELY_IDEAL), describe)

    def dew_point(self, pressure: Floats) -> Floats:
        """Return the dew point of the water in the gas. An acid dew point would be higher."""
        return moisture.dew_point(pressure, self._mole_fractions @ np.equal(self.components, "water"))


def _virial_departure(reduced_pressure: Floats, reduced_temperature: Floats) -> Floats:
    """Estimate Z − 1 from the second virial coefficient of a simple fluid. It holds while Z is near one.

        Z − 1 = (0.083 − 0.422/Tr^1.6)·pr/Tr

    pr and Tr are the pressure and the temperature over their critical values. For methane at 20 bar and 300 K,
    CoolProp gives Z = 0.967:

    >>> round(1 + _virial_departure(np.array([20 / 45.99]), np.array([300 / 190.56])).item(), 3)
    0.967
    """
    return np.asarray((0.083 - 0.422 / reduced_temperature**1.6) * reduced_pressure / reduced_temperature)


class _CaloricCurves(NamedTuple):
    """Splines of the temperature, with a value per kilogram for each component."""

    heat_capacities: Any
    enthalpies: Any
    typical_heat_capacities: Floats  # at 400 K, for a first guess of the temperature


@lru_cache(maxsize=32)
def _caloric_curves(components: tuple[str, ...]) -> _CaloricCurves:
    from scipy.interpolate import CubicSpline

    names = [LIBRARY_NAMES[component] for component in components]
    tables = [remembered(name, "ideal-gas", partial(_read_heat_capacities, name))["molar"] for name in names]
    molar_masses = np.array([COMPONENTS[component].molar_mass for component in components]) / 1000
    heat_capacities = CubicSpline(_TEMPERATURES, np.column_stack(tables) / molar_masses)
    return _CaloricCurves(heat_capacities, heat_capacities.antiderivative(), heat_capacities(400.0))


def _read_heat_capacities(name: str) -> dict[str, Floats]:
    """Read from CoolProp a component's molar heat capacity as an ideal gas, at each temperature of the table."""
    import CoolProp.CoolProp as CoolProp

    state = new_state("HEOS", name)
    state.specify_phase(CoolProp.iphase_gas)
    heat_capacities = []
    for temperature in _TEMPERATURES.tolist():
        state.update(CoolProp.DmolarT_INPUTS, 1e-9, temperature)
        heat_capacities.append(state.cp0molar())
    return {"molar": np.array(heat_capacities)}
