"""Carrying changes downstream: x[end] = change[end] + Σ gain·x[start], over the links that lead to each node.

In the order of the flow the equations are triangular, so solving them is a march. A recycle has no such order, and is
closed exactly by a factorization.
"""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask, Matrix
from netsim.graphs import outlets_of
from netsim.kernels.dispatch import kernel, law
from netsim.solver.compile.sparse_lu import Factors, Pattern, add_weight, blank_factors, factorize, substitute
from netsim.solver.compile.system import System


class Links(NamedTuple):
    """A change at each start passes to the end, multiplied by the gain."""

    starts: Indices
    ends: Indices
    gains: Floats


def carried_downstream(system: System, changes: Floats, links: Links, solving: Mask) -> Floats:
    """Return x for the `solving` nodes, and zero for the rest. A change may be a row, of components."""
    carried, linked_starts, is_done = _marched(changes.reshape(len(solving), -1), links, solving)
    if not is_done:
        _close_recycles(system.layout.pattern, Links(linked_starts, links.ends, links.gains), carried)
    return carried.reshape(changes.shape)


@law
def flow_order(count: int, starts: Indices, ends: Indices) -> tuple[Indices, bool]:
    """Order links so that each comes after all that lead to its start (Kahn), and say if that was possible for all.

    A link whose start is −1 is left out.
    """
    first, links = outlets_of(count, starts)
    unserved, ready, ready_count = np.zeros(count, dtype=np.intp), np.empty(count, dtype=np.intp), 0
    for link in links:
        unserved[ends[link]] += 1
    for node in range(count):
        if not unserved[node]:
            ready[ready_count] = node
            ready_count += 1
    order, ordered = np.empty(len(links), dtype=np.intp), 0
    while ready_count:
        ready_count -= 1
        node = ready[ready_count]
        for place in range(first[node], first[node + 1]):
            order[ordered], end = links[place], ends[links[place]]
            ordered += 1
            unserved[end] -= 1
            if not unserved[end]:
                ready[ready_count] = end
                ready_count += 1
    return order, ordered == len(links)


@kernel
def _marched(changes: Matrix, links: Links, solving: Mask) -> tuple[Matrix, Indices, bool]:
    """Return x, the starts with −1 for links that pass nothing on, and whether x is whole. With a recycle it is not."""
    carried, starts = np.zeros(changes.shape), links.starts.copy()
    for node in range(len(solving)):
        for column in range(changes.shape[1] if solving[node] else 0):
            carried[node, column] = changes[node, column]
    for link, gain in enumerate(links.gains):
        if gain == 0 or not np.isfinite(gain) or not solving[links.ends[link]]:
            starts[link] = -1
    order, is_whole = flow_order(len(solving), starts, links.ends)
    for place in range(len(order) if is_whole else 0):
        link = order[place]
        for column in range(changes.shape[1]):
            carried[links.ends[link], column] += links.gains[link] * carried[starts[link], column]
    return carried, starts, is_whole


@kernel
def _close_recycles(pattern: Pattern, links: Links, changes: Matrix) -> None:
    """Replace the changes with x. The gains into a node sum to about one, so it is the transpose that is factored."""
    factors, ground = blank_factors(pattern), np.ones(len(changes))
    for link, start in enumerate(links.starts):
        if start >= 0:
            ground[links.ends[link]] -= links.gains[link]
            if start != links.ends[link]:
                add_weight(pattern, factors, start, links.ends[link], links.gains[link])
    factorize(pattern, factors, ground)
    transposed, values = Factors(factors.upper, factors.lower, factors.pivots), np.empty(len(changes))
    for column in range(changes.shape[1]):
        for node in range(len(changes)):
            values[node] = changes[node, column]
        substitute(pattern, transposed, values)
        for node in range(len(changes)):
            changes[node, column] = values[node]
