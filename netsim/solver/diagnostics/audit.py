"""Checks of a converged solution that do not rest on the iteration's own residuals."""

from collections.abc import Iterator

import numpy as np

from netsim.arrays import Mask, first_by, largest_by, max_by, sum_by
from netsim.solver.diagnostics.findings import BatchFinding, FindingWriter
from netsim.solver.iteration.single_pass import Pass
from netsim.units import kinds
from netsim.units.constants import GRAVITY

_MASS_TOLERANCE = 1e-7  # of the subnetwork's flow
_ENERGY_TOLERANCE = 1e-4  # K, on the subnetwork's flow


class Audit:
    """Mass and energy over the boundary of each subnetwork: what enters, minus what leaves."""

    def __init__(self, last: Pass, judged: Mask) -> None:
        self._last, self._judged = last, judged

    def add_up(self) -> None:
        """Find `mass` and `energy` for each subnetwork."""
        last = self._last
        system, march, count = last.system, last.march, last.system.subnetwork_count
        enthalpy, height = last.guess.enthalpy, GRAVITY * system.elevation
        # Flow that a zone without a pressure could not take or give never crossed the boundary.
        net = march.injection - march.offtake - np.where(last.zones.labels >= 0, march.imbalance, 0.0)
        self.mass = sum_by(system.subnetwork, net, count)
        # Enthalpies are counted from the subnetwork's mean, so that the model's datum does not magnify rounding.
        datum = (sum_by(system.subnetwork, enthalpy, count) / np.bincount(system.subnetwork))[system.subnetwork]
        crossing = net * (enthalpy + height - datum) - last.energy_balance.absorbed()
        crossing += np.where(march.injection > 0, march.injection * (march.feed_enthalpy - enthalpy), 0.0)
        added = march.gathered("heat") + march.gathered("work")
        self.energy = sum_by(system.subnetwork, crossing, count) + sum_by(system.edge_subnetwork, added, count)

        gain = march.outlet_enthalpy + height[march.downstream] - (enthalpy + height)[march.upstream]
        self._handbook_gaps = np.zeros(len(added))
        for block in system.blocks:
            if not block.module.conserves_energy:
                self._handbook_gaps[block.rows] = (added - march.magnitude * gain)[block.rows]

    def findings(self) -> Iterator[BatchFinding]:
        last, system = self._last, self._last.system
        count, gaps = system.subnetwork_count, self._handbook_gaps
        nodes = first_by(system.subnetwork, system.fixed, count)
        # Each node may leave a little, so the allowance grows with the root of their number.
        flow = last.scales.flow * np.sqrt(np.bincount(system.subnetwork))
        allowed = _ENERGY_TOLERANCE * flow * max_by(system.subnetwork, last.march.heat_capacity, count)
        excused = sum_by(system.edge_subnetwork, gaps, count)
        closed = (np.abs(self.mass) <= _MASS_TOLERANCE * flow) & (np.abs(self.energy - excused) <= allowed)
        failed = np.flatnonzero(self._judged & ~closed)

        def open_balance(index: int, write: FindingWriter) -> str:
            mass, energy = write(self.mass[failed[index]], kinds.FLOW), write(self.energy[failed[index]], kinds.HEAT)
            return f"the balances of this node's part do not close ({mass}, {energy}), so the solution is withheld"

        yield BatchFinding("nodes", system.nodes[nodes[failed]], "error", "not_converged", open_balance)
        rows = largest_by(
            system.edge_subnetwork, np.abs(gaps), (self._judged & (np.abs(excused) > allowed))[system.edge_subnetwork]
        )

        def handbook(index: int, write: FindingWriter) -> str:
            total, largest = (
                write(excused[system.edge_subnetwork[rows[index]]], kinds.HEAT),
                write(gaps[rows[index]], kinds.HEAT),
            )
            return f"the handbook laws leave {total} of energy unaccounted for; the largest share, {largest}, is here"

        yield BatchFinding("edges", system.edges[rows], "warning", "energy_imbalance", handbook)
