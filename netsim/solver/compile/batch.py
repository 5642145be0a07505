"""Building batches: joining plans, repeating and picking cases, and changing their elements."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.equipment.columns import Columns
from netsim.network.items import SECTIONS, Section
from netsim.solver.compile.groups import Group, joined
from netsim.solver.compile.plan import Plan
from netsim.solver.compile.topology import Topology


def union(plans: Sequence[Plan]) -> Plan:
    """Join plans into one batch. Their cases stay apart, in order."""
    if len(plans) == 1:
        return plans[0]
    offsets = {section: np.cumsum([0, *(plan.count(section) for plan in plans)]) for section in SECTIONS}
    groups: dict[Section, list[Group]] = {}
    starts: dict[Section, Indices] = {}
    for section in SECTIONS:
        members: dict[Hashable, list[tuple[Group, int]]] = {}
        for plan, offset in zip(plans, offsets[section], strict=False):
            for group in plan.groups[section]:
                members.setdefault(group.key, []).append((group, offset))
        groups[section] = [joined(pieces) for pieces in members.values()]
        shifted = [plan.starts[section][1:] + offset for plan, offset in zip(plans, offsets[section], strict=False)]
        starts[section] = np.concatenate([[0], *shifted])
    shift = np.repeat(offsets["nodes"][:-1], np.diff(offsets["edges"]))
    sources = np.concatenate([plan.sources for plan in plans]) + shift
    targets = np.concatenate([plan.targets for plan in plans]) + shift
    partners, rank_finders = (
        np.concatenate([plan.partners for plan in plans]),
        [plan.topology.find_rank for plan in plans],
    )
    find_rank = cache(lambda: _by_case(np.concatenate([find() for find in rank_finders]), starts["nodes"]))
    return Plan(Topology(sources, targets, partners, find_rank), groups, starts)


def _by_case(rank: Floats, starts: Indices) -> Floats:
    """Keep each case's nodes together in the order of elimination, which keeps them together in memory."""
    cases, new_rank = np.arange(len(starts) - 1).repeat(starts[1:] - starts[:-1]), np.empty(len(rank))
    new_rank[np.lexsort((rank, cases))] = np.arange(len(rank))
    return new_rank


def rows_of(plan: Plan, section: Section, cases: Indices) -> Indices:
    """Return the rows of all nodes or edges of some cases."""
    sizes = plan.sizes[section][cases]
    shifts = (plan.starts[section][cases] - sizes.cumsum() + sizes).repeat(sizes)
    return np.asarray(np.arange(len(shifts)) + shifts)


def take(plan: Plan, cases: Indices) -> Plan:
    """Return a batch of the given cases, which may repeat."""
    groups: dict[Section, list[Group]] = {}
    starts, old_rows = {}, {}
    for section in SECTIONS:
        starts[section] = np.concatenate([[0], plan.sizes[section][cases].cumsum()])
        old_rows[section] = rows_of(plan, section, cases)
        numbers, places = plan.places[section][old_rows[section]].T
        members = ((group, (numbers == number).nonzero()[0]) for number, group in enumerate(plan.groups[section]))
        groups[section] = [
            Group(group.key, group.kind, group.fluid, group.columns.take(places[rows]), rows)
            for group, rows in members
            if len(rows)
        ]
    shift = (starts["nodes"][:-1] - plan.starts["nodes"][cases]).repeat(plan.sizes["edges"][cases])
    edges = old_rows["edges"]
    find_old_rank, nodes = plan.topology.find_rank, old_rows["nodes"]
    find_rank = cache(lambda: _by_case(find_old_rank()[nodes], starts["nodes"]))
    return Plan(
        Topology(plan.sources[edges] + shift, plan.targets[edges] + shift, plan.partners[edges], find_rank),
        groups,
        starts,
    )


def with_added(plan: Plan, section: Section, column: str, rows: Indices, amounts: Floats) -> Plan:
    """Return a plan in which one column is greater by `amounts` at the given rows."""
    numbers, places = plan.places[section][rows].T
    groups = list(plan.groups[section])
    for number in np.flatnonzero(np.bincount(numbers)):
        columns, in_group = groups[number].columns, numbers == number
        values = columns[column].copy()
        values[places[in_group]] += amounts[in_group]
        groups[number] = groups[number].with_columns({column: values})
    return plan.with_numbers({**plan.groups, section: groups})


def with_values(plan: Plan, section: Section, places: Sequence[tuple[int, str]], values: Floats) -> Plan:
    """Return a plan with a few new numbers, each at a row and in a column."""
    groups, changed = list(plan.groups[section]), defaultdict[int, dict[str, Floats]](dict)
    located = plan.places[section][[row for row, _ in places]].tolist()
    for (number, unit), (_, column), value in zip(located, places, values.tolist(), strict=True):
        if column not in changed[number]:
            changed[number][column] = groups[number].columns[column].copy()
        changed[number][column][unit] = value
    for number, columns in changed.items():
        groups[number] = groups[number].with_columns(columns)
    return plan.with_numbers({**plan.groups, section: groups})


def with_status(plan: Plan, rows: Indices, status: str) -> Plan:
    """Return a plan in which the given edges have another status."""
    groups = []
    for group in plan.groups["edges"]:
        is_changed = np.isin(group.rows, rows)
        if not is_changed.all():
            groups.append(group.only(~is_changed) if is_changed.any() else group)
        if is_changed.any():
            columns = Columns(group.columns.take(is_changed).values, {**group.columns.words, "status": status})
            groups.append(replace(group, key=(group.key, status), columns=columns, rows=group.rows[is_changed]))
    return replace(plan, groups={**plan.groups, "edges": groups})
