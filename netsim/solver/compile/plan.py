"""Compiling networks to arrays. A plan holds one case, or a batch of cases as one disjoint graph."""

from dataclasses import dataclass
from functools import partial
from itertools import compress, count, repeat
from operator import is_not
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices, has_any
from netsim.equipment.columns import Columns
from netsim.equipment.element import Edge
from netsim.errors import InputError
from netsim.fluids.fluid import Fluid
from netsim.fluids.models.blend import Blend
from netsim.lazy import lazy
from netsim.network.contents import Contents
from netsim.network.document import garbage_collection_paused
from netsim.network.items import SECTIONS, Item, Section
from netsim.network.structure import Structure, extended_structure, fluid_fed_by, leaves_structure_sound, structure_of
from netsim.solver.compile.groups import Group, flattened, groups_of, regrouped
from netsim.solver.compile.topology import Topology, topology_of


@dataclass(frozen=True)
class Plan:
    """A network, or a batch of cases, as arrays. Nodes and edges are known by their rows."""

    topology: Topology
    groups: dict[Section, list[Group]]
    starts: dict[Section, Indices]  # where each case begins, and where the last one ends

    @property
    def sources(self) -> Indices:
        return self.topology.sources

    @property
    def targets(self) -> Indices:
        return self.topology.targets

    @property
    def partners(self) -> Indices:
        return self.topology.partners

    @property
    def case_count(self) -> int:
        return len(self.starts["nodes"]) - 1

    def count(self, section: Section) -> int:
        """Return the number of nodes or edges in all cases together."""
        return int(self.starts[section][-1])

    @lazy
    def sizes(self) -> dict[Section, Indices]:
        """The number of nodes and of edges in each case."""
        return {section: starts[1:] - starts[:-1] for section, starts in self.starts.items()}

    @lazy
    def cases(self) -> dict[Section, Indices]:
        """The case of each node and edge."""
        return {section: np.arange(self.case_count).repeat(self.sizes[section]) for section in SECTIONS}

    def column(self, section: Section, name: str) -> Floats:
        """Return a column for all nodes or edges, with NaN for those that lack it."""
        column = np.full(self.count(section), np.nan)
        for group in self.groups[section]:
            if name in group.columns:
                column[group.rows] = group.columns[name]
        return column

    def with_numbers(self, groups: dict[Section, list[Group]]) -> "Plan":
        """Return a plan whose groups have the same elements as these, but other numbers."""
        plan = Plan(self.topology, groups, self.starts)
        plan.__dict__.update(places=self.places, cases=self.cases, sizes=self.sizes, node_order=self.node_order)
        pairs = zip(groups["nodes"], self.groups["nodes"], strict=True)
        if all(new.columns.values["elevation"] is old.columns.values["elevation"] for new, old in pairs):
            plan.__dict__["elevation"] = self.elevation
        return plan

    @lazy
    def elevation(self) -> Floats:
        return self.column("nodes", "elevation")

    @lazy
    def node_order(self) -> Indices:
        """Where each node is, if the groups are laid end to end."""
        rows = np.concatenate([group.rows for group in self.groups["nodes"]])
        order = np.empty(len(rows), dtype=np.intp)
        order[rows] = np.arange(len(rows))
        return order

    @lazy
    def places(self) -> dict[Section, Indices]:
        """For each node and edge, the number of its group and its place there."""
        places = {section: np.empty((self.count(section), 2), dtype=np.intp) for section in SECTIONS}
        for section in SECTIONS:
            for number, group in enumerate(self.groups[section]):
                places[section][group.rows, 0] = number
                places[section][group.rows, 1] = np.arange(len(group.rows))
        return places


def plan_of(contents: Contents) -> Plan:
    """Return a network's plan. After an edit, the arrays of the network before are patched where that is enough."""
    if "plan" not in contents.cache:
        before = contents.cache.get("edited from")
        patched = _patched(contents) if contents.base else before and _spliced(contents, before)
        contents.cache["plan"] = patched or _compiled(contents)
        contents.cache.pop("last compiled", None)
        contents.cache.pop("edited from", None)
    plan: Plan = contents.cache["plan"]
    return plan


def numbers_of(contents: Contents, section: Section) -> dict[str, int]:
    """Return each element's row within a case, by its name."""
    cache = (contents.base or contents).cache
    if section not in cache:
        cache[section] = dict(zip(contents.elements[section], count(), strict=False))
    numbers: dict[str, int] = cache[section]
    return numbers


def element_of(contents: Contents, section: Section, name: str) -> tuple[Columns, Fluid]:
    """Return one element's columns and its fluid."""
    plan = plan_of(contents)
    number, unit = plan.places[section][numbers_of(contents, section)[name]]
    group, units = plan.groups[section][number], np.array([unit])
    return group.columns.take(units), group.fed.take(units) if section == "nodes" else group.fluid


def names_of(contents: Contents) -> dict[Section, list[str]]:
    """Return the names of the nodes and of the edges, in the order of their rows."""
    cache = (contents.base or contents).cache
    if "names" not in cache:
        cache["names"] = {section: list(items) for section, items in contents.elements.items()}
    names: dict[Section, list[str]] = cache["names"]
    return names


def _ambient(contents: Contents, section: Section, rows: Indices) -> dict[str, Floats]:
    site = contents.context.units.site
    values = contents.context.ambient.__dict__ | {"barometric_coefficient": site.barometric_coefficient}
    table = np.array([value or 0.0 for value in values.values()]).repeat(len(rows)).reshape(len(values), len(rows))
    columns = {f"ambient.{name}": column for name, column in zip(values, table, strict=True)}
    if site.barometric_coefficient:
        names = names_of(contents)[section]
        heights = (contents.elevation_of(section, names[row]) for row in rows.tolist())
        columns["ambient.pressure"] = np.array([site.at_height(height).pressure for height in heights])
    return columns


def _further_columns(
    contents: Contents, structure: Structure, section: Section, rows: Indices, fluid: Fluid
) -> dict[str, Floats]:
    columns = _ambient(contents, section, rows)
    if section == "nodes" and isinstance(fluid, Blend):
        columns["feed"] = structure.supplied[rows].astype(float)
    return columns


def _fluids_of(structure: Structure, section: Section) -> list[Fluid]:
    """Return the fluid of each node or edge."""
    subnetworks = structure.subnetworks if section == "nodes" else structure.subnetworks[structure.sources]
    return [structure.fluids[subnetwork] for subnetwork in subnetworks.tolist()]


@garbage_collection_paused()
def _compiled(contents: Contents) -> Plan:
    structure = contents.cache["planned structure"] = structure_of(contents)
    groups: dict[Section, list[Group]] = {}
    for section, items in contents.elements.items():
        elements = zip(range(len(items)), items.values(), _fluids_of(structure, section), strict=True)
        groups[section] = groups_of(elements, partial(_further_columns, contents, structure, section))
    topology = topology_of(len(contents.nodes), structure.sources, structure.targets, structure.partners)
    return Plan(topology, groups, _starts_of(contents))


def _patched(contents: Contents) -> Plan | None:
    """Return the plan of the network before some `set`, brought up to date; or None if too much has changed."""
    before, touched = contents.last_compiled
    try:
        plan = plan_of(before)
    except InputError:
        return None  # the edit may be what mends it
    structure: Structure = before.cache["planned structure"]
    groups = {section: list(plan.groups[section]) for section in SECTIONS}
    movers: dict[Section, list[tuple[int, Item[Any], Fluid]]] = {"nodes": [], "edges": []}  # to other groups
    is_sound = all(
        not fluid.changes_phase or fluid_fed_by(contents, feeds) is fluid
        for feeds, fluid in zip(structure.feeds, structure.fluids, strict=True)
    )
    for section, name in touched:
        item, old, row = (
            contents.elements[section][name],
            before.elements[section][name],
            numbers_of(before, section)[name],
        )
        number, place = plan.places[section][row].tolist()
        group, original = groups[section][number], plan.groups[section][number]
        key, values, _ = flattened(item, group.fluid)
        if (
            item.ends != old.ends
            or item.fluid != old.fluid
            or (isinstance(item.spec, Edge) and item.spec.partner != old.spec.partner)
        ):
            return None
        if key != group.key:
            movers[section].append((row, item, group.fluid))
            is_sound = is_sound and leaves_structure_sound(structure, old, item)
            continue
        for column, value in values.items():
            if group.columns.values[column][place] != value:
                if group.columns[column] is original.columns[column]:
                    group = groups[section][number] = group.with_columns({column: group.columns[column].copy()})
                group.columns.values[column][place] = value
    if not is_sound:
        old_structure, structure = structure, structure_of(contents)
        has_same_fluids = _fluids_of(structure, "nodes") == _fluids_of(old_structure, "nodes")
        if not (has_same_fluids and np.array_equal(structure.supplied, old_structure.supplied)):
            return None
    contents.cache["planned structure"] = structure
    if contents.context.ambient is not before.context.ambient and contents.context.ambient != before.context.ambient:
        for section in SECTIONS:
            groups[section] = [group.with_columns(_ambient(contents, section, group.rows)) for group in groups[section]]
    if not any(movers.values()):
        return plan.with_numbers(groups)
    for section, elements in movers.items():
        if elements:
            newcomers = groups_of(sorted(elements), partial(_further_columns, contents, structure, section))
            new_rows = np.arange(plan.count(section))
            new_rows[[row for row, _, _ in elements]] = -1
            groups[section] = regrouped(groups[section], new_rows, newcomers)
    return Plan(plan.topology, groups, plan.starts)


def _spliced(contents: Contents, before: Contents) -> Plan | None:
    """Return the plan of the network before some elements were added, inserted or removed, with those changes made.

    Return None if that cannot be done, or if so much has changed that it would not pay.
    """
    if contents.context.ambient is not before.context.ambient:
        return None
    try:
        plan = plan_of(before)
    except InputError:
        return None
    new_rows, changed = {}, {}  # of each old element, or −1; and the rows and names of the elements that are new
    for section, items in contents.elements.items():
        numbers, old_items = numbers_of(contents, section), before.elements[section]
        new_rows[section] = np.fromiter(map(numbers.get, old_items, repeat(-1)), np.intp, len(old_items))
        differs = map(is_not, items.values(), map(old_items.get, items))
        changed[section] = [(numbers[name], name) for name in compress(items, differs)]
        if 2 * len(changed[section]) > len(items) + 10 or has_any(
            np.diff(new_rows[section][new_rows[section] >= 0]) < 0
        ):
            return None
    sources, targets = np.empty((2, len(contents.edges) + 1), dtype=np.intp)  # the last takes the edges that are gone
    sources[new_rows["edges"]], targets[new_rows["edges"]] = new_rows["nodes"][[plan.sources, plan.targets],]
    for row, name in changed["edges"]:
        sources[row], targets[row] = map(numbers_of(contents, "nodes").__getitem__, contents.edges[name].ends)

    old_structure: Structure = before.cache["planned structure"]
    structure = None
    if len(contents.nodes) - len(changed["nodes"]) == len(before.nodes):
        newcomers = [contents.elements[section][name] for section in SECTIONS for _, name in changed[section]]
        structure = extended_structure(old_structure, sources[:-1], targets[:-1], len(contents.nodes), newcomers)
    structure = structure or structure_of(contents)
    fluid, *others = {*structure.fluids, *old_structure.fluids}
    if others or isinstance(fluid, Blend):
        return None
    groups = {}
    for section, items in contents.elements.items():
        elements, rows, old_numbers = [], new_rows[section].copy(), numbers_of(before, section)
        for row, name in changed[section]:
            if name in old_numbers:
                if flattened(items[name], fluid) == flattened(before.elements[section][name], fluid):
                    continue  # It is an edge that only has other ends.
                rows[old_numbers[name]] = -1
            elements.append((row, items[name], fluid))
        new_groups = groups_of(elements, partial(_further_columns, contents, structure, section))
        groups[section] = regrouped(plan.groups[section], rows, new_groups)
    contents.cache["planned structure"] = structure
    ends = structure.sources, structure.targets, structure.partners
    return Plan(plan.topology.edited(new_rows["nodes"], len(contents.nodes), *ends), groups, _starts_of(contents))


def _starts_of(contents: Contents) -> dict[Section, Indices]:
    return {section: np.array([0, len(contents.elements[section])]) for section in SECTIONS}
