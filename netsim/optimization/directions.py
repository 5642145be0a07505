"""Which way a placed unit may face.

Any steady flow is a sum of flows round closed paths, if all that lies outside the plant counts as one more node. So an
edge can carry flow one way only if another path leads back from its far end. This holds whatever the pressures are,
and so whatever is placed or chosen.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.arrays import Indices, Mask
from netsim.equipment.element import Edge
from netsim.errors import InputError
from netsim.graphs import reachable
from netsim.network.controls import controls_of
from netsim.network.network import Network, contents_of
from netsim.network.split_pipes import whole_of
from netsim.optimization.decisions import Decision
from netsim.optimization.split_pipes import path_in
from netsim.solver.compile.boundaries import Boundaries
from netsim.solver.compile.plan import plan_of
from netsim.studies.batch.solving import solve_network
from netsim.studies.batch.workers import is_users_type

FORWARD, BACKWARD, EITHER = "forward", "backward", "either"  # Forward is the way in which an edge is drawn.
_OUTSIDE = ("outside",)  # It is a tuple, so that no node can have this name.

_Arc = tuple[Any, Any, str]  # a way that fluid may take: from a node, to a node, through the edge of this name


def is_one_way(spec: Edge) -> bool:
    """Return whether an edge passes flow only forward, as a machine does, or a pipe with a check valve."""
    return spec.status != "bypassed" and (spec.module.one_way or getattr(spec, "direction", None) == FORWARD)


def direction_matters(spec: Edge) -> bool:
    """Return whether turning a unit round can change anything. For a user's own type that has to be assumed."""
    return spec.module.one_way or is_one_way(spec) or is_users_type(type(spec))


def edges_against_flow(network: Network) -> frozenset[str]:
    """Return the edges that are drawn against their flow.

    The solver's last pass is read, since even a network that has no solution shows which way its demand pulls.
    """
    last_pass = solve_network(network).verdicts.solution.last
    names = list(contents_of(network).edges)
    return frozenset(names[row] for row in last_pass.system.edges[last_pass.march.flow < 0].tolist())


@dataclass(frozen=True, slots=True)
class PossibleFlows:
    """Every way that fluid may take through a network, under any values of the decisions and the controls."""

    arcs: dict[_Arc, int] | None  # each with its number; None if they are not known, and so any flow may be possible
    arc_ends: Indices  # a row of the nodes that the arcs start at, and one of those that they end at
    numbers: dict[Any, int]  # of the nodes, with the outside as 0
    ends: dict[str, tuple[str, ...]]  # of each edge
    pieces: dict[str, list[str]]  # the edges of each site; a split pipe has several
    demands: Indices  # the nodes that draw a set flow, whatever is chosen
    feeds: Indices  # the nodes that supply one

    def _arcs_at(self, site: str, direction: str) -> Iterator[_Arc]:
        for edge in self.pieces.get(site, ()):
            start, end = self.ends[edge]
            yield (start, end, edge) if direction == FORWARD else (end, start, edge)

    def _reached(self, node: Any, barred: list[_Arc], *, upstream: bool = False) -> Mask:
        """Return the nodes that fluid can reach from a node without some arcs, or those from which it can come."""
        assert self.arcs is not None
        starts, ends = self.arc_ends[::-1] if upstream else self.arc_ends
        ends, numbers = ends.copy(), [self.arcs[arc] for arc in barred if arc in self.arcs]
        ends[numbers] = starts[numbers]
        return reachable(np.arange(len(self.numbers)) == self.numbers[node], starts, ends)

    def allows(self, site: str, direction: str) -> bool:
        """Return whether flow could pass an edge in a direction."""
        return self.arcs is None or any(
            (start, end, edge) in self.arcs and self._reached(end, [(end, start, edge)])[self.numbers[start]]
            for start, end, edge in self._arcs_at(site, direction)
        )

    def is_blocked_by(self, units: list[tuple[str, str]]) -> bool:
        """Return whether one-way units, each given by its site and direction, cut off a flow that is set."""
        if self.arcs is None or not units:
            return False
        barred = [
            (end, start, edge)
            for site, direction in units
            if site in self.ends  # Of a pipe that a scenario has split, it is not known here which piece a unit is in.
            for start, end, edge in self._arcs_at(site, direction)
        ]
        if len(self.feeds) and not self._reached(_OUTSIDE, barred, upstream=True)[self.feeds].all():
            return True
        return not self._reached(_OUTSIDE, barred)[self.demands].all()


def find_possible_flows(network: Network, decisions: list[Decision]) -> PossibleFlows:
    """Gather the ways that fluid may take in the network as it is, and under the values that the decisions can have."""
    edges = contents_of(network).edges
    pieces: dict[str, list[str]] = {}
    for name in edges:
        for site in {name, whole_of(edges, name)}:
            pieces.setdefault(site, []).append(name)
    arcs: dict[_Arc, int] = {}
    numbers: dict[Any, int] = {_OUTSIDE: 0}
    signs: dict[int, set[float]] = {}  # those that each node's set flow has in the variants
    are_known = True
    try:
        for variant in _variants(network, decisions):
            boundaries = Boundaries.of(plan_of(contents_of(variant)))
            for arc in _arcs(variant, boundaries):
                arcs.setdefault(arc, len(arcs))
            set_flows = (boundaries.injection + boundaries.volume_injection) * np.isnan(boundaries.pressure)
            for name, sign in zip(contents_of(variant).nodes, np.sign(set_flows).tolist(), strict=True):
                signs.setdefault(numbers.setdefault(name, len(numbers)), set()).add(sign)
    except InputError:  # These values do not go together, though other sets of them may.
        are_known = False
    return PossibleFlows(
        arcs if are_known else None,
        np.array([[numbers[arc[side]] for arc in arcs] for side in (0, 1)], dtype=np.intp),
        numbers,
        ends={name: edge.ends for name, edge in edges.items()},
        pieces=pieces,
        demands=np.array([node for node in signs if signs[node] == {-1.0}], dtype=np.intp),
        feeds=np.array([node for node in signs if signs[node] == {1.0}], dtype=np.intp),
    )


def _variants(network: Network, decisions: list[Decision]) -> Iterator[Network]:
    """Yield a few networks, among which each word that can be chosen occurs, and both ends of each range of numbers."""
    contents = contents_of(network)
    values_by_path = {}
    for decision in decisions:
        axis = decision.axis
        numbers = axis.numbers if axis.choices else axis.numbers[[0, -1]]
        values_by_path[path_in(contents, axis.path)] = [axis.value(number) for number in numbers]
    for control in controls_of(contents):
        values_by_path[control.input.path] = [f"{end!r} {control.unit}".strip() for end in (control.low, control.high)]
    yield network
    for index in range(max(map(len, values_by_path.values()), default=0)):
        yield network.set({path: values[min(index, len(values) - 1)] for path, values in values_by_path.items()})


def _arcs(network: Network, boundaries: Boundaries) -> Iterator[_Arc]:
    """Yield each way that fluid may take in one network. Those to and from the outside have no edge's name."""
    contents = contents_of(network)
    nodes = np.array(list(contents.nodes), dtype=object)
    holds_pressure = np.isfinite(boundaries.pressure)  # Such a node may supply or draw.
    may_supply = holds_pressure | (boundaries.injection > 0) | (boundaries.volume_injection > 0)
    may_draw = holds_pressure | (boundaries.injection < 0) | (boundaries.volume_injection < 0)
    may_draw |= boundaries.follows_pressure | boundaries.separates
    yield from ((_OUTSIDE, node, "") for node in nodes[may_supply])
    yield from ((node, _OUTSIDE, "") for node in nodes[may_draw])
    filled_from_above = set(nodes[boundaries.inlet_height > 0])  # Nothing flows back up into such an inlet.
    for name, edge in contents.edges.items():
        start, end = edge.ends
        if edge.spec.status == "closed":
            continue
        yield start, end, name
        if end not in filled_from_above and not is_one_way(edge.spec):
            yield end, start, name
        if {"fuel", "condensate"} & set(edge.spec.outputs):  # These leave the plant from the edge itself.
            yield from ((node, _OUTSIDE, "") for node in edge.ends)
