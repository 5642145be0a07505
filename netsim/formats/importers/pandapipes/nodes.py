"""pandapipes' junctions, and the external grids, sinks and sources at them."""

import numpy as np

from netsim.errors import listing
from netsim.formats.importers.draft import Draft, quantity
from netsim.formats.importers.pandapipes.json_tables import TableRow
from netsim.formats.importers.pandapipes.net import DRAW_SIGNS, PandapipesNet, absolute_pressure, reading
from netsim.network.document import Document


def add_junctions(draft: Draft, net: PandapipesNet, in_service: set[int]) -> None:
    """Add a node for each junction that is in service."""
    for index, junction in net.junctions.items():
        if index in in_service:
            with reading(draft, junction):
                fields: Document = {}
                if height := junction.number("height_m", default=0.0):
                    fields["elevation"] = quantity(height, "m")
                if index in net.positions:
                    fields["position"] = net.positions[index]
                draft.add("nodes", net.node_names[index], fields)


def add_role(draft: Draft, net: PandapipesNet, junction: TableRow, role: str, fields: Document) -> None:
    """Make a junction a source, a consumer or the like, unless it is out of service."""
    name = net.node_names[junction["index"]]
    if name in draft.nodes:
        draft.add_role(name, role, fields)


def add_boundaries(draft: Draft, net: PandapipesNet) -> None:
    """Add the pressures that external grids hold, and one flow for all the sinks and sources at each junction."""
    grids: dict[int, list[TableRow]] = {}
    for row in _rows_in_service(net, "ext_grid"):
        with reading(draft, row):
            grids.setdefault(net.junction_of(row, "junction")["index"], []).append(row)
    draws: dict[int, float] = {}  # kg/s that leave at each junction
    for row in _rows_in_service(net, *DRAW_SIGNS):
        with reading(draft, row):
            index = net.junction_of(row, "junction")["index"]
            flow = row.number("mdot_kg_per_s", default=0.0) * row.number("scaling", default=1.0)
            draws[index] = draws.get(index, 0.0) + DRAW_SIGNS[row["table"]] * flow
    _add_grids(draft, net, grids, draws)
    _add_flows(draft, net, draws)


def _rows_in_service(net: PandapipesNet, *tables: str) -> list[TableRow]:
    return [row for row in net.rows(*tables) if row.get("in_service", True)]


def _held_values(grids: list[TableRow], letter: str, key: str) -> list[float]:
    """Return a column of the grids whose type has this letter: `p` if they hold the pressure, `t` the temperature."""
    values = []
    for row in grids:
        grid_type = str(row.get("type") or "pt").replace("auto", "pt")
        if letter in grid_type and row.get(key) is not None:
            values.append(row[key])
    return values


def _add_grids(draft: Draft, net: PandapipesNet, grids: dict[int, list[TableRow]], draws: dict[int, float]) -> None:
    """Several grids at one junction hold the mean of their values."""
    for index, rows in grids.items():
        junction = net.junctions[index]
        pressures = _held_values(rows, "p", "p_bar")
        temperatures = _held_values(rows, "t", "t_k")
        temperature = float(np.mean(temperatures)) if temperatures else junction.number("tfluid_k")
        net.grid_temperatures[index] = temperature
        if pressures:
            pressure = absolute_pressure(junction, float(np.mean(pressures)))
            fields = {"type": "source", "pressure": pressure, "temperature": quantity(temperature, "K")}
            add_role(draft, net, junction, "grid", fields)
        elif net.is_thermal and draws.get(index, 0.0) >= 0:
            draft.refuse(
                f"ext_grid {rows[0]['index']}: a temperature that is held where nothing enters is not supported"
            )


def _add_flows(draft: Draft, net: PandapipesNet, draws: dict[int, float]) -> None:
    without_temperature = []
    for index, flow in draws.items():
        junction = net.junctions[index]
        fields = {"type": "consumer" if flow >= 0 else "source", "flow": quantity(abs(flow), "kg/s")}
        if flow < 0:
            fields["temperature"] = quantity(net.grid_temperatures.get(index) or junction.number("tfluid_k"), "K")
            if net.is_thermal and index not in net.grid_temperatures:
                without_temperature.append(net.node_names[index])
        add_role(draft, net, junction, "flow", fields)
    if without_temperature:
        draft.warn(f"a source has no temperature in pandapipes, so tfluid_k is taken at {listing(without_temperature)}")
