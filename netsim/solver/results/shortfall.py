"""How far a case that has no solution is from having one, so that a search can find its way out."""

import numpy as np

from netsim.arrays import Floats, sum_by
from netsim.solver.results.solution import Solution
from netsim.units.constants import ATMOSPHERE

_LOST = 1e3  # where the iteration gives nothing to go by


def shortfall(solution: Solution) -> Floats:
    """Return a number for each case that grows with the depth of its potentials below zero, and with unserved
    demand.
    """
    plan, system, count = solution.plan, solution.last.system, solution.plan.case_count
    squares, cases = np.zeros(count), plan.cases["edges"][system.edges]
    with np.errstate(all="ignore"):
        for block, points in zip(system.blocks, solution.points, strict=True):
            floor = float(block.fluid.potential(np.array(ATMOSPHERE)))
            depth = np.maximum(1 - np.minimum.reduceat(points.track.potential, points.first) / floor, 0.0)
            squares += sum_by(cases[block.rows], np.nan_to_num(depth, nan=np.inf) ** 2, count)
        lacking = np.log1p(np.nan_to_num(solution.totals["unserved_heat"]))
        stranded = np.where(squares == 0, np.log1p(1e3 * np.nan_to_num(solution.totals["unserved_flow"])), 0.0)
        return np.asarray(np.nan_to_num(np.log1p(np.sqrt(squares)) + lacking + stranded, nan=_LOST, posinf=_LOST))
