"""Findings for parts whose iteration did not converge."""

from collections.abc import Iterator

import numpy as np

from netsim.arrays import Floats, Indices, largest_by
from netsim.errors import listing
from netsim.solver.iterate import MOST_PASSES, Ending, Iterated
from netsim.solver.notes import Note, Writer
from netsim.units import kinds


def unfinished(iterated: Iterated) -> Iterator[Note]:
    if (iterated.endings != Ending.CONVERGED).any():
        yield from (note(iterated) for note in (_unbounded, _trapped_heat, _no_state, _gave_up))


def _worst_edges(iterated: Iterated, ending: Ending, badness: Floats) -> Indices:
    part = iterated.last.system.edge_part
    return largest_by(part, np.nan_to_num(badness, nan=1e300), (iterated.endings == ending)[part])


def _unbounded(iterated: Iterated) -> Note:
    system, flow = iterated.last.system, iterated.last.march.magnitude
    rows = _worst_edges(iterated, Ending.UNBOUNDED, flow)

    def describe(index: int, write: Writer) -> str:
        path = system.edges[(flow > 0.01 * flow[rows[index]]) & (system.edge_part == system.edge_part[rows[index]])]
        names = listing(write.name("edges", row) for row in path)
        if not names:
            return "the flows that are set here are beyond those of any plant"
        return (
            f"too many conditions: nothing resists the flow through {names}, yet the pressures that are set there "
            "differ; add a pipe or a valve's kv, or free one of the pressures"
        )

    return Note("edges", system.edges[rows], "error", "no_resistance", describe)


def _trapped_heat(iterated: Iterated) -> Note:
    system, march, mixing = iterated.last.system, iterated.last.march, iterated.last.mixing
    added = np.abs(march.gathered("heat") + march.gathered("work"))
    rows = _worst_edges(iterated, Ending.TRAPPED_HEAT, mixing.trapped[march.downstream] * (1 + added))
    gathering = mixing.trapped_heat()[system.edge_part[rows]]

    def describe(index: int, write: Writer) -> str:
        change = f"{'gains' if gathering[index] > 0 else 'loses'} {write(abs(gathering[index]), kinds.HEAT)}"
        return (
            f"its closed loop {change} with nothing to make up for it, so no temperature is steady; "
            "give a pipe heat_transfer, or add a tank, a cooler, or a heater with an outlet_temperature"
        )

    return Note("edges", system.edges[rows], "error", "no_heat_balance", describe)


def _no_state(iterated: Iterated) -> Note:
    system, state = iterated.last.system, iterated.last.march.state
    stateless = np.where(np.isfinite(state.volume * state.viscosity), 0.0, 1.0)
    rows = largest_by(system.part, stateless, (iterated.endings == Ending.NO_STATE)[system.part])
    message = "no solution was found: on the way, the fluid model had no state at or near this node"
    return Note("nodes", system.nodes[rows], "error", "not_converged", lambda index, write: message)


def _gave_up(iterated: Iterated) -> Note:
    last, residuals = iterated.last, iterated.last.residuals
    badness = np.maximum(residuals.momentum, residuals.energy[last.march.downstream]) + 1e12 * residuals.unsettled
    rows = _worst_edges(iterated, Ending.GAVE_UP, badness)

    def describe(index: int, write: Writer) -> str:
        what = "keeps changing its state" if residuals.unsettled[rows[index]] else "is furthest from its balance"
        return f"no solution was found in {MOST_PASSES} passes; this edge {what}. The plant may still have one"

    return Note("edges", last.system.edges[rows], "error", "not_converged", describe)
