"""A module is the law of one type of edge, over arrays with one entry a unit."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

from netsim.arrays import Floats, Indices, Mask
from netsim.equipment.columns import Columns
from netsim.equipment.stream import Constraint, Ends, Values
from netsim.errors import Severity
from netsim.fluids.fluid import Fluid, Liquid, State, without
from netsim.units.display import Say as Say

AT_SET_POINT = "at_set_point"
SHUT = "shut"
MODEL_RANGE = "model_range"
STATES = (
    *("open", "closed", "bypassed", "isolated", "idle", SHUT, AT_SET_POINT, "on_curve", "on_map"),
    *("at_capacity", "at_max_power", "at_max_speed", "at_min_speed"),
)


class Track(NamedTuple):
    """States between the ends of units that have a length, in the order of the flow for each unit."""

    unit: Indices
    distance: Floats  # from the `from` end
    potential: Floats
    enthalpy: Floats


class Drain(NamedTuple):
    """Liquid that leaves the network before the outlet."""

    mass_flow: Floats
    enthalpy: Floats
    fractions_left: Floats  # of what goes on


@dataclass(slots=True)
class Response:
    """The outlet stream, and the conditions that tie flow to pressure.

    A unit passes as much as its tightest cap allows, but no less than its highest floor asks. The solver finds
    which one rules, and gives a one-way module the floor `shut`.
    """

    caps: Sequence[Constraint]  # the first is tried first
    enthalpy: Floats  # at the outlet
    floors: Sequence[Constraint] = ()
    carry: Values = 1.0  # ∂(outlet enthalpy)/∂(inlet enthalpy)
    heat: Values = 0.0  # W into the fluid
    work: Values = 0.0  # W into the fluid
    choked: Mask | None = None
    unbounded: Mask | None = None  # the law has no finite outlet pressure, so the one that it gives is no result
    track: Callable[[], Track] | None = None
    offtake: Floats | None = None  # in place of the module's
    drain: Drain | None = None
    opposite_carry: Values = 0.0  # ∂(outlet enthalpy)/∂(inlet enthalpy of the opposite edge)
    told: Mapping[str, Floats] | None = None  # for the edges that it is coupled with
    details: Any = None  # whatever the module wants back for its results


def drained(ends: Ends, response: Response, liquid: Liquid | None = None) -> Response:
    """Take a liquid, by default that at the outlet, out of a fluid that is drained."""
    mass_flow, _, fluid = ends.inlet
    if not fluid.is_drained:
        return response
    liquid = liquid or fluid.liquid_in(fluid.state(ends.outlet_pressure, response.enthalpy))
    fraction = liquid.fraction * (mass_flow > 0)
    drain = Drain(
        mass_flow * fraction, liquid.enthalpy, without(fluid.mass_fractions, liquid.mass_fractions, fraction[:, None])
    )
    return replace(response, enthalpy=without(response.enthalpy, liquid.enthalpy, fraction), drain=drain)


@dataclass(frozen=True, slots=True)
class Outcome:
    """A module's part of the solution."""

    ends: Ends
    response: Response
    outlet: State
    state: Any  # array of the ruling conditions' names


@dataclass(frozen=True, slots=True)
class UnitFinding:
    """A finding for each unit in `where`. Its text is only written if somebody reads it."""

    where: Mask
    severity: Severity
    code: str
    describe: str | Callable[[int, Say], str]
    keeps_values: bool = False  # an error in a state that is a true one, such as a duty that is not met
    needs_flow: bool = False  # an error for want of flow, so a closed edge nearby is named as its cause
    is_likely_cause: bool = False  # a warning that may explain a failure, and so is shown even then


Alarm = UnitFinding  # as types outside netsim may know it


def model_range(where: Mask, describe: str | Callable[[int, Say], str]) -> UnitFinding:
    """Warn that a law or a table is used outside its range, or that a simplification matters here."""
    return UnitFinding(where, "warning", MODEL_RANGE, describe)


class Partners(NamedTuple):
    """What other edges have told, by name. NaN where the partner is closed or bypassed, or tells no such thing."""

    of_partner: Callable[[str], Floats]
    of_followers: Callable[[str], Floats]  # summed over the edges that name this one
    of_opposite: Callable[[str], Floats]  # the partner, or else the one follower


class Module(ABC):
    one_way = False
    drives_flow = False  # it can keep fluid moving round a loop
    needs_outlet = False  # its response depends on the outlet pressure, not only on the inlet stream
    has_threshold = False  # it takes a finite pressure difference to start any flow
    conserves_energy = True
    borrowed: tuple[str, ...] = ()  # columns of the partner, which it gets as `partner.NAME`
    coupling_rounds = 1  # calls of `couple`; each hears what was told in the one before
    stands_alone = True  # without the edges that name it as their partner, its response is still whole
    shares_load = False  # if its partner is out, or delivers elsewhere, another follower takes the lead
    loses_heat = False  # its heat counts in the total `heat_loss`
    limiting_states: ClassVar[Mapping[str, str]] = {}  # states in which it passes all that it can, as a finding says it

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        self.columns = columns
        self.typical_temperature: Floats | None = None  # for a closed loop to start from
        # Of a machine whose first cap holds a pressure. Those that hold the same one share the flow by these.
        self.parallel_units: Floats | None = None
        self.offtake: Floats | None = None  # kg/s drawn at the `to` node; a first guess, if the response has its own

    @abstractmethod
    def respond(self, ends: Ends) -> Response: ...

    def couple(self, ends: Ends, response: Response, partners: Partners) -> Response:
        """Finish a response, once every module has given its own."""
        return response

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        """Return the type's own `outputs`."""
        return {}

    def results_along(self, unit: Indices, mass_flow: Floats, state: State) -> dict[str, Floats]:
        """Return the type's own `along` quantities at points of its track."""
        return {}

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        """Yield what an engineer should know about the solved units."""
        yield from self.alarms(outcome)

    def alarms(self, outcome: Outcome) -> Iterator[UnitFinding]:
        """Types outside netsim may define this in place of `findings`."""
        yield from ()

    def profile(self, ends: Ends, points: int) -> tuple[Track, Floats] | None:
        """Return a track of at least so many points and its elevations, if the type has a length."""
        return None

    def elevations(self, track: Track) -> Floats:
        """Return the height of each point of a track."""
        raise NotImplementedError


class Link(Module):
    """No loss, no heat and no work: a bypassed edge."""

    def respond(self, ends: Ends) -> Response:
        return Response([ends.loses(0.0, name="bypassed")], ends.level.enthalpy)
