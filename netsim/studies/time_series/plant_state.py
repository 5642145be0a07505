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
from netsim.studies.time_series.snapshot import Snapshot, Steady, balanced
from netsim.studies.time_series.storage import Store, stores_of
from netsim.units.display import clock

_MOST_REMEMBERED = 32  # solves
_BAND = 1e-5  # of a store's mass: it is at rest if it gains just below that and loses just above
_SWINGS, _MOST_RESTING = 5, 3  # reversals that show it, and the stores that can rest, since each doubles the solves


class PlantState:
    def __init__(self, network: Network, schedule: Schedule, within: float) -> None:
        self._network, self._schedule = network, schedule
        self.within = within  # a time inside the span that is being integrated, which picks the side of a jump
        self.shut: dict[int, str] = {}  # the stores that are full or empty
        self._profiled: dict[str, tuple[Network, list[Store]]] = {}
        self._moments: dict[str, Steady] = {}
        self._latest: WarmStart | None = None  # for the next solve to go on from
        self._targets: dict[Action, set[Location]] = {}
        self._is_changed_by: dict[Action, bool] = {}
        self.stores = self.at(0.0)[1]
        self.sizes = np.array([one.mass(min(one.high, max(one.value, one.low + 1.0))) for one in self.stores])
        self._resting: list[int] = []
        self._swings, self._last_gains, self._swung_at = np.zeros((3, len(self.stores)))

    def at(self, time: float) -> tuple[Network, list[Store]]:
        values = self._schedule.values(time, self.within)
        if (key := repr(values)) not in self._profiled:
            network = self._changed(self._network, values, time)
            self._profiled = {key: (network, stores_of(contents_of(network)))}
        return self._profiled[key]

    @staticmethod
    def _changed(network: Network, changes: dict[str, Any], time: float) -> Network:
        try:
            return network.set(changes) if changes else network
        except InputError as error:
            raise InputError(
                replace(fault, message=f"at {clock(time)}: {fault.message}") for fault in error.faults
            ) from None

    def moment(self, time: float, state: Floats, resting: list[int] | None = None) -> Snapshot:
        """A store that has levelled out, or that a regulator holds, has no smooth rate; both sides of it are solved."""
        resting = self._resting if resting is None else resting
        if not resting:
            return Snapshot([(1.0, self._steady(time, state))])
        index, shift = resting[0], np.zeros(len(state))
        shift[index] = _BAND * self.sizes[index]
        below, above = (self.moment(time, state + side * shift, resting[1:]) for side in (-1, 1))
        return balanced(below, above, index)

    def watch_swings(self, state: Floats, rates: Floats) -> None:
        gains, masses = np.nan_to_num(rates[: len(self.stores)]), state[: len(self.stores)]
        swung = gains * self._last_gains < 0
        near = np.abs(masses - self._swung_at) < 100 * _BAND * self.sizes
        self._swings[swung] = np.where(near, self._swings + 1, 1)[swung]
        self._swung_at[swung] = masses[swung]
        self._last_gains = np.where(gains != 0, gains, self._last_gains)
        for index in np.flatnonzero(self._swings >= _SWINGS).tolist():
            if index not in (*self._resting, *self.shut) and len(self._resting) < _MOST_RESTING:
                self._resting.append(index)
                self._swings[:] = 0  # its partner may now rest with it
                return

    def _steady(self, time: float, state: Floats) -> Steady:
        network, stores = self.at(time)
        changes: dict[str, Any] = {}
        for index, store in enumerate(stores):
            value = store.value_at(state[index], may_touch=index in self.shut)
            changes[f"nodes.{store.name}.{store.field}"] = f"{value!r} {store.unit}"
            if index in self.shut:
                changes |= {
                    f"nodes.{store.name}.{key}": word for key, word in store.spec.when(self.shut[index]).items()
                }
        if (key := repr([*self._profiled, changes])) not in self._moments:
            if len(self._moments) >= _MOST_REMEMBERED:
                del self._moments[next(iter(self._moments))]
            network, names = self._changed(network, changes, time), [store.name for store in stores]
            steady = Steady(network, names, self._latest)
            if self._latest and steady.status == "not_converged":
                steady = Steady(network, names)
            self._moments[key] = steady
            self._latest = steady.solved.verdicts.solution.as_start() if steady.status == "solved" else None
        return self._moments[key]

    def wake(self, time: float, state: Floats) -> None:
        """Go back to single solves for the stores that are no longer at rest."""
        self._resting = [index for index in self._resting if len(self.moment(time, state, [index]).parts) > 1]

    def change(self, changes: dict[str, Any], time: float) -> None:
        self._network = self._changed(self._network, changes, time)
        self._profiled, self._moments, self._latest, self._is_changed_by = {}, {}, None, {}
        self._last_gains[:] = 0.0  # a flow that a rule turns round is no sign of a store at rest

    def targets(self, action: Action) -> set[Location]:
        """Return the elements, parameters and other entries that an action sets."""
        if action not in self._targets:
            contents = contents_of(self._network)
            self._targets[action] = {
                place[:2]
                for path in action.changes
                for place in locate_input(contents.document, contents.elements, path)
            }
        return self._targets[action]

    def is_changed_by(self, action: Action) -> bool:
        if action not in self._is_changed_by:
            changed = self._changed(self._network, action.changes, self.within)
            self._is_changed_by[action] = any(
                _entry(changed, target) != _entry(self._network, target) for target in self.targets(action)
            )
        return self._is_changed_by[action]


def _entry(network: Network, target: Location) -> Any:
    """An element is compared as it was read, so that neither a default nor another unit counts as a change."""
    contents = contents_of(network)
    for section, items in contents.elements.items():
        if section == target[0]:
            item = items[str(target[1])]
            return dict(item.spec), item.ends, item.limits, item.fluid
    return contents.document.get(str(target[0]))
