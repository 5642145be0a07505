"""The kernels of `compressor_law.py`, which turn a station's work and map into the terms of its constraints.

Each returns a table with a column for each station. `ends` is the `Ends.table`, and `suctions` the `Ends.level_table`.
"""

import numpy as np

from netsim.arrays import Floats, Matrix
from netsim.equipment.stream import INLET_POTENTIAL, MASS_FLOW, OUTLET_POTENTIAL
from netsim.fluids.point_state import state_at
from netsim.kernels.dispatch import kernel
from netsim.kernels.scalar_math import clipped, exp, larger, log, log1p, smaller
from netsim.kernels.tables import put_column

HIGHEST_RATIO = 200.0


@kernel
def log_ratios(ends: Matrix, suction_pressure: Floats, outlet_pressure: Floats, lowest_potential: float) -> Matrix:
    """Return the ln r by which the gas is compressed, and the rest of the network's ln r."""
    table = np.empty((2, len(outlet_pressure)))
    for unit in range(len(outlet_pressure)):
        of_network = log(smaller(outlet_pressure[unit] / suction_pressure[unit], HIGHEST_RATIO))
        # With no pressure left at the suction there is nothing to compress; the audit names the cause upstream.
        log_ratio = 0.0 if ends[INLET_POTENTIAL, unit] <= lowest_potential else larger(of_network, 0.0)
        put_column(table, unit, (log_ratio, of_network - log_ratio))
    return table


@kernel
def outlet_terms(ends: Matrix, suctions: Matrix, work: Floats, compressed_enthalpy: Floats) -> Matrix:
    """Return the outlet enthalpy, its slope with the inlet's, and the gas power. Still gas gains nothing."""
    table = np.empty((3, len(work)))
    for unit in range(len(work)):
        suction, mass_flow = state_at(suctions, unit), ends[MASS_FLOW, unit]
        enthalpy, carry = suction.enthalpy, 1.0
        if mass_flow > 0:
            enthalpy, carry = compressed_enthalpy[unit], 1 + work[unit] * suction.expansion
        put_column(table, unit, (enthalpy, carry, mass_flow * work[unit]))
    return table


@kernel
def speed_terms(ends: Matrix, suctions: Matrix, given: Matrix, is_gas: bool) -> Matrix:
    """Return the pressure ratio that the map's head would give, by dH = p₂·v₂·d(ln p₂).

    It is followed by a factor on the constraint's `by_inlet`, and by its resistance, curvature and `by_enthalpy`.
    """
    table = np.empty((5, given.shape[1]))
    for unit in range(given.shape[1]):
        log_ratio, head, outlet_pv, units, fouled_head, fouled_slope, map_head, choke_flow = given[:, unit]
        suction, head_gap = state_at(suctions, unit), (fouled_head - head) / outlet_pv
        # The logarithm keeps the first steps, from no ratio at all, from overshooting.
        ratio = exp(log_ratio + (3 if head_gap > 0 else -3) * log1p(abs(head_gap) / 3))
        flow_per_mass, steepness = suction.volume / units, larger(-fouled_slope, 0.0)  # one unit's m³/s for each kg/s
        head_by_log_flow = steepness * ends[MASS_FLOW, unit] * flow_per_mass  # −∂H/∂ln Q, for the suction flow Q
        pressure = suction.pressure * ratio
        potential_by_head = (2 * pressure if is_gas else 1.0) * pressure / outlet_pv
        compressibility = suction.compressibility * suction.pressure  # −∂ln v/∂ln p, which is 1 for an ideal gas
        inlet_factor = 1 + (head * (compressibility - 1) + head_by_log_flow * compressibility) / outlet_pv
        resistance = potential_by_head * steepness * flow_per_mass
        curvature = potential_by_head * abs(map_head) * (flow_per_mass / choke_flow) ** 2 / 4
        by_enthalpy = -potential_by_head * suction.expansion * (head + head_by_log_flow)
        put_column(table, unit, (ratio, larger(inlet_factor, 0.1), resistance, curvature, by_enthalpy))
    return table


@kernel
def power_terms(ends: Matrix, suctions: Matrix, given: Matrix, is_gas: bool, lowest_potential: float) -> Matrix:
    """Return the value, `by_inlet`, `by_outlet`, resistance and `by_enthalpy` of the limit on the gas power."""
    table = np.empty((5, given.shape[1]))
    for unit in range(given.shape[1]):
        max_gas_power, efficiency, work, log_ratio_beyond, outlet_pressure = given[:, unit]
        suction, mass_flow = state_at(suctions, unit), ends[MASS_FLOW, unit]
        slope_at_inlet = suction.pressure * suction.volume / efficiency
        growth = 1 - suction.compressibility * suction.pressure + suction.expansion * slope_at_inlet
        slope = slope_at_inlet + clipped(growth, 0.0, 1.0) * work  # ∂w/∂ln r
        work += slope * log_ratio_beyond
        by_outlet = mass_flow * slope / (outlet_pressure * (2 * outlet_pressure if is_gas else 1.0))
        by_inlet = mass_flow * slope / (suction.pressure * (2 * suction.pressure if is_gas else 1.0))
        by_inlet *= ends[INLET_POTENTIAL, unit] > lowest_potential
        potential_deficit = smaller(ends[OUTLET_POTENTIAL, unit] - lowest_potential, 0.0)
        value = max_gas_power - mass_flow * work - by_outlet * potential_deficit
        put_column(table, unit, (value, by_inlet, by_outlet, larger(work, 1.0), -mass_flow * work * suction.expansion))
    return table
