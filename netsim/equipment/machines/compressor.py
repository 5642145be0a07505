"""The fields and results of a compressor station. Its law is in `compressor_law.py`."""

from collections.abc import Iterator, Mapping
from typing import Annotated, ClassVar

import numpy as np
import pydantic

from netsim.equipment.element import Edge, Output
from netsim.equipment.machines.compressor_law import CompressorModule
from netsim.equipment.machines.compressor_map import Fouling, Map
from netsim.equipment.machines.compressor_terms import HIGHEST_RATIO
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

# A station is given exactly one of these fields, which says how it is controlled.
_MODES = ("outlet_pressure", "pressure_ratio", "pressure_rise", "flow", "speed", "shaft")


class Instruments(Spec):
    """The standard uncertainty of each reading, for `assess`. The defaults are assumptions for plant instruments."""

    pressure: Annotated[
        float, Measure("Uncertainty of each pressure, as a fraction of the absolute pressure.", least=0, most=0.2)
    ] = 0.0025
    temperature: Annotated[
        float, Measure("Uncertainty of each thermometer.", kinds.TEMPERATURE_DIFFERENCE, least=0, most=20)
    ] = 0.5
    speed: Annotated[
        float, Measure("Uncertainty of the shaft speed, as a fraction of the reading.", least=0, most=0.2)
    ] = 0.001
    flow: Annotated[
        float,
        Measure("Uncertainty of a flow reading, or of a meter's coefficient, as a fraction of it.", least=0, most=0.2),
    ] = 0.01
    differential: Annotated[
        float,
        Measure("Uncertainty of a meter's differential pressure, as a fraction of the reading.", least=0, most=0.2),
    ] = 0.005


class Compressor(Edge):
    """A station of equal compressors in parallel. It never lowers the pressure, and shuts against reverse flow."""

    type_name = "compressor"
    module = CompressorModule
    alternatives = (_MODES, ("polytropic_efficiency", "isentropic_efficiency", "map"))
    partner_field = "shaft"
    outputs: ClassVar[Mapping[str, Output]] = {
        **Edge.outputs,
        "pressure_ratio": Output(kinds.NUMBER, "Discharge pressure over suction pressure, both absolute.", tabled=True),
        "power": Output(kinds.POWER, "Shaft power of all units together.", 0.0, tabled=True),
        "power_per_unit": Output(kinds.POWER, "Shaft power of one unit.", 0.0),
        "gas_power": Output(kinds.POWER, "Power that the gas takes up: the shaft power less mechanical losses.", 0.0),
        "available_power": Output(
            kinds.POWER, "Power that the drivers of all units can give, derated for the site and the air.", tabled=True
        ),
        "load": Output(
            kinds.NUMBER,
            "Power that the drivers give, to all sections on the shaft, as a fraction of `available_power`.",
            0.0,
            tabled=True,
        ),
        "fuel": Output(kinds.FLOW, "Flow of fuel that the drivers burn.", 0.0, tabled=True),
        "fuel_heat": Output(kinds.HEAT, "Heat of the fuel that the drivers burn, by its lower heating value.", 0.0),
        "carbon_dioxide": Output(kinds.EMISSION, "Carbon dioxide that the drivers emit by burning their fuel.", 0.0),
        "electric_power": Output(kinds.POWER, "Electric power that the drivers take, if they are motors.", 0.0),
        "efficiency": Output(
            kinds.NUMBER, "Efficiency at the operating point. It is polytropic unless `isentropic_efficiency` is given."
        ),
        "polytropic_head": Output(
            kinds.SPECIFIC_ENERGY,
            "Polytropic head, ∫v·dp from suction to discharge. It has no value if `isentropic_efficiency` is given.",
        ),
        "speed": Output(kinds.NUMBER, "Shaft speed as a fraction of the map's reference speed."),
        "shaft_speed": Output(kinds.SHAFT_SPEED, "Speed of the shaft, if the compressor has a map.", tabled=True),
        "surge_margin": Output(
            kinds.NUMBER, "Suction flow over the surge flow, minus one. It is negative past surge.", tabled=True
        ),
        "choke_margin": Output(
            kinds.NUMBER, "One minus the suction flow over the choke flow. It is negative past choke.", tabled=True
        ),
    }

    outlet_pressure: Annotated[float | None, Measure("Discharge pressure that the station holds.", kinds.PRESSURE)] = (
        None
    )
    pressure_ratio: Annotated[
        float | None,
        Measure("Ratio of absolute discharge to suction pressure that the station holds.", least=1, most=HIGHEST_RATIO),
    ] = None
    pressure_rise: Annotated[
        float | None,
        Measure("Pressure rise from suction to discharge that the station holds.", kinds.PRESSURE_DIFFERENCE, least=0),
    ] = None
    flow: Annotated[
        Amount | None, Measure("Flow that the station holds at its suction, for all units.", kinds.FLOW, least=0)
    ] = None
    speed: Annotated[
        float | Amount | None,
        Speed(
            "Speed that the compressor holds, in rpm or as a fraction of its map's reference speed. It needs a map.",
            above=0,
            most=10,
        ),
    ] = None
    shaft: Annotated[
        str | None,
        EdgeName("Compressor whose shaft this one is on. It turns at that one's speed, and loads that one's driver."),
    ] = None
    map: Map | None = None
    min_speed: Annotated[
        float | None,
        Measure("Lowest speed at which the compressor runs to meet its set point.", kinds.SHAFT_SPEED, above=0),
    ] = None
    max_speed: Annotated[
        float | None,
        Measure("Highest speed at which the compressor runs to meet its set point.", kinds.SHAFT_SPEED, above=0),
    ] = None
    fouling: Fouling | None = None
    polytropic_efficiency: Annotated[
        float | None,
        Measure(
            "Polytropic efficiency at any flow. It is 0.8 if the station is given no efficiency and no map.",
            least=0.05,
            most=1,
        ),
    ] = None
    isentropic_efficiency: Annotated[
        float | None,
        Measure("Isentropic efficiency at any flow, in place of `polytropic_efficiency`.", least=0.05, most=1),
    ] = None
    mechanical_efficiency: Annotated[
        float, Measure("Gas power over shaft power, before any `mechanical_loss` is added.", least=0.05, most=1)
    ] = 1.0
    mechanical_loss: Annotated[
        float | str | None,
        Measure(
            "Power lost in the bearings and seals of one unit, which adds to its shaft power. "
            "`scheel` estimates it as (gas power in kW)^0.4 kW.",
            kinds.POWER,
            least=0,
            words=("scheel",),
        ),
    ] = None
    units: Annotated[float, Count("Number of compressors that run in parallel and share the flow equally.")] = 1.0
    max_power: Annotated[
        float | str | None,
        Measure(
            "Most shaft power that the whole station may take. `available` is what its drivers can give.",
            kinds.POWER,
            above=0,
            words=("available",),
        ),
    ] = None
    driver: Driver | None = None
    fuel: Annotated[
        Amount | None,
        Measure(
            "Fuel that the whole station burns at any load, in place of what the driver's `heat_rate` gives.",
            kinds.FLOW,
            least=0,
        ),
    ] = None
    head: Annotated[
        str,
        Choice(
            "How the head is computed: along the real gas's path, or by the handbook formula with the average Z.",
            ("real_gas", "average_z"),
        ),
    ] = "real_gas"
    vendor_map: Map | None = pydantic.Field(
        default=None, description="Map that `assess` compares the readings with, in place of `map`. A solve ignores it."
    )
    instruments: Instruments | None = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        yield from self.needs_one_of(*_MODES)
        if self.max_power == "available" and self.driver is None:
            yield Fault("'available' needs a driver", ("max_power",))
        yield from self._speed_faults()
        if self.shaft is not None:
            for name in self.given("driver", "max_power"):
                message = f"a section on the shaft of {self.shaft} has none of its own; write `{name}: null`"
                yield Fault(message, (name,))
        if self.map and self.map.has_lone_points:
            yield Fault("expected at least two points at each speed, from surge to choke", ("map", "points"))
        for name in self.given("map", "vendor_map", "driver"):
            for fault in getattr(self, name).conflicts():
                yield Fault(fault.message, (name, *fault.location))

    def _speed_faults(self) -> Iterator[Fault]:
        if self.map is None:
            message = "it needs a map"
            if self.given("polytropic_efficiency", "isentropic_efficiency"):
                message += "; an efficiency that is given replaces one"
            for name in self.given("speed", "shaft", "min_speed", "max_speed"):
                yield Fault(message, (name,))
        if self.given("speed", "shaft"):
            for name in self.given("min_speed", "max_speed"):
                yield Fault("the speed is set already; bound it in the control that adjusts it, or in limits", (name,))
        if self.min_speed and self.max_speed and self.min_speed >= self.max_speed:
            yield Fault("expected a speed above min_speed", ("max_speed",))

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
