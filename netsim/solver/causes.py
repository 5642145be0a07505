"""Why a part has no solution: the element where it first goes wrong, and what that element could do."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from netsim.arrays import Floats, Indices, Mask, any_by, first_by, max_by, reachable
from netsim.equipment.stream import Ends, Stream
from netsim.errors import listing
from netsim.fluids.fluid import Fluid
from netsim.solver.generations import forward
from netsim.solver.iterate import MOST_PASSES, Ending, Iterated, Pass
from netsim.solver.notes import Note, Writer
from netsim.solver.points import Points
from netsim.solver.system import Block
from netsim.units import kinds
from netsim.units.display import Display

_MOST_NAMED = 5


def anchored(last: Pass, without: Mask | None = None) -> Mask:
    """Return the nodes whose pressure is tied to a boundary, perhaps without some edges."""
    system, usable = last.system, True if without is None else ~without
    pushed, held_back = (last.law.by_source > 0) & usable, (last.law.by_target > 0) & usable
    starts = np.concatenate([system.targets[pushed], system.sources[held_back]])
    return reachable(system.fixed, starts, np.concatenate([system.sources[pushed], system.targets[held_back]]))


def unfinished(iterated: Iterated) -> Iterator[Note]:
    """Name an element of each part that did not converge."""
    last, endings = iterated.last, iterated.endings
    system, march, residuals = last.system, last.march, last.residuals
    if (endings == Ending.CONVERGED).all():
        return

    def worst_edges(ending: Ending, badness: Floats) -> Indices:
        badness = np.nan_to_num(badness, nan=1e300)
        highest = max_by(system.edge_part, badness, system.part_count)[system.edge_part]
        rows = first_by(
            system.edge_part, (badness >= highest) & (endings == ending)[system.edge_part], system.part_count
        )
        return rows[rows >= 0]

    rushing = march.magnitude > 0.01 * last.scales.flow[system.edge_part]
    unbounded = worst_edges(Ending.UNBOUNDED, march.magnitude)

    def no_resistance(index: int, write: Writer) -> str:
        path = system.edges[rushing & (system.edge_part == system.edge_part[unbounded[index]])]
        return (
            f"too many conditions: nothing resists the flow through {listing(write.name('edges', row) for row in path)}, "
            "yet the pressures that are set there differ; add a pipe or a valve's kv, or free one of the pressures"
        )

    yield Note("edges", system.edges[unbounded], "error", "no_resistance", no_resistance)

    in_loop = last.mixing.trapped[march.downstream]
    hottest = worst_edges(Ending.TRAPPED_HEAT, in_loop * (1 + np.abs(march.gathered("heat") + march.gathered("work"))))
    gathering = last.mixing.trapped_heat()[system.edge_part[hottest]]

    def trapped(index: int, write: Writer) -> str:
        return (
            f"its closed loop {'gains' if gathering[index] > 0 else 'loses'} {write(abs(gathering[index]), kinds.HEAT)} "
            "with nothing to make up for it, so no temperature is steady; give a pipe heat_transfer, or add a tank, "
            "a cooler, or a heater with an outlet_temperature"
        )

    yield Note("edges", system.edges[hottest], "error", "no_heat_balance", trapped)

    stateless = ~np.isfinite(march.state.volume * march.state.viscosity) & (endings == Ending.NO_STATE)[system.part]
    nodes = first_by(
        system.part,
        stateless
        | (endings == Ending.NO_STATE)[system.part] & ~any_by(system.part, stateless, system.part_count)[system.part],
        system.part_count,
    )
    message = "no solution was found: on the way, the fluid model had no state at or near this node"
    yield Note("nodes", system.nodes[nodes[nodes >= 0]], "error", "not_converged", lambda index, write: message)

    badness = np.maximum(residuals.momentum, residuals.energy[march.downstream]) + 1e12 * residuals.unsettled
    stuck = worst_edges(Ending.GAVE_UP, badness)

    def gave_up(index: int, write: Writer) -> str:
        what = "keeps changing its state" if residuals.unsettled[stuck[index]] else "is furthest from its balance"
        return f"no solution was found in {MOST_PASSES} passes; this edge {what}. The plant may still have one"

    yield Note("edges", system.edges[stuck], "error", "not_converged", gave_up)


def impossible_states(last: Pass, points: list[Points], judged: Mask) -> Iterator[Note]:
    """Name where the pressure runs out or the fluid leaves its range. Nodes outside `judged` are passed over."""
    system, march, state = last.system, last.march, last.march.state
    dry = ~(last.guess.potential > system.lowest_potential) & judged
    outside = system.by_fluid(lambda fluid, *at: fluid.out_of_range(*at), state.pressure, state.temperature) > 0
    outside &= judged & ~dry
    judged_edges = judged[system.sources] & judged[system.targets]
    choked = (march.gathered("choked") > 0) & (last.guess.ruling == 0) & judged_edges
    exhausted, faulty = np.zeros(len(choked), dtype=bool), np.zeros(len(choked), dtype=bool)
    for block, along in zip(system.blocks, points, strict=True):
        exhausted[block.rows], faulty[block.rows] = along.in_units(along.exhausted), along.in_units(along.faulty)
    exhausted, faulty = exhausted & judged_edges, faulty & judged_edges
    if not (choked.any() or faulty.any() or dry.any() or outside.any()):
        return
    # Choking is a true state where the far side has a pressure of its own. Elsewhere the demand is too great.
    blocked = choked & ~anchored(last, without=choked)[march.downstream] if choked.any() else choked
    venting = np.flatnonzero(choked & ~blocked & ~faulty)
    message = "the flow is choked, so a lower pressure downstream would not raise it"
    yield Note("edges", system.edges[venting], "warning", "choked", lambda index, write: message)

    # Fluid that stands still may freeze, boil or condense without stopping the plant.
    flowing, fed = march.magnitude > 0, (march.inflow > 0) | system.fixed
    bad_nodes = dry | (outside & fed)
    bad_edges = blocked | (exhausted & (flowing | ~bad_nodes[march.upstream])) | (faulty & flowing)
    first = bad_edges & ~bad_nodes[march.upstream]
    origins = bad_nodes & ~any_by(march.downstream, bad_edges, len(dry))
    after = reachable(
        any_by(march.downstream, first, len(dry)) | origins, march.upstream[flowing], march.downstream[flowing]
    )
    leading = first & ~after[march.upstream]
    first &= leading | ~any_by(system.edge_part, leading, system.part_count)[system.edge_part]
    for block, along, (ends, _) in zip(system.blocks, points, march.responses, strict=True):
        units = np.flatnonzero(first[block.rows])
        yield _edge_note(last, block, along, ends, units[np.argsort(-ends.inlet.mass_flow[units], kind="stable")])

    fluids = system.by_fluid(lambda fluid: [own for own, _ in system.fluids].index(fluid)).astype(np.intp)
    failed = any_by(system.part, bad_nodes, system.part_count) | any_by(system.edge_part, bad_edges, system.part_count)
    named = bad_nodes & (origins | any_by(march.downstream, first, len(dry)) | (dry & (march.injection < 0)))
    named |= bad_nodes & ~any_by(system.part, named, system.part_count)[system.part]
    for mask, is_error in ((named, True), (outside & ~fed & ~failed[system.part], False)):
        rows = np.flatnonzero(mask)
        rows = rows[np.argsort(last.guess.potential[rows], kind="stable")]

        def explained(index: int, display: Display, rows: Indices = rows) -> tuple[str, str]:
            row = rows[index]
            if dry[row]:
                return "no_pressure", "no pressure is left here"
            return system.fluids[fluids[row]][0].explain(state.pressure[row], state.temperature[row], display)

        yield Note(
            "nodes",
            system.nodes[rows],
            "error" if is_error else "warning",
            lambda index, explained=explained: explained(index, Display())[0],  # type: ignore[misc]
            lambda index, write, explained=explained, prefix="" if is_error else "where it stands still, ": (  # type: ignore[misc]
                prefix + explained(index, write.display)[1]
            ),
            _MOST_NAMED,
        )


def _edge_note(last: Pass, block: Block, along: Points, ends: Ends, units: Indices) -> Note:
    system, fluid = last.system, block.fluid

    def first_fault(unit: int) -> int | None:
        faults = np.flatnonzero(along.faulty[along.of_unit(unit)])
        return int(along.first[unit] + faults[0]) if len(faults) else None

    def explained(unit: int, display: Display) -> tuple[str, str]:
        point = first_fault(unit)
        if point is None:
            return "choked", "the flow chokes"
        if along.exhausted[point]:
            return "no_pressure", "the pressure runs out"
        return fluid.explain(along.state.pressure[point], along.state.temperature[point], display)

    def describe(index: int, write: Writer) -> str:
        unit = int(units[index])
        row, point = block.rows[unit], first_fault(unit)
        code, text = explained(unit, write.display)
        start = write.name("nodes", system.nodes[system.sources[row]])
        if point is not None and np.isfinite(distance := _crossing(along, fluid, unit, point)):
            text = f"{write(distance, kinds.LENGTH)} from {start}, {text}"
        text = f"on the way to {write.name('nodes', system.nodes[last.march.downstream[row]])}, {text}"
        flow = ends.inlet.mass_flow[unit]
        if code in ("no_pressure", "choked", "boiling") and (most := _capacity(block, ends, unit)) < flow * 0.9999:
            inlet = write(ends.inlet.state.pressure[unit], kinds.PRESSURE)
            limit = f"at most {write(most, kinds.FLOW)}" if most > 0 else "nothing"
            text += f". It is asked for {write(flow, kinds.FLOW)}, but from {inlet} it can carry {limit}"
        return text

    rows = system.edges[block.rows[units]]
    return Note("edges", rows, "error", lambda index: explained(int(units[index]), Display())[0], describe, _MOST_NAMED)


def _crossing(along: Points, fluid: Fluid, unit: int, point: int) -> float:
    """Return the distance at which a pipe's pressure falls through what the fluid needs."""
    pair = [max(point - 1, along.first[unit]), point]
    needed = np.maximum(fluid.vapor_pressure(along.state.temperature[pair]), fluid.lowest_pressure)
    margins, distances = along.track.potential[pair] - fluid.potential(needed), along.track.distance[pair]
    share = margins[0] / (margins[0] - margins[1]) if margins[0] > 0 > margins[1] else 1.0
    return float(distances[0] + share * (distances[1] - distances[0]))


def _capacity(block: Block, ends: Ends, unit: int) -> float:
    """Return the largest flow that the unit, called alone on the same inlet state, brings to its outlet."""
    same = np.full(33, unit)
    module, potential = block.take(same).module, ends.inlet_potential[same]
    trial = Ends(
        Stream(potential, ends.inlet.state.take(same), block.fluid),
        potential,
        potential,
        ends.rise[same],
        ends.backward[same],
    )
    low, high = 0.0, float(ends.inlet.mass_flow[unit])
    for _ in range(8):
        flows = np.linspace(low, high, len(same))
        marched, response, _ = forward(module, replace(trial, inlet=trial.inlet._replace(mass_flow=flows)))
        along = Points.along(module, marched, response)
        boiling = along.state.pressure < block.fluid.vapor_pressure(along.state.temperature)
        passing = np.flatnonzero(
            ~(along.in_units(along.exhausted | boiling) | (False if response.choked is None else response.choked))
        )
        if not len(passing) or passing[-1] == len(same) - 1:
            return high if len(passing) else low
        low, high = flows[passing[-1]], flows[passing[-1] + 1]
        if high - low < 1e-5 * high:
            break
    return low
