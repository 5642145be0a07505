"""Liquefied natural gas by GERG-2008: the liquid, and its boiling up to 80 % of the moles.

Range: liquid from 85 K to 0.87 of the mixture's reducing temperature (about 175 K), and boiling from 0.2 bar to the
bubble pressure at that temperature. The liquid's viscosity is an estimate: allow 15 %, or give `viscosity`.
"""

from functools import cached_property
from typing import Any

import numpy as np

from netsim.arrays import Floats
from netsim.fluids.cache import remembered
from netsim.fluids.models.natural_gas import NaturalGas
from netsim.fluids.tabulation.boiling import LOWEST_BOILING, BoilingFluid
from netsim.fluids.tabulation.dome import Dome, Flash, tabulate
from netsim.fluids.thermo.components import Composition

_MOST_VAPOR = 0.8  # by moles; beyond it the heavy ends make the temperature run away
_COLDEST = 85.0
_WARMEST = 0.87  # of the reducing temperature, clear of the critical region
_SUPERHEAT = 12.0  # K; the liquid's table runs on past the bubble point, so that no cell there straddles an edge


class _Liquid(NaturalGas):
    name = "LNG"
    is_gas = False
    lowest_pressure = 1e3

    def __init__(self, composition: Composition, viscosity: float | None) -> None:
        super().__init__(composition, viscosity)
        self._identity = f"liquid {self._identity}"
        self._reference_pressure, self._reference_temperature = 1e6, 105.0

    def _phase(self, temperature: float) -> Any:
        from CoolProp.CoolProp import iphase_liquid

        return iphase_liquid

    def temperature_range(self, pressure: Floats) -> tuple[Floats, Floats]:
        superheated = self.dome.edge(pressure).temperature + _SUPERHEAT
        return np.full_like(pressure, _COLDEST), np.minimum(superheated, (_WARMEST + 0.01) * self._constants[2])

    @cached_property
    def dome(self) -> Dome:
        return Dome(remembered(self._identity + f" {self._viscosity}", "dome", self._tabulated))

    def _tabulated(self) -> dict[str, Floats]:
        import CoolProp.CoolProp as CoolProp

        state = CoolProp.AbstractState("GERG2008", "&".join(self._names))
        state.set_mole_fractions(self._fractions.tolist())

        def flashes(pressure: float, positions: Floats) -> list[Flash]:
            found = []
            for moles in (_MOST_VAPOR * np.append(positions[:-1:2], 1.0)).tolist():
                state.update(CoolProp.PQ_INPUTS, pressure, moles)
                vapor = tuple(state.mole_fractions_vapor()) if len(self._names) > 1 else (1.0,)
                mass = moles * state.saturated_vapor_keyed_output(CoolProp.imolar_mass) / self.molar_mass
                densities = (
                    read(CoolProp.iDmolar)
                    for read in (state.saturated_liquid_keyed_output, state.saturated_vapor_keyed_output)
                )
                liquid, gas = (self.transport.viscosity(density, state.T()) for density in densities)
                viscosity = 1 / (mass / gas + (1 - mass) / (self._viscosity or liquid))  # McAdams
                found.append(Flash(state.hmass(), state.T(), 1 / state.rhomass(), viscosity, mass, moles, vapor))
            return found

        state.update(CoolProp.QT_INPUTS, 0, _WARMEST * self._constants[2])
        return tabulate(LOWEST_BOILING, state.p(), 1e9, 28, flashes)


def lng(composition: Composition, viscosity: float | None) -> BoilingFluid:
    """Raises ValueError for a mixture that has no bubble line, such as one with much helium or hydrogen."""
    liquid = _Liquid(composition, viscosity)
    return BoilingFluid(liquid, None, liquid.dome, is_gas=False)
