"""Square grids, fed at one corner, with a small demand at every other node. Both programs use Colebrook."""

import numpy as np
import pandapipes

import netsim
from tests.benchmarks.timing import side_by_side

SIDES = {"1e3": 23, "1e4": 72, "1e5": 224}
LENGTH, DIAMETER, ROUGHNESS = 100.0, 0.3, 1e-4


def _grid(side, title, fluid, peer_fluid, gauge, total, heat):
    numbers = np.arange(side * side).reshape(side, side)
    starts = np.append(numbers[:, :-1], numbers[:-1])
    ends = np.append(numbers[:, 1:], numbers[1:])
    each, kelvin = total / (numbers.size - 1), 353.15 if heat else 283.15
    nodes = {str(node): {"type": "consumer", "flow": f"{each} kg/s"} for node in range(numbers.size)}
    nodes["0"] = {"type": "source", "pressure": f"{gauge} barg", "temperature": f"{kelvin} K"}
    pipe = {"length": f"{LENGTH} m", "diameter": f"{DIAMETER} m", "roughness": f"{ROUGHNESS} m"}
    edges = {
        f"{start}-{end}": {"type": "pipe", "from": start, "to": end} for start, end in zip(starts, ends, strict=True)
    }
    defaults = {"pipe": pipe | {"heat_transfer": f"{heat} W/m2/K"}}
    network = netsim.load({"fluid": fluid, "defaults": defaults, "nodes": nodes, "edges": edges})

    net = pandapipes.create_empty_network(fluid=peer_fluid)
    pandapipes.create_junctions(net, numbers.size, gauge, kelvin)
    pandapipes.create_pipes_from_parameters(
        net, starts, ends, LENGTH / 1e3, DIAMETER * 1e3, k_mm=ROUGHNESS * 1e3, u_w_per_m2k=heat, text_k=283.15
    )
    pandapipes.create_ext_grid(net, 0, gauge, kelvin)
    pandapipes.create_sinks(net, numbers.ravel()[1:], each)

    def ours(factor):
        return netsim.solve(network.set({"0.pressure": f"{gauge * factor} barg"}))

    def theirs(factor):
        net.ext_grid["p_bar"] = gauge * factor
        pandapipes.pipeflow(net, friction_model="colebrook", mode="sequential" if heat else "hydraulics", iter=100)

    our_time, their_time, result, _ = side_by_side(ours, theirs, *((1, 1) if side > 100 else (5, 2)))
    found = result.table("nodes")
    our_drop, their_drop = np.ptp(found["pressure"].to_numpy()) / 1e5, np.ptp(net.res_junction["p_bar"].to_numpy())
    assert abs(our_drop / their_drop - 1) < 0.03
    check = f"greatest drop {our_drop:.3f} and {their_drop:.3f} bar"
    if heat:
        check += f"; mean {found['temperature'].mean():.2f} and {net.res_junction['t_k'].mean():.2f} K"
    return f"Grid of {len(edges):,} pipes, {title}, against pandapipes", our_time, their_time, check


def water(side):
    return _grid(side, "water with heat loss", "water", "water", 10.0, 600.0, heat=0.3)


def gas(side):
    return _grid(side, "methane", "methane", "methane", 10.0, 20.0, heat=0.0)


def trickling(side):
    """Most of its pipes are laminar."""
    return _grid(side, "water that trickles", "water", "water", 10.0, 20.0, heat=0.0)
