"""The fields of many units of one type, as one array for each field. This is the form in which laws read them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.fluids.fluid import Fluid
from netsim.specs.fields import Name, Table
from netsim.specs.spec import Spec
from netsim.units.reading import Amount

_UNUSED_BY_LAWS = ("description", "position")


def flatten(spec: Spec, values: dict[str, Any], words: dict[str, str], prefix: str = "") -> None:
    """Add each field that a spec is given to `values` or to `words`, with dotted names for nested fields.

    Values are numbers and tables, which may differ between the units that one module serves. Words, such as the name of
    a friction law, choose the law itself, so only units with the same words are grouped together.
    """
    for name, value in spec.__dict__.items():
        if value is None:
            continue
        key = prefix + name
        if type(value) is float:
            values[key] = value
        elif name in _UNUSED_BY_LAWS:
            continue
        elif isinstance(value, str):
            # The name of a partner is left out, so that units with different partners can be in one group.
            words[key] = "" if type(value) is Name else value
        elif isinstance(value, Amount):
            values[key] = value.value
            words[f"{key}.basis"] = value.basis or ""
        elif isinstance(value, Table):
            values[key] = value
            words |= {f"{key}.{index}.basis": value.basis(index) or "" for index in range(len(value[0]))}
        elif isinstance(value, Spec):
            flatten(value, values, words, f"{key}.")
        elif isinstance(value, tuple):
            for index, nested_spec in enumerate(value):
                flatten(nested_spec, values, words, f"{key}.{index}.")
        else:
            # A flag is also a word, so that a change of it repeats the checks against the fluid.
            values[key] = float(value)
            words[key] = str(value)


def as_column(values: Sequence[Any]) -> Any:
    """Return the values of one field as an array: of floats, or of objects if they are tables."""
    if isinstance(values[0], Table):
        return np.fromiter(values, dtype=object, count=len(values))
    return np.array(values, dtype=float)


@dataclass(frozen=True, slots=True)
class Columns:
    """The fields of a group of units in SI: `columns["length"]` is an array with the length of each unit.

    A field is given either for all the units or for none, and `"length" in columns` says which. Nested fields have
    dotted names, such as `driver.rated_power` and `layers.0.thickness`.

    Besides its own fields every unit has `ambient.*`, and an edge has `from.elevation` and `to.elevation`.
    `ambient.pressure` is the pressure of the air at the unit: at a node, or at an edge's `to` node.

    Attributes
    ----------
    values
        The fields that are numbers, flags or tables, each as an array.
    words
        The fields that are words, which are the same for all the units. A flow has the word `NAME.basis`, which says
        whether it is counted by "mass", "volume", "standard_volume" or "moles".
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
        """Return a field's column, or a column of `default` if the field is not given."""
        column: Floats | None = self.values.get(name)
        if column is None:
            column = np.empty(len(self.values["ambient.pressure"]))
            column[:] = default
        return column

    def tables(self, name: str) -> list[Table]:
        """Return each unit's table, for a field that is a table."""
        return list(self.values[name])

    @property
    def air_temperature(self) -> Floats:
        """The temperature of the air at each unit: its own `air_temperature`, or else the ambient one."""
        return self.get("air_temperature", self["ambient.air_temperature"])

    def air_pressure(self, above: Floats) -> Floats:
        """Return the air's pressure at a height in meters `above` each unit.

        It changes with height only in a network that is given an `ambient.elevation`.
        """
        return np.asarray(self["ambient.pressure"] * np.exp(-self["ambient.barometric_coefficient"] * above))

    def take(self, rows: Indices | Mask) -> "Columns":
        """Return the columns of some of the units."""
        return Columns({name: column[rows] for name, column in self.values.items()}, self.words)

    def mass_flow(self, name: str, fluid: Fluid, volume: Floats) -> Floats:
        """Return a flow field in kg/s. A flow by actual volume is converted at the specific volume `volume`."""
        return self[name] * mass_per_unit(self.words[f"{name}.basis"], fluid.standard_mass, volume)


def mass_per_unit(basis: str | None, molar_mass: Floats | float, volume: Floats) -> Floats | float:
    """Return the kilograms in one SI unit of a flow's basis: in a kilogram, a cubic meter or a mole.

    `volume` is the fluid's specific volume. Standard volumes are stored as moles.
    """
    if basis == "mass":
        return 1.0
    if basis == "volume":
        return 1 / volume
    return molar_mass


def basis_fault(basis: str | None, fluid: Fluid) -> str | None:
    """Return the reason why a flow of this fluid cannot be counted in this basis, or None if it can."""
    if basis == "volume" and fluid.is_gas:
        return "an actual volume does not fix a gas flow: write it in Sm3/h, Nm3/h, m3/h FAD, MMSCFD or kg/s"
    if basis == "standard_volume" and not fluid.is_gas:
        return "a standard volume is an amount of gas: write a liquid's flow in m3/h or kg/s"
    if basis == "moles" and not np.isfinite(fluid.molar_mass).all():
        return "this liquid has no molar mass: write its flow in m3/h or kg/s"
    return None
