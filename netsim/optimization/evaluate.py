"""Solving candidates in every condition, and scoring them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices, sum_by
from netsim.errors import InputError
from netsim.network.network import contents_of
from netsim.optimization.batches import Layout
from netsim.optimization.parsing import quoting, under
from netsim.optimization.pricing import priced_by, purchase_cost, running_cost
from netsim.optimization.problem import SUMMARIES, OperatingCase, Problem
from netsim.optimization.split_pipes import results_in
from netsim.solver.results.shortfall import shortfall
from netsim.solver.results.solution import Solution
from netsim.studies.batch.solving import Segment, Solved, size_of, solve_segments

UNSOLVED, INVALID = 1e6, 1e13  # violations that rank behind any broken limit
_BLOCKED = 2e3 * UNSOLVED  # behind any design that was solved in vain
STATUSES = ("solved", "infeasible", "not_converged", "invalid")
_MOST_LAYOUTS = 512


class Scores:
    """One row a candidate."""

    def __init__(self, problem: Problem, rows: Floats) -> None:
        self._problem, count = problem, len(rows)
        self.objectives = np.full((count, len(problem.objectives)), np.nan)
        self.violation = np.zeros(count)  # 0 where it is solved and keeps every limit
        self.statuses = np.array(["solved"] * count, dtype=object)  # the last of STATUSES that any condition has
        self.reasons: dict[int, str] = {}  # why a candidate is invalid
        self.refuted = np.zeros(count, dtype=bool)  # some condition shows for certain that it will not do
        self.excess: list[list[Floats]] = [[] for _ in range(count)]  # over each limit
        self.bought: dict[tuple[str, str], Floats] = {}  # by law and element: the most that any condition needs
        self.listed, self.yearly = problem.space.listed_costs(rows), dict[str, Floats]()
        self._counts = problem.space.counts(rows)

    def note_statuses(self, members: Indices, statuses: Any) -> None:
        before = self.statuses[members]
        for status in STATUSES[1:]:
            self.statuses[members[(before == status) | (statuses == status)]] = status

    def add(self, solved: Solved, members: Indices, condition: OperatingCase, *, is_first: bool) -> None:
        problem, gather, count = self._problem, solved.gather, len(self.violation)
        for index, path in enumerate(problem.objectives if is_first else ()):
            if path not in SUMMARIES and (wanted := results_in(gather.contents, path)):
                worst = np.fmax.reduce([problem.sign * gather.values(one) for one in wanted])
                self.objectives[members, index] = problem.sign * worst
        for law in condition.economics.laws:
            with under("economics", "equipment", law.name):
                for section, name in priced_by(law, gather.contents):
                    cost = self.bought.setdefault((law.name, name), np.zeros(count))
                    own = purchase_cost(law, gather, section, name)
                    cost[members] = np.where(np.abs(own) > np.abs(cost[members]), own, cost[members])
        for charge in condition.economics.charges if condition.seconds else ():
            place = ("economics", *["charges"] * (charge.name not in ("electricity", "fuel", "heat", "lost_gas")))
            with under(*place, charge.name), quoting():
                rate = running_cost(charge, gather)
            self.yearly.setdefault(charge.name, np.zeros(count))[members] += condition.seconds * rate

    def capital(self) -> dict[str, Floats]:
        parts = {name: cost for name, cost in self.listed.items() if cost.any()}
        for (law, _), cost in self.bought.items():
            parts[law] = parts.get(law, 0.0) + cost
        return parts

    def close(self) -> "Scores":
        economics, zero = self._problem.economics, np.zeros(len(self.violation))
        cost = sum(self.capital().values(), zero)
        if economics.upkeep:
            self.yearly["upkeep"] = self.yearly.get("upkeep", 0.0) + economics.upkeep * cost
        whole = cost + (economics.worth or np.nan) * sum(self.yearly.values(), zero)
        for index, name in enumerate(self._problem.objectives):
            if name in SUMMARIES:
                self.objectives[:, index] = (self._counts, cost, whole)[SUMMARIES.index(name)]
        self.life_cycle_cost = whole
        return self

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_problem": None, "bought": {}}


@dataclass
class Evaluator:
    problem: Problem
    _layouts: dict[tuple[int, bytes], Layout] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return {"problem": self.problem, "_layouts": {}}

    @property
    def conditions(self) -> list[OperatingCase]:
        return self.problem.conditions

    def __call__(self, rows: Floats) -> Scores:
        return self.scored(rows)

    def scored(self, rows: Floats, watch: Callable[[Solved, Indices], None] | None = None) -> Scores:
        """`watch` is shown the solved cases of each condition, with the rows that they belong to."""
        scores, found = Scores(self.problem, rows), []
        for number in range(len(self.conditions)):
            found += [(number, members, segment) for members, segment in self._segments(number, rows, scores)]
        verdicts: dict[int, tuple[Floats, list[Floats]]] = {}
        for (number, members, _), solved in zip(found, solve_segments([one[2] for one in found]), strict=True):
            solution = solved.verdicts.solution
            if id(solution) not in verdicts:
                verdicts[id(solution)] = _violations(solution, detailed=bool(self.problem.space.is_continuous.any()))
            violation, excess = verdicts[id(solution)]
            scores.violation[members] += violation[solved.cases]
            scores.note_statuses(members, solved.statuses)
            scores.refuted[members] |= (violation[solved.cases] > 0) & (solved.statuses != "not_converged")
            if watch:
                watch(solved, members)
            for member, case in zip(members.tolist(), solved.cases.tolist(), strict=True) if excess else ():
                scores.excess[member].append(excess[case])
            scores.add(solved, members, self.conditions[number], is_first=number == 0)
        return scores.close()

    def _segments(self, number: int, rows: Floats, scores: Scores) -> Iterator[tuple[Indices, Segment]]:
        problem, condition, layouts = self.problem, self.conditions[number], dict[bytes, list[int]]()
        for index, genes in enumerate(rows[:, problem.space.layout_genes]):
            layouts.setdefault(genes.tobytes(), []).append(index)
        for key, listed in layouts.items():
            members, first = np.array(listed), rows[listed[0]]
            if problem.is_blocked(condition, first):
                scores.violation[members] += _BLOCKED
                scores.refuted[members] = True
                scores.note_statuses(members, "infeasible")
                continue
            try:
                layout = self._layouts.get((number, key))
                if layout is None:
                    decisions = {gene: problem.space.decisions[gene] for gene in problem.deciding(condition, first)}
                    is_reused = len(members) > 3
                    layout = Layout(problem.laid_out(condition.network, first), decisions, is_reused=is_reused)
                    if is_reused and len(self._layouts) < _MOST_LAYOUTS:
                        self._layouts[number, key] = layout
                segments, invalid = layout.segments(rows[members])
                scores.refuted[members[list(invalid)]] = True
            except InputError as error:  # the units cannot be put in, which says nothing against the design
                segments, invalid = [], dict.fromkeys(range(len(members)), str(error.faults[0]))
            scores.violation[members[list(invalid)]] += INVALID
            scores.statuses[members[list(invalid)]] = "invalid"
            scores.reasons |= {int(members[index]): reason for index, reason in invalid.items()}
            yield from ((members[own], segment) for own, segment in segments)

    @property
    def elements(self) -> int:
        """How many a candidate adds to a batch."""
        return sum(size_of(contents_of(condition.network)) for condition in self.conditions)


def _violations(solution: Solution, *, detailed: bool) -> tuple[Floats, list[Floats]]:
    """Return each case's violation, and perhaps its excess over each limit, in an order that like cases share."""
    plan, count = solution.plan, solution.plan.case_count
    checks = sorted(solution.checks, key=lambda check: (check.section, check.name, check.side))
    ranks = {key: rank for rank, key in enumerate(dict.fromkeys((one.section, one.name, one.side) for one in checks))}
    none = [np.zeros(0, dtype=np.intp)]
    cases = np.concatenate([plan.cases[check.section][check.rows] for check in checks] + none)
    excess = np.nan_to_num(np.concatenate([check.excess for check in checks] + none), nan=-1.0, posinf=1e3, neginf=-1.0)
    broken = np.minimum(np.sqrt(sum_by(cases, np.maximum(excess, 0.0) ** 2, count)), UNSOLVED / 1e3)
    is_solved = solution.status == "solved"
    violation = broken if is_solved.all() else np.where(is_solved, broken, UNSOLVED * (1 + shortfall(solution)))
    if not detailed:
        return violation, []
    kinds = np.concatenate([np.full(len(one.rows), ranks[one.section, one.name, one.side]) for one in checks] + none)
    order = np.lexsort((np.concatenate([check.rows for check in checks] + none), kinds, cases))
    return violation, np.split(excess[order], np.cumsum(np.bincount(cases, minlength=count))[:-1])
