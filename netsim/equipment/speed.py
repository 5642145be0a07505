"""The field that gives the speed of a machine with a maker's curve."""

from dataclasses import dataclass
from typing import Any

from netsim.specs.fields import Measure
from netsim.units import kinds
from netsim.units.kinds import Kind
from netsim.units.numbers import split_number
from netsim.units.reading import Amount, UnitReader, as_text
from netsim.units.registry import quantity


@dataclass(frozen=True)
class Speed(Measure):
    """A field that takes either a fraction of the curve's speed, such as `90 %`, or a shaft speed, such as `2900 rpm`.

    A fraction is read as a float. A shaft speed is read as an Amount, in revolutions per second.
    """

    def read(self, raw: Any, units: UnitReader) -> float | Amount | str:
        try:
            is_shaft_speed = self.kind_of(split_number(as_text(raw))[1]) is kinds.SHAFT_SPEED
        except ValueError:
            is_shaft_speed = False
        if not is_shaft_speed:
            return super().read(raw, units)
        per_second = Measure("", kinds.SHAFT_SPEED, least=self.least, above=self.above).read(raw, units)
        assert isinstance(per_second, float)
        return Amount(per_second, "turns")

    def kind_of(self, spelling: str) -> Kind:
        return kinds.NUMBER if spelling in ("", "%", "percent") else kinds.SHAFT_SPEED

    def export(self, value: Any) -> Any:
        return quantity(60 * value.value, "rpm") if isinstance(value, Amount) else value
