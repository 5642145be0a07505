"""Solving a batch under its network's controls."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from netsim.arrays import Floats, Indices, Mask, has_any
from netsim.errors import Fault, InputError, Severity
from netsim.network.controls import Control, controls_of
from netsim.network.network import Network, contents_of
from netsim.solver.compile.batch import take
from netsim.solver.compile.parametric import InputRange, ParametricInputs, parametric_inputs
from netsim.solver.compile.plan import Plan
from netsim.solver.control.outer_newton import OuterNewton, on_target
from netsim.solver.control.warm_start import WarmStarts
from netsim.solver.diagnostics.findings import BatchFinding, FindingWriter
from netsim.solver.iteration.initial_guess import WarmStart
from netsim.solver.iteration.single_pass import Pass
from netsim.solver.results.gather import ResultReader
from netsim.solver.results.solution import ControlOutcome, Solution
from netsim.units.display import figures


class PlanSolver(Protocol):
    """The solver without controls, `solve_plan`, which the controls call for each trial."""

    def __call__(
        self, plan: Plan, watch: Callable[[Pass], None] | None = None, start: WarmStart | None = None
    ) -> Solution: ...


class ControlLoops:
    """A network's controls. Batches are built from `network`, in which each adjusted input is at its low end."""

    def __init__(self, network: Network, controls: Sequence[Control], parametric: ParametricInputs) -> None:
        self.network, self.controls, self._parametric = network, controls, parametric

    def solve(
        self,
        solve_plan: PlanSolver,
        plan: Plan,
        watch: Callable[[Pass], None] | None = None,
        near: WarmStart | None = None,
    ) -> Solution:
        """Solve a batch again and again with `solve_plan`, until each case meets its targets or cannot."""
        if not self.controls:
            return solve_plan(plan, watch, near)
        count, known = plan.case_count, None
        positions = np.tile([control.start for control in self.controls], (count, 1))
        met, pressing, blocked, free = np.zeros((4, *positions.shape), dtype=bool)
        stuck, unconverged = np.zeros((2, count), dtype=bool)
        if near and near.settings is not None:
            low, high = np.array([(control.low, control.high) for control in self.controls]).T
            positions = np.clip((near.settings - low) / (high - low), 0.0, 1.0)
            solution = solve_plan(self._parametric.applied(plan, positions), start=near)
            reader, known = ResultReader(solution, contents_of(self.network)), solution.as_start()
            met = on_target(*self._measure(reader))
        if len(rest := np.flatnonzero(~met.all(axis=1))):
            trials = WarmStarts(plan, len(self.controls), known)
            # Trials of the same cases share their batch, and so its layout and most of its modules.
            batch_of = lru_cache(maxsize=2)(lambda cases: take(plan, np.frombuffer(cases, dtype=np.intp)))
            search = OuterNewton(
                lambda cases, trial: self._misses(
                    solve_plan, batch_of(rest[cases].tobytes()), trials, rest[cases], trial
                ),
                lambda cases: trials.passes[rest[cases]] > 0,
                np.clip(positions[rest], 0, 1),
            )
            search.run()
            positions[rest], met[rest], pressing[rest] = search.best.positions, search.best.met, search.best.pressing
            blocked[rest], stuck[rest] = search.blocked[:, None] & ~search.best.flat, search.stuck
            free[rest], unconverged = search.best.free, trials.unconverged
            start = None if watch else trials.start(np.arange(count), positions)
            solution = solve_plan(self._parametric.applied(plan, positions), watch, start)
            solution.iterations = np.maximum(solution.iterations, trials.passes * (not watch))
            reader = ResultReader(solution, contents_of(self.network))
        measured, targets = self._measure(reader)
        for index, control in enumerate(self.controls):
            numbers = control.low + positions[:, index] * (control.high - control.low)
            value = reader.input_values(control.input, numbers, control.unit)
            lowest = _worst_served(reader, control)[2]
            columns = numbers, value, measured[:, index], targets[:, index], met[:, index], pressing[:, index]
            solution.controls[control.name] = setting = ControlOutcome(control, *columns, lowest)
            if has_any(~setting.met | setting.at_bound | free[:, index]):
                causes = blocked[:, index], stuck, unconverged, free[:, index]
                solution.add_findings(_control_findings(plan, setting, *causes, self.network))
        return solution

    def _misses(
        self, solve_plan: PlanSolver, batch: Plan, trials: WarmStarts, cases: Indices, positions: Floats
    ) -> tuple[Floats, Floats]:
        solution = solve_plan(self._parametric.applied(batch, positions), start=trials.start(cases, positions))
        trials.keep(cases, positions, solution)
        measured, targets = self._measure(ResultReader(solution, contents_of(self.network)))
        return measured - targets, targets

    def _measure(self, reader: ResultReader) -> tuple[Floats, Floats]:
        measured, targets, _ = zip(*(_worst_served(reader, control) for control in self.controls), strict=True)
        return np.column_stack(measured), np.column_stack(targets)


def _worst_served(reader: ResultReader, control: Control) -> tuple[Floats, Floats, Indices]:
    """Return, for each case, the result that lies lowest against its target, that target, and which result it is."""
    values = np.array([reader.values(key) for key in control.measured])
    targets = np.array([target.value for target in control.targets])
    lowest = np.fmin(values - (targets - targets[0])[:, None], np.inf).argmin(axis=0)  # NaN becomes infinite
    target = reader.as_result(targets[lowest], control.targets[0].basis, control.measured[0][1:3])
    return values[lowest, np.arange(len(lowest))], target, lowest


def control_loops_of(network: Network) -> ControlLoops:
    """Return a network's controls, ready to be solved. Raise InputError if one cannot move its input."""
    contents = contents_of(network)
    if "control loops" not in contents.cache:
        controls = controls_of(contents)
        if not controls:
            return ControlLoops(network, controls, ParametricInputs(network, []))
        parametric = _adjusted_inputs(network, controls)
        contents.cache["control loops"] = ControlLoops(parametric.network, controls, parametric)
    cached: ControlLoops = contents.cache["control loops"]
    return cached


def parametric_under_controls(
    lowest: Network, spans: Sequence[InputRange]
) -> tuple[ControlLoops, ParametricInputs] | None:
    """Return the controls of a network whose inputs are at their lowest, and those inputs as parametric ones.

    Return None if they cannot be that. They reach the plan, but not a control's target or bounds.
    """
    control_loops = control_loops_of(lowest)
    if control_loops.controls and any(_moves_a_control(lowest, span) for span in spans):
        return None
    parametric = parametric_inputs(control_loops.network, spans)
    return (control_loops, parametric) if parametric else None


def _moves_a_control(lowest: Network, input_range: InputRange) -> bool:
    """Return whether raising an input from its lowest value to its highest changes a control's target or bounds."""
    highest = lowest.set({input_range.path: input_range.text(input_range.high)})
    return _control_settings(highest) != _control_settings(lowest)


def _control_settings(network: Network) -> list[Any]:
    return [(control.targets, control.low, control.high, control.unit) for control in controls_of(contents_of(network))]


def _adjusted_inputs(network: Network, controls: Sequence[Control]) -> ParametricInputs:
    contents = contents_of(network)
    spans = [
        InputRange(control.input.path, control.unit, control.low, control.high, (control.low + control.high) / 2)
        for control in controls
    ]
    with suppress(InputError):
        if parametric := parametric_inputs(network, spans):
            return parametric
    for control, span in zip(controls, spans, strict=True):
        try:
            network.set({span.path: span.text(span.low)}).set({span.path: span.text(span.high)})
        except InputError as error:
            raise contents.error(
                Fault(str(fault), ("controls", control.name, "between")) for fault in error.faults
            ) from None
    parametric_inputs(network, spans)  # this raises if their lowest values do not go together
    message = (
        "these inputs cannot be moved smoothly over their ranges: a control adjusts a number of an element or "
        "of ambient, but not the fluid or a row of a table, and must not change the phase of a supply"
    )
    raise contents.error([Fault(message, ("controls",))])


def _control_findings(
    plan: Plan, setting: ControlOutcome, blocked: Mask, stuck: Mask, unconverged: Mask, free: Mask, network: Network
) -> Iterator[BatchFinding]:
    """`unconverged` marks the cases in which the solver failed on some trial, so that a miss may be its fault."""
    control, unknown = setting.control, np.isnan(setting.measured - setting.target)

    def finding(mask: Mask, severity: Severity, code: str, why: str) -> BatchFinding:
        cases = np.flatnonzero(mask)

        def describe(index: int, write: FindingWriter) -> str:
            case, kind = cases[index], control.measured[0].kind
            assert kind
            value = f"{figures(setting.number[case])} {control.unit}".strip()
            text = f"{control.input.path} {why.format(value)}"
            if unknown[case] or setting.met[case]:
                return text
            height = contents_of(network).elevation_of(*control.measured[setting.lowest[case]][1:4])
            write = write.at_height(height)
            reached, target = write(setting.measured[case], kind), write(setting.target[case], kind)
            return f"{text}: {control.measure} is {reached}, not {target}"

        return BatchFinding("nodes", plan.starts["nodes"][cases], severity, code, describe, about=control.name)

    missed = ~setting.met & ~setting.at_bound
    yield finding(setting.at_bound, "warning", "target_missed", "is at its bound of {}")
    yield finding(
        setting.met & free, "warning", "undetermined", f"is left at {{}}, but {control.measure} does not depend on it"
    )
    in_doubt = missed & unconverged & (blocked | unknown)
    yield finding(in_doubt, "error", "not_converged", "stops at {}, beyond which the solver found no solution")
    missed &= ~in_doubt
    yield finding(
        missed & unknown, "warning", "target_missed", f"is left at {{}}, since no value tried gives {control.measure}"
    )
    missed &= ~unknown
    yield finding(missed & blocked, "warning", "target_missed", "stops at {}, beyond which the plant has no solution")
    yield finding(missed & ~blocked & ~stuck, "warning", "target_missed", "is at {}, and no value tried does better")
    yield finding(missed & stuck, "error", "not_converged", "did not settle, and is at {}")
