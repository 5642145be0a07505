"""A spec is immutable data in SI, checked when it is read."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, ClassVar, Self, get_args

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from netsim.errors import Fault, InputError, Location, listing, quoted, suggestion
from netsim.specs.fields import Field, ItemError, JsonSchema
from netsim.units.reading import UnitReader


class Spec(BaseModel):
    """The base of all specs. A subclass declares each field with one of the types in `fields.py`.

    >>> from typing import Annotated
    >>> from netsim.specs.fields import Measure
    >>> from netsim.units import kinds
    >>> class Orifice(Spec):
    ...     bore: Annotated[float, Measure("Diameter of the hole.", kinds.SIZE, above=0)]
    >>> Orifice.read({"bore": "50 mm"}, UnitReader())
    Orifice(bore=0.05)
    """

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    # Fields that say the same thing in different ways. At most one of a set is given, and giving one replaces
    # another that came from the defaults or from a library model.
    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = ()
    # Keys that may stand beside the fields, but that other code reads. They are listed for spelling hints.
    other_keys: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def read(cls, raw: object, units: UnitReader) -> Self:
        """Return the spec, or raise InputError with every fault, located relative to `raw`."""
        try:
            spec = cls.model_validate(raw, context=units)
        except ValidationError as error:
            raise InputError(_faults(cls, error)) from None
        if faults := list(spec.faults()):
            raise InputError(faults)
        return spec

    def faults(self) -> Iterator[Fault]:
        """Yield what is wrong between fields that are each valid."""
        for names in self.alternatives:
            given = self.given(*names)
            if len(given) > 1:
                yield Fault(f"too many conditions: give only one of {listing(given)}", (given[-1],))

    def given(self, *names: str) -> list[str]:
        """Return those of the named fields that have a value."""
        return [name for name in names if getattr(self, name) is not None]

    def needs_one_of(self, *names: str) -> Iterator[Fault]:
        """Yield a fault if none of the named fields has a value."""
        if not self.given(*names):
            yield Fault(f"expected one of {listing(names, last='or')}")

    def export(self) -> dict[str, Any]:
        """Return the fields that have a value, with pint units."""
        values = ((name, getattr(self, name)) for name in type(self).model_fields)
        declared = declarations(type(self))
        return {name: _export(value, declared.get(name)) for name, value in values if value is not None and value != ()}


def _export(value: Any, field: Field | None) -> Any:
    if field is not None:
        return field.export(value)
    return value.export() if isinstance(value, Spec) else [item.export() for item in value]


@cache
def declarations(spec: type[Spec]) -> Mapping[str, Field]:
    """Return the plain fields of a spec; the others hold nested specs."""
    fields = spec.model_fields.items()
    return {name: item for name, info in fields for item in info.metadata if isinstance(item, Field)}


@cache
def nested(spec: type[Spec]) -> Mapping[str, type[Spec]]:
    """Return the fields that hold a spec or a list of specs."""
    return {name: inner for name, info in spec.model_fields.items() for inner in _specs_in(info.annotation)}


def _specs_in(annotation: Any) -> list[type[Spec]]:
    """Return the spec classes in a type such as `tuple[Layer, ...] | None`."""
    if arguments := get_args(annotation):
        return [inner for argument in arguments for inner in _specs_in(argument)]
    return [annotation] if isinstance(annotation, type) and issubclass(annotation, Spec) else []


def unknown_key(key: object, known: Any) -> str:
    """Return the message for a key that is not among the `known` ones, with its likely cause."""
    text = str(key)
    if text[:1].isdigit():
        return "unknown field; inside {braces} a decimal comma splits a value in two, so write a decimal point"
    if ":" in text:
        return "unknown field; put a space after the colon"
    return f"unknown field; {suggestion(text, known, 'fields')}"


def _faults(spec: type[Spec], error: ValidationError) -> Iterator[Fault]:
    """Turn pydantic's errors into faults."""
    faults = [_fault(spec, detail) for detail in error.errors(include_url=False)]
    for fault in faults:
        if fault.message.startswith("missing"):
            hint = f"did you mean '{fault.location[-1]}'?"
            if any(candidate.message.endswith(hint) for candidate in faults):
                continue  # a misspelled field is one fault, not an unknown field and a missing one
        yield fault


def _fault(spec: type[Spec], detail: ErrorDetails) -> Fault:
    location: Location = detail["loc"]
    owner = spec  # the spec that declares the field, which may be a nested one
    for key in location[:-1]:
        owner = nested(owner).get(str(key), owner)
    if detail["type"] in ("extra_forbidden", "invalid_key"):
        return Fault(unknown_key(location[-1], [*owner.model_fields, *owner.other_keys]), location)
    if detail["type"] == "missing":
        field = declarations(owner).get(str(location[-1]))
        return Fault(f"missing: expected {field.expects()}" if field else "missing", location)
    if detail["type"] == "value_error":
        cause = detail["ctx"]["error"]
        return Fault(str(cause), (*location, cause.key) if isinstance(cause, ItemError) else location)
    expected = "a list" if detail["type"] == "tuple_type" else "a mapping of fields"
    got = "nothing" if detail["input"] is None else quoted(detail["input"])
    return Fault(f"expected {expected}, got {got}", location)


def json_schema(spec: type[Spec]) -> JsonSchema:
    """Describe a spec for editors. Nothing is required, since defaults and library models may supply any field."""
    properties: JsonSchema = {}
    for name, field in declarations(spec).items():
        options = [field.schema(), {"type": "null"}]
        properties[name] = {"description": f"{field.description} Expects {field.expects()}.", "anyOf": options}
    for name, inner in nested(spec).items():
        inner_schema = json_schema(inner)
        properties[name] = {
            "anyOf": [inner_schema, {"type": "array", "items": inner_schema}, {"type": ["string", "null"]}]
        }
    properties |= {key: {} for key in spec.other_keys}
    summary = (spec.__doc__ or "").split("\n")[0]
    return {"type": "object", "description": summary, "properties": properties, "additionalProperties": False}
