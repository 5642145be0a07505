"""The plant during a run: its network and its solution at any time, given the mass in each store."""

from dataclasses import replace
from typing import Any

import numpy as np

from netsim.arrays import Floats
from netsim.errors import InputError, Location
from netsim.network.network import Network, contents_of
from netsim.network.rules import Action
from netsim.network.setting import locate_input
from netsim.solver.iteration.initial_guess import WarmStart
from netsim.studies.time_series.schedule import Schedule
from netsim.studies.time_series.snapshot import Snapshot, SteadySolve, resting_mean, solve_steady
from netsim.studies.time_series.storage import Store, stores_of
from netsim.units.display import clock

_MOST_CACHED_SOLVES = 32
_RESTING_BAND = 1e-5  # of a store's typical mass; a store at rest gains this far below its mass, and loses above
_REVERSALS_TO_REST = 5  # so many reversals of its flow near one mass show that a store is at rest
_MOST_RESTING = 3  # stores; each doubles the number of solves


class PlantState:
    """The network as the rules have left it, which can be solved at any time and for any mass in its stores.

    A `state` is the integrator's vector, which starts with the mass in each store.

    A store is *at rest* if it has levelled out, or if a regulator holds it. Its flow then reverses whenever its mass
    passes a certain value, which would force the integrator into tiny steps. Such a store is recognized by those
    reversals, and from then on the plant is solved on both sides of its mass.

    A profile or a clock may jump at the very time that is asked for. `within` is a time inside the span that is being
    integrated, and so tells which side of the jump is meant.
    """

    def __init__(self, network: Network, schedule: Schedule, within: float) -> None:
        self._network = network
        self._schedule = schedule
        self.within = within
        self.shut: dict[int, str] = {}  # "full" or "empty", by the index of each store that is so

        # These caches are emptied whenever a rule changes the network.
        self._profiled: dict[str, tuple[Network, list[Store]]] = {}  # for the latest values of the profiles only
        self._solves: dict[str, SteadySolve] = {}
        self._warm_start: WarmStart | None = None
        self._would_change: dict[Action, bool] = {}

        self._targets: dict[Action, set[Location]] = {}
        self.stores = self.stores_at(0.0)
        self.typical_masses = np.array(
            [store.mass(min(store.high, max(store.value, store.low + 1.0))) for store in self.stores]
        )
        self._resting: list[int] = []
        self._reversal_counts = np.zeros(len(self.stores))
        self._reversal_masses = np.zeros(len(self.stores))  # the mass at which each store's flow last reversed
        self._last_gains = np.zeros(len(self.stores))

    def stores_at(self, time: float) -> list[Store]:
        """Return the stores as they are at a time, since a profile or a rule may change their shapes and bounds."""
        _, stores = self._with_profiles(time)
        return stores

    def _with_profiles(self, time: float) -> tuple[Network, list[Store]]:
        values = self._schedule.values(time, self.within)
        if (key := repr(values)) not in self._profiled:
            network = _edited(self._network, values, time)
            self._profiled = {key: (network, stores_of(contents_of(network)))}
        return self._profiled[key]

    def snapshot(self, time: float, state: Floats) -> Snapshot:
        """Solve the plant at a time, with the masses of a state in its stores."""
        return self._snapshot(time, state, self._resting)

    def _snapshot(self, time: float, state: Floats, resting: list[int]) -> Snapshot:
        if not resting:
            return Snapshot([(1.0, self._solve(time, state))])
        index, *remaining = resting
        shift = np.zeros(len(state))
        shift[index] = _RESTING_BAND * self.typical_masses[index]
        below = self._snapshot(time, state - shift, remaining)
        above = self._snapshot(time, state + shift, remaining)
        return resting_mean(below, above, index)

    def _solve(self, time: float, state: Floats) -> SteadySolve:
        network, stores = self._with_profiles(time)
        changes: dict[str, Any] = {}
        for index, store in enumerate(stores):
            value = store.value_at(state[index], may_touch=index in self.shut)
            changes[f"nodes.{store.name}.{store.field}"] = f"{value!r} {store.unit}"
            if index in self.shut:
                for field, word in store.spec.fields_at_bound(self.shut[index]).items():
                    changes[f"nodes.{store.name}.{field}"] = word
        if (key := repr([*self._profiled, changes])) not in self._solves:
            if len(self._solves) >= _MOST_CACHED_SOLVES:
                del self._solves[next(iter(self._solves))]  # the oldest
            network = _edited(network, changes, time)
            store_names = [store.name for store in stores]
            steady = solve_steady(network, store_names, self._warm_start)
            if self._warm_start and steady.status == "not_converged":
                steady = solve_steady(network, store_names)
            self._solves[key] = steady
            self._warm_start = steady.solved.verdicts.solution.as_start() if steady.status == "solved" else None
        return self._solves[key]

    def detect_rest(self, state: Floats, rates: Floats) -> None:
        """Count the reversals of each store's flow, and put a store to rest if they keep coming at the same mass."""
        gains = np.nan_to_num(rates[: len(self.stores)])
        masses = state[: len(self.stores)]
        has_reversed = gains * self._last_gains < 0
        is_near_last = np.abs(masses - self._reversal_masses) < 100 * _RESTING_BAND * self.typical_masses
        self._reversal_counts[has_reversed] = np.where(is_near_last, self._reversal_counts + 1, 1)[has_reversed]
        self._reversal_masses[has_reversed] = masses[has_reversed]
        self._last_gains = np.where(gains != 0, gains, self._last_gains)
        for index in np.flatnonzero(self._reversal_counts >= _REVERSALS_TO_REST).tolist():
            if index not in (*self._resting, *self.shut) and len(self._resting) < _MOST_RESTING:
                self._resting.append(index)
                self._reversal_counts[:] = 0  # a store that levels out against this one may come to rest with it
                return

    def wake_stores(self, time: float, state: Floats) -> None:
        """Go back to single solves for the stores that have ceased to be at rest."""
        self._resting = [index for index in self._resting if self._snapshot(time, state, [index]).is_mean]

    def change(self, changes: dict[str, Any], time: float) -> None:
        """Apply a rule's changes to the network."""
        self._network = _edited(self._network, changes, time)
        self._profiled = {}
        self._solves = {}
        self._warm_start = None
        self._would_change = {}
        self._last_gains[:] = 0.0  # a flow that a rule reverses is no sign of a store at rest

    def targets(self, action: Action) -> set[Location]:
        """Return the elements, parameters and other entries that an action sets, each as its section and name."""
        if action not in self._targets:
            contents = contents_of(self._network)
            self._targets[action] = {
                location[:2]
                for path in action.changes
                for location in locate_input(contents.document, contents.elements, path)
            }
        return self._targets[action]

    def is_changed_by(self, action: Action) -> bool:
        """Return whether an action would make any difference to the network."""
        if action not in self._would_change:
            changed = _edited(self._network, action.changes, self.within)
            self._would_change[action] = any(
                _comparable_entry(changed, target) != _comparable_entry(self._network, target)
                for target in self.targets(action)
            )
        return self._would_change[action]


def _edited(network: Network, changes: dict[str, Any], time: float) -> Network:
    """Return the network with some changes. Any fault is raised with the time in its message."""
    try:
        return network.set(changes) if changes else network
    except InputError as error:
        faults = [replace(fault, message=f"at {clock(time)}: {fault.message}") for fault in error.faults]
        raise InputError(faults) from None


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
