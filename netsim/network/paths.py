"""Paths name values: `demand`, `station.outlet_pressure`, `nodes.10.pressure`, `house-*.flow`."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from netsim.equipment.element import Element
from netsim.errors import Fault, InputError, suggestion
from netsim.network.items import SECTIONS, Item, Section
from netsim.network.letter_case import field_key

Elements = Mapping[Section, Mapping[str, Item[Any]]]
MOST_WORDS_IN_NAME = 20  # A name may hold dots, so a path is tried at each of its first dots.


class ElementField(NamedTuple):
    """A field or result of one element."""

    section: Section
    name: str
    fields: tuple[str, ...]  # the keys from the element down, such as ("driver", "rated_power")


def path_error(path: str, message: str) -> InputError:
    """Return an error that is located at a path. A very long path is cut short."""
    return InputError([Fault(message, (path if len(path) < 200 else f"{path[:200]}...",))])


def matches(pattern: str, name: str) -> bool:
    """Return whether a name fits a pattern. Only `*` is special, so brackets and question marks need no escape."""
    if "*" not in pattern:
        return pattern == name
    prefix, *fragments, suffix = pattern.split("*")
    if len(name) < len(prefix) + len(suffix) or not (name.startswith(prefix) and name.endswith(suffix)):
        return False
    position, end = len(prefix), len(name) - len(suffix)
    for fragment in fragments:
        position = name.find(fragment, position, end)
        if position < 0:
            return False
        position += len(fragment)
    return True


def _field_keys(words: list[str]) -> tuple[str, ...]:
    """Fold the letter case of keys. What follows `composition` is the name of a component, and stays as it is."""
    keys: list[str] = []
    for word in words:
        keys.append(word if "composition" in keys else field_key(word))
    return tuple(keys)


def find_elements(
    elements: Elements,
    path: str,
    fields_of: Callable[[type[Element]], Collection[str]],
    other_paths: Collection[str] = (),
) -> list[ElementField]:
    """Return the fields of elements that a path names, or raise InputError with the nearest spelling.

    `fields_of` gives the inputs or the results that a type has. `other_paths` are valid paths that name no element,
    and serve only to suggest a spelling. Where a path can be divided into a name and a field in several ways, the
    longest name wins.
    """
    words = path.split(".")
    sections: tuple[Section, ...] = SECTIONS
    for section in SECTIONS:
        if words[0] == section:
            sections = (section,)
            words = words[1:]
            break
    near_miss = None  # the message for an element that exists, but lacks the field
    for split in range(min(len(words) - 1, MOST_WORDS_IN_NAME), 0, -1):
        name = ".".join(words[:split])
        fields = _field_keys(words[split:])
        named = [(section, name) for section in sections if name in elements[section]]
        is_pattern = not named and "*" in name
        if is_pattern:
            named = [(section, key) for section in sections for key in elements[section] if matches(name, key)]
        spec_types = [type(elements[section][key].spec) for section, key in named]
        fields_by_type = {spec_type: fields_of(spec_type) for spec_type in set(spec_types)}
        matched = [
            ElementField(section, key, fields)
            for (section, key), spec_type in zip(named, spec_types, strict=True)
            if fields[0] in fields_by_type[spec_type]
        ]
        if len(matched) > 1 and not is_pattern:
            raise path_error(path, f"'{name}' is both a node and an edge; write nodes.{path} or edges.{path}")
        if matched:
            return matched
        if named and (near_miss is None or is_pattern):
            known_fields = [field for type_fields in fields_by_type.values() for field in type_fields]
            near_miss = f"'{name}' has no '{fields[0]}'; {suggestion(fields[0], known_fields, 'choices')}"
    names = [name for section in sections for name in elements[section]]
    raise path_error(path, near_miss or _why_unmatched(path, words, names, other_paths))


def _why_unmatched(path: str, words: list[str], names: list[str], other_paths: Collection[str]) -> str:
    """Explain a path that starts with none of the elements' names. `words` are those of the path after its section."""
    if ".".join(words) in names:
        return "that is an element; add a dot and one of its fields"
    unknown_name = ".".join(words[:-1]) or path
    if "*" in unknown_name:
        return f"no element matches '{unknown_name}'"
    similar_paths = [f"{name}.{words[-1]}" for name in names] if len(words) > 1 else []
    hint = suggestion(".".join(words), [*other_paths, *similar_paths])
    has_near_spelling = hint.endswith("?")
    return f"nothing is named '{unknown_name}'" + (f"; {hint}" if has_near_spelling else "")
