"""Pressure, temperature and phase in process networks.

The names listed here are the public interface. Everything in the subpackages may change.
"""

from netsim.errors import Finding, InputError, SolveError
from netsim.formats.graphs import from_graph
from netsim.formats.network_file import load, save
from netsim.network.network import Network
from netsim.optimization.optimize import optimize
from netsim.reporting.diagram.diagram import diagram
from netsim.reporting.html import notebook as _notebook
from netsim.reporting.html.save_report import save_report
from netsim.reporting.plots.plot import plot
from netsim.solver.result import Result
from netsim.solver.run_module import run_module
from netsim.solver.solve import solve
from netsim.studies.measurements.assess import assess
from netsim.studies.measurements.fit import fit
from netsim.studies.steady.capacity import capacity
from netsim.studies.steady.compare import compare
from netsim.studies.steady.outages import outages
from netsim.studies.steady.size import size
from netsim.studies.steady.sweep import sweep
from netsim.studies.time_series.simulate import simulate
from netsim.units.registry import registry as _registry

__all__ = [
    "Finding",
    "InputError",
    "Network",
    "Result",
    "SolveError",
    "assess",
    "capacity",
    "compare",
    "diagram",
    "fit",
    "from_graph",
    "load",
    "optimize",
    "outages",
    "plot",
    "run_module",
    "save",
    "save_report",
    "simulate",
    "size",
    "solve",
    "sweep",
]

_notebook.show_in_notebooks()
_registry()  # so that pint knows Sm3 and Nm3 from the first line of a script
