"""A pandapipes pump, whose lift in bar is a polynomial of the flow in m³/h, and never below zero."""

import numpy as np

from netsim.formats.importers.draft import Draft, quantity
from netsim.formats.importers.pandapipes.fluid import Medium
from netsim.formats.importers.pandapipes.json_tables import TableRow
from netsim.network.document import Document, as_mapping
from netsim.units.constants import ZERO_CELSIUS

_CURVE_ROWS = 25


def pump_fields(row: TableRow, net: Document, medium: Medium, draft: Draft) -> Document:
    kinds = as_mapping(as_mapping(net.get("std_types") or net.get("std_type")).get("pump"))
    if "reg_par" not in as_mapping(kinds.get(row.get("std_type", ""))):
        raise ValueError(f"there is no pump type '{row.get('std_type')}'")
    lift = np.polynomial.Polynomial(kinds[row["std_type"]]["reg_par"][::-1]).trim()
    if lift(0) <= 0:
        raise ValueError("expected a curve with some lift at no flow")
    if not lift.degree() and not medium.is_gas:
        return {"type": "pump", "efficiency": 1, "pressure_rise": quantity(float(lift(0)), "bar")}
    zeros = _positive_roots(lift)
    troughs = [flow for flow in _positive_roots(lift.deriv()) if lift(flow) < lift(0) and lift.deriv(2)(flow) > 0]
    if not (zeros or troughs):
        raise ValueError("expected a curve that falls as the flow rises")
    last = min(zeros or troughs)
    flows = np.append(np.linspace(0, last, _CURVE_ROWS), 2 * last)
    lifts = np.append(lift(flows[:-2]), [0.0 if zeros else lift(last)] * 2)
    lifts = np.maximum.accumulate(lifts[::-1])[::-1]
    if lifts[0] > lift(0) * 1.001:
        draft.warnings.append(f"the hump in the curve of pump {row['index']} is levelled")
    scale, unit = (1.0, "m3/h") if medium.is_gas else (medium.at("density", ZERO_CELSIUS), "kg/h")
    curve = [[f"{flow * scale:.7g} {unit}", f"{bar:.7g} bar"] for flow, bar in zip(flows, lifts, strict=True)]
    fields: Document = {"type": "blower" if medium.is_gas else "pump", "efficiency": 1, "curve": curve}
    # Past a trough the polynomial rises again and our curve stays level, so a result there must not pass unmarked.
    return fields if zeros else fields | {"limits": {"flow": {"max": curve[-2][0]}}}


def _positive_roots(polynomial: np.polynomial.Polynomial) -> list[float]:
    return [root.real for root in polynomial.roots().tolist() if root.real > 0 and not root.imag]
