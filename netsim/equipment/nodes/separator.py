"""Separators and scrubbers."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from netsim.equipment.columns import Columns
from netsim.equipment.element import Arrivals, Node, Output
from netsim.errors import Fault
from netsim.fluids.fluid import Fluid
from netsim.fluids.models.blend import mole_fractions_by_name
from netsim.units import kinds


class Separator(Node):
    """A separator or scrubber. Its feed comes to equilibrium without heat; all liquid is drained, and the gas goes on.

    The condensate is ṁ·(1 − x), where ṁ is the mass flow that arrives, and x is its vapor fraction by mass at the
    node's pressure and the feed's enthalpy. No mist is carried over.

    Of 2 kg/s of steam with x = 0.9, that is 0.2 kg/s:

    >>> import netsim
    >>> nodes = {"a": {"type": "source", "flow": "2 kg/s", "vapor_fraction": 0.9}, "S": {"type": "separator"}}
    >>> nodes["b"] = {"type": "consumer", "pressure": "5 bar"}
    >>> edges = {"in": {"type": "valve", "from": "a", "to": "S"}, "out": {"type": "valve", "from": "S", "to": "b"}}
    >>> result = netsim.solve(netsim.load({"fluid": "water", "nodes": nodes, "edges": edges}))
    >>> round(result.to_dict()["nodes"]["S"]["condensate"], 4)
    0.2
    """

    type_name = "separator"
    separates = True
    words = (*Node.words, "condensate_composition")
    outputs: ClassVar[Mapping[str, Output]] = {
        **Node.outputs,
        "condensate": Output(
            kinds.LIQUID_FLOW, "Liquid that the separator drains, water and hydrocarbons together.", 0.0, tabled=True
        ),
        "liquid_fraction": Output(kinds.NUMBER, "Fraction of the feed that is liquid, by mass."),
        "liquid_mole_fraction": Output(kinds.NUMBER, "Fraction of the feed that is liquid, by moles."),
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
        # Where there is no liquid, any composition serves to keep its molar mass finite.
        condensate = fluid.at(np.where(fraction[:, None] > 0, liquid.mass_fractions, 1.0))
        return {
            "condensate": feed.mass_flow * liquid.fraction,
            "liquid_fraction": fraction,
            "liquid_mole_fraction": fraction * fluid.molar_mass / condensate.molar_mass,
            "condensate_composition": np.where(fraction > 0, mole_fractions_by_name(condensate), None),
        }
