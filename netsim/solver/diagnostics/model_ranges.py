"""The `model_range` warnings that no edge gives by itself: those of fluids, nodes, still steam and the air."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from netsim.arrays import any_by, first_by, has_any, largest_by
from netsim.equipment.element import Node
from netsim.equipment.module import MODEL_RANGE, model_range
from netsim.fluids.fluid import Fluid
from netsim.solver.diagnostics.findings import BatchFinding, FindingWriter, in_batch
from netsim.solver.diagnostics.points import Points
from netsim.solver.iteration.single_pass import Pass
from netsim.units import kinds
from netsim.units.constants import barometric_coefficient

_NOTICEABLE = 0.02  # of a gauge pressure


def model_ranges(last: Pass, points: list[Points]) -> Iterator[BatchFinding]:
    """Yield the warnings of the fluids and of the node types, and those about still steam and gauges at height."""
    yield from _of_fluids(last, points)
    yield from _of_nodes(last)
    yield from _condensed_at_rest(last)
    yield from _gauge_at_height(last)


def _of_fluids(last: Pass, points: list[Points]) -> Iterator[BatchFinding]:
    """Each is told once, at the first node where fluid moves, or else at an outlet whose stream is mixed away."""
    system, march = last.system, last.march
    if all(type(fluid).excursions is Fluid.excursions for fluid, _ in system.fluids):
        return
    is_reported = np.zeros(len(system.nodes), dtype=bool)
    for fluid, rows in system.located(last.guess.mass_fractions):
        for where, describe in fluid.excursions(march.state.take(rows)):
            finding = model_range(where & (march.inflow[rows] > 0), describe)
            is_reported[rows] |= finding.where
            yield replace(in_batch(finding, "nodes", system.nodes[rows]), most=1)
    is_new = ~any_by(system.subnetwork, is_reported, system.subnetwork_count)[system.edge_subnetwork] & (
        march.magnitude > 0
    )
    for block, along in zip(system.blocks, points, strict=True):
        for where, describe in along.fluid.take(along.last).excursions(along.outlet):
            finding = model_range(where & is_new[block.rows], describe)
            yield replace(in_batch(finding, "edges", system.edges[block.rows]), most=1)


def _of_nodes(last: Pass) -> Iterator[BatchFinding]:
    system = last.system
    for group in system.plan.groups["nodes"]:
        assert issubclass(group.kind, Node)
        if group.kind.findings_at.__func__ is Node.findings_at.__func__:  # type: ignore[attr-defined]
            continue  # it has none, and there may be a great many such nodes
        places, is_solved = system.layout.node_numbers[group.rows], system.is_chosen[group.rows]
        fluid = group.fluid.at(last.guess.mass_fractions[places]) if system.has_blends else group.fluid
        for finding in group.kind.findings_at(group.columns, fluid, last.march.state.take(places)):
            if has_any(finding.where):
                yield in_batch(replace(finding, where=finding.where & is_solved), "nodes", group.rows)


def _condensed_at_rest(last: Pass) -> Iterator[BatchFinding]:
    system, march = last.system, last.march
    for fluid, rows in system.fluids:
        if fluid.can_boil and fluid.is_gas and len(still := rows[(march.inflow[rows] == 0) & ~system.fixed[rows]]):
            state = march.state.take(still)
            text = (
                f"nothing flows here, so the {fluid.name} is taken to have condensed and filled the line. A line that "
                "is drained stays full of vapor instead: it keeps its pressure and temperature, loses heat and draws "
                "its condensate. Give it a small flow to see that"
            )
            is_flooded = (fluid.vapor_fraction(state) == 0) & ~fluid.is_supercritical(state)
            yield in_batch(model_range(is_flooded, text), "nodes", system.nodes[still])


def _gauge_at_height(last: Pass) -> Iterator[BatchFinding]:
    """Name the node of each gas subnetwork at which the air's column would change the gauge pressure most.

    Against a liquid's own column the air's is a thousandth, so liquids are passed over.
    """
    system, plan = last.system, last.system.plan
    if not any(fluid.is_gas for fluid, _ in system.fluids) or not has_any(system.rise):
        return
    ambient, temperature, follows, uses_gauge = (
        plan.column("nodes", name)[system.nodes]
        for name in ("ambient.pressure", "ambient.air_temperature", "ambient.barometric_coefficient", "uses_gauge")
    )
    matters = any_by(system.subnetwork, (uses_gauge > 0) | system.boundary.follows_pressure, system.subnetwork_count)
    matters |= any_by(
        system.edge_subnetwork, plan.column("edges", "uses_gauge")[system.edges] > 0, system.subnetwork_count
    )
    supply = first_by(system.subnetwork, system.fixed, system.subnetwork_count)[system.subnetwork]
    above = system.elevation - system.elevation[supply]
    shift = -ambient * np.expm1(-barometric_coefficient(temperature) * above)
    share = np.abs(shift) / (np.abs(last.march.state.pressure - ambient) + 1e-9)
    is_gas = system.by_fluid(lambda fluid: fluid.is_gas) > 0
    rows = largest_by(
        system.subnetwork, share, matters[system.subnetwork] & is_gas & (follows == 0) & (share > _NOTICEABLE)
    )

    def describe(index: int, write: FindingWriter) -> str:
        row = rows[index]
        return (
            f"gauge pressures are all against one ambient pressure, but the air here, "
            f"{write(abs(above[row]), kinds.HEIGHT)} {'above' if above[row] > 0 else 'below'} "
            f"{write.name('nodes', system.nodes[supply[row]])}, has "
            f"{write(abs(shift[row]), kinds.PRESSURE_DIFFERENCE)} {'less' if above[row] > 0 else 'more'}. "
            "Give ambient.elevation, and they follow the air's column"
        )

    yield BatchFinding("nodes", system.nodes[rows], "warning", MODEL_RANGE, describe)
