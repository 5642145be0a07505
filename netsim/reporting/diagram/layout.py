"""Where a diagram's nodes go: at their `position`, or else where their distances best match those in the graph.

Pivot multidimensional scaling (Brandes and Pich) gives the shape, so that a line is straight and a ring is round.
Stress majorization then evens out a graph that is small enough. `sources` and `targets` are the nodes of each edge.
"""

from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices, adjacency, sum_by
from netsim.graphs import connected
from netsim.network.contents import Contents
from netsim.network.structure import structure_of

_MOST_PIVOTS = 40
_MOST_NODES_REFINED = 700  # Stress majorization needs the distance between every two nodes.
_REFINING_ROUNDS = 120
_LONGEST_ROW = 16  # A line of more nodes than these is folded into rows.
_GOLDEN_ANGLE = 2.4  # rad; its multiples spread evenly round a circle.


def layout(contents: Contents) -> Floats:
    """Return x and y for each node, with y upwards."""
    structure = structure_of(contents)
    sources, targets = structure.sources, structure.targets
    given_positions = np.array(
        [item.spec.position or (np.nan, np.nan) for item in contents.nodes.values()], dtype=float
    )
    are_most_given = 2 * np.isfinite(given_positions[:, 0]).sum() > len(given_positions)
    if are_most_given and np.nanstd(given_positions, axis=0).any():
        return _complete_positions(given_positions, sources, targets)

    # The subnetworks stand one below another, with the largest on top.
    subnetwork_of_node = connected(len(given_positions), sources, targets)
    positions = np.zeros_like(given_positions)
    top = 0.0
    for subnetwork in np.argsort(-np.bincount(subnetwork_of_node), kind="stable").tolist():
        has_node = subnetwork_of_node == subnetwork
        has_edge = has_node[sources]
        local_numbers = np.cumsum(has_node) - 1
        shape = _embed(int(has_node.sum()), local_numbers[sources[has_edge]], local_numbers[targets[has_edge]])
        positions[has_node] = shape - [shape[:, 0].min(), shape[:, 1].max() - top]
        top = float(positions[has_node, 1].min()) - 1.0
    return positions


def _complete_positions(positions: Floats, sources: Indices, targets: Indices) -> Floats:
    """Put each node that has no position beside its neighbors, or in a corner if none of them gets a position."""
    count = len(positions)
    starts, ends = np.append(sources, targets), np.append(targets, sources)  # each edge in both directions
    lengths = np.hypot(*(positions[sources] - positions[targets]).T)
    distance = float(np.median(lengths[lengths > 0])) / 3 if (lengths > 0).any() else 1.0
    angles = _GOLDEN_ANGLE * np.arange(count)
    offsets = distance * np.column_stack([np.cos(angles), np.sin(angles)])
    # Each round places the nodes that are one edge away from a node with a position.
    while (is_frontier := np.isfinite(positions[starts, 0]) & np.isnan(positions[ends, 0])).any():
        neighbors = np.bincount(ends[is_frontier], minlength=count)[:, None]
        mean = sum_by(ends[is_frontier], positions[starts[is_frontier]], count) / np.maximum(neighbors, 1)
        positions = np.where(neighbors > 0, mean + offsets, positions)
    return np.where(np.isnan(positions), np.nanmin(positions, axis=0) + offsets, positions)


def _embed(count: int, sources: Indices, targets: Indices) -> Floats:
    """Return positions for the nodes of one connected graph, with edges about 1 long."""
    if count == 1:
        return np.zeros((1, 2))
    graph = adjacency(count, np.append(sources, targets), np.append(targets, sources))
    pivot_distances = _pivot_distances(graph, count)
    from_end = pivot_distances[0]  # The first pivot lies at an end of the graph.
    if from_end.max() == count - 1:  # The graph is one line. It starts at the end that is nearer to the first node.
        return _fold_line(from_end if from_end[0] < count / 2 else count - 1 - from_end)

    squares = pivot_distances.T**2
    centered = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    vectors, singular_values, _ = np.linalg.svd(centered, full_matrices=False)
    positions = vectors[:, :2] * np.sqrt(singular_values[:2])
    positions /= np.hypot(*(positions[sources] - positions[targets]).T).mean()
    # Without a little noise, twin branches would lie on one another.
    positions += np.random.default_rng(0).normal(0, 0.15, positions.shape)
    if count <= _MOST_NODES_REFINED:
        degrees = np.diff(graph.indptr)  # A hub needs longer edges, to have room for them all.
        graph.data = np.maximum(np.maximum(degrees.repeat(degrees), degrees[graph.indices]) / 3.5, 1.0)
        positions = _majorize_stress(positions, _distances(graph))

    # The longest axis is turned to be level, and the first node is mirrored to the lower left.
    positions -= positions.mean(axis=0)
    _, _, principal_axes = np.linalg.svd(positions, full_matrices=False)
    positions = positions @ principal_axes.T
    return np.asarray(positions * np.where(positions[0] > 0, -1.0, 1.0))


def _pivot_distances(graph: Any, count: int) -> Floats:
    """Return a row for each pivot, with its distance to every node. Each pivot is the farthest from those before."""
    rows = []
    pivot = int(_distances(graph, indices=0).argmax())
    for _ in range(min(_MOST_PIVOTS, count)):
        rows.append(_distances(graph, indices=pivot))
        pivot = int(np.min(rows, axis=0).argmax())
    return np.array(rows)


def _fold_line(order: Floats) -> Floats:
    """Return positions in rows that run to and fro, given the place of each node along the line."""
    fewest_rows = np.ceil(len(order) / _LONGEST_ROW)
    width = max(np.ceil(len(order) / fewest_rows), np.ceil(np.sqrt(2 * len(order))))
    row, column = np.divmod(order, width)
    return np.column_stack([np.where(row % 2, width - 1 - column, column), -1.5 * row])


def _majorize_stress(positions: Floats, distances: Floats) -> Floats:
    """Move the nodes to lower Σ (distance on the page/distance in the graph − 1)², summed over all pairs."""
    np.fill_diagonal(distances, np.inf)
    weights = distances**-2
    inverse_laplacian = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(_REFINING_ROUNDS):
        x, y = positions.T
        pulls = 1 / (distances * np.maximum(np.hypot(x[:, None] - x, y[:, None] - y), 1e-9))
        positions = inverse_laplacian @ (pulls.sum(axis=1)[:, None] * positions - pulls @ positions)
    return positions


def _distances(graph: Any, indices: int | None = None) -> Any:
    from scipy.sparse.csgraph import dijkstra  # it is slow to import, and most runs draw nothing

    return dijkstra(graph, indices=indices)
