"""Sharing the flow between stations that hold the same pressure.

Their set points say nothing about the split. So each is given a slight droop about the mean flow of a unit:

    set point − droop·(ṁ/units − Σṁ/Σunits)

With equal set points the droop is zero in the solution, where every unit carries the same flow. With unequal ones it is
far too small to keep the higher from taking all.
"""

import numpy as np

from netsim.arrays import Floats, Indices, MaskMatrix, sum_by
from netsim.graphs import connected
from netsim.kernels.dispatch import unchecked_kernel
from netsim.solver.compile.layout import Graph
from netsim.solver.compile.system import System
from netsim.solver.iteration.equations import LAST_FLOOR, Equations, Scales, is_rigid, linear_of
from netsim.solver.iteration.march import Guess

_DROOP = 1e-7  # of the subnetwork's potential, for the subnetwork's whole flow through one unit


def parallel_stations(system: System, equations: Equations, active: Indices) -> Indices | None:
    """Label the stations that hold one pressure together, with -1 for other edges. None if there are no such."""
    assert system.parallel_units is not None
    _find_roles(equations, active, system.parallel_units, roles := np.empty((3, len(active)), dtype=bool))
    return system.layout.searched(_grouped, system.graph, roles)


@unchecked_kernel
def _find_roles(equations: Equations, active: Indices, parallel_units: Floats, roles: MaskMatrix) -> None:
    """Mark the edges that join a header, the stations, and the edges whose first cap follows their inlet pressure."""
    linear = linear_of(equations.table)
    for edge, slot in enumerate(active):
        first = equations.entries[edge, 0]
        roles[1, edge], roles[2, edge] = parallel_units[edge] > 0, linear.by_source[first] > 0
        # Lossless valves and fixed drops between a station and the header do not set it apart from the others.
        joins = is_rigid(linear, first) and roles[2, edge] and linear.by_target[first] > 0 and not roles[1, edge]
        roles[0, edge] = joins and (slot == 0 or slot == LAST_FLOOR)


def _grouped(graph: Graph, roles: MaskMatrix) -> Indices | None:
    """A ratio or a rise is shared by stations between the same two headers, and an outlet pressure by all on one."""
    (sources, targets, subnetwork, fixed, *_), (joins, is_station, follows_inlet) = graph, roles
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
    linear, first_caps = linear_of(equations.table), equations.entries[rows, 0]
    linear.value[first_caps] += droop * (share - flow)
    linear.resistance[first_caps] += droop
