"""Array types, and reductions over labelled groups.

In the functions that end in `_by`, `labels` gives the group of each entry, from 0 to `count` − 1. A graph's nodes are
numbered from 0, and its edge i runs from `sources[i]` to `targets[i]`.
"""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Matrix = Annotated[Floats, 2]  # a kernel is compiled for the number of dimensions that is declared
IndexMatrix = Annotated[Indices, 2]
MaskMatrix = Annotated[Mask, 2]


def either(condition: Any, chosen: Any, otherwise: Any) -> Floats:
    """Choose as `np.where` does, but let a scalar stay a scalar, which is much faster than an array of one."""
    if type(condition) is np.bool_:
        return chosen if condition else otherwise  # type: ignore[no-any-return]
    return np.asarray(np.where(condition, chosen, otherwise))


def has_any(values: Any) -> bool:
    """Return `np.any(values)`, in a fifth of its time if there are few."""
    return bool(np.count_nonzero(values))


def zero_for_nan(values: Floats) -> Floats:
    """Return the values with zero for NaN, in a tenth of the time that `np.nan_to_num` takes if there are few."""
    copy = values.copy()
    copy[np.isnan(values)] = 0.0
    return copy


def sum_by(labels: Indices, values: Floats, count: int) -> Floats:
    """Return the sum of each group's values. If each value is a row, so is each sum."""
    if values.ndim == 2:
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
        return np.array([has_any(mask)])
    is_marked = np.zeros(count, dtype=bool)
    is_marked[labels[mask]] = True
    return is_marked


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
    from scipy.sparse import csr_array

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
