"""Searches of graphs that are given as arrays: link `k` leads from node `starts[k]` to node `ends[k]`."""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.kernels.dispatch import kernel, law


class Outlets(NamedTuple):
    """The links that leave node `n` are `links[first[n]:first[n + 1]]`."""

    first: Indices
    links: Indices


@law
def outlets_of(count: int, starts: Indices) -> Outlets:
    """Sort links by the node at which they start. A link whose start is −1 is left out."""
    first = np.zeros(count + 2, dtype=np.intp)
    for start in starts:
        if start >= 0:
            first[start + 2] += 1
    for node in range(count):
        first[node + 2] += first[node + 1]
    links = np.empty(first[count + 1], dtype=np.intp)
    for link, start in enumerate(starts):
        if start >= 0:
            links[first[start + 1]] = link
            first[start + 1] += 1
    return Outlets(first, links)


@law
def both_ways(starts: Indices, ends: Indices) -> tuple[Indices, Indices]:
    """Return the links, followed by each of them turned round."""
    count = len(starts)
    new_starts, new_ends = np.empty(2 * count, dtype=np.intp), np.empty(2 * count, dtype=np.intp)
    for link in range(count):
        new_starts[link] = new_ends[count + link] = starts[link]
        new_ends[link] = new_starts[count + link] = ends[link]
    return new_starts, new_ends


@kernel
def edges_at(count: int, starts: Indices, ends: Indices) -> Outlets:
    """Return the `outlets_of` the links when they are taken `both_ways`."""
    return outlets_of(count, both_ways(starts, ends)[0])


@law
def breadth_first(roots: Mask, starts: Indices, ends: Indices) -> Floats:
    """Return the number of links from the nearest root to each node, or infinity."""
    count = len(roots)
    first, links = outlets_of(count, starts)
    distance, queue, queued = np.empty(count), np.empty(count, dtype=np.intp), 0
    for node in range(count):
        distance[node] = 0.0 if roots[node] else np.inf
        if roots[node]:
            queue[queued] = node
            queued += 1
    served = 0
    while served < queued:
        node = queue[served]
        served += 1
        for place in range(first[node], first[node + 1]):
            end = ends[links[place]]
            if distance[end] == np.inf:
                distance[end], queue[queued] = distance[node] + 1, end
                queued += 1
    return distance


@law
def cycle_labels(count: int, starts: Indices, ends: Indices) -> Indices:
    """Label each node with one node of its strongly connected component, by Tarjan's depth-first search."""
    first, links = outlets_of(count, starts)
    labels = np.empty(count, dtype=np.intp)
    entered, lowest = np.zeros(count, dtype=np.intp), np.zeros(count, dtype=np.intp)  # 0 until it is entered
    next_place, path, unlabeled = first.copy(), np.empty(count, dtype=np.intp), np.empty(count, dtype=np.intp)
    clock = waiting = 0
    for root in range(count):
        depth, path[0] = (-1 if entered[root] else 0), root
        while depth >= 0:
            node = path[depth]
            if not entered[node]:
                clock += 1
                entered[node] = lowest[node] = clock
                unlabeled[waiting] = node
                waiting += 1
            if next_place[node] < first[node + 1]:
                end = ends[links[next_place[node]]]
                if entered[end]:
                    lowest[node] = min(lowest[node], lowest[end])
                    next_place[node] += 1
                else:
                    depth += 1
                    path[depth] = end
                continue
            depth -= 1
            is_head = lowest[node] == entered[node]
            while is_head and waiting and entered[unlabeled[waiting - 1]] >= entered[node]:
                waiting -= 1
                labels[unlabeled[waiting]], lowest[unlabeled[waiting]] = node, count + 1
    return labels


@kernel
def strong_components(count: int, starts: Indices, ends: Indices) -> Indices:
    """Label the nodes so that those of one recycle have the same label, and any other has a label to itself."""
    return cycle_labels(count, starts, ends)


@kernel
def _connected(count: int, starts: Indices, ends: Indices) -> Indices:
    parents = np.arange(count)
    for link in range(len(starts)):
        join(parents, starts[link], ends[link])
    labels, label_count = np.empty(count, dtype=np.intp), 0
    for node in range(count):
        if parents[node] == node:
            labels[node] = label_count
            label_count += 1
        else:
            labels[node] = labels[parents[node]]
    return labels


@law
def join(parents: Indices, first: int, second: int) -> None:
    """Join the sets of two nodes in a union-find forest. A node's parent is never a later node."""
    first, second = _root(parents, first), _root(parents, second)
    parents[max(first, second)] = min(first, second)


@law
def _root(parents: Indices, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@kernel
def _hops(roots: Mask, starts: Indices, ends: Indices, is_directed: bool) -> Floats:
    if not is_directed:
        starts, ends = both_ways(starts, ends)
    return breadth_first(roots, starts, ends)


def _packed(nodes: Indices) -> Indices:
    return np.ascontiguousarray(nodes, dtype=np.intp)


def connected(count: int, starts: Indices, ends: Indices) -> Indices:
    """Label the connected pieces of a graph from 0, in the order of their first nodes."""
    return _connected(int(count), _packed(starts), _packed(ends))


def hops(roots: Mask, starts: Indices, ends: Indices, *, directed: bool) -> Floats:
    """Return the number of links from the nearest root to each node, or infinity."""
    return _hops(np.ascontiguousarray(roots), _packed(starts), _packed(ends), directed)


def reachable(roots: Mask, starts: Indices, ends: Indices) -> Mask:
    """Return the nodes that some root leads to, along the links."""
    return hops(roots, starts, ends, directed=True) < np.inf
