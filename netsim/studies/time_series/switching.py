"""Which rules act at an instant of a run, and when within a step the next one will.

There are four kinds of rule. A `when` rule acts as its condition comes true, and a rule on the clock acts at set times.
A `while` rule keeps its values in force for as long as its condition holds. `if` rules are evaluated together, and
their actions compete for each element by priority.

At an instant the `if` rules come first, and see the plant as it was just before. Those on the clock follow, then the
`while` rules that have an interval, and last all others, again and again until none is due.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from netsim.arrays import Floats
from netsim.errors import Finding, Location
from netsim.network.conditions import Condition, leaf_conditions
from netsim.network.rules import Action, IfRule, Rule
from netsim.studies.time_series.plant_state import PlantState
from netsim.studies.time_series.schedule import Schedule
from netsim.studies.time_series.snapshot import JUST_ABOVE_ZERO, Snapshot

_FIRST_IF_CHECK = 1.0  # s; `if` rules need a state to look back on, so the first row is the network as written
# A rule chatters after this many actions in a row, each within this many seconds of the last.
_CHATTER_ACTIONS = 8
_CHATTER_GAP = 600.0
_CHATTER_PAUSE = 60.0  # s between the actions of a rule that chatters, so that the run does not crawl
_RELEASE_MARGIN = 1e-7  # relative; a condition must have ceased to hold by this much before it can come true again
_IF_TIME_TOLERANCE = 1e-3  # s, of the time at which an `if` rule is due

SnapshotAt = Callable[[float], Snapshot]  # gives the plant at any time within a step


def crossing_time(
    margin: Callable[[float], float], start: float, end: float, tolerance: float, noise: float = 0.0
) -> float:
    """Return a time at which a margin has just reached 0. It must be negative at the start, and not at the end.

    The search ends within a `tolerance` of that time, or at any margin from 0 to twice its `noise`.
    """
    from scipy.optimize import brentq

    def past_noise(time: float) -> float:
        excess = margin(time) - noise
        return excess if abs(excess) > noise else 0.0

    time = float(brentq(past_noise, start, end, xtol=tolerance))
    while margin(time) < 0:  # the root may be found on either side
        time = min(time + 2 * tolerance, end)
    return time


class _DueAction(NamedTuple):
    """An action of an `if` rule that is to be taken."""

    event: str  # its name in the run's events
    rule: IfRule
    action: Action


class _Pause:
    """The wait after an action, which lasts until the time `end`. It is lengthened for a rule that chatters."""

    def __init__(self, end: float = 0.0) -> None:
        self.end = end
        self.is_lengthened = False
        self._last_action = -math.inf
        self._actions_in_a_row = 0

    def begin(self, time: float, interval: float, next_scheduled: float) -> None:
        self._actions_in_a_row = self._actions_in_a_row + 1 if time - self._last_action < _CHATTER_GAP else 0
        self._last_action = time
        self.end = time + interval
        self.is_lengthened = self._actions_in_a_row >= _CHATTER_ACTIONS and interval < _CHATTER_PAUSE
        if self.is_lengthened:  # the added wait stops at a scheduled time, since a rule may be waiting for that
            self.end = max(self.end, min(time + _CHATTER_PAUSE, next_scheduled))


class Switching:
    """The rules of a run, with what they remember: which conditions hold, what they have set, and who must wait.

    `instant` is the time in seconds within which two times count as the same.
    """

    def __init__(self, plant: PlantState, schedule: Schedule, instant: float) -> None:
        self._plant = plant
        self._schedule = schedule
        self._instant = instant
        self._rules = schedule.rules
        self._if_rules = sorted(schedule.if_rules, key=lambda rule: -rule.priority)
        self._holding: set[str] = set()  # the rules whose conditions hold, and so cannot come true
        self._applied: dict[str, Any] = {}  # the value that the rules last gave to each path
        # Each `while` rule with an interval has a pause of its own, and all `if` rules share one.
        self._pauses = {rule.name: _Pause() for rule in self._rules if rule.persists and rule.interval}
        if_intervals = [rule.interval for rule in self._if_rules]
        self._if_pause = _Pause(min(_FIRST_IF_CHECK, *if_intervals) if if_intervals else 0)
        self._next_retry = math.inf  # when a `while` rule that waits, or was overruled, has its next turn
        persisting = [rule for rule in self._rules if rule.persists]
        self._rivals = {  # the `while` rules that would give one of a rule's paths another value
            rule.name: {
                rival.name
                for rival in persisting
                if any(rival.changes.get(path, value) != value for path, value in rule.changes.items())
            }
            for rule in persisting
        }
        self.findings: list[Finding] = []

    def next_time(self, after: float) -> float:
        """Return when a pause next ends, or infinity."""
        return min(time for time in (self._if_pause.end, self._next_retry, math.inf) if time > after)

    def act(
        self, time: float, state: Floats, before: Snapshot | None, *, is_scheduled: bool, most_actions: int
    ) -> tuple[list[str], bool]:
        """Apply all rules that are due at this instant. Return their names, and whether the switching came to an end.

        `before` is the plant just before the instant, and is None at the start of the run. `is_scheduled` says whether
        the schedule set this time, so that rules on the clock may be due.
        """
        applied_before = dict(self._applied)

        if_actions = list(self._due_if_actions(before)) if before and self._is_over(self._if_pause) else []
        for if_action in if_actions:
            self._apply(if_action.action.changes, time)
        events = list(dict.fromkeys(if_action.event for if_action in if_actions))
        if if_actions:
            self._begin_pause(self._if_pause, time, _longest_interval(if_actions), events[0])

        if is_scheduled:
            events += self._run_clock_rules(time, state)

        interval_rules = [
            rule for rule in self._due_interval_rules(time, state) if self._is_over(self._pauses[rule.name])
        ]
        for rule in interval_rules:
            self._begin_pause(self._pauses[rule.name], time, rule.interval or 0.0, rule.name)
        events += self._run(interval_rules, time)

        while immediate_rules := self._due_immediate_rules(time, state):
            if len(events) > most_actions:
                return events, False
            events += self._run(immediate_rules, time)

        # Whatever has become due through these changes waits for its interval.
        retries = [self._next_turn(rule, time) for rule in self._due_interval_rules(time, state)]
        self._next_retry = min(retries, default=math.inf)
        if self._is_over(self._if_pause) and (waiting := list(self._due_if_actions(self._plant.snapshot(time, state)))):
            self._if_pause.end = time + _longest_interval(waiting)
        if (if_actions or interval_rules) and self._applied == applied_before:
            return [], True  # other rules undid these actions at once, so nothing has happened
        return events, True

    def _run_clock_rules(self, time: float, state: Floats) -> list[str]:
        """Apply the rules on the clock that are due, and return their names.

        For the length of its interval, such a rule pauses the earlier `while` rules that hold and would undo it.
        """
        due = []
        for index, rule in enumerate(self._rules):
            if rule.next_time(time - self._instant) > time + self._instant:
                continue
            due.append(rule)
            if not rule.interval:
                continue
            for earlier in self._rules[:index]:
                is_rival = earlier.name in self._pauses and not earlier.changes.keys().isdisjoint(rule.changes)
                if is_rival and self._holds(self._plant.snapshot(time, state), earlier.when):
                    self._pauses[earlier.name].end = time + rule.interval
        return self._run(due, time)

    def _is_over(self, pause: _Pause) -> bool:
        return self._plant.within >= pause.end

    def _next_turn(self, rule: Rule, time: float) -> float:
        pause = self._pauses[rule.name]
        return time + (rule.interval or 0.0) if self._is_over(pause) else pause.end

    def _begin_pause(self, pause: _Pause, time: float, interval: float, name: str) -> None:
        pause.begin(time, interval, self._schedule.next_time(time + self._instant, math.inf))
        if pause.is_lengthened and not self.findings:
            message = (
                f"'{name}' acts again and again, so from here on it waits up to {_CHATTER_PAUSE:g} s between actions, "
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

    def _holds(self, snapshot: Snapshot, condition: Condition | None) -> bool:
        return condition is not None and snapshot.condition_margin(condition, self._plant.within) >= 0

    def _due_if_actions(self, snapshot: Snapshot) -> Iterator[_DueAction]:
        """Yield the actions that are due. The first action on an element bars the others, even if it is not taken."""
        claimed: set[Location] = set()
        for rule in self._if_rules:
            holds = self._holds(snapshot, rule.condition)
            for action in rule.then if holds else rule.otherwise:
                targets = self._plant.targets(action)
                if not claimed.isdisjoint(targets):
                    continue
                claimed |= targets
                is_allowed = not action.provided or self._holds(snapshot, action.provided)
                if is_allowed and self._plant.is_changed_by(action):
                    yield _DueAction(rule.name if holds else f"{rule.name}, else", rule, action)

    def _due_interval_rules(self, time: float, state: Floats) -> list[Rule]:
        """Return the `while` rules with an interval that have something to restore, whether or not they must wait."""
        if not self._pauses:
            return []
        snapshot = self._plant.snapshot(time, state)
        holding = [rule for rule in self._rules if rule.name in self._pauses and self._holds(snapshot, rule.when)]
        return self._to_restore(holding)

    def _due_immediate_rules(self, time: float, state: Floats) -> list[Rule]:
        """Return the `when` rules that have just come true, and the due `while` rules that have no interval.

        This also records which conditions hold, so a `when` rule is returned only once.
        """
        snapshot = self._plant.snapshot(time, state)
        holding = [rule for rule in self._rules if self._holds(snapshot, rule.when)]
        come_true = [rule for rule in holding if not rule.persists and rule.name not in self._holding]
        self._holding = {rule.name for rule in holding}
        return come_true + self._to_restore([rule for rule in holding if rule.persists and not rule.interval])

    def _to_restore(self, rules: list[Rule]) -> list[Rule]:
        """Return those of the `while` rules whose values are not in force.

        Where several set the same path the last has its way, so each is returned with only the changes that it wins.
        """
        winner = {path: rule for rule in rules for path in rule.changes}
        due = []
        for rule in rules:
            changes = {path: value for path, value in rule.changes.items() if winner[path] is rule}
            if any(self._applied.get(path) != value for path, value in changes.items()):
                due.append(replace(rule, changes=changes))
        return due

    def _is_contested(self, rule: Rule) -> bool:
        """Return whether this is a `while` rule, and another that holds will set other values once this one ends."""
        return rule.persists and not self._rivals[rule.name].isdisjoint(self._holding)

    def _margin_to_hold(self, snapshot_at: SnapshotAt, condition: Condition, time: float) -> float:
        """Return a margin that rises to 0 when a condition comes true."""
        return snapshot_at(time).condition_margin(condition, self._plant.within)

    def _margin_to_cease(self, snapshot_at: SnapshotAt, condition: Condition, beyond: float, time: float) -> float:
        """Return a margin that rises to 0 when a condition has ceased to hold, by the amount `beyond`."""
        return -self._margin_to_hold(snapshot_at, condition, time) - beyond

    def margins(self, snapshot_at: SnapshotAt) -> list[Callable[[float], float]]:
        """Return functions of time that rise to 0 when a `when` or `while` rule may have to act."""
        margins: list[Callable[[float], float]] = []
        for rule in self._rules:
            if not rule.when:
                continue
            if rule.name not in self._holding:
                margins.append(partial(self._margin_to_hold, snapshot_at, rule.when))
            elif self._is_contested(rule):
                margins.append(partial(self._margin_to_cease, snapshot_at, rule.when, _RELEASE_MARGIN))
        return margins

    def conditions(self) -> Iterator[Condition]:
        """Yield the simple conditions of all rules."""
        for rule in self._rules:
            yield from leaf_conditions(rule.when)
        for if_rule in self._if_rules:
            yield from if_rule.simple_conditions()

    def first_if_action(self, snapshot_at: SnapshotAt, start: float, end: float) -> float | None:
        """Return when an `if` rule is first due within a step, or None.

        Each simple condition is followed on its own, so that a narrow band between two thresholds is not missed.
        """
        if not self._if_rules or not self._is_over(self._if_pause):
            return None
        conditions = dict.fromkeys(condition for rule in self._if_rules for condition in rule.simple_conditions())
        for time in sorted(self._turning_times(snapshot_at, conditions, start, end)):
            if next(self._due_if_actions(snapshot_at(time)), None):
                return time
        return None

    def _turning_times(
        self, snapshot_at: SnapshotAt, conditions: Iterable[Condition], start: float, end: float
    ) -> Iterator[float]:
        """Yield the time at which each condition turns, if it differs between the two ends of a step."""
        at_start, at_end = snapshot_at(start), snapshot_at(end)
        for condition in conditions:
            holds_at_end = self._holds(at_end, condition)
            if holds_at_end == self._holds(at_start, condition):
                continue
            if holds_at_end:
                margin = partial(self._margin_to_hold, snapshot_at, condition)
            else:
                margin = partial(self._margin_to_cease, snapshot_at, condition, JUST_ABOVE_ZERO)
            yield crossing_time(margin, start, end, _IF_TIME_TOLERANCE)

    def rearm(self, snapshot_at: SnapshotAt, time: float) -> None:
        """Let the rules whose conditions have ceased to hold by this time act again. That needs no event of its own."""
        for rule in self._rules:
            was_holding = rule.name in self._holding
            if rule.when and was_holding and self._margin_to_cease(snapshot_at, rule.when, _RELEASE_MARGIN, time) > 0:
                self._holding.remove(rule.name)


def _longest_interval(actions: list[_DueAction]) -> float:
    return max(action.rule.interval for action in actions)
