"""Whole processes: their CPU time and their peak memory. This needs Linux or macOS."""

import os
import subprocess
import sys

from tests.builders import ROOT

RUN = ["-m", "netsim", "run", str(ROOT / "tests" / "released" / "gz3.yaml")]
_PEER = """
import pandapipes as p
net = p.create_empty_network(fluid="hgas")
a, b = p.create_junctions(net, 2, 60, 300)
p.create_pipe_from_parameters(net, a, b, 75, 1043.18, k_mm=0.015)
p.create_ext_grid(net, a, 69.5, 300)
p.create_sink(net, b, 400)
p.pipeflow(net)
"""
_GRID = """
import numpy as np
numbers = np.arange(224 * 224).reshape(224, 224)
starts, ends = np.append(numbers[:, :-1], numbers[:-1]), np.append(numbers[:, 1:], numbers[1:])
"""
_OUR_GRID = """
import netsim
nodes = {str(node): {"type": "consumer", "flow": "0.0004 kg/s"} for node in range(numbers.size)}
nodes["0"] = {"type": "source", "pressure": "10 barg"}
edges = {f"{a}-{b}": {"type": "pipe", "from": str(a), "to": str(b)} for a, b in zip(starts, ends)}
pipe = {"length": "100 m", "diameter": "0.3 m", "roughness": "0.1 mm"}
network = netsim.load({"fluid": "methane", "defaults": {"pipe": pipe}, "nodes": nodes, "edges": edges})
del nodes, edges
netsim.solve(network)
"""
_PEER_GRID = """
import pandapipes as p
net = p.create_empty_network(fluid="methane")
p.create_junctions(net, numbers.size, 10, 293.15)
p.create_pipes_from_parameters(net, starts, ends, 0.1, 300, k_mm=0.1)
p.create_ext_grid(net, 0, 10, 293.15)
p.create_sinks(net, numbers.ravel()[1:], 0.0004)
p.pipeflow(net, friction_model="colebrook", iter=100)
"""


def measured(arguments, root=ROOT, **variables):
    """Return the seconds of CPU time and the peak MiB. A small process starts it, since a child inherits its peak."""
    watcher = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
        "used = resource.getrusage(resource.RUSAGE_CHILDREN); print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
    )
    variables = {"NETSIM_KERNELS": ""} | variables
    command = [sys.executable, "-c", watcher, sys.executable, *arguments]
    seconds, size = subprocess.check_output(
        command, env=os.environ | variables | {"PYTHONPATH": str(root)}, cwd=root
    ).split()
    return float(seconds), int(size) / 1024 ** (2 if sys.platform == "darwin" else 1)


def start():
    """The better of two runs of each, since the first may fill a cache."""
    ours, theirs = (min(measured(arguments)[0] for _ in range(2)) for arguments in (RUN, ["-c", _PEER]))
    return "`netsim run` on GZ3, against pandapipes' import and first solve", ours, theirs, "whole processes"


def largest_grid():
    """Yield the arguments of a process that builds and solves it, for each program."""
    for program, code in (("netsim", _OUR_GRID), ("pandapipes", _PEER_GRID)):
        yield f"Build and solve a gas grid of 99,904 pipes in {program}", ["-c", _GRID + code]
