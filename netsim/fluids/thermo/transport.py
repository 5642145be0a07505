"""Viscosity and thermal conductivity of a gas mixture, by corresponding states with methane.

`MixtureTransport` has the law. It takes the properties of the pure gases from `CoolPropGases`, one state at a time, or
from `TabulatedGases`, over arrays. Throughout, `quantity` is "viscosity" [Pa s] or "conductivity" [W/(m K)].
"""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any, Protocol

import numpy as np

from netsim.arrays import Floats
from netsim.fluids.cache import remembered
from netsim.fluids.coolprop_state import new_state

_QUANTITIES = ("viscosity", "conductivity")
_DILUTE_DENSITY = 1e-6  # mol/m³
# CoolProp lacks some properties of these two gases. Their stand-ins are alike in mass and size.
_STAND_INS = {"CarbonMonoxide": "Nitrogen"}
_CONDUCTIVITY_STAND_INS = {"HydrogenSulfide": "CarbonDioxide"}
_COLDEST = {"Water": 250.0}  # K; far below this, the correlation for water turns negative
_HOTTEST_METHANE = 1000.0  # K; hydrogen's low critical point would send methane far past the end of its correlations
_TEMPERATURES = np.geomspace(60.0, 2000.0, 120)
_METHANE_TEMPERATURES = np.geomspace(90.0, _HOTTEST_METHANE, 160)
_METHANE_DENSITIES = np.linspace(0, 3e4, 301)  # mol/m³


class PureGases(Protocol):
    """What the law needs to know of the components, and of methane as the reference fluid."""

    # Three rows: molar mass, critical temperature and critical density. Methane's column follows the components'.
    constants: Floats

    def dilute(self, quantity: str, temperature: Any) -> Floats:
        """Return each component's value as a dilute gas."""

    def methane_excess(self, quantity: str, molar_density: Any, temperature: Any) -> Any:
        """Return how far methane's value at this density exceeds its value as a dilute gas."""


class MixtureTransport:
    """The viscosity or conductivity y of a mixture, as that of the dilute gas plus an excess for its density.

        y = Σᵢ xᵢ·yᵢ/(Σⱼ xⱼ·φᵢⱼ) + Δy_methane(T/f, ρ·g)·f^½·g^−⅔·r^±½
        φᵢⱼ = (1 + √(μᵢ/μⱼ)·(Mⱼ/Mᵢ)^¼)²/√(8·(1 + Mᵢ/Mⱼ))

    The sum is Wilke's rule. xᵢ is a component's mole fraction and Mᵢ its molar mass; yᵢ and μᵢ are its value and its
    viscosity as a dilute gas. Δy is methane's excess over its dilute value, at a temperature T [K] and a molar density
    ρ [mol/m³]. f, g and r are the mixture's critical temperature, critical volume and molar mass over methane's, by
    the van der Waals one-fluid rules. The power of r is +½ for the viscosity and −½ for the conductivity.

    The law has not been checked against measured mixtures: allow 3 % on line gas, or give `viscosity`. For methane
    alone at 300 K and 2179.9 mol/m³, which is 50 bar, CoolProp gives 12.05 µPa s:

    >>> methane = MixtureTransport(tabulated_gases(("Methane",)), np.ones(1))
    >>> round(1e6 * methane.viscosity(np.array([2179.9]), np.array([300.0])).item(), 2)
    12.05
    """

    def __init__(self, gases: PureGases, fractions: Floats) -> None:
        """`fractions` has the mole fractions of one mixture, or a row of them for each state."""
        self._gases = gases
        self._fractions = fractions
        masses, temperatures, densities = gases.constants[:, :-1] / gases.constants[:, -1:]  # over methane's
        self._mass_ratio = masses[None, :] / masses[:, None]
        diameters = densities ** (-1 / 3)
        pair_volumes = (diameters[:, None] + diameters[None, :]) ** 3 / 8
        pair_temperatures = np.sqrt(np.outer(temperatures, temperatures))
        self._g = ((fractions @ pair_volumes) * fractions).sum(axis=-1)
        self._f = ((fractions @ (pair_volumes * pair_temperatures)) * fractions).sum(axis=-1) / self._g
        self._r = fractions @ masses

    def viscosity(self, molar_density: Any, temperature: Any) -> Any:
        viscosities = self._gases.dilute("viscosity", temperature)
        dilute = self._wilke(viscosities, viscosities)
        return dilute + self._excess("viscosity", molar_density, temperature) * self._r**0.5

    def conductivity(self, molar_density: Any, temperature: Any) -> Any:
        conductivities = self._gases.dilute("conductivity", temperature)
        dilute = self._wilke(conductivities, self._gases.dilute("viscosity", temperature))
        return dilute + self._excess("conductivity", molar_density, temperature) / self._r**0.5

    def _wilke(self, values: Floats, viscosities: Floats) -> Any:
        roots = np.sqrt(viscosities)
        phi = (1 + roots[..., :, None] / roots[..., None, :] * self._mass_ratio**0.25) ** 2
        phi /= np.sqrt(8 * (1 + 1 / self._mass_ratio))
        return np.sum(self._fractions * values / (phi @ self._fractions[..., None])[..., 0], axis=-1)

    def _excess(self, quantity: str, molar_density: Any, temperature: Any) -> Any:
        methane_temperature = np.minimum(temperature / self._f, _HOTTEST_METHANE)
        excess = self._gases.methane_excess(quantity, molar_density * self._g, methane_temperature)
        return excess * self._f**0.5 * self._g ** (-2 / 3)


class CoolPropGases:
    """`PureGases` straight from CoolProp, for one state at a time. The names are CoolProp's."""

    def __init__(self, names: Sequence[str]) -> None:
        import CoolProp.CoolProp as CoolProp

        def open_gas(name: str) -> Any:
            state = new_state("HEOS", name)
            state.specify_phase(CoolProp.iphase_gas)
            return state

        self._inputs = CoolProp.DmolarT_INPUTS
        self._coldest = [_COLDEST.get(name, 0.0) for name in names]
        self._methane = open_gas("Methane")
        states = [open_gas(_STAND_INS.get(name, name)) for name in names]
        conductivity_states = [
            open_gas(_CONDUCTIVITY_STAND_INS[name]) if name in _CONDUCTIVITY_STAND_INS else state
            for name, state in zip(names, states, strict=True)
        ]
        self._states = {"viscosity": states, "conductivity": conductivity_states}
        self.constants = np.array(
            [(gas.molar_mass(), gas.T_critical(), gas.rhomolar_critical()) for gas in (*states, self._methane)]
        ).T

    def _read(self, gas: Any, quantity: str, molar_density: float, temperature: float) -> float:
        gas.update(self._inputs, molar_density, temperature)
        return float(getattr(gas, quantity)())

    def dilute(self, quantity: str, temperature: float) -> Floats:
        gases = zip(self._states[quantity], self._coldest, strict=True)
        values = [self._read(gas, quantity, _DILUTE_DENSITY, max(temperature, coldest)) for gas, coldest in gases]
        return np.array(values)

    def methane_excess(self, quantity: str, molar_density: float, temperature: float) -> float:
        dense = self._read(self._methane, quantity, molar_density, temperature)
        return dense - self._read(self._methane, quantity, _DILUTE_DENSITY, temperature)


class TabulatedGases:
    """`PureGases` from cached tables, for arrays of states. `tabulated_gases` makes it."""

    def __init__(self, constants: Floats, dilute_splines: dict[str, Any]) -> None:
        self.constants = constants
        self._dilute_splines = dilute_splines
        self._excess_tables: dict[str, Floats] = {}

    def dilute(self, quantity: str, temperature: Floats) -> Floats:
        temperature = np.clip(temperature, _TEMPERATURES[0], _TEMPERATURES[-1])
        return np.asarray(self._dilute_splines[quantity](temperature).clip(1e-7))

    def methane_excess(self, quantity: str, molar_density: Floats, temperature: Floats) -> Floats:
        from scipy.ndimage import map_coordinates

        if quantity not in self._excess_tables:
            self._excess_tables |= remembered("Methane", f"excess-{quantity}", partial(_excess_table, quantity))
        row = np.interp(temperature, _METHANE_TEMPERATURES, np.arange(len(_METHANE_TEMPERATURES)))
        positions = np.nan_to_num([row, molar_density / _METHANE_DENSITIES[1]])
        return np.asarray(map_coordinates(self._excess_tables[quantity], positions, order=1, mode="nearest"))


@lru_cache(maxsize=32)
def tabulated_gases(names: tuple[str, ...]) -> TabulatedGases:
    """Return the tables of the gases that have these names in CoolProp."""
    from scipy.interpolate import CubicSpline

    tables = [remembered(name, "dilute", partial(_dilute_table, name)) for name in names]
    methane = tables[0]["constants"][:, 1]  # every table has its own gas's constants, and then methane's
    constants = np.array([*(table["constants"][:, 0] for table in tables), methane]).T
    splines = {
        quantity: CubicSpline(_TEMPERATURES, np.hstack([table[quantity] for table in tables]))
        for quantity in _QUANTITIES
    }
    return TabulatedGases(constants, splines)


def _dilute_table(name: str) -> dict[str, Floats]:
    gas = CoolPropGases([name])
    table = {
        quantity: np.array([gas.dilute(quantity, temperature) for temperature in _TEMPERATURES.tolist()])
        for quantity in _QUANTITIES
    }
    return table | {"constants": gas.constants}


def _excess_table(quantity: str) -> dict[str, Floats]:
    gases = CoolPropGases([])
    densities = _METHANE_DENSITIES[1:].tolist()
    table = np.zeros((len(_METHANE_TEMPERATURES), len(_METHANE_DENSITIES)))
    for row, temperature in enumerate(_METHANE_TEMPERATURES.tolist()):
        table[row, 1:] = [gases.methane_excess(quantity, density, temperature) for density in densities]
    # Inside its two-phase region, methane's correlations mean nothing.
    return {quantity: np.maximum(np.nan_to_num(table), -1e-6)}
