"""The recycle valve that keeps a compressor out of surge."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated

import numpy as np

from netsim.equipment.element import Edge
from netsim.equipment.machines.compressor import Compressor
from netsim.equipment.module import AT_SET_POINT, Outcome, Partners, Response, UnitFinding, no_errors
from netsim.equipment.piping.valves import CheckValveModule, Valve
from netsim.equipment.stream import Constraint, Ends
from netsim.errors import Fault
from netsim.specs.fields import EdgeName, Measure

# The control line's slope with the valve's own flow. It keeps the Newton step finite where the recycle has no hold on
# the compressor's flow.
_LEAST_SLOPE = 1e-4


class AntiSurgeModule(CheckValveModule):
    """Passes the least flow that keeps the compressor on or above its control line, as far as its opening allows.

        ṁ_compressor ≥ (1 + margin)·ṁ_surge

    Both flows are in kg/s, and ṁ_surge is that of the compressor's map at its present speed and suction state. This is
    the steady state of an ideal controller. The valve is shut while the compressor is not running.

    This compressor surges at 2 m³/s and its consumer draws less, so the recycle brings it to 1.1 · 2 = 2.2 m³/s.

    >>> import netsim
    >>> gas = {"model": "ideal_gas", "molar_mass": "29 g/mol", "heat_capacity_ratio": 1.4, "viscosity": "0.018 cP"}
    >>> nodes = {"a": {"type": "source", "pressure": "1 bar"}, "b": {"type": "consumer", "flow": "2 kg/s"}}
    >>> curve = {"speed": "9000 rpm", "points": [["2 m3/s", "32 kJ/kg", 0.77], ["4 m3/s", "22 kJ/kg", 0.72]]}
    >>> edges = {
    ...     "K": {"type": "compressor", "from": "a", "to": "b", "speed": 1, "map": curve},
    ...     "recycle": {"type": "anti_surge_valve", "from": "b", "to": "a", "protects": "K"},
    ... }
    >>> result = netsim.solve(netsim.load({"netsim": 1, "fluid": gas, "nodes": nodes, "edges": edges}))
    >>> round(result.edges["K"].volume_flow.m_as("m**3/s"), 4)
    2.2
    """

    def respond(self, ends: Ends) -> Response:
        wide_open, choked = self._wide_open(ends)
        # Asking for a reverse flow keeps a one-way valve shut. `couple` puts the control line in its place.
        shut = ends.holds_flow(AT_SET_POINT, -1.0)
        return Response([wide_open, shut], ends.level.enthalpy, choked=choked)

    def couple(self, ends: Ends, response: Response, partners: Partners) -> Response:
        wide_open, shut = response.caps
        control_flow = (1 + self.columns["margin"]) * partners.of_partner("surge_flow")
        is_running = np.isfinite(control_flow)
        control_line = Constraint(
            AT_SET_POINT,
            np.where(is_running, control_flow - partners.of_partner("mass_flow"), shut.value),
            by_inlet=0.0,
            by_outlet=0.0,
            resistance=np.where(is_running, _LEAST_SLOPE, shut.resistance),
            by_enthalpy=np.where(is_running, -control_flow * partners.of_partner("expansion"), 0.0),
            by_partner=np.where(is_running, 1.0, 0.0),
        )
        return replace(response, caps=[wide_open, control_line])

    errors = no_errors

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        text = "it is wide open, and still the compressor's flow is below the control line"
        yield UnitFinding(outcome.state == "open", "warning", "set_point_missed", text)
        yield from super().findings(outcome)


class AntiSurgeValve(Valve):
    """A valve from discharge to suction that recycles just enough gas to keep a compressor on its control line."""

    type_name = "anti_surge_valve"
    module = AntiSurgeModule
    partner_field = "protects"

    protects: Annotated[str, EdgeName("Compressor that the valve keeps out of surge. It must have a map.")]
    margin: Annotated[
        float, Measure("Fraction of the surge flow by which the control line lies above it.", least=0, most=1)
    ] = 0.1

    def partner_faults(self, other: Edge) -> Iterator[Fault]:
        if not isinstance(other, Compressor) or other.map is None:
            yield Fault(f"expected a compressor with a map, which {self.protects} is not")
