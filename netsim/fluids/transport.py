"""Viscosity and conductivity of a gas mixture, by corresponding states with methane.

    dilute = Σ xᵢ·yᵢ / Σⱼ xⱼ·φᵢⱼ                       Wilke's weights φ, on the pure gases' values y
    dense  = methane's excess at (T/f, ρ·g) · f^½ · g^−⅔ · r^±½     + for viscosity, − for conductivity

f, g and r are the mixture's critical temperature, critical volume and molar mass over methane's, by van der Waals
one-fluid rules. It has not been checked against measured mixtures: allow 3 % on line gas, or give `viscosity`.
"""

from typing import Any

import numpy as np

from netsim.arrays import Floats

_DILUTE = 1e-6  # mol/m³
# CoolProp lacks some properties of these two; the stand-ins are alike in mass and size.
_STAND_INS = {"CarbonMonoxide": "Nitrogen"}
_CONDUCTIVITY_STAND_INS = {"HydrogenSulfide": "CarbonDioxide"}
_COLDEST = {"Water": 250.0}  # K; its correlation turns negative far below


class MixtureTransport:
    def __init__(self, names: list[str], fractions: Floats) -> None:
        import CoolProp.CoolProp as CoolProp

        def pure(name: str) -> Any:
            state = CoolProp.AbstractState("HEOS", name)
            state.specify_phase(CoolProp.iphase_gas)
            return state

        self._inputs = CoolProp.DmolarT_INPUTS
        self._fractions = fractions
        self._coldest = [_COLDEST.get(name, 0.0) for name in names]
        self._pure = [pure(_STAND_INS.get(name, name)) for name in names]
        stand_ins = _STAND_INS | _CONDUCTIVITY_STAND_INS
        self._conducting = [
            pure(stand_ins[name]) if name in stand_ins else own for name, own in zip(names, self._pure, strict=True)
        ]
        self._methane = methane = pure("Methane")
        masses, temperatures, densities = np.array(
            [(gas.molar_mass(), gas.T_critical(), gas.rhomolar_critical()) for gas in self._pure]
        ).T
        self._mass_ratio = masses[None, :] / masses[:, None]
        roots = densities ** (-1 / 3)
        weights = np.outer(fractions, fractions) * (roots[:, None] + roots[None, :]) ** 3 / 8
        critical_temperature = (weights * np.sqrt(np.outer(temperatures, temperatures))).sum() / weights.sum()
        self._f = float(critical_temperature / methane.T_critical())
        self._g = float(weights.sum() * methane.rhomolar_critical())
        self._r = float(fractions @ masses / methane.molar_mass())

    def viscosity(self, molar_density: float, temperature: float) -> float:
        pure = self._dilute(self._pure, "viscosity", temperature)
        return self._mixed(pure, pure) + self._excess("viscosity", molar_density, temperature) * float(self._r**0.5)

    def conductivity(self, molar_density: float, temperature: float) -> float:
        viscosities = self._dilute(self._pure, "viscosity", temperature)
        dilute = self._mixed(self._dilute(self._conducting, "conductivity", temperature), viscosities)
        return dilute + self._excess("conductivity", molar_density, temperature) / float(self._r**0.5)

    def _read(self, gas: Any, name: str, molar_density: float, temperature: float) -> float:
        gas.update(self._inputs, molar_density, temperature)
        return float(getattr(gas, name)())

    def _dilute(self, gases: list[Any], name: str, temperature: float) -> Floats:
        pairs = zip(gases, self._coldest, strict=True)
        return np.array([self._read(gas, name, _DILUTE, max(temperature, coldest)) for gas, coldest in pairs])

    def _mixed(self, values: Floats, viscosities: Floats) -> float:
        phi = (1 + np.sqrt(viscosities[:, None] / viscosities[None, :]) * self._mass_ratio**0.25) ** 2
        phi /= np.sqrt(8 * (1 + 1 / self._mass_ratio))
        return float(np.sum(self._fractions * values / (phi @ self._fractions)))

    def _excess(self, name: str, molar_density: float, temperature: float) -> float:
        # Hydrogen's low critical point would send methane far past the end of its correlations.
        conformal = min(temperature / self._f, 1000.0)
        dense = self._read(self._methane, name, molar_density * self._g, conformal)
        return float((dense - self._read(self._methane, name, _DILUTE, conformal)) * self._f**0.5 * self._g ** (-2 / 3))
