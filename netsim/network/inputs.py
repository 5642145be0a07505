"""An input that a study or a control moves: what kind of quantity it is, and what value it has."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from netsim.equipment.element import TYPES, Element, limitable_outputs
from netsim.errors import InputError, Location, quoted
from netsim.network.contents import Contents, ElementKey
from netsim.network.context import Ambient, StandardConditions
from netsim.network.document import as_mapping
from netsim.network.items import SECTIONS, layers_of
from netsim.network.paths import path_error
from netsim.network.setting import locate_input
from netsim.specs.fields import Count, Field, Measure, Rows
from netsim.specs.spec import Spec, declarations, nested
from netsim.units import kinds
from netsim.units.kinds import Kind
from netsim.units.numbers import split_number
from netsim.units.reading import UnitReader, as_text
from netsim.units.resolve import Unit, resolve

# A parameter affects the plant if an element uses it, or one of these sections.
_OTHER_USING_SECTIONS = (
    "defaults",
    "ambient",
    "standard_conditions",
    "fluid",
    "models",
    "controls",
    "profiles",
    "rules",
)


@dataclass(frozen=True, slots=True)
class Input:
    """An input that a path names, with what is needed to read and convert values for it.

    A parameter has no declaration of its own, so it takes that of the first field that uses it. In the methods,
    a `spelling` is a unit as it is written, such as `m3/h`.
    """

    path: str
    locations: tuple[Location, ...]  # in the document; a pattern has several
    field: Field | None  # its declaration, where that is known
    element: ElementKey | None  # an element that uses it, whose fluid turns its flows into mass
    current: Any  # its value, as written
    units: UnitReader

    def kind_in(self, spelling: str) -> Kind:
        """Return the kind of quantity that a value written in this unit has."""
        if isinstance(self.field, Measure):
            return self.field.kind_of(spelling)
        if self.field or not spelling:
            return kinds.NUMBER
        for kind in kinds.KINDS.values():  # Without a declaration, the first kind that knows the unit is taken.
            try:
                resolve(spelling, kind)
            except ValueError:
                continue
            return kind
        return kinds.NUMBER

    def unit(self, spelling: str) -> Unit:
        """Return the conversion from this unit to SI, or raise InputError if the input does not take the unit."""
        if isinstance(self.field, Measure):
            spelling = spelling or self.field.bare_unit
        kind = self.kind_in(spelling)
        sample = f"1 {spelling}"
        try:
            self.units.read(sample, kind)
        except ValueError as error:
            # The user never wrote the sample, so the message must not quote it.
            raise path_error(self.path, str(error).replace(f", got {quoted(sample)}", "")) from None
        return resolve(spelling, kind).at(self.units.site) if spelling else Unit(1.0)

    def number_in(self, value: Any, spelling: str) -> float:
        """Return a value as a number in the given unit, or raise InputError."""
        try:
            number, written_unit = split_number(as_text(value))
        except ValueError as error:
            raise path_error(self.path, f"expected a number with its unit, got {quoted(value)}: {error}") from None
        if written_unit == spelling:
            return number
        source, target = self.unit(written_unit), self.unit(spelling)
        if _basis(source) != _basis(target) or self.kind_in(written_unit) is not self.kind_in(spelling):
            raise path_error(self.path, f"expected one sort of unit throughout, got '{written_unit}' and '{spelling}'")
        return (number * source.factor + source.offset - target.offset) / target.factor

    def range(self, low: Any, high: Any) -> tuple[float, float, str]:
        """Return the two ends of a range as numbers in the unit of `high`, and that unit. `low` may omit its unit."""
        try:
            low_number, low_unit = split_number(as_text(low))
            _, spelling = split_number(as_text(high))
        except ValueError as error:
            raise path_error(self.path, f"expected two values, got {quoted(low)} and {quoted(high)}: {error}") from None
        self.unit(spelling)  # This refuses a unit that does not fit the input.
        if low_unit:
            low_number = self.number_in(low, spelling)
        return low_number, self.number_in(high, spelling), spelling

    def fraction_of_range(self, low: float, high: float, spelling: str) -> float | None:
        """Return where the current value lies in a range, clipped to 0 and 1, or None if it has no such value."""
        try:
            number = self.number_in(self.current, spelling)
        except InputError:
            return None
        return min(max((number - low) / (high - low), 0.0), 1.0)

    @property
    def is_numeric(self) -> bool:
        """Whether it takes numbers. An input without a declaration is assumed to."""
        return self.field is None or isinstance(self.field, Measure | Count)

    @property
    def is_whole(self) -> bool:
        """Whether it takes only whole numbers."""
        return isinstance(self.field, Count)


def _basis(unit: Unit) -> str | None:
    """Return what a unit counts. Standard volumes and moles convert without knowing the fluid, so they are one."""
    return "moles" if unit.basis == "standard_volume" else unit.basis


def find_input(contents: Contents, path: str) -> Input:
    """Return the input at a path. Raise InputError for a wrong path, and for a parameter that nothing uses."""
    locations = locate_input(contents.document, contents.elements, path)
    location = locations[0]
    current = _value_at(contents, location)
    if location[0] == "parameters":
        location = next(_parameter_uses(contents, str(location[1])), ())
        if not location:
            raise path_error(path, "nothing in the network uses this parameter, so changing it would change nothing")
    owner = _owner_of(contents, location)
    height = contents.elevation_of(*owner.element, str(location[-1])) if owner.element else math.nan
    units = contents.context.units.at_height(height)
    return Input(path, tuple(locations), _declaration(owner), owner.element, current, units)


def _parameter_uses(contents: Contents, parameter: str) -> Iterator[Location]:
    """Yield locations at which a parameter is used. Of the elements that use it, only the first is searched."""
    context = contents.scratch()

    def uses_within(value: Any, location: Location) -> Iterator[Location]:
        if isinstance(value, dict | list):
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                yield from uses_within(item, (*location, key))
        elif isinstance(value, str) and value.startswith("$"):
            context.used_parameters.clear()
            context.substituted(value, location)
            if parameter in context.used_parameters:
                yield location

    for name, rule in as_mapping(contents.document.get("rules")).items():
        # In a condition the parameter is only the first or last word of a text, so the rule's repr is searched.
        conditions = str([as_mapping(rule).get(key) for key in ("when", "while", "if", "then", "else")])
        if (f"${parameter}'" in conditions or f"'${parameter} " in conditions) and parameter not in contents.users:
            yield "rules", name
    if parameter in contents.users:
        section, name = contents.users[parameter][0]
        if element := layers_of(context, section, name, contents.written(section, name)):
            for layer in element.layers:
                yield from uses_within(layer.fields, (section, name))
        yield section, name  # The element may use it through a nested model.
    for key in _OTHER_USING_SECTIONS:
        yield from uses_within(contents.document.get(key), (key,))


class _FieldOwner(NamedTuple):
    """The spec in which a location lies."""

    spec_type: type[Spec] | None  # None in a section that has no spec
    keys: Location  # the remainder of the location, within the spec
    element: ElementKey | None  # for a default, the first element of that type


def _owner_of(contents: Contents, location: Location) -> _FieldOwner:
    for section in SECTIONS:
        if location[0] == section:
            name = str(location[1])
            return _FieldOwner(type(contents.elements[section][name].spec), location[2:], (section, name))
    if location[0] == "defaults" and len(location) > 1:
        elements_of_type = (
            (section, name)
            for section in SECTIONS
            for name, item in contents.elements[section].items()
            if item.spec.type_name == location[1]
        )
        return _FieldOwner(TYPES.get(str(location[1])), location[2:], next(elements_of_type, None))
    spec_types: dict[Any, type[Spec]] = {"ambient": Ambient, "standard_conditions": StandardConditions}
    if contents.context.fluid:
        spec_types["fluid"] = type(contents.context.fluid)
    return _FieldOwner(spec_types.get(location[0]), location[1:], None)


def _declaration(owner: _FieldOwner) -> Field | None:
    """Return the declaration of a field, of a limit or of a cell in a table, where there is one."""
    spec_type, keys, _ = owner
    if spec_type is None:
        return None
    if (
        issubclass(spec_type, Element)
        and len(keys) == 3
        and keys[0] == "limits"
        and keys[1] in limitable_outputs(spec_type)
    ):
        return Measure("", limitable_outputs(spec_type)[str(keys[1])].kind)
    while keys and keys[0] in nested(spec_type):
        spec_type = nested(spec_type)[str(keys[0])]
        has_index = len(keys) > 1 and str(keys[1]).isdecimal()  # as in `layers.0.thickness`
        keys = keys[2:] if has_index else keys[1:]
    field = declarations(spec_type).get(str(keys[0])) if keys else None
    if isinstance(field, Rows):
        column = str(keys[2]) if len(keys) == 3 else ""
        if column in ("0", "1"):
            return field.columns[int(column)]
        return field.single or field
    return field if len(keys) == 1 else None


def _value_at(contents: Contents, location: Location) -> Any:
    """Return the value at a location, from wherever it is inherited, or else its built-in default."""
    context = contents.scratch()
    spec_type, keys, element = _owner_of(contents, location)
    value: Any = contents.document
    if element and location[0] != "defaults":
        layered = layers_of(context, *element, contents.written(*element))
        value = context.merged(layered.spec_type, layered.layers) if layered else {}
        location = keys
    for key in map(str, location):
        if isinstance(value, list):
            value = {str(index): item for index, item in enumerate(value)}
        value = as_mapping(value).get(key)
    if value is None and spec_type and len(keys) == 1:
        field = declarations(spec_type).get(str(keys[0]))
        if isinstance(field, Measure | Count):
            default = spec_type.model_fields[str(keys[0])].default
            if isinstance(default, float):
                return contents.display.exact(default, field.kind if isinstance(field, Measure) else kinds.NUMBER)
    return context.substituted(value, ())
