"""Nodes that store fluid, and the level or pressure at which they hold a given mass."""

import dataclasses
import math

import numpy as np

from netsim.equipment.columns import Columns
from netsim.equipment.element import Node
from netsim.fluids.fluid import Fluid
from netsim.lazy import lazy
from netsim.network.contents import Contents
from netsim.roots import Bounds, first_trial, next_trial
from netsim.solver.compile.plan import Plan, numbers_of, plan_of

_BOUND_GAP = 1e-11  # of the highest value: near enough to a bound to count as there, and yet not shut the tank
_HIGHEST = 1e12  # of a value that has no upper bound


@dataclasses.dataclass(frozen=True)
class Store:
    """A tank or a receiver whose mass a run integrates.

    Its *value* is the input that tells how much it holds: a tank's level, or a receiver's pressure.
    """

    name: str
    row: int  # among the nodes
    field: str  # the name of that input
    low: float  # the value at which it is empty
    high: float  # the value at which it is full, which may be infinite
    spec: Node
    columns: Columns
    fluid: Fluid
    # A value, its mass and the slope there, to search on from.
    _latest: list[float] = dataclasses.field(default_factory=list)

    @property
    def value(self) -> float:
        """The value that the network gives it, in SI."""
        return float(self.columns[self.field][0])

    @property
    def unit(self) -> str:
        """The SI unit of its value."""
        return self.spec.outputs[self.field].kind.si

    @lazy
    def typical_value(self) -> float:
        return min(self.high, max(self.value, self.low + 1.0))

    @lazy
    def masses_at_bounds(self) -> tuple[float, float]:
        return self.mass(self.low), self.mass(self.high)

    @lazy
    def _mass_per_value(self) -> float | None:
        """The slope of the mass if that is the same everywhere, as in a round tank of a liquid of constant density."""
        if not self.fluid.has_constant_density or "volumes" in self.columns:
            return None
        return self.mass(self.typical_value) / self.typical_value

    def mass(self, value: float) -> float:
        """Return the mass in kg that it holds at a value."""
        if math.isinf(value):
            return value
        columns = Columns({**self.columns.values, self.field: np.array([value])}, self.columns.words)
        return float(self.spec.stored_mass(columns, self.fluid)[0])

    def value_at(self, mass: float, *, may_touch: bool) -> float:
        """Return the value at which it holds a mass, kept within its bounds.

        A trial step of the integrator may pass a bound. Unless `may_touch` is set, the value then stops just short of
        the bound, so that the store stays open and the flows go on smoothly.
        """
        gap = 0.0 if may_touch else _BOUND_GAP * (self.high if self.high < math.inf else 2 * self.typical_value)
        slope, (least, most) = self._mass_per_value, self.masses_at_bounds
        value = (
            self.low if mass <= least else self.high if mass >= most else mass / slope if slope else self._sought(mass)
        )
        return float(min(max(value, self.low + gap), self.high - gap))

    def _sought(self, mass: float) -> float:
        if not self._latest:
            held = self.mass(self.typical_value)
            self._latest[:] = (
                self.typical_value,
                held,
                (held - self.masses_at_bounds[0]) / (self.typical_value - self.low),
            )
        value, held, slope = self._latest
        bounds = Bounds(self.low, min(self.high, _HIGHEST), 1e-12 * self.typical_value, 1e-12, math.inf, 200)
        search = next_trial(first_trial(value, bounds), held - mass, slope, bounds)
        while search.steps_left:
            last_value, last_held, value = value, held, search.root
            held = self.mass(value)
            if abs(value - last_value) > 1e-9 * self.typical_value and held != last_held:
                slope = (held - last_held) / (value - last_value)
            search = next_trial(search, held - mass, slope, bounds)
        self._latest[:] = value, held, slope
        return float(search.root)


def stores_of(contents: Contents, plan: Plan | None = None) -> list[Store]:
    """Return the nodes whose mass a run would integrate, in the network's order. A `plan` may have newer numbers."""
    stores = []
    for name, item in contents.nodes.items():
        if bounds := item.spec.storage_range():
            plan, row = plan or plan_of(contents), numbers_of(contents, "nodes")[name]
            number, unit = plan.places["nodes"][row]
            group, units = plan.groups["nodes"][number], np.array([unit])
            element = group.columns.take(units), group.fed.take(units)
            stores.append(Store(name, row, item.spec.stored_as, *bounds, item.spec, *element))
    return stores
