"""Equipment types. Each file holds a type's spec, its law and its results; importing it registers the type."""

from netsim.equipment import (
    air_cooler,
    anti_surge,
    boundaries,
    compressor,
    heater,
    meter,
    pipe,
    pump,
    receiver,
    separator,
    tank,
    valves,
)

__all__ = [
    "air_cooler",
    "anti_surge",
    "boundaries",
    "compressor",
    "heater",
    "meter",
    "pipe",
    "pump",
    "receiver",
    "separator",
    "tank",
    "valves",
]
