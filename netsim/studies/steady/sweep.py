"""Solving a network for many values of one or more inputs."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.errors import Fault, InputError, quoted
from netsim.network.inputs import Input, find_input
from netsim.network.network import Network, contents_of
from netsim.network.results import ResultKey
from netsim.solver.results.gather import ResultReader
from netsim.spreadsheets.headers import LABELS
from netsim.studies.batch.axes import MOST_CASES, Axis, axis_of
from netsim.studies.batch.case_set import CaseSet
from netsim.studies.batch.executor import ChunkExecutor
from netsim.studies.batch.result_columns import display_of, heading_for, headings_of, results_to_collect
from netsim.studies.batch.solving import (
    MOST_CASES_WITH_FULL_WARNINGS,
    WARNING_COLUMNS,
    elements_per_case,
    warning_columns,
)
from netsim.studies.batch.table import StudyTable, TableColumns, object_column, stack_rows, take_rows
from netsim.units.cells import split_header
from netsim.units.display import Display
from netsim.units.numbers import split_number

_CASE_NUMBER = ""  # the header of a working column, which no result can have


def sweep(
    network: Network,
    inputs: Any,
    *,
    collect: str | Iterable[str] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
) -> Any:
    """Solve a network for many values of its inputs.

    Parameters
    ----------
    network : Network
        The plant. Every input that is not varied keeps its value.
    inputs : dict or pandas.DataFrame
        A dict maps the path of each input to its values: a list, a pint array, or a text "FROM..TO:COUNT" for evenly
        spaced values. Every combination is then a case, and the last input varies fastest.
        A DataFrame has one case in each row. Its headers are paths, which may have units, as in "demand [kg/s]".
        An empty cell leaves its input as it is, and a column such as `case` or `name` labels the rows.
    collect : str or list of str, optional
        The paths of the results to collect, such as "town.pressure" or "*.power". The default is the plant's power,
        heat loss and lowest pressure, the value of each control, and the flow or pressure of each terminal node, such
        as a source or a consumer, if there are at most six.
    workers : int, default 1
        The number of processes on this machine that share the cases.
    scheduler : str, optional
        The address of a Dask scheduler, whose cluster then solves the cases. It cannot be combined with `workers`.

    Returns
    -------
    pandas.DataFrame
        A row for each case, in SI, with flows in kg/s. The inputs and the results are headed by their paths. An input
        that is also collected as a result is headed "PATH (set)". Every row has these columns too:

        - `status` is "solved", "infeasible" (there is no solution), "not_converged" (none was found, but there may be
          one) or "invalid" (the values do not go together). A case that is not solved raises nothing.
        - `broken_limits` counts the limits that are broken, and `worst_limit` is the path of the worst.
        - `reason` says why the case has no solution, or misses a control's target.
        - `warnings` counts the case's warnings, and `worst_warning` is the text of the first.

        `attrs["units"]` names the unit of each column. After Ctrl-C the finished rows are returned with a warning, and
        `attrs["complete"]` is false.

    Raises
    ------
    InputError
        If a path is unknown, a value is wrong in itself, an input is varied twice or adjusted by a control, there are
        more than 50 million cases, or `workers` or `scheduler` cannot be used.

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
    >>> table = netsim.sweep(network, {"town.flow": "5..20 kg/s:4"}, collect="town.pressure")
    >>> table["status"].tolist()
    ['solved', 'solved', 'solved', 'infeasible']
    >>> (table["town.pressure"] / 1e5).round(1).tolist()  # in bar
    [4.6, 3.4, 1.5, nan]
    """
    if isinstance(inputs, Mapping):
        cases = grid_cases(network, inputs)
    elif hasattr(inputs, "columns"):
        cases = listed_cases(network, [(str(name), column.to_numpy()) for name, column in inputs.items()])
    else:
        raise InputError(f"expected a mapping of paths to their values, or a DataFrame of cases, got {quoted(inputs)}")
    return run_sweep(network, cases, collect, ChunkExecutor(workers, scheduler)).frame()


@dataclass(frozen=True, slots=True)
class SweepCases:
    """The cases of a sweep, which are all combinations of the levels of several factors.

    A factor is a list of axes that step together: a single axis in a grid, or all columns of a table of cases. The
    last factor varies fastest. If there is a table, it is the first factor.
    """

    factors: list[list[Axis]]
    labels: dict[str, Any] = field(default_factory=dict)  # the table's columns that only label its rows
    origin: tuple[str, list[int]] | None = None  # the table's file, and the line of each row

    @property
    def shape(self) -> list[int]:
        """The number of levels of each factor."""
        return [len(factor[0].numbers) for factor in self.factors]

    @property
    def axes(self) -> list[Axis]:
        """The axes of all factors, in order."""
        return [axis for factor in self.factors for axis in factor]

    def locate_fault(self, fault: Fault, axis_index: int, number: float) -> Fault:
        """Point a fault in one value of an axis to the first line of the table that has this value."""
        if not self.origin or axis_index >= len(self.factors[0]):
            return fault
        file, lines = self.origin
        axis = self.axes[axis_index]
        row = int(np.flatnonzero(axis.numbers == number)[0])
        return Fault(fault.message, (axis.path,), file, lines[row])

    def levels(self, case_numbers: Indices) -> list[Indices]:
        """Return, for each axis, the index of the value that each of these cases has."""
        factor_levels = np.unravel_index(case_numbers, self.shape)
        return [levels for factor, levels in zip(self.factors, factor_levels, strict=True) for _ in factor]

    def rows(self, start: int, stop: int) -> Floats:
        """Return a range of the cases. Each row has the number of the case, and then its number on each axis."""
        case_numbers = np.arange(start, stop)
        columns = [axis.numbers[levels] for axis, levels in zip(self.axes, self.levels(case_numbers), strict=True)]
        return np.column_stack([case_numbers, *columns])


def grid_cases(network: Network, inputs: Mapping[str, Any]) -> SweepCases:
    """Return every combination of the inputs' values. Raises InputError."""
    axes = _read_axes(network, [(str(path), values, "") for path, values in inputs.items()])
    return SweepCases([[axis] for axis in axes])


def listed_cases(network: Network, columns: Sequence[tuple[str, Any]]) -> SweepCases:
    """Return the cases in a table's rows. An empty cell leaves its input as the network has it. Raises InputError."""
    parameters = contents_of(network).context.parameters
    labels = {}
    inputs = []
    for header, values in columns:
        if header.casefold() in LABELS and header not in parameters:
            labels[header] = object_column(list(values))
        else:
            path, unit = split_header(header)
            inputs.append((path, values, unit))
    return SweepCases([_read_axes(network, inputs)], labels)


def _read_axes(network: Network, inputs: list[tuple[str, Any, str]]) -> list[Axis]:
    """Read each input's path, values and unit into an axis. Raises InputError with all faults at once."""
    if not inputs:
        raise InputError([Fault("expected at least one input to vary")])
    axes: list[Axis] = []
    faults: list[Fault] = []
    for path, values, unit in inputs:
        try:
            axes.append(axis_of(find_input(contents_of(network), path), values, unit))
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)
    return axes


def _input_header(axis: Axis) -> str:
    """Return the header of an input's working column. The space keeps it apart from a result with the same path."""
    return f" {axis.path}"


@dataclass
class _SweepJob:
    """Solves a chunk of `Cases.rows`, and returns their inputs and results in SI."""

    case_set: CaseSet
    result_paths: list[str]
    display: Display
    is_terse: bool
    inputs: list[Input] | None = None  # a cache, which each worker fills for itself

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"inputs": None}

    def __call__(self, chunk: Floats) -> TableColumns:
        self.inputs = self.inputs or self.case_set.inputs()
        case_numbers = chunk[:, 0].astype(np.intp)
        rows = chunk[:, 1:]
        segments, invalid = self.case_set.solve(rows)
        pieces = [
            {
                _CASE_NUMBER: case_numbers[indices],
                **self._input_columns(rows[indices], solved.result_reader),
                **solved.columns(self._result_keys(solved.network), self.display, is_terse=self.is_terse),
            }
            for indices, solved in segments
        ]
        if invalid:
            indices = np.array(list(invalid))
            pieces.append(
                {
                    _CASE_NUMBER: case_numbers[indices],
                    **self._input_columns(rows[indices], None),
                    "status": object_column(["invalid"] * len(indices)),
                    "reason": object_column(list(invalid.values())),
                    **warning_columns([()] * len(indices)),
                }
            )
        columns = stack_rows(pieces)
        return take_rows(columns, np.argsort(columns[_CASE_NUMBER]))

    def _result_keys(self, network: Network) -> list[ResultKey]:
        """Return the results that this network has. A case may change an element's type, and with it its results."""
        keys = []
        for path in self.result_paths:
            with suppress(InputError):
                keys += results_to_collect(contents_of(network), path)
        return keys

    def _input_columns(self, rows: Floats, reader: ResultReader | None) -> TableColumns:
        assert self.inputs
        return {
            _input_header(axis): _input_in_si(axis, varied, numbers, reader)
            for axis, varied, numbers in zip(self.case_set.axes, self.inputs, rows.T, strict=True)
        }


def _choices_as_numbers(axis: Axis, varied: Input) -> tuple[Floats, str] | None:
    """Return an axis's choices as numbers in the unit of the first, or None if they are not all such quantities."""
    values = [varied.current if value is None else value for value in axis.choices or ()]
    if not (varied.is_numeric and isinstance(values[0], str)):
        return None
    try:
        _, unit = split_number(values[0])
        return np.array([varied.number_in(value, unit) for value in values]), unit
    except ValueError:
        return None


def _input_in_si(axis: Axis, varied: Input, numbers: Floats, reader: ResultReader | None) -> Any:
    """Return an input's column: quantities in SI, and anything else as it is written.

    Invalid cases have no `reader`. A value whose conversion needs the solved fluid, such as a flow by volume, is then
    NaN.
    """
    unit = axis.unit
    if axis.choices:
        quantities = _choices_as_numbers(axis, varied)
        if quantities is None:
            values = (axis.value(number) for number in numbers)
            return object_column([varied.current if value is None else value for value in values])
        choice_numbers, unit = quantities
        numbers = choice_numbers[numbers.astype(np.intp)]
    if reader:
        return reader.input_values(varied, numbers, unit)
    conversion = varied.unit(unit)
    if conversion.basis in (None, "mass"):
        return numbers * conversion.factor + conversion.offset
    return np.full(len(numbers), np.nan)


def _input_as_written(axis: Axis, varied: Input, levels: Indices) -> tuple[Floats, str] | None:
    """Return an input's column in the unit that it was given in, or None if its values are not quantities."""
    if not axis.choices:
        return axis.numbers[levels], axis.unit
    quantities = _choices_as_numbers(axis, varied)
    if quantities is None:
        return None
    choice_numbers, unit = quantities
    return choice_numbers[axis.numbers[levels].astype(np.intp)], unit


def run_sweep(
    network: Network, cases: SweepCases, collect: str | Iterable[str] | None, executor: ChunkExecutor, units: str = ""
) -> StudyTable:
    """Do the work of `sweep`. `units` is the text of the option `--units`."""
    contents = contents_of(network)
    total = math.prod(cases.shape)
    if total > MOST_CASES:
        raise InputError(f"the grid has {total} cases; a sweep takes at most {MOST_CASES}")
    keys = results_to_collect(contents, collect)
    result_paths = [key.label for key in keys]
    display = display_of(contents, units)
    case_set = CaseSet(network, cases.axes)
    case_set.check(cases.rows(0, 1)[0, 1:], cases.locate_fault)
    with executor:
        size = executor.chunk_size(total, elements_per_case(contents))
        chunks: Iterator[Floats] = (cases.rows(start, min(start + size, total)) for start in range(0, total, size))
        job = _SweepJob(case_set, result_paths, display, is_terse=total > MOST_CASES_WITH_FULL_WARNINGS)
        pieces = executor.run(job, chunks, total, "Sweep")
    results = stack_rows(pieces)

    # After an interrupt, some cases or all of them are missing.
    case_numbers = results.get(_CASE_NUMBER, np.zeros(0, dtype=np.intp))
    levels_by_axis = cases.levels(case_numbers)
    label_columns = {header: labels[levels_by_axis[0]] for header, labels in cases.labels.items()}
    table = StudyTable(label_columns, headings_of(contents, keys), display, total)
    for axis, varied, levels in zip(cases.axes, case_set.inputs(), levels_by_axis, strict=True):
        # A path can name both an input and a result, such as a pressure. The result then keeps the name.
        header = f"{axis.path} (set)" if axis.path in result_paths else axis.path
        table.columns[header] = results.get(_input_header(axis), np.zeros(0))
        if written := _input_as_written(axis, varied, levels):
            _, unit = table.written[header] = written
            heading = heading_for(contents, varied.kind_in(unit))
            table.headings[header] = replace(heading, elevation=varied.units.site.elevation)
    for header in ("status", *result_paths, "broken_limits", "worst_limit", "reason", *WARNING_COLUMNS):
        table.columns[header] = results.get(header, np.full(len(case_numbers), np.nan))
    return table
