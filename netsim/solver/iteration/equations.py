"""The constraints of all edges as linear equations, written from `from` to `to`, and the choice of the active ones.

An edge may have several upper limits on its flow (caps) and several lower ones (floors). Each has a numbered slot.
The active constraint is the tightest cap, unless a floor asks for more flow than that.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Floats, IndexMatrix, Indices, Mask, Matrix
from netsim.equipment.module import SHUT, Response
from netsim.equipment.stream import Constraint
from netsim.kernels.dispatch import kernel, law
from netsim.kernels.scalar_math import larger
from netsim.solver.compile.system import System

CAPS, FLOORS = 4, 3  # slots for each edge
SLOTS = CAPS + FLOORS
STOPPED, LAST_CAP, FIRST_FLOOR, LAST_FLOOR = 1, CAPS - 1, CAPS, SLOTS - 1
SWITCH = 1e-11  # how far another constraint must be broken to take over, relative to the subnetwork's scale
_FIELDS = 7  # of `Linear`


class Linear(NamedTuple):
    """value + by_source·Δπ_from − by_target·Δπ_to − resistance·Δṁ − by_partner·Δṁ_partner = 0."""

    value: Floats
    by_source: Floats
    by_target: Floats
    resistance: Floats
    curvature: Floats
    by_enthalpy: Floats  # of the inlet node
    by_partner: Floats


@law
def linear_of(table: Matrix) -> Linear:
    """Name the rows of a table of equations. Kernels are given the table, which is quicker to pass."""
    return Linear(table[0], table[1], table[2], table[3], table[4], table[5], table[6])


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


class Offer(NamedTuple):
    """A constraint for one slot of some edges, written along their flow."""

    slot: int
    edges: Indices
    constraint: Constraint
    backward: Mask | bool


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


def equations_from(system: System, offers: Sequence[Offer], flow: Floats, waiting: Mask) -> Equations:
    """Collect constraints, and add one of no flow for each way that is barred. Of two for a slot, the later holds.

    The first cap of a `waiting` edge is not offered in this pass.
    """
    count = sum([len(offer.edges) for offer in offers])
    table, places = np.zeros((_FIELDS, count + system.barred_ways + 1)), np.empty((3, count), dtype=np.intp)
    start = 0
    for slot, edges, constraint, backward in offers:
        span = slice(start, start := start + len(edges))
        for row, values in enumerate(constraint[1:]):
            if type(values) is not float or values:
                table[row, span] = values
        places[0, span], places[1, span], places[2, span] = edges, slot, backward
    return Equations(
        table, *_arranged(table, places, flow, system.idle, system.no_forward, system.no_backward, waiting)
    )


@kernel
def _arranged(
    table: Matrix, places: IndexMatrix, flow: Floats, idle: Mask, no_forward: Mask, no_backward: Mask, waiting: Mask
) -> tuple[Indices, IndexMatrix, Mask, Indices]:
    """`places` has the edge, the slot and the direction of each entry of the table that is filled in."""
    linear, count = linear_of(table), places.shape[1]
    edges, entries = np.empty(table.shape[1] - 1, dtype=np.intp), np.full((len(flow), SLOTS), -1)
    is_offered, is_switching = np.zeros(table.shape[1], dtype=np.bool_), np.zeros(len(flow), dtype=np.bool_)
    for entry in range(count):
        edge, slot = places[0, entry], places[1, entry]
        edges[entry], entries[edge, slot] = edge, entry
        is_switching[edge] |= slot > 0
        # No floor opens a way that is barred.
        is_offered[entry] = not ((slot >= FIRST_FLOOR and no_forward[edge]) or (slot == 0 and waiting[edge]))
        if places[2, entry]:
            linear.value[entry], linear.by_enthalpy[entry] = -linear.value[entry], -linear.by_enthalpy[entry]
            linear.by_source[entry], linear.by_target[entry] = linear.by_target[entry], linear.by_source[entry]
    switching, switching_count = np.empty(len(flow), dtype=np.intp), 0
    for edge in range(len(flow)):
        for slot, is_barred in ((LAST_FLOOR, no_backward[edge]), (LAST_CAP, no_forward[edge])):
            if is_barred:
                edges[count], entries[edge, slot], is_offered[count], is_switching[edge] = edge, count, True, True
                linear.value[count], linear.resistance[count] = 0.0 if idle[edge] else -flow[edge], 1.0
                count += 1
        if is_switching[edge]:
            switching[switching_count] = edge
            switching_count += 1
    return edges, entries, is_offered, switching[:switching_count]


@law
def active_entries(equations: Equations, active: Indices) -> Indices:
    """Return the entry of each edge's active constraint."""
    entries = np.empty(len(active), dtype=np.intp)
    for edge in range(len(active)):
        entries[edge] = equations.entries[edge, 0]
    for edge in equations.switching:
        entries[edge] = equations.entries[edge, active[edge]]
    return entries


@kernel
def active_table(equations: Equations, active: Indices) -> Matrix:
    """Return the table of each edge's active constraint."""
    table, entries = np.empty((_FIELDS, len(active))), active_entries(equations, active)
    for row in range(_FIELDS):
        for edge, entry in enumerate(entries):
            table[row, edge] = equations.table[row, entry]
    return table


def is_rigid(linear: Linear) -> Mask:
    """Return the equations that tie pressures alone, as a lossless valve's or a set point's does."""
    return np.asarray((linear.resistance == 0) & (linear.curvature == 0) & (linear.by_source + linear.by_target > 0))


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
