"""Every candidate that was judged, and the budget of the search."""

import math
import time
from collections.abc import Callable, Generator, Iterable
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats
from netsim.optimization.evaluate import UNSOLVED, Evaluator
from netsim.studies.batch.executor import ChunkExecutor

TIE = 1e-6  # a design must be better by more than this to earn a further unit
_DIGITS = 9  # objectives that agree so far are equal, and the next one decides
_MOST_COMPILED = 128  # candidates in a chunk, where each may need a compilation


class Entry(NamedTuple):
    key: tuple[float, ...]  # the violation, the objectives to be minimized, and the count; lower is better
    genes: Floats
    objectives: Floats
    excess: Floats
    status: str  # one of STATUSES
    is_undecided: bool  # it could not be judged, and may yet be feasible
    reason: str | None  # why it is invalid

    @property
    def is_feasible(self) -> bool:
        return self.key[0] == 0

    @property
    def is_solved(self) -> bool:
        return self.key[0] < UNSOLVED


Steps = Generator[Floats, list[Entry], Any]  # yields candidates, and is sent their entries


def best_of(entries: Iterable[Entry]) -> Entry:
    return min(entries, key=lambda entry: entry.key)


class BudgetError(Exception):
    """The search has used up its time or its evaluations."""


class SearchHistory:
    def __init__(
        self, judge: Evaluator, runner: ChunkExecutor, seconds: float, most: float, tell: Callable[[int], None]
    ) -> None:
        self.problem, self.space, self.elements = judge.problem, judge.problem.space, judge.elements
        self._judge, self._runner, self._tell = judge, runner, tell
        self._deadline, self._most = time.monotonic() + seconds, most
        self.entries: dict[bytes, Entry] = {}
        self.best: Entry | None = None

    def judged(self, rows: Floats) -> list[Entry]:
        rows = self.space.canonical(rows)
        keys = [row.tobytes() for row in rows]
        new = rows[list({key: index for index, key in enumerate(keys) if key not in self.entries}.values())]
        room = int(min(len(new), self._most - len(self.entries)))
        size = self._runner.chunk_size(room, self.elements)
        size = min(size, _MOST_COMPILED) if len(self.space.slots) else size
        chunks = [new[start : min(start + size, room)] for start in range(0, room, size)]
        self._check_time()
        for number, _, scores in self._runner.results(self._judge, enumerate(chunks)):
            self._enter(chunks[number], scores)
            self._tell(len(chunks[number]))
            if any(key not in self.entries for key in keys):
                self._check_time()
        if room < len(new):
            raise BudgetError("max_evaluations")
        return [self.entries[key] for key in keys]

    def _check_time(self) -> None:
        if self.entries and time.monotonic() > self._deadline:
            raise BudgetError("time_limit")

    def _enter(self, rows: Floats, scores: Any) -> None:
        signed, counts = (self.problem.sign * scores.objectives).tolist(), self.space.counts(rows).tolist()
        for index, (genes, violation) in enumerate(zip(rows, scores.violation.tolist(), strict=True)):
            ranks = [math.inf if math.isnan(value) else float(f"{value:.{_DIGITS}g}") for value in signed[index]]
            excess = np.concatenate(scores.excess[index]) if scores.excess[index] else genes[:0]
            key = (violation, *ranks, counts[index])
            is_undecided = violation > 0 and not scores.refuted[index]
            verdict = scores.statuses[index], is_undecided, scores.reasons.get(index)
            self.entries[genes.tobytes()] = entry = Entry(key, genes, scores.objectives[index], excess, *verdict)
            if self.best is None or key < self.best.key:
                self.best = entry

    def run(self, *searches: Steps) -> None:
        """Advance several searches together, so that their candidates share batches."""
        waiting = [(steps, rows) for steps in searches if (rows := next(steps, None)) is not None]
        while waiting:
            entries, start, before, waiting = self.judged(np.vstack([rows for _, rows in waiting])), 0, waiting, []
            for steps, rows in before:
                start += len(rows)
                try:
                    waiting.append((steps, steps.send(entries[start - len(rows) : start])))
                except StopIteration:
                    continue
