"""The `set` edit: writing values into a copy of a document."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from netsim.equipment.element import TYPES, Element
from netsim.errors import Fault, InputError, Location, suggestion
from netsim.network.context import Ambient, Context
from netsim.network.document import Document, as_mapping, is_null, plain
from netsim.network.items import SECTIONS, Section, layers_of
from netsim.network.pairs import entry_for, written_fields
from netsim.network.paths import MOST_WORDS_IN_NAME, Elements, find_elements, path_error
from netsim.network.split_pipes import pieces_of
from netsim.specs.spec import Spec, nested

# A path may start with one of these, where no element of that name has the field.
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
DIVIDED_FIELDS = ("length", "profile", "minor_loss", "fittings")  # Each piece of a split pipe gets a portion of these.


class EditedDocument(NamedTuple):
    """A document with new values, and the locations at which they were written."""

    document: Document
    locations: list[Location]


def _input_fields(spec_type: type[Element]) -> list[str]:
    return [*spec_type.model_fields, *spec_type.other_keys]


def locate_input(document: Document, elements: Elements, path: str) -> list[Location]:
    """Return the locations in the document that the path of an input names, or raise InputError."""
    parameters = as_mapping(document.get("parameters"))
    words = tuple(path.split("."))
    if words[0] == "totals":
        raise path_error(path, "that is a result, not an input")
    if words[0] == "ambient":
        if len(words) > 1 and words[1] not in Ambient.model_fields:
            raise path_error(path, f"unknown field; {suggestion(words[1], Ambient.model_fields, 'fields')}")
        return [words]
    if path in parameters:
        return [("parameters", path)]
    other_paths = [*parameters, *(f"ambient.{name}" for name in Ambient.model_fields)]
    try:
        matched = find_elements(elements, path, _input_fields, other_paths)
    except InputError:
        if locations := _locate_in_pieces(elements, words[1:] if words[0] == "edges" else words):
            return locations
        if words[0] not in _OTHER_SECTIONS:
            raise
    else:
        return [(section, name, *fields) for section, name, fields in matched]
    return [_locate_in_section(document, path)]


def _locate_in_section(document: Document, path: str) -> Location:
    """Return the location of a path that starts with a section. Names of controls and parameters may hold dots."""
    section, _, remainder = path.partition(".")
    entries = as_mapping(document.get(section))
    if section == "controls":
        name, _, field = remainder.rpartition(".")
        if name not in entries:
            raise path_error(path, f"expected controls.NAME.FIELD; {suggestion(name, entries, 'controls')}")
        return "controls", name, field
    if section == "parameters":
        if remainder not in entries:
            raise path_error(path, f"unknown parameter; {suggestion(remainder, entries, 'parameters')}")
        return "parameters", remainder
    return tuple(path.split("."))


def _locate_in_pieces(elements: Elements, words: tuple[str, ...]) -> list[Location]:
    """Return a field's location in each piece of a split pipe, if it is a field that all pieces have in common."""
    edges = elements["edges"]
    for split in range(min(len(words) - 1, MOST_WORDS_IN_NAME), 0, -1):
        name = ".".join(words[:split])
        pieces = [] if name in edges else pieces_of(edges, name)
        if pieces:
            common_fields = set(_input_fields(type(edges[pieces[0]].spec))) - {*DIVIDED_FIELDS, "from", "to"}
            if words[split] in common_fields:
                return [("edges", piece, *words[split:]) for piece in pieces]
    return []


def set_values(
    document: Document, elements: Elements, context: Context, changes: Mapping[str, object]
) -> EditedDocument:
    """Write values by path into a copy of a document, or raise InputError. The caller checks the values themselves."""
    if not isinstance(changes, Mapping):
        raise InputError("expected a mapping of paths to values, such as {'demand': '5 kg/s'}")
    document = dict(document)
    locations = []
    faults = []
    copied_sections: set[Section] = set()
    for path, given_value in changes.items():
        try:
            value = plain(given_value, (str(path),))
            for location in locate_input(document, elements, str(path)):
                section = next((section for section in SECTIONS if section == location[0]), None)
                if section:
                    if section not in copied_sections:  # One copy serves however many elements a pattern matches.
                        document[section] = dict(document[section])
                        copied_sections.add(section)
                    name = str(location[1])
                    raw = written_fields(document, elements["edges"], section, name)
                    raw = _set_on_element(context, raw, section, name, location[2:], value)
                    document[section][name] = entry_for(document, elements["edges"], section, name, raw)
                else:
                    document[str(location[0])] = _set_on_section(context, document, location, value)
                locations.append(location)
        except InputError as error:
            faults += [Fault(fault.message, fault.location or (str(path),)) for fault in error.faults]
    if faults:
        raise InputError(faults)
    return EditedDocument(document, locations)


def _set_on_element(context: Context, raw: Any, section: Section, name: str, keys: Location, value: Any) -> Document:
    """Return the written fields of a node or an edge, with a value set under the keys."""
    element = layers_of(context, section, name, raw)
    if element is None:
        return as_mapping(raw) | {str(keys[0]): value}  # An earlier change broke the element, as reading will report.
    inherited = {key: item for layer in element.layers[:-1] for key, item in layer.fields.items()}
    return _set_field(context, element.spec_type, as_mapping(raw), inherited, keys, value)


def _set_on_section(context: Context, document: Document, location: Location, value: Any) -> Any:
    """Return a section other than the nodes and edges, with a value set at a location."""
    section = document.get(str(location[0]))
    keys = location[1:]
    if location[0] == "fluid" and keys and (fluid := context.fluid_layers(section, ("fluid",))):
        spec_type, layers = fluid
        return _set_field(context, spec_type, layers[-1].fields, layers[0].fields, keys, value)
    if location[0] == "defaults" and len(keys) > 1 and keys[0] in TYPES:
        type_name = str(keys[0])
        defaults = as_mapping(as_mapping(section).get(type_name))
        return as_mapping(section) | {type_name: _set_field(context, TYPES[type_name], defaults, {}, keys[1:], value)}
    return _with_value(context, section, keys, value)


def _set_field(
    context: Context, spec_type: type[Spec], fields: Document, inherited: Document, keys: Location, value: Any
) -> Document:
    """Return the written fields of a spec with a value set under the keys, and that field's alternatives taken away."""
    key, inner_keys = str(keys[0]), keys[1:]
    fields = dict(fields)
    if not is_null(value):
        for alternatives in spec_type.alternatives:
            if key in alternatives:
                for displaced in set(alternatives) - {key}:
                    fields.pop(displaced, None)
    elif not inner_keys and key not in inherited:  # A `null` is only written where it cancels an inherited field.
        fields.pop(key, None)
        return fields
    # Limits and nested specs merge with what is inherited. Anything else is replaced whole, so it is copied first.
    merges = key == "limits" or (key in nested(spec_type) and not isinstance(inherited.get(key), list))
    old_value = fields.get(key, None if merges else inherited.get(key))
    fields[key] = _with_value(context, old_value, inner_keys, value)
    return fields


def _with_value(context: Context, container: Any, keys: Location, value: Any) -> Any:
    """Return a copy of nested mappings and lists, with a value set under the keys.

    A parameter on the way is replaced by its value, and the name of a model by `{model: NAME}`.
    """
    if not keys:
        return value
    key, inner_keys = str(keys[0]), keys[1:]
    if isinstance(container, str) and container.startswith("$"):
        container = context.parameters.get(container[1:])
    if isinstance(container, list):
        if not (key.isdecimal() and len(key) < 9 and int(key) < len(container)):
            raise InputError(f"expected a place in the list from 0 to {len(container) - 1}, got '{key}'")
        items = list(container)
        items[int(key)] = _with_value(context, items[int(key)], inner_keys, value)
        return items
    if isinstance(container, str) and not is_null(container):
        if not context.has_model(container):
            raise InputError(f"there is nothing inside '{container}' to call '{key}'")
        container = {"model": container}
    return as_mapping(container) | {key: _with_value(context, as_mapping(container).get(key), inner_keys, value)}
