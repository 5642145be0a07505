"""Solving one design on its own, outside any batch, for its findings, its tightest limits and its costs."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from netsim.arrays import Floats
from netsim.errors import Finding
from netsim.network.network import Network, contents_of
from netsim.optimization.evaluate import Scores
from netsim.optimization.operating_cases import OperatingCase
from netsim.optimization.problem import Problem
from netsim.studies.batch.solving import SolvedSegment, solve_network
from netsim.units.display import Display

_BINDING_MARGIN = 1e-3  # relative to the bound
_FEWEST_LIMITS_SHOWN = 3


def finite_or_none(value: Any) -> float | None:
    """Return a number as JSON can hold it."""
    return float(value) if math.isfinite(value) else None


@dataclass
class Verification:
    """What a design gives when its own network is solved in each operating case."""

    scores: Scores  # with one row
    is_solved: bool = True
    is_feasible: bool = True
    findings: list[Finding] = field(default_factory=list)
    limits: list[dict[str, Any]] = field(default_factory=list)  # every limit in every operating case, with its margin
    solved: list[SolvedSegment] = field(default_factory=list)  # for each operating case

    def add(self, case: OperatingCase, network: Network) -> None:
        """Solve the design's network for the next operating case, and take in its scores, findings and limits."""
        is_first = not self.solved
        solved = solve_network(network)
        display = contents_of(network).display
        self.scores.add(solved, np.zeros(1, dtype=np.intp), case, is_first=is_first)
        self.is_solved &= solved.verdicts.solution.status[0] == "solved"
        self.is_feasible &= self.is_solved and not solved.verdicts.broken[0]
        self.solved.append(solved)
        # The first case gives all its findings. The others add their errors, broken limits and new warnings.
        reported = {(finding.code, finding.element) for finding in self.findings}
        for finding in solved.view(0).findings(display):
            is_new_warning = finding.severity == "warning" and (finding.code, finding.element) not in reported
            if is_first or finding.severity == "error" or finding.code == "limit" or is_new_warning:
                message = finding.message if is_first else f"in {case.label}: {finding.message}"
                self.findings.append(Finding(finding.severity, finding.code, finding.element, message))
        self.limits += _limit_margins(solved, case, display)

    def binding(self, *, is_continuous: bool) -> list[dict[str, Any]]:
        """Return the limits that the design lands on, tightest first and each in its tightest operating case.

        Discrete choices seldom land on a limit, so unless all are continuous the nearest few limits stand in.
        """
        tightest: dict[tuple[str, ...], dict[str, Any]] = {}
        for limit in sorted(self.limits, key=lambda limit: limit["margin"]):
            tightest.setdefault((limit["element"], limit["limit"], limit["side"]), limit)
        binding = [limit for limit in tightest.values() if limit["margin"] < _BINDING_MARGIN]
        if is_continuous or len(binding) >= _FEWEST_LIMITS_SHOWN:
            return binding
        return list(tightest.values())[:_FEWEST_LIMITS_SHOWN]

    def costs(self) -> dict[str, Any]:
        """Return the capital and the yearly costs by item, and the life-cycle cost. The last two need a solution."""
        yearly_costs = self.scores.yearly_costs if self.is_solved else {}
        return {
            "capital": {name: float(cost[0]) for name, cost in self.scores.capital().items()},
            "yearly": {name: float(cost[0]) for name, cost in yearly_costs.items()},
            "life_cycle_cost": finite_or_none(self.scores.life_cycle_cost[0]) if self.is_solved else None,
        }


def _limit_margins(solved: SolvedSegment, case: OperatingCase, display: Display) -> Iterator[dict[str, Any]]:
    """Yield each limit whose result has a value, in the form of `Optimization.binding`."""
    for check in solved.verdicts.solution.checks:
        for index in np.flatnonzero(np.isfinite(check.excess)).tolist():
            row = int(check.rows[index])
            value, bound = float(check.values[index]), float(check.bounds[index])
            write = solved.view(0).writer(display, check.section, row)
            message = f"{check.name} is {write(value, check.kind)}, with a {check.side} of {write(bound, check.kind)}"
            yield {
                "element": solved.element(check, row, 0),
                "limit": check.name,
                "side": check.side,
                "scenario": case.label,
                "value": value,
                "bound": bound,
                "margin": float(-check.excess[index]),
                "message": message,
            }


def verify(problem: Problem, genes: Floats) -> Verification:
    """Build a candidate's network for each operating case, and solve each on its own."""
    networks = ((case, problem.build(case, genes)) for case in problem.operating_cases)
    return verify_networks(Scores(problem, genes[None, :]), networks)


def verify_networks(scores: Scores, networks: Iterable[tuple[OperatingCase, Network]]) -> Verification:
    """Solve the given network of each operating case, and fill in the scores of their one design."""
    verification = Verification(scores)
    for case, network in networks:
        verification.add(case, network)
    scores.sum_up()
    return verification
