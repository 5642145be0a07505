"""The conditions of rules: thresholds on results, times, states, and their combinations."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from netsim.equipment.module import STATES
from netsim.errors import quoted
from netsim.network.contents import Contents
from netsim.network.profiles import read_time
from netsim.network.results import ResultKey, find_results, shared_kind
from netsim.units import kinds
from netsim.units.reading import Amount

DAY = 86400.0  # s
EXAMPLE = "a condition, such as 'tower.level <= 2 m'"
_COMPARISON = re.compile(r"([^<>]+)([<>])=?([^<>]+)")  # the subject, the sign and the value
_SIGNS = {">": 1.0, "<": -1.0}
_COUNTDOWNS = ("time_to_full", "time_to_empty")


@dataclass(frozen=True, slots=True)
class Threshold:
    """A bound on results, such as `tower.level <= 2 m`. It holds when any of the results has reached the value."""

    results: tuple[ResultKey, ...]
    sign: float  # 1 for "at least" and -1 for "at most", here and in the other conditions
    values: tuple[Amount, ...]  # for each result, since a gauge pressure depends on its height
    text: str  # as written


@dataclass(frozen=True, slots=True)
class Clock:
    """A bound on the time, such as `time_of_day >= 06:00`. It holds from that time on, or up to it."""

    sign: float
    time: float  # s
    is_daily: bool  # the time counts from each midnight, not from the start of the run

    def holds(self, time: float) -> bool:
        clock_time = time % DAY if self.is_daily else time
        return (clock_time >= self.time) == (self.sign > 0)

    def next_time(self, after: float) -> float:
        """Return the next time at which the condition may turn true or false, or infinity."""
        start = after // DAY * DAY if self.is_daily else 0.0
        if start + self.time > after:
            return start + self.time
        return start + DAY if self.is_daily else math.inf


@dataclass(frozen=True, slots=True)
class InState:
    """The condition `EDGE.state is WORD`."""

    edge: str
    word: str


@dataclass(frozen=True, slots=True)
class Unserved:
    """The condition `NODE is unserved`. It holds while the node lies in a zone that has demand and is cut off."""

    injection: ResultKey  # of the node


@dataclass(frozen=True, slots=True)
class Countdown:
    """A bound on the time in which a store would be full, or empty. It holds only while the store moves that way."""

    store: str
    is_filling: bool
    sign: float
    time: float  # s


@dataclass(frozen=True, slots=True)
class ParameterBound:
    """A bound on a parameter that is a plain number."""

    parameter: str  # with its $
    sign: float
    number: float

    def holds(self, contents: Contents) -> bool:
        """Return whether the bound is met. Raise ValueError if the parameter is not a plain number."""
        context = contents.scratch()
        value = context.substituted(self.parameter, ())
        if context.faults:
            raise ValueError(context.faults[0].message)
        return self.sign * (context.units.read(value, kinds.NUMBER).value - self.number) >= 0


@dataclass(frozen=True, slots=True)
class CompoundCondition:
    """Conditions that are combined by a logical operator."""

    operator: str  # the operator: all, any, or not
    parts: tuple["Condition", ...]


Condition = Threshold | Clock | InState | Unserved | Countdown | ParameterBound | CompoundCondition


def leaf_conditions(condition: Condition | None) -> Iterator[Condition]:
    """Yield the simple conditions that a condition is made of, however deeply they are nested."""
    if isinstance(condition, CompoundCondition):
        for operand in condition.parts:
            yield from leaf_conditions(operand)
    elif condition:
        yield condition


def read_condition(contents: Contents, raw: Any) -> Condition:
    """Read any condition of a rule, or raise ValueError."""
    if isinstance(raw, dict):
        return _read_combination(contents, raw)
    if isinstance(raw, str) and (comparison := _COMPARISON.fullmatch(raw)):
        subject, value = comparison[1].strip(), comparison[3].strip()
        sign = _SIGNS[comparison[2]]
        if subject in ("time", "time_of_day"):
            return Clock(sign, read_time(contents.scratch().units, value), is_daily=subject == "time_of_day")
        if subject.startswith("$") and subject[1:] in contents.context.parameters:
            bound = ParameterBound(subject, sign, contents.scratch().units.read(value, kinds.NUMBER).value)
            bound.holds(contents)  # This refuses a parameter that has a unit.
            return bound
        if subject.rpartition(".")[2] in _COUNTDOWNS:
            return _read_countdown(contents, subject, sign, value)
    elif isinstance(raw, str) and " is " in raw:
        return _read_state(contents, raw)
    return read_threshold(contents, raw)


def _read_combination(contents: Contents, raw: dict[str, Any]) -> Condition:
    """Read a mapping whose only key is `all`, `any` or `not`."""
    keyword, value = next(iter(raw.items()), ("", None))
    operands = value if isinstance(value, list) else [value]
    has_right_count = len(operands) == 1 if keyword == "not" else len(operands) > 0
    if len(raw) != 1 or keyword not in ("all", "any", "not") or not has_right_count:
        raise ValueError(f"expected a condition, or one of all, any and not with conditions, got {quoted(raw)}")
    return CompoundCondition(keyword, tuple(read_condition(contents, operand) for operand in operands))


def _read_state(contents: Contents, text: str) -> Condition:
    path, _, state = map(str.strip, text.rpartition(" is "))
    if state == "unserved":
        return CompoundCondition("any", tuple(map(Unserved, find_results(contents, f"{path}.injection"))))
    results = find_results(contents, path)
    if results[0].key != "state" or state not in STATES:
        raise ValueError(f"expected EDGE.state is one of {', '.join(STATES)}, got {quoted(text)}")
    return CompoundCondition("any", tuple(InState(result.name, state) for result in results))


def _read_countdown(contents: Contents, subject: str, sign: float, value: str) -> Condition:
    path, _, key = subject.rpartition(".")
    is_filling = key == "time_to_full"
    names = [result.name for result in find_results(contents, f"{path}.injection")]
    for name in names:
        bounds = contents.nodes[name].spec.storage_range()
        if not bounds or (is_filling and math.isinf(bounds[1])):
            raise ValueError(f"{name} has no {key}: that takes a tank with a size, and to be full a max_level")
    time = read_time(contents.scratch().units, value)
    return CompoundCondition("any", tuple(Countdown(name, is_filling, sign, time) for name in names))


def read_threshold(contents: Contents, text: Any) -> Threshold:
    """Read a bound on results, such as `tower.level <= 2 m`, or raise ValueError."""
    comparison = _COMPARISON.fullmatch(text) if isinstance(text, str) else None
    if not comparison:
        raise ValueError(f"expected {EXAMPLE}, with <= or >=, got {quoted(text)}")
    results = find_results(contents, comparison[1].strip())
    kind = shared_kind(results)
    context = contents.scratch()
    value = context.substituted(comparison[3].strip(), ())
    if context.faults:
        raise ValueError(context.faults[0].message)
    heights = [contents.elevation_of(result.section, result.name, result.key) for result in results]
    values = tuple(context.units.at_height(height).read(value, kind) for height in heights)
    return Threshold(tuple(results), _SIGNS[comparison[2]], values, text)
