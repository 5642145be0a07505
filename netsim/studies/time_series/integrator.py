"""Integrating the mass in tanks and receivers between steady solves, from one event to the next.

    dm/dt = inflow − outflow − boil-off

The run's totals are further states of the same integration, so the mass balance closes whatever the step. Steps are
chosen by their error, and an event's time is found on the step's interpolant. An *event* is a rule that acts, a store
that becomes full or empty or opens again, or the `until` condition coming true. The integration starts afresh after
each, and at each row of a profile; the time between two such starts is a *span*.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats
from netsim.errors import Finding
from netsim.network.conditions import Threshold
from netsim.network.network import Network
from netsim.studies.time_series.plant_state import PlantState
from netsim.studies.time_series.schedule import INSTANT, Schedule
from netsim.studies.time_series.snapshot import INTEGRALS, Snapshot
from netsim.studies.time_series.storage import Store
from netsim.studies.time_series.switching import Switching, crossing_time
from netsim.units import kinds

_TOLERANCE = 1e-6  # of each step, relative
_FEWEST_STEPS = 8  # in the whole run, so that one long step does not hide a threshold that is passed and passed back
_STIFF_AFTER = 25  # steps in one span, after which the problem is taken to be stiff
_MOST_STEPS = 600  # in one span
# A full or empty store opens again once it has moved back by this part of its range. Without such a band, a tank that
# overflows and drains at once would switch without end.
_REOPENING_BAND = 0.02
_MOST_AT_ONCE = 50  # events within a millionth of the duration


class Sample(NamedTuple):
    """The plant at one of the times that the integrator reports."""

    time: float
    state: Floats  # the mass in each store, and then the values of INTEGRALS
    snapshot: Snapshot
    events: list[str]
    is_row: bool  # whether it goes into the table; otherwise it is the end of a step, which only adds findings
    stores: list[Store]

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
            for step in self._steps(time, state, end):
                yield from self._rows_within(step, interval)
                time, state = step.end, step.state
                sample = self._sample(time, state, is_row=False)
                yield sample
                before = sample.snapshot
            is_scheduled = time >= end - self._instant
            if is_scheduled:
                time = end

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
        if not np.isfinite(state).all():
            return np.full(len(state), np.nan)
        snapshot = self._plant.snapshot(time, state)
        if not snapshot.has_values:
            self._failed_trial = snapshot
        self._plant.detect_rest(state, snapshot.rates)
        return snapshot.rates

    def _store_margins(self, index: int, time: float, state: Floats) -> dict[str, float]:
        """Return what may happen to a store next, each with a margin that rises to 0 when it does.

        An open store may become "full" or "empty", and a shut one "reopens".
        """
        store = self._plant.stores_at(time)[index]
        low, high = store.mass(store.low), store.mass(store.high)
        size = high - low if np.isfinite(high) else store.mass(max(store.value, store.low + 1.0)) - low
        margins = {"full": (state[index] - high) / size, "empty": (low - state[index]) / size}
        if index in self._plant.shut:
            return {"reopens": -margins[self._plant.shut[index]] - _REOPENING_BAND}
        return margins

    def _check_contents_fit(self, time: float, state: Floats) -> None:
        for index, typical_mass in enumerate(self._plant.typical_masses):
            store = self._plant.stores_at(time)[index]
            slack = 1e-7 * typical_mass
            if not store.mass(store.low) - slack <= state[index] <= store.mass(store.high) + slack:
                message = "a profile or a rule has changed it so that its contents no longer fit its range"
                raise StoppedError(time, "infeasible", [Finding("error", "out_of_range", store.name, message)])

    def _apply_events(self, time: float, state: Floats, before: Snapshot | None, *, is_scheduled: bool) -> list[str]:
        """Shut and open stores, and apply the rules that are due at this instant. Return the names of the events."""
        events = []
        self._plant.wake_stores(time, state)
        # At a scheduled time, a store opens again if it has left its bound at all.
        reopening_margin = 1e-9 - _REOPENING_BAND if is_scheduled else -1e-12
        for index, store in enumerate(self._plant.stores):
            for event, margin in self._store_margins(index, time, state).items():
                if event == "reopens":
                    if margin >= reopening_margin:
                        del self._plant.shut[index]
                elif margin >= -1e-12:
                    self._plant.shut[index] = event
                    events.append(f"{store.name} is {event}")
                    if not store.spec.fields_at_bound(event):  # it cannot shut itself, as a receiver cannot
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
        sizes = np.maximum(np.abs(rates), np.abs(rates[:store_count]).sum() + 1e-3) * self._duration
        energies = store_count + np.flatnonzero([output.kind is kinds.ENERGY for output in INTEGRALS.values()])
        sizes[energies] = (np.abs(rates[energies]).sum() + 1e3) * self._duration
        sizes[:store_count] = self._plant.typical_masses
        return np.asarray(sizes)

    def _steps(self, start: float, state: Floats, end: float) -> Iterator[_TimeStep]:
        """Yield the steps of one span, up to its `end` or the first event. Raises StoppedError."""
        from scipy.integrate import BDF, RK45

        longest = self._duration / _FEWEST_STEPS
        sizes = self._typical_state(self._rates(start, state))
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

        def store_margin(index: int, time: float) -> float:
            return max(self._store_margins(index, time, interpolant(time)).values())

        def snapshot_at(time: float) -> Snapshot:
            return self._plant.snapshot(time, interpolant(time))

        margins: list[Callable[[float], float]] = [
            partial(store_margin, index) for index in range(len(self._plant.stores))
        ]
        if until := self._until:
            margins.append(lambda time: snapshot_at(time).threshold_margin(until))
        margins += self.switching.margins(snapshot_at)
        # Each event that is found shortens the part of the step in which the rest are looked for.
        event_time = None
        for margin in margins:
            if margin(end) >= 0 > margin(start):
                event_time = end = crossing_time(margin, start, end, 1e-3 * self._instant)
        if (action_time := self.switching.first_if_action(snapshot_at, start, end)) is not None:
            event_time = end = action_time
        self.switching.rearm(snapshot_at, end)
        return event_time


def _chatter_error(time: float, events: list[str]) -> StoppedError:
    message = f"switching does not end ({', '.join(dict.fromkeys(events))}); leave a gap between on and off"
    return StoppedError(time, "not_converged", [Finding("error", "chatter", None, message)])
