"""The plant at one time within a run, and the rates that it gives."""

from functools import cached_property

import numpy as np

from netsim.arrays import Floats, Mask, sum_by
from netsim.equipment.element import Output
from netsim.errors import Finding, InputError
from netsim.network.conditions import (
    Clock,
    Condition,
    Countdown,
    InState,
    Joined,
    ParameterBound,
    Threshold,
    Unserved,
    read_threshold,
)
from netsim.network.network import Network, contents_of
from netsim.network.results import ResultKey
from netsim.solver.compile.plan import numbers_of, plan_of
from netsim.solver.control.control import control_loops_of
from netsim.solver.iteration.initial_guess import WarmStart
from netsim.solver.results.solution import Solution
from netsim.studies.batch.solving import Segment, solve_segments
from netsim.studies.batch.table import Columns
from netsim.studies.time_series.storage import stores_of
from netsim.units import kinds
from netsim.units.display import Display

SUMS = {
    "energy": Output(kinds.ENERGY, "At the shafts of pumps and compressors."),
    "electricity": Output(kinds.ENERGY, "Taken by the motors that are given."),
    "fan_energy": Output(kinds.ENERGY, "Of air coolers."),
    "heat_loss": Output(kinds.ENERGY, "From pipes to their surroundings."),
    "heat_supplied": Output(kinds.ENERGY, "By heaters."),
    "heat_delivered": Output(kinds.ENERGY, "To heat consumers: the heat that is sold."),
    "unserved_heat": Output(kinds.ENERGY, "The part of their duties that was not met."),
    "leakage": Output(kinds.MASS, "From leaks; it counts as delivered."),
    "fuel": Output(kinds.MASS, "Burned by the drivers."),
    "carbon_dioxide": Output(kinds.MASS, "From the fuel whose composition is known."),
    "condensate": Output(kinds.MASS, "Drained from a gas."),
    "boil_off": Output(kinds.MASS, "From tanks."),
    "unserved": Output(kinds.MASS, "Demand that was cut off."),
    "drawn": Output(kinds.MASS, "From the network by its equipment, as fuel or condensate."),
    "supplied": Output(kinds.MASS, "By all nodes but those that are integrated."),
    "delivered": Output(kinds.MASS, "To those nodes."),
}
_TOTAL_OF = {"energy": "power", "electricity": "electric_power", "fan_energy": "fan_power", "unserved": "unserved_flow"}
_STILL = 1e-5  # kg/s; a store that gains less is not filling
_REACHED = 1e-9  # relative; a tank that stops at its bound has reached a threshold there


def rates_of(solution: Solution) -> tuple[Mask, Floats, Floats]:
    """Return whether each case has values, the flow that enters at each node, and each case's rates of SUMS.

    The last two of those, which depend on the stores, are left out.
    """
    nodes, cases, count = solution.outputs.values["nodes"], solution.plan.cases["nodes"], solution.plan.case_count
    injection = np.nan_to_num(nodes["injection"])
    # Time can go on while demand is cut off, but not while a pump draws on nothing or delivers to nowhere.
    gap = np.abs(sum_by(cases, injection, count) - solution.drawn)
    closes = (gap <= 1e-7 * sum_by(cases, np.abs(injection), count) + 1e-9) & np.isfinite(solution.totals["power"])
    has_values = (solution.status == "solved") | ((solution.status == "infeasible") & closes)
    rates = solution.totals | {"drawn": solution.drawn}
    totals = np.nan_to_num([rates[_TOTAL_OF.get(name, name)] for name in list(SUMS)[:-2]]).T
    # A tank whose level is not integrated boils off as well, which counts as its supply.
    return has_values, injection + np.nan_to_num(nodes.get("boil_off", 0.0)), totals


class Steady:
    """One solve. `stores` are the names of the nodes that are integrated."""

    def __init__(self, network: Network, stores: list[str], near: WarmStart | None = None) -> None:
        control_loops, self.contents = control_loops_of(network), contents_of(network)
        plan = plan_of(contents_of(control_loops.network))
        (self.solved,) = solve_segments([Segment(control_loops, plan, near if near and near.fits(plan) else None)])
        solution = self.solved.verdicts.solution
        self.stores = [numbers_of(self.contents, "nodes")[name] for name in stores]
        self.status: str = solution.status[0]
        has_values, self.entering, totals = rates_of(solution)
        self.has_values, self.totals = bool(has_values[0]), totals[0]


class Snapshot:
    """The plant at one time: a steady solve, or a weighted mean of those on either side of a store that is at rest."""

    def __init__(self, parts: list[tuple[float, Steady]]) -> None:
        self.parts = [(weight, part) for weight, part in parts if weight > 0]
        self._main = max(self.parts, key=lambda pair: (not pair[1].has_values, pair[1].status != "solved", pair[0]))[1]
        self.status, self.has_values = self._main.status, self._main.has_values

    def value(self, wanted: ResultKey) -> float:
        return sum(weight * float(part.solved.gather.values(wanted)[0]) for weight, part in self.parts)

    def state_of(self, edge: str) -> str | None:
        state: str | None = self._main.solved.gather.values(ResultKey(edge, "edges", edge, "state", None))[0]
        return state

    def columns(self, wanted: list[ResultKey], display: Display) -> Columns:
        means = {one.label: np.array([self.value(one)]) for one in wanted if one.kind and len(self.parts) > 1}
        return self._main.solved.columns(wanted, display) | means

    def findings(self, display: Display) -> list[Finding]:
        """Of several parts, those that all have: a flow that only one side of a balance shows does not occur."""
        others = [part for _, part in self.parts if part is not self._main]
        found = [part.solved.view(0).findings(display) for part in (self._main, *others)]
        common = set.intersection(*({(one.code, one.element) for one in listed} for listed in found))
        return [one for one in found[0] if one.severity == "error" or (one.code, one.element) in common]

    @cached_property
    def rates(self) -> Floats:
        """The gain of mass in each store, and then the rates of SUMS. They are NaN where there is no solution."""
        entering = np.sum([weight * part.entering for weight, part in self.parts], axis=0)
        totals = np.sum([weight * part.totals for weight, part in self.parts], axis=0)
        others = np.delete(entering, self._main.stores)
        crossing = others[others > 0].sum(), -others[others < 0].sum()
        return np.where(self.has_values, np.concatenate([-entering[self._main.stores], totals, crossing]), np.nan)

    def judged(self, condition: Condition, time: float) -> float:
        """Return a number that is 0 or more where a condition holds, and that passes through 0 with its thresholds."""
        if isinstance(condition, Joined):
            parts = [self.judged(part, time) for part in condition.parts]
            return {"all": min(parts), "any": max(parts), "not": -parts[0] - 1e-300}[condition.how]
        if isinstance(condition, Threshold):
            return self.excess(condition)
        if isinstance(condition, Countdown):
            return self._countdown_margin(condition)
        return 1.0 if self._is_met(condition, time) else -1.0

    def _is_met(self, condition: Clock | InState | Unserved | ParameterBound, time: float) -> bool:
        if isinstance(condition, Clock):
            return condition.holds(time)
        if isinstance(condition, InState):
            return self.state_of(condition.edge) == condition.word
        if isinstance(condition, Unserved):  # a zone that is cut off and has no demand has a flow, of zero
            notes = self._main.solved.verdicts.solution.findings
            is_short = any(note.code == "unserved" and len(note.rows) for note in notes)
            return is_short and bool(np.isnan(self.value(condition.injection)))
        try:
            return condition.holds(self._main.contents)
        except ValueError as error:
            raise InputError(f"a rule compares {condition.parameter} with a plain number: {error}") from None

    def _countdown_margin(self, countdown: Countdown) -> float:
        """The room that is left is set against what the present flow would bring, since their ratio has a pole."""
        stores = stores_of(self._main.contents)
        index = [store.name for store in stores].index(countdown.store)
        store, direction = stores[index], 1.0 if countdown.is_filling else -1.0
        room = direction * (store.mass(store.high if countdown.is_filling else store.low) - store.mass(store.value))
        approach = direction * float(np.nan_to_num(self.rates[index]))
        margin = countdown.sign * (room - approach * countdown.time) / (room + abs(approach) * countdown.time or 1.0)
        return min(margin, approach - _STILL)

    def _sensed(self, wanted: ResultKey) -> float:
        """Where the pressure runs out a solve shows no results, yet a rule on pressure may be there to mend that."""
        value, has_failed = self.value(wanted), self.status == "infeasible" and not self.has_values
        if not (has_failed and np.isnan(value) and (wanted.section, wanted.key) == ("nodes", "pressure")):
            return value
        last = self._main.solved.verdicts.solution.last
        rows = np.flatnonzero(last.system.nodes == numbers_of(self._main.contents, "nodes")[wanted.name])
        return float(last.march.state.pressure[rows[0]]) if len(rows) else value

    def excess(self, threshold: Threshold) -> float:
        """Return how far a threshold is passed, relative to its size: from 0 on it holds. -1 where it is undefined."""
        if "$" in threshold.text:  # a profile or a rule may have moved the parameter
            threshold = read_threshold(self._main.contents, threshold.text)
        excesses = []
        for wanted, value in zip(threshold.results, threshold.values, strict=True):
            limit = float(self._main.solved.gather.as_result(*value, wanted[1:3])[0])
            excesses.append(threshold.sign * (self._sensed(wanted) - limit) / (abs(limit) or 1.0) + _REACHED)
        return float(np.nan_to_num(np.fmax.reduce(excesses), nan=-1.0))


def balanced(below: Snapshot, above: Snapshot, store: int) -> Snapshot:
    """Return the mean that leaves a store at rest, or the nearest to it (Filippov's sliding motion)."""
    low, high = below.rates[store], above.rates[store]
    share = float(np.clip(low / (low - high), 0.0, 1.0)) if low > high else 0.5
    sides = ((1 - share, below), (share, above))
    return Snapshot([(side * weight, part) for side, moment in sides for weight, part in moment.parts])
