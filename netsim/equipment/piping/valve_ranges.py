"""Warnings for valves whose laws are used outside their range, where that changes the answer."""

from collections.abc import Iterator

import numpy as np

from netsim.arrays import Floats, Mask
from netsim.equipment.columns import Columns
from netsim.equipment.model_ranges import UNCERTAIN, loss_matters
from netsim.equipment.module import Outcome, Say, UnitFinding, model_range
from netsim.equipment.piping.valve_laws import cavitation_drop, gas_exponent
from netsim.units import kinds

_LARGE_LETDOWN = 1e6  # Pa; natural gas cools by about 5 K over it
_EXPONENTS = (1.08, 1.67)  # IEC 60534's range, widened to take in the noble gases
_LARGE_DROP = 0.2  # of the inlet pressure; below it the expansion factor hardly depends on the exponent
_REAL = 1.2  # the isentropic exponent over cp/cv, from which on a choked flow is a tenth off
_LEAST_REYNOLDS = 2000.0


def throttling_ranges(outcome: Outcome) -> Iterator[UnitFinding]:
    """These hold for any valve, whatever sets its loss."""
    mass_flow, inlet, fluid = outcome.ends.inlet
    if fluid.lacks_joule_thomson:
        text = f"the {fluid.name} model does not cool as it is throttled, as the real gas does; use natural_gas"
        yield model_range((mass_flow > 0) & (inlet.pressure - outcome.outlet.pressure > _LARGE_LETDOWN), text)


def coefficient_ranges(
    columns: Columns, outcome: Outcome, coefficient: Floats, by_recovery: Mask
) -> Iterator[UnitFinding]:
    """These hold where the valve is wide open. `by_recovery` marks the liquids that choke by a recovery factor."""
    state, (mass_flow, _, fluid) = outcome.ends.level, outcome.ends.inlet
    is_open = (outcome.state == "open") & (mass_flow > 0) & (coefficient > 0)
    if not is_open.any():
        return
    drop = state.pressure - outcome.outlet.pressure
    is_gas = np.full(len(drop), True) if fluid.condenses else fluid.vapor_fraction(state) == 1

    # The throat is taken as the area that would lose one velocity head: k = 1/(2·A²).
    throat = np.sqrt(4 / np.pi / np.sqrt(2 * coefficient + 1e-300))
    reynolds = 4 * mass_flow / (np.pi * throat * state.viscosity)

    def viscous(unit: int, say: Say) -> str:
        return f"its law is for turbulent flow; at a Re of about {reynolds[unit]:.2g} in its throat it passes less"

    yield model_range(
        is_open & (reynolds < _LEAST_REYNOLDS) & loss_matters(columns, outcome, UNCERTAIN * drop), viscous
    )

    if is_gas.any():
        exponent = gas_exponent(state)

        def real_gas(unit: int, say: Say) -> str:
            return (
                f"IEC 60534 is for nearly ideal gases, with cp/cv from {_EXPONENTS[0]} to 1.65. This one has "
                f"{state.heat_capacity_ratio[unit]:.3g}, and an isentropic exponent of "
                f"{state.isentropic_exponent[unit]:.3g}, so the flow may be a tenth off or more"
            )

        ratio = np.maximum(state.heat_capacity_ratio, state.isentropic_exponent)
        is_real = (exponent < _EXPONENTS[0]) | (ratio > _EXPONENTS[1]) | (state.isentropic_exponent > _REAL * exponent)
        yield model_range(is_open & is_gas & is_real & (drop > _LARGE_DROP * state.pressure), real_gas)

    if (by_default := is_open & ~is_gas & ~by_recovery).any():
        flashes = fluid.vapor_fraction(outcome.outlet) > 0
        text = (
            "the liquid is taken to flash in it at once, in equilibrium. In a short valve it boils late, and up to "
            "several times as much passes"
        ) + ("" if "recovery_factor" in columns else "; give the maker's recovery_factor")
        yield model_range(by_default & flashes, text)
        # The makers' figures roughly keep x_T = 0.85·F_L², so the default x_T stands for a globe valve.
        recovery = np.sqrt(np.minimum(columns["choke_ratio"] / 0.85, 1.0))
        choked_drop = cavitation_drop(state, fluid, recovery)

        def cavitates(unit: int, say: Say) -> str:
            return (
                f"it takes {say(drop[unit], kinds.PRESSURE_DIFFERENCE)}, but a valve with an F_L of "
                f"{recovery[unit]:.2f} chokes by cavitation at {say(choked_drop[unit], kinds.PRESSURE_DIFFERENCE)} and "
                f"passes {1 - np.sqrt(choked_drop[unit] / drop[unit]):.0%} less; give the maker's recovery_factor"
            )

        yield model_range(by_default & ~flashes & (drop > 1.02 * choked_drop), cavitates)
