"""Keys may be written in any letter case, and with spaces or hyphens. The user's own names stay as they are.

To fold a key is to give it its one internal spelling, so that `Outlet Pressure` becomes `outlet_pressure`. The
`fold_` functions work in place, on data that has just been read or copied.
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
    """Return a key folded, unless it is the exact name of a type or a field: a user's own type may have capitals."""
    lower = _lower(key)
    is_exact = lower == key or key in TYPES or any(key in spec_type.model_fields for spec_type in TYPES.values())
    return key if is_exact else lower


def _fold_keys(mapping: Any, location: Location) -> None:
    """Fold the keys of one mapping, but not those within its values."""
    if not isinstance(mapping, dict) or all(_lower(key) == key for key in mapping):
        return
    spellings: dict[str, str] = {}  # as written, by folded key
    for key in mapping:
        if (first := spellings.setdefault(field_key(key), key)) != key:
            raise InputError([Fault(f"given twice, as {quoted(first)} and as {quoted(key)}", (*location, key))])
    folded = {key: mapping[spelling] for key, spelling in spellings.items()}
    mapping.clear()
    mapping.update(folded)


def _fold_fields(value: Any, location: Location) -> None:
    """Fold keys at every depth, except the names of the components in a `composition`."""
    _fold_keys(value, location)
    children = enumerate(value) if isinstance(value, list) else as_mapping(value).items()
    for key, child in children:
        if isinstance(child, dict | list) and key != "composition":
            _fold_fields(child, (*location, key))


def fold_entries(entries: Any, location: Location = (), fold: _Fold = _fold_fields) -> None:
    """Fold the fields of named entries. Nodes and edges may be a list of such mappings."""
    if isinstance(entries, list):
        for index, mapping in enumerate(entries):
            fold_entries(mapping, (*location, index), fold)
    for name, entry in as_mapping(entries).items():
        fold(entry, (*location, name))


def fold_document(document: Any) -> None:
    """Fold the keys of every section, as deep as they are keys of the format and not names or paths."""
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
