"""Mixing enthalpy at nodes, and marching the modules' linear response to it downstream."""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask, sum_by
from netsim.equipment.element import Arrivals
from netsim.graphs import cycle_labels
from netsim.kernels.dispatch import law, unchecked_kernel
from netsim.kernels.scalar_math import or_zero, smaller
from netsim.solver.iteration.component_balance import ComponentBalance
from netsim.solver.iteration.downstream import Links, carried_downstream, flow_order, pass_on
from netsim.solver.iteration.march import EdgeFlows, March, NodeFlows
from netsim.units.constants import GRAVITY

_LEAK = 1e-7  # keeps a loop that loses no heat from making the equations singular
_CLIMB = 40.0  # K a pass, in such a loop, until a cooler takes hold


class _Mixing(NamedTuple):
    """How the edges hand on their fluid."""

    weights: Floats  # each edge's share of what arrives at its end
    slopes: Floats  # its ∂h_out/∂h_in
    fed: Floats  # each node's share that comes from outside
    gap: Floats  # the enthalpy of the node's mixture, less its own


class _Holding(NamedTuple):
    """What the boundaries say of each node's enthalpy."""

    holds_temperature: Mask
    most_enthalpy: Floats
    can_absorb_heat: Mask


class _Balances(NamedTuple):
    """The balance of each node."""

    residual: Floats  # the enthalpy of what arrives, less that of the guess
    held: Mask  # it keeps its own enthalpy, whatever arrives
    trapped: Mask  # it lies in a loop that has no way to lose heat


class _Order(NamedTuple):
    """The links in the order of the flow, which is kept while they stay the same."""

    starts: Indices  # from which it was found, with −1 for a link that passes nothing on
    links: Indices


class EnergyBalance:
    """Each node's enthalpy is the mean of what arrives, weighted by flow.

    A node that nothing flows into takes the mean over the still edges that lead to it from the nearest stream.
    """

    def __init__(self, march: March) -> None:
        self._march, system, empty = march, march.system, np.empty
        nodes, edges, boundary = len(system.nodes), len(system.edges), system.boundary
        self._links = Links(empty(edges, np.intp), empty(edges, np.intp), empty(edges))
        self._mixing = _Mixing(empty(edges), empty(edges), empty(nodes), empty(nodes))
        self._holding = _Holding(boundary.holds_temperature, boundary.most_enthalpy, boundary.can_absorb_heat)
        self._balances = _Balances(empty(nodes), empty(nodes, bool), empty(nodes, bool))
        self._order, self._ordered_count = _Order(empty(edges, np.intp), empty(edges, np.intp)), -1
        self._weights, self._mixed_gap, self._warming = self._mixing.weights, self._mixing.gap, empty(nodes)
        self.residual, self.held, self.trapped = self._balances
        self.component_balance = ComponentBalance(march) if system.has_blends else None

    def mix(self) -> None:
        """Find each node's `residual`."""
        march, links, mixing = self._march, self._links, self._mixing
        enthalpy, feed = march.guess.enthalpy, march.feed_enthalpy
        streams = march.delivered, march.outlet_enthalpy, march.enthalpy_slope, march.system.rise
        _mix(march.edges, march.nodes, *streams, enthalpy, feed, links, mixing)
        if separation := march.separation:
            mixing.gap[separation.nodes] = separation.gas_enthalpy - enthalpy[separation.nodes]
        if self.component_balance:
            self.component_balance.mix(links.starts, links.ends, mixing.weights, mixing.fed)
        self._ordered_count, self.has_trapped_loops = _balance(
            self._holding, march.seeds, enthalpy, feed, mixing, links, self._balances, self._order, self._ordered_count
        )

    def step(self, solving: Mask) -> Floats:
        """Return the change of enthalpy that closes the chosen subnetworks' balances, if the modules are linear."""
        march, links, system = self._march, self._links, self._march.system
        if system.has_partners and march.has("opposite_carry"):  # a change also passes through exchangers' walls
            starts, ends, gains = links
            across = (1 - _LEAK) * self._weights * march.gathered("opposite_carry")
            sides = np.flatnonzero((np.abs(across) > 0) & ~self.held[ends])
            opposite_inlets = starts[system.opposites[sides]]
            links = Links(
                np.append(starts, opposite_inlets), np.append(ends, ends[sides]), np.append(gains, across[sides])
            )
        elif self._ordered_count >= 0:
            order = self._order.links[: self._ordered_count]
            _march_in_order(system.subnetwork, solving, self.residual, links, order, self._warming)
            return self._warming
        step = carried_downstream(system, self.residual, links, solving[system.subnetwork])
        if self.has_trapped_loops:
            climb = _CLIMB * march.heat_capacity
            step = np.where(self.trapped, np.clip(step, -climb, climb), step)
        return step

    def arrivals(self) -> Arrivals:
        """Return what reaches each node, with the work and the heat that it has taken up since a supply or a tank."""
        march, count = self._march, len(self.held)
        mass_flow = sum_by(march.downstream, march.delivered, count)

        def mixed(per_kilogram: Floats) -> Floats:
            return march.arriving(per_kilogram) / np.maximum(mass_flow, 1e-300)

        starts, ends, _ = self._links
        links, traced = Links(starts, ends, self._weights * ~self.held[ends] * (1 - _LEAK)), []
        for name in ("work", "heat"):
            gain = np.nan_to_num(march.gathered(name) / np.maximum(march.magnitude, 1e-300))
            added = np.where(self.held, 0.0, sum_by(ends, self._weights * gain, count))
            carried = carried_downstream(march.system, added, links, np.isfinite(added))
            traced.append(mixed(carried[march.upstream] + gain))
        return Arrivals(
            mass_flow,
            np.where(mass_flow > 0, mixed(march.outlet_enthalpy), march.guess.enthalpy),
            traced[0],
            traced[1],
            march.state.pressure,
            march.arriving_fractions(),
        )

    def trapped_heat(self) -> Floats:
        """Return, for each subnetwork, the heat that gathers in its trapped loops."""
        system = self._march.system
        return sum_by(system.subnetwork, self.trapped * self._march.inflow * self.residual, system.subnetwork_count)

    def absorbed(self) -> Floats:
        """Return the heat that each node takes out of the stream by holding its temperature, or by its drain."""
        march, enthalpy = self._march, self._march.guess.enthalpy
        absorbed = np.where(self.held, march.inflow * self._mixed_gap, 0.0)
        if march.delivered is not march.magnitude:
            above_node = march.drained_enthalpy - enthalpy[march.downstream]
            absorbed += sum_by(march.downstream, march.drained * above_node, len(enthalpy))
        if separation := march.separation:
            absorbed[separation.nodes] += separation.drained * (separation.liquid.enthalpy - enthalpy[separation.nodes])
        return absorbed


@unchecked_kernel
def _mix(
    edges: EdgeFlows,
    nodes: NodeFlows,
    delivered: Floats,
    outlet_enthalpy: Floats,
    enthalpy_slope: Floats,
    rise: Floats,
    enthalpy: Floats,
    feed_enthalpy: Floats,
    links: Links,
    mixing: _Mixing,
) -> None:
    """Find the nodes between which each edge hands on its fluid, and mix what arrives at each node."""
    (weights, slopes, total, gap), distance = mixing, nodes.distance
    for node in range(len(enthalpy)):
        total[node] = gap[node] = 0.0
    for edge, weight in enumerate(delivered):
        start, end, arriving, slope = (
            edges.upstream[edge],
            edges.downstream[edge],
            outlet_enthalpy[edge],
            enthalpy_slope[edge],
        )
        if weight == 0 and distance[start] != distance[end]:
            weight = 1.0
            if distance[start] > distance[end]:
                # A one-way module is never asked about its reverse, so the enthalpy is simply lifted across.
                start, end, slope = end, start, 1.0
                arriving = enthalpy[start] + GRAVITY * rise[edge]
        links.starts[edge], links.ends[edge], weights[edge], slopes[edge] = start, end, weight, slope
        total[end] += weight
        if weight > 0:
            gap[end] += weight * (arriving - enthalpy[end])
    for node, injection in enumerate(nodes.injection):
        if not injection <= 0:
            total[node] += injection
            gap[node] += injection * or_zero(feed_enthalpy[node] - enthalpy[node])
        total[node] = total[node] or 1.0
        gap[node] /= total[node]
    for edge, end in enumerate(links.ends):
        weights[edge] /= total[end]
    for node, injection in enumerate(nodes.injection):
        mixing.fed[node] = 0.0 if injection <= 0 else injection / total[node]


@unchecked_kernel
def _balance(
    holding: _Holding,
    seeds: Mask,
    enthalpy: Floats,
    feed_enthalpy: Floats,
    mixing: _Mixing,
    links: Links,
    balances: _Balances,
    order: _Order,
    ordered_count: int,
) -> tuple[int, bool]:
    """Fill in the balances, and how far a change at each link's start changes its end.

    Return how many links are in order, or −1 if a recycle leaves them none; and whether any node is trapped.
    """
    residual, held, trapped = balances
    for node in range(len(enthalpy)):
        held[node], trapped[node], residual[node] = (
            holding.holds_temperature[node] | seeds[node],
            False,
            mixing.gap[node],
        )
        if held[node]:
            residual[node] = or_zero(feed_enthalpy[node] - enthalpy[node])
        elif residual[node] > holding.most_enthalpy[node] - enthalpy[node]:  # the rest boils off
            held[node], residual[node] = True, holding.most_enthalpy[node] - enthalpy[node]
    has_trapped = False
    for is_first_round in (True, False):
        has_changed = ordered_count < 0
        for edge, end in enumerate(links.ends):
            is_linked = (mixing.weights[edge] > 0) & (not held[end])
            links.gains[edge] = mixing.weights[edge] * mixing.slopes[edge] if is_linked else 0.0
            start = links.starts[edge] if is_linked else -1
            has_changed |= start != order.starts[edge]
            order.starts[edge] = start
        if has_changed:
            ordered_count = flow_order(len(held), order.starts, links.ends, order.links)
        has_trapped = ordered_count < 0 and _limit_recycles(order.starts, links, mixing.weights, trapped)
        has_sinks = False
        for node in range(len(held) if has_trapped and is_first_round else 0):
            if trapped[node] and holding.can_absorb_heat[node]:
                held[node], residual[node] = True, or_zero(feed_enthalpy[node] - enthalpy[node])
                has_sinks = True
        if not has_sinks:
            break
        for node in range(len(held)):
            trapped[node] = False
    return ordered_count, has_trapped


@law
def _limit_recycles(linked_starts: Indices, links: Links, weights: Floats, trapped: Mask) -> bool:
    """Keep the gains round recycles from amplifying. Mark the trapped nodes, and return whether there are any."""
    (_, ends, gains), count, has_trapped = links, len(trapped), False
    labels, returned = cycle_labels(count, linked_starts, ends), np.zeros(count)
    for edge, start in enumerate(linked_starts):
        if start >= 0 and labels[start] == labels[ends[edge]]:
            # A compressor hands on more than it receives. Taken at its word, a recycle could amplify without end.
            gains[edge] = smaller(gains[edge], weights[edge])
            returned[ends[edge]] += gains[edge]
    can_lose = np.zeros(count, dtype=np.bool_)
    for node in range(count):
        can_lose[labels[node]] |= returned[node] < 1 - 1e-12
    for node in range(count):
        trapped[node] = not can_lose[labels[node]]
        has_trapped |= trapped[node]
    for edge, end in enumerate(ends):
        if trapped[end]:
            gains[edge] *= 1 - _LEAK
    return has_trapped


@unchecked_kernel
def _march_in_order(
    subnetwork: Indices, solving: Mask, residual: Floats, links: Links, order: Indices, warming: Floats
) -> None:
    for node, piece in enumerate(subnetwork):
        warming[node] = residual[node] if solving[piece] else 0.0
    pass_on(links, order, warming)
