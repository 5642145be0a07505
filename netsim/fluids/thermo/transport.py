"""Viscosity and conductivity of a gas mixture, by corresponding states with methane.

    dilute = Σ xᵢ·yᵢ / Σⱼ xⱼ·φᵢⱼ                       Wilke's weights φ, on the pure gases' values y
    dense  = methane's excess at (T/f, ρ·g) · f^½ · g^−⅔ · r^±½     + for viscosity, − for conductivity

f, g and r are the mixture's critical temperature, critical volume and molar mass over methane's, by van der Waals
one-fluid rules. It has not been checked against measured mixtures: allow 3 % on line gas, or give `viscosity`.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np

from netsim.arrays import Floats
from netsim.fluids.cache import remembered

_DILUTE = 1e-6  # mol/m³
# CoolProp lacks some properties of these two; the stand-ins are alike in mass and size.
_STAND_INS = {"CarbonMonoxide": "Nitrogen"}
_CONDUCTIVITY_STAND_INS = {"HydrogenSulfide": "CarbonDioxide"}
_COLDEST = {"Water": 250.0}  # K; its correlation turns negative far below
_PROPERTIES = ("viscosity", "conductivity")
_HOTTEST_METHANE = 1000.0  # K; hydrogen's low critical point would send methane far past the end of its correlations
_TEMPERATURES = np.geomspace(60.0, 2000.0, 120)
_METHANE_TEMPERATURES, _METHANE_DENSITIES = np.geomspace(90.0, _HOTTEST_METHANE, 160), np.linspace(0, 3e4, 301)


class Gases(Protocol):
    constants: Floats  # rows of molar mass, critical temperature and critical density; methane's come last

    def dilute(self, name: str, temperature: Any) -> Floats: ...

    def methane_excess(self, name: str, molar_density: Any, temperature: Any) -> Any: ...


class PureGases:
    """From CoolProp, one state at a time."""

    def __init__(self, names: Sequence[str]) -> None:
        import CoolProp.CoolProp as CoolProp

        def pure(name: str) -> Any:
            state = CoolProp.AbstractState("HEOS", name)
            state.specify_phase(CoolProp.iphase_gas)
            return state

        self._inputs = CoolProp.DmolarT_INPUTS
        self._coldest = [_COLDEST.get(name, 0.0) for name in names]
        own, self._methane = [pure(_STAND_INS.get(name, name)) for name in names], pure("Methane")
        others = [
            pure(_CONDUCTIVITY_STAND_INS[name]) if name in _CONDUCTIVITY_STAND_INS else state
            for name, state in zip(names, own, strict=True)
        ]
        self._states = {"viscosity": own, "conductivity": others}
        self.constants = np.array(
            [(gas.molar_mass(), gas.T_critical(), gas.rhomolar_critical()) for gas in (*own, self._methane)]
        ).T

    def _read(self, gas: Any, name: str, molar_density: float, temperature: float) -> float:
        gas.update(self._inputs, molar_density, temperature)
        return float(getattr(gas, name)())

    def dilute(self, name: str, temperature: float) -> Floats:
        pairs = zip(self._states[name], self._coldest, strict=True)
        return np.array([self._read(gas, name, _DILUTE, max(temperature, coldest)) for gas, coldest in pairs])

    def methane_excess(self, name: str, molar_density: float, temperature: float) -> float:
        dense, dilute = (self._read(self._methane, name, density, temperature) for density in (molar_density, _DILUTE))
        return dense - dilute


class TabledGases:
    """The same over arrays of states."""

    def __init__(self, names: Sequence[str]) -> None:
        from scipy.interpolate import CubicSpline

        tables = [remembered(name, "dilute", partial(_dilute_table, name)) for name in names]
        self.constants = np.array([*(table["constants"][:, 0] for table in tables), tables[0]["constants"][:, 1]]).T
        self._dilute = {
            name: CubicSpline(_TEMPERATURES, np.hstack([one[name] for one in tables])) for name in _PROPERTIES
        }
        self._excess: dict[str, Floats] = {}

    def dilute(self, name: str, temperature: Floats) -> Floats:
        return np.asarray(self._dilute[name](np.clip(temperature, *_TEMPERATURES[[0, -1]])).clip(1e-7))

    def methane_excess(self, name: str, molar_density: Floats, temperature: Floats) -> Floats:
        from scipy.ndimage import map_coordinates

        if name not in self._excess:
            self._excess |= remembered("Methane", f"excess-{name}", partial(_excess_table, name))
        row = np.interp(temperature, _METHANE_TEMPERATURES, np.arange(len(_METHANE_TEMPERATURES)))
        places = np.nan_to_num([row, molar_density / _METHANE_DENSITIES[1]])
        return np.asarray(map_coordinates(self._excess[name], places, order=1, mode="nearest"))


def _dilute_table(name: str) -> dict[str, Floats]:
    gas = PureGases([name])
    found = {key: np.array([gas.dilute(key, at) for at in _TEMPERATURES.tolist()]) for key in _PROPERTIES}
    return found | {"constants": gas.constants}


def _excess_table(name: str) -> dict[str, Floats]:
    gas, found = PureGases([]), np.zeros((len(_METHANE_TEMPERATURES), len(_METHANE_DENSITIES)))
    for row, temperature in enumerate(_METHANE_TEMPERATURES.tolist()):
        found[row, 1:] = [gas.methane_excess(name, density, temperature) for density in _METHANE_DENSITIES[1:].tolist()]
    return {name: np.maximum(np.nan_to_num(found), -1e-6)}  # inside its dome, methane's correlations mean nothing


class MixtureTransport:
    """The fractions are those of one mixture, or a row for each state."""

    def __init__(self, gases: Gases, fractions: Floats) -> None:
        self._gases, self._fractions = gases, fractions
        masses, temperatures, densities = gases.constants[:, :-1] / gases.constants[:, -1:]
        self._mass_ratio = masses[None, :] / masses[:, None]
        roots = densities ** (-1 / 3)
        volumes = (roots[:, None] + roots[None, :]) ** 3 / 8
        self._g = ((fractions @ volumes) * fractions).sum(axis=-1)
        self._f = ((fractions @ (volumes * np.sqrt(np.outer(temperatures, temperatures)))) * fractions).sum(
            axis=-1
        ) / self._g
        self._r = fractions @ masses

    def viscosity(self, molar_density: Any, temperature: Any) -> Any:
        pure = self._gases.dilute("viscosity", temperature)
        return self._mixed(pure, pure) + self._excess("viscosity", molar_density, temperature) * self._r**0.5

    def conductivity(self, molar_density: Any, temperature: Any) -> Any:
        dilute = self._mixed(*(self._gases.dilute(name, temperature) for name in ("conductivity", "viscosity")))
        return dilute + self._excess("conductivity", molar_density, temperature) / self._r**0.5

    def _mixed(self, values: Floats, viscosities: Floats) -> Any:
        roots = np.sqrt(viscosities)
        phi = (1 + roots[..., :, None] / roots[..., None, :] * self._mass_ratio**0.25) ** 2
        phi /= np.sqrt(8 * (1 + 1 / self._mass_ratio))
        return np.sum(self._fractions * values / (phi @ self._fractions[..., None])[..., 0], axis=-1)

    def _excess(self, name: str, molar_density: Any, temperature: Any) -> Any:
        conformal = np.minimum(temperature / self._f, _HOTTEST_METHANE)
        excess = self._gases.methane_excess(name, molar_density * self._g, conformal)
        return excess * self._f**0.5 * self._g ** (-2 / 3)
