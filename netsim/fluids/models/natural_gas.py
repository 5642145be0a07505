"""Natural gas and hydrogen blends of one composition, by GERG-2008 (Kunz and Wagner) as CoolProp implements it."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats
from netsim.fluids.cache import remembered
from netsim.fluids.coolprop_state import new_state
from netsim.fluids.fluid import Excursion, Fluid, State
from netsim.fluids.tabulation.real_fluid import RealFluid
from netsim.fluids.thermo.components import LIBRARY_NAMES, Composition
from netsim.fluids.thermo.equilibrium import Equilibrium
from netsim.fluids.thermo.mixture import HOTTEST, coldest_gas, mixture_of
from netsim.fluids.thermo.transport import CoolPropGases, MixtureTransport

_LEAST_WATER = 1e-6  # of the moles; with less water there is no dew point in the range
# Above this pressure, GERG-2008's water dew point falls a kelvin or more below Bukacek's correlation.
_HIGHEST_WET_PRESSURE = 8e6  # Pa


def water_dew_point_excursion(gas: Fluid, state: State) -> Excursion:
    """Return the states of a gas with water in it whose pressure is too high for a good water dew point."""
    names, fractions = gas.mole_fractions()
    has_water = fractions @ np.equal(names, "water") > _LEAST_WATER
    text = (
        "above 80 bar the model's water dew point is too low, on the unsafe side: by about 7 K at 150 bar and 10 K at "
        "250 bar, against Bukacek's correlation"
    )
    return Excursion((state.pressure > _HIGHEST_WET_PRESSURE) & has_water, text)


class _MixtureConstants(NamedTuple):
    """The constants of one gas, which are cached so that a later run need not import CoolProp."""

    molar_mass: float
    pseudocritical_pressure: float  # the mole average of the components' critical pressures
    reducing_temperature: float  # GERG-2008's estimate of the critical temperature


class NaturalGas(RealFluid):
    """A gas of one composition, up to 700 K and 70 MPa. It is taken as one phase; `dew_point` says where it is not.

    `thermo/helmholtz.py` has the equation of state, and `thermo/transport.py` the viscosity. For 90 % methane and 10 %
    ethane at 50 bar and 300 K, CoolProp's GERG2008 backend gives 38.934 kg/m³:

    >>> gas, pressure = NaturalGas((("methane", 0.9), ("ethane", 0.1))), np.array([50e5])
    >>> round(1 / gas.state(pressure, gas.enthalpy(pressure, np.array([300.0]))).volume.item(), 3)
    38.934
    """

    name = "natural gas"
    is_gas = True
    missing_phase = "liquid"
    lowest_pressure = 100.0
    highest_pressure = 7e7

    def __init__(self, composition: Composition, viscosity: float | None = None) -> None:
        super().__init__(f"GERG-2008 {composition}", (1e5, 300.0), viscosity)
        self.composition = dict(composition)
        self._library_names = [LIBRARY_NAMES[name] for name in self.composition]
        self._mole_fractions = np.array(list(self.composition.values()))

    def _open_state(self) -> Any:
        """Return a new CoolProp state object for this composition."""

        state = new_state("GERG2008", "&".join(self._library_names))
        state.set_mole_fractions(self._mole_fractions.tolist())
        return state

    @cached_property
    def equation(self) -> Any:
        """CoolProp's state object, which stays at the last `point`."""
        return self._open_state()

    @cached_property
    def transport(self) -> MixtureTransport:
        return MixtureTransport(CoolPropGases(self._library_names), self._mole_fractions)

    @cached_property
    def _constants(self) -> _MixtureConstants:
        def compute() -> dict[str, Floats]:
            from CoolProp.CoolProp import PropsSI

            pressure = self._mole_fractions @ [PropsSI("pcrit", name) for name in self._library_names]
            return {"constants": np.array([self.equation.molar_mass(), pressure, self.equation.T_reducing()])}

        return _MixtureConstants(*remembered(self._identity, "constants", compute)["constants"].tolist())

    @property
    def molar_mass(self) -> float:  # type: ignore[override]
        return self._constants.molar_mass

    def _imposed_phase(self, temperature: float) -> Any:
        """Return the phase to impose on CoolProp, which spares it a flash. Dense states would fail as a gas."""
        from CoolProp.CoolProp import iphase_gas, iphase_supercritical

        return iphase_gas if temperature < self._constants.reducing_temperature else iphase_supercritical

    def point(self, pressure: float, temperature: float) -> tuple[float, float, float]:
        from CoolProp.CoolProp import PT_INPUTS

        state = self.equation
        state.specify_phase(self._imposed_phase(temperature))
        state.update(PT_INPUTS, pressure, temperature)
        return state.hmass(), state.cpmass(), 1 / state.rhomass()

    def transport_at_last_point(self, quantity: str) -> float:
        return float(getattr(self.transport, quantity)(self.equation.rhomolar(), self.equation.T()))

    def temperature_range(self, pressure: Floats) -> tuple[Floats, Floats | float]:
        constants = self._constants
        return coldest_gas(pressure, constants.pseudocritical_pressure, constants.reducing_temperature), HOTTEST

    def dew_point(self, pressure: Floats) -> Floats:
        warmest = np.full_like(pressure, np.nan)
        for log_pressures, temperatures in self.dew_lines.values():
            if len(log_pressures):
                warmest = np.fmax(warmest, np.interp(np.log(pressure), log_pressures, temperatures, np.nan, np.nan))
        return warmest

    def excursions(self, state: State) -> Iterator[Excursion]:
        yield water_dew_point_excursion(self, state)

    @cached_property
    def dew_lines(self) -> dict[str, Floats]:
        """A row of ln p and a row of T for the "hydrocarbons" and for "water", which condense as separate liquids."""
        equilibrium = Equilibrium(mixture_of(tuple(self.composition or ())))
        return remembered(self._identity, "dew-lines", lambda: equilibrium.dew_lines(self._mole_fractions))
