"""The fluid that is saved in a pandapipes net. As in pandapipes, its tables are straight between and beyond rows."""

import math

import numpy as np

from netsim.fluids.tabulation.interpolation import straight_lines
from netsim.formats.importers.draft import Draft, finite, quantity
from netsim.network.document import Document
from netsim.units.constants import ATMOSPHERE, GAS_CONSTANT, ZERO_CELSIUS

_UNITS = {"density": "kg/m3", "viscosity": "Pa s", "heat_capacity": "J/kg/K"}
_NOTICEABLE_CHANGE = 0.05  # relative; a property that is held constant but varies by more gets a warning
_FORMULA_RANGE = 273.15, 473.15  # K; over which a property that is a formula is tabulated


class NetFluid:
    """A fluid's properties, each of which is a constant, a straight line, Sutherland's formula or a table."""

    def __init__(self, properties: Document, *, is_gas: bool) -> None:
        self._properties = properties
        self.is_gas = is_gas

    def value(self, name: str, argument: float) -> float:
        """Return a property at a temperature in K, or the compressibility at an absolute pressure in bar."""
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

    def _table_points(self, name: str) -> list[float]:
        """Return where a property is tabulated, which is nowhere for a formula."""
        return sorted(map(finite, self._properties.get(name, {}).get("x", ())))

    def fields(self, draft: Draft, temperatures: list[float], *, is_thermal: bool) -> Document:
        """Return the section `fluid` for a net that has these temperatures, in K. Raises ValueError."""
        median = float(np.median(temperatures))
        if self.is_gas:
            self._warn_of_constants(draft, median, temperatures, is_thermal=is_thermal)
            return self._gas(draft, median)
        self._warn_of_extension(draft, temperatures)
        varies = any("value" not in self._properties.get(name, {}) for name in _UNITS)
        if varies and (is_thermal or np.ptp(temperatures) > 0):
            tables = {name: self._table(name, temperatures) for name in _UNITS}
            return {"model": "tabulated_liquid", "viscosity_interpolation": "linear"} | tables
        constants = {name: self.value(name, median) for name in _UNITS}
        if constants["heat_capacity"] < 20 and not is_thermal:  # So small a number is in kJ/kg/K.
            constants["heat_capacity"] *= 1000
        return {"model": "liquid"} | {name: quantity(constants[name], unit) for name, unit in _UNITS.items()}

    def _warn_of_constants(self, draft: Draft, median: float, temperatures: list[float], *, is_thermal: bool) -> None:
        for name in ("viscosity", "heat_capacity") if is_thermal else ("viscosity",):
            constant = self.value(name, median)
            extremes = min(temperatures), max(temperatures)
            gap = max(abs(self.value(name, kelvin) - constant) for kelvin in extremes)
            if constant > 0 and gap > _NOTICEABLE_CHANGE * constant:
                draft.warn(
                    f"the gas's {name.replace('_', ' ')} is held at that of {median:g} K, "
                    f"but pandapipes' differs by up to {100 * gap / constant:.0f} % over the net's temperatures"
                )

    def _warn_of_extension(self, draft: Draft, temperatures: list[float]) -> None:
        for name in ("density", "viscosity"):
            rows = self._table_points(name)
            if outside := [kelvin for kelvin in temperatures if rows and not rows[0] - 1 <= kelvin <= rows[-1] + 1]:
                draft.warn(
                    f"as in pandapipes, the fluid's table of {name}, from {rows[0]:g} to {rows[-1]:g} K, "
                    f"is extended by a straight line to {max(outside, key=lambda kelvin: abs(kelvin - rows[0])):g} K"
                )

    def _table(self, name: str, temperatures: list[float]) -> list[list[str]]:
        """Return a property's rows, extended to the net's temperatures, since our model ends near its last rows."""
        is_curve = "t_sutherland" in self._properties.get(name, {})
        rows = self._table_points(name)
        if not rows:
            rows = np.linspace(*_FORMULA_RANGE, 41 if is_curve else 2).tolist()
            positive = [kelvin for kelvin in rows if self.value(name, kelvin) > 0]
            if len(positive) < len(rows):  # The formula falls below zero, so the net's own temperatures get a row.
                rows = sorted({min(temperatures), max(temperatures), *positive})
        coldest = math.floor(min(temperatures)) - 1.0
        hottest = math.ceil(max(temperatures)) + 1.0
        outside = [kelvin for kelvin in (coldest, hottest) if not rows[0] <= kelvin <= rows[-1]]
        rows = sorted(rows + [kelvin for kelvin in outside if self.value(name, kelvin) > 0])
        return [[quantity(kelvin, "K"), quantity(self.value(name, kelvin), _UNITS[name])] for kelvin in rows]

    def _gas(self, draft: Draft, temperature: float) -> Document:
        """Return the fields of a gas. pandapipes has ρ = ρₙ·(p/pₙ)·(Tₙ/T)/Z, whatever the molar mass in the file."""
        molar_mass = self.value("density", ZERO_CELSIUS) * GAS_CONSTANT * ZERO_CELSIUS / ATMOSPHERE
        z: Document
        if pressures := self._table_points("compressibility"):
            z = {"z": [[quantity(bar, "bar"), quantity(self.value("compressibility", bar))] for bar in pressures]}
        else:  # A line that does not start from Z = 1 is the same as one that does, with another molar mass.
            offset = self.value("compressibility", 0.0)
            if offset <= 0:
                raise ValueError("expected a compressibility above zero")
            molar_mass /= offset
            z = {"z_slope": quantity(self.value("compressibility", 1.0) / offset - 1)}
        capacity = self.value("heat_capacity", temperature)
        if capacity < 1.1 * GAS_CONSTANT / molar_mass:  # No gas has a cp so near to R/M.
            draft.warn(f"the gas's heat capacity of {capacity:g} J/kg/K is taken to be in kJ/kg/K")
            capacity *= 1000
        return {
            "model": "linear_gas",
            "molar_mass": quantity(1e3 * molar_mass, "g/mol"),
            **z,
            "heat_capacity": quantity(capacity, "J/kg/K"),
            "viscosity": quantity(self.value("viscosity", temperature), "Pa s"),
        }


def fluid_of(data: Document) -> NetFluid:
    """Return the fluid in the content of a file. Raises ValueError."""
    fluid = data.get("fluid")
    if not isinstance(fluid, dict) or not isinstance(fluid.get("all_properties"), dict):
        raise ValueError("the net has no fluid")
    return NetFluid(fluid["all_properties"], is_gas=fluid.get("fluid_type") == "gas")
