"""Finding decisions that the plant does not depend on, before the search returns an arbitrary value for them.

Each written decision is moved through its values, at designs spread over the space. Nearly all show an effect at
the first try, so only the others cost more than two solves.
"""

from collections.abc import Iterator
from enum import IntEnum
from itertools import cycle

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.errors import Fault, Finding, InputError, Location
from netsim.network.network import contents_of
from netsim.optimization.evaluate import Evaluator
from netsim.optimization.problem import BUILT_IN_OBJECTIVES, Problem
from netsim.optimization.space import Space
from netsim.studies.batch.executor import ChunkExecutor
from netsim.studies.batch.solving import SolvedSegment

_RANDOM_DESIGNS = 12
_MOST_CHECKED = 64  # written decisions
_NUMBERS_TRIED = 5  # of each numeric decision, at each design
_SMALL_STEP = 0.05  # of a range
_SAME = 1e-9  # Results that differ by less than this fraction are the same.


class _DecisionEffect(IntEnum):
    """What a decision has been seen to change. A higher member outweighs a lower one."""

    UNKNOWN = 0  # no design had a solution
    NONE = 1
    ON_COST = 2
    ON_PLANT = 3


def check_dependence(evaluator: Evaluator) -> list[Finding]:
    """Raise InputError for a decision that nothing depends on, and warn of one that only the cost depends on."""
    problem = evaluator.problem
    designs = _spread_designs(problem.space)
    written = problem.written_decisions
    locations = [location for location, genes in written.items() if problem.space.sizes[genes[0]] != 1]
    # Parameters, whose paths have no dot, come first, since they are the likeliest to lead nowhere.
    locations.sort(key=lambda location: "." in str(location[1]))
    faults = []
    findings = []
    for location in locations[:_MOST_CHECKED]:
        effect = _effect_of(evaluator, designs, written[location])
        if effect == _DecisionEffect.NONE:
            faults.append(Fault(_refusal(problem, location), ("designs", problem.name, *location)))
        elif effect == _DecisionEffect.ON_COST:
            path = ".".join(map(str, location[1:]))
            message = (
                f"only the cost depends on {path}: the steady state is the same for each value, so price alone chose it"
            )
            findings.append(Finding("warning", "no_effect", None, message))
    if faults:
        raise InputError(faults)
    return findings


def _refusal(problem: Problem, location: Location) -> str:
    document = contents_of(problem.as_written).document
    parameter = f"${str(location[1]).removeprefix('$')}"
    if sections := [section for section in ("profiles", "rules") if parameter in str(document.get(section))]:
        cause = f"only {' and '.join(sections)} act on it, and a design is judged in the steady state, without them"
    else:
        cause = "no pressure, temperature, flow, limit or objective of the steady state changes with it"
    return f"nothing depends on this decision: {cause}. Leave it out, or compare its values with `simulate`"


def _spread_designs(space: Space) -> Floats:
    """Return the network as it is, both corners of the space, and random designs, each with one unit of every kind.

    The random numbers have a seed of their own, so that a refusal does not depend on that of the search.
    """
    gene_count = len(space.sizes)
    random_points = np.random.default_rng(0).random((_RANDOM_DESIGNS, gene_count))
    points = np.vstack([np.full(gene_count, 0.5), np.zeros(gene_count), np.ones(gene_count), random_points])
    rows = space.genes_at(points)
    for gene, decision in space.decisions.items():
        if decision.existing_gene is not None:
            rows[0, gene] = decision.existing_gene
    if not space.slots:
        return rows
    rows[:, space.presence_genes] = 0.0
    without_units = rows[:3].copy()  # A unit may mask what the decision does.
    for placement in space.placements:
        if placement.at_most:
            for row, presence_gene in zip(rows, cycle(placement.presence_genes)):
                row[presence_gene] = 1.0
    return np.vstack([rows, without_units])


def _effect_of(evaluator: Evaluator, designs: Floats, genes: list[int]) -> _DecisionEffect:
    """Return the greatest effect that moving some genes together has at any of the designs."""
    space = evaluator.problem.space
    effect = _DecisionEffect.UNKNOWN
    for rows in _variations(space, designs, genes):
        rows = np.unique(space.canonical(rows), axis=0)
        chunk_size = ChunkExecutor().chunk_size(len(rows), evaluator.elements_per_candidate)
        for start in range(1, len(rows), chunk_size):
            # Each batch has the first row, for the others to be compared with.
            effect = max(effect, _effect_among(evaluator, np.vstack([rows[:1], rows[start : start + chunk_size]])))
            if effect == _DecisionEffect.ON_PLANT:
                return effect
    return effect


def _variations(space: Space, designs: Floats, genes: list[int]) -> Iterator[Floats]:
    """Yield sets of designs that differ only in these genes. A small step comes first, since extremes are slow."""
    decision = space.decisions[genes[0]]
    step = _SMALL_STEP if decision.is_continuous else 1.0
    highest = 1.0 if decision.is_continuous else decision.size - 1.0
    rows = np.tile(designs[0], (2, 1))
    rows[1, genes] += np.where(rows[1, genes] + step <= highest, step, -step)
    yield rows
    values = np.linspace(0, highest, decision.size if decision.axis.choices else _NUMBERS_TRIED)
    if not decision.is_continuous:
        values = values.round()
    for design in designs:
        rows = np.tile(design, (len(values), 1))
        rows[:, genes] = values[:, None]
        yield rows


def _effect_among(evaluator: Evaluator, rows: Floats) -> _DecisionEffect:
    """Solve some designs, and return in what the others differ from the first."""
    states: list[list[Floats]] = [[] for _ in rows]

    def record(solved: SolvedSegment, members: Indices) -> None:
        for index, member in enumerate(members.tolist()):
            states[member] += _plant_state(solved, index)

    scores = evaluator.score(rows, record)
    if not set(scores.statuses) <= {"solved", "infeasible"}:
        return _DecisionEffect.ON_PLANT  # Nothing can be shown, so the decision is given the benefit of the doubt.
    is_result = ~np.isin(evaluator.problem.objectives, BUILT_IN_OBJECTIVES)
    for state, violation, objectives in zip(states, scores.violation, scores.objectives, strict=True):
        state += [np.array([violation]), objectives[is_result]]
    if not all(len(state) == len(states[0]) and all(map(_agree, state, states[0])) for state in states[1:]):
        return _DecisionEffect.ON_PLANT
    costs = scores.objectives[:, ~is_result]
    if not all(_agree(row_costs, costs[0]) for row_costs in costs):
        return _DecisionEffect.ON_COST
    return _DecisionEffect.NONE if scores.statuses[0] == "solved" else _DecisionEffect.UNKNOWN


def _plant_state(solved: SolvedSegment, index: int) -> list[Floats]:
    """Return what one case is compared by: its pressures, temperatures, flows, totals and excesses over limits."""
    view = solved.view(index)
    solution = solved.verdicts.solution
    values, cases = solution.outputs.values, solution.plan.cases
    excess = [check.excess[cases[check.section][check.rows] == view.case] for check in solution.checks]
    return [
        *(values["nodes"][name][view.spans["nodes"]] for name in ("pressure", "temperature", "injection")),
        values["edges"].get("mass_flow", np.zeros(0))[view.spans["edges"]],
        *(total[[view.case]] for name, total in solution.totals.items() if not name.endswith("imbalance")),
        np.sort(np.concatenate([*excess, np.zeros(0)])),
    ]


def _agree(first: Floats, second: Floats) -> bool:
    scale = np.abs(first[np.isfinite(first)]).max(initial=0.0)
    return first.shape == second.shape and np.allclose(first, second, rtol=0, atol=_SAME * scale, equal_nan=True)
