"""Reading a document into checked elements."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from netsim.equipment.element import Edge, Node
from netsim.errors import Fault, InputError, Location, quoted
from netsim.lazy import lazy
from netsim.network.context import Context, read_context
from netsim.network.document import FORMAT_VERSION, Document, Model, Origin, as_mapping, is_null
from netsim.network.items import SECTIONS, Item, Section, check_defaults, read_item
from netsim.network.pairs import RETURN, is_return_pipe, supply_of, written_fields
from netsim.network.paths import Elements
from netsim.network.scenarios import check_scenarios
from netsim.specs.spec import unknown_key
from netsim.units.display import Display

TOP_LEVEL = (
    "netsim",
    "name",
    "description",
    "library",
    "models",
    "fluid",
    "ambient",
    "standard_conditions",
    "parameters",
    "defaults",
    "nodes",
    "edges",
    "controls",
    "profiles",
    "rules",
    "scenarios",
    "designs",
    "economics",
)
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]")
# A new value in any other section may change every element.
_SECTIONS_WITH_LOCAL_EFFECT = ("nodes", "edges", "parameters", "ambient", "controls")
# No element is read against these, besides its own entry.
_SECTIONS_OF_ENTRIES = ("nodes", "edges", "controls", "profiles", "rules", "designs")

_Entry = TypeVar("_Entry")
ElementKey = tuple[Section, str]  # the section and the name of a node or an edge


@dataclass(frozen=True, slots=True)
class Library:
    """What a network takes from outside its own document."""

    models: Mapping[str, Model] = field(default_factory=dict)
    files: tuple[Path, ...] = ()  # the user's own library files
    inputs: tuple[Path, ...] = ()  # other files that the network was read from


@dataclass(frozen=True, eq=False)
class Contents:
    """A document and the checked elements that were read from it. Every `Network` holds one."""

    document: Document
    library: Library
    context: Context
    nodes: Mapping[str, Item[Node]]
    edges: Mapping[str, Item[Edge]]
    display: Display  # the units in which results are shown
    origin: Origin | None = None
    # After `set`, these contents differ from `base` only in the `touched` elements and in the ambient values.
    # The solver then patches what it compiled for the base.
    base: "Contents | None" = None
    touched: frozenset[ElementKey] = frozenset()
    cache: dict[str, Any] = field(default_factory=dict)  # for what is derived later, such as the solver's plan

    @property
    def elements(self) -> Elements:
        return {"nodes": self.nodes, "edges": self.edges}

    @property
    def last_compiled(self) -> tuple["Contents", Set[ElementKey]]:
        """The nearest contents before a `set` whose plan is known, or else the base; and what was touched since."""
        last: tuple[Contents, Set[ElementKey]] = self.cache.get("last compiled", (self.base or self, self.touched))
        return last

    @property
    def nearest_compiled(self) -> "Contents":
        """These contents if their plan is known, and otherwise the earlier ones from which it would be made."""
        earlier = self if "plan" in self.cache else self.last_compiled[0]
        nearest: Contents = earlier if "plan" in earlier.cache else earlier.cache.get("edited from", earlier)
        return nearest

    @lazy
    def has_return_side(self) -> bool:
        return any(name.endswith(RETURN) for items in self.elements.values() for name in items)

    @lazy
    def users(self) -> dict[str, list[ElementKey]]:
        """The elements that use each parameter."""
        users: dict[str, list[ElementKey]] = {}
        for section, items in self.elements.items():
            for name, item in items.items():
                for parameter in item.parameters:
                    users.setdefault(parameter, []).append((section, name))
        return users

    def elevation_of(self, section: str, name: str, key: str = "") -> float:
        """Return the height of an element's field or result, or NaN for what is no element, such as a total.

        An edge's `inlet_` values are at its `from` node, and all its others are at its `to` node.
        """
        if section == "edges":
            name = self.edges[name].ends[0 if key.startswith("inlet_") else 1]
        return self.nodes[name].spec.elevation if section in SECTIONS else math.nan

    def written(self, section: Section, name: str) -> Any:
        """Return an element's own fields as they are written, also where the element is only implied by a pair."""
        return written_fields(self.document, self.edges, section, name)

    def scratch(self) -> Context:
        """Return a fresh context in which to read further values. Its faults do not touch these contents."""
        return self.context.afresh()

    def entries(self, section: str, read: Callable[[str, Any], _Entry]) -> dict[str, _Entry]:
        """Call `read(name, raw)` for each entry of a section, or raise InputError with the faults of all entries."""
        entries: dict[str, _Entry] = {}
        faults: list[Fault] = []
        for name, raw in as_mapping(self.document.get(section)).items():
            if is_null(raw):
                continue
            try:
                entries[name] = read(name, raw)
            except InputError as error:
                faults += [Fault(fault.message, (section, name, *fault.location)) for fault in error.faults]
        if faults:
            raise self.error(faults)
        return entries

    def error(self, faults: Iterable[Fault]) -> InputError:
        """Return an error whose faults point to their lines in the network's file."""
        return located_error(faults, self.origin)


def located_error(faults: Iterable[Fault], origin: Origin | None) -> InputError:
    """Return an error whose faults have their files and lines, in order of line and with those of `origin` first."""
    if origin:
        faults = sorted(map(origin.place, faults), key=lambda fault: (fault.file != origin.file, fault.line or 0))
    return InputError(faults)


def read_contents(document: Any, library: Library, origin: Origin | None = None) -> Contents:
    """Check a whole document, or raise InputError with every fault."""
    if not isinstance(document, dict):
        raise located_error([Fault(f"expected a network with fluid, nodes and edges, got {quoted(document)}")], origin)
    version = document.get("netsim", str(FORMAT_VERSION))
    if version != str(FORMAT_VERSION):
        message = (
            f"expected the format version {FORMAT_VERSION}, got {quoted(version)}; a later one needs a later netsim"
        )
        raise located_error([Fault(message, ("netsim",))], origin)
    context = read_context(document, library.models)
    _check_top_level(context, document)
    items = _read_items(context, document)
    for section in SECTIONS:
        for name in items[section]:
            if not _is_printable(name):
                context.fault(f"expected a name of printable characters, got {name!r}", section)
    if not items["nodes"]:
        context.fault("missing: expected at least one node", "nodes")
    written_nodes = [as_mapping(raw) for raw in as_mapping(document.get("nodes")).values()]
    if "fluid" not in document and not any("fluid" in node or "composition" in node for node in written_nodes):
        context.fault("missing: expected a fluid, such as `fluid: water`", "fluid")
    check_defaults(context)
    check_scenarios(context, as_mapping(document.get("scenarios")))
    _check_elevations(context, items["nodes"], items["edges"])
    if context.faults:
        raise located_error(context.faults, origin)
    display = Display.like(context.units.written, context.units.site)
    return Contents(document, library, context, items["nodes"], items["edges"], display, origin)


def _is_printable(name: str) -> bool:
    return bool(name.strip()) and not _CONTROL_CHARACTERS.search(name)


def _implies_return_side(item: Item[Any]) -> bool:
    return bool(item.ends) and (item.spec.is_paired or any(end.endswith(RETURN) for end in item.ends))


def _check_top_level(context: Context, document: Document) -> None:
    for key, value in document.items():
        if key not in TOP_LEVEL:
            context.fault(unknown_key(key, TOP_LEVEL), key)
        elif key in ("name", "description") and isinstance(value, dict | list):
            context.fault(f"expected text, got {quoted(value)}", key)
        elif key in ("controls", "profiles", "rules", "scenarios", "designs", "economics"):
            context.section(document, key)  # It must be a mapping; its entries are read elsewhere.


def _read_items(context: Context, document: Document) -> dict[Section, dict[str, Any]]:
    """Read every node and edge. One that has a fault is None. The implied return nodes come after the others."""
    nodes = {name: read_item(context, document, {}, "nodes", name) for name in context.section(document, "nodes")}
    edges = _read_edges(context, document)
    return_nodes = [end for edge in edges.values() if edge for end in edge.ends if end not in nodes]
    for name in return_nodes:
        supply_node = nodes[str(supply_of(name))]
        nodes[name] = read_item(context, document, edges, "nodes", name) if supply_node else None
    return {"nodes": nodes, "edges": edges}


def _read_edges(context: Context, document: Document) -> dict[str, Any]:
    """Return the edges in the order of the file, with each implied return pipe after its supply pipe."""
    entries = context.section(document, "edges")
    edges: dict[str, Any] = {}
    # An entry for a return pipe builds on its supply pipe, so such entries are read last.
    for name in sorted(entries, key=lambda name: supply_of(name) in entries):
        supply = supply_of(name)
        has_faulty_supply = supply in edges and edges[str(supply)] is None
        if name in edges or has_faulty_supply:
            continue
        edges[name] = read_item(context, document, edges, "edges", name)
        if is_return_pipe(edges, name + RETURN):
            edges[name + RETURN] = read_item(context, document, edges, "edges", name + RETURN)
    in_order = {}
    for name in entries:
        in_order[name] = edges.get(name)
        if is_return_pipe(edges, name + RETURN):
            in_order[name + RETURN] = edges.get(name + RETURN)
    return in_order


def _check_elevations(context: Context, nodes: Mapping[str, Any], edges: Mapping[str, Any]) -> None:
    """Let each edge check itself against the elevations of its two nodes."""
    for name, edge in edges.items():
        if edge and nodes[edge.ends[0]] and nodes[edge.ends[1]]:
            for fault in edge.spec.placement_faults(*(nodes[end].spec.elevation for end in edge.ends)):
                context.fault(fault.message, "edges", name, *fault.location)


def read_edited(before: Contents, document: Document) -> Contents:
    """Check an edited document. Its results stay in the units of the original.

    Elements whose entries are the same as before are not read again, unless the edit may reach them some other way.
    """
    if contents := _read_new_entries(before, document):
        contents.cache["edited from"] = before.nearest_compiled
        return contents
    contents = read_contents(document, before.library)
    return replace(contents, display=Display(before.display.units, contents.display.site))


def _read_new_entries(before: Contents, document: Document) -> Contents | None:
    """Return None where there is any fault or doubt, since reading the whole document tells faults best."""
    others = (document.keys() | before.document.keys()).difference(_SECTIONS_OF_ENTRIES)
    if any(document.get(key) is not before.document.get(key) for key in others) or before.context.fluid is None:
        return None
    if before.context.units.site.barometric_coefficient or before.has_return_side:
        return None  # Gauge pressures then follow the nodes' heights, or entries imply further elements.
    context = before.context.afresh()
    _check_top_level(context, document)
    items: dict[Section, Any] = {}
    new_names: dict[Section, list[str]] = {}
    for section in SECTIONS:
        entries, old_entries = context.section(document, section), as_mapping(before.document.get(section))
        new_names[section] = [name for name, raw in entries.items() if old_entries.get(name, entries) is not raw]
        items[section] = dict(zip(entries, map(before.elements[section].get, entries), strict=True))
        for name in new_names[section]:
            if not _is_printable(name) or name.endswith(RETURN):
                return None
            item = items[section][name] = read_item(context, document, {}, section, name)
            if item is None or _implies_return_side(item):
                return None
    nodes, edges = items["nodes"], items["edges"]
    edges_to_check = {name: edges[name] for name in new_names["edges"]}
    if len(nodes) - len(new_names["nodes"]) < len(before.nodes):  # Some nodes have changed, or are gone.
        edges_to_check = edges
        if not nodes or any(end not in nodes for edge in edges.values() for end in edge.ends):
            return None
    _check_elevations(context, nodes, edges_to_check)
    if context.faults:
        return None
    contents = Contents(document, before.library, context, nodes, edges, before.display)
    vars(contents)["has_return_side"] = False
    return contents


def read_touched(before: Contents, document: Document, locations: list[Location]) -> Contents:
    """Check a document that has new values at some locations, by reading again only the elements that they touch.

    This keeps `set` quick in a large network. Where a change may reach further, the whole document is read.
    """
    if any(map(partial(_reaches_context, before.context), locations)):
        context = read_context(document, before.library.models, before.context.units)
    else:
        context = before.context.afresh(document)
    has_same_site_and_fluid = context.units is before.context.units and context.fluid == before.context.fluid
    if not has_same_site_and_fluid or any(location[0] not in _SECTIONS_WITH_LOCAL_EFFECT for location in locations):
        return read_edited(before, document)
    touched = _touched_elements(before, locations)
    items: dict[Section, Any] = dict(before.elements)
    touched_names: dict[Section, list[str]] = {"nodes": [], "edges": []}
    for section, name in touched:
        touched_names[section].append(name)
    for section in SECTIONS:
        if touched_names[section]:
            items[section] = dict(items[section])
        for name in sorted(touched_names[section]):
            old = items[section][name]
            new = items[section][name] = read_item(context, document, items["edges"], section, name)
            if section == "edges" and not (new and new.ends == old.ends and new.spec.is_paired == old.spec.is_paired):
                return read_edited(before, document)  # Other return pipes and nodes may be implied.
    nodes, edges = items["nodes"], items["edges"]
    has_new_elevations = any(
        nodes[name] and nodes[name].spec.elevation != before.nodes[name].spec.elevation
        for name in touched_names["nodes"]
    )
    if has_new_elevations and context.units.site.barometric_coefficient:
        return read_edited(before, document)  # The gauge pressures of a node's edges move with it.
    edges_to_check = edges if has_new_elevations else {name: edges[name] for name in touched_names["edges"]}
    _check_elevations(context, nodes, edges_to_check)
    if context.faults:
        raise InputError(context.faults)
    base = before.base or before
    contents = Contents(
        document, before.library, context, nodes, edges, before.display, base=base, touched=before.touched | touched
    )
    earlier, since = (before, set()) if "plan" in before.cache else before.last_compiled
    contents.cache["last compiled"] = earlier, since | touched
    return contents


def _reaches_context(context: Context, location: Location) -> bool:
    if location[0] == "parameters":
        return len(location) < 2 or location[1] in context.own_parameters
    return location[0] not in (*SECTIONS, "controls")


def _touched_elements(before: Contents, locations: list[Location]) -> set[ElementKey]:
    """Return the elements at the locations, the users of the parameters there, and the return sides of both."""
    touched = {(section, str(location[1])) for location in locations for section in SECTIONS if location[0] == section}
    base = before.base or before
    for location in locations:
        if location[0] == "parameters":
            parameter = str(location[1])
            touched.update(base.users.get(parameter, ()))
            # An earlier edit may have made an element use a parameter that it does not use in the base.
            for section, name in before.touched:
                if parameter in before.elements[section][name].parameters:
                    touched.add((section, name))
    touched |= {(section, name + RETURN) for section, name in touched if name + RETURN in before.elements[section]}
    return touched
