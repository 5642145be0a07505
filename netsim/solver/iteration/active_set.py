"""Balancing the flows while stations, regulators and check valves pick their states."""

import numpy as np

from netsim.arrays import Floats, Indices, Mask, Matrix
from netsim.kernels.dispatch import law, unchecked_kernel
from netsim.kernels.scalar_math import clipped, or_zero
from netsim.solver.compile.layout import Graph
from netsim.solver.iteration.equations import (
    CAPS,
    SLOTS,
    SWITCH,
    Equations,
    Scales,
    Shift,
    chosen_slot,
    measure_slots,
    tightest_and_highest,
)
from netsim.solver.iteration.newton import Newton, Problem, Step
from netsim.solver.iteration.single_pass import Pass
from netsim.solver.iteration.zones import drift

_ROUNDS_TOGETHER = 5


def settle(current: Pass, newton: Newton, solving: Mask) -> Step:
    """Return a Newton step, having changed the guess's `active` slots until they agree with it.

    All edges switch together at first, which is quick but can cycle. Subnetworks that still change then start over
    by Katzenelson's method: go towards the solution only as far as the first change of state, and solve again.
    No module is called for this.
    """
    system, march, equations, scales = current.system, current.march, current.equations, current.scales
    step, active, reached = newton.step, current.guess.active, np.empty((len(equations.switching), SLOTS))
    problem = Problem(
        equations, current.active.entries.copy(), current.zones.labels, march.outflow_slope, solving.copy()
    )
    attempt, most_attempts = 0, _ROUNDS_TOGETHER + 1
    while True:
        newton.solve(problem, active, current.ties, march.imbalance)
        if attempt == _ROUNDS_TOGETHER:
            most_attempts += 8 * int(np.bincount(system.edge_subnetwork[equations.switching]).max()) + 7
        if not len(reached) or attempt == most_attempts:
            return step
        if not _switch(
            system.graph, equations, scales, step, system.partners, attempt, active, problem.solving, reached
        ):
            return step
        attempt += 1


@unchecked_kernel
def _switch(
    graph: Graph,
    equations: Equations,
    scales: Scales,
    step: Step,
    partners: Indices,
    attempt: int,
    active: Indices,
    solving: Mask,
    reached: Matrix,
) -> bool:
    """Change the active slots that a step calls for. Keep only their subnetworks `solving`; say if there are any.

    `reached` has the values of the switching edges' slots at the point that Katzenelson's method has come to.
    """
    switching, count = equations.switching, graph.subnetwork_count
    aimed, chosen = np.empty((len(switching), SLOTS)), np.empty(len(switching), dtype=np.intp)
    is_changing, has_changes = np.zeros(count, dtype=np.bool_), False
    for place, edge in enumerate(switching):
        source, target = graph.sources[edge], graph.targets[edge]
        piece = graph.subnetwork[source]
        if solving[piece]:
            potential_scale, flow_scale = scales.potential[piece], scales.flow[piece]
            shift = Shift(
                step.potential[source],
                step.potential[target],
                step.flow[edge],
                step.flow[partners[edge]] if partners[edge] >= 0 else 0.0,
                drift(step.zones, source, potential_scale, flow_scale),
                drift(step.zones, target, potential_scale, flow_scale),
            )
            measure_slots(equations, edge, shift, potential_scale, flow_scale, aimed[place])
            chosen[place] = chosen_slot(aimed[place], active[edge])
            if chosen[place] != active[edge]:
                is_changing[piece] = has_changes = True
    for piece in range(count):
        solving[piece] = is_changing[piece]

    soonest, first = np.ones(count), np.full(count, -1)  # the first change of state in each subnetwork
    for place, edge in enumerate(switching):
        piece = graph.subnetwork[graph.sources[edge]]
        if not solving[piece]:
            continue
        if attempt < _ROUNDS_TOGETHER:
            active[edge] = chosen[place]
        elif attempt == _ROUNDS_TOGETHER:
            no_shift = Shift(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
            measure_slots(equations, edge, no_shift, scales.potential[piece], scales.flow[piece], reached[place])
            tightest, highest = tightest_and_highest(reached[place])
            active[edge] = highest if reached[place, highest] > reached[place, tightest] else tightest
        else:
            time, chosen[place] = _first_change(reached[place], aimed[place], active[edge])
            if time < soonest[piece] or (time == soonest[piece] and first[piece] < 0):
                soonest[piece], first[piece] = time, place
    for place in range(len(switching) if attempt > _ROUNDS_TOGETHER else 0):
        piece = graph.subnetwork[graph.sources[switching[place]]]
        if place == first[piece]:
            active[switching[place]] = chosen[place]
        for slot in range(SLOTS if solving[piece] else 0):
            if equations.is_offered[equations.entries[switching[place], slot]]:
                reached[place, slot] += soonest[piece] * (aimed[place, slot] - reached[place, slot])
    return has_changes


@law
def _first_change(start: Floats, end: Floats, active: int) -> tuple[float, int]:
    """Return how far on the way from `start` to `end` another slot takes over, and which."""
    soonest, first = np.inf, 0
    # A floor only gives way to the caps once the last of them is above it.
    is_released, last_rise, last_cap = active >= CAPS, -np.inf, 0
    for slot in range(SLOTS):
        before, after = start[slot] - start[active], end[slot] - end[active]
        time = clipped(or_zero(before / (before - after)), 0.0, 1.0)
        passes = after > SWITCH if slot >= CAPS else after < -SWITCH and active < CAPS
        if passes and time < soonest:
            soonest, first = time, slot
        if slot < CAPS:
            is_released &= after > SWITCH
            rise = time if before < 0 else -before
            if rise > last_rise:
                last_rise, last_cap = rise, slot
    if is_released and max(last_rise, 0.0) <= soonest:
        return max(last_rise, 0.0), last_cap
    return soonest, first
