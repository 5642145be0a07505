"""A pandapipes pump, whose lift in bar is a polynomial of the flow in m³/h, and never below zero."""

import numpy as np

from netsim.formats.importers.draft import Draft, quantity
from netsim.formats.importers.pandapipes.json_tables import TableRow
from netsim.formats.importers.pandapipes.net import PandapipesNet
from netsim.network.document import Document, as_mapping
from netsim.units.constants import ZERO_CELSIUS

_CURVE_ROWS = 25


def pump_fields(draft: Draft, net: PandapipesNet, row: TableRow) -> Document:
    """Return the fields of a pump, or of a blower for a gas. Raises ValueError.

    The polynomial is sampled up to the flow at which it reaches zero, or else up to its first trough, and the curve is
    level from there on.
    """
    pump_types = as_mapping(as_mapping(net.data.get("std_types") or net.data.get("std_type")).get("pump"))
    if "reg_par" not in as_mapping(pump_types.get(row.get("std_type", ""))):
        raise ValueError(f"there is no pump type '{row.get('std_type')}'")
    lift = np.polynomial.Polynomial(pump_types[row["std_type"]]["reg_par"][::-1]).trim()
    if lift(0) <= 0:
        raise ValueError("expected a curve with some lift at no flow")
    if not lift.degree() and not net.fluid.is_gas:
        return {"type": "pump", "efficiency": 1, "pressure_rise": quantity(float(lift(0)), "bar")}
    zeros = _positive_roots(lift)
    troughs = [flow for flow in _positive_roots(lift.deriv()) if lift(flow) < lift(0) and lift.deriv(2)(flow) > 0]
    if not (zeros or troughs):
        raise ValueError("expected a curve that falls as the flow rises")
    last_flow = min(zeros or troughs)
    last_lift = 0.0 if zeros else lift(last_flow)
    flows = np.append(np.linspace(0, last_flow, _CURVE_ROWS), 2 * last_flow)
    lifts = np.append(lift(flows[:-2]), [last_lift, last_lift])
    lifts = np.maximum.accumulate(lifts[::-1])[::-1]  # Our curves never rise with the flow.
    if lifts[0] > lift(0) * 1.001:
        draft.warn(f"the hump in the curve of pump {row['index']} is levelled")
    scale, unit = (1.0, "m3/h") if net.fluid.is_gas else (net.fluid.value("density", ZERO_CELSIUS), "kg/h")
    curve = [[f"{flow * scale:.7g} {unit}", f"{bar:.7g} bar"] for flow, bar in zip(flows, lifts, strict=True)]
    fields: Document = {"type": "blower" if net.fluid.is_gas else "pump", "efficiency": 1, "curve": curve}
    # Past a trough the polynomial rises again and our curve stays level, so a result there must not pass unmarked.
    return fields if zeros else fields | {"limits": {"flow": {"max": curve[-2][0]}}}


def _positive_roots(polynomial: np.polynomial.Polynomial) -> list[float]:
    return [root.real for root in polynomial.roots().tolist() if root.real > 0 and not root.imag]
