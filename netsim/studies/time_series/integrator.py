"""Integrating the mass in tanks and receivers between steady solves, from one event to the next.

    dm/dt = inflow − outflow − boil-off

The run's totals are further states of the same integration, so the mass balance closes whatever the step. Steps are
chosen by their error, and an event's time is found on the step's interpolant. An *event* is a rule that acts, a store
that becomes full or empty, or the `until` condition coming true. The integration starts afresh after each,
and at each row of a profile; the time between two such starts is a *span*.

A short span takes a step or two of `short_step.py`. A long one takes steps of Dormand and Prince's method, or of the
backward differentiation formulas once it turns out to be stiff.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats
from netsim.errors import Finding
from netsim.network.conditions import Clock, Condition, ParameterBound, Threshold
from netsim.network.network import Network
from netsim.studies.time_series.plant_state import PlantState
from netsim.studies.time_series.schedule import INSTANT, Schedule
from netsim.studies.time_series.short_step import ShortStep
from netsim.studies.time_series.snapshot import INTEGRALS, Snapshot
from netsim.studies.time_series.storage import Store
from netsim.studies.time_series.switching import Switching, crossing_time
from netsim.units import kinds

_TOLERANCE = 1e-6  # of each step, relative
_FEWEST_STEPS = 8  # in the whole run, so that one long step does not hide a threshold that is passed and passed back
_STIFF_AFTER = 25  # steps in one span, after which the problem is taken to be stiff
_MOST_STEPS = 600  # in one span
_STEPS_TO_WIDEN = 4  # between two looks at whether stores that are at rest still force tiny steps
_MOST_SHORT_STEPS = 2  # that are worth taking in place of one step of higher order
_AIMING_PAST = 1.05  # a step that is aimed at an event goes this much further, so as not to fall just short of it
_NEAR_END = 0.12  # of a step
_NOISE = 1e-10  # relative, of the results of a solve
_TOWARDS_BOUNDS = np.array([[1.0], [-1.0]])
_ARE_ENERGIES = np.array([output.kind is kinds.ENERGY for output in INTEGRALS.values()])
_MOST_AT_ONCE = 50  # events within a millionth of the duration


class Sample(NamedTuple):
    """The plant at one of the times that the integrator reports."""

    time: float
    state: Floats  # the mass in each store, and then the values of INTEGRALS
    snapshot: Snapshot
    events: list[str]
    is_row: bool  # whether it goes into the table; otherwise it is the end of a step, which only adds findings
    stores: list[Store]
    nearby: Snapshot | None = None  # the last trial of the step that ends here

    @property
    def nearest_solved(self) -> Snapshot:
        """The snapshot, or else one so near it that its findings serve, which saves a solve."""
        return self.nearby if self.nearby and not self.snapshot.is_solved else self.snapshot

    def stored_masses(self) -> Floats:
        """Return the masses as the levels and pressures give them.

        The masses in `state` close the balance by construction, so a check on those could never fail.
        """
        masses = zip(self.stores, self.state, strict=False)
        return np.array([store.mass(store.value_at(mass, may_touch=True)) for store, mass in masses])


class _TimeStep(NamedTuple):
    """One step of the integrator, cut short at the first event within it."""

    start: float
    end: float
    state: Floats  # at the end
    interpolant: Callable[[float], Floats]  # gives the state at any time within the step
    ends_span: bool
    nearby: Snapshot | None = None  # see `Sample`


class StoppedError(Exception):
    """The run cannot go on. Its `cause` is a list of findings, or the snapshot that has no solution."""

    def __init__(self, time: float, status: str, cause: list[Finding] | Snapshot) -> None:
        super().__init__(time, status)
        self.time = time
        self.status = status
        self.cause = cause


class Integrator:
    """One run of a plant that has stores or rules. Iterating over `samples` carries it out."""

    def __init__(self, network: Network, schedule: Schedule, duration: float, until: Threshold | None) -> None:
        self._schedule = schedule
        self._duration = duration
        self._until = until
        self._instant = INSTANT * duration
        self._plant = PlantState(network, schedule, self._instant)
        self.switching = Switching(self._plant, schedule, self._instant)
        self._failed_trial: Snapshot | None = None  # a trial within the current step that had no solution
        self._next_first_step = np.inf  # s, for the next span to start with
        self._short_reach = np.inf  # s, the longest short step that is expected to be accurate enough
        self._bending = np.inf  # see `ShortStep.take`
        self._spans_to_events: deque[float] = deque(maxlen=3)  # s, the lengths of the last spans that an event ended
        conditions = [*self.switching.conditions(), *([until] if until else [])]
        self._needs_solves = not all(map(self._is_plain, conditions))  # to tell whether a condition holds
        # The masses at which the stores' own thresholds lie. They only serve to aim steps.
        thresholds = [
            (self._plant.store_numbers[key.name, key.key], amount.value)
            for condition in conditions
            if isinstance(condition, Threshold) and self._is_plain(condition)
            for key, amount in zip(condition.results, condition.values, strict=True)
        ]
        stores = self._plant.stores
        self._marked_stores = np.array([index for index, _ in thresholds], dtype=np.intp)
        self._marks = np.array(
            [stores[index].mass(min(max(value, stores[index].low), stores[index].high)) for index, value in thresholds]
        )
        self._bounds: tuple[list[Store], Floats] = [], np.zeros((3, 0))

    def _is_plain(self, condition: Condition) -> bool:
        """Return whether the clock, the parameters and the values of the stores are enough to judge a condition."""
        if not isinstance(condition, Threshold):
            return isinstance(condition, Clock | ParameterBound)
        return all(
            key.section == "nodes" and (key.name, key.key) in self._plant.store_numbers for key in condition.results
        )

    def samples(self, interval: float) -> Iterator[Sample]:
        """Yield a row at every interval and just after every event, and the end of each step. Raises StoppedError."""
        time = 0.0
        state = np.array([*(store.mass(store.value) for store in self._plant.stores), *np.zeros(len(INTEGRALS))])
        is_scheduled = True  # whether the span starts at a time that the schedule set, and not at an event
        recent_starts: list[float] = []
        before: Snapshot | None = None  # the plant at the end of the last span
        while True:
            self._plant.within = time + 2 * self._instant
            events = self._apply_events(time, state, before, is_scheduled=is_scheduled)
            end = min(
                self._schedule.next_time(time + self._instant, self._duration),
                self.switching.next_time(self._plant.within),
            )
            self._check_contents_fit(time, state)
            snapshot = self._plant.snapshot(time, state)
            if not snapshot.has_values:
                raise StoppedError(time, snapshot.status, snapshot)
            has_reached_until = bool(self._until and snapshot.threshold_margin(self._until) >= 0)
            if has_reached_until:
                events.append("until")
            is_over = has_reached_until or time >= self._duration - self._instant
            is_on_interval = abs(time - round(time / interval) * interval) <= self._instant
            is_row = bool(events) or is_over or is_on_interval
            yield Sample(time, state, snapshot, events, is_row, self._plant.stores_at(time))
            if is_over:
                return

            recent_starts = [start for start in recent_starts if start > time - 1e-6 * self._duration]
            recent_starts.append(time)
            if len(recent_starts) > _MOST_AT_ONCE:
                raise _chatter_error(time, events)
            for step in self._steps(time, state, end, interval):
                yield from self._rows_within(step, interval)
                time, state = step.end, step.state
                sample = self._sample(time, state, is_row=False)._replace(nearby=step.nearby)
                yield sample
                before = sample.snapshot
                self._plant.release_stores(time, state)
            is_scheduled = time >= end - self._instant
            if is_scheduled:
                time = end
            else:
                self._spans_to_events.append(max(time - recent_starts[-1], 1e-6 * self._duration))

    def _rows_within(self, step: _TimeStep, interval: float) -> Iterator[Sample]:
        """Yield the rows that fall within a step. One at the very end of a span waits until the events have acted."""
        first = int((step.start + self._instant) // interval) + 1
        last = (step.end + self._instant) // interval
        for time in interval * np.arange(first, last + 1):
            if time < step.end - self._instant or not step.ends_span:
                yield self._sample(float(time), step.interpolant(time), is_row=True)

    def _sample(self, time: float, state: Floats, *, is_row: bool) -> Sample:
        return Sample(time, state, self._plant.snapshot(time, state), [], is_row, self._plant.stores_at(time))

    def _rates(self, time: float, state: Floats) -> Floats:
        """Return the derivative of the state. It is NaN where there is no solution, so that a shorter step is tried."""
        if math.isnan(0 * np.add.reduce(state)):
            return np.full(len(state), np.nan)
        snapshot = self._plant.snapshot(time, state)
        if not snapshot.has_values:
            self._failed_trial = snapshot
        self._plant.detect_rest(state, snapshot.rates)
        return snapshot.rates

    def _store_margins(self, time: float, state: Floats) -> Floats:
        """Return a row of margins that rise to 0 when each store is full, and one of those for empty."""
        stores = self._plant.stores_at(time)
        if stores is not self._bounds[0]:
            least, most = np.array([store.masses_at_bounds for store in stores]).reshape(-1, 2).T
            sizes = np.where(np.isfinite(most), most, self._plant.typical_masses) - least
            self._bounds = stores, np.array([most, least, np.maximum(sizes, 1e-300)])
        bounds = self._bounds[1]
        return np.asarray((state[: len(stores)] - bounds[:2]) * _TOWARDS_BOUNDS / bounds[2])

    def _check_contents_fit(self, time: float, state: Floats) -> None:
        excess = self._store_margins(time, state) * self._bounds[1][2] / self._plant.typical_masses
        for index in (excess > 1e-7).nonzero()[1]:
            message = "a profile or a rule has changed it so that its contents no longer fit its range"
            name = self._plant.stores[index].name
            raise StoppedError(time, "infeasible", [Finding("error", "out_of_range", name, message)])

    def _apply_events(self, time: float, state: Floats, before: Snapshot | None, *, is_scheduled: bool) -> list[str]:
        """Hold the stores that have reached a bound, and apply the rules that are due. Return the events."""
        events, plant = [], self._plant
        plant.wake_stores(time, state)
        plant.release_stores(time, state)
        for index, side in zip(*(self._store_margins(time, state).T >= -1e-12).nonzero(), strict=True):
            store, bound = plant.stores[index], ("full", "empty")[side]
            if index not in plant.held:
                plant.hold(int(index), bound)
                events.append(f"{store.name} is {bound}")
                if not store.spec.shuts_at_bounds():
                    raise StoppedError(time, "infeasible", [Finding("error", "empty", store.name, "it is empty")])
        most_actions = _MOST_AT_ONCE + len(self._schedule.rules) + len(self._schedule.if_rules)
        acted, has_settled = self.switching.act(
            time, state, before, is_scheduled=is_scheduled, most_actions=most_actions
        )
        if not has_settled:
            raise _chatter_error(time, events + acted)
        return events + acted

    def _typical_state(self, rates: Floats) -> Floats:
        """Return a typical size for each part of the state, which scales its absolute tolerance."""
        store_count = len(self._plant.stores)
        sizes = np.abs(rates) * self._duration
        integrals = sizes[store_count:]
        energy = np.add.reduce(integrals[_ARE_ENERGIES]) + 1e3 * self._duration
        np.maximum(integrals, np.add.reduce(sizes[:store_count]) + 1e-3 * self._duration, out=integrals)
        integrals[_ARE_ENERGIES], sizes[:store_count] = energy, self._plant.typical_masses
        return np.asarray(sizes)

    def _aim(self, time: float, state: Floats, rates: Floats) -> float:
        """Return the seconds until a store reaches a bound or a threshold at its present rate, and a little more."""
        gains, marked = rates[: len(self._plant.stores)], self._marked_stores
        with np.errstate(all="ignore"):
            to_bounds = -self._store_margins(time, state) * self._bounds[1][2] / (gains * _TOWARDS_BOUNDS)
            times = np.append(to_bounds, (self._marks - state[marked]) / gains[marked])
        return _AIMING_PAST * float(np.minimum.reduce(times[times > 1e-6 * self._duration], initial=np.inf))

    def _steps(self, start: float, state: Floats, end: float, interval: float) -> Iterator[_TimeStep]:
        """Yield the steps of one span, up to its `end` or the first event. Raises StoppedError."""
        rates = self._rates(start, state)
        sizes, failures = self._typical_state(rates), 0
        # An event that only a solve shows cannot be aimed at, but mostly comes about as soon as the last ones did.
        expected = 1.2 * max(self._spans_to_events, default=np.inf) if self._needs_solves else np.inf
        while failures < 2:
            length = min(end - start, self._aim(start, state, rates), expected)
            count = max(math.ceil(length / min(self._short_reach, self._duration / _FEWEST_STEPS) - 1e-9), 1)
            if count > _MOST_SHORT_STEPS:
                break
            step = ShortStep(
                self._rates, start, state, end if length >= count * (end - start) else start + length / count
            )
            step.take(_TOLERANCE * (sizes + np.abs(state)), self._bending)
            self._bending = step.bending
            if not step.error <= 1:
                failures += 1
                if step.order == 4 or math.isnan(step.error):  # otherwise a higher order is tried
                    self._short_reach = step.reach
                continue
            self._short_reach = min(max(step.reach, 1.1 * self._short_reach), 2 * self._short_reach, self._duration)
            nearby = self._plant.snapshot(step.end, step.last_trial)
            if step.order == 3 and self._is_read_within(step, interval):
                step.refine()
            event_time = self._first_event(start, step.end, step)
            if event_time is not None or step.end == end:
                reached = step.end if event_time is None else event_time
                is_near = step.end - reached < _NEAR_END * (step.end - start)
                yield _TimeStep(start, reached, step(reached), step, True, nearby if is_near else None)
                return
            yield _TimeStep(start, step.end, step.state, step, ends_span=False)
            start, state, expected = step.end, step.state, 4 * expected
            rates = self._rates(start, state)
        self._short_reach *= 1.2  # so that short steps are tried again some time
        yield from self._long_steps(start, state, end, sizes)

    def _is_read_within(self, step: ShortStep, interval: float) -> bool:
        """Return whether a row or an event may fall well inside a step."""
        if self._needs_solves or (step.start + self._instant) // interval < (step.end - self._instant) // interval:
            return True
        length, first = step.end - step.start, step(step.start)
        return self._aim(step.start, first, (step.state - first) / length) < (1 - _NEAR_END) * length

    def _long_steps(self, start: float, state: Floats, end: float, sizes: Floats) -> Iterator[_TimeStep]:
        from scipy.integrate import BDF, RK45

        longest = self._duration / _FEWEST_STEPS
        options = {"rtol": _TOLERANCE, "atol": _TOLERANCE * sizes, "max_step": longest}
        first_step = min(self._next_first_step, longest, end - start)
        stepper = RK45(self._rates, start, state, end, first_step=first_step, **options)
        for number in range(_MOST_STEPS):
            if number == _STIFF_AFTER:  # as when a small receiver follows a large network
                stepper = BDF(self._rates, stepper.t, stepper.y, end, **options)
            self._failed_trial = None
            try:
                with np.errstate(all="ignore"):
                    stepper.step()
            except ValueError:  # BDF cannot factor a Jacobian that holds NaN
                break
            # Tiny steps next to a trial that failed mean that the plant is about to have no solution.
            if stepper.status == "failed" or (self._failed_trial and stepper.step_size < 1e-6 * self._duration):
                break
            if number % _STEPS_TO_WIDEN == 0 and stepper.step_size < 1e-4 * self._duration:
                self._plant.widen_rest()
            interpolant = stepper.dense_output()
            event_time = self._first_event(stepper.t_old, stepper.t, interpolant)
            if stepper.status == "running":  # the last step of a span is cut to fit, so its size says nothing
                self._next_first_step = max(5 * stepper.step_size, 1e-4 * self._duration)
            reached = stepper.t if event_time is None else event_time
            ends_span = event_time is not None or stepper.status == "finished"
            state = stepper.y if reached == stepper.t else interpolant(reached)
            yield _TimeStep(stepper.t_old, reached, state, interpolant, ends_span)
            if ends_span:
                return
        if self._failed_trial:
            raise StoppedError(stepper.t, self._failed_trial.status, self._failed_trial)
        message = "the flows jump back and forth faster than steps can follow"
        raise StoppedError(stepper.t, "not_converged", [Finding("error", "chatter", None, message)])

    def _first_event(self, start: float, end: float, interpolant: Callable[[float], Floats]) -> float | None:
        """Return the time of the first event within a step, or None if there is none."""

        @cache
        def snapshot_at(time: float) -> Snapshot:
            return self._plant.snapshot(time, interpolant(time))

        def store_margin(place: tuple[int, int], level: float, time: float) -> float:
            return float(self._store_margins(time, interpolant(time))[place]) - level

        # A store that starts at its bound may leave it and come back. That counts once it is a little further out.
        at_start = self._store_margins(start, interpolant(start))
        levels = (np.maximum(at_start, 0.0) + 1e-9) * (at_start >= -1e-12)
        passed = zip(*(self._store_margins(end, interpolant(end)) >= levels).nonzero(), strict=True)
        margins: list[Callable[[float], float]] = [partial(store_margin, place, levels[place]) for place in passed]
        if until := self._until:
            margins.append(lambda time: snapshot_at(time).threshold_margin(until))
        exact_count = len(margins) if self._needs_solves else math.inf  # the others have the noise of a solve
        margins += self.switching.margins(snapshot_at)
        # Each event that is found shortens the part of the step in which the rest are looked for.
        event_time = None
        for number, margin in enumerate(margins):
            if margin(end) >= 0 > margin(start):
                event_time = end = crossing_time(
                    margin, start, end, 1e-3 * self._instant, 0.0 if number < exact_count else _NOISE
                )
        if (action_time := self.switching.first_if_action(snapshot_at, start, end)) is not None:
            event_time = end = action_time
        self.switching.rearm(snapshot_at, end)
        return event_time


def _chatter_error(time: float, events: list[str]) -> StoppedError:
    message = f"switching does not end ({', '.join(dict.fromkeys(events))}); leave a gap between on and off"
    return StoppedError(time, "not_converged", [Finding("error", "chatter", None, message)])
