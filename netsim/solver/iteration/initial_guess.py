"""Where the iteration starts: from rest, or from the solution of a case nearby."""

from dataclasses import dataclass

import numpy as np

from netsim.arrays import Floats, Mask, any_by, max_by, sum_by
from netsim.solver.compile.plan import Plan
from netsim.solver.compile.system import System
from netsim.solver.iteration.march import Guess


def first_guess(system: System) -> Guess:
    """No flow, the highest boundary pressure everywhere, and the supplies' mean enthalpy."""
    boundary, parts = system.boundary, system.part_count
    highest = max_by(system.part[system.fixed], boundary.pressure[system.fixed], parts)
    pressure = np.where(system.fixed, boundary.pressure, highest[system.part])
    supplies = boundary.is_supply | (system.fixed & ~any_by(system.part, boundary.is_supply, parts)[system.part])
    fed = system.fixed_enthalpy
    if (supplies & ~system.fixed).any():
        fed = np.where(system.fixed, fed, system.enthalpy_fed(pressure, supplies & ~system.fixed))
    typical = supplies
    if system.has_blends:  # what is injected at a set flow is mostly the smaller part
        led = any_by(system.part, supplies & system.fixed & boundary.shares.any(axis=1), parts)
        typical = supplies & (system.fixed | ~led[system.part])
    counts = np.bincount(system.part[typical], minlength=parts)
    mean = sum_by(system.part[typical], fed[typical], parts) / counts
    shares = sum_by(system.part[typical], boundary.shares[typical], parts) / counts[:, None]
    enthalpy, count = np.where(supplies, fed, mean[system.part]), len(system.edges)
    if boundary.closes_loop.any():  # a closed loop is as warm as its equipment keeps it, whatever its make-up
        warmest = np.zeros(len(system.edges))
        for block in system.blocks:
            warmest[block.rows] = 0.0 if block.module.typical_temperature is None else block.module.typical_temperature
        warmest = max_by(system.edge_part, warmest, parts) * any_by(system.part, boundary.closes_loop, parts)
        warmest = np.fmin(warmest[system.part], system.by_fluid(lambda fluid, at: fluid.bubble_point(at) - 1, pressure))
        found = system.by_fluid(
            lambda fluid, *at: fluid.enthalpy(*at), pressure, warmest, where=warmest > 0, shares=shares[system.part]
        )
        enthalpy = np.where(warmest > 0, found, enthalpy)
    return Guess(
        potential=system.by_fluid(lambda fluid, values: fluid.potential(values), pressure),
        enthalpy=enthalpy,
        shares=np.where(supplies[:, None], boundary.shares, shares[system.part]),
        flow=np.zeros(count),
        ruling=np.zeros(count, dtype=np.intp),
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
    return 2 + max(len(group.fluid.shares) for group in plan.groups["nodes"])


@dataclass(frozen=True, slots=True)
class Start:
    """Solved values by the rows of a plan, with NaN where there are none."""

    nodes: Floats  # columns of potential, enthalpy and shares
    edges: Floats  # columns of flow and ruling slot
    settings: Floats | None = None  # a row for each case, of its controls' inputs

    @classmethod
    def of(cls, system: System, guess: Guess, solved: Mask) -> "Start":
        """`solved` marks the plan's nodes whose values can be relied on."""
        nodes = np.full((len(solved), 2 + guess.shares.shape[1]), np.nan)
        edges = np.full((system.plan.count("edges"), 2), np.nan)
        nodes[system.nodes] = np.column_stack([guess.potential, guess.enthalpy, guess.shares])
        edges[system.edges] = np.column_stack([guess.flow, guess.ruling])
        nodes[~solved] = np.nan
        return cls(nodes, edges)

    @classmethod
    def unknown(cls, plan: Plan) -> "Start":
        return cls(np.full((plan.count("nodes"), _width(plan)), np.nan), np.full((plan.count("edges"), 2), np.nan))

    def fits(self, plan: Plan) -> bool:
        return (*self.nodes.shape, len(self.edges)) == (plan.count("nodes"), _width(plan), plan.count("edges"))

    def resumed(self, system: System, guess: Guess, wanted: Mask) -> Mask:
        """Put its values into the guess, for the wanted parts that it knows whole. Return which those are."""
        nodes, edges = self.nodes[system.nodes], self.edges[system.edges]
        known = wanted & ~any_by(system.part, np.isnan(nodes[:, 0]), system.part_count)
        known &= ~any_by(system.edge_part, np.isnan(edges[:, 0]), system.part_count)  # it was closed
        # A stopped edge's state rests on a history that is not kept, and still fluid has no flow to go on from.
        known &= ~any_by(
            system.edge_part,
            (edges[:, 0] == 0) & ~system.one_way & ~system.idle & system.has_threshold,
            system.part_count,
        )
        known &= any_by(system.edge_part, edges[:, 0] != 0, system.part_count) & ~any_by(
            system.edge_part, system.circulators, system.part_count
        )
        own, rows = known[system.part], known[system.edge_part]
        guess.potential[own & ~system.fixed] = nodes[own & ~system.fixed, 0]
        guess.enthalpy[own], guess.shares[own] = nodes[own, 1], nodes[own, 2:]
        guess.flow[rows], guess.ruling[rows] = edges[rows, 0], edges[rows, 1] * system.one_way[rows]
        return known
