"""When a subnetwork has converged, or has ended in another way. All tolerances of the iteration are here."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask, any_by, max_by
from netsim.kernels.dispatch import unchecked_kernel
from netsim.kernels.scalar_math import clipped, larger, raise_to
from netsim.solver.compile.layout import Graph
from netsim.solver.iteration.equations import SLOTS, Equations, Scales, Shift, chosen_slot, linear_of, measure_slots
from netsim.solver.iteration.march import NodeFlows
from netsim.solver.iteration.single_pass import Active, Pass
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


class _Worst(NamedTuple):
    """The same for each subnetwork."""

    residual: Floats
    is_unsettled: Mask
    has_zones: Mask


class ConvergenceTest:
    """Measures the passes through one system against the tolerances."""

    def __init__(self, current: Pass) -> None:
        system, empty = current.system, np.empty
        nodes, edges, count = len(system.nodes), len(system.edges), system.subnetwork_count
        self._current, self._values, self._none = current, empty(SLOTS), np.zeros(count, dtype=bool)
        self._residuals = Residuals(empty(edges), empty(edges, bool), empty(nodes), empty(nodes))
        self._worst = _Worst(empty(count), empty(count, bool), empty(count, bool))
        self.endings = empty(count, np.intp)  # how each subnetwork ends with the latest pass; most go on `RUNNING`

    def residuals(self) -> Residuals:
        """Measure each edge's momentum balance, and each node's mass and energy balance."""
        current, residuals = self._current, self._residuals
        graph, equations, scales, zones = current.system.graph, current.equations, current.scales, current.zones
        residuals.unsettled[:] = current.resting if current.waiting is None else current.resting | current.waiting
        _mark_switching(graph, equations, scales, zones, current.guess.active, residuals.unsettled, self._values)
        balance, fraction_errors = current.energy_balance, _NO_BLEND
        if balance.component_balance:
            fraction_errors = np.abs(balance.component_balance.residual).max(axis=1)
        of_nodes = current.march.nodes, zones.labels, balance.residual, fraction_errors
        _measure(graph, equations, current.active, scales, *of_nodes, residuals, self._worst)
        return residuals

    def judge(self, is_unstarted: Mask, is_running: Mask, number: int, trapped_passes: Indices) -> bool:
        """Find the `endings` of this pass, which is the `number`th. Return whether a running subnetwork may have one.

        `trapped_passes` counts the passes in a row in which each has gathered heat, and is brought up to date.
        """
        current, residuals, endings = self._current, self.residuals(), self.endings
        system, flow_scales = current.system, current.scales.flow
        if current.energy_balance.has_trapped_loops:
            trapped_passes += 1
            trapped_passes *= np.abs(current.energy_balance.trapped_heat()) > 1e-3 * flow_scales
        else:
            trapped_passes.fill(0)
        is_overloaded = overloaded(current) if current.has_negative_potential else self._none
        may_end = _find_endings(
            self._worst, flow_scales, is_overloaded, is_unstarted, is_running, trapped_passes, endings
        )
        if number >= _OVERLOADED_PASSES and is_overloaded.any():
            endings[(endings == Ending.RUNNING) & is_overloaded & _shows_overload(current, residuals)] = (
                Ending.CONVERGED
            )
            may_end = True
        if may_end and system.has_partners and len(endings) > 1:  # coupled subnetworks converge together
            groups = system.layout.coupled_group
            is_waiting = any_by(groups, is_running & (endings == Ending.RUNNING), int(groups.max()) + 1)
            endings[(endings == Ending.CONVERGED) & is_waiting[groups]] = Ending.RUNNING
        if number == MOST_PASSES:
            endings[endings == Ending.RUNNING] = Ending.GAVE_UP
        return may_end or number == MOST_PASSES


_NO_BLEND = np.zeros(0)


def residuals_of(current: Pass) -> Residuals:
    """Return how far the balances of a pass are from closing."""
    return ConvergenceTest(current).residuals()


@unchecked_kernel
def _measure(
    graph: Graph,
    equations: Equations,
    active: Active,
    scales: Scales,
    nodes: NodeFlows,
    zone_labels: Indices,
    enthalpy_errors: Floats,
    fraction_errors: Floats,
    residuals: Residuals,
    worst: _Worst,
) -> None:
    """Fill in the residuals of momentum, mass and energy, and the worst of each subnetwork."""
    value, by_source, by_target, resistance, curvature, by_enthalpy, by_partner = linear_of(equations.table)
    for piece in range(graph.subnetwork_count):
        worst.residual[piece], worst.is_unsettled[piece], worst.has_zones[piece] = 0.0, False, False
    for edge, piece in enumerate(graph.edge_subnetwork):
        entry = active.entries[edge]
        allowed = _POTENTIAL_TOLERANCE * (by_source[entry] + by_target[entry]) * scales.potential[piece]
        if not allowed > 0:  # it is a constraint on the flow
            allowed = FLOW_TOLERANCE * scales.flow[piece] * (resistance[entry] + abs(by_partner[entry]))
        slopes = (
            (by_source[entry] + by_target[entry])
            + (resistance[entry] + curvature[entry])
            + (by_enthalpy[entry] + by_partner[entry])
        )
        momentum = abs(value[entry]) / (_LOSS_TOLERANCE * active.losses[edge] + allowed)
        residuals.momentum[edge] = momentum + 0 * (slopes + value[entry])  # NaN if any term is not finite
        raise_to(worst.residual, piece, residuals.momentum[edge])
        if residuals.unsettled[edge]:
            worst.is_unsettled[piece] = True
    for node, piece in enumerate(graph.subnetwork):
        mass, per_flow = 0.0, 1 / scales.flow[piece]
        if zone_labels[node] < 0:
            mass = abs(nodes.imbalance[node]) * per_flow * (0.1 / FLOW_TOLERANCE)
        else:
            worst.has_zones[piece] = True
        energy = abs(enthalpy_errors[node] / (nodes.heat_capacity[node] * _TEMPERATURE_TOLERANCE))
        if len(fraction_errors):
            energy = larger(energy, fraction_errors[node] / _FRACTION_TOLERANCE)
        # A trickle's temperature is as uncertain as its flow, which is only resolved against the subnetwork's.
        energy *= clipped(1e3 * nodes.inflow[node] * per_flow, 1e-4, 1.0) if nodes.inflow[node] > 0 else 1e-2
        residuals.mass[node], residuals.energy[node] = mass, energy
        raise_to(worst.residual, piece, mass)
        raise_to(worst.residual, piece, energy)


@unchecked_kernel
def _mark_switching(
    graph: Graph, equations: Equations, scales: Scales, zones: Zones, active: Indices, unsettled: Mask, values: Floats
) -> None:
    """Mark the edges for which another constraint should be active. `values` is room for one edge's slots."""
    for edge in equations.switching:
        source, target = graph.sources[edge], graph.targets[edge]
        potential, flow = scales.potential[graph.subnetwork[source]], scales.flow[graph.subnetwork[source]]
        shift = Shift(0.0, 0.0, 0.0, 0.0, drift(zones, source, potential, flow), drift(zones, target, potential, flow))
        measure_slots(equations, edge, shift, potential, flow, values)
        unsettled[edge] |= chosen_slot(values, active[edge]) != active[edge]


@unchecked_kernel
def _find_endings(
    worst: _Worst,
    flow_scales: Floats,
    is_overloaded: Mask,
    is_unstarted: Mask,
    is_running: Mask,
    trapped_passes: Indices,
    endings: Indices,
) -> bool:
    """A subnetwork has converged when its worst residual is within the tolerance, and no edge changes its state."""
    has_ending = len(endings) == 0
    for piece in range(len(endings)):
        # A floating zone's own balance is only known once a step has pinned it.
        is_settled = not (worst.is_unsettled[piece] or (is_unstarted[piece] and worst.has_zones[piece]))
        if flow_scales[piece] > _UNBOUNDED_FLOW:
            endings[piece] = Ending.UNBOUNDED.value
        elif not np.isfinite(worst.residual[piece]):
            endings[piece] = Ending.NO_STATE.value
        elif is_settled and worst.residual[piece] <= (_OVERLOAD_LOOSENING if is_overloaded[piece] else 1.0):
            endings[piece] = Ending.CONVERGED.value
        elif trapped_passes[piece] >= _TRAPPED_PASSES:
            endings[piece] = Ending.TRAPPED_HEAT.value
        else:
            endings[piece] = Ending.RUNNING.value
        has_ending |= is_running[piece] and endings[piece] != Ending.RUNNING.value
    return has_ending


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
