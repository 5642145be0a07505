"""The restriction: any equipment whose pressure loss is known as a table against its flow."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from netsim.arrays import Floats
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
    """The loss lies on the straight line between two rows of the table, and is never negative.

    Halfway between rows of 0.2 bar and 1 bar, that is 0.6 bar:

    >>> import netsim
    >>> nodes = {"a": {"type": "source", "pressure": "3 bar"}, "b": {"type": "consumer", "flow": "3 kg/s"}}
    >>> edge = {"type": "restriction", "from": "a", "to": "b", "curve": [["2 kg/s", "0.2 bar"], ["4 kg/s", "1 bar"]]}
    >>> result = netsim.solve(netsim.load({"fluid": "cold_water", "nodes": nodes, "edges": {"R": edge}}))
    >>> round(result.to_dict()["edges"]["R"]["pressure_drop"])
    60000
    """

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self._curve = Curves(columns.tables("curve"), are_straight=True)
        loss_at_no_flow, _ = self._curve(np.zeros(len(columns)))
        self.has_threshold = bool((loss_at_no_flow > 0).any())

    def _mass_per_table_unit(self, ends: Ends) -> Floats | float:
        """Return the factor that turns the table's flows, which may be by volume or by moles, into kg/s."""
        _, state, fluid = ends.inlet
        return mass_per_unit(self.columns.words["curve.0.basis"], fluid.standard_mass, state.volume)

    def respond(self, ends: Ends) -> Response:
        mass_flow = ends.inlet.mass_flow
        per_unit = self._mass_per_table_unit(ends)
        loss, slope = self._curve(mass_flow / per_unit)
        constraint = ends.adds("open", -np.maximum(loss, 0.0) * (mass_flow > 0), slope / per_unit)
        return Response([constraint], ends.level.enthalpy)

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        mass_flow = outcome.ends.inlet.mass_flow
        per_unit = self._mass_per_table_unit(outcome.ends)
        flow_range = (self._curve.first * per_unit, self._curve.last * per_unit)
        yield beyond_rows(
            mass_flow > 0, mass_flow, flow_range, kinds.FLOW, of="flow", table="curve", then="the loss is extrapolated"
        )


class Restriction(Edge):
    """Equipment whose pressure loss is given as a table against its flow, and is the same in both directions."""

    type_name = "restriction"
    module = RestrictionModule

    curve: Annotated[
        Table,
        Rows(
            "Pressure loss against flow. Straight lines join the rows, and go on beyond the first and the last.",
            (Measure("flow", kinds.FLOW, least=0), Measure("loss", kinds.PRESSURE_DIFFERENCE, least=0)),
        ),
    ]

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if sorted(self.curve.column(1)) != self.curve.column(1):
            yield Fault("expected a loss that does not fall as the flow grows", ("curve",))
