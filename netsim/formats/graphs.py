"""Networks from networkx graphs."""

from pathlib import Path
from typing import Any

from netsim.errors import Fault, InputError, quoted
from netsim.formats.library import library_for
from netsim.formats.network_file import build_network
from netsim.network.contents import Contents
from netsim.network.document import NULL, Document, as_mapping, plain
from netsim.network.graph import ORIGIN, element_attributes, graph_attributes
from netsim.network.network import Network, contents_of
from netsim.network.pairs import entry_for


def from_graph(graph: Any) -> Network:
    """Build a network from a networkx graph whose attributes are the fields of a network file.

    Parameters
    ----------
    graph : networkx.Graph
        A graph of any networkx class. Its nodes and edges carry their fields as attributes, and `graph.graph` holds
        the file's other sections, such as `fluid`. An edge runs from its first node to its second. It is named by its
        `name` attribute, or else by its key if that is not a whole number, or else `FROM-TO`. The graph may be an
        edited copy of `network.graph`; whatever was left alone then keeps its parameters and defaults.

    Returns
    -------
    Network
        A new network. The graph is not changed.

    Raises
    ------
    InputError
        If `graph` is not a networkx graph, two edges have one name, or the network is not valid.

    Examples
    --------
    >>> import networkx
    >>> import netsim
    >>> graph = networkx.DiGraph(fluid="cold_water")
    >>> graph.add_node("works", type="source", pressure="5 bar")
    >>> graph.add_node("town", type="consumer", flow="2 kg/s")
    >>> graph.add_edge("works", "town", type="pipe", length="1 km", diameter="100 mm", roughness="0.05 mm")
    >>> line = netsim.from_graph(graph)
    >>> round(netsim.solve(line).edges["works-town"].mass_flow.m_as("kg/s"), 6)
    2.0

    A network's own graph is read-only, so edit a copy of it.

    >>> copy = line.graph.copy()
    >>> copy.edges["works", "town", "works-town"]["length"] *= 2
    >>> longer = netsim.from_graph(copy)
    >>> longer.graph.edges["works", "town", "works-town"]["length"].m_as("km")
    2.0
    """
    import networkx

    if not isinstance(graph, networkx.Graph):
        raise InputError(f"expected a networkx graph, got {quoted(graph)}")
    sections = plain({key: value for key, value in graph.graph.items() if key != ORIGIN})
    elements = {"nodes": plain(dict(graph.nodes(data=True)), ("nodes",)), "edges": plain(_edges(graph), ("edges",))}
    original_network = graph.graph.get(ORIGIN)
    if not isinstance(original_network, Network):
        return build_network(sections | elements, library_for(sections, Path()))
    original = contents_of(original_network)
    document = _edited_document(original, sections, elements)
    same_library = document.get("library") == original.document.get("library")
    return build_network(document, original.library if same_library else library_for(document, Path()))


def _edges(graph: Any) -> dict[str, Any]:
    """Return the graph's edges as the section `edges` of a document."""
    if graph.is_multigraph():
        keyed_edges = graph.edges(keys=True, data=True)
    else:
        keyed_edges = ((start, end, 0, data) for start, end, data in graph.edges(data=True))
    edges: dict[str, Any] = {}
    for start, end, key, data in keyed_edges:
        ends_name = f"{start}-{end}-{key}" if key else f"{start}-{end}"
        # networkx numbers parallel edges from 0, unless they are given keys of their own.
        default_name = ends_name if isinstance(key, int) else key
        fields = dict(data)
        name = str(fields.pop("name", default_name))
        if name in edges:
            raise InputError([Fault("two edges have this name", ("edges", name))])
        edges[name] = {**fields, "from": str(start), "to": str(end)}
    return edges


def _edited_document(original: Contents, sections: Document, elements: Document) -> Document:
    """Return the original document with only those changes that were made to its graph.

    A graph shows every value in full, with parameters and defaults filled in. The changes are therefore found by
    comparing the edited graph with the original's, and are then laid over what was written.
    """
    original_sections = plain(graph_attributes(original.document, original.context))
    document = {key: value for key, value in original.document.items() if key in sections}
    document |= {key: value for key, value in sections.items() if value != original_sections.get(key)}
    for section, items in original.elements.items():
        document[section] = {}
        for name, fields in elements[section].items():
            written: Document = {}
            original_fields: Document = {}
            if name in items and fields.get("type") == items[name].spec.type_name:
                written = as_mapping(original.written(section, name))
                original_fields = plain(element_attributes(items[name]))
            changes = _changes(original_fields, fields)
            if "fluid" in changes:
                changes["fluid"] = fields.get("fluid", NULL)
                written = {key: value for key, value in written.items() if key != "composition"}
            # The return pipe of a pair is implied by its supply pipe, and needs no entry until it is changed.
            is_implied = name in items and name not in original.document[section]
            if changes or not is_implied:
                document[section][name] = entry_for(original.document, original.edges, section, name, written | changes)
    return document


def _changes(old: Document, new: Document) -> Document:
    """Return the fields that differ. A field that was removed becomes null, so that no default brings it back."""
    changes = {key: _with_nulls(old.get(key), value) for key, value in new.items() if value != old.get(key)}
    return changes | {key: NULL for key in old if key not in new}


def _with_nulls(old: Any, new: Any) -> Any:
    """Return the new value, with a null for each key at any depth that only the old one has."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return {key: _with_nulls(old.get(key), new[key]) if key in new else NULL for key in old | new}
