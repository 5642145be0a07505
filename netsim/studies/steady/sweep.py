"""A table of results over one or more inputs."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from netsim.arrays import Floats
from netsim.errors import Fault, InputError, quoted
from netsim.network.inputs import Input, find_input
from netsim.network.network import Network, contents_of
from netsim.network.results import ResultKey
from netsim.solver.results.gather import ResultReader
from netsim.spreadsheets.headers import LABELS
from netsim.studies.batch.axes import MOST_CASES, Axis, axis_of
from netsim.studies.batch.case_set import CaseSet
from netsim.studies.batch.executor import ChunkExecutor
from netsim.studies.batch.solving import (
    MOST_WORDED,
    WARNING_COLUMNS,
    display_of,
    heading,
    headings_of,
    size_of,
    wanted_results,
    warning_columns,
)
from netsim.studies.batch.table import Columns, StudyTable, objects, picked, stacked
from netsim.units.cells import split_header
from netsim.units.display import Display
from netsim.units.numbers import split_number


def sweep(
    network: Network,
    inputs: Any,
    *,
    collect: str | Iterable[str] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
) -> Any:
    """Return a DataFrame in SI with one row a case. A case with no solution has its `status` and `reason`.

    `inputs` maps paths to a pint array, a list or "FROM..TO:COUNT", and every combination is a case. Or it is a
    DataFrame with one row a case, whose headers are paths, as in `demand [kg/s]`. `collect` lists result paths.
    """
    if isinstance(inputs, Mapping):
        cases = grid(network, inputs)
    elif hasattr(inputs, "columns"):
        cases = listed_cases(network, [(str(name), column.to_numpy()) for name, column in inputs.items()])
    else:
        raise InputError(f"expected a mapping of paths to their values, or a DataFrame of cases, got {quoted(inputs)}")
    return run_sweep(network, cases, collect, ChunkExecutor(workers, scheduler)).frame()


@dataclass(frozen=True, slots=True)
class Cases:
    """Every combination of several factors. The axes of one factor step together, and the last factor is fastest."""

    factors: list[list[Axis]]
    labels: dict[str, Any] = field(default_factory=dict)  # for the rows of the first factor
    origin: tuple[str, list[int]] | None = None  # the file of those rows, and their lines

    @property
    def shape(self) -> list[int]:
        return [len(factor[0].numbers) for factor in self.factors]

    @property
    def axes(self) -> list[Axis]:
        return [axis for factor in self.factors for axis in factor]

    def located(self, fault: Fault, axis: int, number: float) -> Fault:
        """Point a fault in one value of an axis to the first line that has it."""
        if not self.origin or axis >= len(self.factors[0]):
            return fault
        row = int(np.flatnonzero(self.axes[axis].numbers == number)[0])
        return Fault(fault.message, (self.axes[axis].path,), self.origin[0], self.origin[1][row])

    def rows(self, start: int, stop: int) -> Floats:
        """Each row starts with the case's number."""
        numbers = np.arange(start, stop)
        places = zip(self.factors, np.unravel_index(numbers, self.shape), strict=True)
        return np.column_stack([numbers, *(axis.numbers[at] for factor, at in places for axis in factor)])


def grid(network: Network, inputs: Mapping[str, Any]) -> Cases:
    return Cases([[axis] for axis in _axes(network, [(str(path), values, "") for path, values in inputs.items()])])


def listed_cases(network: Network, columns: Sequence[tuple[str, Any]]) -> Cases:
    """An empty cell leaves its input as the network has it."""
    parameters = contents_of(network).context.parameters
    labels = {
        name: objects(list(values)) for name, values in columns if name.casefold() in LABELS and name not in parameters
    }
    given = [(*split_header(name), values) for name, values in columns if name not in labels]
    return Cases([_axes(network, [(path, values, unit) for path, unit, values in given])], labels)


def _axes(network: Network, given: list[tuple[str, Any, str]]) -> list[Axis]:
    axes: list[Axis] = []
    faults: list[Fault] = [] if given else [Fault("expected at least one input to vary")]
    for path, values, unit in given:
        try:
            axes.append(axis_of(find_input(contents_of(network), path), values, unit))
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)
    return axes


@dataclass
class _Job:
    family: CaseSet
    paths: list[str]
    display: Display
    is_terse: bool
    inputs: list[Input] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"inputs": None}

    def __call__(self, chunk: Floats) -> Columns:
        self.inputs = self.inputs or self.family.inputs()
        rows = chunk[:, 1:]
        solved, invalid = self.family.solve(rows)
        pieces = [
            {
                "": places,
                **self._given(rows[places], part.gather),
                **part.columns(self._wanted(part.network), self.display, is_terse=self.is_terse),
            }
            for places, part in solved
        ]
        if invalid:
            places = np.array(list(invalid))
            verdict = {"status": objects(["invalid"] * len(places)), "reason": objects(list(invalid.values()))}
            verdict |= warning_columns([()] * len(places))
            pieces.append({"": places, **self._given(rows[places], None), **verdict})
        columns = stacked(pieces)
        return picked(columns, np.argsort(columns[""])) | {"": chunk[:, 0].astype(np.intp)}

    def _wanted(self, network: Network) -> list[ResultKey]:
        """A case may have changed an element's type, and with it what results there are."""
        found = []
        for path in self.paths:
            with suppress(InputError):
                found += wanted_results(contents_of(network), path)
        return found

    def _given(self, rows: Floats, gather: ResultReader | None) -> Columns:
        assert self.inputs
        pairs = zip(self.family.axes, self.inputs, rows.T, strict=True)
        return {f" {axis.path}": _in_si(axis, moved, numbers, gather) for axis, moved, numbers in pairs}


def _written(axis: Axis, moved: Input) -> tuple[Floats, str] | None:
    """Return an axis's choices as numbers in one unit, if they are."""
    values = [moved.current if value is None else value for value in axis.choices or ()]
    try:
        unit = split_number(values[0])[1] if moved.is_numeric and isinstance(values[0], str) else None
        return None if unit is None else (np.array([moved.number_in(value, unit) for value in values]), unit)
    except ValueError:
        return None


def _in_si(axis: Axis, moved: Input, numbers: Floats, gather: ResultReader | None) -> Any:
    spelling = axis.unit
    if axis.choices:
        written = _written(axis, moved)
        if written is None:
            return objects([moved.current if (value := axis.value(number)) is None else value for number in numbers])
        numbers, spelling = written[0][numbers.astype(np.intp)], written[1]
    if gather:
        return gather.input_values(moved, numbers, spelling)
    unit = moved.unit(spelling)
    return numbers * unit.factor + unit.offset if unit.basis in (None, "mass") else numbers * np.nan


def run_sweep(
    network: Network, cases: Cases, collect: str | Iterable[str] | None, runner: ChunkExecutor, units: str = ""
) -> StudyTable:
    contents, total = contents_of(network), math.prod(cases.shape)
    if total > MOST_CASES:
        raise InputError(f"the grid has {total} cases; a sweep takes at most {MOST_CASES}")
    wanted, display = wanted_results(contents, collect), display_of(contents, units)
    family = CaseSet(network, cases.axes)
    family.check(cases.rows(0, 1)[0, 1:], cases.located)
    with runner:
        size = runner.chunk_size(total, size_of(contents))
        chunks: Iterator[Floats] = (cases.rows(start, min(start + size, total)) for start in range(0, total, size))
        job = _Job(family, [one.label for one in wanted], display, is_terse=total > MOST_WORDED)
        pieces = runner.run(job, chunks, total, "Sweep")
    found = stacked(pieces)
    numbers = found.get("", np.zeros(0, dtype=np.intp))
    places = np.unravel_index(numbers, cases.shape)
    table = StudyTable(
        {name: labels[places[0]] for name, labels in cases.labels.items()},
        headings_of(contents, wanted),
        display,
        total,
    )
    at_axes = [at for factor, at in zip(cases.factors, places, strict=True) for _ in factor]
    for axis, moved, at in zip(cases.axes, family.inputs(), at_axes, strict=True):
        # A path can name both an input and a result, such as a pressure. The result then keeps the name.
        name = f"{axis.path} (set)" if axis.path in [one.label for one in wanted] else axis.path
        table.columns[name] = found.get(f" {axis.path}", np.zeros(0))
        written = _written(axis, moved) if axis.choices else (axis.numbers, axis.unit)
        if written:
            table.written[name] = written[0][axis.numbers[at].astype(np.intp) if axis.choices else at], written[1]
            table.headings[name] = replace(
                heading(contents, moved.kind_in(written[1])), elevation=moved.units.site.elevation
            )
    for name in ("status", *(one.label for one in wanted), "broken_limits", "worst_limit", "reason", *WARNING_COLUMNS):
        table.columns[name] = found.get(name, np.full(len(numbers), np.nan))
    return table
