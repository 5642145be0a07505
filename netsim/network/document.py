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
MOST_DEPTH = 40
MOST_REPEATED = 5_000_000  # values that aliases or shared Python objects may add


@dataclass(frozen=True, slots=True)
class Origin:
    """The file that a document came from."""

    file: str
    line_of: Callable[[Location], int | None]

    def place(self, fault: Fault) -> Fault:
        return fault if fault.file else Fault(fault.message, fault.location, self.file, self.line_of(fault.location))


@dataclass(frozen=True, slots=True)
class Model:
    """A named set of fields from a library file."""

    fields: Any
    origin: Origin


def is_null(value: object) -> bool:
    """`null` takes a field away, so that it falls back on its built-in default."""
    return value in (NULL, "~", "Null", "NULL")


def plain(data: object, location: Location = ()) -> Any:
    """Copy Python data into the form of a document."""
    seen: dict[int, object] = {}
    repeated = 0

    def copy(value: Any, location: Location, again: bool) -> Any:
        nonlocal repeated
        repeated += again
        if type(value) is str:
            return value
        if len(location) > MOST_DEPTH or repeated > MOST_REPEATED:
            raise InputError([Fault("the data nests too deeply, or repeats itself too often", location[:3])])
        if isinstance(value, Mapping | list | tuple) or np.ndim(value.m if is_quantity(value) else value):
            again = again or id(value) in seen
            seen[id(value)] = value
            if not isinstance(value, Mapping):
                return [copy(item, (*location, index), again) for index, item in enumerate(value)]
            result = {str(key): copy(item, (*location, str(key)), again) for key, item in value.items()}
            if len(result) < len(value):
                raise InputError([Fault("two keys are written alike, such as 1 and '1'", location)])
            return result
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

    return copy(data, location, False)


def as_mapping(value: Any) -> Document:
    return value if isinstance(value, dict) else {}


@contextmanager
def in_bulk() -> Iterator[None]:
    """Pause the collection of cycles, which would otherwise search a large network again and again as it is built."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
