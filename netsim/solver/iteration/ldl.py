"""The Newton step of a large network by qdldl, which orders the matrix once and then refactors only its numbers.

qdldl takes a symmetric matrix, so each edge stands in it as a plain conductance. In squared pressure a gas pipe is
nearly that, and what is left over is refined on the right-hand side. The few edges that are nothing like it, such as
regulators, carry an extra flow each, which a small dense system finds.
"""

from typing import Any

import numpy as np
import qdldl
from scipy.sparse import csc_array

from netsim.arrays import Floats, Indices, Mask, max_by, sum_by
from netsim.solver.compile.system import System
from netsim.solver.iteration.equations import Linear

_MOST_ASYMMETRY = 0.2
_MOST_BORDERS = 24  # in one subnetwork; each costs a solve
_MOST_CONDITION = 1e8
_MOST_DRIFT = 0.03  # of a conductance, before the matrix is factored again
_REFINEMENTS = 3
_REFINED, _MOST_LEFT = 1e-5, 1e-3  # of the step's largest flow
_NO_FLOW = 1e-12  # kg/s


class LdlStep:
    """The symmetric matrix of a system, whose pattern stays the same, and its latest factors."""

    def __init__(self, system: System) -> None:
        self._system = system
        count = len(system.nodes)
        low, high = np.minimum(system.sources, system.targets), np.maximum(system.sources, system.targets)
        keys, self._places = np.unique(
            np.append(high * count + low, np.arange(count) * (count + 1)), return_inverse=True
        )
        starts = np.append(0, np.cumsum(np.bincount(keys // count, minlength=count)))
        self._matrix = csc_array((np.ones(len(keys)), keys % count, starts), shape=(count, count))
        self._factors: Any = None
        self._conductance, self._pinned = np.zeros(len(low)), np.zeros(count, dtype=bool)  # as they were factored

    def solved(
        self, law: Linear, imbalance: Floats, pinned: Mask, bordered: Mask, outflow_slope: Floats
    ) -> tuple[Floats, Floats] | None:
        """Return the steps of potential and flow, or None if the system does not suit this method."""
        system = self._system
        bordered = bordered | (np.abs(law.by_source - law.by_target) > _MOST_ASYMMETRY * law.by_target)
        border = np.flatnonzero(bordered)
        if len(border) and np.bincount(system.edge_subnetwork[border]).max() > _MOST_BORDERS:
            return None
        inverse = np.where(bordered, 0.0, 1 / law.resistance)
        given, push, back = law.value * inverse, law.by_source * inverse, law.by_target * inverse
        if not self._factor(self._with_stand_ins(back, border), pinned, outflow_slope):
            return None
        borders = _Borders(system, law, border, self._conductance, self._potentials) if len(border) else None
        if borders and not borders.is_regular:
            return None
        free = given
        for _ in range(1 + _REFINEMENTS):
            potential = self._potentials(imbalance - system.leaving(free))
            if borders:
                extra = borders.extra_flows(potential)
                potential, free = potential - self._potentials(system.leaving(extra)), free + extra
            at_sources, at_targets = potential[system.sources], potential[system.targets]
            flow = free + self._conductance * (at_sources - at_targets)
            lacking = np.where(bordered, 0.0, given + push * at_sources - back * at_targets - flow)
            gaps, sizes = (
                max_by(system.edge_subnetwork, np.abs(flows), system.subnetwork_count) for flows in (lacking, flow)
            )
            if (gaps <= _REFINED * sizes).all():
                break
            free = np.where(bordered, 0.0, free + lacking)
        # qdldl's `update` does not say when the matrix is singular, and then its answers are finite but wrong.
        unbalanced = max_by(
            system.subnetwork, np.abs(imbalance - system.leaving(flow)) * ~pinned, system.subnetwork_count
        )
        moved = max_by(system.edge_subnetwork, np.abs(free), system.subnetwork_count) + sizes
        return (potential, flow) if (unbalanced <= _MOST_LEFT * moved + _NO_FLOW).all() else None

    def _with_stand_ins(self, conductance: Floats, border: Indices) -> Floats:
        """A bordered edge may have any conductance. The geometric mean of its subnetwork keeps rounding small."""
        if not len(border):
            return conductance
        subnetwork, count, open_ = self._system.edge_subnetwork, self._system.subnetwork_count, conductance > 0
        logarithms = sum_by(subnetwork[open_], np.log(conductance[open_]), count)
        conductance = conductance.copy()
        conductance[border] = np.exp(logarithms / np.bincount(subnetwork[open_], minlength=count))[subnetwork[border]]
        return conductance

    def _factor(self, conductance: Floats, pinned: Mask, outflow_slope: Floats) -> bool:
        """Factor the matrix, unless the latest factors are still near enough. Return whether there are any."""
        is_alike = self._factors is not None and not self._system.outflows and np.array_equal(pinned, self._pinned)
        if is_alike and (np.abs(conductance - self._conductance) <= _MOST_DRIFT * conductance).all():
            return True
        self._conductance, self._pinned = conductance, pinned
        sources, targets, count = self._system.sources, self._system.targets, len(pinned)
        diagonal = np.where(
            pinned, 1.0, outflow_slope + sum_by(sources, conductance, count) + sum_by(targets, conductance, count)
        )
        entries = np.append(np.where(pinned[sources] | pinned[targets], 0.0, -conductance), diagonal)
        self._matrix.data = sum_by(self._places, entries, self._matrix.nnz)
        try:
            if self._factors is None:
                self._factors = qdldl.Solver(self._matrix, upper=True)
            else:
                self._factors.update(self._matrix, upper=True)
        except (RuntimeError, ValueError):
            self._factors = None
        return self._factors is not None

    def _potentials(self, injection: Floats) -> Floats:
        return np.asarray(self._factors.solve(np.where(self._pinned, 0.0, injection)))


class _Borders:
    """The bordered edges' own laws, in their extra flows. All subnetworks share the solves."""

    def __init__(self, system: System, law: Linear, border: Indices, conductance: Floats, potentials: Any) -> None:
        self._system = system
        self._rows = rows = border[np.argsort(system.edge_subnetwork[border], kind="stable")]
        _, firsts, subnetwork = np.unique(system.edge_subnetwork[rows], return_index=True, return_inverse=True)
        self._at = subnetwork, slot = subnetwork, np.arange(len(rows)) - firsts[subnetwork]
        scale = 1 / ((law.by_source + law.by_target)[rows] / conductance[rows] + law.resistance[rows])
        passed = law.resistance[rows] * conductance[rows]
        self._value = scale * law.value[rows]
        self._by_source, self._by_target = (
            scale * (law.by_source[rows] - passed),
            scale * (law.by_target[rows] - passed),
        )
        width = int(slot.max()) + 1
        matrices = np.tile(np.eye(width), (len(firsts), 1, 1))
        matrices[subnetwork, slot, slot] = scale * law.resistance[rows]
        for column in range(width):
            unit = sum_by(rows, 1.0 * (slot == column), len(conductance))
            matrices[subnetwork, slot, column] += self._pushed(potentials(system.leaving(unit)))
        self._matrices = matrices
        self.is_regular = bool(
            np.isfinite(matrices).all() and np.linalg.svd(matrices, compute_uv=False).min() > 1 / _MOST_CONDITION
        )

    def _pushed(self, potential: Floats) -> Floats:
        system, rows = self._system, self._rows
        at_sources, at_targets = potential[system.sources[rows]], potential[system.targets[rows]]
        return np.asarray(self._by_source * at_sources - self._by_target * at_targets)

    def extra_flows(self, potential: Floats) -> Floats:
        """`potential` is the step without them."""
        right = np.zeros(self._matrices.shape[:2])
        right[self._at] = self._value + self._pushed(potential)
        flows = np.linalg.solve(self._matrices, right[..., None])[..., 0]
        return sum_by(self._rows, flows[self._at], len(self._system.edges))
