"""The pipe: its fields, and the module that joins its laws of friction, flow and heat for the solver."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np

from netsim.arrays import Floats, Indices, first_by
from netsim.equipment.columns import Columns
from netsim.equipment.element import Edge, Output
from netsim.equipment.module import Module, Outcome, Response, Say, Track, UnitFinding
from netsim.equipment.piping.fittings import Fittings, fittings_loss
from netsim.equipment.piping.friction import AT_ANY_FLOW, GAS_LAWS, LAWS
from netsim.equipment.piping.outdoors import Outdoors
from netsim.equipment.piping.pipe_flow import (
    CHOKED,
    INSTANT_COOLING,
    STILL_FLOW,
    ElevationProfiles,
    PipeConstants,
    PipeFlow,
    PipeMarch,
    velocity,
)
from netsim.equipment.piping.pipe_ranges import flow_ranges, friction_ranges
from netsim.equipment.piping.pipe_wall import Burial, Layer, Wall
from netsim.equipment.stream import Constraint, Ends
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid, State
from netsim.specs.fields import Choice, Flag, Measure, Rows, Table
from netsim.units import kinds
from netsim.units.kinds import Kind

# The field that holds each friction law's coefficient.
_COEFFICIENT_FIELDS = {
    "colebrook": "roughness",
    "swamee_jain": "roughness",
    "nikuradse": "roughness",
    "hazen_williams": "c_factor",
    "manning": "manning_n",
    **dict.fromkeys(GAS_LAWS, "efficiency"),
}
_SAME_PLACE = 1e-9  # two distances count as one if they differ by less than this fraction of the length
_SAME_HEIGHT = 1e-3  # m
_STUB_LOSS = 0.1  # a pipe that loses fewer velocity heads than this is a stub, which needs the barrier below
_BARRIER = 100.0  # a stub's added loss, in inlet potentials, for each unit of Mach number squared past choking


class _PipeDetails(NamedTuple):
    """A march and its inputs, which the module keeps for its results and findings."""

    flow: PipeFlow
    pipe: PipeConstants
    march: PipeMarch
    inlet_heat: Floats  # J/kg that the fluid gains at the inlet, where it takes the ambient temperature at once


class PipeModule(Module):
    """Marches along each pipe from its inlet stream, and constrains the outlet to the pressure that is reached.

    The equations are in `pipe_flow.py`.
    """

    loses_heat = True

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        law_name = columns.words.get("friction", "")  # it is empty where `friction` is a number
        self._law = LAWS.get(law_name)
        keeps_law = law_name in AT_ANY_FLOW and columns.words.get("low_flow") == "law"
        self._turns_laminar = law_name != "nikuradse" and not keeps_law
        self._coefficient = columns.get(_COEFFICIENT_FIELDS.get(law_name, "friction"), 0.0)
        self._area = math.pi / 4 * columns["diameter"] ** 2
        counts = {name: columns.values.get(f"fittings.{name}") for name in Fittings.model_fields}
        loss_coefficient = columns["minor_loss"] + fittings_loss(counts, columns["diameter"])
        self._fittings_per_meter = loss_coefficient / columns["length"]
        self._profiles = _elevation_profiles(columns)
        self._wall = Wall(columns)
        self._isothermal = columns.words.get("heat_transfer") == "isothermal"
        self._shukhov = columns.words["cooling"] == "shukhov" and not self._isothermal
        self.conserves_energy = not self._shukhov
        self.one_way = columns.words.get("direction") == "forward"

    def respond(self, ends: Ends) -> Response:
        details = self._march(ends, longest_step=self.columns["length"])
        flow, pipe, march, inlet_heat = details
        enthalpy = march.enthalpy
        if self._isothermal:
            enthalpy = flow.fluid.enthalpy(flow.fluid.pressure(march.potential), pipe.ambient_temperature)
        constraint = self._constraint(ends, pipe, march)
        carry = np.exp(-march.sums.transfer_units)
        if self._isothermal and "ambient_temperature" not in self.columns:  # the outlet follows the inlet's temperature
            carry = np.ones_like(carry)
            constraint = constraint._replace(by_enthalpy=0.0)
        return Response(
            [constraint],
            enthalpy,
            carry=carry,
            heat=ends.inlet.mass_flow * (inlet_heat + march.sums.heat + enthalpy - march.enthalpy),
            choked=march.outlet_mach_squared >= CHOKED,
            track=lambda: _track(ends, march, enthalpy),
            details=details,
        )

    def _march(self, ends: Ends, longest_step: Floats) -> _PipeDetails:
        """March along each pipe in the direction of its flow."""
        columns = self.columns
        mass_flow, state, fluid = ends.inlet
        mass_flow = np.maximum(mass_flow, STILL_FLOW)
        flux = mass_flow / self._area

        def cooling_at(rows: Indices, state: State) -> Floats:
            conductance, _ = self._wall.conductance(rows, flux[rows], state, fluid.take(rows))
            return np.asarray(conductance / mass_flow[rows])

        ambient = self._wall.ambient_temperature
        cooling = cooling_at(np.arange(len(flux)), state)
        if self._isothermal:
            ambient = columns.get("ambient_temperature", state.temperature)
            cooling = np.full_like(cooling, 1 / STILL_FLOW)
        # Where the fluid takes the ambient temperature at once, the march starts there instead of stepping to it.
        is_instant = (cooling > INSTANT_COOLING) & (ambient != state.temperature)
        if is_instant.any():
            enthalpy = state.enthalpy.copy()
            enthalpy[is_instant] = fluid.take(is_instant).enthalpy(state.pressure[is_instant], ambient[is_instant])
            state = fluid.state(state.pressure, enthalpy)
        pipe = PipeConstants(
            diameter=columns["diameter"],
            coefficient=self._coefficient,
            fittings_per_meter=self._fittings_per_meter,
            flux=flux,
            cooling=cooling,
            ambient_temperature=ambient,
            longest_step=longest_step,
        )
        first, last = self._profiles.first, self._profiles.last
        profiles = self._profiles._replace(
            first=np.where(ends.backward, last, first), last=np.where(ends.backward, first, last)
        )
        flow = PipeFlow(fluid, self._law, self._shukhov, self._isothermal, self._turns_laminar)
        varying_cooling = cooling_at if self._wall.depends_on_state else None
        march = flow.march(pipe, profiles, state, ends.inlet_potential, varying_cooling)
        return _PipeDetails(flow, pipe, march, inlet_heat=state.enthalpy - ends.inlet.state.enthalpy)

    def _constraint(self, ends: Ends, pipe: PipeConstants, march: PipeMarch) -> Constraint:
        """Return the constraint that the outlet has the potential which the march reached, with estimated slopes."""
        _, state, fluid = ends.inlet
        sums = march.sums
        # Close to choking, the outlet pressure responds ever more steeply to any change.
        steepness = 1 / (1 - np.minimum(march.outlet_mach_squared, CHOKED))
        # This much of a change in potential halfway along the pipe reaches the outlet.
        transmitted = np.exp(-np.clip(sums.inlet_sensitivity, -5, 5) / 2)
        flow_sensitivity = sums.flow_sensitivity + np.maximum(sums.thermal_sensitivity, -sums.flow_sensitivity / 2)
        typical_factor = 0.02 if self._law else pipe.coefficient
        velocity_heads = (typical_factor / pipe.diameter + pipe.fittings_per_meter) * self.columns["length"]
        loss_per_flow_squared = velocity_heads * state.volume / (2 * self._area**2)

        # A stub has too little friction to hold back a flow that chokes at its inlet already, so a loss is added.
        past_choking = np.maximum(march.inlet_mach_squared / CHOKED - 1, 0.0)
        strength = _BARRIER * np.maximum(1 - velocity_heads / _STUB_LOSS, 0.0) * (past_choking > 0) * fluid.is_gas
        barrier = strength * state.pressure**2
        barrier_by_inlet = strength * (ends.inlet_potential > fluid.lowest_potential)

        by_inlet = transmitted**2 * (1 - np.minimum(march.inlet_mach_squared, CHOKED)) * steepness
        by_log_flow = flow_sensitivity * transmitted * steepness + 2 * barrier * (1 + past_choking)
        return Constraint(
            "open",
            march.potential - ends.outlet_potential - barrier * past_choking,
            by_inlet=by_inlet + barrier_by_inlet,
            by_outlet=1.0,
            resistance=by_log_flow / (pipe.flux * self._area),
            curvature=loss_per_flow_squared * fluid.potential_slope(state.pressure),
            by_enthalpy=-sums.enthalpy_sensitivity * transmitted * steepness,
        )

    def _friction_loss(self, outcome: Outcome) -> Floats:
        """Return the pressure that the wall and the fittings take, in Pa."""
        mass_flow, inlet, fluid = outcome.ends.inlet
        potential_loss = outcome.response.details.march.sums.friction
        mean_pressure = (inlet.pressure + outcome.outlet.pressure) / 2
        return np.asarray((mass_flow > 0) * potential_loss / fluid.potential_slope(mean_pressure))

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        flow, pipe, march, _ = outcome.response.details
        mass_flow, inlet, fluid = outcome.ends.inlet
        conductance, surface_temperature = self._wall.conductance(np.arange(len(mass_flow)), pipe.flux, inlet, fluid)
        heat_transfer = np.full(len(mass_flow), np.nan) if self._isothermal else conductance / (math.pi * pipe.diameter)
        loss = self._friction_loss(outcome)
        return {
            "reynolds_number": mass_flow / self._area * pipe.diameter / inlet.viscosity,
            "friction_factor": np.where(mass_flow > 0, flow.friction(pipe, inlet)[0], np.nan),
            "pressure_gradient": loss / self.columns["length"],
            "friction_power": loss * mass_flow * 2 / (1 / inlet.volume + 1 / outcome.outlet.volume),
            "heat_transfer": heat_transfer,
            "surface_temperature": surface_temperature,
            "inventory": march.sums.mass_per_area * self._area,
        }

    def results_along(self, unit: Indices, mass_flow: Floats, state: State) -> dict[str, Floats]:
        flux = mass_flow / self._area[unit]
        if self._isothermal or self._shukhov:  # these carry the static enthalpy, and not the total one
            return {"velocity": flux * state.volume}
        return {"velocity": velocity(flux, state)}

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        rise = np.abs(outcome.ends.rise)
        length = self.columns["length"]

        def describe(unit: int, say: Say) -> str:
            return f"its ends differ in height by {say(rise[unit], kinds.HEIGHT)}, which is more than its length"

        yield UnitFinding(rise > length * (1 + 1e-6), "warning", "geometry", describe)
        flow, pipe, march, _ = outcome.response.details
        yield from friction_ranges(self.columns, outcome, flow, pipe, self._friction_loss(outcome))
        yield from flow_ranges(self.columns, outcome, flow, pipe, march)
        yield from self._wall.range_findings(outcome, pipe.flux, length)

    def profile(self, ends: Ends, points: int) -> tuple[Track, Floats]:
        march = self._march(ends, longest_step=self.columns["length"] / (points - 1) * (1 + 1e-12)).march
        track = _track(ends, march, march.enthalpy)
        # Near choking, these shorter steps would end at quite another state, so the last point is the solved one.
        response = self.respond(ends)
        assert response.track
        solved = response.track()
        track.potential[-1] = solved.potential[-1]
        track.enthalpy[-1] = solved.enthalpy[-1]
        return track, self.elevations(track)

    def elevations(self, track: Track) -> Floats:
        # Each pipe's distances are shifted beyond those of the pipe before it, so that one interpolation serves all.
        profiles = self._profiles
        shift = 2 * self.columns["length"].max()
        pipe_of_point = np.arange(len(profiles.first)).repeat(profiles.last - profiles.first + 1)
        distances = profiles.distances + shift * pipe_of_point
        return np.asarray(np.interp(track.distance + shift * track.unit, distances, profiles.elevations))


def _elevation_profiles(columns: Columns) -> ElevationProfiles:
    """Return the points of each pipe: its `from` node, the inner rows of its `profile`, and its `to` node."""
    length = columns["length"]
    from_elevation, to_elevation = columns["from.elevation"], columns["to.elevation"]
    if "profile" not in columns:
        distances = np.column_stack([np.zeros_like(length), length]).ravel()
        elevations = np.column_stack([from_elevation, to_elevation]).ravel()
        first = 2 * np.arange(len(length))
        return ElevationProfiles(distances, elevations, first, first + 1)
    points = []
    counts = []
    for unit, table in enumerate(columns.tables("profile")):
        inner_rows = [row for row in table if _SAME_PLACE < row[0] / length[unit] < 1 - _SAME_PLACE]
        points += [(0.0, from_elevation[unit]), *inner_rows, (length[unit], to_elevation[unit])]
        counts.append(len(inner_rows) + 2)
    last = np.cumsum(counts) - 1
    distances, elevations = np.array(points).T
    return ElevationProfiles(distances, elevations, last - np.array(counts) + 1, last)


def _track(ends: Ends, march: PipeMarch, outlet_enthalpy: Floats) -> Track:
    """Sort the points of a march by pipe, and end each choked pipe at its sonic state."""
    unsorted = [np.concatenate(column) for column in zip(*march.points, strict=True)]
    by_pipe = np.argsort(unsorted[0], kind="stable")
    unit, distance, potential, enthalpy, mach_squared = (column[by_pipe] for column in unsorted)
    outlet_points = np.cumsum(np.bincount(unit)) - 1
    enthalpy[outlet_points] = outlet_enthalpy
    # A choked stream leaves at the speed of sound, and falls to the outlet node's pressure outside the pipe. The
    # march's steep fall past choking only stands in for that. It is kept where the outlet has no pressure left,
    # since there it shows how much is lacking.
    is_choked = (mach_squared >= CHOKED) & (ends.outlet_potential > ends.inlet.fluid.lowest_potential)[unit]
    if is_choked.any():
        points = np.flatnonzero(is_choked)
        onset = first_by(unit, is_choked, len(outlet_enthalpy))[unit[points]]
        # The march stops just short of Mach 1. On Fanno's line the pressure falls by this ratio over the rest.
        sonic_ratio = np.minimum(mach_squared[onset], 1.0) ** 0.75
        sonic_potential = potential[onset] * ends.inlet.fluid.potential(sonic_ratio)
        potential[points] = np.maximum(sonic_potential, potential[points])
    return Track(unit, distance, potential, enthalpy)


class Pipe(Edge):
    """A round pipe, in which friction, height, acceleration and heat change the fluid's state along the length."""

    type_name = "pipe"
    module = PipeModule
    alternatives = (
        ("heat_transfer", "layers"),
        ("heat_transfer", "burial", "outdoors"),
        ("outdoors", "ambient_temperature"),
    )
    outputs: ClassVar[Mapping[str, Output]] = {
        **Edge.outputs,
        "reynolds_number": Output(kinds.NUMBER, "Reynolds number at the inlet.", 0.0),
        "friction_factor": Output(kinds.NUMBER, "Darcy friction factor at the inlet."),
        "pressure_gradient": Output(
            kinds.PRESSURE_GRADIENT, "Pressure that friction and fittings take, divided by the pipe's length.", 0.0
        ),
        "friction_power": Output(
            kinds.POWER, "Pressure that friction and fittings take, times the volume flow at the mean density.", 0.0
        ),
        "heat_transfer": Output(
            kinds.HEAT_TRANSFER, "Overall heat transfer coefficient at the inlet, referred to the inner surface."
        ),
        "surface_temperature": Output(kinds.TEMPERATURE, "Temperature outside the last layer, at the inlet."),
        "inventory": Output(kinds.MASS, "Mass of the fluid in the pipe, which for a gas is its line pack."),
    }
    along: ClassVar[Mapping[str, Output]] = {
        **Edge.along,
        "velocity": Output(kinds.VELOCITY, "Velocity of the fluid, as a mean over the bore.", tabled=True),
    }

    length: Annotated[float, Measure("Length of the pipe, along its axis.", kinds.LENGTH, least=1e-6, most=1e8)]
    diameter: Annotated[float, Measure("Inside diameter of the pipe.", kinds.SIZE, least=1e-5, most=100)]
    roughness: Annotated[
        float | None,
        Measure(
            "Absolute roughness of the wall, for the friction laws `colebrook`, `swamee_jain` and `nikuradse`.",
            kinds.SIZE,
            least=0,
        ),
    ] = None
    any_roughness: Annotated[
        bool | None, Flag("Whether to accept a roughness larger than the pipe's radius, as EPANET does.")
    ] = None
    minor_loss: Annotated[
        float, Measure("Sum of the loss coefficients K of fittings, which is spread evenly along the pipe.", least=0)
    ] = 0.0
    fittings: Fittings | None = None
    friction: Annotated[
        str | float,
        Measure(
            "Name of the friction law, or a Darcy friction factor that holds at any flow.",
            least=0,
            most=10,
            words=tuple(LAWS),
        ),
    ] = "colebrook"
    c_factor: Annotated[
        float | None, Measure("C factor of the pipe, for the friction law `hazen_williams`.", least=1, most=1e4)
    ] = None
    manning_n: Annotated[
        float | None, Measure("Manning's coefficient n, for the friction law `manning`.", above=0, most=1)
    ] = None
    low_flow: Annotated[
        str | None,
        Choice(
            "Friction below Re 4000 for `hazen_williams` and `manning`. With `laminar`, the default, the factor is "
            "64/Re up to Re 2000, and is blended into the named law by Re 4000. With `law`, the named law holds at any "
            "flow.",
            ("laminar", "law"),
        ),
    ] = None
    direction: Annotated[
        str | None,
        Choice(
            "Directions in which fluid may flow; by default both. With `forward`, the pipe has a check valve.",
            ("both", "forward"),
        ),
    ] = None
    efficiency: Annotated[
        float,
        Measure(
            "Pipeline efficiency E, for the friction laws `weymouth`, `panhandle_a` and `panhandle_b`.",
            above=0,
            most=1.5,
        ),
    ] = 1.0
    profile: Annotated[
        Table | None,
        Rows(
            "Elevations of the pipe between its ends, by distance from the `from` node.",
            (Measure("distance", kinds.LENGTH, least=0), Measure("elevation", kinds.HEIGHT, least=-2e4, most=2e4)),
        ),
    ] = None
    heat_transfer: Annotated[
        str | float | None,
        Measure(
            "Overall heat transfer coefficient, referred to the inner surface; by default none. An `isothermal` pipe "
            "keeps its inlet temperature, or its own `ambient_temperature` if it has one.",
            kinds.HEAT_TRANSFER,
            least=0,
            words=("none", "isothermal"),
        ),
    ] = None
    layers: tuple[Layer, ...] | None = None
    burial: Burial | None = None
    outdoors: Outdoors | None = None
    inner_film: Annotated[
        bool,
        Flag("Whether to add the resistance of the fluid's film on the wall to `layers`, `burial` or `outdoors`."),
    ] = False
    ambient_temperature: Annotated[
        float | None,
        Measure(
            "Temperature of the pipe's surroundings; by default the soil's. With `layers` alone, it is the temperature "
            "outside the last layer.",
            kinds.TEMPERATURE,
        ),
    ] = None
    cooling: Annotated[
        str,
        Choice(
            "Method for the temperature along the pipe. `shukhov` is the handbook's, which leaves out Joule-Thomson "
            "cooling, height and acceleration.",
            ("energy_balance", "shukhov"),
        ),
    ] = "energy_balance"
    paired: Annotated[
        bool | None,
        Flag("Whether the pipe has a like return pipe, NAME/return, from the node TO/return back to FROM/return."),
    ] = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        field = _COEFFICIENT_FIELDS.get(self.friction) if isinstance(self.friction, str) else None
        if field and getattr(self, field) is None:
            example = {"roughness": "0.045 mm for steel", "manning_n": "0.012"}.get(field, "130")
            yield Fault(f"missing: the friction law {self.friction} needs it ({example}, say)", (field,))
        radius = self.diameter / 2
        if field == "roughness" and self.roughness and self.roughness >= radius and not self.any_roughness:
            yield Fault("expected a roughness smaller than the pipe's radius", ("roughness",))
        thickness = sum(layer.thickness for layer in self.layers) if self.layers else 0.0
        if self.burial and self.burial.depth <= radius + thickness:
            yield Fault("expected a depth of the axis greater than the pipe's outer radius", ("burial", "depth"))
        if self.layers and not thickness and not self.burial and not self.outdoors:
            yield Fault("expected some thickness, or `heat_transfer: isothermal`", ("layers",))
        if self.profile and self.profile[-1][0] > self.length * (1 + _SAME_PLACE):
            yield Fault(f"expected a distance within the pipe's {self.length:g} m", ("profile", len(self.profile) - 1))

    def fluid_faults(self, fluid: Fluid) -> Iterator[Fault]:
        if self.inner_film and not fluid.has_conductivity:
            yield Fault(f"the film needs the fluid's conductivity, which this {fluid.name} lacks", ("inner_film",))
        if self.friction in GAS_LAWS and not fluid.is_gas:
            yield Fault(f"{self.friction} is a law for gas, but the {fluid.name} here is a liquid", ("friction",))
        if self.friction == "hazen_williams" and fluid.is_gas:
            yield Fault(f"hazen_williams is a law for water, but the {fluid.name} here is a gas", ("friction",))

    def placement_faults(self, from_elevation: float, to_elevation: float) -> Iterator[Fault]:
        # A row of the profile that lies at an end of the pipe must agree with the node there.
        if not self.profile:
            return
        for end, row, fraction_of_length, node_elevation in (
            ("from", 0, 0, from_elevation),
            ("to", len(self.profile) - 1, 1, to_elevation),
        ):
            distance, elevation = self.profile[row]
            is_at_end = abs(distance / self.length - fraction_of_length) <= _SAME_PLACE
            if is_at_end and abs(elevation - node_elevation) > _SAME_HEIGHT:
                yield Fault(f"expected the elevation of the `{end}` node, {node_elevation:g} m", ("profile", row))

    @property
    def is_paired(self) -> bool:
        return bool(self.paired)

    def turned_round(self) -> Self:
        if not self.profile:
            return self
        profile = Table((self.length - distance, elevation) for distance, elevation in self.profile[::-1])
        return self.model_copy(update={"profile": profile})

    @property
    def span(self) -> float:
        return self.length

    def section(self, start: float, end: float, write: Callable[[float, Kind], str]) -> dict[str, Any]:
        fields: dict[str, Any] = {"length": write(end - start, kinds.LENGTH)}
        # The stretch gets its share of all fittings as a `minor_loss`. The text "null" removes a field.
        counts = self.fittings.__dict__ if self.fittings else {}
        loss_coefficient = self.minor_loss + float(fittings_loss(counts, self.diameter))
        if loss_coefficient:
            fields["minor_loss"] = write(loss_coefficient * (end - start) / self.length, kinds.NUMBER)
        if self.fittings:
            fields["fittings"] = "null"
        if self.profile:
            margin = _SAME_PLACE * self.length
            rows = [
                [write(distance - start, kinds.LENGTH), write(elevation, kinds.HEIGHT)]
                for distance, elevation in self.profile
                if start + margin < distance < end - margin
            ]
            fields["profile"] = rows or "null"
        return fields

    def elevation_at(self, distance: float, from_elevation: float, to_elevation: float) -> float:
        points = np.array([(0.0, from_elevation), *(self.profile or ()), (self.length, to_elevation)])
        return float(np.interp(distance, points[:, 0], points[:, 1]))
