"""Anything whose loss is known as a table."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from netsim.equipment.columns import Columns, mass_per_unit
from netsim.equipment.curves import Curves
from netsim.equipment.element import Edge
from netsim.equipment.model_ranges import beyond_rows
from netsim.equipment.module import Module, Outcome, Response, UnitFinding
from netsim.equipment.stream import Ends
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid
from netsim.specs.fields import Measure, Rows, Table
from netsim.units import kinds


class RestrictionModule(Module):
    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self._curve = Curves(columns.tables("curve"), are_straight=True)
        self.has_threshold = bool((self._curve(np.zeros(len(columns)))[0] > 0).any())

    def respond(self, ends: Ends) -> Response:
        mass_flow, state, fluid = ends.inlet
        per_unit = mass_per_unit(self.columns.words["curve.0.basis"], fluid.standard_mass, state.volume)
        loss, slope = self._curve(mass_flow / per_unit)
        law = ends.adds("open", -np.maximum(loss, 0.0) * (mass_flow > 0), slope / per_unit)
        return Response([law], ends.level.enthalpy)

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        mass_flow, state, fluid = outcome.ends.inlet
        per_unit = mass_per_unit(self.columns.words["curve.0.basis"], fluid.standard_mass, state.volume)
        rows, then = (self._curve.first * per_unit, self._curve.last * per_unit), "the loss is extrapolated"
        yield beyond_rows(mass_flow > 0, mass_flow, rows, kinds.FLOW, of="flow", table="curve", then=then)


class Restriction(Edge):
    """Loses pressure along straight lines between the rows of a table, whichever way the flow goes."""

    type_name = "restriction"
    module = RestrictionModule

    curve: Annotated[
        Table,
        Rows(
            "Extended beyond its ends.",
            (Measure("flow", kinds.FLOW, least=0), Measure("loss", kinds.PRESSURE_DIFFERENCE, least=0)),
        ),
    ]

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if sorted(self.curve.column(1)) != self.curve.column(1):
            yield Fault("expected a loss that does not fall as the flow grows", ("curve",))
