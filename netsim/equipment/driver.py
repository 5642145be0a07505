"""What turns a compressor."""

from typing import Annotated

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.specs.fields import Choice, Measure
from netsim.specs.spec import Spec
from netsim.units import kinds
from netsim.units.constants import ZERO_CELSIUS

_RATING_TEMPERATURE = ZERO_CELSIUS + 15


class Driver(Spec):
    """The turbine or motor of one unit. It reports its load, and caps the power only with `max_power: available`."""

    other_keys = ("model",)

    type: Annotated[str, Choice("A motor is not derated.", ("gas_turbine", "electric_motor"))] = "gas_turbine"
    rated_power: Annotated[float, Measure("At the shaft, at sea level and 15 °C.", kinds.POWER, above=0)]
    altitude_derating: Annotated[float, Measure("For each 100 m of elevation.", least=0, most=0.05)] = 0.012
    temperature_derating: Annotated[float, Measure("For each kelvin of air above 15 °C.", least=0, most=0.02)] = 0.01


def available_power(columns: Columns) -> Floats:
    """Return the shaft power of one unit's driver on site.

        P = P_rated / (1 + a·z/100 m + b·(T_air − 15 °C))

    This is the pipeline handbooks' rule of thumb, for ordinary sites and weather. The default a is the fall of the
    barometer. A turbine is given no more than 1.25 times its rating in the cold, where the rule runs away.
    """
    if columns.words["driver.type"] == "electric_motor":
        return columns["driver.rated_power"]
    thinner = columns["driver.altitude_derating"] * columns["from.elevation"] / 100
    warmer = columns["driver.temperature_derating"] * (columns.air_temperature - _RATING_TEMPERATURE)
    return columns["driver.rated_power"] / np.maximum(1 + thinner + warmer, 0.8)
