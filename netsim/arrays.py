"""Array types, reductions over labelled groups, and searches of graphs given as arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def sum_by(labels: Indices, values: Floats, count: int) -> Floats:
    """The values may be rows."""
    if np.ndim(values) == 2:
        return np.array([sum_by(labels, column, count) for column in values.T]).reshape(-1, count).T
    return np.bincount(labels, values, count).astype(np.float64, copy=False)


def max_by(labels: Indices, values: Floats, count: int, floor: float = 0.0) -> Floats:
    largest = np.full(count, floor)
    np.maximum.at(largest, labels, values)
    return largest


def any_by(labels: Indices, mask: Mask, count: int) -> Mask:
    found = np.zeros(count, dtype=bool)
    found[labels[mask]] = True
    return found


def first_by(labels: Indices, mask: Mask, count: int) -> Indices:
    """Return the index of each group's first entry in `mask`, or -1."""
    first = np.full(count, len(labels))
    np.minimum.at(first, labels[mask], np.flatnonzero(mask))
    return np.where(first < len(labels), first, -1)


def largest_by(labels: Indices, values: Floats, mask: Mask) -> Indices:
    """Return the index of the largest value in `mask`, for each group that has one."""
    rows = np.flatnonzero(mask)
    rows = rows[np.argsort(-values[rows], kind="stable")]
    return rows[np.unique(labels[rows], return_index=True)[1]]


def adjacency(count: int, sources: Indices, targets: Indices) -> Any:
    """Return a graph for scipy.sparse.csgraph."""
    order = np.argsort(sources, kind="stable")
    starts = np.zeros(count + 1, dtype=np.int32)
    np.cumsum(np.bincount(sources, minlength=count), out=starts[1:])
    graph = csr_array((np.ones(len(order)), targets[order].astype(np.int32), starts), shape=(count, count))
    graph.sum_duplicates()  # with parallel edges, SciPy's search for strong components can hang
    return graph


def connected(count: int, sources: Indices, targets: Indices) -> Indices:
    """Label the connected parts of a graph from 0."""
    labels: Indices = connected_components(adjacency(count, sources, targets), directed=False)[1].astype(np.intp)
    return labels


def reachable(starts: Mask, sources: Indices, targets: Indices) -> Mask:
    """Return the nodes that some start leads to, along directed edges."""
    count, roots = len(starts), np.flatnonzero(starts)
    graph = adjacency(count + 1, np.append(sources, np.full(len(roots), count)), np.append(targets, roots))
    found = np.zeros(count + 1, dtype=bool)
    found[breadth_first_order(graph, count, return_predecessors=False)] = True
    return found[:count]


def hops(starts: Mask, sources: Indices, targets: Indices, *, directed: bool) -> Floats:
    """Return the number of edges from the nearest start to each node, or infinity."""
    if not starts.any():
        return np.full(len(starts), np.inf)
    graph = adjacency(len(starts), sources, targets)
    return np.asarray(
        dijkstra(graph, directed=directed, indices=np.flatnonzero(starts), unweighted=True, min_only=True)
    )
