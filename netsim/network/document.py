"""A document is a network as it was written: nested dicts and lists of text, with defaults and `$names` in place.

Documents are never changed. An edit copies the containers on the way to the value, and shares the rest.
"""

import gc
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np

from netsim.errors import Fault, InputError, Location
from netsim.units.reading import as_text
from netsim.units.registry import is_quantity

Document = dict[str, Any]

FORMAT_VERSION = 1
NULL = "null"
MOST_DEPTH = 40  # levels of nesting
MOST_REPEATED = 5_000_000  # values that aliases or shared Python objects may add


@dataclass(frozen=True, slots=True)
class Origin:
    """The file that a document came from."""

    file: str
    line_of: Callable[[Location], int | None]

    def place(self, fault: Fault) -> Fault:
        """Give a fault this file and its line there, unless it has a file already."""
        return fault if fault.file else Fault(fault.message, fault.location, self.file, self.line_of(fault.location))


@dataclass(frozen=True, slots=True)
class Model:
    """A named set of fields from a library file."""

    fields: Any
    origin: Origin


def is_null(value: object) -> bool:
    """Return whether a value is YAML's `null`, which takes a field away so that it has its built-in default."""
    return value in (NULL, "~", "Null", "NULL")


def plain(data: object, location: Location = ()) -> Any:
    """Copy Python data into the form of a document, in which every scalar is text, or raise InputError.

    `location` is where the data is to stand, and starts the location of any fault.
    """
    seen: dict[int, object] = {}  # The containers are held, so that no id is used twice.
    repeated_values = 0

    def copy(value: Any, location: Location, is_repeat: bool) -> Any:
        nonlocal repeated_values
        if is_repeat:
            repeated_values += 1
        if type(value) is str:
            return value
        if type(value) is float and len(location) <= MOST_DEPTH and repeated_values <= MOST_REPEATED:
            return repr(value).removesuffix(".0")  # as `as_text` would, but a long table has thousands
        if len(location) > MOST_DEPTH or repeated_values > MOST_REPEATED:
            raise InputError([Fault("the data nests too deeply, or repeats itself too often", location[:3])])
        if (
            type(value) is list
            or isinstance(value, Mapping | list | tuple)
            or np.ndim(value.m if is_quantity(value) else value)
        ):
            is_repeat = is_repeat or id(value) in seen
            seen[id(value)] = value
            if type(value) is list or not isinstance(value, Mapping):
                return [copy(item, (*location, index), is_repeat) for index, item in enumerate(value)]
            mapping = {str(key): copy(item, (*location, str(key)), is_repeat) for key, item in value.items()}
            if len(mapping) < len(value):
                raise InputError([Fault("two keys are written alike, such as 1 and '1'", location)])
            return mapping
        if value is None or isinstance(value, bool | np.bool_):
            return NULL if value is None else str(value).lower()
        if isinstance(value, str | PathLike):
            return str(value)
        if isinstance(value, Real) or is_quantity(value):
            try:
                return as_text(value)
            except ValueError as error:
                raise InputError([Fault(str(error), location)]) from None
        raise InputError([Fault(f"expected text, a number or a quantity, got a {type(value).__name__}", location)])

    return copy(data, location, is_repeat=False)


def as_mapping(value: Any) -> Document:
    """Return the value if it is a mapping, and otherwise an empty one, so that faulty input can be looked into."""
    return value if isinstance(value, dict) else {}


@contextmanager
def garbage_collection_paused() -> Iterator[None]:
    """Pause the garbage collector, which would otherwise search a large network again and again as it is built."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
