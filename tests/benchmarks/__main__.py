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

from netsim.kernels.dispatch import policy  # noqa: E402
from tests.benchmarks import (  # noqa: E402
    epanet,
    gas_line,
    grids,
    heating,
    imported,
    layouts,
    lng_plant,
    plant_work,
    processes,
    release,
    train,
)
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
    "trickling": partial(grids.trickling, grids.SIDES["1e4"]),
    **{name.lower(): partial(epanet.one_period, name) for name in ("Net3", "ky4", "Net6")},
    "outages": partial(epanet.outages, "ky4"),
    "net3-run": partial(epanet.run, "Net3", 168, repeats=3, checked_hours=168),
    "net6-run": partial(epanet.run, "Net6", 96, repeats=1, checked_hours=48),
    "layouts": layouts.boosters,
    **{f"release-{name}": partial(release.plant, name) for name in plant_work.WORKS},
    "release-start": release.start,
    "release-first-run": release.first_run,
    "start": processes.start,
    "lng": lambda: lng_plant.one_solve("GERG2008"),
    "lng-heos": lambda: lng_plant.one_solve("HEOS"),
}

policy.is_compiling = True  # the rows in this process time warm code
unknown = set(arguments()) - set(BENCHMARKS)
if unknown:
    sys.exit(f"unknown benchmark {', '.join(unknown)}; there are {', '.join(BENCHMARKS)}")
versions = ", ".join(f"{name} {version(name)}" for name in ("netsim", "pandapipes", "numba", "numpy"))
print(f"{platform.machine()}, Python {platform.python_version()}, {versions}\n")
measurements = (BENCHMARKS[name]() for name in arguments() or BENCHMARKS)
rows = ((work, *compared(ours, theirs), check) for work, ours, theirs, check in measurements)
publish("performance.md", "speed", ("Work", "netsim, ms", "Peer, ms", "netsim is", "Check of the answers"), rows)
