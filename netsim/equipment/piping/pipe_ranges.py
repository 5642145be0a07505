"""Warnings for pipes whose laws of friction and flow are used outside their range, where that changes the answer."""

from collections.abc import Iterator

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.equipment.model_ranges import UNCERTAIN, loss_matters
from netsim.equipment.module import Outcome, Say, UnitFinding, model_range
from netsim.equipment.piping.fittings import BUTTERFLY_BORES, butterfly_diameters, fully_rough_factor
from netsim.equipment.piping.friction import COLEBROOK, LAMINAR, TURBULENT, darcy_factors
from netsim.equipment.piping.pipe_flow import PipeConstants, PipeOptions
from netsim.equipment.piping.pipe_march import PipeMarch, friction_factors, velocities
from netsim.units import kinds

_ROUGHEST = 0.05  # the relative roughness ε/D at which Moody's chart ends
_THINNEST_WATER, _THICKEST_WATER = 0.5e-6, 2e-6  # m²/s; the kinematic viscosities of water at 55 °C and at 0 °C
_ALLOWED_SHORTFALL = 0.15  # how far an empirical law may fall below a smooth pipe's friction
_MIST = 0.95  # the vapor fraction by mass above which the liquid hardly counts
_LEAST_VOID = 0.2  # the vapor fraction by volume below which the bubbles hardly count
_FAST_MACH = 0.3  # the velocity head is then 6 % of the pressure
_LARGE_COOLING = 5.0  # K by which the moving fluid may be colder than the temperature that is reported


def friction_ranges(
    columns: Columns, outcome: Outcome, options: PipeOptions, pipe: PipeConstants, loss: Floats
) -> Iterator[UnitFinding]:
    """Warn about the friction law and the fittings. `loss` is the pressure that the two take together, in Pa."""
    law = columns.words.get("friction", "")  # it is empty where `friction` is a number
    inlet = outcome.ends.inlet.state
    reynolds = pipe.flux * pipe.diameter / inlet.viscosity
    factor = friction_factors(options, pipe, inlet)
    wall_loss = loss * factor / (factor + pipe.fittings_per_meter * pipe.diameter + 1e-300)

    def describe_transition(unit: int, say: Say) -> str:
        return (
            f"at Re {reynolds[unit]:.0f} the flow is between laminar and turbulent, where no friction law holds; "
            f"its loss of {say(loss[unit], kinds.PRESSURE_DIFFERENCE)} is interpolated, and may be a third off"
        )

    if law and options.turns_laminar:
        is_between = (reynolds > LAMINAR) & (reynolds < TURBULENT)
        yield model_range(is_between & loss_matters(columns, outcome, UNCERTAIN * wall_loss), describe_transition)

    if law in ("colebrook", "swamee_jain", "nikuradse"):
        roughness = pipe.coefficient / pipe.diameter

        def describe_roughness(unit: int, say: Say) -> str:
            return f"its roughness is {roughness[unit]:.3g} of its bore, and the {law} law holds only to {_ROUGHEST}"

        is_too_rough = (roughness > _ROUGHEST) & (reynolds > LAMINAR)
        yield model_range(is_too_rough & loss_matters(columns, outcome, UNCERTAIN * wall_loss), describe_roughness)

    if law not in ("colebrook", "swamee_jain", "smooth"):
        yield from _empirical_ranges(columns, outcome, law, reynolds, factor, wall_loss)
    yield from _fittings_ranges(columns, outcome, pipe, reynolds, loss - wall_loss)


def _empirical_ranges(
    columns: Columns, outcome: Outcome, law: str, reynolds: Floats, factor: Floats, wall_loss: Floats
) -> Iterator[UnitFinding]:
    """Warn where the friction is less than a smooth pipe's, and where a law for water is used for another fluid."""
    inlet = outcome.ends.inlet.state
    smooth_duct = columns["diameter"], 0.0, inlet.viscosity, inlet.volume, np.nan
    # A Darcy factor that the user gives is trusted in turbulent flow. In laminar flow 64/Re is known to be right.
    is_compared = bool(law) | (reynolds < LAMINAR)
    smooth_factor = np.where(is_compared, darcy_factors(COLEBROOK, reynolds, *smooth_duct)[0], 0.0)
    shortfall = smooth_factor / np.maximum(factor, 1e-300) - 1

    def describe_shortfall(unit: int, say: Say) -> str:
        origin = f"the {law} law gives" if law else "it is given"
        return (
            f"at Re {reynolds[unit]:.3g} {origin} a friction factor of "
            f"{factor[unit]:.3g}, where even a smooth pipe has {smooth_factor[unit]:.3g}; use `friction: colebrook`"
        )

    is_too_smooth = shortfall > _ALLOWED_SHORTFALL
    yield model_range(is_too_smooth & loss_matters(columns, outcome, shortfall * wall_loss), describe_shortfall)
    if law not in ("hazen_williams", "manning"):
        return
    kinematic = inlet.viscosity * inlet.volume

    def describe_viscosity(unit: int, say: Say) -> str:
        return (
            f"the {law} law is for cool water, near 1 cSt, but this fluid has {1e6 * kinematic[unit]:.3g} cSt; "
            "use `friction: colebrook`"
        )

    # Manning's law is for fully rough flow, and a thinner fluid only brings the flow nearer to that.
    is_thin = (kinematic < _THINNEST_WATER) & (law == "hazen_williams")
    is_unlike_water = (is_thin | (kinematic > _THICKEST_WATER)) & ~is_too_smooth & (reynolds > LAMINAR)
    yield model_range(is_unlike_water & loss_matters(columns, outcome, UNCERTAIN / 2 * wall_loss), describe_viscosity)


def _fittings_ranges(
    columns: Columns, outcome: Outcome, pipe: PipeConstants, reynolds: Floats, loss: Floats
) -> Iterator[UnitFinding]:
    """Warn of fittings in laminar flow, and of butterfly valves of unlisted sizes. `loss` is that of the fittings."""

    def describe(unit: int, say: Say) -> str:
        return (
            f"the loss coefficients of its fittings are for turbulent flow; at Re {reynolds[unit]:.3g} they lose more"
        )

    growth = np.clip(LAMINAR / np.maximum(reynolds, 1e-9) - 1, 0.0, 10.0)  # K goes roughly as 1/Re in laminar flow
    yield model_range(loss_matters(columns, outcome, growth * loss), describe)

    if "fittings.butterfly_valve" in columns:
        bore = pipe.diameter
        coefficient = columns["fittings.butterfly_valve"] * butterfly_diameters(bore) * fully_rough_factor(bore)
        fraction_of_loss = coefficient / (pipe.fittings_per_meter * columns["length"] + 1e-300)
        is_unlisted = (bore < BUTTERFLY_BORES[0]) | (bore > BUTTERFLY_BORES[1])
        text = "Crane lists butterfly valves of 2 to 24 in; the nearest size is used, so give the maker's minor_loss"
        yield model_range(is_unlisted & loss_matters(columns, outcome, UNCERTAIN * fraction_of_loss * loss), text)


def flow_ranges(
    columns: Columns, outcome: Outcome, options: PipeOptions, pipe: PipeConstants, march: PipeMarch
) -> Iterator[UnitFinding]:
    """Warn of a march that ran out of steps, of two phases that may slip, and of gas near the speed of sound."""
    mass_flow, inlet, fluid = outcome.ends.inlet
    yield model_range(
        (march.outlet.ran_out_of_steps > 0) & (mass_flow > 0),
        "its state changes too much for the steps that a pipe is allowed, so its last step is coarse; split the pipe",
    )
    if fluid.has_constant_density:
        return
    if fluid.can_boil or fluid.condenses:
        yield _slip_finding(columns, outcome)
    if not (fluid.is_gas or fluid.changes_phase):
        return
    mach = np.sqrt(pipe.flux * velocities(pipe.flux, inlet) / (inlet.isentropic_exponent * inlet.pressure))

    def describe_fast_inlet(unit: int, say: Say) -> str:
        return (
            f"the fluid enters it at Mach {min(mach[unit], 1):.2f}, and its inlet node has the static pressure in the "
            "pipe. If that node is a vessel, the pressure that it takes to reach this speed is left out"
        )

    yield model_range(mach > _FAST_MACH, describe_fast_inlet)
    if options.shukhov:
        leaves_fast = pipe.flux**2 * outcome.outlet.volume / outcome.outlet.pressure > _FAST_MACH**2
        text = "the gas passes Mach 0.3 in it, but `cooling: shukhov` leaves out acceleration and choking"
        yield model_range(leaves_fast, text)
    elif not options.isothermal:
        cooling = march.sums.kinetic_energy / outcome.outlet.heat_capacity

        def describe_fast_outlet(unit: int, say: Say) -> str:
            return (
                "its temperatures are those of the fluid brought to rest; at the outlet the moving fluid is about "
                f"{say(round(cooling[unit]), kinds.TEMPERATURE_DIFFERENCE)} colder"
            )

        yield model_range(cooling > _LARGE_COOLING, describe_fast_outlet)


def _slip_finding(columns: Columns, outcome: Outcome) -> UnitFinding:
    """Return the warning for pipes that hold enough of both vapor and liquid for their slip to matter."""
    mass_flow, inlet, fluid = outcome.ends.inlet
    inlet_vapor, outlet_vapor = fluid.vapor_fraction(inlet), fluid.vapor_fraction(outcome.outlet)
    has_liquid = np.minimum(inlet_vapor, outlet_vapor) < _MIST
    has_vapor = np.maximum(inlet_vapor, outlet_vapor) > 0
    may_slip = has_liquid & has_vapor & (mass_flow > 0) & ~fluid.is_supercritical(outcome.outlet)
    if may_slip.any() and fluid.can_boil:
        largest_volume = np.maximum(inlet.volume, outcome.outlet.volume)
        liquid_temperature = np.fmin(inlet.temperature, fluid.bubble_point(inlet.pressure))
        void_fraction = 1 - fluid.liquid_volume(inlet.pressure, liquid_temperature) / largest_volume
        may_slip &= void_fraction > _LEAST_VOID
    drop = np.abs(inlet.pressure - outcome.outlet.pressure)

    def describe(unit: int, say: Say) -> str:
        return (
            "vapor and liquid are taken to move at one speed in it. Where they slip, its change of pressure of "
            f"{say(drop[unit], kinds.PRESSURE_DIFFERENCE)} may be a third off, or more in a riser"
        )

    return model_range(may_slip & loss_matters(columns, outcome, UNCERTAIN * drop), describe)
