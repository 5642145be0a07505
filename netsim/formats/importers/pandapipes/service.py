"""Which junctions of a pandapipes net take part."""

from netsim.formats.importers.pandapipes.json_tables import TableRow

# Tables differ in how they name the two ends of an element.
START_COLUMNS = ("from_junction", "return_junction", "junction")
END_COLUMNS = ("to_junction", "flow_junction", "element")


def is_working(row: TableRow) -> bool:
    """Return whether an element is in service and, if it is a valve, open."""
    return bool(row.get("in_service", True) and row.get("opened", True))


def is_pipe_valve(row: TableRow) -> bool:
    """Return whether a row is a valve between a junction and a pipe. Its `element` is then the pipe's index."""
    return row.get("et") == "pi"


def ends_of(row: TableRow) -> tuple[int | None, int | None]:
    """Return the indices at an element's two ends. A sink, a source or a grid has only the first."""
    start = next((row[key] for key in START_COLUMNS if key in row), None)
    end = next((row[key] for key in END_COLUMNS if key in row), None)
    return start, end


def junctions_in_service(tables: dict[str, list[TableRow]], links: list[TableRow]) -> set[int]:
    """Return the junctions that the file has in service, and those that pandapipes puts back in service.

    It does so where working links lead to a junction from a pressure that is held.
    """
    return {row["index"] for row in tables.get("junction", []) if is_working(row)} | _reached(tables, links)


def junctions_that_pandapipes_drops(tables: dict[str, list[TableRow]], links: list[TableRow]) -> set[int]:
    """Return the junctions that pandapipes takes to be cut off, although working links lead to them."""
    connected = _reached(tables, links, through_controls=True)
    return (connected & junctions_in_service(tables, links)) - _reached(tables, links)


def _reached(tables: dict[str, list[TableRow]], links: list[TableRow], *, through_controls: bool = False) -> set[int]:
    """Return the junctions to which working links lead from a pressure that is held.

    pandapipes' own search passes no link that sets its flow, and passes a pressure control only forwards. With
    `through_controls` these are passed like any other link.
    """
    working_junctions = {row["index"] for row in tables.get("junction", []) if is_working(row)}
    shut_pipes = {row["element"] for row in links if is_pipe_valve(row) and not is_working(row)}
    grids = filter(is_working, tables.get("ext_grid", []))
    held_pressures = [row.get("junction") for row in grids if row.get("type") != "t"]
    neighbors: dict[int | None, list[int | None]] = {}
    for row in filter(is_working, links):
        table = row["table"]
        start, end = ends_of(row)
        if table.startswith("circ_pump"):
            held_pressures.append(end)
        sets_flow = table == "heat_consumer" or (table == "flow_control" and row.get("control_active", True))
        is_barred = is_pipe_valve(row) or (table == "pipe" and row["index"] in shut_pipes)
        if not is_barred and (through_controls or not sets_flow):
            neighbors.setdefault(start, []).append(end)
            if through_controls or table != "press_control":
                neighbors.setdefault(end, []).append(start)
    waiting = list(working_junctions.intersection(held_pressures))
    reached = set(waiting)
    while waiting:
        newly_reached = {index for index in neighbors.get(waiting.pop(), []) if index is not None} - reached
        reached |= newly_reached
        waiting += newly_reached
    return reached
