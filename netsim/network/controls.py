"""The `controls` section: each moves one input until one result meets its target."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from netsim.errors import Fault, InputError, quoted
from netsim.network.contents import Contents
from netsim.network.inputs import Input, find_input
from netsim.network.results import ResultKey, find_results
from netsim.specs.spec import unknown_key
from netsim.units.reading import Amount

KEYS = {
    "adjust": "the path of an input or a parameter",
    "measure": "the path of a result",
    "target": "the value that the result should have",
    "between": "[lowest, highest] for the input",
}


@dataclass(frozen=True, slots=True)
class Control:
    name: str
    input: Input
    low: float  # in `unit`
    high: float
    unit: str
    start: float  # as a share of the way from low to high
    measure: str
    measured: tuple[ResultKey, ...]  # the lowest counts
    targets: tuple[Amount, ...]  # for each of those; a gauge pressure differs with their heights


def controls_of(contents: Contents) -> list[Control]:
    """Return the controls, or raise InputError with every fault."""
    if "controls" not in contents.cache:
        controls: list[Control] = []
        contents.entries("controls", lambda name, raw: controls.append(_read(contents, name, raw, controls)))
        contents.cache["controls"] = controls
    return list(contents.cache["controls"])


def _read(contents: Contents, name: str, raw: Any, earlier: list[Control]) -> Control:
    if not isinstance(raw, dict):
        raise InputError(f"expected {', '.join(KEYS)}, got {quoted(raw)}")
    context = contents.scratch()
    context.faults += [Fault(unknown_key(key, KEYS), (key,)) for key in raw if key not in (*KEYS, "description")]
    context.faults += [Fault(f"missing: expected {KEYS[key]}", (key,)) for key in KEYS if not raw.get(key)]
    target, between = (context.substituted(raw.get(key), (key,)) for key in ("target", "between"))
    if context.faults:
        raise InputError(context.faults)
    key = "adjust"
    try:
        adjusted = find_input(contents, str(raw[key]).removeprefix("$"))
        for other in earlier:
            if set(other.input.locations) & set(adjusted.locations):
                raise ValueError(f"the control {other.name} adjusts this already")
        if adjusted.is_whole:
            raise ValueError("a control cannot adjust a whole number")
        key = "measure"
        measured = find_results(contents, str(raw[key]))
        kind = measured[0].kind
        if kind is None or any(wanted.kind is not kind for wanted in measured):
            raise ValueError("expected results that are numbers of one kind")
        key = "target"
        targets = [context.units.at_height(contents.elevation_of(*one[1:4])).read(target, kind) for one in measured]
        key = "between"
        if not isinstance(between, list) or len(between) != 2:
            raise ValueError(f"expected {KEYS[key]}, got {quoted(between)}")
        low, high, unit = adjusted.range(*between)
        if low >= high:
            raise ValueError("expected the lowest value first, and a higher one after it")
    except ValueError as error:
        raise InputError([Fault(str(error), (key,))]) from None
    start = 0.5
    with suppress(InputError):  # the input may have no value yet
        start = min(max((adjusted.number_in(adjusted.current, unit) - low) / (high - low), 0.0), 1.0)
    return Control(name, adjusted, low, high, unit, start, raw["measure"], tuple(measured), tuple(targets))
