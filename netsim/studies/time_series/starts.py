"""First guesses for the solves of a run, from the latest ones. They shape no answer."""

import numpy as np

from netsim.arrays import Floats
from netsim.solver.iteration.initial_guess import WarmStart
from netsim.studies.time_series.setups import Instant
from netsim.studies.time_series.snapshot import SteadySolve

_MOST_KEPT = 6
_FARTHEST = 1.5  # times the distance between two solves


class Starts:
    """Keeps the latest solves that differ only in the values of the stores, and interpolates between them.

    A store that is held has other flows on each of its two sides, so solves are kept apart by their `sides`.
    """

    def __init__(self) -> None:
        self._instant: Instant | None = None
        self._kept: dict[frozenset[int], list[tuple[Floats, SteadySolve]]] = {}

    def keep(self, instant: Instant, sides: frozenset[int], values: Floats, steady: SteadySolve) -> None:
        if steady.status != "solved":
            self._kept = {}
            return
        if instant is not self._instant:
            self._instant, self._kept = instant, {}
        self._kept[sides] = [*self._kept.pop(sides, [])[1 - _MOST_KEPT :], (values, steady)]

    def start(self, instant: Instant, sides: frozenset[int], values: Floats) -> WarmStart | None:
        """Return the guess for a solve, or None after one that failed."""
        if not self._kept:
            return None
        kept = self._kept.get(sides) or next(reversed(self._kept.values()))
        if instant is not self._instant or len(kept) == 1:
            return kept[-1][1].as_start
        gaps = np.array([known for known, _ in kept]) - values
        nearest, second = np.argsort(np.add.reduce(gaps * gaps, axis=1))[:2].tolist()
        between = gaps[second] - gaps[nearest]
        share = -float(gaps[nearest] @ between) / (float(between @ between) + 1e-300)
        start: WarmStart = kept[nearest][1].as_start
        return start.towards(kept[second][1].as_start, share) if abs(share) <= _FARTHEST else start
