"""The constraints of all edges as linear equations, written from `from` to `to`, and the choice of the active ones.

An edge may have several upper limits on its flow (caps) and several lower ones (floors). Each has a numbered slot.
The active constraint is the tightest cap, unless a floor asks for more flow than that.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.equipment.module import Response
from netsim.equipment.stream import Constraint

CAPS, FLOORS = 4, 3  # slots for each edge
STOPPED, LAST_CAP, FIRST_FLOOR, LAST_FLOOR = 1, CAPS - 1, CAPS, CAPS + FLOORS - 1
_ABSENT = np.array([np.inf] * CAPS + [-np.inf] * FLOORS)[:, None]
_SWITCH = 1e-11  # how far another constraint must be broken to take over, relative to the subnetwork's scale


class Linear(NamedTuple):
    """value + by_source·Δπ_from − by_target·Δπ_to − resistance·Δṁ − by_partner·Δṁ_partner = 0."""

    value: Floats
    by_source: Floats
    by_target: Floats
    resistance: Floats
    curvature: Floats
    by_enthalpy: Floats  # of the inlet node
    by_partner: Floats


def is_rigid(law: Linear) -> Mask:
    """Return the laws that tie pressures alone, as a lossless valve's or a set point's does."""
    return np.asarray((law.resistance == 0) & (law.curvature == 0) & (law.by_source + law.by_target > 0))


@dataclass(frozen=True, slots=True)
class Scales:
    """Typical sizes, for each edge or node, from its own subnetwork alone."""

    potential: Floats
    flow: Floats

    def take(self, rows: Indices) -> "Scales":
        return Scales(self.potential[rows], self.flow[rows])


def slotted(response: Response) -> list[tuple[int, Constraint]]:
    """Return the caps and floors of a response, each with its slot."""
    return [*enumerate(response.caps), *enumerate(response.floors, start=CAPS)]


class Equations:
    """Most edges have one constraint. Those in `switching` have a slot for each cap and floor."""

    def __init__(self, switching: Mask, partners: Indices) -> None:
        count, self._partners = len(switching), partners
        self.first = np.zeros((len(Linear._fields), count))
        self.switching = np.flatnonzero(switching)
        self._place = np.cumsum(switching) - 1
        self._is_switching = switching
        self.waiting = np.zeros(count, dtype=bool)  # edges that are held for now, whatever their laws would say
        self.slots = np.zeros((len(Linear._fields), CAPS + FLOORS, len(self.switching)))
        self.present = np.zeros((CAPS + FLOORS, len(self.switching)), dtype=bool)

    def put(self, slot: int, rows: Indices, constraint: Constraint, backward: Mask | None = None) -> None:
        """Store a constraint. That of an edge whose flow runs `backward` is turned to read from `from` to `to`."""
        table = np.empty((len(Linear._fields), len(rows)))
        for index, item in enumerate(constraint[1:]):
            table[index] = item
        if backward is not None and backward.any():
            sign = 1.0 - 2.0 * backward
            table[0] *= sign
            table[5] *= sign
            table[1:3] = np.where(backward, table[2:0:-1], table[1:3])
        if slot == 0:
            self.first[:, rows] = table
        if len(self.switching):
            is_switching = self._is_switching[rows]
            places = self._place[rows[is_switching]]
            self.slots[:, slot, places] = table[:, is_switching]
            self.present[slot, places] = True

    def add_to_first(self, rows: Indices, value: Floats, resistance: Floats) -> None:
        """Change the first cap of some of the switching edges."""
        for first, places in ((Linear(*self.first), rows), (Linear(*self.slots[:, 0]), self._place[rows])):
            first.value[places] += value
            first.resistance[places] += resistance

    def adjust(self, change: Any) -> None:
        """Let `change(linear, rows)` alter every constraint in place."""
        change(Linear(*self.first), slice(None))
        if len(self.switching):
            change(Linear(*self.slots), self.switching)

    def active(self, slots: Indices) -> Linear:
        """Return the constraint in the given slot of each edge."""
        if not len(self.switching):
            return Linear(*self.first)
        table = self.first.copy()
        table[:, self.switching] = self.slots[:, slots[self.switching], np.arange(len(self.switching))]
        return Linear(*table)

    def measured(
        self,
        scales: Scales,
        steps: tuple[Floats, Floats, Floats] | None = None,
        drifts: tuple[Floats, Floats] | None = None,
    ) -> Floats:
        """Return each slot's value on a common scale: now, or after steps of source, target and flow, and drifts."""
        laws, rows = Linear(*self.slots), self.switching
        value = laws.value
        if steps:
            value = value + laws.by_source * steps[0][rows] - laws.by_target * steps[1][rows]
            value -= laws.resistance * steps[2][rows] + laws.by_partner * steps[2][self._partners[rows]]
        if drifts and (drifts[0].any() or drifts[1].any()):
            source, target = drifts[0][rows], drifts[1][rows]
            # A law between two pressures that drift together stays as it is, even if it is one of their ratio.
            is_carried = (source == target) & (laws.by_source > 0) & (laws.by_target > 0)
            value = value + np.where(is_carried, 0.0, laws.by_source * source - laws.by_target * target)
        flow = 100 * scales.flow[rows]  # a step's flows carry more rounding than its pressures
        by_pressure = np.maximum(laws.by_source, laws.by_target) * scales.potential[rows]
        value = value / (
            np.where(by_pressure > 0, by_pressure, (laws.resistance + np.abs(laws.by_partner)) * flow) + 1e-300
        )
        return np.where(self.present, value, _ABSENT)

    def chosen(self, slots: Indices, values: Floats) -> Indices:
        """Return the slot that should be active for each edge, given that its present constraint is met."""
        present_slot, edges = slots[self.switching], np.arange(len(self.switching))
        values = values.copy()
        values[present_slot, edges] = 0.0
        tightest, highest = values[:CAPS].argmin(axis=0), CAPS + values[CAPS:].argmax(axis=0)
        cap, floor = values[tightest, edges], values[highest, edges]
        to_cap = np.where(present_slot < CAPS, cap < -_SWITCH, cap > _SWITCH)
        chosen = slots.copy()
        chosen[self.switching] = np.where(
            (floor > _SWITCH) & (floor > cap), highest, np.where(to_cap, tightest, present_slot)
        )
        return chosen

    def natural(self, slots: Indices, values: Floats) -> Indices:
        """Return the slots whose value is the edge's: the highest floor or the tightest cap, whichever is more."""
        caps, floors, chosen = values[:CAPS], values[CAPS:], slots.copy()
        chosen[self.switching] = np.where(
            floors.max(axis=0) > caps.min(axis=0), CAPS + floors.argmax(axis=0), caps.argmin(axis=0)
        )
        return chosen

    def first_change(self, slots: Indices, start: Floats, end: Floats) -> tuple[Floats, Indices]:
        """For each switching edge, return how far from `start` to `end` another slot takes over, and which."""
        present_slot, edges = slots[self.switching], np.arange(len(self.switching))
        before, after = start - start[present_slot, edges], end - end[present_slot, edges]
        when = np.clip(np.nan_to_num(before / (before - after)), 0.0, 1.0)
        is_cap = (np.arange(CAPS + FLOORS) < CAPS)[:, None]
        passing = np.where(is_cap, (after < -_SWITCH) & (present_slot < CAPS), after > _SWITCH)
        times = np.where(passing, when, np.inf)
        # A floor only gives way to the caps once the last of them is above it.
        rising = np.where(self.present[:CAPS], np.where(before[:CAPS] < 0, when[:CAPS], -before[:CAPS]), -np.inf)
        released = (present_slot >= CAPS) & (after[:CAPS] > _SWITCH).all(axis=0)
        times[rising.argmax(axis=0)[released], edges[released]] = np.maximum(rising.max(axis=0)[released], 0.0)
        return times.min(axis=0), times.argmin(axis=0)
