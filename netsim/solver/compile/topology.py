"""Questions about the shape of a network, asked of arrays."""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.csgraph import connected_components, depth_first_order
from scipy.sparse.linalg import splu, spsolve_triangular

from netsim.arrays import Floats, Indices, Mask, adjacency, any_by, connected, first_by, sum_by

_FEWEST_TO_SUBSTITUTE = 1500  # nodes; below, SciPy's checks cost more than a factorization


def strong_components(count: int, sources: Indices, targets: Indices) -> tuple[int, Indices]:
    """Label the recycles of a directed graph; any other node has a label to itself. SciPy numbers them upstream."""
    label_count, labels = connected_components(adjacency(count, sources, targets), connection="strong")
    return int(label_count), labels.astype(np.intp)


class Downstream:
    """Solves x[end] = change[end] + Σ gain·x[start], given the labels of `strong_components`.

    In flow order the equations are triangular, so solving them is the march. The entries above the diagonal are the
    torn streams of recycles, which a factorization closes exactly.
    """

    def __init__(self, starts: Indices, ends: Indices, labels: Indices) -> None:
        count, self._order = len(labels), np.argsort(-labels, kind="stable")
        self._rank = rank = np.empty(count, dtype=np.intp)
        rank[self._order] = np.arange(count)
        keys = np.append(rank * (count + 1), rank[starts] * count + rank[ends])
        keys, self._places = np.unique(keys, return_inverse=True)
        pointers = np.append(0, np.cumsum(np.bincount(keys // count))).astype(np.int32)
        self._matrix = csc_array((np.ones(len(keys)), (keys % count).astype(np.int32), pointers), shape=(count, count))
        self._matrix.has_canonical_format = True
        self._substitutes = count >= _FEWEST_TO_SUBSTITUTE and bool((rank[ends] > rank[starts]).all())

    def carried(self, changes: Floats, gains: Floats) -> Floats:
        """Return x. A change may be a row, with an entry for each component."""
        matrix, ordered = self._matrix, changes[self._order]
        matrix.data = sum_by(self._places, np.append(np.ones(len(changes)), -gains), matrix.nnz)
        if self._substitutes:
            return np.asarray(spsolve_triangular(matrix, ordered, unit_diagonal=True)[self._rank])
        factors = splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0.0, relax=1, panel_size=1)
        return np.asarray(factors.solve(ordered)[self._rank])


def floating_zones(fixed: Mask, sources: Indices, targets: Indices, pushed: Mask, held_back: Mask) -> Indices:
    """Label the sets of nodes whose pressure could rise as one without sending any fluid elsewhere; -1 for the rest.

    `pushed` marks edges whose flow answers to the pressure at their source, `held_back` to that at their target.
    """
    starts = np.concatenate([sources[pushed], targets[held_back]])
    ends = np.concatenate([targets[pushed], sources[held_back]])
    count, labels = strong_components(len(fixed), starts, ends)
    anchored = any_by(labels, fixed, count) | any_by(labels[starts], labels[starts] != labels[ends], count)
    return np.where(anchored[labels], -1, labels)


def with_leads(partners: Indices, named_partners: Indices, sharing: Mask, ends: tuple[Indices, Indices]) -> Indices:
    """Return the partners, having chosen a lead among the load-sharing edges that deliver to one place."""
    if not sharing.any():
        return partners
    place = connected(int(np.max(ends)) + 1, ends[0][~sharing], ends[1][~sharing])[ends[1]]
    rows = np.flatnonzero(sharing)
    rows = rows[np.argsort(np.isin(rows, partners), kind="stable")[::-1]]  # the edge that is named leads, if it can
    _, first, group = np.unique(
        np.column_stack([named_partners, place])[rows], axis=0, return_index=True, return_inverse=True
    )
    partners, leads = partners.copy(), rows[first][group.ravel()]
    partners[rows] = np.where(leads == rows, -1, leads)
    return partners


def idle_nodes(sources: Indices, targets: Indices, active: Mask, subnetwork: Indices) -> Mask:
    """Return the nodes that lie behind a cut vertex with no active node among them. Each subnetwork has an active node.

    This is Tarjan's low-point search, with active nodes taken to reach above the root.
    """
    count = len(active)
    roots = first_by(subnetwork, active, int(subnetwork.max()) + 1)
    starts, ends = np.concatenate([sources, targets, roots[:-1]]), np.concatenate([targets, sources, roots[1:]])
    order, parents = depth_first_order(adjacency(count, starts, ends), roots[0])
    entered = np.zeros(count, dtype=np.intp)
    entered[order] = np.arange(len(order))
    lowest = np.where(active, -1, entered)
    np.minimum.at(lowest, starts, entered[ends])
    parents[parents < 0] = roots[0]  # the root itself, and active nodes that no edge reaches
    ancestors = [parents.astype(np.intp)]  # 1, 2, 4 ... generations up, so that a deep tree takes few steps
    while (ancestors[-1] != roots[0]).any():
        ancestors.append(ancestors[-1][ancestors[-1]])
    for above in ancestors:
        np.minimum.at(lowest, above, lowest.copy())
    idle: Mask = (lowest >= entered[parents]) & ~active
    for above in ancestors:
        idle |= idle[above]
    return idle
