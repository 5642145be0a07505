"""Choosing how to search a space: in full where it is small, and otherwise as well as the budget allows."""

from itertools import islice

import numpy as np

from netsim.arrays import Floats
from netsim.optimization.evolution import descended, evolved
from netsim.optimization.history import TIE, Entry, SearchHistory, Steps, best_of
from netsim.optimization.trust_region import polished

_MOST_LAYOUTS = 4096  # to enumerate, where each needs a compilation
_MOST_ELEMENTS = 2_000_000  # to enumerate otherwise, over all candidates
_MOST_EXPLORED = 64  # combinations of discrete genes, each with a search of its own for the continuous ones
_BATCH = 4096
_NARROW = 3  # continuous genes


def _is_no_better(new: Entry, old: Entry) -> bool:
    return bool(np.allclose(new.objectives, old.objectives, rtol=TIE, atol=0, equal_nan=True))


class Search:
    def __init__(self, ledger: SearchHistory, seed: int, restarts: int) -> None:
        self._ledger, self._space, self._problem = ledger, ledger.space, ledger.problem
        self._generator, self._restarts = np.random.default_rng(seed), restarts
        self._complete = -1  # every design with so many units or fewer has been judged
        self._sizes = self._space.level_sizes
        self._is_discrete = not self._space.is_continuous.any()
        self._counts_first = self._problem.objectives[0] == "count" and self._problem.sign > 0
        self._affordable = max(_MOST_LAYOUTS, 0 if self._space.slots else _MOST_ELEMENTS // ledger.elements)
        self._least = self._level_bounds()

    @property
    def planned(self) -> int | None:
        """The number of evaluations, where it is known."""
        return sum(self._sizes) if self._is_discrete and sum(self._sizes) <= self._affordable else None

    def is_exhaustive(self, best: Entry) -> bool:
        """Whether every design that could be better was tried."""
        untried = self._complete + 1
        return untried == len(self._sizes) or not self._may_beat(self._least[untried], untried, best)

    def undecided(self, best: Entry) -> list[Entry]:
        """Return the designs that could not be judged, and that could be better."""
        entries = [one for one in self._ledger.entries.values() if one.is_undecided]
        bounds = self._bound(np.array([one.genes for one in entries])) if entries else ()
        return [one for one, bound in zip(entries, bounds, strict=True) if self._may_beat(bound, one.key[-1], best)]

    def _may_beat(self, bound: float, count: float, best: Entry) -> bool:
        """The bound is on the first objective. A tie there goes on to the next one, and then to the count."""
        if not best.is_feasible or not np.isfinite(best.key[1]):
            return True
        may_win_a_tie = len(self._problem.objectives) > 1 or count < best.key[-1]
        margin = TIE * abs(best.key[1])
        return bound <= best.key[1] + margin if may_win_a_tie else bound < best.key[1] - margin

    def _level_bounds(self) -> Floats:
        """Return the least first objective of any design with each number of units or more; -inf where unknown."""
        problem = self._problem
        if self._counts_first:
            return np.arange(float(len(self._sizes)))
        if problem.objectives[0] == "cost" and problem.sign > 0 and not problem.economics.laws:
            return np.minimum.accumulate(self._space.least_costs()[::-1])[::-1]
        return np.full(len(self._sizes), -np.inf)

    def _bound(self, rows: Floats) -> Floats:
        problem = self._problem
        if problem.objectives[0] == "count":
            return problem.sign * self._space.counts(rows)
        if problem.objectives[0] == "cost" and not problem.economics.laws:
            costs = problem.sign * sum(self._space.listed_costs(rows).values(), np.zeros(len(rows)))
            return np.asarray(costs - 1e-8 * np.abs(costs))  # keys are rounded
        return np.full(len(rows), -np.inf)

    def run(self) -> None:
        if self.planned:
            self._enumerate(list(range(len(self._sizes))))
            return
        has_pipes = any(one.pipes for one in self._space.placements)
        if not self._is_discrete and (has_pipes or sum(self._sizes) <= _MOST_EXPLORED) and self._explore_levels():
            return
        if not (self._is_discrete and self._least[-1] > self._least[0] and self._enumerate_levels()):
            self._evolve()

    def _enumerate_levels(self) -> bool:
        """Take the counts in turn, while that is affordable. Return whether more units cannot do better."""
        ledger = self._ledger
        for count in range(len(self._sizes)):
            # Where the count ranks first, one level more shows what a further unit is worth.
            was_settled = bool(ledger.best and self.is_exhaustive(ledger.best))
            if sum(self._sizes[: count + 1]) > self._affordable or (was_settled and not self._counts_first):
                return was_settled
            self._enumerate([count])
            if was_settled:
                break
        return True

    def _enumerate(self, counts: list[int]) -> None:
        rows = (row for count in counts for row in self._space.level(count))
        try:
            while batch := list(islice(rows, _BATCH)):
                self._ledger.judged(np.array(batch))
        finally:
            judged = np.bincount(
                [int(one.key[-1]) for one in self._ledger.entries.values()], minlength=len(self._sizes)
            )
            self._complete = (
                int(np.cumprod([int(own) == size for own, size in zip(judged, self._sizes, strict=True)]).sum()) - 1
            )

    def _explore_levels(self) -> bool:
        """Along pipes take the counts in turn, until more units cease to help. Return whether it got so far."""
        ledger, space, idle = self._ledger, self._space, 0
        counts = range(len(self._sizes))
        for batch in [[count] for count in counts] if any(one.pipes for one in space.placements) else [counts]:
            if sum(self._sizes[count] for count in batch) > _MOST_EXPLORED:
                return False
            before = ledger.best
            ledger.run(*(self._explored(row) for count in batch for row in space.level(count)))
            idle = (
                idle + 1 if before and before.is_feasible and ledger.best and _is_no_better(ledger.best, before) else 0
            )
            if idle >= (1 if self._counts_first or len(space.placements) == 1 else 2):
                break
        # Before the answer stands, a wider search looks at the count just below it.
        assert ledger.best
        count = int(ledger.best.key[-1]) - ledger.best.is_feasible
        if count >= 0 and (self._counts_first or self._problem.objectives[0] == "cost" or not ledger.best.is_feasible):
            ledger.run(*(self._explored(row, widely=True) for row in space.level(count)))
        return True

    def _explored(self, row: Floats, *, widely: bool = False) -> Steps:
        from scipy.stats.qmc import LatinHypercube

        space, generator = self._space, self._generator
        free = space.active(row) & space.is_continuous
        width = int(free.sum())
        starts = np.tile(row, (3 + (8 + 4 * width if width else 0), 1))
        starts[:3, free] = np.array([space.present(0.5)[free], np.full(width, 0.5), np.ones(width)])
        for placement in (one for one in space.placements if one.pipes):
            places = [slot.genes[1] for slot in placement.slots if row[slot.genes[0]]]
            starts[:3, places] = [
                (np.arange(len(places)) + at) / (len(places) + more) for at, more in ((1, 1), (0.5, 0), (0, 0))
            ]
        if width:
            starts[3:, free] = LatinHypercube(width, seed=generator).random(len(starts) - 3)
        entries = yield starts[:3]
        if (
            width <= _NARROW or not best_of(entries).is_feasible
        ):  # in many dimensions, chance seldom beats a sound start
            entries += yield starts[3:]
        entries.sort(key=lambda entry: entry.key)
        if widely and width:
            entries = [(yield from evolved(space, entries[0], free, self._bound, generator, patience=5))]
        best = yield from polished(space, entries[0], self._problem.sign, generator)
        distant = [one for one in entries[1:6] if np.abs(one.genes - best.genes).max() > 0.25]
        if best.is_feasible and distant and width <= _NARROW:  # there may be another valley
            yield from polished(space, distant[0], self._problem.sign, generator)

    def _improved(self, entry: Entry) -> Steps:
        while True:
            found = yield from descended(self._space, entry, self._bound, self._generator)
            entry = yield from polished(self._space, found, self._problem.sign, self._generator)
            if np.allclose(entry.key, found.key, rtol=1e-5, atol=0):
                return

    def _evolve(self) -> None:
        """Descend from the network as it is, then evolve from scratch until several runs have found nothing better."""
        ledger, space, idle = self._ledger, self._space, 0
        start = best_of(
            ledger.judged(
                np.array([space.present(0.5), space.present(1.0), *space.candidates(np.ones((1, len(space.sizes))))])
            )
        )
        ledger.run(self._improved(start))
        while idle < self._restarts:
            before = ledger.best
            ledger.run(self._restarted(start))
            assert before
            assert ledger.best
            idle = idle + 1 if np.allclose(before.key, ledger.best.key, rtol=1e-5, atol=0) else 0

    def _restarted(self, start: Entry) -> Steps:
        free = np.ones(len(start.genes), dtype=bool)
        found = yield from evolved(self._space, start, free, self._bound, self._generator, patience=10 + 2 * len(free))
        yield from self._improved(found)
