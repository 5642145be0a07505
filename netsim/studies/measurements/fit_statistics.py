"""How far the answer of a fit can be trusted.

The covariance of the unknowns is (JᵀJ)⁻¹, where J is the Jacobian of the weighted residuals. It is multiplied by the
reduced χ² where that is above 1. This takes the errors to be independent, and the readings of inputs to be exact.
`optimum` is the result of SciPy's `least_squares`, in which the unknowns are positions from 0 to 1.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.errors import Finding, listing

_WORTHWHILE_FALL = 0.01  # a fall in χ² that would move the values by a tenth of their uncertainty
_LEAST_SENSITIVITY = 1e-3  # an unknown that moves the weighted residuals less over its whole range has no effect
_LEAST_SINGULAR_VALUE = 1e-4  # of the normalized Jacobian; a direction with a smaller one is not determined
_HIGH_CORRELATION = 0.98
_POOR_CHI_SQUARE = 4.0  # reduced
_OUTLIER = 4.0  # standard deviations
_MEDIAN_TO_DEVIATION = 1.48  # the standard deviation of a normal variable, over the median of its absolute value


class FitStatistics(NamedTuple):
    """The statistics of a fit. The deviation and the correlations of an undetermined unknown are NaN."""

    reduced_chi_square: float | None  # None unless there are more readings than unknowns
    deviations: Floats  # the standard deviation of each unknown's position
    correlations: Floats
    is_undetermined: Mask


def statistics_of(optimum: Any) -> FitStatistics:
    """Return the statistics at the optimum."""
    degrees_of_freedom = len(optimum.fun) - len(optimum.x)
    reduced_chi_square = float(optimum.fun @ optimum.fun) / degrees_of_freedom if degrees_of_freedom > 0 else None
    # JᵀJ is inverted only in the directions that the readings determine. Unit columns make the test free of scale.
    norms = np.maximum(np.linalg.norm(optimum.jac, axis=0), _LEAST_SENSITIVITY)
    normalized = optimum.jac / norms
    eigenvalues, directions = np.linalg.eigh(normalized.T @ normalized)
    is_determined = eigenvalues > _LEAST_SINGULAR_VALUE**2
    determined = directions[:, is_determined]
    covariance = (determined / eigenvalues[is_determined]) @ determined.T / np.outer(norms, norms)
    is_undetermined = (np.abs(directions[:, ~is_determined]) > 0.01).any(axis=1) | (norms <= _LEAST_SENSITIVITY)
    deviations = np.where(is_undetermined, np.nan, np.sqrt(np.diag(covariance)))
    correlations = covariance / np.outer(deviations, deviations)
    widening = np.sqrt(max(reduced_chi_square or 1.0, 1.0))
    return FitStatistics(reduced_chi_square, deviations * widening, correlations, is_undetermined)


def stops_short(optimum: Any) -> bool:
    """Return whether a Gauss-Newton step within the ranges promises a fall in χ². At a true minimum it does not."""
    from scipy.optimize import lsq_linear

    step = lsq_linear(optimum.jac, -optimum.fun, bounds=(-optimum.x, 1 - optimum.x))
    reduced_chi_square = 2 * step.cost / max(len(optimum.fun) - len(optimum.x), 1)
    return bool(2 * (optimum.cost - step.cost) > _WORTHWHILE_FALL * max(reduced_chi_square, 1.0))


def outliers(weighted_residuals: Floats) -> Indices:
    """Return the indices of the residuals that lie far outside both their errors and the scatter of the rest."""
    # The scatter is taken from the median, since an outlier would inflate the mean.
    scatter = _MEDIAN_TO_DEVIATION * float(np.median(np.abs(weighted_residuals)))
    return np.flatnonzero(np.abs(weighted_residuals) > _OUTLIER * max(scatter, 1.0))


def statistical_findings(paths: list[str], positions: Floats, statistics: FitStatistics) -> Iterator[Finding]:
    """Yield warnings of unknowns that are undetermined, at a bound or correlated, and of a poor fit."""

    def warning(code: str, message: str) -> Finding:
        return Finding("warning", code, None, message)

    if undetermined := [paths[index] for index in np.flatnonzero(statistics.is_undetermined)]:
        message = f"the readings do not determine {listing(undetermined)}; other values would fit as well"
        yield warning("undetermined", message)
    for path, position in zip(paths, positions, strict=True):
        if not 1e-4 < position < 1 - 1e-4:
            yield warning("at_bound", f"{path} is at the end of its range, so its uncertainty means little")
    for first, second in np.argwhere(np.triu(np.abs(statistics.correlations) > _HIGH_CORRELATION, 1)).tolist():
        yield warning("correlated", f"{paths[first]} and {paths[second]} can stand in for each other")
    chi_square = statistics.reduced_chi_square
    if chi_square and chi_square > _POOR_CHI_SQUARE:
        message = f"the residuals are {chi_square**0.5:.2g} times the errors; the model may lack something"
        yield warning("poor_fit", message)
