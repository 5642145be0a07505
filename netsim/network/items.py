"""Reading one node or edge from a document."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from netsim.equipment.element import TYPES, Edge, Element, Node, limitable_outputs
from netsim.errors import Fault, Location, quoted, suggestion
from netsim.fluids.specs import FluidSpec
from netsim.network.context import Context, FieldLayer
from netsim.network.document import Document, as_mapping, is_null
from netsim.network.pairs import is_node, is_return_pipe, written_fields
from netsim.specs.fields import keyword
from netsim.specs.spec import unknown_key
from netsim.units.reading import Amount, UnitReader

Section = Literal["nodes", "edges"]
SECTIONS: tuple[Section, Section] = ("nodes", "edges")
Limits = Mapping[tuple[str, str], Amount]  # by result and `min` or `max`
SpecType = TypeVar("SpecType", bound=Element, covariant=True)
_NO_LIMITS: Limits = {}
_limitable = cache(limitable_outputs)
# Looking for the nearest of many names is slow, and one file can hold thousands of faults.
_MOST_FAULTS_WITH_HINTS = 30


@dataclass(frozen=True, slots=True)
class Item(Generic[SpecType]):
    """A checked node or edge, with defaults, models and parameters filled in."""

    spec: SpecType
    limits: Limits
    parameters: tuple[str, ...]  # the names of those that it uses
    ends: tuple[str, ...] = ()  # an edge's `from` and `to` nodes
    fluid: FluidSpec | None = None  # where a node supplies a fluid of its own
    uses_gauge: bool = False  # one of its fields or limits is written as a gauge pressure


class ElementLayers(NamedTuple):
    """An element's type, and the layers that its fields come from. Its own fields are the last layer."""

    spec_type: type[Element]
    layers: list[FieldLayer]


def layers_of(context: Context, section: Section, name: str, raw: Any) -> ElementLayers | None:
    """Return the type and the layers of an element that is written as `raw`, or None after a fault.

    A model that the element names overrides the defaults of its type. A model that those defaults name lies below them.
    """
    location = (section, name)
    if raw is not None and not isinstance(raw, dict) and not is_null(raw):
        context.fault(f"expected a mapping of fields, got {quoted(raw)}", *location)
        return None
    top_layer = FieldLayer(as_mapping(raw), location)
    model = None
    if not is_null(top_layer.fields.get("model", "null")):
        model = context.model(top_layer.fields["model"], (*location, "model"))
        if model is None:
            return None
    type_name = top_layer.fields.get("type", model.fields.get("type") if model else None)
    if type_name is None and section == "nodes" and "type" not in top_layer.fields:
        type_name = "junction"
    spec_type = _element_type(context, section, type_name, (*location, "type"))
    if spec_type is None:
        return None
    defaults = context.defaults(spec_type.type_name)
    if model is None and "model" in defaults.fields and "model" not in top_layer.fields:
        model = context.model(defaults.fields["model"], (*defaults.location, "model"))
        return ElementLayers(spec_type, [layer for layer in (model, defaults, top_layer) if layer])
    return ElementLayers(spec_type, [layer for layer in (defaults, model, top_layer) if layer])


def _element_type(context: Context, section: Section, type_name: Any, location: Location) -> type[Element] | None:
    """Return the type of this name, or None after a fault."""
    # The exact spelling is tried first, since a user's own type may have capitals.
    spec_type = TYPES.get(type_name) if type(type_name) is str else None
    spec_type = spec_type or TYPES.get(keyword(context.substituted(type_name, location)))
    base_type = Node if section == "nodes" else Edge
    if spec_type is None:
        known = sorted(name for name, known_type in TYPES.items() if issubclass(known_type, base_type))
        problem = "missing" if type_name is None else f"unknown type {quoted(type_name)}"
        context.fault(f"{problem}; {suggestion(str(type_name or ''), known, 'types')}", *location)
    elif not issubclass(spec_type, base_type):
        context.fault(f"{quoted(type_name)} is no type for {section}; it belongs in the other section", *location)
        return None
    return spec_type


def read_item(
    context: Context, document: Document, edges: Mapping[str, Any], section: Section, name: str
) -> Item[Any] | None:
    """Read one node or edge, or return None after a fault.

    `edges` holds those that have been read so far. A return pipe needs its supply pipe to be among them.
    """
    context.used_parameters.clear()
    context.units.has_read_gauge = False
    earlier_faults = len(context.faults)
    raw = written_fields(document, edges, section, name)
    element = layers_of(context, section, name, raw)
    if element is None:
        if section == "edges" and isinstance(raw, dict):
            _read_ends(context, document, raw, (section, name))  # Their faults are worth reporting too.
        return None
    spec_type, layers = element
    fields = context.merged(spec_type, layers)
    spec = context.read(spec_type, fields, layers)
    limits = _read_limits(context, spec_type, fields["limits"], layers) if "limits" in fields else _NO_LIMITS
    ends = _read_ends(context, document, fields, (section, name)) if section == "edges" else ()
    fluid = None
    if "fluid" in spec_type.other_keys and ("fluid" in fields or "composition" in fields):
        fluid = _read_own_fluid(context, document, fields, (section, name))
    if spec is None or len(context.faults) > earlier_faults:
        return None
    uses_gauge = context.units.has_read_gauge
    if uses_gauge and context.units.site.barometric_coefficient:
        end_heights = [_elevation_of(context, document, edges, end) for end in ends]
        spec, limits = _read_under_local_air(context, spec, fields, layers, end_heights)
        if spec is None:
            return None
    is_return = section == "edges" and is_return_pipe(edges, name)
    if is_return and "profile" not in as_mapping(document[section].get(name)):
        assert isinstance(spec, Edge)
        spec = spec.turned_round()  # It follows the supply pipe's elevation profile from the other end.
    return Item(spec, limits, tuple(context.used_parameters), ends, fluid, uses_gauge)


def _elevation_of(context: Context, document: Document, edges: Mapping[str, Any], node: str) -> float:
    """Read a node's elevation on behalf of an edge. The node's faults and parameters are not put down to that edge."""
    earlier_faults = len(context.faults)
    used_parameters = set(context.used_parameters)
    spec = None
    if element := layers_of(context, "nodes", node, written_fields(document, edges, "nodes", node)):
        spec_type, layers = element
        spec = context.read(spec_type, context.merged(spec_type, layers), layers)
    del context.faults[earlier_faults:]
    context.used_parameters = used_parameters
    return spec.elevation if isinstance(spec, Node) else 0.0


def _read_under_local_air(
    context: Context, spec: Element, fields: Document, layers: list[FieldLayer], end_heights: list[float]
) -> tuple[Element | None, Limits]:
    """Read an element again, with its gauge pressures against the air at its own height.

    `end_heights` are those of an edge's two nodes. Its `inlet_pressure` is at the first, and the rest at the second.
    """
    spec_type = type(spec)
    field_units = context.units.at_height(spec.gauge_elevation if isinstance(spec, Node) else end_heights[1])
    local_spec = context.read(spec_type, fields, layers, field_units)
    if local_spec and end_heights and "inlet_pressure" in fields:
        inlet_spec = context.read(spec_type, fields, layers, context.units.at_height(end_heights[0]))
        if inlet_spec:
            local_spec = local_spec.model_copy(update={"inlet_pressure": vars(inlet_spec)["inlet_pressure"]})
    if "limits" not in fields:
        return local_spec, _NO_LIMITS
    limit_units = context.units.at_height(spec.elevation) if isinstance(spec, Node) else field_units
    limits = dict(_read_limits(context, spec_type, fields["limits"], layers, limit_units))
    if end_heights:
        # An edge's limit holds at several heights, so the solver has to know that it is a gauge pressure.
        for (result, side), amount in limits.items():
            if limit_units.is_gauge(fields["limits"][result][side]):
                limits[result, side] = Amount(amount.value, "gauge")
    return local_spec, limits


def _read_ends(context: Context, document: Document, fields: Document, location: Location) -> tuple[str, ...]:
    nodes = as_mapping(document.get("nodes"))
    for end in ("from", "to"):
        name = fields.get(end)
        if not isinstance(name, str):
            prefix = "missing: " if name is None else ""
            context.fault(f"{prefix}expected the name of a node", *location, end)
        elif name not in nodes and not is_node(document, name):
            hint = f"; {suggestion(name, nodes, 'nodes')}" if len(context.faults) < _MOST_FAULTS_WITH_HINTS else ""
            context.fault(f"unknown node {quoted(name)}{hint}", *location, end)
    if isinstance(fields.get("from"), str) and fields["from"] == fields.get("to"):
        context.fault("expected another node than the one it comes from", *location, "to")
    return fields.get("from", ""), fields.get("to", "")


def _read_own_fluid(context: Context, document: Document, fields: Document, location: Location) -> FluidSpec | None:
    """Read the fluid that a node gives. A `composition` alone is laid over the network's fluid."""
    composition = FieldLayer({"composition": fields["composition"]} if "composition" in fields else {}, location)
    if "fluid" in fields:
        return context.read_fluid(fields["fluid"], (*location, "fluid"), composition)
    if context.fluid is not None and "composition" not in type(context.fluid).model_fields:
        context.fault(f"the fluid model {context.fluid.model_name} has no composition", *location, "composition")
        return None
    return context.read_fluid(document.get("fluid", "natural_gas"), ("fluid",), composition)


def _read_limits(
    context: Context, spec_type: type[Element], raw: Any, layers: list[FieldLayer], units: UnitReader | None = None
) -> Limits:
    def report(message: str, *location: str) -> None:
        context.report(Fault(message, ("limits", *location)), layers)

    if not isinstance(raw, dict):
        report(f"expected results with their bounds, such as {{pressure: {{min: 4 bar}}}}, got {quoted(raw)}")
    outputs = _limitable(spec_type)
    limits: dict[tuple[str, str], Amount] = {}
    for name, bounds in as_mapping(raw).items():
        if name not in outputs:
            report(f"a {spec_type.type_name} has no such result; {suggestion(name, outputs, 'results')}", name)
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
    """Check the defaults of each type on their own, so that a fault shows even while no element uses them."""
    for spec_type, layer in context.default_layers():
        assert issubclass(spec_type, Element)
        fields = context.merged(spec_type, [layer])
        first_new = len(context.faults)
        context.read(spec_type, fields, [layer])
        context.faults[first_new:] = [fault for fault in context.faults[first_new:] if _is_about_a_value(fault)]
        if "limits" in fields:
            _read_limits(context, spec_type, fields["limits"], [layer])


def _is_about_a_value(fault: Fault) -> bool:
    """Return whether a fault lies in a single value or key, and so counts against the defaults.

    Other faults do not, since elements may supply what the defaults lack, or override what does not fit together.
    """
    return "got " in fault.message or fault.message.startswith("unknown")
