"""Balancing the flows while stations, regulators and check valves pick their states."""

import numpy as np

from netsim.arrays import Floats, Indices, Mask, any_by, first_by
from netsim.solver.laws import Laws, Linear, Scales
from netsim.solver.newton import Newton, Step, least_resistance
from netsim.solver.system import System

_FIRST_DROP = 0.02  # of the part's potential: what each edge is taken to lose before any flow is known
_DRIFT = 1e3  # of the part's potential
_ROUNDS_TOGETHER, _MOST_ROUNDS = 6, 60


def steady_slopes(system: System, laws: Laws, flow: Floats, scales: Scales, unstarted: Mask) -> None:
    """Raise resistances that are too small to steer by. The conditions' values, and so the answer, stay as they are."""

    def change(law: Linear, rows: Indices) -> None:
        own, idle = scales.take(rows), system.idle[rows]
        # From near zero flow the tangent of a square law overshoots without bound; its chord does not.
        drop = np.maximum(np.abs(law.value), _FIRST_DROP * own.potential * unstarted[rows])
        chord = np.sqrt(law.curvature * drop)
        np.maximum(law.resistance, np.maximum(chord, least_resistance(law, own)), out=law.resistance)
        if idle.any():
            # Idle edges are linear resistors for a fictitious flow, which shares out any mismatch of static heads.
            by_pressure = (law.by_source > 0) & (law.by_target > 0)
            law.resistance[...] = np.where(idle & by_pressure, own.potential, law.resistance)
            law.value[...] -= np.where(idle, law.resistance * flow[rows], 0.0)

    laws.adjust(change)


def drift(step: Step, scales: Scales) -> Floats:
    """A floating zone's pressure climbs if it takes in too much. Otherwise it sinks, until an inlet opens."""
    return np.where(
        step.zones >= 0, np.where(step.excess > 1e-10 * scales.flow, _DRIFT, -_DRIFT) * scales.potential, 0.0
    )


def settle(
    system: System, newton: Newton, laws: Laws, ruling: Indices, imbalance: Floats, scales: Scales, wanted: Mask
) -> tuple[Step, Indices]:
    """Return a step and the ruling slots that agree with it, without calling the modules again.

    All edges switch together at first. If that cycles, one switches at a time, always the first in order, which is
    Murty's rule for complementarity problems.
    """
    at_nodes, at_edges = scales.take(system.part), scales.take(system.edge_part)
    step = newton.step(laws.ruling(ruling), imbalance, at_edges, wanted)
    for attempt in range(_MOST_ROUNDS):
        moved = step.potential + drift(step, at_nodes)
        chosen = laws.chosen(ruling, at_edges, (moved[system.sources], moved[system.targets], step.flow))
        switching = (chosen != ruling) & wanted[system.edge_part]
        if not switching.any():
            break
        if attempt >= _ROUNDS_TOGETHER:
            switching &= first_by(system.edge_part, switching, system.part_count)[system.edge_part] == np.arange(
                len(ruling)
            )
        ruling = np.where(switching, chosen, ruling)
        again = any_by(system.edge_part, switching, system.part_count)
        new, nodes = newton.step(laws.ruling(ruling), imbalance, at_edges, again), again[system.part]
        step = Step(
            np.where(nodes, new.potential, step.potential),
            np.where(again[system.edge_part], new.flow, step.flow),
            new.zones,
            np.where(nodes, new.excess, step.excess),
        )
    return step, ruling
