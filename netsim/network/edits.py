"""Edits of the topology. Each returns a new document, which the caller reads again."""

from itertools import accumulate
from typing import Any

from netsim.errors import Fault, InputError, quoted, suggestion
from netsim.network.contents import Contents
from netsim.network.document import Document, as_mapping
from netsim.network.items import SECTIONS
from netsim.network.pairs import RETURN, is_return_pipe, supply_of
from netsim.network.paths import matches
from netsim.network.split_pipes import piece_index_of, pieces_of
from netsim.specs.fields import Measure
from netsim.specs.spec import unknown_key
from netsim.units import kinds

_ADDABLE = (*SECTIONS, "controls", "profiles", "rules", "parameters", "models")
_REMOVABLE = (*SECTIONS, "controls", "profiles", "rules")
_SAME_PLACE = 1e-6  # m; equipment this close to the end of a pipe goes at the end

_Entries = list[tuple[str, Any]]  # names with their written fields, in order


def _refusal(message: str, *location: str) -> InputError:
    return InputError([Fault(message, location)])


def add_entries(contents: Contents, sections: Any) -> Document:
    """Return the document with new entries, which are given by section. Raise InputError if one exists already."""
    if not isinstance(sections, dict):
        raise InputError(f"expected nodes, edges or controls to add, as in {{edges: {{...}}}}, got {quoted(sections)}")
    document = dict(contents.document)
    faults = []
    for section, entries in sections.items():
        if section not in _ADDABLE:
            faults.append(Fault(unknown_key(section, _ADDABLE), (section,)))
        elif not isinstance(entries, dict):
            faults.append(Fault(f"expected a mapping of names to fields, got {quoted(entries)}", (section,)))
        else:
            existing = as_mapping(document.get(section))
            for name in entries:
                if name in existing:
                    faults.append(Fault("exists already; `set` changes it", (section, name)))
            document[section] = existing | entries
    if faults:
        raise InputError(faults)
    return document


def remove_entries(contents: Contents, removals: list[Any]) -> Document:
    """Return the document without some entries, and without the edges of the nodes among them.

    Each removal is a name, a pattern, `SECTION.NAME`, or a mapping of sections to names and patterns.
    """
    removed = {key for path in _removal_paths(removals) for key in _entries_named(contents, path)}
    nodes = {name for section, name in removed if section == "nodes"}
    # An implied return node goes with its supply node, but one that is written in the file stays.
    nodes |= {name + RETURN for name in nodes} - set(contents.document["nodes"])
    removed |= {("edges", name) for name, edge in contents.edges.items() if nodes.intersection(edge.ends)}
    edges = [name for section, name in removed if section == "edges"]
    for name in edges:
        if is_return_pipe(contents.edges, name) and ("edges", supply_of(name)) not in removed:
            raise _refusal(f"it is the return of a pair; close it, or set {supply_of(name)}.paired to false", name)
    removed |= {("edges", name + RETURN) for name in edges if is_return_pipe(contents.edges, name + RETURN)}
    document = dict(contents.document)
    for section in {section for section, _ in removed}:
        document[section] = {name: raw for name, raw in document[section].items() if (section, name) not in removed}
    return document


def _removal_paths(removals: list[Any]) -> list[Any]:
    """Flatten the removals into names and patterns, with `SECTION.` in front where a section is given."""
    paths: list[Any] = []
    for removal in removals:
        by_section = removal if isinstance(removal, dict) else {"": removal}
        for section, names in by_section.items():
            if section and section not in _REMOVABLE:
                raise _refusal(unknown_key(section, _REMOVABLE), section)
            for name in names if isinstance(names, list) else [names]:
                paths.append(f"{section}.{name}" if section else name)
    return paths


def _entries_named(contents: Contents, path: Any) -> list[tuple[str, str]]:
    """Return the section and the name of each entry that a path matches. An exact name goes before a pattern."""
    if not isinstance(path, str):
        raise InputError(f"expected a name, got {quoted(path)}")
    first_word, _, pattern = path.partition(".")
    sections: tuple[str, ...] = (first_word,)
    if not (first_word in _REMOVABLE and pattern):
        sections, pattern = _REMOVABLE, path
    elements: dict[str, Any] = {"nodes": contents.nodes, "edges": contents.edges}  # with the implied ones
    entries = [
        (section, name)
        for section in sections
        for name in elements.get(section) or as_mapping(contents.document.get(section))
    ]
    exact = [(section, name) for section, name in entries if name == pattern]
    if len(exact) > 1:
        raise _refusal(f"the name is ambiguous; write {' or '.join('.'.join(entry) for entry in exact)}", path)
    matched = exact or [(section, name) for section, name in entries if matches(pattern, name)]
    if not matched:
        raise _refusal(f"nothing has this name; {suggestion(pattern, (name for _, name in entries), 'names')}", path)
    return matched


def insert_equipment(contents: Contents, name: str, fields: Any) -> Document:
    """Return the document with one unit put after an edge or along a pipe. That edge or pipe is called its host."""
    place_keys = [key for key in ("after", "along", "at") if key in as_mapping(fields)]
    if place_keys not in (["after"], ["along", "at"]):
        raise _refusal("expected equipment with `after: EDGE`, or with `along: PIPE` and `at: DISTANCE`", name)
    for key in ("from", "to"):
        if key in fields:
            raise _refusal("inserted equipment gets its ends from its place", name, key)
    for section, new_name in (("edges", name), ("nodes", f"{name}/in"), ("nodes", f"{name}/out")):
        if new_name in contents.document.get(section, {}):
            raise _refusal(f"{quoted(new_name)} exists already", name)
    host = fields[place_keys[0]]
    pieces = pieces_of(contents.edges, host) if isinstance(host, str) else []
    if not pieces:
        hint = suggestion(str(host), contents.edges, "edges")
        raise _refusal(f"unknown edge {quoted(host)}; {hint}", name, place_keys[0])
    insertion = _Insertion(contents, name, {key: value for key, value in fields.items() if key not in place_keys})
    if place_keys == ["after"]:
        return insertion.at_end(pieces[-1], "to")
    return insertion.along(host, pieces, fields["at"])


class _Insertion:
    """Puts one unit into a document. New entries stand beside their neighbors, so tables still read along the plant."""

    def __init__(self, contents: Contents, name: str, fields: Document) -> None:
        self._contents = contents
        self._name = name
        self._fields = fields
        self._nodes = contents.document["nodes"]
        self._edges = contents.document["edges"]

    def at_end(self, host: str, end: str) -> Document:
        """Put the unit between an edge and the node at its `from` or `to` end."""
        is_downstream = end == "to"
        old_node = self._contents.edges[host].ends[1 if is_downstream else 0]
        new_node = f"{self._name}/in" if is_downstream else f"{self._name}/out"
        inlet, outlet = (new_node, old_node) if is_downstream else (old_node, new_node)
        junction = self._junction(self._contents.nodes[old_node].spec.elevation)
        written_elevation = as_mapping(self._contents.written("nodes", old_node)).get("elevation")
        if str(written_elevation).startswith("$"):  # The new node follows the same parameter.
            junction = {"elevation": written_elevation}
        nodes = [(new_node, junction), *self._written_node(old_node)]
        edges = [(host, as_mapping(self._edges.get(host)) | {end: new_node}), *self._unit(host, inlet, outlet)]
        if not is_downstream:
            nodes.reverse()
            edges.reverse()
        return self._document({old_node: nodes}, {host: edges})

    def along(self, host: str, pieces: list[str], written_distance: Any) -> Document:
        """Put the unit at a distance from the start of a pipe, which earlier units may have split into pieces."""
        contents = self._contents
        if is_return_pipe(contents.edges, host):
            raise _refusal(f"a pair is split along its supply; here write `after: {host}`", self._name, "along")
        lengths = [length for piece in pieces if (length := contents.edges[piece].spec.span)]
        if len(lengths) < len(pieces):
            raise _refusal(f"{quoted(host)} has no length; write `after` in place of `along`", self._name, "along")
        piece_ends = list(accumulate(lengths))
        try:
            substituted = contents.scratch().substituted(written_distance, ())
            distance = Measure("", kinds.LENGTH, least=0).read(substituted, contents.context.units)
            assert isinstance(distance, float)
            if distance > piece_ends[-1] + _SAME_PLACE:
                whole_length = contents.display.show(piece_ends[-1], kinds.LENGTH)
                raise ValueError(f"expected a distance within the {whole_length} of {host}")
        except ValueError as error:
            raise _refusal(str(error), self._name, "at") from None
        if distance <= _SAME_PLACE:
            return self.at_end(pieces[0], "from")
        index = next(index for index, end in enumerate(piece_ends) if distance <= end + _SAME_PLACE)
        if distance >= piece_ends[index] - _SAME_PLACE:
            return self.at_end(pieces[index], "to")
        return self._split(host, pieces, index, distance - (piece_ends[index] - lengths[index]))

    def _split(self, host: str, pieces: list[str], index: int, distance: float) -> Document:
        """Cut one piece in two at a distance from its start, put the unit between, and number all pieces anew."""
        contents = self._contents
        cut_piece = pieces[index]
        spec = contents.edges[cut_piece].spec
        start, end = contents.edges[cut_piece].ends
        elevations = (contents.nodes[node].spec.elevation for node in (start, end))
        junction = self._junction(spec.elevation_at(distance, *elevations))
        inlet, outlet = f"{self._name}/in", f"{self._name}/out"
        new_names = [f"{host}/{number}" for number in range(1, len(pieces) + 2)]
        for name in new_names:
            if name not in pieces and (name in self._edges or name == self._name):
                raise _refusal(f"a piece would be named {quoted(name)}, which is taken", self._name, "along")
        edges: dict[str, _Entries] = {}
        for position, piece in enumerate(pieces):
            new_position = position + 1 if position > index else position
            edges[piece] = [(new_names[new_position], self._edges[piece])]
        upstream_fields = spec.section(0.0, distance, contents.display.exact)
        downstream_fields = spec.section(distance, spec.span or 0.0, contents.display.exact)
        edges[cut_piece] = [
            (new_names[index], self._edges[cut_piece] | upstream_fields | {"to": inlet}),
            *self._unit(cut_piece, inlet, outlet),
            (new_names[index + 1], self._edges[cut_piece] | downstream_fields | {"from": outlet}),
        ]
        if any(piece + RETURN in self._edges and is_return_pipe(contents.edges, piece + RETURN) for piece in pieces):
            message = f"the return of {host} has fields of its own, so the pair cannot be split"
            raise _refusal(message, self._name, "along")
        nodes = [*self._written_node(start), (inlet, junction), (outlet, junction)]
        document = self._document({start: nodes}, edges)
        if controls := as_mapping(document.get("controls")):
            renamed = {piece: (entries[0][0], entries[-1][0]) for piece, entries in edges.items()}
            document["controls"] = {name: _redirected_control(name, raw, renamed) for name, raw in controls.items()}
        return document

    def _unit(self, host: str, inlet: str, outlet: str) -> _Entries:
        """Return the unit's edge. In a pair it stands in the supply only, so a lossless link closes the return."""
        edges: _Entries = [(self._name, {**self._fields, "from": inlet, "to": outlet})]
        if self._contents.edges[host].spec.is_paired:
            link = {"type": "valve", "status": "bypassed", "from": outlet + RETURN, "to": inlet + RETURN}
            edges.append((self._name + RETURN, link))
        return edges

    def _junction(self, elevation: float) -> Document:
        return {"elevation": self._contents.display.exact(elevation, kinds.HEIGHT)}

    def _written_node(self, name: str) -> _Entries:
        """Return the entry of a node, or nothing for a return node that is only implied."""
        return [(name, self._nodes[name])] if name in self._nodes else []

    def _document(self, nodes: dict[str, _Entries], edges: dict[str, _Entries]) -> Document:
        return self._contents.document | {"nodes": _spliced(self._nodes, nodes), "edges": _spliced(self._edges, edges)}


def _spliced(section: Document, replacements: dict[str, _Entries]) -> Document:
    """Put each list of entries in the place of the entry that it is filed under, or at the end if there is none."""
    merged = section | replacements
    names, entries = list(merged), list(merged.items())
    for place in sorted(map(names.index, replacements), reverse=True):
        entries[place : place + 1] = replacements[names[place]]
    return dict(entries)


def _redirected_control(name: str, control: Any, renamed: dict[str, tuple[str, str]]) -> Any:
    """Return a control whose paths follow the edges that were renamed or split.

    `renamed` holds the new names of the first and the last piece of each such edge.
    """
    for key in ("adjust", "measure"):
        edge, _, field = str(as_mapping(control).get(key)).removeprefix("edges.").rpartition(".")
        if edge in renamed:
            first_piece, last_piece = renamed[edge]
            index = piece_index_of(field)
            if first_piece != last_piece and index is None:
                raise _refusal(f"{edge} is split, and {field} is not at one of its ends", "controls", name, key)
            control = control | {key: f"{renamed[edge][index or 0]}.{field}"}
    return control
