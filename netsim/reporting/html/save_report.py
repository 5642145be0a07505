"""Writing a report from Python."""

import os
from pathlib import Path

from netsim.errors import InputError, quoted
from netsim.optimization.result import Optimization, problem_of
from netsim.reporting.html.reports import optimization_page, result_page, simulation_page
from netsim.solver.result import Result
from netsim.studies.time_series.simulate import Simulation, run_of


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
