"""Improving the continuous genes of one candidate, by a trust-region method that needs no derivatives.

Two probes along each gene give a separable quadratic model of the objective and of every limit. SLSQP solves that
model for several radii and margins, and the real solver evaluates all of those steps in one batch.
"""

import warnings
from dataclasses import dataclass
from itertools import compress

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.optimization.evaluate import UNSOLVED
from netsim.optimization.history import Evaluation, SearchSteps, best_of
from netsim.optimization.space import Space

_FIRST_RADIUS, _LARGEST_RADIUS, _SMALLEST_RADIUS = 0.2, 0.5, 2e-6  # as fractions of each gene's range
_MOST_ROUNDS = 60
# The steps of one round, each as a multiple of the radius and a margin by which it keeps clear of the limits.
_TRIALS = ((4.0, 0.0), (1.0, 0.0), (0.25, 0.0), (4.0, 0.01), (1.0, 0.001), (1.0, 0.03))
_SHORT_TRIAL = 2  # the number of the shortest among them
_CLEARANCE = 2e-7  # from a limit, relative to it, so that the design keeps it without the slack for rounding
# A round is idle if it changes the objectives, or else lowers the violation, by less than these fractions.
_LEAST_OBJECTIVE_GAIN = 1e-7
_LEAST_VIOLATION_GAIN = 0.01


def polish(space: Space, best: Evaluation, sign: float, generator: np.random.Generator) -> SearchSteps:
    """Improve a design's continuous genes until the steps become tiny or idle, and return the best design reached."""
    free_genes = np.flatnonzero(space.active(best.genes) & space.is_continuous)
    if not len(free_genes):
        return best
    radius = _FIRST_RADIUS
    idle_rounds = 0
    previous = best
    for _ in range(_MOST_ROUNDS):
        offsets = _probe_offsets(best.genes[free_genes], spacing=min(radius / 4, 0.01))
        rows = np.tile(best.genes, (offsets.size, 1))
        rows[np.arange(offsets.size), free_genes.repeat(2)] += offsets.ravel()
        probes = yield rows
        model = _fit_model(best, probes, offsets, free_genes, sign)
        if model is None:
            break
        steps = [model.step(radius * multiple, margin) for multiple, margin in _TRIALS]
        # The model knows nothing of valleys that run across the genes. The last move does, and a random step may.
        steps.append((best.genes - previous.genes)[free_genes] + steps[_SHORT_TRIAL])
        steps.extend(generator.uniform(-radius, radius, (2, len(free_genes))))
        rows = np.tile(best.genes, (len(steps), 1))
        rows[:, free_genes] += steps
        trials = yield rows
        previous, best = best, best_of([best, *probes, *trials])
        distance = float(np.abs(best.genes - previous.genes).max())
        radius = min(max(2 * distance, radius / 8), _LARGEST_RADIUS)
        idle_rounds = 0 if _is_gain(previous, best) else idle_rounds + 1
        if radius < _SMALLEST_RADIUS or idle_rounds >= (5 if best.is_feasible else 2):
            break
    return best


def _probe_offsets(values: Floats, spacing: float) -> Floats:
    """Return two offsets for each gene: one to either side, or both inward at an end of its range."""
    multiples = np.tile([1, -1], (len(values), 1))
    multiples[values > 1 - spacing] = [-1, -2]
    multiples[values < spacing] = [1, 2]
    return np.asarray(spacing * multiples)


def _is_gain(old: Evaluation, new: Evaluation) -> bool:
    if old.is_feasible:
        return not np.allclose(old.objectives, new.objectives, rtol=_LEAST_OBJECTIVE_GAIN, atol=0, equal_nan=True)
    # Between two designs with no solution, only what lies above the fixed penalty can shrink.
    penalty = 0.0 if old.is_solved or new.is_solved else UNSOLVED
    return new.violation - penalty < (1 - _LEAST_VIOLATION_GAIN) * (old.violation - penalty)


@dataclass(frozen=True, slots=True)
class _QuadraticModel:
    """Predicts values + slopes·x + curvatures·x²/2 for a step x of the free genes.

    The first row is the objective, and each other row is the excess over one limit. There is a column for each gene.
    """

    values: Floats
    slopes: Floats
    curvatures: Floats
    lowest_step: Floats  # of each gene
    highest_step: Floats

    def step(self, radius: float, margin: float) -> Floats:
        """Return the step within a radius that is best by the model, or else the one that breaks the limits least."""
        from scipy.optimize import minimize

        # Steps are measured in radii, and each row in its reach: the most that it can change within one radius.
        slopes, curvatures = self.slopes * radius, self.curvatures * radius**2
        reach = np.abs(slopes).sum(axis=1) + np.abs(curvatures).sum(axis=1) / 2
        can_change = reach > 1e-9
        values = self.values + np.where(can_change, _CLEARANCE + margin * min(radius, 0.1) * 10 * reach, 0.0)
        is_kept = can_change & (values + reach > 0)  # A limit that no step can break is left out.
        is_kept[0] = True
        values[0] = 0.0  # This comes before the scaling, since a flat objective has no scale.
        scale = np.maximum(reach[is_kept], 1e-300)
        values = values[is_kept] / scale
        slopes, curvatures = slopes[is_kept] / scale[:, None], curvatures[is_kept] / scale[:, None]
        weights = scale[1:] / scale[1:].max(initial=1e-300)
        bounds = np.column_stack([np.maximum(self.lowest_step / radius, -1), np.minimum(self.highest_step / radius, 1)])

        def predicted(step: Floats) -> Floats:
            return np.asarray(values + slopes @ step + curvatures @ step**2 / 2)

        def gradients(step: Floats) -> Floats:
            return np.asarray(slopes + curvatures * step)

        def squared_violation(step: Floats) -> tuple[float, Floats]:
            excess = np.maximum(predicted(step)[1:], 0.0) * weights
            return float(excess @ excess), 2 * (excess * weights) @ gradients(step)[1:]

        def objective(step: Floats) -> tuple[float, Floats]:
            return predicted(step)[0], gradients(step)[0]

        limits = {"type": "ineq", "fun": lambda step: -predicted(step)[1:], "jac": lambda step: -gradients(step)[1:]}
        constraints = [limits] if len(values) > 1 else []
        start = np.zeros(len(bounds))
        with warnings.catch_warnings(action="ignore"):
            if (values[1:] > 0).any():  # A limit is broken, so a step that keeps them all is sought first.
                nearest = minimize(squared_violation, start, jac=True, method="SLSQP", bounds=bounds, tol=1e-20)
                start = nearest.x
                if nearest.fun > 1e-12:
                    return np.asarray(start * radius)
            optimum = minimize(
                objective, start, jac=True, method="SLSQP", bounds=bounds, constraints=constraints, tol=1e-12
            )
        return np.asarray(np.nan_to_num(optimum.x) * radius)


def _fit_model(
    center: Evaluation, probes: list[Evaluation], offsets: Floats, free_genes: Indices, sign: float
) -> _QuadraticModel | None:
    """Fit a parabola along each gene, or return None if the design is feasible and no objective varies.

    The model's objective is the first one that varies. Where the center has no solution, it is the violation.
    """
    if center.is_solved:
        is_usable = [probe.is_solved and len(probe.excess) == len(center.excess) for probe in probes]
        objective = 0
        if changes := [probe.objectives - center.objectives for probe in compress(probes, is_usable)]:
            varies = np.nan_to_num(np.abs(changes).max(axis=0) / (np.abs(center.objectives) + 1e-300)) > 1e-11
            if center.is_feasible and not varies.any():
                return None
            objective = int(np.argmax(varies))
        center_values, *probe_values = (
            np.append(sign * np.nan_to_num(design.objectives[objective]), design.excess) for design in (center, *probes)
        )
    else:
        is_usable = [True] * len(probes)
        center_values, *probe_values = (np.array([design.violation]) for design in (center, *probes))
    slopes, curvatures = np.zeros((2, len(center_values), len(free_genes)))
    lowest_step, highest_step = -center.genes[free_genes], 1 - center.genes[free_genes]
    for column, gene_offsets in enumerate(offsets):
        chord_slopes = []
        for probe_number, offset in enumerate(gene_offsets, start=2 * column):
            if is_usable[probe_number]:
                chord_slopes.append((probe_values[probe_number] - center_values) / offset)
            elif offset > 0:  # There is no solution that way, so the gene may not go there.
                highest_step[column] = 0.0
            else:
                lowest_step[column] = 0.0
        if len(chord_slopes) == 2:
            curvatures[:, column] = 2 * (chord_slopes[1] - chord_slopes[0]) / (gene_offsets[1] - gene_offsets[0])
        if chord_slopes:
            slopes[:, column] = chord_slopes[0] - curvatures[:, column] * gene_offsets[0] / 2
    return _QuadraticModel(center_values, slopes, curvatures, lowest_step, highest_step)
