"""Compiling networks to arrays. A plan holds one case, or a batch of cases as one disjoint graph."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.equipment.columns import Columns, as_column, flatten
from netsim.equipment.element import Edge, Element, Node
from netsim.errors import InputError
from netsim.fluids.fluid import Fluid
from netsim.fluids.models.blend import Blend
from netsim.lazy import lazy
from netsim.network.contents import Contents
from netsim.network.document import garbage_collection_paused
from netsim.network.items import SECTIONS, Item, Section
from netsim.network.structure import fluid_fed_by, structure_of
from netsim.solver.compile.topology import Topology, topology_of


@dataclass(frozen=True)
class Group:
    """Elements that one call of a law can serve: they have the same type, fluid, choices and set of given fields."""

    key: Hashable
    kind: type[Element]
    fluid: Fluid
    columns: Columns
    rows: Indices  # among the plan's nodes or edges
    memory: dict[str, Any] = field(default_factory=dict, init=False, compare=False)  # of what its columns give

    def with_columns(self, changed: dict[str, Any]) -> "Group":
        return Group(
            self.key, self.kind, self.fluid, Columns({**self.columns.values, **changed}, self.columns.words), self.rows
        )

    @lazy
    def fed(self) -> Fluid:
        """For nodes, the fluid with the composition that each supplies."""
        if not isinstance(self.fluid, Blend):
            return self.fluid
        assert issubclass(self.kind, Node)
        columns = self.columns
        state = (
            columns.get("pressure", columns["ambient.pressure"]),
            columns.get("temperature", columns.air_temperature),
        )
        return self.kind.supplied(columns, self.fluid.fed(columns["feed"], *state))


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
    def cases(self) -> dict[Section, Indices]:
        """The case of each node and edge."""
        return {section: np.repeat(np.arange(self.case_count), np.diff(self.starts[section])) for section in SECTIONS}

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
        plan.__dict__.update(places=self.places, cases=self.cases)
        return plan

    @lazy
    def elevation(self) -> Floats:
        return self.column("nodes", "elevation")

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
    """Return a network's plan. After `set`, the base's arrays are patched where that is enough."""
    if "plan" not in contents.cache:
        contents.cache["plan"] = (contents.base and _patched(contents, contents.base)) or _compiled(contents)
    plan: Plan = contents.cache["plan"]
    return plan


def numbers_of(contents: Contents, section: Section) -> dict[str, int]:
    """Return each element's row within a case, by its name."""
    cache = (contents.base or contents).cache
    if section not in cache:
        cache[section] = {name: number for number, name in enumerate(contents.elements[section])}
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


def flattened(item: Item[Any], fluid: Fluid) -> tuple[Hashable, dict[str, Any], dict[str, str]]:
    """Return an element's group key, values and words."""
    values: dict[str, Any] = {}
    words: dict[str, str] = {}
    flatten(item.spec, values, words)
    values["uses_gauge"] = float(item.uses_gauge)
    for (name, side), amount in item.limits.items():
        values[f"limits.{name}.{side}"] = amount.value
        if amount.basis:
            words[f"limits.{name}.{side}.basis"] = amount.basis
    return (item.spec.type_name, fluid, tuple(values), tuple(words.items())), values, words


def _ambient(contents: Contents, section: Section, rows: Indices) -> dict[str, Floats]:
    site = contents.context.units.site
    values = contents.context.ambient.__dict__ | {"barometric_coefficient": site.barometric_coefficient}
    columns = {f"ambient.{name}": np.full(len(rows), value or 0.0) for name, value in values.items()}
    if site.barometric_coefficient:
        names = names_of(contents)[section]
        heights = (contents.elevation_of(section, names[row]) for row in rows.tolist())
        columns["ambient.pressure"] = np.array([site.at_height(height).pressure for height in heights])
    return columns


class _Members(NamedTuple):
    """The elements of a group, as they are collected."""

    kind: type[Element]
    fluid: Fluid
    names: list[str]  # of the columns
    words: dict[str, str]
    rows: list[int]
    records: list[tuple[Any, ...]]  # each element's values


@garbage_collection_paused()
def _compiled(contents: Contents) -> Plan:
    structure = structure_of(contents)
    groups: dict[Section, list[Group]] = {}
    for section, subnetworks in zip(
        SECTIONS, (structure.subnetworks, structure.subnetworks[structure.sources]), strict=True
    ):
        members: dict[Hashable, _Members] = {}
        for row, (item, subnetwork) in enumerate(
            zip(contents.elements[section].values(), subnetworks.tolist(), strict=True)
        ):
            key, values, words = flattened(item, structure.fluids[subnetwork])
            entry = members.get(key)
            if entry is None:
                entry = members[key] = _Members(
                    type(item.spec), structure.fluids[subnetwork], list(values), words, [], []
                )
            entry.rows.append(row)
            entry.records.append(tuple(values.values()))
        groups[section] = []
        for key, (kind, fluid, names, words, rows, records) in members.items():
            columns = {name: as_column(column) for name, column in zip(names, zip(*records, strict=True), strict=True)}
            columns |= _ambient(contents, section, np.array(rows))
            if section == "nodes" and isinstance(fluid, Blend):
                columns["feed"] = structure.supplied[rows].astype(float)
            groups[section].append(Group(key, kind, fluid, Columns(columns, words), np.array(rows)))
    starts = {section: np.array([0, len(contents.elements[section])]) for section in SECTIONS}
    topology = topology_of(len(contents.nodes), structure.sources, structure.targets, structure.partners)
    return Plan(topology, groups, starts)


def _patched(contents: Contents, base: Contents) -> Plan | None:
    """Return the plan of the network before an edit, with the new numbers; or None if more than numbers changed."""
    try:
        plan, structure = plan_of(base), structure_of(base)
    except InputError:
        return None  # the edit may be what mends it
    new_ambient = contents.context.ambient != base.context.ambient
    for feeds, fluid in zip(structure.feeds, structure.fluids, strict=True):
        if fluid.changes_phase and fluid_fed_by(contents, feeds) is not fluid:
            return None
    groups = {section: list(plan.groups[section]) for section in SECTIONS}
    for section, name in contents.touched:
        item, before = contents.elements[section][name], base.elements[section][name]
        number, place = plan.places[section][numbers_of(base, section)[name]].tolist()
        group, original = groups[section][number], plan.groups[section][number]
        key, values, _ = flattened(item, group.fluid)
        if key != group.key or item.ends != before.ends or item.fluid != before.fluid:
            return None
        if isinstance(item.spec, Edge) and item.spec.partner != before.spec.partner:
            return None
        for column, value in values.items():
            if group.columns.values[column][place] != value:
                if group.columns[column] is original.columns[column]:
                    group = groups[section][number] = group.with_columns({column: group.columns[column].copy()})
                group.columns.values[column][place] = value
    if new_ambient:
        for section in SECTIONS:
            groups[section] = [group.with_columns(_ambient(contents, section, group.rows)) for group in groups[section]]
    return plan.with_numbers(groups)
