"""Liquid lines that would run part full beyond a crest.

The solver takes every pipe as full. Where that puts a crest below the liquid's vapor pressure, while the line falls
from there to a set pressure, the real line breaks its column at the crest and goes on working. So the state that was
found does not show that the plant has no solution.
"""

import numpy as np

from netsim.arrays import Mask, any_by, largest_by
from netsim.graphs import reachable
from netsim.solver.diagnostics.findings import BatchFinding, FindingWriter
from netsim.solver.diagnostics.points import Points
from netsim.solver.iteration.single_pass import Pass
from netsim.units import kinds


def slack_flow(last: Pass, points: list[Points], failing: Mask, bad_nodes: Mask) -> tuple[list[BatchFinding], Mask]:
    """`failing` marks the edges in which a subnetwork first goes wrong. Return the findings, and their subnetworks."""
    system, march, count = last.system, last.march, len(last.system.edges)
    # For each edge of a liquid, the point of its lowest pressure, if the column breaks there.
    lowest, distance, elevation = np.full((3, count), np.nan)
    for block, along, (ends, _) in zip(system.blocks, points, march.responses, strict=True):
        if not block.fluid.is_gas and along.faulty.any():
            state = along.state
            breaks = along.exhausted | along.faulty & (state.pressure < block.fluid.vapor_pressure(state.temperature))
            worst = largest_by(along.track.unit, -along.track.potential, breaks)
            rows = block.rows[along.track.unit[worst]]
            lowest[rows], distance[rows] = along.track.potential[worst], along.track.distance[worst]
            elevation[rows] = along.elevations(block.module, ends)[worst]
    falls = (march.magnitude > 0) & (march.gathered("work") == 0)
    drains = reachable(system.fixed & (march.injection < 0), march.downstream[falls], march.upstream[falls])
    is_broken = np.isfinite(lowest)
    # A demand with no pressure left, or a pump that draws on none, may fail whatever happens at the crest.
    is_slack = any_by(system.edge_subnetwork, is_broken & failing & falls, system.subnetwork_count)
    is_slack &= ~any_by(system.edge_subnetwork, failing & ~is_broken, system.subnetwork_count)
    is_slack &= ~any_by(system.subnetwork, bad_nodes & (~drains | (march.injection < 0)), system.subnetwork_count)
    is_slack &= ~any_by(
        system.edge_subnetwork, is_broken & ~(falls & drains[march.downstream]), system.subnetwork_count
    )
    crests = largest_by(system.edge_subnetwork, -lowest, is_broken & is_slack[system.edge_subnetwork])

    def describe(index: int, write: FindingWriter) -> str:
        row = crests[index]
        place = f"the crest at a height of {write(elevation[row], kinds.HEIGHT)}"
        if np.isfinite(distance[row]):
            start = write.name("nodes", system.nodes[system.sources[row]])
            place += f", {write(distance[row], kinds.LENGTH)} from {start}"
        return (
            f"running full, the line has no pressure left at {place}. A real line runs part full beyond it (slack "
            "flow), or stops if the liquid cannot be lifted there; netsim models neither. To find the flow, end the "
            "line at the crest, with a consumer at the pressure there"
        )

    return [
        BatchFinding("edges", system.edges[crests], "error", "no_pressure", describe, is_inconclusive=True)
    ], is_slack
