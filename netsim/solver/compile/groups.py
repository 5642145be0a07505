"""Groups of elements that are alike, with an array for each of their fields."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask, has_any
from netsim.equipment.columns import Columns, as_column, flatten
from netsim.equipment.element import Element, Node
from netsim.equipment.totals import summed_results
from netsim.fluids.fluid import Fluid
from netsim.fluids.models.blend import Blend
from netsim.lazy import lazy
from netsim.network.items import Item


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
        """Return the group with other numbers in some of its columns."""
        columns = Columns({**self.columns.values, **changed}, self.columns.words)
        group = Group(self.key, self.kind, self.fluid, columns, self.rows)
        vars(group).update(summed=self.summed, has_limits=self.has_limits)
        return group

    def only(self, units: Indices | Mask) -> "Group":
        """Return the group of some of its elements."""
        return replace(self, columns=self.columns.take(units), rows=self.rows[units])

    @lazy
    def summed(self) -> frozenset[str]:
        """The results of its elements that count in the plant's totals, without those that are always zero."""
        return _summed(self.kind) - self.kind.always_zero(self.columns, self.fluid)

    @lazy
    def has_limits(self) -> bool:
        return any(column.startswith("limits.") for column in self.columns.values)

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


@cache
def _summed(element_type: type[Element]) -> frozenset[str]:
    return frozenset(summed_results(element_type))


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


class _Members(NamedTuple):
    """The elements of a group, as they are collected."""

    kind: type[Element]
    fluid: Fluid
    names: list[str]  # of the columns
    words: dict[str, str]
    rows: list[int]
    records: list[tuple[Any, ...]]  # each element's values


def groups_of(
    elements: Iterable[tuple[int, Item[Any], Fluid]], further_columns: Callable[[Indices, Fluid], dict[str, Floats]]
) -> list[Group]:
    """Group elements that are given with their rows and fluids. `further_columns` gives what is not in their fields."""
    members: dict[Hashable, _Members] = {}
    for row, item, fluid in elements:
        key, values, words = flattened(item, fluid)
        entry = members.get(key)
        if entry is None:
            entry = members[key] = _Members(type(item.spec), fluid, list(values), words, [], [])
        entry.rows.append(row)
        entry.records.append(tuple(values.values()))
    groups = []
    for key, (kind, fluid, names, words, rows, records) in members.items():
        columns = {name: as_column(column) for name, column in zip(names, zip(*records, strict=True), strict=True)}
        groups.append(
            Group(key, kind, fluid, Columns(columns | further_columns(np.array(rows), fluid), words), np.array(rows))
        )
    return groups


def joined(pieces: Sequence[tuple[Group, int]]) -> Group:
    """Join groups that have one key. Each comes with a number to add to its rows."""
    first = pieces[0][0]
    values = {
        name: np.concatenate([group.columns.values[name] for group, _ in pieces]) for name in first.columns.values
    }
    rows = np.concatenate([group.rows + offset for group, offset in pieces])
    return replace(first, columns=Columns(values, first.columns.words), rows=rows)


def regrouped(groups: list[Group], new_rows: Indices, newcomers: list[Group]) -> list[Group]:
    """Give the elements of some groups their `new_rows`, drop those with −1 there, and add the newcomers.

    The rows must keep their order. The groups come out as `groups_of` would make them.
    """
    by_key: dict[Hashable, Group] = {}
    for group in groups:
        rows = new_rows[group.rows]
        if not has_any(rows != group.rows):
            by_key[group.key] = group
        elif not has_any(leaves := rows < 0):
            by_key[group.key] = Group(group.key, group.kind, group.fluid, group.columns, rows)
        elif not leaves.all():
            by_key[group.key] = Group(group.key, group.kind, group.fluid, group.columns.take(~leaves), rows[~leaves])
    for group in newcomers:
        if group.key in by_key:
            group = joined([(by_key[group.key], 0), (group, 0)])
            group = group.only(np.argsort(group.rows))
        by_key[group.key] = group
    return sorted(by_key.values(), key=lambda group: group.rows[0])
