"""When a subnetwork has converged, or has ended in another way. All tolerances of the iteration are here."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from netsim.arrays import Floats, Indices, Mask, any_by, max_by
from netsim.solver.iteration.active_set import drift
from netsim.solver.iteration.single_pass import Pass

MOST_PASSES = 250
FLOW_TOLERANCE = 1e-11  # of the subnetwork's flow
_LOSS_TOLERANCE = 1e-9  # of an edge's own loss
_POTENTIAL_TOLERANCE = 1e-12  # of the subnetwork's highest potential
_TEMPERATURE_TOLERANCE = 1e-7  # K
_FRACTION_TOLERANCE = 1e-11  # of a blend's mass
_OVERLOAD_LOOSENING = 1e5  # multiplies all of those in a subnetwork whose pressure is far below zero
_UNBOUNDED_FLOW = 1e8  # kg/s
_TRAPPED_PASSES = 15  # in a row in which heat gathers in a loop, before the loop counts as unable to lose it
_OVERLOADED_PASSES = 12  # after which a subnetwork may end with its placeholder laws unsettled


class Ending(IntEnum):
    """How the iteration of a subnetwork ended."""

    RUNNING = 0
    CONVERGED = 1
    UNBOUNDED = 2  # nothing resists the flow
    TRAPPED_HEAT = 3
    NO_STATE = 4  # the fluid model gave no answer
    GAVE_UP = 5
    DIVERGED = 6  # it ran away, and the plant shows no reason for that


@dataclass(frozen=True, slots=True)
class Residuals:
    """How far each balance of a pass is from closing, in multiples of its tolerance."""

    momentum: Floats  # for each edge
    mass: Floats  # for each node
    energy: Floats  # for each node; in a blend, the greater of that and the components'
    unsettled: Mask  # for each edge: its state is about to change


def residuals_of(current: Pass) -> Residuals:
    """Measure each edge's momentum balance, and each node's mass and energy balance, against their tolerances."""
    system, march, law, active, zones = current.system, current.march, current.law, current.guess.active, current.zones
    at_nodes, at_edges = current.scales.take(system.subnetwork), current.scales.take(system.edge_subnetwork)
    moved = drift(zones, current.zone_excess, at_nodes)
    drifts = moved[system.sources], moved[system.targets]
    by_pressure = (law.by_source + law.by_target) * at_edges.potential
    allowed = _LOSS_TOLERANCE * current.losses + np.where(
        by_pressure > 0,
        _POTENTIAL_TOLERANCE * by_pressure,
        FLOW_TOLERANCE * at_edges.flow * (law.resistance + np.abs(law.by_partner)),
    )
    # A trickle's temperature is as uncertain as its flow, which is only resolved against the subnetwork's.
    weight = np.where(march.inflow > 0, np.clip(1e3 * march.inflow / at_nodes.flow, 1e-4, 1.0), 1e-2)
    energy = np.abs(current.energy_balance.residual) / (march.heat_capacity * _TEMPERATURE_TOLERANCE)
    if component_balance := current.energy_balance.component_balance:
        energy = np.maximum(energy, np.abs(component_balance.residual).max(axis=1) / _FRACTION_TOLERANCE)
    return Residuals(
        momentum=np.abs(law.value) / allowed,
        mass=np.where(zones >= 0, 0.0, np.abs(march.imbalance)) / (10 * FLOW_TOLERANCE * at_nodes.flow),
        energy=energy * weight,
        unsettled=current.resting
        | current.laws.waiting
        | (current.laws.chosen(active, current.laws.measured(at_edges, drifts=drifts)) != active),
    )


def endings_of(current: Pass, is_unstarted: Mask, is_running: Mask, number: int, trapped_passes: Indices) -> Indices:
    """Return how each subnetwork ends with this pass, which is the `number`th. Most go on `RUNNING`."""
    system, residuals, count = current.system, residuals_of(current), current.system.subnetwork_count
    hydraulic = np.maximum(
        max_by(system.edge_subnetwork, residuals.momentum, count), max_by(system.subnetwork, residuals.mass, count)
    )
    worst = np.maximum(hydraulic, max_by(system.subnetwork, residuals.energy, count))
    is_overloaded = overloaded(current)
    is_settled = ~any_by(system.edge_subnetwork, residuals.unsettled, count)
    # A floating zone's own balance is only known once a step has pinned it.
    is_settled &= ~(is_unstarted & any_by(system.subnetwork, current.zones >= 0, count))
    is_closed = worst <= np.where(is_overloaded, _OVERLOAD_LOOSENING, 1.0)
    endings = np.where(is_settled & is_closed, Ending.CONVERGED, Ending.RUNNING)
    lacks_law = any_by(system.edge_subnetwork, ~np.isfinite(np.sum(current.law, axis=0)), count)
    endings[lacks_law | ~np.isfinite(worst)] = Ending.NO_STATE
    endings[current.scales.flow > _UNBOUNDED_FLOW] = Ending.UNBOUNDED
    endings[(endings == Ending.RUNNING) & (trapped_passes >= _TRAPPED_PASSES)] = Ending.TRAPPED_HEAT
    if number >= _OVERLOADED_PASSES and is_overloaded.any():
        endings[(endings == Ending.RUNNING) & is_overloaded & _shows_overload(current, residuals)] = Ending.CONVERGED
    if system.has_partners:  # coupled subnetworks converge together
        is_waiting = any_by(
            system.coupled_group, is_running & (endings == Ending.RUNNING), int(system.coupled_group.max()) + 1
        )
        endings[(endings == Ending.CONVERGED) & is_waiting[system.coupled_group]] = Ending.RUNNING
    if number == MOST_PASSES:
        endings[endings == Ending.RUNNING] = Ending.GAVE_UP
    return endings


def gathers_heat(current: Pass) -> Mask:
    """Return the subnetworks with a loop that gains heat and has no way to lose it."""
    return np.abs(current.energy_balance.trapped_heat()) > 1e-3 * current.scales.flow


def overloaded(current: Pass) -> Mask:
    """Return the subnetworks in which some pressure is far below zero."""
    subnetwork, potential, count = current.system.subnetwork, current.guess.potential, current.system.subnetwork_count
    is_negative = potential < -0.01 * max_by(subnetwork, potential, count)[subnetwork]
    return any_by(subnetwork, is_negative & current.anchored(), count)


def _shows_overload(current: Pass, residuals: Residuals) -> Mask:
    """Return the subnetworks whose nodes with a pressure have converged, and are drained by nodes that have none.

    Between such nodes the laws are only placeholders, and need not settle. Mass balances there, and each edge that
    leads there is already past the most that it can carry. So no state with a pressure everywhere meets the demand.
    """
    system, march, law = current.system, current.march, current.law
    is_dry = current.guess.potential <= system.lowest_potential
    slope = np.where(march.backward, -law.by_source, law.by_target)
    delivered = current.guess.potential[march.downstream] + law.value / slope
    is_exhausted = (slope != 0) & (delivered <= 0) & (march.magnitude > 0) & ~residuals.unsettled
    counts = ~(is_dry[march.downstream] & (is_dry[march.upstream] | is_exhausted))
    open_edges = counts & (residuals.unsettled | ~(residuals.momentum <= _OVERLOAD_LOOSENING))
    open_nodes = ~(residuals.mass <= _OVERLOAD_LOOSENING) | ~(is_dry | (residuals.energy <= _OVERLOAD_LOOSENING))
    is_open = any_by(system.edge_subnetwork, open_edges, system.subnetwork_count)
    return ~is_open & ~any_by(system.subnetwork, open_nodes, system.subnetwork_count)
