"""Momentum and total energy along pipes. G is the mass flux and v the specific volume.

    dp + G²·dv             = −(f/D + ΣK/L)·G²·v/2·dx − (g/v)·dz
    d(h + G²·v²/2 + g·z)   = −(U·π·D/ṁ)·(T − T_ambient)·dx

Nodes and results hold total enthalpy, so a gas that speeds up and slows down again keeps its temperature.
Joule-Thomson cooling follows from carrying h. Each step evaluates the fluid once, at the step's predicted mean
state, and solves the two equations exactly for properties that are linear about it. So the step is second order,
exact for a constant liquid, and stable at any trickle. Step lengths vary continuously with the inputs, and so does
the result. Range: one phase, or two that move together in equilibrium, below the speed of sound.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import add
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask, either
from netsim.equipment.piping.friction import Duct, Law, darcy_factor
from netsim.fluids.fluid import Fluid, State
from netsim.units.constants import GRAVITY

STILL = 1e-30  # kg/s; stands in for no flow, so that laminar friction keeps its slope
CHOKED = 0.98  # Mach number squared. Beyond it the pressure falls on steeply, which no real flow does.
_POTENTIAL_STEP = 0.07  # of p², for a gas
_PRESSURE_STEP = 2e6  # Pa, for a liquid
_GAS_TEMPERATURE_STEP, _LIQUID_TEMPERATURE_STEP = 4.0, 8.0  # K
_VOLUME_STEP = 0.06  # of ln v, in a boiling liquid
_VISCOSITY_STEP = 0.2  # of ln μ, which an oil covers in a few kelvins
_MOST_STEPS = 400  # besides one for each point of the profile


class PipeConstants(NamedTuple):
    """What stays the same along each pipe."""

    diameter: Floats
    coefficient: Floats  # of the friction law; with no law, the Darcy factor itself
    fittings: Floats  # ΣK per meter
    flux: Floats
    cooling: Floats  # U·π·D/ṁ
    ambient: Floats
    longest_step: Floats


class Route(NamedTuple):
    """The points of all profiles, end to end. Each pipe walks from its `first` point to its `last`."""

    distances: Floats
    elevations: Floats
    first: Indices
    last: Indices


class PipeSums(NamedTuple):
    """Sums over the steps. Losses are in units of potential, energies per kilogram."""

    friction: Floats
    flow_sensitivity: Floats  # ∂loss/∂ln ṁ
    inlet_sensitivity: Floats  # −ln(∂π_out/∂π_in)
    enthalpy_sensitivity: Floats  # ∂loss/∂h_in
    transfer_units: Floats
    heat: Floats
    kinetic: Floats
    mass: Floats  # per area of bore
    warmth: Floats  # ∂h/∂ln ṁ: a larger flow keeps more of its heat
    thermal_sensitivity: Floats  # the part of ∂loss/∂ln ṁ that comes from it


@dataclass(frozen=True, slots=True)
class Marched:
    potential: Floats
    enthalpy: Floats
    totals: PipeSums
    inlet_mach: Floats  # squared
    outlet_mach: Floats
    steps: list[tuple[Indices, Floats, Floats, Floats, Floats]]  # pipes, distance, potential, enthalpy, Mach²
    ran_out_of_steps: Mask


class _Step(NamedTuple):
    potential: Floats
    enthalpy: Floats
    mean_enthalpy: Floats
    loss: Floats
    weight: Floats
    transfer_units: Floats
    heat: Floats
    kinetic: Floats
    mach: Floats
    surplus: Floats


def _decay(exponent: Floats) -> Floats:
    """(1 − exp(−a))/a, the mean of a decay over a step."""
    exponent = exponent + 1e-300
    return -np.expm1(-exponent) / exponent


def velocity(flux: Floats, total: State) -> Floats:
    """Solve u = G·v(h − u²/2) with v linear in h, as it is for an ideal gas."""
    at_rest = flux * total.volume
    root: Floats = np.sqrt(1 + 2 * np.maximum(total.expansion, 0.0) * at_rest**2)
    return 2 * at_rest / (1 + root)


@dataclass(frozen=True, slots=True)
class PipeFlow:
    fluid: Fluid
    law: Law | None
    shukhov: bool = False  # T decays to ambient and nothing else: no Joule-Thomson, height or kinetic term
    isothermal: bool = False
    turns_laminar: bool = True

    def friction(self, line: PipeConstants, state: State) -> tuple[Floats, Floats | float]:
        if self.law is None:
            return line.coefficient, 0.0
        duct = Duct(line.diameter, line.coefficient, state.viscosity, state.volume, self.fluid.molar_mass)
        reynolds = line.flux * line.diameter / state.viscosity
        return darcy_factor(self.law, reynolds, duct) if self.turns_laminar else self.law(reynolds, duct)

    def march(
        self,
        line: PipeConstants,
        route: Route,
        inlet: State,
        inlet_potential: Floats,
        cooling_at: Callable[[Indices, State], Floats] | None = None,
    ) -> Marched:
        """`cooling_at` gives the cooling of some pipes at a state, where the wall's resistance depends on it."""
        count, flow = len(inlet_potential), self
        pipes, target, last = np.arange(count), route.first, route.last
        potential, state = inlet_potential, inlet
        if count == 1 and not (cooling_at or len(flow.fluid.mass_fractions) or flow._may_flash):
            # The same laws run several times faster on scalars than on arrays of one.
            line, state = PipeConstants(*(item[0] for item in line)), State(*(item[0] for item in state))
            potential, target, last = potential[0], target[0], last[0]
        heading = np.sign(last - target)
        position, entry, zero = route.distances[target], 0 * line.flux, 0 * line.flux
        entering, ran_out = state.enthalpy, np.zeros(count, dtype=bool)
        target = target + heading
        if not (flow.shukhov or flow.isothermal or flow.fluid.has_constant_density):
            entry = velocity(line.flux, state) ** 2 / 2
            state = state._replace(
                enthalpy=state.enthalpy - entry,
                temperature=state.temperature - entry / state.heat_capacity,
                volume=state.volume * (1 - state.expansion * entry),
                expansion=state.expansion / (1 - state.expansion * entry),
            )
        factor, slope = flow.friction(line, state)
        mach = inlet_mach = flow._mach(line, state)
        start, steps = np.abs(potential), [(pipes, position, potential, entering, mach)]
        totals, finished = PipeSums(*[zero] * len(PipeSums._fields))._replace(kinetic=entry), None
        most = _MOST_STEPS + int(np.abs(last - target).max())
        while True:
            end, behind = route.distances[target], target - heading
            grade = (route.elevations[target] - route.elevations[behind]) / np.abs(end - route.distances[behind])
            remaining = np.abs(end - position)
            spent = (potential <= flow.fluid.lowest_potential) | (mach >= CHOKED)
            length = remaining
            if len(steps) < most:
                length = np.fmin(
                    remaining,
                    flow._stride(line, state, potential / start, factor, grade, mach, spent, bool(cooling_at)),
                )
            else:
                ran_out[pipes] |= (remaining < line.longest_step) & ~spent
            length = np.fmin(length, line.longest_step)

            step = flow._step(line, state, state, potential, factor, length, grade, spent)
            mean = state
            if cooling_at or not flow.fluid.has_constant_density:
                middle = either(spent, potential, (potential + step.potential) / 2)
                mean = flow._state(middle, step.mean_enthalpy)
                factor, slope = flow.friction(line, mean)
                if cooling_at:
                    line = line._replace(cooling=cooling_at(pipes, mean))
                step = flow._step(line, mean, state, potential, factor, length, grade, spent)
            totals = PipeSums(
                *map(add, totals, flow._sums(line, mean, step, factor, slope, length, potential, spent, totals))
            )

            arrived = length >= remaining
            position = either(arrived, end, position + heading * length)
            potential = step.potential
            state = flow._shifted(mean, flow.fluid.pressure(potential), step.enthalpy)
            if flow._may_flash:
                state = flow._renewed(state)
            mach = either(mach >= CHOKED, mach, flow._mach(line, state))
            total = step.enthalpy + totals.kinetic
            steps.append((pipes, position, potential, total, mach))
            done = arrived & (target == last)
            target = target + heading * arrived
            if not done.ndim:
                if done:
                    ends = np.array([potential, total, inlet_mach, mach, *totals])[:, None]
                    along = np.array([one[1:] for one in steps]).T
                    track = [(np.zeros(len(steps), dtype=np.intp), along[0], along[1], along[2], along[3])]
                    return Marched(ends[0], ends[1], PipeSums(*ends[4:]), ends[2], ends[3], track, ran_out)
            elif finished is None and done.all():
                return Marched(potential, total, totals, inlet_mach, mach, steps, ran_out)
            elif done.any():
                reached = np.array([potential, total, mach, *totals])  # those that go on are overwritten later
                if finished is None:
                    finished = reached
                else:
                    finished[:, pipes] = reached
                if done.all():
                    return Marched(
                        finished[0], finished[1], PipeSums(*finished[3:]), inlet_mach, finished[2], steps, ran_out
                    )
                going = np.flatnonzero(~done)
                line, totals = (
                    PipeConstants(*[item[going] for item in line]),
                    PipeSums(*[item[going] for item in totals]),
                )
                state = state.take(going)
                pipes, target, last, heading = pipes[going], target[going], last[going], heading[going]
                position, potential, start = position[going], potential[going], start[going]
                factor, mach, flow = factor[going], mach[going], replace(flow, fluid=flow.fluid.take(going))

    @property
    def _may_flash(self) -> bool:
        return self.fluid.can_boil and not self.fluid.is_gas

    def _state(self, potential: Floats, enthalpy: Floats) -> State:
        pressure = self.fluid.pressure(potential)
        if pressure.ndim:
            return self.fluid.state(pressure, enthalpy)
        return State(*(item[0] for item in self.fluid.state(np.array([pressure]), np.array([enthalpy]))))

    def _mach(self, line: PipeConstants, state: State) -> Floats:
        """Return −G²·dv/dp, which reaches one where the flow chokes: at the speed of sound, or in an isothermal pipe
        at its isothermal counterpart."""
        if self.shukhov or self.fluid.has_constant_density:
            return np.zeros_like(line.flux)
        momentum = line.flux**2 * state.volume
        adiabatic = state.compressibility / (1 + state.expansion * momentum * state.volume)
        return momentum * either(line.cooling > 1e20, state.isothermal_compressibility, adiabatic)

    def _stride(
        self,
        line: PipeConstants,
        state: State,
        share: Floats,
        factor: Floats,
        grade: Floats,
        mach: Floats,
        spent: Mask,
        varies: bool,
    ) -> Floats:
        """Return the length over which the properties change by no more than is allowed."""
        if self.fluid.has_constant_density and not varies:
            return line.longest_step
        gradient = (factor / line.diameter + line.fittings) * line.flux**2 * state.volume / 2
        gradient += GRAVITY * np.abs(grade) / state.volume
        headroom = np.maximum(1 - mach, 1 - CHOKED)
        allowed: Floats | float = _PRESSURE_STEP
        if self.fluid.is_gas:
            # Once most of the pressure is gone, errors weigh little against the whole loss.
            allowed = np.minimum(_POTENTIAL_STEP / np.sqrt(np.abs(share) + 1e-9), 0.3 * headroom) * state.pressure / 2
        limit: Floats | float = _GAS_TEMPERATURE_STEP if self.fluid.is_gas else _LIQUID_TEMPERATURE_STEP
        with np.errstate(divide="ignore", over="ignore"):
            if self.fluid.thins_when_warm:
                per_kelvin = np.abs(self.fluid.thinning(state) * state.heat_capacity)
                limit = np.fmin(limit, _VISCOSITY_STEP / per_kelvin)
            part = np.minimum(limit / np.abs(state.temperature - line.ambient), 1.0)
            thermal = -np.log1p(-part) * state.heat_capacity / line.cooling
            if self._may_flash:
                # A step ends just past the start of boiling. From there on, the volume sets the pace.
                fall, gain = (either(room > 0, room, np.inf) for room in self.fluid.room_to_boil(state))
                fall = np.minimum(
                    fall + 2e-4 * state.pressure,
                    np.minimum(_VOLUME_STEP, 0.3 * headroom) / np.abs(state.compressibility),
                )
                gain = np.minimum(gain + 10.0, _VOLUME_STEP / np.abs(state.expansion))
                allowed = np.minimum(allowed, fall)
                thermal = np.fmin(thermal, gain / (line.cooling * np.maximum(line.ambient - state.temperature, 0.0)))
            return either(spent, np.inf, np.minimum(allowed * headroom / gradient, thermal))

    def _renewed(self, state: State) -> State:
        """Slopes jump where boiling starts or ends, so states near there cannot be extrapolated."""
        if self.fluid.is_far_from_boiling(state.pressure, state.enthalpy):
            return state
        fall, gain = self.fluid.room_to_boil(state)
        near = np.flatnonzero((fall < 0.05 * state.pressure) | (gain < 1e3))
        if not len(near):
            return state
        columns = np.array(state)
        columns[:, near] = self.fluid.state(state.pressure[near], state.enthalpy[near])
        return State(*columns)

    def _step(
        self,
        line: PipeConstants,
        about: State,
        start: State,
        potential: Floats,
        factor: Floats,
        length: Floats,
        grade: Floats,
        spent: Mask,
    ) -> _Step:
        """Solve one step with the properties linear about a state."""
        fluid, volume, heat_capacity = self.fluid, about.volume, about.heat_capacity
        throttling = heat_capacity * about.joule_thomson  # −∂h/∂p at constant T
        surplus = heat_capacity * (about.temperature - line.ambient)  # the enthalpy above ambient at the start
        if start is not about:
            surplus += throttling * (start.pressure - about.pressure) + start.enthalpy - about.enthalpy
        transfer_units = line.cooling * length / heat_capacity
        kept = _decay(transfer_units)  # the share of an adiabatic change that survives the step
        relaxation = -surplus * transfer_units * kept
        lift = GRAVITY * grade * length
        momentum = line.flux**2 * volume
        loss = (factor / line.diameter + line.fittings) * length * momentum / 2

        # Expansion over the step: Δv/v = swelling − squeeze·Δp.
        if self.shukhov or fluid.has_constant_density:
            swelling = squeeze = mach = np.zeros_like(loss)
        else:
            damping = 1 + kept * about.expansion * momentum * volume
            squeeze = (about.compressibility + about.expansion * throttling * (1 - kept)) / damping
            swelling = either(spent, 0.0, about.expansion * (relaxation - kept * lift) / damping)
            mach = np.minimum(momentum * squeeze, CHOKED)
        scale = fluid.potential_slope(about.pressure)
        loss = loss * scale
        push = loss + scale * momentum * swelling
        if fluid.is_gas:  # the weight of a gas column is proportional to its pressure
            exponent = 2 * lift / (about.pressure * volume)
            weight = exponent * np.maximum(potential, 0.0)
            fall = (push + weight) * _decay(exponent)
        else:
            weight = lift / volume
            fall = push + weight
        end = potential - fall / (1 - mach)

        change = fluid.pressure(end) - start.pressure
        lag = either(transfer_units < 1e-4, 0.5, (1 - kept) / (transfer_units + 1e-300))
        if self.shukhov:
            heat, kinetic = relaxation, swelling
            gain = relaxation - throttling * change
            mean_gain = -surplus * (1 - kept) - throttling * change / 2
        else:
            kinetic = momentum * volume * np.minimum(swelling - squeeze * change, 0.5)
            adiabatic = -lift - kinetic
            heat = relaxation - (1 - kept) * (throttling * change + adiabatic)
            gain = heat + adiabatic
            if self.isothermal:  # its nodes are at the static temperature, so no heat is booked for the speed
                heat, kinetic = heat - kinetic, 0 * kinetic
            mean_gain = -surplus * (1 - kept) + lag * adiabatic + throttling * change * (lag - 0.5)
        if spent.any() if spent.ndim else spent:  # past the end of the pressure only the size of the deficit matters
            heat, kinetic, transfer_units = (either(spent, 0.0, item) for item in (heat, kinetic, transfer_units))
            gain, mean_gain = either(spent, -lift, gain), either(spent, 0.0, mean_gain)
        enthalpy = start.enthalpy
        return _Step(
            end, enthalpy + gain, enthalpy + mean_gain, loss, weight, transfer_units, heat, kinetic, mach, surplus
        )

    def _sums(
        self,
        line: PipeConstants,
        mean: State,
        step: _Step,
        factor: Floats,
        slope: Floats | float,
        length: Floats,
        potential: Floats,
        spent: Mask,
        so_far: PipeSums,
    ) -> PipeSums:
        wall_share = factor / (factor + line.fittings * line.diameter + 1e-300)
        acceleration = either(spent, 0.0, step.mach * (potential - step.potential))
        by_inlet = 0 * length
        if self.fluid.is_gas:
            real_gas = step.loss * (1 - mean.compressibility * mean.pressure) / 2
            by_inlet = either(spent, 0.0, (step.weight + real_gas) / mean.pressure**2)
        elif self.fluid.can_boil:  # a boiling liquid swells as its pressure falls, and so loses more
            by_inlet = either(spent, 0.0, (step.weight - step.loss) * mean.compressibility / (1 - step.mach))
        kept, left = _decay(step.transfer_units), np.exp(-step.transfer_units)
        by_enthalpy = (step.loss - step.weight) * mean.expansion
        if self.fluid.thins_when_warm:
            by_enthalpy = by_enthalpy - step.loss * slope * wall_share * self.fluid.thinning(mean)
        return PipeSums(
            step.loss,
            step.loss * (2 + slope * wall_share) + 2 * np.maximum(acceleration, 0.0),
            by_inlet,
            by_enthalpy * np.exp(-so_far.transfer_units) * kept,
            step.transfer_units,
            step.heat,
            step.kinetic,
            length / mean.volume,
            so_far.warmth * (left - 1) + step.surplus * step.transfer_units * left,
            by_enthalpy * (so_far.warmth * kept + step.surplus * (kept - left)),
        )

    def _shifted(self, about: State, pressure: Floats, enthalpy: Floats) -> State:
        """Extrapolate a state half a step, well enough to size and predict the next step."""
        gain, ratio = enthalpy - about.enthalpy, pressure / about.pressure
        temperature = about.temperature + about.joule_thomson * (pressure - about.pressure) + gain / about.heat_capacity
        swelling = about.expansion * gain - about.compressibility * about.pressure * np.log(ratio)
        return about._replace(
            pressure=pressure,
            enthalpy=enthalpy,
            temperature=temperature,
            volume=about.volume * np.exp(np.minimum(swelling, math.log(1e6))),
            compressibility=about.compressibility / ratio if self.fluid.is_gas else about.compressibility,
        )
