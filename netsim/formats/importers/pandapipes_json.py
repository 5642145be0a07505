"""The JSON of pandapipes. Its `_module` and `_class` are labels: nothing that they name is ever imported."""

import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from netsim.errors import Fault, InputError
from netsim.formats.importers.draft import Draft, finite, quantity
from netsim.formats.text import read_text
from netsim.network.document import Document
from netsim.units.constants import ATMOSPHERE, GAS_CONSTANT, ZERO_CELSIUS

_MOST_DEPTH = 30
_CLASS = re.compile(r'\s*\{[^{]*"_class"\s*:\s*"([^"]*)"')  # of the outermost object


class Row(dict[str, Any]):
    """One element of a table, with its `index` and its `table`."""

    def number(self, *keys: str, default: float | None = None) -> float:
        """Several keys are the names of one column in different versions."""
        value = next((self[key] for key in keys if self.get(key) is not None), default)
        if value is None:
            raise ValueError(f"missing: expected {keys[0]}")
        try:
            return finite(value)
        except ValueError as error:
            raise ValueError(f"{keys[0]}: {error}") from None


def _unwrapped(value: Any, depth: int = 0) -> Any:
    if depth > _MOST_DEPTH:
        raise ValueError("the data nests too deeply")
    if isinstance(value, dict) and "_object" in value:
        inner = value["_object"]
        if isinstance(inner, str) and inner.lstrip()[:1] in ("{", "["):
            inner = json.loads(inner, parse_constant=lambda _: None)
        return inner if value.get("_class") == "DataFrame" else _unwrapped(inner, depth + 1)
    if isinstance(value, dict):
        return {key: _unwrapped(item, depth + 1) for key, item in value.items()}
    return [_unwrapped(item, depth + 1) for item in value] if isinstance(value, list) else value


def read_net(path: Path) -> Any:
    """Return None for JSON that is not a pandapipes net."""
    text = read_text(path)
    if '"pandapipesNet"' not in text:
        if other := _CLASS.match(text):
            message = f"expected a pandapipes net, whose _class is pandapipesNet, got '{other[1][:40]}'"
            raise InputError([Fault(message, file=str(path), line=text.count("\n", 0, other.start(1)) + 1)])
        return None
    try:
        net = _unwrapped(json.loads(text, parse_constant=lambda _: None))
    except json.JSONDecodeError as error:
        line = (
            error.lineno if error.doc == text else text.count("\n", 0, text.find(json.dumps(error.doc[:200])[:-1])) + 1
        )
        raise InputError([Fault(f"not valid JSON: {error.msg}", file=str(path), line=line)]) from None
    except (ValueError, RecursionError) as error:
        raise InputError([Fault(f"not valid JSON: {error}", file=str(path), line=1)]) from None
    if not isinstance(net, dict):
        raise InputError([Fault("expected a pandapipes net", file=str(path), line=1)])
    return net


def tables_of(net: Document) -> dict[str, list[Row]]:
    return {
        name: [
            Row(zip(table["columns"], cells, strict=True), index=index, table=name)
            for index, cells in zip(table["index"], table["data"], strict=True)
        ]
        for name, table in net.items()
        if isinstance(table, dict) and {"columns", "index", "data"} <= set(table) and not name.startswith(("res_", "_"))
    }


class Medium:
    """The fluid that is in the file."""

    def __init__(self, fluid: Any) -> None:
        if not isinstance(fluid, dict) or not isinstance(fluid.get("all_properties"), dict):
            raise ValueError("the net has no fluid")
        self._properties, self.is_gas = fluid["all_properties"], fluid.get("fluid_type") == "gas"

    def at(self, name: str, argument: float) -> float:
        """Tables are extended by straight lines."""
        from scipy.interpolate import make_interp_spline

        given = self._properties.get(name, {})
        if "value" in given:
            return finite(given["value"])
        if "slope" in given:
            return finite(given["offset"]) + finite(given["slope"]) * argument
        if "x" not in given:
            raise ValueError(f"the fluid's {name} is missing, or is of a kind that is not supported")
        order = np.argsort(given["x"])
        return float(make_interp_spline(np.array(given["x"])[order], np.array(given["y"])[order], k=1)(argument))

    def fields(self, draft: Draft, temperatures: list[float], *, is_thermal: bool) -> Document:
        mean = float(np.median(temperatures))
        units = {"density": "kg/m3", "viscosity": "Pa s", "heat_capacity": "J/kg/K"}
        if self.is_gas:
            z = self.at("compressibility", 0.0)
            molar_mass = self.at("density", ZERO_CELSIUS) * GAS_CONSTANT * ZERO_CELSIUS / ATMOSPHERE / z
            capacity = self.at("heat_capacity", mean)
            if capacity < 1.1 * GAS_CONSTANT / molar_mass:
                draft.warnings.append(f"the gas's heat capacity of {capacity:g} J/kg/K is taken to be in kJ/kg/K")
                capacity *= 1000
            return {
                "model": "linear_gas",
                "molar_mass": quantity(1e3 * molar_mass, "g/mol"),
                "z_slope": quantity(self.at("compressibility", 1.0) / z - 1),
                "heat_capacity": quantity(capacity, "J/kg/K"),
                "viscosity": quantity(self.at("viscosity", mean), "Pa s"),
            }
        varies = any("value" not in self._properties.get(name, {}) for name in units)
        if not (varies and (is_thermal or np.ptp(temperatures) > 0)):
            constants = {name: self.at(name, mean) for name in units}
            constants["heat_capacity"] *= 1000 if constants["heat_capacity"] < 20 and not is_thermal else 1
            return {"model": "liquid"} | {name: quantity(constants[name], unit) for name, unit in units.items()}
        fields: Document = {"model": "tabulated_liquid"}
        for name, unit in units.items():
            own = sorted(self._properties.get(name, {}).get("x", np.linspace(273.15, 473.15, 2).tolist()))
            beyond = [one for one in (math.ceil(max(temperatures)) + 1.0,) if one > own[-1] and self.at(name, one) > 0]
            fields[name] = [[quantity(at, "K"), quantity(self.at(name, at), unit)] for at in [*own, *beyond]]
        return fields
