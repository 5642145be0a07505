"""Carrying streams through the modules, all at once."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices, Mask, Matrix, sum_by
from netsim.equipment.stream import Ends, Stream
from netsim.fluids.fluid import State
from netsim.graphs import both_ways, breadth_first
from netsim.kernels.dispatch import kernel
from netsim.kernels.scalar_math import larger
from netsim.solver.compile.layout import Graph
from netsim.solver.compile.system import Block, System
from netsim.solver.iteration.coupling import coupled
from netsim.solver.iteration.equations import state_names
from netsim.solver.iteration.outflows import outflows
from netsim.solver.iteration.separation import Separation, separated
from netsim.units.constants import GRAVITY


@dataclass(slots=True)
class Guess:
    """What the iteration improves."""

    potential: Floats
    enthalpy: Floats
    mass_fractions: Floats  # of a blend, with one row a node
    flow: Floats  # from `from` to `to`; in an idle edge, a fiction that only evens out the static heads
    active: Indices  # the slot of each edge's active constraint
    reversals: Indices  # how often the flow has turned round or stopped
    was_stopped: Mask
    rest: Indices  # of an edge with a fixed drop; see `deadband`
    last_step: Floats  # of the flow
    damping: Floats  # the share of its Newton step that the flow takes
    reach: Floats  # the most that a node's potential may change in a pass
    last_rise: Floats
    last_potential: Floats
    has_drained: Mask  # in some pass
    is_starved: Mask  # in a zone that lacks flow, so that nothing is left for what follows the pressure

    def take(self, nodes: Indices, edges: Indices) -> "Guess":
        return Guess(*(getattr(self, name)[rows] for name, rows in self._layout(nodes, edges)))

    def put(self, nodes: Indices, edges: Indices, narrowed: "Guess") -> None:
        for name, rows in self._layout(nodes, edges):
            getattr(self, name)[rows] = getattr(narrowed, name)

    def _layout(self, nodes: Indices, edges: Indices) -> list[tuple[str, Indices]]:
        of_nodes = (
            "potential",
            "enthalpy",
            "mass_fractions",
            "reach",
            "last_rise",
            "last_potential",
            "has_drained",
            "is_starved",
        )
        return [(field.name, nodes if field.name in of_nodes else edges) for field in fields(self)]


class March:
    """The streams of one guess. Each module takes its inlet from the node upstream and gives its outlet.

    For each node there are its `state`, the `injection` from outside, the `inflow` and the `imbalance` of mass. For
    each edge there are its `flow` with its sign and its `magnitude`, its `upstream` and `downstream` nodes, its
    `outlet_enthalpy`, and the `enthalpy_slope` ∂h_out/∂h_in.
    """

    inflow: Floats  # into each node, from its edges and from outside

    def __init__(self, system: System, guess: Guess) -> None:
        self.system, self.guess = system, guess
        self.offtake = system.offtake
        self.separation: Separation | None = None

    def run(self) -> None:
        """Find the nodes' states, point each edge along its flow, and call every module on its inlet stream."""
        system, guess = self.system, self.guess
        self.state = system.states(guess.potential, guess.enthalpy, guess.mass_fractions)
        self.heat_capacity = self.state.sensible_heat_capacity
        self._find_feeds()
        self.flow, self.magnitude = _passing(guess.flow, system.idle, system.no_forward, system.no_backward)
        self._find_injections()
        self.backward, self.upstream, self.downstream, self.inflow, self.seeds, self.distance = _oriented(
            system.graph, self.flow, self.injection, system.boundary.is_supply, system.no_backward
        )
        self._node_table = np.array([*self.state, guess.potential])
        self.responses = []
        for block in system.blocks:
            ends = self.ends_of(block, self.magnitude, self.backward)
            self.responses.append((ends, block.module.respond(ends)))
        if system.has_partners:
            self.responses = coupled(system, self.responses)
        self.outlet_enthalpy, self.enthalpy_slope = self.gathered("enthalpy"), self.gathered("carry")
        self.outlet_enthalpy += GRAVITY * system.inlet_height  # it falls from the inlet to the node
        self._find_drains()
        if system.has_separators:
            self.separation = self._separated()
        self._find_offtakes()

    def ends_of(self, block: Block, mass_flow: Floats, backward: Mask) -> Ends:
        """Return what a block's module is given, if the system's edges have these flows and directions."""
        system, fluid = self.system, block.fluid
        table, is_backward = _inlets(
            system.graph, block.rows, self._node_table, mass_flow, backward, system.rise, system.inlet_potential
        )
        *state, inlet_potential, outlet_potential, rise, flow = table
        if system.has_blends:
            upstream = np.where(is_backward, system.targets[block.rows], system.sources[block.rows])
            fluid = fluid.at(self.guess.mass_fractions[upstream])
        return Ends(Stream(flow, State(*state), fluid), inlet_potential, outlet_potential, rise, is_backward)

    def arriving(self, values: Floats) -> Floats:
        """Return the sum over the edges that flow into each node of their flow times a value, or a row of values."""
        return sum_by(self.downstream, (self.delivered * values.T).T, len(self.inflow))

    def _find_drains(self) -> None:
        """Find what each edge delivers, and with which mass fractions, once any liquid is drained from it."""
        self.outlet_fractions, self.delivered = self.guess.mass_fractions[self.upstream], self.magnitude
        self.drained, self.drained_enthalpy = np.zeros(len(self.flow)), np.zeros(len(self.flow))
        if not self.system.has_blends:  # only a blend has a liquid to drain
            return
        for block, (_, response) in zip(self.system.blocks, self.responses, strict=True):
            if response.drain:
                self.drained[block.rows], self.drained_enthalpy[block.rows], mass_fractions = response.drain
                self.outlet_fractions[block.rows, : mass_fractions.shape[1]] = mass_fractions
        if self.drained.any():
            lost = sum_by(self.downstream, self.drained, len(self.inflow))
            self.delivered, self.inflow = self.magnitude - self.drained, self.inflow - lost

    def arriving_fractions(self) -> Floats:
        """They are summed as gaps, so that a composition which does not change stays exactly as it is."""
        mass_fractions, total = self.guess.mass_fractions, self.arriving(np.ones(len(self.flow)))
        return (
            mass_fractions
            + self.arriving(self.outlet_fractions - mass_fractions[self.downstream])
            / np.maximum(total, 1e-300)[:, None]
        )

    def _separated(self) -> Separation:
        fed = self.system.boundary.separates & (self.inflow > 0)
        enthalpy = self.arriving(self.outlet_enthalpy) / np.where(fed, self.inflow, 1.0)
        return separated(self.system, fed, self.inflow, self.state.pressure, enthalpy, self.arriving_fractions())

    def _find_offtakes(self) -> None:
        """Fuel and drains depend on the streams, so the balances are only known now."""
        system, offtake = self.system, self.offtake
        for block, (_, response) in zip(system.blocks, self.responses, strict=True):
            if response.offtake is not None:
                more = response.offtake - (0.0 if block.module.offtake is None else block.module.offtake)
                offtake = offtake + sum_by(system.targets[block.rows], more, len(offtake))
        if self.delivered is not self.magnitude:
            offtake = offtake + sum_by(self.downstream, self.drained, len(offtake))
        if self.separation:
            offtake = offtake + sum_by(self.separation.nodes, self.separation.drained, len(offtake))
        if offtake is not self.offtake:
            self.offtake, fed = offtake, np.maximum(self.injection, 0.0)
            self._find_injections()
            self.inflow = self.inflow + np.maximum(self.injection, 0.0) - fed

    def gathered(self, name: str) -> Floats:
        """Return one field of the responses, for every edge."""
        values = np.zeros(len(self.flow))
        for block, (_, response) in zip(self.system.blocks, self.responses, strict=True):
            value = getattr(response, name)
            if value is not None:
                values[block.rows] = value
        return values

    def _find_feeds(self) -> None:
        """Find the flow that each node is set to supply or to draw, and the enthalpy of what it supplies."""
        system, boundary, state, guess = self.system, self.system.boundary, self.state, self.guess
        self.feed_enthalpy, volume = system.fixed_enthalpy, state.volume
        if (feeding := system.flow_supplies) is not None:
            self.feed_enthalpy = np.where(feeding, system.enthalpy_fed(state.pressure, feeding), self.feed_enthalpy)
        if (entering := system.volume_supplies) is not None:
            fed = system.by_fluid(
                lambda fluid, *arrays: fluid.state(*arrays).volume, state.pressure, self.feed_enthalpy, where=entering
            )
            volume = np.where(entering, fed, volume)
        self._given = boundary.injection + boundary.volume_injection / volume
        if system.has_blends and boundary.draws_moles.any():
            heavier = system.molar_masses(guess.mass_fractions) / system.molar_masses(boundary.mass_fractions)
            self._given = self._given * np.where(boundary.draws_moles, heavier, 1.0)
        self.outflow = self.outflow_slope = np.zeros(len(volume))
        if system.outflows:
            self.outflow, self.outflow_slope = outflows(
                system, state, guess.potential, guess.last_potential, guess.mass_fractions
            )
            self.outflow[guess.is_starved] = self.outflow_slope[guess.is_starved] = 0.0
            self._given = self._given - self.outflow

    def _find_injections(self) -> None:
        self.injection, self.imbalance = _node_balances(
            self.system.graph, self.flow, self.guess.flow, self._given, self.offtake
        )

    def state_names(self, active: Indices) -> Any:
        """Return the name of each edge's state, given the slots of the active constraints."""
        names = np.empty(len(active), dtype=object)
        for block, (_, response) in zip(self.system.blocks, self.responses, strict=True):
            names[block.rows] = state_names(response, active[block.rows])
        return names


def march_streams(system: System, guess: Guess) -> March:
    """Call every module on the streams of a guess."""
    march = March(system, guess)
    march.run()
    return march


@kernel
def _passing(guessed_flow: Floats, idle: Mask, no_forward: Mask, no_backward: Mask) -> tuple[Floats, Floats]:
    """Return the flow that really passes each edge, and its magnitude."""
    flow, magnitude = np.zeros(len(idle)), np.zeros(len(idle))
    for edge, guessed in enumerate(guessed_flow):
        if not (idle[edge] or (no_backward[edge] if guessed < 0 else no_forward[edge])):
            flow[edge], magnitude[edge] = guessed, abs(guessed)
    return flow, magnitude


@kernel
def _node_balances(
    graph: Graph, flow: Floats, guessed_flow: Floats, given: Floats, offtake: Floats
) -> tuple[Floats, Floats]:
    """Return what enters at each node from outside, and what the guessed flows leave over there.

    A pressure boundary supplies whatever its edges take.
    """
    injection, imbalance, through = offtake.copy(), offtake.copy(), np.zeros(len(given))
    for edge in range(len(flow)):
        for node, sign in ((graph.sources[edge], 1.0), (graph.targets[edge], -1.0)):
            injection[node] += sign * flow[edge]
            imbalance[node] += sign * guessed_flow[edge]
            through[node] += abs(flow[edge])
    for node in range(len(given)):
        if graph.fixed[node]:
            imbalance[node] = 0.0
            if abs(injection[node]) < 1e-11 * through[node]:  # rounding must not turn it into a supply
                injection[node] = 0.0
        else:
            injection[node], imbalance[node] = given[node], given[node] - imbalance[node]
    return injection, imbalance


@kernel
def _oriented(
    graph: Graph, flow: Floats, injection: Floats, is_supply: Mask, no_backward: Mask
) -> tuple[Mask, Indices, Indices, Floats, Mask, Floats]:
    """Point the edges along their flow. Where nothing flows, they point away from the nearest stream or supply.

    Return which edges point backward, their upstream and downstream nodes, each node's inflow, the still nodes whose
    own fluid spreads from there, and how many still edges lie between each node and the nearest stream or such a seed.
    """
    sources, targets, subnetwork, fixed, subnetwork_count = graph
    inflow, still_sources, still_targets, still_count = np.zeros(len(fixed)), sources.copy(), targets.copy(), 0
    for edge in range(len(flow)):
        inflow[sources[edge] if flow[edge] < 0 else targets[edge]] += abs(flow[edge])
        if flow[edge] == 0:
            still_sources[still_count], still_targets[still_count] = sources[edge], targets[edge]
            still_count += 1
    seeds, has_fluid, is_fed = is_supply.copy(), is_supply.copy(), np.zeros(subnetwork_count, dtype=np.bool_)
    for node in range(len(fixed)):
        inflow[node] += larger(injection[node], 0.0)
        seeds[node] = inflow[node] == 0 and is_supply[node]
        is_fed[subnetwork[node]] |= inflow[node] > 0 or seeds[node]
    for node in range(len(fixed)):
        seeds[node] |= fixed[node] and not is_fed[subnetwork[node]]
        has_fluid[node] = inflow[node] != 0 or seeds[node]
    starts, ends = both_ways(still_sources[:still_count], still_targets[:still_count])
    distance = breadth_first(has_fluid, starts, ends)
    backward, upstream, downstream = np.zeros(len(flow), dtype=np.bool_), sources.copy(), targets.copy()
    for edge in range(len(flow)):
        is_reached_backward = not no_backward[edge] and distance[targets[edge]] < distance[sources[edge]]
        if flow[edge] < 0 or (flow[edge] == 0 and is_reached_backward):
            backward[edge], upstream[edge], downstream[edge] = True, targets[edge], sources[edge]
    return backward, upstream, downstream, inflow, seeds, distance


@kernel
def _inlets(
    graph: Graph,
    edges: Indices,
    node_table: Matrix,
    mass_flow: Floats,
    backward: Mask,
    rise: Floats,
    inlet_step: Floats,
) -> tuple[Matrix, Mask]:
    """Return the upstream nodes' rows of the table, and then the outlet potential, the rise and the flow.

    The last row of the table of nodes is their potential.
    """
    given_rows = len(node_table)
    table, is_backward = np.empty((given_rows + 3, len(edges))), np.empty(len(edges), dtype=np.bool_)
    for unit, edge in enumerate(edges):
        upstream, downstream, sign = graph.sources[edge], graph.targets[edge], 1.0
        if backward[edge]:
            upstream, downstream, sign = downstream, upstream, -1.0
        for row in range(given_rows):
            table[row, unit] = node_table[row, upstream]
        table[given_rows, unit] = node_table[given_rows - 1, downstream] + inlet_step[edge]
        table[given_rows + 1, unit], table[given_rows + 2, unit] = sign * rise[edge], mass_flow[edge]
        is_backward[unit] = backward[edge]
    return table, is_backward
