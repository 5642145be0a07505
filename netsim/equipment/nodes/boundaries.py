"""Junctions, sources and consumers."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.equipment.element import Boundary, Node
from netsim.equipment.module import UnitFinding
from netsim.equipment.nodes.outflow import Exponent, RatedPressure, nozzle_ranges, rated_outflow, rating_findings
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
    is_inflow: ClassVar[bool]  # a positive `flow` enters the network

    pressure: Annotated[float | None, Measure("Pressure that the node holds, whatever its flow.", kinds.PRESSURE)] = (
        None
    )
    flow: Annotated[
        Amount | None,
        Measure(
            "Flow that a source feeds or a consumer draws, whatever the pressure, unless a consumer has a "
            "`rated_pressure`.",
            kinds.FLOW,
            least=0,
        ),
    ] = None
    load: Annotated[
        float | None, Measure("Factor that multiplies the node's `flow`. A negative factor reverses the flow.")
    ] = None
    temperature: Annotated[
        float | None,
        Measure("Temperature of any fluid that enters the network here; by default the air's.", kinds.TEMPERATURE),
    ] = None

    def faults(self) -> Iterator[Fault]:
        # A node that is given both is reported by the checks of the network's structure, which can name the other
        # boundary conditions that are involved.
        yield from self.needs_one_of("pressure", "flow")

    def pressure_field(self) -> str | None:
        return None if self.pressure is None else "pressure"

    def feed(self, ambient_pressure: float, air_temperature: float) -> tuple[float | None, float | None]:
        if not self.is_inflow:
            return self.pressure, self.temperature or None
        return self.pressure, self.temperature or self.air_temperature or air_temperature

    @classmethod
    def boundary(cls, columns: Columns, fluid: Fluid) -> Boundary:
        basis = columns.words.get("flow.basis")
        by_volume = basis == "volume"
        # A specific volume of 1 leaves a flow by volume in m³/s. The solver converts it, once it knows the state.
        flow = columns.mass_flow("flow", fluid, np.ones(len(columns))) if "flow" in columns else 0.0
        injection = (flow if cls.is_inflow else -flow) * columns.get("load", 1.0)
        return Boundary(
            pressure=columns.get("pressure", np.nan),
            injection=0.0 if by_volume else injection,
            volume_injection=injection if by_volume else 0.0,
            draws_moles=not cls.is_inflow and basis in ("moles", "standard_volume"),
            temperature=columns.get("temperature", columns.air_temperature),
            vapor_fraction=columns.get("vapor_fraction", np.nan),
            is_supply=(injection > 0) | (cls.is_inflow or "temperature" in columns),
        )


class Source(_Terminal):
    """A node that feeds the network. If it holds a pressure, it takes fluid back when the network pushes that way."""

    type_name = "source"
    is_inflow = True
    takes_fluid = True
    other_keys = (*Node.other_keys, "fluid", "composition")
    alternatives = (*_Terminal.alternatives, ("temperature", "vapor_fraction"))

    vapor_fraction: Annotated[
        float | None,
        Measure("Vapor fraction by mass of a saturated feed, in place of its `temperature`.", least=0, most=1),
    ] = None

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
        # These temperatures are so extreme that they are sure to choose the vapor, or the liquid.
        return self.pressure, 1e4 if self.vapor_fraction > 0.5 else 1.0


class Consumer(_Terminal):
    """A node that draws from the network. If it holds a pressure, it feeds the network when that is lower."""

    type_name = "consumer"
    is_inflow = False

    rated_pressure: RatedPressure = None
    exponent: Exponent = None
    cutoff_pressure: Annotated[
        float | None,
        Measure(
            "Pressure below which a consumer with a `rated_pressure` draws nothing; by default the ambient pressure.",
            kinds.PRESSURE,
        ),
    ] = None
    regulated: Annotated[
        bool | None, Flag("Whether the consumer draws no more than its `flow`, even above its `rated_pressure`.")
    ] = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if self.rated_pressure is None:
            for name in self.given("exponent", "regulated", "cutoff_pressure"):
                yield Fault("it needs a rated_pressure", (name,))
        elif (self.cutoff_pressure or 0.0) >= self.rated_pressure:
            yield Fault("expected a pressure below rated_pressure", ("cutoff_pressure",))

    @classmethod
    def boundary(cls, columns: Columns, fluid: Fluid) -> Boundary:
        if "rated_pressure" not in columns or "flow" not in columns:
            return super().boundary(columns, fluid)
        # The demand follows the pressure, through `outflow`. Only a negative load remains as a fixed flow, inward.
        load = columns.get("load", 1.0)
        inflow_only = Columns({**columns.values, "load": np.minimum(load, 0.0)}, columns.words)
        rated_pressure = columns["rated_pressure"]
        rated_state = fluid.state(rated_pressure, fluid.enthalpy(rated_pressure, columns.air_temperature))
        return replace(
            super().boundary(inflow_only, fluid),
            follows_pressure=True,
            rated_outflow=columns.mass_flow("flow", fluid, rated_state.volume) * np.maximum(load, 0.0),
            is_supply=load < 0,
        )

    @classmethod
    def outflow(cls, columns: Columns, fluid: Fluid, state: State, pressure: Floats) -> Floats:
        return rated_outflow(columns, fluid, state, pressure) * np.maximum(columns.get("load", 1.0), 0.0)

    @classmethod
    def findings(cls, columns: Columns, fluid: Fluid) -> Iterator[UnitFinding]:
        return rating_findings(columns)

    @classmethod
    def findings_at(cls, columns: Columns, fluid: Fluid, state: State) -> Iterator[UnitFinding]:
        if "rated_pressure" in columns and "flow" in columns:
            yield from nozzle_ranges(columns, fluid, state)
