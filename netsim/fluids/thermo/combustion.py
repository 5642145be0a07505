"""What a gas gives when it burns, by ISO 6976 for an ideal gas: sums over its components."""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats
from netsim.fluids.fluid import Fluid
from netsim.fluids.thermo.components import COMPONENTS
from netsim.units.constants import AIR_MOLAR_MASS
from netsim.units.registry import STANDARD_MOLES


class Combustion(NamedTuple):
    """For one mole. NaN where the fluid model does not know its components."""

    higher_heating_value: Floats | float
    lower_heating_value: Floats | float
    carbon_dioxide: Floats | float  # kg, with what the gas held already


def combustion(fluid: Fluid) -> Combustion:
    names, fractions = fluid.mole_fractions()
    if not names:
        return Combustion(np.nan, np.nan, np.nan)
    higher, lower, carbon = (fractions @ np.array([COMPONENTS[name][2:] for name in names])).T
    return Combustion(1000 * higher, 1000 * lower, carbon * COMPONENTS["carbon_dioxide"].molar_mass / 1000)


def gas_quality(fluid: Fluid) -> dict[str, Floats | float]:
    """The Wobbe index is the higher heating value over the root of the relative density."""
    higher, lower, _ = combustion(fluid)
    return {
        "molar_mass": fluid.molar_mass,
        "higher_heating_value": higher * STANDARD_MOLES,
        "lower_heating_value": lower * STANDARD_MOLES,
        "wobbe_index": higher * STANDARD_MOLES / np.sqrt(fluid.molar_mass / AIR_MOLAR_MASS),
    }
