"""Floating zones: sets of nodes whose pressure could rise as one without sending any fluid elsewhere.

Such a zone lies behind valves that are shut or that hold a flow. No boundary holds its pressure.
"""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask, MaskMatrix, Matrix
from netsim.graphs import cycle_labels, join
from netsim.kernels.dispatch import kernel, law
from netsim.solver.compile.layout import Graph
from netsim.solver.compile.system import System
from netsim.solver.iteration.equations import linear_of

_DRIFT = 1e3  # of the subnetwork's potential


class Zones(NamedTuple):
    """Both have an entry for each node."""

    labels: Indices  # one node of its floating zone, or -1 if a boundary holds its pressure
    excess: Floats  # the flow that its zone takes in and does not pass on


@law
def _floating(graph: Graph, is_pushed: Mask, is_held_back: Mask, is_held: Mask) -> Indices:
    """An edge `is_pushed` if its flow answers to the pressure at its source, and `is_held_back` if to that at its target.

    The nodes at the two ends of an ordinary edge share their fate, so they are merged before the search.
    """
    count, sources, targets = len(is_held), graph.sources, graph.targets
    merged, starts, ends, link_count = np.arange(count), sources.copy(), targets.copy(), 0
    for edge in range(len(sources)):
        if is_pushed[edge] and is_held_back[edge]:
            join(merged, sources[edge], targets[edge])
        elif is_pushed[edge] or is_held_back[edge]:
            starts[link_count] = sources[edge] if is_pushed[edge] else targets[edge]
            ends[link_count] = targets[edge] if is_pushed[edge] else sources[edge]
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


def zone_labels(system: System, table: Matrix, outflow_slope: Floats) -> Indices:
    """Return the `labels` of the zones, given the active constraints. An outflow that follows the pressure holds it."""
    is_held = system.fixed | (outflow_slope > 0) if system.outflows else system.fixed
    return system.layout.searched(_labels, system.graph, table[1:3] > 0, is_held)


@kernel
def _labels(graph: Graph, responds: MaskMatrix, is_held: Mask) -> Indices:
    return _floating(graph, responds[0], responds[1], is_held)


def zones_of(system: System, table: Matrix, outflow_slope: Floats, imbalance: Floats) -> Zones:
    """Return the floating zones, given the active constraints."""
    labels = zone_labels(system, table, outflow_slope)
    return Zones(labels, _zone_sums(labels, imbalance))


@kernel
def _zone_sums(labels: Indices, values: Floats) -> Floats:
    return zone_sums(labels, values)


@kernel
def resting_outlets(
    graph: Graph, table: Matrix, labels: Indices, no_backward: Mask, flow: Floats, imbalance: Floats
) -> Mask:
    """Return one-way edges that pass nothing, yet are all that holds up the pressure behind them. They should shut."""
    _, by_source, by_target, _, _, _, _ = linear_of(table)
    is_resting, has_any = np.zeros(len(flow), dtype=np.bool_), False
    for edge, source in enumerate(graph.sources):
        if no_backward[edge] and flow[edge] == 0 and by_source[edge] > 0 and labels[source] < 0:
            is_resting[edge] = has_any = True
    if has_any:
        is_pushed, is_held_back = is_resting.copy(), is_resting.copy()
        for edge in range(len(flow)):
            is_pushed[edge], is_held_back[edge] = by_source[edge] > 0 and not is_resting[edge], by_target[edge] > 0
        loose = _floating(graph, is_pushed, is_held_back, graph.fixed)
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
