"""Mixing enthalpy at nodes, and marching the modules' linear response to it downstream."""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask, sum_by
from netsim.equipment.element import Arrivals
from netsim.graphs import cycle_labels
from netsim.kernels.dispatch import kernel
from netsim.kernels.scalar_math import larger, or_zero, smaller
from netsim.solver.iteration.component_balance import ComponentBalance
from netsim.solver.iteration.downstream import Links, carried_downstream, flow_order
from netsim.solver.iteration.march import March
from netsim.units.constants import GRAVITY

_LEAK = 1e-7  # keeps a loop that loses no heat from making the equations singular
_CLIMB = 40.0  # K a pass, in such a loop, until a cooler takes hold


class _Streams(NamedTuple):
    """What each edge delivers."""

    upstream: Indices
    downstream: Indices
    mass_flow: Floats
    enthalpy: Floats
    enthalpy_slope: Floats  # ∂h_out/∂h_in
    rise: Floats  # of the `to` end above the `from` end


class EnergyBalance:
    """Each node's enthalpy is the mean of what arrives, weighted by flow.

    A node that nothing flows into takes the mean over the still edges that lead to it from the nearest stream.
    """

    def __init__(self, march: March) -> None:
        self._march = march

    def mix(self) -> None:
        """Find each node's `residual`: the enthalpy of what arrives there, less that of the guess."""
        march = self._march
        system, boundary, enthalpy = march.system, march.system.boundary, march.guess.enthalpy
        streams = _Streams(
            march.upstream, march.downstream, march.delivered, march.outlet_enthalpy, march.enthalpy_slope, system.rise
        )
        starts, ends, self._weights, slopes, fed, self._mixed_gap = _mixed(
            streams, enthalpy, march.feed_enthalpy, march.injection, march.distance
        )
        if separation := march.separation:
            self._mixed_gap[separation.nodes] = separation.gas_enthalpy - enthalpy[separation.nodes]
        self.component_balance = ComponentBalance(march) if system.has_blends else None
        if self.component_balance:
            self.component_balance.mix(starts, ends, self._weights, fed)
        self.held = boundary.holds_temperature | march.seeds  # nodes that keep their own enthalpy, whatever arrives
        feed_gap = _boil_off(enthalpy, march.feed_enthalpy, boundary.most_enthalpy, self._mixed_gap, self.held)
        # The `trapped` nodes are those of loops that have no way to lose heat.
        gains, self.trapped, self.has_trapped_loops = _gains(starts, ends, self._weights, slopes, self.held)
        if self.has_trapped_loops and (sinks := self.trapped & boundary.can_absorb_heat).any():
            self.held |= sinks
            gains, self.trapped, self.has_trapped_loops = _gains(starts, ends, self._weights, slopes, self.held)
        self._links = Links(starts, ends, gains)
        self.residual = np.where(self.held, feed_gap, self._mixed_gap)

    def step(self, solving: Mask) -> Floats:
        """Return the change of enthalpy that closes the chosen nodes' balances, if the modules are linear."""
        march, links = self._march, self._links
        if march.system.has_partners:  # a change also passes through the walls of heat exchangers
            starts, ends, gains = links
            across = (1 - _LEAK) * self._weights * march.gathered("opposite_carry")
            if len(sides := np.flatnonzero((np.abs(across) > 0) & ~self.held[ends])):
                opposite_inlets = starts[march.system.opposites[sides]]
                links = Links(
                    np.append(starts, opposite_inlets), np.append(ends, ends[sides]), np.append(gains, across[sides])
                )
        step = carried_downstream(march.system, self.residual, links, solving)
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


def energy_balance_of(march: March) -> EnergyBalance:
    """Mix the streams of a march at its nodes."""
    balance = EnergyBalance(march)
    balance.mix()
    return balance


@kernel
def _mixed(
    streams: _Streams, enthalpy: Floats, feed_enthalpy: Floats, injection: Floats, distance: Floats
) -> tuple[Indices, Indices, Floats, Floats, Floats, Floats]:
    """Mix what arrives at each node.

    For each edge, return the nodes between which it hands on its fluid, its share of what arrives there, and its
    ∂h_out/∂h_in. For each node, return the share that comes from outside, and the mixture's enthalpy less its own.
    """
    starts, ends = streams.upstream.copy(), streams.downstream.copy()
    weights, slopes = streams.mass_flow.copy(), streams.enthalpy_slope.copy()
    total, fed, gap = np.zeros(len(enthalpy)), np.zeros(len(enthalpy)), np.zeros(len(enthalpy))
    for edge in range(len(weights)):
        start, end, arriving = starts[edge], ends[edge], streams.enthalpy[edge]
        if weights[edge] == 0 and distance[start] != distance[end]:
            weights[edge] = 1.0
            if distance[start] > distance[end]:
                # A one-way module is never asked about its reverse, so the enthalpy is simply lifted across.
                start, end, slopes[edge] = end, start, 1.0
                starts[edge], ends[edge], arriving = start, end, enthalpy[start] + GRAVITY * streams.rise[edge]
        total[end] += weights[edge]
        if weights[edge] > 0:
            gap[end] += weights[edge] * (arriving - enthalpy[end])
    for node in range(len(enthalpy)):
        supplied = larger(injection[node], 0.0)
        total[node] = (total[node] + supplied) or 1.0
        fed[node] = supplied / total[node]
        gap[node] = gap[node] / total[node] + fed[node] * or_zero(feed_enthalpy[node] - enthalpy[node])
    for edge, end in enumerate(ends):
        weights[edge] /= total[end]
    return starts, ends, weights, slopes, fed, gap


@kernel
def _boil_off(enthalpy: Floats, feed_enthalpy: Floats, most_enthalpy: Floats, mixed_gap: Floats, held: Mask) -> Floats:
    """Mark the nodes whose mixture would boil as `held`. Return the enthalpy that each would hold, less its own."""
    gap = np.empty(len(enthalpy))
    for node in range(len(enthalpy)):
        gap[node], room = or_zero(feed_enthalpy[node] - enthalpy[node]), most_enthalpy[node] - enthalpy[node]
        if not held[node] and mixed_gap[node] > room:
            held[node], gap[node] = True, room
    return gap


@kernel
def _gains(starts: Indices, ends: Indices, weights: Floats, slopes: Floats, held: Mask) -> tuple[Floats, Mask, bool]:
    """Return how far a change at each edge's start changes its end, the trapped nodes, and whether there are any."""
    count, gains, linked_starts = len(held), np.zeros(len(weights)), starts.copy()
    for edge, end in enumerate(ends):
        if weights[edge] > 0 and not held[end]:
            gains[edge] = weights[edge] * slopes[edge]
        else:
            linked_starts[edge] = -1
    trapped, has_trapped = np.zeros(count, dtype=np.bool_), False
    if flow_order(count, linked_starts, ends)[1]:
        return gains, trapped, has_trapped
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
    return gains, trapped, has_trapped
