"""The modules' conditions for all edges, written from `from` to `to`, and which of them rules each edge."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask
from netsim.equipment.stream import Condition

CAPS, FLOORS = 3, 3  # slots for each edge
STOPPED, FIRST_FLOOR, LAST_FLOOR = 1, CAPS, CAPS + FLOORS - 1
_SWITCH = 1e-11  # how far another condition must be broken to take over, relative to the part's scale


class Linear(NamedTuple):
    """value + by_source·Δπ_from − by_target·Δπ_to − resistance·Δṁ = 0."""

    value: Floats
    by_source: Floats
    by_target: Floats
    resistance: Floats
    curvature: Floats
    by_enthalpy: Floats  # of the inlet node


@dataclass(frozen=True, slots=True)
class Scales:
    """Typical sizes, for each edge or node, from its own part alone."""

    potential: Floats
    flow: Floats

    def take(self, rows: Indices) -> "Scales":
        return Scales(self.potential[rows], self.flow[rows])


class Laws:
    """Most edges have one law. Those in `switching` have a slot for each cap and floor."""

    def __init__(self, count: int, switching: Mask) -> None:
        self.first = np.zeros((len(Linear._fields), count))
        self.switching = np.flatnonzero(switching)
        self._place = np.cumsum(switching) - 1
        self._is_switching = switching
        self.slots = np.zeros((len(Linear._fields), CAPS + FLOORS, len(self.switching)))
        self.present = np.zeros((CAPS + FLOORS, len(self.switching)), dtype=bool)

    def put(self, slot: int, rows: Indices, condition: Condition, backward: Mask | None = None) -> None:
        table = np.empty((len(Linear._fields), len(rows)))
        for index, item in enumerate(condition[1:]):
            table[index] = item
        if backward is not None and backward.any():
            sign = 1.0 - 2.0 * backward
            table[0] *= sign
            table[5] *= sign
            table[1:3] = np.where(backward, table[2:0:-1], table[1:3])
        if slot == 0:
            self.first[:, rows] = table
        if len(self.switching):
            own = self._is_switching[rows]
            places = self._place[rows[own]]
            self.slots[:, slot, places] = table[:, own]
            self.present[slot, places] = True

    def adjust(self, change: Any) -> None:
        """Let `change(linear, rows)` alter every condition in place."""
        change(Linear(*self.first), slice(None))
        if len(self.switching):
            change(Linear(*self.slots), self.switching)

    def ruling(self, slots: Indices) -> Linear:
        if not len(self.switching):
            return Linear(*self.first)
        table = self.first.copy()
        table[:, self.switching] = self.slots[:, slots[self.switching], np.arange(len(self.switching))]
        return Linear(*table)

    def chosen(self, slots: Indices, scales: Scales, steps: tuple[Floats, Floats, Floats] | None = None) -> Indices:
        """Return the slot that should rule each edge: now, or after steps of the source, the target and the flow."""
        rows = self.switching
        if not len(rows):
            return slots
        laws, each = Linear(*self.slots), np.arange(len(rows))
        value = laws.value
        if steps:
            value = value + laws.by_source * steps[0][rows] - laws.by_target * steps[1][rows]
            value -= laws.resistance * steps[2][rows]
        by_pressure = (laws.by_source + laws.by_target) * scales.potential[rows]
        value = value / (np.where(by_pressure > 0, by_pressure, laws.resistance * scales.flow[rows]) + 1e-300)
        value[slots[rows], each] = 0.0  # the ruling condition is met, or will be
        tightest = np.where(self.present[:CAPS], value[:CAPS], np.inf).argmin(axis=0)
        floors = np.where(self.present[CAPS:], value[CAPS:], -np.inf)
        best = np.where(floors.max(axis=0) > value[tightest, each], CAPS + floors.argmax(axis=0), tightest)
        chosen = slots.copy()
        chosen[rows] = np.where(np.abs(value[best, each]) > _SWITCH, best, slots[rows])
        return chosen
