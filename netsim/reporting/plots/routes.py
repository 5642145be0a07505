"""The states along a route through a solved plant. A route follows the largest stream at every node."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.errors import InputError, quoted, suggestion
from netsim.solver.compile.plan import numbers_of
from netsim.solver.results.profile import profile_of
from netsim.solver.results.view import CaseView

_QUANTITIES = ("pressure", "temperature", "boiling_margin")
_MOST_EDGES_PROFILED = 60  # On a longer route, the two ends of each pipe are enough.
_PROFILE_POINTS = 21
_MOST_ENDS_TRIED = 200  # The search for the farthest end takes a sample of about this size.
_NO_EDGE = -1


class Leg(NamedTuple):
    """A stretch of a route in one direction, such as the supply or the return."""

    label: str
    columns: dict[str, Floats]  # distance, elevation, the quantities, and their limits as NAME.min and NAME.max
    marks: list[tuple[float, str]]  # the distance and the name of each piece of equipment
    has_length: bool  # Distances are in m if it has, and otherwise count the edges.


@dataclass(frozen=True, slots=True)
class Routes:
    """The routes through one solved plant, which `routes_of` prepares. Nodes and edges go by their numbers."""

    view: CaseView
    nodes: list[tuple[str, Any]]  # the name and the item of each
    edges: list[tuple[str, Any]]
    edge_results: dict[str, Floats]
    mass_flows: Floats  # of each edge; zero where it has no value
    inlets: Indices  # the node at which the flow really enters each edge
    outlets: Indices
    largest_inflow: Indices  # the edge that brings the most to each node, or _NO_EDGE
    largest_outflow: Indices

    def default_end(self) -> str | None:
        """Return the heat consumer with the least pressure across it, or else the end of the longest route."""
        if "heat_delivered" in self.edge_results:
            is_served = np.nan_to_num(self.edge_results["heat_delivered"]) > 0
            if is_served.any():
                return self.edges[int(np.where(is_served, self.edge_results["pressure_drop"], np.inf).argmin())][0]
        dead_ends = np.flatnonzero((self.largest_outflow == _NO_EDGE) & (self.largest_inflow != _NO_EDGE))
        candidates = dead_ends[:: len(dead_ends) // _MOST_ENDS_TRIED + 1].tolist()
        if not candidates:  # A closed loop has no dead end.
            candidates = self.outlets[self.mass_flows != 0][:_MOST_ENDS_TRIED].tolist()
        if not candidates:
            return None
        # The extra millimeter lets edges without a length count too.
        lengths = np.array([(item.spec.span or 0.0) + 1e-3 for _, item in self.edges])
        farthest: int = max(candidates, key=lambda node: lengths[self._walk(node, upstream=True)].sum())
        return self.nodes[farthest][0]

    def legs(self, end: str) -> list[Leg]:
        """Return the leg to a node, or the supply and the return through an edge. Without flow there is none."""
        contents = self.view.contents
        if end in contents.nodes:
            edges = self._walk(numbers_of(contents, "nodes")[end], upstream=True)
            return [self._leg("", edges)] if edges else []
        if end not in contents.edges:
            names = [*contents.nodes, *contents.edges]
            raise InputError(f"there is no element {quoted(end)}; {suggestion(end, names)}")
        edge = numbers_of(contents, "edges")[end]
        if not self.mass_flows[edge]:
            return []
        supply_leg = self._leg("supply", [*self._walk(int(self.inlets[edge]), upstream=True), edge])
        return_edges = self._walk(int(self.outlets[edge]), upstream=False)
        if not return_edges:
            return [supply_leg]
        # The return runs back from the end of the supply, so that the two lie over one another in a plot.
        return_leg = self._leg("return", return_edges)
        return_leg.columns["distance"] = supply_leg.columns["distance"][-1] - return_leg.columns["distance"]
        return [supply_leg, return_leg._replace(marks=[])]

    def _walk(self, node: int, *, upstream: bool) -> list[int]:
        """Follow the largest streams from a node, and return their edges in the order of the flow.

        The walk stops at a dead end, at a node that sets its pressure, or before it would close a loop.
        """
        next_edges = self.largest_inflow if upstream else self.largest_outflow
        far_ends = self.inlets if upstream else self.outlets
        edges: list[int] = []
        visited = {node}
        while (edge := int(next_edges[node])) != _NO_EDGE:
            node = int(far_ends[edge])
            if node in visited:
                break
            edges.append(edge)
            visited.add(node)
            _, item = self.nodes[node]
            if item.spec.pressure_field():
                break
        return edges[::-1] if upstream else edges

    def _leg(self, label: str, edges: list[int]) -> Leg:
        """Join the states along some edges, which are in the order of the flow."""
        has_length = any(self.edges[edge][1].spec.span for edge in edges)
        start = 0.0
        marks = []
        pieces = []
        for edge in edges:
            name, item = self.edges[edge]
            length = item.spec.span or (0.0 if has_length else 1.0)
            piece = self._states_along(edge, length, in_detail=len(edges) <= _MOST_EDGES_PROFILED)
            for quantity in _QUANTITIES:
                for side in ("min", "max"):
                    piece[f"{quantity}.{side}"] = self._limits_along(edge, quantity, side, piece["elevation"])
            pieces.append(piece | {"distance": piece["distance"] + start})
            if not item.spec.span and item.spec.type_name != "valve" and item.spec.status == "open":
                marks.append((start + length / 2, name))
            start += length
        columns = {key: np.concatenate([piece[key] for piece in pieces]) for key in pieces[0]}
        return Leg(label, columns, marks, has_length)

    def _states_along(self, edge: int, length: float, *, in_detail: bool) -> dict[str, Floats]:
        """Return the quantities, distance and elevation from inlet to outlet: as a profile, or else at the two ends."""
        name, item = self.edges[edge]
        ends = [int(self.inlets[edge]), int(self.outlets[edge])]
        node_results = self.view.solution.outputs.values["nodes"]
        states = {quantity: node_results[quantity][self.view.spans["nodes"]][ends] for quantity in _QUANTITIES}
        states["distance"] = np.array([0, length])
        states["elevation"] = np.array([self.nodes[node][1].spec.elevation for node in ends])
        if item.spec.span and in_detail:
            with suppress(InputError):  # An edge that has no profile keeps its two ends.
                profile, _ = profile_of(self.view, name, _PROFILE_POINTS)
                direction = -1 if self.mass_flows[edge] < 0 else 1
                states = {key: profile[key][::direction] for key in states}
                states["distance"] = np.abs(states["distance"] - states["distance"][0])
        return states

    def _limits_along(self, edge: int, quantity: str, side: str, elevations: Floats) -> Floats:
        """Return an edge's limit at each of its points, or NaN. A limit of its outlet node holds at the last point."""
        contents = self.view.contents
        name, item = self.edges[edge]
        edge_limit = item.limits.get((quantity, side))
        limits = np.full(len(elevations), edge_limit.value if edge_limit else np.nan)
        if edge_limit and edge_limit.basis == "gauge":  # It was read against the air at the edge's `to` node.
            site = contents.context.units.site
            air_pressures = np.array([site.at_height(height).pressure for height in elevations.tolist()])
            limits += air_pressures - site.at_height(contents.elevation_of("edges", name)).pressure
        _, outlet = self.nodes[self.outlets[edge]]
        if outlet_limit := outlet.limits.get((quantity, side)):
            limits[-1] = outlet_limit.value
        return limits


def routes_of(view: CaseView) -> Routes:
    """Orient the edges of a solved plant by their flow, and find the largest streams at each node."""
    plan, span = view.solution.plan, view.spans["edges"]
    edge_results = {name: column[span] for name, column in view.solution.outputs.values["edges"].items()}
    mass_flows = np.nan_to_num(edge_results.get("mass_flow", np.zeros(0)))
    ends = np.array([plan.sources[span], plan.targets[span]]) - view.spans["nodes"].start
    inlets, outlets = np.where(mass_flows < 0, ends[::-1], ends)

    def largest_stream(node_of_edge: Indices) -> Indices:
        by_rising_flow = np.argsort(np.abs(mass_flows))
        edge_of_node = np.full(len(view.contents.nodes), _NO_EDGE)
        # Where several edges write to one node, the last of them stays.
        edge_of_node[node_of_edge[by_rising_flow]] = np.where(mass_flows[by_rising_flow] != 0, by_rising_flow, _NO_EDGE)
        return edge_of_node

    return Routes(
        view=view,
        nodes=list(view.contents.nodes.items()),
        edges=list(view.contents.edges.items()),
        edge_results=edge_results,
        mass_flows=mass_flows,
        inlets=inlets,
        outlets=outlets,
        largest_inflow=largest_stream(outlets),
        largest_outflow=largest_stream(inlets),
    )
