"""Finding room for the names on a flow diagram. Lengths are in pixels, with y downwards."""

from collections.abc import Iterator
from html import escape
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats

FONT_SIZE = 11.0
_MOST_LABELS = 300  # With more equipment than this, nothing is named.
_MOST_WITH_MINOR_LABELS = _MOST_LABELS // 4  # With more elements than this, junctions and pipes are not named.
_MINOR_RANKS = {"junction": 1, "pipe": 2}  # All other types have the rank 0, and are named first.
# The sides on which a name is tried: above, below, right and left, and then the corners.
_SIDES = np.array([(0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (-1, -1), (1, 1), (-1, 1)])


class NameLabel(NamedTuple):
    """An element that is to be named."""

    name: str
    type_name: str
    center: Floats

    @property
    def is_minor(self) -> bool:
        return self.type_name in _MINOR_RANKS


def label_texts(
    labels: list[NameLabel], edge_starts: Floats, edge_ends: Floats, symbol_size: float, width: float
) -> Iterator[str]:
    """Yield the SVG of each name for which there is room: equipment first, then junctions, and then pipes."""
    if len(labels) > _MOST_WITH_MINOR_LABELS:
        labels = [label for label in labels if not label.is_minor]
    if len(labels) > _MOST_LABELS:
        return
    # An obstacle is a row of x, y, half width and half height. At first they are points on the edges, and the symbols.
    edge_points = (edge_starts + np.linspace(0, 1, 12)[:, None, None] * (edge_ends - edge_starts)).reshape(-1, 2)
    symbols = [[*label.center, symbol_size, symbol_size] for label in labels if not label.is_minor]
    obstacles = np.vstack([np.column_stack([edge_points, np.ones_like(edge_points)]), *symbols])
    for label in sorted(labels, key=lambda label: _MINOR_RANKS.get(label.type_name, 0)):
        half_size = np.array([0.3 * FONT_SIZE * len(label.name) + 2, FONT_SIZE / 2 + 1])
        for spot in _candidate_spots(label, half_size, symbol_size):
            is_inside = half_size[0] < spot[0] < width - half_size[0]
            if is_inside and not _overlaps(spot, half_size, obstacles):
                obstacles = np.vstack([obstacles, [*spot, *half_size]])
                color = "#667" if label.is_minor else "#111"
                style = f'text-anchor="middle" pointer-events="none" fill="{color}"'
                yield f'<text x="{spot[0]:.0f}" y="{spot[1] + 4:.0f}" {style}>{escape(label.name)}</text>'
                break


def _candidate_spots(label: NameLabel, half_size: Floats, symbol_size: float) -> Iterator[Floats]:
    """Yield the centers that a name could have, the best first. The name of equipment may also stand farther off."""
    gaps = [1.15 * symbol_size * 0.6] if label.is_minor else [1.15 * symbol_size, 2.2 * symbol_size]
    for gap in gaps:
        yield from label.center + _SIDES * (half_size + gap + 1)


def _overlaps(center: Floats, half_size: Floats, obstacles: Floats) -> bool:
    return bool((np.abs(obstacles[:, :2] - center) < obstacles[:, 2:] + half_size).all(axis=1).any())
