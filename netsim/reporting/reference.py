"""The reference page, written from the specs: python -m netsim.reporting.reference > docs/reference.md"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import get_origin

from netsim.equipment.element import TYPES, Edge, Node, Output
from netsim.equipment.machines.performance_test import RESULTS as ASSESSED
from netsim.equipment.totals import TOTALS
from netsim.fluids.specs import FLUID_MODELS
from netsim.network.context import Ambient, StandardConditions
from netsim.specs.fields import Measure
from netsim.specs.spec import Spec, declarations, nested
from netsim.studies.time_series.run_log import TOTALS as RUN_TOTALS
from netsim.units.display import Display


def _summary(spec: type[Spec]) -> str:
    return (spec.__doc__ or "").split("\n")[0]


def _fields(spec: type[Spec], skipped: Iterable[str] = ()) -> Iterator[str]:
    names = [name for name in spec.model_fields if name not in skipped]
    if names:
        yield from ("", "| Field | Expects | Default | Meaning |", "|---|---|---|---|")
    for name in names:
        info, field = spec.model_fields[name], declarations(spec).get(name)
        default = "required" if info.is_required() else "" if info.default is None else str(info.default)
        if isinstance(info.default, float):
            default = Display().show(info.default, field.kind) if isinstance(field, Measure) else f"{info.default:g}"
        if field:
            yield f"| `{name}` | {field.expects()} | {default} | {field.description} |"
        else:
            inner, many = (
                nested(spec)[name],
                any(get_origin(one) is tuple for one in getattr(info.annotation, "__args__", ())),
            )
            link = f"[{inner.__name__.lower()}](#{inner.__name__.lower()})"
            yield f"| `{name}` | {'a list, each a ' if many else 'a '}{link} | {default} | {_summary(inner)} |"


def _outputs(outputs: Mapping[str, Output], skipped: Iterable[str] = (), title: str = "Result") -> Iterator[str]:
    names = [name for name in outputs if name not in skipped]
    if names:
        yield from ("", f"| {title} | SI unit | Meaning |", "|---|---|---|")
        yield from (f"| `{name}` | {outputs[name].kind.si} | {outputs[name].description} |" for name in names)


def _words(names: Sequence[str]) -> Iterator[str]:
    if names:
        yield from ("", f"Results that are not numbers: {', '.join(f'`{name}`' for name in names)}.")


def _lines() -> Iterator[str]:
    yield from ("# Reference", "", "Generated from the specs by `python -m netsim.reporting.reference`.")
    for name, section in (("ambient", Ambient), ("standard_conditions", StandardConditions)):
        yield from ("", f"## {name}", "", _summary(section), *_fields(section))
    yield from ("", "## Fluids")
    for name, fluid in FLUID_MODELS.items():
        yield from ("", f"### {name}", "", _summary(fluid), *_fields(fluid))
    built_in = {name: kind for name, kind in TYPES.items() if kind.__module__.startswith("netsim.")}
    along = "Along the edge, as `min_` and `max_`"
    for title, base in (("Nodes", Node), ("Edges", Edge)):
        yield from ("", f"## {title}", "", f"All {title.lower()} have these.", *_fields(base), *_outputs(base.outputs))
        yield from _outputs(Edge.along if base is Edge else {}, title=along)
        yield from _words(base.words)
        for name, kind in built_in.items():
            if issubclass(kind, base):
                yield from ("", f"### {name}", "", _summary(kind), *_fields(kind, base.model_fields))
                yield from _outputs(kind.outputs, base.outputs)
                yield from _outputs(kind.along if issubclass(kind, Edge) else {}, Edge.along, along)
                yield from _words([word for word in kind.words if word not in base.words])
    yield from ("", "## Parts of equipment")
    for inner in dict.fromkeys(inner for kind in built_in.values() for inner in nested(kind).values()):
        yield from ("", f"### {inner.__name__.lower()}", "", _summary(inner), *_fields(inner))
    yield from ("", "## Totals", *_outputs(TOTALS))
    yield from ("", "## Totals of a run", *_outputs(RUN_TOTALS))
    yield from ("", "## Results of assess", *_outputs({name: Output(*result) for name, result in ASSESSED.items()}))


def reference_text() -> str:
    return "\n".join(_lines()) + "\n"


if __name__ == "__main__":
    print(reference_text(), end="")
