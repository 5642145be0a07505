"""Where the iteration starts: from rest, or from the solution of a case nearby."""

from dataclasses import dataclass

import numpy as np

from netsim.arrays import Floats, Indices, Mask, Matrix, any_by, max_by
from netsim.kernels.dispatch import unchecked_kernel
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
    if boundary.closes_loop.any():  # a closed loop is as warm as its equipment keeps it, whatever its make-up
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
    return Guess(
        potential=system.by_fluid(lambda fluid, values: fluid.potential(values), pressure),
        enthalpy=enthalpy,
        mass_fractions=mass_fractions,
        flow=np.zeros(count),
        active=np.zeros(count, dtype=np.intp),
        reversals=np.zeros(count, dtype=np.intp),
        was_stopped=np.zeros(count, dtype=bool),
        rest=np.zeros(count, dtype=np.intp),
        last_step=np.zeros(count),
        damping=np.ones(count),
        reach=np.full(len(pressure), np.inf),
        last_rise=np.zeros(len(pressure)),
        last_potential=np.full(len(pressure), np.nan),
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
        nodes = np.full((len(solved), 2 + guess.mass_fractions.shape[1]), np.nan)
        edges = np.full((system.plan.count("edges"), 2), np.nan)
        nodes[system.nodes] = np.column_stack([guess.potential, guess.enthalpy, guess.mass_fractions])
        edges[system.edges] = np.column_stack([guess.flow, guess.active])
        nodes[~solved] = np.nan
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
        nodes, edges = self.nodes[system.nodes], self.edges[system.edges]
        sticks = system.has_threshold & ~(system.one_way | system.idle)
        known = _known_subnetworks(system.graph, nodes, edges, sticks, system.circulators, chosen)
        _resume(
            system.graph,
            nodes,
            edges,
            known,
            system.one_way,
            guess.potential,
            guess.enthalpy,
            guess.mass_fractions,
            guess.flow,
            guess.active,
        )
        return known


@unchecked_kernel
def _known_subnetworks(
    graph: Graph, nodes: Matrix, edges: Matrix, sticks: Mask, circulators: Mask, chosen: Mask
) -> Mask:
    """A stopped edge's state rests on a history that is not kept, and still fluid has no flow to go on from."""
    known, has_flow = chosen.copy(), np.zeros(len(chosen), dtype=np.bool_)
    for node, piece in enumerate(graph.subnetwork):
        known[piece] &= not np.isnan(nodes[node, 0])
    for edge, source in enumerate(graph.sources):
        piece, flow = graph.subnetwork[source], edges[edge, 0]  # NaN if the edge was closed
        known[piece] &= not (np.isnan(flow) or (flow == 0 and sticks[edge]) or circulators[edge])
        has_flow[piece] |= flow != 0
    for piece in range(len(known)):
        known[piece] &= has_flow[piece]
    return known


@unchecked_kernel
def _resume(
    graph: Graph,
    nodes: Matrix,
    edges: Matrix,
    known: Mask,
    one_way: Mask,
    potential: Floats,
    enthalpy: Floats,
    mass_fractions: Matrix,
    flow: Floats,
    active: Indices,
) -> None:
    for node, piece in enumerate(graph.subnetwork):
        if known[piece]:
            enthalpy[node] = nodes[node, 1]
            if not graph.fixed[node]:
                potential[node] = nodes[node, 0]
            for column in range(mass_fractions.shape[1]):
                mass_fractions[node, column] = nodes[node, 2 + column]
    for edge, source in enumerate(graph.sources):
        if known[graph.subnetwork[source]]:
            flow[edge], active[edge] = edges[edge, 0], int(edges[edge, 1]) if one_way[edge] else 0
