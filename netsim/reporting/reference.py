"""The reference page, written from the specs: python -m netsim.reporting.reference > docs/reference.md"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import get_args, get_origin

from netsim.equipment.element import TYPES, Edge, Element, Node, Output
from netsim.equipment.machines.performance_test import RESULTS as ASSESS_RESULTS
from netsim.equipment.totals import TOTALS
from netsim.fluids.specs import FLUID_MODELS
from netsim.network.context import Ambient, StandardConditions
from netsim.specs.fields import Measure
from netsim.specs.spec import Spec, declarations, nested
from netsim.studies.time_series.run_log import TOTALS as RUN_TOTALS
from netsim.units.display import Display

_FOLDERS = ("nodes", "piping", "machines", "heat")  # The subpackages of netsim.equipment, in the order of the page.
_ALONG_TITLE = "Along the edge, as `min_` and `max_`"
_INTRODUCTION = """\
# Reference

This page lists the fields of every fluid model and every type of node and edge, and the results that each type gives.
[The network file](network-file.md) explains how they fit together in a file. The nodes come first, and then the edges:
piping, machines and heat equipment, each in alphabetical order. The fields and results that all nodes, or all edges,
have in common stand once, at the head of their section.

In a table of fields, "Expects" says what kind of value the field takes, and within what bounds. A quantity is written
with its unit, as in `50 bar`. "Default" is the value of a field that is left out. Where it is empty the field has no
fixed default, and its meaning says what happens then, or which other field takes its place. A field that holds fields
of its own, such as a compressor's `driver`, links to its table under [Parts of equipment](#parts-of-equipment).

In a table of results, "SI unit" is the unit of the value in JSON. The terminal and the reports show it in the units of
the file, or in those chosen with `--units`.

The page is generated from the code by `python -m netsim.reporting.reference`, so do not edit it by hand."""


def reference_text() -> str:
    """Return the whole page as Markdown."""
    return "\n".join(_page_lines()) + "\n"


def _page_lines() -> Iterator[str]:
    yield _INTRODUCTION
    yield from _spec_section("## ambient", Ambient)
    yield from _spec_section("## standard_conditions", StandardConditions)
    yield from ("", "## Fluids")
    for name, fluid in FLUID_MODELS.items():
        yield from _spec_section(f"### {name}", fluid)
    element_types = _built_in_types()
    yield from _element_sections("Nodes", Node, element_types)
    yield from _element_sections("Edges", Edge, element_types)
    yield from ("", "## Parts of equipment")
    nested_specs = [spec for element_type in element_types for spec in nested(element_type).values()]
    for spec in dict.fromkeys(nested_specs):
        yield from _spec_section(f"### {spec.__name__.lower()}", spec)
    yield from ("", "## Totals", *_result_table(TOTALS))
    yield from ("", "## Totals of a run", *_result_table(RUN_TOTALS))
    assess_outputs = {name: Output(kind, description) for name, (kind, description) in ASSESS_RESULTS.items()}
    yield from ("", "## Results of assess", *_result_table(assess_outputs))


def _built_in_types() -> list[type[Element]]:
    """Return netsim's own types by folder and then by name, so that the order of imports does not matter."""

    def position(element_type: type[Element]) -> tuple[int, str]:
        folder = element_type.__module__.removeprefix("netsim.equipment.").partition(".")[0]
        return _FOLDERS.index(folder), element_type.type_name

    built_in = [element_type for element_type in TYPES.values() if element_type.__module__.startswith("netsim.")]
    return sorted(built_in, key=position)


def _element_sections(title: str, base: type[Element], element_types: list[type[Element]]) -> Iterator[str]:
    """Yield what all nodes or all edges share, and then what each type adds to that."""
    yield from ("", f"## {title}", "", f"All {title.lower()} have these fields and results.")
    yield from _field_table(base)
    yield from _result_table(base.outputs)
    if base is Edge:
        yield from _result_table(Edge.along, title=_ALONG_TITLE)
    yield from _text_results(base.words)
    for element_type in element_types:
        if not issubclass(element_type, base):
            continue
        yield from _spec_section(f"### {element_type.type_name}", element_type, skipped=base.model_fields)
        yield from _result_table(element_type.outputs, skipped=base.outputs)
        if issubclass(element_type, Edge):
            yield from _result_table(element_type.along, skipped=Edge.along, title=_ALONG_TITLE)
        yield from _text_results([name for name in element_type.words if name not in base.words])


def _spec_section(heading: str, spec: type[Spec], skipped: Iterable[str] = ()) -> Iterator[str]:
    yield from ("", heading, "", _summary(spec))
    yield from _field_table(spec, skipped)


def _summary(spec: type[Spec]) -> str:
    """Return the first line of a spec's docstring."""
    return (spec.__doc__ or "").split("\n")[0]


def _field_table(spec: type[Spec], skipped: Iterable[str] = ()) -> Iterator[str]:
    names = [name for name in spec.model_fields if name not in skipped]
    if names:
        yield from ("", "| Field | Expects | Default | Meaning |", "|---|---|---|---|")
    for name in names:
        if declaration := declarations(spec).get(name):
            expects, meaning = declaration.expects(), declaration.description
        else:
            expects, meaning = _describe_nested(spec, name)
        yield f"| `{name}` | {expects} | {_default(spec, name)} | {meaning} |"


def _describe_nested(spec: type[Spec], name: str) -> tuple[str, str]:
    """Return what a field that holds another spec expects, and its meaning, which by default is that spec's summary."""
    field_info = spec.model_fields[name]
    nested_spec = nested(spec)[name]
    anchor = nested_spec.__name__.lower()
    is_list = any(get_origin(option) is tuple for option in get_args(field_info.annotation))
    article = "a list, each a" if is_list else "a"
    return f"{article} [{anchor}](#{anchor})", field_info.description or _summary(nested_spec)


def _default(spec: type[Spec], name: str) -> str:
    field_info = spec.model_fields[name]
    default = field_info.default
    if field_info.is_required():
        return "required"
    if default is None:
        return ""
    if not isinstance(default, float):
        return str(default)
    declaration = declarations(spec).get(name)
    return Display().show(default, declaration.kind) if isinstance(declaration, Measure) else f"{default:g}"


def _result_table(outputs: Mapping[str, Output], skipped: Iterable[str] = (), title: str = "Result") -> Iterator[str]:
    names = [name for name in outputs if name not in skipped]
    if names:
        yield from ("", f"| {title} | SI unit | Meaning |", "|---|---|---|")
    for name in names:
        yield f"| `{name}` | {outputs[name].kind.si} | {outputs[name].description} |"


def _text_results(names: Sequence[str]) -> Iterator[str]:
    if names:
        yield from ("", f"Results that are not numbers: {', '.join(f'`{name}`' for name in names)}.")


if __name__ == "__main__":
    print(reference_text(), end="")
