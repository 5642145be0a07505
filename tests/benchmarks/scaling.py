"""How time and memory grow with the job: python -m tests.benchmarks.scaling [NAME... | --write]"""

import tempfile
import time
from pathlib import Path

from tests.benchmarks.processes import largest_grid, measured
from tests.builders import GZ3
from tests.measured_tables import arguments, publish

_LINE = """
import netsim
count = {count}
nodes = {{str(at): {{"type": "consumer", "flow": f"{{20 / count}} kg/s"}} for at in range(count + 1)}}
nodes["0"] = {{"type": "source", "pressure": "10 bar"}}
edges = {{f"p{{at}}": {{"type": "pipe", "from": str({parent}), "to": str(at)}} for at in range(1, count + 1)}}
pipe = {{"length": "1 m", "diameter": "0.4 m", "roughness": "0.1 mm"}}
network = netsim.load({{"fluid": "cold_water", "defaults": {{"pipe": pipe}}, "nodes": nodes, "edges": edges}})
"""
_SWEEP = """
import netsim
demands = {{"demand": "1.4e6..2e6 Sm3/h:{count}"}}
netsim.sweep(netsim.load({path!r}), demands, collect="totals.power", workers={workers})
"""


def row(title, command):
    start = time.monotonic()
    seconds, size = measured(command)
    return title, f"{seconds:.1f}", f"{time.monotonic() - start:.1f}", f"{size:,.0f}"


def files():
    with tempfile.TemporaryDirectory() as folder:
        for count in (10_000, 100_000):
            path = str(Path(folder, "plant.yaml"))
            build = _LINE.format(count=count, parent="at // 2") + f"netsim.save(network, {path!r})"
            yield f"Build and save {count:,} pipes", ["-c", build]
            yield f"Load {count:,} pipes", ["-m", "netsim", "check", path]
            yield f"Load, solve and print {count:,} pipes", ["-m", "netsim", "run", path]


def shapes():
    for shape, count, parent in (("line", 10**5, "at - 1"), ("tree", 10**6, "at // 2")):
        script = _LINE.format(count=count, parent=parent) + "netsim.solve(network)"
        yield f"Build and solve a {shape} of {count:,} pipes", ["-c", script]
    yield from largest_grid()


def sweeps():
    for count, workers, who in ((10**5, 1, "one worker"), (10**6, 1, "one worker"), (10**6, 2, "two workers")):
        script = _SWEEP.format(path=str(GZ3), count=count, workers=workers)
        yield f"Sweep GZ3 over {count:,} cases with {who}", ["-c", script]


if __name__ == "__main__":
    groups = [group for group in (files, shapes, sweeps) if group.__name__ in (arguments() or [group.__name__])]
    rows = (row(title, command) for group in groups for title, command in group())
    publish("performance.md", "scaling", ("Whole process", "CPU, s", "By the clock, s", "Peak memory, MiB"), rows)
