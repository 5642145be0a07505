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
The laws here are for one pipe. `pipe_march.py` runs them over many, and asks the fluid for its states.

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
from typing import Any, NamedTuple

import numpy as np

from netsim.equipment.piping.friction import Duct, darcy_factor
from netsim.fluids.point_state import PointState
from netsim.kernels.dispatch import law
from netsim.kernels.scalar_math import exp, expm1, larger, log, log1p, smaller, sqrt
from netsim.units.constants import GRAVITY

Numbers = Any  # one number in the laws here, and elsewhere an array with an entry for each pipe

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
_LARGEST_SWELLING = math.log(1e6)


class PipeOptions(NamedTuple):
    """What a group of pipes shares: its choice of laws, and the nature of its fluid."""

    friction_law: int
    turns_laminar: bool  # the friction law gives way to 64/Re at a low flow
    shukhov: bool  # T only decays to the ambient, with no Joule-Thomson, height or kinetic term
    isothermal: bool
    is_uniform: bool  # neither the density nor the wall's resistance changes along a pipe
    has_varying_wall: bool  # its resistance depends on the fluid's state
    has_constant_density: bool
    is_gas: bool
    may_flash: bool  # the fluid is a liquid that can start to boil on the way
    lowest_potential: float


class PipeConstants(NamedTuple):
    """What stays the same along each pipe. Only `cooling` is renewed, where the wall depends on the fluid's state."""

    diameter: Numbers
    coefficient: Numbers  # the friction law's parameter; with no law, the Darcy factor itself
    fittings_per_meter: Numbers  # ΣK/L
    flux: Numbers  # G
    cooling: Numbers  # U·π·D/ṁ, in J/(kg·K) for each meter
    ambient_temperature: Numbers
    longest_step: Numbers  # m
    molar_mass: Numbers


class PipeSums(NamedTuple):
    """Sums over the steps of each pipe. Losses are in units of potential, and energies are in J/kg.

    The sensitivities only give the solver its slopes, so they are approximate.
    """

    friction: Numbers  # the loss to the wall and the fittings
    flow_sensitivity: Numbers  # ∂loss/∂ln ṁ
    inlet_sensitivity: Numbers  # −ln(∂π_out/∂π_in)
    enthalpy_sensitivity: Numbers  # ∂loss/∂h_in
    transfer_units: Numbers  # NTU = U·π·D·L/(ṁ·cp)
    heat: Numbers  # into the fluid
    kinetic_energy: Numbers  # G²·v²/2 at the point reached
    mass_per_area: Numbers  # the fluid in the pipe, in kg for each m² of bore
    enthalpy_by_flow: Numbers  # ∂h/∂ln ṁ: a larger flow keeps more of its heat
    thermal_sensitivity: Numbers  # what that change of enthalpy adds to ∂loss/∂ln ṁ


class Stretch(NamedTuple):
    """Where a step starts, and how far it goes."""

    start: PointState  # static
    potential: float
    length: float
    grade: float  # dz/dx
    is_exhausted: bool  # the pressure has run out or the flow has choked, so accuracy is of no use


class PipeStep(NamedTuple):
    """The result of one step. Losses are in units of potential, and energies are in J/kg."""

    potential: float  # at the end of the step
    enthalpy: float  # static, at the end of the step
    mean_enthalpy: float
    loss: float  # to the wall and the fittings
    static_head: float  # the loss to the weight of the fluid
    transfer_units: float
    heat: float
    kinetic_gain: float
    mach_squared: float
    excess_enthalpy: float  # at the start of the step, above that at the ambient temperature


@law
def pressure_at(options: PipeOptions, potential: float) -> float:
    """Return the pressure at which to evaluate the fluid, which is never less than its model's lowest."""
    kept = larger(potential, options.lowest_potential)
    return sqrt(kept) if options.is_gas else kept


@law
def _mean_decay(exponent: float) -> float:
    """Return (1 − exp(−a))/a, which is the mean of exp(−a·s) as s goes from 0 to 1."""
    return -expm1(-exponent) / exponent if exponent else 1.0


@law
def velocity(flux: float, volume: float, expansion: float) -> float:
    """Return the velocity u in m/s at a mass flux G, given v and ∂ln v/∂h at the static pressure and total enthalpy h.

    The moving fluid has only the enthalpy h − u²/2, and so is denser than that state. This solves u = G·v(h − u²/2)
    with v linear in h, which is exact for an ideal gas.

    Air at 300 K when at rest is at 280 K when it moves at 200 m/s, with cp = 1000 J/(kg·K). At 1 bar, G = u·p/(R·T):

    >>> gas_constant = 8.314462618 / 0.029
    >>> round(float(velocity(200 * 1e5 / (gas_constant * 280), gas_constant * 300 / 1e5, 1 / 300e3)), 3)
    200.0
    """
    first_estimate = flux * volume
    return 2 * first_estimate / (1 + sqrt(1 + 2 * larger(expansion, 0.0) * first_estimate * first_estimate))


@law
def entering(options: PipeOptions, flux: float, total: PointState) -> tuple[PointState, float]:
    """Return the state of the moving fluid, extrapolated from the one at its total enthalpy, and its kinetic energy."""
    if options.shukhov or options.isothermal or options.has_constant_density:
        return total, 0.0
    speed = velocity(flux, total.volume, total.expansion)
    kinetic_energy = speed * speed / 2
    shrinkage = 1 - total.expansion * kinetic_energy
    moving = PointState(
        total.pressure,
        total.enthalpy - kinetic_energy,
        total.temperature - kinetic_energy / total.heat_capacity,
        total.volume * shrinkage,
        total.viscosity,
        total.heat_capacity,
        total.joule_thomson,
        total.compressibility,
        total.expansion / shrinkage,
    )
    return moving, kinetic_energy


@law
def friction(options: PipeOptions, pipe: PipeConstants, state: PointState) -> tuple[float, float]:
    """Return the Darcy factor f at a state, and its slope ∂ln f/∂ln ṁ."""
    duct = Duct(pipe.diameter, pipe.coefficient, state.viscosity, state.volume, pipe.molar_mass)
    return darcy_factor(options.friction_law, options.turns_laminar, pipe.flux * pipe.diameter / state.viscosity, duct)


@law
def mach_squared_at(options: PipeOptions, pipe: PipeConstants, state: PointState) -> float:
    """Return −G²·dv/dp, which reaches one where the flow chokes.

    That is at the speed of sound, or in an isothermal pipe at the isothermal speed of sound.
    """
    if options.shukhov or options.has_constant_density:
        return 0.0
    momentum_flux: float = pipe.flux * pipe.flux * state.volume
    if pipe.cooling > INSTANT_COOLING:
        return momentum_flux * (state.compressibility + state.expansion * state.heat_capacity * state.joule_thomson)
    return momentum_flux * state.compressibility / (1 + state.expansion * momentum_flux * state.volume)


@law
def accurate_length(
    options: PipeOptions,
    pipe: PipeConstants,
    state: PointState,
    potential_ratio: float,
    factor: float,
    grade: float,
    mach_squared: float,
    log_viscosity_slope: float,
    distance_to_boiling: tuple[float, float],
) -> float:
    """Return the length over which the properties change by no more than one step allows.

    `potential_ratio` is the potential over that at the inlet, `factor` the Darcy factor, and `log_viscosity_slope`
    ∂ln μ/∂h. `distance_to_boiling` is how far the pressure may fall, and the enthalpy rise, before a liquid boils.
    """
    gradient = (factor / pipe.diameter + pipe.fittings_per_meter) * pipe.flux * pipe.flux * state.volume / 2
    gradient += GRAVITY * abs(grade) / state.volume
    sonic_margin = larger(1 - mach_squared, 1 - CHOKED)  # acceleration divides the gradient by this
    pressure_step, temperature_step = _PRESSURE_STEP, _LIQUID_TEMPERATURE_STEP
    if options.is_gas:
        # Once most of the pressure is gone, errors weigh little against the whole loss.
        potential_step = smaller(_POTENTIAL_STEP / sqrt(abs(potential_ratio) + 1e-9), 0.3 * sonic_margin)
        pressure_step, temperature_step = potential_step * state.pressure / 2, _GAS_TEMPERATURE_STEP
    if abs(log_viscosity_slope * state.heat_capacity) * temperature_step > _VISCOSITY_STEP:
        temperature_step = _VISCOSITY_STEP / abs(log_viscosity_slope * state.heat_capacity)
    # The temperature decays towards the ambient one, and a step may cover this fraction of the way.
    approach = temperature_step / abs(state.temperature - pipe.ambient_temperature)
    thermal_length = np.inf if approach >= 1 else -log1p(-approach) * state.heat_capacity / pipe.cooling
    if options.may_flash:
        # A step ends just past the start of boiling. From there on, the growth of the volume limits it.
        fall, gain = distance_to_boiling
        pressure_step = smaller(pressure_step, smaller(_VOLUME_STEP, 0.3 * sonic_margin) / abs(state.compressibility))
        if fall > 0:
            pressure_step = smaller(pressure_step, fall + 2e-4 * state.pressure)
        enthalpy_step = smaller(gain + 10.0 if gain > 0 else np.inf, _VOLUME_STEP / abs(state.expansion))
        heating = pipe.cooling * larger(pipe.ambient_temperature - state.temperature, 0.0)
        if enthalpy_step / heating < thermal_length:
            thermal_length = enthalpy_step / heating
    return smaller(pressure_step * sonic_margin / gradient, thermal_length)


@law
def solve_step(
    options: PipeOptions, pipe: PipeConstants, stretch: Stretch, reference: PointState, factor: float
) -> PipeStep:
    """Solve one step, with properties that are linear about `reference`."""
    start, potential, length, grade, is_exhausted = stretch
    volume, heat_capacity, expansion = reference.volume, reference.heat_capacity, reference.expansion

    # The wall alone would make the enthalpy above that of the ambient temperature decay exponentially.
    throttling = heat_capacity * reference.joule_thomson  # −∂h/∂p at constant T
    excess = heat_capacity * (reference.temperature - pipe.ambient_temperature)
    excess += throttling * (start.pressure - reference.pressure) + start.enthalpy - reference.enthalpy
    transfer_units = pipe.cooling * length / heat_capacity
    retained = _mean_decay(transfer_units)  # the fraction of an adiabatic change that survives the step
    relaxation = -excess * transfer_units * retained  # the heat that this decay brings
    lift = GRAVITY * grade * length  # g·Δz
    momentum_flux = pipe.flux * pipe.flux * volume
    loss = (factor / pipe.diameter + pipe.fittings_per_meter) * length * momentum_flux / 2

    # The fluid expands over the step by Δv/v = swelling − compressibility·Δp.
    if options.shukhov or options.has_constant_density:
        swelling = compressibility = mach_squared = 0.0
    else:
        damping = 1 + retained * expansion * momentum_flux * volume  # a fluid that speeds up cools, and shrinks
        compressibility = (reference.compressibility + expansion * throttling * (1 - retained)) / damping
        swelling = 0.0 if is_exhausted else expansion * (relaxation - retained * lift) / damping
        mach_squared = smaller(momentum_flux * compressibility, CHOKED)

    # The balance of momentum gives the potential at the end.
    potential_per_pascal = 2 * reference.pressure if options.is_gas else 1.0
    loss = loss * potential_per_pascal
    dynamic_loss = loss + potential_per_pascal * momentum_flux * swelling
    if options.is_gas:  # the weight of a column of gas is proportional to its pressure
        exponent = 2 * lift / (reference.pressure * volume)
        static_head = exponent * larger(potential, 0.0)
        fall = (dynamic_loss + static_head) * _mean_decay(exponent)
    else:
        static_head = lift / volume
        fall = dynamic_loss + static_head
    end_potential = potential - fall / (1 - mach_squared)

    # The balance of energy gives the gain in enthalpy, at the end and as a mean over the step.
    pressure_change = pressure_at(options, end_potential) - start.pressure
    # This is `retained` as a mean over the step, for a change that builds up evenly.
    mean_retained = 0.5 if transfer_units < 1e-4 else (1 - retained) / transfer_units
    if options.shukhov:
        heat = relaxation
        kinetic_gain = 0.0
        gain = relaxation - throttling * pressure_change
        mean_gain = -excess * (1 - retained) - throttling * pressure_change / 2
    else:
        kinetic_gain = momentum_flux * volume * smaller(swelling - compressibility * pressure_change, 0.5)
        adiabatic_gain = -lift - kinetic_gain
        heat = relaxation - (1 - retained) * (throttling * pressure_change + adiabatic_gain)
        gain = heat + adiabatic_gain
        if options.isothermal:  # its nodes are at the static temperature, so no heat is counted for the speed
            heat = heat - kinetic_gain
            kinetic_gain = 0.0
        mean_gain = (
            -excess * (1 - retained)
            + mean_retained * adiabatic_gain
            + throttling * pressure_change * (mean_retained - 0.5)
        )
    if is_exhausted:  # past the end of the pressure, only the size of the deficit matters
        heat, kinetic_gain, transfer_units, gain, mean_gain = 0.0, 0.0, 0.0, -lift, 0.0
    return PipeStep(
        end_potential,
        start.enthalpy + gain,
        start.enthalpy + mean_gain,
        loss,
        static_head,
        transfer_units,
        heat,
        kinetic_gain,
        mach_squared,
        excess,
    )


@law
def with_step(
    options: PipeOptions,
    pipe: PipeConstants,
    sums: PipeSums,
    stretch: Stretch,
    step: PipeStep,
    mean: PointState,
    wall_friction: tuple[float, float],
    log_viscosity_slope: float,
) -> PipeSums:
    """Return the sums with one more step. `wall_friction` is the Darcy factor and its slope, at the mean state."""
    factor, factor_slope = wall_friction
    wall_slope = factor_slope * factor / (factor + pipe.fittings_per_meter * pipe.diameter + 1e-300)
    acceleration_loss = by_inlet = 0.0
    if not stretch.is_exhausted:
        acceleration_loss = larger(step.mach_squared * (stretch.potential - step.potential), 0.0)
        if options.is_gas:
            real_gas_term = step.loss * (1 - mean.compressibility * mean.pressure) / 2
            by_inlet = (step.static_head + real_gas_term) / (mean.pressure * mean.pressure)
        elif options.may_flash:  # a boiling liquid swells as its pressure falls, and so loses more
            by_inlet = (step.static_head - step.loss) * mean.compressibility / (1 - step.mach_squared)
    # A change of the enthalpy at the start of the step fades to these fractions, as a mean and at the end.
    mean_decay, end_decay = _mean_decay(step.transfer_units), decay(step.transfer_units)
    by_enthalpy = (step.loss - step.static_head) * mean.expansion - step.loss * wall_slope * log_viscosity_slope
    mean_enthalpy_by_flow = sums.enthalpy_by_flow * mean_decay + step.excess_enthalpy * (mean_decay - end_decay)
    return PipeSums(
        sums.friction + step.loss,
        sums.flow_sensitivity + step.loss * (2 + wall_slope) + 2 * acceleration_loss,
        sums.inlet_sensitivity + by_inlet,
        sums.enthalpy_sensitivity + by_enthalpy * decay(sums.transfer_units) * mean_decay,
        sums.transfer_units + step.transfer_units,
        sums.heat + step.heat,
        sums.kinetic_energy + step.kinetic_gain,
        sums.mass_per_area + stretch.length / mean.volume,
        (sums.enthalpy_by_flow + step.excess_enthalpy * step.transfer_units) * end_decay,
        sums.thermal_sensitivity + by_enthalpy * mean_enthalpy_by_flow,
    )


@law
def decay(exponent: float) -> float:
    """Return exp(−a). Most pipes exchange no heat, so that case is kept quick."""
    return exp(-exponent) if exponent else 1.0


@law
def extrapolated(options: PipeOptions, mean: PointState, pressure: float, enthalpy: float) -> PointState:
    """Extrapolate a step's mean state to its end, well enough to size and predict the next step."""
    gain, ratio = enthalpy - mean.enthalpy, pressure / mean.pressure
    swelling = mean.expansion * gain - mean.compressibility * mean.pressure * log(ratio)  # the change of ln v
    return PointState(
        pressure,
        enthalpy,
        mean.temperature + mean.joule_thomson * (pressure - mean.pressure) + gain / mean.heat_capacity,
        mean.volume * exp(smaller(swelling, _LARGEST_SWELLING)),
        mean.viscosity,
        mean.heat_capacity,
        mean.joule_thomson,
        mean.compressibility / ratio if options.is_gas else mean.compressibility,
        mean.expansion,
    )
