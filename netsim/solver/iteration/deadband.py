"""Edges whose loss jumps as their flow turns round: a fixed pressure drop, or warm fluid lying above cold.

Within the jump the answer is no flow at all, which Newton's method would leap over for ever. So such an edge may
not cross zero within a pass. Once stopped it has three constraints: its law forward, its law backward, and no flow.

If a fixed drop that passes nothing is all that holds the pressure on one side, any value within the drop would fit.
Real equipment loses nothing at rest, so that is tried once, and given up if it makes anything flow.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from netsim.arrays import Floats, Indices, Mask, any_by, has_any, sum_by
from netsim.equipment.module import SHUT
from netsim.equipment.piping.pipe_flow import STILL_FLOW
from netsim.equipment.stream import Constraint, Stream
from netsim.solver.compile.system import Block
from netsim.solver.iteration.equations import FIRST_FLOOR, STOPPED, Offer
from netsim.solver.iteration.march import March

_REVERSALS = 3  # after which a sloping edge is suspected of such a jump
_LONGEST_CHAIN = 12
_UNTRIED, _RESTING, _GIVEN_UP = range(3)


def deadband_offers(march: March) -> tuple[list[Offer], Mask | None]:
    """Return the constraints that keep such edges from crossing zero, and the edges that wait a pass before they start.

    The guess keeps track of which are stopped.
    """
    system, guess, flow = march.system, march.guess, march.flow
    waiting = None
    if system.may_stick is None:
        return [], waiting
    layered = system.is_buoyant & (guess.reversals >= _REVERSALS)
    sticky = (system.has_threshold | layered) & system.may_stick
    if not has_any(sticky):
        return [], waiting
    stopped = sticky & (flow == 0)
    if has_any(stopped) or has_any(guess.rest):
        holding = stopped & ~layered & guess.was_stopped & (guess.active != STOPPED)
        guess.rest[holding & (guess.rest == _UNTRIED)] = _RESTING
        guess.rest[(guess.rest == _RESTING) & (flow != 0)] = _GIVEN_UP
        guess.active[guess.rest == _RESTING] = 0
        sticky &= guess.rest != _RESTING
        stopped &= sticky
        if not has_any(sticky):
            return [], waiting
    offers = []
    for slot, mask in ((FIRST_FLOOR, sticky & (flow > 0)), (STOPPED, sticky & (flow <= 0))):
        if len(edges := mask.nonzero()[0]):
            offers.append(Offer(slot, edges, Constraint(SHUT, -flow[edges], 0.0, 0.0, 1.0), False))
    guess.active[sticky & ~stopped] = 0
    if has_any(stopped):
        # The temperatures round an edge that has just stopped are still those of its flow, so it waits a pass.
        waiting = stopped & layered & ~guess.was_stopped
        ready = stopped & ~waiting
        for edges, law, backward in _starting_laws(march, ready, ready & layered):
            # Each time it comes back here it starts more gently, since its answer may be a trickle.
            gentleness = 16.0 ** np.clip((guess.reversals[edges] - _REVERSALS) * layered[edges], 0, 8)
            law = law._replace(by_enthalpy=0.0, curvature=law.curvature * gentleness)
            offers.append(Offer(0 if backward else FIRST_FLOOR, edges, law, backward))
        guess.active[stopped & ~guess.was_stopped] = STOPPED
    guess.was_stopped = stopped
    return offers, waiting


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
    for _ in range(_LONGEST_CHAIN if has_any(stagnant) else 0):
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
    return np.asarray(inlets)


def _blocks(march: March, chosen: Mask) -> Iterator[Block]:
    for block in march.system.blocks:
        if len(units := np.flatnonzero(chosen[block.rows])):
            yield block.take(units)


def _trickle(march: March, block: Block, inlets: Floats, backward: bool) -> tuple[Constraint, Floats]:
    ends = march.ends_of(block, np.full(len(march.flow), STILL_FLOW), np.full(len(march.flow), backward))
    fluid = block.fluid.at(inlets[block.rows, 1:])
    state = fluid.state(ends.inlet.state.pressure, inlets[block.rows, 0])
    response = block.module.respond(replace(ends, inlet=Stream(ends.inlet.mass_flow, state, fluid)))
    return response.caps[0], response.enthalpy
