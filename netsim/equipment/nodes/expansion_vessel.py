"""The pressure reference of a closed loop."""

from typing import Annotated

from netsim.equipment.columns import Columns
from netsim.equipment.element import Boundary, Node
from netsim.fluids.fluid import Fluid
from netsim.specs.fields import Measure
from netsim.units import kinds


class ExpansionVessel(Node):
    """A vessel that holds a closed loop's pressure, but not its temperature. A steady flow in or out is warned of."""

    type_name = "expansion_vessel"
    takes_fluid = True
    other_keys = (*Node.other_keys, "fluid", "composition")

    pressure: Annotated[float, Measure("Pressure that the vessel holds.", kinds.PRESSURE)]
    temperature: Annotated[
        float | None,
        Measure("Temperature of any make-up fluid that the vessel feeds; by default the soil's.", kinds.TEMPERATURE),
    ] = None

    def pressure_field(self) -> str | None:
        return "pressure"

    def feed(self, ambient_pressure: float, air_temperature: float) -> tuple[float | None, float | None]:
        return self.pressure, self.temperature or air_temperature

    @classmethod
    def boundary(cls, columns: Columns, fluid: Fluid) -> Boundary:
        temperature = columns.get("temperature", columns["ambient.soil_temperature"])
        return Boundary(pressure=columns["pressure"], temperature=temperature, closes_loop=True)
