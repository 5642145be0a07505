"""The module that joins a pipe's laws of friction, flow and heat for the solver."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Matrix
from netsim.equipment.columns import Columns
from netsim.equipment.module import Module, Outcome, Response, Say, Track, UnitFinding, no_errors
from netsim.equipment.piping.fittings import Fittings, fittings_loss
from netsim.equipment.piping.friction import AT_ANY_FLOW, GAS_LAWS, GIVEN, LAWS
from netsim.equipment.piping.pipe_flow import CHOKED, INSTANT_COOLING, STILL_FLOW, PipeConstants, PipeOptions, decay
from netsim.equipment.piping.pipe_march import (
    ElevationProfiles,
    PipeMarch,
    Pipes,
    constants_of,
    flowing_pipe,
    friction_factors,
    march_pipes,
    progress_of,
    sums_at,
    track_of,
    velocities,
)
from netsim.equipment.piping.pipe_ranges import flow_ranges, friction_ranges
from netsim.equipment.piping.pipe_wall import Wall
from netsim.equipment.stream import INLET_POTENTIAL, MASS_FLOW, OUTLET_POTENTIAL, Constraint, Ends
from netsim.fluids.fluid import Fluid, State
from netsim.fluids.point_state import state_at
from netsim.kernels.dispatch import unchecked_kernel
from netsim.kernels.scalar_math import clipped, larger, smaller
from netsim.kernels.tables import put_column
from netsim.units import kinds

# The field that holds each friction law's coefficient.
COEFFICIENT_FIELDS = {
    "colebrook": "roughness",
    "swamee_jain": "roughness",
    "nikuradse": "roughness",
    "hazen_williams": "c_factor",
    "manning": "manning_n",
    **dict.fromkeys(GAS_LAWS, "efficiency"),
}
SAME_PLACE = 1e-9  # two distances count as one if they differ by less than this fraction of the length
_STUB_LOSS = 0.1  # a pipe that loses fewer velocity heads than this is a stub, which needs the barrier below
_BARRIER = 100.0  # a stub's added loss, in inlet potentials, for each unit of Mach number squared past choking


class _PipeDetails(NamedTuple):
    """A march and its inputs, which the module keeps for its results and findings."""

    pipes: Pipes
    march: PipeMarch


class PipeModule(Module):
    """Marches along each pipe from its inlet stream, and constrains the outlet to the pressure that is reached.

    The equations are in `pipe_flow.py`.
    """

    loses_heat = True

    def __init__(self, columns: Columns, fluid: Fluid) -> None:
        super().__init__(columns, fluid)
        law_name = columns.words.get("friction", "")  # it is empty where `friction` is a number
        keeps_law = law_name in AT_ANY_FLOW and columns.words.get("low_flow") == "law"
        self._area = math.pi / 4 * columns["diameter"] ** 2
        counts = {name: columns.values.get(f"fittings.{name}") for name in Fittings.model_fields}
        loss_coefficient = columns["minor_loss"] + fittings_loss(counts, columns["diameter"])
        self._profiles = _elevation_profiles(columns)
        self._wall = Wall(columns)
        isothermal = columns.words.get("heat_transfer") == "isothermal"
        self._options = PipeOptions(
            friction_law=LAWS.get(law_name, GIVEN),
            turns_laminar=law_name not in ("", "nikuradse") and not keeps_law,
            shukhov=columns.words["cooling"] == "shukhov" and not isothermal,
            isothermal=isothermal,
            is_uniform=fluid.has_constant_density and not self._wall.depends_on_state,
            has_varying_wall=self._wall.depends_on_state and not isothermal,
            has_constant_density=fluid.has_constant_density,
            is_gas=fluid.is_gas,
            may_flash=fluid.can_boil and not fluid.is_gas,
            lowest_potential=float(fluid.lowest_potential),
        )
        self._follows_inlet = isothermal and "ambient_temperature" not in columns  # it keeps the inlet's temperature
        self._constants = np.array(
            PipeConstants(
                diameter=columns["diameter"],
                coefficient=columns.get(COEFFICIENT_FIELDS.get(law_name, "friction"), 0.0),
                fittings_per_meter=loss_coefficient / columns["length"],
                flux=1 / self._area,
                cooling=self._wall.fixed_conductance,
                ambient_temperature=self._wall.ambient_temperature + (np.nan if self._follows_inlet else 0.0),
                longest_step=columns["length"],
                molar_mass=np.full(len(columns), fluid.molar_mass),
            )
        )
        self._exchanges_heat = isothermal or self._wall.depends_on_state or bool(self._wall.fixed_conductance.any())
        self.conserves_energy = not self._options.shukhov
        self.one_way = columns.words.get("direction") == "forward"

    def respond(self, ends: Ends) -> Response:
        options, (pipes, march) = self._options, (details := self._march(ends))
        table = np.empty((8, len(ends.rise)))
        is_any_choked = _write_constraints(options, pipes, march, table)
        enthalpy, heat = march.progress_table[2], table[6]
        if options.isothermal:
            (mass_flow, inlet, fluid), reached = ends.inlet, enthalpy
            temperature = inlet.temperature if self._follows_inlet else self._wall.ambient_temperature
            enthalpy = fluid.enthalpy(fluid.pressure(march.progress_table[1]), temperature)
            heat += mass_flow * (enthalpy - reached)
        if self._follows_inlet:
            table[4], table[5] = 0.0, 1.0
        return Response(
            [Constraint("open", table[0], table[1], 1.0, table[2], table[3], table[4])],
            enthalpy,
            carry=table[5],
            heat=heat,
            choked=table[7] > 0 if is_any_choked else None,
            track=lambda: track_of(options, pipes, march, enthalpy),
            details=details,
        )

    def _march(self, ends: Ends, longest_step: Floats | None = None) -> _PipeDetails:
        """March along each pipe in the direction of its flow."""
        (mass_flow, state, fluid), options, constants = ends.inlet, self._options, self._constants
        conductance_at = None
        if options.has_varying_wall or longest_step is not None or len(fluid.mass_fractions):
            pipe = constants_of(constants := constants.copy())
            pipe.molar_mass[:] = fluid.molar_mass
            if longest_step is not None:
                pipe.longest_step[:] = longest_step
            if options.has_varying_wall:
                flux = pipe.flux * np.maximum(mass_flow, STILL_FLOW)

                def conductance_at(rows: Indices, state: State) -> Floats:
                    return self._wall.conductance(rows, flux[rows], state, fluid.take(rows))[0]

                pipe.cooling[:] = conductance_at(np.arange(len(flux)), state)
        pipes = Pipes(constants, self._profiles, ends.table, ends.table)
        # Where the fluid takes the ambient temperature at once, the march starts there instead of stepping to it.
        if self._exchanges_heat and not self._follows_inlet:
            rows = np.empty(len(mass_flow), dtype=np.intp)
            if len(rows := rows[: _find_cooled_at_once(options, pipes, rows)]):
                pressure, cooled, inlets = state.pressure[rows], fluid.take(rows), np.array(state)
                enthalpy = cooled.enthalpy(pressure, self._wall.ambient_temperature[rows])
                inlets[:, rows] = cooled.state_table(pressure, enthalpy)
                pipes = Pipes(constants, self._profiles, ends.table, inlets)
        return _PipeDetails(pipes, march_pipes(options, pipes, fluid, conductance_at))

    def _flowing(self, outcome: Outcome) -> PipeConstants:
        """Return the constants of the pipes at their solved flows."""
        _write_flowing(self._options, outcome.response.details.pipes, table := np.empty_like(self._constants))
        return constants_of(table)

    def _friction_loss(self, outcome: Outcome) -> Floats:
        """Return the pressure that the wall and the fittings take, in Pa."""
        mass_flow, inlet, fluid = outcome.ends.inlet
        potential_loss = outcome.response.details.march.sums.friction
        mean_pressure = (inlet.pressure + outcome.ends.outlet_pressure) / 2
        return np.asarray((mass_flow > 0) * potential_loss / fluid.potential_slope(mean_pressure))

    def results(self, outcome: Outcome) -> dict[str, Floats]:
        pipe, march = self._flowing(outcome), outcome.response.details.march
        mass_flow, inlet, fluid = outcome.ends.inlet
        conductance, surface_temperature = self._wall.conductance(np.arange(len(mass_flow)), pipe.flux, inlet, fluid)
        heat_transfer = (
            np.full(len(mass_flow), np.nan) if self._options.isothermal else conductance / (math.pi * pipe.diameter)
        )
        loss = self._friction_loss(outcome)
        return {
            "reynolds_number": mass_flow / self._area * pipe.diameter / inlet.viscosity,
            "friction_factor": np.where(mass_flow > 0, friction_factors(self._options, pipe, inlet), np.nan),
            "pressure_gradient": loss / self.columns["length"],
            "friction_power": loss * mass_flow * 2 / (1 / inlet.volume + 1 / outcome.outlet.volume),
            "heat_transfer": heat_transfer,
            "surface_temperature": surface_temperature,
            "inventory": march.sums.mass_per_area * self._area,
        }

    def results_along(self, unit: Indices, mass_flow: Floats, state: State) -> dict[str, Floats]:
        flux = mass_flow / self._area[unit]
        if self._options.isothermal or self._options.shukhov:  # these carry the static enthalpy, and not the total one
            return {"velocity": flux * state.volume}
        return {"velocity": velocities(flux, state)}

    errors = no_errors

    def findings(self, outcome: Outcome) -> Iterator[UnitFinding]:
        rise = np.abs(outcome.ends.rise)
        length = self.columns["length"]

        def describe(unit: int, say: Say) -> str:
            return f"its ends differ in height by {say(rise[unit], kinds.HEIGHT)}, which is more than its length"

        yield UnitFinding(rise > length * (1 + 1e-6), "warning", "geometry", describe)
        pipe, march = self._flowing(outcome), outcome.response.details.march
        yield from friction_ranges(self.columns, outcome, self._options, pipe, self._friction_loss(outcome))
        yield from flow_ranges(self.columns, outcome, self._options, pipe, march)
        yield from self._wall.range_findings(outcome, pipe.flux, length)

    def profile(self, ends: Ends, points: int) -> tuple[Track, Floats]:
        details = self._march(ends, longest_step=self.columns["length"] / (points - 1) * (1 + 1e-12))
        track = track_of(self._options, *details, details.march.outlet.enthalpy)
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
        inner_rows = [row for row in table if SAME_PLACE < row[0] / length[unit] < 1 - SAME_PLACE]
        points += [(0.0, from_elevation[unit]), *inner_rows, (length[unit], to_elevation[unit])]
        counts.append(len(inner_rows) + 2)
    last = np.cumsum(counts) - 1
    distances, elevations = np.array(points, dtype=float).T.copy()
    return ElevationProfiles(distances, elevations, last - np.array(counts) + 1, last)


@unchecked_kernel
def _find_cooled_at_once(options: PipeOptions, pipes: Pipes, rows: Indices) -> int:
    """List the pipes whose fluid jumps to another temperature as it enters, and return how many they are."""
    count = 0
    for row in range(len(rows)):
        pipe = flowing_pipe(options, pipes, row)
        if pipe.cooling > INSTANT_COOLING and pipe.ambient_temperature != state_at(pipes.ends, row).temperature:
            rows[count] = row
            count += 1
    return count


@unchecked_kernel
def _write_flowing(options: PipeOptions, pipes: Pipes, table: Matrix) -> None:
    for row in range(table.shape[1]):
        put_column(table, row, flowing_pipe(options, pipes, row))


@unchecked_kernel
def _write_constraints(options: PipeOptions, pipes: Pipes, march: PipeMarch, table: Matrix) -> bool:
    """Write down that each outlet has the potential which the march reached. The slopes are estimates.

    The rows are the constraints' value, by_inlet, resistance, curvature and by_enthalpy, then ∂h_out/∂h_in, the heat,
    and whether the pipe chokes. Return whether any does.
    """
    outlet, ends, is_any_choked = progress_of(march.progress_table), pipes.ends, False
    for row in range(table.shape[1]):
        pipe, state = flowing_pipe(options, pipes, row), state_at(pipes.inlets, row)
        sums = sums_at(march.sums_table, row)
        area = math.pi / 4 * pipe.diameter * pipe.diameter
        # Close to choking, the outlet pressure responds ever more steeply to any change.
        steepness = 1 / (1 - smaller(outlet.mach_squared[row], CHOKED))
        # This much of a change in potential halfway along the pipe reaches the outlet.
        transmitted = decay(clipped(sums.inlet_sensitivity, -5.0, 5.0) / 2)
        flow_sensitivity = sums.flow_sensitivity + larger(sums.thermal_sensitivity, -sums.flow_sensitivity / 2)
        typical_factor = pipe.coefficient if options.friction_law == GIVEN else 0.02
        velocity_heads = (typical_factor / pipe.diameter + pipe.fittings_per_meter) * pipe.longest_step
        value = outlet.potential[row] - ends[OUTLET_POTENTIAL, row]
        by_inlet = transmitted * transmitted * (1 - smaller(outlet.inlet_mach_squared[row], CHOKED)) * steepness
        by_log_flow = flow_sensitivity * transmitted * steepness
        past_choking = outlet.inlet_mach_squared[row] / CHOKED - 1
        if options.is_gas and past_choking > 0 and velocity_heads < _STUB_LOSS:
            # A stub has too little friction to hold back a flow that chokes at its inlet already, so a loss is added.
            strength = _BARRIER * (1 - velocity_heads / _STUB_LOSS)
            value -= strength * state.pressure * state.pressure * past_choking
            by_log_flow += 2 * strength * state.pressure * state.pressure * (1 + past_choking)
            by_inlet += strength if ends[INLET_POTENTIAL, row] > options.lowest_potential else 0.0
        table[0, row], table[1, row], table[2, row] = value, by_inlet, by_log_flow / (pipe.flux * area)
        table[3, row] = (
            velocity_heads * state.volume / (2 * area * area) * (2 * state.pressure if options.is_gas else 1.0)
        )
        table[4, row], table[5, row] = -sums.enthalpy_sensitivity * transmitted * steepness, decay(sums.transfer_units)
        table[6, row] = ends[MASS_FLOW, row] * (state.enthalpy - state_at(ends, row).enthalpy + sums.heat)
        table[7, row] = outlet.mach_squared[row] >= CHOKED
        is_any_choked |= outlet.mach_squared[row] >= CHOKED
    return is_any_choked
