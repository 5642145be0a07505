"""pint's application registry, with the standard volumes that it lacks."""

from typing import Any

import pint

from netsim.units.constants import ATMOSPHERE, ZERO_CELSIUS, moles_per_cubic_meter

STANDARD_MOLES = moles_per_cubic_meter(ATMOSPHERE, ZERO_CELSIUS + 15)  # in one Sm3
_MOLES_BY_UNIT = {
    "Sm3": STANDARD_MOLES,
    "Nm3": moles_per_cubic_meter(ATMOSPHERE, ZERO_CELSIUS),
    "scf": moles_per_cubic_meter(ATMOSPHERE, (60 + 459.67) / 1.8) * 0.3048**3,  # 60 °F, 14.696 psia
}


def registry() -> Any:
    """Return the registry. A program may swap it at any time, so the definitions are checked on each call."""
    units: Any = pint.get_application_registry().get()  # type: ignore[no-untyped-call]
    if not getattr(units, "_has_standard_volumes", False):
        for name, moles in _MOLES_BY_UNIT.items():
            if name not in units:
                units.define(f"{name} = {moles!r} * mol")
        units._has_standard_volumes = True
    return units


def quantity(value: Any, unit: str) -> Any:
    """Return a pint quantity in the application's registry."""
    return registry().Quantity(value, unit)


def is_quantity(value: object) -> bool:
    return isinstance(value, pint.Quantity)
