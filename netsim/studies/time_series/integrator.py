"""Integrating the mass in tanks and receivers between steady solves, from one event to the next.

    dm/dt = inflow − outflow − boil-off

The totals are further states of the same integration, so mass closes whatever the step. Steps are chosen by their
error, and an event's time is found on the step's interpolant.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats
from netsim.errors import Finding
from netsim.network.conditions import Threshold
from netsim.network.network import Network
from netsim.studies.time_series.plant_state import PlantState
from netsim.studies.time_series.schedule import Schedule
from netsim.studies.time_series.snapshot import SUMS, Snapshot
from netsim.studies.time_series.storage import Store
from netsim.studies.time_series.switching import Switching, crossing
from netsim.units import kinds

_TOLERANCE = 1e-6  # of each step, relative
_INSTANT = 1e-10  # of the duration
_FEWEST_STEPS = 8  # in the whole run, lest one step hide a threshold that is passed and passed back
_STIFF_AFTER, _MOST_STEPS = 25, 600  # between two events
_REOPENS = 0.02  # of its range; without it a tank that overflows and drains at once would switch without end
_MOST_AT_ONCE = 50  # events within a millionth of the duration


class Sample(NamedTuple):
    time: float
    state: Floats  # the mass in each store, and then SUMS
    moment: Snapshot
    events: list[str]
    is_row: bool  # else it is the end of a step, which only adds findings
    stores: list[Store]

    def contents(self) -> Floats:
        """Return the masses again from the levels and pressures, so that the check of the balance can fail."""
        masses = zip(self.stores, self.state, strict=False)
        return np.array([store.mass(store.value_at(mass, may_touch=True)) for store, mass in masses])


class StoppedError(Exception):
    """The run cannot go on."""

    def __init__(self, time: float, status: str, findings: list[Finding] | Snapshot) -> None:
        super().__init__(time, status)
        self.time, self.status, self.cause = time, status, findings


class Integrator:
    def __init__(self, network: Network, schedule: Schedule, duration: float, until: Threshold | None) -> None:
        self._schedule, self._duration, self._until = schedule, duration, until
        self._instant = _INSTANT * duration
        self._plant = PlantState(network, schedule, self._instant)
        self.rules = Switching(self._plant, schedule, self._instant)
        self._failed: Snapshot | None = None
        self._step = np.inf

    def samples(self, interval: float) -> Iterator[Sample]:
        """Yield a row at every interval and just after every event. Raises StoppedError."""
        state = np.array([*(store.mass(store.value) for store in self._plant.stores), *np.zeros(len(SUMS))])
        time, scheduled = 0.0, True
        recent: list[float] = []
        before: Snapshot | None = None
        while True:
            self._plant.within = time + 2 * self._instant
            events = self._switch(time, state, before, scheduled=scheduled)
            end = self._schedule.next_time(time + self._instant, self._duration)
            end = min(end, self.rules.next_time(self._plant.within))
            for index in range(len(self._plant.stores)):
                self._check_fits(index, time, state)
            moment = self._plant.moment(time, state)
            if not moment.has_values:
                raise StoppedError(time, moment.status, moment)
            reached = bool(self._until and moment.excess(self._until) >= 0)
            over = reached or time >= self._duration - self._instant
            on_grid = abs(time - round(time / interval) * interval) <= self._instant
            yield Sample(
                time,
                state,
                moment,
                events + ["until"] * reached,
                bool(events) or over or on_grid,
                self._plant.at(time)[1],
            )
            if over:
                return
            recent = [*(then for then in recent if then > time - 1e-6 * self._duration), time]
            if len(recent) > _MOST_AT_ONCE:
                raise self._chatter(time, events)
            for solver, arrived, dense in self._steps(time, state, end):
                first = int((solver.t_old + self._instant) // interval) + 1
                for row in interval * np.arange(first, (arrived + self._instant) // interval + 1):
                    if row < arrived - self._instant or (arrived == solver.t and solver.status == "running"):
                        yield self._sample(float(row), dense(row), is_row=True)
                time, state = arrived, solver.y if arrived == solver.t else dense(arrived)
                yield (last := self._sample(time, state, is_row=False))
                before = last.moment
            scheduled = time >= end - self._instant
            time = end if scheduled else time

    def _sample(self, time: float, state: Floats, *, is_row: bool) -> Sample:
        return Sample(time, state, self._plant.moment(time, state), [], is_row, self._plant.at(time)[1])

    def _rates(self, time: float, state: Floats) -> Floats:
        """NaN makes the integrator try a shorter step."""
        if not np.isfinite(state).all():
            return np.full(len(state), np.nan)
        moment = self._plant.moment(time, state)
        self._failed = self._failed if moment.has_values else moment
        self._plant.watch_swings(state, moment.rates)
        return moment.rates

    def _past_bounds(self, index: int, time: float, state: Floats) -> dict[str, float]:
        """Return what may happen to a store next, each with a number that reaches 0 when it does."""
        store = self._plant.at(time)[1][index]
        low, high = store.mass(store.low), store.mass(store.high)
        size = high - low if np.isfinite(high) else store.mass(max(store.value, store.low + 1.0)) - low
        past = {"full": (state[index] - high) / size, "empty": (low - state[index]) / size}
        return {"": -past[self._plant.shut[index]] - _REOPENS} if index in self._plant.shut else past

    def _check_fits(self, index: int, time: float, state: Floats) -> None:
        store, slack = self._plant.at(time)[1][index], 1e-7 * self._plant.sizes[index]
        if not store.mass(store.low) - slack <= state[index] <= store.mass(store.high) + slack:
            message = "a profile or a rule has changed it so that its contents no longer fit its range"
            raise StoppedError(time, "infeasible", [Finding("error", "out_of_range", store.name, message)])

    def _switch(self, time: float, state: Floats, before: Snapshot | None, *, scheduled: bool) -> list[str]:
        """Apply all that is due at this instant, and return its names."""
        events = []
        self._plant.wake(time, state)
        for index, store in enumerate(self._plant.stores):
            for word, past in self._past_bounds(index, time, state).items():
                if word and past >= -1e-12:
                    self._plant.shut[index] = word
                    events.append(f"{store.name} is {word}")
                    if not store.spec.when(word):
                        raise StoppedError(time, "infeasible", [Finding("error", "empty", store.name, "it is empty")])
                elif not word and past >= (1e-9 - _REOPENS if scheduled else -1e-12):
                    del self._plant.shut[index]
        most = _MOST_AT_ONCE + len(self._schedule.rules) + len(self._schedule.if_rules)
        acted, has_ended = self.rules.act(time, state, before, scheduled=scheduled, most=most)
        if not has_ended:
            raise self._chatter(time, events + acted)
        return events + acted

    @staticmethod
    def _chatter(time: float, events: list[str]) -> StoppedError:
        message = f"switching does not end ({', '.join(dict.fromkeys(events))}); leave a gap between on and off"
        return StoppedError(time, "not_converged", [Finding("error", "chatter", None, message)])

    def _steps(self, start: float, state: Floats, end: float) -> Iterator[tuple[Any, float, Callable[[float], Floats]]]:
        """Step to the end or the first event, yielding the integrator, the time reached and the step's interpolant."""
        from scipy.integrate import BDF, RK45

        rates, count, longest = self._rates(start, state), len(self._plant.stores), self._duration / _FEWEST_STEPS
        sizes = np.maximum(np.abs(rates), np.abs(rates[:count]).sum() + 1e-3) * self._duration
        energies = count + np.flatnonzero([output.kind is kinds.ENERGY for output in SUMS.values()])
        sizes[energies] = (np.abs(rates[energies]).sum() + 1e3) * self._duration
        sizes[:count] = self._plant.sizes
        options = {"rtol": _TOLERANCE, "atol": _TOLERANCE * sizes, "max_step": longest}
        solver = RK45(self._rates, start, state, end, first_step=min(self._step, longest, end - start), **options)
        for number in range(_MOST_STEPS):
            if number == _STIFF_AFTER:  # as when a small receiver follows a large network
                solver = BDF(self._rates, solver.t, solver.y, end, **options)
            self._failed = None
            try:
                with np.errstate(all="ignore"):
                    solver.step()
            except ValueError:  # BDF cannot factor slopes that are undefined
                solver.status = "failed"
            if solver.status == "failed" or (self._failed and solver.step_size < 1e-6 * self._duration):
                break
            dense = solver.dense_output()
            event = self._first_event(solver.t_old, solver.t, dense)
            self._step = max(5 * solver.step_size, 1e-4 * self._duration) if solver.status == "running" else self._step
            if event is not None:
                solver.status = "finished"
            yield solver, solver.t if event is None else event, dense
            if solver.status == "finished":
                return
        if self._failed:
            raise StoppedError(solver.t, self._failed.status, self._failed)
        message = "the flows jump back and forth faster than steps can follow"
        raise StoppedError(solver.t, "not_converged", [Finding("error", "chatter", None, message)])

    def _first_event(self, start: float, end: float, dense: Callable[[float], Floats]) -> float | None:
        """Return the first time at which something has happened."""

        def bound(index: int, time: float) -> float:
            return max(self._past_bounds(index, time, dense(time)).values())

        def probe(time: float) -> Snapshot:
            return self._plant.moment(time, dense(time))

        watched: list[Callable[[float], float]] = [partial(bound, index) for index in range(len(self._plant.stores))]
        if until := self._until:
            watched.append(lambda time: probe(time).excess(until))
        first = None
        for function in watched + self.rules.watched(probe):
            last = end if first is None else first
            if function(last) >= 0 > function(start):
                first = crossing(function, start, last, 1e-3 * self._instant)
        if (action := self.rules.first_if_action(probe, start, end if first is None else first)) is not None:
            first = action
        self.rules.rearm(probe, end if first is None else first)
        return first
