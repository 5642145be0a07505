"""Array types, reductions over labelled groups, and searches of graphs given as arrays."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Matrix = Annotated[Floats, 2]  # a kernel is compiled for the number of dimensions that is declared
IndexMatrix = Annotated[Indices, 2]
Cube = Annotated[Floats, 3]


def either(condition: Any, chosen: Any, otherwise: Any) -> Floats:
    """As `np.where`, but a scalar stays a scalar."""
    if type(condition) is np.bool_:
        return chosen if condition else otherwise  # type: ignore[no-any-return]
    return np.asarray(np.where(condition, chosen, otherwise))


def sum_by(labels: Indices, values: Floats, count: int) -> Floats:
    """The values may be rows."""
    if np.ndim(values) == 2:
        return np.array([sum_by(labels, column, count) for column in values.T]).reshape(-1, count).T
    return np.bincount(labels, values, count).astype(np.float64, copy=False)


def max_by(labels: Indices, values: Floats, count: int, floor: float = 0.0) -> Floats:
    if count == 1:  # one part is the usual case
        return np.array([np.maximum.reduce(values, initial=floor)], dtype=float)
    largest = np.full(count, floor)
    np.maximum.at(largest, labels, values)
    return largest


def any_by(labels: Indices, mask: Mask, count: int) -> Mask:
    if count == 1:
        return np.array([mask.any()])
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
    from scipy.sparse import csr_array

    keys = np.sort(sources * count + targets)
    keys = keys[
        np.append(True, keys[1:] != keys[:-1])[: len(keys)]
    ]  # with parallel edges, SciPy's search for strong components can hang
    sources, starts = keys // max(count, 1), np.zeros(count + 1, dtype=np.int32)
    np.cumsum(np.bincount(sources, minlength=count), out=starts[1:])
    graph = csr_array((np.ones(len(keys)), (keys - sources * count).astype(np.int32), starts), shape=(count, count))
    graph.has_canonical_format = True
    return graph
