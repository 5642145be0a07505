"""Improving the flows and potentials of a guess by one Newton step, damped where it swings."""

import numpy as np

from netsim.arrays import Floats, Indices, Mask, any_by, max_by
from netsim.kernels.dispatch import law, unchecked_kernel
from netsim.kernels.scalar_math import clipped, larger, raise_to, smaller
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
    _shut_resting(system.graph, current.equations.switching, current.resting, running, unstarted, guess.active)
    return settle(current, newton, running)


@unchecked_kernel
def _shut_resting(
    graph: Graph, switching: Indices, resting: Mask, running: Mask, unstarted: Mask, active: Indices
) -> None:
    for edge in switching:
        if resting[edge] and running[graph.edge_subnetwork[edge]] and not unstarted[graph.edge_subnetwork[edge]]:
            active[edge] = LAST_FLOOR


@law
def _is_thermostatic(linear: Linear, entry: int) -> bool:
    """Whether a flow is chosen by the temperature, which that flow changes in turn."""
    has_pressure = linear.by_source[entry] + linear.by_target[entry] != 0
    return bool(not has_pressure and linear.by_enthalpy[entry] != 0 and linear.by_partner[entry] == 0)


@unchecked_kernel
def _foresee(
    equations: Equations, warming: Floats, heat_capacity: Floats, upstream: Indices, partners: Indices, damping: Floats
) -> None:
    """Allow in each constraint for the change of enthalpy that this pass makes, and give damped edges their inertia."""
    linear = linear_of(equations.table)
    for entry, edge in enumerate(equations.edges):
        if linear.by_enthalpy[entry] != 0:
            inlet = upstream[partners[edge] if linear.by_partner[entry] != 0 else edge]
            most = _MOST_FORESEEN * heat_capacity[inlet]
            linear.value[entry] += linear.by_enthalpy[entry] * clipped(warming[inlet], -most, most)
        if damping[edge] != 1 and (linear.curvature[entry] > 0 or _is_thermostatic(linear, entry)):
            linear.resistance[entry] /= damping[edge]


def take_step(current: Pass, step: Step, warming: Floats, running: Mask, damped: bool) -> None:
    """Move the guess of the running subnetworks by a step. If `damped`, slow the flows that swing to and fro."""
    system, guess, graph = current.system, current.guess, current.system.graph
    step_before, noise = guess.last_step.copy() if damped else guess.last_step, np.zeros(system.subnetwork_count)
    _move_flows(
        graph, step.flow, current.scales.flow, system.idle, running, guess.flow, guess.last_step, guess.reversals, noise
    )
    if damped:
        has_offtake = any_by(system.subnetwork, current.march.offtake != system.offtake, system.subnetwork_count)
        steps = guess.last_step, step_before, noise
        _damp(
            graph,
            current.equations,
            current.active.entries,
            *steps,
            has_offtake,
            system.is_buoyant,
            running,
            guess.damping,
        )
    rise = limited_rise(current.march, step.potential, running) if system.may_flash else step.potential
    moved = guess.potential, guess.last_potential, guess.enthalpy, guess.is_starved
    if _move_nodes(graph, rise, warming, step.zones, running, *moved):
        guess.potential += _lift(system, step.zones, guess.potential)


@unchecked_kernel
def _move_nodes(
    graph: Graph,
    rise: Floats,
    warming: Floats,
    zones: Zones,
    running: Mask,
    potential: Floats,
    last_potential: Floats,
    enthalpy: Floats,
    is_starved: Mask,
) -> bool:
    """Return whether any zone is starved."""
    is_any_starved = False
    for node, piece in enumerate(graph.subnetwork):
        last_potential[node] = potential[node]
        enthalpy[node] += warming[node]
        if running[piece]:
            potential[node] += rise[node]
            is_starved[node] = zones.excess[node] < 0
            is_any_starved |= is_starved[node]
        else:
            zones.labels[node], zones.excess[node] = -1, 0.0
    return is_any_starved


@unchecked_kernel
def _move_flows(
    graph: Graph,
    step: Floats,
    flow_scales: Floats,
    idle: Mask,
    running: Mask,
    flow: Floats,
    taken: Floats,
    reversals: Indices,
    noise: Floats,
) -> None:
    """Also find the steps that are `taken`, and the flow that counts as `noise` in each subnetwork."""
    shares = noise.copy()
    for edge, piece in enumerate(graph.edge_subnetwork):
        raise_to(shares, piece, abs(step[edge]))
    for piece, largest_step in enumerate(shares):
        shares[piece] = smaller(1.0, _LARGEST_GROWTH * larger(flow_scales[piece], 1.0) / (largest_step + 1e-300))
    for edge, piece in enumerate(graph.edge_subnetwork):
        if running[piece]:
            taken[edge] = shares[piece] * step[edge]
            raise_to(noise, piece, 0.1 * FLOW_TOLERANCE * larger(abs(flow[edge] + taken[edge]), 1e-3))
    for edge, piece in enumerate(graph.edge_subnetwork):
        if running[piece]:
            new_flow = flow[edge] + taken[edge]
            if abs(new_flow) < noise[piece] and not idle[edge]:
                new_flow = 0.0
            reversals[edge] += (new_flow * flow[edge] <= 0) & (flow[edge] != 0)
            flow[edge] = new_flow


@unchecked_kernel
def _damp(
    graph: Graph,
    equations: Equations,
    entries: Indices,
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
    linear, is_dictated = linear_of(equations.table), has_offtake.copy()
    for edge, piece in enumerate(graph.edge_subnetwork):
        if linear.by_partner[entries[edge]] != 0 or _is_thermostatic(linear, entries[edge]):
            is_dictated[piece] = True
    for edge, piece in enumerate(graph.edge_subnetwork):
        if running[piece]:
            ratio = step[edge] / step_before[edge] if abs(step_before[edge]) > 100 * noise[piece] else 1.0
            damping[edge] *= clipped(1 / larger(1 - ratio, 1e-9), _SLOWING, _QUICKENING)
        is_limited = is_dictated[piece] and not is_buoyant[edge] and not _is_thermostatic(linear, entries[edge])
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
