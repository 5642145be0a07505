"""Ideal gases whose cp varies with temperature, such as flue gas. Range: 200 to 2000 K, without dissociation."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from netsim.arrays import Floats
from netsim.fluids.cache import remembered
from netsim.fluids.fluid import Excursion, State
from netsim.fluids.models.blend import ComponentBlend
from netsim.fluids.thermo import moisture
from netsim.fluids.thermo.components import LIBRARY_NAMES, Composition
from netsim.fluids.thermo.mixture import mixture_of
from netsim.units.constants import GAS_CONSTANT
from netsim.units.display import Say

_TEMPERATURES = np.linspace(200.0, 2000.0, 181)
_SURELY_IDEAL = 2e5  # Pa
_LARGEST_DEPARTURE = 0.03  # of Z from one


def _heat_capacity(name: str) -> dict[str, Floats]:
    """The ideal-gas part of each component's reference equation in CoolProp."""
    import CoolProp.CoolProp as CoolProp

    state, found = CoolProp.AbstractState("HEOS", name), []
    state.specify_phase(CoolProp.iphase_gas)
    for temperature in _TEMPERATURES.tolist():
        state.update(CoolProp.DmolarT_INPUTS, 1e-9, temperature)
        found.append(state.cp0molar())
    return {"molar": np.array(found)}


class IdealMixture(ComponentBlend):
    name = "ideal gas"
    lowest_pressure = 10.0

    def __init__(self, compositions: Sequence[Composition], viscosity: float | None) -> None:
        from scipy.interpolate import CubicSpline

        super().__init__([dict(one) for one in compositions], viscosity)
        names = [LIBRARY_NAMES[name] for name in self.components]
        tables = [remembered(name, "ideal-gas", partial(_heat_capacity, name))["molar"] for name in names]
        self._heat_capacities = CubicSpline(_TEMPERATURES, np.column_stack(tables) / self._molar_masses)
        self._enthalpies = self._heat_capacities.antiderivative()

    def _caloric(self, temperature: Floats) -> tuple[Floats, Floats]:
        """Return h and cp. Beyond the range cp stays."""
        kept = np.clip(temperature, *_TEMPERATURES[[0, -1]])
        enthalpy, heat_capacity = (
            (own(kept) * self.mass_fractions).sum(axis=1) for own in (self._enthalpies, self._heat_capacities)
        )
        return enthalpy + heat_capacity * (temperature - kept), heat_capacity

    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        return self._caloric(temperature)[0]

    def state(self, pressure: Floats, enthalpy: Floats) -> State:
        temperature = np.full_like(enthalpy, 500.0)
        for _ in range(30):
            found, heat_capacity = self._caloric(temperature)
            temperature = temperature + (enthalpy - found) / heat_capacity
            if not np.any(np.abs(enthalpy - found) > 1e-5 * heat_capacity):
                break
        kept, none = np.maximum(temperature, 1.0), np.zeros_like(pressure)
        viscosity = self._viscosity_of(self._fractions_of(len(kept)), none, kept)
        volume = GAS_CONSTANT / self.molar_mass * kept / pressure
        return State(
            pressure,
            enthalpy,
            temperature,
            volume,
            viscosity,
            heat_capacity,
            none,
            1 / pressure,
            1 / (heat_capacity * kept),
        )

    def conductivity(self, state: State) -> Floats:
        transport = self._transport(self._fractions_of(len(state.pressure)))
        return np.asarray(transport.conductivity(np.zeros_like(state.pressure), state.temperature))

    def temperature_range(self, pressure: Floats) -> tuple[float, float]:
        return _TEMPERATURES[0], _TEMPERATURES[-1]

    def excursions(self, state: State) -> Iterator[Excursion]:
        """Z − 1 = (0.083 − 0.422/Tr^1.6)·pr/Tr, by the second virial coefficient of a simple fluid."""
        if not (state.pressure > _SURELY_IDEAL).any():
            return
        pressure, temperature, _ = (self._fractions @ mixture_of(self.components).critical.T).T
        reduced = state.temperature / temperature
        departure = np.abs((0.083 - 0.422 / reduced**1.6) * state.pressure / pressure / reduced)

        def describe(index: int, say: Say) -> str:
            return f"the gas is not ideal here: its density is about {departure[index]:.0%} off; use natural_gas"

        yield Excursion((departure > _LARGEST_DEPARTURE) & (state.pressure > _SURELY_IDEAL), describe)

    def dew_point(self, pressure: Floats) -> Floats:
        """That of its water. An acid dew point would be higher."""
        return moisture.dew_point(pressure, self._fractions @ np.equal(self.components, "water"))
