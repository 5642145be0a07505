"""How time and memory grow with the job: python -m tests.benchmarks.scaling [NAME...]"""

import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks.processes import measured
from tests.builders import GZ3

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


def row(title, arguments):
    start = time.monotonic()
    seconds, size = measured(arguments)
    print(f"| {title} | {seconds:.1f} | {time.monotonic() - start:.1f} | {size:.0f} |", flush=True)


def files():
    with tempfile.TemporaryDirectory() as folder:
        for count in (10_000, 100_000):
            path = str(Path(folder, "plant.yaml"))
            row(
                f"Build and save {count:,} pipes",
                ["-c", _LINE.format(count=count, parent="at // 2") + f"netsim.save(network, {path!r})"],
            )
            row("Load them", ["-m", "netsim", "check", path])
            row("Load, solve and print them", ["-m", "netsim", "run", path])


def shapes():
    row("A line 100,000 pipes deep", ["-c", _LINE.format(count=10**5, parent="at - 1") + "netsim.solve(network)"])
    row("A tree of 1,000,000 pipes", ["-c", _LINE.format(count=10**6, parent="at // 2") + "netsim.solve(network)"])


def sweeps():
    for count, workers in ((10**5, 1), (10**6, 1), (10**6, 2)):
        row(
            f"A sweep of {count:,} cases on {workers}",
            ["-c", _SWEEP.format(path=str(GZ3), count=count, workers=workers)],
        )


if __name__ == "__main__":
    print("| Whole process | CPU, s | Wall, s | Peak, MiB |\n|---|---|---|---|")
    for work in (one for one in (files, shapes, sweeps) if one.__name__ in (sys.argv[1:] or [one.__name__])):
        work()
