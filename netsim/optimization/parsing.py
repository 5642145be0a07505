"""Reading the nested mappings of `designs` and `economics`, with each fault at its place."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from netsim.errors import Fault, InputError, quoted
from netsim.network.document import Document, is_null
from netsim.network.letter_case import field_key
from netsim.specs.spec import unknown_key


@contextmanager
def under(*location: str | int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(
            Fault(fault.message, (*location, *fault.location)) if not fault.file else fault for fault in error.faults
        ) from None
    except ValueError as error:
        raise InputError([Fault(str(error), location)]) from None


@contextmanager
def quoting(*location: str | int) -> Iterator[None]:
    """The same for faults whose own place lies elsewhere."""
    try:
        yield
    except InputError as error:
        raise InputError(Fault(str(fault), location) for fault in error.faults) from None


def _differ(keys: Collection[str]) -> bool:
    return len(set(map(field_key, keys))) == len(keys)


def fields_of(raw: Any, known: Collection[str] | None = None) -> Document:
    if raw is None or is_null(raw):
        return {}
    if not isinstance(raw, dict):
        raise InputError(f"expected a mapping{' of ' + ', '.join(known) if known else ''}, got {quoted(raw)}")
    raw = {field_key(key): value for key, value in raw.items()} if known and _differ(raw) else raw
    if known and (unknown := [key for key in raw if key not in (*known, "description")]):
        raise InputError(Fault(unknown_key(key, known), (key,)) for key in unknown)
    return {key: value for key, value in raw.items() if not is_null(value)}


def names_in(raw: Any) -> list[str]:
    names = [] if raw is None else raw if isinstance(raw, list) else [raw]
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"expected a name or a list of names, got {quoted(raw)}")
    return names
