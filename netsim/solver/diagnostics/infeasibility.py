"""Why a subnetwork has no solution: the element where it first goes wrong, and what that element could do."""

from dataclasses import replace

import numpy as np

from netsim.arrays import Indices, Mask, any_by, first_by, has_any
from netsim.equipment.stream import Ends, Stream
from netsim.errors import Severity
from netsim.fluids.fluid import Fluid
from netsim.fluids.tabulation.boiling import LOWEST_BOILING_PRESSURE
from netsim.graphs import reachable
from netsim.solver.compile.system import Block
from netsim.solver.diagnostics.findings import BatchFinding, FindingWriter
from netsim.solver.diagnostics.points import Points
from netsim.solver.diagnostics.slack_flow import slack_flow
from netsim.solver.iteration.equations import LAST_CAP, LAST_FLOOR
from netsim.solver.iteration.single_pass import Pass
from netsim.solver.iteration.tree_march import forward
from netsim.units import kinds
from netsim.units.display import Display

_MOST_NAMED = 5


def impossible_states(last: Pass, points: list[Points], judged: Mask) -> tuple[list[BatchFinding], Mask]:
    """Name where the pressure runs out or the fluid leaves its range. Nodes outside `judged` are passed over.

    Also return the nodes from there on downstream.
    """
    system, march, state = last.system, last.march, last.march.state
    dry = ~(last.guess.potential > system.lowest_potential) & judged
    outside = (
        system.by_fluid(
            lambda fluid, *arrays: fluid.out_of_range(*arrays),
            state.pressure,
            state.temperature,
            mass_fractions=last.guess.mass_fractions,
        )
        > 0
    )
    outside &= judged & ~dry
    has_faults = any(has_any(along.faulty) for along in points) or march.has("choked")
    if not (has_faults or has_any(dry) or has_any(outside)):
        return [], dry
    judged_edges = judged[system.sources] & judged[system.targets]
    choked = (march.gathered("choked") > 0) & (last.guess.active == 0) & judged_edges
    exhausted, faulty = np.zeros(len(choked), dtype=bool), np.zeros(len(choked), dtype=bool)
    for block, along in zip(system.blocks, points, strict=True):
        exhausted[block.rows], faulty[block.rows] = along.in_units(along.exhausted), along.in_units(along.faulty)
    exhausted, faulty = exhausted & judged_edges, faulty & judged_edges
    # Choking is a true state where the far side has a pressure of its own. Elsewhere the demand is too great.
    blocked = choked
    if has_any(choked):  # a second choke further on holds up the pressure as well
        onward = choked | ((last.law.by_source > 0) & (last.law.by_target > 0) & (march.magnitude > 0))
        held = reachable(last.anchored(without=choked), march.downstream[onward], march.upstream[onward])
        blocked = choked & ~held[march.downstream]
    venting = np.flatnonzero(choked & ~blocked & ~faulty)
    message = "the flow is choked, so a lower pressure downstream would not raise it"
    findings = [BatchFinding("edges", system.edges[venting], "warning", "choked", lambda index, write: message)]

    # Fluid that stands still may freeze, boil or condense without stopping the plant.
    flowing, fed = march.magnitude > 0, (march.inflow > 0) | system.fixed
    bad_nodes = dry | (outside & fed)
    # A pipe that is shut at one end need not be full from the other.
    is_shut = (last.guess.active == LAST_CAP) | (last.guess.active == LAST_FLOOR)
    bad_edges = blocked | (exhausted & (flowing | ~(bad_nodes[march.upstream] | is_shut))) | (faulty & flowing)
    first = bad_edges & ~bad_nodes[march.upstream]
    origins = bad_nodes & ~any_by(march.downstream, bad_edges, len(dry))
    after = reachable(
        any_by(march.downstream, first, len(dry)) | origins, march.upstream[flowing], march.downstream[flowing]
    )
    leading = first & ~after[march.upstream]
    first &= leading | ~any_by(system.edge_subnetwork, leading, system.subnetwork_count)[system.edge_subnetwork]
    # A line that would run part full has no more to tell: what is found past its crest is the full line's.
    slack, is_slack = slack_flow(last, points, first, bad_nodes)
    findings += slack
    first &= ~is_slack[system.edge_subnetwork]
    meets_pressure = reachable(system.fixed & (march.injection < 0), march.downstream[flowing], march.upstream[flowing])
    for block, along, (ends, _) in zip(system.blocks, points, march.responses, strict=True):
        if len(units := np.flatnonzero(first[block.rows])):
            units = units[np.argsort(-ends.inlet.mass_flow[units], kind="stable")]
            is_missing = along.fluid.is_in_missing_phase(along.state.pressure, along.state.temperature)
            faults = first_by(along.track.unit, along.faulty, len(block.rows))[units]
            is_unknown = (faults >= 0) & (is_missing & ~along.exhausted)[faults]
            finding = _edge_finding(last, block, along, ends, units, ~meets_pressure[march.downstream[block.rows]])
            findings += _split(finding, is_unknown)

    failed = any_by(system.subnetwork, bad_nodes, system.subnetwork_count) | any_by(
        system.edge_subnetwork, bad_edges, system.subnetwork_count
    )
    named = bad_nodes & (origins | any_by(march.downstream, first, len(dry)) | (dry & (march.injection < 0)))
    named |= bad_nodes & ~any_by(system.subnetwork, named, system.subnetwork_count)[system.subnetwork]
    named &= ~is_slack[system.subnetwork]
    still = outside & ~fed & ~failed[system.subnetwork]
    is_unknown = ~dry & (
        system.by_fluid(
            lambda fluid, *arrays: fluid.is_in_missing_phase(*arrays),
            state.pressure,
            state.temperature,
            mass_fractions=last.guess.mass_fractions,
        )
        > 0
    )
    for fluid, rows in system.fluids:
        findings.append(_node_finding(last, fluid, rows[(named & ~is_unknown)[rows]], "error"))
        findings.append(
            replace(_node_finding(last, fluid, rows[(named & is_unknown)[rows]], "error"), is_inconclusive=True)
        )
        findings.append(_node_finding(last, fluid, rows[still[rows]], "warning"))
    return findings, (after | bad_nodes) & ~is_slack[system.subnetwork]


def _split(finding: BatchFinding, is_inconclusive: Mask) -> list[BatchFinding]:
    return [finding.only(~is_inconclusive), replace(finding.only(is_inconclusive), is_inconclusive=True)]


def _node_finding(last: Pass, fluid: Fluid, rows: Indices, severity: Severity) -> BatchFinding:
    potential, state = last.guess.potential, last.march.state
    rows = rows[np.argsort(potential[rows], kind="stable")]

    def explained(index: int, display: Display) -> tuple[str, str]:
        if not potential[rows[index]] > fluid.lowest_potential:
            return "no_pressure", "no pressure is left here"
        local_fluid = fluid.at(last.guess.mass_fractions[rows[index]])
        return local_fluid.explain(state.pressure[rows[index]], state.temperature[rows[index]], display)

    def describe(index: int, write: FindingWriter) -> str:
        return ("" if severity == "error" else "where it stands still, ") + explained(index, write.display)[1]

    nodes = last.system.nodes[rows]
    return BatchFinding("nodes", nodes, severity, lambda index: explained(index, Display())[0], describe, _MOST_NAMED)


def _edge_finding(
    last: Pass, block: Block, along: Points, ends: Ends, units: Indices, is_demanded: Mask
) -> BatchFinding:
    """`is_demanded` marks the units whose flow all goes to set demands, and none of it to a set pressure."""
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
        return along.fluid.take(np.array([point])).explain(
            along.state.pressure[point], along.state.temperature[point], display
        )

    def describe(index: int, write: FindingWriter) -> str:
        unit = int(units[index])
        row, point = block.rows[unit], first_fault(unit)
        code, text = explained(unit, write.display)
        start = write.name("nodes", system.nodes[system.sources[row]])
        if point is not None and np.isfinite(distance := _crossing(along, fluid, unit, point)):
            text = f"{write(distance, kinds.LENGTH)} from {start}, {text}"
        text = f"on the way to {write.name('nodes', system.nodes[last.march.downstream[row]])}, {text}"
        flow = ends.inlet.mass_flow[unit]
        if flow == 0 and code in ("no_pressure", "boiling") and not fluid.is_gas:
            return f"{text}. Nothing flows in it: it rises higher than the pressure can lift the liquid"
        too_much = code in ("no_pressure", "choked", "boiling") and not write.brief
        if too_much and (most := _capacity(block, ends, unit)) < flow * 0.9999 and (most > 0 or code != "boiling"):
            inlet = write.at_height(system.elevation[last.march.upstream[row]])(
                ends.inlet.state.pressure[unit], kinds.PRESSURE
            )
            limit = f"at most {write(most, kinds.FLOW)}" if most > 0 else "nothing"
            verb = "is asked for" if is_demanded[unit] else "would have to pass"
            text += f". It {verb} {write(flow, kinds.FLOW)}, but from {inlet} it can carry {limit}"
        return text

    rows = system.edges[block.rows[units]]
    return BatchFinding(
        "edges", rows, "error", lambda index: explained(int(units[index]), Display())[0], describe, _MOST_NAMED
    )


def _crossing(along: Points, fluid: Fluid, unit: int, point: int) -> float:
    """Return the distance at which a pipe's pressure falls through what the fluid needs."""
    pair = [max(point - 1, along.first[unit]), point]
    needed = np.maximum(fluid.vapor_pressure(along.state.temperature[pair]), fluid.lowest_pressure)
    needed = np.minimum(needed, LOWEST_BOILING_PRESSURE) if fluid.can_boil else needed
    margins, distances = along.track.potential[pair] - fluid.potential(needed), along.track.distance[pair]
    share = margins[0] / (margins[0] - margins[1]) if margins[0] > 0 > margins[1] else 1.0
    return float(distances[0] + share * (distances[1] - distances[0]))


def _capacity(block: Block, ends: Ends, unit: int) -> float:
    """Return the largest flow that the unit, called alone on the same inlet state, brings to its outlet."""
    same = np.full(33, unit)
    module, potential = block.take(same).module, ends.inlet_potential[same]
    trial = Ends(
        Stream(potential, ends.inlet.state.take(same), ends.inlet.fluid.take(same)),
        potential,
        potential,
        ends.rise[same],
        ends.backward[same],
    )
    low, high = 0.0, float(ends.inlet.mass_flow[unit])
    for _ in range(8):
        flows = np.linspace(low, high, len(same))
        marched, response, slots = forward(module, replace(trial, inlet=trial.inlet._replace(mass_flow=flows)))
        along = Points.along(module, marched, response, slots)
        boiling = along.faulty & (along.state.pressure < block.fluid.vapor_pressure(along.state.temperature))
        passing = np.flatnonzero(
            ~(along.in_units(along.exhausted | boiling) | (False if response.choked is None else response.choked))
        )
        if not len(passing) or passing[-1] == len(same) - 1:
            return high if len(passing) else low
        low, high = flows[passing[-1]], flows[passing[-1] + 1]
        if high - low < 1e-5 * high:
            break
    return low
