"""The highest or the lowest value of an input that keeps every limit.

This file reads the question and words the answer. `capacity_search.py` does the search.
"""

import math
from collections.abc import Iterable, Sequence, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.errors import Fault, Finding, InputError, SolveError, listing, quoted, suggestion
from netsim.network.inputs import Input, find_input
from netsim.network.network import Network, contents_of
from netsim.network.paths import matches, path_error
from netsim.solver.results.view import CaseView
from netsim.specs.fields import Count, Measure
from netsim.studies.batch.executor import ChunkExecutor
from netsim.studies.batch.result_columns import as_list, display_of, heading_for
from netsim.studies.batch.table import StudyTable, object_column
from netsim.studies.steady.capacity_search import CapacityJob, CapacitySearch, SearchRange
from netsim.units import kinds
from netsim.units.display import figures
from netsim.units.numbers import split_number

# A relative gap this narrow between a feasible and an infeasible value settles the answer, whatever lies within it.
_NEGLIGIBLE_GAP = 1e-4
_TEMPERATURE_SCALE = 30  # K; the first scan of a temperature reaches this far to either side


def capacity(
    network: Network,
    path: str,
    *,
    between: Sequence[Any] | None = None,
    ignore: str | Iterable[str] | None = None,
    lowest: bool = False,
    workers: int = 1,
    scheduler: str | None = None,
) -> Any:
    """Find the highest value of an input at which the plant has a solution and keeps every limit.

    The search scans outward from the input's present value, and then narrows in to a relative precision of 1e-7. If
    the values that keep the limits form separate ranges, it can miss a higher range, unless `between` directs it.

    Parameters
    ----------
    network : Network
        The plant, with its `limits`.
    path : str
        The input or parameter to vary, such as "town.flow". It must be a number.
    between : pair of values, optional
        The lowest and the highest value to try, such as ("5 kg/s", "50 kg/s"), or the text "5..50 kg/s".
    ignore : str or list of str, optional
        The paths or patterns of limits to pass over, such as "*.temperature".
    lowest : bool, default False
        Whether to find the lowest value instead, such as the least set pressure that serves all consumers.
    workers : int, default 1
        The number of processes on this machine that share the cases.
    scheduler : str, optional
        The address of a Dask scheduler, whose cluster then solves the cases. It cannot be combined with `workers`.

    Returns
    -------
    pandas.DataFrame
        One row, with these columns:

        - `path` is the input, and `value` is the answer in SI.
        - `binding` is the Finding that appears just beyond the answer, or None if the search reached its bound.
        - `route` is there only with `lowest`. It maps each edge on the way to the binding element to its pressure drop.
        - `warnings` counts the plant's warnings at the answer, and `worst_warning` is the text of the first.
        - `not_converged` lists the values, in SI, on which the solver failed and which the search passed over.

    Raises
    ------
    InputError
        If the path is not a numeric input, the input has no value and `between` is not given, `between` is wrong, a
        pattern in `ignore` matches no limit, or `workers` or `scheduler` cannot be used.
    SolveError
        If no value keeps the limits, or if nothing limits the input. Its status is "not_converged" if the solver's
        failures hide where the limit lies.

    Examples
    --------
    >>> import netsim
    >>> network = netsim.load({
    ...     "netsim": 1,
    ...     "fluid": "cold_water",
    ...     "nodes": {
    ...         "works": {"type": "source", "pressure": "5 bar"},
    ...         "town": {"type": "consumer", "flow": "10 kg/s", "limits": {"pressure": {"min": "2 bar"}}},
    ...     },
    ...     "edges": {
    ...         "main": {"type": "pipe", "from": "works", "to": "town",
    ...                  "length": "1 km", "diameter": "100 mm", "roughness": "0.05 mm"},
    ...     },
    ... })
    >>> answer = netsim.capacity(network, "town.flow").iloc[0]
    >>> round(float(answer["value"]), 1)  # in kg/s
    13.9
    >>> answer["binding"].element, answer["binding"].code
    ('town', 'limit')
    """
    return run_capacity(network, path, between, ignore, ChunkExecutor(workers, scheduler), lowest=lowest).frame()


def run_capacity(
    network: Network,
    path: str,
    between: Sequence[Any] | None,
    ignore: str | Iterable[str] | None,
    executor: ChunkExecutor,
    units: str = "",
    *,
    lowest: bool = False,
) -> StudyTable:
    """Do the work of `capacity`. `units` is the text of the option `--units`."""
    contents = contents_of(network)
    varied = find_input(contents, str(path))
    display = display_of(contents, units)
    sign = -1.0 if lowest else 1.0
    search_range = _search_range(varied, between).times(sign)
    ignored = _ignored_limits(network, as_list(ignore))
    search = CapacitySearch(network, varied, search_range, sign, ignored, display, executor)
    users_numbers = np.array([search_range.low, search_range.high] if between else [search_range.start])
    search.job(users_numbers).case_set.check(sign * users_numbers[:1])
    with executor:
        search.run()
    if executor.interrupted:
        raise KeyboardInterrupt  # a value that is only known to be too low is no answer

    job = search.job(search.numbers)
    verdict = _CapacityVerdict(search, job, path)
    if search.highest_feasible < 0:
        raise verdict.nothing_feasible_error()
    binding = verdict.binding()
    answer = search.numbers[search.highest_feasible]
    solved = job.solve(answer)
    columns = {
        "path": object_column([path]),
        "value": np.array([job.value_in_si(solved, answer)]),
        "binding": object_column([binding]),
    }
    if lowest:
        columns["route"] = object_column([_pressure_drops_to(solved.view(0), binding)])
    columns |= solved.warnings(display)
    unconverged = sorted(job.value_in_si(solved, number) for number in search.numbers[search.unconverged])
    columns["not_converged"] = object_column([unconverged])
    return StudyTable(
        columns,
        headings={"value": heading_for(contents, varied.kind_in(search_range.unit))},
        display=display,
        expected=1,
        written={"value": (np.array([sign * answer]), search_range.unit)},
        findings=verdict.unconverged_warnings(),
    )


def _search_range(varied: Input, between: Sequence[Any] | None) -> SearchRange:
    """Return the range that the user gave, or else all that the input's field allows, starting from its value."""
    if not varied.is_numeric:
        raise path_error(varied.path, "expected an input that is a number")
    if between is not None:
        between = between.split("..") if isinstance(between, str) else between
        if not isinstance(between, Sized) or len(between) != 2:
            raise path_error(varied.path, f"expected the lowest and the highest value to try, got {quoted(between)}")
        low, high, unit = varied.range(*between)
        if low >= high:
            raise path_error(varied.path, "expected the lowest value first, and a higher one after it")
        return SearchRange((low + high) / 2, (high - low) / 2, low, high, unit)
    try:
        start, unit = split_number(varied.current if isinstance(varied.current, str) else "")
    except ValueError:
        message = "it has no number to start from; give it one, or give the range to search"
        raise path_error(varied.path, message) from None
    conversion = varied.unit(unit)
    if varied.kind_in(unit) is kinds.TEMPERATURE:
        scale = _TEMPERATURE_SCALE / conversion.factor
    else:
        scale = abs(start + conversion.offset / conversion.factor)  # a gauge pressure counts by its absolute value
    return SearchRange(start, scale or 1.0, *_field_bounds(varied, start, unit), unit)


def _field_bounds(varied: Input, start: float, unit: str) -> tuple[float, float]:
    """Return the lowest and the highest value that an input's field allows, in the given unit."""
    field = varied.field
    if isinstance(field, Count):
        return field.least, field.most or math.inf
    low, high = -math.inf, math.inf
    if isinstance(field, Measure) and varied.kind_in(unit) is field.kind:
        conversion = varied.unit(unit)
        low_in_si = field.above if field.least is None else field.least
        if low_in_si is None and field.kind in (kinds.PRESSURE, kinds.TEMPERATURE):
            low_in_si = 0.0
        if low_in_si is not None:
            low = (low_in_si - conversion.offset) / conversion.factor
            if field.least is None:  # the bound itself is not allowed
                low += 1e-6 * (start - low)
        if field.most is not None:
            high = (field.most - conversion.offset) / conversion.factor
    return low, high


def _ignored_limits(network: Network, patterns: list[str]) -> frozenset[tuple[str, str]]:
    """Return the element and the result of each limit that a pattern matches. Each pattern must match some limit."""
    limits = {
        f"{name}.{result}": (name, result)
        for items in contents_of(network).elements.values()
        for name, item in items.items()
        for result, _ in item.limits
    }
    ignored = []
    faults = []
    for pattern in dict.fromkeys(patterns):
        if matching := [limit for path, limit in limits.items() if matches(pattern, path)]:
            ignored += matching
        else:
            faults.append(Fault(f"no limit has this path; {suggestion(pattern, limits, 'limits')}", (pattern,)))
    if faults:
        raise InputError(faults)
    return frozenset(ignored)


def _pressure_drops_to(view: CaseView, binding: Finding | None) -> dict[str, float]:
    """Return the pressure drop of each edge on the way to the element that binds."""
    element = str(binding and binding.element)
    for section, items in view.contents.elements.items():
        if element in items:
            route = view.route_to(section, element)
            return {edge: results["pressure_drop"] for edge, results in view.plain("edges", route).items()}
    return {}


@dataclass(frozen=True)
class _CapacityVerdict:
    """Puts into words what a finished search shows, and what it leaves open."""

    search: CapacitySearch
    job: CapacityJob
    path: str

    def _value_text(self, index: int) -> str:
        search = self.search
        return f"{figures(search.sign * search.numbers[index], 6)} {search.range.unit}".strip()

    def _range_text(self, first: int, last: int) -> str:
        """Return the values at two indices as "A to B" with the lower first, or as one value if they read the same."""
        if self.search.sign < 0:
            first, last = last, first
        return " to ".join(dict.fromkeys([self._value_text(first), self._value_text(last)]))

    def _cause(self, index: int) -> list[Finding]:
        finding = self.job.explain(self.search.numbers[index])
        return [finding] if finding else []

    def unconverged_warnings(self) -> list[Finding]:
        """Return a warning that names the values that did not converge, if any. Neighbors are named as one range."""
        failed = np.flatnonzero(self.search.unconverged)
        if not len(failed):
            return []
        stretches = np.split(failed, np.flatnonzero(np.diff(failed) > 1) + 1)
        if self.search.sign < 0:
            stretches.reverse()
        message = (
            f"the solver did not converge on {len(failed)} of the {len(self.search.numbers)} values tried, so it is "
            f"not known whether the limits hold with {self.path} at "
            f"{listing((self._range_text(stretch[0], stretch[-1]) for stretch in stretches), last='or')}"
        )
        return [Finding("warning", "not_converged", None, message)]

    def nothing_feasible_error(self) -> SolveError:
        """Return the error for a search that found no feasible value, with what is wrong at the nearest miss."""
        search = self.search
        # The nearest miss has converged, has the least excess, and among equals lies closest to the start.
        nearest = int(np.lexsort((np.abs(search.numbers - search.range.start), search.excess, search.unconverged))[0])
        tried = self._range_text(0, -1)
        cause = self._cause(nearest)
        if search.unconverged.any():
            message = f"no {self.path} from {tried} was found that keeps every limit, but there may be one"
            findings = [Finding("error", "not_converged", None, message), *self.unconverged_warnings(), *cause]
            return SolveError("not_converged", findings)
        message = f"no {self.path} from {tried} keeps every limit; the nearest is {self._value_text(nearest)}"
        return SolveError("infeasible", [Finding("error", "no_capacity", None, message), *cause])

    def binding(self) -> Finding | None:
        """Return what binds, or None at the end of the range. Raises SolveError if the search found no boundary."""
        search = self.search
        feasible, infeasible = search.highest_feasible, search.next_infeasible
        if feasible + 1 == len(search.numbers):
            if search.numbers[feasible] >= search.range.high:
                return None
            reach = f"{'up' if search.sign > 0 else 'down'} to {self._value_text(feasible)}"
            values = "every value that converged" if search.unconverged.any() else "every value"
            message = f"nothing limits {self.path}: {values} {reach} keeps the limits"
            raise SolveError("infeasible", [Finding("error", "unlimited", None, message), *self.unconverged_warnings()])
        if infeasible is not None and (
            infeasible == feasible + 1 or search.is_narrow(feasible, infeasible, _NEGLIGIBLE_GAP)
        ):
            binding = self.job.explain(search.numbers[infeasible])
            if not (binding and binding.code == "not_converged"):
                return binding
        beyond = "" if infeasible is None else f", and at {self._value_text(infeasible)} it does not"
        message = (
            f"the capacity was not found, since the solver fails at the boundary: with {self.path} at "
            f"{self._value_text(feasible)} the plant keeps its limits{beyond}"
        )
        error = Finding("error", "not_converged", None, message)
        raise SolveError("not_converged", [error, *self.unconverged_warnings(), *self._cause(feasible + 1)])
