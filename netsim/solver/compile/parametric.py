"""Moving numeric inputs of a whole batch at once, without reading the network again for each case.

An input reaches the plan's columns through parameters, defaults and units, nearly always linearly. So the network is
compiled at the ends of each input's range, and everything between is interpolated. Further points check that the
interpolation is exact and that the values are valid. Where that fails, each case is compiled alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.errors import InputError
from netsim.network.items import SECTIONS, Section
from netsim.network.network import Network, contents_of
from netsim.solver.compile.batch import with_added
from netsim.solver.compile.plan import Plan, plan_of

_MOST_TOGETHER = 5  # inputs that reach one element; every corner of their ranges is checked


class InputRange(NamedTuple):
    """The range over which one input is moved, in the unit that the user wrote."""

    path: str
    unit: str
    low: float
    high: float
    inside: float  # a valid value between the two

    def text(self, number: float) -> str:
        return f"{float(number)!r} {self.unit}".strip()


class _Move(NamedTuple):
    """How one column changes as an input goes from its low end to its high end."""

    section: Section
    column: str
    rows: Indices  # within one case
    change: Floats  # from low to high


@dataclass(frozen=True, slots=True)
class ParametricInputs:
    """Inputs that can be set anywhere in their ranges by adding to the columns of a plan."""

    network: Network  # with every input at its low end
    moves: list[list[_Move]]  # for each input

    def applied(self, plan: Plan, positions: Floats) -> Plan:
        """Move each case of a batch of this network by its row of positions, 0 at low and 1 at high."""
        for moves, position in zip(self.moves, positions.T, strict=True):
            for section, column, rows, change in moves:
                everywhere = (plan.starts[section][:-1, None] + rows).ravel()
                plan = with_added(plan, section, column, everywhere, np.outer(position, change).ravel())
        return plan

    def reached(self, index: int) -> set[tuple[Section, int]]:
        """Return the elements that one input changes."""
        return {(move.section, row) for move in self.moves[index] for row in move.rows.tolist()}


@dataclass(frozen=True, slots=True)
class Options:
    """Alternatives that differ from a network only in its numbers."""

    moves: list[list[_Move]]

    def picked(self, plan: Plan, numbers: Indices) -> Plan:
        """Give each case of a batch of that network the alternative with its number."""
        changes: dict[tuple[Section, str], list[tuple[Indices, Floats]]] = {}
        for number in np.unique(numbers).tolist():
            for section, column, rows, change in self.moves[number]:
                starts = plan.starts[section][:-1][numbers == number]
                changes.setdefault((section, column), []).append(
                    ((starts[:, None] + rows).ravel(), np.tile(change, len(starts)))
                )
        for (section, column), pieces in changes.items():
            plan = with_added(plan, section, column, *map(np.concatenate, zip(*pieces, strict=True)))
        return plan


def options_for(plan: Plan, alternatives: Sequence[Plan]) -> Options | None:
    """Return the alternatives as changes of the plan, or None if one differs in more than numbers."""
    try:
        return Options([_moves(plan, alternative) for alternative in alternatives])
    except _NotLinearError:
        return None


def parametric_inputs(network: Network, spans: Sequence[InputRange]) -> ParametricInputs | None:
    """Return None if the inputs do not act linearly. Raise InputError if their lowest values are not valid together."""
    lowest = network.set({span.path: span.text(span.low) for span in spans})
    plan = plan_of(contents_of(lowest))

    def compiled(values: dict[int, float]) -> Plan:
        return plan_of(
            contents_of(lowest.set({spans[index].path: spans[index].text(value) for index, value in values.items()}))
        )

    try:
        moves = [_moves(plan, compiled({index: span.high})) for index, span in enumerate(spans)]
        parametric = ParametricInputs(lowest, moves)
        for values in _trials(parametric, plan, spans):
            positions = np.zeros((1, len(spans)))
            for index, value in values.items():
                positions[0, index] = (value - spans[index].low) / (spans[index].high - spans[index].low or 1.0)
            if _moves(parametric.applied(plan, positions), compiled(values), tolerance=1e-12):
                return None
    except (InputError, _NotLinearError):
        return None
    return parametric


class _NotLinearError(Exception):
    pass


def _trials(parametric: ParametricInputs, plan: Plan, spans: Sequence[InputRange]) -> Iterator[dict[int, float]]:
    """Yield the values at which the interpolation is checked: inside the ranges, and at their shared corners."""
    yield {index: span.inside for index, span in enumerate(spans)}
    # The supplies' states choose the phase together, so they count as one element.
    supplies = {
        ("nodes", row)
        for group in plan.groups["nodes"]
        if group.fluid.changes_phase and {"pressure", "temperature", "level"} & set(group.columns.values)
        for row in group.rows.tolist()
    }
    clusters: list[tuple[list[int], set[tuple[Section, int]]]] = []
    for index in range(len(spans)):
        members, reached = [index], parametric.reached(index)
        if any(key in supplies for key in reached):
            reached.add(("nodes", -1))
        for overlapping in [cluster for cluster in clusters if cluster[1] & reached]:
            clusters.remove(overlapping)
            members, reached = members + overlapping[0], reached | overlapping[1]
        clusters.append((members, reached))
    for members, _ in clusters:
        if len(members) > _MOST_TOGETHER:
            raise _NotLinearError
        for corner in product((False, True), repeat=len(members)):
            if sum(corner) > 1:
                yield {index: spans[index].high for index, is_high in zip(members, corner, strict=True) if is_high}


def _moves(before: Plan, after: Plan, tolerance: float = 0.0) -> list[_Move]:
    moves = []
    for section in SECTIONS:
        if [group.key for group in before.groups[section]] != [group.key for group in after.groups[section]]:
            raise _NotLinearError
        for old, new in zip(before.groups[section], after.groups[section], strict=True):
            if new is old:
                continue
            if not np.array_equal(old.rows, new.rows):
                raise _NotLinearError
            for name, column in old.columns.values.items():
                new_column = new.columns[name]
                if new_column is column or not (differs := new_column != column).any():
                    continue
                if column.dtype == object:
                    raise _NotLinearError
                differs &= np.abs(new_column - column) > tolerance * np.abs(new_column)
                if differs.any():
                    moves.append(_Move(section, name, old.rows[differs], (new_column - column)[differs]))
    if before.topology is not after.topology and not (
        np.array_equal(before.sources, after.sources) and np.array_equal(before.targets, after.targets)
    ):
        raise _NotLinearError
    return moves
