"""Compressor stations."""

from collections.abc import Iterator, Mapping
from typing import Annotated, ClassVar

import numpy as np

from netsim.equipment.element import Edge, Output
from netsim.equipment.machines.compressor_law import HIGHEST_RATIO, CompressorModule
from netsim.equipment.machines.compressor_map import Fouling, Map
from netsim.equipment.machines.driver import Driver
from netsim.equipment.speed import Speed
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid
from netsim.fluids.models.blend import Blend
from netsim.fluids.thermo.combustion import combustion
from netsim.specs.fields import Choice, Count, EdgeName, Measure
from netsim.specs.spec import Spec
from netsim.units import kinds
from netsim.units.reading import Amount

_MODES = ("outlet_pressure", "pressure_ratio", "pressure_rise", "flow", "speed", "shaft")


class Instruments(Spec):
    """The standard uncertainty of each reading, for `assess`. The defaults are assumptions for plant instruments."""

    pressure: Annotated[float, Measure("Of the absolute pressure.", least=0, most=0.2)] = 0.0025
    temperature: Annotated[float, Measure("Of each thermometer.", kinds.TEMPERATURE_DIFFERENCE, least=0, most=20)] = 0.5
    speed: Annotated[float, Measure("Of the reading.", least=0, most=0.2)] = 0.001
    flow: Annotated[float, Measure("Of a flow that is read, or of a meter's coefficient.", least=0, most=0.2)] = 0.01
    differential: Annotated[float, Measure("Of the reading.", least=0, most=0.2)] = 0.005


class Compressor(Edge):
    """A station of equal units in parallel. It never lowers the pressure, and shuts against reverse flow."""

    type_name = "compressor"
    module = CompressorModule
    alternatives = (_MODES, ("polytropic_efficiency", "isentropic_efficiency", "map"))
    partner_field = "shaft"
    outputs: ClassVar[Mapping[str, Output]] = {
        **Edge.outputs,
        "pressure_ratio": Output(kinds.NUMBER, "Discharge over suction.", tabled=True),
        "power": Output(kinds.POWER, "At the shafts of all units.", 0.0, tabled=True),
        "power_per_unit": Output(kinds.POWER, "At one shaft.", 0.0),
        "gas_power": Output(kinds.POWER, "Taken up by the gas.", 0.0),
        "available_power": Output(kinds.POWER, "From the drivers of all units, derated.", tabled=True),
        "load": Output(
            kinds.NUMBER, "What the drivers give to the whole shaft, over available_power.", 0.0, tabled=True
        ),
        "fuel": Output(kinds.FLOW, "Burned by the drivers.", 0.0, tabled=True),
        "fuel_heat": Output(kinds.HEAT, "The same by its lower heating value.", 0.0),
        "carbon_dioxide": Output(kinds.EMISSION, "From the fuel.", 0.0),
        "electric_power": Output(kinds.POWER, "Taken by the motors.", 0.0),
        "efficiency": Output(kinds.NUMBER, "At the operating point; polytropic, unless the isentropic one is given."),
        "polytropic_head": Output(kinds.SPECIFIC_ENERGY, "∫v·dp along the path."),
        "speed": Output(kinds.NUMBER, "Relative to the map's."),
        "shaft_speed": Output(kinds.SHAFT_SPEED, "Turns a second, given a map.", tabled=True),
        "surge_margin": Output(kinds.NUMBER, "Suction flow over that at surge, less one.", tabled=True),
        "choke_margin": Output(kinds.NUMBER, "One, less the suction flow over that at choke.", tabled=True),
    }

    outlet_pressure: Annotated[float | None, Measure("Held at the discharge.", kinds.PRESSURE)] = None
    pressure_ratio: Annotated[float | None, Measure("Of absolute pressures.", least=1, most=HIGHEST_RATIO)] = None
    pressure_rise: Annotated[float | None, Measure("Discharge minus suction.", kinds.PRESSURE_DIFFERENCE, least=0)] = (
        None
    )
    flow: Annotated[Amount | None, Measure("Held at the suction.", kinds.FLOW, least=0)] = None
    speed: Annotated[float | Amount | None, Speed("Held, with a map: in rpm, or relative.", above=0, most=10)] = None
    shaft: Annotated[
        str | None, EdgeName("The compressor whose shaft it is on. It takes that one's speed, and loads its driver.")
    ] = None
    map: Map | None = None
    min_speed: Annotated[float | None, Measure("Where a set point chooses the speed.", kinds.SHAFT_SPEED, above=0)] = (
        None
    )
    max_speed: Annotated[float | None, Measure("The same.", kinds.SHAFT_SPEED, above=0)] = None
    fouling: Fouling | None = None
    polytropic_efficiency: Annotated[
        float | None, Measure("0.8 if neither is given, nor a map.", least=0.05, most=1)
    ] = None
    isentropic_efficiency: Annotated[float | None, Measure("In place of the polytropic.", least=0.05, most=1)] = None
    mechanical_efficiency: Annotated[float, Measure("Gas power over shaft power.", least=0.05, most=1)] = 1.0
    mechanical_loss: Annotated[
        float | str | None,
        Measure(
            "Bearings and seals of one unit, on top; scheel is (gas power in kW)^0.4 kW.",
            kinds.POWER,
            least=0,
            words=("scheel",),
        ),
    ] = None
    units: Annotated[float, Count("Running in parallel, sharing the flow equally.")] = 1.0
    max_power: Annotated[
        float | str | None,
        Measure("Caps the shaft power of the whole station.", kinds.POWER, above=0, words=("available",)),
    ] = None
    driver: Driver | None = None
    fuel: Annotated[
        Amount | None,
        Measure("For the station, whatever the load, in place of the driver's heat_rate.", kinds.FLOW, least=0),
    ] = None
    head: Annotated[
        str, Choice("Along the real path, or by the handbook formula with the mean Z.", ("real_gas", "average_z"))
    ] = "real_gas"
    vendor_map: Map | None = None
    instruments: Instruments | None = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        yield from self.needs_one_of(*_MODES)
        if self.max_power == "available" and self.driver is None:
            yield Fault("'available' needs a driver", ("max_power",))
        has_efficiency = bool(self.given("polytropic_efficiency", "isentropic_efficiency"))
        for name in self.given("speed", "shaft", "min_speed", "max_speed") if self.map is None else ():
            yield Fault("it needs a map" + "; an efficiency that is given replaces one" * has_efficiency, (name,))
        if self.given("speed", "shaft"):
            for name in self.given("min_speed", "max_speed"):
                yield Fault("the speed is set already; bound it in the control that adjusts it, or in limits", (name,))
        if self.min_speed and self.max_speed and self.min_speed >= self.max_speed:
            yield Fault("expected a speed above min_speed", ("max_speed",))
        for name in self.given("driver", "max_power") if self.shaft is not None else ():
            yield Fault(f"a section on the shaft of {self.shaft} has none of its own; write `{name}: null`", (name,))
        if self.map and self.map.has_lone_points:
            yield Fault("expected at least two points at each speed, from surge to choke", ("map", "points"))
        for name in self.given("map", "vendor_map", "driver"):
            yield from (Fault(fault.message, (name, *fault.location)) for fault in getattr(self, name).misfits())

    def partner_faults(self, other: Edge) -> Iterator[Fault]:
        if not isinstance(other, Compressor):
            yield Fault(f"expected a compressor, but {self.shaft} is a {other.type_name}")
        elif not isinstance(other.speed, Amount) or other.max_power is not None:
            yield Fault(
                f"{self.shaft} needs a speed in rpm, and no max_power. To solve for the speed, add a control that "
                f"adjusts {self.shaft}.speed"
            )

    def fluid_faults(self, fluid: Fluid) -> Iterator[Fault]:
        yield from super().fluid_faults(fluid)
        if not (fluid.is_gas or fluid.changes_phase):
            yield Fault(f"a compressor takes gas, but the {fluid.name} here is a liquid; use a pump", ("type",))
        driver = self.driver
        if driver and driver.heat_rate is not None and self.fuel is None and driver.heating_value is None:
            feeds = fluid.at(fluid.feeds) if isinstance(fluid, Blend) else fluid
            if not np.any(np.greater(combustion(feeds).lower_heating_value, 0)):
                message = f"missing: the {fluid.name} here has no known heating value, which heat_rate needs"
                yield Fault(message, ("driver", "heating_value"))
