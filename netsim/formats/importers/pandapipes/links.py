"""pandapipes' pipes, valves, machines, controls and heat equipment, as edges. Here they are all called links."""

from collections.abc import Callable
from typing import NamedTuple

from netsim.formats.importers.draft import Draft, quantity
from netsim.formats.importers.pandapipes.json_tables import TableRow
from netsim.formats.importers.pandapipes.net import PandapipesNet, absolute_pressure, reading, unique_names
from netsim.formats.importers.pandapipes.nodes import add_role
from netsim.formats.importers.pandapipes.pump import pump_fields
from netsim.formats.importers.pandapipes.service import END_COLUMNS, START_COLUMNS, is_pipe_valve, is_working
from netsim.network.document import Document

_SET_POINT_MARGIN = 1e-4  # bar
_CONTROL_BORE = 100.0  # mm; pandapipes refers the loss of a pressure control to it
# A heat consumer gives two of these columns. Each has our field and its unit.
_HEAT_CONSUMER_FIELDS = {
    "qext_w": ("duty", "W"),
    "controlled_mdot_kg_per_s": ("flow", "kg/s"),
    "deltat_k": ("temperature_drop", "K"),
    "treturn_k": ("outlet_temperature", "K"),
}


class _ConvertedLink(NamedTuple):
    """What one row becomes."""

    fields: Document
    heater: Document | None = None  # the fields of a heater behind the edge, where one element takes two of ours
    is_reversed: bool = False


def add_links(draft: Draft, net: PandapipesNet, links: list[TableRow]) -> None:
    """Add the edges for these rows of the LINK_TABLES. A link at a junction that is out of service is left out."""
    names = unique_names(links, lambda row: f"{row['table']}-{row['index']}")
    edge_names = {(row["table"], row["index"]): name for row, name in zip(links, names, strict=True)}
    for row in links:
        with reading(draft, row):
            name = edge_names[row["table"], row["index"]]
            if is_pipe_valve(row):
                _add_pipe_valve(draft, net, row, name, edge_names)
            else:
                _add_link(draft, net, row, name)


def _add_link(draft: Draft, net: PandapipesNet, row: TableRow, name: str) -> None:
    start = net.node_names[net.junction_of(row, *START_COLUMNS)["index"]]
    end = net.node_names[net.junction_of(row, *END_COLUMNS)["index"]]
    if start not in draft.nodes or end not in draft.nodes:
        return
    link = LINK_TABLES[row["table"]](draft, net, row)
    if link.is_reversed:
        start, end = end, start
    if link.heater:
        middle = f"{name}/middle"
        draft.add("nodes", middle, draft.elevation_of(end))
        draft.add("edges", f"{name}/heat", {"type": "heater", "from": middle, "to": end} | link.heater)
        end = middle
    fields = {"type": link.fields["type"], "from": start, "to": end} | link.fields
    if not is_working(row):
        fields["status"] = "closed"
    draft.add("edges", name, fields)


def _add_pipe_valve(
    draft: Draft, net: PandapipesNet, row: TableRow, name: str, edge_names: dict[tuple[str, int], str]
) -> None:
    """Put a valve between a junction and a pipe that ends there. The pipe then ends at a new node `NAME/pipe`."""
    node = net.node_names[net.junction_of(row, "junction")["index"]]
    pipe_name = edge_names.get(("pipe", row["element"]), "")
    pipe = draft.edges.get(pipe_name)
    if pipe_name and pipe is None:  # The pipe is left out with one of its junctions.
        return
    if pipe is None or node not in (pipe["from"], pipe["to"]):
        raise ValueError(f"there is no pipe {row['element']} at its junction")
    middle = f"{name}/pipe"
    pipe["from" if pipe["from"] == node else "to"] = middle
    draft.add("nodes", middle, draft.elevation_of(node))
    fields = {"type": "valve", "from": node, "to": middle} | _valve_fields(row)
    if not row.get("opened", True):
        fields["status"] = "closed"
    draft.add("edges", name, fields)


def _bore(row: TableRow) -> float:
    """Return the inner diameter in mm. Older files give it in meters, under another name."""
    return row.number("inner_diameter_mm") if "inner_diameter_mm" in row else 1e3 * row.number("diameter_m")


def _valve_fields(row: TableRow) -> Document:
    if loss := row.number("loss_coefficient", default=0.0):
        return {"type": "valve", "minor_loss": quantity(loss), "diameter": quantity(_bore(row), "mm")}
    return {"type": "valve"}


def _pipe(draft: Draft, net: PandapipesNet, row: TableRow) -> _ConvertedLink:
    bore = _bore(row)
    length = row.number("length_km")
    # pandapipes gives the whole loss coefficient to each of a pipe's sections.
    loss = row.number("loss_coefficient", default=0.0) * row.number("sections", default=1.0)
    if row.number("qext_w", default=0.0):
        raise ValueError("heat that is added to a pipe (qext_w) is not supported")
    if not length:
        return _ConvertedLink(_valve_fields(TableRow(row, loss_coefficient=loss)))
    fields = {
        "type": "pipe",
        "length": quantity(1e3 * length, "m"),
        "diameter": quantity(bore, "mm"),
        "roughness": quantity(row.number("k_mm"), "mm"),
    }
    if loss:
        fields["minor_loss"] = quantity(loss)
    if net.is_thermal:
        # pandapipes refers its coefficient to the outer surface, and we refer ours to the inner.
        outer_coefficient = row.number("u_w_per_m2k", "alpha_w_per_m2k", default=0.0)
        coefficient = outer_coefficient * row.number("outer_diameter_mm", default=bore) / bore
        ambient = row.number("text_k", default=net.options.get("ambient_temperature", 293.15))
        fields["heat_transfer"] = quantity(coefficient, "W/m2/K")
        fields["ambient_temperature"] = quantity(ambient, "K")
    elif net.has_isothermal_pipes:
        fields["ambient_temperature"] = quantity(_mean_temperature(net, row), "K")
    return _ConvertedLink(fields)


def _mean_temperature(net: PandapipesNet, pipe: TableRow) -> float:
    """Return the temperature at which pandapipes takes a pipe's properties where it does not balance heat."""
    start = net.junction_of(pipe, "from_junction")
    end = net.junction_of(pipe, "to_junction")
    at_start, at_end = start.number("tfluid_k"), end.number("tfluid_k")
    # A grid's temperature counts only at the start of the first section, as the pipe is drawn.
    at_grid = net.grid_temperatures.get(start["index"], at_start)
    at_start += (at_grid - at_start) / max(pipe.number("sections", default=1.0), 1.0)
    return (at_start + at_end) / 2


def _valve(draft: Draft, net: PandapipesNet, row: TableRow) -> _ConvertedLink:
    return _ConvertedLink(_valve_fields(row))


def _pump(draft: Draft, net: PandapipesNet, row: TableRow) -> _ConvertedLink:
    return _ConvertedLink(pump_fields(draft, net, row))


def _compressor(draft: Draft, net: PandapipesNet, row: TableRow) -> _ConvertedLink:
    ratio = quantity(row.number("pressure_ratio"))
    return _ConvertedLink({"type": "compressor", "pressure_ratio": ratio, "isentropic_efficiency": 1})


def _pressure_control(draft: Draft, net: PandapipesNet, row: TableRow) -> _ConvertedLink:
    if not row.get("control_active", True):
        return _ConvertedLink(_valve_fields(TableRow(row, inner_diameter_mm=_CONTROL_BORE)))
    controlled = net.junction_of(row, "controlled_junction")
    if controlled["index"] not in (row["from_junction"], row["to_junction"]):
        raise ValueError("a pressure control must hold one of its own ends")
    gauge = row.number("controlled_p_bar")
    set_point = absolute_pressure(controlled, gauge)
    if controlled["index"] == row["to_junction"]:
        return _ConvertedLink({"type": "regulator", "outlet_pressure": set_point})
    # A regulator that is wide open lets its inlet pressure rise, where pandapipes would pump to keep it down. This
    # limit makes the difference show.
    limits = {"inlet_pressure": {"max": absolute_pressure(controlled, gauge + _SET_POINT_MARGIN)}}
    return _ConvertedLink({"type": "regulator", "inlet_pressure": set_point, "limits": limits})


def _flow_control(draft: Draft, net: PandapipesNet, row: TableRow) -> _ConvertedLink:
    if not row.get("control_active", True):
        return _ConvertedLink({"type": "valve"})
    flow = row.number("controlled_mdot_kg_per_s")
    return _ConvertedLink({"type": "regulator", "flow": quantity(abs(flow), "kg/s")}, is_reversed=flow < 0)


def _heat_exchanger(draft: Draft, net: PandapipesNet, row: TableRow) -> _ConvertedLink:
    heater = {"duty": quantity(-row.number("qext_w"), "W")}
    valve = _valve_fields(row)
    if "minor_loss" in valve:
        return _ConvertedLink(valve, heater)
    return _ConvertedLink({"type": "heater"} | heater)


def _heat_consumer(draft: Draft, net: PandapipesNet, row: TableRow) -> _ConvertedLink:
    given = {
        name: quantity(row.number(key), unit)
        for key, (name, unit) in _HEAT_CONSUMER_FIELDS.items()
        if row.get(key) is not None
    }
    if len(given) != 2 or not {"duty", "flow"} & set(given):
        raise ValueError("expected qext_w or controlled_mdot_kg_per_s, and one other value")
    if "outlet_temperature" in given and "flow" in given:
        heater = {"outlet_temperature": given["outlet_temperature"]}
        return _ConvertedLink({"type": "regulator", "flow": given["flow"]}, heater)
    if "duty" not in given:
        heat_capacity = net.fluid.value("heat_capacity", net.junction_of(row, "from_junction").number("tfluid_k"))
        duty = row["controlled_mdot_kg_per_s"] * row["deltat_k"] * heat_capacity
        given = {"flow": given["flow"], "duty": quantity(duty, "W")}
    if given["duty"].startswith("-") and "flow" in given:  # This consumer gives heat.
        return _ConvertedLink({"type": "regulator", "flow": given["flow"]}, {"duty": given["duty"].removeprefix("-")})
    draft.sections["defaults"]["heat_consumer"] = {"min_outlet_temperature": "0 degC"}
    return _ConvertedLink({"type": "heat_consumer"} | given)


def _circulation_pump(draft: Draft, net: PandapipesNet, row: TableRow) -> _ConvertedLink:
    """A circulation pump also holds its outlet's pressure and temperature, so it gets a vessel and a heater."""
    outlet = net.junction_of(row, "flow_junction", "to_junction")
    if row.get("in_service", True):
        pressure = absolute_pressure(outlet, row.number("p_flow_bar", "p_bar"))
        add_role(draft, net, outlet, "vessel", {"type": "expansion_vessel", "pressure": pressure})
    fields: Document = {"type": "pump", "efficiency": 1}
    if row["table"] == "circ_pump_mass":
        fields["flow"] = quantity(row.number("mdot_flow_kg_per_s", "mdot_kg_per_s"), "kg/s")
    else:
        fields["pressure_rise"] = quantity(row.number("plift_bar"), "bar")
    # A pump that holds only the pressure still delivers at a set temperature: that of its junction.
    temperature = row.number("t_flow_k", "t_k", default=0.0) if row.get("type") != "p" else 0.0
    return _ConvertedLink(fields, {"outlet_temperature": quantity(temperature or outlet.number("tfluid_k"), "K")})


# The function that converts a row of each table. Pipes come first, since a valve may be put on one.
LINK_TABLES: dict[str, Callable[[Draft, PandapipesNet, TableRow], _ConvertedLink]] = {
    "pipe": _pipe,
    "valve": _valve,
    "pump": _pump,
    "compressor": _compressor,
    "press_control": _pressure_control,
    "flow_control": _flow_control,
    "heat_exchanger": _heat_exchanger,
    "heat_consumer": _heat_consumer,
    "circ_pump_pressure": _circulation_pump,
    "circ_pump_mass": _circulation_pump,
}
