"""Carrying streams through the modules, all at once."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask, Matrix, has_any, sum_by
from netsim.equipment.stream import ENDS_ROWS, INLET_POTENTIAL, Ends
from netsim.fluids.fluid import State, states_in
from netsim.fluids.point_state import MOST_SENSIBLE_HEAT_CAPACITY, state_at
from netsim.kernels.dispatch import law, unchecked_kernel
from netsim.kernels.scalar_math import smaller
from netsim.kernels.tables import put_column
from netsim.lazy import lazy
from netsim.solver.compile.layout import Graph
from netsim.solver.compile.system import Block, System, Ways
from netsim.solver.iteration.coupling import Responses, coupled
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


class EdgeFlows(NamedTuple):
    """What passes each edge. Where nothing does, it points away from the nearest stream or supply."""

    flow: Floats  # from `from` to `to`
    magnitude: Floats
    backward: Mask
    upstream: Indices
    downstream: Indices


class NodeFlows(NamedTuple):
    """What reaches each node."""

    injection: Floats  # from outside; a pressure boundary supplies whatever its edges take
    imbalance: Floats  # what the guessed flows leave over
    inflow: Floats  # from its edges and from outside
    seeds: Mask  # the still nodes whose own fluid spreads from there
    distance: Floats  # how many still edges lie between it and the nearest stream or seed
    heat_capacity: Floats  # the sensible one


class March:
    """The streams of a guess. Each module takes its inlet from the node upstream and gives its outlet.

    It has the fields of `EdgeFlows` and `NodeFlows`, each node's `state`, and each edge's `outlet_enthalpy` and its
    `enthalpy_slope` ∂h_out/∂h_in. Each `run` writes over the arrays of the run before.
    """

    def __init__(self, system: System, guess: Guess) -> None:
        self.system, self.guess = system, guess
        nodes, edges, empty = len(system.nodes), len(system.edges), np.empty
        self.edges = EdgeFlows(
            empty(edges), empty(edges), empty(edges, bool), empty(edges, np.intp), empty(edges, np.intp)
        )
        self.nodes = NodeFlows(empty(nodes), empty(nodes), empty(nodes), empty(nodes, bool), empty(nodes), empty(nodes))
        self.flow, self.magnitude, self.backward, self.upstream, self.downstream = self.edges
        self.injection, self.imbalance, self.inflow, self.seeds, self.distance, self.heat_capacity = self.nodes
        self.outlet_enthalpy, self.enthalpy_slope = empty(edges), empty(edges)
        self.outflow = self.outflow_slope = np.zeros(nodes)
        self.delivered, self.outlet_fractions = self.magnitude, empty((edges, 0))
        self.separation: Separation | None = None
        self.responses: Responses = []
        self._scratch = empty(nodes, np.intp)
        self._ends = [_blank_ends(block) for block in system.blocks]

    @lazy
    def state(self) -> State:
        return states_in(self.state_table)

    def run(self) -> None:
        """Find the nodes' states, point each edge along its flow, and call every module on its inlet stream."""
        system, guess = self.system, self.guess
        self.state_table: Matrix = system.states(guess.potential, guess.enthalpy, guess.mass_fractions)
        # While everything has the composition of the supplies, no blend needs to be told its own.
        self.is_mixed = system.has_blends and (
            system.has_several_feeds or has_any(guess.mass_fractions != system.boundary.mass_fractions)
        )
        vars(self).pop("state", None)
        self.offtake = system.offtake
        self._find_feeds()
        _pass_flows(system.graph, system.ways, guess.flow, self._given, self.offtake, self.edges, self.nodes)
        _orient(
            system.graph,
            system.ways,
            system.boundary.is_supply,
            self.state_table,
            self.edges,
            self.nodes,
            self._scratch,
        )
        self.responses = responses = []
        for block, blank in zip(system.blocks, self._ends, strict=True):
            ends = self._filled(blank, block, self.magnitude, self.backward)
            responses.append((ends, block.module.respond(ends)))
        if system.has_partners:
            self.responses = responses = coupled(system, responses)
        has_offtakes = system.has_blends
        for block, (_, response) in zip(system.blocks, responses, strict=True):
            self.outlet_enthalpy[block.place], self.enthalpy_slope[block.place] = response.enthalpy, response.carry
            has_offtakes |= response.offtake is not None
        if system.has_top_inlets:
            self.outlet_enthalpy += GRAVITY * system.inlet_height  # it falls from the inlet to the node
        if system.has_blends:  # only a blend has a liquid to drain
            self._find_drains()
        if system.has_separators:
            self.separation = self._separated()
        if has_offtakes or self.separation:
            self._find_offtakes()

    def ends_of(self, block: Block, mass_flow: Floats, backward: Mask) -> Ends:
        """Return what a block's module would be given, if the system's edges had these flows and directions."""
        return self._filled(_blank_ends(block), block, mass_flow, backward)

    def _filled(self, blank: Ends, block: Block, mass_flow: Floats, backward: Mask) -> Ends:
        system, fluid = self.system, block.fluid
        of_edges = mass_flow, backward, system.rise, system.inlet_potential
        _fill_ends(
            system.graph, block.rows, self.state_table, self.guess.potential, *of_edges, blank.table, blank.backward
        )
        if self.is_mixed:
            upstream = np.where(blank.backward, system.targets[block.rows], system.sources[block.rows])
            fluid = fluid.at(self.guess.mass_fractions[upstream])
        return blank.afresh(fluid)

    def arriving(self, values: Floats) -> Floats:
        """Return the sum over the edges that flow into each node of their flow times a value, or a row of values."""
        return sum_by(self.downstream, (self.delivered * values.T).T, len(self.inflow))

    def _find_drains(self) -> None:
        """Find what each edge delivers, and with which mass fractions, once any liquid is drained from it."""
        self.outlet_fractions, self.delivered = self.guess.mass_fractions[self.upstream], self.magnitude
        self.drained, self.drained_enthalpy = np.zeros(len(self.flow)), np.zeros(len(self.flow))
        for block, (_, response) in zip(self.system.blocks, self.responses, strict=True):
            if response.drain:
                self.drained[block.rows], self.drained_enthalpy[block.rows], mass_fractions = response.drain
                self.outlet_fractions[block.rows, : mass_fractions.shape[1]] = mass_fractions
        if has_any(self.drained):
            self.delivered = self.magnitude - self.drained
            self.inflow -= sum_by(self.downstream, self.drained, len(self.inflow))

    def arriving_fractions(self) -> Floats:
        """They are summed as gaps, so that a composition which does not change stays exactly as it is."""
        if not self.is_mixed and self.delivered is self.magnitude:
            return self.guess.mass_fractions
        mass_fractions, total = self.guess.mass_fractions, self.arriving(np.ones(len(self.flow)))
        return (
            mass_fractions
            + self.arriving(self.outlet_fractions - mass_fractions[self.downstream])
            / np.maximum(total, 1e-300)[:, None]
        )

    def _separated(self) -> Separation | None:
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
            _pass_flows(system.graph, system.ways, self.guess.flow, self._given, offtake, self.edges, self.nodes)
            self.inflow += np.maximum(self.injection, 0.0)
            self.inflow -= fed

    def gathered(self, name: str) -> Floats:
        """Return one field of the responses, for every edge."""
        values = np.zeros(len(self.flow))
        for block, (_, response) in zip(self.system.blocks, self.responses, strict=True):
            value = getattr(response, name)
            if value is not None:
                values[block.place] = value
        return values

    def has(self, name: str) -> bool:
        """Return whether one field of the responses is true, or not zero, for any edge."""
        values = (getattr(response, name) for _, response in self.responses)
        return any(value if type(value) is float else value is not None and has_any(value) for value in values)

    def _find_feeds(self) -> None:
        """Find the flow that each node is set to supply or to draw, and the enthalpy of what it supplies."""
        system, boundary, guess = self.system, self.system.boundary, self.guess
        self.feed_enthalpy, self._given = system.fixed_enthalpy, boundary.injection
        if (feeding := system.flow_supplies) is not None:
            self.feed_enthalpy = np.where(
                feeding, system.enthalpy_fed(self.state.pressure, feeding), self.feed_enthalpy
            )
        if system.has_volume_flows:
            volume = self.state_table[State._fields.index("volume")]
            if (entering := system.volume_supplies) is not None:
                arrays = self.state.pressure, self.feed_enthalpy
                fed = system.by_fluid(lambda fluid, *arrays: fluid.state(*arrays).volume, *arrays, where=entering)
                volume = np.where(entering, fed, volume)
            self._given = self._given + boundary.volume_injection / volume
        if self.is_mixed and has_any(boundary.draws_moles):
            heavier = system.molar_masses(guess.mass_fractions) / system.molar_masses(boundary.mass_fractions)
            self._given = self._given * np.where(boundary.draws_moles, heavier, 1.0)
        if system.outflows:
            self.outflow, self.outflow_slope = outflows(
                system, self.state, guess.potential, guess.last_potential, guess.mass_fractions
            )
            self.outflow[guess.is_starved] = self.outflow_slope[guess.is_starved] = 0.0
            self._given = self._given - self.outflow

    def state_names(self, active: Indices) -> Any:
        """Return the name of each edge's state, given the slots of the active constraints."""
        names = np.empty(len(active), dtype=object)
        for block, (_, response) in zip(self.system.blocks, self.responses, strict=True):
            names[block.rows] = state_names(response, active[block.rows])
        return names


def _blank_ends(block: Block) -> Ends:
    return Ends.of_table(np.empty((ENDS_ROWS, len(block.rows))), np.empty(len(block.rows), dtype=bool), block.fluid)


@unchecked_kernel
def _pass_flows(
    graph: Graph, ways: Ways, guessed_flow: Floats, given: Floats, offtake: Floats, edges: EdgeFlows, nodes: NodeFlows
) -> None:
    """Find the flow that really passes each edge, and each node's injection and imbalance."""
    for node in range(len(given)):
        nodes.injection[node], nodes.imbalance[node] = given[node], given[node] - offtake[node]
    for edge, guessed in enumerate(guessed_flow):
        is_barred = (
            ways.idle[edge] | (ways.no_backward[edge] & (guessed < 0)) | (ways.no_forward[edge] & (not guessed < 0))
        )
        edges.flow[edge] = flow = 0.0 if is_barred else guessed
        edges.magnitude[edge] = abs(flow)
        nodes.imbalance[graph.sources[edge]] -= guessed
        nodes.imbalance[graph.targets[edge]] += guessed
    (first, links), count = graph.edges_at, len(guessed_flow)
    for node in range(len(given)):
        if graph.fixed[node]:
            supplied, through = offtake[node], 0.0
            for link in links[first[node] : first[node + 1]]:
                flow = edges.flow[link] if link < count else -edges.flow[link - count]
                supplied, through = supplied + flow, through + abs(flow)
            # Rounding must not turn it into a supply.
            nodes.injection[node], nodes.imbalance[node] = 0.0 if abs(supplied) < 1e-11 * through else supplied, 0.0


@unchecked_kernel
def _orient(
    graph: Graph, ways: Ways, is_supply: Mask, states: Matrix, edges: EdgeFlows, nodes: NodeFlows, scratch: Indices
) -> None:
    """Point the edges along their flow, and find the rest of the `NodeFlows`."""
    inflow, is_fed, has_still_edges = nodes.inflow, scratch, False
    for node in range(len(inflow)):
        inflow[node], is_fed[node] = 0.0 if nodes.injection[node] <= 0 else nodes.injection[node], 0
        nodes.heat_capacity[node] = smaller(state_at(states, node).heat_capacity, MOST_SENSIBLE_HEAT_CAPACITY)
    for edge, flow in enumerate(edges.flow):
        _point(graph, edges, edge, flow < 0)
        inflow[edges.downstream[edge]] += abs(flow)
        has_still_edges |= flow == 0
    for node, piece in enumerate(graph.subnetwork):
        if inflow[node] > 0 or (inflow[node] == 0 and is_supply[node]):
            is_fed[piece] = 1
    for node, piece in enumerate(graph.subnetwork):
        nodes.seeds[node] = (inflow[node] == 0 and is_supply[node]) or (graph.fixed[node] and not is_fed[piece])
        nodes.distance[node] = 0.0 if inflow[node] != 0 or nodes.seeds[node] else np.inf
    if has_still_edges:
        _spread_into_still_edges(graph, ways, edges, nodes.distance, scratch)


@law
def _point(graph: Graph, edges: EdgeFlows, edge: int, is_backward: bool) -> None:
    source, target = graph.sources[edge], graph.targets[edge]
    edges.backward[edge] = is_backward
    edges.upstream[edge], edges.downstream[edge] = target if is_backward else source, source if is_backward else target


@law
def _spread_into_still_edges(graph: Graph, ways: Ways, edges: EdgeFlows, distance: Floats, queue: Indices) -> None:
    """Search breadth first from the nodes that have fluid, and point each still edge the way that it is reached."""
    (first, links), count, queued, served = graph.edges_at, len(edges.flow), 0, 0
    for edge in range(count):
        if edges.flow[edge] == 0:
            for near, far in ((graph.sources[edge], graph.targets[edge]), (graph.targets[edge], graph.sources[edge])):
                if distance[near] == 0 and distance[far] == np.inf:
                    distance[far], queue[queued] = 1.0, far
                    queued += 1
    while served < queued:
        near = queue[served]
        served += 1
        for link in links[first[near] : first[near + 1]]:
            edge, far = (link, graph.targets[link]) if link < count else (link - count, graph.sources[link - count])
            if edges.flow[edge] == 0 and distance[far] == np.inf:
                distance[far], queue[queued] = distance[near] + 1, far
                queued += 1
    for edge in range(count):
        if edges.flow[edge] == 0 and not ways.no_backward[edge]:
            _point(graph, edges, edge, distance[graph.targets[edge]] < distance[graph.sources[edge]])


@unchecked_kernel
def _fill_ends(
    graph: Graph,
    edges: Indices,
    states: Matrix,
    potential: Floats,
    mass_flow: Floats,
    backward: Mask,
    rise: Floats,
    inlet_step: Floats,
    table: Matrix,
    is_backward: Mask,
) -> None:
    """Fill in the `Ends.table` of some edges."""
    rest = table[INLET_POTENTIAL:]
    for unit, edge in enumerate(edges):
        is_backward[unit] = turned = backward[edge]
        source, target = graph.sources[edge], graph.targets[edge]
        upstream, downstream = np.uintp(target if turned else source), np.uintp(source if turned else target)
        put_column(table, np.uintp(unit), state_at(states, upstream))
        inlet, outlet = potential[upstream], potential[downstream] + inlet_step[edge]
        put_column(
            rest, np.uintp(unit), (inlet, outlet, -rise[edge] if turned else rise[edge], mass_flow[edge], 1.0 * turned)
        )
