"""The conversion of a pandapipes net of gas, water or heat, stage by stage."""

from pathlib import Path

from netsim.errors import listing
from netsim.formats.importers.draft import Draft
from netsim.formats.importers.pandapipes.circulation import throttle_overrun_pumps
from netsim.formats.importers.pandapipes.json_tables import TableRow
from netsim.formats.importers.pandapipes.links import LINK_TABLES, add_links
from netsim.formats.importers.pandapipes.net import DRAW_SIGNS, HEAT_TABLES, PandapipesNet, net_of
from netsim.formats.importers.pandapipes.nodes import add_boundaries, add_junctions
from netsim.formats.importers.pandapipes.service import (
    ends_of,
    is_pipe_valve,
    is_working,
    junctions_in_service,
    junctions_that_pandapipes_drops,
)
from netsim.network.document import Document

_FRICTION_LAWS = {"nikuradse": "nikuradse", "colebrook": "colebrook", "swamee-jain": "swamee_jain"}


def read_pandapipes(path: Path, data: Document) -> Draft:
    """Convert the net that `read_net` has read from this path. Raises InputError."""
    draft = Draft(path)
    try:
        _convert(draft, net_of(data))
    except (ValueError, TypeError, KeyError, AttributeError, IndexError) as error:
        draft.raise_faults()  # An earlier fault is the likely cause.
        # A plain ValueError carries a message of ours. Any other error comes from data of an unexpected shape.
        draft.refuse(str(error) if type(error) is ValueError else f"this is not a whole pandapipes net: {error!r}")
    draft.raise_faults()
    throttle_overrun_pumps(draft)
    return draft


def _convert(draft: Draft, net: PandapipesNet) -> None:
    _report_unsupported_tables(draft, net)
    draft.name = str(net.data.get("name") or draft.name)
    _warn_of_mode(draft, net)
    links = net.rows(*LINK_TABLES)
    in_service = junctions_in_service(net.tables, links)
    add_junctions(draft, net, in_service)
    _warn_of_service(draft, net, in_service, links)
    add_boundaries(draft, net)
    add_links(draft, net, links)
    draft.sections["fluid"] |= net.fluid.fields(draft, _temperatures(net), is_thermal=net.is_thermal)
    draft.sections["defaults"]["pipe"] = _pipe_defaults(net)
    draft.move_to_defaults("pipe", "roughness", "heat_transfer", "ambient_temperature")
    draft.description.append("Pressures are absolute: the air's at each junction's height is added to the file's.")


def _temperatures(net: PandapipesNet) -> list[float]:
    """Return the temperatures in K that the net names, which its fluid must cover."""
    temperatures = [row.number("tfluid_k") for row in net.junctions.values()]
    if net.is_thermal:
        rows = net.rows("ext_grid", *HEAT_TABLES)
        temperatures += [row[key] for row in rows for key in ("t_k", "t_flow_k") if row.get(key)]
    else:
        temperatures += net.grid_temperatures.values()
    return temperatures or [293.15]


def _pipe_defaults(net: PandapipesNet) -> Document:
    law = net.options.get("friction_model", "nikuradse")
    if law not in _FRICTION_LAWS:
        raise ValueError(f"the friction model '{law}' is not supported")
    defaults = {"friction": _FRICTION_LAWS[law]}
    if net.is_thermal:
        defaults["cooling"] = "shukhov"
    elif net.has_isothermal_pipes:
        defaults["heat_transfer"] = "isothermal"
    return defaults


def _report_unsupported_tables(draft: Draft, net: PandapipesNet) -> None:
    """An unknown table is part of the network if it has a column that names junctions."""
    known = {*LINK_TABLES, *DRAW_SIGNS, "junction", "ext_grid"}
    for name, rows in net.tables.items():
        if rows and name not in known and any("junction" in column for column in rows[0]):
            draft.refuse(f"the table {name} is not supported, and it would change the result")
    if net.rows("controller"):
        draft.warn("its controllers, which a single pipeflow does not run, are not carried over")


def _warn_of_mode(draft: Draft, net: PandapipesNet) -> None:
    mode = net.options.get("mode")
    if net.is_thermal and mode == "hydraulics":
        draft.warn("its saved mode is hydraulics, but it has heat data, so heat is balanced as well")
    if mode in ("sequential", "all"):
        draft.warn(
            "its saved mode finds the flows at the junctions' tfluid_k; here they follow the solved temperatures"
        )
    if net.options.get("transient"):
        draft.warn("its saved options ask for a step in time, but the steady state is solved")
    if net.is_thermal and net.fluid.is_gas and net.rows("compressor", "pump"):
        draft.warn("compression warms the gas, which pandapipes leaves out, so the temperatures behind it differ")


def _warn_of_service(draft: Draft, net: PandapipesNet, in_service: set[int], links: list[TableRow]) -> None:
    """Name what takes part although the file says otherwise, and what does not."""
    names = net.node_names
    restored = [names[index] for index, row in net.junctions.items() if index in in_service and not is_working(row)]
    if restored:
        draft.warn(f"as in pandapipes, working links put these junctions back in service: {listing(restored)}")
    dropped = [names[index] for index in sorted(junctions_that_pandapipes_drops(net.tables, links))]
    if dropped:
        draft.warn(
            "pandapipes leaves out these junctions and their sinks, which are reached only through a set flow or "
            f"backwards through a pressure control; here they take part: {listing(dropped)}"
        )
    out_of_service = set(net.junctions) - in_service
    lost = []
    for row in filter(is_working, [*links, *net.rows("ext_grid", *DRAW_SIGNS)]):
        start, end = ends_of(row)
        if start in out_of_service or (not is_pipe_valve(row) and end in out_of_service):
            lost.append(f"{row['table']} {row['index']}")
    if lost:
        draft.warn(f"as in pandapipes, these go out of service with their junctions: {listing(lost)}")
