"""Fluids as kernels see them: the state at one point, and the data from which a kernel works such states out."""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Matrix
from netsim.kernels.dispatch import law
from netsim.kernels.scalar_math import larger
from netsim.kernels.tables import column_reader


class PointState(NamedTuple):
    """One entry of a `State`, which says what the fields mean."""

    pressure: float
    enthalpy: float
    temperature: float
    volume: float
    viscosity: float
    heat_capacity: float
    joule_thomson: float
    compressibility: float
    expansion: float


STATE_FIELDS = len(PointState._fields)
MOST_SENSIBLE_HEAT_CAPACITY = 2e4  # J/(kg K); see `State.sensible_heat_capacity`
state_at = column_reader(PointState)


def table_to_fill(pressure: Floats, enthalpy: Floats | float) -> Matrix:
    """Return a table with a row for each field of a state, of which only the first two are filled in."""
    table = np.empty((STATE_FIELDS, len(pressure)))
    table[0], table[1] = pressure, enthalpy
    return table


@law
def unknown_state(pressure: float, enthalpy: float) -> PointState:
    """Return what stands for a state that only Python can work out."""
    return PointState(pressure, enthalpy, np.nan, np.nan, np.nan, np.nan, np.nan, np.nan, np.nan)


class Constants(NamedTuple):
    """The properties that a model takes as constant. It does not read the others."""

    volume: float = np.nan
    viscosity: float = np.nan
    heat_capacity: float = np.nan
    gas_constant: float = np.nan  # J/(kg K)


class Patches(NamedTuple):
    """As much of a `BicubicTable` as has been loaded."""

    of_cell: Indices = np.zeros(0, dtype=np.intp)  # the number of each cell's patch, if that is above zero
    coefficients: Matrix = np.zeros((0, 0))  # a row for each patch
    lowest_enthalpy: float = 0.0
    enthalpy_step: float = 0.0
    highest_pressure: float = 0.0
    viscosity: float = 0.0  # if it is not zero, it replaces the table's


class DomeEdge(NamedTuple):
    """Where a fluid has two phases. `tabulation/dome.py` explains the coordinate z."""

    bounds: Matrix = np.zeros((0, 0))  # a row for each field of `DomeBounds`, at even steps of z
    lowest_pressure: float = 0.0
    highest_pressure: float = 0.0
    critical_pressure: float = 0.0
    first_z: float = 0.0
    z_step: float = 0.0
    lowest_boiling: float = 0.0  # the pressure from which boiling is modelled
    has_vapor: bool = False  # the far edge is the dew point, and the gas beyond it has a model
    is_gas: bool = False  # the network is fed with that gas


IN_PYTHON, CONSTANT_LIQUID, TABULATED_LIQUID, LINEAR_GAS, REAL_FLUID, BOILING_FLUID = range(6)


class KernelFluid(NamedTuple):
    """What `point_properties.py` needs to work out a fluid's states inside a kernel."""

    model: int = IN_PYTHON
    thins_when_warm: bool = False
    constants: Constants = Constants()
    rows: Matrix = np.zeros((0, 0))  # of a tabulated liquid, or of a gas's Z
    patches: Patches = Patches()
    dome: DomeEdge = DomeEdge()
    coldest: float = -np.inf  # K; below this, only Python knows a tabulated state


@law
def segment_at(x: float, known_x: Floats) -> int:
    """Return the first of the two rising points whose line holds at x. The first and last lines go on for ever."""
    low, past = 0, len(known_x) - 1
    while past - low > 1:
        middle = (low + past) // 2
        if known_x[middle] > x:
            past = middle
        else:
            low = middle
    return low


@law
def isentropic_exponent(state: PointState) -> float:
    """Return κ = −∂ln p/∂ln v at constant entropy, up to 1000. It is cp/cv only for an ideal gas."""
    return 1 / larger(state.pressure * (state.compressibility - state.expansion * state.volume), 1e-3)


@law
def heat_capacity_ratio(state: PointState) -> float:
    """Return cp/cv, which is the isothermal compressibility over the isentropic one."""
    isothermal = state.compressibility + state.expansion * state.heat_capacity * state.joule_thomson
    return isothermal * state.pressure * isentropic_exponent(state)
