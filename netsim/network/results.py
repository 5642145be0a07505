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
    """The address of one result: which element or total it belongs to, and what it is called there."""

    label: str  # a path that names this result alone
    section: str  # nodes, edges, totals or controls
    name: str  # of the element or control; empty for a total
    key: str  # such as `pressure`
    kind: Kind | None  # None for a word, and for a control, whose kind is its input's


def _result_names(spec_type: type[Element]) -> list[str]:
    return [*all_outputs(spec_type), *spec_type.words]


def find_results(contents: Contents, path: str) -> list[ResultKey]:
    """Return every result that a path matches, or raise InputError with the nearest spelling."""
    first_word, _, total = path.partition(".")
    if first_word == "totals":
        if total not in TOTALS:
            raise path_error(path, f"unknown total; {suggestion(total, TOTALS, 'totals')}")
        return [ResultKey(path, "totals", "", total, TOTALS[total].kind)]
    controls = {f"controls.{name}.value": name for name in as_mapping(contents.document.get("controls"))}
    if path in controls:
        return [ResultKey(path, "controls", controls[path], "value", None)]
    other_paths = [*controls, *(f"totals.{name}" for name in TOTALS)]
    results = []
    for section, name, fields in find_elements(contents.elements, path, _result_names, other_paths):
        key = fields[0]
        if len(fields) > 1:
            raise path_error(path, f"there is nothing inside {key}")
        output = all_outputs(type(contents.elements[section][name].spec)).get(key)
        is_ambiguous = (name in contents.nodes and name in contents.edges) or name in ("totals", *contents.elements)
        label = f"{section}.{name}.{key}" if is_ambiguous else f"{name}.{key}"
        results.append(ResultKey(label, section, name, key, output.kind if output else None))
    if len(results) == 1 and "*" not in path:
        return [results[0]._replace(label=path)]  # It keeps the user's own spelling.
    return results


def shared_kind(results: list[ResultKey]) -> Kind:
    """Return the kind of quantity that all of the results have, or raise ValueError."""
    kind = results[0].kind
    if kind is None or any(result.kind is not kind for result in results):
        raise ValueError("expected results that are numbers of one kind")
    return kind
