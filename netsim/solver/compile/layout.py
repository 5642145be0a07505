"""What a system takes from the graph alone. It is kept from one solve to the next, whatever numbers change."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from netsim.arrays import Indices, Mask, any_by
from netsim.graphs import Outlets, connected, edges_at
from netsim.lazy import lazy
from netsim.solver.compile.plan import Plan
from netsim.solver.compile.sparse_lu import Pattern, pattern_of
from netsim.solver.compile.topology import Topology

_Answer = TypeVar("_Answer")
_MOST_KEPT_EDGES = 50_000  # in the layouts of one topology, besides the latest
_MOST_KEPT = 32


class Graph(NamedTuple):
    """The nodes and open edges of a system, as kernels take them."""

    sources: Indices  # the `from` node of each edge
    targets: Indices  # its `to` node
    subnetwork: Indices  # of each node
    fixed: Mask  # the nodes that are pressure boundaries
    subnetwork_count: int
    edge_subnetwork: Indices
    edges_at: Outlets  # each node's edges; one that leads to the node has its number plus the number of edges


@dataclass(frozen=True, eq=False)
class Layout:
    """Whole subnetworks of a plan, numbered afresh."""

    topology: Topology
    graph: Graph
    is_open: Mask  # for each edge of the plan
    plan_subnetworks: Indices  # for each node of the plan
    plan_coupled_groups: Indices  # the same, with subnetworks that partners join counted as one
    is_chosen: Mask  # the nodes of the plan that it has
    nodes: Indices  # their rows in the plan
    edges: Indices
    node_numbers: Indices  # for each node of the plan that it has, its number here
    edge_numbers: Indices  # the same for edges, with -1 for the rest
    memory: dict[Any, Any] = field(default_factory=dict)  # of what was derived for the latest system

    @lazy
    def partners(self) -> Indices:
        """The edge that each edge names, or -1."""
        offsets = self.topology.partners[self.edges]
        return np.where(offsets != 0, self.edge_numbers[self.edges + offsets], -1)

    @lazy
    def has_partners(self) -> bool:
        return bool(self.topology.partners.any())

    @lazy
    def coupled_group(self) -> Indices:
        """A label for each subnetwork. Those with the same label are joined by partners, and converge together."""
        labels = np.zeros(self.graph.subnetwork_count, dtype=np.intp)
        labels[self.graph.subnetwork] = self.plan_coupled_groups[self.nodes]
        return labels

    @lazy
    def has_loops(self) -> Mask:
        """Whether each subnetwork has a loop."""
        graph = self.graph
        return np.bincount(graph.edge_subnetwork, minlength=graph.subnetwork_count) >= np.bincount(graph.subnetwork)

    @lazy
    def is_tree(self) -> Mask:
        """Whether each subnetwork has no loop, and only one pressure boundary."""
        boundaries = np.bincount(self.graph.subnetwork[self.graph.fixed], minlength=self.graph.subnetwork_count)
        return np.asarray(~self.has_loops & (boundaries == 1))

    @lazy
    def has_only_trees(self) -> bool:
        return bool(self.is_tree.all())

    @lazy
    def pattern(self) -> Pattern:
        """That of the Newton step's matrix, and of the recycles'. Heat also passes between partners."""
        starts, ends = self.graph.sources, self.graph.targets
        if len(followers := np.flatnonzero(self.partners >= 0)):
            sides = np.array([starts, ends])
            starts = np.append(starts, sides[[0, 0, 1, 1]][:, followers])
            ends = np.append(ends, sides[[0, 1, 0, 1]][:, self.partners[followers]])
        return pattern_of(self.topology.rank[self.nodes], starts, ends)

    def searched(self, search: Callable[..., _Answer], *arrays: Any) -> _Answer:
        """Return `search(*arrays)`, which must not be altered. It is not repeated while the arrays stay the same."""
        key = [array.tobytes() for array in arrays if array is not self.graph]
        last_key, answer = self.memory.get(search, (None, None))
        if key != last_key:
            answer = search(*arrays)
            self.memory[search] = key, answer
        return cast(_Answer, answer)

    def narrowed(self, kept: Mask) -> "Layout":
        """Return the layout of some of its subnetworks, given their nodes."""
        fixed = any_by(self.nodes, self.graph.fixed, len(self.is_chosen))
        chosen = any_by(self.nodes, kept, len(self.is_chosen))
        return _layout(self.topology, self.is_open, fixed, self.plan_subnetworks, self.plan_coupled_groups, chosen)


def open_edges(plan: Plan) -> Mask:
    """Return the edges that are not closed. Bypassed ones count as open."""
    is_open = np.ones(plan.count("edges"), dtype=bool)
    for group in plan.groups["edges"]:
        if group.columns.words["status"] == "closed":
            is_open[group.rows] = False
    return is_open


def layout_of(plan: Plan, fixed: Mask) -> Layout:
    """Return the layout of all subnetworks that have one of the `fixed` nodes, which hold a pressure."""
    is_open, layouts = open_edges(plan), plan.topology.layouts
    key = is_open.tobytes(), fixed.tobytes()
    layout: Layout | None = layouts.pop(key, None)
    if layout is None:
        subnetworks = connected(len(fixed), plan.sources[is_open], plan.targets[is_open])
        chosen = any_by(subnetworks, fixed, int(subnetworks.max()) + 1)[subnetworks]
        layout = _layout(plan.topology, is_open, fixed, subnetworks, _coupled(plan, subnetworks), chosen)
        for oldest in list(layouts)[: -min(_MOST_KEPT, _MOST_KEPT_EDGES // (len(is_open) + 1)) or None]:
            layouts.pop(oldest, None)
    layouts[key] = layout
    return layout


def _coupled(plan: Plan, subnetworks: Indices) -> Indices:
    rows = np.flatnonzero(plan.partners)
    if not len(rows):
        return subnetworks
    ends = subnetworks[plan.sources[rows]], subnetworks[plan.sources[rows + plan.partners[rows]]]
    return connected(int(subnetworks.max()) + 1, *ends)[subnetworks]


def _layout(
    topology: Topology, is_open: Mask, fixed: Mask, subnetworks: Indices, coupled_groups: Indices, chosen: Mask
) -> Layout:
    nodes, edges = np.flatnonzero(chosen), np.flatnonzero(is_open & chosen[topology.sources])
    node_numbers, edge_numbers = np.cumsum(chosen) - 1, np.full(len(is_open), -1)
    edge_numbers[edges] = np.arange(len(edges))
    is_present = any_by(subnetworks, chosen, int(subnetworks.max()) + 1)
    sources, targets = node_numbers[topology.sources[edges]], node_numbers[topology.targets[edges]]
    subnetwork = (np.cumsum(is_present) - 1)[subnetworks[nodes]]
    graph = Graph(
        sources,
        targets,
        subnetwork,
        fixed=fixed[nodes],
        subnetwork_count=int(np.count_nonzero(is_present)),
        edge_subnetwork=subnetwork[sources],
        edges_at=edges_at(len(nodes), sources, targets),
    )
    # A copy of the topology, since one that held its own layouts would wait for the garbage collector.
    return Layout(
        topology.without_layouts(),
        graph,
        is_open,
        subnetworks,
        coupled_groups,
        chosen,
        nodes,
        edges,
        node_numbers,
        edge_numbers,
    )
