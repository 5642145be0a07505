"""What a file implies without writing it: the return pipe of a pair, and the nodes of the return side."""

from collections.abc import Mapping
from typing import Any

from netsim.network.document import Document, as_mapping, is_null

RETURN = "/return"
_SHARED_BY_NODES = ("elevation", "position", "air_temperature")


def supply_of(name: str) -> str | None:
    return name.removesuffix(RETURN) if name.endswith(RETURN) else None


def is_node(document: Document, name: str) -> bool:
    nodes = as_mapping(document.get("nodes"))
    return name in nodes or supply_of(name) in nodes


def twin_of(supply: Any, ends: tuple[str, ...]) -> Document:
    """The return pipe has the supply's fields, and runs back between the return nodes."""
    return as_mapping(supply) | {"paired": "false", "from": ends[1] + RETURN, "to": ends[0] + RETURN}


def written(document: Document, edges: Mapping[str, Any], section: str, name: str) -> Any:
    """Return an element's fields as if it stood in the file. An entry for a return pipe is laid over the pair's."""
    entries, supply = as_mapping(document.get(section)), supply_of(name)
    if supply is None:
        return entries[name]
    if section == "nodes":
        shared = {key: value for key, value in as_mapping(entries.get(supply)).items() if key in _SHARED_BY_NODES}
        return entries.get(name, shared)
    if not is_twin(edges, name):
        return entries[name]
    own = entries.get(name)
    return (
        own
        if own and not isinstance(own, dict) and not is_null(own)
        else twin_of(entries[supply], edges[supply].ends) | as_mapping(own)
    )


def is_twin(edges: Mapping[str, Any], name: str) -> bool:
    item = edges.get(supply_of(name) or "")
    return bool(item and item.spec.is_paired)


def entry_for(document: Document, edges: Mapping[str, Any], section: str, name: str, fields: Document) -> Document:
    """The inverse of `written`: return what the file must hold for an element to have these fields."""
    if section == "nodes" or not is_twin(edges, name):
        return fields
    supply = str(supply_of(name))
    implied = twin_of(document["edges"][supply], edges[supply].ends)
    before = as_mapping(document["edges"].get(name))
    own = {key: value for key, value in fields.items() if implied.get(key) != value or key in before}
    return own | {key: "null" for key in implied if key not in fields}
