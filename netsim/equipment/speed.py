"""The speed of a machine that has a maker's curve."""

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
    """A share of the curve's speed, or a shaft speed."""

    def read(self, raw: Any, units: UnitReader) -> float | Amount | str:
        try:
            in_turns = self.kind_of(split_number(as_text(raw))[1]) is kinds.SHAFT_SPEED
        except ValueError:
            in_turns = False
        if not in_turns:
            return super().read(raw, units)
        turns = Measure("", kinds.SHAFT_SPEED, least=self.least, above=self.above).read(raw, units)
        assert isinstance(turns, float)
        return Amount(turns, "turns")

    def kind_of(self, spelling: str) -> Kind:
        return kinds.NUMBER if spelling in ("", "%", "percent") else kinds.SHAFT_SPEED

    def export(self, value: Any) -> Any:
        return quantity(60 * value.value, "rpm") if isinstance(value, Amount) else value
