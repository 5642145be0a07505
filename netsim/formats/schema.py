"""The JSON Schema of the network file, for editors."""

from netsim.equipment.element import TYPES, Edge, Element, Node, limitable_outputs
from netsim.fluids.specs import FLUID_MODELS
from netsim.network.contents import TOP_LEVEL
from netsim.network.context import Ambient, StandardConditions
from netsim.network.controls import KEYS as CONTROL_KEYS
from netsim.network.document import FORMAT_VERSION
from netsim.network.profiles import KEYS as PROFILE_KEYS
from netsim.network.rules import KEYS as RULE_KEYS
from netsim.network.scenarios import KEYS as SCENARIO_KEYS
from netsim.optimization.economics import KEYS as ECONOMICS_KEYS
from netsim.optimization.problem import KEYS as DESIGN_KEYS
from netsim.specs.fields import JsonSchema, Measure
from netsim.specs.spec import json_schema

_TABLES = {"type": ["string", "array"], "description": "A CSV or xlsx file, or a list of such files and mappings."}


def _reference(name: str) -> JsonSchema:
    return {"$ref": f"#/$defs/{name}"}


def _when(key: str, value: str, definition: str) -> JsonSchema:
    """Return the rule that a mapping whose `key` has this value must follow the named definition."""
    return {
        "if": {"type": "object", "properties": {key: {"const": value}}, "required": [key]},
        "then": _reference(definition),
    }


def _closed(properties: JsonSchema) -> JsonSchema:
    """Return the schema of a mapping that takes these keys and no others. It may also be null, or text."""
    return {"type": ["object", "null", "string"], "properties": properties, "additionalProperties": False}


def _named_entries(properties: JsonSchema) -> JsonSchema:
    """Return the schema of a section whose entries are named by the user, and each take these keys."""
    return {"type": ["object", "null"], "additionalProperties": _closed(properties)}


def _described(keys: dict[str, str]) -> JsonSchema:
    """Return the properties for keys that come with their meanings, and for `description`."""
    return {key: {"description": meaning} for key, meaning in keys.items()} | {"description": {}}


def _element(spec: type[Element]) -> JsonSchema:
    """Return the schema of one type of node or edge, with its limits."""
    schema = json_schema(spec)
    limits = {}
    for name, output in limitable_outputs(spec).items():
        bound = {"anyOf": [Measure("", output.kind).schema(), {"type": "null"}]}
        limits[name] = _closed({"min": bound, "max": bound})
    schema["properties"]["limits"] = _closed(limits)
    if "fluid" in spec.other_keys:
        schema["properties"]["fluid"] = _reference("fluid")
    return schema


def _section(base: type[Element]) -> JsonSchema:
    """Return the schema of `nodes` or `edges`, in which each entry's `type` selects its fields."""
    names = [name for name, spec in TYPES.items() if issubclass(spec, base)]
    rules = [_when("type", name, name) for name in names]
    element: JsonSchema = {"type": "object", "properties": {"type": {"enum": names}}, "allOf": rules}
    if base is Node:
        has_type = {"anyOf": [{"required": ["type"]}, {"required": ["model"]}]}
        rules.append({"if": has_type, "else": _reference("junction")})
        element["type"] = ["object", "null"]
    else:
        element["required"] = ["from", "to"]
    return {"type": ["object", "null"], "additionalProperties": element}


def network_schema() -> JsonSchema:
    """Return the JSON Schema of the network file, with every element type that is registered."""
    definitions = {name: _element(spec) for name, spec in TYPES.items()}
    definitions |= {f"fluid_{name}": json_schema(spec) for name, spec in FLUID_MODELS.items()}
    definitions["fluid"] = {
        "type": ["object", "string"],
        "properties": {"model": {"anyOf": [{"enum": list(FLUID_MODELS)}, {"type": "string"}]}},
        "allOf": [_when("model", name, f"fluid_{name}") for name in FLUID_MODELS],
    }
    properties: JsonSchema = {key: {"type": ["object", "null"]} for key in TOP_LEVEL}
    properties |= {
        "netsim": {"const": FORMAT_VERSION, "description": "The format version."},
        "name": {"type": ["string", "number"]},
        "description": {"type": "string"},
        "library": {"type": ["string", "array"], "items": {"type": "string"}, "description": "Files of models."},
        "fluid": _reference("fluid"),
        "ambient": json_schema(Ambient),
        "standard_conditions": json_schema(StandardConditions),
        "defaults": _closed({name: _reference(name) for name in TYPES}),
        "nodes": {"anyOf": [_section(Node), _TABLES]},
        "edges": {"anyOf": [_section(Edge), _TABLES]},
        "controls": _named_entries(_described(CONTROL_KEYS)),
        "profiles": {
            "type": ["object", "null"],
            "additionalProperties": _closed(_described(PROFILE_KEYS)) | {"type": ["object", "array", "string", "null"]},
        },
        "rules": _named_entries(_described(RULE_KEYS)),
        "designs": _named_entries(_described(DESIGN_KEYS)),
        "economics": _closed(_described(ECONOMICS_KEYS)),
        "scenarios": _named_entries({key: {} for key in SCENARIO_KEYS}),
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "netsim network file",
        "type": "object",
        "properties": properties,
        "required": ["nodes"],
        "additionalProperties": False,
        "$defs": definitions,
    }
