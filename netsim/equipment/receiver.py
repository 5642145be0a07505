"""A gas receiver."""

from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, ClassVar

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.equipment.element import Arrivals, Boundary, Node, Output
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid
from netsim.specs.fields import Measure
from netsim.units import kinds


class Receiver(Node):
    """A vessel of gas at a fixed temperature. It holds its `pressure`, which `simulate` integrates."""

    type_name = "receiver"
    takes_fluid = is_terminal = True
    other_keys = (*Node.other_keys, "fluid", "composition")
    stored_as = "pressure"
    outputs: ClassVar[Mapping[str, Output]] = {
        **Node.outputs,
        "inventory": Output(kinds.MASS, "The gas that it holds."),
    }

    volume: Annotated[float, Measure("Inside.", kinds.VOLUME, above=0)]
    pressure: Annotated[float, Measure("Now.", kinds.PRESSURE)]
    temperature: Annotated[float | None, Measure("Of the contents; by default the air's.", kinds.TEMPERATURE)] = None

    def fluid_faults(self, fluid: Fluid) -> Iterator[Fault]:
        if not fluid.is_gas:
            yield Fault(f"a receiver holds gas, but the {fluid.name} here is a liquid; use a tank", ("type",))

    def set_pressure(self) -> str | None:
        return "pressure"

    def feed(self, ambient_pressure: float, air_temperature: float) -> tuple[float | None, float | None]:
        return self.pressure, self.temperature or self.air_temperature or air_temperature

    @classmethod
    def boundary(cls, columns: Columns, fluid: Fluid) -> Boundary:
        temperature = columns.get("temperature", columns.air_temperature)
        return Boundary(pressure=columns["pressure"], temperature=temperature, is_supply=True, holds_temperature=True)

    @classmethod
    def results(cls, columns: Columns, fluid: Fluid, arrivals: Callable[[], Arrivals]) -> dict[str, Any]:
        return {"inventory": cls.stored_mass(columns, fluid)}

    @classmethod
    def stored_mass(cls, columns: Columns, fluid: Fluid) -> Floats:
        pressure = np.maximum(columns["pressure"], fluid.lowest_pressure)
        enthalpy = fluid.enthalpy(pressure, columns.get("temperature", columns.air_temperature))
        return columns["volume"] / fluid.state(pressure, enthalpy).volume

    def storage_range(self) -> tuple[float, float]:
        return 200.0, np.inf  # Pa; demand that draws it down so far has long lacked the pressure to be served
