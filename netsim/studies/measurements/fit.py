"""Finding the inputs that best explain plant readings, by weighted least squares."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.errors import Finding, InputError, SolveError, listing
from netsim.network.network import Network, contents_of
from netsim.studies.batch.result_columns import as_list
from netsim.studies.batch.solving import solve_network
from netsim.studies.batch.table import StudyTable, TableColumns, object_column, take_rows
from netsim.studies.measurements.fit_columns import is_fit_header, read_fit_columns
from netsim.studies.measurements.fit_model import (
    FitModel,
    FitUnknown,
    fit_model,
    minimize_residuals,
    read_unknown,
    starting_point,
)
from netsim.studies.measurements.fit_statistics import outliers, statistical_findings, statistics_of, stops_short
from netsim.studies.measurements.readings import Readings, read_readings


class FittedValue(NamedTuple):
    """The value of an adjusted input and its uncertainty, in the unit that the user wrote."""

    value: float
    uncertainty: float | None
    unit: str


@dataclass(frozen=True)
class Fit:
    """The inputs that best explain some readings, as `netsim.fit` returns them.

    Attributes
    ----------
    values : dict of float
        The fitted value of each adjusted input, by its path, in SI.
    uncertainties : dict of float or None
        One standard deviation of each value, in SI, or None if the readings do not determine the value. It is widened
        where the residuals exceed the readings' errors, and it says nothing of an instrument's bias.
    correlations : list of list of float or None
        The correlation coefficient of every two inputs, in the order of `values`.
    reduced_chi_square : float or None
        The sum of the squared residuals, each divided by its reading's error, for each degree of freedom. It is near 1
        if the errors explain the residuals, and None unless there are more readings than adjusted inputs.
    findings : list of Finding
        Warnings of bad cells, rows with no solution, outliers, a poor fit, and inputs that are at a bound, correlated
        or undetermined.
    network : Network
        The network with the fitted values.
    residuals : pandas.DataFrame
        Each reading beside the value that the fitted network gives.

    Examples
    --------
    >>> import netsim
    >>> network = netsim.load({
    ...     "netsim": 1,
    ...     "fluid": "cold_water",
    ...     "nodes": {
    ...         "works": {"type": "source", "pressure": "5 bar"},
    ...         "town": {"type": "consumer", "flow": "10 kg/s"},
    ...     },
    ...     "edges": {
    ...         "main": {"type": "pipe", "from": "works", "to": "town",
    ...                  "length": "1 km", "diameter": "100 mm", "roughness": "0.05 mm"},
    ...     },
    ... })
    >>> readings = {"town.flow [kg/s]": [5, 8, 10], "town.pressure [bar]": [4.47, 3.69, 2.98]}
    >>> fitted = netsim.fit(network, readings, "main.roughness", errors={"town.pressure": "0.01 bar"})
    >>> round(1000 * fitted.uncertainties["main.roughness"], 3)  # in mm
    0.004
    >>> netsim.solve(fitted.network).status
    'solved'
    """

    values: dict[str, float]
    uncertainties: dict[str, float | None]
    correlations: list[list[float | None]]
    reduced_chi_square: float | None
    findings: list[Finding]
    network: Network
    _table: StudyTable = field(repr=False)
    _written: dict[str, FittedValue] = field(repr=False)

    @cached_property
    def residuals(self) -> Any:
        """A DataFrame in SI, with a row for each reading that was used.

        Its columns are the reading's `row` in the table, counted from 1, the `path` of the result, the `measured` and
        the `computed` value, the `residual` (measured less computed), the reading's `error`, and the fitted plant's
        `warnings` and `worst_warning` for that row.
        """
        return self._table.frame()

    def to_dict(self) -> dict[str, Any]:
        """Return the fit as plain data, which is what `netsim fit --json` prints.

        Returns
        -------
        dict
            The `status`, which is "solved", and every attribute but the network, with numbers in SI.

        Examples
        --------
        >>> import netsim
        >>> network = netsim.load({
        ...     "netsim": 1,
        ...     "fluid": "cold_water",
        ...     "nodes": {
        ...         "works": {"type": "source", "pressure": "5 bar"},
        ...         "town": {"type": "consumer", "flow": "10 kg/s"},
        ...     },
        ...     "edges": {
        ...         "main": {"type": "pipe", "from": "works", "to": "town",
        ...                  "length": "1 km", "diameter": "100 mm", "roughness": "0.05 mm"},
        ...     },
        ... })
        >>> readings = {"town.flow [kg/s]": [5, 8, 10], "town.pressure [bar]": [4.47, 3.69, 2.98]}
        >>> fitted = netsim.fit(network, readings, "main.roughness", errors={"town.pressure": "0.01 bar"})
        >>> list(fitted.to_dict())
        ['status', 'values', 'uncertainties', 'correlations', 'reduced_chi_square', 'residuals', 'findings']
        """
        return {
            "status": "solved",
            "values": self.values,
            "uncertainties": self.uncertainties,
            "correlations": self.correlations,
            "reduced_chi_square": self.reduced_chi_square,
            "residuals": self._table.rows(),
            "findings": [finding.to_dict() for finding in self.findings],
        }


def details_of(fitted: Fit) -> tuple[StudyTable, dict[str, FittedValue]]:
    """Return what a report needs beyond the public attributes: the table of residuals, and the values as written."""
    return fitted._table, fitted._written


def fit(
    network: Network,
    readings: Any,
    adjust: str | Iterable[str] | Mapping[str, Any],
    *,
    errors: Mapping[str, Any] | None = None,
) -> Fit:
    """Find the values of some inputs that best explain plant readings.

    The fit minimizes the sum of the squared residuals, each divided by its reading's error. The search is local, and
    starts from the network's own values.

    Parameters
    ----------
    network : Network
        The model of the plant.
    readings : str, path, pandas.DataFrame or dict
        A CSV or xlsx file, a DataFrame or a dict of columns, with one steady state in each row. A header has a path
        and a unit, as in "town.pressure [bar]". If the network gives that path a value, the column sets this input for
        each row. Any other column is a measured result.
    adjust : str, list of str or dict
        The paths of the inputs to find. All matches of a pattern share one value. A dict maps each path to its lowest
        and highest value, or to None. Without such a range, an input may move from its value by a factor of 30, and a
        temperature by 40 K.
    errors : dict, optional
        The standard deviation of the readings of each measured result, by its path or a pattern. It is a quantity such
        as "0.01 bar", or a percentage of the column's largest value. The default is 0.5 K for a temperature, 0.25 % for
        a pressure, and 1 % for anything else.

    Returns
    -------
    Fit
        The values with their uncertainties, the residuals, and the fitted network. A bad cell, or a row for which the
        plant has no solution, is left out with a finding.

    Raises
    ------
    InputError
        If the table cannot be read or has no measured result, a path or a unit is wrong, or an input to adjust is not
        a continuous number or has neither a value nor a range.
    SolveError
        If no reading can be reproduced, the fit does not settle, or the solver's failures stop it short of the best
        values.

    Examples
    --------
    >>> import netsim
    >>> network = netsim.load({
    ...     "netsim": 1,
    ...     "fluid": "cold_water",
    ...     "nodes": {
    ...         "works": {"type": "source", "pressure": "5 bar"},
    ...         "town": {"type": "consumer", "flow": "10 kg/s"},
    ...     },
    ...     "edges": {
    ...         "main": {"type": "pipe", "from": "works", "to": "town",
    ...                  "length": "1 km", "diameter": "100 mm", "roughness": "0.05 mm"},
    ...     },
    ... })
    >>> readings = {"town.flow [kg/s]": [5, 8, 10], "town.pressure [bar]": [4.47, 3.69, 2.98]}
    >>> fitted = netsim.fit(network, readings, "main.roughness", errors={"town.pressure": "0.01 bar"})
    >>> round(1000 * fitted.values["main.roughness"], 2)  # in mm
    0.2
    >>> (fitted.residuals["computed"] / 1e5).round(1).tolist()  # in bar
    [4.5, 3.7, 3.0]
    """
    contents = contents_of(network)
    table = read_readings(readings, lambda header: is_fit_header(contents, header))
    ranges = adjust if isinstance(adjust, Mapping) else dict.fromkeys(as_list(adjust))
    if not ranges:
        raise InputError("expected the inputs to adjust, such as '*.roughness'")
    columns = read_fit_columns(contents, table, errors or {})
    unknowns = [read_unknown(network, str(path), between) for path, between in ranges.items()]
    model = fit_model(network, unknowns, columns)
    rows = np.flatnonzero(columns.usable)
    optimum, used = _find_optimum(model, rows)
    for row in rows[~used.any(axis=1)].tolist():
        if failure := model.failures.get(row):
            cause = "the solver did not converge" if failure.status == "not_converged" else "the plant has no solution"
            columns.warn(row, f"{cause} for this row, which is left out: {failure.reason}")
    return _fit_of(network, model, optimum, rows, used)


def _find_optimum(model: FitModel, rows: Indices) -> tuple[Any, Mask]:
    """Return SciPy's result, and the readings that it used, by row and measured result. Raises SolveError."""
    point = starting_point(model, rows)
    optimum = None
    used = np.zeros((len(rows), 0), dtype=bool)
    # Rows that have no solution at first may have one once the inputs are nearer the truth. The fit is then repeated.
    while True:
        reproducible = np.isfinite(model.weighted_residuals(point[None, :], rows)[0])
        if reproducible.sum() <= used.sum():
            break
        used = reproducible
        model.unconverged_rows.clear()
        optimum = minimize_residuals(model, point, rows, used)
        point = optimum.x

    if optimum is None:
        unconverged = [failure for failure in model.failures.values() if failure.status == "not_converged"]
        failures = unconverged or list(model.failures.values())
        reason = failures[0].reason if failures else "no reading has a value"
        finding = Finding("error", "no_fit", None, f"no reading can be reproduced: {reason}")
        raise SolveError("not_converged" if unconverged else "infeasible", [finding])
    if optimum.status == 0:  # SciPy has used up its evaluations
        raise SolveError("not_converged", [Finding("error", "not_converged", None, "the fit did not settle")])
    blocking_rows = sorted(model.unconverged_rows.intersection(rows[used.any(axis=1)].tolist()))
    if blocking_rows and stops_short(optimum):
        message = (
            "the fit stops short of the best values, since the solver did not converge on the way to them, "
            f"for {listing(map(model.columns.readings.row_name, blocking_rows))}"
        )
        raise SolveError("not_converged", [Finding("error", "not_converged", None, message)])
    return optimum, used


def _fit_of(network: Network, model: FitModel, optimum: Any, rows: Indices, used: Mask) -> Fit:
    """Gather the values, the residuals and the findings at the optimum."""
    statistics = statistics_of(optimum)
    written = {}
    for unknown, position, deviation in zip(model.unknowns, optimum.x, statistics.deviations.tolist(), strict=True):
        uncertainty = None if np.isnan(deviation) else deviation * unknown.slope(position)
        written[unknown.input.path] = FittedValue(float(unknown.number(position)), uncertainty, unknown.unit)
    fitted_network = network.set({path: f"{value:.8g} {unit}".strip() for path, (value, _, unit) in written.items()})
    values, uncertainties = _in_si(fitted_network, model.unknowns, written)

    computed, measured, errors = (array[0][used] for array in model.compare(optimum.x[None, :], rows))
    warnings = model.warnings(optimum.x, rows)
    row_indices, column_indices = np.nonzero(used)
    residuals = {
        "row": rows[row_indices] + 1,
        "path": object_column([model.columns.measured[column].key.label for column in column_indices]),
        "measured": measured,
        "computed": computed,
        "residual": measured - computed,
        "error": errors,
        **take_rows(warnings, row_indices),
    }
    readings = model.columns.readings
    is_used = used.any(axis=1)
    findings = [
        *model.columns.findings,
        *statistical_findings(list(values), optimum.x, statistics),
        *_plant_warnings(readings, rows[is_used], take_rows(warnings, is_used)),
        *_outlier_warnings(readings, rows[row_indices], residuals["path"], optimum.fun),
    ]
    correlations = [[None if np.isnan(value) else value for value in row] for row in statistics.correlations.tolist()]
    table = StudyTable(residuals, {}, contents_of(network).display, len(measured))
    return Fit(
        values, uncertainties, correlations, statistics.reduced_chi_square, findings, fitted_network, table, written
    )


def _in_si(
    fitted_network: Network, unknowns: list[FitUnknown], written: dict[str, FittedValue]
) -> tuple[dict[str, float], dict[str, float | None]]:
    """Return the values and their uncertainties in SI. This solves the network, as a volume flow needs its state."""
    reader = solve_network(fitted_network).result_reader

    def convert(unknown: FitUnknown, number: float) -> float:
        return float(reader.input_values(unknown.input, np.array([number]), unknown.unit)[0])

    values: dict[str, float] = {}
    uncertainties: dict[str, float | None] = {}
    for unknown in unknowns:
        path = unknown.input.path
        number, uncertainty, _ = written[path]
        values[path] = convert(unknown, number)
        # A unit may have an offset, so the uncertainty is converted as the difference of two values.
        uncertainties[path] = convert(unknown, number + uncertainty) - values[path] if uncertainty else uncertainty
    return values, uncertainties


def _plant_warnings(readings: Readings, rows: Indices, warnings: TableColumns) -> Iterator[Finding]:
    """Yield one finding that sums up the fitted plant's own warnings in these rows, if it has any."""
    warned = np.flatnonzero(warnings["warnings"])
    if len(warned):
        message = (
            f"the fitted plant has warnings in {len(warned)} of the rows; "
            f"the first is in {readings.row_name(rows[warned[0]])}: {warnings['worst_warning'][warned[0]]}"
        )
        yield Finding("warning", "row_warnings", None, message)


def _outlier_warnings(readings: Readings, rows: Indices, paths: Any, weighted_residuals: Floats) -> Iterator[Finding]:
    """Yield a finding for each outlier. `rows` and `paths` say which reading each residual belongs to."""
    for index in outliers(weighted_residuals).tolist():
        message = f"{readings.row_name(rows[index])}: {paths[index]} is {abs(weighted_residuals[index]):.0f} errors off"
        yield Finding("warning", "outlier", None, message)
