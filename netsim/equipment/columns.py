"""The fields of many units of one type, as one array a field."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.fluids.fluid import Fluid
from netsim.specs.fields import Name, Table
from netsim.specs.spec import Spec
from netsim.units.reading import Amount

_ONLY_FOR_PEOPLE = ("description", "position")


def flatten(spec: Spec, values: dict[str, Any], words: dict[str, str], prefix: str = "") -> None:
    """Sort a spec's fields into values, which may differ within a group, and words, which choose its law."""
    for name, value in spec.__dict__.items():
        if value is None:
            continue
        key = prefix + name
        if type(value) is float:
            values[key] = value
        elif name in _ONLY_FOR_PEOPLE:
            continue
        elif isinstance(value, str):
            words[key] = "" if type(value) is Name else value  # which edge is meant is the plan's business
        elif isinstance(value, Amount):
            values[key], words[f"{key}.basis"] = value.value, value.basis or ""
        elif isinstance(value, Table):
            values[key] = value
            words |= {f"{key}.{index}.basis": value.basis(index) or "" for index in range(len(value[0]))}
        elif isinstance(value, Spec):
            flatten(value, values, words, f"{key}.")
        elif isinstance(value, tuple):
            for index, item in enumerate(value):
                flatten(item, values, words, f"{key}.{index}.")
        else:  # a flag. It is a word too, so that checks against the fluid see it change.
            values[key], words[key] = float(value), str(value)


def as_column(values: Sequence[Any]) -> Any:
    if isinstance(values[0], Table):
        return np.fromiter(values, dtype=object, count=len(values))
    return np.array(values, dtype=float)


@dataclass(frozen=True, slots=True)
class Columns:
    """Nested fields have dotted names, such as `driver.rated_power` and `layers.0.thickness`.

    Besides its own fields every unit has `ambient.*`, and an edge has `from.elevation` and `to.elevation`.
    `ambient.pressure` is the air's at the unit: at a node, or at an edge's `to` node.
    """

    values: Mapping[str, Any]
    words: Mapping[str, str]

    def __len__(self) -> int:
        return len(self.values["ambient.pressure"])

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def __getitem__(self, name: str) -> Floats:
        column: Floats = self.values[name]
        return column

    def get(self, name: str, default: Floats | float) -> Floats:
        return self[name] if name in self.values else np.full(len(self), default)

    def tables(self, name: str) -> list[Table]:
        return list(self.values[name])

    @property
    def air_temperature(self) -> Floats:
        return self.get("air_temperature", self["ambient.air_temperature"])

    def air_pressure(self, above: Floats) -> Floats:
        """Return the ambient pressure so far above each unit. It changes only if `ambient.elevation` is given."""
        return np.asarray(self["ambient.pressure"] * np.exp(-self["ambient.air_thinning"] * above))

    def take(self, rows: Indices | Mask) -> "Columns":
        return Columns({name: column[rows] for name, column in self.values.items()}, self.words)

    def mass_flow(self, name: str, fluid: Fluid, volume: Floats) -> Floats:
        """Return a flow field by mass. An actual volume counts at the given specific volume."""
        return self[name] * mass_per_unit(self.words[f"{name}.basis"], fluid.standard_mass, volume)


def mass_per_unit(basis: str | None, molar_mass: Floats | float, volume: Floats) -> Floats | float:
    return 1.0 if basis == "mass" else 1 / volume if basis == "volume" else molar_mass


def basis_fault(basis: str | None, fluid: Fluid) -> str | None:
    """Say why a flow cannot be counted in this basis for this fluid."""
    if basis == "volume" and fluid.is_gas:
        return "an actual volume does not fix a gas flow: write it in Sm3/h, Nm3/h, m3/h FAD, MMSCFD or kg/s"
    if basis == "standard_volume" and not fluid.is_gas:
        return "a standard volume is an amount of gas: write a liquid's flow in m3/h or kg/s"
    if basis == "moles" and not np.isfinite(fluid.molar_mass).all():
        return "this liquid has no molar mass: write its flow in m3/h or kg/s"
    return None
