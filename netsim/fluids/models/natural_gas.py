"""Natural gas and hydrogen blends by GERG-2008 (Kunz and Wagner), as CoolProp implements it.

Range: up to 700 K and 70 MPa, on the gas side. The gas is taken as one phase; `dew_point` says where it is not.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from netsim.arrays import Floats
from netsim.fluids.cache import remembered
from netsim.fluids.fluid import Excursion, Fluid, State
from netsim.fluids.tabulation.real_fluid import RealFluid
from netsim.fluids.thermo.components import LIBRARY_NAMES, Composition
from netsim.fluids.thermo.equilibrium import Equilibrium
from netsim.fluids.thermo.mixture import HOTTEST, coldest_gas, mixture_of
from netsim.fluids.thermo.transport import MixtureTransport, PureGases

_DRY = 1e-6  # of the moles; with less water there is no dew point in the range
_WET_PRESSURE = 8e6  # Pa; above it, GERG-2008's water dew point falls a kelvin or more below Bukacek's correlation


def water_dew_point_excursion(gas: Fluid, state: State) -> Excursion:
    names, fractions = gas.mole_fractions()
    has_water = fractions @ np.equal(names, "water") > _DRY
    text = (
        "above 80 bar the model's water dew point is too low, on the unsafe side: by about 7 K at 150 bar and 10 K at "
        "250 bar, against Bukacek's correlation"
    )
    return Excursion((state.pressure > _WET_PRESSURE) & has_water, text)


class NaturalGas(RealFluid):
    name = "natural gas"
    is_gas = True
    missing_phase = "liquid"
    lowest_pressure = 100.0
    highest_pressure = 7e7

    def __init__(self, composition: Composition, viscosity: float | None = None) -> None:
        super().__init__(f"GERG-2008 {composition}", (1e5, 300.0), viscosity)
        self.composition = dict(composition)
        self._names = [LIBRARY_NAMES[name] for name in self.composition]
        self._fractions = np.array(list(self.composition.values()))

    @cached_property
    def equation(self) -> Any:
        import CoolProp.CoolProp as CoolProp

        state = CoolProp.AbstractState("GERG2008", "&".join(self._names))
        state.set_mole_fractions(self._fractions.tolist())
        return state

    @cached_property
    def transport(self) -> MixtureTransport:
        return MixtureTransport(PureGases(self._names), self._fractions)

    @cached_property
    def _constants(self) -> list[float]:
        def compute() -> dict[str, Floats]:
            from CoolProp.CoolProp import PropsSI

            pressure = self._fractions @ [PropsSI("pcrit", name) for name in self._names]
            return {"constants": np.array([self.equation.molar_mass(), pressure, self.equation.T_reducing()])}

        return list(remembered(self._identity, "constants", compute)["constants"].tolist())

    @property
    def molar_mass(self) -> float:  # type: ignore[override]
        return self._constants[0]

    def _phase(self, temperature: float) -> Any:
        from CoolProp.CoolProp import iphase_gas, iphase_supercritical

        return iphase_gas if temperature < self._constants[2] else iphase_supercritical  # dense states fail as "gas"

    def point(self, pressure: float, temperature: float) -> tuple[float, float, float]:
        from CoolProp.CoolProp import PT_INPUTS

        state = self.equation
        state.specify_phase(self._phase(temperature))
        state.update(PT_INPUTS, pressure, temperature)
        return state.hmass(), state.cpmass(), 1 / state.rhomass()

    def last_transport(self, name: str) -> float:
        return float(getattr(self.transport, name)(self.equation.rhomolar(), self.equation.T()))

    def temperature_range(self, pressure: Floats) -> tuple[Floats, Floats | float]:
        return coldest_gas(pressure, *self._constants[1:]), HOTTEST

    def dew_point(self, pressure: Floats) -> Floats:
        warmest = np.full_like(pressure, np.nan)
        for logs, temperatures in self.dew_lines.values():
            if len(logs):
                warmest = np.fmax(warmest, np.interp(np.log(pressure), logs, temperatures, np.nan, np.nan))
        return warmest

    def excursions(self, state: State) -> Iterator[Excursion]:
        yield water_dew_point_excursion(self, state)

    @cached_property
    def dew_lines(self) -> dict[str, Floats]:
        """Water and hydrocarbons condense as separate liquids, so each has its own line."""
        equilibrium = Equilibrium(mixture_of(tuple(self.composition or ())))
        return remembered(self._identity, "dew-lines", lambda: equilibrium.dew_lines(self._fractions))
