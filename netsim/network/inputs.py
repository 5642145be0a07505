"""An input that a study or a control moves: what kind of quantity it is, and what it is now."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from netsim.equipment.element import TYPES, Element, limitable
from netsim.errors import Location, quoted
from netsim.network.contents import Contents
from netsim.network.context import Ambient, StandardConditions
from netsim.network.document import as_mapping
from netsim.network.items import SECTIONS, Section, layers_of
from netsim.network.paths import path_error
from netsim.network.setting import locate_input
from netsim.specs.fields import Count, Field, Measure, Rows
from netsim.specs.spec import Spec, declarations, nested
from netsim.units import kinds
from netsim.units.kinds import Kind
from netsim.units.numbers import split_number
from netsim.units.reading import UnitReader, as_text
from netsim.units.resolve import Unit, resolve

_READ_SECTIONS = (
    *SECTIONS,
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
    path: str
    locations: tuple[Location, ...]
    field: Field | None  # its declaration, where that is known
    element: tuple[Section, str] | None  # one that uses it, whose fluid turns its flows into mass
    current: Any  # as written
    units: UnitReader

    def kind_in(self, spelling: str) -> Kind:
        """Return the kind that a value written in this unit has."""
        if isinstance(self.field, Measure):
            return self.field.kind_of(spelling)
        for kind in () if self.field or not spelling else kinds.KINDS.values():
            try:
                resolve(spelling, kind)
            except ValueError:
                continue
            return kind
        return kinds.NUMBER

    def unit(self, spelling: str) -> Unit:
        """Return the conversion of its numbers to SI, or raise InputError."""
        if isinstance(self.field, Measure):
            spelling = spelling or self.field.bare_unit
        kind = self.kind_in(spelling)
        try:
            self.units.read(f"1 {spelling}", kind)
        except ValueError as error:
            raise path_error(self.path, str(error).replace(f", got {quoted(f'1 {spelling}')}", "")) from None
        return resolve(spelling, kind).at(self.units.site) if spelling else Unit(1.0)

    def number_in(self, value: Any, spelling: str) -> float:
        """Return a value as a number in the given unit, or raise InputError."""
        try:
            number, own = split_number(as_text(value))
        except ValueError as error:
            raise path_error(self.path, f"expected a number with its unit, got {quoted(value)}: {error}") from None
        if own == spelling:
            return number
        given, wanted = self.unit(own), self.unit(spelling)
        if _basis(given) != _basis(wanted) or self.kind_in(own) is not self.kind_in(spelling):
            raise path_error(self.path, f"expected one sort of unit throughout, got '{own}' and '{spelling}'")
        return (number * given.factor + given.offset - wanted.offset) / wanted.factor

    def range(self, low: Any, high: Any) -> tuple[float, float, str]:
        """Return two ends in one unit. The first may leave its unit to the second."""
        try:
            (first, own), (_, spelling) = split_number(as_text(low)), split_number(as_text(high))
        except ValueError as error:
            raise path_error(self.path, f"expected two values, got {quoted(low)} and {quoted(high)}: {error}") from None
        self.unit(spelling)
        return self.number_in(low, spelling) if own else first, self.number_in(high, spelling), spelling

    @property
    def is_numeric(self) -> bool:
        return self.field is None or isinstance(self.field, Measure | Count)

    @property
    def is_whole(self) -> bool:
        return isinstance(self.field, Count)


def _basis(unit: Unit) -> str | None:
    return "moles" if unit.basis == "standard_volume" else unit.basis


def find_input(contents: Contents, path: str) -> Input:
    """Raises InputError for a wrong path, and for a parameter that nothing uses."""
    locations = locate_input(contents.document, contents.elements, path)
    location = locations[0]
    current = _written_at(contents, location)
    if location[0] == "parameters":
        uses = _uses(contents, str(location[1]))
        location = next(uses, ())
        if not location:
            raise path_error(path, "nothing in the network uses this parameter, so changing it would change nothing")
    field, element = _declared(contents, location)
    height = contents.elevation_of(*element, str(location[-1])) if element else math.nan
    return Input(path, tuple(locations), field, element, current, contents.context.units.at_height(height))


def _uses(contents: Contents, parameter: str) -> Iterator[Location]:
    context = contents.scratch()

    def walk(value: Any, location: Location) -> Iterator[Location]:
        if isinstance(value, dict | list):
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                yield from walk(item, (*location, key))
        elif isinstance(value, str) and value.startswith("$"):
            context.used.clear()
            context.substituted(value, location)
            if parameter in context.used:
                yield location

    for name, rule in as_mapping(contents.document.get("rules")).items():
        conditions = str([as_mapping(rule).get(key) for key in ("when", "while", "if", "then", "else")])
        if (f"${parameter}'" in conditions or f"'${parameter} " in conditions) and parameter not in contents.users:
            yield "rules", name
    for section, name in contents.users.get(parameter, [])[:1]:
        for layer in (layers_of(context, section, name, contents.written(section, name)) or (None, []))[1]:
            yield from walk(layer.fields, (section, name))
        yield section, name  # through a nested model
    for key in _READ_SECTIONS[2:]:
        yield from walk(contents.document.get(key), (key,))


def _owner(contents: Contents, location: Location) -> tuple[type[Spec] | None, Location, tuple[Section, str] | None]:
    """Return the spec that a location lies in, the rest of the location, and the element if it is one."""
    for section in SECTIONS:
        if location[0] == section:
            return type(contents.elements[section][str(location[1])].spec), location[2:], (section, str(location[1]))
    if location[0] == "defaults" and len(location) > 1:
        users = (
            (section, name)
            for section in SECTIONS
            for name, item in contents.elements[section].items()
            if item.spec.type_name == location[1]
        )
        return TYPES.get(str(location[1])), location[2:], next(users, None)
    specs: dict[Any, type[Spec]] = {"ambient": Ambient, "standard_conditions": StandardConditions}
    if contents.context.fluid:
        specs["fluid"] = type(contents.context.fluid)
    return specs.get(location[0]), location[1:], None


def _declared(contents: Contents, location: Location) -> tuple[Field | None, tuple[Section, str] | None]:
    spec, rest, element = _owner(contents, location)
    if spec and issubclass(spec, Element) and len(rest) == 3 and rest[0] == "limits" and rest[1] in limitable(spec):
        return Measure("", limitable(spec)[str(rest[1])].kind), element
    while spec and rest and rest[0] in nested(spec):
        spec, rest = nested(spec)[str(rest[0])], rest[2:] if str(rest[1:2] and rest[1]).isdecimal() else rest[1:]
    field = declarations(spec).get(str(rest[0])) if spec and rest else None
    if isinstance(field, Rows):
        cell = str(rest[2]) if len(rest) == 3 else ""
        return field.columns[int(cell)] if cell in ("0", "1") else field.single or field, element
    return field if len(rest) == 1 else None, element


def _written_at(contents: Contents, location: Location) -> Any:
    """Return the value at a location, from wherever it is inherited, or else its built-in default."""
    context = contents.scratch()
    spec, rest, element = _owner(contents, location)
    value: Any = contents.document
    if element and location[0] != "defaults":
        found = layers_of(context, *element, contents.written(*element))
        value, location = context.merged(*found) if found else {}, rest
    for key in map(str, location):
        entries = {str(index): item for index, item in enumerate(value)} if isinstance(value, list) else value
        value = as_mapping(entries).get(key)
    if (
        value is None
        and spec
        and len(rest) == 1
        and isinstance(field := declarations(spec).get(str(rest[0])), Measure | Count)
    ):
        default = spec.model_fields[str(rest[0])].default
        if isinstance(default, float):
            return contents.display.exact(default, field.kind if isinstance(field, Measure) else kinds.NUMBER)
    return context.substituted(value, ())
