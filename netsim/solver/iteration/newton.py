"""One Newton step on flows and potentials, for given active constraints.

Each edge's constraint gives its change of flow from the changes of potential at its ends. Putting those into the
balances of mass leaves one equation for each node. An edge with no resistance, such as a lossless valve or a machine at
its set point, is given a very small one. The step is then refined until flows and potentials agree.
"""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask, Matrix
from netsim.kernels.dispatch import kernel
from netsim.kernels.scalar_math import larger
from netsim.solver.compile.layout import Graph
from netsim.solver.compile.sparse_lu import Factors, Pattern, add_weight, factorize, substitute
from netsim.solver.compile.system import System
from netsim.solver.iteration.equations import linear_of
from netsim.solver.iteration.zones import Zones, zone_sums

LEAST_RESISTANCE = 1e-10  # of the subnetwork's scale. It shapes the step and never the answer.
_COSTLY_FILL = 8  # entries of the factors for each edge, from which on factors are used for more than one step
_MOST_DRIFT = 0.03  # of a conductance, before such a matrix is factored again
_MOST_REFINEMENTS = 5
_REFINED = 1e-6  # of the step's largest flow: what the edges' constraints may still lack
_BALANCED = 1e-12  # the same for the nodes' balances


class Step(NamedTuple):
    """The changes that one Newton step asks for, and the floating zones that it leaves."""

    potential: Floats
    flow: Floats
    zones: Zones


class _Matrix(NamedTuple):
    """The conductances as they were factored: Δṁ = inverse·(what the constraint lacks) + push·Δπ_from − back·Δπ_to."""

    inverse: Floats
    push: Floats
    back: Floats
    is_pinned: Mask  # nodes whose potential stays


class Newton:
    """Takes the Newton steps of one system, and keeps its factors between them."""

    def __init__(self, system: System) -> None:
        self._system, self._pattern = system, system.layout.pattern
        nodes, edges, entries = len(system.nodes), len(system.edges), len(self._pattern.rows)
        self._matrix = _Matrix(np.zeros(edges), np.zeros(edges), np.zeros(edges), np.zeros(nodes, dtype=bool))
        self._factors = Factors(np.empty(entries), np.empty(entries), np.empty(nodes))
        self._is_factored = False
        self._may_reuse = entries > _COSTLY_FILL * edges and not system.outflows

    def solve(
        self, table: Matrix, labels: Indices, imbalance: Floats, outflow_slope: Floats, solving: Mask, step: Step
    ) -> None:
        """Put the step of the `solving` subnetworks into `step`, given the active constraints and their zones."""
        system = self._system
        may_reuse = self._may_reuse and self._is_factored
        _factor(
            system.graph,
            self._pattern,
            self._matrix,
            self._factors,
            table,
            labels,
            system.is_busy,
            outflow_slope,
            solving,
            may_reuse,
        )
        self._is_factored = True

        def solve_for(values: Floats, unbalanced: Floats) -> None:
            _solve(
                system.graph,
                self._pattern,
                self._matrix,
                self._factors,
                table,
                values,
                unbalanced,
                outflow_slope,
                labels,
                solving,
                step,
            )

        linear = linear_of(table)
        if not system.has_partners or not len(
            led := np.flatnonzero((linear.by_partner != 0) & solving[system.edge_subnetwork])
        ):
            solve_for(linear.value, imbalance)
            return
        # The flow of an edge that follows its partner's is a further unknown, found from the step's response to it.
        # Groups of coupled subnetworks do not affect one another, so they share those solves.
        _, group, sizes = np.unique(system.layout.coupled_group[system.edge_subnetwork[led]], False, True, True)
        place = np.empty(len(led), dtype=np.intp)
        place[np.argsort(group, kind="stable")] = np.arange(len(led))
        place -= (np.cumsum(sizes) - sizes)[group]
        width, partners = int(sizes.max()), system.partners[led]
        matrices, right_sides = np.tile(np.eye(width), (len(sizes), 1, 1)), np.zeros((len(sizes), width, 1))
        matrices[group, place, place] = linear.resistance[led]
        for column in range(width):
            unit_flows = np.zeros(len(linear.value))
            unit_flows[led[place == column]] = 1.0
            solve_for(unit_flows, np.zeros(len(imbalance)))
            matrices[group, place, column] += linear.by_partner[led] * step.flow[partners]
        values = linear.value.copy()
        values[led] = 0.0
        solve_for(values, imbalance)
        right_sides[group, place, 0] = linear.value[led] - linear.by_partner[led] * step.flow[partners]
        is_singular = ~(np.abs(np.linalg.det(matrices)) > 0)
        matrices[is_singular], right_sides[is_singular] = np.eye(width), np.nan
        values[led] = np.linalg.solve(matrices, right_sides)[group, place, 0]
        solve_for(values, imbalance)


def blank_step(system: System) -> Step:
    """Return a step that changes nothing."""
    count = len(system.nodes)
    return Step(np.zeros(count), np.zeros(len(system.edges)), Zones(np.full(count, -1), np.zeros(count)))


@kernel
def _factor(
    graph: Graph,
    pattern: Pattern,
    matrix: _Matrix,
    factors: Factors,
    table: Matrix,
    labels: Indices,
    is_busy: Mask,
    outflow_slope: Floats,
    solving: Mask,
    may_reuse: bool,
) -> None:
    """Factor the matrix, unless the factors that there are may be used and are near enough.

    One node of each floating zone is pinned, and takes up the zone's imbalance. That flow must not have to pass an idle
    edge, which only stands in for one, so a busy node is preferred.
    """
    linear, count, is_pinned = linear_of(table), len(labels), matrix.is_pinned
    roots = np.full(count, -1)
    for node, label in enumerate(labels):
        if label >= 0 and (roots[label] < 0 or (is_busy[node] and not is_busy[roots[label]])):
            roots[label] = node
    for node, label in enumerate(labels):
        must_stay = graph.fixed[node] or not solving[graph.subnetwork[node]] or (label >= 0 and roots[label] == node)
        may_reuse &= is_pinned[node] == must_stay
        is_pinned[node] = must_stay
    inverse = np.empty(len(graph.sources))
    for edge, source in enumerate(graph.sources):
        inverse[edge] = 1.0 if linear.by_partner[edge] else 1 / linear.resistance[edge]
        push, back = linear.by_source[edge] * inverse[edge], linear.by_target[edge] * inverse[edge]
        drift = abs(push - matrix.push[edge]) + abs(back - matrix.back[edge])
        is_alike = drift <= _MOST_DRIFT * (push + back) and abs(matrix.inverse[edge] / inverse[edge] - 1) <= _MOST_DRIFT
        may_reuse &= is_alike or not solving[graph.subnetwork[source]]
    if may_reuse:
        return
    ground = np.empty(count)
    for node in range(count):
        ground[node] = 1.0 if is_pinned[node] else outflow_slope[node]
    for entry in range(len(pattern.rows)):
        factors.lower[entry] = factors.upper[entry] = 0.0
    for edge, source in enumerate(graph.sources):
        target, matrix.inverse[edge] = graph.targets[edge], inverse[edge]
        matrix.push[edge], matrix.back[edge] = (
            linear.by_source[edge] * inverse[edge],
            linear.by_target[edge] * inverse[edge],
        )
        for near, far, conductance in ((source, target, matrix.push[edge]), (target, source, matrix.back[edge])):
            if is_pinned[near] or near == far:
                continue
            if is_pinned[far]:
                ground[near] += conductance
            else:
                add_weight(pattern, factors, far, near, conductance)
    factorize(pattern, factors, ground)


@kernel
def _solve(
    graph: Graph,
    pattern: Pattern,
    matrix: _Matrix,
    factors: Factors,
    table: Matrix,
    values: Floats,
    imbalance: Floats,
    outflow_slope: Floats,
    labels: Indices,
    solving: Mask,
    step: Step,
) -> None:
    """Solve for constraints with these `values`. For an edge that follows a partner, the value is its flow.

    Each round finds what the constraints and the balances still lack, and adds the step that would supply it.
    """
    (sources, targets, subnetwork, _, subnetwork_count), linear = graph, linear_of(table)
    potential, flow, lacking = np.zeros(len(imbalance)), np.zeros(len(values)), np.empty(len(values))
    unbalanced, is_refining = imbalance.copy(), solving.copy()
    for refinement in range(_MOST_REFINEMENTS + 1):
        largest_flow, largest_gap = np.zeros(subnetwork_count), np.zeros(subnetwork_count)
        for node in range(len(imbalance)):
            unbalanced[node] = imbalance[node] - outflow_slope[node] * potential[node]
        for edge, source in enumerate(sources):
            target, piece = targets[edge], subnetwork[source]
            unbalanced[source] -= flow[edge]
            unbalanced[target] += flow[edge]
            at_source, at_target = (
                linear.by_source[edge] * potential[source],
                linear.by_target[edge] * potential[target],
            )
            resistance = 1.0 if linear.by_partner[edge] else linear.resistance[edge]
            lacking[edge] = values[edge] + at_source - at_target - resistance * flow[edge]
            rounding = 1e-15 * (abs(values[edge]) + abs(at_source) + abs(at_target))
            if abs(lacking[edge]) <= rounding:  # a lossless edge would turn it into a flow
                lacking[edge] = 0.0
            lacking[edge] *= matrix.inverse[edge]
            largest_flow[piece] = larger(largest_flow[piece], abs(flow[edge]))
            largest_gap[piece] = larger(largest_gap[piece], abs(lacking[edge]) / _REFINED)
        for node, piece in enumerate(subnetwork):
            if not matrix.is_pinned[node]:
                largest_gap[piece] = larger(largest_gap[piece], abs(unbalanced[node]) / _BALANCED)
        has_work = False
        for piece in range(subnetwork_count):
            is_refining[piece] &= not refinement or largest_gap[piece] > largest_flow[piece]
            has_work |= is_refining[piece]
        if not has_work or refinement == _MOST_REFINEMENTS:
            break
        change = unbalanced.copy()
        for edge, source in enumerate(sources):
            change[source] -= lacking[edge]
            change[targets[edge]] += lacking[edge]
        for node, piece in enumerate(subnetwork):
            if matrix.is_pinned[node] or not is_refining[piece]:
                change[node] = 0.0
        substitute(pattern, factors, change)
        for edge, source in enumerate(sources):
            if is_refining[subnetwork[source]]:
                flow[edge] += lacking[edge] + (
                    matrix.push[edge] * change[source] - matrix.back[edge] * change[targets[edge]]
                )
        for node, piece in enumerate(subnetwork):
            if is_refining[piece]:
                potential[node] += change[node]
    excess = zone_sums(labels, unbalanced)
    for node, piece in enumerate(subnetwork):
        if solving[piece]:
            step.potential[node], step.zones.labels[node], step.zones.excess[node] = (
                potential[node],
                labels[node],
                excess[node],
            )
    for edge, source in enumerate(sources):
        if solving[subnetwork[source]]:
            step.flow[edge] = flow[edge]
