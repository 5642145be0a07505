"""The cases that differ from one network in the values of some inputs."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.errors import Fault, InputError
from netsim.network.controls import controls_of
from netsim.network.document import is_null
from netsim.network.inputs import Input, find_input
from netsim.network.network import Network, contents_of
from netsim.network.paths import path_error
from netsim.solver.compile.batch import take
from netsim.solver.compile.parametric import InputRange, ParametricInputs, parametric_inputs
from netsim.solver.compile.plan import plan_of
from netsim.solver.control.control import ControlLoops, control_loops_of
from netsim.solver.control.interpolated_start import InterpolatedStart
from netsim.studies.batch.axes import Axis
from netsim.studies.batch.solving import Segment, Solved, solve_segments

_MOST_REMEMBERED = 64  # combinations of choices
_ANCHORS = 129  # solved from cold, for the rest of a long run to start from
_MOST_CHECKED = 1000  # choices of one input, before anything is solved


@dataclass
class CaseSet:
    """A case is a row of numbers, one for each axis. Numbers move the compiled arrays; choices edit the network."""

    network: Network
    axes: Sequence[Axis]
    is_reused: bool = False  # so levers repay even a few cases
    spans: dict[int, InputRange] = field(init=False)
    _prepared: dict[tuple[float, ...], tuple[ControlLoops, ParametricInputs] | None] = field(
        init=False, default_factory=dict
    )
    _forecast: InterpolatedStart | None = field(init=False, default=None)

    def __post_init__(self) -> None:
        self.spans = {index: axis.span() for index, axis in enumerate(self.axes) if not axis.choices}
        self.axes = [replace(axis, numbers=axis.numbers[:0]) for axis in self.axes]  # chunks bring their own

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_prepared": {}, "_forecast": None}

    def inputs(self) -> list[Input]:
        return [find_input(contents_of(self.network), axis.path) for axis in self.axes]

    def check(self, first: Floats, locate: Callable[[Fault, int, float], Fault] | None = None) -> None:
        """Raise InputError for values that are wrong in themselves: wrong alone, and wrong in the first case too."""
        taken = {
            place: f"the control {one.name} adjusts"
            for one in controls_of(contents_of(self.network))
            for place in one.input.locations
        }
        for moved in self.inputs():
            for place in moved.locations:
                if place in taken:
                    raise path_error(moved.path, f"{taken[place]} this already")
                taken[place] = f"{moved.path} varies"
        faults: list[Fault] = []
        for index, axis in enumerate(self.axes):
            for number in (
                self.spans[index][2:] if index in self.spans else range(len(axis.choices or ()))[:_MOST_CHECKED]
            ):
                own = {axis.path: axis.value(number)}
                if (alone := self._faults(own)) and self._faults(self._changes(first) | own):
                    faults += [locate(fault, index, number) if locate else fault for fault in alone]
        if faults:
            raise InputError(faults)
        with_all = self._changes(first)
        if (len(self.axes) > 1 or controls_of(contents_of(self.network))) and not self._faults(with_all):
            self._check_used(control_loops_of(self._edited(with_all)).network, with_all)

    def _check_used(self, edited: Network, changes: dict[str, Any]) -> None:
        """Refuse an input that a later one, or a control, has put out of use: its rows would be mislabelled."""
        for path in (path for path, value in changes.items() if not is_null(value)):
            try:
                lost = find_input(contents_of(edited), path).current is None
            except InputError:  # a parameter that nothing uses any more
                lost = True
            if lost:
                raise path_error(path, "it would have no effect, since another varied input or a control replaces it")

    def _faults(self, changes: dict[str, Any]) -> list[Fault]:
        try:
            self._alone(changes)
        except InputError as error:
            return error.faults
        return []

    def _changes(self, row: Floats) -> dict[str, Any]:
        return {axis.path: axis.value(number) for axis, number in zip(self.axes, row, strict=True)}

    def _edited(self, changes: dict[str, Any]) -> Network:
        return self.network.set({path: value for path, value in changes.items() if value is not None})

    def _alone(self, changes: dict[str, Any]) -> Segment:
        control_loops = control_loops_of(self._edited(changes))
        return Segment(control_loops, plan_of(contents_of(control_loops.network)))

    def foresee(self, rows: Floats, most: int) -> None:
        """Solve a few of many rows, spread over them, so that all later ones start close to their solutions."""
        count = min(_ANCHORS, most)
        if len(self.spans) < len(self.axes) or len(rows) < 3 * count:
            return
        shares = self._shares(rows)
        picked, distance = [0], np.full(len(rows), np.inf)
        while len(picked) < count:
            distance = np.minimum(distance, ((shares - shares[picked[-1]]) ** 2).sum(axis=1))
            picked.append(int(distance.argmax()))
        solved, _ = self.solve(rows[picked])
        if len(solved) == 1 and len(solved[0][0]) == count:
            with suppress(ValueError, np.linalg.LinAlgError):
                self._forecast = InterpolatedStart(shares[picked], solved[0][1].verdicts.solution)

    def _shares(self, rows: Floats) -> Floats:
        low, high = np.array([span[2:4] for span in self.spans.values()]).reshape(-1, 2).T
        return np.asarray((rows[:, list(self.spans)] - low) / np.where(high > low, high - low, 1.0))

    def solve(self, rows: Floats) -> tuple[list[tuple[Indices, Solved]], dict[int, str]]:
        """Return the solved segments with their places among the rows, and the reason for each row that is invalid."""
        found, invalid = self.segments(rows)
        solved = solve_segments([segment for _, segment in found])
        return [(places, one) for (places, _), one in zip(found, solved, strict=True)], invalid

    def segments(self, rows: Floats) -> tuple[list[tuple[Indices, Segment]], dict[int, str]]:
        chosen = [index for index in range(len(self.axes)) if index not in self.spans]
        labels = (
            np.unique(rows[:, chosen], axis=0, return_inverse=True)[1].ravel() if chosen else np.zeros(len(rows), int)
        )
        order = np.argsort(labels, kind="stable")
        places, segments, invalid = [], [], {}
        for members in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
            # Finding the levers costs a few compilations, which a handful of cases would not repay.
            repays = len(members) > 2 + len(self.spans) or (self.is_reused and not chosen)
            prepared = self._parametric(rows[members[0]], chosen) if repays else None
            if prepared:
                control_loops, parametric = prepared
                shares = self._shares(rows[members])
                plan = take(plan_of(contents_of(parametric.network)), np.zeros(len(members), dtype=np.intp))
                places.append(members)
                head_start = self._forecast.start(shares) if self._forecast else None
                segments.append(Segment(control_loops, parametric.applied(plan, shares), head_start))
                continue
            for member in members.tolist():
                try:
                    segments.append(self._alone(self._changes(rows[member])))
                    places.append(np.array([member]))
                except InputError as error:
                    invalid[member] = str(error.faults[0])
        return list(zip(places, segments, strict=True)), invalid

    def _parametric(self, row: Floats, chosen: list[int]) -> tuple[ControlLoops, ParametricInputs] | None:
        key = tuple(row[chosen].tolist())
        if key not in self._prepared:
            if len(self._prepared) >= _MOST_REMEMBERED:
                self._prepared.clear()
            spans = list(self.spans.values())
            try:
                lowest = self._edited(self._changes(row) | {span.path: span.text(span.low) for span in spans})
                control_loops = control_loops_of(lowest)
                # Levers reach the plan, but not a control's target or bounds.
                others = (lowest.set({span.path: span.text(span.high)}) for span in spans if control_loops.controls)
                parametric = (
                    parametric_inputs(control_loops.network, spans)
                    if all(_aims(other) == _aims(lowest) for other in others)
                    else None
                )
            except InputError:
                parametric = None
            self._prepared[key] = (control_loops, parametric) if parametric else None
        return self._prepared[key]


def _aims(network: Network) -> list[Any]:
    return [(one.targets, one.low, one.high, one.unit) for one in controls_of(contents_of(network))]
