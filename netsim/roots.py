"""The root finder for equations in one unknown. `find_root` works on arrays, and laws use `next_trial` themselves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Matrix
from netsim.kernels.dispatch import kernel, law
from netsim.kernels.scalar_math import clipped
from netsim.kernels.tables import column_reader, put_column

# It takes the unknowns, and returns the residuals and their slopes. With no slopes, those of the secants are used.
Equation = Callable[[Floats], tuple[Floats, Floats | float | None]]


class Bounds(NamedTuple):
    """Where a root is sought, and how closely. `find_root` describes the fields."""

    low: float
    high: float
    atol: float
    rtol: float
    largest_step: float
    most_steps: int


class Search(NamedTuple):
    """How far the search for one root has come."""

    root: float  # the point to try next, or else the answer
    steps_left: float  # none once it has converged
    below: float  # the nearest point with a negative residual
    above: float  # that with a positive one
    last_root: float
    last_residual: float
    last_step: float
    step_before_last: float


_search_at = column_reader(Search)


@law
def first_trial(start: float, bounds: Bounds) -> Search:
    """Begin a search. Go on with `next_trial` for as long as it has `steps_left`."""
    root = clipped(start, bounds.low, bounds.high)
    return Search(root, float(bounds.most_steps), np.nan, np.nan, np.nan, np.nan, np.inf, np.inf)


@law
def next_trial(search: Search, residual: float, slope: float, bounds: Bounds) -> Search:
    """Go on with a search, given the residual and its slope at the point that it asked for."""
    root = search.root
    below, above = root if residual < 0 else search.below, root if residual > 0 else search.above
    newton_step = clipped(np.float64(residual) / slope, -bounds.largest_step, bounds.largest_step)
    proposed = clipped(root - newton_step, bounds.low, bounds.high)
    step, tolerance = abs(proposed - root), bounds.atol + bounds.rtol * abs(root)
    is_slow = step > search.step_before_last / 2 and step > tolerance and abs(above - below) < np.inf
    if is_slow or proposed < below or proposed > above or proposed != proposed:
        low, high = below if below > bounds.low else bounds.low, above if above < bounds.high else bounds.high
        proposed = root if residual == 0 else (low + high) / 2 + 0 * residual  # NaN stays NaN
        step = abs(proposed - root)
    steps_left = search.steps_left - 1 if step > tolerance else 0.0
    return Search(proposed, steps_left, below, above, root, residual, step, search.last_step)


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
    searches, given = np.empty((len(Search._fields), len(start))), np.empty((4, len(start)))
    searches.T[:] = first_trial(0.0, Bounds(0.0, 0.0, 0.0, 0.0, 0.0, most_steps))
    searches[0], given[0], given[1] = np.minimum(np.maximum(start, low), high), low, high
    with np.errstate(divide="ignore", invalid="ignore"):
        while True:
            given[2], slope = equation(searches[0].copy())
            given[3] = np.nan if slope is None else slope
            if not _go_on(searches, given, slope is None, float(atol), float(rtol), float(largest_step)):
                return np.asarray(searches[0])


@kernel
def _go_on(searches: Matrix, given: Matrix, by_secant: bool, atol: float, rtol: float, largest_step: float) -> bool:
    """`given` has rows of the low and high bounds, the residuals and the slopes. Return whether any search goes on."""
    is_any_left = False
    for unit in range(searches.shape[1]):
        search, residual, slope = _search_at(searches, unit), given[2, unit], given[3, unit]
        if search.steps_left:
            if by_secant:
                slope = (residual - search.last_residual) / (search.root - search.last_root)
            bounds = Bounds(given[0, unit], given[1, unit], atol, rtol, largest_step, 0)
            search = next_trial(search, residual, slope, bounds)
            put_column(searches, unit, search)
            is_any_left |= search.steps_left > 0
    return is_any_left
