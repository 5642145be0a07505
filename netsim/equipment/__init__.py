"""Equipment types. Each file holds a type's spec, its law and its results; importing it registers the type."""

from netsim.equipment import air_cooler, boundaries, compressor, heater, pipe, pump, receiver, separator, tank, valves

__all__ = [
    "air_cooler",
    "boundaries",
    "compressor",
    "heater",
    "pipe",
    "pump",
    "receiver",
    "separator",
    "tank",
    "valves",
]
