"""The `rules` section: changes that are made when a result passes a value, or at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from netsim.errors import Fault, InputError, Location, quoted
from netsim.network.conditions import EXAMPLE, Clock, Condition, leaf_conditions, read_condition
from netsim.network.contents import Contents
from netsim.network.document import as_mapping
from netsim.network.profiles import read_period, read_time
from netsim.specs.spec import unknown_key
from netsim.units import kinds
from netsim.units.reading import UnitReader

# What each key holds, for messages and for the JSON Schema.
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


@dataclass(frozen=True, slots=True)
class Rule:
    """A rule with `set`. It acts when its condition turns true (`when`), while that holds (`while`), or at times."""

    name: str
    changes: dict[str, Any]  # new values by path, as for `Network.set`
    when: Condition | None = None  # the condition under `when` or `while`
    at: float = math.inf  # the first time at which it is due, in s
    every: float | None = None  # s
    persists: bool = False  # it is a `while` rule
    interval: float | None = None  # s

    def next_change(self, after: float) -> float:
        """Return when the rule is next due, or a clock in its condition next turns true or false."""
        return min(self.next_time(after), _next_clock_change(leaf_conditions(self.when), after))

    def next_time(self, after: float) -> float:
        """Return when the rule is next due by its `at` and `every`, or infinity."""
        if after < self.at:
            return self.at
        return self.at + ((after - self.at) // self.every + 1) * self.every if self.every else math.inf

    def edits(self) -> Iterator[tuple[Location, dict[str, Any]]]:
        """Yield each set of changes, with its location in the rule."""
        yield ("set",), self.changes


@dataclass(frozen=True, slots=True, eq=False)
class Action:
    """One entry under `then` or `else`: changes by path, and perhaps a further condition for making them."""

    changes: dict[str, Any]
    provided: Condition | None


@dataclass(frozen=True, slots=True)
class IfRule:
    """A rule with `if`, `then` and `else`. All such rules are judged together, and compete for each element."""

    name: str
    condition: Condition
    then: tuple[Action, ...]
    otherwise: tuple[Action, ...]
    priority: float  # on each element, the action of the highest counts
    interval: float  # s

    def simple_conditions(self) -> Iterator[Condition]:
        """Yield the simple conditions under `if` and under each action's `provided`."""
        for condition in (self.condition, *(action.provided for action in self.then + self.otherwise)):
            yield from leaf_conditions(condition)

    def next_change(self, after: float) -> float:
        """Return when a clock in any of the rule's conditions next turns true or false."""
        return _next_clock_change(self.simple_conditions(), after)

    def edits(self) -> Iterator[tuple[Location, dict[str, Any]]]:
        """Yield each set of changes, with its location in the rule."""
        for key, actions in (("then", self.then), ("else", self.otherwise)):
            for index, action in enumerate(actions):
                yield (key, index, "set"), action.changes


def _next_clock_change(conditions: Iterator[Condition], after: float) -> float:
    return min((clock.next_time(after) for clock in conditions if isinstance(clock, Clock)), default=math.inf)


def rules_of(contents: Contents) -> list[Rule | IfRule]:
    """Return the rules of the `rules` section, or raise InputError with every fault."""
    return list(contents.entries("rules", partial(_read_rule, contents)).values())


def equipment_rules_of(contents: Contents) -> list[Rule | IfRule]:
    """Return the rules by which equipment switches itself."""
    rules = []
    for edge, item in contents.edges.items():
        try:
            rules += [_read_rule(contents, name, raw) for name, raw in item.spec.own_rules(edge).items()]
        except InputError as error:
            raise contents.error(Fault(fault.message, ("edges", edge)) for fault in error.faults) from None
    return rules


def _read_rule(contents: Contents, name: str, raw: Any) -> Rule | IfRule:
    if not isinstance(raw, dict):
        raise InputError(f"expected `set`, with `when` or `at`, got {quoted(raw)}")
    reader = _RuleEntryReader(contents)
    rule = reader.read_if_rule(name, raw) if "if" in raw else reader.read_set_rule(name, raw)
    if reader.faults or rule is None:
        raise InputError(reader.faults)
    return rule


class _RuleEntryReader:
    """Reads one entry of `rules`, and gathers its faults."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self._context = contents.scratch()
        self.faults = self._context.faults

    def read_set_rule(self, name: str, raw: dict[str, Any]) -> Rule:
        self._check_keys(raw, list(_SET_KEYS), ())
        changes = self._changes(raw, ())
        triggers = ["when" in raw, "while" in raw, "at" in raw or "every" in raw]
        if triggers.count(True) != 1:
            self.faults.append(Fault("expected either `when` or `while`, or else `at`, `every` or both"))
        if "interval" in raw and "when" in raw:
            self.faults.append(Fault("it does not go with `when`", ("interval",)))
        condition = self._condition(raw, "while" if "while" in raw else "when")
        first_time = self._quantity(raw, "at", read_time)
        period = self._quantity(raw, "every", read_period)
        interval = self._quantity(raw, "interval", read_period)
        if first_time is None:
            first_time = 0.0 if period else math.inf
        return Rule(name, changes, condition, first_time, period, "while" in raw, interval)

    def read_if_rule(self, name: str, raw: dict[str, Any]) -> IfRule | None:
        self._check_keys(raw, list(_IF_KEYS), ())
        if not (raw.get("then") or raw.get("else")):
            self.faults.append(Fault(f"missing: expected {KEYS['then']}", ("then",)))
        condition = self._condition(raw, "if")
        then = tuple(self._actions(raw, "then"))
        otherwise = tuple(self._actions(raw, "else"))
        priority = self._quantity(raw, "priority", lambda units, value: units.read(value, kinds.NUMBER).value)
        interval = self._quantity(raw, "interval", read_period)
        if condition is None:
            return None
        return IfRule(name, condition, then, otherwise, priority or 0.0, interval or _USUAL_INTERVAL)

    def _actions(self, raw: dict[str, Any], key: str) -> Iterator[Action]:
        actions = raw.get(key, [])
        if not isinstance(actions, list):
            self.faults.append(Fault(f"expected {KEYS['then']}, got {quoted(actions)}", (key,)))
            return
        for index, action in enumerate(map(as_mapping, actions)):
            location = (key, index)
            self._check_keys(action, ["set", "provided"], location)
            yield Action(self._changes(action, location), self._condition(action, "provided", location))

    def _check_keys(self, raw: dict[str, Any], known: list[str], location: Location) -> None:
        for key in raw:
            if key not in (*known, "description"):
                self.faults.append(Fault(unknown_key(key, known), (*location, key)))

    def _changes(self, raw: dict[str, Any], location: Location) -> dict[str, Any]:
        if not (changes := as_mapping(raw.get("set"))):
            self.faults.append(Fault(f"expected {KEYS['set']}", (*location, "set")))
        return changes

    def _condition(self, raw: dict[str, Any], key: str, location: Location = ()) -> Condition | None:
        """Return the condition under a key, or None if it is absent or has a fault."""
        try:
            return read_condition(self._contents, raw[key]) if key in raw else None
        except ValueError as error:
            self.faults.append(Fault(str(error), (*location, key)))
            return None

    def _quantity(self, raw: dict[str, Any], key: str, read: Callable[[UnitReader, Any], float]) -> float | None:
        """Return the number under a key, which may be a parameter, or None if it is absent or has a fault."""
        value = self._context.substituted(raw.get(key), (key,))
        try:
            return None if value is None else read(self._context.units, value)
        except ValueError as error:
            self.faults.append(Fault(str(error), (key,)))
            return None
