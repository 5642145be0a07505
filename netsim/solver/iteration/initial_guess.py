"""Where the iteration starts: from rest, or from the solution of a case nearby."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask, Matrix, any_by, has_any, max_by
from netsim.kernels.dispatch import unchecked_kernel
from netsim.kernels.scalar_math import or_zero
from netsim.solver.compile.layout import Graph
from netsim.solver.compile.plan import Plan
from netsim.solver.compile.system import System
from netsim.solver.iteration.march import Guess


def first_guess(system: System) -> Guess:
    """No flow, the highest boundary pressure everywhere, and the supplies' mean enthalpy."""
    boundary, subnetwork_count, count = system.boundary, system.subnetwork_count, len(system.edges)
    pressure = _highest_pressures(system.graph, boundary.pressure)
    fed = system.fixed_enthalpy
    if system.flow_supplies is not None:
        fed = np.where(system.fixed, fed, system.enthalpy_fed(pressure, system.flow_supplies))
    enthalpy, mass_fractions, typical_fractions = _typical_feeds(
        system.graph, boundary.is_supply, fed, boundary.mass_fractions
    )
    if has_any(boundary.closes_loop):  # a closed loop is as warm as its equipment keeps it, whatever its make-up
        warmest = np.zeros(len(system.edges))
        for block in system.blocks:
            warmest[block.rows] = 0.0 if block.module.typical_temperature is None else block.module.typical_temperature
        warmest = max_by(system.edge_subnetwork, warmest, subnetwork_count) * any_by(
            system.subnetwork, boundary.closes_loop, subnetwork_count
        )
        warmest = np.fmin(
            warmest[system.subnetwork], system.by_fluid(lambda fluid, arrays: fluid.bubble_point(arrays) - 1, pressure)
        )
        warm_enthalpy = system.by_fluid(
            lambda fluid, *arrays: fluid.enthalpy(*arrays),
            pressure,
            warmest,
            where=warmest > 0,
            mass_fractions=typical_fractions[system.subnetwork],
        )
        enthalpy = np.where(warmest > 0, warm_enthalpy, enthalpy)
    flow, last_step, damping = np.array([0.0, 0.0, 1.0]).repeat(count).reshape(3, count)
    reach, last_rise, last_potential = np.array([np.inf, 0.0, np.nan]).repeat(len(pressure)).reshape(3, len(pressure))
    return Guess(
        potential=system.by_fluid(lambda fluid, values: fluid.potential(values), pressure),
        enthalpy=enthalpy,
        mass_fractions=mass_fractions,
        flow=flow,
        active=np.zeros(count, dtype=np.intp),
        reversals=np.zeros(count, dtype=np.intp),
        was_stopped=np.zeros(count, dtype=bool),
        rest=np.zeros(count, dtype=np.intp),
        last_step=last_step,
        damping=damping,
        reach=reach,
        last_rise=last_rise,
        last_potential=last_potential,
        has_drained=np.zeros(len(pressure), dtype=bool),
        is_starved=np.zeros(len(pressure), dtype=bool),
    )


@unchecked_kernel
def _highest_pressures(graph: Graph, given: Floats) -> Floats:
    """Return the boundaries' own pressures, and for other nodes the highest of their subnetwork."""
    highest, pressure = np.zeros(graph.subnetwork_count), given.copy()
    for node, piece in enumerate(graph.subnetwork):
        if graph.fixed[node]:
            highest[piece] = max(highest[piece], given[node])
    for node, piece in enumerate(graph.subnetwork):
        if not graph.fixed[node]:
            pressure[node] = highest[piece]
    return pressure


@unchecked_kernel
def _typical_feeds(graph: Graph, is_supply: Mask, fed: Floats, fed_fractions: Matrix) -> tuple[Floats, Matrix, Matrix]:
    """Return each node's enthalpy and mass fractions: a supply's own, or else the mean over the typical supplies.

    Also return that mean of the mass fractions for each subnetwork. Where there is no supply, the pressure boundaries
    stand in. In a blend, what is injected at a set flow is mostly the smaller part, and so is not typical.
    """
    count, width = graph.subnetwork_count, fed_fractions.shape[1]
    has_supply, has_main_supply = np.zeros(count, dtype=np.bool_), np.zeros(count, dtype=np.bool_)
    for node, piece in enumerate(graph.subnetwork):
        has_supply[piece] |= is_supply[node]
        for column in range(width):
            has_main_supply[piece] |= is_supply[node] and graph.fixed[node] and fed_fractions[node, column] != 0
    sizes, mean_enthalpy, mean_fractions = np.zeros(count), np.zeros(count), np.zeros((count, width))
    supplies = is_supply.copy()
    for node, piece in enumerate(graph.subnetwork):
        supplies[node] |= graph.fixed[node] and not has_supply[piece]
        if supplies[node] and (graph.fixed[node] or not has_main_supply[piece]):
            sizes[piece] += 1
            mean_enthalpy[piece] += fed[node]
            for column in range(width):
                mean_fractions[piece, column] += fed_fractions[node, column]
    for piece in range(count):
        for column in range(width):
            mean_fractions[piece, column] /= sizes[piece]
    enthalpy, mass_fractions = fed.copy(), fed_fractions.copy()
    for node, piece in enumerate(graph.subnetwork):
        if not supplies[node]:
            enthalpy[node] = mean_enthalpy[piece] / sizes[piece]
            for column in range(width):
                mass_fractions[node, column] = mean_fractions[piece, column]
    return enthalpy, mass_fractions, mean_fractions


def _width(plan: Plan) -> int:
    return 2 + max(len(group.fluid.mass_fractions) for group in plan.groups["nodes"])


@dataclass(frozen=True, slots=True)
class WarmStart:
    """Solved values by the rows of a plan, with NaN where there are none."""

    nodes: Floats  # columns of potential, enthalpy and mass fractions
    edges: Floats  # columns of flow and active slot
    settings: Floats | None = None  # a row for each case, of its controls' inputs

    @classmethod
    def of(cls, system: System, guess: Guess, solved: Mask) -> "WarmStart":
        """`solved` marks the plan's nodes whose values can be relied on."""
        nodes = np.empty((len(solved), 2 + guess.mass_fractions.shape[1]))
        edges = np.empty((system.plan.count("edges"), 2))
        _copy_out(_values_of(system, guess), solved, nodes, edges)
        return cls(nodes, edges)

    @classmethod
    def unknown(cls, plan: Plan) -> "WarmStart":
        """Return a start that knows no value yet."""
        return cls(np.full((plan.count("nodes"), _width(plan)), np.nan), np.full((plan.count("edges"), 2), np.nan))

    def fits(self, plan: Plan) -> bool:
        """Return whether it has as many nodes, edges and components as a plan."""
        return (*self.nodes.shape, len(self.edges)) == (plan.count("nodes"), _width(plan), plan.count("edges"))

    def resumed(self, system: System, guess: Guess, chosen: Mask) -> Mask:
        """Put its values into the guess, for the chosen subnetworks that it knows whole. Return which those are."""
        values, nodes, edges = _values_of(system, guess), *map(np.ascontiguousarray, (self.nodes, self.edges))
        known = _known_subnetworks(system.graph, values, nodes, edges, system.sticks, system.circulators, chosen)
        _resume(system.graph, values, nodes, edges, known, system.one_way)
        return known

    def towards(self, other: "WarmStart", share: float) -> "WarmStart":
        """Return the start that lies a share of the way to another. Each edge keeps its state, and its lack of flow."""
        edges = self.edges.copy()
        edges[:, 0] += share * (other.edges[:, 0] - edges[:, 0]) * (edges[:, 0] != 0)
        return WarmStart(self.nodes + share * (other.nodes - self.nodes), edges, self.settings)


class _Values(NamedTuple):
    """The parts of a `Guess` that a warm start has, and their rows in the plan."""

    nodes: Indices
    edges: Indices
    potential: Floats
    enthalpy: Floats
    mass_fractions: Matrix
    flow: Floats
    active: Indices


def _values_of(system: System, guess: Guess) -> _Values:
    mass_fractions = guess.mass_fractions = np.ascontiguousarray(guess.mass_fractions)
    return _Values(
        system.nodes, system.edges, guess.potential, guess.enthalpy, mass_fractions, guess.flow, guess.active
    )


@unchecked_kernel
def _copy_out(values: _Values, solved: Mask, nodes: Matrix, edges: Matrix) -> None:
    for row in range(len(nodes)):
        for column in range(nodes.shape[1]):
            nodes[row, column] = np.nan
    for row in range(len(edges)):
        edges[row, 0] = edges[row, 1] = np.nan
    for node, row in enumerate(values.nodes):
        if solved[row]:
            nodes[row, 0], nodes[row, 1] = values.potential[node], values.enthalpy[node]
            for column in range(values.mass_fractions.shape[1]):
                nodes[row, 2 + column] = values.mass_fractions[node, column]
    for edge, row in enumerate(values.edges):
        edges[row, 0], edges[row, 1] = values.flow[edge], values.active[edge]


@unchecked_kernel
def _known_subnetworks(
    graph: Graph, values: _Values, nodes: Matrix, edges: Matrix, sticks: Mask, circulators: Mask, chosen: Mask
) -> Mask:
    """A stopped edge's state rests on a history that is not kept, and still fluid has no flow to go on from."""
    known, has_flow = chosen.copy(), np.zeros(len(chosen), dtype=np.bool_)
    for node, piece in enumerate(graph.subnetwork):
        known[piece] &= not np.isnan(nodes[values.nodes[node], 0])
    for edge, piece in enumerate(graph.edge_subnetwork):
        flow = or_zero(edges[values.edges[edge], 0])  # an edge that was closed starts from no flow
        known[piece] &= not ((flow == 0 and sticks[edge]) or circulators[edge])
        has_flow[piece] |= flow != 0
    for piece in range(len(known)):
        known[piece] &= has_flow[piece]
    return known


@unchecked_kernel
def _resume(graph: Graph, values: _Values, nodes: Matrix, edges: Matrix, known: Mask, one_way: Mask) -> None:
    for node, row in enumerate(values.nodes):
        if known[graph.subnetwork[node]]:
            values.enthalpy[node] = nodes[row, 1]
            if not graph.fixed[node]:
                values.potential[node] = nodes[row, 0]
            for column in range(values.mass_fractions.shape[1]):
                values.mass_fractions[node, column] = nodes[row, 2 + column]
    for edge, row in enumerate(values.edges):
        if known[graph.edge_subnetwork[edge]] and not np.isnan(edges[row, 0]):
            values.flow[edge], values.active[edge] = edges[row, 0], int(edges[row, 1]) if one_way[edge] else 0
