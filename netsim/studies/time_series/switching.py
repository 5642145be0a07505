"""Which rules act at an instant of a run, and when within a step the next one will.

At an instant the `if` rules come first, and see the plant as it was just before. Those on the clock follow, then the
`while` rules that have an interval, and last all others, again and again until none is due.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from netsim.arrays import Floats
from netsim.errors import Finding
from netsim.network.conditions import Condition
from netsim.network.rules import Action, IfRule, Rule
from netsim.studies.time_series.plant_state import PlantState
from netsim.studies.time_series.schedule import Schedule
from netsim.studies.time_series.snapshot import Snapshot

_FIRST_CHECK = 1.0  # s; `if` rules need a state to look back on, so the first row is the network as written
_SHORTEST_CYCLE = 60.0  # s between the actions of rules that keep switching, lest the run crawl
_RESTLESS_AFTER, _RESTLESS_GAP = 8, 600.0  # so many actions in a row, each within so many seconds of the last
_RELEASED = 1e-7  # relative; how far a condition must have ceased to hold
_SHARPNESS = 1e-3  # s, of the time at which an `if` rule is due

Probe = Callable[[float], Snapshot]  # the plant at a time within a step


def crossing(function: Callable[[float], float], start: float, end: float, tolerance: float) -> float:
    """Return a time at which a function has just reached 0. It must be negative at the start, and not at the end."""
    from scipy.optimize import brentq

    time = float(brentq(function, start, end, xtol=tolerance))
    while function(time) < 0:
        time = min(time + 2 * tolerance, end)
    return time


class _Pause:
    """The wait after an action. It grows where one action keeps following another."""

    def __init__(self, end: float = 0.0) -> None:
        self.end, self.is_lengthened = end, False
        self._last, self._streak = -math.inf, 0

    def begin(self, time: float, interval: float, next_scheduled: float) -> None:
        self._streak = self._streak + 1 if time - self._last < _RESTLESS_GAP else 0
        self._last, self.end = time, time + interval
        self.is_lengthened = self._streak >= _RESTLESS_AFTER and interval < _SHORTEST_CYCLE
        if self.is_lengthened:  # but not past a time that a rule may be waiting for
            self.end = max(self.end, min(time + _SHORTEST_CYCLE, next_scheduled))


class Switching:
    def __init__(self, plant: PlantState, schedule: Schedule, instant: float) -> None:
        self._plant, self._schedule, self._instant = plant, schedule, instant
        self._rules = schedule.rules
        self._ranked = sorted(schedule.if_rules, key=lambda rule: -rule.priority)
        self._holding: set[str] = set()  # the rules whose conditions hold, and so cannot come true
        self._applied: dict[str, Any] = {}  # what the rules last set
        self._pauses = {rule.name: _Pause() for rule in self._rules if rule.persists and rule.interval}
        self._if_pause = _Pause(min([_FIRST_CHECK, *(rule.interval for rule in self._ranked)]) if self._ranked else 0)
        self._retry = math.inf  # when a `while` rule that waits, or was overruled, has its next turn
        self.findings: list[Finding] = []

    def next_time(self, after: float) -> float:
        """Return when a pause ends."""
        return min(time for time in (self._if_pause.end, self._retry, math.inf) if time > after)

    def act(
        self, time: float, state: Floats, before: Snapshot | None, *, scheduled: bool, most: int
    ) -> tuple[list[str], bool]:
        """Apply all that is due at this instant. Return the names of the rules, and whether they came to an end."""
        applied_before = dict(self._applied)
        chosen = list(self._chosen(before)) if before and self._is_over(self._if_pause) else []
        for _, _, action in chosen:
            self._apply(action.changes, time)
        events = list(dict.fromkeys(name for name, _, _ in chosen))
        if chosen:
            self._begin(self._if_pause, time, max(rule.interval for _, rule, _ in chosen), events[0])
        if scheduled:
            events += self._run_timed(time, state)
        tried = [rule for rule in self._paced_due(time, state) if self._is_over(self._pauses[rule.name])]
        for rule in tried:
            self._begin(self._pauses[rule.name], time, rule.interval or 0.0, rule.name)
        events += self._run(tried, time)
        while due := self._due(time, state):
            if len(events) > most:
                return events, False
            events += self._run(due, time)
        self._retry = min((self._next_turn(rule, time) for rule in self._paced_due(time, state)), default=math.inf)
        if self._is_over(self._if_pause) and (waiting := list(self._chosen(self._plant.moment(time, state)))):
            self._if_pause.end = time + max(rule.interval for _, rule, _ in waiting)
        is_undone = (chosen or tried) and self._applied == applied_before
        return [] if is_undone else events, True

    def _run_timed(self, time: float, state: Floats) -> list[str]:
        """One with an interval keeps the earlier `while` rules waiting that hold now and would undo it."""
        due = []
        for index, rule in enumerate(self._rules):
            if rule.next_time(time - self._instant) > time + self._instant:
                continue
            due.append(rule)
            for earlier in self._rules[:index] if rule.interval else ():
                is_rival = earlier.name in self._pauses and not earlier.changes.keys().isdisjoint(rule.changes)
                if is_rival and self._holds(self._plant.moment(time, state), earlier.when):
                    self._pauses[earlier.name].end = time + (rule.interval or 0.0)
        return self._run(due, time)

    def _is_over(self, pause: _Pause) -> bool:
        return self._plant.within >= pause.end

    def _next_turn(self, rule: Rule, time: float) -> float:
        pause = self._pauses[rule.name]
        return time + (rule.interval or 0.0) if self._is_over(pause) else pause.end

    def _begin(self, pause: _Pause, time: float, interval: float, name: str) -> None:
        pause.begin(time, interval, self._schedule.next_time(time + self._instant, math.inf))
        if pause.is_lengthened and not self.findings:
            message = (
                f"'{name}' acts again and again, so from here on it waits up to {_SHORTEST_CYCLE:g} s between actions, "
                f"in place of its interval of {interval:g} s; leave a gap between on and off"
            )
            self.findings.append(Finding("warning", "chatter", None, message))

    def _apply(self, changes: dict[str, Any], time: float) -> None:
        self._plant.change(changes, time)
        self._applied |= changes

    def _run(self, rules: list[Rule], time: float) -> list[str]:
        for rule in rules:
            self._apply(rule.changes, time)
        return [rule.name for rule in rules]

    def _holds(self, moment: Snapshot, condition: Condition | None) -> bool:
        return condition is not None and moment.judged(condition, self._plant.within) >= 0

    def _chosen(self, moment: Snapshot) -> Iterator[tuple[str, IfRule, Action]]:
        """Yield the actions that are due. The first on an element bars the others, even if it changes nothing."""
        taken: set[Any] = set()
        for rule in self._ranked:
            holds = self._holds(moment, rule.condition)
            for action in rule.then if holds else rule.otherwise:
                targets = self._plant.targets(action)
                if taken.isdisjoint(targets):
                    taken |= targets
                    if (not action.provided or self._holds(moment, action.provided)) and self._plant.is_changed_by(
                        action
                    ):
                        yield rule.name if holds else f"{rule.name}, else", rule, action

    def _paced_due(self, time: float, state: Floats) -> list[Rule]:
        """Return the `while` rules with an interval that have something to restore."""
        moment = self._plant.moment(time, state) if self._pauses else None
        paced = (rule for rule in self._rules if rule.name in self._pauses)
        return self._to_restore([rule for rule in paced if moment and self._holds(moment, rule.when)])

    def _due(self, time: float, state: Floats) -> list[Rule]:
        moment = self._plant.moment(time, state)
        holding = [rule for rule in self._rules if self._holds(moment, rule.when)]
        due = [rule for rule in holding if not rule.persists and rule.name not in self._holding]
        self._holding = {rule.name for rule in holding}
        return due + self._to_restore([rule for rule in holding if rule.persists and not rule.interval])

    def _to_restore(self, rules: list[Rule]) -> list[Rule]:
        """Of rules that hold together, the last has its way."""
        last = {path: rule for rule in rules for path in rule.changes}
        return [
            replace(rule, changes=kept)
            for rule in rules
            if (kept := {path: value for path, value in rule.changes.items() if last[path] is rule})
            and any(self._applied.get(path) != value for path, value in kept.items())
        ]

    def _is_contested(self, rule: Rule) -> bool:
        """Another rule that holds will have its way once this one ends."""
        others = (other for other in self._rules if other.persists and other.name in self._holding)
        return rule.persists and any(
            other.changes.get(path, value) != value for other in others for path, value in rule.changes.items()
        )

    def _passed(self, probe: Probe, condition: Condition, sign: float, time: float) -> float:
        """Return a number that reaches 0 when a condition comes true, or with a negative sign when it ceases."""
        return sign * probe(time).judged(condition, self._plant.within) - (_RELEASED if sign < 0 else 0.0)

    def watched(self, probe: Probe) -> list[Callable[[float], float]]:
        """Return functions of time that reach 0 when a `when` or `while` rule may have to act."""
        return [
            partial(self._passed, probe, rule.when, -1.0 if rule.name in self._holding else 1.0)
            for rule in self._rules
            if rule.when and (rule.name not in self._holding or self._is_contested(rule))
        ]

    def first_if_action(self, probe: Probe, start: float, end: float) -> float | None:
        """Return when an `if` rule is first due. Each simple condition is followed, so no narrow band is missed."""
        if not self._ranked or not self._is_over(self._if_pause):
            return None
        conditions = dict.fromkeys(part for rule in self._ranked for part in rule.simple_conditions())
        times = sorted(self._turns(probe, conditions, start, end))
        return next((time for time in times if next(self._chosen(probe(time)), None)), None)

    def _turns(self, probe: Probe, conditions: Iterable[Condition], start: float, end: float) -> Iterator[float]:
        first, last = probe(start), probe(end)

        def turned(condition: Condition, sign: float, time: float) -> float:
            margin = probe(time).judged(condition, self._plant.within)
            return margin if sign > 0 else -margin - 1e-300

        for condition in conditions:
            if (holds := self._holds(last, condition)) != self._holds(first, condition):
                yield crossing(partial(turned, condition, 1.0 if holds else -1.0), start, end, _SHARPNESS)

    def rearm(self, probe: Probe, time: float) -> None:
        """Up to the next event, a rule whose condition has ceased to hold needs only to be armed again."""
        self._holding -= {
            rule.name
            for rule in self._rules
            if rule.when and rule.name in self._holding and self._passed(probe, rule.when, -1.0, time) > 0
        }
