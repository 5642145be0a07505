"""Checks of a converged solution that do not rest on the iteration's own residuals."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask, first_by, has_any, largest_by
from netsim.kernels.dispatch import unchecked_kernel
from netsim.kernels.scalar_math import larger, sqrt
from netsim.solver.compile.layout import Graph
from netsim.solver.compile.system import System
from netsim.solver.diagnostics.findings import BatchFinding, FindingWriter
from netsim.solver.iteration.single_pass import Pass
from netsim.units import kinds
from netsim.units.constants import GRAVITY

_MASS_TOLERANCE = 1e-7  # of the subnetwork's flow
_ENERGY_TOLERANCE = 1e-4  # K, on the subnetwork's flow


@dataclass(frozen=True, slots=True)
class Audit:
    """Mass and energy over the boundary of each subnetwork: what enters, minus what leaves."""

    system: System
    mass: Floats
    energy: Floats
    is_open: Mask  # its balances do not close
    handbook_energy: Floats  # what laws that do not conserve energy leave over, where that is noticeable; else zero
    handbook_gaps: Floats  # the same for each edge

    def findings(self) -> Iterator[BatchFinding]:
        system, gaps, excused = self.system, self.handbook_gaps, self.handbook_energy
        if not (has_any(self.is_open) or has_any(excused)):
            return
        nodes, failed = first_by(system.subnetwork, system.fixed, system.subnetwork_count), np.flatnonzero(self.is_open)

        def open_balance(index: int, write: FindingWriter) -> str:
            mass, energy = write(self.mass[failed[index]], kinds.FLOW), write(self.energy[failed[index]], kinds.HEAT)
            return f"the balances of this node's part do not close ({mass}, {energy}), so the solution is withheld"

        yield BatchFinding("nodes", system.nodes[nodes[failed]], "error", "not_converged", open_balance)
        rows = largest_by(system.edge_subnetwork, np.abs(gaps), excused[system.edge_subnetwork] != 0)

        def handbook(index: int, write: FindingWriter) -> str:
            total, largest = (
                write(excused[system.edge_subnetwork[rows[index]]], kinds.HEAT),
                write(gaps[rows[index]], kinds.HEAT),
            )
            return f"the handbook laws leave {total} of energy unaccounted for; the largest share, {largest}, is here"

        yield BatchFinding("edges", system.edges[rows], "warning", "energy_imbalance", handbook)


def audit_of(last: Pass, judged: Mask) -> Audit:
    """Add up the balances. Only subnetworks whose nodes are all `judged` get a finding."""
    system, march, enthalpy = last.system, last.march, last.guess.enthalpy
    added, height = march.gathered("heat") + march.gathered("work"), GRAVITY * system.elevation
    gaps = np.zeros(len(added))
    for block in system.blocks:
        if not block.module.conserves_energy:
            gain = march.outlet_enthalpy + height[march.downstream] - (enthalpy + height)[march.upstream]
            gaps[block.rows] = (added - march.magnitude * gain)[block.rows]
    nodes = _Nodes(
        march.injection,
        march.offtake,
        march.imbalance,
        last.zones.labels,
        enthalpy,
        march.feed_enthalpy,
        height,
        last.energy_balance.absorbed(),
        march.heat_capacity,
        judged,
    )
    return Audit(system, *_balances(system.graph, nodes, added, gaps, last.scales.flow), gaps)


class _Nodes(NamedTuple):
    injection: Floats
    offtake: Floats
    imbalance: Floats
    zone_labels: Indices
    enthalpy: Floats
    feed_enthalpy: Floats
    potential_energy: Floats  # J/kg
    absorbed_heat: Floats
    heat_capacity: Floats
    judged: Mask


@unchecked_kernel
def _balances(
    graph: Graph, nodes: _Nodes, added_energy: Floats, handbook_gaps: Floats, flow_scales: Floats
) -> tuple[Floats, Floats, Mask, Floats]:
    """Return `mass`, `energy`, `is_open` and `handbook_energy`."""
    count = graph.subnetwork_count
    mass, energy, excused, is_judged = np.zeros(count), np.zeros(count), np.zeros(count), np.ones(count, dtype=np.bool_)
    sizes, enthalpy_sums, heat_capacity = np.zeros(count), np.zeros(count), np.zeros(count)
    for node, piece in enumerate(graph.subnetwork):
        sizes[piece] += 1
        enthalpy_sums[piece] += nodes.enthalpy[node]
        heat_capacity[piece] = larger(heat_capacity[piece], nodes.heat_capacity[node])
        is_judged[piece] &= nodes.judged[node]
    for node, piece in enumerate(graph.subnetwork):
        # Flow that a zone without a pressure could not take or give never crossed the boundary.
        net = (
            nodes.injection[node]
            - nodes.offtake[node]
            - (nodes.imbalance[node] if nodes.zone_labels[node] >= 0 else 0.0)
        )
        mass[piece] += net
        # Enthalpies are counted from the subnetwork's mean, so that the model's datum does not magnify rounding.
        above_mean = nodes.enthalpy[node] + nodes.potential_energy[node] - enthalpy_sums[piece] / sizes[piece]
        energy[piece] += net * above_mean - nodes.absorbed_heat[node]
        if nodes.injection[node] > 0:
            energy[piece] += nodes.injection[node] * (nodes.feed_enthalpy[node] - nodes.enthalpy[node])
    for edge, piece in enumerate(graph.edge_subnetwork):
        energy[piece] += added_energy[edge]
        excused[piece] += handbook_gaps[edge]
    is_open = np.zeros(count, dtype=np.bool_)
    for piece in range(count):
        # Each node may leave a little, so the allowance grows with the root of their number.
        flow = flow_scales[piece] * sqrt(sizes[piece])
        allowed = _ENERGY_TOLERANCE * flow * heat_capacity[piece]
        is_closed = abs(mass[piece]) <= _MASS_TOLERANCE * flow and abs(energy[piece] - excused[piece]) <= allowed
        is_open[piece] = is_judged[piece] and not is_closed
        if not (is_judged[piece] and abs(excused[piece]) > allowed):
            excused[piece] = 0.0
    return mass, energy, is_open, excused
