"""The base classes of all specs of nodes and edges, and the register of their types."""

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

# Every type of node and edge, by the name that a network file gives as its `type`.
TYPES: dict[str, type["Element"]] = {}


@dataclass(frozen=True, slots=True)
class Output:
    """The declaration of one numeric result of a type. A network file can put `limits` on any such result.

    Parameters
    ----------
    kind : Kind
        The physical quantity, from `netsim.units.kinds`. It decides the units in which the result is shown.
    description : str
        A sentence that says what the result is, for the reference page.
    at_rest : float, optional
        The value in SI units where the type's law gives none, as when the element is closed or bypassed. By default
        the result is then undefined.
    tabled : bool, optional
        Whether the tables in the terminal and in reports have a column for the result.
    caused_by : str, optional
        Only for a total of the plant: the name of another result. The total is undefined if some element has that
        result but lacks this one, as when a driver burns fuel whose carbon dioxide is not known.

    Examples
    --------
    >>> from netsim.equipment.element import Edge, Output
    >>> from netsim.units import kinds
    >>> loading = Output(kinds.NUMBER, "Flow through the bed, over its rated flow.", at_rest=0.0, tabled=True)
    >>> outputs = {**Edge.outputs, "loading": loading}
    >>> outputs["loading"].at_rest
    0.0
    """

    kind: Kind
    description: str
    at_rest: float = np.nan
    tabled: bool = False
    caused_by: str = ""


CONDENSATE = Output(kinds.LIQUID_FLOW, "Liquid that the unit drains from the gas.", 0.0, tabled=True)


class SizedElement(NamedTuple):
    """The outcome of sizing an element."""

    values: dict[str, float]  # the figures of the design, in SI units
    outputs: Mapping[str, Output]  # what each of those figures is
    fields: dict[str, Any]  # the fields that build the element, written as in a file; None removes a field
    checked: tuple[str, ...] = ()  # the results to report from the network, once the element is built
    warnings: Sequence[str] = ()


class Element(Spec):
    """The spec of a node or an edge: its fields as a network file gives them, checked and in SI units.

    Defining a subclass with a `type_name` of its own registers that type in `TYPES`.
    """

    type_name: ClassVar[str]
    outputs: ClassVar[Mapping[str, Output]]  # the numeric results, by name
    words: ClassVar[tuple[str, ...]]  # the names of the results that are not numbers
    sizing: ClassVar[type[Spec] | None] = None  # the spec of the choices that `designed` takes, if it can be sized

    description: Annotated[str | None, Text("Free text about the element, which no calculation uses.")] = None
    air_temperature: Annotated[
        float | None,
        Measure("Temperature of the air around this element, in place of the ambient one.", kinds.TEMPERATURE),
    ] = None

    @classmethod
    def __pydantic_init_subclass__(cls, **arguments: Any) -> None:
        if "type_name" in vars(cls):
            TYPES[cls.type_name] = cls

    def designed(
        self, choices: Spec, solved: Sequence[Mapping[str, Any]], columns: Columns, fluid: Fluid
    ) -> SizedElement:
        """Size the element for its duty in the solved network. `netsim.size` calls this on types that have `sizing`.

        Parameters
        ----------
        choices : Spec
            What the user chose, as an instance of `sizing`.
        solved : sequence of mappings
            First the element's own results, and then the fields and results of each edge upstream, all in SI units.
        columns : Columns
            The element's fields, as arrays of one entry.
        fluid : Fluid
            The fluid in the element.

        Returns
        -------
        SizedElement
            The figures of the design, and the fields that build it.

        Raises
        ------
        ValueError
            If no design follows from the choices. The user sees the message.
        """
        raise NotImplementedError

    @classmethod
    def always_zero(cls, columns: Columns, fluid: Fluid) -> frozenset[str]:
        """Return results that are zero for these elements whatever the solution, so that no total need ask for them."""
        return frozenset()

    def fluid_faults(self, fluid: Fluid) -> Iterator[Fault]:
        """Yield a fault for each field that does not suit `fluid`, the fluid in the element.

        The check may depend on which fields are given, but not on their numbers, since it is not repeated when only
        numbers change.
        """
        for name, value in self.__dict__.items():
            basis: str | None
            if isinstance(value, Amount):
                basis = value.basis
            elif isinstance(value, Table):
                basis = value.basis(0)
            else:
                continue
            if message := basis_fault(basis, fluid):
                yield Fault(message, (name,))


@dataclass(frozen=True, slots=True)
class Boundary:
    """The conditions that nodes of one type impose on the network, in SI units.

    Each attribute is one value for all the nodes, or an array with an entry for each. NaN means that the node imposes
    nothing. The defaults describe a plain junction.

    Attributes
    ----------
    pressure
        The pressure that the node holds.
    injection
        The mass flow into the network, which is negative for a demand.
    volume_injection
        A flow into the network by actual volume, at the state of the fluid that enters or leaves.
    draws_moles
        The demand is an amount of gas, so in a blend its mass flow follows the molar mass at the node.
    follows_pressure
        The node also loses the flow that `Node.outflow` gives for its pressure.
    rated_outflow
        How much of that outflow counts as unserved when the node is cut off.
    closes_loop
        The node sets the pressure of a closed loop, and no fluid is meant to enter or leave there.
    temperature
        The temperature of the fluid that enters.
    is_supply
        Fluid is meant to enter at that temperature. Otherwise the temperature only stands in for a backflow.
    holds_temperature
        The node takes in what arrives, and that does not change the temperature of what leaves.
    can_absorb_heat
        The node holds its temperature when a loop has no other way to lose heat.
    can_supply, can_receive
        Where one of these is false, the node's edges shut against flow out of the node, or into it.
    enthalpy
        The enthalpy of the fluid that enters, where its temperature does not determine that.
    most_enthalpy
        The highest enthalpy with which fluid leaves the node. Any excess has boiled off.
    vapor_fraction
        The vapor fraction by mass of a saturated feed.
    inlet_height
        The height above the node at which the edges that are drawn to it end. They cannot draw fluid from there.
    inlet_pressure
        The pressure at that height.
    """

    pressure: Floats | float = np.nan
    injection: Floats | float = 0.0
    volume_injection: Floats | float = 0.0
    draws_moles: bool = False
    follows_pressure: bool = False
    rated_outflow: Floats | float = 0.0
    closes_loop: bool = False
    temperature: Floats | float = np.nan
    is_supply: Mask | bool = False
    holds_temperature: Mask | bool = False
    can_absorb_heat: bool = False
    can_supply: Mask | bool = True
    can_receive: Mask | bool = True
    enthalpy: Floats | float = np.nan
    most_enthalpy: Floats | float = np.nan
    vapor_fraction: Floats | float = np.nan
    inlet_height: Floats | float = 0.0
    inlet_pressure: Floats | float = np.nan


class Arrivals(NamedTuple):
    """The mixed stream that the edges bring to each node. Energies are in J/kg, at the node's own height."""

    mass_flow: Floats
    enthalpy: Floats
    work: Floats  # how much of the enthalpy machines put in on the way
    heat: Floats  # how much of the enthalpy came in as heat on the way
    pressure: Floats
    mass_fractions: Floats  # the composition, if the fluid is a blend


class Node(Element):
    """The spec of a node: a place with one pressure and one temperature, where edges meet.

    A node has no module. Its class methods are its law, and take the fields of all nodes of the type as `Columns`.
    """

    other_keys: ClassVar[tuple[str, ...]] = ("type", "model", "limits")
    takes_fluid: ClassVar[bool] = False  # the node may be given a `fluid` or a `composition` of its own
    is_terminal: ClassVar[bool] = False  # fluid can enter or leave the network here
    separates: ClassVar[bool] = False  # liquid that arrives is drained
    outflow_result: ClassVar[str] = ""  # the name of the result that reports `outflow`, if there is one
    stored_as: ClassVar[str] = ""  # if the type stores fluid, the field that `simulate` integrates through time
    words: ClassVar[tuple[str, ...]] = ("phase", "composition", "vapor_composition", "liquid_composition")
    outputs: ClassVar[Mapping[str, Output]] = {
        "pressure": Output(kinds.PRESSURE, "Static pressure at the node.", tabled=True),
        "temperature": Output(kinds.TEMPERATURE, "Temperature at the node, after its inflows have mixed.", tabled=True),
        "vapor_fraction": Output(kinds.NUMBER, "Fraction of the fluid that is vapor, by mass."),
        "vapor_mole_fraction": Output(kinds.NUMBER, "Fraction of the fluid that is vapor, by moles."),
        "boiling_margin": Output(
            kinds.PRESSURE_DIFFERENCE, "Pressure of a liquid above its bubble pressure. It is negative once it boils."
        ),
        "bubble_point": Output(kinds.TEMPERATURE, "Temperature at which the liquid starts to boil, at this pressure."),
        "dew_point": Output(kinds.TEMPERATURE, "Temperature at which the gas starts to condense, at this pressure."),
        "density": Output(kinds.DENSITY, "Density of the fluid at the node.", tabled=True),
        "injection": Output(
            kinds.FLOW, "Flow that enters the network at the node. It is negative where fluid leaves.", 0.0, tabled=True
        ),
        "enthalpy": Output(kinds.SPECIFIC_ENERGY, "Specific enthalpy of the fluid, on its model's own datum."),
        "dew_point_margin": Output(kinds.TEMPERATURE_DIFFERENCE, "Temperature of a gas above its dew point."),
        "molar_mass": Output(kinds.MOLAR_MASS, "Molar mass of the fluid that leaves the node."),
        "higher_heating_value": Output(
            kinds.HEATING_VALUE,
            "Heat from burning a gas or LNG of known composition at 15 °C, with the water condensed.",
        ),
        "lower_heating_value": Output(
            kinds.HEATING_VALUE,
            "Heat from burning a gas or LNG of known composition at 15 °C, with the water as vapor.",
        ),
        "wobbe_index": Output(
            kinds.HEATING_VALUE, "Higher heating value over the square root of the gas's density relative to air."
        ),
        "humidity_ratio": Output(kinds.NUMBER, "Mass of water in humid air, mist included, over the mass of dry air."),
        "relative_humidity": Output(kinds.NUMBER, "Relative humidity of humid air, at the node's pressure."),
    }

    elevation: Annotated[float, Measure("Height of the node above the datum.", kinds.HEIGHT, least=-2e4, most=2e4)] = (
        0.0
    )
    position: Annotated[
        tuple[float, float] | None, Row("Place of the node in diagrams.", (Measure("x"), Measure("y")))
    ] = None

    @property
    def gauge_elevation(self) -> float:
        """The elevation of the air whose pressure is the zero of this node's gauge pressures."""
        return self.elevation

    def pressure_field(self) -> str | None:
        """Return the name of the field that fixes this node's pressure, or None if the pressure is free."""
        return None

    def feed(self, ambient_pressure: float, air_temperature: float) -> tuple[float | None, float | None]:
        """Return the pressure and the temperature that this node gives, each None if it gives none.

        They only serve to choose the phase of the fluid before the network is solved.
        """
        return None, None

    @classmethod
    def supplied(cls, columns: Columns, fluid: Fluid) -> Fluid:
        """Return the fluid that the nodes supply. It differs from `fluid` if their fields change its composition."""
        return fluid

    @classmethod
    def boundary(cls, columns: Columns, fluid: Fluid) -> Boundary:
        """Return the conditions that the nodes impose on the network."""
        return Boundary()

    @classmethod
    def outflow(cls, columns: Columns, fluid: Fluid, state: State, pressure: Floats) -> Floats:
        """Return the mass flow that leaves each node at `pressure`, if its boundary has `follows_pressure`.

        The properties are those of `state`, whose pressure is near. The flow must not fall as the pressure rises.
        """
        raise NotImplementedError

    @classmethod
    def results(cls, columns: Columns, fluid: Fluid, arrivals: Callable[[], Arrivals]) -> dict[str, Any]:
        """Return the `outputs` and `words` that the type adds to those of every node.

        `arrivals` is a function, so that the arriving streams are only worked out for types that need them.
        """
        return {}

    @classmethod
    def findings(cls, columns: Columns, fluid: Fluid) -> Iterator[UnitFinding]:
        """Yield the findings that follow from the nodes' own fields, whatever the solution is."""
        yield from ()

    @classmethod
    def findings_at(cls, columns: Columns, fluid: Fluid, state: State) -> Iterator[UnitFinding]:
        """Yield the findings about the nodes' solved `state`, such as a law that is outside its range."""
        yield from ()

    # The remaining methods are for types that store fluid, and so have `stored_as`.

    @classmethod
    def stored_mass(cls, columns: Columns, fluid: Fluid) -> Floats:
        """Return the mass that each node holds, at the value that `columns` gives for the field `stored_as`."""
        raise NotImplementedError

    def storage_range(self) -> tuple[float, float] | None:
        """Return the lowest and highest values of the field `stored_as`, or None if the contents never change."""
        return None

    def shuts_at_bounds(self) -> bool:
        """Return whether the node takes in nothing at the top of its `storage_range`, nor gives at the bottom."""
        return False

    def initial_fields(self) -> tuple[str, ...]:
        """Return the fields whose first values `simulate` must take from the results of the steady state."""
        return ()


class Edge(Element):
    """The spec of a piece of equipment between two nodes. Subclass it to add a type of your own.

    A subclass sets `type_name` and `module`, and declares each field as an annotated attribute. Defining it registers
    the type, so that network files, studies and reports know it. The methods are optional: override those that apply.

    Attributes
    ----------
    type_name : str
        The name that a network file gives as the edge's `type`.
    module : type
        The subclass of `Module` that holds the type's physical law.
    outputs : mapping of str to Output
        The numeric results. A type that adds some starts from `Edge.outputs`, and `Module.results` computes them.
    along : mapping of str to Output
        The quantities that vary between the two ends. The results have the `min_` and the `max_` of each, and a
        limit on one holds at every point. `Module.results_along` computes those that a type adds.
    words : tuple of str
        The names of the results that are not numbers.
    alternatives : tuple of tuples of str
        Sets of fields of which at most one may be given.
    partner_field : str
        The name of a field that names another edge, the *partner*, as one side of an exchanger names the other. The
        edges that name an edge are its *followers*. Their modules exchange values through `Module.couple`.
    sizing : type or None
        The spec of the choices that `netsim.size` takes, if the type defines `designed`.

    Examples
    --------
    This strainer loses a pressure that is proportional to its mass flow.

    >>> from typing import Annotated
    >>> import netsim
    >>> from netsim.equipment.element import TYPES, Edge
    >>> from netsim.equipment.module import Module, Response
    >>> from netsim.specs.fields import Measure
    >>> from netsim.units import kinds
    >>> class StrainerModule(Module):
    ...     def respond(self, ends):
    ...         slope = self.columns["unit_drop"]
    ...         loss = ends.adds("open", -slope * ends.inlet.mass_flow, resistance=slope)
    ...         return Response([loss], ends.level.enthalpy)
    >>> class Strainer(Edge):
    ...     type_name = "strainer"
    ...     module = StrainerModule
    ...     unit_drop: Annotated[float, Measure("Pressure drop at 1 kg/s.", kinds.PRESSURE_DIFFERENCE, above=0)]
    >>> plant = netsim.load({
    ...     "fluid": "cold_water",
    ...     "nodes": {"a": {"type": "source", "pressure": "3 bar"}, "b": {"type": "consumer", "flow": "5 kg/s"}},
    ...     "edges": {"S": {"type": "strainer", "from": "a", "to": "b", "unit_drop": "0.1 bar"}},
    ... })
    >>> round(netsim.solve(plant).to_dict()["nodes"]["b"]["pressure"])
    250000
    >>> del TYPES["strainer"]  # a type stays registered until it is removed
    """

    other_keys = ("type", "from", "to", "model", "limits")
    module: ClassVar[type[Module]]
    partner_field: ClassVar[str] = ""
    words: ClassVar[tuple[str, ...]] = ("state",)
    outputs: ClassVar[Mapping[str, Output]] = {
        "mass_flow": Output(
            kinds.FLOW,
            "Mass flow at the inlet. It is positive from the `from` node to the `to` node.",
            0.0,
            tabled=True,
        ),
        "flow": Output(kinds.FLOW, "Mass flow at the inlet, without its sign.", 0.0),
        "volume_flow": Output(kinds.VOLUME_FLOW, "Actual volume flow at the inlet.", 0.0),
        "inlet_pressure": Output(
            kinds.PRESSURE, "Pressure at the inlet, which is the end where the fluid really enters.", tabled=True
        ),
        "outlet_pressure": Output(kinds.PRESSURE, "Pressure at the node where the fluid leaves the edge.", tabled=True),
        "pressure_drop": Output(kinds.PRESSURE_DIFFERENCE, "Inlet pressure minus outlet pressure."),
        "inlet_temperature": Output(
            kinds.TEMPERATURE, "Temperature at the node where the fluid enters the edge.", tabled=True
        ),
        "outlet_temperature": Output(
            kinds.TEMPERATURE, "Temperature of the fluid that leaves, before it mixes in the outlet node.", tabled=True
        ),
        "heat": Output(kinds.HEAT, "Heat that the fluid gains in the edge. A loss is negative.", 0.0, tabled=True),
        "outlet_vapor_fraction": Output(
            kinds.NUMBER, "Vapor fraction by mass of the fluid that leaves, before it mixes in the outlet node."
        ),
    }
    along: ClassVar[Mapping[str, Output]] = {
        "pressure": Output(kinds.PRESSURE, "Static pressure of the fluid in the edge."),
        "temperature": Output(kinds.TEMPERATURE, "Temperature of the fluid in the edge."),
        "vapor_fraction": Output(kinds.NUMBER, "Fraction of the fluid that is vapor, by mass."),
        "boiling_margin": Output(kinds.PRESSURE_DIFFERENCE, "Pressure of a liquid above its bubble pressure."),
        "dew_point_margin": Output(kinds.TEMPERATURE_DIFFERENCE, "Temperature of a gas above its dew point."),
    }

    status: Annotated[
        str,
        Choice(
            "Whether the edge is in service. A closed edge passes nothing, and a bypassed one passes fluid with no "
            "loss, heat, work or fuel.",
            ("open", "closed", "bypassed"),
        ),
    ] = "open"

    @property
    def partner(self) -> str | None:
        """The name of the edge that this one names in its `partner_field`, if any."""
        return getattr(self, self.partner_field) if self.partner_field else None

    def partner_faults(self, other: "Edge") -> Iterator[Fault]:
        """Yield the reasons why `other`, the spec of the edge that this one names, cannot be its partner.

        The check may depend on which fields are given, but not on their numbers.
        """
        yield from ()

    def follower_faults(self, names: Sequence[str]) -> Iterator[Fault]:
        """Yield the faults of having the edges `names` as followers. Only types with a `partner_field` are asked."""
        yield from ()

    def own_rules(self, name: str) -> dict[str, Any]:
        """Return the rules by which the edge, called `name`, switches itself in a simulation that stores fluid.

        They are written as under `rules` in a network file.
        """
        return {}

    @classmethod
    def results_when_cut_off(cls, columns: Columns) -> dict[str, Floats]:
        """Return the results that the units in `columns` have even while closed, or with no pressure at either end."""
        return {}

    @classmethod
    def findings_when_cut_off(cls, columns: Columns) -> Iterator[UnitFinding]:
        """Yield the findings that apply to any unit in `columns` that is open but has no pressure at either end."""
        yield from ()

    @classmethod
    def is_machine(cls) -> bool:
        """Return whether the type does work on the fluid, which it declares by having a result called `power`."""
        return "power" in cls.outputs

    @classmethod
    def with_units_out(cls, values: Mapping[str, Floats], count: int) -> dict[str, Floats]:
        """Return the columns that change when `count` of a station's parallel machines stop.

        `values` has the present columns, among them `units`, the number of machines in each station.
        """
        running_fraction = 1 - count / values["units"]
        changed = {"units": values["units"] - count}
        if "max_power" in values:
            changed["max_power"] = values["max_power"] * running_fraction
        return changed

    @property
    def is_paired(self) -> bool:
        """Whether the edge also stands for a return line, whose spec `turned_round` gives."""
        return False

    def turned_round(self) -> Self:
        """Return the spec of the same equipment with its `from` and `to` ends exchanged."""
        return self

    def placement_faults(self, from_elevation: float, to_elevation: float) -> Iterator[Fault]:
        """Yield a fault for each field that disagrees with the elevations of the two end nodes, given in meters."""
        yield from ()

    @property
    def span(self) -> float | None:
        """The length in meters along which other equipment can be inserted, or None if the edge has no length.

        A type that has a span also defines `section` and `elevation_at`.
        """
        return None

    def section(self, start: float, end: float, write: Callable[[float, Kind], str]) -> dict[str, Any]:
        """Return the fields in which one stretch of the edge differs from the whole, written as in a file.

        The stretch runs from `start` to `end`, in meters from the `from` node. `write` turns an SI value into text.
        """
        raise NotImplementedError

    def elevation_at(self, distance: float, from_elevation: float, to_elevation: float) -> float:
        """Return the elevation at `distance` from the `from` node, given those of the two ends. All are in meters."""
        raise NotImplementedError


def _quantities_along(spec: type[Element]) -> Mapping[str, Output]:
    return spec.along if issubclass(spec, Edge) else {}


def all_outputs(spec: type[Element]) -> dict[str, Output]:
    """Return every numeric result of a type, including the `min_` and `max_` of each quantity along an edge."""
    outputs = dict(spec.outputs)
    for name, output in _quantities_along(spec).items():
        outputs[f"min_{name}"] = outputs[f"max_{name}"] = output
    return outputs


def limitable_outputs(spec: type[Element]) -> dict[str, Output]:
    """Return all that can be given `limits` in a type: its results, and the quantities along an edge."""
    return {**_quantities_along(spec), **all_outputs(spec)}
