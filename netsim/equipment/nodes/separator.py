"""Separators and scrubbers."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from netsim.equipment.columns import Columns
from netsim.equipment.element import Arrivals, Node, Output
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid
from netsim.fluids.models.blend import compositions
from netsim.units import kinds


class Separator(Node):
    """A scrubber. What arrives comes to equilibrium without heat; all liquid is drained, and the gas goes on."""

    type_name = "separator"
    separates = True
    words = (*Node.words, "condensate_composition")
    outputs: ClassVar[Mapping[str, Output]] = {
        **Node.outputs,
        "condensate": Output(kinds.LIQUID_FLOW, "Drained: water and hydrocarbons together.", 0.0, tabled=True),
        "liquid_fraction": Output(kinds.NUMBER, "Of what arrives, by mass."),
        "liquid_mole_fraction": Output(kinds.NUMBER, "The same by moles."),
    }

    def fluid_faults(self, fluid: Fluid) -> Iterator[Fault]:
        if not (fluid.is_gas or fluid.changes_phase):
            yield Fault(f"a separator passes gas on, but the {fluid.name} model here has none", ("type",))

    @classmethod
    def results(cls, columns: Columns, fluid: Fluid, arrivals: Callable[[], Arrivals]) -> dict[str, Any]:
        feed = arrivals()
        fluid = fluid.at(feed.mass_fractions)
        liquid = fluid.liquid_in(fluid.state(feed.pressure, feed.enthalpy))
        fraction = np.where(feed.mass_flow > 0, liquid.fraction, np.nan)
        drained = fluid.at(np.where(fraction[:, None] > 0, liquid.mass_fractions, 1.0))
        return {
            "condensate": feed.mass_flow * liquid.fraction,
            "liquid_fraction": fraction,
            "liquid_mole_fraction": fraction * fluid.molar_mass / drained.molar_mass,
            "condensate_composition": np.where(fraction > 0, compositions(drained), None),
        }
