"""The largest or the lowest value of an input that keeps every limit."""

import math
from collections.abc import Iterable, Sequence, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.arrays import Floats
from netsim.errors import Fault, Finding, InputError, SolveError, quoted, suggestion
from netsim.network.inputs import Input, find_input
from netsim.network.network import Network, contents_of
from netsim.network.paths import matches, path_error
from netsim.specs.fields import Count, Measure
from netsim.studies.axes import Axis
from netsim.studies.family import Family
from netsim.studies.running import Runner
from netsim.studies.solving import Solved, display_of, heading, listed, size_of
from netsim.studies.table import Columns, StudyTable, objects, picked, stacked
from netsim.units import kinds
from netsim.units.display import Display, figures
from netsim.units.numbers import split_number

_NEAR = np.array([-1, -0.9, -0.75, -0.5, -0.25, -0.1, 0, 0.1, 0.25, 0.5, 1])  # of the input's own size, from its value
_POINTS = 7  # in each round of narrowing
_PRECISION = 1e-7  # relative
_MOST_WIDENINGS = 3  # each by a factor of 128
_MOST_ZOOMS = 5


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
    """Return a DataFrame of one row: the largest `value` in SI that keeps every limit, and the finding `binding`.

    `between` bounds the search, and `binding` is None if nothing binds within it. `ignore` lists limits to pass over,
    such as `*.temperature`. With `lowest` it finds the least value, such as a set pressure, and also gives the `route`
    to the element that binds, with the pressure drop of each edge. Raises SolveError if no value keeps the limits.
    """
    return run_capacity(network, path, between, ignore, Runner(workers, scheduler), lowest=lowest).frame()


@dataclass
class _Job:
    """Gives each value its worst excess over the limits, which is infinite where there is no solution."""

    family: Family
    ignored: frozenset[tuple[str, str]]
    display: Display
    sign: float  # numbers are the values times this, so that the search is always for the highest

    def __call__(self, numbers: Floats) -> Columns:
        solved, _ = self.family.solve(self.sign * numbers[:, None])
        excess = np.full(len(numbers), np.inf)
        for places, part in solved:
            excess[places] = [self._worst(part, index)[0] for index in range(len(places))]
        return {"number": numbers, "excess": excess}

    def _worst(self, part: Solved, index: int) -> tuple[float, Any, int]:
        solution, case = part.verdicts.solution, int(part.cases[index])
        worst: tuple[float, Any, int] = (-math.inf if solution.status[case] == "solved" else math.inf, None, -1)
        for check in solution.checks:
            own = np.flatnonzero((solution.plan.cases[check.section][check.rows] == case) & (check.excess > worst[0]))
            for unit in own[np.argsort(-check.excess[own])].tolist():
                if (part.element(check, check.rows[unit], case), check.name) not in self.ignored:
                    worst = float(check.excess[unit]), check, int(check.rows[unit])
                    break
        return worst

    def route(self, number: float, binding: Finding | None) -> dict[str, float]:
        """Return the pressure drops on the way to the element that binds, at a value that keeps the limits."""
        view = self.family.solve(np.array([[self.sign * number]]))[0][0][1].view(0)
        name = str(binding and binding.element)
        names = next(
            (view.route_to(section, name) for section, items in view.contents.elements.items() if name in items), []
        )
        return {edge: found["pressure_drop"] for edge, found in view.plain("edges", names).items()}

    def explain(self, number: float) -> tuple[float, Finding | None]:
        """Return a value in SI, and what is worst about it."""
        number *= self.sign
        solved, invalid = self.family.solve(np.array([[number]]))
        if invalid:
            return math.nan, Finding("error", "invalid", None, invalid[0])
        part = solved[0][1]
        value = float(
            part.gather.input_values(self.family.inputs()[0], np.array([number]), self.family.axes[0].unit)[0]
        )
        excess, check, row = self._worst(part, 0)
        if excess <= 0:
            return value, None
        return value, part.limit_finding(0, check, row, self.display) if check else part.view(0).findings(self.display)[
            0
        ]


class _Search:
    def __init__(
        self, network: Network, moved: Input, unit: str, ignored: Any, display: Display, runner: Runner, sign: float
    ) -> None:
        self._sign = sign
        self._network, self._moved, self._unit, self._runner = network, moved, unit, runner
        self._ignored, self._display = ignored, display
        self.tried: Columns = {"number": np.zeros(0), "excess": np.zeros(0)}  # in rising order

    def job(self, numbers: Floats) -> _Job:
        return _Job(
            Family(self._network, [Axis(self._moved.path, self._sign * numbers, self._unit)]),
            self._ignored,
            self._display,
            self._sign,
        )

    def attempt(self, numbers: Any) -> bool:
        """Solve the values that are new, and say whether there were any."""
        numbers = np.setdiff1d(np.round(numbers) if self._moved.is_whole else numbers, self.tried["number"])
        if not len(numbers) or self._runner.interrupted:
            return False
        size = self._runner.chunk_size(len(numbers), size_of(contents_of(self._network)))
        chunks = (numbers[start : start + size] for start in range(0, len(numbers), size))
        tried = stacked([self.tried, *self._runner.run(self.job(numbers), chunks, len(numbers), "Capacity")])
        self.tried = picked(tried, np.argsort(tried["number"]))
        return True

    @property
    def highest_kept(self) -> int:
        return int(np.flatnonzero(self.tried["excess"] <= 0).max(initial=-1))

    def run(self, start: float, size: float, low: float, high: float) -> None:
        self.attempt(np.clip(start + size * _NEAR, low, high))
        for widening in range(_MOST_WIDENINGS):
            if self.highest_kept not in (-1, len(self.tried["number"]) - 1):
                break
            reach = size * 2.0 ** np.arange(1, 8) * 128**widening
            shrunk = low + (start - low) * size / reach if math.isfinite(low) else start - reach
            # With nothing kept so far, the answer may lie on either side; far above is only tried once.
            upward = start + reach if self.highest_kept >= 0 or not widening else []
            self.attempt(np.clip(np.append(upward, shrunk if self.highest_kept < 0 else []), low, high))
        for _ in range(_MOST_ZOOMS):
            numbers, excess = self.tried["number"], self.tried["excess"]
            if self.highest_kept >= 0 or not np.isfinite(excess).any():
                break
            best = int(excess.argmin())  # a narrow window would be next to the nearest miss
            self.attempt(np.linspace(numbers[max(best - 1, 0)], numbers[min(best + 1, len(numbers) - 1)], _POINTS + 4))
        while 0 <= (kept := self.highest_kept) < len(self.tried["number"]) - 1:
            below, above = self.tried["number"][kept : kept + 2]
            if above - below <= _PRECISION * max(abs(below), 1e-3 * size):
                break
            if not self.attempt(np.linspace(below, above, _POINTS + 2)[1:-1]):
                break


def _range(moved: Input, between: Sequence[Any] | None) -> tuple[float, float, float, float, str]:
    """Return where to start, a typical size, the bounds and the unit."""
    if not moved.is_numeric:
        raise path_error(moved.path, "expected an input that is a number")
    if between is not None:
        between = between.split("..") if isinstance(between, str) else between
        if not isinstance(between, Sized) or len(between) != 2:
            raise path_error(moved.path, f"expected the lowest and the highest value to try, got {quoted(between)}")
        low, high, unit = moved.range(*between)
        if low >= high:
            raise path_error(moved.path, "expected the lowest value first, and a higher one after it")
        return (low + high) / 2, (high - low) / 2, low, high, unit
    try:
        start, unit = split_number(moved.current if isinstance(moved.current, str) else "")
    except ValueError:
        raise path_error(
            moved.path, "it has no number to start from; give it one, or give the range to search"
        ) from None
    conversion, kind = moved.unit(unit), moved.kind_in(unit)
    low, high = -math.inf, math.inf
    if isinstance(moved.field, Count):
        low, high = moved.field.least, moved.field.most or high
    if isinstance(field := moved.field, Measure) and kind is field.kind:
        lowest = next((bound for bound in (field.least, field.above) if bound is not None), None)
        lowest = 0.0 if lowest is None and kind in (kinds.PRESSURE, kinds.TEMPERATURE) else lowest
        low, high = (
            default if bound is None else (bound - conversion.offset) / conversion.factor
            for bound, default in ((lowest, low), (field.most, high))
        )
        low += 1e-6 * (start - low) if field.least is None and math.isfinite(low) else 0.0
    size = 30 / conversion.factor if kind is kinds.TEMPERATURE else abs(start + conversion.offset / conversion.factor)
    return start, size or 1.0, low, high, unit


def _ignored(network: Network, patterns: list[str]) -> frozenset[tuple[str, str]]:
    elements = contents_of(network).elements
    limits = {
        f"{name}.{result}": (name, result)
        for items in elements.values()
        for name, item in items.items()
        for result, _ in item.limits
    }
    found = {pattern: [key for label, key in limits.items() if matches(pattern, label)] for pattern in patterns}
    if faults := [
        Fault(f"no limit has this path; {suggestion(one, limits, 'limits')}", (one,))
        for one, keys in found.items()
        if not keys
    ]:
        raise InputError(faults)
    return frozenset(key for keys in found.values() for key in keys)


def run_capacity(
    network: Network,
    path: str,
    between: Sequence[Any] | None,
    ignore: str | Iterable[str] | None,
    runner: Runner,
    units: str = "",
    *,
    lowest: bool = False,
) -> StudyTable:
    contents = contents_of(network)
    moved, display = find_input(contents, str(path)), display_of(contents, units)
    start, size, low, high, unit = _range(moved, between)
    sign = -1.0 if lowest else 1.0
    start, (low, high) = sign * start, sorted((sign * low, sign * high))
    search = _Search(network, moved, unit, _ignored(network, listed(ignore)), display, runner, sign)
    first = np.array([low, high] if between else [start])
    search.job(first).family.check(sign * first[:1])
    with runner:
        search.run(start, size, low, high)
    numbers, kept = search.tried["number"], search.highest_kept
    if runner.interrupted:
        raise KeyboardInterrupt  # a value that is only known to be too low is no answer
    job = search.job(numbers)
    if kept < 0:
        nearest = numbers[np.lexsort((np.abs(numbers - start), search.tried["excess"]))[0]]
        span, near = (
            f"{figures(min(sign * numbers))} to {figures(max(sign * numbers))} {unit}".strip(),
            f"{figures(sign * nearest)} {unit}".strip(),
        )
        summary = Finding(
            "error", "no_capacity", None, f"no {path} from {span} keeps every limit; the nearest is {near}"
        )
        raise SolveError("infeasible", [summary, *filter(None, [job.explain(nearest)[1]])])
    value = job.explain(numbers[kept])[0]
    binding = job.explain(numbers[kept + 1])[1] if kept + 1 < len(numbers) else None
    if binding is None and numbers[kept] < high and kept + 1 == len(numbers):
        reach = f"{'down' if lowest else 'up'} to {figures(sign * numbers[-1])} {unit}"
        message = f"nothing limits {path}: every value {reach} keeps the limits"
        raise SolveError("infeasible", [Finding("error", "unlimited", None, message)])
    columns = {"path": objects([path]), "value": np.array([value]), "binding": objects([binding])}
    if lowest:
        columns["route"] = objects([job.route(numbers[kept], binding)])
    return StudyTable(
        columns,
        {"value": heading(contents, moved.kind_in(unit))},
        display,
        1,
        {"value": (sign * numbers[kept : kept + 1], unit)},
    )
