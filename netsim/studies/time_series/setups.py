"""Turning the values of profiles and stores into a plan, with as little reading of the network as can be.

A *setup* is the network as the rules have left it. Profiles of numbers are applied straight to its compiled arrays, as
a sweep's inputs are, and so are levels and pressures. Wherever that would not give what `Network.set` gives, `set` is
used.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from netsim.arrays import Floats
from netsim.errors import InputError, Location
from netsim.lazy import lazy
from netsim.network.contents import Contents
from netsim.network.items import SECTIONS
from netsim.network.network import Network, contents_of
from netsim.network.profiles import Profile
from netsim.network.setting import locate_input
from netsim.solver.compile.batch import with_values
from netsim.solver.compile.parametric import InputRange, ParametricInputs, options_for
from netsim.solver.compile.plan import names_of, plan_of
from netsim.solver.control.control import parametric_under_controls
from netsim.studies.batch.axes import Axis
from netsim.studies.batch.solving import Segment, segment_of
from netsim.studies.time_series.storage import Store, stores_of
from netsim.units.display import clock

_MOST_KEPT_ELEMENTS = 20_000  # in the setups that are kept, since rules mostly switch back and forth


def edited(network: Network, changes: dict[str, Any], time: float) -> Network:
    """Return the network with some changes. Any fault is raised with the time in its message."""
    try:
        return network.set(changes) if changes else network
    except InputError as error:
        faults = [replace(fault, message=f"at {clock(time)}: {fault.message}") for fault in error.faults]
        raise InputError(faults) from None


def targets_of(contents: Contents, changes: dict[str, Any]) -> set[Location]:
    """Return the elements, parameters and other entries that some changes set, each as its section and name."""
    return {location[:2] for path in changes for location in locate_input(contents.document, contents.elements, path)}


def numbers_of_profile(profile: Profile) -> Axis | None:
    """Return a profile's values as numbers, if it gives its input one from the very start of the run."""
    if not profile.numbers or not (profile.repeat or profile.times[0] == 0):
        return None
    numbers, unit = profile.numbers
    return Axis(profile.input.path, np.array(numbers), unit)


class _Moves:
    """The profiles that are applied to the arrays, and the elements that they reach."""

    def __init__(self, parametric: ParametricInputs, contents: Contents) -> None:
        self.parametric, names = parametric, names_of(contents)
        moves = [move for moves in parametric.moves for move in moves]
        self.reached: set[Location] = {
            (move.section, names[move.section][row]) for move in moves for row in move.rows.tolist()
        }
        # A store's shape and bounds are read from its fields, so of all its columns only the weather's may move.
        rows = {
            row
            for move in moves
            if move.section == "nodes" and "ambient." not in move.column
            for row in move.rows.tolist()
        }
        stores = stores_of(contents)
        self.reshapes_stores = any(store.row in rows for store in stores)
        self.reaches_stores = any(("nodes", store.name) in self.reached for store in stores)


class Setups:
    """Makes the setups of a run, and keeps the latest."""

    def __init__(self, network: Network, profiles: Sequence[Profile]) -> None:
        axes = [None if profile.input.is_whole else numbers_of_profile(profile) for profile in profiles]
        self.moved = [(profile, axis) for profile, axis in zip(profiles, axes, strict=True) if axis]
        self.written = [profile for profile, axis in zip(profiles, axes, strict=True) if not axis]
        self.ranges: list[InputRange] = [axis.input_range() for _, axis in self.moved]
        self.checked_up_to: dict[str, float] = {}  # by store; see `Instant.segment`
        self.writes_stores = False
        self._touched: set[Location] = set()
        self._kept: dict[str, Setup] = {}
        self.first = self._setup(network, None)

    def _setup(self, network: Network, moves: _Moves | None) -> "Setup":
        if moves is None and self.ranges:
            try:
                lowest = network.set({span.path: span.text(span.low) for span in self.ranges})
                compiled = parametric_under_controls(lowest, self.ranges)
            except InputError:
                compiled = None
            if compiled:
                moves = _Moves(compiled[1], contents_of(lowest))
                is_sound = not moves.reshapes_stores and not any(
                    _disturbs(moves, {location[:2] for location in profile.input.locations}, profile.values)
                    for profile in self.written
                )
                network, moves = (lowest, moves) if is_sound else (network, None)
        return Setup(self, network, moves)

    def changed(self, setup: "Setup", changes: dict[str, Any], time: float) -> "Setup":
        """Return the setup that a rule's changes make of another."""
        network, targets = edited(setup.network, changes, time), targets_of(contents_of(setup.network), changes)
        self._touched |= targets
        contents = contents_of(network)
        key = repr([(target, _written(contents, target)) for target in sorted(self._touched)])
        if key not in self._kept:
            if len(self._kept) * len(contents.edges) > _MOST_KEPT_ELEMENTS or len(self._kept) > 256:
                del self._kept[next(iter(self._kept))]
            if setup.moves is None:
                self._kept[key] = Setup(self, network, None)
            else:
                self._kept[key] = self._setup(
                    network, None if _disturbs(setup.moves, targets, changes) else setup.moves
                )
            if all(section == "edges" for section, *_ in targets) and "stores" in vars(setup):
                self._kept[key].stores = setup.stores
        return self._kept[key]


def _written(contents: Contents, target: Location) -> Any:
    section = contents.document.get(str(target[0]))
    return section.get(target[1]) if isinstance(section, dict) and len(target) > 1 else section


def _disturbs(moves: _Moves, targets: set[Location], values: Any) -> bool:
    """Return whether setting some values may change how the moved profiles act."""
    return "$" in repr(values) or any(target[0] not in SECTIONS or target in moves.reached for target in targets)


class Setup:
    """The network as the rules have left it. If it has `moves`, their inputs are at their lowest in it."""

    def __init__(self, setups: Setups, network: Network, moves: _Moves | None) -> None:
        self.setups, self.network, self.moves = setups, network, moves
        self._latest: Instant | None = None

    @lazy
    def stores(self) -> list[Store]:
        return stores_of(contents_of(self.network))

    def at(self, time: float, within: float) -> "Instant":
        """Return the plant with the values that its profiles have at a time; see `Profile.value`."""
        setups, latest = self.setups, self._latest
        if latest and latest.moment == (time, within):
            return latest
        profiles = setups.written if self.moves else [*setups.written, *(profile for profile, _ in setups.moved)]
        written = {
            profile.input.path: value for profile in profiles if (value := profile.value(time, within)) is not None
        }
        numbers = [profile.number(axis.numbers, time, within) for profile, axis in setups.moved] if self.moves else []
        if not (latest and latest.numbers == numbers and latest.written == written):
            network = latest.network if latest and latest.written == written else edited(self.network, written, time)
            latest = self._latest = Instant(self, network, written, numbers)
        latest.moment = time, within
        return latest


class Instant:
    """A setup with one value of each profile. Those that are `written` are in its `network`."""

    def __init__(self, setup: Setup, network: Network, written: dict[str, Any], numbers: list[float]) -> None:
        self._setups, self._moves = setup.setups, setup.moves
        self.network, self.written, self.numbers = network, written, numbers
        self.moment = 0.0, 0.0  # the latest time that it stood for
        if self._moves and self._moves.reaches_stores:
            self.stores = stores_of(contents_of(network), self._segment.plan)
        else:
            self.stores = stores_of(contents_of(network)) if written else setup.stores

    @lazy
    def _segment(self) -> Segment:
        return self._moved(segment_of(self.network))

    def _moved(self, segment: Segment) -> Segment:
        if not self._moves:
            return segment
        spans = zip(self.numbers, self._setups.ranges, strict=True)
        positions = [(number - span.low) / (span.high - span.low or 1.0) for number, span in spans]
        return Segment(segment.control_loops, self._moves.parametric.applied(segment.plan, np.array([positions])))

    @lazy
    def contents(self) -> Contents:
        """The network with the values of all profiles written into it."""
        changes = {
            span.path: span.text(number) for span, number in zip(self._setups.ranges, self.numbers, strict=False)
        }
        return contents_of(edited(self.network, changes, self.moment[0]))

    def segment(self, values: Floats) -> Segment:
        """Return the plant with some values of its stores, ready to be solved.

        A level may also move a gauge pressure, and a pressure may condense a gas. So whenever a store passes the
        highest value that it has had, writing to the arrays is checked against `set` at a value higher still.
        """
        setups, stores = self._setups, self.stores
        checked = setups.checked_up_to
        if not setups.writes_stores and any(
            value > checked.get(store.name, -1.0) for store, value in zip(stores, values, strict=True)
        ):
            highs = [
                store.high if store.high < np.inf else 1.25 * value + 1.0
                for store, value in zip(stores, values, strict=True)
            ]
            checked |= {store.name: high for store, high in zip(stores, highs, strict=True)}
            setups.writes_stores = not self._can_write(np.array(highs))
        if setups.writes_stores:
            return self._moved(segment_of(edited(self.network, _as_changes(stores, values), self.moment[0])))
        return Segment(self._segment.control_loops, self._with_stores(self._segment, values))

    def _with_stores(self, segment: Segment, values: Floats) -> Any:
        return with_values(segment.plan, "nodes", [(store.row, store.field) for store in self.stores], values)

    def _can_write(self, values: Floats) -> bool:
        try:
            by_set = plan_of(contents_of(self.network.set(_as_changes(self.stores, values))))
        except InputError:
            return False
        unmoved = self._segment._replace(plan=plan_of(contents_of(self.network)))
        differences = options_for(self._with_stores(unmoved, values), [by_set])
        return differences is not None and all(move.column == "uses_gauge" for move in differences.moves[0])


def _as_changes(stores: Sequence[Store], values: Floats) -> dict[str, Any]:
    pairs = zip(stores, values.tolist(), strict=True)
    return {f"nodes.{store.name}.{store.field}": f"{value!r} {store.unit}" for store, value in pairs}
