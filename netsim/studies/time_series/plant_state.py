"""The plant during a run: its network and its solution at any time, given the mass in each store."""

from functools import partial
from typing import Any

import numpy as np

from netsim.arrays import Floats
from netsim.errors import Location
from netsim.network.network import Network, contents_of
from netsim.network.rules import Action
from netsim.studies.batch.solving import segment_of
from netsim.studies.time_series.holding import Sides, mean_of_sides
from netsim.studies.time_series.schedule import Schedule
from netsim.studies.time_series.setups import Instant, Setups, edited, targets_of
from netsim.studies.time_series.snapshot import Mean, Snapshot, SteadySolve, solve_steady
from netsim.studies.time_series.starts import Starts
from netsim.studies.time_series.storage import Store

_MOST_CACHED_SOLVES = 12  # besides one for each store that is held or at rest
_RESTING_BAND = 1e-5  # of a store's typical mass; a store at rest gains this far below its mass, and loses above
_WIDEST_BAND = 1e-3
_REVERSALS_TO_REST = 5  # so many reversals of its flow near one mass show that a store is at rest
_AT_BOUND = 1e-7  # of a store's typical mass; one that is held counts as having left its bound beyond this


class PlantState:
    """The network as the rules have left it, which can be solved at any time and for any mass in its stores.

    A `state` is the integrator's vector, which starts with the mass in each store.

    A store is *held* from the time at which it becomes full or empty until it has left that bound. It is *at rest* if
    it has levelled out, or if a regulator holds it. Its flow then reverses whenever its mass passes a certain value,
    and it is recognized by those reversals. Both would force tiny steps, so `holding.py` finds their mean instead.

    A profile or a clock may jump at the very time that is asked for. `within` is a time inside the span that is being
    integrated, and so tells which side of the jump is meant.
    """

    def __init__(self, network: Network, schedule: Schedule, within: float) -> None:
        self._setups = Setups(network, schedule.profiles)
        self._setup = self._setups.first
        self.within = within
        self.held: dict[int, str] = {}  # "full" or "empty", by the index of each store that is so
        self._resting: list[int] = []
        self._band = _RESTING_BAND

        self._solves: dict[tuple[Instant, bytes], SteadySolve] = {}
        self._latest: tuple[Any, Snapshot] | None = None
        self._starts = Starts()
        self._would_change: dict[Action, bool] = {}  # it is emptied whenever a rule changes the network
        self._targets: dict[Action, set[Location]] = {}

        self.stores = self.stores_at(0.0)
        self.store_numbers = {(store.name, store.field): number for number, store in enumerate(self.stores)}
        self.typical_masses = np.array([store.mass(store.typical_value) for store in self.stores])
        self._shares = np.zeros(len(self.stores))  # of the latest mean
        self._reversal_counts = np.zeros(len(self.stores))
        self._reversal_masses = np.zeros(len(self.stores))  # the mass at which each store's flow last reversed
        self._last_gains = np.zeros(len(self.stores))

    def stores_at(self, time: float) -> list[Store]:
        """Return the stores as they are at a time, since a profile or a rule may change their shapes and bounds."""
        return self._setup.at(time, self.within).stores

    def snapshot(self, time: float, state: Floats) -> Snapshot:
        """Return the plant at a time, with the masses of a state in its stores. It is solved once that is needed."""
        instant, masses = self._setup.at(time, self.within), state[: len(self.stores)]
        key = instant, masses.tobytes(), tuple(self.held.items()), tuple(self._resting), self._band
        if not self._latest or self._latest[0] != key:
            numbers = masses.tolist()
            find_mean = partial(self._mean, instant, numbers, dict(self.held), dict.fromkeys(self._resting, self._band))
            self._latest = key, Snapshot(instant, numbers, self.store_numbers, find_mean)
        return self._latest[1]

    def _is_at_bound(self, store: Store, index: int, bound: str, mass: float) -> bool:
        least, most = store.masses_at_bounds
        return bool((most - mass if bound == "full" else mass - least) <= _AT_BOUND * self.typical_masses[index])

    def _mean(self, instant: Instant, masses: list[float], held: dict[int, str], resting: dict[int, float]) -> Mean:
        stores = instant.stores
        values = np.array([store.value_at(mass, may_touch=False) for store, mass in zip(stores, masses, strict=True)])
        switching, second_values, signs = [], [], []  # a sign turns the store's gain into its surplus
        for index, bound in held.items():
            if self._is_at_bound(stores[index], index, bound, masses[index]):
                switching.append(index)
                second_values.append(values[index])
                signs.append(-1.0 if bound == "full" else 1.0)
                values[index] = stores[index].high if bound == "full" else stores[index].low
        first_resting = len(switching)
        for index, band in resting.items():
            shift = band * self.typical_masses[index]
            switching.append(index)
            second_values.append(stores[index].value_at(masses[index] + shift, may_touch=False))
            signs.append(1.0)
            values[index] = stores[index].value_at(masses[index] - shift, may_touch=False)
        if not switching:
            return Mean([(1.0, self._solve(instant, values))])
        solves: dict[Sides, SteadySolve] = {}

        def surplus(sides: Sides) -> Floats:
            if sides not in solves:
                switched = values.copy()
                for side in sides:
                    switched[switching[side]] = second_values[side]
                solves[sides] = self._solve(instant, switched, frozenset(switching[side] for side in sides))
            return np.asarray(solves[sides].rates[switching] * signs)

        weighted, shares = mean_of_sides(surplus, self._shares[switching])
        self._shares[switching] = shares
        balanced = {side for side in range(first_resting, len(switching)) if 1e-12 < shares[side] < 1 - 1e-12}
        return Mean([(weight, solves[sides]) for weight, sides in weighted], {switching[side] for side in balanced})

    def _solve(self, instant: Instant, values: Floats, sides: frozenset[int] = frozenset()) -> SteadySolve:
        if (key := (instant, values.tobytes())) not in self._solves:
            while len(self._solves) >= _MOST_CACHED_SOLVES + len(self.held) + len(self._resting):
                del self._solves[next(iter(self._solves))]  # the oldest
            segment, rows = instant.segment(values), [store.row for store in instant.stores]
            start = self._starts.start(instant, sides, values)
            steady = solve_steady(segment, rows, start)
            if start and steady.status == "not_converged":
                steady = solve_steady(segment, rows)
            self._solves[key] = steady
            self._starts.keep(instant, sides, values, steady)
        return self._solves[key]

    def detect_rest(self, state: Floats, rates: Floats) -> None:
        """Count the reversals of each store's flow, and put a store to rest if they keep coming at the same mass."""
        gains, masses = rates[: len(self.stores)], state[: len(self.stores)]
        has_reversed = gains * self._last_gains < 0
        np.copyto(self._last_gains, gains, where=np.abs(gains) > 0)
        if not np.count_nonzero(has_reversed):
            return
        is_near_last = np.abs(masses - self._reversal_masses) < _WIDEST_BAND * self.typical_masses
        self._reversal_counts[has_reversed] = np.where(is_near_last, self._reversal_counts + 1, 1)[has_reversed]
        self._reversal_masses[has_reversed] = masses[has_reversed]
        for index in np.flatnonzero(self._reversal_counts >= _REVERSALS_TO_REST).tolist():
            self._reversal_counts[index] = 0
            if index not in self._resting and index not in self.held:
                self._resting.append(index)

    def widen_rest(self) -> None:
        """Let stores rest within a wider band. Several that level out against each other may crawl along its edge."""
        if len(self._resting) > 1:
            self._band = min(3 * self._band, _WIDEST_BAND)

    def hold(self, index: int, bound: str) -> None:
        """Hold a store that has become "full" or "empty"."""
        self.held[index] = bound
        self._resting = [resting for resting in self._resting if resting != index]

    def release_stores(self, time: float, state: Floats) -> None:
        """Cease to hold the stores that have left their bounds."""
        stores, held = self.stores_at(time), self.held.items()
        self.held = {
            index: bound for index, bound in held if self._is_at_bound(stores[index], index, bound, state[index])
        }

    def wake_stores(self, time: float, state: Floats) -> None:
        """Go back to single solves for the stores that have ceased to be at rest."""
        if self._resting:
            balanced = self.snapshot(time, state).mean.at_rest
            self._resting = [index for index in self._resting if index in balanced]
        if not self._resting:
            self._band = _RESTING_BAND

    def change(self, changes: dict[str, Any], time: float) -> None:
        """Apply a rule's changes to the network."""
        self._setup = self._setups.changed(self._setup, changes, time)
        self._would_change = {}
        self._last_gains[:] = 0.0  # a flow that a rule reverses is no sign of a store at rest

    def targets(self, action: Action) -> set[Location]:
        """Return the elements, parameters and other entries that an action sets, each as its section and name."""
        if action not in self._targets:
            self._targets[action] = targets_of(contents_of(self._setup.network), action.changes)
        return self._targets[action]

    def is_changed_by(self, action: Action) -> bool:
        """Return whether an action would make any difference to the network."""
        if action not in self._would_change:
            network = self._setup.network
            changed = edited(network, action.changes, self.within)
            self._would_change[action] = any(
                _comparable_entry(changed, target) != _comparable_entry(network, target)
                for target in self.targets(action)
            )
        return self._would_change[action]


def snapshot_of(network: Network) -> Snapshot:
    """Return the plant just as a network describes it, without its profiles and rules."""
    instant = Setups(network, []).first.at(0.0, 0.0)
    stores = instant.stores
    numbers = {(store.name, store.field): number for number, store in enumerate(stores)}
    mean = Mean([(1.0, solve_steady(segment_of(network), [store.row for store in stores]))])
    return Snapshot(instant, [store.mass(store.value) for store in stores], numbers, lambda: mean)


def _comparable_entry(network: Network, target: Location) -> Any:
    """Return an element as it was read, so that neither a default nor another unit counts as a change.

    For any other target, return its whole section as it is written.
    """
    contents = contents_of(network)
    for section, items in contents.elements.items():
        if section == target[0]:
            item = items[str(target[1])]
            return dict(item.spec), item.ends, item.limits, item.fluid
    return contents.document.get(str(target[0]))
