"""The work of compressing a gas."""

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.fluids.fluid import Fluid, State
from netsim.units.constants import GAS_CONSTANT

_LOG_STEP = 0.5  # of ln p in one Runge-Kutta step; the error in the work stays near 1e-5


def path_work(fluid: Fluid, inlet: State, log_ratio: Floats, efficiency: Floats | float) -> Floats:
    """Return the enthalpy rise along dh = v·dp/η, the definition of polytropic efficiency. η = 1 is the isentrope."""
    work = np.zeros_like(log_ratio)
    rows = np.flatnonzero(log_ratio > 0)
    state, left, fluid = inlet.take(rows), log_ratio[rows], fluid.take(rows)
    inverse = np.broadcast_to(1 / efficiency, work.shape)[rows]
    while len(rows):
        step = np.minimum(left, _LOG_STEP)
        start, scale = state.enthalpy, step * inverse
        middle, end = state.pressure * np.exp(step / 2), state.pressure * np.exp(step)
        first = scale * state.pressure * state.volume
        second = scale * middle * fluid.state(middle, start + first / 2).volume
        third = scale * middle * fluid.state(middle, start + second / 2).volume
        fourth = scale * end * fluid.state(end, start + third).volume
        gain = (first + 2 * (second + third) + fourth) / 6
        work[rows] += gain
        going = left > _LOG_STEP
        rows, left, inverse = rows[going], (left - step)[going], inverse[going]
        if len(rows):
            fluid = fluid.take(going)
            state = fluid.state(end[going], (start + gain)[going])
    return work


def average_z_work(
    fluid: Fluid, inlet: State, log_ratio: Floats, polytropic: Floats | float, isentropic: Floats | float
) -> tuple[Floats, Floats]:
    """Return the work and the outlet enthalpy by the handbook formulas, with k = (γ − 1)/γ. One efficiency is 1.

        rise = (r^(k/η_polytropic) − 1)/η_isentropic,   T₂ = T₁·(1 + rise),   w = (Z₁ + Z₂)/2 · R·T₁/M · rise/k

    γ is the fluid's constant ratio if it has one, else its ideal-gas value at the inlet temperature. The two results
    are not tied by an energy balance.
    """
    exponent: Floats | float = 1 - 1 / fluid.heat_capacity_ratio
    if np.isnan(fluid.heat_capacity_ratio).any():
        thin = np.full_like(log_ratio, 1e3)
        ideal = fluid.state(thin, fluid.enthalpy(thin, inlet.temperature))
        exponent = GAS_CONSTANT / fluid.molar_mass / ideal.heat_capacity
    rise = np.expm1(exponent / polytropic * log_ratio) / isentropic
    pressure = inlet.pressure * np.exp(log_ratio)
    outlet = fluid.state(pressure, fluid.enthalpy(pressure, inlet.temperature * (1 + rise)))
    mean = (inlet.pressure * inlet.volume + pressure * outlet.volume / (1 + rise)) / 2
    return mean * rise / exponent, outlet.enthalpy


def mechanical_loss(columns: Columns, gas_power: Floats) -> Floats:
    """Return the loss in bearings and seals of all units: a given power, or Scheel's P^0.4 with both in kW."""
    units = columns["units"]
    if "mechanical_loss" in columns.words:
        return np.asarray(units * 1000 * (np.maximum(gas_power, 0.0) / (1000 * units)) ** 0.4)
    return units * columns.get("mechanical_loss", 0.0) * (gas_power > 0)


def path_efficiency(fluid: Fluid, inlet: State, outlet: State) -> Floats:
    """Return the polytropic efficiency whose path leads from one state to the other, by the secant method on 1/η."""
    log_ratio, work = np.log(outlet.pressure / inlet.pressure), outlet.enthalpy - inlet.enthalpy
    before, reached_before = np.ones_like(work), path_work(fluid, inlet, log_ratio, 1.0)
    inverse = np.clip(work / reached_before, 0.5, 3.0) + 0.01
    for _ in range(30):
        reached = path_work(fluid, inlet, log_ratio, 1 / inverse)
        moving = np.abs(reached - work) > 1e-11 * work
        if not moving.any():
            break
        step = np.where(moving, (work - reached) * (inverse - before) / (reached - reached_before), 0.0)
        before, reached_before, inverse = inverse, reached, np.clip(inverse + step, 0.1, 50.0)
    return 1 / inverse


def polytropic_head(inlet: State, outlet: State) -> tuple[Floats, Floats]:
    """Return H = n/(n − 1)·(p₂·v₂ − p₁·v₁) and n = ln(p₂/p₁)/ln(v₁/v₂), for a path on which p·vⁿ is constant."""
    from scipy.special import exprel

    log_ratio, shrinking = np.log(outlet.pressure / inlet.pressure), np.log(inlet.volume / outlet.volume)
    return inlet.pressure * inlet.volume * log_ratio * exprel(log_ratio - shrinking), log_ratio / shrinking


def schultz_factor(fluid: Fluid, inlet: State, pressure: Floats) -> tuple[Floats, Floats]:
    """Return f, which makes `polytropic_head` exact along the isentrope (ASME PTC 10-1997), and the isentropic work."""
    work = path_work(fluid, inlet, np.log(pressure / inlet.pressure), 1.0)
    return work / polytropic_head(inlet, fluid.state(pressure, inlet.enthalpy + work))[0], work


def gas_power_within(columns: Columns, shaft_power: Floats) -> Floats:
    """Return the gas power that a shaft power leaves, after the mechanical loss and any mechanical efficiency."""
    gas_power, efficiency = shaft_power, columns.get("mechanical_efficiency", 1.0)
    for _ in range(20 if "mechanical_loss" in columns.words else 1):
        gas_power = np.maximum(shaft_power - mechanical_loss(columns, gas_power), 1e-3 * shaft_power) * efficiency
    return gas_power
