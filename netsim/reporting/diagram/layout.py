"""Where a diagram's nodes go: at their `position`, or else where their distances best match the graph's.

Pivot MDS (Brandes and Pich) gives the shape, so a line is straight and a ring round. Stress majorization then evens
out a graph that is small enough.
"""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from netsim.arrays import Floats, Indices, adjacency, sum_by
from netsim.graphs import connected
from netsim.network.contents import Contents
from netsim.network.structure import structure_of

_PIVOTS, _MOST_REFINED, _ROUNDS = 40, 700, 120
_LONGEST_ROW = 16  # nodes; a longer line is folded


def layout(contents: Contents) -> Floats:
    """Return x and y for each node, with y upwards."""
    structure = structure_of(contents)
    sources, targets = structure.sources, structure.targets
    given = np.array([item.spec.position or (np.nan, np.nan) for item in contents.nodes.values()], dtype=float)
    if 2 * np.isfinite(given[:, 0]).sum() > len(given) and np.nanstd(given, axis=0).any():
        return _completed(given, sources, targets)
    parts, places, floor = connected(len(given), sources, targets), np.zeros_like(given), 0.0
    for part in np.argsort(-np.bincount(parts), kind="stable").tolist():
        own, numbers = parts == part, np.cumsum(parts == part) - 1
        found = _embedded(int(own.sum()), numbers[sources[own[sources]]], numbers[targets[own[sources]]])
        places[own] = found - [found[:, 0].min(), found[:, 1].max() - floor]
        floor = float(places[own, 1].min()) - 1.0
    return places


def _completed(places: Floats, sources: Indices, targets: Indices) -> Floats:
    """A node without a position goes beside its neighbors."""
    starts, ends, count = np.append(sources, targets), np.append(targets, sources), len(places)
    lengths = np.hypot(*(places[sources] - places[targets]).T)
    step = float(np.median(lengths[lengths > 0])) / 3 if (lengths > 0).any() else 1.0
    turns = 2.4 * np.arange(count)
    aside = step * np.column_stack([np.cos(turns), np.sin(turns)])
    while (useful := np.isfinite(places[starts, 0]) & np.isnan(places[ends, 0])).any():
        neighbors = np.bincount(ends[useful], minlength=count)[:, None]
        mean = sum_by(ends[useful], places[starts[useful]], count) / np.maximum(neighbors, 1)
        places = np.where(neighbors > 0, mean + aside, places)
    return np.where(np.isnan(places), np.nanmin(places, axis=0) + aside, places)


def _embedded(count: int, sources: Indices, targets: Indices) -> Floats:
    if count == 1:
        return np.zeros((1, 2))
    graph = adjacency(count, np.append(sources, targets), np.append(targets, sources))
    rows = [dijkstra(graph, indices=0)]
    while len(rows) <= min(_PIVOTS, count):
        rows.append(dijkstra(graph, indices=int(np.min(rows[1:] or rows, axis=0).argmax())))
    if rows[1].max() == count - 1:
        return _folded(rows[1] if rows[1][0] < count / 2 else count - 1 - rows[1])
    squares = np.array(rows[1:]).T ** 2
    centered = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    vectors, strengths, _ = np.linalg.svd(centered, full_matrices=False)
    places = vectors[:, :2] * np.sqrt(strengths[:2])
    places /= np.hypot(*(places[sources] - places[targets]).T).mean()
    places += np.random.default_rng(0).normal(0, 0.15, places.shape)  # twin branches would lie on one another
    if count <= _MOST_REFINED:
        degrees = np.diff(graph.indptr)  # a hub needs longer edges, to have room for them all
        graph.data = np.maximum(np.maximum(degrees.repeat(degrees), degrees[graph.indices]) / 3.5, 1.0)
        places = _refined(places, dijkstra(graph))
    places -= places.mean(axis=0)
    places = places @ np.linalg.svd(places, full_matrices=False)[2].T
    return np.asarray(places * np.where(places[0] > 0, -1.0, 1.0))


def _folded(order: Floats) -> Floats:
    width = max(np.ceil(len(order) / np.ceil(len(order) / _LONGEST_ROW)), np.ceil(np.sqrt(2 * len(order))))
    row, column = np.divmod(order, width)
    return np.column_stack([np.where(row % 2, width - 1 - column, column), -1.5 * row])


def _refined(places: Floats, distances: Floats) -> Floats:
    np.fill_diagonal(distances, np.inf)
    weights = distances**-2
    laplacian = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(_ROUNDS):
        pulls = 1 / (distances * np.maximum(np.hypot(*(one[:, None] - one for one in places.T)), 1e-9))
        places = laplacian @ (pulls.sum(axis=1)[:, None] * places - pulls @ places)
    return places
