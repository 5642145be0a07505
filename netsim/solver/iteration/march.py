"""Carrying streams through the modules, all at once."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices, Mask, any_by, hops, sum_by
from netsim.equipment.module import SHUT, Response
from netsim.equipment.stream import Ends, Stream
from netsim.fluids.fluid import State
from netsim.solver.compile.system import Block, System
from netsim.solver.iteration.coupling import coupled
from netsim.solver.iteration.equations import LAST_CAP, LAST_FLOOR, slotted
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

    def run(self) -> None:
        """Find the nodes' states, point each edge along its flow, and call every module on its inlet stream."""
        system, guess = self.system, self.guess
        self.state = system.states(guess.potential, guess.enthalpy, guess.mass_fractions)
        self.heat_capacity = self.state.sensible_heat_capacity
        barred = np.where(guess.flow < 0, system.no_backward, system.no_forward)
        self.flow = np.where(system.idle | barred, 0.0, guess.flow)
        self.magnitude = np.abs(self.flow)
        self.offtake = system.offtake
        self._find_feeds()
        self._find_injections()
        self._orient()
        self.responses = [
            self._respond(block, self.magnitude[block.rows], self.backward[block.rows]) for block in system.blocks
        ]
        if system.has_partners:
            self.responses = coupled(system, self.responses)
        self.outlet_enthalpy, self.enthalpy_slope = self.gathered("enthalpy"), self.gathered("carry")
        self.outlet_enthalpy += GRAVITY * system.inlet_height  # it falls from the inlet to the node
        self._find_drains()
        self.separation = self._separated() if system.boundary.separates.any() else None
        self._find_offtakes()

    def arriving(self, values: Floats) -> Floats:
        """Return the sum over the edges that flow into each node of their flow times a value, or a row of values."""
        return sum_by(self.downstream, (self.delivered * values.T).T, len(self.inflow))

    def _find_drains(self) -> None:
        """Find what each edge delivers, and with which mass fractions, once any liquid is drained from it."""
        self.outlet_fractions, self.delivered = self.guess.mass_fractions[self.upstream], self.magnitude
        self.drained, self.drained_enthalpy = np.zeros((2, len(self.flow)))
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
            values[block.rows] = 0.0 if value is None else value
        return values

    def _find_feeds(self) -> None:
        system, boundary, state = self.system, self.system.boundary, self.state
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
        self._given = boundary.injection + boundary.volume_injection / volume
        if system.has_blends and boundary.draws_moles.any():
            heavier = system.molar_masses(self.guess.mass_fractions) / system.molar_masses(boundary.mass_fractions)
            self._given = self._given * np.where(boundary.draws_moles, heavier, 1.0)
        self.outflow, self.outflow_slope = outflows(
            system, state, self.guess.potential, self.guess.last_potential, self.guess.mass_fractions
        )
        self.outflow[self.guess.is_starved] = self.outflow_slope[self.guess.is_starved] = 0.0
        self._given = self._given - self.outflow

    def _find_injections(self) -> None:
        system, count, given = self.system, len(self.system.nodes), self._given

        leaving = system.leaving(self.flow) + self.offtake
        self.injection = np.where(system.fixed, leaving, given)
        self.imbalance = np.where(system.fixed, 0.0, given - (system.leaving(self.guess.flow) + self.offtake))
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
            unfed = ~any_by(system.subnetwork, (self.inflow > 0) | self.seeds, system.subnetwork_count)
            self.seeds |= system.fixed & unfed[system.subnetwork]
            still = self.flow == 0
            self.distance = system.searched(
                _spread, (self.inflow > 0) | self.seeds, system.sources[still], system.targets[still]
            )
            self.backward |= (
                still & ~system.no_backward & (self.distance[system.targets] < self.distance[system.sources])
            )
        self.upstream = np.where(self.backward, system.targets, system.sources)
        self.downstream = np.where(self.backward, system.sources, system.targets)

    def _respond(self, block: Block, mass_flow: Floats, backward: Mask) -> tuple[Ends, Response]:
        ends = ends_of(self.system, block, self.state, self.guess, mass_flow, backward)
        return ends, block.module.respond(ends)

    def state_names(self, active: Indices) -> Any:
        """Return the name of each edge's state, given the slots of the active constraints."""
        names = np.empty(len(active), dtype=object)
        for block, (_, response) in zip(self.system.blocks, self.responses, strict=True):
            by_slot = np.full(LAST_FLOOR + 1, response.caps[0].state, dtype=object)
            for slot, constraint in slotted(response):
                by_slot[slot] = constraint.state
            by_slot[[LAST_CAP, LAST_FLOOR]] = SHUT
            names[block.rows] = by_slot[active[block.rows]]
        return names


def march_streams(system: System, guess: Guess) -> March:
    """Call every module on the streams of a guess."""
    march = March(system, guess)
    march.run()
    return march


def _spread(starts: Mask, sources: Indices, targets: Indices) -> Floats:
    return hops(starts, sources, targets, directed=False)


def ends_of(system: System, block: Block, state: State, guess: Guess, mass_flow: Floats, backward: Mask) -> Ends:
    """Return what the modules of a block are given: each unit's inlet stream, and the potentials at its ends."""
    sources, targets = system.sources[block.rows], system.targets[block.rows]
    upstream, downstream = np.where(backward, targets, sources), np.where(backward, sources, targets)
    rise = np.where(backward, -system.rise[block.rows], system.rise[block.rows])
    fluid, potential = (
        block.fluid.at(guess.mass_fractions[upstream]) if system.has_blends else block.fluid,
        guess.potential,
    )
    inlet = Stream(mass_flow, state.take(upstream), fluid)
    return Ends(inlet, potential[upstream], potential[downstream] + system.inlet_potential[block.rows], rise, backward)
