"""The constraints of all edges as linear equations, written from `from` to `to`, and the choice of the active ones.

An edge may have several upper limits on its flow (caps) and several lower ones (floors). Each has a numbered slot.
The active constraint is the tightest cap, unless a floor asks for more flow than that.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats, IndexMatrix, Indices, Mask, Matrix
from netsim.equipment.module import SHUT, Response
from netsim.equipment.stream import Constraint
from netsim.kernels.dispatch import kernel, law
from netsim.kernels.scalar_math import larger
from netsim.kernels.tables import row_reader
from netsim.solver.compile.system import System
from netsim.solver.iteration.coupling import Responses

CAPS, FLOORS = 4, 3  # slots for each edge
SLOTS = CAPS + FLOORS
STOPPED, LAST_CAP, FIRST_FLOOR, LAST_FLOOR = 1, CAPS - 1, CAPS, SLOTS - 1
SWITCH = 1e-11  # how far another constraint must be broken to take over, relative to the subnetwork's scale
AS_WRITTEN, TURNED, ALONG_THE_FLOW, NO_FLOW = range(4)  # how an entry of the table is written down


class Linear(NamedTuple):
    """value + by_source·Δπ_from − by_target·Δπ_to − resistance·Δṁ − by_partner·Δṁ_partner = 0."""

    value: Floats
    by_source: Floats
    by_target: Floats
    resistance: Floats
    curvature: Floats
    by_enthalpy: Floats  # of the inlet node
    by_partner: Floats


linear_of = row_reader(Linear)


class Scales(NamedTuple):
    """The typical sizes in each subnetwork."""

    potential: Floats
    flow: Floats


class Equations(NamedTuple):
    """Every constraint of every edge. Most edges have one, and those in `switching` have several."""

    table: Matrix  # of `Linear`, with an entry for each constraint. The last is blank, for a slot that is empty.
    edges: Indices  # the edge of each entry but the last
    entries: IndexMatrix  # for each edge and slot, its entry, or -1
    is_offered: Mask  # for each entry, whether it may become active
    switching: Indices
    origins: Indices  # for each entry but the last, such as `ALONG_THE_FLOW`


class Offer(NamedTuple):
    """A constraint for one slot of some edges, besides those of their modules."""

    slot: int
    edges: Indices
    constraint: Constraint
    backward: bool  # it is written from `to` to `from`


def slotted(response: Response) -> list[tuple[int, Constraint]]:
    """Return the caps and floors of a response, each with its slot."""
    return [*enumerate(response.caps), *enumerate(response.floors, start=CAPS)]


def state_names(response: Response, slots: Indices) -> Any:
    """Return the name of each unit's state, given the slot of its active constraint."""
    by_slot = [response.caps[0].state] * SLOTS
    for slot, constraint in slotted(response):
        by_slot[slot] = constraint.state
    by_slot[LAST_CAP] = by_slot[LAST_FLOOR] = SHUT
    return np.array(by_slot, dtype=object)[slots]


class Collector:
    """Copies constraints into the table of equations. Its arrangement is kept while the same ones are offered."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._key: Any = None

    def collected(self, responses: Responses, offers: Sequence[Offer], waiting: Mask | None) -> Equations:
        """Return the modules' constraints, the further `offers`, and one of no flow for each way that is barred.

        Of two for a slot, the later holds. The first cap of a `waiting` edge is not offered in this pass.
        """
        constraints: list[Constraint] = []
        key: list[Any] = []
        for _, response in responses:
            constraints += response.caps
            key.append(len(constraints))
            constraints += response.floors
            key.append(len(constraints))
        for slot, edges, constraint, backward in offers:
            constraints.append(constraint)
            key.append((slot, edges.tobytes(), backward))
        if waiting is not None:
            key.append(waiting.tobytes())
        if key != self._key:
            self._key = key
            self._arrange(responses, offers, waiting)
        for part, constraint in zip(self._parts, constraints, strict=True):
            _, part[0], part[1], part[2], part[3], part[4], part[5], part[6] = constraint
        return self._equations

    def _arrange(self, responses: Responses, offers: Sequence[Offer], waiting: Mask | None) -> None:
        system = self._system
        last_key, arrangement, starts = system.traits.get("arrangement", (None, None, None))
        if self._key != last_key:
            places = [
                (block.rows, slot, ALONG_THE_FLOW)
                for block, (_, response) in zip(system.blocks, responses, strict=True)
                for slot, _ in slotted(response)
            ]
            places += [(edges, slot, TURNED if backward else AS_WRITTEN) for slot, edges, _, backward in offers]
            starts = [0, *accumulate(len(edges) for edges, _, _ in places)]
            table = np.empty((3, starts[-1]), dtype=np.intp)
            for place, (start, stop) in zip(places, pairwise(starts), strict=True):
                table[0, start:stop], table[1, start:stop], table[2, start:stop] = place
            waiting = np.zeros(len(system.edges), dtype=bool) if waiting is None else waiting
            arrangement = _arranged(table, system.no_forward, system.no_backward, waiting)
            system.traits["arrangement"] = self._key, arrangement, starts
        terms = np.empty((len(Linear._fields), len(arrangement[0]) + 1))
        terms[:, -1] = 0.0
        self._equations = Equations(terms, *arrangement)
        self._parts = [terms[:, start:stop] for start, stop in pairwise(starts)]


@kernel
def _arranged(
    places: IndexMatrix, no_forward: Mask, no_backward: Mask, waiting: Mask
) -> tuple[Indices, IndexMatrix, Mask, Indices, Indices]:
    """`places` has the edge, the slot and the origin of each constraint. Return the last fields of `Equations`."""
    count = total = places.shape[1]
    for edge in range(len(waiting)):
        total += int(no_forward[edge]) + int(no_backward[edge])
    edges, origins, entries = (
        np.empty(total, dtype=np.intp),
        np.full(total, NO_FLOW),
        np.full((len(waiting), SLOTS), -1),
    )
    is_offered, is_switching = np.zeros(total + 1, dtype=np.bool_), np.zeros(len(waiting), dtype=np.bool_)
    for entry in range(count):
        edge, slot = places[0, entry], places[1, entry]
        edges[entry], origins[entry], entries[edge, slot] = edge, places[2, entry], entry
        is_switching[edge] |= slot > 0
        # No floor opens a way that is barred.
        is_offered[entry] = not ((slot >= FIRST_FLOOR and no_forward[edge]) or (slot == 0 and waiting[edge]))
    switching, switching_count = np.empty(len(waiting), dtype=np.intp), 0
    for edge in range(len(waiting)):
        for slot, is_barred in ((LAST_FLOOR, no_backward[edge]), (LAST_CAP, no_forward[edge])):
            if is_barred:
                edges[count], entries[edge, slot], is_offered[count], is_switching[edge] = edge, count, True, True
                count += 1
        if is_switching[edge]:
            switching[switching_count] = edge
            switching_count += 1
    return edges, entries, is_offered, switching[:switching_count], origins


@law
def choose_entries(equations: Equations, active: Indices, chosen: Indices) -> None:
    """Bring the entry of each switching edge's active constraint up to date."""
    for edge in equations.switching:
        chosen[edge] = equations.entries[edge, active[edge]]


@law
def is_rigid(linear: Linear, entry: int) -> bool:
    """Return whether an equation ties pressures alone, as a lossless valve's or a set point's does."""
    has_no_loss = linear.resistance[entry] == 0 and linear.curvature[entry] == 0
    return bool(has_no_loss and linear.by_source[entry] + linear.by_target[entry] > 0)


class Shift(NamedTuple):
    """How an edge's surroundings are taken to change, when its constraints are compared."""

    source: float  # the step of the potential there
    target: float
    flow: float
    partner_flow: float
    source_drift: float  # of a floating zone; see `zones.drift`
    target_drift: float


@law
def measure_slots(
    equations: Equations, edge: int, shift: Shift, potential_scale: float, flow_scale: float, values: Floats
) -> None:
    """Put the value of each of an edge's slots into `values`, after a shift, and on a common scale."""
    linear = linear_of(equations.table)
    for slot in range(SLOTS):
        entry = equations.entries[edge, slot]
        if not equations.is_offered[entry]:
            values[slot] = np.inf if slot < CAPS else -np.inf
            continue
        by_source, by_target = linear.by_source[entry], linear.by_target[entry]
        value = linear.value[entry] + by_source * shift.source - by_target * shift.target
        value -= linear.resistance[entry] * shift.flow + linear.by_partner[entry] * shift.partner_flow
        # A law between two pressures that drift together stays as it is, even if it is one of their ratio.
        if not (shift.source_drift == shift.target_drift and by_source > 0 and by_target > 0):
            value += by_source * shift.source_drift - by_target * shift.target_drift
        scale = larger(by_source, by_target) * potential_scale
        if not scale > 0:  # a step's flows carry more rounding than its pressures
            scale = (linear.resistance[entry] + abs(linear.by_partner[entry])) * 100 * flow_scale
        values[slot] = value / (scale + 1e-300)


@law
def tightest_and_highest(values: Floats) -> tuple[int, int]:
    """Return the slots of the tightest cap and of the highest floor."""
    tightest, highest = 0, FIRST_FLOOR
    for slot in range(1, CAPS):
        if values[slot] < values[tightest]:
            tightest = slot
    for slot in range(FIRST_FLOOR + 1, SLOTS):
        if values[slot] > values[highest]:
            highest = slot
    return tightest, highest


@law
def chosen_slot(values: Floats, active: int) -> int:
    """Return the slot that should be active, given that the present one is met."""
    present_value, values[active] = values[active], 0.0
    tightest, highest = tightest_and_highest(values)
    cap, floor = values[tightest], values[highest]
    values[active] = present_value
    if floor > SWITCH and floor > cap:
        return highest
    return tightest if (cap < -SWITCH if active < CAPS else cap > SWITCH) else active
