"""The `set` edit: writing values into a copy of a document."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from netsim.equipment.element import TYPES, Element
from netsim.errors import Fault, InputError, Location, suggestion
from netsim.network.context import Ambient, Context
from netsim.network.document import Document, as_mapping, is_null, plain
from netsim.network.items import SECTIONS, Section, layers_of
from netsim.network.pairs import entry_for, written
from netsim.network.paths import Elements, find_elements, path_error
from netsim.network.split_pipes import pieces_of
from netsim.specs.spec import Spec, nested

_OTHER_SECTIONS = (
    "parameters",
    "fluid",
    "defaults",
    "standard_conditions",
    "controls",
    "economics",
    "name",
    "description",
)
SHARED_OUT = ("length", "profile", "minor_loss", "fittings")  # between the pieces of a split pipe


class Edited(NamedTuple):
    document: Document
    locations: list[Location]  # of what was written


def input_fields(kind: type[Element]) -> list[str]:
    return [*kind.model_fields, *kind.other_keys]


def locate_input(document: Document, elements: Elements, path: str) -> list[Location]:
    """Return the places in the document that a path names."""
    parameters, words = as_mapping(document.get("parameters")), tuple(path.split("."))
    if words[0] == "totals":
        raise path_error(path, "that is a result, not an input")
    if words[0] == "ambient":
        if len(words) > 1 and words[1] not in Ambient.model_fields:
            raise path_error(path, f"unknown field; {suggestion(words[1], Ambient.model_fields, 'fields')}")
        return [words]
    if path in parameters:
        return [("parameters", path)]
    others = [*parameters, *(f"ambient.{name}" for name in Ambient.model_fields)]
    try:
        targets = find_elements(elements, path, input_fields, others)
    except InputError:
        if places := _in_pieces(elements, words[1:] if words[0] == "edges" else words):
            return places
        if words[0] not in _OTHER_SECTIONS:
            raise
        if words[0] == "controls":
            name, _, field = path.partition(".")[2].rpartition(".")
            if name not in (controls := as_mapping(document.get("controls"))):
                raise path_error(
                    path, f"expected controls.NAME.FIELD; {suggestion(name, controls, 'controls')}"
                ) from None
            return [("controls", name, field)]
        if words[0] != "parameters":
            return [words]
        name = path.partition(".")[2]
        if name not in parameters:
            raise path_error(path, f"unknown parameter; {suggestion(name, parameters, 'parameters')}") from None
        return [("parameters", name)]
    return [(target.section, target.name, *target.fields) for target in targets]


def _in_pieces(elements: Elements, words: tuple[str, ...]) -> list[Location]:
    """A pipe that was split still goes by its name, except for what its pieces have shared out."""
    for size in range(min(len(words) - 1, 20), 0, -1):
        name = ".".join(words[:size])
        pieces = [] if name in elements["edges"] else pieces_of(elements["edges"], name)
        if pieces and words[size] in set(input_fields(type(elements["edges"][pieces[0]].spec))) - {
            *SHARED_OUT,
            "from",
            "to",
        }:
            return [("edges", piece, *words[size:]) for piece in pieces]
    return []


def set_values(document: Document, elements: Elements, context: Context, changes: Mapping[str, object]) -> Edited:
    if not isinstance(changes, Mapping):
        raise InputError("expected a mapping of paths to values, such as {'demand': '5 kg/s'}")
    document, places, faults = dict(document), [], []
    copied: set[Section] = set()
    for path, given in changes.items():
        try:
            value = plain(given, (str(path),))
            for location in locate_input(document, elements, str(path)):
                section = next((section for section in SECTIONS if section == location[0]), None)
                if section:
                    if section not in copied:  # once, however many elements a pattern matches
                        document[section] = dict(document[section])
                        copied.add(section)
                    name = str(location[1])
                    raw = written(document, elements["edges"], section, name)
                    raw = _set_on_element(context, raw, section, name, location[2:], value)
                    document[section][name] = entry_for(document, elements["edges"], section, name, raw)
                else:
                    document[str(location[0])] = _set_on_section(context, document, location, value)
                places.append(location)
        except InputError as error:
            faults += [Fault(fault.message, fault.location or (str(path),)) for fault in error.faults]
    if faults:
        raise InputError(faults)
    return Edited(document, places)


def _set_on_element(context: Context, raw: Any, section: Section, name: str, fields: Location, value: Any) -> Document:
    found = layers_of(context, section, name, raw)
    if found is None:
        return as_mapping(raw) | {str(fields[0]): value}  # an earlier change broke it, which reading will report
    kind, layers = found
    inherited = {key: item for layer in layers[:-1] for key, item in layer.fields.items()}
    return _set_field(context, kind, as_mapping(raw), inherited, fields, value)


def _set_on_section(context: Context, document: Document, location: Location, value: Any) -> Any:
    section, fields = document.get(str(location[0])), location[1:]
    if location[0] == "fluid" and fields and (found := context.fluid_layers(section, ("fluid",))):
        kind, layers = found
        return _set_field(context, kind, layers[-1].fields, layers[0].fields, fields, value)
    if location[0] == "defaults" and len(fields) > 1 and fields[0] in TYPES:
        own = as_mapping(as_mapping(section).get(str(fields[0])))
        return as_mapping(section) | {fields[0]: _set_field(context, TYPES[str(fields[0])], own, {}, fields[1:], value)}
    return _written(context, section, fields, value)


def _set_field(
    context: Context, kind: type[Spec], own: Document, inherited: Document, fields: Location, value: Any
) -> Document:
    key, rest = str(fields[0]), fields[1:]
    own = dict(own)
    if not is_null(value):
        for names in kind.alternatives:
            for other in names if key in names else ():
                if other != key:
                    own.pop(other, None)
    elif not rest and key not in inherited:
        own.pop(key, None)
        return own
    # Limits and nested specs merge with what is inherited. Anything else is replaced whole, so it is copied first.
    merges = key == "limits" or (key in nested(kind) and not isinstance(inherited.get(key), list))
    own[key] = _written(context, own.get(key, None if merges else inherited.get(key)), rest, value)
    return own


def _written(context: Context, container: Any, fields: Location, value: Any) -> Any:
    if not fields:
        return value
    key, rest = str(fields[0]), fields[1:]
    if isinstance(container, str) and container.startswith("$"):
        container = context.parameters.get(container[1:])
    if isinstance(container, list):
        if not (key.isdecimal() and len(key) < 9 and int(key) < len(container)):
            raise InputError(f"expected a place in the list from 0 to {len(container) - 1}, got '{key}'")
        return [_written(context, item, rest, value) if at == int(key) else item for at, item in enumerate(container)]
    if isinstance(container, str) and not is_null(container):
        if not context.has_model(container):
            raise InputError(f"there is nothing inside '{container}' to call '{key}'")
        container = {"model": container}
    return as_mapping(container) | {key: _written(context, as_mapping(container).get(key), rest, value)}
