"""Carrying changes downstream: x[end] = change[end] + Σ gain·x[start], over the links that lead to each node.

In the order of the flow the equations are triangular, so solving them is a march. A recycle has no such order, and is
closed exactly by a factorization.
"""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask, Matrix
from netsim.graphs import outlets_of
from netsim.kernels.dispatch import law, unchecked_kernel
from netsim.solver.compile.sparse_lu import Factors, Pattern, add_weight, blank_factors, factorize, substitute
from netsim.solver.compile.system import System


class Links(NamedTuple):
    """A change at each start passes to the end, multiplied by the gain."""

    starts: Indices
    ends: Indices
    gains: Floats


def carried_downstream(system: System, changes: Floats, links: Links, solving: Mask) -> Floats:
    """Return x for the `solving` nodes, and zero for the rest. A change may be a row, of components."""
    carried, linked_starts = np.array(changes.reshape(len(solving), -1).T, order="C"), links.starts.copy()
    if not _march(carried, links, solving, linked_starts, np.empty_like(linked_starts)):
        _close_recycles(system.layout.pattern, Links(linked_starts, links.ends, links.gains), carried)
    return carried.T.reshape(changes.shape)


@law
def flow_order(count: int, starts: Indices, ends: Indices, order: Indices) -> int:
    """Put links into `order` so that each comes after all that lead to its start (Kahn), and return how many they are.

    A link whose start is −1 is left out. If a recycle leaves the links no such order, return −1.
    """
    first, links = outlets_of(count, starts)
    unserved, ready, ready_count = np.zeros(count, dtype=np.intp), np.empty(count, dtype=np.intp), 0
    for link in links:
        unserved[ends[link]] += 1
    for node in range(count):
        if not unserved[node]:
            ready[ready_count] = node
            ready_count += 1
    ordered = 0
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
    return ordered if ordered == len(links) else -1


@law
def pass_on(links: Links, order: Indices, changes: Floats) -> None:
    """Replace the changes with x, by following the links in the order of the flow."""
    for link in order:
        if abs(links.gains[link]) < np.inf and links.gains[link] != 0:
            changes[links.ends[link]] += links.gains[link] * changes[links.starts[link]]


@unchecked_kernel
def _march(changes: Matrix, links: Links, solving: Mask, starts: Indices, order: Indices) -> bool:
    """Do that for each row of changes, and return whether it can be done. With a recycle it cannot.

    The `starts` of links that pass nothing on are set to −1.
    """
    for node in range(len(solving)):
        for row in range(0 if solving[node] else len(changes)):
            changes[row, node] = 0.0
    for link, gain in enumerate(links.gains):
        if gain == 0 or not np.isfinite(gain) or not solving[links.ends[link]]:
            starts[link] = -1
    count = flow_order(len(solving), starts, links.ends, order)
    for row in range(len(changes) if count >= 0 else 0):
        pass_on(links, order[:count], changes[row])
    return count >= 0


@unchecked_kernel
def _close_recycles(pattern: Pattern, links: Links, changes: Matrix) -> None:
    """Replace the changes with x. The gains into a node sum to about one, so it is the transpose that is factored."""
    factors, ground = blank_factors(pattern), np.ones(changes.shape[1])
    for link, start in enumerate(links.starts):
        if start >= 0:
            ground[links.ends[link]] -= links.gains[link]
            if start != links.ends[link]:
                add_weight(pattern, factors, -1, start, links.ends[link], links.gains[link])
    factorize(pattern, factors, ground)
    for row in range(len(changes)):
        substitute(pattern, Factors(factors.upper, factors.lower, factors.pivots), changes[row])
