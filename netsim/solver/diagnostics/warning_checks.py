"""Findings about what is solved, but deserves a look."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from netsim.arrays import Floats, Indices, Mask, has_any
from netsim.fluids.fluid import SATURATION_TOLERANCE
from netsim.network.items import Section
from netsim.solver.compile.system import Block
from netsim.solver.diagnostics.findings import BatchFinding, FindingWriter
from netsim.solver.diagnostics.free_flows import free_flows
from netsim.solver.diagnostics.model_ranges import model_ranges
from netsim.solver.diagnostics.points import Points
from netsim.solver.iteration.single_pass import Pass
from netsim.units import kinds

_NEAR_SATURATION = 0.5  # K


def _below_dew_point(section: Section, rows: Indices, margin: Floats) -> BatchFinding:
    wet = np.flatnonzero(margin < 0)

    def describe(index: int, write: FindingWriter) -> str:
        below = write(-margin[wet[index]], kinds.TEMPERATURE_DIFFERENCE)
        return f"the gas is {below} below its dew point; it is taken as one phase, so the results here are approximate"

    return BatchFinding(section, rows[wet], "warning", "dew_point", describe)


def _dew_points(last: Pass, points: list[Points], node_results: Mapping[str, Floats]) -> Iterator[BatchFinding]:
    """Only a gas that is taken as one phase can be below its dew point."""
    system = last.system
    if not any(fluid.is_gas and not (fluid.can_boil or fluid.condenses) for fluid, _ in system.fluids):
        return
    margin = np.full(len(system.edges), np.nan)
    for block, along in zip(system.blocks, points, strict=True):
        if not block.fluid.condenses:
            margin[block.rows] = along.extreme("dew_point_margin", "min")
    condenses = system.by_fluid(lambda fluid: fluid.condenses) > 0
    node_margin = np.where(condenses, np.nan, node_results["dew_point_margin"][system.nodes])
    yield _below_dew_point("nodes", system.nodes, node_margin)
    yield _below_dew_point("edges", system.edges, np.where(node_margin[last.march.upstream] < 0, np.nan, margin))


def warning_checks(last: Pass, points: list[Points], node_results: Mapping[str, Floats]) -> Iterator[BatchFinding]:
    """Yield the findings that no one element can give by itself."""
    system, march, boundary = last.system, last.march, last.system.boundary
    yield from _dew_points(last, points, node_results)

    def flowing(mask: Mask, code: str, text: str) -> BatchFinding:
        rows = np.flatnonzero(mask & system.fixed)
        return BatchFinding(
            "nodes",
            system.nodes[rows],
            "warning",
            code,
            lambda index, write: text.format(write(abs(march.injection[rows[index]]), kinds.FLOW)),
        )

    feeding, taking = march.injection > 0, march.injection < 0
    backflow = "it feeds {} into the network, taken to be at the air temperature"
    if has_any(is_reversed := feeding & ~(boundary.is_supply | boundary.closes_loop)):
        yield replace(flowing(is_reversed, "reversed", backflow), is_likely_cause=True)
    if has_any(boundary.closes_loop):
        leaking = boundary.closes_loop & (np.abs(march.injection) > 1e-9 * last.scales.flow[system.subnetwork])
        yield flowing(leaking & feeding, "make_up", "the loop is not closed: it has to supply {} without end")
        yield flowing(leaking & taking, "make_up", "the loop is not closed: it has to take in {} without end")
    yield from _near_saturation(last)
    yield from _boiled_at_rest(last)
    for block, along in zip(system.blocks, points, strict=True):
        if block.fluid.can_boil or block.fluid.condenses:
            yield from _phase_changes(last, block, along)

    ambient = system.plan.column("nodes", "ambient.pressure")[system.nodes]
    low = np.flatnonzero(taking & ~system.fixed & (march.state.pressure < ambient))
    suction = "it draws its flow below the ambient pressure, which takes suction"
    yield BatchFinding("nodes", system.nodes[low], "warning", "below_ambient", lambda index, write: suction)

    yield from free_flows(last)
    yield from model_ranges(last, points)


def flooded_separators(last: Pass) -> Iterator[BatchFinding]:
    """Yield the error of separators that have no gas to pass on."""
    if separation := last.march.separation:
        flooded = "what arrives is nearly all liquid, so no gas is left to pass on"
        rows = last.system.nodes[separation.nodes[separation.is_flooded]]
        yield BatchFinding("nodes", rows, "error", "wrong_phase", lambda index, write: flooded)


def _fixed_text(text: str, index: int, write: FindingWriter) -> str:
    return text


def _boiled_at_rest(last: Pass) -> Iterator[BatchFinding]:
    system, state = last.system, last.march.state
    for fluid, rows in system.fluids:
        if (
            fluid.can_boil
            and not fluid.is_gas
            and len(still := rows[(last.march.inflow[rows] == 0) & ~system.fixed[rows]])
        ):
            boiled = still[fluid.vapor_fraction(state.take(still)) > 1e-6]
            text = f"where it stands still, the {fluid.name} boils"
            yield BatchFinding("nodes", system.nodes[boiled], "warning", "boiling", partial(_fixed_text, text))


def _near_saturation(last: Pass) -> Iterator[BatchFinding]:
    """A temperature copied from a steam table gives liquid or vapor by its last digit."""
    system, boundary = last.system, last.system.boundary
    if not any(fluid.changes_phase for fluid, _ in system.fluids):
        return
    fed = (last.march.injection > 0) & np.isnan(boundary.vapor_fraction) & ~boundary.can_absorb_heat
    boiling = system.by_fluid(
        lambda fluid, pressure: fluid.bubble_point(pressure) if fluid.changes_phase else np.nan,
        last.march.state.pressure,
        where=fed,
    )
    rows = np.flatnonzero(np.abs(boundary.temperature - boiling) < _NEAR_SATURATION)

    def describe(index: int, write: FindingWriter) -> str:
        temperature, point = boundary.temperature[rows[index]], boiling[rows[index]]
        phase = "liquid" if temperature <= point + SATURATION_TOLERANCE else "vapor"
        return (
            f"it feeds {phase}, but only just: it boils at {write(point, kinds.TEMPERATURE)}. "
            "For a saturated feed, give vapor_fraction in place of temperature"
        )

    yield BatchFinding("nodes", system.nodes[rows], "warning", "near_saturation", describe)


def _phase_changes(last: Pass, block: Block, along: Points) -> Iterator[BatchFinding]:
    """Say where a stream that enters as one phase starts to boil or to condense."""
    system, fraction = last.system, along.quantities["vapor_fraction"]
    # Above the critical pressure the name of the phase changes, but nothing boils.
    subcritical = block.fluid.condenses or (
        fraction.any() and np.isfinite(block.fluid.bubble_point(along.state.pressure))
    )
    has_length = bool(np.isfinite(along.track.distance[0]))
    if has_length and not block.fluid.is_gas:
        entering = fraction[along.first]
        wet = np.flatnonzero((entering > 0) & (entering < 1) & (last.march.magnitude[block.rows] > 0))

        def already(index: int, write: FindingWriter) -> str:
            ends = " to ".join(f"{100 * fraction[along.of_unit(int(wet[index]))][end]:.3g}" for end in (0, -1))
            return f"the {block.fluid.name} boils already as it enters: its vapor goes from {ends} % by mass"

        yield BatchFinding("edges", system.edges[block.rows[wet]], "warning", "boiling", already)
    for pure, code, verb in ((0, "boiling", "boil"), (1, "condensing", "condense")):
        changed = (np.abs(fraction - pure) > 1e-9) & subcritical
        units = np.flatnonzero(
            (fraction[along.first] == pure) & along.in_units(changed) & (last.march.magnitude[block.rows] > 0)
        )

        def describe(
            index: int, write: FindingWriter, units: Indices = units, changed: Mask = changed, verb: str = verb
        ) -> str:
            span = along.of_unit(int(units[index]))
            point = span.start + int(changed[span].argmax())
            distance, margins = (
                along.track.distance[point - 1 : point + 1],
                along.quantities["boiling_margin"][point - 1 : point + 1],
            )
            if block.fluid.condenses:
                margins = along.quantities["dew_point_margin"][point - 1 : point + 1]
            elif verb == "condense":
                pressure, enthalpy = (column[point - 1 : point + 1] for column in along.state[:2])
                margins = enthalpy - block.fluid.saturated_enthalpy(pressure, np.ones(2))
            place = distance[1] if np.isnan(margins).any() else np.interp(0.0, -margins, distance)
            start = write.name("nodes", system.nodes[system.sources[block.rows[units[index]]]])
            where = f"{write(place, kinds.LENGTH)} from {start}" if np.isfinite(place) else "in it"
            vapor_percent = 100 * fraction[span.stop - 1]
            leaving = (
                f"{100 - vapor_percent:.3g} % of liquid by mass"
                if 99 < vapor_percent < 100
                else f"{vapor_percent:.3g} % of vapor by mass"
            )
            return f"the {block.fluid.name} starts to {verb} {where}, and leaves with {leaving}"

        yield BatchFinding(
            "edges", system.edges[block.rows[units]], "warning" if has_length else "info", code, describe
        )
