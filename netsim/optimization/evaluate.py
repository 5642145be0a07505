"""Solving candidates in every operating case, and scoring them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices, sum_by
from netsim.errors import InputError
from netsim.network.network import contents_of
from netsim.optimization.batches import LayoutCases, prepare_layout
from netsim.optimization.economics import STANDARD_CHARGES
from netsim.optimization.operating_cases import OperatingCase
from netsim.optimization.parsing import faults_quoted_at, faults_under
from netsim.optimization.pricing import priced_by, purchase_cost, running_cost
from netsim.optimization.problem import BUILT_IN_OBJECTIVES, Problem
from netsim.optimization.split_pipes import results_in
from netsim.solver.results.shortfall import shortfall
from netsim.solver.results.solution import Solution
from netsim.studies.batch.solving import Segment, SolvedSegment, elements_per_case, solve_segments

STATUSES = ("solved", "infeasible", "not_converged", "invalid")  # from best to worst

# A candidate's violation is 0 if it is feasible, and says otherwise how far it is from that. Each operating case adds
# to it. These levels keep the kinds of failure apart, so that each ranks behind the one before.
_MOST_FOR_LIMITS = 1e3  # It has a solution, which breaks limits.
UNSOLVED = 1e6  # It has no solution. The violation grows from here with the plant's shortfall.
_BLOCKED = 2e9  # One-way units cut off a set flow.
_INVALID = 1e13  # The network cannot be built.

_MOST_CACHED_LAYOUTS = 512
_FEWEST_FOR_REUSE = 4  # candidates of one layout that repay the work of preparing it for reuse


class Scores:
    """The scores of some candidates, with one row for each. They are filled in case by case, and then summed up.

    In its methods, `members` are the rows of the candidates that a solved segment holds.
    """

    def __init__(self, problem: Problem, rows: Floats) -> None:
        count = len(rows)
        self._problem = problem
        self._unit_counts = problem.space.unit_counts(rows)
        self.objectives = np.full((count, len(problem.objectives)), np.nan)
        self.violation = np.zeros(count)
        self.statuses = np.array(["solved"] * count, dtype=object)  # the worst that any operating case has
        self.reasons: dict[int, str] = {}  # why a candidate is invalid
        self.is_ruled_out = np.zeros(count, dtype=bool)  # some operating case shows for certain that it is infeasible
        self.excess: list[list[Floats]] = [[] for _ in range(count)]  # over each limit, for each operating case
        self.listed_costs = problem.space.listed_costs(rows)
        self.purchase_costs: dict[tuple[str, str], Floats] = {}  # by cost law and element
        self.yearly_costs: dict[str, Floats] = {}  # by charge
        self.life_cycle_cost = np.full(count, np.nan)

    def add_statuses(self, members: Indices, statuses: Any) -> None:
        """Give each member the worse of its status so far and a new one."""
        earlier = self.statuses[members]
        for status in STATUSES[1:]:
            self.statuses[members[(earlier == status) | (statuses == status)]] = status

    def add(self, solved: SolvedSegment, members: Indices, case: OperatingCase, *, is_first: bool) -> None:
        """Take in the costs of one operating case. The first case also gives the objectives that are results."""
        if is_first:
            self._set_result_objectives(solved, members)
        self._add_purchase_costs(solved, members, case)
        if case.seconds:
            self._add_yearly_costs(solved, members, case)

    def _set_result_objectives(self, solved: SolvedSegment, members: Indices) -> None:
        sign = self._problem.sign
        for index, path in enumerate(self._problem.objectives):
            if path not in BUILT_IN_OBJECTIVES and (results := results_in(solved.result_reader.contents, path)):
                worst = np.fmax.reduce([sign * solved.result_reader.values(result) for result in results])
                self.objectives[members, index] = sign * worst

    def _add_purchase_costs(self, solved: SolvedSegment, members: Indices, case: OperatingCase) -> None:
        """Price each element by its laws. It is bought for the operating case in which it has to be largest."""
        for law in case.economics.laws:
            with faults_under("economics", "equipment", law.name):
                for section, name in priced_by(law, solved.result_reader.contents):
                    costs = self.purchase_costs.setdefault((law.name, name), np.zeros(len(self.violation)))
                    in_case = purchase_cost(law, solved.result_reader, section, name)
                    costs[members] = np.where(np.abs(in_case) > np.abs(costs[members]), in_case, costs[members])

    def _add_yearly_costs(self, solved: SolvedSegment, members: Indices, case: OperatingCase) -> None:
        for charge in case.economics.charges:
            location = (charge.name,) if charge.name in STANDARD_CHARGES else ("charges", charge.name)
            with faults_under("economics", *location), faults_quoted_at():
                cost_per_second = running_cost(charge, solved.result_reader)
            costs = self.yearly_costs.setdefault(charge.name, np.zeros(len(self.violation)))
            costs[members] += case.seconds * cost_per_second

    def capital(self) -> dict[str, Floats]:
        """Return the capital by item: each placement, the options, and each cost law."""
        items = {name: cost for name, cost in self.listed_costs.items() if cost.any()}
        for (law, _), cost in self.purchase_costs.items():
            items[law] = items.get(law, 0.0) + cost
        return items

    def sum_up(self) -> None:
        """Fill in the upkeep, the life-cycle cost and the objectives that are no results. Call it once, at the end."""
        economics = self._problem.economics
        zeros = np.zeros(len(self.violation))
        capital = sum(self.capital().values(), zeros)
        if economics.upkeep:
            self.yearly_costs["upkeep"] = self.yearly_costs.get("upkeep", 0.0) + economics.upkeep * capital
        yearly_total = sum(self.yearly_costs.values(), zeros)
        self.life_cycle_cost = capital + (economics.present_worth_factor or np.nan) * yearly_total
        totals = {"count": self._unit_counts, "cost": capital, "life_cycle_cost": self.life_cycle_cost}
        for index, name in enumerate(self._problem.objectives):
            if name in totals:
                self.objectives[:, index] = totals[name]

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the large attributes that the search does not read, when a worker sends the scores back."""
        return self.__dict__ | {"_problem": None, "purchase_costs": {}}


@dataclass
class Evaluator:
    """The job that scores a chunk of candidates, in this process or on a worker.

    Candidates that place their units alike share a layout, which is compiled once for all of them.
    """

    problem: Problem
    _layouts: dict[tuple[int, bytes], LayoutCases] = field(default_factory=dict)  # by operating case and layout genes

    def __getstate__(self) -> dict[str, Any]:
        return {"problem": self.problem, "_layouts": {}}

    @property
    def elements_per_candidate(self) -> int:
        """How many nodes and edges one candidate adds to a batch, over all operating cases."""
        return sum(elements_per_case(contents_of(case.network)) for case in self.problem.operating_cases)

    def __call__(self, rows: Floats) -> Scores:
        return self.score(rows)

    def score(self, rows: Floats, observe: Callable[[SolvedSegment, Indices], None] | None = None) -> Scores:
        """Solve candidates in all operating cases at once. `observe` is shown each solved segment, with its rows."""
        problem = self.problem
        scores = Scores(problem, rows)
        pending = [
            (case_number, members, segment)
            for case_number in range(len(problem.operating_cases))
            for members, segment in self._segments(case_number, rows, scores)
        ]
        solved_segments = solve_segments([segment for _, _, segment in pending])
        needs_excess = bool(problem.space.is_continuous.any())  # The trust region models each limit.
        by_solution: dict[int, tuple[Floats, list[Floats]]] = {}  # Many segments share one solution.
        for (case_number, members, _), solved in zip(pending, solved_segments, strict=True):
            solution = solved.verdicts.solution
            if id(solution) not in by_solution:
                by_solution[id(solution)] = _violations(solution, with_excess=needs_excess)
            violations, excesses = by_solution[id(solution)]
            violation = violations[solved.cases]
            scores.violation[members] += violation
            scores.add_statuses(members, solved.statuses)
            scores.is_ruled_out[members] |= (violation > 0) & (solved.statuses != "not_converged")
            if observe:
                observe(solved, members)
            if needs_excess:
                for member, batch_case in zip(members.tolist(), solved.cases.tolist(), strict=True):
                    scores.excess[member].append(excesses[batch_case])
            scores.add(solved, members, problem.operating_cases[case_number], is_first=case_number == 0)
        scores.sum_up()
        return scores

    def _segments(self, case_number: int, rows: Floats, scores: Scores) -> Iterator[tuple[Indices, Segment]]:
        """Yield the segments to solve in one operating case, with their rows. Score the rows that need no solve."""
        rows_by_layout: dict[bytes, list[int]] = {}
        for index, layout_genes in enumerate(rows[:, self.problem.space.layout_genes]):
            rows_by_layout.setdefault(layout_genes.tobytes(), []).append(index)
        for layout_key, indices in rows_by_layout.items():
            members = np.array(indices)
            genes = rows[indices[0]]
            if self.problem.is_blocked(self.problem.operating_cases[case_number], genes):
                scores.violation[members] += _BLOCKED
                scores.is_ruled_out[members] = True
                scores.add_statuses(members, "infeasible")
                continue
            try:
                layout = self._layout(case_number, layout_key, genes, is_reused=len(members) >= _FEWEST_FOR_REUSE)
                segments, reasons = layout.segments(rows[members])
                scores.is_ruled_out[members[list(reasons)]] = True
            except InputError as error:  # The units cannot be inserted, which does not show the design infeasible.
                segments = []
                reasons = dict.fromkeys(range(len(members)), str(error.faults[0]))
            invalid_members = members[list(reasons)]
            scores.violation[invalid_members] += _INVALID
            scores.statuses[invalid_members] = "invalid"
            scores.reasons |= {int(members[index]): reason for index, reason in reasons.items()}
            for positions, segment in segments:
                yield members[positions], segment

    def _layout(self, case_number: int, layout_key: bytes, genes: Floats, *, is_reused: bool) -> LayoutCases:
        layout = self._layouts.get((case_number, layout_key))
        if layout is None:
            problem = self.problem
            case = problem.operating_cases[case_number]
            decisions = {gene: problem.space.decisions[gene] for gene in problem.deciding_genes(case, genes)}
            layout = prepare_layout(problem.insert_units(case.network, genes), decisions, is_reused=is_reused)
            if is_reused and len(self._layouts) < _MOST_CACHED_LAYOUTS:
                self._layouts[case_number, layout_key] = layout
        return layout


def _violations(solution: Solution, *, with_excess: bool) -> tuple[Floats, list[Floats]]:
    """Return the violation of each case of a batch, and if asked for, its excess over each limit.

    With a solution, the violation is the root of the summed squares of the excesses over the broken limits.
    The excesses of each case are in order of limit and then of element, so those of like cases can be compared.
    """
    plan = solution.plan
    count = plan.case_count
    checks = sorted(solution.checks, key=lambda check: (check.section, check.name, check.side))
    cases = _concatenated([plan.cases[check.section][check.rows] for check in checks])
    # A limit whose result has no value counts as kept.
    excess = np.nan_to_num(_concatenated([check.excess for check in checks]), nan=-1.0, posinf=1e3, neginf=-1.0)
    violation = np.minimum(np.sqrt(sum_by(cases, np.maximum(excess, 0.0) ** 2, count)), _MOST_FOR_LIMITS)
    is_solved = solution.status == "solved"
    if not is_solved.all():
        violation = np.where(is_solved, violation, UNSOLVED * (1 + shortfall(solution)))
    if not with_excess:
        return violation, []
    numbers: dict[tuple[str, str, str], int] = {}
    limit_numbers = [
        np.full(len(check.rows), numbers.setdefault((check.section, check.name, check.side), len(numbers)))
        for check in checks
    ]
    element_rows = _concatenated([check.rows for check in checks])
    order = np.lexsort((element_rows, _concatenated(limit_numbers), cases))
    return violation, np.split(excess[order], np.cumsum(np.bincount(cases, minlength=count))[:-1])


def _concatenated(arrays: list[Any]) -> Any:
    """Join arrays, of which there may be none."""
    return np.concatenate([*arrays, np.zeros(0, dtype=np.intp)])
