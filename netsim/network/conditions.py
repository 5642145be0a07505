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
from netsim.network.results import ResultKey, find_results
from netsim.units import kinds
from netsim.units.reading import Amount

DAY = 86400.0
EXAMPLE = "a condition, such as 'tower.level <= 2 m'"
_COMPARISON = re.compile(r"([^<>]+)([<>])=?([^<>]+)")
_COUNTDOWNS = ("time_to_full", "time_to_empty")


@dataclass(frozen=True, slots=True)
class Threshold:
    """It holds when any of the results has reached the value."""

    results: tuple[ResultKey, ...]
    sign: float  # 1 for "at least"
    values: tuple[Amount, ...]  # for each result, since a gauge pressure depends on its height
    text: str


@dataclass(frozen=True, slots=True)
class Clock:
    """It holds from a time on, or up to it."""

    sign: float
    time: float
    is_daily: bool

    def holds(self, time: float) -> bool:
        return ((time % DAY if self.is_daily else time) >= self.time) == (self.sign > 0)

    def next_time(self, after: float) -> float:
        start = after // DAY * DAY if self.is_daily else 0.0
        return start + self.time if start + self.time > after else start + DAY if self.is_daily else math.inf


@dataclass(frozen=True, slots=True)
class InState:
    edge: str
    word: str


@dataclass(frozen=True, slots=True)
class Unserved:
    """It holds while a node lies in a zone that has demand and is cut off."""

    injection: ResultKey


@dataclass(frozen=True, slots=True)
class Countdown:
    """A bound on the time in which a store would be full, or empty. It holds only while the store moves that way."""

    store: str
    is_filling: bool
    sign: float
    time: float


@dataclass(frozen=True, slots=True)
class ParameterBound:
    """A bound on a parameter that is a plain number."""

    parameter: str  # with its $
    sign: float
    number: float

    def holds(self, contents: Contents) -> bool:
        """Raises ValueError."""
        context = contents.scratch()
        value = context.substituted(self.parameter, ())
        if context.faults:
            raise ValueError(context.faults[0].message)
        return self.sign * (context.units.read(value, kinds.NUMBER).value - self.number) >= 0


@dataclass(frozen=True, slots=True)
class Joined:
    how: str  # all, any, or not
    parts: tuple["Condition", ...]


Condition = Threshold | Clock | InState | Unserved | Countdown | ParameterBound | Joined


def simple_parts(condition: Condition | None) -> Iterator[Condition]:
    """Yield the conditions that are joined in one, however deeply."""
    if isinstance(condition, Joined):
        for part in condition.parts:
            yield from simple_parts(part)
    elif condition:
        yield condition


def read_condition(contents: Contents, raw: Any) -> Condition:
    """Raises ValueError."""
    if isinstance(raw, dict):
        (how, parts), *others = [*raw.items(), ("", None)][: len(raw) or 1]
        parts = parts if isinstance(parts, list) else [parts]
        if others or how not in ("all", "any", "not") or not parts or (how == "not" and len(parts) > 1):
            raise ValueError(f"expected a condition, or one of all, any and not with conditions, got {quoted(raw)}")
        return Joined(how, tuple(read_condition(contents, part) for part in parts))
    if isinstance(raw, str) and (match := _COMPARISON.fullmatch(raw)):
        subject, sign, value = match[1].strip(), 1.0 if match[2] == ">" else -1.0, match[3].strip()
        if subject in ("time", "time_of_day"):
            return Clock(sign, read_time(contents.scratch().units, value), subject == "time_of_day")
        if subject.startswith("$") and subject[1:] in contents.context.parameters:
            bound = ParameterBound(subject, sign, contents.scratch().units.read(value, kinds.NUMBER).value)
            bound.holds(contents)  # refuses a parameter that has a unit
            return bound
        if subject.rpartition(".")[2] in _COUNTDOWNS:
            return _read_countdown(contents, subject, sign, value)
    elif isinstance(raw, str) and " is " in raw:
        return _read_state(contents, raw)
    return read_threshold(contents, raw)


def _read_state(contents: Contents, text: str) -> Condition:
    path, _, word = map(str.strip, text.rpartition(" is "))
    if word == "unserved":
        return Joined("any", tuple(map(Unserved, find_results(contents, f"{path}.injection"))))
    results = find_results(contents, path)
    if results[0].key != "state" or word not in STATES:
        raise ValueError(f"expected EDGE.state is one of {', '.join(STATES)}, got {quoted(text)}")
    return Joined("any", tuple(InState(result.name, word) for result in results))


def _read_countdown(contents: Contents, subject: str, sign: float, value: str) -> Condition:
    path, _, key = subject.rpartition(".")
    names = [result.name for result in find_results(contents, f"{path}.injection")]
    for name in names:
        bounds = contents.nodes[name].spec.storage_range()
        if not bounds or (key == "time_to_full" and math.isinf(bounds[1])):
            raise ValueError(f"{name} has no {key}: that takes a tank with a size, and to be full a max_level")
    time = read_time(contents.scratch().units, value)
    return Joined("any", tuple(Countdown(name, key == "time_to_full", sign, time) for name in names))


def read_threshold(contents: Contents, text: Any) -> Threshold:
    """Raises ValueError."""
    match = _COMPARISON.fullmatch(text) if isinstance(text, str) else None
    if not match:
        raise ValueError(f"expected {EXAMPLE}, with <= or >=, got {quoted(text)}")
    results = find_results(contents, match[1].strip())
    kind = results[0].kind
    if kind is None or any(wanted.kind is not kind for wanted in results):
        raise ValueError("expected results that are numbers of one kind")
    context = contents.scratch()
    value = context.substituted(match[3].strip(), ())
    if context.faults:
        raise ValueError(context.faults[0].message)
    heights = [contents.elevation_of(wanted.section, wanted.name, wanted.key) for wanted in results]
    values = tuple(context.units.at_height(height).read(value, kind) for height in heights)
    return Threshold(tuple(results), 1.0 if match[2] == ">" else -1.0, values, text)
