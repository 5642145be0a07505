"""Finding decisions that the plant does not depend on, before the search returns an arbitrary value for them.

Each entry of the design is moved through its values, at designs spread over the space. Nearly all show an effect at
the first try, so only the others cost more than two solves.
"""

from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.errors import Fault, Finding, InputError, Location
from netsim.network.network import contents_of
from netsim.optimization.evaluate import Evaluator
from netsim.optimization.problem import SUMMARIES, Problem
from netsim.optimization.space import Space
from netsim.studies.batch.executor import ChunkExecutor
from netsim.studies.batch.solving import Solved

_RANDOM_DESIGNS = 12
_MOST_ENTRIES, _MOST_NUMBERS = 64, 5
_SMALL_STEP = 0.05  # of a range
_SAME = 1e-9  # relative


class _Effect(IntEnum):
    UNKNOWN = 0  # no design had a solution
    NONE = 1
    ON_COST = 2
    ON_PLANT = 3


def check_dependence(judge: Evaluator) -> list[Finding]:
    """Raise InputError for a decision that nothing depends on, and warn of one that only the cost depends on."""
    problem, faults, findings = judge.problem, [], []
    designs = _spread(problem.space)
    entries = [(place, genes) for place, genes in problem.entries.items() if problem.space.sizes[genes[0]] != 1]
    # Parameters come first, since they are the likeliest to lead nowhere.
    for place, genes in sorted(entries, key=lambda entry: "." in str(entry[0][1]))[:_MOST_ENTRIES]:
        effect = _effect(judge, designs, genes)
        if effect == _Effect.NONE:
            faults.append(Fault(_refusal(problem, place), ("designs", problem.name, *place)))
        elif effect == _Effect.ON_COST:
            path = ".".join(map(str, place[1:]))
            message = (
                f"only the cost depends on {path}: the steady state is the same for each value, so price alone chose it"
            )
            findings.append(Finding("warning", "no_effect", None, message))
    if faults:
        raise InputError(faults)
    return findings


def _refusal(problem: Problem, place: Location) -> str:
    document, parameter = contents_of(problem.as_written).document, f"${str(place[1]).removeprefix('$')}"
    users = [section for section in ("profiles", "rules") if parameter in str(document.get(section))]
    cause = (
        f"only {' and '.join(users)} act on it, and a design is judged in the steady state, without them"
        if users
        else "no pressure, temperature, flow, limit or objective of the steady state changes with it"
    )
    return f"nothing depends on this decision: {cause}. Leave it out, or compare its values with `simulate`"


def _spread(space: Space) -> Floats:
    """The network as it is, both corners of the space, and designs at random; each with one unit of every kind."""
    generator, width = np.random.default_rng(0), len(space.sizes)
    shares = np.vstack(
        [np.full(width, 0.5), np.zeros(width), np.ones(width), generator.random((_RANDOM_DESIGNS, width))]
    )
    rows = space.genes_at(shares)
    for gene, decision in space.decisions.items():
        rows[0, gene] = rows[0, gene] if decision.start is None else decision.start
    rows[:, space.switches] = 0.0
    for placement in (one for one in space.placements if one.at_most):
        switches = np.array([slot.genes[0] for slot in placement.slots])
        rows[np.arange(len(rows)), switches[np.arange(len(rows)) % len(switches)]] = 1.0
    # Without any unit too, since one may mask what the decision does.
    bare = rows[:3].copy()
    bare[:, space.switches] = 0.0
    return np.vstack([rows, bare]) if space.slots else rows


def _effect(judge: Evaluator, designs: Floats, genes: list[int]) -> _Effect:
    effect = _Effect.UNKNOWN
    for rows in _trials(judge.problem.space, designs, genes):
        rows = np.unique(judge.problem.space.canonical(rows), axis=0)
        size = ChunkExecutor().chunk_size(len(rows), judge.elements)
        for start in range(1, len(rows), size):  # each batch has the first row, for the others to be compared with
            effect = max(effect, _compared(judge, np.vstack([rows[:1], rows[start : start + size]])))
            if effect == _Effect.ON_PLANT:
                return effect
    return effect


def _trials(space: Space, designs: Floats, genes: list[int]) -> Iterator[Floats]:
    """Yield sets of designs that differ only in these genes. A small step comes first, since extremes are slow."""
    size, has_words = int(space.sizes[genes[0]]), bool(space.decisions[genes[0]].axis.choices)
    step, top = (1.0, size - 1.0) if size else (_SMALL_STEP, 1.0)
    rows = np.tile(designs[0], (2, 1))
    rows[1, genes] += np.where(rows[1, genes] + step <= top, step, -step)
    yield rows
    values = np.linspace(0, top, size if has_words else _MOST_NUMBERS)
    for design in designs:
        rows = np.tile(design, (len(values), 1))
        rows[:, genes] = (values.round() if size else values)[:, None]
        yield rows


def _compared(judge: Evaluator, rows: Floats) -> _Effect:
    states: list[list[Floats]] = [[] for _ in rows]

    def record(solved: Solved, members: Indices) -> None:
        for index, member in enumerate(members.tolist()):
            states[member] += _state(solved, index)

    scores = judge.scored(rows, record)
    if not set(scores.statuses) <= {"solved", "infeasible"}:
        return _Effect.ON_PLANT  # as far as can be told
    is_summary = np.isin(judge.problem.objectives, SUMMARIES)
    for state, violation, objectives in zip(states, scores.violation, scores.objectives, strict=True):
        state += [np.array([violation]), objectives[~is_summary]]
    if not all(len(state) == len(states[0]) and all(map(_agree, state, states[0])) for state in states[1:]):
        return _Effect.ON_PLANT
    if not all(_agree(row[is_summary], scores.objectives[0, is_summary]) for row in scores.objectives):
        return _Effect.ON_COST
    return _Effect.NONE if scores.statuses[0] == "solved" else _Effect.UNKNOWN


def _state(solved: Solved, index: int) -> list[Floats]:
    view, solution = solved.view(index), solved.verdicts.solution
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
