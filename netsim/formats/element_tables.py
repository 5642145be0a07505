"""Tables of nodes and of edges, which a network file names in place of listing them."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from netsim.equipment.element import TYPES
from netsim.errors import Fault, InputError, quoted, suggestion
from netsim.formats.yaml_text import parse_value
from netsim.network.contents import located_error
from netsim.network.document import Document, Origin, as_mapping
from netsim.network.items import SECTIONS
from netsim.specs.fields import keyword
from netsim.spreadsheets.headers import REMARKS
from netsim.spreadsheets.reading import SUFFIXES, read_table
from netsim.units.cells import split_header, with_unit

_NAME_COLUMNS = ("name", "id")
_TEXT_COLUMNS = ("from", "to", "type", "model", "description")

# The file and the line of each element that comes from a table, by its section and its name.
_RowPlaces = dict[tuple[Any, ...], tuple[str, int]]


class _ElementEntry(NamedTuple):
    """One node or edge as it is written."""

    name: str
    fields: Document
    place: tuple[str, int] | None = None  # the file and the line, if it comes from a table


@dataclass(frozen=True, slots=True)
class _OriginWithTables(Origin):
    """An origin that places a fault in the table from which its element came."""

    rows: _RowPlaces = field(default_factory=dict)

    def place(self, fault: Fault) -> Fault:
        row = None if fault.file else self.rows.get(fault.location[:2])
        return Fault(fault.message, fault.location, *row) if row else Origin.place(self, fault)


def with_tables(document: Any, folder: Path, origin: Origin | None) -> tuple[Any, Origin | None, list[Path]]:
    """Read in the tables that a document names, relative to `folder`. Raises InputError.

    Return the new document, an origin that also knows the tables' lines, and the tables' files.
    """
    places: _RowPlaces = {}
    files: list[Path] = []
    sources_by_section = {section: _as_list(as_mapping(document).get(section)) for section in SECTIONS}
    for section, sources in sources_by_section.items():
        if not any(map(_names_table, sources)):
            continue
        elements: Document = {}
        for source in sources:
            if isinstance(source, dict):
                entries = [_ElementEntry(name, fields) for name, fields in source.items()]
            elif _names_table(source):
                path = folder / source.replace("\\", "/")
                files.append(path)
                # The first sheet of a workbook cannot stand in for both nodes and edges.
                gives_both = all(source in listed for listed in sources_by_section.values())
                entries = _read_listed_table(path, section, origin, needs_sheet=gives_both)
            else:
                message = f"expected a table's file or a mapping, got {quoted(source)}"
                raise located_error([Fault(message, (section,))], origin)
            for name, fields, place in entries:
                if name in elements or not name:
                    message = f"there are two {section} named {quoted(name)}" if name else "the name is missing"
                    file, line = place or (None, None)
                    raise located_error([Fault(message, (section,), file, line)], origin)
                elements[name] = fields
                if place:
                    places[section, name] = place
        document = document | {section: elements}
    if not files:
        return document, origin, []
    origin = origin or Origin("", lambda location: None)
    return document, _OriginWithTables(origin.file, origin.line_of, places), files


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _names_table(source: object) -> bool:
    return isinstance(source, str) and source.lower().endswith(SUFFIXES)


def _read_listed_table(path: Path, section: str, origin: Origin | None, *, needs_sheet: bool) -> list[_ElementEntry]:
    """Read a table. A fault with no line of its own, as when the file is missing, points to where it is listed."""
    try:
        return _read_elements(path, section, needs_sheet=needs_sheet)
    except InputError as error:
        network_file = origin.file if origin else None
        faults = [
            fault if fault.line or fault.file == network_file else Fault(str(fault), (section,))
            for fault in error.faults
        ]
        raise located_error(faults, origin) from None


def _read_elements(path: Path, section: str, *, needs_sheet: bool) -> list[_ElementEntry]:
    is_table = partial(_is_table_of, section)
    columns, lines = read_table(path, _is_header, section, needs_sheet=needs_sheet, is_text=_is_text, is_table=is_table)
    header_line, *row_lines = lines
    remarks = set(REMARKS) - _field_names()  # A user's own type may have a field of such a name.
    columns = [(header, cells) for header, cells in columns if _key(header) not in remarks]
    keys = [_key(header) for header, _ in columns]
    units = [split_header(header)[1] for header, _ in columns]
    if sum(key in _NAME_COLUMNS for key in keys) != 1 or len(set(keys)) < len(keys):
        raise InputError([Fault("expected a column `name`, and each field once", file=str(path), line=header_line)])
    if unknown := [header for header, cells in columns if any(cells) and not _is_header(header)]:
        raise InputError(Fault(_why_unknown(header), (header,), str(path), header_line) for header in unknown)
    rows = zip(*(cells for _, cells in columns), strict=True)
    entries = []
    for line, row in zip(row_lines, rows, strict=True):
        fields: Document = {}
        for key, unit, cell in zip(keys, units, row, strict=True):
            if cell:
                _set_nested(fields, key, _cell_value(cell, key, unit, path, line))
        if fields:  # A row may hold nothing but a remark.
            name = fields.pop("name", None) or fields.pop("id", "")
            entries.append(_ElementEntry(name, fields, (str(path), line)))
    return entries


def _set_nested(fields: Document, dotted_key: str, value: Any) -> None:
    """Set a field such as `limits.velocity.max`, and make the mappings on the way to it."""
    *outer_keys, last_key = dotted_key.split(".")
    for key in outer_keys:
        fields[key] = as_mapping(fields.get(key))
        fields = fields[key]
    fields[last_key] = value


def _cell_value(cell: str, key: str, unit: str, path: Path, line: int) -> Any:
    if key in (*_NAME_COLUMNS, *_TEXT_COLUMNS):
        return cell
    try:
        return parse_value(cell, str(path)) if cell[0] in "[{" else with_unit(cell, unit)
    except InputError as error:
        cause = error.faults[0].message.partition(", while")[0]  # The rest counts lines within the cell.
        raise InputError([Fault(f"{cause}, in {quoted(cell)}", (key,), str(path), line)]) from None


def _key(header: str) -> str:
    """Return the field that a header names, without its unit."""
    return keyword(split_header(header)[0])


def _field_names() -> set[str]:
    return {name for spec in TYPES.values() for name in (*spec.model_fields, *spec.other_keys)}


def _is_header(header: str) -> bool:
    outer_key = _key(header).partition(".")[0]
    return _is_text(outer_key) or outer_key in _field_names()


def _is_text(header: str) -> bool:
    return _key(header) in (*_NAME_COLUMNS, *_TEXT_COLUMNS, *REMARKS)


def _is_table_of(section: str, headers: list[str]) -> bool:
    """Return whether a sheet lists this section. It needs names and a field, and only edges have `from` and `to`."""
    keys = set(map(_key, headers)) - {*REMARKS, "description"}
    has_ends = {"from", "to"} <= keys
    return len(keys) > 1 and not keys.isdisjoint(_NAME_COLUMNS) and has_ends == (section == "edges")


def _why_unknown(header: str) -> str:
    hint = suggestion(_key(header).partition(".")[0], sorted({*_field_names(), *_NAME_COLUMNS, *_TEXT_COLUMNS}))
    return f"unknown field; {hint if hint.endswith('?') else 'a column named remarks or notes is passed over'}"
