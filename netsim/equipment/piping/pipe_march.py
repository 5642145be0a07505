"""Marching along pipes, by the laws of `pipe_flow.py`.

Each pipe takes steps of its own length. A step is planned from the state at its start, and then taken with the
properties at its mean state. If only Python can give those, the pipe waits, and the kernel is called again with the
answers for all that wait. So what each pipe has reached is kept in tables, with a column for each pipe.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Matrix
from netsim.equipment.module import Track
from netsim.equipment.piping.friction import darcy_factors
from netsim.equipment.piping.pipe_flow import (
    CHOKED,
    STILL_FLOW,
    Numbers,
    PipeConstants,
    PipeOptions,
    PipeSums,
    Stretch,
    accurate_length,
    entering,
    extrapolated,
    friction,
    mach_squared_at,
    pressure_at,
    solve_step,
    velocity,
    with_step,
)
from netsim.equipment.stream import BACKWARD, INLET_POTENTIAL, MASS_FLOW, OUTLET_POTENTIAL
from netsim.fluids.fluid import Fluid, State, states_in
from netsim.fluids.point_properties import log_viscosity_slope, state_of
from netsim.fluids.point_state import STATE_FIELDS, KernelFluid, PointState, state_at, unknown_state
from netsim.fluids.tabulation.boiling import distance_to_boiling
from netsim.fluids.tabulation.dome import bounds_at
from netsim.kernels.dispatch import kernel, law, unchecked_kernel
from netsim.kernels.scalar_math import larger, smaller
from netsim.kernels.tables import column_reader, put_column, row_reader

_MOST_STEPS = 400  # in one pipe, besides one for each point of its profile
_PLANNING, _AT_MEAN, _AT_END, _DONE = 0.0, 1.0, 2.0, 3.0  # the stages of a step


class ElevationProfiles(NamedTuple):
    """The points of all pipes' profiles, one pipe after another. The pipes are straight between the points."""

    distances: Floats  # m from the pipe's `from` end
    elevations: Floats
    first: Indices  # the point at each pipe's `from` end
    last: Indices  # that at its `to` end


class Pipes(NamedTuple):
    """What a march is given."""

    constants: Matrix  # of `PipeConstants`, with the flux and the cooling of 1 kg/s; see `flowing_pipe`
    profiles: ElevationProfiles
    ends: Matrix  # the `Ends.table`
    inlets: Matrix  # the states from which the march starts


class Progress(NamedTuple):
    """How far the march along each pipe has come."""

    distance: Numbers  # m from the pipe's `from` end
    potential: Numbers
    enthalpy: Numbers  # total
    mach_squared: Numbers
    inlet_mach_squared: Numbers
    ran_out_of_steps: Numbers  # 1 if so
    steps_taken: Numbers
    stage: Numbers
    points_passed: Numbers  # of its profile
    factor: Numbers  # the Darcy factor, as it was last found
    thinning: Numbers  # ∂ln μ/∂h, as it was last found
    step_length: Numbers  # of the step in hand


progress_of, sums_of, sums_at = row_reader(Progress), row_reader(PipeSums), column_reader(PipeSums)
constants_of, _constants_at = row_reader(PipeConstants), column_reader(PipeConstants)
_TRAIL_ROWS = 5  # the pipe, and the first four fields of its `Progress`


class PipeMarch(NamedTuple):
    """The result of marching along each pipe."""

    progress_table: Matrix
    sums_table: Matrix
    trail: Matrix  # a column for each point between two steps
    trail_length: int

    @property
    def outlet(self) -> Progress:
        return progress_of(self.progress_table)

    @property
    def sums(self) -> PipeSums:
        return sums_of(self.sums_table)


class _Waiting(NamedTuple):
    """The pipes that wait for a state."""

    rows: Indices
    questions: Matrix  # a row of pressures, and one of enthalpies
    states: Matrix  # by row: the static state at the point that each has reached


def march_pipes(
    options: PipeOptions, pipes: Pipes, fluid: Fluid, conductance_at: Callable[[Indices, State], Floats] | None
) -> PipeMarch:
    """Integrate along the pipes, from the end at which the flow enters.

    `conductance_at` is given where the wall's resistance depends on the fluid's state. It takes the rows of some pipes
    and their states, and its answer is written into the `constants`.
    """
    count, length = pipes.ends.shape[1], 0
    progress, sums = np.empty((len(Progress._fields), count)), np.empty((len(PipeSums._fields), count))
    trail, answers = np.empty((_TRAIL_ROWS, 8 * count + 16)), _NO_ANSWERS
    waiting = _Waiting(np.empty(count, dtype=np.intp), np.empty((2, count)), np.empty((STATE_FIELDS, count)))
    while True:
        march = PipeMarch(progress, sums, trail, length)
        count, length = _march(options, fluid.in_kernels, pipes, march, waiting, answers)
        if not count:
            return PipeMarch(progress, sums, trail, length)
        if length == trail.shape[1]:
            trail = np.hstack([trail, np.empty_like(trail)])
        rows = waiting.rows[:count]
        answers = np.ascontiguousarray(fluid.take(rows).state_table(*waiting.questions[:, :count]), dtype=float)
        if conductance_at and len(at_mean := (progress_of(progress).stage[rows] == _AT_MEAN).nonzero()[0]):
            means = states_in(answers.take(at_mean, axis=1))
            constants_of(pipes.constants).cooling[rows[at_mean]] = conductance_at(rows[at_mean], means)


_NO_ANSWERS = np.zeros((STATE_FIELDS, 0))


@unchecked_kernel
def _march(
    options: PipeOptions, fluid: KernelFluid, pipes: Pipes, march: PipeMarch, waiting: _Waiting, answers: Matrix
) -> tuple[int, int]:
    """March the pipes that have `answers`, or else all. Return how many wait, and the trail's length."""
    table, trail, length, waiting_count = march.progress_table, march.trail, march.trail_length, 0
    progress, is_resumed = progress_of(table), answers.shape[1] > 0
    for place in range(answers.shape[1] if is_resumed else table.shape[1]):
        row = waiting.rows[place] if is_resumed else place
        pipe, is_known = flowing_pipe(options, pipes, row), True
        if is_resumed:
            state, sums, answer = (
                state_at(waiting.states, row),
                sums_at(march.sums_table, row),
                state_at(answers, place),
            )
        else:
            state, sums = _enter(options, fluid, pipes, pipe, table, row)
            answer = state
        while is_known and progress.stage[row] != _DONE:
            if progress.stage[row] == _AT_MEAN:
                state, sums = _take_step(options, fluid, pipes, pipe, table, row, state, sums, answer)
                answer = state
                if options.may_flash and _is_near_boiling(fluid, state):  # the slopes jump there, so it is asked afresh
                    answer, is_known = state_of(fluid, state.pressure, state.enthalpy)
            elif progress.stage[row] == _AT_END:
                state = answer
                _end_step(options, pipes, pipe, table, row, state)
            elif progress.steps_taken[row] and length == trail.shape[1]:
                answer, is_known = state, False  # it waits for a longer trail
            else:
                if progress.steps_taken[row]:
                    put_column(trail, length, (float(row), table[0, row], table[1, row], table[2, row], table[3, row]))
                    length += 1
                pressure, enthalpy = _plan_step(options, fluid, pipes, pipe, table, row, state)
                if options.has_varying_wall:
                    answer, is_known = unknown_state(pressure, enthalpy), False
                else:
                    answer, is_known = (state, True) if options.is_uniform else state_of(fluid, pressure, enthalpy)
        put_column(march.sums_table, row, sums)
        if not is_known:
            put_column(waiting.states, row, state)
            put_column(waiting.questions, waiting_count, (answer.pressure, answer.enthalpy))
            waiting.rows[waiting_count] = row
            waiting_count += 1
    return waiting_count, length


@law
def flowing_pipe(options: PipeOptions, pipes: Pipes, row: int) -> PipeConstants:
    """Return the constants of one pipe at its flow. One that has no ambient temperature keeps its inlet's."""
    pipe, mass_flow = _constants_at(pipes.constants, row), larger(pipes.ends[MASS_FLOW, row], STILL_FLOW)
    ambient = pipe.ambient_temperature
    return PipeConstants(
        pipe.diameter,
        pipe.coefficient,
        pipe.fittings_per_meter,
        pipe.flux * mass_flow,
        np.float64(1 / STILL_FLOW) if options.isothermal else pipe.cooling / mass_flow,
        ambient if ambient == ambient else state_at(pipes.ends, row).temperature,
        pipe.longest_step,
        pipe.molar_mass,
    )


@law
def _next_leg(pipes: Pipes, row: int, points_passed: float) -> tuple[float, float]:
    """Return the distance of the next point of a pipe's profile, and the grade up to it."""
    profiles, way = pipes.profiles, -1 if pipes.ends[BACKWARD, row] else 1
    behind = (profiles.first[row] if way > 0 else profiles.last[row]) + way * int(points_passed)
    rise = profiles.elevations[behind + way] - profiles.elevations[behind]
    return profiles.distances[behind + way], rise / abs(profiles.distances[behind + way] - profiles.distances[behind])


@law
def _enter(
    options: PipeOptions, fluid: KernelFluid, pipes: Pipes, pipe: PipeConstants, table: Matrix, row: int
) -> tuple[PointState, PipeSums]:
    """Start a pipe's progress, and return its static state and its sums.

    A straight pipe in which nothing changes takes its one step at once.
    """
    profiles, total, potential = pipes.profiles, state_at(pipes.inlets, row), pipes.ends[INLET_POTENTIAL, row]
    state, kinetic_energy = entering(options, pipe.flux, total)
    sums = PipeSums(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, kinetic_energy, 0.0, 0.0, 0.0)
    wall_friction, thinning = friction(options, pipe, state), log_viscosity_slope(fluid, total)
    distance = profiles.distances[profiles.last[row] if pipes.ends[BACKWARD, row] else profiles.first[row]]
    end, grade = _next_leg(pipes, row, 0.0)
    if (
        options.is_uniform
        and profiles.last[row] - profiles.first[row] == 1
        and pipe.longest_step >= abs(end - distance)
    ):
        stretch = Stretch(state, potential, abs(end - distance), grade, potential <= options.lowest_potential)
        step = solve_step(options, pipe, stretch, state, wall_friction[0])
        put_column(table, row, (end, step.potential, step.enthalpy, 0.0, 0.0, 0.0, 1.0, _DONE))
        return state, with_step(options, pipe, sums, stretch, step, state, wall_friction, thinning)
    mach_squared = mach_squared_at(options, pipe, state)
    put_column(
        table,
        row,
        (
            distance,
            potential,
            total.enthalpy,
            mach_squared,
            mach_squared,
            0.0,
            0.0,
            _PLANNING,
            0.0,
            wall_friction[0],
            thinning,
        ),
    )
    return state, sums


@law
def _plan_step(
    options: PipeOptions,
    fluid: KernelFluid,
    pipes: Pipes,
    pipe: PipeConstants,
    table: Matrix,
    row: int,
    state: PointState,
) -> tuple[float, float]:
    """Choose the length of a pipe's next step, and return the pressure and enthalpy that it is to have as a mean.

    A step never passes the next point of the profile.
    """
    progress = progress_of(table)
    potential, factor, mach_squared = progress.potential[row], progress.factor[row], progress.mach_squared[row]
    end, grade = _next_leg(pipes, row, progress.points_passed[row])
    length, is_exhausted = (
        abs(end - progress.distance[row]),
        potential <= options.lowest_potential or mach_squared >= CHOKED,
    )
    needs_accuracy = not (is_exhausted or options.is_uniform)
    if (
        needs_accuracy
        and progress.steps_taken[row] < _MOST_STEPS + pipes.profiles.last[row] - pipes.profiles.first[row] - 2
    ):
        ratio, thinning = potential / abs(pipes.ends[INLET_POTENTIAL, row]), progress.thinning[row]
        room = distance_to_boiling(fluid.dome, state.pressure, state.enthalpy) if options.may_flash else (0.0, 0.0)
        accurate = accurate_length(options, pipe, state, ratio, factor, grade, mach_squared, thinning, room)
        if accurate < length:
            length = accurate
    elif needs_accuracy and length < pipe.longest_step:
        progress.ran_out_of_steps[row] = 1.0
    progress.step_length[row] = length = smaller(length, pipe.longest_step)
    progress.stage[row] = _AT_MEAN
    step = solve_step(options, pipe, Stretch(state, potential, length, grade, is_exhausted), state, factor)
    return pressure_at(options, potential if is_exhausted else (potential + step.potential) / 2), step.mean_enthalpy


@law
def _take_step(
    options: PipeOptions,
    fluid: KernelFluid,
    pipes: Pipes,
    pipe: PipeConstants,
    table: Matrix,
    row: int,
    start: PointState,
    sums: PipeSums,
    mean: PointState,
) -> tuple[PointState, PipeSums]:
    """Take the planned step, with the properties at its mean state. Return the state at its end, and the sums."""
    progress = progress_of(table)
    potential, length = progress.potential[row], progress.step_length[row]
    end, grade = _next_leg(pipes, row, progress.points_passed[row])
    is_exhausted = potential <= options.lowest_potential or progress.mach_squared[row] >= CHOKED
    stretch = Stretch(start, potential, length, grade, is_exhausted)
    wall_friction, thinning = friction(options, pipe, mean), log_viscosity_slope(fluid, mean)
    step = solve_step(options, pipe, stretch, mean, wall_friction[0])
    sums = with_step(options, pipe, sums, stretch, step, mean, wall_friction, thinning)
    progress.potential[row], progress.enthalpy[row] = step.potential, step.enthalpy + sums.kinetic_energy
    progress.factor[row], progress.thinning[row], progress.stage[row] = wall_friction[0], thinning, _AT_END
    progress.steps_taken[row] += 1
    if length < abs(end - progress.distance[row]):
        progress.distance[row] += -length if pipes.ends[BACKWARD, row] else length
    else:
        progress.distance[row] = end
        progress.points_passed[row] += 1
    return extrapolated(options, mean, pressure_at(options, step.potential), step.enthalpy), sums


@law
def _is_near_boiling(fluid: KernelFluid, state: PointState) -> bool:
    if state.enthalpy + 1e3 < bounds_at(fluid.dome, 0.95 * state.pressure).bubble_enthalpy:  # the usual case, quickly
        return False
    fall, gain = distance_to_boiling(fluid.dome, state.pressure, state.enthalpy)
    return fall < 0.05 * state.pressure or gain < 1e3


@law
def _end_step(
    options: PipeOptions, pipes: Pipes, pipe: PipeConstants, table: Matrix, row: int, state: PointState
) -> None:
    progress = progress_of(table)
    if not progress.mach_squared[row] >= CHOKED:
        progress.mach_squared[row] = mach_squared_at(options, pipe, state)
    is_at_outlet = progress.points_passed[row] == pipes.profiles.last[row] - pipes.profiles.first[row]
    progress.stage[row] = _DONE if is_at_outlet else _PLANNING


def track_of(options: PipeOptions, pipes: Pipes, march: PipeMarch, outlet_enthalpy: Floats) -> Track:
    """Return the points of a march, sorted by pipe."""
    count = 2 * len(outlet_enthalpy) + march.trail_length
    units, points = np.empty(count, dtype=np.intp), np.empty((4, count))
    _sort_points(options, pipes, march, np.array(outlet_enthalpy), units, points)
    return Track(units, points[0], points[1], points[2])


@unchecked_kernel
def _sort_points(
    options: PipeOptions, pipes: Pipes, march: PipeMarch, outlet_enthalpy: Floats, units: Indices, points: Matrix
) -> None:
    """Fill in each point's pipe, and its distance, potential, enthalpy and Mach number squared."""
    outlet, trail, profiles = progress_of(march.progress_table), march.trail, pipes.profiles
    next_point, first = np.empty(len(outlet_enthalpy), dtype=np.intp), 0
    for row in range(len(next_point)):
        last = first + int(outlet.steps_taken[row])
        start = profiles.distances[profiles.last[row] if pipes.ends[BACKWARD, row] else profiles.first[row]]
        at_inlet = start, pipes.ends[INLET_POTENTIAL, row], pipes.inlets[1, row], outlet.inlet_mach_squared[row]
        put_column(points, first, at_inlet)
        put_column(
            points, last, (outlet.distance[row], outlet.potential[row], outlet_enthalpy[row], outlet.mach_squared[row])
        )
        for point in range(first, last + 1):
            units[point] = row
        next_point[row], first = first + 1, last + 1
    for entry in range(march.trail_length):
        row = int(trail[0, entry])
        put_column(points, next_point[row], (trail[1, entry], trail[2, entry], trail[3, entry], trail[4, entry]))
        next_point[row] += 1
    # A choked stream leaves at the speed of sound, and falls to the outlet node's pressure outside the pipe. The
    # march's steep fall past choking only stands in for that. It is kept where the outlet has no pressure left, since
    # there it shows how much is lacking.
    choked_row, sonic_potential = -1, 0.0
    for point, row in enumerate(units):
        if points[3, point] >= CHOKED and pipes.ends[OUTLET_POTENTIAL, row] > options.lowest_potential:
            if row != choked_row:
                # The march stops just short of Mach 1. On Fanno's line the pressure falls by this ratio over the rest.
                ratio = smaller(points[3, point], 1.0) ** 0.75
                choked_row, sonic_potential = row, points[1, point] * (ratio * ratio if options.is_gas else ratio)
            points[1, point] = larger(sonic_potential, points[1, point])


def friction_factors(options: PipeOptions, pipe: PipeConstants, state: State) -> Floats:
    """Return the Darcy factor of each pipe at a state."""
    duct = pipe.diameter, pipe.coefficient, state.viscosity, state.volume, pipe.molar_mass
    reynolds = pipe.flux * pipe.diameter / state.viscosity
    return darcy_factors(options.friction_law, reynolds, *duct, turns_laminar=options.turns_laminar)[0]


def velocities(flux: Floats, total: State) -> Floats:
    """Return the `velocity` at each of some mass fluxes and states."""
    return _velocities(flux, total.volume, total.expansion)


@kernel
def _velocities(flux: Floats, volume: Floats, expansion: Floats) -> Floats:
    speeds = np.empty(len(flux))
    for point in range(len(flux)):
        speeds[point] = velocity(flux[point], volume[point], expansion[point])
    return speeds
