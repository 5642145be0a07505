"""One pass: the streams that a guess gives, and the equations that they leave to be met."""

from dataclasses import dataclass

import numpy as np

from netsim.arrays import Floats, Indices, Mask, Matrix
from netsim.graphs import reachable
from netsim.kernels.dispatch import kernel
from netsim.kernels.scalar_math import larger, sqrt
from netsim.solver.compile.layout import Graph
from netsim.solver.compile.system import System
from netsim.solver.iteration.deadband import deadband_offers
from netsim.solver.iteration.energy_balance import EnergyBalance, energy_balance_of
from netsim.solver.iteration.equations import (
    Equations,
    Linear,
    Offer,
    Scales,
    active_entries,
    active_table,
    equations_from,
    linear_of,
    slotted,
)
from netsim.solver.iteration.load_sharing import parallel_stations, share_load
from netsim.solver.iteration.march import Guess, March, march_streams
from netsim.solver.iteration.newton import LEAST_RESISTANCE
from netsim.solver.iteration.zones import Zones, resting_outlets, zones_of

_FIRST_DROP = 0.02  # of the subnetwork's potential: what each edge is taken to lose before any flow is known
_PUSH = 0.01  # of the subnetwork's potential


@dataclass(frozen=True, slots=True)
class Pass:
    """One march through a system, and what it shows."""

    system: System
    guess: Guess
    march: March
    energy_balance: EnergyBalance
    scales: Scales  # of each subnetwork's potentials and flows
    equations: Equations  # every constraint of every edge
    table: Matrix  # of the active constraint of each edge
    losses: Floats  # of each edge, in units of potential
    is_rigid: Mask  # the edge's active constraint ties pressures alone, whatever the flow
    stations: Indices | None  # those that hold the same pressure and share their flow
    zones: Zones
    resting: Mask  # edges that would hold the pressure of a zone into which nothing flows
    waiting: Mask  # edges that are held for now, whatever their constraints would say

    @property
    def law(self) -> Linear:
        """The active constraint of each edge."""
        return linear_of(self.table)

    def anchored(self, without: Mask | None = None) -> Mask:
        """Return the nodes whose pressure is tied to a boundary, perhaps without some edges."""
        system, usable = self.system, True if without is None else ~without
        if without is None and not system.outflows and self.zones.labels.max(initial=-1) < 0:
            return np.ones(len(system.nodes), dtype=bool)
        pushed, held_back = (self.law.by_source > 0) & usable, (self.law.by_target > 0) & usable
        starts = np.concatenate([system.targets[pushed], system.sources[held_back]])
        return reachable(
            system.fixed | (self.march.outflow > 0),
            starts,
            np.concatenate([system.sources[pushed], system.targets[held_back]]),
        )


def make_pass(system: System, guess: Guess, is_unstarted: Mask) -> Pass:
    """March the streams of a guess, and write down each edge's equations. Unstarted subnetworks have no flows yet."""
    march = march_streams(system, guess)
    energy_balance = energy_balance_of(march)
    offers = [
        Offer(slot, block.rows, constraint, ends.backward)
        for block, (ends, response) in zip(system.blocks, march.responses, strict=True)
        for slot, constraint in slotted(response)
    ]
    stops, waiting = deadband_offers(march)
    equations = equations_from(system, offers + stops, guess.flow, waiting)
    stations = parallel_stations(system, equations, guess.active)
    scales = Scales(*_scales(system.graph, guess.potential, march.magnitude, march.injection))
    losses, is_rigid = _losses(equations, guess.active, march.magnitude)
    _raise_resistances(system.graph, equations, scales, guess.flow, system.idle, system.circulators, is_unstarted)
    if stations is not None:
        share_load(system, equations, stations, guess, scales)
    table = active_table(equations, guess.active)
    zones = zones_of(system, table, march.outflow_slope, march.imbalance)
    resting = resting_outlets(system.graph, table, zones.labels, system.no_backward, march.flow, march.imbalance)
    return Pass(
        system,
        guess,
        march,
        energy_balance,
        scales,
        equations,
        table,
        losses,
        is_rigid,
        stations,
        zones,
        resting,
        waiting,
    )


@kernel
def _scales(graph: Graph, potential: Floats, magnitude: Floats, injection: Floats) -> tuple[Floats, Floats]:
    """Return the largest potential and the largest flow of each subnetwork. One without any flow gets 1 kg/s."""
    potentials, flows = np.zeros(graph.subnetwork_count), np.zeros(graph.subnetwork_count)
    for node, piece in enumerate(graph.subnetwork):
        potentials[piece] = larger(potentials[piece], abs(potential[node]))
        flows[piece] = larger(flows[piece], abs(injection[node]))
    for edge, source in enumerate(graph.sources):
        flows[graph.subnetwork[source]] = larger(flows[graph.subnetwork[source]], magnitude[edge])
    for piece in range(len(flows)):
        if not flows[piece] > 0:
            flows[piece] = 1.0
    return potentials, flows


@kernel
def _losses(equations: Equations, active: Indices, magnitude: Floats) -> tuple[Floats, Mask]:
    """Return what each edge loses by its active constraint, and whether that ties pressures alone."""
    linear, entries = linear_of(equations.table), active_entries(equations, active)
    losses, is_rigid = np.empty(len(active)), np.empty(len(active), dtype=np.bool_)
    for edge, entry in enumerate(entries):
        losses[edge] = linear.resistance[entry] * magnitude[edge]
        has_pressure = linear.by_source[entry] + linear.by_target[entry] > 0
        is_rigid[edge] = linear.resistance[entry] == 0 and linear.curvature[entry] == 0 and has_pressure
    return losses, is_rigid


@kernel
def _raise_resistances(
    graph: Graph, equations: Equations, scales: Scales, flow: Floats, idle: Mask, circulators: Mask, is_unstarted: Mask
) -> None:
    """Raise resistances that are too small to steer by. That shapes the step, and leaves the answer as it is."""
    value, by_source, by_target, resistance, curvature, _, _ = linear_of(equations.table)
    for entry, edge in enumerate(equations.edges):
        piece = graph.subnetwork[graph.sources[edge]]
        potential = scales.potential[piece]
        if flow[edge] == 0 and abs(value[entry]) < 1e-14 * by_target[entry] * potential:
            value[entry] = 0.0  # it is rounding, whose square root would set still fluid moving
        drop = abs(value[entry])
        if is_unstarted[piece]:
            if circulators[edge]:  # rest is a solution too, but an unstable one, so a heater starts with a push
                value[entry] += _PUSH * by_target[entry] * potential
            drop = larger(abs(value[entry]), _FIRST_DROP * potential)
        # From near zero flow the tangent of a square law overshoots without bound; its chord does not.
        chord = sqrt(curvature[entry] * drop)
        least = LEAST_RESISTANCE * (by_source[entry] + by_target[entry]) * potential / larger(scales.flow[piece], 1.0)
        resistance[entry] = larger(resistance[entry], larger(chord, least))
        if idle[edge]:  # a linear resistor for a fictitious flow, which spreads any mismatch of static heads
            if by_source[entry] > 0 and by_target[entry] > 0:
                resistance[entry] = potential
            value[entry] -= resistance[entry] * flow[edge]
