"""Paths that name results."""

from typing import NamedTuple

from netsim.equipment.element import Element, all_outputs
from netsim.equipment.totals import TOTALS
from netsim.errors import suggestion
from netsim.network.contents import Contents
from netsim.network.document import as_mapping
from netsim.network.paths import find_elements, path_error
from netsim.units.kinds import Kind


class ResultKey(NamedTuple):
    """One result."""

    label: str  # a path that names it alone
    section: str  # nodes, edges, totals or controls
    name: str
    key: str
    kind: Kind | None  # None for a word, and for a control, whose kind is its input's


def _result_names(kind: type[Element]) -> list[str]:
    return [*all_outputs(kind), *kind.words]


def find_results(contents: Contents, path: str) -> list[ResultKey]:
    """Return every result that a path matches, or raise InputError with the nearest spelling."""
    first, _, rest = path.partition(".")
    if first == "totals":
        if rest not in TOTALS:
            raise path_error(path, f"unknown total; {suggestion(rest, TOTALS, 'totals')}")
        return [ResultKey(path, "totals", "", rest, TOTALS[rest].kind)]
    others = {f"controls.{name}.value": name for name in as_mapping(contents.document.get("controls"))}
    if path in others:
        return [ResultKey(path, "controls", others[path], "value", None)]
    found = []
    for section, name, fields in find_elements(
        contents.elements, path, _result_names, [*others, *(f"totals.{name}" for name in TOTALS)]
    ):
        if len(fields) > 1:
            raise path_error(path, f"there is nothing inside {fields[0]}")
        output = all_outputs(type(contents.elements[section][name].spec)).get(fields[0])
        is_clear = not (name in contents.nodes and name in contents.edges) and name not in (
            "totals",
            *contents.elements,
        )
        label = f"{name}.{fields[0]}" if is_clear else f"{section}.{name}.{fields[0]}"
        found.append(ResultKey(label, section, name, fields[0], output.kind if output else None))
    # A path for one result labels it as it was written.
    return [found[0]._replace(label=path)] if len(found) == 1 and "*" not in path else found
