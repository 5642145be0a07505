"""Finding the inputs that best explain plant readings, by weighted least squares.

The covariance is (JᵀJ)⁻¹ of the weighted residuals, times the reduced χ² where that is above 1. It takes the errors
to be independent, and the readings of inputs to be exact.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.errors import Finding, InputError, SolveError, listing, quoted
from netsim.network.inputs import Input, find_input
from netsim.network.network import Network, contents_of
from netsim.network.paths import path_error
from netsim.specs.fields import Measure
from netsim.studies.batch.axes import Axis
from netsim.studies.batch.case_set import CaseSet
from netsim.studies.batch.executor import ChunkExecutor
from netsim.studies.batch.solving import Solved, listed, size_of, solve_network, warning_columns
from netsim.studies.batch.table import Columns, StudyTable, objects, picked
from netsim.studies.measurements.fit_columns import FitColumns, is_known
from netsim.studies.measurements.readings import read_readings
from netsim.units.numbers import split_number

_FACTOR, _KELVINS = 30.0, 40.0  # how far an input may go from its value, unless a range is given
_NUDGE = 1e-5  # of its range
_WORTHWHILE = 0.01  # a fall in χ² that would move the values by a tenth of their uncertainty
_BLIND, _TIED, _POOR, _OUTLIER = 1e-4, 0.98, 4.0, 4.0


@dataclass(frozen=True, slots=True)
class _Unknown:
    input: Input
    low: float
    high: float
    unit: str
    start: float
    is_logarithmic: bool

    def number(self, share: Any) -> Any:
        low, high = self.low, self.high
        return np.clip(low * (high / low) ** share if self.is_logarithmic else low + (high - low) * share, low, high)

    def slope(self, share: float) -> float:
        return float(self.number(share) * np.log(self.high / self.low)) if self.is_logarithmic else self.high - self.low


def _unknown(network: Network, path: str, between: Any) -> _Unknown:
    moved = find_input(contents_of(network), path)
    if moved.is_whole or not moved.is_numeric:
        raise path_error(path, "expected an input that is a number, and not a whole one")
    if between is not None:
        if isinstance(between, str) or not isinstance(between, Iterable) or len(between := list(between)) != 2:
            raise path_error(path, f"expected the lowest and the highest value, got {quoted(between)}")
        low, high, unit = moved.range(*between)
    try:
        own, spelling = split_number(moved.current if isinstance(moved.current, str) else "")
    except ValueError:
        own, spelling = np.nan, ""
    if between is None:
        if np.isnan(own) or (own == 0 and not moved.unit(spelling).offset):
            raise path_error(path, "it has no value to start from, so give it a range")
        unit, scale = spelling, moved.unit(spelling)
        value = own * scale.factor + scale.offset
        ends = (
            (value - _KELVINS, value + _KELVINS)
            if moved.kind_in(unit).si == "K"
            else sorted([value / _FACTOR, value * _FACTOR])
        )
        limits = moved.field if isinstance(moved.field, Measure) else Measure("")
        least = -np.inf if limits.least is None else limits.least
        least = least if limits.above is None else limits.above + 1e-6 * abs(value)
        low, high = (
            (np.clip(ends, least, np.inf if limits.most is None else limits.most) - scale.offset) / scale.factor
        ).tolist()
    if not low < high:
        raise path_error(path, "expected the lowest value first, and a higher one after it")
    is_logarithmic = low > 0 and high > 10 * low
    own = (low + high) / 2 if np.isnan(own) else min(max(moved.number_in(moved.current, unit), low), high)
    start = np.log(own / low) / np.log(high / low) if is_logarithmic else (own - low) / (high - low)
    return _Unknown(moved, low, high, unit, float(start), is_logarithmic)


class _Model:
    def __init__(self, network: Network, unknowns: list[_Unknown], observed: FitColumns) -> None:
        self.unknowns, self._observed, self._conditions = unknowns, observed, observed.conditions()
        axes = [Axis(one.input.path, one.number(np.array([0, 0.37, 1])), one.unit) for one in unknowns]
        self._family = CaseSet(network, [*observed.axes, *axes], is_reused=True)
        self._family.check(np.append(self._conditions[0], [one.number(one.start) for one in unknowns]))
        self._size = size_of(contents_of(network))
        self.failures: dict[int, tuple[str, str | None]] = {}  # the status and reason of each row's last failure
        self.unconverged: set[int] = set()  # rows on which the solver has ever failed

    def _parts(self, points: Floats, rows: Indices) -> Iterator[tuple[Indices, Solved]]:
        """Solve each row at each point. Yield the solved cases with their places, counted by point and then row."""
        numbers = np.column_stack([one.number(points[:, at]) for at, one in enumerate(self.unknowns)])
        cases = np.hstack([np.tile(self._conditions[rows], (len(points), 1)), numbers.repeat(len(rows), axis=0)])
        owners, size = np.tile(rows, len(points)), ChunkExecutor().chunk_size(len(cases), self._size)
        for start in range(0, len(cases), size):
            parts, invalid = self._family.solve(cases[start : start + size])
            self.failures |= {int(owners[start + index]): ("invalid", reason) for index, reason in invalid.items()}
            for places, part in parts:
                verdicts = zip(part.statuses, part.reasons(contents_of(part.network).display), strict=True)
                own_rows = owners[start + places]
                pairs = zip(own_rows.tolist(), verdicts, strict=True)
                self.failures |= {row: verdict for row, verdict in pairs if verdict[0] != "solved"}
                self.unconverged.update(own_rows[part.statuses == "not_converged"].tolist())
                yield start + places, part

    def warnings(self, shares: Floats, rows: Indices) -> Columns:
        """Return the plant's warnings in each row, at one point."""
        columns = warning_columns([()] * len(rows))
        for places, part in self._parts(shares[None, :], rows):
            for name, column in part.warnings(contents_of(part.network).display).items():
                columns[name][places] = column
        return columns

    def compared(self, points: Floats, rows: Indices) -> Floats:
        """Return the computed values, the readings and their errors, by point, row and column."""
        measured, owners = self._observed.measured, np.tile(rows, len(points))
        found = np.full((3, len(owners), len(measured)), np.nan)
        for places, part in self._parts(points, rows):
            for column, one in enumerate(measured):
                element = one.wanted.section, one.wanted.name
                found[:, places, column] = (
                    np.where(part.statuses == "solved", part.gather.values(one.wanted), np.nan),
                    part.gather.as_result(one.series.values[owners[places]], one.series.basis, element),
                    part.gather.as_result(*one.error, element),
                )
        return found.reshape(3, len(points), len(rows), -1)

    def misfits(self, points: Floats, rows: Indices) -> Floats:
        computed, read, errors = self.compared(points, rows)
        return np.asarray((read - computed) / errors)


def _solved(model: _Model, start: Floats, rows: Indices, counted: Any) -> Any:
    from scipy.optimize import least_squares

    def slopes(shares: Floats) -> Floats:
        nudged = np.clip(shares + _NUDGE * np.vstack([np.eye(len(shares)), -np.eye(len(shares))]), 0, 1)
        found = model.misfits(np.vstack([shares, nudged]), rows)[:, counted]
        # Where one side has no solution, the other gives the slope alone.
        steps = np.where(np.isfinite(found[1:]), np.abs(nudged - shares).sum(axis=1)[:, None], 0.0)
        (ahead, behind), span = np.split(np.nan_to_num(found[1:] - found[0]), 2), np.add(*np.split(steps, 2))
        return np.asarray(((ahead - behind) / np.maximum(span, 1e-300)).T)

    def residuals(shares: Floats) -> Floats:
        return np.asarray(model.misfits(shares[None, :], rows)[0, counted])

    return least_squares(
        residuals, np.clip(start, 1e-6, 1 - 1e-6), slopes, bounds=(0, 1), ftol=1e-10, xtol=1e-8, max_nfev=200
    )


@dataclass(frozen=True)
class Fit:
    """`values` and `uncertainties` (one standard deviation) are by path, in SI. `network` has those values."""

    values: dict[str, float]
    uncertainties: dict[str, float | None]  # None where the readings do not tell
    correlations: list[list[float | None]]
    reduced_chi_square: float | None
    findings: list[Finding]
    network: Network
    _table: StudyTable = field(repr=False)
    _written: dict[str, tuple[float, float | None, str]] = field(repr=False)

    @cached_property
    def residuals(self) -> Any:
        """A DataFrame in SI, with a row for each reading."""
        return self._table.frame()

    def to_dict(self) -> dict[str, Any]:
        """Return what `netsim fit --json` prints."""
        own = {key: getattr(self, key) for key in ("values", "uncertainties", "correlations", "reduced_chi_square")}
        findings = [finding.to_dict() for finding in self.findings]
        return {"status": "solved", **own, "residuals": self._table.rows(), "findings": findings}


def details_of(found: Fit) -> tuple[StudyTable, dict[str, tuple[float, float | None, str]]]:
    """Return the residuals, and each value with its uncertainty in the unit that it was written in."""
    return found._table, found._written


def fit(
    network: Network,
    readings: Any,
    adjust: str | Iterable[str] | Mapping[str, Any],
    *,
    errors: Mapping[str, Any] | None = None,
) -> Fit:
    """Find the inputs that best explain readings: a CSV or xlsx file, a DataFrame, or a dict of columns.

    `adjust` has their paths, or maps each to its lowest and highest value, or to None. `errors` gives the standard
    deviations of the readings, by path or pattern.
    """
    contents = contents_of(network)
    table = read_readings(readings, lambda header: is_known(contents, header))
    ranges = adjust if isinstance(adjust, Mapping) else dict.fromkeys(listed(adjust))
    if not ranges:
        raise InputError("expected the inputs to adjust, such as '*.roughness'")
    observed = FitColumns(contents, table, errors or {})
    model = _Model(network, [_unknown(network, str(path), between) for path, between in ranges.items()], observed)
    rows, start = np.flatnonzero(observed.usable), np.array([one.start for one in model.unknowns])
    shares, used, result = _first_point(model, start, rows), np.zeros((len(rows), 0), dtype=bool), None
    # Readings that have no solution at first may have one once the inputs are nearer the truth.
    while (counted := np.isfinite(model.misfits(shares[None, :], rows)[0])).sum() > used.sum():
        model.unconverged.clear()
        result, used = _solved(model, shares, rows, counted), counted
        shares = result.x
    if result is None:
        unconverged = [verdict for verdict in model.failures.values() if verdict[0] == "not_converged"]
        reason = next(iter([*unconverged, *model.failures.values()]), ("", "no reading has a value"))[1]
        finding = Finding("error", "no_fit", None, f"no reading can be reproduced: {reason}")
        raise SolveError("not_converged" if unconverged else "infeasible", [finding])
    if result.status == 0:
        raise SolveError("not_converged", [Finding("error", "not_converged", None, "the fit did not settle")])
    blocking = sorted(model.unconverged.intersection(rows[used.any(axis=1)].tolist()))
    if blocking and _stops_short(result):
        message = (
            "the fit stops short of the best values, since the solver did not converge on the way to them, "
            f"for {listing(map(observed.line, blocking))}"
        )
        raise SolveError("not_converged", [Finding("error", "not_converged", None, message)])
    for row in rows[~used.any(axis=1)].tolist():
        if row in model.failures:
            status, reason = model.failures[row]
            cause = "the solver did not converge" if status == "not_converged" else "the plant has no solution"
            observed.warn(row, f"{cause} for this row, which is left out: {reason}")
    return _concluded(network, model, observed, result, rows, used)


def _stops_short(result: Any) -> bool:
    """At a true minimum, a Gauss-Newton step within the ranges promises no fall in χ²."""
    from scipy.optimize import lsq_linear

    step = lsq_linear(result.jac, -result.fun, bounds=(-result.x, 1 - result.x))
    reduced_chi_square = 2 * step.cost / max(len(result.fun) - len(result.x), 1)
    return bool(2 * (result.cost - step.cost) > _WORTHWHILE * max(reduced_chi_square, 1.0))


def _first_point(model: _Model, start: Floats, rows: Indices) -> Floats:
    """Start from the network's values, unless others give more rows a solution."""
    size, some = len(start), rows[:: max(len(rows) // 20, 1)]
    if np.isfinite(model.misfits(start[None, :], some)[0]).any(axis=1).mean(dtype=float) > 0.5 if len(some) else True:
        return start
    points = np.vstack([start, *(np.where(np.eye(size), share, start) for share in (0.35, 0.65, 0.2, 0.8, 0.05, 0.95))])
    return np.asarray(points[np.isfinite(model.misfits(points, some)).sum(axis=(1, 2)).argmax()])


def _concluded(network: Network, model: _Model, observed: FitColumns, result: Any, rows: Indices, used: Any) -> Fit:
    unknowns, shares, freedom = model.unknowns, result.x, len(result.fun) - len(result.x)
    chi_square = float(result.fun @ result.fun) / freedom if freedom > 0 else None
    norms = np.maximum(np.linalg.norm(result.jac, axis=0), 1e-3)
    strengths, directions = np.linalg.eigh((result.jac / norms).T @ (result.jac / norms))
    is_seen = strengths > _BLIND**2
    covariance = (directions[:, is_seen] / strengths[is_seen]) @ directions[:, is_seen].T / np.outer(norms, norms)
    is_blind = (np.abs(directions[:, ~is_seen]) > 0.01).any(axis=1) | (norms <= 1e-3)
    spread = np.where(is_blind, np.nan, np.sqrt(np.diag(covariance)))
    correlations = covariance / np.outer(spread, spread)
    spread *= np.sqrt(max(chi_square or 1.0, 1.0))

    numbers = [float(one.number(share)) for one, share in zip(unknowns, shares, strict=True)]
    fitted = network.set(
        {one.input.path: f"{number:.8g} {one.unit}".strip() for one, number in zip(unknowns, numbers, strict=True)}
    )
    gather, values, uncertainties, written = solve_network(fitted).gather, {}, {}, {}
    for one, number, share, own in zip(unknowns, numbers, shares, spread.tolist(), strict=True):
        width = None if np.isnan(own) else own * one.slope(share)
        ends = [
            float(gather.input_values(one.input, np.array([at]), one.unit)[0]) for at in (number, number + (width or 0))
        ]
        values[one.input.path], uncertainties[one.input.path] = ends[0], width and ends[1] - ends[0]
        written[one.input.path] = number, width, one.unit

    computed, read, errors = (part[used] for part in model.compared(shares[None, :], rows)[:, 0])
    at_row, at_column = np.nonzero(used)
    columns = {
        "row": rows[at_row] + 1,
        "path": objects([observed.measured[column].wanted.label for column in at_column]),
        "measured": read,
        "computed": computed,
        "residual": read - computed,
        "error": errors,
        **picked(warnings := model.warnings(shares, rows), at_row),
    }
    findings = observed.findings + list(_doubts(list(values), shares, is_blind, correlations, chi_square))
    if len(warned := np.flatnonzero(warnings["warnings"] * used.any(axis=1))):
        message = (
            f"the fitted plant has warnings in {len(warned)} of the rows; "
            f"the first is in {observed.line(rows[warned[0]])}: {warnings['worst_warning'][warned[0]]}"
        )
        findings.append(Finding("warning", "row_warnings", None, message))
    usual = max(1.48 * float(np.median(np.abs(result.fun))), 1.0)  # the median, since an outlier inflates the mean
    for index in np.flatnonzero(np.abs(result.fun) > _OUTLIER * usual).tolist():
        message = (
            f"{observed.line(rows[at_row[index]])}: {columns['path'][index]} is {abs(result.fun[index]):.0f} errors off"
        )
        findings.append(Finding("warning", "outlier", None, message))
    table = StudyTable(columns, {}, contents_of(network).display, len(read))
    listed_correlations = [[None if np.isnan(one) else one for one in row] for row in correlations.tolist()]
    return Fit(values, uncertainties, listed_correlations, chi_square, findings, fitted, table, written)


def _doubts(
    paths: list[str], shares: Floats, is_blind: Any, correlations: Floats, chi_square: float | None
) -> Iterable[Finding]:
    def warning(code: str, message: str) -> Finding:
        return Finding("warning", code, None, message)

    if is_blind.any():
        names = listing(path for path, blind in zip(paths, is_blind, strict=True) if blind)
        yield warning("undetermined", f"the readings do not determine {names}; other values would fit as well")
    for path, share in zip(paths, shares, strict=True):
        if not 1e-4 < share < 1 - 1e-4:
            yield warning("at_bound", f"{path} is at the end of its range, so its uncertainty means little")
    for first, second in np.argwhere(np.triu(np.abs(correlations) > _TIED, 1)).tolist():
        yield warning("correlated", f"{paths[first]} and {paths[second]} can stand in for each other")
    if chi_square and chi_square > _POOR:
        yield warning(
            "poor_fit", f"the residuals are {chi_square**0.5:.2g} times the errors; the model may lack something"
        )
