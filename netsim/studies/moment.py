"""One steady solve within a run through time, and the rates that it gives."""

from functools import cached_property

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.element import Output
from netsim.network.network import Network, contents_of
from netsim.network.results import Wanted
from netsim.network.rules import Threshold
from netsim.solver.control import steering_of
from netsim.solver.plan import numbers_of, plan_of
from netsim.studies.solving import Segment, solve_segments
from netsim.units import kinds

SUMS = {
    "energy": Output(kinds.ENERGY, "At the shafts of pumps and compressors."),
    "fan_energy": Output(kinds.ENERGY, "Of air coolers."),
    "heat_loss": Output(kinds.ENERGY, "From pipes to their surroundings."),
    "fuel": Output(kinds.MASS, "Taken from the network."),
    "boil_off": Output(kinds.MASS, "From tanks."),
    "unserved": Output(kinds.MASS, "Demand that was cut off."),
    "supplied": Output(kinds.MASS, "By all nodes but those that are integrated."),
    "delivered": Output(kinds.MASS, "To those nodes."),
}
_RATES = ("power", "fan_power", "heat_loss", "fuel", "boil_off", "unserved_flow")
_REACHED = 1e-9  # relative; a tank that stops at its bound has reached a threshold there


class Moment:
    def __init__(self, network: Network, stores: list[str]) -> None:
        steering = steering_of(network)
        (self.solved,) = solve_segments([Segment(steering, plan_of(contents_of(steering.network)))])
        self._solution = self.solved.verdicts.solution
        self._stores = [numbers_of(contents_of(network), "nodes")[name] for name in stores]
        self.status: str = self._solution.status[0]
        # Time can go on while demand is cut off, but not while a pump draws on nothing or delivers to nowhere.
        totals, injection = self._solution.totals, np.nan_to_num(self._solution.outputs.values["nodes"]["injection"])
        closes = abs(injection.sum() - totals["fuel"][0]) <= 1e-7 * np.abs(injection).sum() + 1e-9
        self.has_values = self.status == "solved" or (self.status == "infeasible" and bool(closes))

    def value(self, wanted: Wanted) -> float:
        return float(self.solved.gather.values(wanted)[0])

    @cached_property
    def rates(self) -> Floats:
        """The gain of mass in each store, and then the rates of SUMS. They are NaN where there is no solution."""
        nodes, totals = self._solution.outputs.values["nodes"], self._solution.totals
        injection = np.nan_to_num(nodes["injection"])
        boil_off = np.nan_to_num(nodes.get("boil_off", np.zeros_like(injection)))
        # A tank whose level is not integrated boils off as well, which counts as its supply.
        entering = injection + boil_off
        others = np.delete(entering, self._stores)
        sums = [*(totals[name][0] for name in _RATES), others[others > 0].sum(), -others[others < 0].sum()]
        return np.where(self.has_values, np.concatenate([-entering[self._stores], sums]), np.nan)

    def excess(self, threshold: Threshold) -> float:
        """Return how far a threshold is passed, relative to its size: from 0 on it holds. -1 where it is undefined."""
        excesses = []
        for wanted in threshold.results:
            limit = float(self.solved.gather.as_result(*threshold.value, wanted[1:3])[0])
            excesses.append(threshold.sign * (self.value(wanted) - limit) / (abs(limit) or 1.0) + _REACHED)
        return float(np.nan_to_num(np.fmax.reduce(excesses), nan=-1.0))
