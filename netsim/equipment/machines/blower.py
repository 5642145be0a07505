"""Fans and blowers."""

from collections.abc import Iterator, Mapping
from typing import Annotated, ClassVar

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.equipment.curves import Curves
from netsim.equipment.element import Edge, Output
from netsim.equipment.machines.compression import path_work
from netsim.equipment.model_ranges import beyond_rows
from netsim.equipment.module import Module, Outcome, Response, UnitFinding
from netsim.equipment.stream import Ends
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid
from netsim.specs.fields import Measure, Rows, Table
from netsim.units import kinds

_HIGHEST_RATIO = 20.0


class BlowerModule(Module):
    """The rise follows the suction's volume flow, whatever the density. The work is the isentropic one over η."""

    one_way = drives_flow = needs_outlet = True

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self._curve = Curves(columns.tables("curve"))

    def respond(self, ends: Ends) -> Response:
        inlet, mass_flow = ends.level, ends.inlet.mass_flow
        rise, slope = self._curve(mass_flow * inlet.volume)
        curvature = self._curve(np.zeros_like(rise))[0] * (inlet.volume / self._curve.last) ** 2
        law = ends.adds("on_curve", rise, np.maximum(-slope * inlet.volume, 0.0), curvature)
        ratio = np.clip(ends.outlet_pressure / inlet.pressure, 1.0, _HIGHEST_RATIO)
        work = path_work(ends.inlet.fluid, inlet, np.log(ratio), 1.0) / self.columns["efficiency"] * (mass_flow > 0)
        return Response([law], inlet.enthalpy + work, work=mass_flow * work)

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        return {"power": np.asarray(outcome.response.work)}

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        inlet, mass_flow, rows = outcome.ends.level, outcome.ends.inlet.mass_flow, (self._curve.first, self._curve.last)
        flow, then = mass_flow * inlet.volume, "the rise is extrapolated"
        yield beyond_rows(mass_flow > 0, flow, rows, kinds.VOLUME_FLOW, of="suction flow", table="curve", then=then)
        too_high = (mass_flow > 0) & (outcome.ends.outlet_pressure > _HIGHEST_RATIO * inlet.pressure)
        text = f"its pressure ratio is above the {_HIGHEST_RATIO:g} at which the model stops; use a compressor"
        yield UnitFinding(too_high, "error", "out_of_range", text)


class Blower(Edge):
    """Raises the pressure of a gas along a curve, and has a check valve."""

    type_name = "blower"
    module = BlowerModule
    outputs: ClassVar[Mapping[str, Output]] = {
        **Edge.outputs,
        "power": Output(kinds.POWER, "At the shaft.", 0.0, tabled=True),
    }

    curve: Annotated[
        Table,
        Rows(
            "By the volume flow at its suction.",
            (Measure("flow", kinds.VOLUME_FLOW, least=0), Measure("rise", kinds.PRESSURE_DIFFERENCE, least=0)),
        ),
    ]
    efficiency: Annotated[float, Measure("Isentropic.", least=0.05, most=1)] = 0.7

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        rises = self.curve.column(1)
        if sorted(rises, reverse=True) != rises or rises[0] == rises[-1]:
            yield Fault("expected a rise that falls as the flow grows", ("curve",))

    def fluid_faults(self, fluid: Fluid) -> Iterator[Fault]:
        yield from super().fluid_faults(fluid)
        if not fluid.is_gas:
            yield Fault(f"a blower takes gas, but the {fluid.name} here is a liquid; use a pump", ("type",))
