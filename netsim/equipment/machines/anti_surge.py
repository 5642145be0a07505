"""Anti-surge recycle."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated

import numpy as np

from netsim.equipment.element import Edge
from netsim.equipment.machines.compressor import Compressor
from netsim.equipment.module import AT_SET_POINT, Outcome, Partners, Response, UnitFinding
from netsim.equipment.piping.valves import CheckValveModule, Valve
from netsim.equipment.stream import Constraint, Ends
from netsim.errors import Fault
from netsim.specs.fields import EdgeName, Measure

_OWN_SHARE = 1e-4  # keeps the step finite where the recycle has no hold on the compressor's flow


class AntiSurgeModule(CheckValveModule):
    """ṁ_compressor ≥ (1 + margin)·ṁ_surge. With no compressor running, it is shut."""

    def respond(self, ends: Ends) -> Response:
        law, choked = self._wide_open(ends)
        return Response([law, ends.holds_flow(AT_SET_POINT, -1.0)], ends.level.enthalpy, choked=choked)

    def couple(self, ends: Ends, response: Response, partners: Partners) -> Response:
        wanted = (1 + self.columns["margin"]) * partners.of_partner("surge_flow")
        runs, shut = np.isfinite(wanted), response.caps[1]
        line = Constraint(
            AT_SET_POINT,
            np.where(runs, wanted - partners.of_partner("mass_flow"), shut.value),
            by_inlet=0.0,
            by_outlet=0.0,
            resistance=np.where(runs, _OWN_SHARE, shut.resistance),
            by_enthalpy=np.where(runs, -wanted * partners.of_partner("expansion"), 0.0),
            by_partner=1.0 * runs,
        )
        return replace(response, caps=[response.caps[0], line])

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        text = "it is wide open, and still the compressor's flow is below the control line"
        yield UnitFinding(outcome.state == "open", "warning", "set_point_missed", text)
        yield from super().findings(outcome)


class AntiSurgeValve(Valve):
    """Recycles just enough to keep a compressor on its control line. Draw it from the discharge side to the suction."""

    type_name = "anti_surge_valve"
    module = AntiSurgeModule
    partner_field = "protects"

    protects: Annotated[str, EdgeName("A compressor with a map.")]
    margin: Annotated[float, Measure("Of the control line above the surge flow.", least=0, most=1)] = 0.1

    def partner_faults(self, other: Edge) -> Iterator[Fault]:
        if not isinstance(other, Compressor) or other.map is None:
            yield Fault(f"expected a compressor with a map, which {self.protects} is not")
