"""The module, which is the physical law of one type of edge, and what it hands back to the solver.

Every array has one entry for each unit, that is, for each edge of the type in each case. Values are in SI units.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Protocol

from netsim.arrays import Floats, Indices, Mask
from netsim.equipment.columns import Columns
from netsim.equipment.stream import Constraint, Ends, Values
from netsim.errors import Severity
from netsim.fluids.fluid import Fluid, Liquid, State, per_kg_remaining
from netsim.units.display import Say as Say

# An edge reports the name of its active constraint as its `state`.
AT_SET_POINT = "at_set_point"
SHUT = "shut"
STATES = (
    "open",
    "closed",
    "bypassed",
    "isolated",
    "idle",
    SHUT,
    AT_SET_POINT,
    "on_curve",
    "on_map",
    "at_capacity",
    "at_max_power",
    "at_max_speed",
    "at_min_speed",
)
MODEL_RANGE = "model_range"  # the code of the finding that a law is used outside its range


class Track(NamedTuple):
    """The states at points along units that have a length. Each unit's points stand together, in the order of flow."""

    unit: Indices  # the unit that each point lies in
    distance: Floats  # m from the `from` end
    potential: Floats  # see `Constraint`
    enthalpy: Floats


class Drain(NamedTuple):
    """Liquid that leaves the network inside a unit, before its outlet."""

    mass_flow: Floats
    enthalpy: Floats
    remaining_mass_fractions: Floats  # the mass fractions of the stream that goes on to the outlet


@dataclass(slots=True)
class Response:
    """A module's answer to an inlet stream: the outlet enthalpy, and the constraints that tie flow to pressure.

    Each constraint allows a certain flow at given end pressures. A unit passes the flow of its lowest upper limit,
    but no less than its highest lower limit. The solver finds which constraint is the active one, so a module needs
    no logic to switch between them. A pipe has a single constraint. A regulator has two upper limits: its loss when
    wide open, and its set point.

    Parameters
    ----------
    caps : sequence of Constraint
        The upper flow limits, of which there is at least one. The solver tries the first one first.
    enthalpy : array
        The specific enthalpy h_out at the outlet, in J/kg.
    floors : sequence of Constraint, optional
        The lower flow limits. For a `one_way` module the solver adds the limit of no reverse flow, called `shut`.
    carry : array or float, optional
        ∂h_out/∂h_in: how much of a change in the inlet enthalpy reaches the outlet. It is 1 for an adiabatic unit,
        and 0 for one that holds its outlet temperature. It only steers the iteration, so it may be approximate.
    heat, work : array or float, optional
        The heat and the work that go into the fluid, in W. They must account for the change in enthalpy and height,
        or the audit of energy refuses the solution.
    choked : array of bool, optional
        The units whose flow is choked, so that a lower outlet pressure would not raise it.
    unbounded : array of bool, optional
        The units for which the law has no finite outlet pressure. The one that it gives is then not reported.
    track : callable, optional
        For a type with a length, a function that returns the `Track` of states between the ends.
    offtake : array, optional
        The mass flow that each unit draws at its `to` node, such as fuel, in kg/s. It replaces `Module.offtake`.
    drain : Drain, optional
        The liquid that leaves the network inside each unit.
    opposite_carry : array or float, optional
        ∂h_out/∂h_in for the inlet enthalpy of the opposite edge, such as the other side of an exchanger.
    told : mapping of str to array, optional
        The values that the module exports, by name. The modules of coupled edges read them in `Module.couple`.
    details : object, optional
        Anything that the module wants back in `results` and `findings`. The solver does not look at it.

    Examples
    --------
    A valve loses 0.5 bar when wide open, and lets no more than 3 kg/s through. At 3 kg/s between 3 bar and 2 bar, the
    first limit has 0.5 bar to spare, and the second is the active one.

    >>> import numpy as np
    >>> from netsim.equipment.module import Response
    >>> from netsim.equipment.stream import Ends, Stream
    >>> from netsim.fluids.models.constant import ConstantLiquid
    >>> water = ConstantLiquid(1000.0, 1e-3, 4180.0, 0.0, 0.6)
    >>> inlet = Stream(np.array([3.0]), water.state(np.array([3e5]), np.array([1.2e6])), water)
    >>> ends = Ends(inlet, np.array([3e5]), np.array([2e5]), rise=np.zeros(1), backward=np.array([False]))
    >>> response = Response([ends.adds("open", -0.5e5), ends.holds_flow("at_set_point", 3.0)], ends.level.enthalpy)
    >>> {limit.state: limit.value.item() for limit in response.caps}
    {'open': 50000.0, 'at_set_point': 0.0}
    """

    caps: Sequence[Constraint]
    enthalpy: Floats
    floors: Sequence[Constraint] = ()
    carry: Values = 1.0
    heat: Values = 0.0
    work: Values = 0.0
    choked: Mask | None = None
    unbounded: Mask | None = None
    track: Callable[[], Track] | None = None
    offtake: Floats | None = None
    drain: Drain | None = None
    opposite_carry: Values = 0.0
    told: Mapping[str, Floats] | None = None
    details: Any = None


def with_liquid_drained(ends: Ends, response: Response, liquid: Liquid | None = None) -> Response:
    """Return the response with a liquid drained from the stream; by default, the liquid that the outlet holds.

    Only a fluid that `is_drained`, such as humid air, gives up its liquid. For any other the response is unchanged.
    """
    mass_flow, _, fluid = ends.inlet
    if not fluid.is_drained:
        return response
    liquid = liquid or fluid.liquid_in(fluid.state(ends.outlet_pressure, response.enthalpy))
    fraction = liquid.fraction * (mass_flow > 0)
    gas_fractions = per_kg_remaining(fluid.mass_fractions, liquid.mass_fractions, fraction[:, None])
    gas_enthalpy = per_kg_remaining(response.enthalpy, liquid.enthalpy, fraction)
    return replace(response, enthalpy=gas_enthalpy, drain=Drain(mass_flow * fraction, liquid.enthalpy, gas_fractions))


class Outcome(Protocol):
    """The solved state of a module's units, from which it works out its results and findings."""

    @property
    def ends(self) -> Ends:
        """What the module was given in the solver's last pass."""

    @property
    def response(self) -> Response:
        """What it answered."""

    @property
    def outlet(self) -> State:
        """The fluid that leaves each unit."""

    @property
    def state(self) -> Any:
        """An array with the name of each unit's active constraint."""


@dataclass(frozen=True, slots=True)
class UnitFinding:
    """An error, a warning or a piece of information about some of a type's units.

    Attributes
    ----------
    where
        The units that the finding is about. There may be none.
    severity, code
        Those of the `Finding` that the user gets for each of these units.
    describe
        The message, or a function that writes it only when somebody reads it. The function takes the index of a unit
        and `say`, which turns an SI value and its kind into text in the reader's units.
    keeps_values
        The finding is an error, but the solved state is a true one and is still reported, as when a duty is not met.
    needs_flow
        The finding is an error for want of flow, so a closed edge nearby is named as its cause.
    is_likely_cause
        The finding is a warning that may explain a failed solve, and so it is shown even then.
    """

    where: Mask
    severity: Severity
    code: str
    describe: str | Callable[[int, Say], str]
    keeps_values: bool = False
    needs_flow: bool = False
    is_likely_cause: bool = False


Alarm = UnitFinding  # types outside netsim may import it by this name


def model_range(where: Mask, describe: str | Callable[[int, Say], str]) -> UnitFinding:
    """Return the warning that a law or a table is used outside its range, or that a simplification matters.

    `where` marks the units, and `describe` is the message or a function that writes it, as in `UnitFinding`.
    """
    return UnitFinding(where, "warning", MODEL_RANGE, describe)


class Partners(NamedTuple):
    """Functions that read, by name, a value that coupled edges export in their `Response.told`.

    A partner's value is NaN where the partner is closed or bypassed, or exports nothing of that name.
    """

    of_partner: Callable[[str], Floats]  # from the edge that this one names
    of_followers: Callable[[str], Floats]  # summed over the edges that name this one
    of_opposite: Callable[[str], Floats]  # from the partner, or else from the one follower


class Module(ABC):
    """The physical law of one type of edge. A subclass defines `respond`; everything else is optional.

    One instance serves many units at once, so each array has one entry for each edge in each case. All its units have
    the same fluid, the same fields given, and the same value in each field that is a word. Numbers are in SI units.

    Parameters
    ----------
    columns : Columns
        The fields of the units: `columns["length"]` is the array of their lengths.
    fluid : Fluid
        The fluid model. `respond` takes properties from `ends.inlet.fluid`, which also has each stream's composition.

    Attributes
    ----------
    columns : Columns
        The fields of the units, as given.
    one_way : bool
        The units shut against flow from `to` to `from`.
    drives_flow : bool
        The units can keep fluid moving round a loop, as a pump can.
    needs_outlet : bool
        The response depends on the outlet pressure, and not only on the inlet stream.
    has_threshold : bool
        It takes a finite pressure difference to start any flow.
    conserves_energy : bool
        If this is false, as for a handbook method, a gap in the energy balance is a warning and not an error.
    loses_heat : bool
        The units' heat counts in the plant's total `heat_loss`.
    limiting_states : mapping of str to str
        The states in which a unit passes all that it can, each with the words in which a finding says so.
    typical_temperature : array or None
        A temperature at which the units keep the fluid, as the first guess for a closed loop.
    offtake : array or None
        The mass flow that each unit draws at its `to` node. It is only a first guess if the response has its own.
    parallel_units : array or None
        The number of machines in each station whose first upper flow limit holds a pressure. Stations that hold the
        same pressure share the flow in proportion to these numbers.
    borrowed : tuple of str
        Fields of the partner that the module needs. It gets each as the column `partner.NAME`.
    coupling_rounds : int
        How often `couple` is called in each pass. Each call reads what the round before it exported.
    stands_alone : bool
        The response is complete without the edge's followers, so `netsim.run_module` can run the edge by itself.
    shares_load : bool
        If the partner is out of service or delivers elsewhere, one of its followers takes the lead in its place.

    Examples
    --------
    A law can be tried without a network. This one loses 0.1 bar for each kg/s. At 5 kg/s between 3 bar and 2 bar it
    has 0.5 bar to spare, so the solver would raise its flow. The help of `Edge` puts the same law into a network.

    >>> import numpy as np
    >>> from netsim.equipment.columns import Columns
    >>> from netsim.equipment.module import Module, Response
    >>> from netsim.equipment.stream import Ends, Stream
    >>> from netsim.fluids.models.constant import ConstantLiquid
    >>> class StrainerModule(Module):
    ...     def respond(self, ends):
    ...         slope = self.columns["unit_drop"]
    ...         loss = ends.adds("open", -slope * ends.inlet.mass_flow, resistance=slope)
    ...         return Response([loss], ends.level.enthalpy)
    >>> water = ConstantLiquid(1000.0, 1e-3, 4180.0, 0.0, 0.6)
    >>> inlet = Stream(np.array([5.0]), water.state(np.array([3e5]), np.array([1.2e6])), water)
    >>> ends = Ends(inlet, np.array([3e5]), np.array([2e5]), rise=np.zeros(1), backward=np.array([False]))
    >>> strainers = StrainerModule(Columns({"unit_drop": np.array([1e4])}, {}), water)
    >>> strainers.respond(ends).caps[0].value.item()
    50000.0
    """

    one_way = False
    drives_flow = False
    needs_outlet = False
    has_threshold = False
    conserves_energy = True
    loses_heat = False
    limiting_states: ClassVar[Mapping[str, str]] = {}
    borrowed: tuple[str, ...] = ()
    coupling_rounds = 1
    stands_alone = True
    shares_load = False

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        self.columns = columns
        self.typical_temperature: Floats | None = None
        self.offtake: Floats | None = None
        self.parallel_units: Floats | None = None

    @abstractmethod
    def respond(self, ends: Ends) -> Response:
        """Apply the law to the solver's present guess. The solver calls this in every pass.

        The guess may be far from the solution, and a flow may be zero, so the law should not raise for any input.

        Parameters
        ----------
        ends : Ends
            The inlet stream of each unit, and the pressures at its two ends.

        Returns
        -------
        Response
            The outlet enthalpy, and the constraints that tie flow to pressure.
        """

    def couple(self, ends: Ends, response: Response, partners: Partners) -> Response:
        """Finish a response with what coupled edges export. The solver calls this once every module has responded.

        Parameters
        ----------
        ends : Ends
            What `respond` was given.
        response : Response
            What `respond` returned, or else the round of `couple` before this one.
        partners : Partners
            Functions that read the values which the partner and the followers export.

        Returns
        -------
        Response
            The response that takes the place of `response`.
        """
        return response

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        """Compute the results that the type adds to `Edge.outputs`.

        Parameters
        ----------
        outcome : Outcome
            The solved state of the units.

        Returns
        -------
        dict of str to array
            Each result by its name, in SI units. NaN means that it is undefined for that unit.
        """
        return {}

    def results_along(self, unit: Indices, mass_flow: Floats, state: State) -> dict[str, Floats]:
        """Compute the quantities that the type adds to `Edge.along`, at points between the ends.

        Parameters
        ----------
        unit : array of int
            The index of the unit that each point lies in.
        mass_flow : array
            The mass flow at each point.
        state : State
            The fluid's properties at each point.

        Returns
        -------
        dict of str to array
            Each quantity by its name, with one entry for each point.
        """
        return {}

    def errors(self, outcome: Outcome) -> Iterator[UnitFinding]:
        """Report the findings that are errors. Every solve needs those, but the rest only if somebody reads them.

        A type may define this beside `findings`, so that a solve need not work out its warnings.

        Parameters
        ----------
        outcome : Outcome
            The solved state of the units.

        Yields
        ------
        UnitFinding
            By default, the errors among the `findings`.
        """
        return (finding for finding in self.findings(outcome) if finding.severity == "error")

    def __init_subclass__(cls) -> None:
        # A type's own findings may hold errors that its parent's `errors` knows nothing of.
        if "errors" not in vars(cls) and {"findings", "alarms"} & set(vars(cls)):
            cls.errors = Module.errors  # type: ignore[method-assign]

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        """Report what an engineer should know about the solved units.

        Parameters
        ----------
        outcome : Outcome
            The solved state of the units.

        Yields
        ------
        UnitFinding
            A finding with the units that it is about, such as `model_range(where, text)` returns.
        """
        yield from self.alarms(outcome)

    def alarms(self, outcome: Outcome) -> Iterator[UnitFinding]:
        """Another name for `findings`, which types outside netsim may define in its place."""
        yield from ()

    def profile(self, ends: Ends, points: int) -> tuple[Track, Floats] | None:
        """Compute the states along a solved unit, for a table or a plot.

        Parameters
        ----------
        ends : Ends
            The solved inlet stream and end pressures.
        points : int
            The least number of points to return.

        Returns
        -------
        tuple of Track and array, or None
            The points and their elevations in meters, or None if the type has no length.
        """
        return None

    def elevations(self, track: Track) -> Floats:
        """Return the elevation in meters of each point of `track`. A type whose response has a track defines this."""
        raise NotImplementedError


def no_errors(module: Module, outcome: Outcome) -> Iterator[UnitFinding]:
    """Stand for `Module.errors` in a type whose findings are all warnings or information."""
    return iter(())


class BypassModule(Module):
    """The law of a bypassed edge of any type, which has no loss, no heat and no work."""

    def respond(self, ends: Ends) -> Response:
        return Response([ends.loses(0.0, name="bypassed")], ends.level.enthalpy)
