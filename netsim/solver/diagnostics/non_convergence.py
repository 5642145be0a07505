"""Findings for subnetworks whose iteration did not converge."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from netsim.arrays import Floats, Indices, Mask, any_by, largest_by, max_by, sum_by
from netsim.errors import listing
from netsim.solver.diagnostics.findings import BatchFinding, FindingWriter
from netsim.solver.iteration.convergence import MOST_PASSES, Ending, residuals_of
from netsim.solver.iteration.iterate import Iterated
from netsim.solver.iteration.single_pass import Pass
from netsim.units import kinds

_RUNAWAY = 0.01  # of the largest flow; an edge with more is on its path


def non_convergence(iterated: Iterated) -> Iterator[BatchFinding]:
    """Yield an error for each subnetwork that did not converge, with the cause if the plant itself shows one."""
    if np.count_nonzero(iterated.endings != Ending.CONVERGED.value):
        iterated = replace(iterated, endings=np.where(_is_shown(iterated), iterated.endings, Ending.DIVERGED))
        yield from (check(iterated) for check in (_unbounded, _trapped_heat, _no_state, _diverged, _gave_up))


def _is_shown(iterated: Iterated) -> Mask:
    """A flow or a temperature that runs away proves something only if the plant itself has nothing to stop it."""
    last, system, endings = iterated.last, iterated.last.system, iterated.endings
    march, count = last.march, system.subnetwork_count
    runs_away = march.magnitude > _RUNAWAY * last.scales.flow[system.edge_subnetwork]
    is_resisted = any_by(system.edge_subnetwork, runs_away & ~last.is_rigid, count)
    is_demanded = (
        max_by(system.subnetwork, np.abs(march.injection) * ~system.fixed, count) > _RUNAWAY * last.scales.flow
    )
    gathering, added = last.energy_balance.trapped_heat(), _added_to_trapped_loops(last)
    is_added = np.abs(gathering - added) < np.abs(added) / 2
    return np.select(
        [endings == Ending.UNBOUNDED, endings == Ending.TRAPPED_HEAT], [~is_resisted | is_demanded, is_added], True
    )


def _added_to_trapped_loops(last: Pass) -> Floats:
    """Return, for each subnetwork, the heat and work that equipment puts into loops which cannot lose any."""
    march = last.march
    added = (march.gathered("heat") + march.gathered("work")) * last.energy_balance.trapped[march.downstream]
    return sum_by(last.system.edge_subnetwork, added, last.system.subnetwork_count)


def _worst_edges(iterated: Iterated, ending: Ending, badness: Floats) -> Indices:
    subnetwork = iterated.last.system.edge_subnetwork
    return largest_by(subnetwork, np.nan_to_num(badness, nan=1e300), (iterated.endings == ending)[subnetwork])


def _unbounded(iterated: Iterated) -> BatchFinding:
    system, flow = iterated.last.system, iterated.last.march.magnitude
    rows = _worst_edges(iterated, Ending.UNBOUNDED, flow)

    def describe(index: int, write: FindingWriter) -> str:
        path = system.edges[
            (flow > _RUNAWAY * flow[rows[index]]) & (system.edge_subnetwork == system.edge_subnetwork[rows[index]])
        ]
        names = listing(write.name("edges", row) for row in path)
        if not names or not iterated.last.is_rigid[rows[index]]:
            return "the flows that are set here are beyond those of any plant"
        return (
            f"too many conditions: nothing resists the flow through {names}, yet the pressures that are set there "
            "differ; add a pipe or a valve's kv, or free one of the pressures"
        )

    return BatchFinding("edges", system.edges[rows], "error", "no_resistance", describe)


def _trapped_heat(iterated: Iterated) -> BatchFinding:
    system, march, energy_balance = iterated.last.system, iterated.last.march, iterated.last.energy_balance
    added = np.abs(march.gathered("heat") + march.gathered("work"))
    rows = _worst_edges(iterated, Ending.TRAPPED_HEAT, energy_balance.trapped[march.downstream] * (1 + added))
    gathering = _added_to_trapped_loops(iterated.last)[system.edge_subnetwork[rows]]

    def describe(index: int, write: FindingWriter) -> str:
        change = f"{'gains' if gathering[index] > 0 else 'loses'} {write(abs(gathering[index]), kinds.HEAT)}"
        return (
            f"its closed loop {change} with nothing to make up for it, so no temperature is steady; "
            "give a pipe heat_transfer, or add a tank, a cooler, or a heater with an outlet_temperature"
        )

    return BatchFinding("edges", system.edges[rows], "error", "no_heat_balance", describe)


def _no_state(iterated: Iterated) -> BatchFinding:
    system, state = iterated.last.system, iterated.last.march.state
    stateless = np.where(np.isfinite(state.volume * state.viscosity), 0.0, 1.0)
    rows = largest_by(system.subnetwork, stateless, (iterated.endings == Ending.NO_STATE)[system.subnetwork])
    message = "no solution was found: on the way, the fluid model had no state at or near this node"
    return BatchFinding("nodes", system.nodes[rows], "error", "not_converged", lambda index, write: message)


def _diverged(iterated: Iterated) -> BatchFinding:
    rows = _worst_edges(iterated, Ending.DIVERGED, iterated.last.march.magnitude)
    message = "no solution was found: the iteration ran away at this edge. The plant may still have one"
    return BatchFinding(
        "edges", iterated.last.system.edges[rows], "error", "not_converged", lambda index, write: message
    )


def _gave_up(iterated: Iterated) -> BatchFinding:
    last, residuals = iterated.last, residuals_of(iterated.last)
    badness = np.maximum(residuals.momentum, residuals.energy[last.march.downstream]) + 1e12 * residuals.unsettled
    rows = _worst_edges(iterated, Ending.GAVE_UP, badness)

    def describe(index: int, write: FindingWriter) -> str:
        what = "keeps changing its state" if residuals.unsettled[rows[index]] else "is furthest from its balance"
        return f"no solution was found in {MOST_PASSES} passes; this edge {what}. The plant may still have one"

    return BatchFinding("edges", last.system.edges[rows], "error", "not_converged", describe)
