"""Pressure, temperature and phase in process networks.

`load` reads a plant from a file or a dict, and `solve` finds its steady state. `compare`, `sweep`, `outages`,
`capacity` and `simulate` ask what-if questions, `optimize` searches for a design, and `plot`, `diagram` and
`save_report` show what they return. `help()` on any of them gives its arguments and an example.

The names listed here are the public interface. Of the subpackages, only what the manual's example of a new equipment
type imports will stay as it is. To read the code, start with docs/architecture.md and `solver/solve.py`.
"""

from netsim.errors import ConversionWarning, Fault, Finding, InputError, SolveError
from netsim.formats.graphs import from_graph
from netsim.formats.network_file import load, save
from netsim.network.network import Network
from netsim.optimization.optimize import optimize
from netsim.optimization.result import Design, Optimization
from netsim.reporting.diagram.diagram import Diagram, diagram
from netsim.reporting.html import notebook as _notebook
from netsim.reporting.html.save_report import save_report
from netsim.reporting.plots.plot import plot
from netsim.solver.result import Record, Result
from netsim.solver.run_module import run_module
from netsim.solver.solve import solve
from netsim.studies.measurements.assess import assess
from netsim.studies.measurements.fit import Fit, fit
from netsim.studies.steady.capacity import capacity
from netsim.studies.steady.compare import compare
from netsim.studies.steady.outages import outages
from netsim.studies.steady.size import Sizing, size
from netsim.studies.steady.sweep import sweep
from netsim.studies.time_series.simulate import Simulation, simulate
from netsim.units.registry import registry as _registry

__all__ = [
    "ConversionWarning",
    "Design",
    "Diagram",
    "Fault",
    "Finding",
    "Fit",
    "InputError",
    "Network",
    "Optimization",
    "Record",
    "Result",
    "Simulation",
    "Sizing",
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
