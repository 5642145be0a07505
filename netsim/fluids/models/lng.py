"""Liquefied natural gas by GERG-2008: the liquid, and its boiling up to 80 % of the moles."""

from functools import cached_property
from typing import Any

import numpy as np

from netsim.arrays import Floats
from netsim.fluids.cache import remembered
from netsim.fluids.models.natural_gas import NaturalGas
from netsim.fluids.tabulation.boiling import LOWEST_BOILING_PRESSURE, BoilingFluid
from netsim.fluids.tabulation.dome import Dome, TwoPhaseState, tabulate_dome
from netsim.fluids.thermo.components import Composition

_MOST_VAPOR = 0.8  # of the moles; beyond it the heavy ends make the temperature run away
_COLDEST = 85.0  # K
_WARMEST = 0.87  # of the reducing temperature, which is clear of the critical region
_SUPERHEAT = 12.0  # K; the liquid's table runs on past the bubble point, so that no cell there straddles an edge


def lng(composition: Composition, viscosity: float | None) -> BoilingFluid:
    """Return the model, or raise ValueError for a mixture with no bubble line, as with much helium or hydrogen.

    The liquid's range is from 85 K to 0.87 of the mixture's reducing temperature, which is about 175 K. It boils from
    0.2 bar to the bubble pressure at that temperature. The liquid's viscosity is an estimate: allow 15 %, or give
    `viscosity`. In two phases, 1/μ = x/μ_vapor + (1 − x)/μ_liquid by McAdams's rule, where x is the vapor's fraction of
    the mass.

    For 90 % methane and 10 % ethane at one atmosphere, CoolProp's GERG2008 backend gives a bubble point of 112.90 K:

    >>> round(lng((("methane", 0.9), ("ethane", 0.1)), None).bubble_point(np.array([101325.0])).item(), 2)
    112.9
    """
    liquid = _LngLiquid(composition, viscosity)
    return BoilingFluid(liquid, None, liquid.dome, is_gas=False)


class _LngLiquid(NaturalGas):
    """The same equation of state as for the gas, at its liquid root."""

    name = "LNG"
    is_gas = False
    lowest_pressure = 1e3

    def __init__(self, composition: Composition, viscosity: float | None) -> None:
        super().__init__(composition, viscosity)
        self._identity = f"liquid {self._identity}"
        self._reference_pressure, self._reference_temperature = 1e6, 105.0

    def _imposed_phase(self, temperature: float) -> Any:
        from CoolProp.CoolProp import iphase_liquid

        return iphase_liquid

    def temperature_range(self, pressure: Floats) -> tuple[Floats, Floats]:
        superheated = self.dome.bounds(pressure).bubble_temperature + _SUPERHEAT
        warmest = (_WARMEST + 0.01) * self._constants.reducing_temperature
        return np.full_like(pressure, _COLDEST), np.minimum(superheated, warmest)

    @cached_property
    def dome(self) -> Dome:
        return Dome(remembered(self._identity + f" {self._viscosity}", "dome", self._tabulate_dome))

    def _tabulate_dome(self) -> dict[str, Floats]:
        import CoolProp.CoolProp as CoolProp

        state = self._open_state()

        def flash(pressure: float, vapor_moles: float) -> TwoPhaseState:
            state.update(CoolProp.PQ_INPUTS, pressure, vapor_moles)
            temperature = state.T()
            composition = tuple(state.mole_fractions_vapor()) if len(self._library_names) > 1 else (1.0,)
            x = vapor_moles * state.saturated_vapor_keyed_output(CoolProp.imolar_mass) / self.molar_mass
            liquid_density = state.saturated_liquid_keyed_output(CoolProp.iDmolar)
            vapor_density = state.saturated_vapor_keyed_output(CoolProp.iDmolar)
            liquid_viscosity = self.transport.viscosity(liquid_density, temperature)
            vapor_viscosity = self.transport.viscosity(vapor_density, temperature)
            viscosity = 1 / (x / vapor_viscosity + (1 - x) / (self._viscosity or liquid_viscosity))
            volume = 1 / state.rhomass()
            return TwoPhaseState(state.hmass(), temperature, volume, viscosity, x, vapor_moles, composition)

        def flashes(pressure: float, positions: Floats) -> list[TwoPhaseState]:
            every_second = np.append(positions[:-1:2], 1.0)  # a mixture's flashes are slow
            return [flash(pressure, vapor_moles) for vapor_moles in (_MOST_VAPOR * every_second).tolist()]

        state.update(CoolProp.QT_INPUTS, 0, _WARMEST * self._constants.reducing_temperature)
        # The dome ends well below the critical point. So any huge critical pressure serves, and spaces it by ln p.
        return tabulate_dome(
            LOWEST_BOILING_PRESSURE, state.p(), critical_pressure=1e9, pressure_count=28, flashes=flashes
        )
