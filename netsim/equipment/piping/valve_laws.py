"""The pressure that a valve takes from a liquid, a gas or a flashing liquid, and the flow at which it chokes.

    Δp  pressure drop, Pa           p₁  inlet pressure, Pa          v₁  specific volume at the inlet, m³/kg
    ṁ   mass flow, kg/s             k   the valve's `coefficient`, 1/m⁴, defined by Δp = k·v₁·ṁ² for a liquid

A valve with the flow coefficient Kv, in m³/s of water at a drop of 1 bar, has k = 100/Kv².
"""

import math
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Mask, Matrix
from netsim.fluids.fluid import Fluid, State
from netsim.fluids.point_state import PointState, heat_capacity_ratio, isentropic_exponent, state_at
from netsim.kernels.dispatch import kernel, law
from netsim.kernels.scalar_math import larger, log, smaller, sqrt
from netsim.kernels.tables import put_column
from netsim.roots import Bounds, first_trial, next_trial

_NEARLY_CHOKED = 0.9999  # the laws stop at this fraction of the choked flow, where their slope is still finite
_RATIO_TOLERANCE = 1e-14  # to which the pressure ratio in a flashing throat is solved


class Throttling(NamedTuple):
    """A valve's pressure drop. A flow beyond the choked one has the drop at which the valve chokes."""

    drop: float  # Pa
    slope: float  # ∂drop/∂ṁ
    choked_flow: float  # kg/s; it is infinite where the valve cannot choke


@law
def liquid(coefficient: float, volume: float, mass_flow: float) -> Throttling:
    """Return the drop of a liquid, Δp = k·v₁·ṁ².

    Source: IEC 60534-2-1, without its corrections for reducers. Range: turbulent flow that does not cavitate or flash.

    By the definition of Kv, a valve of 36 m³/h takes 1 bar from 10 kg/s of water:

    >>> round(liquid(100 / (36 / 3600) ** 2, 1e-3, 10.0).drop)
    100000
    """
    slope = 2 * coefficient * volume * mass_flow
    return Throttling(slope * mass_flow / 2, slope, np.inf)


def cavitation_drop(state: State, fluid: Fluid, recovery_factor: Floats) -> Floats:
    """Return the drop at which a liquid chokes by cavitating in the valve's throat, in Pa.

        Δp_choked = F_L²·(p₁ − F_F·p_v),   F_F = 0.96 − 0.28·√(p_v/p_c)

    F_L is the valve's recovery factor, p_v the liquid's vapor pressure and p_c its critical pressure. Where the fluid
    model has no critical pressure F_F is 0.96, which is right for a liquid far below its critical point.
    Source: IEC 60534-2-1. Range: turbulent flow, with no vapor at the inlet.

    For water at 10 bar with p_v = 1 bar and F_L = 0.9, `fluids.control_valve.control_valve_choke_P_l` gives an outlet
    pressure of 2.662 bar, which is a drop of 7.338 bar:

    >>> from netsim.fluids.models.constant import ConstantLiquid
    >>> water = ConstantLiquid(958.0, 2.8e-4, 4216.0, 1e5, 0.68)
    >>> water.critical_pressure = 220.64e5
    >>> round(cavitation_drop(water.state(np.array([10e5]), np.array([1.57e6])), water, 0.9).item() / 1e5, 3)
    7.338
    """
    vapor_pressure = np.minimum(fluid.vapor_pressure(state.temperature), state.pressure)
    critical_ratio_factor = 0.96 - 0.28 * np.sqrt(vapor_pressure / fluid.critical_pressure)
    return np.asarray(recovery_factor**2 * (state.pressure - critical_ratio_factor * vapor_pressure))


@law
def cavitating(coefficient: float, volume: float, mass_flow: float, choked_drop: float) -> Throttling:
    """Return the drop of a liquid that chokes once the drop reaches `choked_drop`, which `cavitation_drop` gives."""
    choked_flow = sqrt(choked_drop / larger(coefficient * volume, 1e-300))
    drop, slope, _ = liquid(coefficient, volume, smaller(mass_flow, choked_flow))
    return Throttling(drop, slope, choked_flow)


def follows_gas_law(state: State, fluid: Fluid) -> Mask:
    """Return the states that `gas` applies to: dry vapor, and any gas whose model lets it carry some condensate."""
    return np.full(len(state.pressure), True) if fluid.condenses else fluid.vapor_fraction(state) == 1


@law
def gas_exponent(state: PointState) -> float:
    """Return the γ that `gas` uses: cp/cv, but no more than the isentropic exponent.

    The two are equal in an ideal gas. At very high pressure the isentropic exponent is far the larger, and near
    condensation cp/cv is. The larger one would overstate the flow in either case.
    """
    ratio = heat_capacity_ratio(state)
    return smaller(ratio if ratio > 1 else 1.0, isentropic_exponent(state))


@kernel
def gas_exponents(states: Matrix) -> Matrix:
    """Return rows of cp/cv, of the isentropic exponent and of the `gas_exponent`."""
    table = np.empty((3, states.shape[1]))
    for unit in range(states.shape[1]):
        state = state_at(states, unit)
        put_column(table, unit, (heat_capacity_ratio(state), isentropic_exponent(state), gas_exponent(state)))
    return table


@law
def gas(coefficient: float, state: PointState, mass_flow: float, choke_ratio: float) -> Throttling:
    """Return the drop of a gas, which expands in the valve and chokes at x = x_choked.

        ṁ² = Y²·x·p₁/(k·v₁),   x = Δp/p₁,   Y = 1 − x/(3·x_choked),   x_choked = x_T·γ/1.4

    Y is the expansion factor, x_T the valve's `choke_ratio`, and γ the `gas_exponent`.
    Source: IEC 60534-2-1, without its corrections for reducers or laminar flow. Range: γ from 1.08 to 1.65.

    To let 0.5 kg/s of air at 300 K down from 10 to 7 bar with x_T = 0.7, `fluids.control_valve.size_control_valve_g`
    asks for a Kv of 11.236 m³/h. With that Kv, this law agrees with the drop of 3 bar to within 0.5 %:

    >>> from netsim.fluids.models.constant import IdealGas
    >>> state = IdealGas(0.029, 1003.5, 1.8e-5).state_table(np.array([10e5]), np.array([1003.5 * 300]))
    >>> round(float(gas(100 / (11.236 / 3600) ** 2, state_at(state, 0), 0.5, 0.7).drop) / 1e5, 2)
    3.01
    """
    # With s = √(x/x_choked), the flow over the choked flow is 1.5·s·(1 − s²/3). That cubic has a closed-form root.
    pressure = state.pressure
    x_choked = choke_ratio * gas_exponent(state) / 1.4
    per_choked_flow = 1.5 * sqrt(coefficient * state.volume / (pressure * x_choked))
    # With a high x_T and a high exponent the pressure would be gone before the valve chokes, so x stops at 0.95.
    highest_s = sqrt(smaller(0.95 / x_choked, 1.0))
    highest_flow_ratio = smaller(1.5 * highest_s * (1 - highest_s**2 / 3), _NEARLY_CHOKED)
    s = 2 * math.sin(math.asin(smaller(per_choked_flow * mass_flow, highest_flow_ratio)) / 3)
    x_slope = 4 / 3 * x_choked * s / (1 - s**2) * per_choked_flow
    return Throttling(
        x_choked * s**2 * pressure, x_slope * pressure, highest_flow_ratio / larger(per_choked_flow, 1e-300)
    )


def swelling_rates(state: State, fluid: Fluid, boiling_pressure: Floats) -> Floats:
    """Return the ω of `flashing`, from a flash to nine tenths of the pressure at which boiling starts."""
    flashed = fluid.state(np.maximum(0.9 * boiling_pressure, fluid.lowest_pressure), state.enthalpy)
    return np.maximum(9 * (flashed.volume / state.volume - 1), 1e-6)


@law
def _throat(
    ratio: float, omega: float, boiling_pressure: float, subcooling: float
) -> tuple[float, float, float, float]:
    """Return v_throat/v₁ and ∫v·dp/v₁, where the throat's pressure is `ratio` times p_b.

    Then follows the flow that passes, as the drop k·v₁·ṁ² that a liquid would have, and how fast that "liquid drop"
    falls as the ratio rises.
    """
    swelling = 1 + omega * (1 / ratio - 1)
    work = subcooling - boiling_pressure * (omega * log(ratio) + (omega - 1) * (1 - ratio))
    return (
        swelling,
        work,
        work / swelling**2,
        boiling_pressure / swelling - 2 * work * omega / (ratio**2 * swelling**3.0),
    )


@law
def flashing(
    per_flow_squared: float, pressure: float, mass_flow: float, boiling_pressure: float, omega: float
) -> Throttling:
    """Return the drop of a liquid that boils in the valve, with vapor and liquid in equilibrium and at one speed.

        k·ṁ² = ∫v·dp / v_throat²,   v = v₁·(1 + ω·(p_b/p − 1)) below p_b, and v = v₁ above it

    The integral runs from the throat's pressure up to p₁. p_b is the `boiling_pressure`, at which boiling starts.
    ω says how fast the mixture swells, and `per_flow_squared` is k·v₁. The valve chokes where ṁ is greatest.

    Source: Leung's omega method. Range: pressures below half the critical one. A real liquid boils late in a short
    valve and so passes more, up to several times as much if it enters saturated.

    An ideal gas at constant enthalpy has ω = 1. With p_b = p₁ and r = p_throat/p₁, the law is then
    k·v₁·ṁ² = −p₁·r²·ln r. So r = 0.8 at k·v₁·ṁ² = 0.142812·p₁, and the greatest value is p₁/(2·e) = 0.184·p₁:

    >>> drop, _, choked_flow = flashing(1e6, 1e6, 0.142812**0.5, boiling_pressure=1e6, omega=1.0)
    >>> round(1 - float(drop) / 1e6, 5), round(float(choked_flow) ** 2, 3)
    (0.8, 0.184)
    """
    subcooling, bounds = pressure - boiling_pressure, Bounds(1e-3, 1.0, _RATIO_TOLERANCE, 0.0, np.inf, 100)
    choking = first_trial(1.0, bounds)
    while choking.steps_left:
        # The residual is the fall of the liquid drop times ratio²·swelling³/p_b, which rises steadily through its zero.
        ratio = choking.root
        swelling, work, _, _ = _throat(ratio, omega, boiling_pressure, subcooling)
        residual = (ratio * swelling) ** 2 - 2 * omega * work / boiling_pressure
        choking = next_trial(choking, residual, 2 * ratio * swelling**2, bounds)
    most = larger(_NEARLY_CHOKED**2 * _throat(choking.root, omega, boiling_pressure, subcooling)[2], subcooling)
    liquid_drop = smaller(per_flow_squared * mass_flow**2, most)

    bounds = Bounds(choking.root, 1.0, _RATIO_TOLERANCE, 0.0, np.inf, 100)
    search = first_trial(1.0, bounds)
    while search.steps_left:
        _, _, passing, fall = _throat(search.root, omega, boiling_pressure, subcooling)
        search = next_trial(search, liquid_drop - passing, fall, bounds)
    fall = larger(_throat(search.root, omega, boiling_pressure, subcooling)[3], 1e-3 * boiling_pressure)
    slope = 2 * sqrt(per_flow_squared * liquid_drop) * boiling_pressure / fall
    return Throttling(pressure - search.root * boiling_pressure, slope, sqrt(most / per_flow_squared))
