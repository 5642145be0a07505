"""Flows that the equations leave free.

An edge whose law ties pressures alone is a link in a graph: between its two nodes, or from one of them to the ground
if it holds that one's pressure. Set pressures are the ground too. Round any loop of that graph one link says nothing
new, so an equation is lacking, and the split of the flow between the links is free.
"""

from collections.abc import Iterator

import numpy as np

from netsim.arrays import Indices, adjacency, any_by, first_by
from netsim.errors import listing
from netsim.graphs import connected
from netsim.solver.diagnostics.findings import BatchFinding, FindingWriter
from netsim.solver.iteration.single_pass import Pass


def free_flows(last: Pass) -> Iterator[BatchFinding]:
    """Yield the findings about splits that no equation fixes."""
    is_link = last.is_rigid.copy()
    if last.stations is not None:
        sharing = is_link & (last.stations >= 0) & (last.march.magnitude > 0)
        leads = first_by(last.stations + 1, sharing, len(sharing) + 1)[last.stations + 1]
        follows = sharing & (leads != np.arange(len(sharing)))
        is_link &= ~follows
        yield _shared(last, np.where(sharing, leads, -1), np.unique(leads[follows]))
    if is_link.any():
        yield from _loops(last, np.flatnonzero(is_link))


def _shared(last: Pass, leads: Indices, named: Indices) -> BatchFinding:
    edges = last.system.edges

    def describe(index: int, write: FindingWriter) -> str:
        names = listing(write.name("edges", row) for row in edges[leads == named[index]])
        return f"{names} hold the same pressure, which leaves their split free; they share the flow by their units"

    return BatchFinding("edges", edges[named], "info", "undetermined", describe)


def _loops(last: Pass, links: Indices) -> Iterator[BatchFinding]:
    system, law, count = last.system, last.law, len(last.system.nodes) + last.system.subnetwork_count
    ground = len(system.nodes) + system.edge_subnetwork[links]
    starts, ends = (
        np.where((slope[links] > 0) & ~system.fixed[nodes[links]], nodes[links], ground)
        for slope, nodes in ((law.by_source, system.sources), (law.by_target, system.targets))
    )
    cluster = connected(count, starts, ends)
    if len(links) == count - (cluster.max() + 1):  # a forest
        return
    parents, branches = _spanning_forest(cluster, starts, ends)
    closes_loop = ~np.isin(np.arange(len(links)), branches)
    clusters = cluster[starts]

    def loop_of(link: int) -> set[int]:
        members = {link}
        for node in (starts[link], ends[link]):
            while branches[node] >= 0:
                members ^= {int(branches[node])}
                node = parents[node]
        return members

    # Where nothing flows and no set pressure is near, nothing circulates either.
    is_live = any_by(clusters, (last.march.magnitude[links] > 0) | (starts == ground) | (ends == ground), count)
    named = first_by(clusters, closes_loop & is_live[clusters], count)
    named = named[named >= 0]

    def describe(index: int, write: FindingWriter) -> str:
        closing = np.flatnonzero(closes_loop & (clusters == clusters[named[index]]))
        members = sorted(set().union(*map(loop_of, closing.tolist())))
        if len(members) == 1:
            return "any flow would fit the pressures that are set at its ends; the result shows one of them"
        names = listing(write.name("edges", row) for row in system.edges[links[members]])
        return (
            f"the pressures do not fix the flows through {names}, since none of them loses more as it passes more; "
            "the result shows one of the splits that fit. Give them a kv, or add their pipes"
        )

    yield BatchFinding("edges", system.edges[links[named]], "warning", "undetermined", describe)


def _spanning_forest(cluster: Indices, starts: Indices, ends: Indices) -> tuple[Indices, Indices]:
    """Return each node's parent, and the link that leads to it; -1 at the root of each cluster."""
    from scipy.sparse.csgraph import breadth_first_order

    count, roots = len(cluster), np.unique(cluster, return_index=True)[1]
    graph = adjacency(count + 1, np.append(starts, np.full(len(roots), count)), np.append(ends, roots))
    parents = breadth_first_order(graph, count, directed=False)[1][:count].astype(np.intp)
    children = np.where(parents[ends] == starts, ends, np.where(parents[starts] == ends, starts, count))
    return parents, first_by(children, children < count, count + 1)[:count]
