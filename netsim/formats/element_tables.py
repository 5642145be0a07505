"""Tables of nodes and of edges, which a network file names in place of listing them."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from netsim.equipment.element import TYPES
from netsim.errors import Fault, InputError, quoted, suggestion
from netsim.formats.yaml_text import parse_value
from netsim.network.contents import located
from netsim.network.document import Document, Origin, as_mapping
from netsim.network.items import SECTIONS
from netsim.specs.fields import keyword
from netsim.spreadsheets.headers import REMARKS
from netsim.spreadsheets.reading import SUFFIXES, read_table
from netsim.units.cells import split_header, with_unit

_NAMES = ("name", "id")
_TEXTS = ("from", "to", "type", "model", "description")


@dataclass(frozen=True, slots=True)
class _Origins(Origin):
    """A fault in an element from a table is placed in that table."""

    rows: dict[tuple[Any, ...], tuple[str, int]] = field(default_factory=dict)

    def place(self, fault: Fault) -> Fault:
        row = None if fault.file else self.rows.get(fault.location[:2])
        return Fault(fault.message, fault.location, *row) if row else Origin.place(self, fault)


def _key(header: str) -> str:
    return keyword(split_header(header)[0])


def _field_names() -> set[str]:
    return {name for kind in TYPES.values() for name in (*kind.model_fields, *kind.other_keys)}


def _is_header(header: str) -> bool:
    first = _key(header).partition(".")[0]
    return _is_text(first) or first in _field_names()


def _is_text(header: str) -> bool:
    return _key(header) in (*_NAMES, *_TEXTS, *REMARKS)


def _is_table_of(section: str, headers: list[str]) -> bool:
    keys = set(map(_key, headers)) - {*REMARKS, "description"}
    return len(keys) > 1 and not keys.isdisjoint(_NAMES) and ({"from", "to"} <= keys) == (section == "edges")


def _why_unknown(header: str) -> str:
    hint = suggestion(_key(header).partition(".")[0], sorted({*_field_names(), *_NAMES, *_TEXTS}))
    return f"unknown field; {hint if hint.endswith('?') else 'a column named remarks or notes is passed over'}"


def _value(cell: str, key: str, unit: str, path: Path, line: int) -> Any:
    if key in (*_NAMES, *_TEXTS):
        return cell
    try:
        return parse_value(cell, str(path)) if cell[0] in "[{" else with_unit(cell, unit)
    except InputError as error:
        cause = error.faults[0].message.partition(", while")[0]  # the rest counts lines within the cell
        raise InputError([Fault(f"{cause}, in {quoted(cell)}", (key,), str(path), line)]) from None


def _elements(path: Path, section: str, *, needs_sheet: bool) -> list[tuple[str, Document, int]]:
    is_table = partial(_is_table_of, section)
    columns, lines = read_table(path, _is_header, section, needs_sheet=needs_sheet, is_text=_is_text, is_table=is_table)
    remarks = set(REMARKS) - _field_names()  # a user's own type may have such a field
    columns = [(header, cells) for header, cells in columns if _key(header) not in remarks]
    headers = [(_key(header), split_header(header)[1]) for header, _ in columns]
    keys = [key for key, _ in headers]
    if sum(key in _NAMES for key in keys) != 1 or len(set(keys)) < len(keys):
        raise InputError([Fault("expected a column `name`, and each field once", file=str(path), line=lines[0])])
    if unknown := [header for header, cells in columns if any(cells) and not _is_header(header)]:
        raise InputError(Fault(_why_unknown(header), (header,), str(path), lines[0]) for header in unknown)
    found = []
    for line, cells in zip(lines[1:], zip(*(cells for _, cells in columns), strict=True), strict=True):
        fields: Document = {}
        for (key, unit), cell in ((header, cell) for header, cell in zip(headers, cells, strict=True) if cell):
            *outer, last = key.split(".")
            inner = fields
            for word in outer:
                inner[word] = as_mapping(inner.get(word))
                inner = inner[word]
            inner[last] = _value(cell, key, unit, path, line)
        if fields:  # a row may hold nothing but a remark
            found.append((fields.pop("name", None) or fields.pop("id", ""), fields, line))
    return found


def with_tables(document: Any, folder: Path, origin: Origin | None) -> tuple[Any, Origin | None, list[Path]]:
    """Return the document with its tables read in, where its faults lie, and the tables' files."""
    rows: dict[tuple[Any, ...], tuple[str, int]] = {}
    files: list[Path] = []
    given = {section: as_mapping(document).get(section) for section in SECTIONS}
    listed = {section: one if isinstance(one, list) else [one] for section, one in given.items()}
    for section, parts in listed.items():
        if not any(isinstance(part, str) and part.lower().endswith(SUFFIXES) for part in parts):
            continue
        entries: Document = {}
        for part in parts:
            if not (isinstance(part, dict) or str(part).lower().endswith(SUFFIXES)):
                raise located([Fault(f"expected a table's file or a mapping, got {quoted(part)}", (section,))], origin)
            if isinstance(part, dict):
                found = [(name, fields, 0) for name, fields in part.items()]
            else:
                files.append(folder / str(part).replace("\\", "/"))
                # The first sheet cannot stand in for both nodes and edges.
                found = _read(files[-1], section, origin, needs_sheet=all(part in one for one in listed.values()))
            for name, fields, line in found:
                place: tuple[Any, ...] = (str(files[-1]), line) if line else ()
                if name in entries or not name:
                    message = f"there are two {section} named {quoted(name)}" if name else "the name is missing"
                    raise located([Fault(message, (section,), *place)], origin)
                entries[name] = fields
                rows |= {(section, name): place} if place else {}
        document = document | {section: entries}
    if not files:
        return document, origin, []
    origin = origin or Origin("", lambda location: None)
    return document, _Origins(origin.file, origin.line_of, rows), files


def _read(path: Path, section: str, origin: Origin | None, *, needs_sheet: bool) -> list[tuple[str, Document, int]]:
    try:
        return _elements(path, section, needs_sheet=needs_sheet)
    except InputError as error:  # a file that cannot be opened has no line of its own
        own = origin.file if origin else None
        faults = [one if one.line or one.file == own else Fault(str(one), (section,)) for one in error.faults]
        raise located(faults, origin) from None
