"""Edits of the topology. Each returns a new document, which the caller reads again."""

from itertools import accumulate
from typing import Any

from netsim.errors import Fault, InputError, quoted, suggestion
from netsim.network.contents import Contents
from netsim.network.document import Document, as_mapping
from netsim.network.items import SECTIONS
from netsim.network.pairs import RETURN, is_twin, supply_of
from netsim.network.paths import matches
from netsim.network.split_pipes import end_of, pieces_of
from netsim.specs.fields import Measure
from netsim.specs.spec import unknown_key
from netsim.units import kinds

_ADDABLE = (*SECTIONS, "controls", "profiles", "rules", "parameters", "models")
_REMOVABLE = (*SECTIONS, "controls", "profiles", "rules")
_SAME_PLACE = 1e-6  # m


def _refused(message: str, *location: str) -> InputError:
    return InputError([Fault(message, location)])


def added(contents: Contents, sections: Any) -> Document:
    if not isinstance(sections, dict):
        raise InputError(f"expected nodes, edges or controls to add, as in {{edges: {{...}}}}, got {quoted(sections)}")
    document, faults = dict(contents.document), []
    for section, entries in sections.items():
        if section not in _ADDABLE:
            faults.append(Fault(unknown_key(section, _ADDABLE), (section,)))
        elif not isinstance(entries, dict):
            faults.append(Fault(f"expected a mapping of names to fields, got {quoted(entries)}", (section,)))
        else:
            present = as_mapping(document.get(section))
            faults += [
                Fault("exists already; `set` changes it", (section, name)) for name in entries if name in present
            ]
            document[section] = present | entries
    if faults:
        raise InputError(faults)
    return document


def removed(contents: Contents, items: list[Any]) -> Document:
    """Each item is a name, a pattern, `SECTION.NAME`, or a mapping of sections to those."""
    paths: list[Any] = []
    for item in items:
        for section, names in item.items() if isinstance(item, dict) else [("", item)]:
            if section and section not in _REMOVABLE:
                raise _refused(unknown_key(section, _REMOVABLE), section)
            paths += [
                f"{section}.{name}" if section else name for name in (names if isinstance(names, list) else [names])
            ]
    gone = {key for path in paths for key in _named(contents, path)}
    nodes = {name for section, name in gone if section == "nodes"}
    nodes |= {name + RETURN for name in nodes} - set(contents.document["nodes"])
    gone |= {("edges", name) for name, item in contents.edges.items() if nodes.intersection(item.ends)}
    for section, name in gone:
        if section == "edges" and is_twin(contents.edges, name) and ("edges", supply_of(name)) not in gone:
            raise _refused(f"it is the return of a pair; close it, or set {supply_of(name)}.paired to false", name)
    gone |= {
        ("edges", name + RETURN)
        for section, name in gone
        if section == "edges" and is_twin(contents.edges, name + RETURN)
    }
    document = dict(contents.document)
    for section in {section for section, _ in gone}:
        document[section] = {name: raw for name, raw in document[section].items() if (section, name) not in gone}
    return document


def _named(contents: Contents, path: Any) -> list[tuple[str, str]]:
    if not isinstance(path, str):
        raise InputError(f"expected a name, got {quoted(path)}")
    first, _, rest = path.partition(".")
    sections, name = ((first,), rest) if first in _REMOVABLE and rest else (_REMOVABLE, path)
    names: dict[str, Any] = {"nodes": contents.nodes, "edges": contents.edges}
    known = [
        (section, other)
        for section in sections
        for other in names.get(section) or as_mapping(contents.document.get(section))
    ]
    found = [key for key in known if key[1] == name]
    if len(found) > 1:
        raise _refused(f"the name is ambiguous; write {' or '.join('.'.join(key) for key in found)}", path)
    found = found or [key for key in known if matches(name, key[1])]
    if not found:
        raise _refused(f"nothing has this name; {suggestion(name, (key[1] for key in known), 'names')}", path)
    return found


def inserted(contents: Contents, name: str, fields: Any) -> Document:
    places = [key for key in ("after", "along", "at") if key in as_mapping(fields)]
    if places not in (["after"], ["along", "at"]):
        raise _refused("expected equipment with `after: EDGE`, or with `along: PIPE` and `at: DISTANCE`", name)
    for key in ("from", "to"):
        if key in fields:
            raise _refused("inserted equipment gets its ends from its place", name, key)
    for section, taken in (("edges", name), ("nodes", f"{name}/in"), ("nodes", f"{name}/out")):
        if taken in contents.document.get(section, {}):
            raise _refused(f"{quoted(taken)} exists already", name)
    host = fields[places[0]]
    pieces = pieces_of(contents.edges, host) if isinstance(host, str) else []
    if not pieces:
        raise _refused(
            f"unknown edge {quoted(host)}; {suggestion(str(host), contents.edges, 'edges')}", name, places[0]
        )
    insertion = _Insertion(contents, name, {key: value for key, value in fields.items() if key not in places})
    if places == ["after"]:
        return insertion.at_end(pieces[-1], "to")
    if is_twin(contents.edges, host):
        raise _refused(f"a pair is split along its supply; here write `after: {host}`", name, "along")
    spans = [span for piece in pieces if (span := contents.edges[piece].spec.span)]
    if len(spans) < len(pieces):
        raise _refused(f"{quoted(host)} has no length; write `after` in place of `along`", name, "along")
    ends = list(accumulate(spans))
    try:
        written = contents.scratch().substituted(fields["at"], ())
        distance = Measure("", kinds.LENGTH, least=0).read(written, contents.context.units)
        assert isinstance(distance, float)
        if distance > ends[-1] + _SAME_PLACE:
            raise ValueError(
                f"expected a distance within the {contents.display.show(ends[-1], kinds.LENGTH)} of {host}"
            )
    except ValueError as error:
        raise _refused(str(error), name, "at") from None
    if distance <= _SAME_PLACE:
        return insertion.at_end(pieces[0], "from")
    index = next(index for index, end in enumerate(ends) if distance <= end + _SAME_PLACE)
    if distance >= ends[index] - _SAME_PLACE:
        return insertion.at_end(pieces[index], "to")
    return insertion.within(host, pieces, index, distance - (ends[index] - spans[index]))


class _Insertion:
    """New entries take their places in the file's order, so tables still read along the plant."""

    def __init__(self, contents: Contents, name: str, fields: Document) -> None:
        self._contents, self._name, self._fields = contents, name, fields
        self._nodes, self._edges = contents.document["nodes"], contents.document["edges"]

    def _bridge(self, host: str, start: str, end: str) -> list[tuple[str, Any]]:
        """Equipment in the supply of a pair leaves the return as it was, so a lossless link joins its two sides."""
        link = {"type": "valve", "status": "bypassed", "from": end + RETURN, "to": start + RETURN}
        return [(self._name + RETURN, link)] * self._contents.edges[host].spec.is_paired

    def _junction(self, elevation: float) -> Document:
        return {"elevation": self._contents.display.exact(elevation, kinds.HEIGHT)}

    def at_end(self, host: str, end: str) -> Document:
        node = self._contents.edges[host].ends[end == "to"]
        new = f"{self._name}/in" if end == "to" else f"{self._name}/out"
        junction = self._junction(self._contents.nodes[node].spec.elevation)
        if str(written := as_mapping(self._contents.written("nodes", node)).get("elevation")).startswith("$"):
            junction = {"elevation": written}
        nodes = [(new, junction), *[(node, self._nodes.get(node))] * (node in self._nodes)]
        unit = {**self._fields, **({"from": new, "to": node} if end == "to" else {"from": node, "to": new})}
        edges = [(host, as_mapping(self._edges.get(host)) | {end: new}), (self._name, unit)]
        edges += self._bridge(host, unit["from"], unit["to"])
        order = 1 if end == "to" else -1
        return self._document({node: nodes[::order]}, {host: edges[::order]})

    def within(self, host: str, pieces: list[str], index: int, distance: float) -> Document:
        contents, piece = self._contents, pieces[index]
        spec, (start, end), write = contents.edges[piece].spec, contents.edges[piece].ends, contents.display.exact
        junction = self._junction(
            spec.elevation_at(distance, *(contents.nodes[node].spec.elevation for node in (start, end)))
        )
        inlet, outlet = f"{self._name}/in", f"{self._name}/out"
        names = [f"{host}/{number}" for number in range(1, len(pieces) + 2)]
        if taken := [name for name in names if name not in pieces and (name in self._edges or name == self._name)]:
            raise _refused(f"a piece would be named {quoted(taken[0])}, which is taken", self._name, "along")
        edges = {old: [(names[place + (place > index)], self._edges[old])] for place, old in enumerate(pieces)}
        edges[piece] = [
            (names[index], self._edges[piece] | spec.section(0.0, distance, write) | {"to": inlet}),
            (self._name, {**self._fields, "from": inlet, "to": outlet}),
            *self._bridge(piece, inlet, outlet),
            (names[index + 1], self._edges[piece] | spec.section(distance, spec.span or 0.0, write) | {"from": outlet}),
        ]
        if any(old + RETURN in self._edges and is_twin(contents.edges, old + RETURN) for old in pieces):
            raise _refused(
                f"the return of {host} has fields of its own, so the pair cannot be split", self._name, "along"
            )
        kept = [(start, self._nodes.get(start))] * (start in self._nodes)
        document = self._document({start: [*kept, (inlet, junction), (outlet, junction)]}, edges)
        if controls := as_mapping(document.get("controls")):
            moves = {old: (new[0][0], new[-1][0]) for old, new in edges.items()}
            document["controls"] = {name: _following(name, raw, moves) for name, raw in controls.items()}
        return document

    def _document(self, nodes: dict[str, list[tuple[str, Any]]], edges: dict[str, list[tuple[str, Any]]]) -> Document:
        """Put each list of entries in the place of the entry that it is filed under."""
        return self._contents.document | {
            section: dict(
                entry
                for name, raw in (old | {key: None for key in new if key not in old}).items()
                for entry in new.get(name, [(name, raw)])
            )
            for section, old, new in (("nodes", self._nodes, nodes), ("edges", self._edges, edges))
        }


def _following(name: str, control: Any, moves: dict[str, tuple[str, str]]) -> Any:
    """Return a control whose paths follow edges that were renamed or split, given as their first and last pieces."""
    for key in ("adjust", "measure"):
        edge, _, field = str(as_mapping(control).get(key)).removeprefix("edges.").rpartition(".")
        if edge in moves:
            first, last = moves[edge]
            if first != last and end_of(field) is None:
                raise _refused(f"{edge} is split, and {field} is not at one of its ends", "controls", name, key)
            control = control | {key: f"{moves[edge][end_of(field) or 0]}.{field}"}
    return control
