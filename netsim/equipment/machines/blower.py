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
    """Raises the pressure by what the maker's curve gives at the suction's volume flow.

        Δp = curve(ṁ·v),   P = ṁ·w_s/η

    Δp is the pressure rise in Pa, ṁ the mass flow in kg/s, v the specific volume at the suction in m³/kg and P the
    shaft power in W. w_s is the isentropic work in J/kg from `path_work`, and η the isentropic efficiency. The curve
    is not corrected for the density of the gas, and the model stops at a pressure ratio of 20.

    This curve gives 0.1 bar at any flow near 1 kg/s. For that rise, `fluids.isentropic_work_compression` gives
    11.87 kJ/kg at the default η of 0.7.

    >>> import netsim
    >>> gas = {"model": "ideal_gas", "molar_mass": "29 g/mol", "heat_capacity_ratio": 1.4, "viscosity": "0.018 cP"}
    >>> nodes = {
    ...     "a": {"type": "source", "pressure": "1 bar", "temperature": "300 K"},
    ...     "b": {"type": "consumer", "flow": "1 kg/s"},
    ... }
    >>> curve = [["0 m3/s", "0.1 bar"], ["1 m3/s", "0.1 bar"], ["2 m3/s", "0 bar"]]
    >>> blower = {"type": "blower", "from": "a", "to": "b", "curve": curve}
    >>> result = netsim.solve(netsim.load({"netsim": 1, "fluid": gas, "nodes": nodes, "edges": {"B": blower}}))
    >>> round(result.edges["B"].power.m_as("kW"), 2)
    11.87
    """

    one_way = drives_flow = needs_outlet = True

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        self._curve = Curves(columns.tables("curve"))

    def respond(self, ends: Ends) -> Response:
        inlet, mass_flow = ends.level, ends.inlet.mass_flow
        rise, slope = self._curve(mass_flow * inlet.volume)
        shutoff_rise, _ = self._curve(np.zeros_like(rise))
        curvature = shutoff_rise * (inlet.volume / self._curve.last) ** 2
        on_curve = ends.adds("on_curve", rise, np.maximum(-slope * inlet.volume, 0.0), curvature)
        ratio = np.clip(ends.outlet_pressure / inlet.pressure, 1.0, _HIGHEST_RATIO)
        work = path_work(ends.inlet.fluid, inlet, np.log(ratio), 1.0) / self.columns["efficiency"] * (mass_flow > 0)
        return Response([on_curve], inlet.enthalpy + work, work=mass_flow * work)

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        return {"power": np.asarray(outcome.response.work)}

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        inlet, mass_flow = outcome.ends.level, outcome.ends.inlet.mass_flow
        is_flowing = mass_flow > 0
        yield beyond_rows(
            is_flowing,
            mass_flow * inlet.volume,
            (self._curve.first, self._curve.last),
            kinds.VOLUME_FLOW,
            of="suction flow",
            table="curve",
            then="the rise is extrapolated",
        )
        is_too_high = is_flowing & (outcome.ends.outlet_pressure > _HIGHEST_RATIO * inlet.pressure)
        text = f"its pressure ratio is above the {_HIGHEST_RATIO:g} at which the model stops; use a compressor"
        yield UnitFinding(is_too_high, "error", "out_of_range", text)


class Blower(Edge):
    """A fan or blower that raises the pressure of a gas along its curve. It shuts against reverse flow."""

    type_name = "blower"
    module = BlowerModule
    outputs: ClassVar[Mapping[str, Output]] = {
        **Edge.outputs,
        "power": Output(kinds.POWER, "Shaft power of the blower.", 0.0, tabled=True),
    }

    curve: Annotated[
        Table,
        Rows(
            "Pressure rise of the blower against the actual volume flow at its suction.",
            (Measure("flow", kinds.VOLUME_FLOW, least=0), Measure("rise", kinds.PRESSURE_DIFFERENCE, least=0)),
        ),
    ]
    efficiency: Annotated[float, Measure("Isentropic efficiency of the blower, at any flow.", least=0.05, most=1)] = 0.7

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        rises = self.curve.column(1)
        if sorted(rises, reverse=True) != rises or rises[0] == rises[-1]:
            yield Fault("expected a rise that falls as the flow grows", ("curve",))

    def fluid_faults(self, fluid: Fluid) -> Iterator[Fault]:
        yield from super().fluid_faults(fluid)
        if not fluid.is_gas:
            yield Fault(f"a blower takes gas, but the {fluid.name} here is a liquid; use a pump", ("type",))
