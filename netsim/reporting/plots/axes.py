"""What all plots share. Figures are made without pyplot, so no window or global state is touched."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from netsim.arrays import Floats
from netsim.units.display import Display
from netsim.units.kinds import Kind

_STYLE: Any = {
    "text.parse_math": False,  # a name may hold dollar signs
    "svg.fonttype": "none",
    "svg.hashsalt": "netsim",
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


@contextmanager
def panels(rows: int, columns: int = 1, *, height: float = 2.0, **options: Any) -> Iterator[tuple[Any, Any]]:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_STYLE):
        figure = Figure(figsize=(10, 0.6 + rows * height), layout="constrained")
        yield figure, figure.subplots(rows, columns, squeeze=False, **options).ravel()
    for collection in (one for axes in figure.axes for one in axes.collections):
        collection.set_capstyle("butt")  # importing pandapipes breaks matplotlib's default


def svg_of(figure: Any) -> str:
    import warnings

    from matplotlib import rc_context

    text = io.StringIO()
    with rc_context(_STYLE), warnings.catch_warnings(action="ignore"):  # the browser, not matplotlib, needs the glyphs
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]


def shown(display: Display, values: Sequence[float] | Floats, kind: Kind, *fluid: float) -> Floats:
    return np.array([display.convert(float(value), kind, *fluid) for value in values])


def titled(name: str, unit: str) -> str:
    name = name.replace("_", " ")
    return f"{name} [{unit}]" if unit else name


def add_legend(axis: Any) -> None:
    lines = [line for line in axis.get_lines() if not line.get_label().startswith("_child")]
    if lines:
        axis.legend(
            lines[:12], [line.get_label().lstrip("_") for line in lines[:12]], loc="upper left", bbox_to_anchor=(1, 1)
        )


def steady_scale(axis: Any, least: float = 0.0) -> None:
    """Keep rounding noise from filling a panel."""
    low, high = axis.get_ylim()
    if high - low < (least := max(least, 2e-3 * abs(low), 2e-3 * abs(high))):
        axis.set_ylim((low + high - least) / 2, (low + high + least) / 2)
