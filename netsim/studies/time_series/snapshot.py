"""The plant at one time within a run: its results, the rates that are integrated, and whether conditions hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Mask, sum_by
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
from netsim.network.contents import Contents
from netsim.network.network import Network, contents_of
from netsim.network.results import ResultKey
from netsim.solver.compile.plan import numbers_of
from netsim.solver.iteration.initial_guess import WarmStart
from netsim.solver.results.solution import Solution
from netsim.studies.batch.solving import SolvedSegment, segment_of, solve_segments
from netsim.studies.batch.table import TableColumns
from netsim.studies.time_series.storage import stores_of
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
    nodes = solution.outputs.values["nodes"]
    cases, count = solution.plan.cases["nodes"], solution.plan.case_count
    injection = np.nan_to_num(nodes["injection"])
    # Time can go on while demand is cut off, but not while a pump draws on nothing or delivers to nowhere.
    imbalance = np.abs(sum_by(cases, injection, count) - solution.drawn)
    is_balanced = imbalance <= 1e-7 * sum_by(cases, np.abs(injection), count) + 1e-9
    is_only_cut_off = (solution.status == "infeasible") & is_balanced & np.isfinite(solution.totals["power"])
    rates = {**solution.totals, "drawn": solution.drawn}
    return CaseRates(
        has_values=(solution.status == "solved") | is_only_cut_off,
        # What a tank boils off comes from its contents too, so it counts as entering there.
        entering=injection + np.nan_to_num(nodes.get("boil_off", 0.0)),
        totals=np.nan_to_num([rates[_RATE_OF.get(name, name)] for name in list(INTEGRALS)[:-2]]).T,
    )


@dataclass(frozen=True, eq=False)
class SteadySolve:
    """One solve of the plant within a run. The last three fields are those of `CaseRates`, for its one case."""

    contents: Contents
    solved: SolvedSegment
    store_rows: list[int]  # the index of each store among the nodes
    status: str
    has_values: bool
    entering: Floats
    totals: Floats


def solve_steady(network: Network, store_names: list[str], warm_start: WarmStart | None = None) -> SteadySolve:
    """Solve the plant as it stands. A warm start is ignored if it does not fit the network."""
    segment = segment_of(network)
    if warm_start and warm_start.fits(segment.plan):
        segment = segment._replace(warm_start=warm_start)
    (solved,) = solve_segments([segment])
    contents = contents_of(network)
    store_rows = [numbers_of(contents, "nodes")[name] for name in store_names]
    has_values, entering, totals = rates_of(solved.verdicts.solution)
    return SteadySolve(contents, solved, store_rows, solved.statuses[0], bool(has_values[0]), entering, totals[0])


class Snapshot:
    """The plant at one time.

    This is usually one steady solve, with a weight of 1. While a store is at rest, it is a weighted mean of the solves
    just below and just above that store's mass; see `resting_mean`. Whatever cannot be averaged, such as the status,
    comes from the main solve, which is one that failed if there is any, and otherwise the heaviest.
    """

    def __init__(self, weighted_solves: Sequence[tuple[float, SteadySolve]]) -> None:
        self.weighted_solves = [(weight, steady) for weight, steady in weighted_solves if weight > 0]
        _, self._main = max(self.weighted_solves, key=_precedence)
        self.status = self._main.status
        self.has_values = self._main.has_values

    @property
    def is_mean(self) -> bool:
        """Whether more than one solve has weight."""
        return len(self.weighted_solves) > 1

    @property
    def heaviest_solve(self) -> SteadySolve:
        """The solve with the largest weight."""
        _, steady = max(self.weighted_solves, key=lambda weighted: weighted[0])
        return steady

    def value(self, key: ResultKey) -> float:
        """Return a numeric result in SI."""
        return sum(
            weight * float(steady.solved.result_reader.values(key)[0]) for weight, steady in self.weighted_solves
        )

    def state_of(self, edge: str) -> str | None:
        """Return an edge's result `state`, such as "closed"."""
        state: str | None = self._main.solved.result_reader.values(ResultKey(edge, "edges", edge, "state", None))[0]
        return state

    def columns(self, keys: list[ResultKey], display: Display) -> TableColumns:
        """Return one row of the run's table."""
        columns = self._main.solved.columns(keys, display)
        if self.is_mean:
            columns |= {key.label: np.array([self.value(key)]) for key in keys if key.kind}
        return columns

    def findings(self, display: Display) -> list[Finding]:
        """Return the main solve's errors, and those of its other findings that all solves have.

        A flow that shows on only one side of a store at rest does not really occur, so nothing is said about it.
        """
        findings = self._main.solved.view(0).findings(display)
        common = {(finding.code, finding.element) for finding in findings}
        for _, steady in self.weighted_solves:
            if steady is not self._main:
                common &= {(finding.code, finding.element) for finding in steady.solved.view(0).findings(display)}
        return [
            finding for finding in findings if finding.severity == "error" or (finding.code, finding.element) in common
        ]

    @lazy
    def rates(self) -> Floats:
        """The gain of mass in each store, and then the rates of INTEGRALS. They are NaN if there is no solution."""
        entering = np.sum([weight * steady.entering for weight, steady in self.weighted_solves], axis=0)
        totals = np.sum([weight * steady.totals for weight, steady in self.weighted_solves], axis=0)
        gains = -entering[self._main.store_rows]
        elsewhere = np.delete(entering, self._main.store_rows)
        supplied = elsewhere[elsewhere > 0].sum()
        delivered = -elsewhere[elsewhere < 0].sum()
        return np.where(self.has_values, np.concatenate([gains, totals, [supplied, delivered]]), np.nan)

    def condition_margin(self, condition: Condition, time: float) -> float:
        """Return a condition's margin, which is 0 or more if the condition holds.

        The margin of a threshold passes smoothly through 0, so a root finder can tell when the threshold is reached.
        A condition that is simply true or false has a margin of 1 or −1.
        """
        if isinstance(condition, CompoundCondition):
            margins = [self.condition_margin(operand, time) for operand in condition.parts]
            if condition.operator == "not":
                return -margins[0] - JUST_ABOVE_ZERO
            return min(margins) if condition.operator == "all" else max(margins)
        if isinstance(condition, Threshold):
            return self.threshold_margin(condition)
        if isinstance(condition, Countdown):
            return self._countdown_margin(condition)
        return 1.0 if self._is_met(condition, time) else -1.0

    def _is_met(self, condition: Clock | InState | Unserved | ParameterBound, time: float) -> bool:
        if isinstance(condition, Clock):
            return condition.holds(time)
        if isinstance(condition, InState):
            return self.state_of(condition.edge) == condition.word
        if isinstance(condition, Unserved):
            findings = self._main.solved.verdicts.solution.findings
            has_unserved = any(finding.code == "unserved" and len(finding.rows) for finding in findings)
            # A node that is cut off has an undefined flow if its zone has demand, and otherwise a flow of zero.
            return has_unserved and bool(np.isnan(self.value(condition.injection)))
        try:
            return condition.holds(self._main.contents)
        except ValueError as error:
            raise InputError(f"a rule compares {condition.parameter} with a plain number: {error}") from None

    def _countdown_margin(self, countdown: Countdown) -> float:
        """Return the margin of a condition on the time until a store is full or empty.

        That time is the mass that remains over the flow, and has a pole where the flow is zero. So the mass that
        remains is compared instead with what the flow would move in the condition's time.
        """
        stores = stores_of(self._main.contents)
        index = [store.name for store in stores].index(countdown.store)
        store = stores[index]
        direction = 1.0 if countdown.is_filling else -1.0
        bound = store.high if countdown.is_filling else store.low
        remaining = direction * (store.mass(bound) - store.mass(store.value))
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
        has_failed = self.status == "infeasible" and not self.has_values
        if not (has_failed and np.isnan(value) and (key.section, key.key) == ("nodes", "pressure")):
            return value
        last = self._main.solved.verdicts.solution.last
        rows = np.flatnonzero(last.system.nodes == numbers_of(self._main.contents, "nodes")[key.name])
        return float(last.march.state.pressure[rows[0]]) if len(rows) else value

    def threshold_margin(self, threshold: Threshold) -> float:
        """Return how far a threshold is passed, relative to its size, or −1 if its results are all undefined."""
        if "$" in threshold.text:  # a profile or a rule may have moved the parameter
            threshold = read_threshold(self._main.contents, threshold.text)
        margins = []
        for key, amount in zip(threshold.results, threshold.values, strict=True):
            limit = float(
                self._main.solved.result_reader.as_result(amount.value, amount.basis, (key.section, key.name))[0]
            )
            margins.append(threshold.sign * (self._sensed_value(key) - limit) / (abs(limit) or 1.0) + _THRESHOLD_SLACK)
        return float(np.nan_to_num(np.fmax.reduce(margins), nan=-1.0))


def _precedence(weighted: tuple[float, SteadySolve]) -> tuple[bool, bool, float]:
    weight, steady = weighted
    return not steady.has_values, steady.status != "solved", weight


def resting_mean(below: Snapshot, above: Snapshot, store_index: int) -> Snapshot:
    """Return the mean of two snapshots in which a store gains nothing, or else the mean that comes nearest to that.

    The snapshots are those just below and just above the store's mass. This is Filippov's sliding motion.
    """
    gain_below, gain_above = below.rates[store_index], above.rates[store_index]
    fraction_above = 0.5
    if gain_below > gain_above:
        fraction_above = float(np.clip(gain_below / (gain_below - gain_above), 0.0, 1.0))
    solves_below = [((1 - fraction_above) * weight, steady) for weight, steady in below.weighted_solves]
    solves_above = [(fraction_above * weight, steady) for weight, steady in above.weighted_solves]
    return Snapshot(solves_below + solves_above)
