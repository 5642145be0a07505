"""Plots of solved plants. Each `..._plot` function returns a matplotlib figure, or None if it has nothing to show."""

import math
from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import mass_per_unit
from netsim.equipment.curves import Curves
from netsim.reporting.plots.axes import add_legend, axis_title, in_display_units, panels, widen_flat_scale
from netsim.reporting.plots.routes import Leg, routes_of
from netsim.solver.result import Result, view_of
from netsim.units import kinds
from netsim.units.constants import GRAVITY
from netsim.units.display import Display
from netsim.units.reading import Amount

# The quantities that can have a panel in the plot of a route.
_KINDS = {
    "pressure": kinds.PRESSURE,
    "temperature": kinds.TEMPERATURE,
    "boiling_margin": kinds.PRESSURE_DIFFERENCE,
    "elevation": kinds.HEIGHT,
}
_MOST_MACHINES = 9
_MOST_MARKS = 12
_CURVE_POINTS = 40


def route_plot(results: Mapping[str, Result], end: str | None = None, units: str = "") -> Any:
    """Overlay several results along the route to one element, with a panel for each quantity."""
    routes = {case: routes_of(view_of(result)) for case, result in results.items()}
    for case_routes in routes.values():
        end = end or case_routes.default_end()
    if not end:
        return None
    cases = [case for case, result in results.items() if end in result.nodes or end in result.edges]
    if not cases:  # The first result then raises the error that there is no such element.
        cases = list(results)[:1]
    legs = [(case, leg) for case in cases for leg in routes[case].legs(end)]
    if not legs:
        return None
    display = view_of(next(iter(results.values()))).display(units)
    _, first_leg = legs[0]
    quantities = [quantity for quantity in _KINDS if any(_is_worth_a_panel(quantity, leg) for _, leg in legs)]
    with panels(len(quantities), sharex=True) as (figure, all_panels):
        for panel, quantity in zip(all_panels, quantities, strict=True):
            if quantity == "elevation":
                elevations = _convert_along(display, first_leg, quantity, first_leg.columns[quantity])
                panel.plot(_distances(display, first_leg), elevations, "-", color="0.45")
            else:
                _draw_legs(panel, display, quantity, legs, cases)
            panel.set_ylabel(axis_title(quantity, display.label(_KINDS[quantity])))
            widen_flat_scale(panel, least_span=2.0 if quantity == "temperature" else 0.0)
            add_legend(panel)
        _mark_equipment(all_panels, display, first_leg)
        if first_leg.has_length:
            all_panels[-1].set_xlabel(axis_title("distance", display.label(kinds.LENGTH)))
        else:
            all_panels[-1].set_xlabel("elements along the way")
        figure.suptitle(f"On the way to {end}")
    return figure


def _is_worth_a_panel(quantity: str, leg: Leg) -> bool:
    values = leg.columns[quantity]
    if quantity == "boiling_margin":  # For a cold liquid it would only repeat the pressure.
        return bool((values < 0.8 * leg.columns["pressure"]).any())
    if quantity == "elevation":
        return bool(np.ptp(values) > 0)
    return True


def _distances(display: Display, leg: Leg) -> Floats:
    distances = leg.columns["distance"]
    return in_display_units(display, distances, kinds.LENGTH) if leg.has_length else distances


def _convert_along(display: Display, leg: Leg, quantity: str, values: Floats) -> Floats:
    """Convert values along a leg to the reader's units. A gauge pressure counts from the air at its own height."""
    points = zip(values.tolist(), leg.columns["elevation"].tolist(), strict=True)
    return np.array([display.at_height(height).convert(value, _KINDS[quantity]) for value, height in points])


def _draw_legs(panel: Any, display: Display, quantity: str, legs: list[tuple[str, Leg]], cases: list[str]) -> None:
    """Draw one quantity along every leg, with the limits of the first. Several cases have one color each."""
    for index, (case, leg) in enumerate(legs):
        if len(cases) > 1:
            label = " ".join(word for word in (case, leg.label) if word)
            color = f"C{cases.index(case)}"
            style = "-." if leg.label == "return" else "-"
        else:
            label = leg.label
            color = f"C{index}"
            style = "-"
        values = _convert_along(display, leg, quantity, leg.columns[quantity])
        panel.plot(_distances(display, leg), values, style, color=color, label=label or None)
        if index == 0:
            _draw_limits(panel, display, quantity, leg)


def _draw_limits(panel: Any, display: Display, quantity: str, leg: Leg) -> None:
    """Draw the limits along a leg as dashed lines. A limit at a single point makes no line, so it gets a marker."""
    for side, marker in (("min", "^"), ("max", "v")):
        limits = leg.columns[f"{quantity}.{side}"]
        if not np.isfinite(limits).any():
            continue
        before, after = np.append(np.nan, limits[:-1]), np.append(limits[1:], np.nan)
        is_single = np.isfinite(limits) & np.isnan(before) & np.isnan(after)
        markers = {"marker": marker, "markevery": is_single.tolist()} if is_single.any() else {}
        values = _convert_along(display, leg, quantity, limits)
        panel.plot(_distances(display, leg), values, "--", color="crimson", lw=1, label=f"{side} allowed", **markers)


def _mark_equipment(all_panels: Any, display: Display, leg: Leg) -> None:
    """Draw a named line through all panels at each piece of equipment. Pieces that stand close together share one."""
    groups: list[tuple[float, list[str]]] = []
    for distance, name in leg.marks[:_MOST_MARKS]:
        if groups and distance - groups[-1][0] < 0.05 * leg.columns["distance"].max():
            groups[-1][1].append(name)
        else:
            groups.append((distance, [name]))
    for distance, names in groups:
        x = display.convert(distance, kinds.LENGTH) if leg.has_length else distance
        for panel in all_panels:
            panel.axvline(x, color="0.6", lw=0.6, ls=":")
        text = "\n".join(name if len(name) < 16 else f"{name[:14]}…" for name in names[:3])
        all_panels[0].annotate(
            text, (x, 1.02), xycoords=("data", "axes fraction"), ha="center", va="bottom", fontsize=7
        )


def machines_plot(result: Result, units: str = "") -> Any:
    """Show each running pump on its curve, and each running compressor on its map."""
    view = view_of(result)
    fields_by_edge = {name: vars(item.spec) for name, item in view.contents.edges.items()}
    machines = [name for name, fields in fields_by_edge.items() if fields.get("map") or _has_pump_curve(fields)]
    results = view.plain("edges", machines) if machines else {}
    running = [name for name, values in results.items() if values["flow"]][:_MOST_MACHINES]
    if not running:
        return None
    display = view.display(units)
    columns = min(len(running), 3)
    with panels(math.ceil(len(running) / columns), columns, height=2.8) as (figure, all_panels):
        for panel, name in zip(all_panels, running, strict=False):
            fields = fields_by_edge[name]
            if fields.get("map"):
                _draw_compressor_map(panel, display, fields, results[name])
            else:
                molar_mass = view.solution.outputs.molar_masses["edges"][view.row("edges", name)]
                _draw_pump_curve(panel, display, fields, results[name], molar_mass)
            panel.set_title(name)
            panel.legend(fontsize=7)
        for panel in all_panels[len(running) :]:
            panel.remove()
    return figure


def _has_pump_curve(fields: dict[str, Any]) -> bool:
    """Whether an edge is a pump with a curve. A blower has a curve too, but no `in_series`."""
    return bool(fields.get("curve")) and "in_series" in fields


def _draw_pump_curve(
    panel: Any, display: Display, fields: dict[str, Any], results: dict[str, Any], molar_mass: float
) -> None:
    """Draw the curve of the whole set at its rated speed and at its running speed, with the operating point."""
    table = fields["curve"]
    volume = results["volume_flow"] / results["flow"]  # m³/kg
    # `Curves` takes one flow for each curve, so it gets a copy of the curve for each point.
    curve = Curves([table] * _CURVE_POINTS, are_heads=True, are_straight=fields["interpolation"] == "linear")
    table_flows = np.linspace(0, curve.last[0], _CURVE_POINTS)
    flow_scale = mass_per_unit(table.basis(0), molar_mass, volume) * volume * fields["units"]
    head_scale = 1.0 if table.basis(1) == "height" else volume / GRAVITY
    rated_flows = table_flows * flow_scale
    rated_heads = curve(table_flows)[0] * fields["in_series"] * head_scale
    line_styles = {1.0: ":", results["speed"]: "-"}  # A pump at its rated speed has only the solid line.
    for speed, style in line_styles.items():
        flows = in_display_units(display, rated_flows * speed, kinds.VOLUME_FLOW)
        heads = in_display_units(display, rated_heads * speed**2, kinds.HEAD)
        panel.plot(flows, heads, style, color="C0", label=f"{speed:.0%} speed")
    flow = display.convert(results["volume_flow"], kinds.VOLUME_FLOW)
    head = display.convert(results["head"], kinds.HEAD)
    panel.plot(flow, head, "o", color="crimson", label="operating point")
    panel.set_xlabel(axis_title("flow", display.label(kinds.VOLUME_FLOW)))
    panel.set_ylabel(axis_title("head", display.label(kinds.HEAD)))


def _draw_compressor_map(panel: Any, display: Display, fields: dict[str, Any], results: dict[str, Any]) -> None:
    """Draw the speed lines of one unit's map, with the operating point."""
    compressor_map = fields["map"]
    # A row ends in its flow, head and efficiency. It starts with its speed, unless the map has one speed for all.
    for speed, rows in groupby(compressor_map.points, lambda row: row[0] if len(row) == 4 else compressor_map.speed):
        points = [(_magnitude(flow), _magnitude(head)) for *_, flow, head, _ in rows]
        flows = in_display_units(display, [flow for flow, _ in points], kinds.VOLUME_FLOW)
        heads = in_display_units(display, [head for _, head in points], kinds.SPECIFIC_ENERGY)
        panel.plot(flows, heads, ".-", label=display.show(speed, kinds.SHAFT_SPEED))
    label = "operating"
    if results["shaft_speed"]:
        label += f", at {display.show(results['shaft_speed'], kinds.SHAFT_SPEED)}"
    flow = display.convert(results["volume_flow"] / fields["units"], kinds.VOLUME_FLOW)
    head = display.convert(results["polytropic_head"], kinds.SPECIFIC_ENERGY)
    panel.plot(flow, head, "o", color="crimson", label=label)
    panel.set_xlabel(axis_title("suction flow of one unit", display.label(kinds.VOLUME_FLOW)))
    panel.set_ylabel(axis_title("polytropic head", display.label(kinds.SPECIFIC_ENERGY)))


def _magnitude(cell: Amount | float) -> float:
    return cell.value if isinstance(cell, Amount) else cell
