"""Balancing the flows while stations, regulators and check valves pick their states."""

import numpy as np

from netsim.arrays import Floats, Indices, Mask, any_by, first_by, max_by, sum_by
from netsim.solver.compile.system import System
from netsim.solver.compile.topology import floating_zones
from netsim.solver.iteration.equations import Equations, Linear, Scales
from netsim.solver.iteration.newton import Newton, Step, least_resistance

_FIRST_DROP = 0.02  # of the subnetwork's potential: what each edge is taken to lose before any flow is known
_PUSH = 0.01  # of the subnetwork's potential
_DRIFT = 1e3  # of the subnetwork's potential
_ROUNDS_TOGETHER = 5
_LIFTS = (1e6, 1e7)  # Pa; the least and the most


def raise_resistances(system: System, laws: Equations, flow: Floats, scales: Scales, unstarted: Mask) -> None:
    """Raise resistances that are too small to steer by. The values, and so the answer, stay as they are."""

    def change(law: Linear, rows: Indices) -> None:
        edge_scales, idle = scales.take(rows), system.idle[rows]
        rounding = np.abs(law.value) < 1e-14 * law.by_target * edge_scales.potential
        law.value[rounding & (flow[rows] == 0)] = 0.0  # or its square root would set still fluid moving
        if unstarted.any():  # rest is a solution too, but an unstable one, so a heater starts with a push
            law.value[...] += _PUSH * law.by_target * edge_scales.potential * (unstarted & system.circulators)[rows]
        # From near zero flow the tangent of a square law overshoots without bound; its chord does not.
        drop = np.maximum(np.abs(law.value), _FIRST_DROP * edge_scales.potential * unstarted[rows])
        chord = np.sqrt(law.curvature * drop)
        np.maximum(law.resistance, np.maximum(chord, least_resistance(law, edge_scales)), out=law.resistance)
        if idle.any():
            # Idle edges are linear resistors for a fictitious flow, which spreads any mismatch of static heads.
            by_pressure = (law.by_source > 0) & (law.by_target > 0)
            law.resistance[...] = np.where(idle & by_pressure, edge_scales.potential, law.resistance)
            law.value[...] -= np.where(idle, law.resistance * flow[rows], 0.0)

    laws.adjust(change)


def drift(zones: Indices, excess: Floats, scales: Scales) -> Floats:
    """A floating zone's pressure climbs if it takes in too much. Otherwise it sinks, until an inlet opens."""
    return np.where(zones >= 0, np.where(excess > 1e-10 * scales.flow, _DRIFT, -_DRIFT) * scales.potential, 0.0)


def lift(system: System, step: Step, potential: Floats) -> Floats | float:
    """A starved zone's level is arbitrary. Raise that of a gas until the flow that it does get can pass through it."""
    starved = step.excess < 0
    if not starved.any():
        return 0.0
    zones, count = step.zones + 1, len(potential) + 1
    highest, lowest = (sign * max_by(zones, sign * potential, count, floor=-np.inf)[zones] for sign in (1, -1))
    floor, ceiling = (
        system.by_fluid(
            lambda fluid, pressure=pressure: fluid.potential(np.array(pressure)) if fluid.is_gas else -np.inf
        )
        for pressure in _LIFTS
    )
    raise_by = np.minimum(np.maximum(8 * (highest - lowest), floor) - lowest, ceiling - highest)
    return np.where(starved & (lowest < 4 * (highest - lowest)), np.maximum(raise_by, 0.0), 0.0)


def resting_outlets(system: System, law: Linear, zones: Indices, flow: Floats, imbalance: Floats) -> Mask:
    """Return one-way edges that pass nothing, yet are all that holds up the pressure behind them. They should shut."""
    resting: Mask = system.no_backward & (flow == 0) & (law.by_source > 0) & (zones[system.sources] < 0)
    if not resting.any():
        return resting
    loose = floating_zones(
        system.fixed, system.sources, system.targets, (law.by_source > 0) & ~resting, law.by_target > 0
    )
    fed = sum_by(loose + 1, imbalance, len(loose) + 1)[loose + 1] > 0
    resting &= ((loose >= 0) & ~fed)[system.sources] & (loose[system.sources] != loose[system.targets])
    return resting


def settle(
    system: System, newton: Newton, laws: Equations, active: Indices, imbalance: Floats, scales: Scales, solving: Mask
) -> tuple[Step, Indices]:
    """Return a step and the active slots that agree with it, without calling the modules again.

    All edges switch together at first, which is quick but can cycle. Subnetworks that still change then start over
    by Katzenelson's method: go towards the solution only as far as the first change of state, and solve again.
    """
    at_nodes, at_edges = scales.take(system.subnetwork), scales.take(system.edge_subnetwork)
    step = newton.step(laws.active(active), imbalance, at_edges, solving)
    rows, switching_subnetworks = laws.switching, system.edge_subnetwork[laws.switching]
    reached = None
    for attempt in range(_ROUNDS_TOGETHER + 8 * int(np.bincount(switching_subnetworks).max()) + 8 if len(rows) else 0):
        moved = drift(step.zones, step.excess, at_nodes)
        steps = step.potential[system.sources], step.potential[system.targets], step.flow
        aimed = laws.measured(at_edges, steps, (moved[system.sources], moved[system.targets]))
        chosen = laws.chosen(active, aimed)
        solving = solving & any_by(system.edge_subnetwork, chosen != active, system.subnetwork_count)
        if not solving.any():
            break
        if reached is not None:
            times, slots = laws.first_change(active, reached, aimed)
            soonest = -max_by(switching_subnetworks, -times, system.subnetwork_count, floor=-1.0)[switching_subnetworks]
            first = first_by(switching_subnetworks, times <= soonest, system.subnetwork_count)
            first = first[first >= 0]
            chosen = active.copy()
            chosen[rows[first]] = slots[first]
            reached = np.where(laws.present, reached + soonest * (aimed - reached), reached)
        elif attempt == _ROUNDS_TOGETHER:
            reached = laws.measured(at_edges)
            chosen = laws.natural(active, reached)
        active = np.where(solving[system.edge_subnetwork], chosen, active)
        new, nodes = newton.step(laws.active(active), imbalance, at_edges, solving), solving[system.subnetwork]
        step = Step(
            np.where(nodes, new.potential, step.potential),
            np.where(solving[system.edge_subnetwork], new.flow, step.flow),
            np.where(nodes, new.zones, step.zones),
            np.where(nodes, new.excess, step.excess),
        )
    return step, active
