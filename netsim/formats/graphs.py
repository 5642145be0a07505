"""Networks from networkx graphs."""

from pathlib import Path
from typing import Any

from netsim.errors import Fault, InputError, quoted
from netsim.formats.library import library_for
from netsim.formats.network_file import checked
from netsim.network.contents import Contents
from netsim.network.document import NULL, Document, as_mapping, plain
from netsim.network.graph import ORIGIN, attributes, graph_attributes
from netsim.network.network import Network, contents_of
from netsim.network.pairs import entry_for


def from_graph(graph: Any) -> Network:
    """Build a network from a graph whose attributes are the fields of a network file.

    `graph.graph` holds the other sections, such as `fluid`. An edge is named by its key, or its `name` attribute,
    or else `FROM-TO`. In a copy of `network.graph`, whatever was left alone keeps its parameters and defaults.
    """
    import networkx

    if not isinstance(graph, networkx.Graph):
        raise InputError(f"expected a networkx graph, got {quoted(graph)}")
    sections = plain({key: value for key, value in graph.graph.items() if key != ORIGIN})
    elements = {"nodes": plain(dict(graph.nodes(data=True)), ("nodes",)), "edges": plain(_edges(graph), ("edges",))}
    origin = graph.graph.get(ORIGIN)
    if not isinstance(origin, Network):
        return checked(sections | elements, library_for(sections, Path()))
    before = contents_of(origin)
    document = _as_written(before, sections, elements)
    same_library = document.get("library") == before.document.get("library")
    return checked(document, before.library if same_library else library_for(document, Path()))


def _edges(graph: Any) -> dict[str, Any]:
    edges: dict[str, Any] = {}
    keyed = graph.is_multigraph()
    for start, end, *rest in graph.edges(keys=True, data=True) if keyed else graph.edges(data=True):
        key, fields = rest[0] if keyed else 0, dict(rest[-1])
        unnamed = f"{start}-{end}" + (f"-{key}" if key else "")
        name = str(fields.pop("name", unnamed if isinstance(key, int) else key))
        if name in edges:
            raise InputError([Fault("two edges have this name", ("edges", name))])
        edges[name] = {**fields, "from": str(start), "to": str(end)}
    return edges


def _as_written(before: Contents, sections: Document, elements: Document) -> Document:
    shown = plain(graph_attributes(before.document, before.context))
    document = {key: value for key, value in sections.items() if value != shown.get(key)}
    document = {key: value for key, value in before.document.items() if key in sections} | document
    for section, items in before.elements.items():
        document[section] = {}
        for name, fields in elements[section].items():
            written, old = {}, {}
            if name in items and fields.get("type") == items[name].spec.type_name:
                written, old = as_mapping(before.written(section, name)), plain(attributes(items[name]))
            changes = _changes(old, fields)
            if "fluid" in changes:
                changes["fluid"] = fields.get("fluid", NULL)
                written = {key: value for key, value in written.items() if key != "composition"}
            if changes or name in before.document[section] or name not in items:  # else it is still implied
                document[section][name] = entry_for(before.document, before.edges, section, name, written | changes)
    return document


def _changes(old: Document, new: Document) -> Document:
    """Return the fields that differ. What was removed is cancelled, so that no default brings it back."""
    changes = {key: _cancelling(old.get(key), value) for key, value in new.items() if value != old.get(key)}
    return changes | {key: NULL for key in old if key not in new}


def _cancelling(old: Any, new: Any) -> Any:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return {key: _cancelling(old.get(key), new[key]) if key in new else NULL for key in old | new}
