"""What a gas gives when it burns at 15 °C, by ISO 6976 for an ideal gas. It holds for any mixture of `COMPONENTS`."""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats
from netsim.fluids.fluid import Fluid
from netsim.fluids.thermo.components import COMPONENTS
from netsim.units.constants import AIR_MOLAR_MASS
from netsim.units.registry import STANDARD_MOLES


class Combustion(NamedTuple):
    """What one mole of gas gives. The values are NaN where the fluid model does not know its components."""

    higher_heating_value: Floats | float  # J/mol
    lower_heating_value: Floats | float  # J/mol
    carbon_dioxide: Floats | float  # kg/mol, including what the gas held before it burned


def combustion(fluid: Fluid) -> Combustion:
    """Return the heating values of one mole of the fluid, and the carbon dioxide that it leaves.

        H = Σ xᵢ·Hᵢ,   m_CO₂ = M_CO₂·Σ xᵢ·nᵢ

    xᵢ is a component's mole fraction, Hᵢ its heating value [J/mol], nᵢ the number of its carbon atoms, and M_CO₂ the
    molar mass of carbon dioxide [kg/mol]. `gas_quality` has a checked example.
    """
    names, fractions = fluid.mole_fractions()
    if not names:
        return Combustion(np.nan, np.nan, np.nan)
    components = [COMPONENTS[name] for name in names]
    table = np.array([(gas.higher_heating_value, gas.lower_heating_value, gas.carbon_atoms) for gas in components])
    higher, lower, carbon_atoms = (fractions @ table).T
    return Combustion(1000 * higher, 1000 * lower, carbon_atoms * COMPONENTS["carbon_dioxide"].molar_mass / 1000)


def gas_quality(fluid: Fluid) -> dict[str, Floats | float]:
    """Return the molar mass [kg/mol], the heating values and the Wobbe index [J/Sm3], by the names of a node's results.

        W = H_higher/√(M/M_air)

    A standard cubic meter is 42.2925 mol here, at 15 °C and one atmosphere. From the standard's 891.51 kJ/mol, methane
    has a Wobbe index of 0.89151 · 42.2925/√(16.04246/28.9647) = 50.66 MJ/Sm3:

    >>> from netsim.fluids.models.natural_gas import NaturalGas
    >>> round(float(gas_quality(NaturalGas((("methane", 1.0),)))["wobbe_index"]) / 1e6, 2)
    50.66
    """
    higher, lower, _ = combustion(fluid)
    return {
        "molar_mass": fluid.molar_mass,
        "higher_heating_value": higher * STANDARD_MOLES,
        "lower_heating_value": lower * STANDARD_MOLES,
        "wobbe_index": higher * STANDARD_MOLES / np.sqrt(fluid.molar_mass / AIR_MOLAR_MASS),
    }
