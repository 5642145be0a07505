"""The cases that differ from one network in the values of some inputs."""

from collections.abc import Callable, Iterable, Sequence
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
from netsim.solver.compile.parametric import InputRange, ParametricInputs
from netsim.solver.compile.plan import plan_of
from netsim.solver.control.control import ControlLoops, control_loops_of, parametric_under_controls
from netsim.solver.control.interpolated_start import InterpolatedStart
from netsim.studies.batch.axes import Axis
from netsim.studies.batch.solving import Segment, SolvedSegment, segment_of, solve_segments

_MOST_CACHED = 64  # combinations of choices whose parametric inputs are kept
_ANCHOR_CASES = 129  # these are solved from a cold start, and the first guesses of all others are interpolated
_MOST_CHECKED = 1000  # choices of one input that are checked before anything is solved

_Compiled = tuple[ControlLoops, ParametricInputs]


@dataclass
class CaseSet:
    """A network and the inputs that vary in it. A case is a row of numbers, with one number for each axis.

    Choices are applied by editing and compiling the network, which is slow. Numeric axes are applied straight to the
    compiled arrays, as parametric inputs, wherever there are enough cases to repay setting those up. `is_reused` says
    that many calls will follow, so that even a few cases repay it.
    """

    network: Network
    axes: Sequence[Axis]
    is_reused: bool = False
    _ranges: dict[int, InputRange] = field(init=False)  # of the numeric axes, by their index
    _compiled: dict[tuple[float, ...], _Compiled | None] = field(init=False, default_factory=dict)  # by the choices
    _interpolated_start: InterpolatedStart | None = field(init=False, default=None)

    def __post_init__(self) -> None:
        self._ranges = {index: axis.input_range() for index, axis in enumerate(self.axes) if not axis.choices}
        # Each chunk brings its own rows, so the axes' numbers need not be sent to every worker.
        self.axes = [replace(axis, numbers=axis.numbers[:0]) for axis in self.axes]

    def __getstate__(self) -> dict[str, Any]:
        """Leave the caches out of what is sent to a worker."""
        return self.__dict__ | {"_compiled": {}, "_interpolated_start": None}

    def inputs(self) -> list[Input]:
        """Return the input of each axis."""
        return [find_input(contents_of(self.network), axis.path) for axis in self.axes]

    def check(self, first_row: Floats, locate: Callable[[Fault, int, float], Fault] | None = None) -> None:
        """Raise InputError for inputs that clash, and for values that are wrong in themselves.

        A value counts as wrong if the network refuses it both alone and together with the rest of `first_row`. One
        that only fails in some combinations makes those cases invalid later. `locate` is given each fault with the
        index of its axis and its number, and may add the file and the line.
        """
        self._check_varied_once()
        first_case = self._changes(first_row)
        faults: list[Fault] = []
        for index, axis in enumerate(self.axes):
            for number in self._numbers_to_check(index):
                change = {axis.path: axis.value(number)}
                if (faults_alone := self._faults(change)) and self._faults(first_case | change):
                    faults += [locate(fault, index, number) if locate else fault for fault in faults_alone]
        if faults:
            raise InputError(faults)
        if (len(self.axes) > 1 or controls_of(contents_of(self.network))) and not self._faults(first_case):
            self._check_used(control_loops_of(self._edited(first_case)).network, first_case)

    def _check_varied_once(self) -> None:
        """Refuse an input that a control adjusts, or that an earlier axis varies."""
        claimed_by = {
            location: f"the control {control.name} adjusts"
            for control in controls_of(contents_of(self.network))
            for location in control.input.locations
        }
        for varied in self.inputs():
            for location in varied.locations:
                if location in claimed_by:
                    raise path_error(varied.path, f"{claimed_by[location]} this already")
                claimed_by[location] = f"{varied.path} varies"

    def _numbers_to_check(self, index: int) -> Iterable[float]:
        if input_range := self._ranges.get(index):
            return input_range.low, input_range.high, input_range.inside
        return range(min(len(self.axes[index].choices or ()), _MOST_CHECKED))

    def _check_used(self, edited: Network, changes: dict[str, Any]) -> None:
        """Refuse an input that a later one, or a control, has put out of use. Its rows would be mislabelled."""
        for path, value in changes.items():
            if is_null(value):
                continue
            try:
                is_unused = find_input(contents_of(edited), path).current is None
            except InputError:  # it is a parameter that nothing uses any more
                is_unused = True
            if is_unused:
                raise path_error(path, "it would have no effect, since another varied input or a control replaces it")

    def _faults(self, changes: dict[str, Any]) -> list[Fault]:
        try:
            self._compile_case(changes)
        except InputError as error:
            return error.faults
        return []

    def _changes(self, row: Floats) -> dict[str, Any]:
        return {axis.path: axis.value(number) for axis, number in zip(self.axes, row, strict=True)}

    def _edited(self, changes: dict[str, Any]) -> Network:
        return self.network.set({path: value for path, value in changes.items() if value is not None})

    def _compile_case(self, changes: dict[str, Any]) -> Segment:
        return segment_of(self._edited(changes))

    def prepare_warm_starts(self, rows: Floats, most_anchors: int) -> None:
        """Solve a few of many rows, so that later solves can start from guesses interpolated between those anchors.

        Nothing is done if some axis has choices, or if the rows are too few to repay it.
        """
        count = min(_ANCHOR_CASES, most_anchors)
        if len(self._ranges) < len(self.axes) or len(rows) < 3 * count:
            return
        positions = self._positions(rows)
        anchors = [0]
        squared_distance = np.full(len(rows), np.inf)
        while len(anchors) < count:  # each new anchor is the row that is farthest from all earlier ones
            squared_distance = np.minimum(squared_distance, ((positions - positions[anchors[-1]]) ** 2).sum(axis=1))
            anchors.append(int(squared_distance.argmax()))
        segments, _ = self.solve(rows[anchors])
        if len(segments) != 1:
            return
        indices, solved = segments[0]
        if len(indices) == count:
            with suppress(ValueError, np.linalg.LinAlgError):
                self._interpolated_start = InterpolatedStart(positions[anchors], solved.verdicts.solution)

    def _positions(self, rows: Floats) -> Floats:
        """Return where each row lies along each numeric axis, from 0 at its lowest value to 1 at its highest."""
        low = np.array([input_range.low for input_range in self._ranges.values()])
        high = np.array([input_range.high for input_range in self._ranges.values()])
        return np.asarray((rows[:, list(self._ranges)] - low) / np.where(high > low, high - low, 1.0))

    def solve(self, rows: Floats) -> tuple[list[tuple[Indices, SolvedSegment]], dict[int, str]]:
        """Return the solved segments, each with the indices of its rows, and the reason for each invalid row."""
        segments, invalid = self.segments(rows)
        solved = solve_segments([segment for _, segment in segments])
        return list(zip((indices for indices, _ in segments), solved, strict=True)), invalid

    def segments(self, rows: Floats) -> tuple[list[tuple[Indices, Segment]], dict[int, str]]:
        """Return the compiled segments, each with the indices of its rows, and the reason for each invalid row."""
        choice_axes = [index for index in range(len(self.axes)) if index not in self._ranges]
        segments = []
        invalid = {}
        for indices in _grouped_by_choices(rows, choice_axes):
            # Finding the parametric inputs costs a few compilations, which a handful of cases would not repay.
            repays = len(indices) > 2 + len(self._ranges) or (self.is_reused and not choice_axes)
            compiled = self._compile_parametric(rows[indices[0]], choice_axes) if repays else None
            if compiled:
                control_loops, parametric = compiled
                positions = self._positions(rows[indices])
                copies = take(plan_of(contents_of(parametric.network)), np.zeros(len(indices), dtype=np.intp))
                warm_start = self._interpolated_start.start(positions) if self._interpolated_start else None
                segments.append((indices, Segment(control_loops, parametric.applied(copies, positions), warm_start)))
                continue
            for index in indices.tolist():
                try:
                    segments.append((np.array([index]), self._compile_case(self._changes(rows[index]))))
                except InputError as error:
                    invalid[index] = str(error.faults[0])
        return segments, invalid

    def _compile_parametric(self, row: Floats, choice_axes: list[int]) -> _Compiled | None:
        """Compile the network with a row's choices, or return None if its numeric inputs cannot be made parametric."""
        key = tuple(row[choice_axes].tolist())
        if key not in self._compiled:
            if len(self._compiled) >= _MOST_CACHED:
                self._compiled.clear()
            ranges = list(self._ranges.values())
            try:
                low_ends = {input_range.path: input_range.text(input_range.low) for input_range in ranges}
                lowest = self._edited(self._changes(row) | low_ends)
                self._compiled[key] = parametric_under_controls(lowest, ranges)
            except InputError:
                self._compiled[key] = None
        return self._compiled[key]


def _grouped_by_choices(rows: Floats, choice_axes: list[int]) -> list[Indices]:
    """Return the indices of the rows, in groups that have the same choices."""
    if not choice_axes:
        return [np.arange(len(rows))]
    groups = np.unique(rows[:, choice_axes], axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(groups, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
