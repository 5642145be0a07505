"""What all nodes and edges have in common, and the register of their types."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.equipment.columns import Columns, basis_fault
from netsim.equipment.module import Module, UnitFinding
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid, State
from netsim.specs.fields import Choice, Measure, Row, Table, Text
from netsim.specs.spec import Spec
from netsim.units import kinds
from netsim.units.kinds import Kind
from netsim.units.reading import Amount

TYPES: dict[str, type["Element"]] = {}


@dataclass(frozen=True, slots=True)
class Output:
    """A result of an element. Any of them can be given `limits`."""

    kind: Kind
    description: str
    at_rest: float = np.nan  # its value when the element is closed or bypassed
    tabled: bool = False  # shown in the terminal's tables
    caused_by: str = ""  # of a total: it is undefined if an element has that result, but not this one


CONDENSATE = Output(kinds.LIQUID_FLOW, "Drained.", 0.0, tabled=True)


class SizedElement(NamedTuple):
    """The outcome of sizing an element."""

    values: dict[str, float]
    outputs: Mapping[str, Output]
    fields: dict[str, Any]  # that build it, as in a file; None takes a field away
    checked: tuple[str, ...] = ()  # results to report from the network with the element built
    warnings: Sequence[str] = ()


class Element(Spec):
    type_name: ClassVar[str]
    outputs: ClassVar[Mapping[str, Output]]
    words: ClassVar[tuple[str, ...]]  # results that are not numbers
    sizing: ClassVar[type[Spec] | None] = None  # the choices that `designed` takes, if the type can be sized

    description: Annotated[str | None, Text("A note for people.")] = None
    air_temperature: Annotated[float | None, Measure("In place of the ambient air's.", kinds.TEMPERATURE)] = None

    @classmethod
    def __pydantic_init_subclass__(cls, **arguments: Any) -> None:
        if "type_name" in vars(cls):
            TYPES[cls.type_name] = cls

    def designed(
        self, choices: Spec, solved: Sequence[Mapping[str, Any]], columns: Columns, fluid: Fluid
    ) -> SizedElement:
        """Size it, or raise ValueError. `solved` has its results, then the fields and results of edges upstream."""
        raise NotImplementedError

    def fluid_faults(self, fluid: Fluid) -> Iterator[Fault]:
        """Yield what does not suit the fluid. It may depend on which fields are given, but not on their numbers."""
        for name, value in self.__dict__.items():
            basis = value.basis if isinstance(value, Amount) else value.basis(0) if isinstance(value, Table) else None
            if message := basis_fault(basis, fluid):
                yield Fault(message, (name,))


@dataclass(frozen=True, slots=True)
class Boundary:
    """What nodes impose on the network."""

    pressure: Floats | float = np.nan  # NaN where it is free
    injection: Floats | float = 0.0  # kg/s into the network
    volume_injection: Floats | float = 0.0  # m³/s, at the state of what enters or leaves
    draws_moles: bool = False  # in a blend, the injection follows the molar mass at the node
    follows_pressure: bool = False  # it also loses its `outflow`
    rated_outflow: Floats | float = 0.0  # kg/s of that which count as unserved when it is cut off
    closes_loop: bool = False  # it sets a pressure, but nothing is meant to pass
    temperature: Floats | float = np.nan  # of what enters
    is_supply: Mask | bool = False  # the temperature is meant, not a stand-in for a flow that should not occur
    holds_temperature: Mask | bool = False  # what arrives is taken in, and does not change what leaves
    can_absorb_heat: bool = False  # holds its temperature when a loop has no other way to lose heat
    can_supply: Mask | bool = True  # where not, the node's edges shut against flow that way
    can_receive: Mask | bool = True
    enthalpy: Floats | float = np.nan  # of what enters, where the temperature does not tell
    most_enthalpy: Floats | float = np.nan  # of what leaves; any more has boiled off
    vapor_fraction: Floats | float = np.nan  # of what enters, saturated
    inlet_height: Floats | float = 0.0  # above the node; edges drawn to it end there, and cannot draw from it
    inlet_pressure: Floats | float = np.nan  # at that height


class Arrivals(NamedTuple):
    """What the edges bring to each node, mixed. Energies are per kilogram, at the node's own height."""

    mass_flow: Floats
    enthalpy: Floats
    work: Floats  # the part of it that machines put in on the way
    heat: Floats  # the same for heat
    pressure: Floats
    mass_fractions: Floats  # of a blend


class Node(Element):
    other_keys: ClassVar[tuple[str, ...]] = ("type", "model", "limits")
    takes_fluid: ClassVar[bool] = False
    words: ClassVar[tuple[str, ...]] = ("phase", "composition", "vapor_composition", "liquid_composition")
    is_terminal: ClassVar[bool] = False  # fluid can enter or leave here
    separates: ClassVar[bool] = False  # liquid that arrives is drained
    outputs: ClassVar[Mapping[str, Output]] = {
        "pressure": Output(kinds.PRESSURE, "Static pressure.", tabled=True),
        "temperature": Output(kinds.TEMPERATURE, "After mixing.", tabled=True),
        "vapor_fraction": Output(kinds.NUMBER, "By mass."),
        "vapor_mole_fraction": Output(kinds.NUMBER, "The same by moles."),
        "boiling_margin": Output(
            kinds.PRESSURE_DIFFERENCE, "Of a liquid, above its bubble pressure; negative once it boils."
        ),
        "bubble_point": Output(kinds.TEMPERATURE, "At this pressure."),
        "dew_point": Output(kinds.TEMPERATURE, "At this pressure."),
        "density": Output(kinds.DENSITY, "Density.", tabled=True),
        "injection": Output(kinds.FLOW, "Into the network.", 0.0, tabled=True),
        "enthalpy": Output(kinds.SPECIFIC_ENERGY, "On the fluid model's own datum."),
        "dew_point_margin": Output(kinds.TEMPERATURE_DIFFERENCE, "Of a gas, above its dew point."),
        "molar_mass": Output(kinds.MOLAR_MASS, "Of what leaves the node."),
        "higher_heating_value": Output(kinds.HEATING_VALUE, "Of a gas or LNG of known composition, burned at 15 °C."),
        "lower_heating_value": Output(kinds.HEATING_VALUE, "The same with the water left as vapor."),
        "wobbe_index": Output(kinds.HEATING_VALUE, "From the higher heating value."),
        "humidity_ratio": Output(kinds.NUMBER, "Of humid air: water, mist included, over dry air, by mass."),
        "relative_humidity": Output(kinds.NUMBER, "Of humid air."),
    }

    elevation: Annotated[float, Measure("Height above the datum.", kinds.HEIGHT, least=-2e4, most=2e4)] = 0.0
    position: Annotated[tuple[float, float] | None, Row("For drawing.", (Measure("x"), Measure("y")))] = None

    @property
    def gauge_elevation(self) -> float:
        """The height of the air that its gauge pressures start from."""
        return self.elevation

    def set_pressure(self) -> str | None:
        """Name the field that fixes this node's pressure."""
        return None

    def feed(self, ambient_pressure: float, air_temperature: float) -> tuple[float | None, float | None]:
        """Return the pressure and temperature that this node gives, from which the fluid's phase is chosen."""
        return None, None

    @classmethod
    def supplied(cls, columns: Columns, fluid: Fluid) -> Fluid:
        """Return what it supplies, if its own fields change the composition of its fluid."""
        return fluid

    outflow_result: ClassVar[str] = ""  # a result that repeats the `outflow`

    @classmethod
    def outflow(cls, columns: Columns, fluid: Fluid, state: State, pressure: Floats) -> Floats:
        """Return the mass flow that leaves at a pressure near the state's. It must not fall as the pressure rises."""
        raise NotImplementedError

    @classmethod
    def boundary(cls, columns: Columns, fluid: Fluid) -> Boundary:
        return Boundary()

    @classmethod
    def results(cls, columns: Columns, fluid: Fluid, arrivals: Callable[[], Arrivals]) -> dict[str, Any]:
        """Return the type's own `outputs`, and any of its `words`."""
        return {}

    # A type that stores fluid names the field which `simulate` integrates, and says how much each value holds.
    stored_as: ClassVar[str] = ""

    @classmethod
    def stored_mass(cls, columns: Columns, fluid: Fluid) -> Floats:
        raise NotImplementedError

    @classmethod
    def findings(cls, columns: Columns, fluid: Fluid) -> Iterator[UnitFinding]:
        """Yield what is wrong with the state that a node is given."""
        yield from ()

    @classmethod
    def findings_at(cls, columns: Columns, fluid: Fluid, state: State) -> Iterator[UnitFinding]:
        """Yield what deserves a look at the solved state, such as a law that is outside its range."""
        yield from ()

    def when(self, state: str) -> dict[str, str]:
        """Return the fields that keep it from passing its bound, once it is `full` or `empty`; none if it cannot."""
        return {}

    def starts_from(self) -> tuple[str, ...]:
        """Return the fields that a run must first take from the results of the steady state."""
        return ()

    def storage_range(self) -> tuple[float, float] | None:
        """Return the least and the most of `stored_as`, or None for a store so large that it does not change."""
        return None


class Edge(Element):
    other_keys = ("type", "from", "to", "model", "limits")
    module: ClassVar[type[Module]]
    words: ClassVar[tuple[str, ...]] = ("state",)
    outputs: ClassVar[Mapping[str, Output]] = {
        "mass_flow": Output(kinds.FLOW, "At the inlet; positive from `from` to `to`.", 0.0, tabled=True),
        "flow": Output(kinds.FLOW, "The same without its sign.", 0.0),
        "volume_flow": Output(kinds.VOLUME_FLOW, "Actual, at the inlet.", 0.0),
        "inlet_pressure": Output(kinds.PRESSURE, "Inlet and outlet follow the real flow.", tabled=True),
        "outlet_pressure": Output(kinds.PRESSURE, "That of the outlet node.", tabled=True),
        "pressure_drop": Output(kinds.PRESSURE_DIFFERENCE, "Inlet minus outlet."),
        "inlet_temperature": Output(kinds.TEMPERATURE, "That of the inlet node.", tabled=True),
        "outlet_temperature": Output(kinds.TEMPERATURE, "Before mixing in the outlet node.", tabled=True),
        "heat": Output(kinds.HEAT, "Into the fluid.", 0.0, tabled=True),
        "outlet_vapor_fraction": Output(kinds.NUMBER, "By mass, before mixing."),
    }
    # Quantities that vary between the ends. Their limits hold everywhere, and results give `min_` and `max_` of each.
    along: ClassVar[Mapping[str, Output]] = {
        "pressure": Output(kinds.PRESSURE, "Static pressure."),
        "temperature": Output(kinds.TEMPERATURE, "Temperature."),
        "vapor_fraction": Output(kinds.NUMBER, "By mass."),
        "boiling_margin": Output(kinds.PRESSURE_DIFFERENCE, "Of a liquid, above its bubble pressure."),
        "dew_point_margin": Output(kinds.TEMPERATURE_DIFFERENCE, "Of a gas, above its dew point."),
    }

    status: Annotated[
        str, Choice("A bypassed edge has no loss, heat, work or fuel.", ("open", "closed", "bypassed"))
    ] = "open"

    # The field that names another edge. The two modules then hear of one another; see `Module.couple`.
    partner_field: ClassVar[str] = ""

    @property
    def partner(self) -> str | None:
        return getattr(self, self.partner_field) if self.partner_field else None

    def partner_faults(self, other: "Edge") -> Iterator[Fault]:
        """Yield what does not suit in the partner. It may depend on which fields are given, not on their numbers."""
        yield from ()

    def follower_faults(self, names: Sequence[str]) -> Iterator[Fault]:
        """Yield what is wrong with the edges that name it as their partner. It is asked of types that have one."""
        yield from ()

    def own_rules(self, name: str) -> dict[str, Any]:
        """Return rules, as in a file, by which it switches itself in a run that has a store."""
        return {}

    @classmethod
    def results_when_cut_off(cls, columns: Columns) -> dict[str, Floats]:
        """Return results that it has even while it is closed, or has no pressure at either end."""
        return {}

    @classmethod
    def findings_when_cut_off(cls, columns: Columns) -> Iterator[UnitFinding]:
        """Yield what is wrong if it is open, but has no pressure at either end."""
        yield from ()

    @classmethod
    def is_machine(cls) -> bool:
        """Whether it does work on the fluid."""
        return "power" in cls.outputs

    @property
    def is_paired(self) -> bool:
        """Whether it stands for a return line too, which is then `turned_round`."""
        return False

    def turned_round(self) -> Self:
        return self

    def placement_faults(self, from_elevation: float, to_elevation: float) -> Iterator[Fault]:
        """Yield what disagrees with the heights of the two ends."""
        yield from ()

    @property
    def span(self) -> float | None:
        """The length along which other equipment can be inserted."""
        return None

    def section(self, start: float, end: float, write: Callable[[float, Kind], str]) -> dict[str, Any]:
        """Return the fields in which the stretch between two distances differs from the whole, as in a file."""
        raise NotImplementedError

    def elevation_at(self, distance: float, from_elevation: float, to_elevation: float) -> float:
        raise NotImplementedError

    @classmethod
    def with_units_out(cls, values: Mapping[str, Floats], count: int) -> dict[str, Floats]:
        """Return the columns that change when some of the parallel `units` stop."""
        share = 1 - count / values["units"]
        return {"units": values["units"] - count} | {
            name: values[name] * share for name in ("max_power",) if name in values
        }


def all_outputs(spec: type[Element]) -> dict[str, Output]:
    """Return every result of a type, the extremes along an edge included."""
    along = spec.along if issubclass(spec, Edge) else {}
    return {**spec.outputs, **{f"{end}_{name}": output for name, output in along.items() for end in ("min", "max")}}


def limitable(spec: type[Element]) -> dict[str, Output]:
    return {**(spec.along if issubclass(spec, Edge) else {}), **all_outputs(spec)}
