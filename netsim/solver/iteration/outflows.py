"""Flows out of nodes that follow the pressure."""

from collections.abc import Callable
from functools import partial

import numpy as np

from netsim.arrays import Floats
from netsim.fluids.fluid import Fluid, State
from netsim.solver.compile.system import System

_NUDGE = 1e-7
_HALVINGS = 20
_NARROW = 10.0  # times as steep as the chord
_LEAST_SLOPE = 1e-4  # of flow over potential, so that a consumer which is at its cap still holds its zone's pressure


def outflows(
    system: System, state: State, potential: Floats, before: Floats, mass_fractions: Floats
) -> tuple[Floats, Floats]:
    """Return each node's outflow, and its slope with the potential.

    The law bends sharply at the ambient pressure and at a cap, where a tangent would leap from side to side. So the
    slope is no less than that of the chord to the potential of the pass before.
    """
    flow, slope = np.zeros(len(potential)), np.zeros(len(potential))
    for kind, columns, fluid, rows in system.outflows:
        local_fluid, present = fluid.at(mass_fractions[rows]), potential[rows]
        nudged = present + _NUDGE * np.abs(present) + 1e-9
        last = np.where(np.abs(before[rows] - present) > nudged - present, before[rows], nudged)
        flow[rows], *trial_flows = (
            kind.outflow(columns, local_fluid, state.take(rows), local_fluid.pressure(trial))
            for trial in (present, nudged, last)
        )
        chords = [
            (trial_flow - flow[rows]) / (trial - present)
            for trial_flow, trial in zip(trial_flows, (nudged, last), strict=True)
        ]
        slope[rows] = np.max([*chords, _LEAST_SLOPE * flow[rows] / np.maximum(present, 1.0)], axis=0)
        leapt = np.flatnonzero((chords[0] == 0) & (chords[1] > 0) & (np.minimum(flow[rows], trial_flows[1]) == 0))
        if len(leapt):
            law = partial(kind.outflow, columns.take(leapt), local_fluid.take(leapt), state.take(rows[leapt]))
            across, steep = _across(law, local_fluid, present[leapt], last[leapt])
            is_narrow = steep > _NARROW * chords[1][leapt]
            flow[rows[leapt[is_narrow]]], slope[rows[leapt[is_narrow]]] = across[is_narrow], steep[is_narrow]
    return flow, slope


def _across(law: Callable[[Floats], Floats], fluid: Fluid, present: Floats, last: Floats) -> tuple[Floats, Floats]:
    """After a leap from no flow to some, or back, the answer may lie in a narrow band between.

    So for one pass the law is the straight line through the points at a quarter and three quarters of the change.
    """
    change = law(fluid.pressure(np.maximum(present, last)))
    quartiles = []
    for share in (0.25, 0.75):
        middle, step = (present + last) / 2, np.abs(present - last) / 4
        for _ in range(_HALVINGS):
            middle, step = middle + np.where(law(fluid.pressure(middle)) < share * change, step, -step), step / 2
        quartiles.append(middle)
    slope = change / 2 / np.maximum(quartiles[1] - quartiles[0], step)
    return change / 4 + slope * (present - quartiles[0]), slope
