"""The fluid that a pandapipes net carries with it, under pandapipes' rule: straight lines through and beyond tables."""

import math
from typing import Any

import numpy as np

from netsim.fluids.tabulation.interpolation import straight_lines
from netsim.formats.importers.draft import Draft, finite, quantity
from netsim.network.document import Document
from netsim.units.constants import ATMOSPHERE, GAS_CONSTANT, ZERO_CELSIUS

_UNITS = {"density": "kg/m3", "viscosity": "Pa s", "heat_capacity": "J/kg/K"}
_TELLING_CHANGE = 0.05
_FORMULA_RANGE = 273.15, 473.15  # K; over which a property that is a formula is tabulated


class Medium:
    def __init__(self, fluid: Any) -> None:
        if not isinstance(fluid, dict) or not isinstance(fluid.get("all_properties"), dict):
            raise ValueError("the net has no fluid")
        self._properties, self.is_gas = fluid["all_properties"], fluid.get("fluid_type") == "gas"

    def at(self, name: str, argument: float) -> float:
        """The argument is a temperature in K, or for the compressibility an absolute pressure in bar."""
        given = self._properties.get(name, {})
        if given.get("allow_2d"):
            raise ValueError(f"the fluid's {name} depends on both pressure and temperature, which is not supported")
        if "value" in given:
            return finite(given["value"])
        if "slope" in given:
            return finite(given["offset"]) + finite(given["slope"]) * argument
        if "t_sutherland" in given:
            viscosity, reference, constant = (finite(given[key]) for key in ("eta0", "t0", "t_sutherland"))
            return viscosity * (reference + constant) / (constant + argument) * math.pow(argument / reference, 1.5)
        if "x" not in given:
            raise ValueError(f"the fluid's {name} is missing, or is of a kind that is not supported")
        rows = np.array(sorted(zip(map(finite, given["x"]), map(finite, given["y"]), strict=True)))
        if not np.all(np.diff(rows[:, 0]) > 0):
            raise ValueError(f"the table of the fluid's {name} has two rows at the same place")
        return float(straight_lines(np.array([argument]), *rows.T)[0])

    def _rows_of(self, name: str) -> list[float]:
        """Return where a property is tabulated, which is nowhere for a formula."""
        return sorted(map(finite, self._properties.get(name, {}).get("x", ())))

    def fields(self, draft: Draft, temperatures: list[float], *, is_thermal: bool) -> Document:
        usual = float(np.median(temperatures))
        if self.is_gas:
            self._tell_of_constants(draft, usual, temperatures, is_thermal=is_thermal)
            return self._gas(draft, usual)
        self._tell_of_extension(draft, temperatures)
        varies = any("value" not in self._properties.get(name, {}) for name in _UNITS)
        if varies and (is_thermal or np.ptp(temperatures) > 0):
            tables = {name: self._table(name, temperatures) for name in _UNITS}
            return {"model": "tabulated_liquid", "viscosity_interpolation": "linear"} | tables
        constants = {name: self.at(name, usual) for name in _UNITS}
        constants["heat_capacity"] *= 1000 if constants["heat_capacity"] < 20 and not is_thermal else 1
        return {"model": "liquid"} | {name: quantity(constants[name], unit) for name, unit in _UNITS.items()}

    def _tell_of_constants(self, draft: Draft, usual: float, temperatures: list[float], *, is_thermal: bool) -> None:
        for name in ("viscosity", "heat_capacity") if is_thermal else ("viscosity",):
            constant, ends = self.at(name, usual), (min(temperatures), max(temperatures))
            gap = max(abs(self.at(name, kelvin) - constant) for kelvin in ends)
            if constant > 0 and gap > _TELLING_CHANGE * constant:
                draft.warnings.append(
                    f"the gas's {name.replace('_', ' ')} is held at that of {usual:g} K, "
                    f"but pandapipes' differs by up to {100 * gap / constant:.0f} % over the net's temperatures"
                )

    def _tell_of_extension(self, draft: Draft, temperatures: list[float]) -> None:
        for name in ("density", "viscosity"):
            rows = self._rows_of(name)
            if outside := [kelvin for kelvin in temperatures if rows and not rows[0] - 1 <= kelvin <= rows[-1] + 1]:
                draft.warnings.append(
                    f"as in pandapipes, the fluid's table of {name}, from {rows[0]:g} to {rows[-1]:g} K, "
                    f"is extended by a straight line to {max(outside, key=lambda kelvin: abs(kelvin - rows[0])):g} K"
                )

    def _table(self, name: str, temperatures: list[float]) -> list[list[str]]:
        """Rows are added to reach the net's own temperatures, since our model ends not far beyond its rows."""
        is_curve = "t_sutherland" in self._properties.get(name, {})
        rows = self._rows_of(name)
        if not rows:  # a formula may fall below zero within the range, so the net's own temperatures get a row
            rows = np.linspace(*_FORMULA_RANGE, 41 if is_curve else 2).tolist()
            if any(self.at(name, kelvin) <= 0 for kelvin in rows):
                rows = sorted({min(temperatures), max(temperatures), *(at for at in rows if self.at(name, at) > 0)})
        coldest, hottest = math.floor(min(temperatures)) - 1.0, math.ceil(max(temperatures)) + 1.0
        added = [at for at in (coldest, hottest) if not rows[0] <= at <= rows[-1] and self.at(name, at) > 0]
        return [[quantity(at, "K"), quantity(self.at(name, at), _UNITS[name])] for at in sorted([*rows, *added])]

    def _gas(self, draft: Draft, temperature: float) -> Document:
        """pandapipes has ρ = ρₙ·(p/pₙ)·(Tₙ/T)/Z, whatever the molar mass in the file."""
        molar_mass = self.at("density", ZERO_CELSIUS) * GAS_CONSTANT * ZERO_CELSIUS / ATMOSPHERE
        z: Document
        if pressures := self._rows_of("compressibility"):
            z = {"z": [[quantity(bar, "bar"), quantity(self.at("compressibility", bar))] for bar in pressures]}
        else:  # a line that does not start from 1 is the same as one that does, with another molar mass
            offset = self.at("compressibility", 0.0)
            if offset <= 0:
                raise ValueError("expected a compressibility above zero")
            molar_mass, z = molar_mass / offset, {"z_slope": quantity(self.at("compressibility", 1.0) / offset - 1)}
        capacity = self.at("heat_capacity", temperature)
        if capacity < 1.1 * GAS_CONSTANT / molar_mass:
            draft.warnings.append(f"the gas's heat capacity of {capacity:g} J/kg/K is taken to be in kJ/kg/K")
            capacity *= 1000
        return {
            "model": "linear_gas",
            "molar_mass": quantity(1e3 * molar_mass, "g/mol"),
            **z,
            "heat_capacity": quantity(capacity, "J/kg/K"),
            "viscosity": quantity(self.at("viscosity", temperature), "Pa s"),
        }
