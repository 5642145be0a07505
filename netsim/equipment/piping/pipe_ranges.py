"""Warnings for pipes whose laws are used outside their range, where that changes the answer."""

from collections.abc import Iterator

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.equipment.model_ranges import UNCERTAIN, loss_matters
from netsim.equipment.module import Outcome, Say, UnitFinding, model_range
from netsim.equipment.piping.fittings import BUTTERFLY_BORES, butterfly_diameters, rough_factor
from netsim.equipment.piping.friction import LAMINAR, TURBULENT, Duct, colebrook, darcy_factor
from netsim.equipment.piping.pipe_flow import Marched, PipeConstants, PipeFlow, velocity
from netsim.units import kinds

_ROUGHEST = 0.05  # ε/D; the end of Moody's chart
_WATER_VISCOSITIES = (0.5e-6, 2e-6)  # m²/s; water from 0 to 55 °C
_SMOOTHER = 0.15  # how far an empirical law may fall below a smooth pipe's friction
_MIST = 0.95  # vapor by mass, above which the liquid hardly counts
_LEAST_VOID = 0.2  # vapor by volume, below which the bubbles hardly count
_FAST_MACH = 0.3  # the velocity head is then 6 % of the pressure
_LARGE_COOLING = 5.0  # K


def friction_ranges(
    columns: Columns, outcome: Outcome, flow: PipeFlow, line: PipeConstants, loss: Floats
) -> Iterator[UnitFinding]:
    """`loss` is the pressure that friction and fittings take."""
    law, inlet = columns.words.get("friction", ""), outcome.ends.inlet.state
    reynolds = line.flux * line.diameter / inlet.viscosity
    factor = flow.friction(line, inlet)[0]
    on_wall = loss * factor / (factor + line.fittings * line.diameter + 1e-300)
    in_fittings = loss - on_wall

    def between(unit: int, say: Say) -> str:
        return (
            f"at Re {reynolds[unit]:.0f} the flow is between laminar and turbulent, where no friction law holds; "
            f"its loss of {say(loss[unit], kinds.PRESSURE_DIFFERENCE)} is interpolated, and may be a third off"
        )

    if law and flow.turns_laminar:
        is_between = (reynolds > LAMINAR) & (reynolds < TURBULENT)
        yield model_range(is_between & loss_matters(columns, outcome, UNCERTAIN * on_wall), between)

    if law in ("colebrook", "swamee_jain", "nikuradse"):
        roughness = line.coefficient / line.diameter

        def too_rough(unit: int, say: Say) -> str:
            return f"its roughness is {roughness[unit]:.3g} of its bore, and the {law} law holds only to {_ROUGHEST}"

        is_rough = (roughness > _ROUGHEST) & (reynolds > LAMINAR)
        yield model_range(is_rough & loss_matters(columns, outcome, UNCERTAIN * on_wall), too_rough)

    if law not in ("colebrook", "swamee_jain", "smooth"):
        # A factor that is given is the user's own in turbulent flow. In laminar flow it is known better.
        duct = Duct(line.diameter, np.zeros_like(loss), inlet.viscosity, inlet.volume, np.nan)
        smooth = np.where(bool(law) | (reynolds < LAMINAR), darcy_factor(colebrook, reynolds, duct)[0], 0.0)
        shortfall = smooth / np.maximum(factor, 1e-300) - 1

        def too_smooth(unit: int, say: Say) -> str:
            return (
                f"at Re {reynolds[unit]:.3g} {f'the {law} law gives' if law else 'it is given'} a friction factor of "
                f"{factor[unit]:.3g}, where even a smooth pipe has {smooth[unit]:.3g}; use `friction: colebrook`"
            )

        is_smooth = shortfall > _SMOOTHER
        yield model_range(is_smooth & loss_matters(columns, outcome, shortfall * on_wall), too_smooth)
        if law in ("hazen_williams", "manning"):
            kinematic = inlet.viscosity * inlet.volume

            def not_water(unit: int, say: Say) -> str:
                return (
                    f"the {law} law is for cool water, near 1 cSt, but this fluid has {1e6 * kinematic[unit]:.3g} cSt; "
                    "use `friction: colebrook`"
                )

            # Manning's flow is fully rough, which a thinner fluid is all the more.
            is_thin = (kinematic < _WATER_VISCOSITIES[0]) & (law == "hazen_williams")
            is_other = (is_thin | (kinematic > _WATER_VISCOSITIES[1])) & ~is_smooth & (reynolds > LAMINAR)
            yield model_range(is_other & loss_matters(columns, outcome, UNCERTAIN / 2 * on_wall), not_water)

    def laminar_fittings(unit: int, say: Say) -> str:
        return (
            f"the loss coefficients of its fittings are for turbulent flow; at Re {reynolds[unit]:.3g} they lose more"
        )

    growth = np.clip(LAMINAR / np.maximum(reynolds, 1e-9) - 1, 0.0, 10.0)  # K goes roughly as 1/Re in laminar flow
    yield model_range(loss_matters(columns, outcome, growth * in_fittings), laminar_fittings)

    if "fittings.butterfly_valve" in columns:
        own = columns["fittings.butterfly_valve"] * butterfly_diameters(line.diameter) * rough_factor(line.diameter)
        share = own / (line.fittings * columns["length"] + 1e-300)
        unlisted = (line.diameter < BUTTERFLY_BORES[0]) | (line.diameter > BUTTERFLY_BORES[1])
        text = "Crane lists butterfly valves of 2 to 24 in; the nearest size is used, so give the maker's minor_loss"
        yield model_range(unlisted & loss_matters(columns, outcome, UNCERTAIN * share * in_fittings), text)


def flow_ranges(
    columns: Columns, outcome: Outcome, flow: PipeFlow, line: PipeConstants, marched: Marched
) -> Iterator[UnitFinding]:
    """Two phases that slip, gas near the speed of sound, and a march that ran out of steps."""
    mass_flow, inlet, fluid = outcome.ends.inlet
    yield model_range(
        marched.ran_out_of_steps & (mass_flow > 0),
        "its state changes too much for the steps that a pipe is allowed, so its last step is coarse; split the pipe",
    )
    if fluid.has_constant_density:
        return
    if fluid.can_boil or fluid.condenses:
        yield _slip(columns, outcome)
    if not (fluid.is_gas or fluid.changes_phase):
        return
    mach = np.sqrt(line.flux * velocity(line.flux, inlet) / (inlet.isentropic_exponent * inlet.pressure))

    def fast_inlet(unit: int, say: Say) -> str:
        return (
            f"the fluid enters it at Mach {min(mach[unit], 1):.2f}, and its inlet node has the static pressure in the "
            "pipe. If that node is a vessel, the pressure that it takes to reach this speed is left out"
        )

    yield model_range(mach > _FAST_MACH, fast_inlet)
    if flow.shukhov:
        leaving = line.flux**2 * outcome.outlet.volume / outcome.outlet.pressure > _FAST_MACH**2
        text = "the gas passes Mach 0.3 in it, but `cooling: shukhov` leaves out acceleration and choking"
        yield model_range(leaving, text)
    elif not flow.isothermal:
        cooling = marched.totals.kinetic / outcome.outlet.heat_capacity

        def fast_outlet(unit: int, say: Say) -> str:
            return (
                "its temperatures are those of the fluid brought to rest; at the outlet the moving fluid is about "
                f"{say(round(cooling[unit]), kinds.TEMPERATURE_DIFFERENCE)} colder"
            )

        yield model_range(cooling > _LARGE_COOLING, fast_outlet)


def _slip(columns: Columns, outcome: Outcome) -> UnitFinding:
    mass_flow, inlet, fluid = outcome.ends.inlet
    first, last = fluid.vapor_fraction(inlet), fluid.vapor_fraction(outcome.outlet)
    has_both = (np.minimum(first, last) < _MIST) & (np.maximum(first, last) > 0) & (mass_flow > 0)
    has_both &= ~fluid.is_supercritical(outcome.outlet)
    if has_both.any() and fluid.can_boil:
        lighter = np.maximum(inlet.volume, outcome.outlet.volume)
        liquid = fluid.liquid_volume(inlet.pressure, np.fmin(inlet.temperature, fluid.bubble_point(inlet.pressure)))
        has_both &= 1 - liquid / lighter > _LEAST_VOID
    drop = np.abs(inlet.pressure - outcome.outlet.pressure)

    def describe(unit: int, say: Say) -> str:
        return (
            "vapor and liquid are taken to move at one speed in it. Where they slip, its change of pressure of "
            f"{say(drop[unit], kinds.PRESSURE_DIFFERENCE)} may be a third off, or more in a riser"
        )

    return model_range(has_both & loss_matters(columns, outcome, UNCERTAIN * drop), describe)
