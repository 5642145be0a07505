"""Plots and reports from Python, and what a notebook shows."""

import os
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

from netsim.errors import InputError, quoted
from netsim.network.network import Network, contents_of
from netsim.optimization.result import Optimization, problem_of
from netsim.reporting.diagram.diagram import diagram
from netsim.reporting.html.reports import optimization_page, result_page, simulation_page
from netsim.reporting.plots.plant_plots import machines_plot, route_plot
from netsim.reporting.plots.study_plots import assessment_plot, outages_plot, series_plot, sweep_plot, trade_off_plot
from netsim.reporting.text.run import totals_of, verdict_of
from netsim.solver.result import Result, view_of
from netsim.studies.batch.table import StudyTable
from netsim.studies.time_series.simulate import Simulation, run_of

_MOST_DRAWN, _MOST_FINDINGS = 10_000, 10


def plot(subject: Any, kind: str | None = None, *, to: str | None = None, units: str = "") -> Any:
    """Return a matplotlib figure of a result, of a mapping of names to results, or of what a study returns.

    For a result, `kind` is `route` or `machines`. The route leads `to` a node, or through an edge and back.
    """
    results = {"": subject} if isinstance(subject, Result) else subject
    if kind == "machines" and isinstance(subject, Result):
        figure = machines_plot(subject, units)
    elif (
        kind in (None, "route") and isinstance(results, Mapping) and {type(one) for one in results.values()} == {Result}
    ):
        figure = route_plot(results, to, units)
    elif kind is None and isinstance(subject, Simulation):
        figure = series_plot({"": run_of(subject)})
    elif kind is None and isinstance(subject, Optimization):
        figure = trade_off_plot(problem_of(subject), subject, units)
    elif kind is None and (study := StudyTable.of_frame(subject)) is not None:
        figure = _table_plot(study, units)
    else:
        raise InputError(f"expected results or what a study returns, and a kind that suits; got {quoted(subject)}")
    if figure is None:
        raise InputError("there is nothing to plot: no stream, machine with a curve, or series of values")
    return figure


def _table_plot(study: StudyTable, units: str) -> Any:
    study.display = study.display.overridden(units)
    if "efficiency_uncertainty" in study.columns:
        return assessment_plot(study)
    return outages_plot(study) if "outage" in study.columns else sweep_plot(study)


def save_report(subject: Result | Simulation | Optimization, path: str | os.PathLike[str], *, units: str = "") -> None:
    """Write the HTML report of a result, a simulation or an optimization."""
    if isinstance(subject, Result):
        page = result_page(subject, units)
    elif isinstance(subject, Simulation):
        page = simulation_page(subject.network, {"": run_of(subject)}, units)
    elif isinstance(subject, Optimization):
        page = optimization_page(problem_of(subject), subject, units)
    else:
        raise InputError(f"expected a result, a simulation or an optimization, got {quoted(subject)}")
    page.save(Path(path))


def _drawn(subject: Network | Result, network: Network) -> str:
    return str(diagram(subject)) if len(contents_of(network).edges) <= _MOST_DRAWN else ""


def _network_html(network: Network) -> str:
    return f"<p>{escape(repr(network)[1:-1])}</p>{_drawn(network, network)}"


def _result_html(result: Result) -> str:
    view = view_of(result)
    totals = totals_of(view, view.display()) if result.totals["power"] is not None else []
    lines = [*(f"{name}: {text}" for name, text in totals), *map(str, result.findings[:_MOST_FINDINGS])]
    heading = escape(f"{result.network.name or 'Network'}: {verdict_of(result, result.findings)}")
    listed = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return f"<p><b>{heading}</b></p><ul>{listed}</ul>{_drawn(result, result.network)}"


# Notebooks look for this method. It is added from here, since those classes lie below the graphics.
for _kind, _method in ((Network, _network_html), (Result, _result_html)):
    setattr(_kind, "_repr_html_", _method)  # noqa: B010
