"""The types of equipment that a network can hold. Importing this package registers all of them.

A type has a *spec*, which declares its fields and its results. A type of edge also has a *module*, which is its
physical law. A module works on arrays, with one entry for each *unit*: one element of that type in one case.

The types are in `piping`, `machines`, `heat` and `nodes`, and the files beside those folders are their shared base.
Start with `element.py` for the specs, `module.py` for the laws, and `stream.py` for what a law is given.
`piping/restriction.py` is a short, complete type.
"""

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
