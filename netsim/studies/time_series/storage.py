"""Nodes that store fluid, and the level or pressure at which they hold a given mass."""

from dataclasses import dataclass

import numpy as np

from netsim.equipment.columns import Columns
from netsim.equipment.element import Node
from netsim.fluids.fluid import Fluid
from netsim.network.contents import Contents
from netsim.solver.compile.plan import element_of

_BOUND_GAP = 1e-11  # of the highest value: near enough to a bound to count as there, and yet not shut the tank


@dataclass(frozen=True, slots=True)
class Store:
    """A tank or a receiver whose mass a run integrates.

    Its *value* is the input that tells how much it holds: a tank's level, or a receiver's pressure.
    """

    name: str
    field: str  # the name of that input
    low: float  # the value at which it is empty
    high: float  # the value at which it is full, which may be infinite
    spec: Node
    columns: Columns
    fluid: Fluid

    @property
    def value(self) -> float:
        """The value that the network gives it, in SI."""
        return float(self.columns[self.field][0])

    @property
    def unit(self) -> str:
        """The SI unit of its value."""
        return self.spec.outputs[self.field].kind.si

    def mass(self, value: float) -> float:
        """Return the mass in kg that it holds at a value."""
        if np.isinf(value):
            return value
        columns = Columns({**self.columns.values, self.field: np.array([value])}, self.columns.words)
        return float(self.spec.stored_mass(columns, self.fluid)[0])

    def value_at(self, mass: float, *, may_touch: bool) -> float:
        """Return the value at which it holds a mass, kept within its bounds.

        A trial step of the integrator may pass a bound. Unless `may_touch` is set, the value then stops just short of
        the bound, so that the store stays open and the flows go on smoothly.
        """
        top = self.high if np.isfinite(self.high) else max(2 * self.value, self.low + 1.0)
        gap = 0.0 if may_touch else _BOUND_GAP * top
        while np.isinf(self.high) and self.mass(top) < mass and top < 1e12:
            top *= 2
        if mass <= self.mass(self.low + gap):
            return self.low + gap
        if mass >= self.mass(top - gap):
            return top - gap
        from scipy.optimize import brentq

        return float(brentq(lambda value: self.mass(value) - mass, self.low + gap, top - gap, xtol=1e-14 * top))


def stores_of(contents: Contents) -> list[Store]:
    """Return the nodes whose mass a run would integrate, in the network's order."""
    stores = []
    for name, item in contents.nodes.items():
        if bounds := item.spec.storage_range():
            stores.append(Store(name, item.spec.stored_as, *bounds, item.spec, *element_of(contents, "nodes", name)))
    return stores
