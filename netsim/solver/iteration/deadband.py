"""Edges whose loss jumps as their flow turns round: a fixed pressure drop, or warm fluid lying above cold.

Within the jump the answer is no flow at all, which Newton's method would leap over for ever. So such an edge may
not cross zero within a pass. Once stopped it has three constraints: its law forward, its law backward, and no flow.

If a fixed drop that passes nothing is all that holds the pressure on one side, any value within the drop would fit.
Real equipment loses nothing at rest, so that is tried once, and given up if it makes anything flow.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from netsim.arrays import Floats, Indices, Mask, any_by, sum_by
from netsim.equipment.module import SHUT
from netsim.equipment.piping.pipe_flow import STILL_FLOW
from netsim.equipment.stream import Constraint, Stream
from netsim.solver.compile.system import Block
from netsim.solver.iteration.equations import FIRST_FLOOR, LAST_CAP, LAST_FLOOR, STOPPED, Equations, slotted
from netsim.solver.iteration.march import March, ends_of

_REVERSALS = 3  # after which a sloping edge is suspected of such a jump
_LONGEST_CHAIN = 12
_UNTRIED, _RESTING, _GIVEN_UP = range(3)


def equations_of(march: March) -> Equations:
    """Collect the modules' constraints, and add the solver's own against reverse flow."""
    system, guess, flow = march.system, march.guess, march.flow
    layered = system.is_buoyant & (guess.reversals >= _REVERSALS)
    sticky = (system.has_threshold | layered) & ~system.no_backward & ~system.no_forward & ~system.idle
    if sticky.any():
        holding = sticky & ~layered & (flow == 0) & guess.was_stopped & (guess.active != STOPPED)
        guess.rest[holding & (guess.rest == _UNTRIED)] = _RESTING
        guess.rest[(guess.rest == _RESTING) & (flow != 0)] = _GIVEN_UP
        guess.active[guess.rest == _RESTING] = 0
        sticky &= guess.rest != _RESTING
    switching = system.no_backward | system.no_forward | sticky
    for block, (_, response) in zip(system.blocks, march.responses, strict=True):
        switching[block.rows] |= len(response.caps) + len(response.floors) > 1
    laws = Equations(switching, system.partners)
    for block, (_, response) in zip(system.blocks, march.responses, strict=True):
        for slot, constraint in slotted(response):
            laws.put(slot, block.rows, constraint, march.backward[block.rows])
    for slot, barred in ((LAST_FLOOR, system.no_backward), (LAST_CAP, system.no_forward)):
        if barred.any():
            laws.put(slot, np.flatnonzero(barred), _stop(np.where(system.idle, 0.0, guess.flow)[barred]))
    laws.present[FIRST_FLOOR:LAST_FLOOR, system.no_forward[laws.switching]] = False  # no floor opens a barred way
    if sticky.any():
        stopped = sticky & (flow == 0)
        for slot, mask in ((FIRST_FLOOR, sticky & (flow > 0)), (STOPPED, sticky & (flow <= 0))):
            laws.put(slot, np.flatnonzero(mask), _stop(flow[mask]))
        # The temperatures round an edge that has just stopped are still those of its flow, so it waits a pass.
        laws.waiting = stopped & layered & ~guess.was_stopped
        laws.present[0, laws.waiting[laws.switching]] = False
        ready = stopped & ~laws.waiting
        for rows, law, backward in _starting_laws(march, ready, ready & layered):
            # Each time it comes back here it starts more gently, since its answer may be a trickle.
            gentleness = 16.0 ** np.clip((guess.reversals[rows] - _REVERSALS) * layered[rows], 0, 8)
            law = law._replace(by_enthalpy=0.0, curvature=law.curvature * gentleness)
            laws.put(0 if backward else FIRST_FLOOR, rows, law, np.full(len(rows), backward))
        guess.active[sticky & ~stopped] = 0
        guess.active[stopped & ~guess.was_stopped] = STOPPED
        guess.was_stopped = stopped
    return laws


def _stop(flow: Floats) -> Constraint:
    return Constraint(SHUT, -flow, 0.0, 0.0, 1.0)


def _starting_laws(march: March, stopped: Mask, layered: Mask) -> Iterator[tuple[Indices, Constraint, bool]]:
    """Yield the laws of stopped edges for the least flow in each direction."""
    system = march.system
    inlets = _starting_inlets(
        march, any_by(system.edge_subnetwork, layered, system.subnetwork_count)[system.edge_subnetwork]
    )
    for block in _blocks(march, stopped):
        for backward in (False, True):
            yield block.rows, _trickle(march, block, inlets[int(backward)], backward)[0], backward


def _starting_inlets(march: March, chosen: Mask) -> Floats:
    """Return each edge's inlet for a trickle forward and backward: the enthalpy, and then a blend's mass fractions.

    In a chain of still edges, that is what the trickle would bring along the chain, not what stands there now.
    """
    system, count = march.system, len(march.inflow)
    starts = np.array([system.sources, system.targets])
    standing = inlets = np.column_stack([march.guess.enthalpy, march.guess.mass_fractions])[starts]
    still = chosen & (march.flow == 0) & ~system.idle
    usable = np.array([still, still & ~system.no_backward])
    stagnant = usable & ((march.inflow == 0) & ~march.seeds)[starts]
    blocks = list(_blocks(march, still))
    for _ in range(_LONGEST_CHAIN if stagnant.any() else 0):
        outlets = inlets * usable[..., None]
        for block in blocks:
            for side in range(1 if block.module.one_way else 2):
                outlets[side, block.rows, 0] = _trickle(march, block, inlets[side], bool(side))[1]
        # What could arrive at an edge's start, other than back through that edge itself.
        other_inlets = sum_by(starts[::-1].ravel(), usable.ravel() * 1.0, count)[starts] - usable[::-1]
        arriving = sum_by(starts[::-1].ravel(), np.vstack(outlets), count)[starts] - outlets[::-1]
        is_fed = (stagnant & (other_inlets > 0))[..., None]
        before, inlets = inlets, np.where(is_fed, arriving / np.maximum(other_inlets, 1)[..., None], standing)
        if np.allclose(inlets, before, rtol=0, atol=1e-6):
            break
    return inlets


def _blocks(march: March, chosen: Mask) -> Iterator[Block]:
    for block in march.system.blocks:
        if len(units := np.flatnonzero(chosen[block.rows])):
            yield block.take(units)


def _trickle(march: March, block: Block, inlets: Floats, backward: bool) -> tuple[Constraint, Floats]:
    flow, direction = np.full(len(block.rows), STILL_FLOW), np.full(len(block.rows), backward)
    ends = ends_of(march.system, block, march.state, march.guess, flow, direction)
    fluid = block.fluid.at(inlets[block.rows, 1:])
    state = fluid.state(ends.inlet.state.pressure, inlets[block.rows, 0])
    response = block.module.respond(replace(ends, inlet=Stream(flow, state, fluid)))
    return response.caps[0], response.enthalpy
