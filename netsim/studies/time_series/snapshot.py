"""The plant at one time within a run: its results, the rates that are integrated, and whether conditions hold."""

from collections.abc import Callable, Container, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Mask, sum_by, zero_for_nan
from netsim.equipment.element import Output
from netsim.errors import Finding, InputError
from netsim.lazy import lazy
from netsim.network.conditions import (
    Clock,
    CompoundCondition,
    Condition,
    Countdown,
    InState,
    ParameterBound,
    Threshold,
    Unserved,
    read_threshold,
)
from netsim.network.network import contents_of
from netsim.network.results import ResultKey
from netsim.solver.compile.plan import numbers_of
from netsim.solver.iteration.initial_guess import WarmStart
from netsim.solver.results.solution import Solution
from netsim.studies.batch.solving import Segment, SolvedSegment, solve_segments, warning_columns
from netsim.studies.batch.table import TableColumns
from netsim.studies.time_series.setups import Instant
from netsim.units import kinds
from netsim.units.display import Display

# The totals that are integrals over time. Arrays of rates have this order, so `supplied` and `delivered` stay last.
INTEGRALS = {
    "energy": Output(kinds.ENERGY, "Shaft energy of all pumps, blowers and compressors."),
    "electricity": Output(kinds.ENERGY, "Electric energy of the motors whose efficiency is given."),
    "fan_energy": Output(kinds.ENERGY, "Energy that the fans of all air coolers take."),
    "heat_loss": Output(kinds.ENERGY, "Heat that all pipes lose to their surroundings."),
    "heat_supplied": Output(kinds.ENERGY, "Heat that all heaters put into the fluid."),
    "heat_delivered": Output(kinds.ENERGY, "Heat that all heat consumers take, which is the heat that is sold."),
    "unserved_heat": Output(kinds.ENERGY, "Heat that the heat consumers ask for and do not get."),
    "leakage": Output(kinds.MASS, "Mass that is lost through all leaks. It also counts in `delivered`."),
    "fuel": Output(kinds.MASS, "Fuel that all drivers burn."),
    "carbon_dioxide": Output(
        kinds.MASS, "Carbon dioxide from the drivers' fuel, while the composition of all that fuel is known."
    ),
    "condensate": Output(kinds.MASS, "Liquid that is drained from a gas."),
    "boil_off": Output(kinds.MASS, "Vapor that boils off from all tanks."),
    "unserved": Output(kinds.MASS, "Demand that is not met because it is cut off."),
    "drawn": Output(kinds.MASS, "Mass that equipment takes out of the network, as fuel, condensate or purge."),
    "supplied": Output(
        kinds.MASS,
        "Mass that enters the network at its nodes, other than the tanks and receivers that the run follows.",
    ),
    "delivered": Output(
        kinds.MASS,
        "Mass that leaves the network at its nodes, other than the tanks and receivers that the run follows.",
    ),
}
# The steady total that is the rate of each integral, where their names differ.
_RATE_OF = {"energy": "power", "electricity": "electric_power", "fan_energy": "fan_power", "unserved": "unserved_flow"}
_RATES = [_RATE_OF.get(name, name) for name in list(INTEGRALS)[:-2]]
_LEAST_FILLING_RATE = 1e-5  # kg/s; a store that gains less is not filling
_THRESHOLD_SLACK = 1e-9  # relative, so that a tank that stops at its bound has reached a threshold there
JUST_ABOVE_ZERO = 1e-300  # a margin of 0 holds, so this is subtracted when a margin is negated


class CaseRates(NamedTuple):
    """What the cases of a solution add to a run, for each second that they last."""

    has_values: Mask  # whether the run can go on through each case
    entering: Floats  # the flow that enters the network at each node
    totals: Floats  # each case's rates of INTEGRALS, without the last two, which depend on which nodes are stores


def rates_of(solution: Solution) -> CaseRates:
    """Return the rates of all cases of a solution."""
    nodes, plan, totals = solution.outputs.values["nodes"], solution.plan, solution.totals
    entering, has_values = nodes["injection"], solution.status == "solved"
    if solution.withholds:
        entering = zero_for_nan(entering)
    if solution.errors:
        # Time can go on while demand is cut off, but not while a pump draws on nothing or delivers to nowhere.
        cases, count = plan.cases["nodes"], plan.case_count
        imbalance = np.abs(sum_by(cases, entering, count) - solution.drawn)
        is_balanced = imbalance <= 1e-7 * sum_by(cases, np.abs(entering), count) + 1e-9
        has_values |= (solution.status == "infeasible") & is_balanced & np.isfinite(totals["power"])
    rates = np.zeros((len(_RATES), plan.case_count))
    for row, name in enumerate(_RATES):
        if name == "drawn":
            rates[row] = solution.drawn
        elif totals.may_have(name):
            rates[row] = totals[name]
    if totals.may_have("boil_off"):  # what a tank boils off comes from its contents too, so it counts as entering there
        entering = entering + zero_for_nan(nodes["boil_off"])
    return CaseRates(has_values, entering, zero_for_nan(rates).T)


@dataclass(frozen=True, eq=False)
class SteadySolve:
    """One solve of the plant within a run."""

    solved: SolvedSegment
    solution: Solution
    status: str
    has_values: bool
    entering: Floats  # the flow that enters the network at each node that is no store
    rates: Floats  # the gain of mass in each store, and then the rates of INTEGRALS; NaN if it has no values

    @lazy
    def as_start(self) -> WarmStart:
        return self.solution.as_start()


def solve_steady(segment: Segment, store_rows: list[int], warm_start: WarmStart | None = None) -> SteadySolve:
    """Solve the plant as it stands. A warm start is ignored if it does not fit the network."""
    if warm_start and warm_start.fits(segment.plan):
        segment = Segment(segment.control_loops, segment.plan, warm_start)
    (solved,) = solve_segments([segment])
    solution = solved.verdicts.solution
    (has_values,), entering, (totals,) = rates_of(solution)
    elsewhere = entering.copy()
    elsewhere[store_rows] = 0.0
    rates = np.concatenate([-entering[store_rows], totals, _supplied_and_delivered(elsewhere)])
    rates = rates if has_values else rates * np.nan
    return SteadySolve(solved, solution, solution.status[0], bool(has_values), elsewhere, rates)


def _supplied_and_delivered(entering: Floats) -> tuple[float, float]:
    supplied = np.maximum(entering, 0.0)
    return np.add.reduce(supplied), np.add.reduce(supplied - entering)


class Mean(NamedTuple):
    """Solves with their weights; see `holding.py`. Usually there is just one."""

    solves: Sequence[tuple[float, SteadySolve]]
    at_rest: Set[int] = frozenset()  # the stores that gain on one side of their mass, and lose on the other


class Snapshot:
    """The plant at one time, which is solved only if more is asked than the values of its stores.

    Whatever cannot be averaged over the solves of a `Mean`, such as the status, comes from the main solve. That is one
    that failed if there is any, and otherwise the heaviest.
    """

    def __init__(
        self,
        instant: Instant,
        masses: list[float],
        store_numbers: Mapping[tuple[str, str], int],
        find_mean: Callable[[], Mean],
    ) -> None:
        """`store_numbers` has the index of each store, by its name and the name of its value."""
        self._instant, self._masses, self._store_numbers, self._find_mean = instant, masses, store_numbers, find_mean
        self._store_values: dict[int, float] = {}

    @lazy
    def mean(self) -> Mean:
        return self._find_mean()

    @property
    def is_solved(self) -> bool:
        return "mean" in vars(self)

    @lazy
    def _main(self) -> SteadySolve:
        return max(self.mean.solves, key=_precedence)[1]

    @property
    def status(self) -> str:
        return self._main.status

    @property
    def has_values(self) -> bool:
        return self._main.has_values

    @property
    def heaviest_solve(self) -> SteadySolve:
        """The solve with the largest weight."""
        _, steady = max(self.mean.solves, key=lambda weighted: weighted[0])
        return steady

    @lazy
    def rates(self) -> Floats:
        """The gain of mass in each store, and then the rates of INTEGRALS. They are NaN if there is no solution."""
        solves = self.mean.solves
        if len(solves) == 1:
            return solves[0][1].rates
        weights = np.array([weight for weight, _ in solves])
        rates: Floats = weights @ [steady.rates for _, steady in solves]
        if (
            self.has_values
        ):  # what a node takes in one solve and gives back in another is neither supplied nor delivered
            rates[-2:] = _supplied_and_delivered(weights @ [steady.entering for _, steady in solves])
        return rates

    def _store_value(self, key: ResultKey) -> float | None:
        """Return a result that is the value of a store, or None for any other."""
        index = self._store_numbers.get((key.name, key.key))
        if index is None or key.section != "nodes":
            return None
        if index not in self._store_values:
            self._store_values[index] = self._instant.stores[index].value_at(self._masses[index], may_touch=True)
        return self._store_values[index]

    def value(self, key: ResultKey) -> float:
        """Return a numeric result in SI."""
        if (value := self._store_value(key)) is not None:
            return value
        return sum(weight * float(steady.solved.result_reader.values(key)[0]) for weight, steady in self.mean.solves)

    def state_of(self, edge: str) -> str | None:
        """Return an edge's result `state`, such as "closed"."""
        state: str | None = self._main.solved.result_reader.values(ResultKey(edge, "edges", edge, "state", None))[0]
        return state

    def columns(self, keys: list[ResultKey], display: Display) -> TableColumns:
        """Return one row of the run's table."""
        columns = self._main.solved.columns(keys, display)
        if len(self.mean.solves) > 1:
            columns |= {key.label: np.array([self.value(key)]) for key in keys if key.kind}
            columns |= warning_columns([self.findings(display)])
        return columns

    def findings(self, display: Display, known: Container[tuple[str, str, str]] = ()) -> list[Finding]:
        """Return the main solve's errors and the other findings, but none whose code, severity and element are `known`.

        A flow that shows on only one side of a store at rest does not really occur. So with such a store, only what all
        solves have in common is told. A store that is held does switch, and then what any solve has is told.
        """
        findings = self._main.solved.view(0).findings(display, known)
        for steady in (steady for _, steady in self.mean.solves if steady is not self._main):
            others = {(other.code, other.element): other for other in steady.solved.view(0).findings(display, known)}
            if self.mean.at_rest:
                findings = [
                    each for each in findings if each.severity == "error" or (each.code, each.element) in others
                ]
            else:
                told = {(finding.code, finding.element) for finding in findings}
                findings += [other for key, other in others.items() if key not in told]
        return findings

    def condition_margin(self, condition: Condition, time: float) -> float:
        """Return a condition's margin, which is 0 or more if the condition holds.

        The margin of a threshold passes smoothly through 0, so a root finder can tell when the threshold is reached.
        A condition that is simply true or false has a margin of 1 or −1.
        """
        if isinstance(condition, Threshold):
            return self.threshold_margin(condition)
        if isinstance(condition, CompoundCondition):
            margins = [self.condition_margin(operand, time) for operand in condition.parts]
            if condition.operator == "not":
                return -margins[0] - JUST_ABOVE_ZERO
            return min(margins) if condition.operator == "all" else max(margins)
        if isinstance(condition, Countdown):
            return self._countdown_margin(condition)
        return 1.0 if self._is_met(condition, time) else -1.0

    def _is_met(self, condition: Clock | InState | Unserved | ParameterBound, time: float) -> bool:
        if isinstance(condition, Clock):
            return condition.holds(time)
        if isinstance(condition, InState):
            return self.state_of(condition.edge) == condition.word
        if isinstance(condition, Unserved):
            findings = self._main.solution.errors
            has_unserved = any(finding.code == "unserved" and len(finding.rows) for finding in findings)
            # A node that is cut off has an undefined flow if its zone has demand, and otherwise a flow of zero.
            return has_unserved and bool(np.isnan(self.value(condition.injection)))
        try:
            return condition.holds(self._instant.contents)
        except ValueError as error:
            raise InputError(f"a rule compares {condition.parameter} with a plain number: {error}") from None

    def _countdown_margin(self, countdown: Countdown) -> float:
        """Return the margin of a condition on the time until a store is full or empty.

        That time is the mass that remains over the flow, and has a pole where the flow is zero. So the mass that
        remains is compared instead with what the flow would move in the condition's time.
        """
        stores = self._instant.stores
        index = [store.name for store in stores].index(countdown.store)
        store = stores[index]
        direction = 1.0 if countdown.is_filling else -1.0
        least, most = store.masses_at_bounds
        remaining = max(most - self._masses[index] if countdown.is_filling else self._masses[index] - least, 0.0)
        flow = direction * float(np.nan_to_num(self.rates[index]))
        scale = remaining + abs(flow) * countdown.time or 1.0
        margin = countdown.sign * (remaining - flow * countdown.time) / scale
        return min(margin, flow - _LEAST_FILLING_RATE)

    def _sensed_value(self, key: ResultKey) -> float:
        """Return a result as a rule sees it.

        Where the pressure runs out a solve shows no results, yet a rule on a pressure may be there to mend just that.
        Such a rule sees the pressure of the solver's last pass.
        """
        value = self.value(key)
        if (
            value == value
            or (key.section, key.key) != ("nodes", "pressure")
            or self.status != "infeasible"
            or self.has_values
        ):
            return value
        last = self._main.solution.last
        rows = np.flatnonzero(last.system.nodes == numbers_of(contents_of(self._instant.network), "nodes")[key.name])
        return float(last.march.state.pressure[rows[0]]) if len(rows) else value

    def threshold_margin(self, threshold: Threshold) -> float:
        """Return how far a threshold is passed, relative to its size, or −1 if its results are all undefined."""
        if "$" in threshold.text:  # a profile or a rule may have moved the parameter
            threshold = read_threshold(self._instant.contents, threshold.text)
        largest = -np.inf
        for key, (limit, basis) in zip(threshold.results, threshold.values, strict=True):
            if basis:
                limit = float(self._main.solved.result_reader.as_result(limit, basis, (key.section, key.name))[0])
            margin = threshold.sign * (self._sensed_value(key) - limit) / (abs(limit) or 1.0) + _THRESHOLD_SLACK
            if margin > largest:
                largest = margin
        return largest if largest > -np.inf else -1.0


def _precedence(weighted: tuple[float, SteadySolve]) -> tuple[bool, bool, float]:
    weight, steady = weighted
    return not steady.has_values, steady.status != "solved", weight
