"""Which junctions of a pandapipes net take part."""

from netsim.formats.importers.pandapipes.json_tables import TableRow

_STARTS, _ENDS = ("from_junction", "return_junction", "junction"), ("to_junction", "flow_junction", "element")


def is_working(row: TableRow) -> bool:
    return bool(row.get("in_service", True) and row.get("opened", True))


def ends_of(row: TableRow) -> tuple[int | None, int | None]:
    start, end = (next((row[key] for key in keys if key in row), None) for keys in (_STARTS, _ENDS))
    return start, end


def junctions_in_service(tables: dict[str, list[TableRow]], links: list[TableRow]) -> set[int]:
    """pandapipes puts a junction back in service if working links lead to it from a pressure that is held."""
    return {row["index"] for row in tables.get("junction", []) if is_working(row)} | _reached(tables, links)


def junctions_fed_only_here(tables: dict[str, list[TableRow]], links: list[TableRow]) -> set[int]:
    """Return those that pandapipes takes to be cut off, although working links lead to them."""
    joined = _reached(tables, links, through_controls=True)
    return (joined & junctions_in_service(tables, links)) - _reached(tables, links)


def _reached(tables: dict[str, list[TableRow]], links: list[TableRow], *, through_controls: bool = False) -> set[int]:
    """pandapipes' own search passes no link that sets its flow, and a pressure control only forwards."""
    given = {row["index"] for row in tables.get("junction", []) if is_working(row)}
    shut_pipes = {row["element"] for row in links if row.get("et") == "pi" and not is_working(row)}
    held = [row.get("junction") for row in tables.get("ext_grid", []) if is_working(row) and row.get("type") != "t"]
    onward: dict[int | None, list[int | None]] = {}
    for row in filter(is_working, links):
        table, (start, end) = row["table"], ends_of(row)
        held += [end] * table.startswith("circ_pump")
        sets_flow = table == "heat_consumer" or (table == "flow_control" and row.get("control_active", True))
        is_shut = row.get("et") == "pi" or (table == "pipe" and row["index"] in shut_pipes)
        if not is_shut and (through_controls or not sets_flow):
            onward.setdefault(start, []).append(end)
            if through_controls or table != "press_control":
                onward.setdefault(end, []).append(start)
    waiting = list(given.intersection(held))
    reached = set(waiting)
    while waiting:
        found = {one for one in onward.get(waiting.pop(), []) if one is not None} - reached
        reached |= found
        waiting += found
    return reached
