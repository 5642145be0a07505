"""Time netsim beside pandapipes, EPANET, TESPy and CoolProp, in one run: python -m tests.benchmarks [NAME... | --write]

CPU time on one thread, as the median of several repeats. Code and property tables are warm, but every solve starts
cold and has a changed input. Building the network is not timed, for either program.
"""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"

import platform  # noqa: E402
import sys  # noqa: E402
from functools import partial  # noqa: E402
from importlib.metadata import version  # noqa: E402

from tests.benchmarks import gas_line, grids, heating, imported, lng_plant, processes, train  # noqa: E402
from tests.benchmarks.timing import compared  # noqa: E402
from tests.measured_tables import arguments, publish  # noqa: E402

BENCHMARKS = {
    "line": gas_line.one_solve,
    "sweep": gas_line.sweep,
    "turndown": train.turndown,
    "year": heating.year,
    "tespy": imported.tespy_line,
    "schutterwald": imported.schutterwald,
    **{
        f"{grid.__name__}-{size}": partial(grid, side)
        for grid in (grids.gas, grids.water)
        for size, side in grids.SIDES.items()
    },
    "net6": imported.net6,
    "outages": imported.outages,
    "start": processes.start,
    "first-run": processes.first_run,
    "lng": lambda: lng_plant.one_solve("GERG2008"),
    "lng-heos": lambda: lng_plant.one_solve("HEOS"),
}

unknown = set(arguments()) - set(BENCHMARKS)
if unknown:
    sys.exit(f"unknown benchmark {', '.join(unknown)}; there are {', '.join(BENCHMARKS)}")
versions = ", ".join(f"{name} {version(name)}" for name in ("netsim", "pandapipes", "numba", "numpy"))
print(f"{platform.machine()}, Python {platform.python_version()}, {versions}\n")
measurements = (BENCHMARKS[name]() for name in arguments() or BENCHMARKS)
rows = ((work, *compared(ours, theirs), check) for work, ours, theirs, check in measurements)
publish("performance.md", "speed", ("Work", "netsim, ms", "Peer, ms", "netsim is", "Check of the answers"), rows)
