"""Keys may be written in any letter case, and with spaces or hyphens. The user's own names stay as they are.

These functions work in place, on data that has just been read or copied.
"""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from netsim.equipment.element import TYPES
from netsim.errors import Fault, InputError, Location, quoted
from netsim.network.document import as_mapping
from netsim.specs.fields import keyword

_WORDS = re.compile(r"[A-Za-z][A-Za-z0-9_ -]*")
_Fold = Callable[[Any, Location], None]


@lru_cache(maxsize=4096)
def _lower(key: str) -> str:
    return keyword(key) if _WORDS.fullmatch(key) else key


def field_key(key: str) -> str:
    """A type from outside the package may have capitals in its own name and fields."""
    lower = _lower(key)
    is_exact = lower == key or key in TYPES or any(key in kind.model_fields for kind in TYPES.values())
    return key if is_exact else lower


def _fold_keys(mapping: Any, location: Location) -> None:
    if not isinstance(mapping, dict) or all(_lower(key) == key for key in mapping):
        return
    written: dict[str, str] = {}
    for key in mapping:
        if (first := written.setdefault(field_key(key), key)) != key:
            raise InputError([Fault(f"given twice, as {quoted(first)} and as {quoted(key)}", (*location, key))])
    items = {key: mapping[old] for key, old in written.items()}
    mapping.clear()
    mapping.update(items)


def _fold_fields(value: Any, location: Location) -> None:
    _fold_keys(value, location)
    for key, item in enumerate(value) if isinstance(value, list) else as_mapping(value).items():
        if isinstance(item, dict | list) and key != "composition":
            _fold_fields(item, (*location, key))


def fold_entries(entries: Any, location: Location = (), fold: _Fold = _fold_fields) -> None:
    """Fold the fields of named entries. Nodes and edges may be a list of such mappings."""
    for index, part in enumerate(entries if isinstance(entries, list) else ()):
        fold_entries(part, (*location, index), fold)
    for name, entry in as_mapping(entries).items():
        fold(entry, (*location, name))


def fold_document(document: Any) -> None:
    _fold_keys(document, ())
    for section, value in as_mapping(document).items():
        if section in ("fluid", "ambient", "standard_conditions", "defaults"):
            _fold_fields(value, (section,))
        elif section in ("nodes", "edges", "models"):
            fold_entries(value, (section,))
        elif section in ("controls", "profiles", "rules", "scenarios", "designs"):
            fold_entries(value, (section,), _fold_keys)
        elif section == "economics":
            _fold_keys(value, (section,))
