"""Improving the flows and potentials of a guess by one Newton step, damped where it swings."""

import numpy as np

from netsim.arrays import Floats, Indices, Mask, Matrix, any_by, max_by
from netsim.kernels.dispatch import kernel, law
from netsim.kernels.scalar_math import clipped, larger, smaller
from netsim.solver.compile.layout import Graph
from netsim.solver.compile.system import System
from netsim.solver.iteration.active_set import settle
from netsim.solver.iteration.convergence import FLOW_TOLERANCE
from netsim.solver.iteration.equations import LAST_FLOOR, Equations, Linear, linear_of
from netsim.solver.iteration.newton import Newton, Step
from netsim.solver.iteration.single_pass import Pass
from netsim.solver.iteration.step_limit import limited_rise
from netsim.solver.iteration.zones import Zones

_SLOWING, _QUICKENING = 0.3, 1.5  # the most that damping changes in one pass
_LARGEST_GROWTH = 1e3  # of the flow in one pass
_MOST_FORESEEN = 30.0  # K
_LIFTS = (1e6, 1e7)  # Pa; the least and the most


def settled_step(current: Pass, newton: Newton, warming: Floats, running: Mask, unstarted: Mask) -> Step:
    """Return the Newton step, having switched the states of edges until they agree with it."""
    system, march, guess = current.system, current.march, current.guess
    _foresee(current.equations, warming, march.heat_capacity, march.upstream, system.partners, guess.damping)
    if current.resting.any():
        guess.active[current.resting & (running & ~unstarted)[system.edge_subnetwork]] = LAST_FLOOR
    return settle(current, newton, guess.active, running)


@law
def _is_thermostatic(linear: Linear, entry: int) -> bool:
    """Whether a flow is chosen by the temperature, which that flow changes in turn."""
    has_pressure = linear.by_source[entry] + linear.by_target[entry] != 0
    return bool(not has_pressure and linear.by_enthalpy[entry] != 0 and linear.by_partner[entry] == 0)


@kernel
def _foresee(
    equations: Equations, warming: Floats, heat_capacity: Floats, upstream: Indices, partners: Indices, damping: Floats
) -> None:
    """Allow in each constraint for the change of enthalpy that this pass makes, and give damped edges their inertia."""
    linear = linear_of(equations.table)
    for entry, edge in enumerate(equations.edges):
        inlet = upstream[partners[edge] if linear.by_partner[entry] != 0 else edge]
        most = _MOST_FORESEEN * heat_capacity[inlet]
        linear.value[entry] += linear.by_enthalpy[entry] * clipped(warming[inlet], -most, most)
        if linear.curvature[entry] > 0 or _is_thermostatic(linear, entry):
            linear.resistance[entry] /= damping[edge]


def take_step(current: Pass, step: Step, running: Mask, damped: bool) -> None:
    """Move the guess of the running subnetworks by a step. If `damped`, slow the flows that swing to and fro."""
    system, guess, step_before = current.system, current.guess, current.guess.last_step
    guess.flow, guess.last_step, noise = _moved_flows(
        system.graph, guess.flow, step.flow, step_before, current.scales.flow, system.idle, running, guess.reversals
    )
    if damped:
        has_offtake = any_by(system.subnetwork, current.march.offtake != system.offtake, system.subnetwork_count)
        _damp(
            system.graph,
            current.table,
            guess.last_step,
            step_before,
            noise,
            has_offtake,
            system.is_buoyant,
            running,
            guess.damping,
        )
    guess.last_potential = guess.potential
    guess.potential = guess.potential + limited_rise(current.march, step.potential)
    is_starved = step.zones.excess < 0
    np.copyto(guess.is_starved, is_starved, where=running[system.subnetwork])
    if is_starved.any():
        guess.potential += _lift(system, step.zones, guess.potential)


@kernel
def _moved_flows(
    graph: Graph,
    flow: Floats,
    step: Floats,
    step_before: Floats,
    flow_scales: Floats,
    idle: Mask,
    running: Mask,
    reversals: Indices,
) -> tuple[Floats, Floats, Floats]:
    """Return the new flows, the steps that were taken, and the flow that counts as noise in each subnetwork."""
    largest_step, noise = np.zeros(graph.subnetwork_count), np.zeros(graph.subnetwork_count)
    new_flow, taken = flow.copy(), step_before.copy()
    for edge, source in enumerate(graph.sources):
        largest_step[graph.subnetwork[source]] = larger(largest_step[graph.subnetwork[source]], abs(step[edge]))
    for edge, source in enumerate(graph.sources):
        piece = graph.subnetwork[source]
        if running[piece]:
            share = smaller(1.0, _LARGEST_GROWTH * larger(flow_scales[piece], 1.0) / (largest_step[piece] + 1e-300))
            taken[edge] = share * step[edge]
            new_flow[edge] += taken[edge]
        noise[piece] = larger(noise[piece], 0.1 * FLOW_TOLERANCE * larger(abs(new_flow[edge]), 1e-3))
    for edge, source in enumerate(graph.sources):
        piece = graph.subnetwork[source]
        if running[piece] and not idle[edge] and abs(new_flow[edge]) < noise[piece]:
            new_flow[edge] = 0.0
        if new_flow[edge] * flow[edge] <= 0 and flow[edge] != 0:
            reversals[edge] += 1
    return new_flow, taken, noise


@kernel
def _damp(
    graph: Graph,
    table: Matrix,
    step: Floats,
    step_before: Floats,
    noise: Floats,
    has_offtake: Mask,
    is_buoyant: Mask,
    running: Mask,
    damping: Floats,
) -> None:
    """Lend inertia to the edges whose flows swing, by Aitken's rule.

    A step does not foresee how flows change temperatures, and those the static heads. With inertia mass stays balanced,
    as it would not if steps were cut. But inertia cannot slow a flow that fuel, a drain or a partner dictates, and
    would only shake the pressures, so there is little of it in such a subnetwork.
    """
    linear, is_dictated = linear_of(table), has_offtake.copy()
    for edge, source in enumerate(graph.sources):
        is_dictated[graph.subnetwork[source]] |= linear.by_partner[edge] != 0 or _is_thermostatic(linear, edge)
    for edge, source in enumerate(graph.sources):
        piece = graph.subnetwork[source]
        if running[piece]:
            ratio = step[edge] / step_before[edge] if abs(step_before[edge]) > 100 * noise[piece] else 1.0
            damping[edge] *= clipped(1 / larger(1 - ratio, 1e-9), _SLOWING, _QUICKENING)
        is_limited = is_dictated[piece] and not is_buoyant[edge] and not _is_thermostatic(linear, edge)
        damping[edge] = clipped(damping[edge], _SLOWING if is_limited else 1e-6, 1.0)


def _lift(system: System, zones: Zones, potential: Floats) -> Floats | float:
    """A starved zone's level is arbitrary. Raise that of a gas until the flow that it does get can pass through it."""
    if not any(fluid.is_gas for fluid, _ in system.fluids):
        return 0.0
    labels, count = zones.labels + 1, len(potential) + 1
    highest, lowest = (sign * max_by(labels, sign * potential, count, floor=-np.inf)[labels] for sign in (1, -1))
    is_gas = system.by_fluid(lambda fluid: fluid.is_gas) > 0
    floor, ceiling = np.square(_LIFTS)
    raise_by = np.minimum(np.maximum(8 * (highest - lowest), floor) - lowest, ceiling - highest)
    return np.where(is_gas & (zones.excess < 0) & (lowest < 4 * (highest - lowest)), np.maximum(raise_by, 0.0), 0.0)
