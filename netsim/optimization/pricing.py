"""Applying cost laws and prices to the solved cases of one network."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from netsim.arrays import Floats, sum_by
from netsim.equipment.element import all_outputs
from netsim.errors import suggestion
from netsim.network.contents import Contents
from netsim.network.items import Section
from netsim.network.pairs import RETURN, is_return_pipe
from netsim.network.paths import matches
from netsim.network.results import ResultKey, find_results
from netsim.network.split_pipes import whole_of
from netsim.optimization.economics import ELECTRICITY, Charge, CostLaw
from netsim.solver.compile.plan import numbers_of
from netsim.solver.results.gather import ResultReader
from netsim.specs.fields import Count, Measure
from netsim.specs.spec import Spec, declarations, nested
from netsim.units import kinds


def priced_by(law: CostLaw, contents: Contents) -> Iterator[tuple[Section, str]]:
    """Yield the section and the name of each element that a law applies to. A pair of pipes is one item."""
    for section, items in contents.elements.items():
        for name, item in items.items():
            whole = whole_of(contents.edges, name)  # The pieces of a split pipe go by its name too.
            applies = any(
                pattern == item.spec.type_name or matches(pattern, name) or matches(pattern, whole)
                for pattern in law.of
            )
            # A fixed cost counts once for a split pipe, with its first piece.
            is_counted_already = not law.per and whole != name and not name.endswith("/1")
            is_return = section == "edges" and is_return_pipe(contents.edges, name)
            if applies and not is_counted_already and not is_return:
                yield section, name


def purchase_cost(law: CostLaw, reader: ResultReader, section: Section, name: str) -> Floats:
    """Return what one element costs by a law in each case, or raise ValueError."""
    cost = np.full(len(reader.cases), law.cost)
    for key, (written_reference, exponent) in law.per.items():
        size, kind = _size(reader, section, name, key)
        reference = reader.contents.scratch().units.read(written_reference, kind)
        if reference.value <= 0:
            raise ValueError(f"expected a {key} above zero")
        cost *= np.nan_to_num(np.abs(size) / reader.as_result(*reference, (section, name))) ** exponent
    return cost


def _size(reader: ResultReader, section: Section, name: str, key: str) -> tuple[Floats, kinds.Kind]:
    """Return a size of an element in each case, and its kind. It is a result, summed over a pair, or else a field."""
    contents = reader.contents
    spec = contents.elements[section][name].spec
    outputs = all_outputs(type(spec))
    if output := outputs.get(key):
        size = reader.values(ResultKey(key, section, name, key, output.kind))
        if section == "edges" and is_return_pipe(contents.edges, name + RETURN):
            size = size + reader.values(ResultKey(key, section, name + RETURN, key, output.kind))
        return size, output.kind
    if kind := _kind_of_field(spec, key):
        return _field_values(reader, section, name, key), kind
    raise ValueError(f"{name} has no size '{key}'; {suggestion(key, [*outputs, *type(spec).model_fields], 'choices')}")


def _kind_of_field(spec: Any, key: str) -> kinds.Kind | None:
    """Return the kind of a numeric field such as `layers.0.thickness`, or None if the spec has no number there."""
    outer_key, _, inner_key = key.partition(".")
    if isinstance(spec, tuple):
        is_in_list = outer_key.isdecimal() and int(outer_key) < len(spec)
        return _kind_of_field(spec[int(outer_key)], inner_key) if is_in_list else None
    if not isinstance(spec, Spec) or getattr(spec, outer_key, None) is None:
        return None
    if inner_key:
        return _kind_of_field(getattr(spec, outer_key), inner_key) if outer_key in nested(type(spec)) else None
    field = declarations(type(spec)).get(key)
    if isinstance(field, Measure):
        return field.kind
    return kinds.NUMBER if isinstance(field, Count) else None


def _field_values(reader: ResultReader, section: Section, name: str, key: str) -> Floats:
    """Return a field of an element in each case. It is read from the compiled columns, where decisions have set it."""
    plan = reader.solution.plan
    rows = plan.starts[section][reader.cases] + numbers_of(reader.contents, section)[name]
    group_numbers, rows_in_group = plan.places[section][rows].T
    values = np.zeros(len(rows))
    for number in np.unique(group_numbers).tolist():  # The element need not lie in the same group in every case.
        columns = plan.groups[section][number].columns
        is_in_group = group_numbers == number
        as_compiled = columns.get(key, np.nan)[np.where(is_in_group, rows_in_group, 0)] * is_in_group
        values += reader.as_result(as_compiled, columns.words.get(f"{key}.basis"), (section, name))
    return values


def running_cost(charge: Charge, reader: ResultReader) -> Floats:
    """Return what a charge costs for each second, in each case. Raise ValueError, or InputError for a wrong path."""
    total = np.zeros(len(reader.cases))
    for path in charge.paths:
        if path == ELECTRICITY:
            _require_energy_price(charge)
            total += charge.price * _electric_power(reader)
            continue
        for result in find_results(reader.contents, path):
            rates = np.nan_to_num(reader.values(result))
            if result.kind is None or result.kind.si not in ("W", "kg/s"):
                raise ValueError(f"expected a power, a heat or a flow, which {path} is not")
            if result.kind.si == "W":
                _require_energy_price(charge)
            elif rates.any():
                rates = np.where(rates != 0, rates / _mass_of_priced_unit(charge, reader, result), 0.0)
            total += charge.price * rates
    return total


def _require_energy_price(charge: Charge) -> None:
    if charge.basis != "energy":
        raise ValueError("expected a price for an energy, such as '0.10 $/kWh'")


def _electric_power(reader: ResultReader) -> Floats:
    """Return what all motors and fans draw in each case.

    A machine that burns no fuel and has no motor is taken to draw its shaft power.
    """
    plan = reader.solution.plan
    results = reader.solution.outputs.values["edges"]
    missing = np.full(plan.count("edges"), np.nan)
    burns_fuel = results.get("fuel", missing) > 0
    motor_power = results.get("electric_power", missing)
    has_motor = motor_power > 0
    shaft_power = np.where(burns_fuel, 0.0, np.nan_to_num(results.get("power", missing)))
    # A section on another's shaft is driven by that one's driver. An edge without a partner looks at itself here.
    shaft_owners = np.arange(len(missing)) + plan.partners
    has_driver = (burns_fuel | has_motor)[shaft_owners] & np.isnan(results.get("loading", missing))
    drawn = np.where(has_motor, motor_power, shaft_power * ~has_driver)
    drawn += np.nan_to_num(results.get("fan_power", missing))
    return sum_by(plan.cases["edges"], drawn, plan.case_count)[reader.cases]


def _mass_of_priced_unit(charge: Charge, reader: ResultReader, flow: ResultKey) -> Floats:
    """Return the kilograms in the unit that a flow is priced by, such as a cubic meter or a joule of heating value.

    A total is taken to be of the fluid at the first node.
    """
    if charge.basis != "energy":
        return reader.as_result(1.0, charge.basis, (flow.section, flow.name))
    node = flow.name if flow.section == "nodes" else next(iter(reader.contents.nodes))
    heating_value = reader.values(ResultKey("", "nodes", node, "lower_heating_value", kinds.HEATING_VALUE))  # J/Sm3
    if np.isnan(heating_value[reader.solution.status[reader.cases] == "solved"]).any():
        raise ValueError("the fluid has no heating value, so expected a price for a mass or a volume")
    standard_volume = reader.contents.scratch().units.read("1 Sm3/s", kinds.FLOW)
    return np.asarray(reader.as_result(*standard_volume, ("nodes", node)) / heating_value)
