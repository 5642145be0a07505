"""Flows out of nodes that follow the pressure."""

import numpy as np

from netsim.arrays import Floats
from netsim.fluids.fluid import State
from netsim.solver.system import System

_NUDGE = 1e-7
_LEAST_SLOPE = 1e-4  # of flow over potential, so that a consumer which is at its cap still holds its zone's pressure


def outflows(system: System, state: State, potential: Floats, before: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Return each node's outflow, and its slope with the potential.

    The law bends sharply at the ambient pressure and at a cap, where a tangent would leap from side to side. So the
    slope is no less than that of the chord to the potential of the pass before.
    """
    flow, slope = np.zeros((2, len(potential)))
    for kind, columns, fluid, rows in system.outflows:
        own, here = fluid.at(shares[rows]), potential[rows]
        nudged = here + _NUDGE * np.abs(here) + 1e-9
        last = np.where(np.abs(before[rows] - here) > nudged - here, before[rows], nudged)
        flow[rows], *others = (
            kind.outflow(columns, own, state.take(rows), own.pressure(at)) for at in (here, nudged, last)
        )
        chords = [(other - flow[rows]) / (at - here) for other, at in zip(others, (nudged, last), strict=True)]
        slope[rows] = np.max([*chords, _LEAST_SLOPE * flow[rows] / np.maximum(here, 1.0)], axis=0)
    return flow, slope
