"""One pass: the streams that a guess gives, and the equations that they leave to be met."""

from dataclasses import dataclass

import numpy as np

from netsim.arrays import Floats, Indices, Mask, max_by, reachable, sum_by
from netsim.solver.compile.system import System
from netsim.solver.iteration.active_set import raise_resistances, resting_outlets
from netsim.solver.iteration.deadband import equations_of
from netsim.solver.iteration.energy_balance import EnergyBalance, energy_balance_of
from netsim.solver.iteration.equations import Equations, Linear, Scales, is_rigid
from netsim.solver.iteration.load_sharing import parallel_stations, share_load
from netsim.solver.iteration.march import Guess, March, march_streams
from netsim.solver.iteration.newton import zones_of


@dataclass(frozen=True, slots=True)
class Pass:
    """One march through a system, and what it shows."""

    system: System
    guess: Guess
    march: March
    energy_balance: EnergyBalance
    scales: Scales  # of each subnetwork's potentials and flows
    laws: Equations  # every constraint of every edge
    law: Linear  # the active constraint of each edge
    losses: Floats  # of each edge, in units of potential
    is_rigid: Mask  # the edge's active constraint ties pressures alone, whatever the flow
    stations: Indices | None  # those that hold the same pressure and share their flow
    zones: Indices  # for each node, the label of its floating zone, whose pressure no boundary holds; or else -1
    zone_excess: Floats  # for each node, the flow that its floating zone takes in and does not give out
    resting: Mask  # edges that would hold the pressure of a zone into which nothing flows

    def anchored(self, without: Mask | None = None) -> Mask:
        """Return the nodes whose pressure is tied to a boundary, perhaps without some edges."""
        system, usable = self.system, True if without is None else ~without
        if without is None and not system.outflows and (self.zones < 0).all():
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
    flows = np.maximum(
        max_by(system.edge_subnetwork, march.magnitude, system.subnetwork_count),
        max_by(system.subnetwork, np.abs(march.injection), system.subnetwork_count),
    )
    potentials = max_by(system.subnetwork, np.abs(guess.potential), system.subnetwork_count)
    scales = Scales(potentials, np.where(flows > 0, flows, 1.0))
    laws, at_edges = equations_of(march), scales.take(system.edge_subnetwork)
    exact = laws.active(guess.active)
    losses, rigid_edges = exact.resistance * march.magnitude, is_rigid(exact)
    stations = parallel_stations(system, laws, guess.active)
    raise_resistances(system, laws, guess.flow, at_edges, is_unstarted[system.edge_subnetwork])
    if stations is not None:
        share_load(system, laws, stations, guess, at_edges)
    law = laws.active(guess.active)
    zones = zones_of(system, law, march.outflow_slope)
    excess = np.where(zones >= 0, sum_by(zones + 1, march.imbalance, len(zones) + 1)[zones + 1], 0.0)
    resting = resting_outlets(system, law, zones, march.flow, march.imbalance)
    return Pass(
        system, guess, march, energy_balance, scales, laws, law, losses, rigid_edges, stations, zones, excess, resting
    )
