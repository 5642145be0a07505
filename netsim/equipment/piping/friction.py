"""Darcy friction factors. Each law returns f and its slope ∂ln f/∂ln ṁ, for turbulent flow."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats
from netsim.units.constants import AIR_MOLAR_MASS, GAS_CONSTANT, GRAVITY

LAMINAR, TURBULENT = 2000.0, 4000.0  # Reynolds numbers
_TWO_LOG10 = 2 / math.log(10)


class Duct(NamedTuple):
    diameter: Floats
    coefficient: Floats  # the law's own: roughness, C factor or efficiency
    viscosity: Floats
    volume: Floats
    molar_mass: Floats | float

    def mass_flow(self, reynolds: Floats) -> Floats:
        return reynolds * self.viscosity * self.diameter * (math.pi / 4)


Law = Callable[[Floats, Duct], tuple[Floats, Floats | float]]


def swamee_jain(reynolds: Floats, duct: Duct) -> tuple[Floats, Floats]:
    """f = 0.25 / log₁₀(ε/3.7D + 5.74/Re^0.9)².   Swamee and Jain (1976); Re 5e3 to 1e8, ε/D 1e-6 to 0.05."""
    viscous = 5.74 * reynolds**-0.9
    argument = duct.coefficient / (3.7 * duct.diameter) + viscous
    logarithm = np.log(argument)
    return 1 / (_TWO_LOG10 * logarithm) ** 2, 1.8 * viscous / (argument * logarithm)


def colebrook(reynolds: Floats, duct: Duct) -> tuple[Floats, Floats]:
    """1/√f = −2·log₁₀(ε/3.7D + 2.51/(Re·√f)).   Colebrook (1939); Re above 4000, ε/D up to 0.05.

    Two Newton steps from Swamee-Jain leave an error below 1e-10.
    """
    rough, viscous = duct.coefficient / (3.7 * duct.diameter), 2.51 / reynolds
    root = -_TWO_LOG10 * np.log(rough + 5.74 * reynolds**-0.9)
    for _ in range(2):
        argument = rough + viscous * root
        slope = _TWO_LOG10 * viscous / argument
        root = root - (root + _TWO_LOG10 * np.log(argument)) / (1 + slope)
    return 1 / (root * root), -2 * slope / (1 + slope)


def hazen_williams(reynolds: Floats, duct: Duct) -> tuple[Floats, float]:
    """Head loss = 10.667·L·Q^1.852 / (C^1.852·D^4.871) in SI, as EPANET has it. For water near room temperature."""
    flow = duct.mass_flow(reynolds) * duct.volume
    scale = 10.667 * GRAVITY * math.pi**2 / 8
    return scale * duct.diameter**0.129 / (duct.coefficient**1.852 * flow**0.148), -0.148


def manning(reynolds: Floats, duct: Duct) -> tuple[Floats, float]:
    """Head loss = 10.2366·n²·L·Q²/D^5.333 in SI, as EPANET has it. For fully rough flow of water."""
    return 10.2366 * GRAVITY * math.pi**2 / 8 * duct.coefficient**2 / duct.diameter**0.333, 0.0


def nikuradse(reynolds: Floats, duct: Duct) -> tuple[Floats, Floats]:
    """f = 64/Re + (2·log₁₀(3.71·D/ε))⁻², as pandapipes has it. The sum holds at any flow, but is low in smooth pipe."""
    laminar = 64 / reynolds
    factor = laminar + (_TWO_LOG10 * np.log(3.71 * duct.diameter / np.maximum(duct.coefficient, 1e-300))) ** -2
    return factor, -laminar / factor


def _gas_line(constant: float, reference: float, gravity: float, drop: float, bore: float) -> Law:
    """Return the Darcy factor that a gas-line flow equation implies, in SI:

        Q = constant · E · (Ts/ps)^reference · [(p₁² − p₂²) / (γ^gravity·T·Z·L)]^drop · D^bore

    The constants are those of `fluids.compressible`, after Menon's Gas Pipeline Hydraulics (2005). They were fitted
    to large natural-gas lines in turbulent flow.
    """
    standard = 288.7 / 101325.0  # Ts/ps: 60 °F and one atmosphere

    def law(reynolds: Floats, duct: Duct) -> tuple[Floats, float]:
        mass_flow, gas_constant = duct.mass_flow(reynolds), GAS_CONSTANT / duct.molar_mass
        capacity = constant * duct.coefficient * standard**reference * duct.diameter**bore
        gradient = (mass_flow * gas_constant * standard / capacity) ** (1 / drop)
        gradient *= (duct.molar_mass / AIR_MOLAR_MASS) ** gravity
        return gradient * duct.diameter**5 * (math.pi / 4) ** 2 / (gas_constant * mass_flow**2), 1 / drop - 2

    return law


GAS_LAWS = {
    "weymouth": _gas_line(137.32958, 1.0, 1.0, 0.5, 2.667),
    "panhandle_a": _gas_line(158.02053, 1.0788, 0.8539, 0.5394, 2.6182),
    "panhandle_b": _gas_line(152.88116, 1.02, 0.961, 0.51, 2.53),
}
LAWS: dict[str, Law] = {
    "colebrook": colebrook,
    "swamee_jain": swamee_jain,
    "smooth": colebrook,
    "hazen_williams": hazen_williams,
    "manning": manning,
    "nikuradse": nikuradse,
    **GAS_LAWS,
}
AT_ANY_FLOW = ("hazen_williams", "manning", "nikuradse")  # may do without the laminar branch


def darcy_factor(law: Law, reynolds: Floats, duct: Duct) -> tuple[Floats, Floats | float]:
    """Return 64/Re up to Re 2000, the law from 4000, and between them the cubic with the value and slope of both."""
    factor, slope = law(np.maximum(reynolds, TURBULENT), duct)
    if reynolds.min() >= 4 * TURBULENT:
        return factor, slope
    # An empirical law can fall below the laminar value, which would let the loss drop as the flow rises.
    least = 64 / np.maximum(reynolds, TURBULENT)
    is_laminar = reynolds <= LAMINAR
    slope = np.where(is_laminar | (factor < least), -1.0, slope)
    factor = np.where(is_laminar, 64 / reynolds, np.maximum(factor, least))
    if (between := ~is_laminar & (reynolds < TURBULENT)).any():
        factor[between], slope[between] = _transition(reynolds[between], factor[between], slope[between])
    return factor, slope


def _transition(reynolds: Floats, factor: Floats, slope: Floats) -> tuple[Floats, Floats]:
    """The factor and its slope are given at the turbulent end."""
    span, start = TURBULENT - LAMINAR, 64 / LAMINAR
    x = (reynolds - LAMINAR) / span
    start_slope, end_slope = -start * span / LAMINAR, slope * factor * (span / TURBULENT)
    square = 3 * (factor - start) - 2 * start_slope - end_slope
    cube = start_slope + end_slope - 2 * (factor - start)
    blend = start + x * (start_slope + x * (square + x * cube))
    return blend, (start_slope + x * (2 * square + 3 * x * cube)) * reynolds / (span * blend)
