"""The work of compressing a gas."""

import numpy as np

from netsim.arrays import Floats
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
