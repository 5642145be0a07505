"""The largest or the lowest value of an input that keeps every limit."""

import math
from collections.abc import Iterable, Sequence, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.arrays import Floats
from netsim.errors import Fault, Finding, InputError, SolveError, listing, quoted, suggestion
from netsim.network.inputs import Input, find_input
from netsim.network.network import Network, contents_of
from netsim.network.paths import matches, path_error
from netsim.solver.results.view import CaseView
from netsim.specs.fields import Count, Measure
from netsim.studies.batch.axes import Axis
from netsim.studies.batch.case_set import CaseSet
from netsim.studies.batch.executor import ChunkExecutor
from netsim.studies.batch.solving import Solved, display_of, heading, listed, size_of
from netsim.studies.batch.table import Columns, StudyTable, objects, picked, stacked
from netsim.units import kinds
from netsim.units.display import Display, figures
from netsim.units.numbers import split_number

_NEAR = np.array([-1, -0.9, -0.75, -0.5, -0.25, -0.1, 0, 0.1, 0.25, 0.5, 1])  # of the input's own size, from its value
_POINTS = 7  # in each round of narrowing
_PRECISION = 1e-7  # relative
_MOST_WIDENINGS = 3  # each by a factor of 128
_MOST_ZOOMS = 5
_MOST_DETOURS = 3  # rounds in a row that gain little, since values do not converge; those are slow to solve
_SLIVER = 1e-4  # relative; so narrow a gap between a kept and a broken value settles the answer, whatever lies in it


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
    to the element that binds, with the pressure drop of each edge. `not_converged` lists the values, in SI, that the
    solver failed on and the search passed over. Raises SolveError if no value keeps the limits, or with the status
    `not_converged` if such failures hide where the limit lies.
    """
    return run_capacity(network, path, between, ignore, ChunkExecutor(workers, scheduler), lowest=lowest).frame()


@dataclass
class _Job:
    """Gives each value its worst excess over the limits, which is infinite where no solution was found."""

    family: CaseSet
    ignored: frozenset[tuple[str, str]]
    display: Display
    sign: float  # numbers are the values times this, so that the search is always for the highest

    def __call__(self, numbers: Floats) -> Columns:
        solved, _ = self.family.solve(self.sign * numbers[:, None])
        excess, unconverged = np.full(len(numbers), np.inf), np.zeros(len(numbers), dtype=bool)
        for places, part in solved:
            excess[places] = [self._worst(part, index)[0] for index in range(len(places))]
            unconverged[places] = part.statuses == "not_converged"
        return {"number": numbers, "excess": excess, "unconverged": unconverged}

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

    def solved(self, number: float) -> Solved:
        """Solve a value that is known to be valid."""
        return self.family.solve(np.array([[self.sign * number]]))[0][0][1]

    def in_si(self, part: Solved, numbers: Floats) -> Floats:
        """A flow by volume turns into mass at the state of the one solved case."""
        return part.gather.input_values(self.family.inputs()[0], self.sign * numbers, self.family.axes[0].unit)

    def explain(self, number: float) -> Finding | None:
        """Return what is worst about a value."""
        solved, invalid = self.family.solve(np.array([[self.sign * number]]))
        if invalid:
            return Finding("error", "invalid", None, invalid[0])
        part = solved[0][1]
        excess, check, row = self._worst(part, 0)
        if excess <= 0:
            return None
        if check:
            return part.limit_finding(0, check, row, self.display)
        return part.view(0).finding(*part.verdicts.reasons[int(part.cases[0])], self.display)


def _route(view: CaseView, binding: Finding | None) -> dict[str, float]:
    """Return the pressure drops on the way to the element that binds."""
    name = str(binding and binding.element)
    names = next(
        (view.route_to(section, name) for section, items in view.contents.elements.items() if name in items), []
    )
    return {edge: found["pressure_drop"] for edge, found in view.plain("edges", names).items()}


class _Search:
    def __init__(
        self,
        network: Network,
        moved: Input,
        unit: str,
        ignored: Any,
        display: Display,
        runner: ChunkExecutor,
        sign: float,
    ) -> None:
        self._sign = sign
        self._network, self._moved, self._unit, self._runner = network, moved, unit, runner
        self._ignored, self._display = ignored, display
        self.tried: Columns = {"number": np.zeros(0), "excess": np.zeros(0), "unconverged": np.zeros(0, dtype=bool)}

    def job(self, numbers: Floats) -> _Job:
        return _Job(
            CaseSet(self._network, [Axis(self._moved.path, self._sign * numbers, self._unit)]),
            self._ignored,
            self._display,
            self._sign,
        )

    def attempt(self, numbers: Any) -> bool:
        """Solve the values that are new, and say whether there were any. `tried` stays in rising order."""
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

    @property
    def first_refused(self) -> int | None:
        """The first value above the highest kept one that is known to fail. One that did not converge is not."""
        above = self.highest_kept + 1
        known = np.flatnonzero(~self.tried["unconverged"][above:])
        return above + int(known[0]) if len(known) else None

    def is_narrow(self, first: int, last: int, precision: float, size: float) -> bool:
        below, above = self.tried["number"][[first, last]]
        return bool(above - below <= precision * max(abs(below), 1e-3 * size))

    def run(self, start: float, size: float, low: float, high: float) -> None:
        self.attempt(np.clip(start + size * _NEAR, low, high))
        for widening in range(_MOST_WIDENINGS):
            if self.highest_kept >= 0 and self.first_refused is not None:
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
        self._narrow(size)

    def _narrow(self, size: float) -> None:
        """Close in from both sides. The answer may lie below, among or above values that do not converge."""
        detours = 0
        while (kept := self.highest_kept) >= 0 and (refused := self.first_refused) is not None:
            if self.is_narrow(kept, refused, _PRECISION, size) or detours == _MOST_DETOURS:
                return
            numbers = self.tried["number"]
            gaps = (kept, kept + 1), (refused - 1, refused)  # one and the same, if all values converged
            if not self.attempt([np.linspace(numbers[low], numbers[high], _POINTS + 2)[1:-1] for low, high in gaps]):
                return
            left = np.ptp(self.tried["number"][[self.highest_kept, self.first_refused or -1]])
            detours = 0 if left < (numbers[refused] - numbers[kept]) / 2 else detours + 1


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
    runner: ChunkExecutor,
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
    if runner.interrupted:
        raise KeyboardInterrupt  # a value that is only known to be too low is no answer
    verdict, numbers, kept = _Verdict(search, path, unit, sign), search.tried["number"], search.highest_kept
    if kept < 0:
        raise verdict.nothing_kept(start)
    binding, findings = verdict.binding(size, high), verdict.passed_over()
    part = verdict.job.solved(numbers[kept])
    unconverged = [verdict.job.in_si(part, np.array([number]))[0] for number in numbers[search.tried["unconverged"]]]
    columns = {
        "path": objects([path]),
        "value": verdict.job.in_si(part, numbers[kept : kept + 1]),
        "binding": objects([binding]),
        **({"route": objects([_route(part.view(0), binding)])} if lowest else {}),
        **part.warnings(display),
        "not_converged": objects([sorted(map(float, unconverged))]),
    }
    return StudyTable(
        columns,
        {"value": heading(contents, moved.kind_in(unit))},
        display,
        1,
        {"value": (sign * numbers[kept : kept + 1], unit)},
        findings,
    )


class _Verdict:
    """What a finished search shows, and what it leaves open."""

    def __init__(self, search: _Search, path: str, unit: str, sign: float) -> None:
        self._search, self._path, self._unit, self._sign = search, path, unit, sign
        self._numbers, self._unconverged = search.tried["number"], search.tried["unconverged"]
        self.job = search.job(self._numbers)

    def _shown(self, index: int) -> str:
        return f"{figures(self._sign * self._numbers[index], 6)} {self._unit}".strip()

    def _span(self, first: int, last: int) -> str:
        ends = [self._shown(index) for index in (first, last)[:: int(self._sign)]]
        return " to ".join(dict.fromkeys(ends))

    def passed_over(self) -> list[Finding]:
        """Name the values that did not converge, with each run of neighbors as one range."""
        failed = np.flatnonzero(self._unconverged)
        if not len(failed):
            return []
        runs = np.split(failed, np.flatnonzero(np.diff(failed) > 1) + 1)[:: int(self._sign)]
        message = (
            f"the solver did not converge on {len(failed)} of the {len(self._numbers)} values tried, so it is not "
            f"known whether the limits hold with {self._path} at "
            f"{listing((self._span(run[0], run[-1]) for run in runs), last='or')}"
        )
        return [Finding("warning", "not_converged", None, message)]

    def nothing_kept(self, start: float) -> SolveError:
        order = np.lexsort((np.abs(self._numbers - start), self._search.tried["excess"], self._unconverged))
        nearest, span = int(order[0]), self._span(0, -1)
        cause = [*filter(None, [self.job.explain(self._numbers[nearest])])]
        if self._unconverged.any():
            message = f"no {self._path} from {span} was found that keeps every limit, but there may be one"
            findings = [Finding("error", "not_converged", None, message), *self.passed_over(), *cause]
            return SolveError("not_converged", findings)
        message = f"no {self._path} from {span} keeps every limit; the nearest is {self._shown(nearest)}"
        return SolveError("infeasible", [Finding("error", "no_capacity", None, message), *cause])

    def binding(self, size: float, end: float) -> Finding | None:
        """Return what binds, or None at the end of the range. Raises SolveError where the search found no boundary."""
        search, numbers = self._search, self._numbers
        kept, refused = search.highest_kept, search.first_refused
        if kept + 1 == len(numbers):
            if numbers[kept] >= end:
                return None
            reach = f"{'up' if self._sign > 0 else 'down'} to {self._shown(kept)}"
            every = "every value that converged" if self._unconverged.any() else "every value"
            message = f"nothing limits {self._path}: {every} {reach} keeps the limits"
            raise SolveError("infeasible", [Finding("error", "unlimited", None, message), *self.passed_over()])
        if refused is not None and (refused == kept + 1 or search.is_narrow(kept, refused, _SLIVER, size)):
            binding = self.job.explain(numbers[refused])
            if not (binding and binding.code == "not_converged"):
                return binding
        beyond = "" if refused is None else f", and at {self._shown(refused)} it does not"
        message = (
            f"the capacity was not found, since the solver fails at the boundary: with {self._path} at "
            f"{self._shown(kept)} the plant keeps its limits{beyond}"
        )
        cause = filter(None, [self.job.explain(numbers[kept + 1])])
        raise SolveError(
            "not_converged", [Finding("error", "not_converged", None, message), *self.passed_over(), *cause]
        )
