"""The heat transfer coefficient of a pipe from its layers and its burial."""

from itertools import count, takewhile
from typing import Annotated

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.specs.fields import Choice, Measure, Text
from netsim.specs.spec import Spec
from netsim.units import kinds


class Layer(Spec):
    """A shell round the bore: the wall, a coating or insulation."""

    description: Annotated[str | None, Text("A note for people.")] = None
    thickness: Annotated[float, Measure("Radial.", kinds.SIZE, least=0)]
    conductivity: Annotated[float, Measure("Of the material.", kinds.CONDUCTIVITY, above=0)]


class Burial(Spec):
    """The soil between a pipe and the ground's surface."""

    depth: Annotated[float, Measure("Of the pipe's axis.", kinds.SIZE, above=0)]
    conductivity: Annotated[float, Measure("Of the soil.", kinds.CONDUCTIVITY, above=0)]
    formula: Annotated[str, Choice("acosh(2H/D), or the handbooks' ln(4H/D).", ("exact", "handbook"))] = "exact"


def wall_coefficient(columns: Columns) -> Floats:
    """Return U on the inner surface, for conduction through cylindrical shells and then to a flat isothermal surface.

        1/(U·D) = Σ ln(D_outer/D_inner)/(2·k) + acosh(2·H/D_outer)/(2·k_soil)

    The inner film is left out, which suits turbulent flow behind a coating or soil. Without burial the outside of
    the last layer is at the ambient temperature.
    """
    outer = columns["diameter"]
    resistance = np.zeros(len(columns))
    for index in takewhile(lambda index: f"layers.{index}.thickness" in columns, count()):
        inner, outer = outer, outer + 2 * columns[f"layers.{index}.thickness"]
        resistance += np.log(outer / inner) / (2 * columns[f"layers.{index}.conductivity"])
    if "burial.depth" in columns:
        ratio = 2 * columns["burial.depth"] / outer
        shape = np.arccosh(ratio) if columns.words["burial.formula"] == "exact" else np.log(2 * ratio)
        resistance += shape / (2 * columns["burial.conductivity"])
    return 1 / (resistance * columns["diameter"])
