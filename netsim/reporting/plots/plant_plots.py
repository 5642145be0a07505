"""Plots of solved plants. Each function returns a matplotlib figure, or None if it has nothing to show."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import mass_per_unit
from netsim.equipment.curves import Curves
from netsim.reporting.plots.axes import add_legend, panels, shown, steady_scale, titled
from netsim.reporting.plots.routes import Leg, Routes
from netsim.solver.result import Result, view_of
from netsim.solver.results.view import CaseView
from netsim.units import kinds
from netsim.units.constants import GRAVITY
from netsim.units.display import Display
from netsim.units.reading import Amount

_KINDS = {
    "pressure": kinds.PRESSURE,
    "temperature": kinds.TEMPERATURE,
    "boiling_margin": kinds.PRESSURE_DIFFERENCE,
    "elevation": kinds.HEIGHT,
}
_MOST_MACHINES, _MOST_MARKS = 9, 12


def route_plot(results: Mapping[str, Result], end: str | None = None, units: str = "") -> Any:
    """Overlay several results along the way to one element."""
    routes = {name: Routes(view_of(result)) for name, result in results.items()}
    end = end or next(filter(None, (one.usual_end() for one in routes.values())), None)
    known = [name for name, result in results.items() if end in result.nodes or end in result.edges] or list(results)[
        :1
    ]
    legs = [(name, leg) for name in known for leg in (routes[name].legs(end) if end else ())]
    if not legs:
        return None
    display, first = view_of(next(iter(results.values()))).display(units), legs[0][1]
    names = [name for name in _KINDS if any(_matters(name, leg) for _, leg in legs)]
    with panels(len(names), sharex=True) as (figure, axes):
        for axis, name in zip(axes, names, strict=True):
            for number, (label, leg) in enumerate(legs[:1] if name == "elevation" else legs):
                x = shown(display, leg.columns["distance"], kinds.LENGTH) if leg.has_length else leg.columns["distance"]
                text = " ".join(filter(None, [label * (len(known) > 1), leg.label])) if name != "elevation" else ""
                color = "0.45" if name == "elevation" else f"C{known.index(label) if len(known) > 1 else number}"
                style = "-." if leg.label == "return" and len(known) > 1 else "-"
                axis.plot(x, _along(display, leg, name, leg.columns[name]), style, color=color, label=text or None)
                for side in ("min", "max") if name != "elevation" and not number else ():
                    if np.isfinite(bounds := leg.columns[f"{name}.{side}"]).any():
                        lone = (
                            np.isfinite(bounds)
                            & np.isnan(np.append(np.nan, bounds[:-1]))
                            & np.isnan(np.append(bounds[1:], np.nan))
                        )
                        marks = (
                            {"marker": "^" if side == "min" else "v", "markevery": lone.tolist()} if lone.any() else {}
                        )
                        axis.plot(
                            x,
                            _along(display, leg, name, bounds),
                            "--",
                            color="crimson",
                            lw=1,
                            label=f"{side} allowed",
                            **marks,
                        )
            axis.set_ylabel(titled(name, display.label(_KINDS[name])))
            steady_scale(axis, 2.0 * (name == "temperature"))
            add_legend(axis)
        _mark(axes, first, display)
        axes[-1].set_xlabel(
            titled("distance", display.label(kinds.LENGTH)) if first.has_length else "elements along the way"
        )
        figure.suptitle(f"On the way to {end}")
    return figure


def _along(display: Display, leg: Leg, name: str, values: Floats) -> Floats:
    """Convert values along a leg, each against the air at its own height."""
    points = zip(values.tolist(), leg.columns["elevation"].tolist(), strict=True)
    return np.array([display.at_height(height).convert(value, _KINDS[name]) for value, height in points])


def _matters(name: str, leg: Leg) -> bool:
    values = leg.columns[name]
    if name == "boiling_margin":  # cold water is as far from boiling as its pressure says
        return bool((values < 0.8 * leg.columns["pressure"]).any())
    return bool(np.ptp(values) > 0) if name == "elevation" else True


def _mark(axes: Any, leg: Leg, display: Display) -> None:
    """Equipment that stands close together shares one label."""
    groups: list[tuple[float, list[str]]] = []
    for distance, name in leg.marks[:_MOST_MARKS]:
        if groups and distance - groups[-1][0] < 0.05 * leg.columns["distance"].max():
            groups[-1][1].append(name)
        else:
            groups.append((distance, [name]))
    for distance, names in groups:
        x = display.convert(distance, kinds.LENGTH) if leg.has_length else distance
        for axis in axes:
            axis.axvline(x, color="0.6", lw=0.6, ls=":")
        text = "\n".join(name if len(name) < 16 else f"{name[:14]}…" for name in names[:3])
        axes[0].annotate(text, (x, 1.02), xycoords=("data", "axes fraction"), ha="center", va="bottom", fontsize=7)


def machines_plot(result: Result, units: str = "") -> Any:
    """Each pump on its curve, and each compressor on its map."""
    view = view_of(result)
    specs = {name: vars(item.spec) for name, item in view.contents.edges.items()}
    names = [name for name, own in specs.items() if own.get("map") or (own.get("curve") and "in_series" in own)]
    found = {name: one for name, one in view.plain("edges", names).items() if one["flow"]} if names else {}
    if not (names := list(found)[:_MOST_MACHINES]):
        return None
    columns = min(len(names), 3)
    with panels(-(-len(names) // columns), columns, height=2.8) as (figure, axes):
        for axis, name in zip(axes, names, strict=False):
            (_map if specs[name].get("map") else _curve)(
                axis, view, name, specs[name], found[name], view.display(units)
            )
            axis.set_title(name)
            axis.legend(fontsize=7)
        for axis in axes[len(names) :]:
            axis.remove()
    return figure


def _curve(axis: Any, view: CaseView, name: str, spec: dict[str, Any], found: dict[str, Any], display: Display) -> None:
    table, speed, volume = spec["curve"], found["speed"], found["volume_flow"] / found["flow"]
    curve = Curves([table] * 40, are_heads=True, are_straight=spec["interpolation"] == "linear")
    flows, molar_mass = (
        np.linspace(0, curve.last[0], 40),
        view.solution.outputs.molar_masses["edges"][view.row("edges", name)],
    )
    per_flow = mass_per_unit(table.basis(0), molar_mass, volume) * volume * spec["units"]
    heads = curve(flows)[0] * spec["in_series"] * (1.0 if table.basis(1) == "height" else volume / GRAVITY)
    for own, style in {1.0: ":", speed: "-"}.items():
        x, y = shown(display, flows * per_flow * own, kinds.VOLUME_FLOW), shown(display, heads * own**2, kinds.HEAD)
        axis.plot(x, y, style, color="C0", label=f"{own:.0%} speed")
    point = display.convert(found["volume_flow"], kinds.VOLUME_FLOW), display.convert(found["head"], kinds.HEAD)
    axis.plot(*point, "o", color="crimson", label="operating point")
    axis.set(xlabel=titled("flow", display.label(kinds.VOLUME_FLOW)), ylabel=titled("head", display.label(kinds.HEAD)))


def _map(axis: Any, view: CaseView, name: str, spec: dict[str, Any], found: dict[str, Any], display: Display) -> None:
    for key, rows in groupby(spec["map"].points, lambda row: row[:-3]):
        flows, heads = np.array(
            [[one.value if isinstance(one, Amount) else one for one in row[-3:-1]] for row in rows]
        ).T
        label = display.show(key[0] if key else spec["map"].speed, kinds.SHAFT_SPEED)
        axis.plot(
            shown(display, flows, kinds.VOLUME_FLOW), shown(display, heads, kinds.SPECIFIC_ENERGY), ".-", label=label
        )
    flow, head = found["volume_flow"] / spec["units"], found["polytropic_head"]
    label = (
        f"operating, at {display.show(found['shaft_speed'], kinds.SHAFT_SPEED)}"
        if found["shaft_speed"]
        else "operating"
    )
    axis.plot(
        display.convert(flow, kinds.VOLUME_FLOW),
        display.convert(head, kinds.SPECIFIC_ENERGY),
        "o",
        color="crimson",
        label=label,
    )
    axis.set_xlabel(titled("suction flow of one unit", display.label(kinds.VOLUME_FLOW)))
    axis.set_ylabel(titled("polytropic head", display.label(kinds.SPECIFIC_ENERGY)))
