"""The `rules` section: changes that are made when a result passes a value, or at a time."""

import math
import re
from dataclasses import dataclass
from typing import Any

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
    "set": "paths and their new values",
}
_CONDITION = re.compile(r"([^<>]+)([<>])=?([^<>]+)")


@dataclass(frozen=True, slots=True)
class Threshold:
    """It holds when any of the results has reached the value."""

    results: tuple[Wanted, ...]
    sign: float  # 1 for "at least"
    value: Amount
    text: str


@dataclass(frozen=True, slots=True)
class Rule:
    name: str
    changes: dict[str, Any]
    when: Threshold | None = None
    at: float = math.inf
    every: float | None = None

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
    if ("when" in raw) == ("at" in raw or "every" in raw):
        faults.append(Fault("expected either `when`, or else `at`, `every` or both"))
    found: dict[str, Any] = {"at": 0.0} if "every" in raw else {}
    for key in (key for key in ("when", "at", "every") if key in raw):
        try:
            if key == "when":
                found[key] = read_threshold(contents, raw[key])
            elif (value := context.substituted(raw[key], (key,))) is not None:
                found[key] = read_time(context.units, value)
                if key == "every" and not found[key]:
                    raise ValueError("expected a period above 0")
        except ValueError as error:
            faults.append(Fault(str(error), (key,)))
    if faults:
        raise InputError(faults)
    return Rule(name, raw["set"], **found)
