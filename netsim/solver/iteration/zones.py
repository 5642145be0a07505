"""Floating zones: sets of nodes whose pressure could rise as one without sending any fluid elsewhere.

Such a zone lies behind valves that are shut or that hold a flow. No boundary holds its pressure.
"""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.graphs import cycle_labels, join
from netsim.kernels.dispatch import law, unchecked_kernel
from netsim.solver.compile.layout import Graph
from netsim.solver.compile.system import Ways
from netsim.solver.iteration.equations import Equations, linear_of

_DRIFT = 1e3  # of the subnetwork's potential


class Zones(NamedTuple):
    """Both have an entry for each node."""

    labels: Indices  # one node of its floating zone, or -1 if a boundary holds its pressure
    excess: Floats  # the flow that its zone takes in and does not pass on


class Ties(NamedTuple):
    """What the zones were last found from."""

    is_pushed: Mask  # the edge's flow answers to the pressure at its source
    is_held_back: Mask  # it answers to that at its target
    is_held: Mask  # a boundary or an outflow holds the node's pressure


def blank_ties(nodes: int, edges: int) -> Ties:
    """Return ties that no system has, since some node is always held."""
    return Ties(np.zeros(edges, dtype=bool), np.zeros(edges, dtype=bool), np.zeros(nodes, dtype=bool))


@law
def _label_zones(graph: Graph, ties: Ties, labels: Indices) -> None:
    """The nodes at the two ends of an ordinary edge share their fate, so they are merged before the search."""
    (is_pushed, is_held_back, is_held), count, sources, targets = ties, len(labels), graph.sources, graph.targets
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
    is_anchored = np.zeros(count, dtype=np.bool_)
    for node in range(count):
        is_anchored[cycles[merged[node]]] |= is_held[node]
    for link in range(link_count):
        is_anchored[cycles[starts[link]]] |= cycles[starts[link]] != cycles[ends[link]]
    for node in range(count):
        labels[node] = -1 if is_anchored[cycles[merged[node]]] else cycles[merged[node]]


@law
def sum_over_zones(labels: Indices, values: Floats, sums: Floats) -> None:
    """Give each node of a zone the sum of some values over that zone, and other nodes zero."""
    has_zones = False
    for node, label in enumerate(labels):
        sums[node] = 0.0
        has_zones |= label >= 0
    for node in range(len(labels) if has_zones else 0):
        if labels[node] >= 0:
            sums[labels[node]] += values[node]
    for node in range(len(labels) if has_zones else 0):
        if labels[node] >= 0:
            sums[node] = sums[labels[node]]


@law
def update_labels(
    graph: Graph, equations: Equations, entries: Indices, outflow_slope: Floats, ties: Ties, labels: Indices
) -> bool:
    """Bring the labels up to date with the active `entries`. Return whether there is any zone."""
    linear, has_changed, has_zones = linear_of(equations.table), False, False
    for edge, entry in enumerate(entries):
        is_pushed, is_held_back = linear.by_source[entry] > 0, linear.by_target[entry] > 0
        has_changed |= (is_pushed != ties.is_pushed[edge]) | (is_held_back != ties.is_held_back[edge])
        ties.is_pushed[edge], ties.is_held_back[edge] = is_pushed, is_held_back
    for node in range(len(labels)):
        is_held = graph.fixed[node] | (outflow_slope[node] > 0)
        has_changed |= is_held != ties.is_held[node]
        ties.is_held[node] = is_held
    if has_changed:
        _label_zones(graph, ties, labels)
    for label in labels:
        has_zones |= label >= 0
    return has_zones


@unchecked_kernel
def find_zones(
    graph: Graph,
    equations: Equations,
    entries: Indices,
    ways: Ways,
    flow: Floats,
    imbalance: Floats,
    outflow_slope: Floats,
    ties: Ties,
    zones: Zones,
    resting: Mask,
) -> bool:
    """Find the zones, and return whether there are any.

    Also mark as `resting` the one-way edges that pass nothing, yet are all that holds up the pressure behind them.
    They should shut.
    """
    has_zones, may_rest = update_labels(graph, equations, entries, outflow_slope, ties, zones.labels), False
    sum_over_zones(zones.labels, imbalance, zones.excess)
    for edge in equations.switching:
        is_still = ways.no_backward[edge] and flow[edge] == 0
        resting[edge] = is_still and ties.is_pushed[edge] and zones.labels[graph.sources[edge]] < 0
        may_rest |= resting[edge]
    if may_rest:
        _confirm_resting(graph, ties, imbalance, resting)
    return has_zones


@law
def _confirm_resting(graph: Graph, ties: Ties, imbalance: Floats, resting: Mask) -> None:
    is_pushed, loose, excess = ties.is_pushed.copy(), np.empty(len(imbalance), dtype=np.intp), np.empty(len(imbalance))
    for edge in range(len(resting)):
        is_pushed[edge] &= not resting[edge]
    _label_zones(graph, Ties(is_pushed, ties.is_held_back, graph.fixed), loose)
    sum_over_zones(loose, imbalance, excess)
    for edge, source in enumerate(graph.sources):
        resting[edge] &= loose[source] >= 0 and not excess[source] > 0 and loose[source] != loose[graph.targets[edge]]


@law
def drift(zones: Zones, node: int, potential_scale: float, flow_scale: float) -> float:
    """A floating zone's pressure climbs if it takes in too much. Otherwise it sinks, until an inlet opens."""
    if zones.labels[node] < 0:
        return 0.0
    return (_DRIFT if zones.excess[node] > 1e-10 * flow_scale else -_DRIFT) * potential_scale
