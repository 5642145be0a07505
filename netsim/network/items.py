"""Reading one node or edge from a document."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Generic, Literal, TypeVar

from netsim.equipment.element import TYPES, Edge, Element, Node, limitable
from netsim.errors import Fault, Location, quoted, suggestion
from netsim.fluids.specs import FluidSpec
from netsim.network.context import Context, FieldLayer
from netsim.network.document import Document, as_mapping, is_null
from netsim.network.pairs import is_node, is_twin, written
from netsim.specs.fields import keyword
from netsim.specs.spec import unknown_key
from netsim.units.reading import Amount, UnitReader

Section = Literal["nodes", "edges"]
SECTIONS: tuple[Section, Section] = ("nodes", "edges")
Limits = Mapping[tuple[str, str], Amount]  # by result and `min` or `max`
SpecType = TypeVar("SpecType", bound=Element, covariant=True)
_NO_LIMITS: Limits = {}
_limitable = cache(limitable)


@dataclass(frozen=True, slots=True)
class Item(Generic[SpecType]):
    """A checked node or edge, with defaults, models and parameters filled in."""

    spec: SpecType
    limits: Limits
    parameters: tuple[str, ...]  # those it uses
    ends: tuple[str, ...] = ()  # `from` and `to`
    fluid: FluidSpec | None = None  # its own
    uses_gauge: bool = False  # a field or a limit of it is written as a gauge pressure


def layers_of(context: Context, section: Section, name: str, raw: Any) -> tuple[type[Element], list[FieldLayer]] | None:
    """Return an element's type, and the places that its fields come from."""
    location = (section, name)
    if raw is not None and not isinstance(raw, dict) and not is_null(raw):
        context.fault(f"expected a mapping of fields, got {quoted(raw)}", *location)
        return None
    own = FieldLayer(as_mapping(raw), location)
    model = None
    if not is_null(own.fields.get("model", "null")):
        model = context.model(own.fields["model"], (*location, "model"))
        if model is None:
            return None
    given = own.fields.get("type", model.fields.get("type") if model else None)
    if given is None and section == "nodes" and "type" not in own.fields:
        given = "junction"
    spec = TYPES.get(given) if type(given) is str else None
    spec = spec or TYPES.get(keyword(context.substituted(given, (*location, "type"))))
    base = Node if section == "nodes" else Edge
    if spec is None or not issubclass(spec, base):
        known = sorted(key for key, candidate in TYPES.items() if issubclass(candidate, base))
        problem = "missing" if given is None else f"unknown type {quoted(given)}"
        hint = "it belongs in the other section" if spec else suggestion(str(given or ""), known, "types")
        context.fault(f"{f'{quoted(given)} is no type for {section}' if spec else problem}; {hint}", *location, "type")
        return None
    defaults = context.defaults(spec.type_name)
    if model is None and "model" in defaults.fields and "model" not in own.fields:
        model = context.model(defaults.fields["model"], (*defaults.location, "model"))
        return spec, [layer for layer in (model, defaults, own) if layer]
    return spec, [layer for layer in (defaults, model, own) if layer]


def read_item(
    context: Context, document: Document, edges: Mapping[str, Any], section: Section, name: str
) -> Item[Any] | None:
    """Of `edges`, the supply pipes must have been read before their returns."""
    context.used.clear()
    context.units.has_read_gauge = False
    before, raw = len(context.faults), written(document, edges, section, name)
    found = layers_of(context, section, name, raw)
    if found is None:
        if section == "edges" and isinstance(raw, dict):
            _read_ends(context, document, raw, (section, name))
        return None
    kind, layers = found
    fields = context.merged(kind, layers)
    spec = context.read(kind, fields, layers)
    limits = read_limits(context, kind, fields["limits"], layers) if "limits" in fields else _NO_LIMITS
    ends = _read_ends(context, document, fields, (section, name)) if section == "edges" else ()
    fluid = None
    if "fluid" in kind.other_keys and ("fluid" in fields or "composition" in fields):
        fluid = _read_own_fluid(context, document, fields, (section, name))
    if spec is None or len(context.faults) > before:
        return None
    uses_gauge = context.units.has_read_gauge
    if uses_gauge and context.units.site.air_thinning:
        heights = [_elevation_of(context, document, edges, end) for end in ends]
        spec, limits = _under_local_air(context, spec, fields, layers, heights)
        if spec is None:
            return None
    if section == "edges" and is_twin(edges, name) and "profile" not in as_mapping(document[section].get(name)):
        assert isinstance(spec, Edge)
        spec = spec.turned_round()
    return Item(spec, limits, tuple(context.used), ends, fluid, uses_gauge)


def _elevation_of(context: Context, document: Document, edges: Mapping[str, Any], node: str) -> float:
    """The node reports its own faults."""
    before, used = len(context.faults), set(context.used)
    found = layers_of(context, "nodes", node, written(document, edges, "nodes", node))
    spec = context.read(found[0], context.merged(*found), found[1]) if found else None
    del context.faults[before:]
    context.used = used
    return spec.elevation if isinstance(spec, Node) else 0.0


def _under_local_air(
    context: Context, spec: Element, fields: Document, layers: list[FieldLayer], heights: list[float]
) -> tuple[Element | None, Limits]:
    """Read an element again, with its gauge pressures against the air at its own height.

    `heights` are those of an edge's two nodes. Its `inlet_pressure` is at the first, and the rest at the second.
    """
    kind, at = type(spec), context.units.at_height
    own = at(spec.gauge_elevation if isinstance(spec, Node) else heights[1])
    again = context.read(kind, fields, layers, own)
    if (
        again
        and heights
        and "inlet_pressure" in fields
        and (inlet := context.read(kind, fields, layers, at(heights[0])))
    ):
        again = again.model_copy(update={"inlet_pressure": vars(inlet)["inlet_pressure"]})
    if "limits" not in fields:
        return again, _NO_LIMITS
    units = at(spec.elevation) if isinstance(spec, Node) else own
    limits = read_limits(context, kind, fields["limits"], layers, units)
    return again, {
        key: Amount(amount.value, "gauge") if heights and units.is_gauge(fields["limits"][key[0]][key[1]]) else amount
        for key, amount in limits.items()
    }


def _read_ends(context: Context, document: Document, fields: Document, location: Location) -> tuple[str, ...]:
    nodes = as_mapping(document.get("nodes"))
    for end in ("from", "to"):
        name = fields.get(end)
        if not isinstance(name, str):
            context.fault(f"{'missing: ' * (name is None)}expected the name of a node", *location, end)
        elif name not in nodes and not is_node(document, name):
            # Looking for the nearest of many names is slow, and one file can hold thousands of such faults.
            hint = f"; {suggestion(name, nodes, 'nodes')}" if len(context.faults) < 30 else ""
            context.fault(f"unknown node {quoted(name)}{hint}", *location, end)
    if isinstance(fields.get("from"), str) and fields["from"] == fields.get("to"):
        context.fault("expected another node than the one it comes from", *location, "to")
    return fields.get("from", ""), fields.get("to", "")


def _read_own_fluid(context: Context, document: Document, fields: Document, location: Location) -> FluidSpec | None:
    own = FieldLayer({"composition": fields["composition"]} if "composition" in fields else {}, location)
    if "fluid" in fields:
        return context.read_fluid(fields["fluid"], (*location, "fluid"), own)
    if context.fluid is not None and "composition" not in type(context.fluid).model_fields:
        context.fault(f"the fluid model {context.fluid.model_name} has no composition", *location, "composition")
        return None
    return context.read_fluid(document.get("fluid", "natural_gas"), ("fluid",), own)


def read_limits(
    context: Context, kind: type[Element], raw: Any, layers: list[FieldLayer], units: UnitReader | None = None
) -> Limits:
    def report(message: str, *location: str) -> None:
        context.report(Fault(message, ("limits", *location)), layers)

    if not isinstance(raw, dict):
        report(f"expected results with their bounds, such as {{pressure: {{min: 4 bar}}}}, got {quoted(raw)}")
    outputs = _limitable(kind)
    limits: dict[tuple[str, str], Amount] = {}
    for name, bounds in as_mapping(raw).items():
        if name not in outputs:
            report(f"a {kind.type_name} has no such result; {suggestion(name, outputs, 'results')}", name)
            continue
        if not isinstance(bounds, dict):
            report(f"expected min, max or both, such as {{max: ...}}, got {quoted(bounds)}", name)
        for side, value in as_mapping(bounds).items():
            try:
                if side not in ("min", "max"):
                    raise ValueError(unknown_key(side, ("min", "max")))
                limits[name, side] = (units or context.units).read(value, outputs[name].kind)
            except ValueError as error:
                report(str(error), name, side)
        low, high = limits.get((name, "min")), limits.get((name, "max"))
        if low and high and low.basis == high.basis and low.value > high.value:
            report("expected a min that is no greater than the max", name)
    return limits


def check_defaults(context: Context) -> None:
    """Check each default on its own, so that a fault shows even while no element uses it."""
    for kind, layer in context.default_layers():
        assert issubclass(kind, Element)
        fields = context.merged(kind, [layer])
        before = len(context.faults)
        context.read(kind, fields, [layer])
        context.faults[before:] = [fault for fault in context.faults[before:] if _is_about_a_value(fault)]
        if "limits" in fields:
            read_limits(context, kind, fields["limits"], [layer])


def _is_about_a_value(fault: Fault) -> bool:
    """Elements may supply what the defaults lack, or override what does not fit together."""
    return "got " in fault.message or fault.message.startswith("unknown")
