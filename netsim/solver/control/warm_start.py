"""What the trials of a control's search have shown, as first guesses for the next. They shape no answer."""

import numpy as np

from netsim.arrays import Floats, Indices, zero_for_nan
from netsim.network.items import SECTIONS
from netsim.solver.compile.batch import rows_of
from netsim.solver.compile.plan import Plan
from netsim.solver.iteration.initial_guess import WarmStart
from netsim.solver.results.solution import Solution

_FARTHEST = 0.05  # of an input's range, over which the slopes are followed
_WILDEST = 0.2  # of a value: a greater change is not followed


class WarmStarts:
    """Each case's latest solution, and its slopes with the inputs. Those run from 0 to 1."""

    def __init__(self, plan: Plan, inputs: int, known: WarmStart | None = None) -> None:
        latest = known or WarmStart.unknown(plan)
        self._plan, self._values = plan, [latest.nodes, latest.edges]
        self._slopes = [np.zeros((inputs, *values.shape)) for values in self._values]
        self._knows_any = known is not None
        self._positions = np.full((plan.case_count, inputs), np.nan)
        self.passes = np.zeros(plan.case_count, dtype=np.intp)  # the most that a solved trial took
        self.unconverged = np.zeros(plan.case_count, dtype=bool)  # in some trial

    def start(self, cases: Indices, positions: Floats) -> WarmStart | None:
        """Return a first guess for trials of some cases: the latest solution, moved along its slopes."""
        if not self._knows_any:
            return None
        moves = positions - self._positions[cases]
        moves = np.where(np.abs(moves).max(axis=1, keepdims=True) <= _FARTHEST, moves, 0.0)
        guesses = []
        for section, values, slopes in zip(SECTIONS, self._values, self._slopes, strict=True):
            rows, sizes = rows_of(self._plan, section, cases), self._plan.sizes[section][cases]
            change = np.einsum("irc,ri->rc", slopes[:, rows], moves.repeat(sizes, axis=0))
            guesses.append(values[rows] + np.where(np.abs(change) <= _WILDEST * np.abs(values[rows]), change, 0.0))
        return WarmStart(guesses[0], guesses[1])

    def keep(self, cases: Indices, positions: Floats, solution: Solution) -> None:
        """The trials come in sets: a point, and then its neighbor along each input."""
        latest, solved, inputs = solution.as_start(), solution.status == "solved", positions.shape[1]
        self._knows_any = True
        self.unconverged[cases[solution.status == "not_converged"]] = True
        np.maximum.at(self.passes, cases[solved], solution.iterations[solved])
        points = np.flatnonzero(solved & (np.arange(len(cases)) % (inputs + 1) == 0))
        points = points[::-1][np.unique(cases[points[::-1]], return_index=True)[1]]  # each case's last
        self._positions[cases[points]] = positions[points]
        for section, values, slopes, new in zip(
            SECTIONS, self._values, self._slopes, (latest.nodes, latest.edges), strict=True
        ):
            rows, sizes = rows_of(self._plan, section, cases[points]), solution.plan.sizes[section][points]
            values[rows] = at_point = new[rows_of(solution.plan, section, points)]
            for index in range(inputs):
                at_neighbor = new[rows_of(solution.plan, section, points + 1 + index)]
                nudges = positions[points + 1 + index, index] - positions[points, index]
                slopes[index, rows] = zero_for_nan(at_neighbor - at_point) / nudges.repeat(sizes)[:, None]
        self._slopes[1][..., 1] = 0.0  # an active slot has no slope
