"""Where the iteration starts: from rest, or from the solution of a case nearby."""

from dataclasses import dataclass

import numpy as np

from netsim.arrays import Floats, Mask, any_by, max_by, sum_by
from netsim.solver.compile.plan import Plan
from netsim.solver.compile.system import System
from netsim.solver.iteration.march import Guess


def first_guess(system: System) -> Guess:
    """No flow, the highest boundary pressure everywhere, and the supplies' mean enthalpy."""
    boundary, subnetwork_count = system.boundary, system.subnetwork_count
    highest = max_by(system.subnetwork[system.fixed], boundary.pressure[system.fixed], subnetwork_count)
    pressure = np.where(system.fixed, boundary.pressure, highest[system.subnetwork])
    supplies = boundary.is_supply | (
        system.fixed & ~any_by(system.subnetwork, boundary.is_supply, subnetwork_count)[system.subnetwork]
    )
    fed = system.fixed_enthalpy
    if (supplies & ~system.fixed).any():
        fed = np.where(system.fixed, fed, system.enthalpy_fed(pressure, supplies & ~system.fixed))
    typical = supplies
    if system.has_blends:  # what is injected at a set flow is mostly the smaller part
        led = any_by(system.subnetwork, supplies & system.fixed & boundary.mass_fractions.any(axis=1), subnetwork_count)
        typical = supplies & (system.fixed | ~led[system.subnetwork])
    counts = np.bincount(system.subnetwork[typical], minlength=subnetwork_count)
    mean = sum_by(system.subnetwork[typical], fed[typical], subnetwork_count) / counts
    mass_fractions = (
        sum_by(system.subnetwork[typical], boundary.mass_fractions[typical], subnetwork_count) / counts[:, None]
    )
    enthalpy, count = np.where(supplies, fed, mean[system.subnetwork]), len(system.edges)
    if boundary.closes_loop.any():  # a closed loop is as warm as its equipment keeps it, whatever its make-up
        warmest = np.zeros(len(system.edges))
        for block in system.blocks:
            warmest[block.rows] = 0.0 if block.module.typical_temperature is None else block.module.typical_temperature
        warmest = max_by(system.edge_subnetwork, warmest, subnetwork_count) * any_by(
            system.subnetwork, boundary.closes_loop, subnetwork_count
        )
        warmest = np.fmin(
            warmest[system.subnetwork], system.by_fluid(lambda fluid, arrays: fluid.bubble_point(arrays) - 1, pressure)
        )
        warm_enthalpy = system.by_fluid(
            lambda fluid, *arrays: fluid.enthalpy(*arrays),
            pressure,
            warmest,
            where=warmest > 0,
            mass_fractions=mass_fractions[system.subnetwork],
        )
        enthalpy = np.where(warmest > 0, warm_enthalpy, enthalpy)
    return Guess(
        potential=system.by_fluid(lambda fluid, values: fluid.potential(values), pressure),
        enthalpy=enthalpy,
        mass_fractions=np.where(supplies[:, None], boundary.mass_fractions, mass_fractions[system.subnetwork]),
        flow=np.zeros(count),
        active=np.zeros(count, dtype=np.intp),
        reversals=np.zeros(count, dtype=np.intp),
        was_stopped=np.zeros(count, dtype=bool),
        rest=np.zeros(count, dtype=np.intp),
        last_step=np.zeros(count),
        damping=np.ones(count),
        reach=np.full(len(pressure), np.inf),
        last_rise=np.zeros(len(pressure)),
        last_potential=np.full(len(pressure), np.nan),
        has_drained=np.zeros(len(pressure), dtype=bool),
        is_starved=np.zeros(len(pressure), dtype=bool),
    )


def _width(plan: Plan) -> int:
    return 2 + max(len(group.fluid.mass_fractions) for group in plan.groups["nodes"])


@dataclass(frozen=True, slots=True)
class WarmStart:
    """Solved values by the rows of a plan, with NaN where there are none."""

    nodes: Floats  # columns of potential, enthalpy and mass fractions
    edges: Floats  # columns of flow and active slot
    settings: Floats | None = None  # a row for each case, of its controls' inputs

    @classmethod
    def of(cls, system: System, guess: Guess, solved: Mask) -> "WarmStart":
        """`solved` marks the plan's nodes whose values can be relied on."""
        nodes = np.full((len(solved), 2 + guess.mass_fractions.shape[1]), np.nan)
        edges = np.full((system.plan.count("edges"), 2), np.nan)
        nodes[system.nodes] = np.column_stack([guess.potential, guess.enthalpy, guess.mass_fractions])
        edges[system.edges] = np.column_stack([guess.flow, guess.active])
        nodes[~solved] = np.nan
        return cls(nodes, edges)

    @classmethod
    def unknown(cls, plan: Plan) -> "WarmStart":
        """Return a start that knows no value yet."""
        return cls(np.full((plan.count("nodes"), _width(plan)), np.nan), np.full((plan.count("edges"), 2), np.nan))

    def fits(self, plan: Plan) -> bool:
        """Return whether it has as many nodes, edges and components as a plan."""
        return (*self.nodes.shape, len(self.edges)) == (plan.count("nodes"), _width(plan), plan.count("edges"))

    def resumed(self, system: System, guess: Guess, chosen: Mask) -> Mask:
        """Put its values into the guess, for the chosen subnetworks that it knows whole. Return which those are."""
        nodes, edges = self.nodes[system.nodes], self.edges[system.edges]
        known = chosen & ~any_by(system.subnetwork, np.isnan(nodes[:, 0]), system.subnetwork_count)
        known &= ~any_by(system.edge_subnetwork, np.isnan(edges[:, 0]), system.subnetwork_count)  # it was closed
        # A stopped edge's state rests on a history that is not kept, and still fluid has no flow to go on from.
        known &= ~any_by(
            system.edge_subnetwork,
            (edges[:, 0] == 0) & ~system.one_way & ~system.idle & system.has_threshold,
            system.subnetwork_count,
        )
        known &= any_by(system.edge_subnetwork, edges[:, 0] != 0, system.subnetwork_count) & ~any_by(
            system.edge_subnetwork, system.circulators, system.subnetwork_count
        )
        known_nodes, known_edges = known[system.subnetwork], known[system.edge_subnetwork]
        guess.potential[known_nodes & ~system.fixed] = nodes[known_nodes & ~system.fixed, 0]
        guess.enthalpy[known_nodes], guess.mass_fractions[known_nodes] = nodes[known_nodes, 1], nodes[known_nodes, 2:]
        guess.flow[known_edges], guess.active[known_edges] = (
            edges[known_edges, 0],
            edges[known_edges, 1] * system.one_way[known_edges],
        )
        return known
