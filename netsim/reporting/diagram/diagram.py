"""The flow diagram, as SVG."""

import math
import os
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.element import all_outputs
from netsim.errors import InputError, quoted
from netsim.files import write_file
from netsim.network.items import SECTIONS, Section
from netsim.network.network import Network, contents_of
from netsim.network.structure import structure_of
from netsim.reporting.diagram.layout import layout
from netsim.reporting.diagram.symbols import BOX, SYMBOLS
from netsim.solver.result import Result, view_of
from netsim.units import kinds

COLORINGS = ("pressure", "temperature", "phase")
_WIDTH, _MOST_HEIGHT, _MARGIN = 1100.0, 820.0, 60.0
_MOST_LABELLED, _FONT = 300, 11.0
_NONE, _INK = "#9aa3ad", "#44505c"
_PHASES = {"gas": "#d98e04", "liquid": "#1f6fc4", "two_phase": "#b02a8f"}
_RAMPS = {
    "pressure": [(68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (214, 200, 20)],
    "temperature": [(33, 80, 190), (120, 120, 190), (200, 120, 130), (200, 30, 30)],
}


class Diagram:
    """A flow diagram. A notebook shows it, and `str` gives its SVG."""

    def __init__(self, svg: str) -> None:
        self._svg = svg

    def save(self, path: str | os.PathLike[str]) -> None:
        write_file(Path(path), self._svg.encode())

    def _repr_svg_(self) -> str:
        return self._svg

    __str__ = _repr_svg_


def diagram(subject: Network | Result, *, color: str = "pressure") -> Diagram:
    """Draw a network, or a result colored by pressure, temperature or phase."""
    if color not in COLORINGS:
        raise InputError(f"color: expected one of {', '.join(COLORINGS)}, got {quoted(color)}")
    return Diagram(Drawing(subject).svg(color))


def _ramp(name: str, shares: Floats) -> list[str]:
    stops = np.array(_RAMPS[name])
    channels = (np.interp(np.nan_to_num(shares), np.linspace(0, 1, len(stops)), own).astype(int) for own in stops.T)
    return [
        _NONE if np.isnan(share) else "#{:02x}{:02x}{:02x}".format(*rgb)
        for share, *rgb in zip(shares, *channels, strict=True)
    ]


class Drawing:
    def __init__(self, subject: Network | Result, units: str = "") -> None:
        self._view = view = view_of(subject) if isinstance(subject, Result) else None
        self._contents = contents = contents_of(subject.network if isinstance(subject, Result) else subject)
        self._display = view.display(units) if view else contents.display
        structure, places = structure_of(contents), layout(contents) * [1, -1]
        self._ends = np.array([structure.sources, structure.targets])
        spans = np.maximum(np.ptp(places, axis=0), 1e-9)
        lengths = np.hypot(*(places[self._ends[0]] - places[self._ends[1]]).T)
        usual = float(np.median(lengths[lengths > 0])) if (lengths > 0).any() else 1.0
        scale = min(*(np.array([_WIDTH, _MOST_HEIGHT]) - 2 * _MARGIN) / spans, 160 / usual)
        self._places = (places - places.min(axis=0)) * scale + [(_WIDTH - spans[0] * scale) / 2, _MARGIN]
        self._height, self._size = spans[1] * scale + 2 * _MARGIN, float(np.clip(0.2 * usual * scale, 0.8, 12))
        self._colors: dict[Section, dict[str, list[str]]] = {section: {} for section in SECTIONS}
        self._legends: dict[str, list[tuple[str, str]]] = {}
        if view:
            self._color()

    def _values(self, section: Section, name: str) -> Floats:
        count, view = len(self._contents.elements[section]), self._view
        return (
            view.solution.outputs.values[section][name][view.spans[section]]
            if view and count
            else np.full(count, np.nan)
        )

    def _color(self) -> None:
        assert self._view
        for name, kind in (("pressure", kinds.PRESSURE), ("temperature", kinds.TEMPERATURE)):
            values = self._values("nodes", name)
            if kind is kinds.PRESSURE:  # one legend serves all heights
                heights = [item.spec.elevation for item in self._view.contents.nodes.values()]
                values = values - np.array([self._display.gauge_shift(height) for height in heights])
            low, high = np.fmin.reduce(values), np.fmax.reduce(values)
            shares = (values - low) / max(high - low, 1e-4 * high)
            self._colors["nodes"][name], self._colors["edges"][name] = (
                _ramp(name, shares),
                _ramp(name, shares[self._ends].mean(axis=0)),
            )
            marks = np.linspace(0, 1, 5 if high - low > 1e-4 * high else int(np.isfinite(low)))
            texts = [self._display.show(low + mark * (high - low), kind) for mark in marks]
            self._legends[name] = list(zip(_ramp(name, marks), texts, strict=True))
        phases = self._view.solution.outputs.words["nodes"]["phase"][self._view.spans["nodes"]]
        along = [one if one == other else one and other and "two_phase" for one, other in phases[self._ends].T]
        for section, words in zip(SECTIONS, (phases, along), strict=True):
            self._colors[section]["phase"] = [_PHASES.get(word, _NONE) for word in words]
        self._legends["phase"] = [(color, word.replace("_", "-")) for word, color in _PHASES.items()]

    def _tips(self, section: Section) -> Iterator[str]:
        items, view = self._contents.elements[section], self._view
        found = view.plain(section, list(items)) if view and items else {}
        for name, item in items.items():
            lines = [f"{name} ({item.spec.type_name.replace('_', ' ')})"]
            if view:
                write, own = view.writer(self._display, section, view.row(section, name)), found[name]
                shown = (
                    (key, one)
                    for key, one in all_outputs(type(item.spec)).items()
                    if one.tabled and own[key] is not None
                )
                lines += [f"{key.replace('_', ' ')}: {write(own[key], one.kind)}" for key, one in shown]
                lines += [str(own.get("state") or own.get("phase") or "no values").replace("_", " ")]
            yield "\n".join(lines)

    def _bends(self) -> Floats:
        """Return how far each edge bows out, so that parallel ones can be told apart."""
        seen: dict[tuple[int, ...], int] = {}
        bends = []
        for pair in self._ends.T.tolist():
            key = tuple(sorted(pair))
            number = seen[key] = seen.get(key, -1) + 1
            bends.append((number + 1) // 2 * (-1) ** number * (1 if pair[0] < pair[1] else -1) * 2.6 * self._size)
        return np.array(bends)

    def svg(self, color: str, *, is_live: bool = False) -> str:
        """A live one has what the report's script needs to recolor it and show values."""
        starts, ends = self._places[self._ends]
        way = (ends - starts) / np.maximum(np.hypot(*(ends - starts).T), 1e-9)[:, None]
        aside = way[:, ::-1] * [-1, 1] * self._bends()[:, None]
        centers = {"nodes": self._places, "edges": (starts + ends) / 2 + aside}
        flows, parts = self._values("edges", "mass_flow"), []
        angles = np.degrees(np.arctan2(*way.T[::-1])) + 180 * (flows < 0)
        for section in SECTIONS[::-1]:
            items = zip(self._contents.elements[section].values(), self._tips(section), strict=True)
            for index, (item, tip) in enumerate(items):
                own = {name: colors[index] for name, colors in self._colors[section].items()}
                data = "".join(f' data-{name}="{one}"' for name, one in (own | {"tip": escape(tip)}).items())
                opening = f'id="{section}-{index}"{data}>' if is_live else f"><title>{escape(tip)}</title>"
                parts.append(f'<g color="{own.get(color, _INK)}" {opening}')
                kind, center = item.spec.type_name, centers[section][index]
                if section == "nodes":
                    parts.append(self._symbol(kind, center, 0.0, "currentColor"))
                else:
                    parts.append(self._line(starts[index], center + aside[index], ends[index], item.spec.status))
                    if kind != "pipe" or abs(flows[index]) > 0:
                        parts.append(self._symbol(kind, center, angles[index], "#fff"))
                parts.append("</g>")
        legends = "".join(self._legend(one, is_shown=one == color) for one in self._legends if is_live or one == color)
        box = f'viewBox="0 0 {_WIDTH:g} {self._height + 20:.0f}" font-family="sans-serif" font-size="{_FONT:g}"'
        plant = f'<g class="plant">{"".join([*parts, *self._labels(centers, starts, ends)])}</g>'
        return f'<svg xmlns="http://www.w3.org/2000/svg" {box} style="background:#fff">{plant}{legends}</svg>'

    def _line(self, start: Floats, bend: Floats, end: Floats, status: str) -> str:
        path = "M{:.1f} {:.1f}Q{:.1f} {:.1f} {:.1f} {:.1f}".format(*start, *bend, *end)
        stroke = f'stroke="currentColor" stroke-width="{max(self._size / 4, 0.6):.1f}"'
        dashes = f' stroke-dasharray="{self._size / 2:.1f}"' * (status == "closed")
        return f'<path d="{path}" fill="none" {stroke}{dashes}/>'

    def _symbol(self, kind: str, center: Floats, angle: float, fill: str) -> str:
        paint = (
            'fill="currentColor"' if kind in ("pipe", "junction") else f'fill="{fill}" stroke="#222" stroke-width=".11"'
        )
        place = f"translate({center[0]:.1f} {center[1]:.1f}) rotate({angle:.0f}) scale({self._size:.1f})"
        return f'<path d="{SYMBOLS.get(kind, BOX)}" transform="{place}" {paint}/>'

    def _legend(self, name: str, *, is_shown: bool) -> str:
        parts = [f'<rect y="-16" width="{_WIDTH:g}" height="26" fill="#fff"/>']
        parts.append(f'<text x="20" font-weight="bold">{name.capitalize()}</text>')
        for at, (color, text) in enumerate(self._legends[name]):
            parts.append(f'<rect x="{120 + 140 * at}" y="-10" width="22" height="12" fill="{color}"/>')
            parts.append(f'<text x="{148 + 140 * at}">{escape(text)}</text>')
        place = f'transform="translate(0 {self._height + 10:.0f})" display="{"inline" if is_shown else "none"}"'
        return f'<g data-legend="{name}" {place}>{"".join(parts)}</g>'

    def _labels(self, centers: dict[Any, Floats], starts: Floats, ends: Floats) -> Iterator[str]:
        """Equipment is named first, then junctions and pipes, each only where there is room."""
        wanted = [
            (2 * (item.spec.type_name == "pipe") + (item.spec.type_name == "junction"), name, centers[section][index])
            for section, items in self._contents.elements.items()
            for index, (name, item) in enumerate(items.items())
        ]
        wanted = wanted if len(wanted) <= _MOST_LABELLED // 4 else [one for one in wanted if not one[0]]
        if len(wanted) > _MOST_LABELLED:
            return
        along = (starts + np.linspace(0, 1, 12)[:, None, None] * (ends - starts)).reshape(-1, 2)
        boxes = np.vstack(
            [
                np.column_stack([along, np.ones_like(along)]),
                *([*at, self._size, self._size] for rank, _, at in wanted if not rank),
            ]
        )
        for rank, name, center in sorted(wanted, key=lambda one: one[0]):
            half = np.array([0.3 * _FONT * len(name) + 2, _FONT / 2 + 1])
            for reach in (1.15, 2.2)[: 1 + (not rank)]:
                turns = (math.pi / 4 * step for step in (6, 2, 0, 4, 7, 5, 1, 3))
                spots = (
                    center
                    + np.round([math.cos(turn), math.sin(turn)])
                    * (half + reach * self._size * (0.6 if rank else 1) + 1)
                    for turn in turns
                )
                free = (
                    spot
                    for spot in spots
                    if half[0] < spot[0] < _WIDTH - half[0]
                    and not (np.abs(boxes[:, :2] - spot) < boxes[:, 2:] + half).all(axis=1).any()
                )
                if (spot := next(free, None)) is not None:
                    boxes = np.vstack([boxes, [*spot, *half]])
                    style = f'text-anchor="middle" pointer-events="none" fill="{"#667" if rank else "#111"}"'
                    yield f'<text x="{spot[0]:.0f}" y="{spot[1] + 4:.0f}" {style}>{escape(name)}</text>'
                    break
