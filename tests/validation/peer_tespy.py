"""A level methane line with stations and coolers, in netsim and in TESPy."""

import math
import warnings

import netsim
from tests.builders import demand, edge, plant, source

LENGTH, DIAMETER, ROUGHNESS, HEAT, SOIL = 80e3, 1.0, 2e-5, 2.0, 288.15


def line(stations, flow=400.0):
    pipe = {"length": f"{LENGTH} m", "diameter": f"{DIAMETER} m", "roughness": f"{ROUGHNESS} m"}
    edges = {}
    for index in range(stations + 1):
        edges[f"pipe{index}"] = edge("pipe", f"out{index}", f"in{index + 1}", heat_transfer=f"{HEAT} W/m2/K", **pipe)
    for index in range(1, stations + 1):
        edges[f"station{index}"] = edge(
            "compressor", f"in{index}", f"hot{index}", outlet_pressure="70 bar", isentropic_efficiency=0.8
        )
        edges[f"cooler{index}"] = edge("air_cooler", f"hot{index}", f"out{index}", outlet_temperature="310 K")
    nodes = {"out0": source("70 bar", "310 K"), f"in{stations + 1}": demand(f"{flow} kg/s")}
    return netsim.load(plant(nodes, edges, "methane", ambient={"soil_temperature": f"{SOIL} K"}))


def peer_line(stations, pieces, flow=400.0):
    """Return TESPy's network, and its connections by our nodes' names. Starting values keep it from straying."""
    from tespy.components import Compressor, Pipe, SimpleHeatExchanger, Sink, Source
    from tespy.connections import Connection
    from tespy.networks import Network

    units = []
    for index in range(stations + 1):
        for piece in range(pieces):
            size = {"L": LENGTH / pieces, "D": DIAMETER, "ks": ROUGHNESS, "Tamb": SOIL}
            pipe = Pipe(f"pipe{index}-{piece}", kA=HEAT * math.pi * DIAMETER * LENGTH / pieces, **size)
            share = (piece + 1) / pieces
            units.append(
                (pipe, f"in{index + 1}" if share == 1 else "", {"p0": 70e5 - 12e5 * share, "T0": 310 - 12 * share})
            )
        if index < stations:
            units.append((Compressor(f"station{index + 1}", eta_s=0.8), f"hot{index + 1}", {"p": 70e5, "T0": 320}))
            units.append((SimpleHeatExchanger(f"cooler{index + 1}", pr=1), f"out{index + 1}", {"T": 310}))
    units.insert(0, (Source("field"), "out0", {"fluid": {"methane": 1}, "m": flow, "p": 70e5, "T": 310}))
    network, named = Network(iterinfo=False), {}
    for (unit, name, values), following in zip(
        units, [*(component for component, _, _ in units[1:]), Sink("city")], strict=True
    ):
        named[name] = Connection(unit, "out1", following, "in1", **values)
        network.add_conns(named[name])
    del named[next(name for name in ("", "out0") if name in named)]
    return network, named


def errors(stations=2, pieces=10):
    """Return the worst relative error of pressure and of power, and that of temperature in K."""
    with warnings.catch_warnings(action="ignore"):
        network, named = peer_line(stations, pieces)
        network.solve("design")
    assert network.converged
    result = netsim.solve(line(stations)).to_dict()
    powers = {name: network.get_comp(name).P.val_SI for name in result["edges"] if name.startswith("station")}
    return (
        max(abs(result["nodes"][name]["pressure"] / connection.p.val_SI - 1) for name, connection in named.items()),
        max(abs(result["edges"][name]["power"] / power - 1) for name, power in powers.items()),
        max(abs(result["nodes"][name]["temperature"] - connection.T.val_SI) for name, connection in named.items()),
    )
