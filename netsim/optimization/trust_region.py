"""Improving the continuous genes of one candidate, by a trust-region method that needs no derivatives.

Two probes along each gene give a separable quadratic model of the objective and of every limit. SLSQP solves that
model for several radii and margins, and the real solver judges all of those steps in one batch.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.optimization.history import Entry, Steps, best_of
from netsim.optimization.space import Space

_FIRST_RADIUS, _LAST_RADIUS = 0.2, 2e-6  # of each range
_MOST_ROUNDS = 60
_TRIALS = ((4.0, 0.0), (1.0, 0.0), (0.25, 0.0), (4.0, 0.01), (1.0, 0.001), (1.0, 0.03))  # radius and margin
_INSIDE = 2e-7  # of a limit, so that the design keeps it without the slack for rounding
_SMALL_GAIN, _SMALL_RELIEF = 1e-7, 0.01


@dataclass(frozen=True, slots=True)
class _Model:
    """The first row is the objective, and the others are the excesses."""

    values: Floats
    slopes: Floats
    curvatures: Floats
    lowest: Floats  # step of each gene
    highest: Floats

    def step(self, radius: float, margin: float) -> Floats:
        from scipy.optimize import minimize

        slopes, curvatures = self.slopes * radius, self.curvatures * radius**2
        reach = np.abs(slopes).sum(axis=1) + np.abs(curvatures).sum(axis=1) / 2
        values = self.values + (_INSIDE + margin * min(radius, 0.1) * 10 * reach) * (reach > 1e-9)
        near = np.append(True, ((values + reach > 0) & (reach > 1e-9))[1:])
        values[0] = 0.0  # before scaling, since a flat objective has no scale
        scale = np.maximum(reach[near], 1e-300)[:, None]
        values, slopes, curvatures = values[near] / scale[:, 0], slopes[near] / scale, curvatures[near] / scale
        bounds = np.column_stack([np.maximum(self.lowest / radius, -1), np.minimum(self.highest / radius, 1)])

        def model(at: Floats) -> Floats:
            return np.asarray(values + slopes @ at + curvatures @ at**2 / 2)

        def violation(at: Floats) -> tuple[float, Floats]:
            over = np.maximum(model(at)[1:], 0.0) * weights
            return float(over @ over), 2 * (over * weights) @ (slopes + curvatures * at)[1:]

        weights, start = scale[1:, 0] / scale[1:].max(initial=1e-300), np.zeros(len(bounds))
        with warnings.catch_warnings(action="ignore"):
            if (values[1:] > 0).any():
                found = minimize(violation, start, jac=True, method="SLSQP", bounds=bounds, tol=1e-20)
                if (start := found.x) is not None and found.fun > 1e-12:
                    return np.asarray(start * radius)
            limits = {
                "type": "ineq",
                "fun": lambda at: -model(at)[1:],
                "jac": lambda at: -(slopes + curvatures * at)[1:],
            }
            found = minimize(
                lambda at: (model(at)[0], slopes[0] + curvatures[0] * at),
                start,
                jac=True,
                method="SLSQP",
                bounds=bounds,
                constraints=[limits] * (len(values) > 1),
                tol=1e-12,
            )
        return np.asarray(np.nan_to_num(found.x) * radius)


def _model(center: Entry, probes: list[Entry], offsets: Floats, free: Indices, sign: float) -> _Model | None:
    """Without a solution, the violation stands for the objective. Else the first objective that varies does."""
    usable = [one.is_solved and len(one.excess) == len(center.excess) for one in probes]
    if center.is_solved:
        spread = np.array([one.objectives - center.objectives for one, ok in zip(probes, usable, strict=True) if ok])
        varies = (
            np.nan_to_num(np.abs(spread).max(axis=0, initial=0) / (np.abs(center.objectives) + 1e-300)) > 1e-11
            if any(usable)
            else np.zeros(1, dtype=bool)
        )
        if center.is_feasible and not varies.any() and any(usable):
            return None
        first = int(np.argmax(varies))
        rows = [np.append(sign * np.nan_to_num(one.objectives[first]), one.excess) for one in (center, *probes)]
    else:
        rows, usable = [np.array(one.key[:1]) for one in (center, *probes)], [True] * len(probes)
    slopes, curvatures = np.zeros((2, len(rows[0]), len(free)))
    lowest, highest = -center.genes[free], 1 - center.genes[free]
    for index, own in enumerate(offsets):
        chords = []
        for side, offset in enumerate(own):
            if usable[2 * index + side]:
                chords.append((rows[1 + 2 * index + side] - rows[0]) / offset)
            elif offset > 0:  # there is no solution that way
                highest[index] = 0.0
            else:
                lowest[index] = 0.0
        if len(chords) == 2:
            curvatures[:, index] = 2 * (chords[1] - chords[0]) / (own[1] - own[0])
        if chords:
            slopes[:, index] = chords[0] - curvatures[:, index] * own[0] / 2
    return _Model(rows[0], slopes, curvatures, lowest, highest)


def _is_gain(old: Entry, new: Entry) -> bool:
    if not old.is_feasible:
        floor = 0.0 if old.is_solved or new.is_solved else 1e6 * (old.key[0] // 1e6 > 0)
        return new.key[0] - floor < (1 - _SMALL_RELIEF) * (old.key[0] - floor)
    return not np.allclose(old.objectives, new.objectives, rtol=_SMALL_GAIN, atol=0, equal_nan=True)


def polished(space: Space, best: Entry, sign: float, generator: np.random.Generator) -> Steps:
    free = np.flatnonzero(space.active(best.genes) & space.is_continuous)
    radius, idle, before = _FIRST_RADIUS, 0, best
    for _ in range(_MOST_ROUNDS if len(free) else 0):
        here, width = best.genes[free], min(radius / 4, 0.01)
        offsets = width * np.where(
            here[:, None] < width, [1, 2], np.where(here[:, None] > 1 - width, [-1, -2], [1, -1])
        )
        rows = np.tile(best.genes, (offsets.size, 1))
        rows[np.arange(offsets.size), free.repeat(2)] += offsets.ravel()
        probes = yield rows
        if (model := _model(best, probes, offsets, free, sign)) is None:
            break
        steps = [model.step(radius * factor, margin) for factor, margin in _TRIALS]
        # The model knows nothing of valleys that run across the genes; the way so far does, and chance may.
        steps += [(best.genes - before.genes)[free] + steps[2], *generator.uniform(-radius, radius, (2, len(free)))]
        rows = np.tile(best.genes, (len(steps), 1))
        rows[:, free] += steps
        found = best_of([best, *probes, *(yield rows)])
        moved = float(np.abs(found.genes - best.genes).max())
        radius, idle = min(max(2 * moved, radius / 8), 0.5), 0 if _is_gain(best, found) else idle + 1
        before, best = best, found
        if radius < _LAST_RADIUS or idle >= (5 if best.is_feasible else 2):
            break
    return best
