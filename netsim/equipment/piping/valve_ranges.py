"""Warnings for valves whose laws are used outside their range, where that changes the answer."""

from collections.abc import Iterator

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.equipment.columns import Columns
from netsim.equipment.model_ranges import UNCERTAIN, loss_matters
from netsim.equipment.module import Outcome, Say, UnitFinding, model_range
from netsim.equipment.piping.valve_laws import cavitation_drop, follows_gas_law, gas_exponents
from netsim.fluids.fluid import State
from netsim.units import kinds

_LARGE_LETDOWN = 1e6  # Pa; natural gas cools by about 5 K over this drop
_LOWEST_EXPONENT, _HIGHEST_EXPONENT = 1.08, 1.67  # the range of IEC 60534, widened to take in the noble gases
_LARGE_DROP = 0.2  # below this fraction of the inlet pressure, the expansion factor hardly depends on the exponent
_REAL_GAS_RATIO = 1.2  # once the isentropic exponent is this many times cp/cv, a choked flow is a tenth off
_LEAST_REYNOLDS = 2000.0  # in the throat


def throttling_ranges(outcome: Outcome) -> Iterator[UnitFinding]:
    """Warn of a large letdown in a gas model without Joule-Thomson cooling, whatever sets the valve's loss."""
    mass_flow, inlet, fluid = outcome.ends.inlet
    if fluid.lacks_joule_thomson:
        text = f"the {fluid.name} model does not cool as it is throttled, as the real gas does; use natural_gas"
        yield model_range((mass_flow > 0) & (inlet.pressure - outcome.outlet.pressure > _LARGE_LETDOWN), text)


def coefficient_ranges(
    columns: Columns, outcome: Outcome, coefficient: Floats, uses_recovery_factor: Mask
) -> Iterator[UnitFinding]:
    """Warn about the valves that are wide open, so that their `coefficient` k sets their loss.

    `uses_recovery_factor` marks the valves whose liquid chokes by the recovery factor that they are given.
    """
    mass_flow, _, fluid = outcome.ends.inlet
    state = outcome.ends.level
    is_open = (outcome.state == "open") & (mass_flow > 0) & (coefficient > 0)
    if not is_open.any():
        return
    drop = state.pressure - outcome.outlet.pressure

    # The throat is taken as the area A that would lose one velocity head: k = 1/(2·A²).
    throat_diameter = np.sqrt(4 / np.pi / np.sqrt(2 * coefficient + 1e-300))
    reynolds = 4 * mass_flow / (np.pi * throat_diameter * state.viscosity)

    def describe(unit: int, say: Say) -> str:
        return f"its law is for turbulent flow; at a Re of about {reynolds[unit]:.2g} in its throat it passes less"

    is_viscous = is_open & (reynolds < _LEAST_REYNOLDS)
    yield model_range(is_viscous & loss_matters(columns, outcome, UNCERTAIN * drop), describe)

    is_gas = follows_gas_law(state, fluid)
    if is_gas.any():
        yield _real_gas_finding(state, is_open & is_gas & (drop > _LARGE_DROP * state.pressure))
    is_other_liquid = is_open & ~is_gas & ~uses_recovery_factor
    if is_other_liquid.any():
        yield from _liquid_ranges(columns, outcome, drop, is_other_liquid)


def _real_gas_finding(state: State, where: Mask) -> UnitFinding:
    """Return the warning for those of the valves `where` whose gas is far from ideal."""

    def describe(unit: int, say: Say) -> str:
        return (
            f"IEC 60534 is for nearly ideal gases, with cp/cv from {_LOWEST_EXPONENT} to 1.65. This one has "
            f"{heat_capacity_ratio[unit]:.3g}, and an isentropic exponent of "
            f"{state.isentropic_exponent[unit]:.3g}, so the flow may be a tenth off or more"
        )

    heat_capacity_ratio, isentropic_exponent, exponent = gas_exponents(np.array(state))
    larger_exponent = np.maximum(heat_capacity_ratio, isentropic_exponent)
    is_outside = (exponent < _LOWEST_EXPONENT) | (larger_exponent > _HIGHEST_EXPONENT)
    return model_range(where & (is_outside | (state.isentropic_exponent > _REAL_GAS_RATIO * exponent)), describe)


def _liquid_ranges(columns: Columns, outcome: Outcome, drop: Floats, where: Mask) -> Iterator[UnitFinding]:
    """Warn where the liquid flashes or would cavitate in the valves `where`, to which no recovery factor applies."""
    fluid = outcome.ends.inlet.fluid
    flashes = fluid.vapor_fraction(outcome.outlet) > 0
    text = (
        "the liquid is taken to flash in it at once, in equilibrium. In a short valve it boils late, and up to "
        "several times as much passes"
    )
    if "recovery_factor" not in columns:
        text += "; give the maker's recovery_factor"
    yield model_range(where & flashes, text)

    # Makers' figures roughly keep x_T = 0.85·F_L², so the default x_T stands for a globe valve.
    recovery_factor = np.sqrt(np.minimum(columns["choke_ratio"] / 0.85, 1.0))
    choked_drop = cavitation_drop(outcome.ends.level, fluid, recovery_factor)

    def describe(unit: int, say: Say) -> str:
        return (
            f"it takes {say(drop[unit], kinds.PRESSURE_DIFFERENCE)}, but a valve with an F_L of "
            f"{recovery_factor[unit]:.2f} chokes by cavitation at {say(choked_drop[unit], kinds.PRESSURE_DIFFERENCE)} "
            f"and passes {1 - np.sqrt(choked_drop[unit] / drop[unit]):.0%} less; give the maker's recovery_factor"
        )

    yield model_range(where & ~flashes & (drop > 1.02 * choked_drop), describe)
