"""The pressure that a restriction takes. Its coefficient k is that of Δp = k·v·ṁ² for a liquid."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.fluids.fluid import Fluid, State

_KNEE = 0.9999  # of the choked flow


class Throttling(NamedTuple):
    """The loss up to the point of choking, and how far past that point the flow is."""

    drop: Floats  # Pa
    slope: Floats  # ∂drop/∂ṁ
    choked_flow: Floats  # infinite where it cannot choke


def liquid(coefficient: Floats, state: State, mass_flow: Floats) -> Throttling:
    slope = 2 * coefficient * state.volume * mass_flow
    return Throttling(slope * mass_flow / 2, slope, np.full_like(slope, np.inf))


def cavitation_drop(state: State, fluid: Fluid, recovery_factor: Floats) -> Floats:
    """Return the loss at which a liquid chokes by cavitating in the throat, by IEC 60534-2-1:

        Δp_choked = F_L²·(p₁ − F_F·p_v),   F_F = 0.96 − 0.28·√(p_v/p_critical)

    Where the model has no critical pressure, F_F is 0.96, which is right for a liquid far below its critical point.
    """
    vapor_pressure = np.minimum(fluid.vapor_pressure(state.temperature), state.pressure)
    factor = 0.96 - 0.28 * np.sqrt(vapor_pressure / fluid.critical_pressure)
    return np.asarray(recovery_factor**2 * (state.pressure - factor * vapor_pressure))


def cavitating(coefficient: Floats, state: State, mass_flow: Floats, choked_drop: Floats) -> Throttling:
    """The liquid's law, up to the flow that takes `choked_drop`."""
    choked_flow = np.sqrt(choked_drop / np.maximum(coefficient * state.volume, 1e-300))
    return liquid(coefficient, state, np.minimum(mass_flow, choked_flow))._replace(choked_flow=choked_flow)


def gas_exponent(state: State) -> Floats:
    """Return γ for the gas law: cp/cv, but no more than the isentropic exponent.

    The two are one in an ideal gas. At very high pressure the isentropic exponent is far the larger, and near
    condensation cp/cv is; either would then overstate the flow.
    """
    return np.minimum(np.fmax(state.heat_capacity_ratio, 1.0), state.isentropic_exponent)


def gas(coefficient: Floats, state: State, mass_flow: Floats, choke_ratio: Floats) -> Throttling:
    """IEC 60534-2-1, without its corrections for reducers or laminar flow:

    ṁ² = Y²·x·p₁/(k·v₁),   x = Δp/p₁,   Y = 1 − x/(3·x_choked),   x_choked = x_T·γ/1.4

    Range: γ from 1.08 to 1.65.
    """
    pressure = state.pressure
    critical = choke_ratio * gas_exponent(state) / 1.4
    per_flow = 1.5 * np.sqrt(coefficient * state.volume / (pressure * critical))
    # With a high x_T and a high exponent, the pressure would be gone before it chokes.
    highest = np.sqrt(np.minimum(0.95 / critical, 1.0))
    knee = np.minimum(1.5 * highest * (1 - highest**2 / 3), _KNEE)
    root = 2 * np.sin(np.arcsin(np.minimum(per_flow * mass_flow, knee)) / 3)  # √(x/x_choked), from the cubic
    slope = 4 / 3 * critical * root / (1 - root**2) * per_flow
    return Throttling(critical * root**2 * pressure, slope * pressure, knee / np.maximum(per_flow, 1e-300))


def flashing(coefficient: Floats, state: State, mass_flow: Floats, fluid: Fluid, boiling: Floats) -> Throttling:
    """Homogeneous equilibrium flow through a throat, by Leung's omega method. Boiling starts at the given pressure.

        k·ṁ² = ∫v·dp / v_throat²,   v = v₁·(1 + ω·(p_boiling/p − 1))

    ω is taken from a flash to 90 % of that pressure. Real liquids boil late in a short valve and so pass more, up to
    several times as much for a saturated inlet. Range: pressures below half the critical.
    """
    lower = fluid.state(np.maximum(0.9 * boiling, fluid.lowest_pressure), state.enthalpy)
    omega = np.maximum(9 * (lower.volume / state.volume - 1), 1e-6)

    def passed(ratio: Floats) -> tuple[Floats, Floats]:
        """Return k·v₁·ṁ² at a throat pressure of `ratio` times the boiling pressure, and its fall with the ratio."""
        swelling = 1 + omega * (1 / ratio - 1)
        work = state.pressure - boiling - boiling * (omega * np.log(ratio) + (omega - 1) * (1 - ratio))
        return work / swelling**2, boiling / swelling - 2 * work * omega / (ratio**2 * swelling**3)

    def bisected(low: Floats, is_higher: Callable[[Floats], Mask]) -> Floats:
        high = np.ones_like(low)
        for _ in range(46):
            middle = (low + high) / 2
            higher = is_higher(middle)
            low, high = np.where(higher, middle, low), np.where(higher, high, middle)
        return high

    critical = bisected(np.full_like(omega, 1e-3), lambda ratio: passed(ratio)[1] < 0)
    scale = coefficient * state.volume
    most = np.maximum(_KNEE**2 * passed(critical)[0], state.pressure - boiling)
    asked = np.minimum(scale * mass_flow**2, most)
    ratio = bisected(critical, lambda ratio: passed(ratio)[0] > asked)
    slope = 2 * np.sqrt(scale * asked) * boiling / np.maximum(passed(ratio)[1], 1e-3 * boiling)
    return Throttling(state.pressure - ratio * boiling, slope, np.sqrt(most / scale))
