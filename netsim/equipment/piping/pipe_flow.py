"""The balances of momentum and total energy along pipes, integrated in steps from the inlet to the outlet.

    dp + G²·dv           = −(f/D + ΣK/L)·G²·v/2·dx − (g/v)·dz
    d(h + G²·v²/2 + g·z) = −(U·π·D/ṁ)·(T − T_ambient)·dx

    p   static pressure, Pa         v   specific volume, m³/kg       h   static enthalpy, J/kg
    T   temperature, K              ṁ   mass flow, kg/s              G   mass flux, kg/(m²·s)
    x   distance, m                 z   elevation, m                 g   gravity, m/s²
    D   bore, m                     L   length, m                    f   Darcy friction factor
    ΣK  fittings' loss coefficient  U   heat transfer coefficient on the bore, W/(m²·K)

These are the balances of steady flow in one dimension, with Darcy and Weisbach's friction. Joule-Thomson cooling
follows from carrying h. Nodes and results hold the total enthalpy h + G²·v²/2, so a gas that speeds up and slows down
again keeps its temperature. Pressures are carried as the potential π, which is p for a liquid and p² for a gas.

Each step evaluates the fluid once, at the step's predicted mean state, and solves the two equations exactly for
properties that are linear about that state. So a step is of second order, exact for a liquid of constant properties,
and stable at any trickle. The lengths of the steps vary continuously with the inputs, and so does the result.

Range: one phase, or two that move together in equilibrium, below the speed of sound.

An ideal gas of 16 g/mol at 300 K and 5 kg/s enters a kilometer of 0.1 m pipe at 50 bar, with f = 0.02.
`fluids.compressible.isothermal_gas` gives 35.10 bar at the outlet:

>>> import netsim
>>> gas = {"model": "ideal_gas", "molar_mass": "16 g/mol", "heat_capacity_ratio": 1.3, "viscosity": "0.011 cP"}
>>> nodes = {"a": {"type": "source", "pressure": "50 bar", "temperature": "300 K"}}
>>> nodes["b"] = {"type": "consumer", "flow": "5 kg/s"}
>>> pipe = {"type": "pipe", "from": "a", "to": "b", "length": "1 km", "diameter": "0.1 m", "friction": 0.02}
>>> pipe["heat_transfer"] = "isothermal"
>>> result = netsim.solve(netsim.load({"fluid": gas, "nodes": nodes, "edges": {"P": pipe}}))
>>> round(result.to_dict()["nodes"]["b"]["pressure"] / 1e5, 2)
35.1

With `cooling: shukhov`, the temperature follows Shukhov's handbook formula in place of the balance of energy:
T_out − T_ambient = (T_in − T_ambient)·exp(−U·π·D·L/(ṁ·cp)). The same gas has cp = 2252 J/(kg·K). In soil
at 280 K, with U = 10 W/(m²·K), it leaves at 280 + 20·exp(−0.2790) = 295.13 K:

>>> pipe |= {"cooling": "shukhov", "heat_transfer": "10 W/m2/K", "ambient_temperature": "280 K"}
>>> result = netsim.solve(netsim.load({"fluid": gas, "nodes": nodes, "edges": {"P": pipe}}))
>>> round(result.to_dict()["nodes"]["b"]["temperature"], 2)
295.13
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import add
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask, either
from netsim.equipment.piping.friction import Duct, FrictionLaw, darcy_factor
from netsim.fluids.fluid import Fluid, State
from netsim.units.constants import GRAVITY

STILL_FLOW = 1e-30  # kg/s; it stands in for no flow, so that laminar friction keeps its slope
INSTANT_COOLING = 1e20  # with a `cooling` above this, the fluid takes the ambient temperature at once
# The square of the Mach number at which a pipe counts as choked. No real flow goes beyond it. The march lets the
# pressure fall on steeply there, so that the solver is led back to the choked flow.
CHOKED = 0.98

# The largest changes that one step may make.
_POTENTIAL_STEP = 0.07  # as a fraction of p², in a gas
_PRESSURE_STEP = 2e6  # Pa, in a liquid
_GAS_TEMPERATURE_STEP, _LIQUID_TEMPERATURE_STEP = 4.0, 8.0  # K
_VOLUME_STEP = 0.06  # in ln v, in a boiling liquid
_VISCOSITY_STEP = 0.2  # in ln μ, which an oil covers in a few kelvins
_MOST_STEPS = 400  # in one pipe, besides one for each point of its profile


class PipeConstants(NamedTuple):
    """What stays the same along each pipe. Only `cooling` is renewed, where the wall depends on the fluid's state."""

    diameter: Floats
    coefficient: Floats  # the friction law's parameter; with no law, the Darcy factor itself
    fittings_per_meter: Floats  # ΣK/L
    flux: Floats  # G
    cooling: Floats  # U·π·D/ṁ, in J/(kg·K) for each meter
    ambient_temperature: Floats
    longest_step: Floats  # m


class ElevationProfiles(NamedTuple):
    """The points of all pipes' profiles, one pipe after another. The pipes are straight between the points."""

    distances: Floats  # m from the pipe's `from` end
    elevations: Floats
    first: Indices  # the point at which each pipe's march starts
    last: Indices  # the point at which it ends, which comes before `first` if the flow runs backward


class PipeSums(NamedTuple):
    """Sums over the steps of each pipe. Losses are in units of potential, and energies are in J/kg.

    The sensitivities only give the solver its slopes, so they are approximate.
    """

    friction: Floats  # the loss to the wall and the fittings
    flow_sensitivity: Floats  # ∂loss/∂ln ṁ
    inlet_sensitivity: Floats  # −ln(∂π_out/∂π_in)
    enthalpy_sensitivity: Floats  # ∂loss/∂h_in
    transfer_units: Floats  # NTU = U·π·D·L/(ṁ·cp)
    heat: Floats  # into the fluid
    kinetic_energy: Floats  # G²·v²/2 at the point reached
    mass_per_area: Floats  # the fluid in the pipe, in kg for each m² of bore
    enthalpy_by_flow: Floats  # ∂h/∂ln ṁ: a larger flow keeps more of its heat
    thermal_sensitivity: Floats  # what that change of enthalpy adds to ∂loss/∂ln ṁ


class MarchPoints(NamedTuple):
    """Points that the march has reached."""

    rows: Indices  # the pipe that each point lies in
    distance: Floats  # m from the pipe's `from` end
    potential: Floats
    enthalpy: Floats  # total
    mach_squared: Floats


@dataclass(frozen=True, slots=True)
class PipeMarch:
    """The result of marching along each pipe."""

    potential: Floats  # at the outlet
    enthalpy: Floats  # total, at the outlet
    sums: PipeSums
    inlet_mach_squared: Floats
    outlet_mach_squared: Floats
    points: list[MarchPoints]  # the inlets, and then the ends of the steps
    ran_out_of_steps: Mask


class _PipeStep(NamedTuple):
    """The result of one step. Losses are in units of potential, and energies are in J/kg."""

    potential: Floats  # at the end of the step
    enthalpy: Floats  # static, at the end of the step
    mean_enthalpy: Floats
    loss: Floats  # to the wall and the fittings
    static_head: Floats  # the loss to the weight of the fluid
    transfer_units: Floats
    heat: Floats
    kinetic_gain: Floats
    mach_squared: Floats
    excess_enthalpy: Floats  # at the start of the step, above that at the ambient temperature


def _mean_decay(exponent: Floats) -> Floats:
    """Return (1 − exp(−a))/a, which is the mean of exp(−a·s) as s goes from 0 to 1."""
    exponent = exponent + 1e-300
    return -np.expm1(-exponent) / exponent


def velocity(flux: Floats, total: State) -> Floats:
    """Return the velocity u in m/s at a mass flux G, given the state at the static pressure and the total enthalpy h.

    The moving fluid has only the enthalpy h − u²/2, and so is denser than that state. This solves u = G·v(h − u²/2)
    with v linear in h, which is exact for an ideal gas.

    Air at 300 K when at rest is at 280 K when it moves at 200 m/s, with cp = 1000 J/(kg·K). At 1 bar, G = u·p/(R·T):

    >>> from netsim.fluids.models.constant import IdealGas
    >>> total = IdealGas(0.029, 1000.0, 1.8e-5).state(np.array([1e5]), np.array([300e3]))
    >>> round(velocity(200 * 1e5 / (8.314462618 / 0.029 * 280), total).item(), 3)
    200.0
    """
    first_estimate = flux * total.volume
    root: Floats = np.sqrt(1 + 2 * np.maximum(total.expansion, 0.0) * first_estimate**2)
    return 2 * first_estimate / (1 + root)


def _static_state(total: State, kinetic_energy: Floats) -> State:
    """Return the state of the moving fluid, extrapolated from the one at its total enthalpy."""
    return total._replace(
        enthalpy=total.enthalpy - kinetic_energy,
        temperature=total.temperature - kinetic_energy / total.heat_capacity,
        volume=total.volume * (1 - total.expansion * kinetic_energy),
        expansion=total.expansion / (1 - total.expansion * kinetic_energy),
    )


def _march_of_one_pipe(points: list[MarchPoints], sums: PipeSums, ran_out_of_steps: Mask) -> PipeMarch:
    """Return the result of a march that ran on scalars, as arrays of one entry."""
    distance, potential, enthalpy, mach_squared = np.array([point[1:] for point in points]).T
    return PipeMarch(
        potential=potential[-1:],
        enthalpy=enthalpy[-1:],
        sums=PipeSums(*np.array(sums)[:, None]),
        inlet_mach_squared=mach_squared[:1],
        outlet_mach_squared=mach_squared[-1:],
        points=[MarchPoints(np.zeros(len(points), dtype=np.intp), distance, potential, enthalpy, mach_squared)],
        ran_out_of_steps=ran_out_of_steps,
    )


@dataclass(frozen=True, slots=True)
class PipeFlow:
    """The fluid and the options that a group of pipes shares. `march` integrates the balances along them."""

    fluid: Fluid
    law: FrictionLaw | None  # None where the pipes are given a Darcy factor
    shukhov: bool = False  # T only decays to the ambient, with no Joule-Thomson, height or kinetic term
    isothermal: bool = False
    turns_laminar: bool = True  # the friction law gives way to 64/Re at a low flow

    def friction(self, pipe: PipeConstants, state: State) -> tuple[Floats, Floats | float]:
        """Return the Darcy factor f at a state, and its slope ∂ln f/∂ln ṁ."""
        if self.law is None:
            return pipe.coefficient, 0.0
        duct = Duct(pipe.diameter, pipe.coefficient, state.viscosity, state.volume, self.fluid.molar_mass)
        reynolds = pipe.flux * pipe.diameter / state.viscosity
        return darcy_factor(self.law, reynolds, duct) if self.turns_laminar else self.law(reynolds, duct)

    def march(
        self,
        pipe: PipeConstants,
        profiles: ElevationProfiles,
        inlet: State,
        inlet_potential: Floats,
        cooling_at: Callable[[Indices, State], Floats] | None = None,
    ) -> PipeMarch:
        """Integrate along all the pipes together. Each takes steps of its own length, and drops out at its outlet.

        `cooling_at` is given where the wall's resistance depends on the fluid's state. It takes the rows of some pipes
        and their states, and returns their `cooling`.
        """
        count = len(inlet_potential)
        flow = self  # it is narrowed, like the arrays, to the pipes that are still marching
        rows = np.arange(count)
        first_point, last_point = profiles.first, profiles.last
        potential, state = inlet_potential, inlet
        if count == 1 and not (cooling_at or len(flow.fluid.mass_fractions) or flow._may_flash):
            # The same laws run several times faster on scalars than on arrays of one.
            pipe = PipeConstants(*(column[0] for column in pipe))
            state = State(*(column[0] for column in state))
            potential = potential[0]
            first_point, last_point = first_point[0], last_point[0]
        direction = np.sign(last_point - first_point)
        next_point = first_point + direction
        position = profiles.distances[first_point]
        most_steps = _MOST_STEPS + int(np.abs(last_point - next_point).max())
        ran_out_of_steps = np.zeros(count, dtype=bool)

        total_enthalpy = state.enthalpy
        kinetic_energy = zero = 0 * pipe.flux
        if not (flow.shukhov or flow.isothermal or flow.fluid.has_constant_density):
            kinetic_energy = velocity(pipe.flux, state) ** 2 / 2
            state = _static_state(state, kinetic_energy)
        factor, factor_slope = flow.friction(pipe, state)
        mach_squared = inlet_mach_squared = flow._mach_squared(pipe, state)
        potential_scale = np.abs(potential)
        points = [MarchPoints(rows, position, potential, total_enthalpy, mach_squared)]
        sums = PipeSums._make(zero for _ in PipeSums._fields)._replace(kinetic_energy=kinetic_energy)
        outlets = None  # the final values of all pipes, once some have finished before the others

        while True:
            # Choose the length of the step. It never passes the next point of the profile.
            next_distance = profiles.distances[next_point]
            previous_point = next_point - direction
            rise = profiles.elevations[next_point] - profiles.elevations[previous_point]
            grade = rise / np.abs(next_distance - profiles.distances[previous_point])
            remaining = np.abs(next_distance - position)
            # In an exhausted pipe the pressure has run out or the flow has choked, so accuracy is of no use.
            is_exhausted = (potential <= flow.fluid.lowest_potential) | (mach_squared >= CHOKED)
            length = remaining
            if len(points) < most_steps:
                potential_ratio = potential / potential_scale
                accurate_length = flow._step_length(
                    pipe, state, potential_ratio, factor, grade, mach_squared, is_exhausted, bool(cooling_at)
                )
                length = np.fmin(remaining, accurate_length)
            else:
                ran_out_of_steps[rows] |= (remaining < pipe.longest_step) & ~is_exhausted
            length = np.fmin(length, pipe.longest_step)

            # Predict the step with the properties at its start, and repeat it with those at its mean state.
            step = flow._step(pipe, state, state, potential, factor, length, grade, is_exhausted)
            mean = state
            if cooling_at or not flow.fluid.has_constant_density:
                mean_potential = either(is_exhausted, potential, (potential + step.potential) / 2)
                mean = flow._state(mean_potential, step.mean_enthalpy)
                factor, factor_slope = flow.friction(pipe, mean)
                if cooling_at:
                    pipe = pipe._replace(cooling=cooling_at(rows, mean))
                step = flow._step(pipe, mean, state, potential, factor, length, grade, is_exhausted)
            increments = flow._increments(pipe, mean, step, factor, factor_slope, length, potential, is_exhausted, sums)
            sums = PipeSums(*map(add, sums, increments))

            # Move to the end of the step.
            is_at_point = length >= remaining
            position = either(is_at_point, next_distance, position + direction * length)
            potential = step.potential
            state = flow._extrapolated(mean, flow.fluid.pressure(potential), step.enthalpy)
            if flow._may_flash:
                state = flow._exact_near_boiling(state)
            mach_squared = either(mach_squared >= CHOKED, mach_squared, flow._mach_squared(pipe, state))
            total_enthalpy = step.enthalpy + sums.kinetic_energy
            points.append(MarchPoints(rows, position, potential, total_enthalpy, mach_squared))
            is_done = is_at_point & (next_point == last_point)
            next_point = next_point + direction * is_at_point

            # Return if all pipes are at their outlets, and otherwise drop those that are.
            if not is_done.ndim:
                if is_done:
                    return _march_of_one_pipe(points, sums, ran_out_of_steps)
            elif outlets is None and is_done.all():
                return PipeMarch(
                    potential, total_enthalpy, sums, inlet_mach_squared, mach_squared, points, ran_out_of_steps
                )
            elif is_done.any():
                # The values of the pipes that go on are overwritten later.
                latest = np.array([potential, total_enthalpy, mach_squared, *sums])
                if outlets is None:
                    outlets = latest
                else:
                    outlets[:, rows] = latest
                if is_done.all():
                    potential, total_enthalpy, mach_squared = outlets[:3]
                    sums = PipeSums(*outlets[3:])
                    return PipeMarch(
                        potential, total_enthalpy, sums, inlet_mach_squared, mach_squared, points, ran_out_of_steps
                    )
                going = np.flatnonzero(~is_done)
                flow = replace(flow, fluid=flow.fluid.take(going))
                pipe = PipeConstants(*[column[going] for column in pipe])
                sums = PipeSums(*[column[going] for column in sums])
                state = state.take(going)
                rows = rows[going]
                next_point, last_point = next_point[going], last_point[going]
                position, direction = position[going], direction[going]
                potential, potential_scale = potential[going], potential_scale[going]
                factor = factor[going]
                mach_squared = mach_squared[going]

    @property
    def _may_flash(self) -> bool:
        """Whether the fluid is a liquid that can start to boil on the way."""
        return self.fluid.can_boil and not self.fluid.is_gas

    def _state(self, potential: Floats, enthalpy: Floats) -> State:
        """Evaluate the fluid, for arrays or for the scalars of a single pipe."""
        pressure = self.fluid.pressure(potential)
        if pressure.ndim:
            return self.fluid.state(pressure, enthalpy)
        return State(*(column[0] for column in self.fluid.state(np.array([pressure]), np.array([enthalpy]))))

    def _mach_squared(self, pipe: PipeConstants, state: State) -> Floats:
        """Return −G²·dv/dp, which reaches one where the flow chokes.

        That is at the speed of sound, or in an isothermal pipe at the isothermal speed of sound.
        """
        if self.shukhov or self.fluid.has_constant_density:
            return np.zeros_like(pipe.flux)
        momentum_flux = pipe.flux**2 * state.volume
        adiabatic = state.compressibility / (1 + state.expansion * momentum_flux * state.volume)
        return momentum_flux * either(pipe.cooling > INSTANT_COOLING, state.isothermal_compressibility, adiabatic)

    def _step_length(
        self,
        pipe: PipeConstants,
        state: State,
        potential_ratio: Floats,
        factor: Floats,
        grade: Floats,
        mach_squared: Floats,
        is_exhausted: Mask,
        wall_varies: bool,
    ) -> Floats:
        """Return the length over which the properties change by no more than one step allows.

        `potential_ratio` is the potential over that at the inlet, `factor` the Darcy factor, and `grade` is dz/dx.
        """
        if self.fluid.has_constant_density and not wall_varies:
            return pipe.longest_step
        gradient = (factor / pipe.diameter + pipe.fittings_per_meter) * pipe.flux**2 * state.volume / 2
        gradient += GRAVITY * np.abs(grade) / state.volume
        sonic_margin = np.maximum(1 - mach_squared, 1 - CHOKED)  # acceleration divides the gradient by this
        pressure_step: Floats | float = _PRESSURE_STEP
        if self.fluid.is_gas:
            # Once most of the pressure is gone, errors weigh little against the whole loss.
            potential_step = np.minimum(_POTENTIAL_STEP / np.sqrt(np.abs(potential_ratio) + 1e-9), 0.3 * sonic_margin)
            pressure_step = potential_step * state.pressure / 2
        temperature_step: Floats | float = _GAS_TEMPERATURE_STEP if self.fluid.is_gas else _LIQUID_TEMPERATURE_STEP
        with np.errstate(divide="ignore", over="ignore"):
            if self.fluid.thins_when_warm:
                thinning_per_kelvin = np.abs(self.fluid.log_viscosity_slope(state) * state.heat_capacity)
                temperature_step = np.fmin(temperature_step, _VISCOSITY_STEP / thinning_per_kelvin)
            # The temperature decays towards the ambient one, and a step may cover this fraction of the way.
            approach = np.minimum(temperature_step / np.abs(state.temperature - pipe.ambient_temperature), 1.0)
            thermal_length = -np.log1p(-approach) * state.heat_capacity / pipe.cooling
            if self._may_flash:
                # A step ends just past the start of boiling. From there on, the growth of the volume limits it.
                fall, gain = (either(room > 0, room, np.inf) for room in self.fluid.distance_to_boiling(state))
                fall_by_volume = np.minimum(_VOLUME_STEP, 0.3 * sonic_margin) / np.abs(state.compressibility)
                pressure_step = np.minimum(pressure_step, np.minimum(fall + 2e-4 * state.pressure, fall_by_volume))
                enthalpy_step = np.minimum(gain + 10.0, _VOLUME_STEP / np.abs(state.expansion))
                heating = pipe.cooling * np.maximum(pipe.ambient_temperature - state.temperature, 0.0)
                thermal_length = np.fmin(thermal_length, enthalpy_step / heating)
            return either(is_exhausted, np.inf, np.minimum(pressure_step * sonic_margin / gradient, thermal_length))

    def _step(
        self,
        pipe: PipeConstants,
        reference: State,
        start: State,
        potential: Floats,
        factor: Floats,
        length: Floats,
        grade: Floats,
        is_exhausted: Mask,
    ) -> _PipeStep:
        """Solve one step from `start` and its `potential`, with properties that are linear about `reference`."""
        fluid = self.fluid
        volume, heat_capacity, expansion = reference.volume, reference.heat_capacity, reference.expansion

        # The wall alone would make the enthalpy above that of the ambient temperature decay exponentially.
        throttling = heat_capacity * reference.joule_thomson  # −∂h/∂p at constant T
        excess = heat_capacity * (reference.temperature - pipe.ambient_temperature)
        if start is not reference:
            excess += throttling * (start.pressure - reference.pressure) + start.enthalpy - reference.enthalpy
        transfer_units = pipe.cooling * length / heat_capacity
        retained = _mean_decay(transfer_units)  # the fraction of an adiabatic change that survives the step
        relaxation = -excess * transfer_units * retained  # the heat that this decay brings
        lift = GRAVITY * grade * length  # g·Δz
        momentum_flux = pipe.flux**2 * volume
        loss = (factor / pipe.diameter + pipe.fittings_per_meter) * length * momentum_flux / 2

        # The fluid expands over the step by Δv/v = swelling − compressibility·Δp.
        if self.shukhov or fluid.has_constant_density:
            swelling = compressibility = mach_squared = np.zeros_like(loss)
        else:
            damping = 1 + retained * expansion * momentum_flux * volume  # a fluid that speeds up cools, and shrinks
            compressibility = (reference.compressibility + expansion * throttling * (1 - retained)) / damping
            swelling = either(is_exhausted, 0.0, expansion * (relaxation - retained * lift) / damping)
            mach_squared = np.minimum(momentum_flux * compressibility, CHOKED)

        # The balance of momentum gives the potential at the end.
        potential_per_pascal = fluid.potential_slope(reference.pressure)
        loss = loss * potential_per_pascal
        dynamic_loss = loss + potential_per_pascal * momentum_flux * swelling
        if fluid.is_gas:  # the weight of a column of gas is proportional to its pressure
            exponent = 2 * lift / (reference.pressure * volume)
            static_head = exponent * np.maximum(potential, 0.0)
            fall = (dynamic_loss + static_head) * _mean_decay(exponent)
        else:
            static_head = lift / volume
            fall = dynamic_loss + static_head
        end_potential = potential - fall / (1 - mach_squared)

        # The balance of energy gives the gain in enthalpy, at the end and as a mean over the step.
        pressure_change = fluid.pressure(end_potential) - start.pressure
        # This is `retained` as a mean over the step, for a change that builds up evenly.
        mean_retained = either(transfer_units < 1e-4, 0.5, (1 - retained) / (transfer_units + 1e-300))
        if self.shukhov:
            heat = relaxation
            kinetic_gain = swelling  # which is zero
            gain = relaxation - throttling * pressure_change
            mean_gain = -excess * (1 - retained) - throttling * pressure_change / 2
        else:
            kinetic_gain = momentum_flux * volume * np.minimum(swelling - compressibility * pressure_change, 0.5)
            adiabatic_gain = -lift - kinetic_gain
            heat = relaxation - (1 - retained) * (throttling * pressure_change + adiabatic_gain)
            gain = heat + adiabatic_gain
            if self.isothermal:  # its nodes are at the static temperature, so no heat is counted for the speed
                heat = heat - kinetic_gain
                kinetic_gain = 0 * kinetic_gain
            mean_gain = (
                -excess * (1 - retained)
                + mean_retained * adiabatic_gain
                + throttling * pressure_change * (mean_retained - 0.5)
            )
        any_exhausted = is_exhausted.any() if is_exhausted.ndim else is_exhausted  # `any` is slow on a scalar
        if any_exhausted:  # past the end of the pressure, only the size of the deficit matters
            heat = either(is_exhausted, 0.0, heat)
            kinetic_gain = either(is_exhausted, 0.0, kinetic_gain)
            transfer_units = either(is_exhausted, 0.0, transfer_units)
            gain = either(is_exhausted, -lift, gain)
            mean_gain = either(is_exhausted, 0.0, mean_gain)
        return _PipeStep(
            potential=end_potential,
            enthalpy=start.enthalpy + gain,
            mean_enthalpy=start.enthalpy + mean_gain,
            loss=loss,
            static_head=static_head,
            transfer_units=transfer_units,
            heat=heat,
            kinetic_gain=kinetic_gain,
            mach_squared=mach_squared,
            excess_enthalpy=excess,
        )

    def _increments(
        self,
        pipe: PipeConstants,
        mean: State,
        step: _PipeStep,
        factor: Floats,
        factor_slope: Floats | float,
        length: Floats,
        start_potential: Floats,
        is_exhausted: Mask,
        sums: PipeSums,
    ) -> PipeSums:
        """Return what one step adds to `sums`, the sums over the steps before it."""
        wall_fraction = factor / (factor + pipe.fittings_per_meter * pipe.diameter + 1e-300)  # of the loss
        acceleration_loss = either(is_exhausted, 0.0, step.mach_squared * (start_potential - step.potential))
        by_inlet = 0 * length
        if self.fluid.is_gas:
            real_gas_term = step.loss * (1 - mean.compressibility * mean.pressure) / 2
            by_inlet = either(is_exhausted, 0.0, (step.static_head + real_gas_term) / mean.pressure**2)
        elif self.fluid.can_boil:  # a boiling liquid swells as its pressure falls, and so loses more
            by_swelling = (step.static_head - step.loss) * mean.compressibility / (1 - step.mach_squared)
            by_inlet = either(is_exhausted, 0.0, by_swelling)
        # A change of the enthalpy at the start of the step fades to these fractions, as a mean and at the end.
        mean_decay = _mean_decay(step.transfer_units)
        end_decay = np.exp(-step.transfer_units)
        by_enthalpy = (step.loss - step.static_head) * mean.expansion
        if self.fluid.thins_when_warm:
            by_enthalpy = by_enthalpy - step.loss * factor_slope * wall_fraction * self.fluid.log_viscosity_slope(mean)
        mean_enthalpy_by_flow = sums.enthalpy_by_flow * mean_decay + step.excess_enthalpy * (mean_decay - end_decay)
        return PipeSums(
            friction=step.loss,
            flow_sensitivity=step.loss * (2 + factor_slope * wall_fraction) + 2 * np.maximum(acceleration_loss, 0.0),
            inlet_sensitivity=by_inlet,
            enthalpy_sensitivity=by_enthalpy * np.exp(-sums.transfer_units) * mean_decay,
            transfer_units=step.transfer_units,
            heat=step.heat,
            kinetic_energy=step.kinetic_gain,
            mass_per_area=length / mean.volume,
            enthalpy_by_flow=(
                sums.enthalpy_by_flow * (end_decay - 1) + step.excess_enthalpy * step.transfer_units * end_decay
            ),
            thermal_sensitivity=by_enthalpy * mean_enthalpy_by_flow,
        )

    def _extrapolated(self, mean: State, pressure: Floats, enthalpy: Floats) -> State:
        """Extrapolate a step's mean state to its end, well enough to size and predict the next step."""
        gain = enthalpy - mean.enthalpy
        ratio = pressure / mean.pressure
        temperature = mean.temperature + mean.joule_thomson * (pressure - mean.pressure) + gain / mean.heat_capacity
        swelling = mean.expansion * gain - mean.compressibility * mean.pressure * np.log(ratio)  # the change of ln v
        return mean._replace(
            pressure=pressure,
            enthalpy=enthalpy,
            temperature=temperature,
            volume=mean.volume * np.exp(np.minimum(swelling, math.log(1e6))),
            compressibility=mean.compressibility / ratio if self.fluid.is_gas else mean.compressibility,
        )

    def _exact_near_boiling(self, state: State) -> State:
        """Evaluate afresh the extrapolated states that are near boiling, since the properties' slopes jump there."""
        if self.fluid.is_far_from_boiling(state.pressure, state.enthalpy):
            return state
        fall, gain = self.fluid.distance_to_boiling(state)
        near_boiling = np.flatnonzero((fall < 0.05 * state.pressure) | (gain < 1e3))
        if not len(near_boiling):
            return state
        properties = np.array(state)
        properties[:, near_boiling] = self.fluid.state(state.pressure[near_boiling], state.enthalpy[near_boiling])
        return State(*properties)
