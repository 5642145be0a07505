"""Writing a report from Python."""

import os
from pathlib import Path

from netsim.errors import InputError, quoted
from netsim.optimization.result import Optimization, problem_of
from netsim.reporting.html.reports import optimization_page, result_page, simulation_page
from netsim.solver.result import Result
from netsim.studies.time_series.simulate import Simulation, run_of


def save_report(subject: Result | Simulation | Optimization, path: str | os.PathLike[str], *, units: str = "") -> None:
    """Write the HTML report of a result, a simulation or an optimization.

    The report is one file that opens in a browser without an internet connection. It starts with the verdict and the
    findings, goes on with the flow diagram, plots and tables, and ends with the models and the network itself. A plant
    that has no solution gets its report too.

    Parameters
    ----------
    subject : Result, Simulation or Optimization
        What `solve`, `simulate` or `optimize` returned.
    path : str or path-like
        The file to write. A file that exists is replaced.
    units : str, optional
        The units to show, written as for `--units`: `"si"`, `"metric"`, `"us"`, or single kinds of quantity as in
        `"pressure=barg,power=MW"`. By default they are those of the network file. The time series and the totals of a
        simulation keep the units of its run.

    Returns
    -------
    None

    Raises
    ------
    InputError
        If `subject` is of another type, `units` cannot be read, or the file cannot be written.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import netsim
    >>> line = {"type": "pipe", "from": "main", "to": "tap", "length": "100 m", "diameter": "50 mm", "friction": 0.02}
    >>> network = netsim.load({
    ...     "netsim": 1,
    ...     "fluid": "cold_water",
    ...     "nodes": {"main": {"type": "source", "pressure": "4 bar"}, "tap": {"type": "consumer", "flow": "2 kg/s"}},
    ...     "edges": {"line": line},
    ... })
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "report.html")
    ...     netsim.save_report(netsim.solve(network), path, units="us")
    ...     "Flow diagram" in path.read_text(encoding="utf-8")
    True
    """
    if isinstance(subject, Result):
        page = result_page(subject, units)
    elif isinstance(subject, Simulation):
        page = simulation_page(subject.network, {"": run_of(subject)}, units)
    elif isinstance(subject, Optimization):
        page = optimization_page(problem_of(subject), subject, units)
    else:
        raise InputError(f"expected a result, a simulation or an optimization, got {quoted(subject)}")
    page.save(Path(path))
