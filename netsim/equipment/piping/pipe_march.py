"""Marching along many pipes at once, by the laws of `pipe_flow.py`.

Each pipe takes steps of its own length, and drops out at its outlet. A step is a kernel that predicts the mean state, a
call of the fluid, and a kernel that repeats the step with the fluid's answer. What they hand on is in tables, which
have a row for each field and an entry for each pipe.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask, Matrix
from netsim.equipment.piping.friction import darcy_factors
from netsim.equipment.piping.pipe_flow import (
    CHOKED,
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
from netsim.fluids.fluid import Fluid, State
from netsim.fluids.point_state import STATE_FIELDS, put_state, state_at
from netsim.kernels.dispatch import kernel, law
from netsim.kernels.scalar_math import smaller

_MOST_STEPS = 400  # in one pipe, besides one for each point of its profile
_SUM_FIELDS = len(PipeSums._fields)


class ElevationProfiles(NamedTuple):
    """The points of all pipes' profiles, one pipe after another. The pipes are straight between the points."""

    distances: Floats  # m from the pipe's `from` end
    elevations: Floats
    first: Indices  # the point at each pipe's `from` end
    last: Indices  # that at its `to` end


class Progress(NamedTuple):
    """How far the march along each pipe has come."""

    distance: Numbers  # m from the pipe's `from` end
    potential: Numbers
    enthalpy: Numbers  # total
    mach_squared: Numbers
    inlet_mach_squared: Numbers
    points_passed: Numbers  # of its profile
    factor: Numbers  # the Darcy factor, as it was last found
    factor_slope: Numbers
    step_length: Numbers  # of the step in hand
    ran_out_of_steps: Numbers  # 1 if so


_PROGRESS_FIELDS = len(Progress._fields)


@law
def progress_of(table: Matrix) -> Progress:
    """Name the rows of a table of progress."""
    return Progress(table[0], table[1], table[2], table[3], table[4], table[5], table[6], table[7], table[8], table[9])


@law
def pipe_at(table: Matrix, row: int) -> PipeConstants:
    """Return the constants of one pipe."""
    return PipeConstants(
        table[0, row],
        table[1, row],
        table[2, row],
        table[3, row],
        table[4, row],
        table[5, row],
        table[6, row],
        table[7, row],
    )


@law
def sums_at(table: Matrix, row: int) -> PipeSums:
    """Return the sums of one pipe."""
    return PipeSums(
        table[0, row],
        table[1, row],
        table[2, row],
        table[3, row],
        table[4, row],
        table[5, row],
        table[6, row],
        table[7, row],
        table[8, row],
        table[9, row],
    )


class PipeMarch(NamedTuple):
    """The result of marching along each pipe."""

    progress_table: Matrix
    sums_table: Matrix
    inner_points: list[tuple[Indices, Matrix]]  # after each step, the pipes that go on and their progress

    @property
    def outlet(self) -> Progress:
        return progress_of(self.progress_table)

    @property
    def sums(self) -> PipeSums:
        return PipeSums(*self.sums_table)


def march_pipes(
    options: PipeOptions,
    pipes: Matrix,
    profiles: ElevationProfiles,
    backward: Mask,
    fluid: Fluid,
    inlet: State,
    inlet_table: Matrix,
    inlet_potential: Floats,
    cooling_at: Callable[[Indices, State], Floats] | None,
) -> PipeMarch:
    """Integrate along the `pipes`, a table of `PipeConstants`, from the end at which the flow enters.

    `cooling_at` is given where the wall's resistance depends on the fluid's state. It takes the rows of some pipes and
    their states, and returns their `cooling`.
    """
    log_viscosity_slope = fluid.log_viscosity_slope(inlet) if fluid.thins_when_warm else _NONE
    progress, sums, states, rows = _enter(
        options, pipes, profiles, backward, inlet_table, inlet_potential, log_viscosity_slope
    )
    march, distance_to_boiling = PipeMarch(progress, sums, []), (_NONE, _NONE)
    if cooling_at:
        pipes = pipes.copy()
    while len(rows):
        local_fluid = fluid if len(rows) == len(backward) else fluid.take(rows)
        if options.may_flash:
            distance_to_boiling = local_fluid.distance_to_boiling(State(*states.take(rows, axis=1)))
        pressure, enthalpy = _predict(
            options,
            pipes,
            profiles,
            backward,
            rows,
            progress,
            states,
            inlet_potential,
            log_viscosity_slope,
            *distance_to_boiling,
            len(march.inner_points),
        )
        mean = State(*states.take(rows, axis=1)) if options.is_uniform else local_fluid.state(pressure, enthalpy)
        if cooling_at:
            PipeConstants(*pipes).cooling[rows] = cooling_at(rows, mean)
        if fluid.thins_when_warm:
            log_viscosity_slope[rows] = local_fluid.log_viscosity_slope(mean)
        going_on = _correct(
            options, pipes, profiles, backward, rows, progress, sums, states, np.array(mean), log_viscosity_slope
        )
        if options.may_flash:
            _renew_near_boiling(local_fluid, states, rows)
            _find_mach(options, pipes, rows, progress, states)
        if len(rows := going_on):
            march.inner_points.append((rows, progress[:4].take(rows, axis=1)))
    return march


_NONE = np.zeros(0)  # in place of an array that the fluid does not have


def _renew_near_boiling(fluid: Fluid, states: Matrix, rows: Indices) -> None:
    """Evaluate afresh the extrapolated states that are near boiling, since the properties' slopes jump there."""
    state = State(*states.take(rows, axis=1))
    if not fluid.is_far_from_boiling(state.pressure, state.enthalpy):
        fall, gain = fluid.distance_to_boiling(state)
        if len(near := np.flatnonzero((fall < 0.05 * state.pressure) | (gain < 1e3))):
            states[:, rows[near]] = fluid.state(state.pressure[near], state.enthalpy[near])


@law
def _next_leg(
    profiles: ElevationProfiles, row: int, is_backward: bool, points_passed: float
) -> tuple[float, float, int]:
    """Return the distance of the next point of a pipe's profile, the grade up to it, and how many points follow it."""
    passed = int(points_passed)
    behind = profiles.last[row] - passed if is_backward else profiles.first[row] + passed
    ahead = behind - 1 if is_backward else behind + 1
    rise = profiles.elevations[ahead] - profiles.elevations[behind]
    grade = rise / abs(profiles.distances[ahead] - profiles.distances[behind])
    return profiles.distances[ahead], grade, profiles.last[row] - profiles.first[row] - passed - 1


@kernel
def _enter(
    options: PipeOptions,
    pipes: Matrix,
    profiles: ElevationProfiles,
    backward: Mask,
    inlets: Matrix,
    potentials: Floats,
    log_viscosity_slope: Floats,
) -> tuple[Matrix, Matrix, Matrix, Indices]:
    """Return the tables of progress, of sums and of static states at the inlets, and the pipes that have steps to go.

    A straight pipe in which nothing changes takes its one step at once.
    """
    count = len(backward)
    progress_table, sums_table = np.zeros((_PROGRESS_FIELDS, count)), np.zeros((_SUM_FIELDS, count))
    progress, states = progress_of(progress_table), np.empty((STATE_FIELDS, count))
    rows, row_count = np.empty(count, dtype=np.intp), 0
    for row in range(count):
        pipe, total, potential = pipe_at(pipes, row), state_at(inlets, row), potentials[row]
        state, kinetic_energy = entering(options, pipe.flux, total)
        sums = PipeSums(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, kinetic_energy, 0.0, 0.0, 0.0)
        factor, factor_slope = friction(options, pipe, state)
        distance, enthalpy = (
            profiles.distances[profiles.last[row] if backward[row] else profiles.first[row]],
            total.enthalpy,
        )
        end, grade, points_left = _next_leg(profiles, row, backward[row], 0.0)
        if options.is_uniform and not points_left and pipe.longest_step >= abs(end - distance):
            stretch = Stretch(state, potential, abs(end - distance), grade, potential <= options.lowest_potential)
            step = solve_step(options, pipe, stretch, state, factor)
            sums = with_step(
                options,
                pipe,
                sums,
                stretch,
                step,
                state,
                (factor, factor_slope),
                log_viscosity_slope[row] if len(log_viscosity_slope) else 0.0,
            )
            distance, potential, enthalpy = end, step.potential, step.enthalpy + sums.kinetic_energy
        else:
            put_state(states, row, state)
            progress.mach_squared[row] = progress.inlet_mach_squared[row] = mach_squared_at(options, pipe, state)
            progress.factor[row], progress.factor_slope[row], rows[row_count] = factor, factor_slope, row
            row_count += 1
        progress.distance[row], progress.potential[row], progress.enthalpy[row] = distance, potential, enthalpy
        for field in range(_SUM_FIELDS):
            sums_table[field, row] = sums[field]
    return progress_table, sums_table, states, rows[:row_count]


@kernel
def _predict(
    options: PipeOptions,
    pipes: Matrix,
    profiles: ElevationProfiles,
    backward: Mask,
    rows: Indices,
    progress_table: Matrix,
    states: Matrix,
    inlet_potential: Floats,
    log_viscosity_slope: Floats,
    fall_to_boil: Floats,
    gain_to_boil: Floats,
    steps_taken: int,
) -> tuple[Floats, Floats]:
    """Choose the length of each pipe's next step, and return the pressure and enthalpy that it is to have as a mean.

    A step never passes the next point of the profile.
    """
    progress, pressures, enthalpies = progress_of(progress_table), np.empty(len(rows)), np.empty(len(rows))
    for place, row in enumerate(rows):
        pipe, state, potential = pipe_at(pipes, row), state_at(states, row), progress.potential[row]
        factor, mach_squared = progress.factor[row], progress.mach_squared[row]
        end, grade, _ = _next_leg(profiles, row, backward[row], progress.points_passed[row])
        length, is_exhausted = (
            abs(end - progress.distance[row]),
            potential <= options.lowest_potential or mach_squared >= CHOKED,
        )
        needs_accuracy = not (is_exhausted or options.is_uniform)
        if needs_accuracy and steps_taken < _MOST_STEPS + profiles.last[row] - profiles.first[row] - 2:
            ratio, local_thinning = (
                potential / abs(inlet_potential[row]),
                log_viscosity_slope[row] if len(log_viscosity_slope) else 0.0,
            )
            room = (fall_to_boil[place], gain_to_boil[place]) if options.may_flash else (0.0, 0.0)
            accurate = accurate_length(options, pipe, state, ratio, factor, grade, mach_squared, local_thinning, room)
            if accurate < length:
                length = accurate
        elif needs_accuracy and length < pipe.longest_step:
            progress.ran_out_of_steps[row] = 1.0
        progress.step_length[row] = length = smaller(length, pipe.longest_step)
        step = solve_step(options, pipe, Stretch(state, potential, length, grade, is_exhausted), state, factor)
        pressures[place] = pressure_at(options, potential if is_exhausted else (potential + step.potential) / 2)
        enthalpies[place] = step.mean_enthalpy
    return pressures, enthalpies


@kernel
def _correct(
    options: PipeOptions,
    pipes: Matrix,
    profiles: ElevationProfiles,
    backward: Mask,
    rows: Indices,
    progress_table: Matrix,
    sums_table: Matrix,
    states: Matrix,
    means: Matrix,
    log_viscosity_slope: Floats,
) -> Indices:
    """Take the steps with the properties at their mean states, and return the pipes that have further to go."""
    progress, going_on, going_count = progress_of(progress_table), np.empty(len(rows), dtype=np.intp), 0
    for place, row in enumerate(rows):
        pipe, mean, potential = pipe_at(pipes, row), state_at(means, place), progress.potential[row]
        length, is_choked = progress.step_length[row], progress.mach_squared[row] >= CHOKED
        end, grade, points_left = _next_leg(profiles, row, backward[row], progress.points_passed[row])
        stretch = Stretch(
            state_at(states, row), potential, length, grade, potential <= options.lowest_potential or is_choked
        )
        if not options.is_uniform:
            progress.factor[row], progress.factor_slope[row] = friction(options, pipe, mean)
        wall_friction, local_thinning = (
            (progress.factor[row], progress.factor_slope[row]),
            log_viscosity_slope[row] if len(log_viscosity_slope) else 0.0,
        )
        step = solve_step(options, pipe, stretch, mean, progress.factor[row])
        sums = with_step(options, pipe, sums_at(sums_table, row), stretch, step, mean, wall_friction, local_thinning)
        for field in range(_SUM_FIELDS):
            sums_table[field, row] = sums[field]
        state = extrapolated(options, mean, pressure_at(options, step.potential), step.enthalpy)
        put_state(states, row, state)
        progress.potential[row], progress.enthalpy[row] = step.potential, step.enthalpy + sums.kinetic_energy
        if not (is_choked or options.may_flash):  # a liquid near boiling gets its state afresh first
            progress.mach_squared[row] = mach_squared_at(options, pipe, state)
        is_at_point = length >= abs(end - progress.distance[row])
        if is_at_point:
            progress.distance[row] = end
            progress.points_passed[row] += 1
        else:
            progress.distance[row] += -length if backward[row] else length
        if points_left or not is_at_point:
            going_on[going_count] = row
            going_count += 1
    return going_on[:going_count]


@kernel
def _find_mach(options: PipeOptions, pipes: Matrix, rows: Indices, progress_table: Matrix, states: Matrix) -> None:
    mach_squared = progress_of(progress_table).mach_squared
    for row in rows:
        if not mach_squared[row] >= CHOKED:
            mach_squared[row] = mach_squared_at(options, pipe_at(pipes, row), state_at(states, row))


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
