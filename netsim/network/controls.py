"""The `controls` section: each control moves one input until one result meets its target."""

from dataclasses import dataclass
from typing import Any

from netsim.errors import Fault, InputError, quoted
from netsim.network.contents import Contents
from netsim.network.inputs import Input, find_input
from netsim.network.results import ResultKey, find_results, shared_kind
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
    """A checked entry of `controls`. The solver moves `input` between `low` and `high` to meet the target."""

    name: str
    input: Input
    low: float  # in `unit`
    high: float
    unit: str
    start: float  # the first guess, as a fraction of the way from low to high
    measure: str  # the path of the measured results, as written
    measured: tuple[ResultKey, ...]  # of several, the lowest counts
    targets: tuple[Amount, ...]  # for each measured result, since a gauge pressure depends on its height


def controls_of(contents: Contents) -> list[Control]:
    """Return the controls, or raise InputError with every fault."""
    if "controls" not in contents.cache:
        controls: list[Control] = []
        contents.entries("controls", lambda name, raw: controls.append(_read_control(contents, name, raw, controls)))
        contents.cache["controls"] = controls
    return list(contents.cache["controls"])


def _read_control(contents: Contents, name: str, raw: Any, earlier_controls: list[Control]) -> Control:
    if not isinstance(raw, dict):
        raise InputError(f"expected {', '.join(KEYS)}, got {quoted(raw)}")
    context = contents.scratch()
    context.faults += [Fault(unknown_key(key, KEYS), (key,)) for key in raw if key not in (*KEYS, "description")]
    context.faults += [Fault(f"missing: expected {KEYS[key]}", (key,)) for key in KEYS if not raw.get(key)]
    target = context.substituted(raw.get("target"), ("target",))
    between = context.substituted(raw.get("between"), ("between",))
    if context.faults:
        raise InputError(context.faults)
    key = "adjust"  # the key that is being read, which is where a fault is reported
    try:
        adjusted = find_input(contents, str(raw[key]).removeprefix("$"))
        for earlier in earlier_controls:
            if set(earlier.input.locations) & set(adjusted.locations):
                raise ValueError(f"the control {earlier.name} adjusts this already")
        if adjusted.is_whole:
            raise ValueError("a control cannot adjust a whole number")
        key = "measure"
        measured = find_results(contents, str(raw[key]))
        kind = shared_kind(measured)
        key = "target"
        heights = [contents.elevation_of(result.section, result.name, result.key) for result in measured]
        targets = tuple(context.units.at_height(height).read(target, kind) for height in heights)
        key = "between"
        if not isinstance(between, list) or len(between) != 2:
            raise ValueError(f"expected {KEYS[key]}, got {quoted(between)}")
        low, high, unit = adjusted.range(*between)
        if low >= high:
            raise ValueError("expected the lowest value first, and a higher one after it")
    except ValueError as error:
        raise InputError([Fault(str(error), (key,))]) from None
    fraction = adjusted.fraction_of_range(low, high, unit)
    start = 0.5 if fraction is None else fraction
    return Control(name, adjusted, low, high, unit, start, raw["measure"], tuple(measured), targets)
