"""One pass: the streams that a guess gives, and the equations that they leave to be met."""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.graphs import reachable
from netsim.kernels.dispatch import unchecked_kernel
from netsim.kernels.scalar_math import larger, raise_to, sqrt
from netsim.kernels.tables import put_column
from netsim.lazy import lazy
from netsim.solver.compile.layout import Graph
from netsim.solver.compile.system import System, Ways
from netsim.solver.iteration.deadband import deadband_offers
from netsim.solver.iteration.energy_balance import EnergyBalance
from netsim.solver.iteration.equations import (
    ALONG_THE_FLOW,
    NO_FLOW,
    TURNED,
    Collector,
    Equations,
    Linear,
    Scales,
    choose_entries,
    is_rigid,
    linear_of,
)
from netsim.solver.iteration.load_sharing import parallel_stations, share_load
from netsim.solver.iteration.march import EdgeFlows, Guess, March
from netsim.solver.iteration.newton import LEAST_RESISTANCE
from netsim.solver.iteration.zones import Zones, blank_ties, find_zones

_FIRST_DROP = 0.02  # of the subnetwork's potential: what each edge is taken to lose before any flow is known
_PUSH = 0.01  # of the subnetwork's potential


class Active(NamedTuple):
    """The active constraint of each edge."""

    entries: Indices  # in the table of equations
    losses: Floats  # in units of potential
    is_rigid: Mask  # it ties pressures alone, whatever the flow


class Pass:
    """The latest march through a system, and what it shows. Each `run` writes over the arrays of the run before."""

    def __init__(self, system: System, guess: Guess) -> None:
        nodes, edges, count = len(system.nodes), len(system.edges), system.subnetwork_count
        self.system, self.guess = system, guess
        self.march = March(system, guess)
        self.energy_balance = EnergyBalance(self.march)
        self.scales = Scales(np.empty(count), np.empty(count))  # of each subnetwork's potentials and flows
        self.active = Active(np.empty(edges, dtype=np.intp), np.empty(edges), np.empty(edges, dtype=bool))
        self.is_rigid = self.active.is_rigid
        self.stations: Indices | None = None  # those that hold the same pressure and share their flow
        self.zones, self.ties = Zones(np.empty(nodes, dtype=np.intp), np.zeros(nodes)), blank_ties(nodes, edges)
        self.resting = np.zeros(edges, dtype=bool)  # edges that would hold the pressure of a zone that gets no flow
        self.waiting: Mask | None = None  # edges that are held for now, whatever their constraints would say
        self._collector = Collector(system)
        self._last_equations: Equations | None = None

    def run(self, is_unstarted: Mask) -> None:
        """March the guess's streams, and write down each edge's equations. Unstarted subnetworks have no flows yet."""
        system, guess, march, active = self.system, self.guess, self.march, self.active
        vars(self).pop("law", None)
        march.run()
        self.energy_balance.mix()
        offers, self.waiting = deadband_offers(march)
        self.equations = equations = self._collector.collected(march.responses, offers, self.waiting)
        if equations is not self._last_equations:
            self._last_equations, active.entries[:] = equations, equations.entries[:, 0]
        self.has_negative_potential = _find_scales(
            system.graph, guess.potential, march.magnitude, march.injection, self.scales
        )
        _turn_from_to(equations, system.ways, march.edges, guess.flow, guess.active, active)
        if system.parallel_units is not None:
            self.stations = parallel_stations(system, equations, guess.active)
        _raise_resistances(system.graph, equations, self.scales, guess.flow, system.ways, is_unstarted)
        if self.stations is not None:
            share_load(system, equations, self.stations, guess, self.scales)
        flows = march.flow, march.imbalance, march.outflow_slope
        self.has_zones = find_zones(
            system.graph, equations, active.entries, system.ways, *flows, self.ties, self.zones, self.resting
        )

    @lazy
    def law(self) -> Linear:
        """The active constraint of each edge."""
        return linear_of(self.equations.table.take(self.active.entries, axis=1))

    def anchored(self, without: Mask | None = None) -> Mask:
        """Return the nodes whose pressure is tied to a boundary, perhaps without some edges."""
        system, usable = self.system, True if without is None else ~without
        if without is None and not system.outflows and not self.has_zones:
            return np.ones(len(system.nodes), dtype=bool)
        pushed, held_back = (self.law.by_source > 0) & usable, (self.law.by_target > 0) & usable
        starts = np.concatenate([system.targets[pushed], system.sources[held_back]])
        return reachable(
            system.fixed | (self.march.outflow > 0),
            starts,
            np.concatenate([system.sources[pushed], system.targets[held_back]]),
        )


@unchecked_kernel
def _find_scales(graph: Graph, potential: Floats, magnitude: Floats, injection: Floats, scales: Scales) -> bool:
    """Find the largest potential and the largest flow of each subnetwork. One without any flow gets 1 kg/s.

    Return whether any potential is below zero, or unknown.
    """
    has_negative = False
    for piece in range(graph.subnetwork_count):
        scales.potential[piece] = scales.flow[piece] = 0.0
    for node, piece in enumerate(graph.subnetwork):
        raise_to(scales.potential, piece, abs(potential[node]))
        raise_to(scales.flow, piece, abs(injection[node]))
        has_negative |= not potential[node] >= 0
    for edge, piece in enumerate(graph.edge_subnetwork):
        raise_to(scales.flow, piece, magnitude[edge])
    for piece in range(graph.subnetwork_count):
        if not scales.flow[piece] > 0:
            scales.flow[piece] = 1.0
    return has_negative


@unchecked_kernel
def _turn_from_to(
    equations: Equations, ways: Ways, edges: EdgeFlows, guessed_flow: Floats, slots: Indices, active: Active
) -> None:
    """Write every constraint from `from` to `to`, fill in those of no flow, and describe the active ones."""
    linear = linear_of(equations.table)
    for entry, edge in enumerate(equations.edges):
        origin = equations.origins[entry]
        if origin == NO_FLOW:
            value = 0.0 if ways.idle[edge] else -guessed_flow[edge]
            put_column(equations.table, entry, (value, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0))
        else:
            is_turned = (origin == TURNED) | ((origin == ALONG_THE_FLOW) & edges.backward[edge])
            sign, by_inlet, by_outlet = 1.0 - 2.0 * is_turned, linear.by_source[entry], linear.by_target[entry]
            linear.value[entry], linear.by_enthalpy[entry] = (
                sign * linear.value[entry],
                sign * linear.by_enthalpy[entry],
            )
            linear.by_source[entry] = by_outlet if is_turned else by_inlet
            linear.by_target[entry] = by_inlet if is_turned else by_outlet
    choose_entries(equations, slots, active.entries)
    for edge, entry in enumerate(active.entries):
        active.losses[edge] = linear.resistance[entry] * edges.magnitude[edge]
        active.is_rigid[edge] = is_rigid(linear, entry)


@unchecked_kernel
def _raise_resistances(
    graph: Graph, equations: Equations, scales: Scales, flow: Floats, ways: Ways, is_unstarted: Mask
) -> None:
    """Raise resistances that are too small to steer by. That shapes the step, and leaves the answer as it is."""
    value, by_source, by_target, resistance, curvature, _, _ = linear_of(equations.table)
    for entry, edge in enumerate(equations.edges):
        piece = graph.edge_subnetwork[edge]
        potential = scales.potential[piece]
        if flow[edge] == 0 and abs(value[entry]) < 1e-14 * by_target[entry] * potential:
            value[entry] = 0.0  # it is rounding, whose square root would set still fluid moving
        drop = abs(value[entry])
        if is_unstarted[piece]:
            if ways.circulators[edge]:  # rest is a solution too, but an unstable one, so a heater starts with a push
                value[entry] += _PUSH * by_target[entry] * potential
            drop = larger(abs(value[entry]), _FIRST_DROP * potential)
        # From near zero flow the tangent of a square law overshoots without bound; its chord does not.
        if not curvature[entry] * drop <= resistance[entry] * abs(resistance[entry]):
            resistance[entry] = larger(resistance[entry], sqrt(curvature[entry] * drop))
        least = LEAST_RESISTANCE * (by_source[entry] + by_target[entry]) * potential
        if least > resistance[entry] * max(scales.flow[piece], 1.0):
            resistance[entry] = least / max(scales.flow[piece], 1.0)
        if ways.idle[edge]:  # a linear resistor for a fictitious flow, which spreads any mismatch of static heads
            if by_source[entry] > 0 and by_target[entry] > 0:
                resistance[entry] = potential
            value[entry] -= resistance[entry] * flow[edge]
