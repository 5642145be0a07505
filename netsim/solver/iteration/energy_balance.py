"""Mixing enthalpy at nodes, and marching the modules' linear response to it downstream."""

import numpy as np

from netsim.arrays import Floats, Mask, any_by, sum_by
from netsim.equipment.element import Arrivals
from netsim.solver.compile.topology import strong_components
from netsim.solver.iteration.component_balance import ComponentBalance
from netsim.solver.iteration.march import March
from netsim.units.constants import GRAVITY

_LEAK = 1e-7  # keeps a loop that loses no heat from making the equations singular
_CLIMB = 40.0  # K a pass, in such a loop, until a cooler takes hold


class EnergyBalance:
    """Each node's enthalpy is the mean of what arrives, weighted by flow.

    A node that nothing flows into takes the mean over the still edges that lead to it from the nearest stream.
    """

    def __init__(self, march: March) -> None:
        self._march = march

    def mix(self) -> None:
        """Find each node's `residual`: the enthalpy of what arrives there, less that of the guess."""
        march = self._march
        system, enthalpy = march.system, march.guess.enthalpy
        self._starts, self._ends, self._enthalpy_slope = march.upstream, march.downstream, march.enthalpy_slope
        weights, arriving = march.delivered, march.outlet_enthalpy
        if march.distance.any():
            # A one-way module is never asked about its reverse, so there the enthalpy is simply lifted across.
            against = march.distance[self._starts] > march.distance[self._ends]
            against &= weights == 0
            arriving = np.where(against, enthalpy[self._ends] + GRAVITY * system.rise, arriving)
            self._enthalpy_slope = np.where(against, 1.0, self._enthalpy_slope)
            self._starts = np.where(against, march.downstream, march.upstream)
            self._ends = np.where(against, march.upstream, march.downstream)
            weights = weights + ((weights == 0) & (march.distance[self._ends] > march.distance[self._starts]))
        count, fed = len(enthalpy), np.maximum(march.injection, 0.0)
        total = sum_by(self._ends, weights, count) + fed
        total[total == 0] = 1.0
        self._weights = weights / total[self._ends]
        self._feed_gap = np.nan_to_num(march.feed_enthalpy - enthalpy)
        gaps = np.where(weights > 0, arriving - enthalpy[self._ends], 0.0)
        self._mixed_gap = sum_by(self._ends, self._weights * gaps, count) + fed / total * self._feed_gap
        # The enthalpy flow that drains take, above the node's own.
        self._drained = sum_by(
            march.downstream, march.drained * (march.drained_enthalpy - enthalpy[march.downstream]), count
        )
        if separation := march.separation:
            nodes = separation.nodes
            self._mixed_gap[nodes] = separation.gas_enthalpy - enthalpy[nodes]
            self._drained[nodes] += separation.drained * (separation.liquid.enthalpy - enthalpy[nodes])
        self.component_balance = ComponentBalance(march) if system.has_blends else None
        if self.component_balance:
            self.component_balance.mix(self._starts, self._ends, self._weights, fed / total)
        self.held = system.boundary.holds_temperature | march.seeds
        room = system.boundary.most_enthalpy - enthalpy
        if (boils := ~self.held & (self._mixed_gap > room)).any():
            self.held, self._feed_gap = self.held | boils, np.where(boils, room, self._feed_gap)
        self.trapped = np.zeros(count, dtype=bool)  # nodes of loops that have no way to lose heat
        self._find_recycles()
        if (sinks := self.trapped & system.boundary.can_absorb_heat).any():
            self.held = self.held | sinks
            self._find_recycles()
        self.residual = np.where(self.held, self._feed_gap, self._mixed_gap)

    def _find_recycles(self) -> None:
        self._links = links = np.flatnonzero((self._weights > 0) & ~self.held[self._ends])
        starts, ends, nodes = self._starts[links], self._ends[links], len(self.held)
        count, self._labels = self._march.system.searched(strong_components, nodes, starts, ends)
        self._response = self._weights[links] * self._enthalpy_slope[links]
        self.trapped = np.zeros(nodes, dtype=bool)
        if count < nodes:
            inside = self._labels[starts] == self._labels[ends]
            # A compressor hands on more than it receives. Taken at its word, a recycle could amplify without end.
            self._response = np.where(inside, np.minimum(self._response, self._weights[links]), self._response)
            returned = sum_by(ends[inside], self._response[inside], nodes)
            self.trapped = ~any_by(self._labels, returned < 1 - 1e-12, count)[self._labels]
            self._response[self.trapped[ends]] *= 1 - _LEAK

    def step(self, solving: Mask) -> Floats:
        """Return the change of enthalpy that closes the chosen nodes' balances, if the modules are linear."""
        step = self._marched(np.where(solving, self.residual, 0.0), self._response, solving, across=True)
        if self.trapped.any():
            climb = _CLIMB * self._march.heat_capacity
            step = np.where(self.trapped, np.clip(step, -climb, climb), step)
        return step

    def arrivals(self) -> Arrivals:
        """Return what reaches each node, with the work and the heat that it has taken up since a supply or a tank."""
        march, count = self._march, len(self.held)
        mass_flow = sum_by(march.downstream, march.delivered, count)

        def mixed(per_kilogram: Floats) -> Floats:
            return march.arriving(per_kilogram) / np.maximum(mass_flow, 1e-300)

        traced = []
        for name in ("work", "heat"):
            gain = np.nan_to_num(march.gathered(name) / np.maximum(march.magnitude, 1e-300))
            added = np.where(self.held, 0.0, sum_by(self._ends, self._weights * gain, count))
            carried = self._marched(added, self._weights[self._links] * (1 - _LEAK), np.isfinite(added))
            traced.append(mixed(carried[march.upstream] + gain))
        return Arrivals(
            mass_flow,
            np.where(mass_flow > 0, mixed(march.outlet_enthalpy), march.guess.enthalpy),
            traced[0],
            traced[1],
            march.state.pressure,
            march.arriving_fractions(),
        )

    def _marched(self, residual: Floats, response: Floats, solving: Mask, *, across: bool = False) -> Floats:
        """With `across`, a change also passes through the walls of heat exchangers."""
        keep = solving[self._ends[self._links]] & np.isfinite(response)
        links = self._links[keep]
        starts, ends, gains, system = self._starts[links], self._ends[links], response[keep], self._march.system
        if across and system.has_partners:
            through = (1 - _LEAK) * self._weights * np.nan_to_num(self._march.gathered("opposite_carry"))
            links = links[through[links] != 0]
            starts, ends = np.append(starts, self._starts[system.opposites[links]]), np.append(ends, self._ends[links])
            gains = np.append(gains, through[links])
        return system.carried_downstream(residual, starts, ends, gains, self._labels)

    def trapped_heat(self) -> Floats:
        """Return, for each subnetwork, the heat that gathers in its trapped loops."""
        system = self._march.system
        return sum_by(system.subnetwork, self.trapped * self._march.inflow * self.residual, system.subnetwork_count)

    def absorbed(self) -> Floats:
        """Return the heat that each node takes out of the stream by holding its temperature, or by its drain."""
        return self._drained + np.where(self.held, self._march.inflow * self._mixed_gap, 0.0)


def energy_balance_of(march: March) -> EnergyBalance:
    """Mix the streams of a march at its nodes."""
    balance = EnergyBalance(march)
    balance.mix()
    return balance
