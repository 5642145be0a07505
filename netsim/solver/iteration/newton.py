"""One Newton step on flows and potentials, for given active constraints.

An edge with resistance is eliminated, which leaves an equation for each node. An edge with none (a lossless valve,
a machine at its set point) keeps its flow as an unknown, in a row bordered on.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from netsim.arrays import Floats, Indices, Mask, any_by, first_by, max_by, sum_by
from netsim.solver.compile.system import System
from netsim.solver.compile.topology import floating_zones
from netsim.solver.iteration.equations import Linear, Scales
from netsim.solver.iteration.ldl import LdlStep

LEAST_RESISTANCE = 1e-10  # of the subnetwork's scale. It shapes the step and never the answer.
_WIDEST_RANGE = 1e11  # of resistances that elimination can bear
_FEWEST_FOR_SYMMETRIC = 100  # nodes


@dataclass(frozen=True, slots=True)
class Step:
    """The changes that one Newton step asks for."""

    potential: Floats
    flow: Floats
    zones: Indices  # of nodes whose pressure nothing holds, else -1
    excess: Floats  # for each node, the flow that its zone takes in and cannot pass on


def least_resistance(law: Linear, scales: Scales) -> Floats:
    """Return the resistance below which an edge counts as lossless."""
    return LEAST_RESISTANCE * (law.by_source + law.by_target) * scales.potential / np.maximum(scales.flow, 1.0)


def zones_of(system: System, law: Linear, outflow_slope: Floats) -> Indices:
    """Label the floating zones: sets of nodes whose pressure no boundary holds. Other nodes get -1."""
    pushed, held_back = law.by_source > 0, law.by_target > 0
    if pushed.all() and held_back.all():
        return np.full(len(system.nodes), -1)
    held = system.fixed | (outflow_slope > 0)
    return system.searched(floating_zones, held, system.sources, system.targets, pushed, held_back)


class Newton:
    """Takes the Newton steps of one system, and keeps the factors of a large one between them."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._symmetric: LdlStep | None = None
        self.outflow_slope = np.zeros(len(system.nodes))  # of this pass

    def step(self, law: Linear, imbalance: Floats, scales: Scales, solving: Mask) -> Step:
        """Solve the chosen subnetworks. One node of each floating zone is pinned, and takes up its imbalance."""
        system, count = self._system, len(imbalance)
        zones = zones_of(system, law, self.outflow_slope)
        pinned = system.fixed | ~solving[system.subnetwork]
        if floating := (zones >= 0).any():
            # What the pinned node takes up must not have to pass an idle edge, which only stands in for one.
            roots = first_by(zones + 1, (zones >= 0) & system.is_busy, count + 1)
            roots = np.where(roots >= 0, roots, first_by(zones + 1, zones >= 0, count + 1))
            pinned[roots[roots >= 0]] = True
        is_solved = solving[system.edge_subnetwork]
        if not is_solved.all():
            law = Linear(*np.where(is_solved, law, np.array([0.0, 1, 1, 1, 0, 0, 0])[:, None]))
        stiffness = law.resistance / np.maximum(law.by_source + law.by_target, 1e-300)
        by_pressure = law.by_source + law.by_target > 0
        stiffest = max_by(system.edge_subnetwork, np.where(by_pressure, stiffness, 0.0), system.subnetwork_count)[
            system.edge_subnetwork
        ]
        bordered = (law.resistance <= least_resistance(law, scales)) | (stiffness < stiffest / _WIDEST_RANGE)
        if system.has_partners:
            bordered |= (law.by_partner != 0) | any_by(system.partners, law.by_partner != 0, len(is_solved))
        bordered &= is_solved
        solved = None
        if count >= _FEWEST_FOR_SYMMETRIC and not law.by_partner.any():
            self._symmetric = self._symmetric or LdlStep(system)
            solved = self._symmetric.solved(law, imbalance, pinned, bordered, self.outflow_slope)
        potential, flow = solved or self._solve_general(law, imbalance, pinned, bordered, scales)
        excess = np.zeros(count)
        if floating:
            unbalanced = imbalance - system.leaving(flow)
            excess = np.where(zones >= 0, sum_by(zones + 1, unbalanced, count + 1)[zones + 1], 0.0)
        return Step(potential, flow, zones, excess)

    def _solve_general(
        self, law: Linear, imbalance: Floats, pinned: Mask, bordered: Mask, scales: Scales
    ) -> tuple[Floats, Floats]:
        """Return the steps of potential and flow from the whole unsymmetric matrix."""
        system, count = self._system, len(imbalance)
        sources, targets = system.sources, system.targets
        inverse = np.where(bordered, 0.0, 1 / law.resistance)
        push, back, free_flow = law.by_source * inverse, law.by_target * inverse, law.value * inverse
        border = np.flatnonzero(bordered)
        extra, ones, nodes = count + np.arange(len(border)), np.ones(len(border)), np.arange(count)
        by_pressure = (scales.potential * (law.by_source + law.by_target))[border]
        weight = np.where(by_pressure > 0, np.maximum(scales.flow[border], 1e-6) / by_pressure, 1.0)
        rows = np.concatenate(
            [sources, sources, targets, targets, sources[border], targets[border], extra, extra, extra]
        )
        columns = np.concatenate(
            [sources, targets, sources, targets, extra, extra, sources[border], targets[border], extra]
        )
        border_entries = [
            -weight * law.by_source[border],
            weight * law.by_target[border],
            weight * law.resistance[border],
        ]
        values = np.concatenate([push, -back, -push, back, ones, -ones, *border_entries])
        if len(led := np.flatnonzero(law.by_partner[border])):
            partners = np.searchsorted(border, system.partners[border[led]])
            rows, columns = np.append(rows, extra[led]), np.append(columns, extra[partners])
            values = np.append(values, law.by_partner[border[led]])
        if system.outflows:
            rows, columns, values = (
                np.append(rows, nodes),
                np.append(columns, nodes),
                np.append(values, self.outflow_slope),
            )
        dropped = np.append(pinned, np.zeros(len(border), dtype=bool))
        keep = ~(dropped[rows] | dropped[columns]) & (values != 0)
        rows, columns = np.append(rows[keep], nodes[pinned]), np.append(columns[keep], nodes[pinned])
        values = np.append(values[keep], np.ones(pinned.sum()))
        matrix = csc_array((values, (rows, columns)), shape=(len(dropped), len(dropped)))
        right = np.append(np.where(pinned, 0.0, imbalance - system.leaving(free_flow)), weight * law.value[border])
        solution = _solved(matrix, right, np.append(system.subnetwork, system.edge_subnetwork[border]))
        potential = solution[:count]
        flow = free_flow + push * potential[sources] - back * potential[targets]
        flow[border] = solution[count:]
        return potential, flow


def _solved(matrix: Any, right: Floats, subnetwork: Indices) -> Floats:
    """Solve by SuperLU. A singular subnetwork gets NaN, and is found by halving so that it does not stop the others."""
    try:
        factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.1, relax=1, panel_size=1)
        return np.asarray(factors.solve(right))
    except RuntimeError:
        solution = np.full(len(right), np.nan)
        lower = subnetwork <= (subnetwork.min() + subnetwork.max()) // 2
        for half in () if lower.all() else (np.flatnonzero(lower), np.flatnonzero(~lower)):
            solution[half] = _solved(matrix[half][:, half], right[half], subnetwork[half])
        return solution
