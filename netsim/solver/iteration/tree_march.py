"""Marching one generation of the graph at a time. On a tree with known demands this is the whole solution."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from netsim.arrays import Floats, Indices, Mask, any_by, hops, max_by, sum_by
from netsim.equipment.module import Module, Response
from netsim.equipment.stream import Constraint, Ends, Stream
from netsim.solver.compile.system import System
from netsim.solver.iteration.equations import CAPS
from netsim.solver.iteration.march import Guess

# Each generation costs a call of every module in it, so deep networks go all at once from the start.
DEEPEST = 32


def forward(module: Module, ends: Ends) -> tuple[Ends, Response, Indices]:
    """Call a module on its inlet stream alone. Return the ends with the outlet that it makes, and its active slot."""
    for _ in range(30):
        response = module.respond(ends)
        caps, floors = _outlet_changes(response.caps, ends, np.inf), _outlet_changes(response.floors, ends, -np.inf)
        tightest, highest = caps.min(axis=0), floors.max(axis=0)
        on_floor = (highest > tightest) | np.isinf(tightest)
        change = np.nan_to_num(np.where(on_floor, highest, tightest), nan=np.nan, posinf=0.0, neginf=0.0)
        slots = np.where(on_floor & np.isfinite(highest), CAPS + floors.argmax(axis=0), caps.argmin(axis=0))
        ends = replace(ends, outlet_potential=ends.outlet_potential + change)
        if not module.needs_outlet or not np.any(np.abs(change) > 1e-13 * np.abs(ends.outlet_potential)):
            break
    return ends, response, slots


def _outlet_changes(constraints: Sequence[Constraint], ends: Ends, absent: float) -> Floats:
    """Return the change of the outlet potential that would meet each constraint."""
    changes = np.full((max(len(constraints), 1), len(ends.rise)), absent)
    for row, constraint in zip(changes, constraints, strict=False):
        np.divide(constraint.value, constraint.by_outlet, out=row, where=np.asarray(constraint.by_outlet) > 0)
    return changes


def march_trees(system: System, guess: Guess) -> Mask:
    """March the subnetworks that are shallow trees fed from their one pressure boundary, and return which those are."""
    subnetwork_count, count = system.subnetwork_count, len(system.nodes)
    chosen: Mask = ~system.has_loops & (np.bincount(system.subnetwork[system.fixed], minlength=subnetwork_count) == 1)
    if not chosen.any() or not len(system.edges):
        return chosen
    chosen &= ~any_by(system.subnetwork, system.boundary.follows_pressure, subnetwork_count)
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
            / system.states(guess.potential, guess.enthalpy, guess.mass_fractions).volume
        )
    for level in range(generation.max(), -1, -1):
        rows = np.flatnonzero(generation == level)
        drawn += sum_by(upstream[rows], drawn[downstream[rows]], count)
    flow = drawn[downstream]
    chosen &= ~any_by(
        system.edge_subnetwork, (flow < 0) | np.where(backward, system.no_backward, system.no_forward), subnetwork_count
    )
    generation[~chosen[system.edge_subnetwork]] = -1
    guess.flow = np.where(generation >= 0, np.where(backward, -flow, flow), guess.flow)

    for level in range(generation.max() + 1):
        for full_block in system.blocks:
            units = np.flatnonzero(generation[full_block.rows] == level)
            if not len(units):
                continue
            block = full_block if len(units) == len(full_block.rows) else full_block.take(units)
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
