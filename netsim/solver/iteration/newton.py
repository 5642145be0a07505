"""One Newton step on flows and potentials, for given active constraints.

Each edge's constraint gives its change of flow from the changes of potential at its ends. Putting those into the
balances of mass leaves one equation for each node. An edge with no resistance, such as a lossless valve or a machine at
its set point, is given a very small one. The step is then refined until flows and potentials agree.
"""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.kernels.dispatch import law, unchecked_kernel
from netsim.kernels.scalar_math import raise_to
from netsim.solver.compile.layout import Graph
from netsim.solver.compile.sparse_lu import Factors, Pattern, add_weight, factorize, substitute
from netsim.solver.compile.system import System
from netsim.solver.iteration.equations import Equations, choose_entries, linear_of
from netsim.solver.iteration.zones import Ties, Zones, sum_over_zones, update_labels

LEAST_RESISTANCE = 1e-10  # of the subnetwork's scale. It shapes the step and never the answer.
_COSTLY_FILL = 8  # entries of the factors for each edge, from which on factors are used for more than one step
_MOST_DRIFT = 0.3  # of a conductance, before such a matrix is factored again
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


class Problem(NamedTuple):
    """What a step is taken for."""

    equations: Equations
    entries: Indices  # of the active constraints
    labels: Indices  # of the zones that those leave
    outflow_slope: Floats
    solving: Mask  # the subnetworks to step; the others keep the step that they have


class _Rounds(NamedTuple):
    """Room for refining a step."""

    lacking: Floats  # of each edge's constraint, as a flow
    unbalanced: Floats  # at each node
    change: Floats  # of each node's potential
    excess: Floats
    largest_flow: Floats  # these three are for each subnetwork
    largest_gap: Floats
    is_refining: Mask


class Newton:
    """Takes the Newton steps of one system, and keeps its factors between them. The latest is its `step`."""

    def __init__(self, system: System) -> None:
        self._system, self._pattern, empty = system, system.layout.pattern, np.empty
        nodes, edges, count, entries = (
            len(system.nodes),
            len(system.edges),
            system.subnetwork_count,
            len(self._pattern.rows),
        )
        self._matrix = _Matrix(empty(edges), empty(edges), empty(edges), empty(nodes, bool))
        self._factors = Factors(empty(entries), empty(entries), empty(nodes))
        self._rounds = _Rounds(
            empty(edges), empty(nodes), empty(nodes), empty(nodes), empty(count), empty(count), empty(count, bool)
        )
        self._roots = empty(nodes, np.intp)
        self._has_factors, self._is_costly = False, entries > _COSTLY_FILL * edges and not system.outflows
        self.step = Step(empty(nodes), empty(edges), Zones(empty(nodes, np.intp), empty(nodes)))

    def solve(self, problem: Problem, active: Indices, ties: Ties, imbalance: Floats) -> None:
        """Bring the problem's entries and labels up to date with the `active` slots, and find its step."""
        system = self._system
        _pin(system.graph, problem, active, ties, system.is_busy, self._roots)
        may_reuse, self._has_factors = self._is_costly and self._has_factors, True
        _factor(
            system.graph,
            self._pattern,
            problem,
            self._roots,
            self._matrix,
            self._factors,
            self._rounds.change,
            may_reuse,
        )
        if system.has_partners:
            self._solve_with_partners(problem, imbalance)
        else:
            self._solve(problem, problem.equations.table[0], imbalance)

    def _solve(self, problem: Problem, values: Floats, imbalance: Floats) -> None:
        graph = self._system.graph
        _solve(graph, self._pattern, self._matrix, self._factors, problem, values, imbalance, self._rounds, self.step)

    def _solve_with_partners(self, problem: Problem, imbalance: Floats) -> None:
        """The flow of an edge that follows its partner's is a further unknown, found from the step's response to it.

        Groups of coupled subnetworks do not affect one another, so they share those solves.
        """
        system, step, linear = self._system, self.step, linear_of(problem.equations.table)
        led = ((linear.by_partner[problem.entries] != 0) & problem.solving[system.edge_subnetwork]).nonzero()[0]
        if not len(led):
            self._solve(problem, linear.value, imbalance)
            return
        group, place = system.layout.searched(_places, system.layout.coupled_group[system.edge_subnetwork[led]])
        width, entries, partners = int(place.max()) + 1, problem.entries[led], system.partners[led]
        by_partner = linear.by_partner[entries]
        matrices, right_sides = np.zeros((int(group.max()) + 1, width, width + 1)), np.zeros(len(imbalance))
        matrices[:, range(width), range(width)] = 1.0
        matrices[group, place, place] = linear.resistance[entries]
        for column in range(width):
            unit_flows = np.zeros(len(linear.value))
            unit_flows[entries[place == column]] = 1.0
            self._solve(problem, unit_flows, right_sides)
            matrices[group, place, column] += by_partner * step.flow[partners]
        values = linear.value.copy()
        values[entries] = 0.0
        self._solve(problem, values, imbalance)
        matrices[group, place, width] = linear.value[entries] - by_partner * step.flow[partners]
        matrices, right_sides = matrices[..., :width], matrices[..., width:]
        is_singular = ~(np.abs(np.linalg.det(matrices)) > 0)
        if is_singular.any():
            matrices[is_singular], right_sides[is_singular] = np.eye(width), np.nan
        values[entries] = np.linalg.solve(matrices, right_sides)[group, place, 0]
        self._solve(problem, values, imbalance)


def _places(labels: Indices) -> tuple[Indices, Indices]:
    """Number the distinct labels from 0, and the entries of each label from 0."""
    _, group, sizes = np.unique(labels, False, True, True)
    place = np.empty(len(labels), dtype=np.intp)
    place[np.argsort(group, kind="stable")] = np.arange(len(labels))
    return group, place - (np.cumsum(sizes) - sizes)[group]


@unchecked_kernel
def _pin(graph: Graph, problem: Problem, active: Indices, ties: Ties, is_busy: Mask, roots: Indices) -> None:
    """Find the floating zones, and the node of each that is pinned and takes up the zone's imbalance.

    That flow must not have to pass an idle edge, which only stands in for one, so a busy node is preferred.
    """
    choose_entries(problem.equations, active, problem.entries)
    if update_labels(graph, problem.equations, problem.entries, problem.outflow_slope, ties, problem.labels):
        for node in range(len(roots)):
            roots[node] = -1
        for node, label in enumerate(problem.labels):
            if label >= 0 and (roots[label] < 0 or (is_busy[node] and not is_busy[roots[label]])):
                roots[label] = node


@law
def _conductances(problem: Problem, edge: int) -> tuple[float, float, float]:
    """Return an edge's three terms of the `_Matrix`."""
    linear, entry = linear_of(problem.equations.table), problem.entries[edge]
    inverse = 1.0 if linear.by_partner[entry] else 1 / linear.resistance[entry]
    return inverse, linear.by_source[entry] * inverse, linear.by_target[entry] * inverse


@unchecked_kernel
def _factor(
    graph: Graph,
    pattern: Pattern,
    problem: Problem,
    roots: Indices,
    matrix: _Matrix,
    factors: Factors,
    ground: Floats,
    may_reuse: bool,
) -> None:
    """Factor the matrix, unless the factors that there are may be used and are near enough."""
    is_pinned, solving = matrix.is_pinned, problem.solving
    for node, label in enumerate(problem.labels):
        must_stay = graph.fixed[node] or not solving[graph.subnetwork[node]] or (label >= 0 and roots[label] == node)
        may_reuse &= is_pinned[node] == must_stay
        is_pinned[node], ground[node] = must_stay, 1.0 if must_stay else problem.outflow_slope[node]
    for edge in range(len(graph.sources) if may_reuse else 0):
        inverse, push, back = _conductances(problem, edge)
        drift = abs(push - matrix.push[edge]) + abs(back - matrix.back[edge])
        is_alike = drift <= _MOST_DRIFT * (push + back) and abs(matrix.inverse[edge] / inverse - 1) <= _MOST_DRIFT
        may_reuse &= is_alike or not solving[graph.edge_subnetwork[edge]]
    if may_reuse:
        return
    for entry in range(len(pattern.rows)):
        factors.lower[entry] = factors.upper[entry] = 0.0
    for edge, source in enumerate(graph.sources):
        target = graph.targets[edge]
        matrix.inverse[edge], matrix.push[edge], matrix.back[edge] = _, push, back = _conductances(problem, edge)
        if not (is_pinned[source] or is_pinned[target]):
            add_weight(pattern, factors, edge, target, source, push)
            add_weight(pattern, factors, edge, source, target, back)
        elif not is_pinned[source]:
            ground[source] += push
        elif not is_pinned[target]:
            ground[target] += back
    factorize(pattern, factors, ground)


@unchecked_kernel
def _solve(
    graph: Graph,
    pattern: Pattern,
    matrix: _Matrix,
    factors: Factors,
    problem: Problem,
    values: Floats,
    imbalance: Floats,
    rounds: _Rounds,
    step: Step,
) -> None:
    """Solve for constraints with these `values`, by entry. For an edge that follows a partner, the value is its flow.

    Each round finds what the constraints and the balances still lack, and adds the step that would supply it.
    """
    lacking, unbalanced, change, excess, _, _, is_refining = rounds
    for piece in range(graph.subnetwork_count):
        is_refining[piece] = problem.solving[piece]
    for node, piece in enumerate(graph.subnetwork):
        unbalanced[node] = imbalance[node]
        if is_refining[piece]:
            step.potential[node] = 0.0
    for edge, piece in enumerate(graph.edge_subnetwork):
        lacking[edge] = values[problem.entries[edge]] * matrix.inverse[edge]
        if is_refining[piece]:
            step.flow[edge] = 0.0
    for _ in range(_MOST_REFINEMENTS):
        for node in range(len(change)):
            change[node] = unbalanced[node]
        for edge, source in enumerate(graph.sources):
            change[source] -= lacking[edge]
            change[graph.targets[edge]] += lacking[edge]
        for node, piece in enumerate(graph.subnetwork):
            if matrix.is_pinned[node] or not is_refining[piece]:
                change[node] = 0.0
        substitute(pattern, factors, change)
        if not _add_round(graph, matrix, problem, values, imbalance, rounds, step):
            break
    sum_over_zones(problem.labels, unbalanced, excess)
    for node, piece in enumerate(graph.subnetwork):
        if problem.solving[piece]:
            step.zones.labels[node], step.zones.excess[node] = problem.labels[node], excess[node]


@law
def _add_round(
    graph: Graph, matrix: _Matrix, problem: Problem, values: Floats, imbalance: Floats, rounds: _Rounds, step: Step
) -> bool:
    """Add a round's change to the step, and find what is still lacking. Return whether another round is needed."""
    lacking, unbalanced, change, _, largest_flow, largest_gap, is_refining = rounds
    linear, potential, flow = linear_of(problem.equations.table), step.potential, step.flow
    for piece in range(graph.subnetwork_count):
        largest_flow[piece] = largest_gap[piece] = 0.0
    for node, piece in enumerate(graph.subnetwork):
        if is_refining[piece]:
            potential[node] += change[node]
            unbalanced[node] = imbalance[node] - problem.outflow_slope[node] * potential[node]
    for edge, piece in enumerate(graph.edge_subnetwork):
        if not is_refining[piece]:
            continue
        source, target, entry = (
            np.uintp(graph.sources[edge]),
            np.uintp(graph.targets[edge]),
            np.uintp(problem.entries[edge]),
        )
        passing = flow[edge] + (
            lacking[edge] + (matrix.push[edge] * change[source] - matrix.back[edge] * change[target])
        )
        unbalanced[source] -= passing
        unbalanced[target] += passing
        at_source, at_target = linear.by_source[entry] * potential[source], linear.by_target[entry] * potential[target]
        resistance = 1.0 if linear.by_partner[entry] else linear.resistance[entry]
        gap = values[entry] + at_source - at_target - resistance * passing
        rounding = 1e-15 * (abs(values[entry]) + abs(at_source) + abs(at_target))
        gap *= matrix.inverse[edge] * (not abs(gap) <= rounding)  # a lossless edge would turn rounding into a flow
        flow[edge], lacking[edge] = passing, gap
        raise_to(largest_flow, piece, abs(passing))
        raise_to(largest_gap, piece, abs(gap) * (1 / _REFINED))
    for node, piece in enumerate(graph.subnetwork):
        if not matrix.is_pinned[node]:
            raise_to(largest_gap, piece, abs(unbalanced[node]) * (1 / _BALANCED))
    has_work = False
    for piece in range(graph.subnetwork_count):
        is_refining[piece] &= largest_gap[piece] > largest_flow[piece]
        has_work |= is_refining[piece]
    return has_work
