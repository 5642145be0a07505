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
from netsim.units.constants import ATMOSPHERE, ZERO_CELSIUS, barometric_coefficient, moles_per_cubic_meter
from netsim.units.reading import UnitReader
from netsim.units.resolve import Site

SpecType = TypeVar("SpecType", bound=Spec)
_TAKEN_AS_WRITTEN = ("from", "to", "description")  # In these fields a `$` does not start a parameter.
_LONGEST_CHAIN = 20  # of parameters that stand for one another


class Ambient(Spec):
    """The air, soil and weather around the plant."""

    pressure: Annotated[
        float, Measure("Absolute pressure of the air, which is the zero of gauge pressures.", kinds.PRESSURE)
    ] = ATMOSPHERE
    elevation: Annotated[
        float | None,
        Measure(
            "Height at which the air has the ambient `pressure`. If it is given, the air's pressure, and so the zero "
            "of gauge pressures, follows each element's height. Otherwise it is the same at every height.",
            kinds.HEIGHT,
            least=-2e4,
            most=2e4,
        ),
    ] = None
    air_temperature: Annotated[
        float,
        Measure("Temperature of the air around every element that gives no `air_temperature`.", kinds.TEMPERATURE),
    ] = ZERO_CELSIUS + 20
    soil_temperature: Annotated[
        float,
        Measure(
            "Temperature of the soil. A pipe exchanges heat with it, unless the pipe is `outdoors` or gives an "
            "`ambient_temperature`.",
            kinds.TEMPERATURE,
        ),
    ] = ZERO_CELSIUS + 10
    wind_speed: Annotated[
        float, Measure("Speed of the wind across pipes that are `outdoors`.", kinds.VELOCITY, least=0, most=100)
    ] = 0.0
    sunshine: Annotated[
        float,
        Measure(
            "Solar irradiance on the upper half of pipes that are `outdoors`.", kinds.IRRADIANCE, least=0, most=2000
        ),
    ] = 0.0
    sky_temperature: Annotated[
        float | None,
        Measure(
            "Temperature of the sky, to which pipes that are `outdoors` radiate. By default it is that of a clear "
            "sky, estimated from the air's temperature.",
            kinds.TEMPERATURE,
        ),
    ] = None


_USUAL_AMBIENT = Ambient()


class StandardConditions(Spec):
    """The pressure and temperature at which standard volumes, such as Sm3, are measured."""

    pressure: Annotated[
        float, Measure("Absolute pressure at which a standard cubic meter (Sm3) is measured.", kinds.PRESSURE)
    ] = ATMOSPHERE
    temperature: Annotated[
        float,
        Measure("Temperature at which a standard cubic meter (Sm3) is measured; 15 °C by default.", kinds.TEMPERATURE),
    ] = ZERO_CELSIUS + 15


class FieldLayer(NamedTuple):
    """Fields that are written in one place: in the defaults, in a model, or on an element itself.

    Where several layers give the same field, the later one wins.
    """

    fields: Document
    location: Location
    model: Model | None = None  # the library model whose file holds the fields


class Context:
    """Reads fields into specs, against the parameters, models and defaults of one document. See `read_context`.

    Its methods do not raise on bad input. They add to `faults`, each located where the offending text is written,
    and go on, so that the user learns of every fault at once.
    """

    def __init__(self, document: Document, library: Mapping[str, Model]) -> None:
        self.faults: list[Fault] = []
        self.used_parameters: set[str] = set()  # those substituted since the caller last cleared this set
        self._library = library
        self.parameters = self.section(document, "parameters")
        self._models = self.section(document, "models")
        self._defaults = self.section(document, "defaults")
        # The sections that give these three may use parameters, so `read_context` reads them with this context.
        self.ambient = _USUAL_AMBIENT
        self.units = UnitReader()
        self.fluid: FluidSpec | None = None
        self.own_parameters: frozenset[str] = frozenset()  # those that the three use

    def afresh(self, document: Document | None = None) -> "Context":
        """Return a copy without faults. It may take its parameters from a document, if its own are as before."""
        context = object.__new__(Context)
        vars(context).update(vars(self), faults=[], used_parameters=set())
        if document is not None:
            context.parameters = context.section(document, "parameters")
        return context

    def fault(self, message: str, *location: str | int) -> None:
        self.faults.append(Fault(message, location))

    def section(self, parent: Document, *location: str) -> Document:
        """Return the mapping that `parent` holds under the last key of a location. Any other value is a fault."""
        value = parent.get(location[-1])
        if value is not None and not isinstance(value, dict) and not is_null(value):
            self.fault(f"expected a mapping of names to values, got {quoted(value)}", *location)
        return as_mapping(value)

    def read_section(self, document: Document, name: str, spec_type: type[SpecType]) -> SpecType:
        """Read a section that is one spec. After a fault the spec has its defaults, so that reading can go on."""
        layers = [FieldLayer(self.section(document, name), (name,))]
        return self.read(spec_type, self.merged(spec_type, layers), layers, UnitReader()) or spec_type()

    def substituted(self, value: Any, location: Location) -> Any:
        """Replace each `$name` by its parameter. An unknown name is a fault, and stays as it is."""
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
            if name in chain or len(chain) > _LONGEST_CHAIN:
                self.fault("this parameter stands for itself", *location)
                break
            chain.append(name)
            self.used_parameters.add(name)
            value = self.parameters[name]
            location = ("parameters", name)
        return value

    def has_model(self, name: str) -> bool:
        return name in self._models or name in self._library or name in FLUID_MODELS

    def model(self, name: Any, location: Location, built_in: Iterable[str] = ()) -> FieldLayer | None:
        """Return the fields of a model from the document or else the library, or None after a fault.

        The names in `built_in` serve only to suggest a spelling.
        """
        name = self.substituted(name, location)
        if isinstance(name, str) and name in self._models:
            layer = FieldLayer(self._models[name], ("models", name))
        elif isinstance(name, str) and name in self._library:
            try:
                layer = FieldLayer(self._library[name].fields, (name,), self._library[name])
            except InputError as error:
                # A model that is a table is read here. If that cannot be opened there is no line, so point to its name.
                self.faults += [fault if fault.line else Fault(str(fault), location) for fault in error.faults]
                return None
        else:
            hint = suggestion(str(name), [*built_in, *self._models, *self._library], "models")
            if not str(name).startswith("$"):  # An unknown parameter is reported already.
                self.fault(f"unknown model {quoted(name)}; {hint}", *location)
            return None
        if isinstance(layer.fields, dict):
            return layer
        self.report(Fault("expected a mapping of fields"), [layer])
        return None

    def defaults(self, type_name: str) -> FieldLayer:
        """Return the fields that the `defaults` section gives to a type."""
        return FieldLayer(as_mapping(self._defaults.get(type_name)), ("defaults", type_name))

    def default_layers(self) -> Iterator[tuple[type[Spec], FieldLayer]]:
        """Yield each type in the `defaults` section with its fields. An unknown type is a fault."""
        for name in self._defaults:
            if name in TYPES:
                yield TYPES[name], FieldLayer(self.section(self._defaults, "defaults", name), ("defaults", name))
            else:
                self.fault(f"unknown type; {suggestion(name, sorted(TYPES), 'types')}", "defaults", name)

    def merged(self, spec_type: type[Spec], layers: list[FieldLayer]) -> Document:
        """Lay fields over one another, with their parameters substituted.

        Limits and nested specs merge key by key. Any other field is replaced whole, and `null` takes it away. A field
        that is one of several alternatives displaces the others from the layers below.
        """
        fields: Document = {}
        nested_types = nested(spec_type)
        nested_layers: dict[str, list[FieldLayer]] = {}
        for layer in layers:
            if fields:
                for alternatives in spec_type.alternatives:
                    if any(name in layer.fields and not is_null(layer.fields[name]) for name in alternatives):
                        for name in alternatives:
                            fields.pop(name, None)
            for key, value in layer.fields.items():
                if key in _TAKEN_AS_WRITTEN:
                    fields[key] = value
                    continue
                if type(value) is not str or value.startswith("$"):  # Most values are plain text, and skip the call.
                    value = self.substituted(value, (*layer.location, key))
                if is_null(value):
                    fields.pop(key, None)
                    continue
                if key in nested_types and not isinstance(value, list):
                    below = nested_layers.get(key, []) if isinstance(fields.get(key), dict) else []
                    nested_layers[key] = self._nested_layers(nested_types[key], value, layer, key, below)
                    if nested_layers[key]:
                        value = self.merged(nested_types[key], nested_layers[key])
                elif key == "limits":
                    value = _overlaid(fields.get(key), value)
                fields[key] = value
        return fields

    def _nested_layers(
        self, spec_type: type[Spec], value: Any, layer: FieldLayer, key: str, below: list[FieldLayer]
    ) -> list[FieldLayer]:
        """Return the layers of a nested spec, such as a driver. A model that it names replaces the layers below."""
        location = (*layer.location, key)
        if "model" in spec_type.other_keys:
            value = {"model": value} if isinstance(value, str) else value
            if "model" in as_mapping(value):
                model = self.model(value["model"], location)
                below = [model] if model else []
        return [*below, FieldLayer(value, location, layer.model)] if isinstance(value, dict) else []

    def read(
        self, spec_type: type[SpecType], fields: Document, layers: list[FieldLayer], units: UnitReader | None = None
    ) -> SpecType | None:
        """Read merged fields into a spec, or return None after a fault. The layers serve to locate faults."""
        declared = {key: value for key, value in fields.items() if key not in spec_type.other_keys}
        for key, nested_type in nested(spec_type).items():
            if isinstance(declared.get(key), dict):
                skipped = nested_type.other_keys
                declared[key] = {name: value for name, value in declared[key].items() if name not in skipped}
        try:
            return spec_type.read(declared, units or self.units)
        except InputError as error:
            for fault in error.faults:
                self.report(fault, layers)
        return None

    def report(self, fault: Fault, layers: list[FieldLayer]) -> None:
        """Record a fault that is located within the merged fields, at the layer or parameter that wrote it."""
        # The layer to blame is the one that holds most of the location, and of equals the topmost.
        layer = layers[-1]
        depth, written = 0, None
        for candidate in reversed(layers):
            reached, value = _follow(candidate.fields, fault.location)
            if reached > depth:
                layer, depth, written = candidate, reached, value
        location = (*layer.location, *fault.location)
        remainder = fault.location[depth:]
        if isinstance(written, str) and written.startswith("$"):
            if written[1:] not in self.parameters:
                return  # It is reported already, as an unknown parameter.
            message = f"as {Fault('', location).field}: {fault.message}"
            self.fault(message, "parameters", written[1:], *remainder)
        elif (model_layer := self._model_holding(written, remainder)) is not None:
            self.report(replace(fault, location=remainder), [model_layer])
        else:
            fault = replace(fault, location=location)
            self.faults.append(layer.model.origin.place(fault) if layer.model else fault)

    def _model_holding(self, written: Any, remainder: Location) -> FieldLayer | None:
        """Return the model that a nested field names, if that is where the remainder of a location is written."""
        name = as_mapping(written).get("model", written)
        if not (remainder and isinstance(name, str) and self.has_model(name) and name not in FLUID_MODELS):
            return None
        layer = self.model(name, ())
        return layer if layer and remainder[0] in layer.fields else None

    def fluid_layers(self, value: Any, location: Location) -> tuple[type[FluidSpec], list[FieldLayer]] | None:
        """Return the type of a fluid and the layers of its fields, or None after a fault.

        A fluid is a name, or fields with a `model`. Either names a built-in fluid model, or a model of the document or
        the library that is made from one.
        """
        if isinstance(value, str):
            value = self.substituted(value, location)
        top_layer = FieldLayer({"model": value} if isinstance(value, str) else value, location)
        if "model" not in as_mapping(top_layer.fields):
            hint = suggestion("", FLUID_MODELS, "models")
            self.fault(f"expected a name, or fields with a `model`; {hint}", *location)
            return None
        name = self.substituted(top_layer.fields["model"], (*location, "model"))
        if keyword(name) in FLUID_MODELS and str(name) not in self._models:
            return FLUID_MODELS[keyword(name)], [top_layer]
        model = self.model(name, location if isinstance(value, str) else (*location, "model"), built_in=FLUID_MODELS)
        if model is None:
            return None
        built_in_name = keyword(model.fields.get("model"))
        if built_in_name not in FLUID_MODELS:
            self.fault(f"the model {quoted(name)} is not a fluid", *location)
            return None
        return FLUID_MODELS[built_in_name], [model, top_layer]

    def read_fluid(self, value: Any, location: Location, *above: FieldLayer) -> FluidSpec | None:
        """Read a fluid with any further layers on top of it, or return None after a fault."""
        resolved = self.fluid_layers(value, location)
        if resolved is None:
            return None
        spec_type, layers = resolved
        layers = [*layers, *above]
        return self.read(spec_type, self.merged(spec_type, layers), layers, UnitReader(self.units.site))


def read_context(document: Document, library: Mapping[str, Model], units: UnitReader | None = None) -> Context:
    """Return the context of a document, with its ambient, its standard conditions and its fluid read.

    `units` is the unit reader of an earlier context. It is kept if gauge pressures and standard volumes still mean
    the same.
    """
    context = Context(document, library)
    context.ambient = ambient = context.read_section(document, "ambient", Ambient)
    standard = context.read_section(document, "standard_conditions", StandardConditions)
    site = Site(ambient.pressure, moles_per_cubic_meter(standard.pressure, standard.temperature))
    if ambient.elevation is not None:
        site = replace(
            site, elevation=ambient.elevation, barometric_coefficient=barometric_coefficient(ambient.air_temperature)
        )
    context.units = units if units and units.site == site else UnitReader(site)
    if not is_null(document.get("fluid", "null")):
        context.fluid = context.read_fluid(document["fluid"], ("fluid",))
    context.own_parameters = frozenset(context.used_parameters)
    return context


def _overlaid(below: Any, above: Any) -> Any:
    """Merge nested mappings key by key. The upper one wins, and its `null` takes a key away."""
    if not isinstance(above, dict):
        return above
    merged = as_mapping(below) | {key: _overlaid(as_mapping(below).get(key), item) for key, item in above.items()}
    return {key: item for key, item in merged.items() if not is_null(item)}


def _follow(value: Any, location: Location) -> tuple[int, Any]:
    """Return how many keys of a location can be followed into a value, and what stands there."""
    for depth, key in enumerate(location):
        is_in_list = isinstance(value, list) and isinstance(key, int) and key < len(value)
        if not is_in_list and key not in as_mapping(value):
            return depth, value if depth else None
        value = value[key]
    return len(location), value
