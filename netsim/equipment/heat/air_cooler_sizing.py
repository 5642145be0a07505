"""Sizing an air cooler for its duty in a solved network."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from netsim.equipment.element import Output, SizedElement
from netsim.equipment.heat.finned_bank import (
    AIR_HEAT_CAPACITY,
    BUNDLES_PER_CELL,
    FAN_POWER_PER_AREA,
    FANS_PER_CELL,
    FOOT,
    TUBE_PITCH,
    Tubes,
    cross_flow,
    standard_bank,
)
from netsim.specs.fields import Count, Measure
from netsim.units import kinds

_STANDARD_WIDTHS = [round(feet * FOOT, 1) for feet in range(4, 23)]  # m, of one cell

# `netsim size` prints each description beside its value, so they are short.
OUTPUTS = {
    "duty": Output(kinds.HEAT, "Heat that the cooler takes from the fluid."),
    "rows": Output(kinds.NUMBER, "Number of rows of tubes."),
    "face_area": Output(kinds.AREA, "Face area by Smith's method, which assumes counterflow."),
    "bare_area": Output(kinds.AREA, "Tube area without the fins, for Smith's face area."),
    "air_flow": Output(kinds.MASS_FLOW, "Flow of air through Smith's face area."),
    "air_outlet_temperature": Output(kinds.TEMPERATURE, "Mixed temperature of the air that leaves Smith's face area."),
    "fan_power": Output(kinds.POWER, "Power of all fans, for Smith's face area."),
    "mass": Output(kinds.MASS, "Mass of the bank, for Smith's face area."),
    "rated_outlet_temperature": Output(
        kinds.TEMPERATURE, "Fluid's outlet with Smith's face area, rated in cross flow."
    ),
    "required_face_area": Output(kinds.AREA, "Face area that meets the set temperature in cross flow."),
    "cells": Output(kinds.NUMBER, "Fewest cells that cover the required area, unless given."),
    "cell_width": Output(kinds.HEIGHT, "Narrowest standard cell that covers the required area, unless given."),
    "built_face_area": Output(kinds.AREA, "Face area of the chosen cells."),
    "bundles": Output(kinds.NUMBER, "Number of tube bundles in the chosen cells."),
    "tubes": Output(kinds.NUMBER, "Number of tubes in the chosen cells."),
    "fans": Output(kinds.NUMBER, "Number of fans in the chosen cells."),
}


class CoolerChoices(Tubes):
    """What may be given to `size` for an air cooler."""

    cells: Annotated[
        float | None, Count("Number of cells. By default it is the fewest that cover the required face area.")
    ] = None
    cell_width: Annotated[
        float | None,
        Measure(
            "Width of one cell. By default it is the narrowest standard width that will do, up to 6.7 m.",
            kinds.HEIGHT,
            least=0.1,
            most=30,
        ),
    ] = None


def smith_design(choices: CoolerChoices, solved: Mapping[str, Any], air_temperature: float) -> SizedElement:
    """Size a cooler by E. C. Smith's method, as the GZ3 study (Ecole Nationale Polytechnique, Algeria, 2007) quotes it.

        A = Q/(G·cp·(T_air,out − T_air,in)) = Q/(U·LMTD·b)

    A is the face area in m², Q the duty in W, cp the air's heat capacity in J/(kg·K), and U the heat transfer
    coefficient in W/(m²·K). `standard_bank` gives the air's mass flux G in kg/(m²·s) and the bare tube area b for each
    area of face, for 4 to 12 rows. The LMTD is that of counterflow, which flatters a bank in cross flow. So the design
    is rated too, and the cells are chosen to cover the area that really meets the set temperature.

    `solved` holds the cooler's results in SI. A duty that air cannot do raises ValueError.

    With four rows, G·cp = 3648.8 and U·b = 2003.4 W/(m²·K). To cool a stream from 370 to 320 K with air at 300 K, a
    root search with `ht.LMTD` finds that the air warms by 18.32 K, so 1 MW takes 14.96 m².

    >>> solved = {"heat": -1e6, "inlet_temperature": 370.0, "outlet_temperature": 320.0, "flow": 10.0}
    >>> round(smith_design(CoolerChoices(), solved, air_temperature=300.0).values["face_area"], 2)
    14.96
    """
    from scipy.optimize import brentq
    from scipy.special import exprel

    duty = -solved["heat"]
    inlet_temperature, outlet_temperature = solved["inlet_temperature"], solved["outlet_temperature"]
    if not duty > 0 or not inlet_temperature > outlet_temperature:
        raise ValueError("it has no duty: nothing flows through it, or the stream is colder than its set temperature")
    if outlet_temperature <= air_temperature:
        raise ValueError(
            f"air at {air_temperature:.5g} K cannot cool to {outlet_temperature:.5g} K; raise its outlet_temperature"
        )
    inlet_excess = inlet_temperature - air_temperature
    outlet_excess = outlet_temperature - air_temperature
    air_flux, bare_area_ratio, mass_per_area = map(float, standard_bank(choices.rows))
    transfer_units = choices.heat_transfer * bare_area_ratio / (air_flux * AIR_HEAT_CAPACITY)

    def air_warming(face_area: float) -> float:
        return float(duty / (face_area * air_flux * AIR_HEAT_CAPACITY))

    def counterflow_residual(warming: float) -> float:
        """Return the warming of the air that the LMTD gives, NTU·LMTD, less the warming that was assumed."""
        log_ratio = math.log((inlet_excess - warming) / outlet_excess)
        return float(transfer_units * outlet_excess * exprel(log_ratio) - warming)

    def cross_flow_outlet(face_area: float) -> float:
        """Return the temperature at which the fluid leaves a bank of this area in cross flow."""
        capacity_ratio = air_warming(face_area) / (inlet_temperature - outlet_temperature)
        numbers = (transfer_units, capacity_ratio, choices.rows, choices.passes)
        effectiveness = cross_flow(*(np.array([number]) for number in numbers))[0]
        return float(inlet_temperature - inlet_excess * effectiveness)

    smith_warming = brentq(counterflow_residual, 0.0, inlet_excess * (1 - 1e-15), xtol=1e-13)
    smith_area = air_warming(1.0) / smith_warming  # The warming is inversely proportional to the area.
    required_area = brentq(
        lambda face_area: cross_flow_outlet(face_area) - outlet_temperature,
        smith_area / 2,
        1e4 * smith_area,
        rtol=1e-12,
    )
    required_width = required_area / choices.tube_length
    cells, cell_width = _choose_cells(choices, required_width)
    values = {
        "duty": duty,
        "rows": choices.rows,
        "face_area": smith_area,
        "bare_area": smith_area * bare_area_ratio,
        "air_flow": smith_area * air_flux,
        "air_outlet_temperature": air_temperature + smith_warming,
        "fan_power": smith_area * FAN_POWER_PER_AREA,
        "mass": smith_area * mass_per_area,
        "rated_outlet_temperature": cross_flow_outlet(smith_area),
        "required_face_area": required_area,
        "cells": cells,
        "cell_width": cell_width,
        "built_face_area": cells * cell_width * choices.tube_length,
        "bundles": BUNDLES_PER_CELL * cells,
        "tubes": round(choices.rows * cells * cell_width / TUBE_PITCH),
        "fans": FANS_PER_CELL * cells,
    }
    geometry = {
        "cells": int(cells),
        "cell_width": f"{cell_width:g} m",
        "rows": int(choices.rows),
        "passes": int(choices.passes),
        "tube_length": f"{choices.tube_length:g} m",
        "heat_transfer": f"{choices.heat_transfer:g} W/m2/K",
        "rated_flow": f"{solved['flow']:.6g} kg/s",
        "rated_air_temperature": f"{air_temperature - 273.15:.6g} degC",
    }
    # The geometry takes the place of the set temperature, and of the allowance that was made for the pressure drop.
    fields = {"geometry": geometry, "outlet_temperature": None, "pressure_drop": None, "relative_pressure_drop": None}
    warnings = []
    if cells * cell_width < required_width:
        warnings.append("the cells that were given do not cover the required face area")
    checked = ("outlet_temperature", "pressure_drop", "fan_power")
    return SizedElement({name: float(value) for name, value in values.items()}, OUTPUTS, fields, checked, warnings)


def _choose_cells(choices: CoolerChoices, required_width: float) -> tuple[float, float]:
    """Return the number of cells and their width: those given, or else the fewest and narrowest that cover a width."""
    widest = _STANDARD_WIDTHS[-1]
    cells = choices.cells or math.ceil(required_width / (choices.cell_width or widest))
    sufficient_widths = [width for width in _STANDARD_WIDTHS if cells * width >= required_width]
    return cells, choices.cell_width or min(sufficient_widths, default=widest)
