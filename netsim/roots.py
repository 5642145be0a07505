"""The root finder for equations in one unknown, over arrays with one entry for each equation."""

from collections.abc import Callable

import numpy as np

from netsim.arrays import Floats

# It takes the unknowns, and returns the residuals and their slopes. With no slopes, those of the secants are used.
Equation = Callable[[Floats], tuple[Floats, Floats | float | None]]


def find_root(
    equation: Equation,
    start: Floats,
    *,
    low: Floats | float = -np.inf,
    high: Floats | float = np.inf,
    atol: float = 0.0,
    rtol: float = 0.0,
    largest_step: float = np.inf,
    most_steps: int = 100,
) -> Floats:
    """Return where a rising residual is zero, by Newton's method with bisection as a safeguard.

    The signs of the residuals so far bracket each root. A step that leaves the bracket, or that is not half as long
    as the step before last, gives way to a bisection. So slopes may be approximate, and kinks do no harm.

    An unknown has converged once its step is within `atol + rtol·|x|`. It stays between `low` and `high`, and ends
    there if the root lies beyond. An equation without slopes needs both of those. Where the residual is NaN, so is
    the root. After `most_steps` the latest values are returned.

    >>> find_root(lambda x: (x**2 - np.array([2.0, 9.0]), 2 * x), np.ones(2), low=0, rtol=1e-12).round(6).tolist()
    [1.414214, 3.0]
    """
    root = np.clip(start, low, high)
    below, above = np.full((2, *np.shape(root)), np.nan)  # the nearest points with a negative and a positive residual
    last_root = last_residual = below
    last_step = step_before_last = np.full(np.shape(root), np.inf)
    is_moving = np.ones(np.shape(root), dtype=bool)
    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(most_steps):
            residual, slope = equation(root)
            if slope is None:
                slope = (residual - last_residual) / (root - last_root)
            below, above = np.where(residual < 0, root, below), np.where(residual > 0, root, above)
            proposed = np.clip(root - np.clip(residual / slope, -largest_step, largest_step), low, high)
            tolerance = atol + rtol * np.abs(root)
            step = np.abs(proposed - root)
            is_slow = (step > step_before_last / 2) & (step > tolerance) & np.isfinite(above - below)
            is_refused = is_slow | (proposed < below) | (proposed > above) | np.isnan(proposed)
            if is_refused.any():
                middle = (np.fmax(below, low) + np.fmin(above, high)) / 2 + 0 * residual  # NaN stays NaN
                proposed = np.where(residual == 0, root, np.where(is_refused, middle, proposed))
                step = np.abs(proposed - root)
            last_root, last_residual, step_before_last, last_step = root, residual, last_step, step
            root = np.where(is_moving, proposed, root)
            is_moving &= step > tolerance
            if not is_moving.any():
                break
    return np.asarray(root)
