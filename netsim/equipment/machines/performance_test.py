"""A compressor's performance from the states measured at its two ends. It is taken as adiabatic, as in ASME PTC 10."""

from collections.abc import Callable, Mapping

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.equipment.machines.compression import mechanical_loss, path_efficiency, polytropic_head, schultz_factor
from netsim.equipment.machines.compressor_map import Maps, maps_of
from netsim.fluids.fluid import Fluid, State
from netsim.units import kinds
from netsim.units.constants import GAS_CONSTANT

Measured = Mapping[str, Floats]  # The readings in SI, by name: the END_STATES, the speed, and whatever gives the flow.
END_STATES = ("inlet_pressure", "inlet_temperature", "outlet_pressure", "outlet_temperature")

# The kind and the description of each result.
RESULTS = {
    "shaft_speed": (kinds.SHAFT_SPEED, "Shaft speed that was read."),
    "mass_flow": (kinds.MASS_FLOW, "Mass flow through all units together."),
    "suction_flow": (kinds.VOLUME_FLOW, "Actual volume flow at the suction of one unit."),
    "pressure_ratio": (kinds.NUMBER, "Discharge pressure over suction pressure, both absolute."),
    "inlet_density": (kinds.DENSITY, "Density of the network's fluid at the measured suction state."),
    "outlet_density": (kinds.DENSITY, "Density of the network's fluid at the measured discharge state."),
    "inlet_z": (kinds.NUMBER, "Compressibility factor Z at the suction."),
    "outlet_z": (kinds.NUMBER, "Compressibility factor Z at the discharge."),
    "work": (kinds.SPECIFIC_ENERGY, "Work done on the gas, which is its rise of enthalpy from suction to discharge."),
    "head": (kinds.SPECIFIC_ENERGY, "Polytropic head, found by integrating v·dp along the path of the compression."),
    "efficiency": (kinds.NUMBER, "Polytropic efficiency: `head` over `work`."),
    "exponent": (kinds.NUMBER, "Polytropic exponent n in p·vⁿ = constant, from the two pressures and densities."),
    "schultz_factor": (kinds.NUMBER, "Schultz's factor f, which corrects the polytropic head for a real gas."),
    "schultz_head": (kinds.SPECIFIC_ENERGY, "Polytropic head by Schultz's method: f·n/(n − 1)·(p₂·v₂ − p₁·v₁)."),
    "schultz_efficiency": (kinds.NUMBER, "Polytropic efficiency by Schultz's method: `schultz_head` over `work`."),
    "isentropic_efficiency": (kinds.NUMBER, "Work of an isentropic compression to the same pressure, over `work`."),
    "gas_power": (kinds.POWER, "Power that the gas takes up: `mass_flow` times `work`, whichever head is used."),
    "power": (kinds.POWER, "Shaft power of all units: the gas power plus the mechanical losses."),
    "reference_speed": (kinds.SHAFT_SPEED, "Reference speed of the `vendor_map`, or else of the `map`."),
    "corrected_flow": (kinds.VOLUME_FLOW, "Suction flow corrected to the reference speed, in proportion to the speed."),
    "corrected_head": (kinds.SPECIFIC_ENERGY, "Head corrected to the reference speed, as the speed squared."),
    "corrected_work": (kinds.SPECIFIC_ENERGY, "Work corrected to the reference speed, as the speed squared."),
    "corrected_gas_power": (
        kinds.POWER,
        "Gas power corrected to the reference speed, as the speed cubed, at the same suction state.",
    ),
    "vendor_head": (kinds.SPECIFIC_ENERGY, "Head on the `vendor_map`, or else the `map`, at the flow and speed read."),
    "vendor_efficiency": (
        kinds.NUMBER,
        "Efficiency on the `vendor_map`, or else the `map`, at the flow and speed read.",
    ),
    "head_shortfall": (kinds.NUMBER, "Fraction of `vendor_head` by which the measured head falls short."),
    "efficiency_shortfall": (kinds.NUMBER, "`vendor_efficiency` minus the measured efficiency; 0.01 is one point."),
}


def state_at(fluid: Fluid, pressure: Floats, temperature: Floats) -> State:
    """Return the fluid's state at a pressure and a temperature."""
    return fluid.state(pressure, fluid.enthalpy(pressure, temperature))


def _vendor_maps(columns: Columns) -> Maps | None:
    """Return the maps that the readings are compared with, if there are any."""
    for field in ("vendor_map", "map"):
        if f"{field}.points" in columns:
            return maps_of(columns, field)
    return None


def evaluate(
    columns: Columns, fluid: Fluid, measured: Measured, flow_of: Callable[[Measured, State, State], Floats]
) -> dict[str, Floats]:
    """Return the `RESULTS` for each set of readings, with NaN for those that the readings do not give.

    `flow_of` returns the mass flow, given the readings and the states at the inlet and the outlet. One more result,
    `on_map`, is 1 where the flow and the speed lie within the vendor's map, and 0 where they lie outside it. The
    equations are those of `path_efficiency`, `polytropic_head`, `schultz_factor` and the fan laws in `Maps`.
    """
    inlet = state_at(fluid, measured["inlet_pressure"], measured["inlet_temperature"])
    outlet = state_at(fluid, measured["outlet_pressure"], measured["outlet_temperature"])
    speed = measured["speed"]
    mass_flow = flow_of(measured, inlet, outlet)
    suction_flow = mass_flow * inlet.volume / columns["units"]
    work = outlet.enthalpy - inlet.enthalpy
    gas_power = mass_flow * work
    efficiency = path_efficiency(fluid, inlet, outlet)
    head = efficiency * work
    uncorrected_head, exponent = polytropic_head(inlet, outlet)
    factor, isentropic_work = schultz_factor(fluid, inlet, outlet.pressure)

    results = dict.fromkeys([*RESULTS, "on_map"], np.full_like(work, np.nan))
    results |= {
        "shaft_speed": speed,
        "mass_flow": mass_flow,
        "suction_flow": suction_flow,
        "pressure_ratio": outlet.pressure / inlet.pressure,
        "work": work,
        "head": head,
        "efficiency": efficiency,
        "exponent": exponent,
        "schultz_factor": factor,
        "schultz_head": factor * uncorrected_head,
        "schultz_efficiency": factor * uncorrected_head / work,
        "isentropic_efficiency": isentropic_work / work,
        "gas_power": gas_power,
        "power": gas_power / columns["mechanical_efficiency"] + mechanical_loss(columns, gas_power),
    }
    for end, state in (("inlet", inlet), ("outlet", outlet)):
        results[f"{end}_density"] = 1 / state.volume
        results[f"{end}_z"] = state.pressure * state.volume * fluid.molar_mass / (GAS_CONSTANT * state.temperature)
    if maps := _vendor_maps(columns):
        speed_ratio = maps.reference_speed / speed
        point = maps.point(suction_flow, speed)
        is_speed_near = (speed > maps.lowest_speed / 2) & (speed < 2 * maps.highest_speed)
        is_on_map = is_speed_near & (suction_flow >= point.surge_flow) & (suction_flow <= point.choke_flow)
        results |= {
            "reference_speed": maps.reference_speed,
            "corrected_flow": suction_flow * speed_ratio,
            "corrected_head": head * speed_ratio**2,
            "corrected_work": work * speed_ratio**2,
            "corrected_gas_power": gas_power * speed_ratio**3,
            "vendor_head": point.head,
            "vendor_efficiency": point.efficiency,
            "head_shortfall": 1 - head / point.head,
            "efficiency_shortfall": point.efficiency - efficiency,
            "on_map": np.where(np.isfinite(suction_flow * speed), is_on_map, np.nan),
        }
    return results
