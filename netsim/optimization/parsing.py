"""Reading the nested mappings of `designs` and `economics`, so that each fault is located where it is written."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from netsim.errors import Fault, InputError, quoted
from netsim.network.document import Document, is_null
from netsim.network.letter_case import field_key
from netsim.specs.spec import unknown_key


@contextmanager
def faults_under(*location: str | int) -> Iterator[None]:
    """Put keys in front of the location of any fault that the block raises. A ValueError becomes a fault there.

    Nested blocks so build up a location such as `designs.cheapest.place.booster.cost`. A fault that has its file
    already stays as it is.
    """
    try:
        yield
    except InputError as error:
        raise InputError(
            fault if fault.file else Fault(fault.message, (*location, *fault.location)) for fault in error.faults
        ) from None
    except ValueError as error:
        raise InputError([Fault(str(error), location)]) from None


@contextmanager
def faults_quoted_at(*location: str | int) -> Iterator[None]:
    """Report the block's faults at a location in the design. Their own locations, in the plant, join their messages."""
    try:
        yield
    except InputError as error:
        raise InputError(Fault(str(fault), location) for fault in error.faults) from None


def fields_of(raw: Any, known: Collection[str] | None = None) -> Document:
    """Return a mapping without its `null` values, or raise InputError for anything else.

    Where `known` lists the valid keys, they may be written in any letter case, and others are refused. Without it
    the keys are the user's own names, and stay as they are.
    """
    if raw is None or is_null(raw):
        return {}
    if not isinstance(raw, dict):
        of_keys = f" of {', '.join(known)}" if known else ""
        raise InputError(f"expected a mapping{of_keys}, got {quoted(raw)}")
    if known:
        folded = {field_key(key): value for key, value in raw.items()}
        if len(folded) == len(raw):  # Two spellings of one key stay apart, so that one is refused below.
            raw = folded
        if unknown := [key for key in raw if key not in (*known, "description")]:
            raise InputError(Fault(unknown_key(key, known), (key,)) for key in unknown)
    return {key: value for key, value in raw.items() if not is_null(value)}


def as_list(raw: Any) -> list[Any]:
    """Return a list as it is, a single value as a list of one, and None as an empty list."""
    if raw is None:
        return []
    return raw if isinstance(raw, list) else [raw]


def names_in(raw: Any) -> list[str]:
    """Return a name or a list of names as a list, or raise InputError."""
    names = as_list(raw)
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"expected a name or a list of names, got {quoted(raw)}")
    return names
