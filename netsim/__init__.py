"""Pressure, temperature and phase in process networks.

The names listed here are the public interface. Everything in the subpackages may change.
"""

from netsim.errors import Finding, InputError, SolveError
from netsim.formats.graphs import from_graph
from netsim.formats.network_file import load, save
from netsim.formats.readings import assess, fit
from netsim.graphics.diagram import diagram
from netsim.graphics.public import plot, save_report
from netsim.network.network import Network
from netsim.optimization.optimize import optimize
from netsim.solver.alone import run_module
from netsim.solver.result import Result
from netsim.solver.solve import solve
from netsim.studies.capacity import capacity
from netsim.studies.compare import compare
from netsim.studies.outages import outages
from netsim.studies.simulate import simulate
from netsim.studies.size import size
from netsim.studies.sweep import sweep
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

_registry()  # so that pint knows Sm3 and Nm3 from the first line of a script
