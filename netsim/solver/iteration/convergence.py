"""When a subnetwork has converged, or has ended in another way. All tolerances of the iteration are here."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask, Matrix, any_by, max_by
from netsim.kernels.dispatch import kernel
from netsim.kernels.scalar_math import clipped, larger
from netsim.solver.compile.layout import Graph
from netsim.solver.iteration.equations import SLOTS, Equations, Scales, Shift, chosen_slot, linear_of, measure_slots
from netsim.solver.iteration.single_pass import Pass
from netsim.solver.iteration.zones import Zones, drift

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


class Residuals(NamedTuple):
    """How far each balance of a pass is from closing, in multiples of its tolerance."""

    momentum: Floats  # for each edge
    unsettled: Mask  # for each edge: its state is about to change
    mass: Floats  # for each node
    energy: Floats  # for each node; in a blend, the greater of that and the components'


def residuals_of(current: Pass) -> Residuals:
    """Measure each edge's momentum balance, and each node's mass and energy balance, against their tolerances."""
    graph, march, scales = current.system.graph, current.march, current.scales
    energy = np.abs(current.energy_balance.residual / march.heat_capacity) / _TEMPERATURE_TOLERANCE
    if component_balance := current.energy_balance.component_balance:
        energy = np.maximum(energy, np.abs(component_balance.residual).max(axis=1) / _FRACTION_TOLERANCE)
    unsettled = current.resting | current.waiting
    if len(current.equations.switching):
        _mark_switching(graph, current.equations, scales, current.zones, current.guess.active, unsettled)
    momentum, mass = _residuals(
        graph, current.table, scales, current.losses, current.zones.labels, march.imbalance, march.inflow, energy
    )
    return Residuals(momentum, unsettled, mass, energy)


@kernel
def _residuals(
    graph: Graph,
    table: Matrix,
    scales: Scales,
    losses: Floats,
    zone_labels: Indices,
    imbalance: Floats,
    inflow: Floats,
    energy: Floats,
) -> tuple[Floats, Floats]:
    """Return the residuals of momentum and of mass, and weight those of `energy` by the flow."""
    linear, momentum, mass = linear_of(table), np.empty(len(losses)), np.zeros(len(inflow))
    for edge, source in enumerate(graph.sources):
        piece = graph.subnetwork[source]
        allowed = _POTENTIAL_TOLERANCE * (linear.by_source[edge] + linear.by_target[edge]) * scales.potential[piece]
        if not allowed > 0:  # it is a constraint on the flow
            allowed = FLOW_TOLERANCE * scales.flow[piece] * (linear.resistance[edge] + abs(linear.by_partner[edge]))
        momentum[edge] = abs(linear.value[edge]) / (_LOSS_TOLERANCE * losses[edge] + allowed)
        for row in range(len(table)):
            if not np.isfinite(table[row, edge]):
                momentum[edge] = np.nan
    for node, piece in enumerate(graph.subnetwork):
        if zone_labels[node] < 0:
            mass[node] = abs(imbalance[node]) / (10 * FLOW_TOLERANCE * scales.flow[piece])
        # A trickle's temperature is as uncertain as its flow, which is only resolved against the subnetwork's.
        energy[node] *= clipped(1e3 * inflow[node] / scales.flow[piece], 1e-4, 1.0) if inflow[node] > 0 else 1e-2
    return momentum, mass


@kernel
def _mark_switching(
    graph: Graph, equations: Equations, scales: Scales, zones: Zones, active: Indices, unsettled: Mask
) -> None:
    """Mark the edges for which another constraint should be active."""
    values = np.empty(SLOTS)
    for edge in equations.switching:
        source, target = graph.sources[edge], graph.targets[edge]
        potential, flow = scales.potential[graph.subnetwork[source]], scales.flow[graph.subnetwork[source]]
        shift = Shift(0.0, 0.0, 0.0, 0.0, drift(zones, source, potential, flow), drift(zones, target, potential, flow))
        measure_slots(equations, edge, shift, potential, flow, values)
        unsettled[edge] |= chosen_slot(values, active[edge]) != active[edge]


def endings_of(current: Pass, is_unstarted: Mask, is_running: Mask, number: int, trapped_passes: Indices) -> Indices:
    """Return how each subnetwork ends with this pass, which is the `number`th. Most go on `RUNNING`.

    `trapped_passes` counts the passes in a row in which each has gathered heat, and is brought up to date.
    """
    system, residuals, flow_scales = current.system, residuals_of(current), current.scales.flow
    if current.energy_balance.has_trapped_loops:
        trapped_passes += 1
        trapped_passes *= np.abs(current.energy_balance.trapped_heat()) > 1e-3 * flow_scales
    else:
        trapped_passes.fill(0)
    has_negative = not current.guess.potential.min(initial=0.0) >= 0
    is_overloaded = overloaded(current) if has_negative else np.zeros(len(is_running), dtype=bool)
    endings = _endings(
        system.graph, residuals, current.zones.labels, flow_scales, is_overloaded, is_unstarted, trapped_passes
    )
    if number >= _OVERLOADED_PASSES and is_overloaded.any():
        endings[(endings == Ending.RUNNING) & is_overloaded & _shows_overload(current, residuals)] = Ending.CONVERGED
    if system.has_partners and len(endings) > 1:  # coupled subnetworks converge together
        groups = system.layout.coupled_group
        is_waiting = any_by(groups, is_running & (endings == Ending.RUNNING), int(groups.max()) + 1)
        endings[(endings == Ending.CONVERGED) & is_waiting[groups]] = Ending.RUNNING
    if number == MOST_PASSES:
        endings[endings == Ending.RUNNING] = Ending.GAVE_UP
    return endings


@kernel
def _endings(
    graph: Graph,
    residuals: Residuals,
    zone_labels: Indices,
    flow_scales: Floats,
    is_overloaded: Mask,
    is_unstarted: Mask,
    trapped_passes: Indices,
) -> Indices:
    """A subnetwork has converged when its worst residual is within the tolerance, and no edge changes its state."""
    count = graph.subnetwork_count
    worst, is_settled, endings = np.zeros(count), np.ones(count, dtype=np.bool_), np.empty(count, dtype=np.intp)
    for edge, source in enumerate(graph.sources):
        piece = graph.subnetwork[source]
        worst[piece] = larger(worst[piece], residuals.momentum[edge])
        is_settled[piece] &= not residuals.unsettled[edge]
    for node, piece in enumerate(graph.subnetwork):
        worst[piece] = larger(worst[piece], larger(residuals.mass[node], residuals.energy[node]))
        # A floating zone's own balance is only known once a step has pinned it.
        is_settled[piece] &= not (is_unstarted[piece] and zone_labels[node] >= 0)
    for piece in range(count):
        if flow_scales[piece] > _UNBOUNDED_FLOW:
            endings[piece] = Ending.UNBOUNDED.value
        elif not np.isfinite(worst[piece]):
            endings[piece] = Ending.NO_STATE.value
        elif is_settled[piece] and worst[piece] <= (_OVERLOAD_LOOSENING if is_overloaded[piece] else 1.0):
            endings[piece] = Ending.CONVERGED.value
        elif trapped_passes[piece] >= _TRAPPED_PASSES:
            endings[piece] = Ending.TRAPPED_HEAT.value
        else:
            endings[piece] = Ending.RUNNING.value
    return endings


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
