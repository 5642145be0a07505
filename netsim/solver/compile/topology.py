"""The shape of a plan: which nodes its edges join, and questions about that."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.graphs import both_ways, connected, outlets_of
from netsim.kernels.dispatch import kernel
from netsim.solver.compile.sparse_lu import elimination_rank

_MOST_UNRANKED = 24


@dataclass(frozen=True, eq=False)
class Topology:
    """All edges of a plan, open or closed. Plans that differ only in their numbers and statuses share one."""

    sources: Indices  # the `from` node of each edge
    targets: Indices  # its `to` node
    partners: Indices  # for each edge, how many rows further on its partner is; 0 without one
    find_rank: Callable[[], Floats]
    layouts: dict[Any, Any] = field(default_factory=dict)  # the latest that were solved; see `layout.py`

    @property
    def rank(self) -> Floats:
        """The order in which to eliminate the nodes, from the lowest rank. It is found when it is first needed."""
        return self.find_rank()

    def edited(
        self, new_rows: Indices, count: int, sources: Indices, targets: Indices, partners: Indices
    ) -> "Topology":
        """Return the topology of `count` nodes, among which these have their `new_rows`, or −1.

        While the new nodes are few they are eliminated first, and the rest keep their order.
        """
        find_old_rank = self.find_rank

        def find_rank() -> Floats:
            rank = np.full(count + 1, -np.inf)
            rank[new_rows] = find_old_rank()
            is_fit = np.count_nonzero(rank[:-1] == -np.inf) <= _MOST_UNRANKED
            return rank[:-1] if is_fit else elimination_rank(count, sources, targets)

        return Topology(sources, targets, partners, cache(find_rank))

    def without_layouts(self) -> "Topology":
        return replace(self, layouts={})


def topology_of(node_count: int, sources: Indices, targets: Indices, partners: Indices) -> Topology:
    """Return the topology of one network. Batches take their order of elimination from it."""
    return Topology(sources, targets, partners, cache(lambda: elimination_rank(node_count, sources, targets)))


def with_leads(
    partners: Indices, named_partners: Indices, sharing: Mask, sources: Indices, targets: Indices
) -> Indices:
    """Return the partners, having chosen a lead among the load-sharing edges that deliver to one place."""
    if not sharing.any():
        return partners
    place = connected(max(sources.max(), targets.max()) + 1, sources[~sharing], targets[~sharing])[targets]
    rows = np.flatnonzero(sharing)
    rows = rows[np.argsort(np.isin(rows, partners), kind="stable")[::-1]]  # the edge that is named leads, if it can
    _, first, group = np.unique(
        np.column_stack([named_partners, place])[rows], axis=0, return_index=True, return_inverse=True
    )
    partners, leads = partners.copy(), rows[first][group.ravel()]
    partners[rows] = np.where(leads == rows, -1, leads)
    return partners


@kernel
def idle_nodes(sources: Indices, targets: Indices, active: Mask) -> Mask:
    """Return the nodes that lie behind a cut vertex with no active node among them. Each subnetwork has an active node.

    This is Tarjan's low-point search, with active nodes taken to reach above the root.
    """
    count = len(active)
    starts, ends = both_ways(sources, targets)
    first, links = outlets_of(count, starts)
    entered, lowest = np.zeros(count, dtype=np.intp), np.zeros(count, dtype=np.intp)  # 0 until it is entered
    parents, order, next_place = np.arange(count), np.empty(count, dtype=np.intp), first.copy()
    clock = 0
    for root in range(count):
        node = root if active[root] and not entered[root] else -1
        while node >= 0:
            if not entered[node]:
                order[clock] = node
                clock += 1
                entered[node], lowest[node] = clock, 0 if active[node] else clock
            if next_place[node] < first[node + 1]:
                end = ends[links[next_place[node]]]
                next_place[node] += 1
                if entered[end]:
                    lowest[node] = min(lowest[node], entered[end])
                else:
                    parents[end], node = node, end
            else:
                lowest[parents[node]] = min(lowest[parents[node]], lowest[node])
                node = parents[node] if node != root else -1
    idle = np.zeros(count, dtype=np.bool_)
    for place in range(clock):
        node = order[place]
        idle[node] = idle[parents[node]] or lowest[node] >= entered[parents[node]]
    return idle
