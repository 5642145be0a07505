"""Carrying streams through the modules, all at once."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices, Mask, any_by, hops, sum_by
from netsim.equipment.module import SHUT, Response
from netsim.equipment.stream import Ends, Stream
from netsim.fluids.fluid import State
from netsim.solver.laws import LAST_CAP, LAST_FLOOR, slotted
from netsim.solver.system import Block, System
from netsim.units.constants import GRAVITY


@dataclass(slots=True)
class Guess:
    """What the iteration improves."""

    potential: Floats
    enthalpy: Floats
    flow: Floats  # from `from` to `to`; in an idle edge, a fiction that only evens out the static heads
    ruling: Indices  # the slot of each edge's ruling condition
    reversals: Indices  # how often the flow has turned round or stopped
    was_stopped: Mask
    last_step: Floats  # of the flow
    damping: Floats  # the share of its Newton step that the flow takes
    reach: Floats  # the most that a node's potential may change in a pass
    last_rise: Floats

    def take(self, nodes: Indices, edges: Indices) -> "Guess":
        return Guess(*(getattr(self, name)[rows] for name, rows in self._layout(nodes, edges)))

    def put(self, nodes: Indices, edges: Indices, other: "Guess") -> None:
        for name, rows in self._layout(nodes, edges):
            getattr(self, name)[rows] = getattr(other, name)

    def _layout(self, nodes: Indices, edges: Indices) -> list[tuple[str, Indices]]:
        of_nodes = ("potential", "enthalpy", "reach", "last_rise")
        return [(field.name, nodes if field.name in of_nodes else edges) for field in fields(self)]


class March:
    """The streams of one guess. Each module takes its inlet from the node upstream and gives its outlet."""

    def __init__(self, system: System, guess: Guess) -> None:
        self.system, self.guess = system, guess
        self.state = system.states(guess.potential, guess.enthalpy)
        # For turning enthalpies into kelvins; a boiling fluid's own is as good as infinite.
        self.heat_capacity = np.minimum(self.state.heat_capacity, 2e4)
        barred = np.where(guess.flow < 0, system.no_backward, system.no_forward)
        self.flow = np.where(system.idle | barred, 0.0, guess.flow)
        self.magnitude = np.abs(self.flow)
        self._find_injections()
        self._orient()
        self.responses = [
            self._respond(block, self.magnitude[block.rows], self.backward[block.rows]) for block in system.blocks
        ]
        self.outlet_enthalpy, self.carry = self.gathered("enthalpy"), self.gathered("carry")
        self.outlet_enthalpy += GRAVITY * system.inlet_height  # it falls from the inlet to the node

    def gathered(self, name: str) -> Floats:
        """Return one field of the responses, for every edge."""
        values = np.zeros(len(self.flow))
        for block, (_, response) in zip(self.system.blocks, self.responses, strict=True):
            value = getattr(response, name)
            values[block.rows] = 0.0 if value is None else value
        return values

    def _find_injections(self) -> None:
        system, boundary, state = self.system, self.system.boundary, self.state
        count = len(system.nodes)
        feeding = ~system.fixed & boundary.is_supply
        self.feed_enthalpy = system.fixed_enthalpy
        if feeding.any():
            self.feed_enthalpy = np.where(feeding, system.enthalpy_fed(state.pressure, feeding), self.feed_enthalpy)
        volume = state.volume
        if (entering := boundary.volume_injection > 0).any():
            fed = system.by_fluid(
                lambda fluid, *at: fluid.state(*at).volume, state.pressure, self.feed_enthalpy, where=entering
            )
            volume = np.where(entering, fed, volume)

        def leaving(flow: Floats) -> Floats:
            return sum_by(system.sources, flow, count) - sum_by(system.targets, flow, count) + system.offtake

        given = boundary.injection + boundary.volume_injection / volume
        self.injection = np.where(system.fixed, leaving(self.flow), given)
        self.imbalance = np.where(system.fixed, 0.0, given - leaving(self.guess.flow))
        # Rounding must not turn a boundary that exchanges nothing into a supply.
        through = sum_by(system.sources, self.magnitude, count) + sum_by(system.targets, self.magnitude, count)
        self.injection[system.fixed & (np.abs(self.injection) < 1e-11 * through)] = 0.0

    def _orient(self) -> None:
        """Edges point along their flow. Where nothing flows, they point away from the nearest stream or supply."""
        system, count = self.system, len(self.system.nodes)
        self.backward = self.flow < 0
        self.inflow = sum_by(np.where(self.backward, system.sources, system.targets), self.magnitude, count)
        self.inflow += np.maximum(self.injection, 0.0)
        self.seeds = (self.inflow == 0) & system.boundary.is_supply
        self.distance = np.zeros(count)
        if ((self.inflow == 0) & ~self.seeds).any():
            unfed = ~any_by(system.part, (self.inflow > 0) | self.seeds, system.part_count)
            self.seeds |= system.fixed & unfed[system.part]
            still = self.flow == 0
            self.distance = hops(
                (self.inflow > 0) | self.seeds, system.sources[still], system.targets[still], directed=False
            )
            self.backward |= (
                still & ~system.no_backward & (self.distance[system.targets] < self.distance[system.sources])
            )
        self.upstream = np.where(self.backward, system.targets, system.sources)
        self.downstream = np.where(self.backward, system.sources, system.targets)

    def _respond(self, block: Block, mass_flow: Floats, backward: Mask) -> tuple[Ends, Response]:
        ends = ends_of(self.system, block, self.state, self.guess.potential, mass_flow, backward)
        return ends, block.module.respond(ends)

    def state_names(self, ruling: Indices) -> Any:
        names = np.empty(len(ruling), dtype=object)
        for block, (_, response) in zip(self.system.blocks, self.responses, strict=True):
            by_slot = np.full(LAST_FLOOR + 1, response.caps[0].state, dtype=object)
            for slot, condition in slotted(response):
                by_slot[slot] = condition.state
            by_slot[[LAST_CAP, LAST_FLOOR]] = SHUT
            names[block.rows] = by_slot[ruling[block.rows]]
        return names


def ends_of(system: System, block: Block, state: State, potential: Floats, mass_flow: Floats, backward: Mask) -> Ends:
    sources, targets = system.sources[block.rows], system.targets[block.rows]
    upstream, downstream = np.where(backward, targets, sources), np.where(backward, sources, targets)
    rise = np.where(backward, -system.rise[block.rows], system.rise[block.rows])
    inlet = Stream(mass_flow, state.take(upstream), block.fluid)
    return Ends(inlet, potential[upstream], potential[downstream] + system.inlet_potential[block.rows], rise, backward)
