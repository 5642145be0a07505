"""pint's application registry, with the standard volumes that it lacks."""

from functools import cache
from typing import Any

import pint

from netsim.units.constants import ATMOSPHERE, ZERO_CELSIUS, moles_per_cubic_meter
from netsim.units.kinds import SHAFT_SPEED, Kind

STANDARD_MOLES = moles_per_cubic_meter(ATMOSPHERE, ZERO_CELSIUS + 15)
_DEFINITIONS = {
    "Sm3": STANDARD_MOLES,
    "Nm3": moles_per_cubic_meter(ATMOSPHERE, ZERO_CELSIUS),
    "scf": moles_per_cubic_meter(ATMOSPHERE, (60 + 459.67) / 1.8) * 0.3048**3,  # 60 °F, 14.696 psia
}


def registry() -> Any:
    """Return the registry. A program may swap it at any time, so the definitions are checked on each call."""
    units: Any = pint.get_application_registry().get()  # type: ignore[no-untyped-call]
    if not getattr(units, "_has_standard_volumes", False):
        for name, moles in _DEFINITIONS.items():
            if name not in units:
                units.define(f"{name} = {moles!r} * mol")
        units._has_standard_volumes = True
    return units


def quantity(value: Any, unit: str) -> Any:
    return registry().Quantity(value, unit)


@cache
def _turning(base: Any) -> Any:
    class Turning(base):  # type: ignore[misc]
        def to(self, other: Any = None, *contexts: Any, **options: Any) -> Any:
            own, wanted = (dict(base(1, unit).to_root_units().unit_items()) for unit in (self.units, other))
            is_angular = own == {"second": -1} and wanted == {"radian": 1, "second": -1}
            plain = base(self.magnitude, self.units)
            return (plain * base(1, "turn") if is_angular else plain).to(other, *contexts, **options)

    return Turning


def _shaft_speed(turns: float) -> Any:
    """Return turns per second. In pint 1/s is a radian per second, so this also converts to rpm as a shaft does."""
    return _turning(registry().Quantity)(turns, "1/s")


def measured(value: float, kind: Kind) -> Any:
    return _shaft_speed(value) if kind is SHAFT_SPEED else quantity(value, kind.si)


def is_quantity(value: object) -> bool:
    return isinstance(value, pint.Quantity)
