"""Choosing the plot that suits a result or a study."""

from collections.abc import Mapping
from typing import Any

from netsim.errors import InputError, quoted
from netsim.optimization.result import Optimization, problem_of
from netsim.reporting.plots.plant_plots import machines_plot, route_plot
from netsim.reporting.plots.study_plots import assessment_plot, outages_plot, series_plot, sweep_plot, trade_off_plot
from netsim.solver.result import Result
from netsim.studies.batch.table import StudyTable
from netsim.studies.time_series.simulate import Simulation, run_of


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
