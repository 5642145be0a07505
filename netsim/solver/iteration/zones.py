"""Floating zones: sets of nodes whose pressure could rise as one without sending any fluid elsewhere.

Such a zone lies behind valves that are shut or that hold a flow. No boundary holds its pressure.
"""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask, Matrix
from netsim.graphs import cycle_labels, join
from netsim.kernels.dispatch import kernel, law
from netsim.solver.compile.layout import Graph
from netsim.solver.iteration.equations import linear_of

_DRIFT = 1e3  # of the subnetwork's potential


class Zones(NamedTuple):
    """Both have an entry for each node."""

    labels: Indices  # one node of its floating zone, or -1 if a boundary holds its pressure
    excess: Floats  # the flow that its zone takes in and does not pass on


@law
def _floating(graph: Graph, table: Matrix, is_held: Mask, is_left_out: Mask) -> Indices:
    """A rise of pressure is passed on by an edge whose flow answers to it, unless that edge `is_left_out`.

    The nodes at the two ends of an ordinary edge share their fate, so they are merged before the search.
    """
    linear, count, sources, targets = linear_of(table), len(is_held), graph.sources, graph.targets
    merged, starts, ends, link_count = np.arange(count), sources.copy(), targets.copy(), 0
    for edge in range(len(sources)):
        is_pushed, is_held_back = linear.by_source[edge] > 0 and not is_left_out[edge], linear.by_target[edge] > 0
        if is_pushed and is_held_back:
            join(merged, sources[edge], targets[edge])
        elif is_pushed or is_held_back:
            starts[link_count] = sources[edge] if is_pushed else targets[edge]
            ends[link_count] = targets[edge] if is_pushed else sources[edge]
            link_count += 1
    for node in range(count):
        merged[node] = merged[merged[node]]
    for link in range(link_count):
        starts[link], ends[link] = merged[starts[link]], merged[ends[link]]
    cycles = cycle_labels(count, starts[:link_count], ends[:link_count]) if link_count else merged
    is_anchored, labels = np.zeros(count, dtype=np.bool_), np.empty(count, dtype=np.intp)
    for node in range(count):
        is_anchored[cycles[merged[node]]] |= is_held[node]
    for link in range(link_count):
        is_anchored[cycles[starts[link]]] |= cycles[starts[link]] != cycles[ends[link]]
    for node in range(count):
        labels[node] = -1 if is_anchored[cycles[merged[node]]] else cycles[merged[node]]
    return labels


@law
def zone_sums(labels: Indices, values: Floats) -> Floats:
    """Return, for each node of a zone, the sum of some values over that zone; and zero for other nodes."""
    sums = np.zeros(len(labels))
    for node, label in enumerate(labels):
        if label >= 0:
            sums[label] += values[node]
    for node, label in enumerate(labels):
        if label >= 0:
            sums[node] = sums[label]
    return sums


@kernel
def zones_of(graph: Graph, table: Matrix, outflow_slope: Floats, imbalance: Floats) -> tuple[Indices, Floats]:
    """Return the fields of `Zones`, given the active constraints. An outflow that follows the pressure holds it too."""
    is_held = graph.fixed.copy()
    for node in range(len(is_held)):
        is_held[node] |= outflow_slope[node] > 0
    labels = _floating(graph, table, is_held, np.zeros(len(graph.sources), dtype=np.bool_))
    return labels, zone_sums(labels, imbalance)


@kernel
def resting_outlets(
    graph: Graph, table: Matrix, labels: Indices, no_backward: Mask, flow: Floats, imbalance: Floats
) -> Mask:
    """Return one-way edges that pass nothing, yet are all that holds up the pressure behind them. They should shut."""
    by_source, is_resting, has_any = linear_of(table).by_source, np.zeros(len(flow), dtype=np.bool_), False
    for edge, source in enumerate(graph.sources):
        if no_backward[edge] and flow[edge] == 0 and by_source[edge] > 0 and labels[source] < 0:
            is_resting[edge] = has_any = True
    if has_any:
        loose = _floating(graph, table, graph.fixed, is_resting)
        excess = zone_sums(loose, imbalance)
        for edge, source in enumerate(graph.sources):
            is_resting[edge] &= (
                loose[source] >= 0 and not excess[source] > 0 and loose[source] != loose[graph.targets[edge]]
            )
    return is_resting


@law
def drift(zones: Zones, node: int, potential_scale: float, flow_scale: float) -> float:
    """A floating zone's pressure climbs if it takes in too much. Otherwise it sinks, until an inlet opens."""
    if zones.labels[node] < 0:
        return 0.0
    return (_DRIFT if zones.excess[node] > 1e-10 * flow_scale else -_DRIFT) * potential_scale
