"""Writing the SVG of a flow diagram. Lengths are in pixels, with y downwards."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape

import numpy as np

from netsim.arrays import Floats, Indices
from netsim.equipment.element import all_outputs
from netsim.network.contents import Contents
from netsim.network.items import Section
from netsim.network.network import Network, contents_of
from netsim.network.structure import structure_of
from netsim.reporting.diagram.colors import Coloring, colorings_of
from netsim.reporting.diagram.labels import FONT_SIZE, NameLabel, label_texts
from netsim.reporting.diagram.layout import layout
from netsim.reporting.diagram.symbols import BOX, SYMBOLS
from netsim.solver.result import Result, view_of
from netsim.solver.results.view import CaseView
from netsim.units.display import Display

_WIDTH = 1100.0
_GREATEST_HEIGHT = 820.0
_MARGIN = 60.0
_LONGEST_TYPICAL_EDGE = 160  # A small network is not stretched further to fill the width.
_PLAIN_COLOR = "#44505c"  # of a network that has no result


@dataclass(frozen=True, slots=True)
class Drawing:
    """A network that is laid out and colored, ready to be written as SVG. `drawing_of` makes one."""

    contents: Contents
    view: CaseView | None  # of the result, if there is one
    display: Display
    edge_ends: Indices  # a row of `from` nodes and a row of `to` nodes
    positions: Floats  # x and y of each node
    height: float  # without the legend
    symbol_size: float  # half the width of a symbol
    colorings: dict[str, Coloring]  # empty without a result

    def svg(self, color: str, *, is_interactive: bool = False) -> str:
        """Return the picture in one coloring. An interactive one carries them all, for the script of a report."""
        starts, ends = self.positions[self.edge_ends]
        directions = (ends - starts) / np.maximum(np.hypot(*(ends - starts).T), 1e-9)[:, None]
        offsets = directions[:, ::-1] * [-1, 1] * self._bows()[:, None]  # at right angles to the edges
        edge_centers = (starts + ends) / 2 + offsets
        flows = self._mass_flows()
        angles = np.degrees(np.arctan2(directions[:, 1], directions[:, 0])) + 180 * (flows < 0)

        # The edges come first, so that the nodes lie on top of them.
        shapes = []
        openings = self._opening_tags("edges", color, is_interactive=is_interactive)
        for index, item in enumerate(self.contents.edges.values()):
            center = edge_centers[index]
            shapes += [
                openings[index],
                self._line(starts[index], center + offsets[index], ends[index], item.spec.status),
            ]
            if item.spec.type_name != "pipe" or abs(flows[index]) > 0:  # A pipe's symbol is the arrow of its flow.
                shapes.append(self._symbol(item.spec.type_name, center, angles[index], fill="#fff"))
            shapes.append("</g>")
        openings = self._opening_tags("nodes", color, is_interactive=is_interactive)
        for opening, node, position in zip(openings, self.contents.nodes.values(), self.positions, strict=True):
            shapes += [opening, self._symbol(node.spec.type_name, position, 0.0, fill="currentColor"), "</g>"]

        centers = {"nodes": self.positions, "edges": edge_centers}
        labels = [
            NameLabel(name, item.spec.type_name, center)
            for section, items in self.contents.elements.items()
            for (name, item), center in zip(items.items(), centers[section], strict=True)
        ]
        shapes += label_texts(labels, starts, ends, self.symbol_size, _WIDTH)
        plant = f'<g class="plant">{"".join(shapes)}</g>'
        legends = "".join(
            self._legend(name, is_shown=name == color) for name in self.colorings if is_interactive or name == color
        )
        frame = f'viewBox="0 0 {_WIDTH:g} {self.height + 20:.0f}" font-family="sans-serif" font-size="{FONT_SIZE:g}"'
        return f'<svg xmlns="http://www.w3.org/2000/svg" {frame} style="background:#fff">{plant}{legends}</svg>'

    def _mass_flows(self) -> Floats:
        """Return the mass flow of each edge, or NaN without a result."""
        if not self.view or not self.contents.edges:
            return np.full(len(self.contents.edges), np.nan)
        return self.view.solution.outputs.values["edges"]["mass_flow"][self.view.spans["edges"]]

    def _bows(self) -> Floats:
        """Return how far each edge bows out. The first between two nodes is straight, and the others take turns."""
        counts: Counter[tuple[int, int]] = Counter()
        bows = []
        for source, target in self.edge_ends.T.tolist():
            pair = min(source, target), max(source, target)
            earlier = counts[pair]
            counts[pair] += 1
            lane = (earlier + 1) // 2 * (-1) ** earlier  # 0, -1, 1, -2, 2 and so on
            if source >= target:  # The bow is measured from the edge's own direction.
                lane = -lane
            bows.append(lane * 2.6 * self.symbol_size)
        return np.array(bows)

    def _opening_tags(self, section: Section, color: str, *, is_interactive: bool) -> list[str]:
        """Return the start of each element's group, which holds its color and its tooltip."""
        tags = []
        for index, tooltip in enumerate(self._tooltips(section)):
            colors = {name: coloring.colors[section][index] for name, coloring in self.colorings.items()}
            start = f'<g color="{colors.get(color, _PLAIN_COLOR)}"'
            if is_interactive:
                data = "".join(f' data-{name}="{value}"' for name, value in colors.items())
                tags.append(f'{start} id="{section}-{index}"{data} data-tip="{escape(tooltip)}">')
            else:
                tags.append(f"{start} ><title>{escape(tooltip)}</title>")
        return tags

    def _tooltips(self, section: Section) -> Iterator[str]:
        """Yield the name and the type of each element, with its main results if there are any."""
        items, view = self.contents.elements[section], self.view
        results = view.plain(section, list(items)) if view and items else {}
        for name, item in items.items():
            lines = [f"{name} ({item.spec.type_name.replace('_', ' ')})"]
            if view:
                writer = view.writer(self.display, section, view.row(section, name))
                values = results[name]
                for key, output in all_outputs(type(item.spec)).items():
                    if output.tabled and values[key] is not None:
                        lines.append(f"{key.replace('_', ' ')}: {writer(values[key], output.kind)}")
                lines.append(str(values.get("state") or values.get("phase") or "no values").replace("_", " "))
            yield "\n".join(lines)

    def _line(self, start: Floats, control_point: Floats, end: Floats, status: str) -> str:
        """Return an edge as a quadratic Bézier curve, which is dashed if the edge is closed."""
        path = "M{:.1f} {:.1f}Q{:.1f} {:.1f} {:.1f} {:.1f}".format(*start, *control_point, *end)
        stroke = f'stroke="currentColor" stroke-width="{max(self.symbol_size / 4, 0.6):.1f}"'
        if status == "closed":
            stroke += f' stroke-dasharray="{self.symbol_size / 2:.1f}"'
        return f'<path d="{path}" fill="none" {stroke}/>'

    def _symbol(self, type_name: str, center: Floats, angle: float, *, fill: str) -> str:
        if type_name in ("pipe", "junction"):
            paint = 'fill="currentColor"'
        else:
            paint = f'fill="{fill}" stroke="#222" stroke-width=".11"'
        transform = f"translate({center[0]:.1f} {center[1]:.1f}) rotate({angle:.0f}) scale({self.symbol_size:.1f})"
        return f'<path d="{SYMBOLS.get(type_name, BOX)}" transform="{transform}" {paint}/>'

    def _legend(self, name: str, *, is_shown: bool) -> str:
        shapes = [
            f'<rect y="-16" width="{_WIDTH:g}" height="26" fill="#fff"/>',
            f'<text x="20" font-weight="bold">{name.capitalize()}</text>',
        ]
        for index, (color, text) in enumerate(self.colorings[name].legend):
            shapes.append(f'<rect x="{120 + 140 * index}" y="-10" width="22" height="12" fill="{color}"/>')
            shapes.append(f'<text x="{148 + 140 * index}">{escape(text)}</text>')
        visibility = "inline" if is_shown else "none"
        placement = f'transform="translate(0 {self.height + 10:.0f})" display="{visibility}"'
        return f'<g data-legend="{name}" {placement}>{"".join(shapes)}</g>'


def drawing_of(subject: Network | Result, units: str = "") -> Drawing:
    """Lay out a network or a result, scale it to the picture and color it. `units` is written as for `--units`."""
    if isinstance(subject, Result):
        view = view_of(subject)
        contents = contents_of(subject.network)
        display = view.display(units)
    else:
        view = None
        contents = contents_of(subject)
        display = contents.display
    structure = structure_of(contents)
    edge_ends = np.array([structure.sources, structure.targets])

    positions = layout(contents) * [1, -1]  # The layout has y upwards.
    extent = np.maximum(np.ptp(positions, axis=0), 1e-9)
    lengths = np.hypot(*(positions[edge_ends[0]] - positions[edge_ends[1]]).T)
    typical_length = float(np.median(lengths[lengths > 0])) if (lengths > 0).any() else 1.0
    room = np.array([_WIDTH, _GREATEST_HEIGHT]) - 2 * _MARGIN
    scale = min(*(room / extent), _LONGEST_TYPICAL_EDGE / typical_length)
    top_left = [(_WIDTH - extent[0] * scale) / 2, _MARGIN]
    return Drawing(
        contents=contents,
        view=view,
        display=display,
        edge_ends=edge_ends,
        positions=(positions - positions.min(axis=0)) * scale + top_left,
        height=extent[1] * scale + 2 * _MARGIN,
        symbol_size=float(np.clip(0.2 * typical_length * scale, 0.8, 12)),
        colorings=colorings_of(view, display, edge_ends) if view else {},
    )
