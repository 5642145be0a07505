"""What a file implies without writing it: the return pipe of a pair, and the nodes of the return side.

A pipe with `paired: true` from A to B stands for two: the supply pipe NAME, and the return pipe NAME/return from
B/return to A/return.
"""

from collections.abc import Mapping
from typing import Any

from netsim.network.document import Document, as_mapping, is_null

RETURN = "/return"
_SHARED_BY_NODES = ("elevation", "position", "air_temperature")  # An implied node has these of its supply node.


def supply_of(name: str) -> str | None:
    """Return the name on the supply side for a name on the return side, and None for any other name."""
    return name.removesuffix(RETURN) if name.endswith(RETURN) else None


def is_node(document: Document, name: str) -> bool:
    """Return whether a node is written, or is the return side of one that is."""
    nodes = as_mapping(document.get("nodes"))
    return name in nodes or supply_of(name) in nodes


def is_return_pipe(edges: Mapping[str, Any], name: str) -> bool:
    """Return whether a name is that of the return of a paired pipe among `edges`."""
    supply = edges.get(supply_of(name) or "")
    return bool(supply and supply.spec.is_paired)


def _implied_return(supply_fields: Any, supply_ends: tuple[str, ...]) -> Document:
    """Return the fields of a return pipe. It has those of the supply pipe, and runs back between the return nodes."""
    start, end = supply_ends
    return as_mapping(supply_fields) | {"paired": "false", "from": end + RETURN, "to": start + RETURN}


def written_fields(document: Document, edges: Mapping[str, Any], section: str, name: str) -> Any:
    """Return an element's fields as if it stood in the file. An entry for a return pipe is laid over the pair's."""
    entries = as_mapping(document.get(section))
    supply = supply_of(name)
    if supply is None:
        return entries[name]
    if section == "nodes":
        shared = {key: value for key, value in as_mapping(entries.get(supply)).items() if key in _SHARED_BY_NODES}
        return entries.get(name, shared)
    if not is_return_pipe(edges, name):
        return entries[name]
    entry = entries.get(name)
    if entry and not isinstance(entry, dict) and not is_null(entry):
        return entry  # It is no mapping, which the reader will report.
    return _implied_return(entries[supply], edges[supply].ends) | as_mapping(entry)


def entry_for(document: Document, edges: Mapping[str, Any], section: str, name: str, fields: Document) -> Document:
    """Return what the file must hold for an element to have these fields. This is the inverse of `written_fields`."""
    if section == "nodes" or not is_return_pipe(edges, name):
        return fields
    supply = str(supply_of(name))
    implied = _implied_return(document["edges"][supply], edges[supply].ends)
    old_entry = as_mapping(document["edges"].get(name))
    overrides = {key: value for key, value in fields.items() if implied.get(key) != value or key in old_entry}
    return overrides | {key: "null" for key in implied if key not in fields}
