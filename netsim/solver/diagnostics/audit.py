"""Checks of a converged solution that do not rest on the iteration's own residuals."""

from collections.abc import Iterator

import numpy as np

from netsim.arrays import Mask, first_by, largest_by, max_by, sum_by
from netsim.solver.diagnostics.findings import Note, Writer
from netsim.solver.iteration.iterate import Pass
from netsim.units import kinds
from netsim.units.constants import GRAVITY

_MASS_TOLERANCE = 1e-7  # of the part's flow
_ENERGY_TOLERANCE = 1e-4  # K, on the part's flow


class Audit:
    """Mass and energy over the boundary of each part: what enters, minus what leaves."""

    def __init__(self, last: Pass, judged: Mask) -> None:
        self._last, self._judged = last, judged
        system, march, parts = last.system, last.march, last.system.part_count
        enthalpy, height = last.guess.enthalpy, GRAVITY * system.elevation
        # Flow that a zone without a pressure could not take or give never crossed the boundary.
        net = march.injection - march.offtake - np.where(last.residuals.zones >= 0, march.imbalance, 0.0)
        self.mass = sum_by(system.part, net, parts)
        # Enthalpies are counted from the part's mean, so that the model's datum does not magnify rounding.
        datum = (sum_by(system.part, enthalpy, parts) / np.bincount(system.part))[system.part]
        crossing = net * (enthalpy + height - datum) - last.mixing.absorbed()
        crossing += np.where(march.injection > 0, march.injection * (march.feed_enthalpy - enthalpy), 0.0)
        added = march.gathered("heat") + march.gathered("work")
        self.energy = sum_by(system.part, crossing, parts) + sum_by(system.edge_part, added, parts)

        gain = march.outlet_enthalpy + height[march.downstream] - (enthalpy + height)[march.upstream]
        self._handbook_gaps = np.zeros(len(added))
        for block in system.blocks:
            if not block.module.conserves_energy:
                self._handbook_gaps[block.rows] = (added - march.magnitude * gain)[block.rows]

    def notes(self) -> Iterator[Note]:
        last, system = self._last, self._last.system
        parts, gaps = system.part_count, self._handbook_gaps
        nodes = first_by(system.part, system.fixed, parts)
        # Each node may leave a little, so the allowance grows with the root of their number.
        flow = last.scales.flow * np.sqrt(np.bincount(system.part))
        allowed = _ENERGY_TOLERANCE * flow * max_by(system.part, last.march.heat_capacity, parts)
        excused = sum_by(system.edge_part, gaps, parts)
        closed = (np.abs(self.mass) <= _MASS_TOLERANCE * flow) & (np.abs(self.energy - excused) <= allowed)
        failed = np.flatnonzero(self._judged & ~closed)

        def open_balance(index: int, write: Writer) -> str:
            mass, energy = write(self.mass[failed[index]], kinds.FLOW), write(self.energy[failed[index]], kinds.HEAT)
            return f"the balances of this node's part do not close ({mass}, {energy}), so the solution is withheld"

        yield Note("nodes", system.nodes[nodes[failed]], "error", "not_converged", open_balance)
        rows = largest_by(
            system.edge_part, np.abs(gaps), (self._judged & (np.abs(excused) > allowed))[system.edge_part]
        )

        def handbook(index: int, write: Writer) -> str:
            total, own = write(excused[system.edge_part[rows[index]]], kinds.HEAT), write(gaps[rows[index]], kinds.HEAT)
            return f"the handbook laws leave {total} of energy unaccounted for; the largest share, {own}, is here"

        yield Note("edges", system.edges[rows], "warning", "energy_imbalance", handbook)
