"""The sections that elements are read against: parameters, models, defaults, ambient and fluid."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, NamedTuple, TypeVar

from netsim.equipment.element import TYPES
from netsim.errors import Fault, InputError, Location, quoted, suggestion
from netsim.fluids.specs import FLUID_MODELS, FluidSpec
from netsim.network.document import Document, Model, as_mapping, is_null
from netsim.specs.fields import Measure, keyword
from netsim.specs.spec import Spec, nested
from netsim.units import kinds
from netsim.units.constants import ATMOSPHERE, ZERO_CELSIUS, air_thinning, moles_per_cubic_meter
from netsim.units.reading import UnitReader
from netsim.units.resolve import Site

SpecType = TypeVar("SpecType", bound=Spec)
_TAKEN_AS_WRITTEN = ("from", "to", "description")


class Ambient(Spec):
    """The plant's surroundings."""

    pressure: Annotated[float, Measure("The zero of gauge pressures.", kinds.PRESSURE)] = ATMOSPHERE
    elevation: Annotated[
        float | None,
        Measure(
            "The height at which `pressure` holds. With it, the air's pressure and gauge pressures follow each "
            "element's height; without it they do not.",
            kinds.HEIGHT,
            least=-2e4,
            most=2e4,
        ),
    ] = None
    air_temperature: Annotated[float, Measure("Of the air.", kinds.TEMPERATURE)] = ZERO_CELSIUS + 20
    soil_temperature: Annotated[float, Measure("Round buried pipes.", kinds.TEMPERATURE)] = ZERO_CELSIUS + 10
    wind_speed: Annotated[float, Measure("Across pipes that are outdoors.", kinds.VELOCITY, least=0, most=100)] = 0.0
    sunshine: Annotated[float, Measure("On their upper half.", kinds.IRRADIANCE, least=0, most=2000)] = 0.0
    sky_temperature: Annotated[float | None, Measure("By default a clear sky's.", kinds.TEMPERATURE)] = None


class StandardConditions(Spec):
    """The reference state of Sm3."""

    pressure: Annotated[float, Measure("Absolute.", kinds.PRESSURE)] = ATMOSPHERE
    temperature: Annotated[float, Measure("15 °C unless given.", kinds.TEMPERATURE)] = ZERO_CELSIUS + 15


class FieldLayer(NamedTuple):
    """Fields from one place. Of several layers, the later wins."""

    fields: Document
    location: Location
    model: Model | None = None


class Context:
    """Faults gather in `faults`, each located where the offending text is written."""

    def __init__(self, document: Document, library: Mapping[str, Model], units: UnitReader | None = None) -> None:
        self.faults: list[Fault] = []
        self.used: set[str] = set()  # the parameters read since it was last cleared
        self._library = library
        self.parameters = self.section(document, "parameters")
        self._models = self.section(document, "models")
        self._defaults = self.section(document, "defaults")
        self.ambient = self._read_section(document, "ambient", Ambient, UnitReader())
        standard = self._read_section(document, "standard_conditions", StandardConditions, UnitReader())
        site = Site(self.ambient.pressure, moles_per_cubic_meter(standard.pressure, standard.temperature))
        if self.ambient.elevation is not None:
            site = replace(
                site, elevation=self.ambient.elevation, air_thinning=air_thinning(self.ambient.air_temperature)
            )
        self.units = units if units and units.site == site else UnitReader(site)
        self.fluid = None
        if not is_null(document.get("fluid", "null")):
            self.fluid = self.read_fluid(document["fluid"], ("fluid",))

    def fault(self, message: str, *location: str | int) -> None:
        self.faults.append(Fault(message, location))

    def section(self, document: Document, *location: str) -> Document:
        value = document.get(location[-1])
        if value is not None and not isinstance(value, dict) and not is_null(value):
            self.fault(f"expected a mapping of names to values, got {quoted(value)}", *location)
        return as_mapping(value)

    def _read_section(self, document: Document, name: str, spec: type[SpecType], units: UnitReader) -> SpecType:
        layers = [FieldLayer(self.section(document, name), (name,))]
        return self.read(spec, self.merged(spec, layers), layers, units) or spec()

    def substituted(self, value: Any, location: Location) -> Any:
        """Replace each `$name` by its parameter. An unknown one is a fault, and stays."""
        if isinstance(value, dict):
            return {key: self.substituted(item, (*location, key)) for key, item in value.items()}
        if isinstance(value, list):
            return [self.substituted(item, (*location, index)) for index, item in enumerate(value)]
        chain: list[str] = []
        while isinstance(value, str) and value.startswith("$"):
            name = value[1:]
            if name not in self.parameters:
                hint = suggestion(name, self.parameters, "parameters")
                self.fault(f"unknown parameter {quoted(value)}; {hint}", *location)
                break
            if name in chain or len(chain) > 20:
                self.fault("this parameter stands for itself", *location)
                break
            chain.append(name)
            self.used.add(name)
            value, location = self.parameters[name], ("parameters", name)
        return value

    def has_model(self, name: str) -> bool:
        return name in self._models or name in self._library or name in FLUID_MODELS

    def model(self, name: Any, location: Location, also: Iterable[str] = ()) -> FieldLayer | None:
        name = self.substituted(name, location)
        if isinstance(name, str) and name in self._models:
            layer = FieldLayer(self._models[name], ("models", name))
        elif isinstance(name, str) and name in self._library:
            try:
                layer = FieldLayer(self._library[name].fields, (name,), self._library[name])
            except InputError as error:  # a table. One that cannot be opened has no line, so point to its name.
                self.faults += [fault if fault.line else Fault(str(fault), location) for fault in error.faults]
                return None
        else:
            hint = suggestion(str(name), [*also, *self._models, *self._library], "models")
            if not str(name).startswith("$"):
                self.fault(f"unknown model {quoted(name)}; {hint}", *location)
            return None
        if isinstance(layer.fields, dict):
            return layer
        self.report(Fault("expected a mapping of fields"), [layer])
        return None

    def defaults(self, type_name: str) -> FieldLayer:
        return FieldLayer(as_mapping(self._defaults.get(type_name)), ("defaults", type_name))

    def default_layers(self) -> Iterator[tuple[type[Spec], FieldLayer]]:
        for name in self._defaults:
            if name in TYPES:
                yield TYPES[name], FieldLayer(self.section(self._defaults, "defaults", name), ("defaults", name))
            else:
                self.fault(f"unknown type; {suggestion(name, sorted(TYPES), 'types')}", "defaults", name)

    def merged(self, spec: type[Spec], layers: list[FieldLayer]) -> Document:
        """Lay fields over one another. Limits and nested specs merge; anything else is replaced whole."""
        fields: Document = {}
        inner_specs = nested(spec)
        inner_layers: dict[str, list[FieldLayer]] = {}
        for layer in layers:
            if fields:
                for names in spec.alternatives:
                    if any(name in layer.fields and not is_null(layer.fields[name]) for name in names):
                        for name in names:
                            fields.pop(name, None)
            for key, value in layer.fields.items():
                if key in _TAKEN_AS_WRITTEN:
                    fields[key] = value
                    continue
                if type(value) is not str or value.startswith("$"):
                    value = self.substituted(value, (*layer.location, key))
                if is_null(value):
                    fields.pop(key, None)
                    continue
                if key in inner_specs and not isinstance(value, list):
                    below = inner_layers.get(key, []) if isinstance(fields.get(key), dict) else []
                    inner_layers[key] = self._nested_layers(inner_specs[key], value, layer, key, below)
                    if inner_layers[key]:
                        value = self.merged(inner_specs[key], inner_layers[key])
                elif key == "limits":
                    value = _overlaid(fields.get(key), value)
                fields[key] = value
        return fields

    def _nested_layers(
        self, spec: type[Spec], value: Any, layer: FieldLayer, key: str, below: list[FieldLayer]
    ) -> list[FieldLayer]:
        location = (*layer.location, key)
        if "model" in spec.other_keys:
            value = {"model": value} if isinstance(value, str) else value
            if "model" in as_mapping(value):
                model = self.model(value["model"], location)
                below = [model] if model else []
        return [*below, FieldLayer(value, location, layer.model)] if isinstance(value, dict) else []

    def read(
        self, spec: type[SpecType], fields: Document, layers: list[FieldLayer], units: UnitReader | None = None
    ) -> SpecType | None:
        own = {key: value for key, value in fields.items() if key not in spec.other_keys}
        for key, inner in nested(spec).items():
            if isinstance(own.get(key), dict):
                own[key] = {name: value for name, value in own[key].items() if name not in inner.other_keys}
        try:
            return spec.read(own, units or self.units)
        except InputError as error:
            for fault in error.faults:
                self.report(fault, layers)
        return None

    def report(self, fault: Fault, layers: list[FieldLayer]) -> None:
        """Record a fault that is located within the merged fields, at the layer or parameter that wrote it."""
        layer, depth, written = layers[-1], 0, None
        for candidate in reversed(layers):
            reached, value = _walk(candidate.fields, fault.location)
            if reached > depth:
                layer, depth, written = candidate, reached, value
        location = (*layer.location, *fault.location)
        if isinstance(written, str) and written.startswith("$"):
            if written[1:] not in self.parameters:
                return  # already reported as unknown
            message = f"as {Fault('', location).field}: {fault.message}"
            self.fault(message, "parameters", written[1:], *fault.location[depth:])
        elif (inner := self._model_with(written, fault.location[depth:])) is not None:
            self.report(replace(fault, location=fault.location[depth:]), [inner])
        else:
            located = replace(fault, location=location)
            self.faults.append(layer.model.origin.place(located) if layer.model else located)

    def _model_with(self, written: Any, rest: Location) -> FieldLayer | None:
        """Return the model that a nested field names, if that is where the rest of a location is written."""
        name = as_mapping(written).get("model", written)
        if not (rest and isinstance(name, str) and self.has_model(name) and name not in FLUID_MODELS):
            return None
        layer = self.model(name, ())
        return layer if layer and rest[0] in layer.fields else None

    def fluid_layers(self, value: Any, location: Location) -> tuple[type[FluidSpec], list[FieldLayer]] | None:
        if isinstance(value, str):
            value = self.substituted(value, location)
        own = FieldLayer({"model": value} if isinstance(value, str) else value, location)
        if "model" not in as_mapping(own.fields):
            self.fault(
                f"expected a name, or fields with a `model`; {suggestion('', FLUID_MODELS, 'models')}", *location
            )
            return None
        layers, name = [own], self.substituted(own.fields["model"], (*location, "model"))
        if keyword(name) not in FLUID_MODELS or str(name) in self._models:
            model = self.model(name, location if isinstance(value, str) else (*location, "model"), also=FLUID_MODELS)
            if model is None:
                return None
            if keyword(model.fields.get("model")) not in FLUID_MODELS:
                self.fault(f"the model {quoted(name)} is not a fluid", *location)
                return None
            layers, name = [model, own], model.fields["model"]
        return FLUID_MODELS[keyword(name)], layers

    def read_fluid(self, value: Any, location: Location, *above: FieldLayer) -> FluidSpec | None:
        found = self.fluid_layers(value, location)
        if found is None:
            return None
        spec, layers = found[0], [*found[1], *above]
        return self.read(spec, self.merged(spec, layers), layers, UnitReader(self.units.site))


def _overlaid(below: Any, above: Any) -> Any:
    if not isinstance(above, dict):
        return above
    merged = as_mapping(below) | {key: _overlaid(as_mapping(below).get(key), item) for key, item in above.items()}
    return {key: item for key, item in merged.items() if not is_null(item)}


def _walk(value: Any, location: Location) -> tuple[int, Any]:
    """Return how far a location can be followed, and the value there."""
    for depth, key in enumerate(location):
        in_list = isinstance(value, list) and isinstance(key, int) and key < len(value)
        if not in_list and key not in as_mapping(value):
            return depth, value if depth else None
        value = value[key]
    return len(location), value
