"""Choosing how to search a space: in full where it is small, and otherwise as well as the budget allows."""

from collections import Counter
from collections.abc import Iterable
from itertools import islice

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.optimization.evolution import descend, evolve, have_same_scores
from netsim.optimization.history import TIE, Evaluation, SearchHistory, SearchSteps, best_of
from netsim.optimization.trust_region import polish

_MOST_LAYOUTS = 4096  # candidates to enumerate, where each may need a compilation
_MOST_ELEMENTS = 2_000_000  # to enumerate where nothing is placed, summed over all candidates
_MOST_EXPLORED = 64  # combinations of discrete genes, each with a search of its own for the continuous ones
_ENUMERATED_AT_ONCE = 4096
_FEW_DIMENSIONS = 3  # With more continuous genes than this, chance seldom beats a sound start.
_OTHER_VALLEY = 0.25  # A start whose genes are further than this from an optimum may lead to another one.


class DesignSearch:
    """The strategy of one search, and what it has shown about the designs that it did not try.

    Every candidate goes through the history, which keeps the best one. The methods here only propose candidates.
    """

    def __init__(self, history: SearchHistory, seed: int, restarts: int) -> None:
        self._history = history
        self._space = history.space
        self._problem = history.problem
        self._generator = np.random.default_rng(seed)
        self._restarts = restarts
        self._completed_count = -1  # Every design with so many units or fewer has been evaluated.
        self._combinations = self._space.combinations_by_count
        self._is_discrete = not self._space.is_continuous.any()
        self._is_along_pipes = any(placement.pipes for placement in self._space.placements)
        self._minimizes_count = self._problem.objectives[0] == "count" and self._problem.sign > 0
        self._most_enumerated = _MOST_LAYOUTS
        if not self._space.slots:
            self._most_enumerated = max(_MOST_LAYOUTS, _MOST_ELEMENTS // history.elements_per_candidate)
        self._bound_by_count = self._lower_bounds_by_count()

    def run(self) -> None:
        """Search until the method is done, or until the history raises BudgetError."""
        if self.planned_evaluations:
            self._enumerate(range(len(self._combinations)))
        elif self._is_discrete:
            more_units_are_worse = self._bound_by_count[-1] > self._bound_by_count[0]
            if not (more_units_are_worse and self._enumerate_by_count()):
                self._search_by_evolution()
        else:
            is_explorable = self._is_along_pipes or sum(self._combinations) <= _MOST_EXPLORED
            if not (is_explorable and self._explore_combinations()):
                self._search_by_evolution()

    @property
    def planned_evaluations(self) -> int | None:
        """The size of the space if all of it is to be enumerated, and otherwise None."""
        size = sum(self._combinations)
        return size if self._is_discrete and size <= self._most_enumerated else None

    def is_exhaustive(self, best: Evaluation) -> bool:
        """Return whether every design that could beat the best one was tried."""
        open_count = self._completed_count + 1
        if open_count == len(self._combinations):
            return True
        return not self._may_beat(self._bound_by_count[open_count], open_count, best)

    def undecided_rivals(self, best: Evaluation) -> list[Evaluation]:
        """Return the designs that were tried without a verdict, and that could beat the best one."""
        undecided = [evaluation for evaluation in self._history.evaluations.values() if evaluation.is_undecided]
        if not undecided:
            return []
        bounds = self._lower_bounds(np.array([rival.genes for rival in undecided]))
        return [
            rival
            for rival, bound in zip(undecided, bounds, strict=True)
            if self._may_beat(bound, rival.unit_count, best)
        ]

    def _may_beat(self, bound: float, unit_count: int, best: Evaluation) -> bool:
        """Return whether a design could win, given a lower bound on its first objective.

        A tie in that objective goes on to the next one, and then to the count of units.
        """
        to_beat = best.objective_to_beat
        if not np.isfinite(to_beat):
            return True
        may_win_a_tie = len(self._problem.objectives) > 1 or unit_count < best.unit_count
        margin = TIE * abs(to_beat)
        return bound <= to_beat + margin if may_win_a_tie else bound < to_beat - margin

    def _lower_bounds_by_count(self) -> Floats:
        """Return the least first objective of any design with each number of units or more; -inf where unknown."""
        problem = self._problem
        if self._minimizes_count:
            return np.arange(float(len(self._combinations)))
        if problem.objectives[0] == "cost" and problem.sign > 0 and not problem.economics.laws:
            return np.minimum.accumulate(self._space.least_costs()[::-1])[::-1]
        return np.full(len(self._combinations), -np.inf)

    def _lower_bounds(self, rows: Floats) -> Floats:
        """Return each candidate's signed first objective where that is known without a solve, and otherwise -inf."""
        problem = self._problem
        if problem.objectives[0] == "count":
            return problem.sign * self._space.unit_counts(rows)
        if problem.objectives[0] == "cost" and not problem.economics.laws:
            costs = problem.sign * sum(self._space.listed_costs(rows).values(), np.zeros(len(rows)))
            return np.asarray(costs - 1e-8 * np.abs(costs))  # The keys that these are compared with are rounded.
        return np.full(len(rows), -np.inf)

    def _enumerate_by_count(self) -> bool:
        """Enumerate the designs with 0, 1, 2... units while that is affordable. Return whether that settles it."""
        for count in range(len(self._combinations)):
            best = self._history.best
            is_settled = bool(best and self.is_exhaustive(best))
            is_affordable = sum(self._combinations[: count + 1]) <= self._most_enumerated
            # Where the count ranks first, one count more is enumerated, to show what a further unit is worth.
            if not is_affordable or (is_settled and not self._minimizes_count):
                return is_settled
            self._enumerate([count])
            if is_settled:
                break
        return True

    def _enumerate(self, counts: Iterable[int]) -> None:
        rows = (row for count in counts for row in self._space.combinations_with(count))
        try:
            while batch := list(islice(rows, _ENUMERATED_AT_ONCE)):
                self._history.evaluate(np.array(batch))
        finally:  # The counts that were completed still prove something when the budget runs out.
            evaluated = Counter(evaluation.unit_count for evaluation in self._history.evaluations.values())
            self._completed_count = -1
            for count, size in enumerate(self._combinations):
                if evaluated[count] != size:
                    break
                self._completed_count = count

    def _explore_combinations(self) -> bool:
        """Optimize the continuous genes for each combination of the discrete ones.

        Along pipes the counts of units are taken in turn, until more units cease to help. Return False if the
        combinations become too many before that.
        """
        history, space = self._history, self._space
        all_counts = list(range(len(self._combinations)))
        stages = [[count] for count in all_counts] if self._is_along_pipes else [all_counts]
        patience = 1 if self._minimizes_count or len(space.placements) == 1 else 2
        idle_stages = 0
        for counts in stages:
            if sum(self._combinations[count] for count in counts) > _MOST_EXPLORED:
                return False
            best_before = history.best
            history.run(*(self._explore(row) for count in counts for row in space.combinations_with(count)))
            if best_before and best_before.is_feasible and history.best and _objectives_tie(history.best, best_before):
                idle_stages += 1
            else:
                idle_stages = 0
            if idle_stages >= patience:
                break
        # Before the answer stands, a wider search looks at one unit fewer, or at the same count if none is feasible.
        best = history.best
        assert best
        count = best.unit_count - 1 if best.is_feasible else best.unit_count
        if count >= 0 and (self._minimizes_count or self._problem.objectives[0] == "cost" or not best.is_feasible):
            history.run(*(self._explore(row, widely=True) for row in space.combinations_with(count)))
        return True

    def _explore(self, row: Floats, *, widely: bool = False) -> SearchSteps:
        """Optimize the continuous genes of one combination, from the best of several starts."""
        space, generator, sign = self._space, self._generator, self._problem.sign
        is_free = space.active(row) & space.is_continuous
        dimensions = int(is_free.sum())
        random_starts = self._random_starts(row, is_free)
        evaluations = yield self._sound_starts(row, is_free)
        if dimensions <= _FEW_DIMENSIONS or not best_of(evaluations).is_feasible:
            evaluations += yield random_starts
        evaluations.sort(key=lambda evaluation: evaluation.key)
        if widely and dimensions:
            evolved = yield from evolve(space, evaluations[0], is_free, self._lower_bounds, generator, patience=5)
            evaluations = [evolved]
        best = yield from polish(space, evaluations[0], sign, generator)
        distant = [start for start in evaluations[1:6] if np.abs(start.genes - best.genes).max() > _OTHER_VALLEY]
        if best.is_feasible and distant and dimensions <= _FEW_DIMENSIONS:
            yield from polish(space, distant[0], sign, generator)

    def _sound_starts(self, row: Floats, is_free: Mask) -> Floats:
        """Return three starts: the network as it is written, the middle of every range, and the top of every range."""
        starts = np.tile(row, (3, 1))
        starts[0, is_free] = self._space.existing_design(0.5)[is_free]
        starts[1, is_free] = 0.5
        starts[2, is_free] = 1.0
        for placement in self._space.placements:
            if placement.pipes:
                # The units are evenly spaced: between equal stretches, in their middles, or at their starts.
                position_genes = [slot.position_gene for slot in placement.filled_slots(row)]
                units = len(position_genes)
                starts[0, position_genes] = (np.arange(units) + 1) / (units + 1)
                starts[1, position_genes] = (np.arange(units) + 0.5) / units
                starts[2, position_genes] = np.arange(units) / units
        return starts

    def _random_starts(self, row: Floats, is_free: Mask) -> Floats:
        """Return starts that a Latin hypercube spreads over the free genes."""
        from scipy.stats.qmc import LatinHypercube

        dimensions = int(is_free.sum())
        if not dimensions:
            return np.empty((0, len(row)))
        starts = np.tile(row, (8 + 4 * dimensions, 1))
        starts[:, is_free] = LatinHypercube(dimensions, seed=self._generator).random(len(starts))
        return starts

    def _search_by_evolution(self) -> None:
        """Descend from the network as it is, then evolve from scratch until several runs have found nothing better."""
        history, space = self._history, self._space
        top_corner = space.candidates_at(np.ones((1, len(space.sizes))))[0]
        starts = np.array([space.existing_design(0.5), space.existing_design(1.0), top_corner])
        start = best_of(history.evaluate(starts))
        history.run(self._improve_locally(start))
        idle_restarts = 0
        while idle_restarts < self._restarts:
            best_before = history.best
            history.run(self._restart(start))
            assert best_before
            assert history.best
            idle_restarts = idle_restarts + 1 if have_same_scores(best_before, history.best) else 0

    def _restart(self, start: Evaluation) -> SearchSteps:
        is_free = np.ones(len(start.genes), dtype=bool)
        patience = 10 + 2 * len(is_free)
        evolved = yield from evolve(self._space, start, is_free, self._lower_bounds, self._generator, patience=patience)
        yield from self._improve_locally(evolved)

    def _improve_locally(self, best: Evaluation) -> SearchSteps:
        """Improve the discrete genes and the continuous ones in turn, until the continuous ones gain nothing."""
        while True:
            descended = yield from descend(self._space, best, self._lower_bounds, self._generator)
            best = yield from polish(self._space, descended, self._problem.sign, self._generator)
            if have_same_scores(best, descended):
                return


def _objectives_tie(new: Evaluation, old: Evaluation) -> bool:
    return bool(np.allclose(new.objectives, old.objectives, rtol=TIE, atol=0, equal_nan=True))
