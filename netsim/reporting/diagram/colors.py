"""The colors that show a result's pressures, temperatures or phases on the flow diagram."""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.network.items import Section
from netsim.solver.results.view import CaseView
from netsim.units import kinds
from netsim.units.display import Display

COLORINGS = ("pressure", "temperature", "phase")
_NO_VALUE_COLOR = "#9aa3ad"
_PHASE_COLORS = {"gas": "#d98e04", "liquid": "#1f6fc4", "two_phase": "#b02a8f"}
# The red, green and blue of evenly spaced stops, from the lowest value to the highest.
_RAMPS = {
    "pressure": [(68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (214, 200, 20)],
    "temperature": [(33, 80, 190), (120, 120, 190), (200, 120, 130), (200, 30, 30)],
}
_LEAST_SPREAD = 1e-4  # Values that differ by less than this fraction count as equal, so that noise gets no colors.


class Coloring(NamedTuple):
    """One way to color the diagram."""

    colors: dict[Section, list[str]]  # of each node and each edge
    legend: list[tuple[str, str]]  # the color and the text of each entry


def colorings_of(view: CaseView, display: Display, edge_ends: Indices) -> dict[str, Coloring]:
    """Return each of the `COLORINGS` of a result. `edge_ends` has a row of `from` nodes and a row of `to` nodes."""
    node_values, span = view.solution.outputs.values["nodes"], view.spans["nodes"]
    # The shift lets one legend serve the gauge pressures at all heights.
    shifts = np.array([display.gauge_shift(item.spec.elevation) for item in view.contents.nodes.values()])
    return {
        "pressure": _ramp_coloring("pressure", node_values["pressure"][span] - shifts, display, edge_ends),
        "temperature": _ramp_coloring("temperature", node_values["temperature"][span], display, edge_ends),
        "phase": _phase_coloring(view, edge_ends),
    }


def _ramp_coloring(name: str, node_values: Floats, display: Display, edge_ends: Indices) -> Coloring:
    """Color each node by its value, and each edge by the mean of its two ends."""
    low, high = np.fmin.reduce(node_values), np.fmax.reduce(node_values)
    fractions = (node_values - low) / max(high - low, _LEAST_SPREAD * high)
    if high - low > _LEAST_SPREAD * high:
        legend_entries = 5
    elif np.isfinite(low):
        legend_entries = 1
    else:
        legend_entries = 0
    marks = np.linspace(0, 1, legend_entries)
    kind = kinds.PRESSURE if name == "pressure" else kinds.TEMPERATURE
    texts = [display.show(low + mark * (high - low), kind) for mark in marks]
    return Coloring(
        {"nodes": _ramp_colors(name, fractions), "edges": _ramp_colors(name, fractions[edge_ends].mean(axis=0))},
        list(zip(_ramp_colors(name, marks), texts, strict=True)),
    )


def _ramp_colors(name: str, fractions: Floats) -> list[str]:
    """Return the color at each fraction of the way along a ramp. NaN is gray."""
    stops = np.array(_RAMPS[name])
    stop_fractions = np.linspace(0, 1, len(stops))
    reds, greens, blues = (
        np.interp(np.nan_to_num(fractions), stop_fractions, channel).astype(int) for channel in stops.T
    )
    return [
        _NO_VALUE_COLOR if np.isnan(fraction) else f"#{red:02x}{green:02x}{blue:02x}"
        for fraction, red, green, blue in zip(fractions, reds, greens, blues, strict=True)
    ]


def _phase_coloring(view: CaseView, edge_ends: Indices) -> Coloring:
    """Color each node by its phase. An edge between two different phases counts as two-phase."""
    node_phases = view.solution.outputs.words["nodes"]["phase"][view.spans["nodes"]]
    edge_phases = []
    for from_phase, to_phase in node_phases[edge_ends].T:
        if not from_phase or not to_phase:
            edge_phases.append("")
        else:
            edge_phases.append(from_phase if from_phase == to_phase else "two_phase")
    return Coloring(
        {
            "nodes": [_PHASE_COLORS.get(phase, _NO_VALUE_COLOR) for phase in node_phases],
            "edges": [_PHASE_COLORS.get(phase, _NO_VALUE_COLOR) for phase in edge_phases],
        },
        [(color, phase.replace("_", "-")) for phase, color in _PHASE_COLORS.items()],
    )
