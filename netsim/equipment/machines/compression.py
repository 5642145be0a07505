"""The thermodynamics of compressing a gas, and the mechanical loss of a compressor.

Symbols, with 1 for the inlet and 2 for the outlet:

    p  pressure, Pa                 v  specific volume, m³/kg        h  specific enthalpy, J/kg
    T  temperature, K               Z  compressibility factor        M  molar mass, kg/mol
    r  pressure ratio p₂/p₁         w  work, J/kg                    H  polytropic head ∫v·dp, J/kg
    η  efficiency                   γ  heat capacity ratio cp/cv     R  gas constant, J/(mol·K)

The examples compress an ideal gas with M = 0.029 kg/mol and γ = 1.4 from 1 bar and 300 K to 3 bar.
"""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Matrix
from netsim.equipment.columns import Columns
from netsim.fluids.fluid import Fluid, State
from netsim.fluids.point_properties import state_of
from netsim.fluids.point_state import KernelFluid
from netsim.kernels.dispatch import kernel, unchecked_kernel
from netsim.kernels.scalar_math import exp, expm1, log, smaller
from netsim.kernels.tables import put_column, row_reader
from netsim.roots import find_root
from netsim.units.constants import GAS_CONSTANT

_LOG_STEP = 0.5  # The longest Runge-Kutta step in ln p. It keeps the relative error of the work near 1e-5.
_IDEAL_GAS_PRESSURE = 1e3  # Pa; any gas is ideal at so low a pressure.


def path_work(fluid: Fluid, inlet: State, log_ratio: Floats, efficiency: Floats | float) -> Floats:
    """Return the work w = h₂ − h₁ of an adiabatic compression by `log_ratio` = ln r, at a polytropic efficiency η.

        dh = v·dp/η

    This is the definition of polytropic efficiency, and η = 1 gives the isentrope. It is integrated in ln p by the
    classical Runge-Kutta method with the fluid's own v(p, h), so it holds wherever the fluid model does. The work is
    zero where the pressure does not rise.

    For an ideal gas w = cp·T₁·(r^((γ − 1)/(γ·η)) − 1). At η = 0.8 that is 144.64 kJ/kg, as `fluids` also gives with
    `isentropic_work_compression` and `isentropic_efficiency`.

    >>> from netsim.fluids.models.constant import IdealGas
    >>> gas = IdealGas(molar_mass=0.029, heat_capacity=1003.47, viscosity=1.8e-5)
    >>> inlet = gas.state(np.array([1e5]), np.array([1003.47 * 300]))
    >>> round(path_work(gas, inlet, np.log([3.0]), 0.8).item() / 1e3, 2)
    144.64
    """
    table, rows = np.zeros((len(_Paths._fields), len(log_ratio))), np.arange(len(log_ratio))
    table[0], table[1], table[2], table[3], table[4] = (
        inlet.pressure,
        inlet.enthalpy,
        inlet.volume,
        log_ratio,
        efficiency,
    )
    while len(rows := rows[: _integrate(fluid.in_kernels, table, rows)]):
        paths = _paths_of(table)
        paths.volume[rows] = fluid.take(rows).state(paths.pressure[rows], paths.enthalpy[rows]).volume
    return np.asarray(table[-1])


class _Paths(NamedTuple):
    """How far the integration of each compression has come."""

    pressure: Floats  # this and the next two are at the stage in hand
    enthalpy: Floats
    volume: Floats
    remaining: Floats  # of ln r, from the start of the step
    efficiency: Floats
    stage: Floats  # from 0 to 3
    start_enthalpy: Floats  # of the step
    gain: Floats  # over the step, summed over its stages so far
    work: Floats


_paths_of = row_reader(_Paths)


@unchecked_kernel
def _integrate(fluid: KernelFluid, table: Matrix, rows: Indices) -> int:
    """Go on with the paths in `rows`. List those that wait for Python to give a volume, and return their number."""
    paths, waiting = _paths_of(table), 0
    for row in rows:
        is_known = True
        while is_known and paths.remaining[row] > 0:
            step, stage = smaller(paths.remaining[row], _LOG_STEP), paths.stage[row]
            slope = step * paths.pressure[row] * paths.volume[row] / paths.efficiency[row]
            if stage == 0:
                paths.start_enthalpy[row], paths.gain[row] = paths.enthalpy[row], 0.0
            paths.gain[row] += slope / (3 if stage == 1 or stage == 2 else 6)
            paths.stage[row] = (stage + 1) % 4
            if stage == 0 or stage == 2:
                paths.pressure[row] *= exp(step / 2)
            paths.enthalpy[row] = paths.start_enthalpy[row] + (
                slope / 2 if stage < 2 else slope if stage == 2 else paths.gain[row]
            )
            if stage == 3:
                paths.work[row] += paths.gain[row]
                paths.remaining[row] -= step
            if paths.remaining[row] > 0:
                state, is_known = state_of(fluid, paths.pressure[row], paths.enthalpy[row])
                paths.volume[row] = state.volume
        if not is_known:
            rows[waiting] = row
            waiting += 1
    return waiting


def average_z_work(
    fluid: Fluid,
    inlet: State,
    log_ratio: Floats,
    polytropic_efficiency: Floats | float,
    isentropic_efficiency: Floats | float,
) -> tuple[Floats, Floats]:
    """Return the work and the outlet enthalpy by the handbook formulas. Pass 1 for the efficiency that is not used.

        rise = (r^(k/η_polytropic) − 1)/η_isentropic,   k = (γ − 1)/γ
        T₂ = T₁·(1 + rise),   w = (Z₁ + Z₂)/2 · R·T₁/M · rise/k

    γ is the fluid's constant ratio if it has one, and otherwise its ideal-gas value at the inlet temperature. The
    formulas are exact for an ideal gas of constant cp. For a real gas, no energy balance ties the two results together.

    At an isentropic efficiency of 0.8, `fluids.isentropic_work_compression` gives 138.76 kJ/kg.

    >>> from netsim.fluids.models.constant import IdealGas
    >>> gas = IdealGas(molar_mass=0.029, heat_capacity=1003.47, viscosity=1.8e-5)
    >>> inlet = gas.state(np.array([1e5]), np.array([1003.47 * 300]))
    >>> work, _ = average_z_work(gas, inlet, np.log([3.0]), 1.0, 0.8)
    >>> round(work.item() / 1e3, 2)
    138.76
    """
    k: Floats | float = 1 - 1 / fluid.heat_capacity_ratio
    if np.isnan(fluid.heat_capacity_ratio).any():
        low_pressure = np.full_like(log_ratio, _IDEAL_GAS_PRESSURE)
        ideal_state = fluid.state(low_pressure, fluid.enthalpy(low_pressure, inlet.temperature))
        k = GAS_CONSTANT / fluid.molar_mass / ideal_state.heat_capacity
    rise = np.expm1(k / polytropic_efficiency * log_ratio) / isentropic_efficiency
    pressure = inlet.pressure * np.exp(log_ratio)
    outlet = fluid.state(pressure, fluid.enthalpy(pressure, inlet.temperature * (1 + rise)))
    mean_zrt = (inlet.pressure * inlet.volume + pressure * outlet.volume / (1 + rise)) / 2  # (Z₁ + Z₂)/2 · R·T₁/M
    return mean_zrt * rise / k, outlet.enthalpy


def path_efficiency(fluid: Fluid, inlet: State, outlet: State) -> Floats:
    """Return the polytropic efficiency at which `path_work` leads from the inlet state to the outlet state.

    The unknown is 1/η, in which the work is nearly linear. The search covers efficiencies from 0.02 to 10, so that
    faulty readings can show as an efficiency above 1.

    For an ideal gas η = (γ − 1)/γ · ln r/ln(T₂/T₁), which is 0.7741 for an outlet at 450 K.

    >>> from netsim.fluids.models.constant import IdealGas
    >>> gas = IdealGas(molar_mass=0.029, heat_capacity=1003.47, viscosity=1.8e-5)
    >>> inlet = gas.state(np.array([1e5]), np.array([1003.47 * 300]))
    >>> outlet = gas.state(np.array([3e5]), np.array([1003.47 * 450]))
    >>> round(path_efficiency(gas, inlet, outlet).item(), 4)
    0.7741
    """
    log_ratio = np.log(outlet.pressure / inlet.pressure)
    work = outlet.enthalpy - inlet.enthalpy
    isentropic_work = path_work(fluid, inlet, log_ratio, 1.0)
    start = np.clip(work / isentropic_work, 0.5, 3.0) + 0.01

    def excess_work(inverse_efficiency: Floats) -> tuple[Floats, Floats | None]:
        trial_work = path_work(fluid, inlet, log_ratio, 1 / inverse_efficiency)
        if np.array_equal(inverse_efficiency, start, equal_nan=True):
            # The first step has no secant yet, and a bisection could leave the fluid's range. It follows the chord
            # from the isentrope.
            return trial_work - work, (trial_work - isentropic_work) / (start - 1)
        return trial_work - work, None

    return 1 / find_root(excess_work, start, low=0.1, high=50.0, rtol=1e-11)


def polytropic_head(inlet: State, outlet: State) -> tuple[Floats, Floats]:
    """Return the head H and the polytropic exponent n of the path between two states on which p·vⁿ is constant.

        H = n/(n − 1)·(p₂·v₂ − p₁·v₁),   n = ln(p₂/p₁)/ln(v₁/v₂)

    This is ∫v·dp along that path, arranged to stay finite at n = 1. A real gas keeps to such a path only nearly, which
    `schultz_factor` corrects.

    For an ideal gas H = R·(T₂ − T₁)/M · ln r/ln(T₂/T₁), which is 116.52 kJ/kg for an outlet at 450 K. The volume
    then halves, so n = ln 3/ln 2.

    >>> from netsim.fluids.models.constant import IdealGas
    >>> gas = IdealGas(molar_mass=0.029, heat_capacity=1003.47, viscosity=1.8e-5)
    >>> inlet = gas.state(np.array([1e5]), np.array([1003.47 * 300]))
    >>> outlet = gas.state(np.array([3e5]), np.array([1003.47 * 450]))
    >>> head, exponent = polytropic_head(inlet, outlet)
    >>> round(head.item() / 1e3, 2), round(exponent.item(), 3)
    (116.52, 1.585)
    """
    table = _polytropes(inlet.pressure, inlet.volume, outlet.pressure, outlet.volume)
    return table[0], table[1]


@kernel
def _polytropes(inlet_pressure: Floats, inlet_volume: Floats, outlet_pressure: Floats, outlet_volume: Floats) -> Matrix:
    table = np.empty((2, len(inlet_pressure)))
    for unit, pressure in enumerate(inlet_pressure):
        log_ratio, log_volume_ratio = (
            log(outlet_pressure[unit] / pressure),
            log(inlet_volume[unit] / outlet_volume[unit]),
        )
        growth = log_ratio - log_volume_ratio  # of ln(p·v)
        head = pressure * inlet_volume[unit] * log_ratio * (expm1(growth) / growth if growth else 1.0)
        put_column(table, unit, (head, log_ratio / log_volume_ratio))
    return table


def schultz_factor(fluid: Fluid, inlet: State, outlet_pressure: Floats) -> tuple[Floats, Floats]:
    """Return Schultz's factor f, and the isentropic work w_s.

        f = w_s/H_s

    H_s is the `polytropic_head` between the inlet and the end of the isentrope, so f·H is exact along the isentrope.
    The method takes f to be the same along the real path. Source: ASME PTC 10-1997.

    The isentrope of an ideal gas keeps p·v^γ constant, so its f is 1. `fluids.isentropic_work_compression` gives
    w_s = 111.0 kJ/kg.

    >>> from netsim.fluids.models.constant import IdealGas
    >>> gas = IdealGas(molar_mass=0.029, heat_capacity=1003.47, viscosity=1.8e-5)
    >>> inlet = gas.state(np.array([1e5]), np.array([1003.47 * 300]))
    >>> factor, work = schultz_factor(gas, inlet, np.array([3e5]))
    >>> round(factor.item(), 4), round(work.item() / 1e3, 1)
    (1.0, 111.0)
    """
    work = path_work(fluid, inlet, np.log(outlet_pressure / inlet.pressure), 1.0)
    head, _ = polytropic_head(inlet, fluid.state(outlet_pressure, inlet.enthalpy + work))
    return work / head, work


def mechanical_loss(columns: Columns, gas_power: Floats) -> Floats:
    """Return the loss in the bearings and seals of all units, in W, given the gas power of all units.

    One unit loses either the power that its `mechanical_loss` gives, or that of Scheel's rule of thumb,

        loss = P^0.4,   with the loss and the unit's gas power P both in kW

    The rule is an estimate for use where the maker gives no figure. A unit that does no work loses nothing.

    Two units of 1024 kW each lose 2 · 1024^0.4 = 32 kW.

    >>> columns = Columns({"units": np.array([2.0])}, {"mechanical_loss": "scheel"})
    >>> round(mechanical_loss(columns, np.array([2048e3])).item() / 1e3, 3)
    32.0
    """
    units = columns["units"]
    if "mechanical_loss" in columns.words:  # The only word that the field takes is `scheel`.
        return np.asarray(units * 1000 * (np.maximum(gas_power, 0.0) / (1000 * units)) ** 0.4)
    return units * columns.get("mechanical_loss", 0.0) * (gas_power > 0)


def gas_power_within(columns: Columns, shaft_power: Floats) -> Floats:
    """Return the gas power that a shaft power leaves, after the mechanical loss and any mechanical efficiency."""
    efficiency = columns.get("mechanical_efficiency", 1.0)
    # Scheel's loss depends on the gas power, so it is found by substitution. A given loss needs one round.
    rounds = 20 if "mechanical_loss" in columns.words else 1
    gas_power = shaft_power
    for _ in range(rounds):
        gas_power = np.maximum(shaft_power - mechanical_loss(columns, gas_power), 1e-3 * shaft_power) * efficiency
    return gas_power
