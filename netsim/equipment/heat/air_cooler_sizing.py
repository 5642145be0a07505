"""Sizing an air cooler by E. C. Smith's method, as the GZ3 study quotes it.

    face area = Q/(G_air·cp_air·(T_air,out − T_air,in)) = Q/(U·LMTD·(bare area/face area))

The mean difference is that of counterflow, which flatters a bank in cross flow. So the design is rated too, and the
cells are chosen to cover the area that really meets the set temperature.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from netsim.equipment.element import Output, SizedElement
from netsim.equipment.heat.finned_bank import (
    AIR_HEAT_CAPACITY,
    BUNDLES_PER_CELL,
    FAN_POWER,
    FANS_PER_CELL,
    FOOT,
    TUBE_PITCH,
    Tubes,
    cross_flow,
    standard_bank,
)
from netsim.specs.fields import Count, Measure
from netsim.units import kinds

_WIDTHS = [round(feet * FOOT, 1) for feet in range(4, 23)]  # of standard cells

OUTPUTS = {
    "duty": Output(kinds.HEAT, "Taken from the fluid."),
    "rows": Output(kinds.NUMBER, "Of tubes."),
    "face_area": Output(kinds.AREA, "By Smith's method, as are the next five."),
    "bare_area": Output(kinds.AREA, "Of the tubes without their fins."),
    "air_flow": Output(kinds.MASS_FLOW, "Through the face."),
    "air_outlet_temperature": Output(kinds.TEMPERATURE, "Mixed."),
    "fan_power": Output(kinds.POWER, "Of all fans."),
    "mass": Output(kinds.MASS, "Of the bank."),
    "rated_outlet_temperature": Output(kinds.TEMPERATURE, "What that face area gives in cross flow."),
    "required_face_area": Output(kinds.AREA, "What meets the set temperature in cross flow."),
    "cells": Output(kinds.NUMBER, "The fewest that cover the required area, unless given."),
    "cell_width": Output(kinds.HEIGHT, "The narrowest standard one that does, unless given."),
    "built_face_area": Output(kinds.AREA, "Of those cells."),
    "bundles": Output(kinds.NUMBER, "In those cells."),
    "tubes": Output(kinds.NUMBER, "In those cells."),
    "fans": Output(kinds.NUMBER, "In those cells."),
}


class CoolerChoices(Tubes):
    """What may be given to `size` for an air cooler."""

    cells: Annotated[float | None, Count("By default the fewest that do.")] = None
    cell_width: Annotated[float | None, Measure("By default up to 6.7 m.", kinds.HEIGHT, least=0.1, most=30)] = None


def smith_design(choices: CoolerChoices, solved: Mapping[str, Any], air: float) -> SizedElement:
    """Raises ValueError for a duty that air cannot do."""
    from scipy.optimize import brentq
    from scipy.special import exprel

    duty, hot, cold = -solved["heat"], solved["inlet_temperature"], solved["outlet_temperature"]
    if not duty > 0 or not hot > cold:
        raise ValueError("it has no duty: nothing flows through it, or the stream is colder than its set temperature")
    if cold <= air:
        raise ValueError(f"air at {air:.5g} K cannot cool to {cold:.5g} K; raise its outlet_temperature")
    air_flux, bare_ratio, mass = map(float, standard_bank(choices.rows))
    transfer_units = choices.heat_transfer * bare_ratio / (air_flux * AIR_HEAT_CAPACITY)

    def warming(area: float) -> float:
        return float(duty / (area * air_flux * AIR_HEAT_CAPACITY))

    def counterflow(rise: float) -> float:
        """The air's rise that the area gives, less that assumed."""
        return float(transfer_units * (cold - air) * exprel(math.log((hot - air - rise) / (cold - air))) - rise)

    def rated(area: float) -> float:
        numbers = (transfer_units, warming(area) / (hot - cold), choices.rows, choices.passes)
        return float(hot - (hot - air) * cross_flow(*(np.array([number]) for number in numbers))[0])

    rise = brentq(counterflow, 0.0, (hot - air) * (1 - 1e-15), xtol=1e-13)
    area = warming(1.0) / rise
    required = brentq(lambda trial: rated(trial) - cold, area / 2, 1e4 * area, rtol=1e-12)
    width = required / choices.tube_length
    cells = choices.cells or math.ceil(width / (choices.cell_width or _WIDTHS[-1]))
    each = choices.cell_width or next((one for one in _WIDTHS if cells * one >= width), _WIDTHS[-1])
    values = {
        "duty": duty,
        "rows": choices.rows,
        "face_area": area,
        "bare_area": area * bare_ratio,
        "air_flow": area * air_flux,
        "air_outlet_temperature": air + rise,
        "fan_power": area * FAN_POWER,
        "mass": area * mass,
        "rated_outlet_temperature": rated(area),
        "required_face_area": required,
        "cells": cells,
        "cell_width": each,
        "built_face_area": cells * each * choices.tube_length,
        "bundles": BUNDLES_PER_CELL * cells,
        "tubes": round(choices.rows * cells * each / TUBE_PITCH),
        "fans": FANS_PER_CELL * cells,
    }
    geometry = {
        "cells": int(cells),
        "cell_width": f"{each:g} m",
        "rows": int(choices.rows),
        "passes": int(choices.passes),
        "tube_length": f"{choices.tube_length:g} m",
        "heat_transfer": f"{choices.heat_transfer:g} W/m2/K",
        "rated_flow": f"{solved['flow']:.6g} kg/s",
        "rated_air_temperature": f"{air - 273.15:.6g} degC",
    }
    # The tubes' own loss takes the place of the allowance that was made for it.
    fields = {"geometry": geometry} | dict.fromkeys(("outlet_temperature", "pressure_drop", "relative_pressure_drop"))
    warnings = ["the cells that were given do not cover the required face area"] * (cells * each < width)
    checked = ("outlet_temperature", "pressure_drop", "fan_power")
    return SizedElement({name: float(value) for name, value in values.items()}, OUTPUTS, fields, checked, warnings)
