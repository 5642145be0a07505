"""Pipes."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np

from netsim.arrays import Floats, Indices, first_by
from netsim.equipment.columns import Columns
from netsim.equipment.element import Edge, Output
from netsim.equipment.module import Module, Outcome, Response, Say, Track, UnitFinding
from netsim.equipment.piping.fittings import Fittings, fittings_loss
from netsim.equipment.piping.friction import AT_ANY_FLOW, GAS_LAWS, LAWS
from netsim.equipment.piping.outdoors import Outdoors
from netsim.equipment.piping.pipe_flow import CHOKED, STILL, Marched, PipeConstants, PipeFlow, Route, velocity
from netsim.equipment.piping.pipe_ranges import flow_ranges, friction_ranges
from netsim.equipment.piping.pipe_wall import Burial, Layer, Wall
from netsim.equipment.stream import Constraint, Ends
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid, State
from netsim.specs.fields import Choice, Flag, Measure, Rows, Table
from netsim.units import kinds
from netsim.units.kinds import Kind

_COEFFICIENTS = {"colebrook": "roughness", "swamee_jain": "roughness", "hazen_williams": "c_factor"}
_COEFFICIENTS |= {"nikuradse": "roughness", "manning": "manning_n"}
_COEFFICIENTS |= dict.fromkeys(GAS_LAWS, "efficiency")
_SAME_PLACE = 1e-9  # relative to the length
_SAME_HEIGHT = 1e-3  # m
_FEW_HEADS = 0.1
_BARRIER = 100.0  # of the inlet's potential, for each unit of Mach number squared past choking


class PipeModule(Module):
    loses_heat = True

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        law = columns.words.get("friction", "")
        self._law = LAWS.get(law)
        self._turns_laminar = law != "nikuradse" and not (law in AT_ANY_FLOW and columns.words.get("low_flow") == "law")
        self.one_way = columns.words.get("direction") == "forward"
        self._coefficient = columns.get(_COEFFICIENTS.get(law, "friction"), 0.0)
        self._area = math.pi / 4 * columns["diameter"] ** 2
        self._isothermal = columns.words.get("heat_transfer") == "isothermal"
        self._shukhov = columns.words["cooling"] == "shukhov" and not self._isothermal
        self.conserves_energy = not self._shukhov
        self._wall = Wall(columns)
        counts = {name: columns.values.get(f"fittings.{name}") for name in Fittings.model_fields}
        self._fittings = (columns["minor_loss"] + fittings_loss(counts, columns["diameter"])) / columns["length"]
        self._route = _route(columns)

    def respond(self, ends: Ends) -> Response:
        flow, line, marched, jump = self._march(ends, self.columns["length"])
        totals, mass_flow = marched.totals, ends.inlet.mass_flow
        enthalpy = marched.enthalpy
        if self._isothermal:
            enthalpy = flow.fluid.enthalpy(flow.fluid.pressure(marched.potential), line.ambient)
        # Close to choking, the outlet pressure answers ever more steeply.
        steepness = 1 / (1 - np.minimum(marched.outlet_mach, CHOKED))
        fading = np.exp(-np.clip(totals.inlet_sensitivity, -5, 5) / 2)
        sensitivity = totals.flow_sensitivity + np.maximum(totals.thermal_sensitivity, -totals.flow_sensitivity / 2)
        state = ends.inlet.state
        per_meter = (0.02 if self._law else line.coefficient) / line.diameter + line.fittings
        heads = per_meter * self.columns["length"]  # roughly the velocity heads that it loses
        roughly = heads * state.volume / (2 * self._area**2)
        # A very short pipe has too little friction to hold back a flow that chokes at its inlet already.
        past_sonic = np.maximum(marched.inlet_mach / CHOKED - 1, 0.0)
        steep = _BARRIER * np.maximum(1 - heads / _FEW_HEADS, 0.0) * (past_sonic > 0) * flow.fluid.is_gas
        barrier, by_barrier = steep * state.pressure**2, steep * (ends.inlet_potential > flow.fluid.lowest_potential)
        law = Constraint(
            "open",
            marched.potential - ends.outlet_potential - barrier * past_sonic,
            by_inlet=fading**2 * (1 - np.minimum(marched.inlet_mach, CHOKED)) * steepness + by_barrier,
            by_outlet=1.0,
            resistance=(sensitivity * fading * steepness + 2 * barrier * (1 + past_sonic)) / (line.flux * self._area),
            curvature=roughly * flow.fluid.potential_slope(state.pressure),
            by_enthalpy=-totals.enthalpy_sensitivity * fading * steepness,
        )
        carry = np.exp(-totals.transfer_units)
        if self._isothermal and "ambient_temperature" not in self.columns:
            carry = np.ones_like(carry)
            law = law._replace(by_enthalpy=0.0)
        return Response(
            [law],
            enthalpy,
            carry=carry,
            heat=mass_flow * (jump + totals.heat + enthalpy - marched.enthalpy),
            choked=marched.outlet_mach >= CHOKED,
            track=lambda: _track(ends, marched, enthalpy),
            details=(flow, line, marched),
        )

    def _march(self, ends: Ends, longest_step: Floats) -> tuple[PipeFlow, PipeConstants, Marched, Floats]:
        columns, (mass_flow, state, fluid) = self.columns, ends.inlet
        moving = np.maximum(mass_flow, STILL)
        flux, ambient = moving / self._area, self._wall.ambient

        def cooling_at(pipes: Indices, state: State) -> Floats:
            return np.asarray(self._wall.conductance(pipes, flux[pipes], state, fluid.take(pipes))[0] / moving[pipes])

        cooling = cooling_at(np.arange(len(flux)), state)
        if self._isothermal:
            ambient = columns.get("ambient_temperature", state.temperature)
            cooling = np.full_like(cooling, 1 / STILL)
        # Where the fluid takes the ambient temperature at once, start there instead of stepping to it.
        instant = (cooling > 1e20) & (ambient != state.temperature)
        if instant.any():
            enthalpy = state.enthalpy.copy()
            enthalpy[instant] = fluid.take(instant).enthalpy(state.pressure[instant], ambient[instant])
            state = fluid.state(state.pressure, enthalpy)
        line = PipeConstants(
            columns["diameter"], self._coefficient, self._fittings, flux, cooling, ambient, longest_step
        )
        first, last = self._route.first, self._route.last
        route = self._route._replace(
            first=np.where(ends.backward, last, first), last=np.where(ends.backward, first, last)
        )
        flow = PipeFlow(fluid, self._law, self._shukhov, self._isothermal, self._turns_laminar)
        marched = flow.march(line, route, state, ends.inlet_potential, cooling_at if self._wall.varies else None)
        return flow, line, marched, state.enthalpy - ends.inlet.state.enthalpy

    def _friction_loss(self, outcome: Outcome) -> Floats:
        """Return the pressure that friction and fittings take."""
        (mass_flow, inlet, fluid), marched = outcome.ends.inlet, outcome.response.details[2]
        mean_pressure = (inlet.pressure + outcome.outlet.pressure) / 2
        return np.asarray((mass_flow > 0) * marched.totals.friction / fluid.potential_slope(mean_pressure))

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        flow, line, marched = outcome.response.details
        mass_flow, inlet, fluid = outcome.ends.inlet
        conductance, surface = self._wall.conductance(np.arange(len(mass_flow)), line.flux, inlet, fluid)
        friction = self._friction_loss(outcome)
        return {
            "reynolds_number": mass_flow / self._area * line.diameter / inlet.viscosity,
            "friction_factor": np.where(mass_flow > 0, flow.friction(line, inlet)[0], np.nan),
            "pressure_gradient": friction / self.columns["length"],
            "friction_power": friction * mass_flow * 2 / (1 / inlet.volume + 1 / outcome.outlet.volume),
            "heat_transfer": np.full(len(mass_flow), np.nan)
            if self._isothermal
            else conductance / (math.pi * line.diameter),
            "surface_temperature": surface,
            "inventory": marched.totals.mass * self._area,
        }

    def results_along(self, unit: Indices, mass_flow: Floats, state: State) -> dict[str, Floats]:
        flux = mass_flow / self._area[unit]
        return {"velocity": flux * state.volume if self._isothermal or self._shukhov else velocity(flux, state)}

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        rise, length = np.abs(outcome.ends.rise), self.columns["length"]

        def describe(unit: int, say: Say) -> str:
            return f"its ends differ in height by {say(rise[unit], kinds.HEIGHT)}, which is more than its length"

        yield UnitFinding(rise > length * (1 + 1e-6), "warning", "geometry", describe)
        flow, line, marched = outcome.response.details
        yield from friction_ranges(self.columns, outcome, flow, line, self._friction_loss(outcome))
        yield from flow_ranges(self.columns, outcome, flow, line, marched)
        yield from self._wall.ranges(outcome, line.flux, self.columns["length"])

    def profile(self, ends: Ends, points: int) -> tuple[Track, Floats]:
        marched = self._march(ends, self.columns["length"] / (points - 1) * (1 + 1e-12))[2]
        track, response = _track(ends, marched, marched.enthalpy), self.respond(ends)
        # Near choking, other steps would end at quite another state than the one that was solved.
        assert response.track
        solved = response.track()
        track.potential[-1], track.enthalpy[-1] = solved.potential[-1], solved.enthalpy[-1]
        return track, self.elevations(track)

    def elevations(self, track: Track) -> Floats:
        # The routes lie end to end, each a length further on, so that one search serves all.
        route, stride = self._route, 2 * self.columns["length"].max()
        owners = np.arange(len(route.first)).repeat(route.last - route.first + 1)
        places = route.distances + stride * owners
        return np.asarray(np.interp(track.distance + stride * track.unit, places, route.elevations))


def _route(columns: Columns) -> Route:
    length, start, end = columns["length"], columns["from.elevation"], columns["to.elevation"]
    if "profile" not in columns:
        first = 2 * np.arange(len(length))
        return Route(
            np.column_stack([0 * length, length]).ravel(), np.column_stack([start, end]).ravel(), first, first + 1
        )
    points, counts = [], []
    for unit, table in enumerate(columns.tables("profile")):
        inside = [row for row in table if _SAME_PLACE < row[0] / length[unit] < 1 - _SAME_PLACE]
        points += [(0.0, start[unit]), *inside, (length[unit], end[unit])]
        counts.append(len(inside) + 2)
    last = np.cumsum(counts) - 1
    distances, elevations = np.array(points).T
    return Route(distances, elevations, last - np.array(counts) + 1, last)


def _track(ends: Ends, marched: Marched, outlet_enthalpy: Floats) -> Track:
    columns = [np.concatenate(column) for column in zip(*marched.steps, strict=True)]
    order = np.argsort(columns[0], kind="stable")
    unit, distance, potential, enthalpy, mach = (column[order] for column in columns)
    enthalpy[np.cumsum(np.bincount(unit)) - 1] = outlet_enthalpy
    # A choked stream leaves at the speed of sound, and falls to the outlet node's pressure outside the pipe. The
    # march's steep fall past choking only stands in for that. Where no pressure is left, it shows how much is lacking.
    is_choked = (mach >= CHOKED) & (ends.outlet_potential > ends.inlet.fluid.lowest_potential)[unit]
    if is_choked.any():
        points = np.flatnonzero(is_choked)
        onset = first_by(unit, is_choked, len(outlet_enthalpy))[unit[points]]
        # The march stops just short of Mach 1, and on Fanno's line the pressure goes on as this power of its measure.
        sonic = potential[onset] * ends.inlet.fluid.potential(np.minimum(mach[onset], 1.0) ** 0.75)
        potential[points] = np.maximum(sonic, potential[points])
    return Track(unit, distance, potential, enthalpy)


class Pipe(Edge):
    """Friction, height, acceleration and heat along a round bore."""

    type_name = "pipe"
    module = PipeModule
    alternatives = (
        ("heat_transfer", "layers"),
        ("heat_transfer", "burial", "outdoors"),
        ("outdoors", "ambient_temperature"),
    )
    outputs: ClassVar[Mapping[str, Output]] = {
        **Edge.outputs,
        "reynolds_number": Output(kinds.NUMBER, "At the inlet.", 0.0),
        "friction_factor": Output(kinds.NUMBER, "Darcy's, at the inlet."),
        "pressure_gradient": Output(kinds.PRESSURE_GRADIENT, "Friction and fittings, over the length.", 0.0),
        "friction_power": Output(kinds.POWER, "That loss of pressure, times the flow at the mean density.", 0.0),
        "heat_transfer": Output(kinds.HEAT_TRANSFER, "On the inner surface, at the inlet."),
        "surface_temperature": Output(kinds.TEMPERATURE, "Outside the last layer, at the inlet."),
        "inventory": Output(kinds.MASS, "The fluid in the pipe: its line pack."),
    }
    along: ClassVar[Mapping[str, Output]] = {
        **Edge.along,
        "velocity": Output(kinds.VELOCITY, "Mean over the bore.", tabled=True),
    }

    length: Annotated[float, Measure("Along the pipe.", kinds.LENGTH, least=1e-6, most=1e8)]
    diameter: Annotated[float, Measure("The bore.", kinds.SIZE, least=1e-5, most=100)]
    roughness: Annotated[
        float | None, Measure("Absolute; for colebrook, swamee_jain and nikuradse.", kinds.SIZE, least=0)
    ] = None
    any_roughness: Annotated[bool | None, Flag("Accept a roughness beyond the radius, as EPANET does.")] = None
    minor_loss: Annotated[float, Measure("ΣK of the fittings, spread along the length.", least=0)] = 0.0
    fittings: Fittings | None = None
    friction: Annotated[
        str | float, Measure("A law, or a Darcy factor that holds at any flow.", least=0, most=10, words=tuple(LAWS))
    ] = "colebrook"
    c_factor: Annotated[float | None, Measure("C, for hazen_williams.", least=1, most=1e4)] = None
    manning_n: Annotated[float | None, Measure("n, for manning.", above=0, most=1)] = None
    low_flow: Annotated[
        str | None, Choice("With law, hazen_williams and manning hold below Re 4000 too.", ("laminar", "law"))
    ] = None
    direction: Annotated[str | None, Choice("With forward, it has a check valve.", ("both", "forward"))] = None
    efficiency: Annotated[float, Measure("E, for weymouth and the panhandle laws.", above=0, most=1.5)] = 1.0
    profile: Annotated[
        Table | None,
        Rows(
            "Heights between the ends, by distance from the `from` end.",
            (Measure("distance", kinds.LENGTH, least=0), Measure("elevation", kinds.HEIGHT, least=-2e4, most=2e4)),
        ),
    ] = None
    heat_transfer: Annotated[
        str | float | None,
        Measure(
            "On the inner surface; none by default. An isothermal pipe keeps its inlet temperature, or its own "
            "ambient_temperature if it has one.",
            kinds.HEAT_TRANSFER,
            least=0,
            words=("none", "isothermal"),
        ),
    ] = None
    layers: tuple[Layer, ...] | None = None
    burial: Burial | None = None
    outdoors: Outdoors | None = None
    inner_film: Annotated[bool, Flag("Count the film inside, with layers, burial or outdoors.")] = False
    ambient_temperature: Annotated[
        float | None, Measure("By default the soil's. With layers alone, that of their outside.", kinds.TEMPERATURE)
    ] = None
    cooling: Annotated[
        str, Choice("shukhov leaves out Joule-Thomson, height and acceleration.", ("energy_balance", "shukhov"))
    ] = "energy_balance"
    paired: Annotated[bool | None, Flag("It has a like pipe NAME/return, from TO/return back to FROM/return.")] = None

    @property
    def is_paired(self) -> bool:
        return bool(self.paired)

    def turned_round(self) -> Self:
        if not self.profile:
            return self
        return self.model_copy(
            update={"profile": Table((self.length - at, height) for at, height in self.profile[::-1])}
        )

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        needed = _COEFFICIENTS.get(self.friction) if isinstance(self.friction, str) else None
        if needed and getattr(self, needed) is None:
            example = {"roughness": "0.045 mm for steel", "manning_n": "0.012"}.get(needed, "130")
            yield Fault(f"missing: the friction law {self.friction} needs it ({example}, say)", (needed,))
        if needed == "roughness" and self.roughness and self.roughness >= self.diameter / 2 and not self.any_roughness:
            yield Fault("expected a roughness smaller than the pipe's radius", ("roughness",))
        thickness = sum(layer.thickness for layer in self.layers) if self.layers else 0.0
        if self.burial and self.burial.depth <= self.diameter / 2 + thickness:
            yield Fault("expected a depth of the axis greater than the pipe's outer radius", ("burial", "depth"))
        if self.layers and not thickness and not self.burial and not self.outdoors:
            yield Fault("expected some thickness, or `heat_transfer: isothermal`", ("layers",))
        if self.profile and self.profile[-1][0] > self.length * (1 + _SAME_PLACE):
            yield Fault(f"expected a distance within the pipe's {self.length:g} m", ("profile", len(self.profile) - 1))

    def placement_faults(self, from_elevation: float, to_elevation: float) -> Iterator[Fault]:
        if not self.profile:
            return
        for index, place, height, end in (
            (0, 0, from_elevation, "from"),
            (len(self.profile) - 1, 1, to_elevation, "to"),
        ):
            distance, elevation = self.profile[index]
            if abs(distance / self.length - place) <= _SAME_PLACE and abs(elevation - height) > _SAME_HEIGHT:
                yield Fault(f"expected the elevation of the `{end}` node, {height:g} m", ("profile", index))

    @property
    def span(self) -> float:
        return self.length

    def section(self, start: float, end: float, write: Callable[[float, Kind], str]) -> dict[str, Any]:
        fields: dict[str, Any] = {"length": write(end - start, kinds.LENGTH)}
        total = self.minor_loss + float(fittings_loss(self.fittings.__dict__ if self.fittings else {}, self.diameter))
        if total:
            fields["minor_loss"] = write(total * (end - start) / self.length, kinds.NUMBER)
        if self.fittings:
            fields["fittings"] = "null"
        if self.profile:
            margin = _SAME_PLACE * self.length
            inside = [row for row in self.profile if start + margin < row[0] < end - margin]
            fields["profile"] = [
                [write(at - start, kinds.LENGTH), write(z, kinds.HEIGHT)] for at, z in inside
            ] or "null"
        return fields

    def elevation_at(self, distance: float, from_elevation: float, to_elevation: float) -> float:
        points = np.array([(0.0, from_elevation), *(self.profile or ()), (self.length, to_elevation)])
        return float(np.interp(distance, points[:, 0], points[:, 1]))

    def fluid_faults(self, fluid: Fluid) -> Iterator[Fault]:
        if self.inner_film and not fluid.has_conductivity:
            yield Fault(f"the film needs the fluid's conductivity, which this {fluid.name} lacks", ("inner_film",))
        if self.friction in GAS_LAWS and not fluid.is_gas:
            yield Fault(f"{self.friction} is a law for gas, but the {fluid.name} here is a liquid", ("friction",))
        if self.friction == "hazen_williams" and fluid.is_gas:
            yield Fault(f"hazen_williams is a law for water, but the {fluid.name} here is a gas", ("friction",))
