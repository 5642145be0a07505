"""Which way a placed unit may face.

Any steady flow is a sum of flows round closed paths, if all that lies outside the plant counts as one more node. So an
edge can carry flow one way only if another path leads back from its far end. This holds whatever the pressures are,
and so whatever is placed or chosen.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from netsim.equipment.element import Edge
from netsim.errors import InputError
from netsim.network.controls import controls_of
from netsim.network.network import Network, contents_of
from netsim.network.split_pipes import whole_of
from netsim.optimization.decisions import Decision
from netsim.optimization.split_pipes import path_in
from netsim.solver.compile.boundaries import Boundaries
from netsim.solver.compile.plan import plan_of
from netsim.studies.batch.solving import solve_network
from netsim.studies.batch.workers import is_users_type

FORWARD, BACKWARD, EITHER = "forward", "backward", "either"
_OUTSIDE = ("outside",)  # no node can have this name


def is_one_way(spec: Edge) -> bool:
    """A pipe is so if it has a check valve."""
    return spec.status != "bypassed" and (spec.module.one_way or getattr(spec, "direction", None) == FORWARD)


def has_a_front(spec: Edge) -> bool:
    """Whether turning it round can change anything. Of a user's own type that is not known."""
    return spec.module.one_way or is_one_way(spec) or is_users_type(type(spec))


def against_flow(network: Network) -> frozenset[str]:
    """Return the edges that are drawn so. Even a network that has no solution shows which way its demand pulls."""
    last, names = solve_network(network).verdicts.solution.last, list(contents_of(network).edges)
    return frozenset(names[row] for row in last.system.edges[last.march.flow < 0].tolist())


class Passages:
    """Every way that fluid may take through a network, under any values of the decisions and the controls."""

    def __init__(self, network: Network, decisions: list[Decision]) -> None:
        import networkx

        self._edges = {name: item.ends for name, item in contents_of(network).edges.items()}
        self._pieces: dict[str, list[str]] = {}
        for name in self._edges:
            for site in {name, whole_of(contents_of(network).edges, name)}:
                self._pieces.setdefault(site, []).append(name)
        self._graph: Any = networkx.MultiDiGraph()
        self._graph.add_node(_OUTSIDE)
        signs: dict[str, set[float]] = {}
        try:
            for variant in _variants(network, decisions):
                boundaries = Boundaries.of(plan_of(contents_of(variant)))
                self._graph.add_edges_from((*passage, {}) for passage in _passages(variant, boundaries))
                flows = (boundaries.injection + boundaries.volume_injection) * np.isnan(boundaries.pressure)
                for name, sign in zip(contents_of(variant).nodes, np.sign(flows).tolist(), strict=True):
                    signs.setdefault(name, set()).add(sign)
        except InputError:  # these values do not go together, though other sets of them may
            self._graph = None
        self._demands, self._feeds = ({name for name in signs if signs[name] == {sign}} for sign in (-1.0, 1.0))

    def _arcs(self, site: str, direction: str) -> list[tuple[str, str, str]]:
        ends = ((name, *self._edges[name]) for name in self._pieces.get(site, ()))
        return [(start, end, name) if direction == FORWARD else (end, start, name) for name, start, end in ends]

    def allows(self, site: str, direction: str) -> bool:
        """Whether flow could pass an edge in a direction."""
        import networkx

        return self._graph is None or any(
            self._graph.has_edge(start, end, name)
            and networkx.has_path(networkx.restricted_view(self._graph, [], [(end, start, name)]), end, start)
            for start, end, name in self._arcs(site, direction)
        )

    def is_blocked_by(self, units: list[tuple[str, str]]) -> bool:
        """Whether one-way units, each given by its edge and direction, cut off a flow that is set."""
        import networkx

        if self._graph is None or not units:
            return False
        # Of a pipe that a scenario has split, it is not known here which piece a unit is in.
        whole = [(site, direction) for site, direction in units if site in self._edges]
        barred = [(end, start, name) for unit in whole for start, end, name in self._arcs(*unit)]
        graph = networkx.restricted_view(self._graph, [], barred)
        fed, drained = networkx.descendants(graph, _OUTSIDE), networkx.ancestors(graph, _OUTSIDE)
        return not (self._demands <= fed and self._feeds <= drained)


def _variants(network: Network, decisions: list[Decision]) -> Iterator[Network]:
    """Yield networks in which each word that can be chosen occurs, and both ends of each number."""
    contents = contents_of(network)
    values = {
        path_in(contents, one.axis.path): [
            one.axis.value(number) for number in (one.axis.numbers if one.axis.choices else one.axis.numbers[[0, -1]])
        ]
        for one in decisions
    }
    values |= {
        one.input.path: [f"{end!r} {one.unit}".strip() for end in (one.low, one.high)] for one in controls_of(contents)
    }
    yield network
    for index in range(max(map(len, values.values()), default=0)):
        yield network.set({path: options[min(index, len(options) - 1)] for path, options in values.items()})


def _passages(network: Network, boundaries: Boundaries) -> Iterator[tuple[Any, Any, str]]:
    """Yield each way that fluid may take, with the name of its edge."""
    contents = contents_of(network)
    names = np.array(list(contents.nodes), dtype=object)
    is_free = np.isfinite(boundaries.pressure)
    feeds = is_free | (boundaries.injection > 0) | (boundaries.volume_injection > 0)
    draws = is_free | (boundaries.injection < 0) | (boundaries.volume_injection < 0)
    yield from ((_OUTSIDE, name, "") for name in names[feeds])
    yield from ((name, _OUTSIDE, "") for name in names[draws | boundaries.follows_pressure | boundaries.separates])
    ends_in_the_air = set(names[boundaries.inlet_height > 0])
    for name, item in contents.edges.items():
        spec, (start, end) = item.spec, item.ends
        if spec.status != "closed":
            yield start, end, name
            if end not in ends_in_the_air and not is_one_way(spec):
                yield end, start, name
            if {"fuel", "condensate"} & set(spec.outputs):
                yield from ((node, _OUTSIDE, "") for node in item.ends)
