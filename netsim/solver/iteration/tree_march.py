"""Marching one generation of the graph at a time. On a tree with known demands this is the whole solution."""

import numpy as np

from netsim.arrays import Floats, Indices, Mask, Matrix, any_by, has_any, max_by
from netsim.equipment.module import Module, Response
from netsim.equipment.stream import Ends, Stream
from netsim.fluids.fluid import states_in
from netsim.graphs import hops
from netsim.kernels.dispatch import kernel
from netsim.solver.compile.system import System
from netsim.solver.iteration.equations import CAPS, SLOTS, slotted, tightest_and_highest
from netsim.solver.iteration.march import Guess

# Each generation costs a call of every module in it, so deep networks go all at once from the start.
DEEPEST = 32


def forward(module: Module, ends: Ends) -> tuple[Ends, Response, Indices]:
    """Call a module on its inlet stream alone. Return the ends with the outlet that it makes, and its active slot."""
    for _ in range(30):
        response = module.respond(ends)
        table = np.zeros((2, SLOTS, len(ends.rise)))
        for slot, constraint in slotted(response):
            table[0, slot], table[1, slot] = constraint.value, constraint.by_outlet
        outlet_potential, slots, has_moved = _outlet_reached(table[0], table[1], ends.outlet_potential)
        ends = Ends(ends.inlet, ends.inlet_potential, outlet_potential, ends.rise, ends.backward)
        if not (module.needs_outlet and has_moved):
            break
    return ends, response, slots


@kernel
def _outlet_reached(values: Matrix, by_outlet: Matrix, potential: Floats) -> tuple[Floats, Indices, bool]:
    """Return the outlet potentials that meet the active constraints, their slots, and whether any potential has moved.

    The tables have a row for each slot. A constraint that does not depend on the outlet is passed over.
    """
    reached, slots, has_moved = potential.copy(), np.zeros(len(potential), dtype=np.intp), False
    changes = np.empty(SLOTS)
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
            reached[unit] = np.nan
        elif np.isfinite(change):
            reached[unit] += change
            has_moved |= abs(change) > 1e-13 * abs(reached[unit])
    return reached, slots, has_moved


def march_trees(system: System, guess: Guess) -> Mask:
    """March the subnetworks that are shallow trees fed from their one pressure boundary, and return which those are."""
    subnetwork_count = system.subnetwork_count
    chosen = system.layout.is_tree.copy()
    if system.outflows:
        chosen &= ~any_by(system.subnetwork, system.boundary.follows_pressure, subnetwork_count)
    if not has_any(chosen[system.edge_subnetwork]):
        return chosen
    depth = hops(system.fixed & chosen[system.subnetwork], system.sources, system.targets, directed=False)
    chosen &= max_by(system.subnetwork, depth, subnetwork_count) <= DEEPEST
    backward = depth[system.targets] < depth[system.sources]
    upstream = np.where(backward, system.targets, system.sources)
    downstream = np.where(backward, system.sources, system.targets)
    generation = np.where(chosen[system.edge_subnetwork], depth[upstream], -1).astype(np.intp)

    drawn = system.offtake - system.boundary.injection
    if system.boundary.volume_injection.any():
        drawn -= (
            system.boundary.volume_injection
            / states_in(system.states(guess.potential, guess.enthalpy, guess.mass_fractions)).volume
        )
    _add_up_branches(np.argsort(-generation)[: np.count_nonzero(generation >= 0)], upstream, downstream, drawn)
    flow = drawn[downstream]
    chosen &= ~any_by(
        system.edge_subnetwork, (flow < 0) | np.where(backward, system.no_backward, system.no_forward), subnetwork_count
    )
    generation[~chosen[system.edge_subnetwork]] = -1
    guess.flow = np.where(generation >= 0, np.where(backward, -flow, flow), guess.flow)

    generations = [generation[block.rows] for block in system.blocks]
    turns = sorted((level, number) for number, levels in enumerate(generations) for level in np.unique(levels).tolist())
    for level, number in turns:
        if level >= 0:
            block = system.blocks[number].take(np.flatnonzero(generations[number] == level))
            inlets, outlets = upstream[block.rows], downstream[block.rows]
            potential, fluid = guess.potential[inlets], block.fluid.at(guess.mass_fractions[inlets])
            inlet = Stream(flow[block.rows], fluid.state(fluid.pressure(potential), guess.enthalpy[inlets]), fluid)
            rise = system.elevation[outlets] - system.elevation[inlets]
            ends, response, slots = forward(block.module, Ends(inlet, potential, potential, rise, backward[block.rows]))
            guess.potential[outlets], guess.enthalpy[outlets] = ends.outlet_potential, response.enthalpy
            guess.active[block.rows], guess.mass_fractions[outlets] = slots, guess.mass_fractions[inlets]
            if response.drain:
                guess.mass_fractions[outlets, : len(block.fluid.mass_fractions)] = (
                    response.drain.remaining_mass_fractions
                )
    return chosen


@kernel
def _add_up_branches(edges: Indices, upstream: Indices, downstream: Indices, drawn: Floats) -> None:
    """Add what is drawn beyond each node to its own draw. The edges are in order from the tips to the root."""
    for edge in edges:
        drawn[upstream[edge]] += drawn[downstream[edge]]
