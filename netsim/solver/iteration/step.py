"""Improving the flows and potentials of a guess by one Newton step, damped where it swings."""

import numpy as np

from netsim.arrays import Floats, Indices, Mask, any_by, max_by
from netsim.solver.iteration.active_set import lift, settle
from netsim.solver.iteration.convergence import FLOW_TOLERANCE
from netsim.solver.iteration.equations import LAST_FLOOR, Linear
from netsim.solver.iteration.newton import Newton, Step
from netsim.solver.iteration.single_pass import Pass
from netsim.solver.iteration.step_limit import limited_rise

_SLOWING, _QUICKENING = 0.3, 1.5  # the most that damping changes in one pass
_LARGEST_GROWTH = 1e3  # of the flow in one pass


def _is_thermostatic(law: Linear) -> Mask:
    """A flow that is chosen by the temperature, which that flow changes in turn."""
    return np.asarray((law.by_source + law.by_target == 0) & (law.by_enthalpy != 0) & (law.by_partner == 0))


def settled_step(current: Pass, newton: Newton, warming: Floats, running: Mask, unstarted: Mask) -> Step:
    """Return the Newton step, having switched the states of edges until they agree with it."""
    system, march = current.system, current.march
    expected = np.clip(warming, -30 * march.heat_capacity, 30 * march.heat_capacity)[march.upstream]

    def foresee(law: Linear, rows: Indices) -> None:
        inlet_warming = expected[rows]
        if system.has_partners:
            inlet_warming = np.where(law.by_partner != 0, expected[system.partners[rows]], inlet_warming)
        law.value[...] += law.by_enthalpy * inlet_warming
        law.resistance[...] /= np.where((law.curvature > 0) | _is_thermostatic(law), current.guess.damping[rows], 1.0)

    current.laws.adjust(foresee)
    current.guess.active[current.resting & (running & ~unstarted)[system.edge_subnetwork]] = LAST_FLOOR
    newton.outflow_slope = march.outflow_slope
    step, current.guess.active = settle(
        system, newton, current.laws, current.guess.active, march.imbalance, current.scales, running
    )
    return step


def take_step(current: Pass, step: Step, running: Mask, damped: bool) -> None:
    """Move the guess of the running subnetworks by a step. If `damped`, slow the flows that swing to and fro."""
    system, guess, count = current.system, current.guess, current.system.subnetwork_count
    moving = running[system.edge_subnetwork]
    largest = max_by(system.edge_subnetwork, np.abs(step.flow), count)
    share = np.minimum(1.0, _LARGEST_GROWTH * np.maximum(current.scales.flow, 1.0) / (largest + 1e-300))
    change = np.where(moving, share[system.edge_subnetwork] * step.flow, 0.0)
    flow = guess.flow + change
    noise = (
        0.1
        * FLOW_TOLERANCE
        * np.maximum(max_by(system.edge_subnetwork, np.abs(flow), count), 1e-3)[system.edge_subnetwork]
    )
    flow[moving & ~system.idle & (np.abs(flow) < noise)] = 0.0
    if damped:
        # A step does not foresee how flows change temperatures, and those the static heads. Where a flow swings for
        # that reason, Aitken's rule lends its edge inertia. Mass stays balanced, as it would not if steps were cut.
        ratio = np.where(np.abs(guess.last_step) > 100 * noise, change / guess.last_step, 1.0)
        factor = np.clip(1 / np.maximum(1 - ratio, 1e-9), _SLOWING, _QUICKENING)
        # Inertia cannot slow a flow that fuel, a drain or a partner dictates, and would only shake the pressures.
        dictated = any_by(system.subnetwork, current.march.offtake != system.offtake, count)
        dictated |= any_by(system.edge_subnetwork, (current.law.by_partner != 0) | _is_thermostatic(current.law), count)
        least = np.where(
            dictated[system.edge_subnetwork] & ~system.is_buoyant & ~_is_thermostatic(current.law), _SLOWING, 1e-6
        )
        guess.damping = np.clip(guess.damping * np.where(moving, factor, 1.0), least, 1.0)
    guess.reversals += (flow * guess.flow <= 0) & (guess.flow != 0)
    guess.flow, guess.last_step = flow, np.where(moving, change, guess.last_step)
    guess.last_potential = guess.potential
    guess.potential = guess.potential + limited_rise(
        current.march, np.where(running[system.subnetwork], step.potential, 0.0)
    )
    guess.is_starved = np.where(running[system.subnetwork], step.excess < 0, guess.is_starved)
    guess.potential += lift(system, step, guess.potential) * running[system.subnetwork]
