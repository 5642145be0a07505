"""What all plots share. Figures are made without pyplot, so no window or global state is touched."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from netsim.arrays import Floats
from netsim.reporting.text.plain_table import header
from netsim.units.display import Display
from netsim.units.kinds import Kind

_STYLE: Any = {
    "text.parse_math": False,  # A name may hold dollar signs.
    "svg.fonttype": "none",
    "svg.hashsalt": "netsim",  # The same plot then always gives the same SVG.
    "font.size": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.3,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 10),
    "legend.frameon": False,
}
_MOST_LEGEND_ENTRIES = 12


@contextmanager
def panels(rows: int, columns: int = 1, *, height: float = 2.0, **options: Any) -> Iterator[tuple[Any, Any]]:
    """Give a new figure and a flat array of its panels. What is drawn inside the `with` block gets netsim's style.

    A panel is a matplotlib `Axes`. `height` is that of one row in inches, and `options` go to `Figure.subplots`.
    """
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_STYLE):
        figure = Figure(figsize=(10, 0.6 + rows * height), layout="constrained")
        yield figure, figure.subplots(rows, columns, squeeze=False, **options).ravel()
    for panel in figure.axes:
        for collection in panel.collections:
            collection.set_capstyle("butt")  # Importing pandapipes breaks matplotlib's default.


def svg_of(figure: Any) -> str:
    """Return a figure as an SVG element, without the XML prolog, so that it can stand inside an HTML page."""
    from matplotlib import rc_context

    buffer = io.StringIO()
    # Matplotlib warns of glyphs that its fonts lack, but it is the browser that draws the text.
    with rc_context(_STYLE), warnings.catch_warnings(action="ignore"):
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    text = buffer.getvalue()
    return text[text.index("<svg") :]


def in_display_units(display: Display, values: Sequence[float] | Floats, kind: Kind) -> Floats:
    """Convert values from SI to the reader's units."""
    return np.array([display.convert(float(value), kind) for value in values])


def axis_title(name: str, unit: str) -> str:
    """Return the title of an axis, as in `boiling margin [bar]`."""
    return header(name.replace("_", " "), unit)


def add_legend(panel: Any) -> None:
    """Put a legend beside a panel, if any of its lines has a label."""
    # Matplotlib calls a line without a label `_child0` and so on, and would hide a user's name that starts with `_`.
    lines = [line for line in panel.get_lines() if not line.get_label().startswith("_child")][:_MOST_LEGEND_ENTRIES]
    if lines:
        labels = [line.get_label().lstrip("_") for line in lines]
        panel.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1))


def widen_flat_scale(panel: Any, least_span: float = 0.0) -> None:
    """Make the y axis span at least `least_span` and 0.2 % of its values, so that rounding noise cannot fill it."""
    low, high = panel.get_ylim()
    span = max(least_span, 2e-3 * abs(low), 2e-3 * abs(high))
    if high - low < span:
        panel.set_ylim((low + high - span) / 2, (low + high + span) / 2)
