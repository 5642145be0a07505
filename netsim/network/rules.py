"""The `rules` section: changes that are made when a result passes a value, or at a time."""

import math
import re
from dataclasses import dataclass
from typing import Any

from netsim.equipment.module import STATES
from netsim.errors import Fault, InputError, quoted
from netsim.network.contents import Contents
from netsim.network.document import as_mapping
from netsim.network.profiles import read_time
from netsim.network.results import Wanted, find_results
from netsim.specs.spec import unknown_key
from netsim.units.reading import Amount

KEYS = {
    "when": "a condition, such as 'tower.level <= 2 m'",
    "at": "a time from the start, such as 06:00",
    "every": "the period after which `at` comes again",
    "while": "in place of `when`: the rule then also undoes what earlier ones do, for as long as this holds",
    "set": "paths and their new values",
}
DAY = 86400.0
_CONDITION = re.compile(r"([^<>]+)([<>])=?([^<>]+)")


@dataclass(frozen=True, slots=True)
class Threshold:
    """It holds when any of the results has reached the value."""

    results: tuple[Wanted, ...]
    sign: float  # 1 for "at least"
    value: Amount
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
    result: Wanted
    word: str


@dataclass(frozen=True, slots=True)
class Joined:
    how: str  # all, any, or not
    parts: tuple["Condition", ...]


Condition = Threshold | Clock | InState | Joined


def _clocks(condition: Condition | None) -> list[Clock]:
    if isinstance(condition, Joined):
        return [clock for part in condition.parts for clock in _clocks(part)]
    return [condition] if isinstance(condition, Clock) else []


def read_condition(contents: Contents, raw: Any) -> Condition:
    """Raises ValueError."""
    if isinstance(raw, dict):
        (how, parts), *others = [*raw.items(), ("", None)][: len(raw) or 1]
        parts = parts if isinstance(parts, list) else [parts]
        if others or how not in ("all", "any", "not") or not parts or (how == "not" and len(parts) > 1):
            raise ValueError(f"expected a condition, or one of all, any and not with conditions, got {quoted(raw)}")
        return Joined(how, tuple(read_condition(contents, part) for part in parts))
    match = _CONDITION.fullmatch(raw) if isinstance(raw, str) else None
    if match and match[1].strip() in ("time", "time_of_day"):
        time = read_time(contents.scratch().units, match[3])
        return Clock(1.0 if match[2] == ">" else -1.0, time, match[1].strip() == "time_of_day")
    path, found, word = raw.rpartition(" is ") if isinstance(raw, str) and not match else ("", "", "")
    if not found:
        return read_threshold(contents, raw)
    results = find_results(contents, path.strip())
    if results[0].key != "state" or word.strip() not in STATES:
        raise ValueError(f"expected EDGE.state is one of {', '.join(STATES)}, got {quoted(raw)}")
    return Joined("any", tuple(InState(one, word.strip()) for one in results))


@dataclass(frozen=True, slots=True)
class Rule:
    name: str
    changes: dict[str, Any]
    when: Condition | None = None
    at: float = math.inf
    every: float | None = None
    persists: bool = False

    def next_change(self, after: float) -> float:
        """Return when it is next due, or a clock in its condition next turns."""
        return min([self.next_time(after), *(clock.next_time(after) for clock in _clocks(self.when))])

    def next_time(self, after: float) -> float:
        if after < self.at:
            return self.at
        return self.at + ((after - self.at) // self.every + 1) * self.every if self.every else math.inf


def read_threshold(contents: Contents, text: Any) -> Threshold:
    """Raises ValueError."""
    match = _CONDITION.fullmatch(text) if isinstance(text, str) else None
    if not match:
        raise ValueError(f"expected {KEYS['when']}, with <= or >=, got {quoted(text)}")
    results = find_results(contents, match[1].strip())
    kind = results[0].kind
    if kind is None or any(wanted.kind is not kind for wanted in results):
        raise ValueError("expected results that are numbers of one kind")
    context = contents.scratch()
    value = context.substituted(match[3].strip(), ())
    if context.faults:
        raise ValueError(context.faults[0].message)
    return Threshold(tuple(results), 1.0 if match[2] == ">" else -1.0, context.units.read(value, kind), text)


def rules_of(contents: Contents) -> list[Rule]:
    """Return the rules, or raise InputError with every fault."""
    return list(contents.entries("rules", lambda name, raw: _read(contents, name, raw)).values())


def own_rules_of(contents: Contents) -> list[Rule]:
    """Return the rules by which equipment switches itself."""
    rules = []
    for edge, item in contents.edges.items():
        try:
            rules += [_read(contents, name, raw) for name, raw in item.spec.own_rules(edge).items()]
        except InputError as error:
            raise contents.error(Fault(fault.message, ("edges", edge)) for fault in error.faults) from None
    return rules


def _read(contents: Contents, name: str, raw: Any) -> Rule:
    if not isinstance(raw, dict):
        raise InputError(f"expected `set`, with `when` or `at`, got {quoted(raw)}")
    context = contents.scratch()
    faults = context.faults
    faults += [Fault(unknown_key(key, KEYS), (key,)) for key in raw if key not in (*KEYS, "description")]
    if not as_mapping(raw.get("set")):
        faults.append(Fault(f"expected {KEYS['set']}", ("set",)))
    if ("when" in raw) + ("while" in raw) + ("at" in raw or "every" in raw) != 1:
        faults.append(Fault("expected either `when` or `while`, or else `at`, `every` or both"))
    found: dict[str, Any] = {"at": 0.0} if "every" in raw else {}
    for key in (key for key in ("when", "while", "at", "every") if key in raw):
        try:
            if key in ("when", "while"):
                found |= {"when": read_condition(contents, raw[key]), "persists": key == "while"}
            elif (value := context.substituted(raw[key], (key,))) is not None:
                found[key] = read_time(context.units, value)
                if key == "every" and not found[key]:
                    raise ValueError("expected a period above 0")
        except ValueError as error:
            faults.append(Fault(str(error), (key,)))
    if faults:
        raise InputError(faults)
    return Rule(name, raw["set"], **found)
