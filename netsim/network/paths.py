"""Paths name values: `demand`, `station.outlet_pressure`, `nodes.10.pressure`, `house-*.flow`."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from netsim.equipment.element import Element
from netsim.errors import Fault, InputError, suggestion
from netsim.network.items import SECTIONS, Item, Section
from netsim.network.letter_case import field_key

Elements = Mapping[Section, Mapping[str, Item[Any]]]


class Target(NamedTuple):
    section: Section
    name: str
    fields: tuple[str, ...]


def path_error(path: str, message: str) -> InputError:
    return InputError([Fault(message, (path if len(path) < 200 else f"{path[:200]}...",))])


def matches(pattern: str, name: str) -> bool:
    """Only `*` is special, so brackets and question marks in names need no escape."""
    if "*" not in pattern:
        return pattern == name
    first, *middle, last = pattern.split("*")
    if len(name) < len(first) + len(last) or not (name.startswith(first) and name.endswith(last)):
        return False
    position, end = len(first), len(name) - len(last)
    for part in middle:
        position = name.find(part, position, end)
        if position < 0:
            return False
        position += len(part)
    return True


def _fields(words: list[str]) -> tuple[str, ...]:
    return tuple(
        word if "composition" in map(field_key, words[:at]) else field_key(word) for at, word in enumerate(words)
    )


def find_elements(
    elements: Elements, path: str, fields_of: Callable[[type[Element]], Collection[str]], others: Collection[str] = ()
) -> list[Target]:
    """Return the elements that a path names, or raise with the nearest spelling. `others` are further valid paths."""
    words = path.split(".")
    sections: tuple[Section, ...] = SECTIONS
    for section in SECTIONS:
        if words[0] == section:
            sections, words = (section,), words[1:]
            break
    near_miss = None
    for split in range(min(len(words) - 1, 20), 0, -1):
        name, fields = ".".join(words[:split]), _fields(words[split:])
        named = [(section, name) for section in sections if name in elements[section]]
        is_pattern = not named and "*" in name
        if is_pattern:
            named = [(section, key) for section in sections for key in elements[section] if matches(name, key)]
        kinds = [type(elements[section][key].spec) for section, key in named]
        known = {kind: fields_of(kind) for kind in set(kinds)}
        found = [Target(*pair, fields) for pair, kind in zip(named, kinds, strict=True) if fields[0] in known[kind]]
        if len(found) > 1 and not is_pattern:
            raise path_error(path, f"'{name}' is both a node and an edge; write nodes.{path} or edges.{path}")
        if found:
            return found
        if named and (near_miss is None or is_pattern):
            hint = suggestion(fields[0], [field for names in known.values() for field in names], "choices")
            near_miss = f"'{name}' has no '{fields[0]}'; {hint}"
    if near_miss:
        raise path_error(path, near_miss)
    names = [name for section in sections for name in elements[section]]
    if ".".join(words) in names:
        raise path_error(path, "that is an element; add a dot and one of its fields")
    name = ".".join(words[:-1]) or path
    if "*" in name:
        raise path_error(path, f"no element matches '{name}'")
    candidates = [f"{other}.{words[-1]}" for other in names] if len(words) > 1 else []
    hint = suggestion(".".join(words), [*others, *candidates])
    raise path_error(path, f"nothing is named '{name}'" + (f"; {hint}" if hint.endswith("?") else ""))
