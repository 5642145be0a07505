"""Array types, reductions over labelled groups, and searches of graphs given as arrays.

In the functions that end in `_by`, `labels` gives the group of each entry, from 0 to `count` − 1. A graph's nodes are
numbered from 0, and its edge i runs from `sources[i]` to `targets[i]`.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def either(condition: Any, chosen: Any, otherwise: Any) -> Floats:
    """Choose as `np.where` does, but let a scalar stay a scalar, which is much faster than an array of one."""
    if type(condition) is np.bool_:
        return chosen if condition else otherwise  # type: ignore[no-any-return]
    return np.asarray(np.where(condition, chosen, otherwise))


def sum_by(labels: Indices, values: Floats, count: int) -> Floats:
    """Return the sum of each group's values. If each value is a row, so is each sum."""
    if np.ndim(values) == 2:
        return np.array([sum_by(labels, column, count) for column in values.T]).reshape(-1, count).T
    return np.bincount(labels, values, count).astype(np.float64, copy=False)


def max_by(labels: Indices, values: Floats, count: int, floor: float = 0.0) -> Floats:
    """Return the largest of each group's values, but no less than `floor`."""
    if count == 1:  # one subnetwork is the usual case
        return np.array([np.maximum.reduce(values, initial=floor)], dtype=float)
    largest = np.full(count, floor)
    np.maximum.at(largest, labels, values)
    return largest


def any_by(labels: Indices, mask: Mask, count: int) -> Mask:
    """Return for each group whether any of its entries is in `mask`."""
    if count == 1:
        return np.array([mask.any()])
    has_any = np.zeros(count, dtype=bool)
    has_any[labels[mask]] = True
    return has_any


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
    """Return the adjacency matrix of a directed graph with `count` nodes, for `scipy.sparse.csgraph`."""
    keys = np.sort(sources * count + targets)
    # Parallel edges are merged, because SciPy's search for strong components can hang on them.
    is_first = np.append(True, keys[1:] != keys[:-1])[: len(keys)]
    keys = keys[is_first]
    rows = keys // max(count, 1)
    columns = (keys - rows * count).astype(np.int32)
    row_starts = np.zeros(count + 1, dtype=np.int32)
    np.cumsum(np.bincount(rows, minlength=count), out=row_starts[1:])
    graph = csr_array((np.ones(len(keys)), columns, row_starts), shape=(count, count))
    graph.has_canonical_format = True
    return graph


def connected(count: int, sources: Indices, targets: Indices) -> Indices:
    """Label each node with its connected component, counted from 0, whatever the direction of the edges."""
    labels: Indices = connected_components(adjacency(count, sources, targets), directed=False)[1].astype(np.intp)
    return labels


def reachable(starts: Mask, sources: Indices, targets: Indices) -> Mask:
    """Return the nodes that some start leads to, along directed edges."""
    count = len(starts)
    roots = np.flatnonzero(starts)
    # One extra node leads to all the starts, so that one search serves.
    graph = adjacency(count + 1, np.append(sources, np.full(len(roots), count)), np.append(targets, roots))
    is_reached = np.zeros(count + 1, dtype=bool)
    is_reached[breadth_first_order(graph, count, return_predecessors=False)] = True
    return is_reached[:count]


def hops(starts: Mask, sources: Indices, targets: Indices, *, directed: bool) -> Floats:
    """Return the number of edges from the nearest start to each node, or infinity."""
    if not starts.any():
        return np.full(len(starts), np.inf)
    # Most starts have no edge, and would only slow the search.
    has_edge = any_by(np.append(sources, targets), np.ones(2 * len(sources), dtype=bool), len(starts))
    roots = np.flatnonzero(starts & has_edge)
    if not directed:
        sources, targets = np.append(sources, targets), np.append(targets, sources)
    distances = np.full(len(starts), np.inf)
    if len(roots):
        distances = dijkstra(adjacency(len(starts), sources, targets), indices=roots, min_only=True)
    return np.where(starts, 0.0, distances)
