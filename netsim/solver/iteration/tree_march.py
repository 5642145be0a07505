"""Marching one generation of the graph at a time. On a tree with known demands this is the whole solution."""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices, Mask, Matrix, any_by, has_any
from netsim.equipment.module import Module, Response
from netsim.equipment.stream import BACKWARD, ENDS_ROWS, INLET_POTENTIAL, MASS_FLOW, OUTLET_POTENTIAL, RISE, Ends
from netsim.fluids.fluid import states_in
from netsim.fluids.point_state import STATE_FIELDS
from netsim.graphs import hops
from netsim.kernels.dispatch import unchecked_kernel
from netsim.solver.compile.system import Block, System
from netsim.solver.iteration.equations import CAPS, SLOTS, slotted, tightest_and_highest
from netsim.solver.iteration.march import Guess

# Each generation costs a call of every module in it, so deep networks go all at once from the start.
DEEPEST = 32


def forward(module: Module, ends: Ends) -> tuple[Ends, Response, Indices]:
    """Call a module on its inlet stream alone. Return the ends with the outlet that it makes, and its active slot."""
    slots = np.empty(len(ends.rise), dtype=np.intp)
    for _ in range(30):
        response, ends_table = module.respond(ends), ends.table.copy()
        table = np.zeros((2, SLOTS, len(slots)))
        for slot, constraint in slotted(response):
            table[0, slot], table[1, slot] = constraint.value, constraint.by_outlet
        has_moved = _reach_outlets(table[0], table[1], ends_table[OUTLET_POTENTIAL], slots)
        ends = Ends.of_table(ends_table, ends.backward, ends.inlet.fluid)
        if not (module.needs_outlet and has_moved):
            break
    return ends, response, slots


@unchecked_kernel
def _reach_outlets(values: Matrix, by_outlet: Matrix, potential: Floats, slots: Indices) -> bool:
    """Move the outlet potentials to meet the active constraints, and find their slots. Return whether any has moved.

    The tables have a row for each slot. A constraint that does not depend on the outlet is passed over.
    """
    changes, has_moved = np.empty(SLOTS), False
    for unit in range(len(potential)):
        is_defined = True
        for slot in range(SLOTS):
            changes[slot] = np.inf if slot < CAPS else -np.inf
            if by_outlet[slot, unit] > 0:
                changes[slot] = values[slot, unit] / by_outlet[slot, unit]
                is_defined &= changes[slot] == changes[slot]
        tightest, highest = tightest_and_highest(changes)
        is_on_floor = changes[highest] > changes[tightest] or np.isinf(changes[tightest])
        slots[unit] = highest if is_on_floor and np.isfinite(changes[highest]) else tightest
        change = changes[highest if is_on_floor else tightest]
        if not is_defined:
            potential[unit] = np.nan
        elif np.isfinite(change):
            potential[unit] += change
            has_moved |= abs(change) > 1e-13 * abs(potential[unit])
    return has_moved


class _Trees(NamedTuple):
    """The subnetworks that are shallow trees, with each edge pointing away from their one pressure boundary."""

    chosen: Mask  # of the subnetworks
    backward: Mask
    upstream: Indices
    downstream: Indices
    generation: Indices  # −1 outside those subnetworks
    from_tips: Indices  # their edges, with the latest generation first
    is_barred: Mask  # the edge passes nothing that way


class _Turn(NamedTuple):
    """The edges of one block in one generation."""

    block: Block
    inlets: Indices
    outlets: Indices
    backward: Mask
    blank: Matrix  # of `Ends.table`, with what does not depend on the streams


def _trees_of(system: System) -> _Trees:
    count = system.subnetwork_count
    chosen = system.layout.is_tree & ~any_by(system.subnetwork, system.boundary.follows_pressure, count)
    if not has_any(chosen[system.edge_subnetwork]):
        no_edges = np.zeros(0, dtype=np.intp)
        return _Trees(chosen, no_edges > 0, no_edges, no_edges, no_edges, no_edges, no_edges > 0)
    depth = hops(system.fixed & chosen[system.subnetwork], system.sources, system.targets, directed=False)
    chosen &= ~any_by(system.subnetwork, depth > DEEPEST, count)
    backward = depth[system.targets] < depth[system.sources]
    upstream = np.where(backward, system.targets, system.sources)
    downstream = np.where(backward, system.sources, system.targets)
    generation = np.where(chosen[system.edge_subnetwork], depth[upstream], -1).astype(np.intp)
    from_tips = np.argsort(-generation)[: np.count_nonzero(generation >= 0)]
    is_barred = np.where(backward, system.no_backward, system.no_forward)
    return _Trees(chosen, backward, upstream, downstream, generation, from_tips, is_barred)


def _turns_of(system: System, trees: _Trees, is_marched: Mask) -> list[_Turn]:
    turns = []
    for number, whole in enumerate(system.blocks):
        generations = np.where(is_marched, trees.generation, -1)[whole.rows]
        for generation in np.bincount(generations + 1)[1:].nonzero()[0].tolist():
            block = whole.take((generations == generation).nonzero()[0])
            inlets, outlets, backward = (
                trees.upstream[block.rows],
                trees.downstream[block.rows],
                trees.backward[block.rows],
            )
            blank = np.empty((ENDS_ROWS, len(inlets)))
            blank[RISE], blank[BACKWARD] = system.elevation[outlets] - system.elevation[inlets], backward
            turns.append((generation, number, _Turn(block, inlets, outlets, backward, blank)))
    return [turn for _, _, turn in sorted(turns, key=lambda entry: entry[:2])]


def march_trees(system: System, guess: Guess) -> Mask:
    """March the subnetworks that are shallow trees fed from their one pressure boundary, and return which those are."""
    if "trees" not in system.traits:
        system.traits["trees"] = _trees_of(system)
    trees: _Trees = system.traits["trees"]
    if not len(trees.from_tips):
        return trees.chosen
    drawn = system.offtake - system.boundary.injection
    if system.has_volume_flows:
        states = states_in(system.states(guess.potential, guess.enthalpy, guess.mass_fractions))
        drawn -= system.boundary.volume_injection / states.volume
    _add_up_branches(trees.from_tips, trees.upstream, trees.downstream, drawn)
    flow = drawn[trees.downstream]
    chosen = trees.chosen & ~any_by(system.edge_subnetwork, (flow < 0) | trees.is_barred, system.subnetwork_count)
    is_marched = chosen[system.edge_subnetwork]
    guess.flow = np.where(is_marched, np.where(trees.backward, -flow, flow), guess.flow)

    last_chosen, turns = system.traits.get("turns", (None, []))
    if chosen.tobytes() != last_chosen:
        turns = _turns_of(system, trees, is_marched)
        system.traits["turns"] = chosen.tobytes(), turns
    for block, inlets, outlets, backward, blank in turns:
        table, potential = blank.copy(), guess.potential[inlets]
        fluid = block.fluid.at(guess.mass_fractions[inlets]) if system.has_blends else block.fluid
        table[:STATE_FIELDS] = fluid.state_table(fluid.pressure(potential), guess.enthalpy[inlets])
        table[INLET_POTENTIAL : OUTLET_POTENTIAL + 1], table[MASS_FLOW] = potential, flow[block.rows]
        ends, response, guess.active[block.rows] = forward(block.module, Ends.of_table(table, backward, fluid))
        guess.potential[outlets], guess.enthalpy[outlets] = ends.outlet_potential, response.enthalpy
        if system.has_blends:
            guess.mass_fractions[outlets] = guess.mass_fractions[inlets]
        if response.drain:
            guess.mass_fractions[outlets, : len(block.fluid.mass_fractions)] = response.drain.remaining_mass_fractions
    return chosen


@unchecked_kernel
def _add_up_branches(edges: Indices, upstream: Indices, downstream: Indices, drawn: Floats) -> None:
    """Add what is drawn beyond each node to its own draw. The edges are in order from the tips to the root."""
    for edge in edges:
        drawn[upstream[edge]] += drawn[downstream[edge]]
