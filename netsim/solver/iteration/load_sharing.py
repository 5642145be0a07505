"""Sharing the flow between stations that hold the same pressure.

Their set points say nothing about the split. So each is given a slight droop about the mean flow of a unit:

    set point − droop·(ṁ/units − Σṁ/Σunits)

With equal set points the droop is zero in the solution, where every unit carries the same flow. With unequal ones it is
far too small to keep the higher from taking all.
"""

import numpy as np

from netsim.arrays import Indices, Mask, sum_by
from netsim.graphs import connected
from netsim.solver.compile.system import System
from netsim.solver.iteration.equations import LAST_FLOOR, Equations, Linear, Scales, is_rigid
from netsim.solver.iteration.march import Guess

_DROOP = 1e-7  # of the subnetwork's potential, for the subnetwork's whole flow through one unit


def parallel_stations(system: System, equations: Equations, active: Indices) -> Indices | None:
    """Label the stations that hold one pressure together, with -1 for other edges. None if there are no such."""
    if system.parallel_units is None:
        return None
    is_station, first = system.parallel_units > 0, Linear(*equations.table[:, equations.entries[:, 0]])
    # Lossless valves and fixed drops between a station and the header do not set it apart from the others.
    joins = is_rigid(first) & (first.by_source > 0) & (first.by_target > 0) & ~is_station
    joins &= (active == 0) | (active == LAST_FLOOR)
    ends = system.sources, system.targets
    return system.layout.searched(
        _grouped, system.fixed, system.subnetwork, *ends, joins, is_station, first.by_source > 0
    )


def _grouped(
    fixed: Mask,
    subnetwork: Indices,
    sources: Indices,
    targets: Indices,
    joins: Mask,
    is_station: Mask,
    follows_inlet: Mask,
) -> Indices | None:
    """A ratio or a rise is shared by stations between the same two headers, and an outlet pressure by all on one."""
    count, held = len(fixed), np.flatnonzero(fixed)
    header = connected(2 * count, np.append(sources[joins], held), np.append(targets[joins], count + subnetwork[held]))
    rows = np.flatnonzero(is_station)
    suctions = np.where(follows_inlet[rows], header[sources[rows]], 2 * count)
    _, labels, sizes = np.unique(header[targets[rows]] * (2 * count + 1) + suctions, False, True, True)
    if (sizes < 2).all():
        return None
    stations = np.full(len(sources), -1)
    stations[rows] = np.where(sizes[labels] > 1, labels, -1)
    return stations


def share_load(system: System, equations: Equations, stations: Indices, guess: Guess, scales: Scales) -> None:
    """Add the droop to the set points of the stations that hold one pressure together."""
    assert system.parallel_units is not None
    rows = np.flatnonzero(stations >= 0)
    group, units, flow = stations[rows], system.parallel_units[rows], guess.flow[rows]
    holding = guess.active[rows] == 0
    shared, running = (sum_by(group, holding * values, group.max() + 1)[group] for values in (flow, units))
    share = np.where(running > 0, units * shared / np.maximum(running, 1.0), flow)
    droop = _DROOP * (scales.potential / scales.flow)[system.edge_subnetwork[rows]] / units
    linear, first_caps = Linear(*equations.table), equations.entries[rows, 0]
    linear.value[first_caps] += droop * (share - flow)
    linear.resistance[first_caps] += droop
