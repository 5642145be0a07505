"""Checks of a converged solution that do not rest on the iteration's own residuals."""

from collections.abc import Iterator

import numpy as np

from netsim.arrays import Floats, Mask, first_by, largest_by, max_by, sum_by
from netsim.solver.iterate import Pass
from netsim.solver.notes import Note, Writer
from netsim.solver.points import Points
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
        net = march.injection - system.offtake - np.where(last.residuals.zones >= 0, march.imbalance, 0.0)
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
        allowed = _ENERGY_TOLERANCE * flow * max_by(system.part, last.march.state.heat_capacity, parts)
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


def cautions(last: Pass, points: list[Points], node_margin: Floats) -> Iterator[Note]:
    """Report what is solved but suspect: gas below its dew point, and boundaries that flow the wrong way."""
    system, march, boundary = last.system, last.march, last.system.boundary

    def condensing(margin: float, write: Writer) -> str:
        below = write(-margin, kinds.TEMPERATURE_DIFFERENCE)
        return f"the gas is {below} below its dew point; it is taken as one phase, so the results here are approximate"

    wet = np.flatnonzero(node_margin < 0)
    yield Note(
        "nodes",
        system.nodes[wet],
        "warning",
        "dew_point",
        lambda index, write: condensing(node_margin[wet[index]], write),
    )
    margin = np.full(len(system.edges), np.nan)
    for block, along in zip(system.blocks, points, strict=True):
        margin[block.rows] = along.extreme("dew_point_margin", "min")
    edges = np.flatnonzero((margin < 0) & ~(node_margin[march.upstream] < 0))
    yield Note(
        "edges",
        system.edges[edges],
        "warning",
        "dew_point",
        lambda index, write: condensing(margin[edges[index]], write),
    )

    def flowing(mask: Mask, code: str, text: str) -> Note:
        rows = np.flatnonzero(mask & system.fixed)
        return Note(
            "nodes",
            system.nodes[rows],
            "warning",
            code,
            lambda index, write: text.format(write(abs(march.injection[rows[index]]), kinds.FLOW)),
        )

    feeding, taking = march.injection > 0, march.injection < 0
    yield flowing(
        feeding & ~boundary.is_supply, "reversed", "it feeds {} into the network, taken to be at the air temperature"
    )
    yield flowing(feeding & ~boundary.can_supply, "tank_empty", "it supplies {}, although it is at its min_level")
    yield flowing(taking & ~boundary.can_receive, "tank_full", "it takes in {}, although it is at its max_level")

    ambient = system.plan.node_column("ambient.pressure")[system.nodes]
    low = np.flatnonzero(taking & ~system.fixed & (march.state.pressure < ambient))
    suction = "it draws its flow below the ambient pressure, which takes suction"
    yield Note("nodes", system.nodes[low], "warning", "below_ambient", lambda index, write: suction)

    law = last.law
    free = (law.by_source > 0) & ~system.fixed[system.sources] | (law.by_target > 0) & ~system.fixed[system.targets]
    loose = np.flatnonzero(~free & (law.by_source + law.by_target > 0) & (law.curvature == 0) & (last.losses == 0))
    message = "any flow would fit the pressures that are set at its ends; the result shows one of them"
    yield Note("edges", system.edges[loose], "warning", "undetermined", lambda index, write: message)
