"""Reading a document into checked elements."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from netsim.equipment.element import Edge, Node
from netsim.errors import Fault, InputError, Location, quoted
from netsim.network.context import Context
from netsim.network.document import FORMAT_VERSION, Document, Model, Origin, as_mapping, is_null
from netsim.network.items import SECTIONS, Item, Section, check_defaults, read_item
from netsim.network.pairs import RETURN, is_twin, supply_of, written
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

_Entry = TypeVar("_Entry")
Touched = frozenset[tuple[Section, str]]


@dataclass(frozen=True, slots=True)
class Library:
    models: Mapping[str, Model] = field(default_factory=dict)
    files: tuple[Path, ...] = ()  # the user's own
    inputs: tuple[Path, ...] = ()  # other files that the network was read from


@dataclass(frozen=True, eq=False)
class Contents:
    """A document and what was read from it."""

    document: Document
    library: Library
    context: Context
    nodes: Mapping[str, Item[Node]]
    edges: Mapping[str, Item[Edge]]
    display: Display
    origin: Origin | None = None
    # After `set`: the contents that these differ from only in the given elements and the ambient values.
    base: "Contents | None" = None
    touched: Touched = frozenset()
    cache: dict[str, Any] = field(default_factory=dict)  # for what the solver derives

    @property
    def elements(self) -> Elements:
        return {"nodes": self.nodes, "edges": self.edges}

    @cached_property
    def users(self) -> dict[str, list[tuple[Section, str]]]:
        """The elements that use each parameter."""
        users: dict[str, list[tuple[Section, str]]] = {}
        for section, items in self.elements.items():
            for name, item in items.items():
                for parameter in item.parameters:
                    users.setdefault(parameter, []).append((section, name))
        return users

    def elevation_of(self, section: str, name: str, key: str = "") -> float:
        """Return the height of an element's field or result. An edge's are at its `to` node, but for `inlet_` ones."""
        if section == "edges":
            name = self.edges[name].ends[0 if key.startswith("inlet_") else 1]
        return self.nodes[name].spec.elevation if section in SECTIONS else math.nan

    def written(self, section: Section, name: str) -> Any:
        return written(self.document, self.edges, section, name)

    def scratch(self) -> Context:
        """Return a context whose faults and notes do not touch these contents."""
        return Context(self.document, self.library.models, self.context.units)

    def entries(self, section: str, read: Callable[[str, Any], _Entry]) -> dict[str, _Entry]:
        """Read each entry of a section by its name, or raise InputError with the faults of all."""
        found: dict[str, _Entry] = {}
        faults: list[Fault] = []
        for name, raw in as_mapping(self.document.get(section)).items():
            try:
                found |= {} if is_null(raw) else {name: read(name, raw)}
            except InputError as error:
                faults += [Fault(fault.message, (section, name, *fault.location)) for fault in error.faults]
        if faults:
            raise self.error(faults)
        return found

    def error(self, faults: Iterable[Fault]) -> InputError:
        return located(faults, self.origin)


def located(faults: Iterable[Fault], origin: Origin | None) -> InputError:
    if origin:
        faults = sorted(map(origin.place, faults), key=lambda fault: (fault.file != origin.file, fault.line or 0))
    return InputError(faults)


def read_contents(document: Any, library: Library, origin: Origin | None = None) -> Contents:
    """Check a whole document, or raise InputError with every fault."""
    if not isinstance(document, dict):
        raise located([Fault(f"expected a network with fluid, nodes and edges, got {quoted(document)}")], origin)
    version = document.get("netsim", str(FORMAT_VERSION))
    if version != str(FORMAT_VERSION):
        message = (
            f"expected the format version {FORMAT_VERSION}, got {quoted(version)}; a later one needs a later netsim"
        )
        raise located([Fault(message, ("netsim",))], origin)
    context = Context(document, library.models)
    for key, value in document.items():
        if key not in TOP_LEVEL:
            context.fault(unknown_key(key, TOP_LEVEL), key)
        elif key in ("name", "description") and isinstance(value, dict | list):
            context.fault(f"expected text, got {quoted(value)}", key)
        elif key in ("controls", "profiles", "rules", "scenarios", "designs", "economics"):
            context.section(document, key)
    items = _read_items(context, document)
    for section in SECTIONS:
        for name in items[section]:
            if not name.strip() or _CONTROL_CHARACTERS.search(name):
                context.fault(f"expected a name of printable characters, got {name!r}", section)
    if not items["nodes"]:
        context.fault("missing: expected at least one node", "nodes")
    feeds = [as_mapping(raw) for raw in as_mapping(document.get("nodes")).values()]
    if "fluid" not in document and not any("fluid" in raw or "composition" in raw for raw in feeds):
        context.fault("missing: expected a fluid, such as `fluid: water`", "fluid")
    check_defaults(context)
    check_scenarios(context, as_mapping(document.get("scenarios")))
    _check_placement(context, items["nodes"], items["edges"])
    if context.faults:
        raise located(context.faults, origin)
    display = Display.like(context.units.written, context.units.site)
    return Contents(document, library, context, items["nodes"], items["edges"], display, origin)


def _read_items(context: Context, document: Document) -> dict[Section, dict[str, Any]]:
    """Each return pipe comes after its supply, and the nodes that are only implied after the rest."""
    nodes = {name: read_item(context, document, {}, "nodes", name) for name in context.section(document, "nodes")}
    entries = context.section(document, "edges")
    edges: dict[str, Any] = {}
    for name in sorted(entries, key=lambda name: supply_of(name) in entries):
        if name not in edges and not (supply_of(name) in edges and edges[str(supply_of(name))] is None):
            edges[name] = read_item(context, document, edges, "edges", name)
            if is_twin(edges, name + RETURN):
                edges[name + RETURN] = read_item(context, document, edges, "edges", name + RETURN)
    order = (one for name in entries for one in (name, name + RETURN) if one == name or is_twin(edges, one))
    edges = {name: edges.get(name) for name in order}
    for end in [end for item in edges.values() if item for end in item.ends if end not in nodes]:
        nodes[end] = nodes[str(supply_of(end))] and read_item(context, document, edges, "nodes", end)
    return {"nodes": nodes, "edges": edges}


def _check_placement(context: Context, nodes: Mapping[str, Any], edges: Mapping[str, Any]) -> None:
    for name, item in edges.items():
        if item and nodes[item.ends[0]] and nodes[item.ends[1]]:
            for fault in item.spec.placement_faults(*(nodes[end].spec.elevation for end in item.ends)):
                context.fault(fault.message, "edges", name, *fault.location)


def read_edited(before: Contents, document: Document) -> Contents:
    """Check an edited document whole. Its results stay in the units of the original."""
    contents = read_contents(document, before.library)
    return replace(contents, display=Display(before.display.units, contents.display.site))


def reread(before: Contents, document: Document, locations: list[Location]) -> Contents:
    """Read again only the elements that new values can have changed."""
    context = Context(document, before.library.models, before.context.units)
    local = ("nodes", "edges", "parameters", "ambient", "controls")
    same_basis = context.units is before.context.units and context.fluid == before.context.fluid
    if not same_basis or any(location[0] not in local for location in locations):
        return read_edited(before, document)
    touched = {(section, str(place[1])) for place in locations for section in SECTIONS if place[0] == section}
    base = before.base or before
    for place in locations:
        if place[0] == "parameters":
            touched.update(base.users.get(str(place[1]), ()))
            touched.update(key for key in before.touched if place[1] in before.elements[key[0]][key[1]].parameters)
    touched |= {(section, name + RETURN) for section, name in touched if name + RETURN in before.elements[section]}
    items: dict[Section, Any] = dict(before.elements)
    for section in SECTIONS:
        if names := sorted(name for part, name in touched if part == section):
            items[section] = dict(items[section])
        for name in names:
            was, item = items[section][name], read_item(context, document, items["edges"], section, name)
            items[section][name] = item
            if section == "edges" and not (item and (item.ends, item.spec.is_paired) == (was.ends, was.spec.is_paired)):
                return read_edited(before, document)  # other elements may be implied now
    old = before.nodes
    new = {name: items["nodes"][name] for section, name in touched if section == "nodes"}
    moved = any(item and item.spec.elevation != old[name].spec.elevation for name, item in new.items())
    if moved and context.units.site.air_thinning:
        return read_edited(before, document)  # the gauge pressures of its edges move with a node
    edges = items["edges"] if moved else {name: items["edges"][name] for part, name in touched if part == "edges"}
    _check_placement(context, items["nodes"], edges)
    if context.faults:
        raise InputError(context.faults)
    nodes, display = items["nodes"], before.display
    return Contents(
        document, before.library, context, nodes, items["edges"], display, None, base, before.touched | touched
    )
