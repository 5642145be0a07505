"""The radiator law: Q/Q_rated = (ΔT_mean/ΔT_mean,rated)ⁿ, where supply and return are u and w above the room.

    logarithmic: ΔT_mean = (u − w)/ln(u/w)        geometric: ΔT_mean = √(u·w)

The first is exact for a constant coefficient. The second is the usual closed form, and too warm at low flow.
"""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.equipment.columns import Columns
from netsim.equipment.module import UnitFinding, model_range
from netsim.errors import Fault
from netsim.specs.fields import Choice, Measure
from netsim.specs.spec import Spec
from netsim.units import kinds
from netsim.units.constants import ZERO_CELSIUS

_LONGEST_GEOMETRIC = 1.6  # of ln(u/w); there the geometric mean is a tenth below the logarithmic


class Radiator(Spec):
    """The temperatures at which it gives its rated duty."""

    supply_temperature: Annotated[float, Measure("When rated.", kinds.TEMPERATURE)]
    return_temperature: Annotated[float, Measure("When rated.", kinds.TEMPERATURE)]
    room_temperature: Annotated[float, Measure("At any load.", kinds.TEMPERATURE)] = ZERO_CELSIUS + 20
    exponent: Annotated[float, Measure("n.", least=1, most=2)] = 1.3
    mean: Annotated[str, Choice("Of the temperature difference.", ("logarithmic", "geometric"))] = "logarithmic"
    rated_duty: Annotated[float | None, Measure("By default the consumer's duty.", kinds.HEAT, above=0)] = None

    def misfits(self) -> Iterator[Fault]:
        if not self.supply_temperature > self.return_temperature > self.room_temperature:
            yield Fault("expected a temperature between the room's and the supply's", ("return_temperature",))


class Radiators:
    """The unknown is a = ln(u/w), in which both means are u times a falling function."""

    def __init__(self, columns: Columns) -> None:
        self._room, self._exponent = columns["radiator.room_temperature"], columns["radiator.exponent"]
        self._is_geometric = columns.words["radiator.mean"] == "geometric"
        supply, back = (columns[f"radiator.{end}_temperature"] - self._room for end in ("supply", "return"))
        rated_mean = supply * np.exp(self._shape(np.log(supply / back))[0])
        self._size = np.maximum(columns.get("radiator.rated_duty", columns["duty"]), 1e-30) / rated_mean**self._exponent

    def _shape(self, length: Floats) -> tuple[Floats, Floats]:
        """Return ln(ΔT_mean/u), and its slope with ln a."""
        if self._is_geometric:
            return -length / 2, -length / 2
        cooled = -np.expm1(-length)
        return np.log(cooled / length), np.minimum(length * np.exp(-length) / cooled - 1, -1e-12)

    def return_for(self, supply: Floats, duty: Floats) -> Floats:
        """Return the temperature at which the water leaves. It is the supply's, where no flow gives the duty."""
        excess = np.maximum(supply - self._room, 1e-9)
        wanted = np.clip(np.log(np.maximum(duty / self._size, 1e-300)) / self._exponent - np.log(excess), -25.0, -1e-7)
        length = -2 * wanted if self._is_geometric else np.exp(-wanted) - np.exp(wanted)
        for _ in range(0 if self._is_geometric else 30):
            shape, slope = self._shape(length)
            step = (wanted - shape) / slope
            length = length * np.exp(step)
            if not np.any(np.abs(step) > 1e-7):
                break
        return np.where(wanted < -1e-7, self._room + excess * np.exp(-length), supply)

    def ranges(self, where: Mask, supply: Floats, back: Floats) -> Iterator[UnitFinding]:
        if self._is_geometric:
            length = np.log((supply - self._room) / np.maximum(back - self._room, 1e-9))
            text = (
                "its water is cooled too far for the geometric mean, which leaves the return too warm; "
                "use `mean: logarithmic`"
            )
            yield model_range(where & (length > _LONGEST_GEOMETRIC), text)

    def cooling(self, supply: Floats, capacity_rate: Floats) -> tuple[Floats, Floats]:
        """Return how far a flow is cooled, and the share of its excess that it keeps."""
        excess = np.maximum(supply - self._room, 0.0)
        units = np.log(self._size / np.maximum(capacity_rate, 1e-30)) + (self._exponent - 1) * np.log(excess + 1e-30)
        length = np.exp(np.clip(units, -25.0, 1.0))
        for _ in range(60):
            (shape, slope), cooled = self._shape(length), -np.expm1(-length)
            step = (units + self._exponent * shape - np.log(cooled)) / (
                length * np.exp(-length) / cooled - self._exponent * slope
            )
            before, length = length, np.clip(length * np.exp(np.clip(step, -1.0, 1.0)), 1e-12, 50.0)
            if not np.any(np.abs(length - before) > 1e-7 * length):
                break
        return -excess * np.expm1(-length), np.exp(-length)
