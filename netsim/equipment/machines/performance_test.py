"""A compressor's performance from the states measured at its two ends. It is taken as adiabatic, as in ASME PTC 10."""

from collections.abc import Callable, Mapping

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.equipment.machines.compression import mechanical_loss, path_efficiency, polytropic_head, schultz_factor
from netsim.equipment.machines.compressor_map import Maps
from netsim.fluids.fluid import Fluid, State
from netsim.units import kinds
from netsim.units.constants import GAS_CONSTANT

Measured = Mapping[str, Floats]  # the four states' readings, the speed, and whatever gives the flow
END_STATES = ("inlet_pressure", "inlet_temperature", "outlet_pressure", "outlet_temperature")

RESULTS = {
    "shaft_speed": (kinds.SHAFT_SPEED, "As read."),
    "mass_flow": (kinds.MASS_FLOW, "Through all units."),
    "suction_flow": (kinds.VOLUME_FLOW, "Actual, of one unit."),
    "pressure_ratio": (kinds.NUMBER, "Of absolute pressures."),
    "inlet_density": (kinds.DENSITY, "By the network's fluid."),
    "outlet_density": (kinds.DENSITY, "The same."),
    "inlet_z": (kinds.NUMBER, "The compressibility factor."),
    "outlet_z": (kinds.NUMBER, "The same."),
    "work": (kinds.SPECIFIC_ENERGY, "The rise of enthalpy."),
    "head": (kinds.SPECIFIC_ENERGY, "Polytropic, by integrating along the path."),
    "efficiency": (kinds.NUMBER, "Polytropic: head over work."),
    "exponent": (kinds.NUMBER, "n, from the two densities."),
    "schultz_factor": (kinds.NUMBER, "f."),
    "schultz_head": (kinds.SPECIFIC_ENERGY, "f·n/(n − 1)·(p₂·v₂ − p₁·v₁)."),
    "schultz_efficiency": (kinds.NUMBER, "That over the work."),
    "isentropic_efficiency": (kinds.NUMBER, "Isentropic work over work."),
    "gas_power": (kinds.POWER, "Flow times work, which is the same by either method."),
    "power": (kinds.POWER, "At the shafts."),
    "reference_speed": (kinds.SHAFT_SPEED, "That of the vendor_map, or else of the map."),
    "corrected_flow": (kinds.VOLUME_FLOW, "The suction flow at that speed, by the fan laws."),
    "corrected_head": (kinds.SPECIFIC_ENERGY, "As the speed squared."),
    "corrected_work": (kinds.SPECIFIC_ENERGY, "The same."),
    "corrected_gas_power": (kinds.POWER, "As the speed cubed, at the same suction state."),
    "vendor_head": (kinds.SPECIFIC_ENERGY, "On that map, at the flow and speed that were read."),
    "vendor_efficiency": (kinds.NUMBER, "The same."),
    "head_shortfall": (kinds.NUMBER, "The share of the vendor's head that is lacking."),
    "efficiency_shortfall": (kinds.NUMBER, "The vendor's less the measured: 0.01 is one point."),
}


def state_at(fluid: Fluid, pressure: Floats, temperature: Floats) -> State:
    return fluid.state(pressure, fluid.enthalpy(pressure, temperature))


def vendor_maps(columns: Columns) -> Maps | None:
    return next((Maps(columns, name) for name in ("vendor_map", "map") if f"{name}.points" in columns), None)


def evaluate(
    columns: Columns, fluid: Fluid, measured: Measured, flow_of: Callable[[Measured, State, State], Floats]
) -> dict[str, Floats]:
    """`flow_of` gives the mass flow, from the readings and the two states. `on_map` is 1 within the map."""
    inlet = state_at(fluid, measured["inlet_pressure"], measured["inlet_temperature"])
    outlet = state_at(fluid, measured["outlet_pressure"], measured["outlet_temperature"])
    work, mass_flow, speed = outlet.enthalpy - inlet.enthalpy, flow_of(measured, inlet, outlet), measured["speed"]
    efficiency, (uncorrected, exponent) = path_efficiency(fluid, inlet, outlet), polytropic_head(inlet, outlet)
    factor, isentropic = schultz_factor(fluid, inlet, outlet.pressure)
    flow, gas_power = mass_flow * inlet.volume / columns["units"], mass_flow * work
    found = dict.fromkeys([*RESULTS, "on_map"], np.full_like(work, np.nan)) | {
        "shaft_speed": speed,
        "mass_flow": mass_flow,
        "suction_flow": flow,
        "pressure_ratio": outlet.pressure / inlet.pressure,
        "work": work,
        "head": efficiency * work,
        "efficiency": efficiency,
        "exponent": exponent,
        "schultz_factor": factor,
        "schultz_head": factor * uncorrected,
        "schultz_efficiency": factor * uncorrected / work,
        "isentropic_efficiency": isentropic / work,
        "gas_power": gas_power,
        "power": gas_power / columns["mechanical_efficiency"] + mechanical_loss(columns, gas_power),
    }
    for end, state in (("inlet", inlet), ("outlet", outlet)):
        found[f"{end}_density"] = 1 / state.volume
        found[f"{end}_z"] = state.pressure * state.volume * fluid.molar_mass / (GAS_CONSTANT * state.temperature)
    if maps := vendor_maps(columns):
        ratio, point, known = maps.reference / speed, maps(flow, speed), np.isfinite(flow * speed)
        is_near = (speed > maps.slowest / 2) & (speed < 2 * maps.fastest)
        found |= {
            "reference_speed": maps.reference,
            "corrected_flow": flow * ratio,
            "corrected_head": efficiency * work * ratio**2,
            "corrected_work": work * ratio**2,
            "corrected_gas_power": gas_power * ratio**3,
            "vendor_head": point.head,
            "vendor_efficiency": point.efficiency,
            "head_shortfall": 1 - efficiency * work / point.head,
            "efficiency_shortfall": point.efficiency - efficiency,
            "on_map": np.where(known, is_near & (flow >= point.surge_flow) & (flow <= point.choke_flow), np.nan),
        }
    return found
