"""The properties of any fluid at one point, for the kernels that ask for many states in turn.

Each model has its laws in its own file. A state that needs Python, such as a blend's or one in a part of a table that
is not yet loaded, is reported as not known. The kernel then hands that question to `Fluid.state_table`, and goes on.
"""

from netsim.fluids.models.constant import constant_liquid_state, gas_state
from netsim.fluids.models.tabulated import linear_z, tabulated_liquid_state, tabulated_viscosity_slope
from netsim.fluids.point_state import (
    BOILING_FLUID,
    CONSTANT_LIQUID,
    LINEAR_GAS,
    REAL_FLUID,
    TABULATED_LIQUID,
    KernelFluid,
    PointState,
    unknown_state,
)
from netsim.fluids.tabulation.bicubic import interpolated_state
from netsim.fluids.tabulation.boiling import AS_FED, region_of
from netsim.kernels.dispatch import law
from netsim.kernels.scalar_math import log

_HOT_VISCOSITY = 3e-6  # Pa s; what a typical liquid's viscosity tends to at an infinite temperature


@law
def state_of(fluid: KernelFluid, pressure: float, enthalpy: float) -> tuple[PointState, bool]:
    """Return the state that `Fluid.state` would, and whether it is known."""
    model = fluid.model
    if model == REAL_FLUID or (model == BOILING_FLUID and region_of(fluid.dome, pressure, enthalpy) == AS_FED):
        state, is_known = interpolated_state(fluid.patches, pressure, enthalpy)
        return state, is_known and not state.temperature < fluid.coldest
    if model == CONSTANT_LIQUID:
        return constant_liquid_state(fluid.constants, pressure, enthalpy), True
    if model == TABULATED_LIQUID:
        return tabulated_liquid_state(fluid.rows, fluid.constants.volume, pressure, enthalpy), True
    if model == LINEAR_GAS:
        return gas_state(fluid.constants, linear_z(fluid.rows, pressure), pressure, enthalpy), True
    return unknown_state(pressure, enthalpy), False


@law
def log_viscosity_slope(fluid: KernelFluid, state: PointState) -> float:
    """Estimate a liquid's ∂ln μ/∂h [kg/J], which is −ln(μ/μ∞)/(T·cp) by Andrade's μ = μ∞·exp(B/T).

    The estimate only sizes steps and steers the iteration, so one μ∞ serves all liquids.
    """
    if not fluid.thins_when_warm:
        return 0.0
    if fluid.model == TABULATED_LIQUID:
        return tabulated_viscosity_slope(fluid.rows, state.temperature)
    return -log(state.viscosity / _HOT_VISCOSITY) / (state.temperature * state.heat_capacity)
