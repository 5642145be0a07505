"""One input that a design is free to choose: from a range, or from a list."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.errors import InputError, quoted
from netsim.network.contents import Contents
from netsim.network.document import as_mapping, is_null
from netsim.network.inputs import Input
from netsim.network.pairs import RETURN
from netsim.network.paths import matches
from netsim.optimization.money import MoneyReader
from netsim.optimization.parsing import fields_of, under
from netsim.studies.batch.axes import Axis, axis_of
from netsim.units import kinds

KEYS = ("between", "options", "cost", "cost_per_length")
_MOST_OPTIONS = 10_000


@dataclass(frozen=True, slots=True)
class Decision:
    """Its gene is the number of an option, or else a share of the way through the range."""

    axis: Axis  # the options, or the two ends of the range
    is_continuous: bool
    costs: tuple[float, ...]  # of the options
    start: float | None  # the gene of the network as it is

    @property
    def size(self) -> int:
        return 0 if self.is_continuous else len(self.axis.numbers)

    def numbers(self, genes: Any) -> Any:
        ends = self.axis.numbers
        if self.is_continuous:
            return np.clip(ends[0] + genes * (ends[1] - ends[0]), *ends)
        return ends[np.asarray(genes, dtype=np.intp)]

    def value(self, gene: float) -> Any:
        return self.axis.value(self.numbers(gene))


def is_decision(raw: Any) -> bool:
    return isinstance(raw, dict) and ("between" in raw or "options" in raw)


def sample_of(raw: Any, contents: Contents) -> Any:
    """Return one of a decision's values, so that a network can be built to read it against."""
    fields = fields_of(raw, KEYS)
    if "between" in fields:
        return _ends(fields["between"])[1]
    with under("options"):
        return _options(fields, contents)[0]["value"]


def _ends(raw: Any) -> list[Any]:
    with under("between"):
        if not isinstance(raw, list) or len(raw) != 2:
            raise ValueError(f"expected [lowest, highest], got {quoted(raw)}")
    return raw


def _options(fields: dict[str, Any], contents: Contents) -> list[dict[str, Any]]:
    """A pattern stands for the models that it matches."""
    raw, found = fields.get("options"), []
    models = list(dict.fromkeys([*as_mapping(contents.document.get("models")), *contents.library.models]))
    for entry in raw if isinstance(raw, list) else [] if raw is None else [raw]:
        if isinstance(entry, dict) and "value" in entry:
            fields_of(entry, ("value", *KEYS[2:]))
            found.append(entry)
        elif isinstance(entry, str) and "*" in entry:
            if not (names := [name for name in models if matches(entry, name)]):
                raise ValueError(f"no model matches {quoted(entry)}")
            found += [{"value": name} for name in names]
        else:
            found.append({"value": entry})
    if not found or any(is_null(one["value"]) or one["value"] == "" for one in found):
        raise ValueError("expected a list of values")
    return found


def read_decision(raw: Any, moved: Input, contents: Contents, purse: MoneyReader) -> Decision:
    context = contents.scratch()
    fields = fields_of(context.substituted(raw, ()), KEYS)
    if context.faults:
        raise InputError(context.faults)
    if ("between" in fields) == ("options" in fields):
        raise ValueError("expected either between: [lowest, highest] or options: [...]")
    if "between" in fields:
        if not moved.is_numeric:
            raise ValueError("this is not a number, so expected options")
        low, high, unit = moved.range(*_ends(fields["between"]))
        if low >= high:
            raise ValueError("expected the lowest value first, and a higher one after it")
        if not moved.is_whole:
            if set(fields) & set(KEYS[2:]):
                raise ValueError("a range has no cost of its own; price it under economics.equipment")
            start = None
            with suppress(InputError):  # it may have no value yet
                start = min(max((moved.number_in(moved.current, unit) - low) / (high - low), 0.0), 1.0)
            return Decision(Axis(moved.path, np.array([low, high]), unit), True, (), start)
        if high - low > _MOST_OPTIONS:
            raise ValueError(f"expected a range of at most {_MOST_OPTIONS} whole numbers")
        fields["options"] = [str(number) for number in range(int(np.ceil(low)), int(high) + 1)]
    with under("options"):
        options = _options(fields, contents)
    axis, costs = axis_of(moved, [one["value"] for one in options]), _costs(fields, options, moved, contents, purse)
    if not axis.choices:  # in order, so that a neighbor is the next size
        order = np.argsort(axis.numbers, kind="stable")
        axis, costs = Axis(axis.path, axis.numbers[order], axis.unit), [costs[index] for index in order]
    return Decision(axis, False, tuple(costs), _present(axis, moved))


def _present(axis: Axis, moved: Input) -> float | None:
    current = "open" if moved.current is None and moved.path.endswith(".status") else moved.current
    same = [axis.value(number) == current for number in axis.numbers]
    with suppress(InputError):
        same = same if axis.choices else np.isclose(axis.numbers, moved.number_in(current, axis.unit), atol=0).tolist()
    return float(same.index(True)) if any(same) else None


def _costs(
    fields: dict[str, Any], options: list[dict[str, Any]], moved: Input, contents: Contents, purse: MoneyReader
) -> list[float]:
    """Each is given in its option, in a list beside the options, or once for all."""
    costs = [0.0] * len(options)
    for key in KEYS[2:]:
        with under(key):
            beside = fields[key] if isinstance(fields.get(key), list) else [fields.get(key)] * len(options)
            if len(beside) != len(options):
                raise ValueError(f"expected one for each of the {len(options)} options, got {len(beside)}")
            for index, option in enumerate(options):
                if (raw := option.get(key, beside[index])) is None:
                    continue
                if key == "cost":
                    costs[index] += purse.sum(raw)
                    continue
                price, unit = purse.price(raw)
                meters = contents.scratch().units.read(f"1 {unit or 'm'}", kinds.LENGTH).value
                costs[index] += price / meters * _length(moved, contents)
    return costs


def _length(moved: Input, contents: Contents) -> float:
    """A parameter has the length of all the pipes that use it. A pair counts once."""
    section, name = moved.locations[0][:2] if len(moved.locations[0]) > 1 else ("", "")
    users = contents.users.get(str(name), []) if section == "parameters" else [(section, name)]
    names = {str(one) for part, one in users if part == "edges"}
    total = sum(contents.edges[one].spec.span or 0.0 for one in names if one.removesuffix(RETURN) not in names - {one})
    if not total:
        raise ValueError(f"{moved.path} belongs to nothing that has a length")
    return total
