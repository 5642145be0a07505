"""Applying cost laws and prices to the solved cases of one network."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from netsim.arrays import Floats, sum_by
from netsim.equipment.element import all_outputs
from netsim.errors import suggestion
from netsim.network.contents import Contents
from netsim.network.items import Section
from netsim.network.pairs import RETURN, is_twin
from netsim.network.paths import matches
from netsim.network.results import ResultKey, find_results
from netsim.network.split_pipes import whole_of
from netsim.optimization.economics import ELECTRICITY, Charge, CostLaw
from netsim.solver.compile.plan import numbers_of
from netsim.solver.results.gather import ResultReader
from netsim.specs.fields import Count, Measure
from netsim.specs.spec import Spec, declarations, nested
from netsim.units import kinds


def _is_named(contents: Contents, pattern: str, name: str) -> bool:
    """The pieces of a split pipe go by its name too."""
    return matches(pattern, name) or matches(pattern, whole_of(contents.edges, name))


def priced_by(law: CostLaw, contents: Contents) -> Iterator[tuple[Section, str]]:
    """A pair of pipes is one item."""
    for section, items in contents.elements.items():
        for name, item in items.items():
            is_own = any(one == item.spec.type_name or _is_named(contents, one, name) for one in law.of)
            # A fixed cost counts once for a split pipe.
            is_piece = not law.per and whole_of(contents.edges, name) != name and not name.endswith("/1")
            if is_own and not is_piece and not (section == "edges" and is_twin(contents.edges, name)):
                yield section, name


def _field(spec: Any, key: str) -> kinds.Kind | None:
    first, _, rest = key.partition(".")
    if isinstance(spec, tuple):
        return _field(spec[int(first)], rest) if first.isdecimal() and int(first) < len(spec) else None
    if not isinstance(spec, Spec) or getattr(spec, first, None) is None:
        return None
    if rest:
        return _field(getattr(spec, first), rest) if first in nested(type(spec)) else None
    field = declarations(type(spec)).get(key)
    return field.kind if isinstance(field, Measure) else kinds.NUMBER if isinstance(field, Count) else None


def purchase_cost(law: CostLaw, gather: ResultReader, section: Section, name: str) -> Floats:
    """A size is a result, summed over a pair, or else a field. Raises ValueError."""
    contents, plan = gather.contents, gather.solution.plan
    spec, cost = contents.elements[section][name].spec, np.full(len(gather.cases), law.cost)
    for key, (reference, exponent) in law.per.items():
        if output := all_outputs(type(spec)).get(key):
            both = [name, *[name + RETURN] * (section == "edges" and is_twin(contents.edges, name + RETURN))]
            size, kind = sum(gather.values(ResultKey(key, section, one, key, output.kind)) for one in both), output.kind
        elif found := _field(spec, key):
            rows, size, kind = plan.starts[section][gather.cases] + numbers_of(contents, section)[name], 0, found
            numbers, places = plan.places[section][rows].T
            for number in np.unique(numbers).tolist():
                columns, own = plan.groups[section][number].columns, numbers == number
                values = columns.get(key, np.nan)[np.where(own, places, 0)] * own
                size = size + gather.as_result(values, columns.words.get(f"{key}.basis"), (section, name))
        else:
            known = [*all_outputs(type(spec)), *type(spec).model_fields]
            raise ValueError(f"{name} has no size '{key}'; {suggestion(key, known, 'choices')}")
        amount = contents.scratch().units.read(reference, kind)
        if amount.value <= 0:
            raise ValueError(f"expected a {key} above zero")
        cost *= np.nan_to_num(np.abs(size) / gather.as_result(*amount, (section, name))) ** exponent
    return cost


def _electricity(gather: ResultReader) -> Floats:
    """A machine that burns no fuel and has no motor is taken to draw its shaft power."""
    solution = gather.solution
    values, none = solution.outputs.values["edges"], np.full(solution.plan.count("edges"), np.nan)
    shaft = np.where(values.get("fuel", none) > 0, 0.0, np.nan_to_num(values.get("power", none)))
    electric = values.get("electric_power", none)
    # A section on another's shaft is driven by that one's driver.
    rows = np.arange(len(none)) + solution.plan.partners
    is_driven = ((values.get("fuel", none) > 0) | (electric > 0))[rows] & np.isnan(values.get("loading", none))
    drawn = np.where(electric > 0, electric, shaft * ~is_driven) + np.nan_to_num(values.get("fan_power", none))
    return sum_by(solution.plan.cases["edges"], drawn, solution.plan.case_count)[gather.cases]


def running_cost(charge: Charge, gather: ResultReader) -> Floats:
    """Return money a second. Raises ValueError, or InputError for a wrong path."""
    total = np.zeros(len(gather.cases))
    for path in charge.paths:
        power = [ResultKey(path, "", "", "", kinds.POWER)]
        for wanted in power if path == ELECTRICITY else find_results(gather.contents, path):
            values = _electricity(gather) if path == ELECTRICITY else np.nan_to_num(gather.values(wanted))
            if wanted.kind is None or wanted.kind.si not in ("W", "kg/s"):
                raise ValueError(f"expected a power, a heat or a flow, which {path} is not")
            if wanted.kind.si == "W" and charge.basis != "energy":
                raise ValueError("expected a price for an energy, such as '0.10 $/kWh'")
            if wanted.kind.si == "kg/s" and values.any():
                values = np.where(values != 0, values / _mass_of_unit(charge, gather, wanted), 0.0)
            total += charge.price * values
    return total


def _mass_of_unit(charge: Charge, gather: ResultReader, wanted: ResultKey) -> Floats:
    """A total is taken to be of the fluid at the first node."""
    if charge.basis != "energy":
        return gather.as_result(1.0, charge.basis, (wanted.section, wanted.name))
    node = wanted.name if wanted.section == "nodes" else next(iter(gather.contents.nodes))
    heating_value = gather.values(ResultKey("", "nodes", node, "lower_heating_value", kinds.HEATING_VALUE))
    if np.isnan(heating_value[gather.solution.status[gather.cases] == "solved"]).any():
        raise ValueError("the fluid has no heating value, so expected a price for a mass or a volume")
    standard = gather.contents.scratch().units.read("1 Sm3/s", kinds.FLOW)
    return np.asarray(gather.as_result(*standard, ("nodes", node)) / heating_value)
