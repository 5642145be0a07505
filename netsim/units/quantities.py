"""SI values as the pint quantities that users get.

Shaft speeds need care. To pint, 1/s and Hz are a radian per second, so 50 Hz is 477 rpm. To an engineer, a shaft at
50 Hz makes 3000 rpm. A shaft speed is therefore a quantity of a class of its own, which counts turns wherever it meets
a unit with an angle in it.
"""

from functools import cache
from typing import Any

from netsim.units.kinds import SHAFT_SPEED, Kind
from netsim.units.registry import is_quantity, quantity, registry

_FREQUENCY = {"second": -1}
_ANGULAR_SPEED = {"radian": 1, "second": -1}


def as_quantity(value: float, kind: Kind) -> Any:
    """Return an SI value as a pint quantity."""
    return _shaft_speed(value, kind.si) if kind is SHAFT_SPEED else quantity(value, kind.si)


def _shaft_speed(value: float, unit: str) -> Any:
    return _shaft_speed_class(registry().Quantity)(value, unit)


def _root_units(unit: Any) -> dict[str, float]:
    return dict(quantity(1, unit).to_root_units().unit_items())


@cache
def _shaft_speed_class(plain: Any) -> Any:
    """Return the subclass of `plain`. It is made on demand, since each of pint's registries has its own class."""

    class ShaftSpeed(plain):  # type: ignore[misc]
        """A quantity in turns per time. Its methods override pint's, to convert to and from rpm or rad/s."""

        def _counts_turns_for(self, unit: Any) -> bool:
            """Say whether this is a frequency and `unit` has an angle, so that pint alone would be wrong by 2π."""
            return _root_units(self.units) == _FREQUENCY and _root_units(unit) == _ANGULAR_SPEED

        def to(self, other: Any = None, *contexts: Any, **options: Any) -> Any:
            if self._counts_turns_for(other):
                return (plain(self.magnitude, self.units) * plain(1, "turn")).to(other, *contexts, **options)
            return super().to(other, *contexts, **options)

        def ito(self, other: Any = None, *contexts: Any, **options: Any) -> None:
            converted = self.to(other, *contexts, **options)
            self._magnitude, self._units = converted._magnitude, converted._units

        def _in_turns(self, other: Any) -> Any:
            """Return a speed in rpm or rad/s as turns in a time, as this one is. Anything else stays as it is."""
            if is_quantity(other) and self._counts_turns_for(other.units):
                return plain(other.m_as("rpm"), "1/min").to(self.units)
            return other

        def compare(self, other: Any, op: Any) -> Any:
            return super().compare(self._in_turns(other), op)

        def __eq__(self, other: Any) -> Any:
            return super().__eq__(self._in_turns(other))

        def __ne__(self, other: Any) -> Any:
            return super().__ne__(self._in_turns(other))

        def __hash__(self) -> int:
            return hash(plain(self.magnitude, self.units))

        def _add_sub(self, other: Any, op: Any) -> Any:
            return super()._add_sub(self._in_turns(other), op)

        def __radd__(self, other: Any) -> Any:
            return self + other

        def __rsub__(self, other: Any) -> Any:
            return -(self - other)

        def __truediv__(self, other: Any) -> Any:
            return super().__truediv__(self._in_turns(other))

        def __rtruediv__(self, other: Any) -> Any:
            return self._in_turns(other) / plain(self.magnitude, self.units)

        def __reduce__(self) -> tuple[Any, ...]:
            return _shaft_speed, (self.magnitude, str(self.units))

    return ShaftSpeed
