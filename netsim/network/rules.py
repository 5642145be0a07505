"""The `rules` section: changes that are made when a result passes a value, or at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from netsim.errors import Fault, InputError, Location, quoted
from netsim.network.conditions import EXAMPLE, Clock, Condition, read_condition, simple_parts
from netsim.network.contents import Contents
from netsim.network.document import as_mapping
from netsim.network.profiles import read_time
from netsim.specs.spec import unknown_key
from netsim.units import kinds

_SET_KEYS = {
    "when": EXAMPLE,
    "at": "a time from the start, such as 06:00",
    "every": "the period after which `at` comes again",
    "while": "in place of `when`: the rule then also undoes what earlier ones do, for as long as this holds",
    "set": "paths and their new values",
    "interval": "the least time between two actions; on the clock, for how long it overrules `while` rules",
}
_IF_KEYS = {
    "if": "a condition that chooses between `then` and `else`",
    "then": "a list of actions, each with `set`, and perhaps a condition under `provided`",
    "else": "the actions for the time in which `if` does not hold",
    "priority": "a number; on each element only the action of the highest counts, and of equals the first",
    "interval": _SET_KEYS["interval"],
}
KEYS = _SET_KEYS | _IF_KEYS
_USUAL_INTERVAL = 60.0  # s

_Value = TypeVar("_Value")


@dataclass(frozen=True, slots=True)
class Rule:
    name: str
    changes: dict[str, Any]
    when: Condition | None = None
    at: float = math.inf
    every: float | None = None
    persists: bool = False
    interval: float | None = None

    def next_change(self, after: float) -> float:
        """Return when it is next due, or a clock in its condition next turns."""
        return min(self.next_time(after), _next_turn(simple_parts(self.when), after))

    def next_time(self, after: float) -> float:
        if after < self.at:
            return self.at
        return self.at + ((after - self.at) // self.every + 1) * self.every if self.every else math.inf

    def edits(self) -> Iterator[tuple[Location, dict[str, Any]]]:
        """Yield each set of changes, with its place in the rule."""
        yield ("set",), self.changes


@dataclass(frozen=True, slots=True, eq=False)
class Action:
    changes: dict[str, Any]
    provided: Condition | None


@dataclass(frozen=True, slots=True)
class IfRule:
    """One of the rules that are judged together, and whose actions compete for each element."""

    name: str
    condition: Condition
    then: tuple[Action, ...]
    otherwise: tuple[Action, ...]
    priority: float
    interval: float

    def simple_conditions(self) -> Iterator[Condition]:
        for condition in (self.condition, *(action.provided for action in self.then + self.otherwise)):
            yield from simple_parts(condition)

    def next_change(self, after: float) -> float:
        return _next_turn(self.simple_conditions(), after)

    def edits(self) -> Iterator[tuple[Location, dict[str, Any]]]:
        for key, actions in (("then", self.then), ("else", self.otherwise)):
            yield from (((key, index, "set"), action.changes) for index, action in enumerate(actions))


def _next_turn(conditions: Iterator[Condition], after: float) -> float:
    return min((clock.next_time(after) for clock in conditions if isinstance(clock, Clock)), default=math.inf)


def rules_of(contents: Contents) -> list[Rule | IfRule]:
    """Return the rules, or raise InputError with every fault."""
    return list(contents.entries("rules", partial(_read, contents)).values())


def own_rules_of(contents: Contents) -> list[Rule | IfRule]:
    """Return the rules by which equipment switches itself."""
    rules = []
    for edge, item in contents.edges.items():
        try:
            rules += [_read(contents, name, raw) for name, raw in item.spec.own_rules(edge).items()]
        except InputError as error:
            raise contents.error(Fault(fault.message, ("edges", edge)) for fault in error.faults) from None
    return rules


def _read(contents: Contents, name: str, raw: Any) -> Rule | IfRule:
    if not isinstance(raw, dict):
        raise InputError(f"expected `set`, with `when` or `at`, got {quoted(raw)}")
    reader = _Reader(contents)
    rule = reader.if_rule(name, raw) if "if" in raw else reader.rule(name, raw)
    if reader.faults or rule is None:
        raise InputError(reader.faults)
    return rule


class _Reader:
    """Reads one rule, and gathers its faults."""

    def __init__(self, contents: Contents) -> None:
        self._condition = partial(read_condition, contents)
        self._context = contents.scratch()
        self.faults = self._context.faults

    def rule(self, name: str, raw: dict[str, Any]) -> Rule:
        self._check_keys(raw, list(_SET_KEYS), ())
        changes = self._changes(raw, ())
        if ("when" in raw) + ("while" in raw) + ("at" in raw or "every" in raw) != 1:
            self.faults.append(Fault("expected either `when` or `while`, or else `at`, `every` or both"))
        if "interval" in raw and "when" in raw:
            self.faults.append(Fault("it does not go with `when`", ("interval",)))
        condition = self._field(raw, "while" if "while" in raw else "when", self._condition)
        at = self._quantity(raw, "at", partial(read_time, self._context.units))
        every, interval = (self._quantity(raw, key, self._period) for key in ("every", "interval"))
        first = at if at is not None else 0.0 if every else math.inf
        return Rule(name, changes, condition, first, every, "while" in raw, interval)

    def if_rule(self, name: str, raw: dict[str, Any]) -> IfRule | None:
        self._check_keys(raw, list(_IF_KEYS), ())
        if not (raw.get("then") or raw.get("else")):
            self.faults.append(Fault(f"missing: expected {KEYS['then']}", ("then",)))
        condition = self._field(raw, "if", self._condition)
        then, otherwise = (tuple(self._actions(raw.get(key, []), key)) for key in ("then", "else"))
        priority = self._quantity(raw, "priority", lambda value: self._context.units.read(value, kinds.NUMBER).value)
        interval = self._quantity(raw, "interval", self._period)
        if condition is None:
            return None
        return IfRule(name, condition, then, otherwise, priority or 0.0, interval or _USUAL_INTERVAL)

    def _actions(self, listed: Any, key: str) -> Iterator[Action]:
        if not isinstance(listed, list):
            self.faults.append(Fault(f"expected {KEYS['then']}, got {quoted(listed)}", (key,)))
            return
        for index, raw in enumerate(map(as_mapping, listed)):
            self._check_keys(raw, ["set", "provided"], (key, index))
            yield Action(self._changes(raw, (key, index)), self._field(raw, "provided", self._condition, (key, index)))

    def _check_keys(self, raw: dict[str, Any], known: list[str], place: Location) -> None:
        self.faults += [
            Fault(unknown_key(key, known), (*place, key)) for key in raw if key not in (*known, "description")
        ]

    def _changes(self, raw: dict[str, Any], place: Location) -> dict[str, Any]:
        if not (changes := as_mapping(raw.get("set"))):
            self.faults.append(Fault(f"expected {KEYS['set']}", (*place, "set")))
        return changes

    def _field(
        self, raw: dict[str, Any], key: str, read: Callable[[Any], _Value], place: Location = ()
    ) -> _Value | None:
        try:
            return read(raw[key]) if key in raw else None
        except ValueError as error:
            self.faults.append(Fault(str(error), (*place, key)))
            return None

    def _quantity(self, raw: dict[str, Any], key: str, read: Callable[[Any], float]) -> float | None:
        value = self._context.substituted(raw.get(key), (key,))
        return None if value is None else self._field({key: value}, key, read)

    def _period(self, value: Any) -> float:
        if not (seconds := read_time(self._context.units, value)):
            raise ValueError("expected a period above 0")
        return seconds
