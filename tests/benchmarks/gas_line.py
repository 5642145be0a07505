"""The GZ3 line. pandapipes gets the same pipes and stations, but has no real gas and no heat of compression."""

import subprocess
import sys

import numpy as np
import pandapipes

import netsim
from tests.benchmarks.line_sweep import CASES, DEMAND, swept
from tests.benchmarks.timing import side_by_side
from tests.builders import GZ3


def peer_line(line):
    """Its compressors hold a ratio and its gas is lighter, so it carries less to keep to like pressures."""
    result = netsim.solve(line.set({"demand": f"{DEMAND} kg/s"}))
    net = pandapipes.create_empty_network(fluid="hgas")
    junctions = {
        name: pandapipes.create_junction(net, 60, 323.15, height_m=node["elevation"].m)
        for name, node in line.graph.nodes(data=True)
    }
    for start, end, name, edge in line.graph.edges(keys=True, data=True):
        if edge["type"] == "pipe":
            sizes = {"length_km": edge["length"].m_as("km"), "inner_diameter_mm": edge["diameter"].m_as("mm")}
            pandapipes.create_pipe_from_parameters(net, junctions[start], junctions[end], k_mm=0.015, **sizes)
        else:
            pandapipes.create_compressor(net, junctions[start], junctions[end], result.edges[name].pressure_ratio.m)
    pandapipes.create_ext_grid(net, junctions["TD"], 69.5, 323.15)
    pandapipes.create_sink(net, junctions["TA"], DEMAND)

    def solve(factor):
        net.sink["mdot_kg_per_s"] = 0.9 * DEMAND * factor
        pandapipes.pipeflow(net, friction_model="colebrook", iter=50)
        return net.converged

    return solve


def one_solve():
    line = netsim.load(GZ3)

    def ours(factor):
        return netsim.solve(line.set({"demand": f"{DEMAND * factor} kg/s"})).status == "solved"

    our_time, their_time, solved, converged = side_by_side(ours, peer_line(line), 30)
    assert solved
    assert converged
    return "GZ3, one solve, against pandapipes", our_time, their_time, "both converge; the physics differs"


def sweep():
    """pandapipes is timed over a shorter loop, since each of its cases costs the same."""
    line, loop = netsim.load(GZ3), np.linspace(0.85, 1.0, 50)
    peer = peer_line(line)
    our_time, their_time, table, _ = side_by_side(
        lambda factor: swept(line, factor), lambda factor: [peer(factor * share) for share in loop], 5
    )
    last = netsim.solve(line.set({"demand": f"{table['demand'].iloc[-1]} kg/s"}))
    assert abs(last.totals.power.m / table["totals.power"].iloc[-1] - 1) < 1e-9
    check = "equal to a single solve"
    if sys.platform == "linux":
        command = [sys.executable, "-m", "tests.benchmarks.line_sweep"]
        check += f"; {int(subprocess.check_output(command)) / 1024:.0f} MiB in a process of its own"
    return f"GZ3, a sweep of {CASES:,}, per case, against pandapipes", our_time / CASES, their_time / len(loop), check
