"""One input that a design is free to choose: from a range, or from a list."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.errors import InputError, Location, quoted
from netsim.network.contents import Contents
from netsim.network.document import Document, as_mapping, is_null
from netsim.network.inputs import Input
from netsim.network.pairs import supply_of
from netsim.network.paths import matches
from netsim.optimization.money import MoneyReader
from netsim.optimization.parsing import as_list, faults_under, fields_of
from netsim.studies.batch.axes import Axis, axis_of
from netsim.units import kinds

_COST_KEYS = ("cost", "cost_per_length")
_KEYS = ("between", "options", *_COST_KEYS)
_MOST_OPTIONS = 10_000


@dataclass(frozen=True, slots=True)
class Decision:
    """The values that one input may take. Its gene is the number of an option, or a fraction of the range."""

    axis: Axis  # the options, or the two ends of the range
    is_continuous: bool
    costs: tuple[float, ...]  # of the options
    existing_gene: float | None  # the gene for the value that the network has; None if there is no such gene

    @property
    def size(self) -> int:
        """The number of options, or 0 for a range."""
        return 0 if self.is_continuous else len(self.axis.numbers)

    def numbers(self, genes: Any) -> Any:
        """Return the numbers on the axis for one value of the gene, or for an array of them."""
        if self.is_continuous:
            low, high = self.axis.numbers
            return np.clip(low + genes * (high - low), low, high)
        return self.axis.numbers[np.asarray(genes, dtype=np.intp)]

    def value(self, gene: float) -> Any:
        """Return the input's value for a value of the gene, written as `Network.set` takes it."""
        return self.axis.value(self.numbers(gene))


def is_decision(raw: Any) -> bool:
    """Return whether a field of a placed unit is left open, and not simply given."""
    return isinstance(raw, dict) and ("between" in raw or "options" in raw)


def sample_of(raw: Any, contents: Contents) -> Any:
    """Return one of a decision's values, so that a network can be built to read the decision against."""
    fields = fields_of(raw, _KEYS)
    if "between" in fields:
        return _range_ends(fields["between"])[1]
    return _read_options(fields, contents)[0]["value"]


def read_decision(raw: Any, chosen_input: Input, contents: Contents, money: MoneyReader) -> Decision:
    """Read a `between` or an `options` for an input, with its costs. Raise InputError or ValueError."""
    context = contents.scratch()
    fields = fields_of(context.substituted(raw, ()), _KEYS)
    if context.faults:
        raise InputError(context.faults)
    if ("between" in fields) == ("options" in fields):
        raise ValueError("expected either between: [lowest, highest] or options: [...]")
    if "between" in fields:
        if not chosen_input.is_numeric:
            raise ValueError("this is not a number, so expected options")
        low, high, unit = chosen_input.range(*_range_ends(fields["between"]))
        if low >= high:
            raise ValueError("expected the lowest value first, and a higher one after it")
        if not chosen_input.is_whole:
            if any(key in fields for key in _COST_KEYS):
                raise ValueError("a range has no cost of its own; price it under economics.equipment")
            axis = Axis(chosen_input.path, np.array([low, high]), unit)
            existing_gene = chosen_input.fraction_of_range(low, high, unit)
            return Decision(axis, is_continuous=True, costs=(), existing_gene=existing_gene)
        # A range of whole numbers is a list of options.
        if high - low > _MOST_OPTIONS:
            raise ValueError(f"expected a range of at most {_MOST_OPTIONS} whole numbers")
        fields["options"] = [str(number) for number in range(int(np.ceil(low)), int(high) + 1)]
    options = _read_options(fields, contents)
    axis = axis_of(chosen_input, [option["value"] for option in options])
    costs = _option_costs(fields, options, chosen_input, contents, money)
    if not axis.choices:  # Numbers are sorted, so that a neighboring option is the next size.
        order = np.argsort(axis.numbers, kind="stable")
        axis = Axis(axis.path, axis.numbers[order], axis.unit)
        costs = [costs[index] for index in order]
    return Decision(axis, is_continuous=False, costs=tuple(costs), existing_gene=_existing_option(axis, chosen_input))


def _range_ends(raw: Any) -> list[Any]:
    with faults_under("between"):
        if not isinstance(raw, list) or len(raw) != 2:
            raise ValueError(f"expected [lowest, highest], got {quoted(raw)}")
    return raw


def _read_options(fields: Document, contents: Contents) -> list[Document]:
    """Return each option as a mapping with its `value`. A pattern stands for the models that it matches."""
    models = list(dict.fromkeys([*as_mapping(contents.document.get("models")), *contents.library.models]))
    options = []
    with faults_under("options"):
        for raw in as_list(fields.get("options")):
            if isinstance(raw, dict) and "value" in raw:
                fields_of(raw, ("value", *_COST_KEYS))  # This refuses any other key.
                options.append(raw)
            elif isinstance(raw, str) and "*" in raw:
                if not (names := [name for name in models if matches(raw, name)]):
                    raise ValueError(f"no model matches {quoted(raw)}")
                options += [{"value": name} for name in names]
            else:
                options.append({"value": raw})
        if not options or any(is_null(option["value"]) or option["value"] == "" for option in options):
            raise ValueError("expected a list of values")
    return options


def _existing_option(axis: Axis, chosen_input: Input) -> float | None:
    """Return the number of the option that the network has, or None if its value is none of them."""
    current = chosen_input.current
    if current is None and chosen_input.path.endswith(".status"):
        current = "open"
    is_same = [axis.value(number) == current for number in axis.numbers]
    if not axis.choices:
        with suppress(InputError):  # The input may have no value yet.
            is_same = np.isclose(axis.numbers, chosen_input.number_in(current, axis.unit), atol=0).tolist()
    return float(is_same.index(True)) if any(is_same) else None


def _option_costs(
    fields: Document, options: list[Document], chosen_input: Input, contents: Contents, money: MoneyReader
) -> list[float]:
    """Return the cost of each option. It is given in the option, in a list beside the options, or once for all."""
    costs = [0.0] * len(options)
    for key in _COST_KEYS:
        with faults_under(key):
            beside = fields[key] if isinstance(fields.get(key), list) else [fields.get(key)] * len(options)
            if len(beside) != len(options):
                raise ValueError(f"expected one for each of the {len(options)} options, got {len(beside)}")
            for index, option in enumerate(options):
                if (raw := option.get(key, beside[index])) is None:
                    continue
                if key == "cost":
                    costs[index] += money.sum(raw)
                else:
                    price, unit = money.price(raw)
                    meters = contents.scratch().units.read(f"1 {unit or 'm'}", kinds.LENGTH).value
                    costs[index] += price / meters * _priced_length(chosen_input, contents)
    return costs


def edges_using(contents: Contents, location: Location) -> set[str]:
    """Return the edge that a location lies in, or all the edges that use the parameter there."""
    if len(location) < 2:
        return set()
    name = str(location[1])
    if location[0] == "parameters":
        return {user for section, user in contents.users.get(name, []) if section == "edges"}
    return {name} if location[0] == "edges" else set()


def _priced_length(chosen_input: Input, contents: Contents) -> float:
    """Return the length that an input applies to: for a parameter, that of all its pipes. A pair counts once."""
    edges = edges_using(contents, chosen_input.locations[0])
    length = sum(contents.edges[edge].spec.span or 0.0 for edge in edges if supply_of(edge) not in edges)
    if not length:
        raise ValueError(f"{chosen_input.path} belongs to nothing that has a length")
    return length
