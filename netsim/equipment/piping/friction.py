"""Laws for the Darcy friction factor f of a round pipe, which loses Δp = f·(L/D)·ρ·u²/2.

    Re = ρ·u·D/μ   Reynolds number          D   bore, m                 L   length, m
    u   mean velocity, m/s                  ρ   density, kg/m³          μ   viscosity, Pa·s
    ε   absolute roughness, m               Q   volume flow, m³/s       ṁ   mass flow, kg/s

Each law is for turbulent flow. It takes Re and a `Duct`, and returns f and the slope ∂ln f/∂ln ṁ, which the solver
needs. `darcy_factor` extends a law to laminar flow. To add a law, enter it in `LAWS` and `turbulent_factor`, and
name the field that holds its coefficient in `COEFFICIENT_FIELDS` of `pipe_module.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Matrix
from netsim.kernels.dispatch import kernel, law
from netsim.kernels.scalar_math import exp, larger, log
from netsim.units.constants import AIR_MOLAR_MASS, GAS_CONSTANT, GRAVITY

GIVEN, COLEBROOK, SWAMEE_JAIN, HAZEN_WILLIAMS, MANNING, NIKURADSE, WEYMOUTH, PANHANDLE_A, PANHANDLE_B = range(9)
GAS_LAWS = {"weymouth": WEYMOUTH, "panhandle_a": PANHANDLE_A, "panhandle_b": PANHANDLE_B}
# The laws by the word that a pipe gives as its `friction`. With `GIVEN`, that field is the Darcy factor itself.
LAWS = {
    "colebrook": COLEBROOK,
    "swamee_jain": SWAMEE_JAIN,
    "smooth": COLEBROOK,  # with no roughness
    "hazen_williams": HAZEN_WILLIAMS,
    "manning": MANNING,
    "nikuradse": NIKURADSE,
    **GAS_LAWS,
}
AT_ANY_FLOW = ("hazen_williams", "manning", "nikuradse")  # the laws that may be used without a laminar branch
LAMINAR, TURBULENT = 2000.0, 4000.0  # the Reynolds numbers at which laminar flow ends and turbulent flow starts
_TWO_LOG10 = 2 / math.log(10)  # 2·log₁₀(x) is this times ln(x)


class Duct(NamedTuple):
    """What a friction law may need to know about a pipe and its fluid."""

    diameter: float  # m
    coefficient: float  # the law's own parameter: a roughness, a C factor, Manning's n or an efficiency
    viscosity: float  # Pa·s
    volume: float  # m³/kg
    molar_mass: float  # kg/mol


@law
def mass_flow_at(reynolds: float, duct: Duct) -> float:
    """Return the mass flow that has this Reynolds number."""
    return reynolds * duct.viscosity * duct.diameter * (math.pi / 4)


@law
def swamee_jain(reynolds: float, duct: Duct) -> tuple[float, float]:
    """Return the explicit approximation to Colebrook's equation, and its slope.

        f = 0.25 / log₁₀(ε/(3.7·D) + 5.74/Re^0.9)²

    Source: Swamee and Jain (1976). Range: Re from 5e3 to 1e8, and ε/D from 1e-6 to 0.05.

    At Re = 1e5 and ε/D = 0.001, `fluids.friction.Swamee_Jain_1976` gives 0.022342:

    >>> factor, _ = swamee_jain(1e5, Duct(0.1, 1e-4, viscosity=1e-3, volume=1e-3, molar_mass=0.018))
    >>> round(float(factor), 6)
    0.022342
    """
    viscous_term = 5.74 * reynolds**-0.9
    argument = duct.coefficient / (3.7 * duct.diameter) + viscous_term
    logarithm = log(argument)
    return 1 / (_TWO_LOG10**2 * logarithm * logarithm), 1.8 * viscous_term / (argument * logarithm)


@law
def colebrook(reynolds: float, duct: Duct) -> tuple[float, float]:
    """Return the friction factor of commercial pipe, and its slope.

        1/√f = −2·log₁₀(ε/(3.7·D) + 2.51/(Re·√f))

    With F = ln 10/(2·√f) that is F + ln(X₁ + F) = X₂, where X₁ and X₂ follow from Re and ε/D. Two steps of fourth
    order, which are Clamond's as `fluids.friction.Clamond` has them, solve it to the last digits.
    Source: Colebrook (1939). Range: Re above 4000, and ε/D up to 0.05.

    At Re = 1e5 and ε/D = 0.001, `fluids.friction.Colebrook` gives 0.022174536:

    >>> factor, _ = colebrook(1e5, Duct(0.1, 1e-4, viscosity=1e-3, volume=1e-3, molar_mass=0.018))
    >>> round(float(factor), 9)
    0.022174536
    """
    scaled_reynolds = reynolds * (1 / (2.51 * _TWO_LOG10))
    x1, x2 = scaled_reynolds * (duct.coefficient / (3.7 * duct.diameter)), log(scaled_reynolds)
    root = x2 - 0.2
    for _ in range(2):
        argument = x1 + root
        error = (log(argument) + root - x2) / (1 + argument)
        root -= (1 + argument + error / 2) * error * argument / (1 + argument + error * (1 + error * (1 / 3)))
    return 1 / (_TWO_LOG10**2 * root * root), -2 / (1 + x1 + root)


@law
def hazen_williams(reynolds: float, duct: Duct) -> tuple[float, float]:
    """Return the friction factor that gives the head loss H of Hazen and Williams, in meters, and its slope.

        H = 10.667·L·Q^1.852 / (C^1.852·D^4.871)

    C is the pipe's C factor. Source: the formula in SI units, as EPANET has it. Range: water near room temperature.

    By the formula, 0.1 m³/s loses 6.426 m in a kilometer of 0.3 m pipe with C = 130. So does H = f·(L/D)·u²/(2·g):

    >>> speed = 0.1 / (math.pi / 4 * 0.3**2)
    >>> factor, _ = hazen_williams(speed * 0.3 / 1e-6, Duct(0.3, 130, viscosity=1e-3, volume=1e-3, molar_mass=0.018))
    >>> round(float(factor * 1000 / 0.3 * speed**2 / (2 * GRAVITY)), 3)
    6.426
    """
    volume_flow = mass_flow_at(reynolds, duct) * duct.volume
    scale = 10.667 * GRAVITY * math.pi**2 / 8
    # The three powers take half the time as one exponential.
    return scale * exp(0.129 * log(duct.diameter) - 1.852 * log(duct.coefficient) - 0.148 * log(volume_flow)), -0.148


@law
def manning(reynolds: float, duct: Duct) -> tuple[float, float]:
    """Return the friction factor that gives Manning's head loss H, in meters, and its slope.

        H = 10.2366·n²·L·Q² / D^5.333

    n is Manning's coefficient. Source: the formula in SI units, as EPANET has it. Range: fully rough flow of water.

    By the formula, 0.1 m³/s loses 9.058 m in a kilometer of 0.3 m pipe with n = 0.012. So does H = f·(L/D)·u²/(2·g):

    >>> speed = 0.1 / (math.pi / 4 * 0.3**2)
    >>> factor, _ = manning(speed * 0.3 / 1e-6, Duct(0.3, 0.012, viscosity=1e-3, volume=1e-3, molar_mass=0.018))
    >>> round(float(factor * 1000 / 0.3 * speed**2 / (2 * GRAVITY)), 3)
    9.058
    """
    return 10.2366 * GRAVITY * math.pi**2 / 8 * duct.coefficient**2 / duct.diameter**0.333, 0.0


@law
def nikuradse(reynolds: float, duct: Duct) -> tuple[float, float]:
    """Return the sum of the laminar and the fully rough friction factors, and its slope.

        f = 64/Re + 1/(2·log₁₀(3.71·D/ε))²

    Source: Nikuradse's law, as pandapipes has it. Range: any flow, but the sum is too low in smooth pipe.

    At Re = 1e5 and ε/D = 0.001, the formula gives 0.00064 + 1/7.13875² = 0.020263:

    >>> factor, _ = nikuradse(1e5, Duct(0.1, 1e-4, viscosity=1e-3, volume=1e-3, molar_mass=0.018))
    >>> round(float(factor), 6)
    0.020263
    """
    laminar = 64 / reynolds
    factor = laminar + (_TWO_LOG10 * log(3.71 * duct.diameter / larger(duct.coefficient, 1e-300))) ** -2.0
    return factor, -laminar / factor


@law
def gas_line(reynolds: float, duct: Duct, constants: tuple[float, float, float, float, float]) -> tuple[float, float]:
    """Return the friction factor that a flow equation for gas lines implies, and its slope. In SI those have the form

        Q_s = constant·E·(T_s/p_s)^standard_power·[(p₁² − p₂²)/(γ^gravity_power·T·Z·L)]^drop_power·D^bore_power

    Q_s is the volume flow at the standard temperature T_s and pressure p_s, E the line's efficiency, p₁ and p₂ the end
    pressures, γ the gas's density relative to air, T its temperature and Z its compressibility factor. The factor is
    the one that gives the same loss in p₁² − p₂² = f·(L/D)·G²·Z·R·T/M, with the mass flux G and the molar mass M.

    Source: the constants of `fluids.compressible`, after Menon, Gas Pipeline Hydraulics (2005).
    Range: large natural-gas lines in turbulent flow, to which the equations were fitted.

    For 100 km of 0.5 m pipe from 70 to 50 bar, with γ = 0.6, T = 288 K and Z = E = 1, `fluids.compressible` gives
    53.264 kg/s by Weymouth, 66.996 by Panhandle A and 66.127 by Panhandle B. Those flows imply these factors:

    >>> duct = Duct(0.5, 1.0, viscosity=1e-5, volume=0.02, molar_mass=0.6 * AIR_MOLAR_MASS)
    >>> flows = {WEYMOUTH: 53.264, PANHANDLE_A: 66.996, PANHANDLE_B: 66.127}
    >>> [round(turbulent_factor(law, flow / mass_flow_at(1.0, duct), duct)[0], 6) for law, flow in flows.items()]
    [0.011835, 0.007481, 0.007679]
    """
    constant, standard_power, gravity_power, drop_power, bore_power = constants
    standard = 288.7 / 101325.0  # T_s/p_s, at 60 °F and one atmosphere
    mass_flow = mass_flow_at(reynolds, duct)
    gas_constant = GAS_CONSTANT / duct.molar_mass
    capacity = constant * duct.coefficient * standard**standard_power * duct.diameter**bore_power
    gradient = (mass_flow * gas_constant * standard / capacity) ** (1 / drop_power)
    gradient *= (duct.molar_mass / AIR_MOLAR_MASS) ** gravity_power  # this makes it (p₁² − p₂²)/(T·Z·L)
    return gradient * duct.diameter**5.0 * (math.pi / 4) ** 2 / (gas_constant * mass_flow**2), 1 / drop_power - 2


# The constant and the four powers of Weymouth, Panhandle A and Panhandle B.
_GAS_LINES = (
    (137.32958, 1.0, 1.0, 0.5, 2.667),
    (158.02053, 1.0788, 0.8539, 0.5394, 2.6182),
    (152.88116, 1.02, 0.961, 0.51, 2.53),
)


@law
def turbulent_factor(law: int, reynolds: float, duct: Duct) -> tuple[float, float]:
    """Return the friction factor and its slope by one of the laws, whatever the flow."""
    if law == COLEBROOK:
        return colebrook(reynolds, duct)
    if law == SWAMEE_JAIN:
        return swamee_jain(reynolds, duct)
    if law == HAZEN_WILLIAMS:
        return hazen_williams(reynolds, duct)
    if law == MANNING:
        return manning(reynolds, duct)
    if law == NIKURADSE:
        return nikuradse(reynolds, duct)
    if law == GIVEN:
        return duct.coefficient, 0.0
    return gas_line(reynolds, duct, _GAS_LINES[law - WEYMOUTH])


@law
def darcy_factor(law: int, turns_laminar: bool, reynolds: float, duct: Duct) -> tuple[float, float]:
    """Return the friction factor and its slope at any flow.

    If the law `turns_laminar`, the factor is Hagen and Poiseuille's 64/Re up to Re 2000, and that of the law from
    Re 4000. No law holds between the two, and there a cubic in Re joins the values and slopes of both.

    The first of these is 64/1000, and the second is the value of `fluids.friction.Colebrook`:

    >>> duct = Duct(0.1, 1e-4, viscosity=1e-3, volume=1e-3, molar_mass=0.018)
    >>> [round(float(darcy_factor(COLEBROOK, True, reynolds, duct)[0]), 6) for reynolds in (1e3, 1e5)]
    [0.064, 0.022175]
    """
    if turns_laminar and reynolds <= LAMINAR:
        return 64 / reynolds, -1.0
    turbulent_reynolds = larger(reynolds, TURBULENT) if turns_laminar else reynolds
    factor, slope = turbulent_factor(law, turbulent_reynolds, duct)
    if turns_laminar and factor < 64 / turbulent_reynolds:  # or an empirical law would let the loss drop as flow rises
        factor, slope = 64 / turbulent_reynolds, -1.0
    return _transition(reynolds, factor, slope) if reynolds < turbulent_reynolds else (factor, slope)


def darcy_factors(
    law: int, reynolds: Floats, *duct: Floats | float, turns_laminar: bool = True
) -> tuple[Floats, Floats]:
    """Return `darcy_factor` for an array of Reynolds numbers. They are followed by the fields of a `Duct`."""
    table = np.empty((1 + len(duct), len(reynolds)))
    for row, values in enumerate((reynolds, *duct)):
        table[row] = values
    return _darcy_factors(law, turns_laminar, table)


@kernel
def _darcy_factors(law: int, turns_laminar: bool, table: Matrix) -> tuple[Floats, Floats]:
    factors, slopes = np.empty(table.shape[1]), np.empty(table.shape[1])
    for unit in range(len(factors)):
        duct = Duct(table[1, unit], table[2, unit], table[3, unit], table[4, unit], table[5, unit])
        factors[unit], slopes[unit] = darcy_factor(law, turns_laminar, table[0, unit], duct)
    return factors, slopes


@law
def _transition(reynolds: float, end_factor: float, end_log_slope: float) -> tuple[float, float]:
    """Return the factor and its slope on the cubic from the laminar law to the given turbulent ones at Re 4000."""
    span = TURBULENT - LAMINAR
    laminar_factor = 64 / LAMINAR
    x = (reynolds - LAMINAR) / span
    start_slope = -laminar_factor * span / LAMINAR  # df/dx at x = 0
    end_slope = end_log_slope * end_factor * (span / TURBULENT)  # df/dx at x = 1
    square = 3 * (end_factor - laminar_factor) - 2 * start_slope - end_slope
    cube = start_slope + end_slope - 2 * (end_factor - laminar_factor)
    factor = laminar_factor + x * (start_slope + x * (square + x * cube))
    return factor, (start_slope + x * (2 * square + 3 * x * cube)) * reynolds / (span * factor)
