"""The fields and results of a pump, or of a set of equal pumps. Its law is in `pump_law.py`."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Annotated, ClassVar

from netsim.equipment.element import Edge, Output
from netsim.equipment.machines.pump_law import LEAST_EFFICIENCY, PumpModule
from netsim.equipment.speed import Speed
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid
from netsim.specs.fields import Choice, Count, Measure, Rows, Table
from netsim.units import kinds
from netsim.units.reading import Amount

# A pump is given exactly one of these fields, which says how it is controlled. Only a curve goes with a speed.
_MODES = ("curve", "pressure_rise", "outlet_pressure", "flow", "constant_power")
_FLOW = Measure("flow", kinds.FLOW, least=0)


class Pump(Edge):
    """A pump, or a set of equal pumps in parallel and in series. It shuts against reverse flow."""

    type_name = "pump"
    module = PumpModule
    alternatives = (_MODES, *(("speed", mode) for mode in _MODES[1:]))
    outputs: ClassVar[Mapping[str, Output]] = {
        **Edge.outputs,
        "head": Output(kinds.HEAD, "Head across the whole set of pumps.", tabled=True),
        "power": Output(kinds.POWER, "Shaft power of all pumps together.", 0.0, tabled=True),
        "power_per_unit": Output(kinds.POWER, "Shaft power of one pump.", 0.0),
        "electric_power": Output(kinds.POWER, "Electric power of all motors, if `motor_efficiency` is given.", 0.0),
        "hydraulic_power": Output(
            kinds.POWER, "Useful power of the set: volume flow times pressure rise.", 0.0, tabled=True
        ),
        "efficiency": Output(kinds.NUMBER, "Hydraulic power over shaft power at the operating point.", tabled=True),
        "speed": Output(kinds.NUMBER, "Speed of a pump with a curve, as a fraction of the curve's speed."),
        "shaft_speed": Output(
            kinds.SHAFT_SPEED, "Speed of the shaft, if the pump has a curve and a `rated_speed`.", tabled=True
        ),
        "npsh_available": Output(
            kinds.HEAD,
            "Net positive suction head: the static head at the suction above the liquid's bubble pressure.",
            tabled=True,
        ),
        "npsh_required": Output(
            kinds.HEAD, "Net positive suction head that the pump needs at its flow and speed.", tabled=True
        ),
        "npsh_margin": Output(kinds.HEAD, "NPSH available minus NPSH required. The pump cavitates if it is negative."),
    }

    curve: Annotated[
        Table | None,
        Rows("Head of one pump against its flow, at its rated speed.", (_FLOW, Measure("head", kinds.HEAD, least=0))),
    ] = None
    interpolation: Annotated[
        str | None,
        Choice("How the head runs between the rows of the `curve`. By default it is smooth.", ("smooth", "linear")),
    ] = None
    constant_power: Annotated[
        float | None, Measure("Hydraulic power that the whole set gives at any flow.", kinds.POWER, above=0)
    ] = None
    speed: Annotated[
        float | Amount | None,
        Speed("Speed of a pump with a curve, as a fraction of the curve's speed or in rpm.", least=0, most=10),
    ] = None
    rated_speed: Annotated[
        float | None,
        Measure("Speed at which the `curve` holds. A `speed` in rpm needs it.", kinds.SHAFT_SPEED, above=0),
    ] = None
    pressure_rise: Annotated[
        float | None,
        Measure("Pressure rise that the whole set holds, whatever its flow.", kinds.PRESSURE_DIFFERENCE, least=0),
    ] = None
    outlet_pressure: Annotated[
        float | None, Measure("Discharge pressure that the set of pumps holds, whatever its flow.", kinds.PRESSURE)
    ] = None
    flow: Annotated[
        Amount | None, Measure("Flow that the whole set holds, whatever the head.", kinds.FLOW, least=0)
    ] = None
    efficiency: Annotated[
        float | Table,
        Rows(
            "Hydraulic power over shaft power: one number, or rows against one pump's flow at its rated speed.",
            (_FLOW, Measure("efficiency", least=0, most=1)),
            single=Measure("", least=LEAST_EFFICIENCY, most=1),
        ),
    ] = 0.75
    motor_efficiency: Annotated[
        float | None, Measure("Efficiency of the motors: shaft power over electric power.", least=0.05, most=1)
    ] = None
    npsh_required: Annotated[
        float | Table | None,
        Rows(
            "Net positive suction head that one pump needs at its rated speed: one value, or rows against its flow.",
            (_FLOW, Measure("NPSH", kinds.HEIGHT, least=0)),
            single=Measure("", kinds.HEIGHT, least=0),
        ),
    ] = None
    min_flow: Annotated[
        Amount | None,
        Measure(
            "Least flow of one pump at its rated speed. A lower flow is not prevented, but gets a warning.",
            kinds.FLOW,
            least=0,
        ),
    ] = None
    units: Annotated[float, Count("Number of pumps, or of branches of pumps, that run in parallel.")] = 1.0
    in_series: Annotated[float, Count("Number of pumps in series in each parallel branch.")] = 1.0

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        yield from self.needs_one_of(*_MODES)
        if self.curve is None:
            return
        heads = self.curve.column(1)
        for index, (head, next_head) in enumerate(pairwise(heads), start=1):
            if next_head > head:
                yield Fault("expected a head that does not rise with flow; leave out a hump", ("curve", index))
        if heads[0] == 0 or self.curve.column(0)[-1] == 0 or (len(heads) > 1 and heads[-1] == heads[0]):
            yield Fault("expected a head above zero that falls as the flow rises", ("curve",))
        if isinstance(self.speed, Amount) and self.rated_speed is None:
            yield Fault("missing: a speed in rpm needs the speed of the curve", ("rated_speed",))

    def fluid_faults(self, fluid: Fluid) -> Iterator[Fault]:
        if fluid.is_gas and not fluid.changes_phase:
            yield Fault(f"a pump takes liquid, but the {fluid.name} here is a gas; use a compressor", ("type",))
        else:
            yield from super().fluid_faults(fluid)
