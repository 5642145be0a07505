"""A tank at a given level."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from netsim.equipment.columns import Columns
from netsim.equipment.element import Boundary, Node
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid
from netsim.specs.fields import Measure
from netsim.units import kinds
from netsim.units.constants import GRAVITY


class Tank(Node):
    """Liquid under a gas space. The node is at its floor, where p = gas pressure + ρ·g·level."""

    type_name = "tank"
    takes_fluid = is_terminal = True
    other_keys = (*Node.other_keys, "fluid", "composition")

    level: Annotated[float, Measure("Of the surface above the floor.", kinds.HEIGHT, least=0)]
    diameter: Annotated[float | None, Measure("Inside.", kinds.SIZE, above=0)] = None
    min_level: Annotated[float, Measure("The tank is empty at this level.", kinds.HEIGHT, least=0)] = 0.0
    max_level: Annotated[float | None, Measure("The tank is full at this level.", kinds.HEIGHT, above=0)] = None
    gas_pressure: Annotated[float | None, Measure("Above the liquid; by default ambient.", kinds.PRESSURE)] = None
    temperature: Annotated[
        float | None,
        Measure("Of the contents. Without it, inflows mix and any make-up is at the air's.", kinds.TEMPERATURE),
    ] = None

    def faults(self) -> Iterator[Fault]:
        if self.level < self.min_level:
            yield Fault(f"expected a level of at least min_level, {self.min_level:g} m", ("level",))
        if self.max_level is not None and self.level > self.max_level:
            yield Fault(f"expected a level of at most max_level, {self.max_level:g} m", ("level",))

    def fluid_faults(self, fluid: Fluid) -> Iterator[Fault]:
        if fluid.is_gas:
            yield Fault(f"a tank holds liquid, but the {fluid.name} here is a gas; use a source", ("type",))

    def set_pressure(self) -> str | None:
        return "level"

    def feed(self, ambient_pressure: float, air_temperature: float) -> tuple[float | None, float | None]:
        # An infinite pressure picks the liquid, also for contents that are just at their boiling point.
        return np.inf, self.temperature or self.air_temperature or air_temperature

    @classmethod
    def boundary(cls, columns: Columns, fluid: Fluid) -> Boundary:
        surface = columns.get("gas_pressure", columns["ambient.pressure"])
        temperature = columns.get("temperature", columns.air_temperature)
        head = np.zeros(len(columns))
        for _ in range(2):  # the second time with the density at half depth
            middle = np.maximum(surface + head / 2, fluid.lowest_pressure)
            head = GRAVITY * columns["level"] / fluid.state(middle, fluid.enthalpy(middle, temperature)).volume
        return Boundary(
            pressure=surface + head,
            temperature=temperature,
            is_supply=True,
            holds_temperature="temperature" in columns,
            can_absorb_heat=True,
            can_supply=columns["level"] > columns["min_level"],
            can_receive=columns["level"] < columns.get("max_level", np.inf),
        )
