"""The numbers in GasLib's tags, such as `<length unit="km" value="1"/>`, in SI."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from netsim.formats.importers.draft import Draft, finite
from netsim.formats.importers.gaslib.xml_tree import Tag

# Each unit has a factor and an offset that take it to SI. Volume flows are at normal conditions.
_LENGTHS = {"m": (1.0, 0.0), "meter": (1.0, 0.0), "mm": (1e-3, 0.0), "cm": (1e-2, 0.0), "km": (1e3, 0.0)}
_PRESSURES = {"bar": (1e5, 0.0), "barg": (1e5, 101325.0)}
_TEMPERATURES = {"K": (1.0, 0.0), "Celsius": (1.0, 273.15)}
# The units that each tag may have.
_UNITS = {
    **dict.fromkeys(("length", "diameter", "roughness"), _LENGTHS),
    **dict.fromkeys(("pressure", "pressureMin", "pressureMax", "pressureOutMax"), _PRESSURES),
    **dict.fromkeys(("gasTemperature", "pseudocriticalTemperature"), _TEMPERATURES),
    "height": _LENGTHS | {"": (1.0, 0.0)},
    "pressureLoss": {"bar": (1e5, 0.0)},
    "molarMass": {"kg_per_kmol": (1e-3, 0.0)},
    "normDensity": dict.fromkeys(("kg_per_m_cube", ""), (1.0, 0.0)),
    "heatTransferCoefficient": dict.fromkeys(("W_per_m_square_per_K", ""), (1.0, 0.0)),
    "dragFactor": {"": (1.0, 0.0)},
    "flow": {"m_cube_per_s": (1.0, 0.0), "m_cube_per_hour": (1 / 3600, 0.0), "1000m_cube_per_hour": (1 / 3.6, 0.0)},
}


def si_value(tag: Tag) -> float:
    """Return a tag's value. Raises ValueError."""
    units = _UNITS[tag.name]
    if (unit := tag.attributes.get("unit", "")) not in units:
        raise ValueError(f"{tag.name}: expected {' or '.join(filter(None, units)) or 'none'} as its unit, got '{unit}'")
    factor, offset = units[unit]
    return finite(tag.attributes.get("value")) * factor + offset


def child_value(tag: Tag, name: str, default: float | None = None) -> float:
    """Return the value of the first tag of this name within a tag. Raises ValueError."""
    child = next(tag.find(name), None)
    if child is not None:
        return si_value(child)
    if default is None:
        raise ValueError(f"missing: expected {name}")
    return default


@contextmanager
def reading(draft: Draft, tag: Tag, file: Path | None = None) -> Iterator[None]:
    """Turn a ValueError into a fault of this tag, and let reading go on. `file` is by default the network's."""
    try:
        yield
    except ValueError as error:
        draft.refuse(f"{tag.attributes.get('id', tag.name)}: {error}", tag.line, file)
