"""Solving linear equations with one unknown for each node, whose matrix has the pattern of the network.

    (ground[j] + Σᵢ w[i, j])·x[j] − Σₖ w[j, k]·x[k] = b[j]

`ground` is what column j sums to. In a balance of flow, w[i, j] is the flow to node i that the potential of node j
drives, and `ground` is what it drives out of the network. Such a matrix needs no pivoting, so its pattern is worked out
once. Each pivot is summed from its column, and not found by subtraction (Grassmann, Taksar and Heyman). So the factors
stay accurate even where a lossless valve lies beside a capillary.
"""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.graphs import both_ways, hops, outlets_of
from netsim.kernels.dispatch import kernel, law

_FEWEST_TO_REORDER = 50  # nodes; in fewer, the fill hardly matters


class Pattern(NamedTuple):
    """Where the factors have entries. Rows and columns are in the order of elimination."""

    position: Indices  # of each node in that order
    first: Indices  # the entries of column k are those from first[k] up to first[k + 1]
    rows: Indices  # of each entry, rising within a column
    of_link: Indices  # the entry of each link that the pattern was made from


class Factors(NamedTuple):
    """With the weights that are left as each node is eliminated."""

    lower: Floats  # w[row, column] of each entry
    upper: Floats  # w[column, row]
    pivots: Floats


def elimination_rank(count: int, starts: Indices, ends: Indices) -> Floats:
    """Rank the nodes so that eliminating them from the lowest to the highest makes few new entries."""
    if count < _FEWEST_TO_REORDER:
        return -hops(np.arange(count) == 0, starts, ends, directed=False)  # a tree then has none
    import qdldl
    from scipy.sparse import csc_array

    # qdldl orders a matrix by approximate minimum degree as it factors it. Any regular one with this pattern will do.
    rows, columns = np.append(np.minimum(starts, ends), range(count)), np.append(np.maximum(starts, ends), range(count))
    values = np.append(np.ones(len(starts)), np.full(count, 2.0 * len(starts) + 1))
    order = qdldl.Solver(csc_array((values, (rows, columns)), shape=(count, count)), upper=True).factors()[2]
    rank = np.empty(count)
    rank[order] = np.arange(count)
    return rank


def pattern_of(rank: Floats, starts: Indices, ends: Indices) -> Pattern:
    """Return the pattern of the factors, for nodes of the given ranks and the links between them."""
    position = np.empty(len(rank), dtype=np.intp)
    position[np.argsort(rank, kind="stable")] = np.arange(len(rank))
    return Pattern(position, *_entries(len(rank), position[starts], position[ends]))


@kernel
def _entries(count: int, starts: Indices, ends: Indices) -> tuple[Indices, Indices, Indices]:
    """A row has an entry in each column on the way up the elimination tree from its own earlier neighbors."""
    of_link = np.zeros(len(starts), dtype=np.intp)
    starts, ends = both_ways(starts, ends)
    first_link, links = outlets_of(count, starts)
    parents, last_row = np.zeros(count, dtype=np.intp), np.empty(count, dtype=np.intp)  # a parent of 0 is none yet
    first, rows = np.zeros(count + 2, dtype=np.intp), np.empty(0, dtype=np.intp)
    for is_filling in range(2):  # the first time only to count
        for row in range(count):
            last_row[row] = row
            for place in range(first_link[row], first_link[row + 1]):
                column = ends[links[place]]
                while column < row and last_row[column] != row:
                    last_row[column] = row
                    if is_filling:
                        rows[first[column + 1]] = row
                    first[column + 2 - is_filling] += 1
                    if not parents[column]:
                        parents[column] = row
                    column = parents[column]
        if not is_filling:
            for column in range(count):
                first[column + 2] += first[column + 1]
            rows = np.empty(first[count + 1], dtype=np.intp)
    for link in range(len(of_link)):
        of_link[link] = _entry_between(first, rows, starts[link], ends[link])
    return first, rows, of_link


@law
def _entry_between(first: Indices, rows: Indices, one: int, other: int) -> int:
    """Return the entry that joins two places in the order of elimination."""
    entry, past, sought = first[min(one, other)], first[min(one, other) + 1], max(one, other)
    while past - entry > 1:
        middle = (entry + past) // 2
        if rows[middle] > sought:
            past = middle
        else:
            entry = middle
    return int(entry)


@law
def blank_factors(pattern: Pattern) -> Factors:
    """Return room for the factors."""
    return Factors(np.zeros(len(pattern.rows)), np.zeros(len(pattern.rows)), np.zeros(len(pattern.position)))


@law
def add_weight(pattern: Pattern, factors: Factors, link: int, row_node: int, column_node: int, weight: float) -> None:
    """Add to w[row_node, column_node], before `factorize`. The two nodes must be different, and linked.

    `link` is the number of that link, or −1 if it is not known.
    """
    row, column = pattern.position[row_node], pattern.position[column_node]
    entry = pattern.of_link[link] if link >= 0 else _entry_between(pattern.first, pattern.rows, row, column)
    if row > column:
        factors.lower[entry] += weight
    else:
        factors.upper[entry] += weight


@law
def factorize(pattern: Pattern, factors: Factors, ground: Floats) -> None:
    """Turn the weights into the factors, one column at a time. `ground` has an entry for each node."""
    (position, first, rows, _), (lower, upper, pivots), count = pattern, factors, len(ground)
    column_sums, below, beside = np.empty(count), np.zeros(count), np.zeros(count)
    # Each finished column waits in a list of the row of its next entry, since that is the next column that it changes.
    first_waiting, next_waiting = np.empty(count, dtype=np.intp), np.empty(count, dtype=np.intp)
    next_entry = first.copy()
    for node in range(count):
        column_sums[position[node]], first_waiting[node] = ground[node], -1
    for column in range(count):
        earlier = first_waiting[column]
        while earlier >= 0:
            following, entry, past = next_waiting[earlier], next_entry[earlier], first[earlier + 1]
            into, out_of = upper[entry] / pivots[earlier], lower[entry] / pivots[earlier]
            column_sums[column] += into * column_sums[earlier]
            for later in range(np.uintp(entry + 1), np.uintp(past)):  # unsigned indices are quicker
                row = np.uintp(rows[later])
                below[row] += lower[later] * into
                beside[row] += upper[later] * out_of
            if entry + 1 < past:
                next_entry[earlier], row_ahead = entry + 1, rows[entry + 1]
                next_waiting[earlier], first_waiting[row_ahead] = first_waiting[row_ahead], earlier
            earlier = following
        pivot = column_sums[column]
        for entry in range(first[column], first[column + 1]):
            lower[entry] += below[rows[entry]]
            upper[entry] += beside[rows[entry]]
            below[rows[entry]] = beside[rows[entry]] = 0.0
            pivot += lower[entry]
        pivots[column] = pivot
        if first[column] < first[column + 1]:
            row_ahead = rows[first[column]]
            next_waiting[column], first_waiting[row_ahead] = first_waiting[row_ahead], column


@law
def substitute(pattern: Pattern, factors: Factors, values: Floats) -> None:
    """Replace the right-hand sides b, which are by node, with the solution x. A singular piece gets NaN or infinity."""
    (position, first, rows, _), (lower, upper, pivots), count = pattern, factors, len(values)
    ordered = np.empty(count)
    for node in range(count):
        ordered[position[node]] = values[node]
    for column in range(count):
        passed_on = ordered[column] / pivots[column]
        for entry in range(np.uintp(first[column]), np.uintp(first[column + 1])):
            ordered[np.uintp(rows[entry])] += lower[entry] * passed_on
    for column in range(count - 1, -1, -1):
        total = ordered[column]
        for entry in range(np.uintp(first[column]), np.uintp(first[column + 1])):
            total += upper[entry] * ordered[np.uintp(rows[entry])]
        ordered[column] = total / pivots[column]
    for node in range(count):
        values[node] = ordered[position[node]]
