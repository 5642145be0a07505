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
    """Plot a result, several results together, or what a study returns.

    A result is plotted along a route, which follows the largest streams. The plot shows the pressure and the
    temperature with their limits, and also the boiling margin and the elevation where they matter.

    Parameters
    ----------
    subject : Result, mapping of str to Result, Simulation, Optimization or pandas.DataFrame
        What to plot. The results in a mapping are overlaid along one route, each under its name. A simulation is
        plotted against time. An optimization shows its objective for each count of placed units, or else for each
        design of its ranking. A DataFrame is the one that `sweep`, `outages` or `assess` returned, or some of its rows.
    kind : {"route", "machines"}, optional
        Which plot to make of a result. The default is `"route"`. `"machines"` shows the operating points of up to nine
        running pumps and compressors on their curves and maps, and takes only a single result. A study takes no kind.
    to : str, optional
        The node at which the route ends, or an edge through which it runs and then goes on as the return. By default
        the route runs through the heat consumer with the least pressure across it, or else to the farthest end.
    units : str, optional
        The units to show, written as for `--units`: `"si"`, `"metric"`, `"us"`, or single kinds of quantity as in
        `"pressure=barg,power=MW"`. By default they are those of the network file. A simulation keeps the units of its
        run.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. It opens no window: a notebook shows it, and its `savefig` method writes it to a file.

    Raises
    ------
    InputError
        If `subject` is none of those things or `kind` does not suit it, if `to` names no element, if `units` cannot be
        read, or if there is nothing to plot, as in a plant where nothing flows.

    Examples
    --------
    >>> import netsim
    >>> line = {"type": "pipe", "from": "main", "to": "tap", "length": "100 m", "diameter": "50 mm", "friction": 0.02}
    >>> network = netsim.load({
    ...     "netsim": 1,
    ...     "fluid": "cold_water",
    ...     "nodes": {"main": {"type": "source", "pressure": "4 bar"}, "tap": {"type": "consumer", "flow": "2 kg/s"}},
    ...     "edges": {"line": line},
    ... })
    >>> figure = netsim.plot(netsim.solve(network), to="tap", units="pressure=kPa")
    >>> figure.get_suptitle(), figure.axes[0].get_ylabel()
    ('On the way to tap', 'pressure [kPa abs]')
    """
    results = {"": subject} if isinstance(subject, Result) else subject
    are_results = isinstance(results, Mapping) and {type(result) for result in results.values()} == {Result}
    if kind == "machines" and isinstance(subject, Result):
        figure = machines_plot(subject, units)
    elif kind in (None, "route") and are_results:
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
    """Plot the table of an assessment, an outage study or a sweep. Its columns show which of them it is."""
    study.display = study.display.overridden(units)
    if "efficiency_uncertainty" in study.columns:
        return assessment_plot(study)
    return outages_plot(study) if "outage" in study.columns else sweep_plot(study)
