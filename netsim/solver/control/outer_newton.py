"""Moving inputs until their results are on target, for every case of a batch at once.

This is Newton's method on the inputs, scaled to run from 0 to 1, with slopes from neighboring cases in the same
batch. An input that presses on its bound stays there and gives up its target. A step that makes things worse, or
leaves the plant without a solution, is halved. Where there is no slope to follow, the ranges are scanned, and then
the bounds are tried.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netsim.arrays import Floats, Indices, Mask, has_any

_NUDGE = 1e-6  # of the range, for slopes
_TOLERANCE = 1e-8  # of the target, or of the result's change over the range
_NEAR = 1e-6  # what counts as met when no step does better, since the solver's own error is no smaller
_FLAT = 1e-3  # a change over the whole range, relative to the miss, that counts as none
_NO_EFFECT = 1e-9  # the same, relative to the target
_SHORTEST = 1e-7
_MOST_STEPS = 80
_SHORT_RETREAT = 0.95
_SCAN = (1.0, 0.0, 0.5, 0.75, 0.25, 0.875, 0.625, 0.375, 0.125, 0.05, 0.01)


def on_target(measured: Floats, targets: Floats) -> Mask:
    """Judge without a slope, which is never more lenient than the search is."""
    return np.asarray(np.abs(measured - targets) <= _TOLERANCE * np.abs(targets))


def _pseudoinverse(matrices: Floats) -> Floats:
    if matrices.shape[1] == 1:  # one control is the usual case, and a decomposition is slow
        return np.asarray((matrices != 0) / (matrices + (matrices == 0)))
    return np.asarray(np.linalg.pinv(matrices, rcond=1e-7))


@dataclass(slots=True)
class _Point:
    """A trial of every control's input, with one row a case."""

    positions: Floats
    misses: Floats
    step: Floats  # Newton's, from here
    met: Mask
    near: Mask
    pressing: Mask  # on a bound, and wanting to go past it
    flat: Mask  # off target, with no slope
    free: Mask  # its input moves none of the results
    scales: Floats  # of the misses

    def put(self, rows: Indices, trial: "_Point", which: Mask) -> None:
        for name in self.__slots__:
            getattr(self, name)[rows[which]] = getattr(trial, name)[which]


class OuterNewton:
    """`evaluate(cases, positions)` returns each result's miss and its target, with NaN where there is no solution."""

    def __init__(
        self,
        evaluate: Callable[[Indices, Floats], tuple[Floats, Floats]],
        was_solved: Callable[[Indices], Mask],
        starts: Floats,
    ) -> None:
        self._was_solved = was_solved  # in any trial so far
        self._evaluate, (count, self._size) = evaluate, starts.shape
        self._starts = starts
        self.blocked = np.zeros(count, dtype=bool)  # the way on has no solution
        self.stuck = np.zeros(count, dtype=bool)  # the steps ran out

    def _tried(self, cases: Indices, positions: Floats) -> _Point:
        """Solve the cases at a point and at a neighbor along each input, and work out the Newton step from there."""
        size = self._size
        nudges = np.where(positions > 0.5, -_NUDGE, _NUDGE)
        points = positions[:, None, :] + np.vstack([np.zeros(size), np.eye(size)]) * nudges[:, None, :]
        all_misses, targets = (
            array.reshape(points.shape) for array in self._evaluate(cases.repeat(size + 1), points.reshape(-1, size))
        )
        misses = all_misses[:, 0]
        slopes = np.nan_to_num((all_misses[:, 1:] - misses[:, None]) / nudges[:, :, None]).transpose(
            0, 2, 1
        )  # result, input
        reach = np.abs(slopes).max(axis=2)
        scales = np.fmax(np.fmax(np.abs(targets[:, 0]), reach), 1e-30)
        measure = np.fmax(np.abs(targets[:, 0]), np.minimum(reach, 1.0))
        met, near = (np.abs(misses) <= tolerance * measure for tolerance in (_TOLERANCE, _NEAR))
        # An input that moves nothing leaves its own result to the other inputs, which have targets of their own.
        effect = np.abs(slopes / scales[:, :, None]).max(axis=1) * scales
        flat = ~met & (np.minimum(reach, effect) <= _FLAT * np.abs(misses))
        pressing = np.zeros_like(met)
        for _ in range(size + 1):
            free = ~pressing & ~flat & np.isfinite(misses)
            matrix = slopes / scales[:, :, None] * free[:, :, None] * free[:, None, :]
            step = -np.einsum("cij,cj->ci", _pseudoinverse(matrix), np.where(free, misses / scales, 0.0))
            if not has_any(now_pressing := ((positions <= 0) & (step < 0)) | ((positions >= 1) & (step > 0))):
                break
            pressing |= now_pressing
        return _Point(positions, misses, step, met, near, pressing & ~met, flat, effect <= _NO_EFFECT * scales, scales)

    def _improves(self, rows: Indices, trial: _Point, *, scanning: bool = False) -> Mask:
        """Return the cases for which a trial is better than their best point so far."""
        best = self.best
        # What presses on its bound at either point is as good as it can be, and does not count against the rest.
        counted = np.ones_like(trial.met) if scanning else ~(best.pressing[rows] & trial.pressing)
        if not scanning and self._size > 1:
            counted &= ~(best.flat[rows] & trial.flat)
        scales = np.fmax(best.scales[rows], trial.scales)
        before, after = (
            np.nansum((counted * misses / scales) ** 2, axis=1) for misses in (best.misses[rows], trial.misses)
        )
        # On a plateau beyond the target there would be no slope to find the way back by.
        overshot = (trial.flat & ~best.flat[rows] & (trial.misses * best.misses[rows] < 0)).any(axis=1)
        found_slope = (best.flat[rows] & ~trial.flat).any(axis=1) & (trial.misses * best.misses[rows] < 0).any(axis=1)
        fewer_missed = (trial.met | trial.pressing).all(axis=1) & (not scanning)
        # A result may have no value, as behind a closed edge, while the others can still be met.
        gained = np.isnan(best.misses[rows]).sum(axis=1) - np.isnan(trial.misses).sum(axis=1)
        return np.asarray((gained > 0) | ((gained == 0) & ~overshot & ((after < before) | found_slope | fewer_missed)))

    def run(self) -> None:
        """Search until each case meets its targets or can do no better. `best` then holds its last point."""
        self.best: _Point = self._tried(np.arange(len(self._starts)), self._starts)
        best = self.best
        self._descend(np.ones(len(self.blocked), dtype=bool), may_scan=True)
        best.met |= best.near
        sent = np.column_stack([self._try_bounds(index) for index in range(self._size)])
        if sent.any():
            self._descend(np.asarray(sent.any(axis=1)), may_scan=False)
            best.met |= best.near
            best.pressing |= sent & ~best.met & ((best.positions <= 0) | (best.positions >= 1))
        self.stuck &= ~(best.met | best.pressing | np.isnan(best.misses)).all(axis=1)

    def _try_bounds(self, index: int) -> Mask:
        """Send an input that got nowhere to a bound: one past its target, or else the better, if it is no worse."""
        best, sent = self.best, np.zeros(len(self.blocked), dtype=bool)
        rows = np.flatnonzero(~(best.met | best.pressing | np.isnan(best.misses))[:, index])
        if not len(rows):
            return sent
        is_moved = np.arange(self._size) == index
        ends = [self._tried(rows, np.where(is_moved, bound, best.positions[rows])) for bound in (0.0, 1.0)]
        miss_ratios = [end.misses[:, index] / best.misses[rows, index] for end in ends]  # the share of the miss
        for end, ratio, other_ratio in zip(ends, miss_ratios, miss_ratios[::-1], strict=True):
            passes = (ratio < 0) & best.flat[rows, index]
            better = (passes | ((ratio > 0) & (ratio <= 1 + _FLAT))) & ~(ratio >= other_ratio)
            best.put(rows, end, better)
            sent[rows[better]] = True
        self.blocked &= ~sent
        return sent

    def _descend(self, searching: Mask, *, may_scan: bool) -> None:
        """Take Newton steps, halving those that do not improve. A case that stalls is scanned once, if it may be."""
        best, count = self.best, len(self.blocked)
        length, scanned = np.ones(count), np.full(count, not may_scan)
        self.stuck[searching] = False
        for _ in range(_MOST_STEPS):
            done = (best.met | best.pressing).all(axis=1) | ~searching
            move = np.clip(best.positions + length[:, None] * best.step, 0, 1) - best.positions
            stalled = ~done & (np.abs(move).max(axis=1) < np.where(length < 1, _SHORTEST, 1e-14))
            if len(lost := np.flatnonzero(stalled & ~scanned & ~(best.near | best.pressing).all(axis=1))):
                self._scan(lost)
                scanned[lost], length[lost] = True, 1.0
                continue
            rows = np.flatnonzero(~done & ~stalled)
            if not len(rows):
                return
            trial = self._tried(rows, best.positions[rows] + move[rows])
            better = self._improves(rows, trial)
            self.blocked[rows] |= (np.isnan(trial.misses) & ~np.isnan(best.misses[rows])).any(axis=1)
            best.put(rows, trial, better)
            # A step that was cut at a bound is halved from there.
            taken = np.abs(move[rows]).max(axis=1) / np.abs(best.step[rows]).max(axis=1).clip(1e-300)
            ahead = np.where(self.blocked[rows], np.minimum(taken, 1.0), 1.0)
            # A target near the edge of a plateau is missed by little, so the first retreat from one is short.
            retreat = np.where(trial.flat.any(axis=1) & (length[rows] == 1), _SHORT_RETREAT, 0.5)
            length[rows] = np.where(better, ahead, np.minimum(length[rows], taken) * retreat)
        self.stuck |= ~done & ~stalled & ~self.blocked

    def _scan(self, rows: Indices) -> None:
        """Try all inputs together over their ranges, and then each alone."""
        if self._size == 1:  # on a plateau, the far end usually has the slope
            flat = rows[self.best.flat[rows, 0]]
            if len(flat):
                trial = self._tried(flat, np.ones((len(flat), 1)))
                crosses = ~trial.flat[:, 0] & (trial.misses * self.best.misses[flat] < 0)[:, 0]
                self.best.put(flat, trial, crosses)
                # Where demand is starved at both, so it is between.
                is_starved = trial.flat[:, 0] & ~self._was_solved(flat)
                if not len(rows := np.setdiff1d(rows, flat[crosses | is_starved])):
                    return
        for moved in [np.ones(self._size, dtype=bool), *(np.eye(self._size, dtype=bool) if self._size > 1 else ())]:
            positions = np.where(moved, np.array(_SCAN)[:, None, None], self.best.positions[rows])
            trials = self._tried(np.tile(rows, len(_SCAN)), positions.reshape(-1, self._size))
            for index in range(len(_SCAN)):
                span = slice(index * len(rows), (index + 1) * len(rows))
                trial = _Point(*(getattr(trials, name)[span] for name in _Point.__slots__))
                self.best.put(rows, trial, self._improves(rows, trial, scanning=True))
