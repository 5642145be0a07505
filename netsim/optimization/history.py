"""Every candidate that was evaluated, and the budget of the search."""

import math
import time
from collections.abc import Callable, Generator, Iterable
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats
from netsim.optimization.evaluate import UNSOLVED, Evaluator, Scores
from netsim.studies.batch.executor import ChunkExecutor

TIE = 1e-6  # A design must be better by more than this fraction to earn a further unit.
_DIGITS = 9  # Objectives that agree in so many digits are equal, and the next one decides.
_MOST_COMPILED = 128  # candidates in a chunk, where each may need a compilation


class Evaluation(NamedTuple):
    """One candidate with its scores."""

    # Designs are ranked by this, and lower is better. It holds the violation, then the objectives with the sign that
    # makes them minima, and then the count of units.
    key: tuple[float, ...]
    genes: Floats
    objectives: Floats  # with their own signs
    excess: Floats  # over each limit, relative to it; empty unless some gene is continuous
    status: str  # one of STATUSES
    is_undecided: bool  # it did not converge or could not be built, and may yet be feasible
    reason: str | None  # why it could not be built

    @property
    def violation(self) -> float:
        return self.key[0]

    @property
    def unit_count(self) -> int:
        return int(self.key[-1])

    @property
    def is_feasible(self) -> bool:
        return self.violation == 0

    @property
    def is_solved(self) -> bool:
        return self.violation < UNSOLVED

    @property
    def objective_to_beat(self) -> float:
        """The signed first objective that a rival has to match. Any feasible rival beats an infeasible design."""
        return self.key[1] if self.is_feasible else math.inf


# A search method is a generator. It yields rows of candidates, is sent their evaluations, and may return its best.
# Several methods can so run side by side, with their candidates solved in one batch.
SearchSteps = Generator[Floats, list[Evaluation], Any]


def best_of(evaluations: Iterable[Evaluation]) -> Evaluation:
    return min(evaluations, key=lambda evaluation: evaluation.key)


class BudgetError(Exception):
    """The search has used up its time or its evaluations. The message is the name of that argument of `optimize`."""


class SearchHistory:
    """Evaluates candidates for the search methods, solving none twice, and keeps the best. Its clock starts at once."""

    def __init__(self, evaluator: Evaluator, executor: ChunkExecutor, seconds: float, max_evaluations: float) -> None:
        self.problem = evaluator.problem
        self.space = evaluator.problem.space
        self.elements_per_candidate = evaluator.elements_per_candidate
        self.evaluations: dict[bytes, Evaluation] = {}  # by the bytes of their canonical genes
        self.best: Evaluation | None = None
        self.report_progress: Callable[[int], None] = lambda count: None  # called with the size of each solved chunk
        self._evaluator = evaluator
        self._executor = executor
        self._deadline = time.monotonic() + seconds
        self._max_evaluations = max_evaluations

    def evaluate(self, rows: Floats) -> list[Evaluation]:
        """Return the evaluation of each candidate. If the budget runs out, keep those done and raise BudgetError."""
        rows = self.space.canonical(rows)
        identities = [row.tobytes() for row in rows]
        unseen = {identity: index for index, identity in enumerate(identities) if identity not in self.evaluations}
        new_rows = rows[list(unseen.values())]
        affordable = int(min(len(new_rows), self._max_evaluations - len(self.evaluations)))
        chunk_size = self._executor.chunk_size(affordable, self.elements_per_candidate)
        if self.space.slots:
            chunk_size = min(chunk_size, _MOST_COMPILED)
        chunks = [new_rows[start : min(start + chunk_size, affordable)] for start in range(0, affordable, chunk_size)]
        self._check_time()
        for number, _, scores in self._executor.results(self._evaluator, enumerate(chunks)):
            self._record(chunks[number], scores)
            self.report_progress(len(chunks[number]))
            if any(identity not in self.evaluations for identity in identities):
                self._check_time()
        if affordable < len(new_rows):
            raise BudgetError("max_evaluations")
        return [self.evaluations[identity] for identity in identities]

    def _check_time(self) -> None:
        """Raise BudgetError after the deadline, but not before there is some design to report."""
        if self.evaluations and time.monotonic() > self._deadline:
            raise BudgetError("time_limit")

    def _record(self, rows: Floats, scores: Scores) -> None:
        signed_objectives = (self.problem.sign * scores.objectives).tolist()
        unit_counts = self.space.unit_counts(rows).tolist()
        for index, (genes, violation) in enumerate(zip(rows, scores.violation.tolist(), strict=True)):
            evaluation = Evaluation(
                key=(violation, *map(_rounded_for_ranking, signed_objectives[index]), unit_counts[index]),
                genes=genes,
                objectives=scores.objectives[index],
                excess=np.concatenate(scores.excess[index]) if scores.excess[index] else genes[:0],
                status=scores.statuses[index],
                is_undecided=violation > 0 and not scores.is_ruled_out[index],
                reason=scores.reasons.get(index),
            )
            self.evaluations[genes.tobytes()] = evaluation
            if self.best is None or evaluation.key < self.best.key:
                self.best = evaluation

    def run(self, *searches: SearchSteps) -> None:
        """Advance several searches together until all have ended, so that their candidates share batches."""
        requests = [(search, rows) for search in searches if (rows := next(search, None)) is not None]
        while requests:
            evaluations = self.evaluate(np.vstack([rows for _, rows in requests]))
            next_requests = []
            end = 0
            for search, rows in requests:
                start, end = end, end + len(rows)
                try:
                    next_requests.append((search, search.send(evaluations[start:end])))
                except StopIteration:
                    continue
            requests = next_requests


def _rounded_for_ranking(objective: float) -> float:
    """Round away the solver's noise. An objective that has no value ranks last."""
    return math.inf if math.isnan(objective) else float(f"{objective:.{_DIGITS}g}")
