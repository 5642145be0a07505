"""The pressure that a valve takes from a liquid, a gas or a flashing liquid, and the flow at which it chokes.

    Δp  pressure drop, Pa           p₁  inlet pressure, Pa          v₁  specific volume at the inlet, m³/kg
    ṁ   mass flow, kg/s             k   the valve's `coefficient`, 1/m⁴, defined by Δp = k·v₁·ṁ² for a liquid

A valve with the flow coefficient Kv, in m³/s of water at a drop of 1 bar, has k = 100/Kv².
"""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.fluids.fluid import Fluid, State
from netsim.roots import find_root

_NEARLY_CHOKED = 0.9999  # the laws stop at this fraction of the choked flow, where their slope is still finite
_RATIO_TOLERANCE = 1e-14  # to which the pressure ratio in a flashing throat is solved


class Throttling(NamedTuple):
    """A valve's pressure drop. A flow beyond the choked one has the drop at which the valve chokes."""

    drop: Floats  # Pa
    slope: Floats  # ∂drop/∂ṁ
    choked_flow: Floats  # kg/s; it is infinite where the valve cannot choke


def liquid(coefficient: Floats, state: State, mass_flow: Floats) -> Throttling:
    """Return the drop of a liquid, Δp = k·v₁·ṁ².

    Source: IEC 60534-2-1, without its corrections for reducers. Range: turbulent flow that does not cavitate or flash.

    By the definition of Kv, a valve of 36 m³/h takes 1 bar from 10 kg/s of water:

    >>> from netsim.fluids.models.constant import ConstantLiquid
    >>> state = ConstantLiquid(1000.0, 1e-3, 4180.0, 0.0, 0.6).state(np.array([10e5]), np.array([1.2e6]))
    >>> round(liquid(100 / (36 / 3600) ** 2, state, 10.0).drop.item())
    100000
    """
    slope = 2 * coefficient * state.volume * mass_flow
    return Throttling(slope * mass_flow / 2, slope, np.full_like(slope, np.inf))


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


def cavitating(coefficient: Floats, state: State, mass_flow: Floats, choked_drop: Floats) -> Throttling:
    """Return the drop of a liquid that chokes once the drop reaches `choked_drop`, which `cavitation_drop` gives."""
    choked_flow = np.sqrt(choked_drop / np.maximum(coefficient * state.volume, 1e-300))
    return liquid(coefficient, state, np.minimum(mass_flow, choked_flow))._replace(choked_flow=choked_flow)


def follows_gas_law(state: State, fluid: Fluid) -> Mask:
    """Return the states that `gas` applies to: dry vapor, and any gas whose model lets it carry some condensate."""
    return np.full(len(state.pressure), True) if fluid.condenses else fluid.vapor_fraction(state) == 1


def gas_exponent(state: State) -> Floats:
    """Return the γ that `gas` uses: cp/cv, but no more than the isentropic exponent.

    The two are equal in an ideal gas. At very high pressure the isentropic exponent is far the larger, and near
    condensation cp/cv is. The larger one would overstate the flow in either case.
    """
    return np.minimum(np.fmax(state.heat_capacity_ratio, 1.0), state.isentropic_exponent)


def gas(coefficient: Floats, state: State, mass_flow: Floats, choke_ratio: Floats) -> Throttling:
    """Return the drop of a gas, which expands in the valve and chokes at x = x_choked.

        ṁ² = Y²·x·p₁/(k·v₁),   x = Δp/p₁,   Y = 1 − x/(3·x_choked),   x_choked = x_T·γ/1.4

    Y is the expansion factor, x_T the valve's `choke_ratio`, and γ the `gas_exponent`.
    Source: IEC 60534-2-1, without its corrections for reducers or laminar flow. Range: γ from 1.08 to 1.65.

    To let 0.5 kg/s of air at 300 K down from 10 to 7 bar with x_T = 0.7, `fluids.control_valve.size_control_valve_g`
    asks for a Kv of 11.236 m³/h. With that Kv, this law agrees with the drop of 3 bar to within 0.5 %:

    >>> from netsim.fluids.models.constant import IdealGas
    >>> state = IdealGas(0.029, 1003.5, 1.8e-5).state(np.array([10e5]), np.array([1003.5 * 300]))
    >>> round(gas(100 / (11.236 / 3600) ** 2, state, 0.5, 0.7).drop.item() / 1e5, 2)
    3.01
    """
    # With s = √(x/x_choked), the flow over the choked flow is 1.5·s·(1 − s²/3). That cubic has a closed-form root.
    pressure = state.pressure
    x_choked = choke_ratio * gas_exponent(state) / 1.4
    per_choked_flow = 1.5 * np.sqrt(coefficient * state.volume / (pressure * x_choked))
    # With a high x_T and a high exponent the pressure would be gone before the valve chokes, so x stops at 0.95.
    highest_s = np.sqrt(np.minimum(0.95 / x_choked, 1.0))
    highest_flow_ratio = np.minimum(1.5 * highest_s * (1 - highest_s**2 / 3), _NEARLY_CHOKED)
    s = 2 * np.sin(np.arcsin(np.minimum(per_choked_flow * mass_flow, highest_flow_ratio)) / 3)
    x_slope = 4 / 3 * x_choked * s / (1 - s**2) * per_choked_flow
    return Throttling(
        drop=x_choked * s**2 * pressure,
        slope=x_slope * pressure,
        choked_flow=highest_flow_ratio / np.maximum(per_choked_flow, 1e-300),
    )


def flashing(
    coefficient: Floats, state: State, mass_flow: Floats, fluid: Fluid, boiling_pressure: Floats
) -> Throttling:
    """Return the drop of a liquid that boils in the valve, with vapor and liquid in equilibrium and at one speed.

        k·ṁ² = ∫v·dp / v_throat²,   v = v₁·(1 + ω·(p_b/p − 1)) below p_b, and v = v₁ above it

    The integral runs from the throat's pressure up to p₁. p_b is the `boiling_pressure`, at which boiling starts.
    ω says how fast the mixture swells, and is taken from a flash to 0.9·p_b. The valve chokes where ṁ is greatest.

    Source: Leung's omega method. Range: pressures below half the critical one. A real liquid boils late in a short
    valve and so passes more, up to several times as much if it enters saturated.

    An ideal gas at constant enthalpy has ω = 1. With p_b = p₁ and r = p_throat/p₁, the law is then
    k·v₁·ṁ² = −p₁·r²·ln r. So r = 0.8 at k·v₁·ṁ² = 0.142812·p₁, and the greatest value is p₁/(2·e) = 0.184·p₁:

    >>> from netsim.fluids.models.constant import IdealGas
    >>> fluid = IdealGas(0.029, 1000.0, 1.8e-5)
    >>> state = fluid.state(np.array([1e6]), np.array([3e5]))
    >>> coefficient = 1e6 / state.volume  # which makes k·v₁ equal to p₁
    >>> drop, _, choked_flow = flashing(coefficient, state, 0.142812**0.5, fluid, state.pressure)
    >>> round(1 - drop.item() / 1e6, 5), round(choked_flow.item() ** 2, 3)
    (0.8, 0.184)
    """
    flashed = fluid.state(np.maximum(0.9 * boiling_pressure, fluid.lowest_pressure), state.enthalpy)
    omega = np.maximum(9 * (flashed.volume / state.volume - 1), 1e-6)
    subcooling = state.pressure - boiling_pressure

    # The unknown `ratio` is the throat's pressure over p_b. Flows are measured as k·v₁·ṁ², the drop that a liquid
    # would have, and are called "liquid drops" below.

    def expansion(ratio: Floats) -> tuple[Floats, Floats]:
        """Return v_throat/v₁ and ∫v·dp/v₁."""
        swelling = 1 + omega * (1 / ratio - 1)
        work = subcooling - boiling_pressure * (omega * np.log(ratio) + (omega - 1) * (1 - ratio))
        return swelling, work

    def liquid_drop_at(ratio: Floats) -> tuple[Floats, Floats]:
        """Return the liquid drop of the flow that passes, and how fast that falls as the ratio rises."""
        swelling, work = expansion(ratio)
        return work / swelling**2, boiling_pressure / swelling - 2 * work * omega / (ratio**2 * swelling**3)

    def choking_residual(ratio: Floats) -> tuple[Floats, Floats]:
        """Return that fall times ratio²·swelling³/p_b, which rises steadily through the same zero, and its slope."""
        swelling, work = expansion(ratio)
        return (ratio * swelling) ** 2 - 2 * omega * work / boiling_pressure, 2 * ratio * swelling**2

    unflashed = np.ones_like(omega)
    choked_ratio = find_root(choking_residual, unflashed, low=1e-3, high=1.0, atol=_RATIO_TOLERANCE)
    per_flow_squared = coefficient * state.volume
    choked_liquid_drop = np.maximum(_NEARLY_CHOKED**2 * liquid_drop_at(choked_ratio)[0], subcooling)
    liquid_drop = np.minimum(per_flow_squared * mass_flow**2, choked_liquid_drop)

    def flow_residual(ratio: Floats) -> tuple[Floats, Floats]:
        passing, fall = liquid_drop_at(ratio)
        return liquid_drop - passing, fall

    ratio = find_root(flow_residual, unflashed, low=choked_ratio, high=1.0, atol=_RATIO_TOLERANCE)
    fall = np.maximum(liquid_drop_at(ratio)[1], 1e-3 * boiling_pressure)
    return Throttling(
        drop=state.pressure - ratio * boiling_pressure,
        slope=2 * np.sqrt(per_flow_squared * liquid_drop) * boiling_pressure / fall,
        choked_flow=np.sqrt(choked_liquid_drop / per_flow_squared),
    )
