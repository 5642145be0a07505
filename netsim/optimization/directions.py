"""Which way a placed unit may face.

Any steady flow is a sum of flows round closed paths, if all that lies outside the plant counts as one more node. So an
edge can carry flow one way only if another path leads back from its far end. This holds whatever the pressures are,
and so whatever is placed or chosen.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from netsim.equipment.element import Edge
from netsim.errors import InputError
from netsim.network.network import Network, contents_of
from netsim.network.pieces import pieces_of
from netsim.optimization.decisions import Decision
from netsim.optimization.pieces import path_in
from netsim.solver.boundaries import Boundaries
from netsim.solver.plan import plan_of
from netsim.studies.solving import solve_network
from netsim.studies.workers import is_users_type

FORWARD, BACKWARD, EITHER = "forward", "backward", "either"
_OUTSIDE = ("outside",)  # no node can have this name


def has_a_front(spec: Edge) -> bool:
    """Whether turning it round can change anything. Of a user's own type that is not known."""
    return spec.module.one_way or getattr(spec, "direction", None) == FORWARD or is_users_type(type(spec))


def against_flow(network: Network) -> frozenset[str]:
    """Return the edges that are drawn so. Even a network that has no solution shows which way its demand pulls."""
    last, names = solve_network(network).verdicts.solution.last, list(contents_of(network).edges)
    return frozenset(names[row] for row in last.system.edges[last.march.flow < 0].tolist())


def possible_directions(network: Network, decisions: list[Decision], sites: Iterable[str]) -> dict[str, set[str]]:
    """Return the ways in which flow could pass each of some edges, under any values of the decisions."""
    import networkx

    edges = contents_of(network).edges
    pieces = {site: found for site in sites if (found := pieces_of(edges, site))}
    graph = networkx.MultiDiGraph()
    try:
        for variant in _variants(network, decisions):
            graph.add_edges_from((start, end, name, {}) for start, end, name in _passages(variant))
    except InputError:  # these values do not go together, though other sets of them may
        return {site: {FORWARD, BACKWARD} for site in pieces}

    def can_pass(name: str, start: str, end: str) -> bool:
        others = networkx.restricted_view(graph, [], [(end, start, name)])
        return bool(graph.has_edge(start, end, name) and networkx.has_path(others, end, start))

    return {
        site: {
            direction
            for name in names
            for direction, order in ((FORWARD, 1), (BACKWARD, -1))
            if can_pass(name, *edges[name].ends[::order])
        }
        for site, names in pieces.items()
    }


def is_starved(network: Network) -> bool:
    """Whether some set flow has no way to or from the outside, so that there is certainly no solution."""
    import networkx

    graph = networkx.DiGraph((start, end) for start, end, _ in _passages(network))
    graph.add_node(_OUTSIDE)
    fed, drained = networkx.descendants(graph, _OUTSIDE), networkx.ancestors(graph, _OUTSIDE)
    boundaries = Boundaries.of(plan_of(contents_of(network)))
    flows = np.where(np.isfinite(boundaries.pressure), 0.0, boundaries.injection + boundaries.volume_injection)
    return any(
        name not in (drained if flow > 0 else fed)
        for name, flow in zip(contents_of(network).nodes, flows.tolist(), strict=True)
        if flow
    )


def _variants(network: Network, decisions: list[Decision]) -> Iterator[Network]:
    """Yield networks in which each word that can be chosen occurs, and both ends of each number."""
    values = {
        path_in(contents_of(network), one.axis.path): [
            one.axis.value(number) for number in (one.axis.numbers if one.axis.choices else one.axis.numbers[[0, -1]])
        ]
        for one in decisions
    }
    yield network
    for index in range(max(map(len, values.values()), default=0)):
        yield network.set({path: options[min(index, len(options) - 1)] for path, options in values.items()})


def _passages(network: Network) -> Iterator[tuple[Any, Any, str]]:
    """Yield each way that fluid may take, with the name of its edge."""
    contents = contents_of(network)
    boundaries, names = Boundaries.of(plan_of(contents)), np.array(list(contents.nodes), dtype=object)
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
            if end not in ends_in_the_air and (spec.status == "bypassed" or not spec.module.one_way):
                yield end, start, name
            if {"fuel", "condensate"} & set(spec.outputs):
                yield from ((node, _OUTSIDE, "") for node in item.ends)
