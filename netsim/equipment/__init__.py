"""Equipment types. Each file holds a type's spec, its law and its results; importing it registers the type."""

from netsim.equipment.heat import air_cooler, heat_consumer, heat_exchanger, heater
from netsim.equipment.machines import anti_surge, blower, compressor, pump, screw_compressor
from netsim.equipment.nodes import boundaries, expansion_vessel, outflow, receiver, separator, tank
from netsim.equipment.piping import air_treatment, meter, pipe, restriction, valves

__all__ = [
    "air_cooler",
    "air_treatment",
    "anti_surge",
    "blower",
    "boundaries",
    "compressor",
    "expansion_vessel",
    "heat_consumer",
    "heat_exchanger",
    "heater",
    "meter",
    "outflow",
    "pipe",
    "pump",
    "receiver",
    "restriction",
    "screw_compressor",
    "separator",
    "tank",
    "valves",
]
