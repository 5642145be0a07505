"""What `optimize` returns."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from netsim.arrays import Floats
from netsim.errors import Finding, InputError
from netsim.network.inputs import find_input
from netsim.network.network import Network, contents_of
from netsim.optimization.evaluate import Scores
from netsim.optimization.history import Entry
from netsim.optimization.problem import OperatingCase, Problem
from netsim.optimization.split_pipes import path_in
from netsim.solver.result import Result, view_of
from netsim.solver.results.gather import ResultReader
from netsim.solver.solve import result_of
from netsim.studies.batch.solving import WARNING_COLUMNS, Solved, solve_network, warnings_among

_BINDING = 1e-3  # of a limit
_TIGHTEST = 3


def _number(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


class Design:
    """One design. `objective` and `chosen` are plain numbers in SI, or words."""

    def __init__(self, problem: Problem, entry: Entry) -> None:
        self._problem, self._entry, space = problem, entry, problem.space
        self.feasible, self.status = entry.is_feasible, entry.status
        self.count = int(entry.key[-1])
        self.objective = [
            self.count if name == "count" else _number(value)
            for name, value in zip(problem.objectives, entry.objectives, strict=True)
        ]
        self.placed = {
            one.name: [one.place(slot, entry.genes) for slot in one.slots if entry.genes[slot.genes[0]]]
            for one in space.placements
        }

    @cached_property
    def network(self) -> Network:
        return self._problem.built(self._problem.conditions[0], self._entry.genes)

    @cached_property
    def result(self) -> Result:
        """The network, solved on its own."""
        return result_of(self.network)

    @cached_property
    def findings(self) -> list[Finding]:
        """Those of every condition that it was judged in."""
        return [] if self.status == "invalid" else audited(self._problem.searched, self._entry.genes).findings

    @property
    def warnings(self) -> int:
        return warnings_among(self.findings)[0]

    @property
    def worst_warning(self) -> str | None:
        return warnings_among(self.findings)[1]

    @cached_property
    def chosen(self) -> dict[str, Any]:
        chosen: dict[str, Any] = {}
        for gene in self._problem.deciding(self._problem.conditions[0], self._entry.genes):
            decision = self._problem.space.decisions[gene]
            axis, number = decision.axis, decision.numbers(self._entry.genes[gene])
            chosen[axis.path] = axis.value(number) if axis.choices else self._in_si(axis.path, number, axis.unit)
        return chosen

    def _in_si(self, path: str, number: float, spelling: str) -> float | None:
        try:
            contents = contents_of(self.network)
            moved = find_input(contents, path_in(contents, path))
        except InputError:  # a parameter of equipment that is not placed, or a design that cannot be built
            return None
        unit = moved.unit(spelling)
        if unit.basis in (None, "mass", "height", "turns"):
            return int(number) if moved.is_whole else float(number * unit.factor + unit.offset)
        gather = ResultReader(view_of(self.result).solution, contents)
        return _number(gather.input_values(moved, np.array([number]), spelling)[0])

    def to_dict(self) -> dict[str, Any]:
        keys = ("objective", "chosen", "placed", "count", "feasible", "status", *WARNING_COLUMNS)
        return {key: getattr(self, key) for key in keys}

    def __repr__(self) -> str:
        return f"<Design {self.objective}: {self.count} placed>"


def entry_of(design: Design) -> Entry:
    return design._entry


@dataclass
class Verification:
    """A design, solved again in each condition from its own network."""

    scores: Scores
    is_solved: bool = True
    is_feasible: bool = True
    findings: list[Finding] = field(default_factory=list)
    limits: list[dict[str, Any]] = field(default_factory=list)
    solved: list[Solved] = field(default_factory=list)  # for each condition

    def add(self, condition: OperatingCase, network: Network, *, is_first: bool) -> None:
        solved = solve_network(network)
        solution, display = solved.verdicts.solution, contents_of(network).display
        self.scores.add(solved, np.zeros(1, dtype=np.intp), condition, is_first=is_first)
        self.is_solved &= solution.status[0] == "solved"
        self.is_feasible &= self.is_solved and not solved.verdicts.broken[0]
        self.solved.append(solved)
        told = {(one.code, one.element) for one in self.findings}
        for one in solved.view(0).findings(display):
            is_new_warning = one.severity == "warning" and (one.code, one.element) not in told
            if is_first or one.severity == "error" or one.code == "limit" or is_new_warning:
                message = one.message if is_first else f"in {condition.label}: {one.message}"
                self.findings.append(Finding(one.severity, one.code, one.element, message))
        for check in solution.checks:
            for unit in np.flatnonzero(np.isfinite(check.excess)).tolist():
                row, write = int(check.rows[unit]), solved.view(0).writer(display, check.section, int(check.rows[unit]))
                value, bound = float(check.values[unit]), float(check.bounds[unit])
                text = f"{check.name} is {write(value, check.kind)}, with a {check.side} of {write(bound, check.kind)}"
                place = {"element": solved.element(check, row, 0), "limit": check.name, "side": check.side}
                margin = {"value": value, "bound": bound, "margin": float(-check.excess[unit]), "message": text}
                self.limits.append(place | {"scenario": condition.label} | margin)

    def binding(self, *, is_continuous: bool) -> list[dict[str, Any]]:
        """Steps in size seldom land on a limit, so there the nearest stand in."""
        nearest: dict[tuple[str, ...], dict[str, Any]] = {}
        for one in sorted(self.limits, key=lambda one: one["margin"]):
            nearest.setdefault((one["element"], one["limit"], one["side"]), one)
        tight = [one for one in nearest.values() if one["margin"] < _BINDING]
        return tight if is_continuous or len(tight) >= _TIGHTEST else list(nearest.values())[:_TIGHTEST]

    def costs(self) -> dict[str, Any]:
        capital, yearly = self.scores.capital(), self.scores.yearly if self.is_solved else {}
        return {
            "capital": {name: float(cost[0]) for name, cost in capital.items()},
            "yearly": {name: float(cost[0]) for name, cost in yearly.items()},
            "life_cycle_cost": _number(self.scores.life_cycle_cost[0]) if self.is_solved else None,
        }


def audited(problem: Problem, genes: Floats) -> Verification:
    audit = Verification(Scores(problem, genes[None, :]))
    for number, condition in enumerate(problem.conditions):
        audit.add(condition, problem.built(condition, genes), is_first=number == 0)
    audit.scores.close()
    return audit


@dataclass(frozen=True)
class Optimization:
    """`ranking` starts with `best`. Without a feasible design, `best` is None and `nearest` comes closest.

    `proven` means that nothing better exists in `space`, with the limits in `lifted` set aside. The status is
    `not_converged`, with or without a `best`, where failures of the solver stand in the way of the answer.
    """

    status: str
    objectives: list[str]
    best: Design | None
    nearest: Design | None
    ranking: list[Design]
    by_count: dict[int, Design]
    binding: list[dict[str, Any]]
    costs: dict[str, Any] | None
    findings: list[Finding]
    evaluations: int
    proven: bool
    stopped: str | None  # time_limit, max_evaluations or interrupt
    not_converged: int  # of the evaluations
    invalid: int  # of the evaluations: they could not be built
    space: dict[str, Any]
    lifted: list[dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        """Return what `netsim optimize --json` prints."""
        return vars(self) | {
            "best": self.best and self.best.to_dict(),
            "nearest": self.nearest and self.nearest.to_dict(),
            "ranking": [design.to_dict() for design in self.ranking],
            "by_count": [design.to_dict() for design in self.by_count.values()],
            "findings": [finding.to_dict() for finding in self.findings],
        }


def problem_of(found: Optimization) -> Problem:
    design = found.best or found.nearest
    assert design
    return design._problem
