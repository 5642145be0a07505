"""Junctions, sources and consumers."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.equipment.element import Boundary, Node
from netsim.equipment.module import UnitFinding
from netsim.equipment.nodes.outflow import Exponent, RatedPressure, nozzle_ranges, rated_outflow, rating_alarms
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid, State
from netsim.specs.fields import Flag, Measure
from netsim.units import kinds
from netsim.units.reading import Amount


class Junction(Node):
    """A point where edges meet and their streams mix."""

    type_name = "junction"


class _Terminal(Node):
    """A node where fluid crosses the plant's boundary, at a given pressure or a given flow."""

    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = (("pressure", "flow"),)
    is_terminal = True
    inward: ClassVar[bool]

    pressure: Annotated[float | None, Measure("Held, whatever the flow.", kinds.PRESSURE)] = None
    flow: Annotated[Amount | None, Measure("Held, whatever the pressure.", kinds.FLOW, least=0)] = None
    load: Annotated[float | None, Measure("A factor on its flow. Below zero the flow turns round.")] = None
    temperature: Annotated[float | None, Measure("Of what enters here; by default the air's.", kinds.TEMPERATURE)] = (
        None
    )

    def faults(self) -> Iterator[Fault]:
        # Giving both is reported with the network's structure, which can name the other conditions involved.
        yield from self.needs_one_of("pressure", "flow")

    def set_pressure(self) -> str | None:
        return None if self.pressure is None else "pressure"

    def feed(self, ambient_pressure: float, air_temperature: float) -> tuple[float | None, float | None]:
        return self.pressure, self.temperature or (self.air_temperature or air_temperature if self.inward else None)

    @classmethod
    def boundary(cls, columns: Columns, fluid: Fluid) -> Boundary:
        by_volume = columns.words.get("flow.basis") == "volume"
        flow = columns.mass_flow("flow", fluid, np.ones(len(columns))) if "flow" in columns else 0.0
        injection = (flow if cls.inward else -flow) * columns.get("load", 1.0)
        return Boundary(
            pressure=columns.get("pressure", np.nan),
            injection=0.0 if by_volume else injection,
            volume_injection=injection if by_volume else 0.0,
            draws_moles=not cls.inward and columns.words.get("flow.basis") in ("moles", "standard_volume"),
            temperature=columns.get("temperature", columns.air_temperature),
            vapor_fraction=columns.get("vapor_fraction", np.nan),
            is_supply=(injection > 0) | (cls.inward or "temperature" in columns),
        )


class Source(_Terminal):
    """Feeds the network. One at a set pressure takes fluid back when the network pushes it."""

    type_name = "source"
    inward = True
    takes_fluid = True
    other_keys = (*Node.other_keys, "fluid", "composition")
    alternatives = (*_Terminal.alternatives, ("temperature", "vapor_fraction"))

    vapor_fraction: Annotated[float | None, Measure("By mass, of a saturated feed.", least=0, most=1)] = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if self.temperature is not None and self.vapor_fraction is not None:
            yield Fault("too many conditions: give only one of temperature and vapor_fraction", ("vapor_fraction",))

    def fluid_faults(self, fluid: Fluid) -> Iterator[Fault]:
        yield from super().fluid_faults(fluid)
        if self.vapor_fraction is not None and not fluid.can_boil:
            yield Fault(f"the {fluid.name} model does not boil; give a temperature", ("vapor_fraction",))

    def feed(self, ambient_pressure: float, air_temperature: float) -> tuple[float | None, float | None]:
        if self.vapor_fraction is None:
            return super().feed(ambient_pressure, air_temperature)
        return self.pressure, 1e4 if self.vapor_fraction > 0.5 else 1.0  # temperatures that are sure to pick the side


class Consumer(_Terminal):
    """Draws from the network. One at a set pressure feeds it when the network pulls."""

    type_name = "consumer"
    inward = False

    rated_pressure: RatedPressure = None
    exponent: Exponent = None
    cutoff_pressure: Annotated[
        float | None, Measure("It takes nothing below this; by default the ambient.", kinds.PRESSURE)
    ] = None
    regulated: Annotated[bool | None, Flag("It takes no more than its flow, above its rated_pressure.")] = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if self.rated_pressure is None:
            yield from (
                Fault("it needs a rated_pressure", (name,))
                for name in self.given("exponent", "regulated", "cutoff_pressure")
            )
        elif (self.cutoff_pressure or 0.0) >= self.rated_pressure:
            yield Fault("expected a pressure below rated_pressure", ("cutoff_pressure",))

    @classmethod
    def boundary(cls, columns: Columns, fluid: Fluid) -> Boundary:
        if "rated_pressure" in columns and "flow" in columns:
            rated = fluid.state(
                columns["rated_pressure"], fluid.enthalpy(columns["rated_pressure"], columns.air_temperature)
            )
            load = columns.get("load", 1.0)
            turned_round = super().boundary(
                Columns({**columns.values, "load": np.minimum(load, 0.0)}, columns.words), fluid
            )
            rated_outflow = columns.mass_flow("flow", fluid, rated.volume) * np.maximum(load, 0.0)
            return replace(turned_round, follows_pressure=True, rated_outflow=rated_outflow, is_supply=load < 0)
        return super().boundary(columns, fluid)

    @classmethod
    def outflow(cls, columns: Columns, fluid: Fluid, state: State, pressure: Floats) -> Floats:
        return rated_outflow(columns, fluid, state, pressure) * np.maximum(columns.get("load", 1.0), 0.0)

    @classmethod
    def findings(cls, columns: Columns, fluid: Fluid) -> Iterator[UnitFinding]:
        return rating_alarms(columns)

    @classmethod
    def findings_at(cls, columns: Columns, fluid: Fluid, state: State) -> Iterator[UnitFinding]:
        if "rated_pressure" in columns and "flow" in columns:
            yield from nozzle_ranges(columns, fluid, state)
