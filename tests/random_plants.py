"""Seeded random looped networks with height, as dicts for netsim.load."""

import math

import numpy as np

from tests.builders import GAS, WATER

FLUIDS = {
    # The fluid, a supply pressure in Pa, and a typical mass flux in kg/(m² s).
    "liquid": (WATER, 30e5, 1200.0),
    "water": ({"model": "water"}, 30e5, 1200.0),
    "ideal_gas": (GAS, 50e5, 250.0),
    "natural_gas": ({"model": "hassi_rmel_gas"}, 50e5, 250.0),
    "gas_blend": ({"model": "hassi_rmel_gas"}, 50e5, 250.0),
}
OTHER_GASES = ({"composition": {"methane": 70, "hydrogen": 30}}, {"fluid": "hydrogen"})


def random_plant(seed, fluid, equipment=False, most_nodes=25):
    """A tree sized for its demands, then chords and further supplies. With `equipment`, edges gain valves and more."""
    rng = np.random.default_rng(seed)
    model, pressure, flux = FLUIDS[fluid]
    is_gas = "gas" in fluid
    count, size = int(rng.integers(4, most_nodes)), 10 ** rng.uniform(-0.5, 1.5)
    parents = [int(rng.integers(max(0, node - 4), node)) for node in range(1, count)]
    demands = size * rng.uniform(0.05, 1, count) * (rng.random(count) < 0.7)
    heights = rng.uniform(0, 150 if is_gas else 40, count)
    nodes = {f"n{node}": {"elevation": f"{heights[node]} m"} for node in range(count)}
    for node in np.flatnonzero(demands):
        nodes[f"n{node}"] |= {"type": "consumer", "flow": f"{demands[node]} kg/s"}
    for order, node in enumerate([0, *rng.choice(np.arange(1, count), int(rng.integers(0, 3)), replace=False)]):
        held = {"pressure": f"{pressure * (rng.uniform(0.93, 1.0) if order else 1)} Pa"}
        nodes[f"n{node}"] = {
            "type": "source",
            "elevation": f"{heights[node]} m",
            "temperature": f"{rng.uniform(20, 70)} degC",
            **({"flow": f"{size * rng.uniform(0.1, 1)} kg/s"} if order and rng.random() < 0.4 else held),
        }
        if fluid == "gas_blend" and order:
            nodes[f"n{node}"] |= OTHER_GASES[order - 1]
    carried = demands + 0.3 * size
    for node in range(count - 1, 0, -1):
        carried[parents[node - 1]] += carried[node]
    links = [(parent, node + 1, carried[node + 1]) for node, parent in enumerate(parents)]
    links += [(*rng.choice(count, 2, replace=False), size) for _ in range(int(rng.integers(1, count // 2 + 2)))]
    edges = {}
    for number, (start, end, flow) in enumerate(links):
        diameter = math.sqrt(4 * flow / (math.pi * flux)) * rng.uniform(0.9, 1.6)
        edges[f"e{number}"] = {
            "type": "pipe",
            "from": f"n{start}",
            "to": f"n{end}",
            "length": f"{160 + diameter * rng.uniform(100, 6000 if is_gas else 2000)} m",
            "diameter": f"{diameter} m",
            "roughness": f"{rng.uniform(0.01, 0.3)} mm",
            "minor_loss": rng.uniform(0, 3),
            "heat_transfer": f"{rng.uniform(0.3, 8)} W/m2/K" if rng.random() < 0.6 else "none",
        }
        if equipment and rng.random() < 0.3:
            nodes[f"m{number}"] = {"elevation": f"{heights[start]} m"}
            edges[f"e{number}"]["from"] = f"m{number}"
            unit = _equipment(rng, is_gas, pressure, flow, diameter, is_chord=number >= count - 1)
            if fluid == "gas_blend" and unit["type"] == "compressor" and "flow" not in unit:
                unit = _with_map(rng, unit, flow / 40)
            edges[f"u{number}"] = {**unit, "from": f"n{start}", "to": f"m{number}"}
    return {"netsim": 1, "fluid": model, "nodes": nodes, "edges": edges}


def _equipment(rng, is_gas, pressure, flow, diameter, is_chord):
    loss = {"minor_loss": rng.uniform(1, 10), "diameter": f"{diameter} m"} if rng.random() < 0.5 else {}
    machine = "compressor" if is_gas else "pump"
    choices = [
        {"type": "valve", **loss},
        {"type": "check_valve", **loss},
        {"type": "regulator", "outlet_pressure": f"{pressure * rng.uniform(0.8, 1.02)} Pa", **loss},
        {"type": machine, "outlet_pressure": f"{pressure * rng.uniform(0.95, 1.1)} Pa"},
        {"type": machine, "pressure_rise": f"{pressure * rng.uniform(0.01, 0.1)} Pa"},
        {"type": "air_cooler", "outlet_temperature": "35 degC", "pressure_drop": f"{rng.choice([0, 0.2])} bar"},
        {"type": "heater", "outlet_temperature": f"{rng.uniform(30, 80)} degC"},
    ]
    if is_gas:
        choices.append({"type": machine, "pressure_ratio": 1.15, "max_power": f"{flow * rng.uniform(3, 30)} kW"})
    else:
        choices.append({"type": machine, "curve": [[f"{flow * rng.uniform(0.5, 1.5)} kg/s", "25 m"]]})
    if is_chord:
        choices.append({"type": "regulator", "inlet_pressure": f"{pressure * rng.uniform(0.85, 1)} Pa", **loss})
        choices.append(
            {"type": str(rng.choice(["regulator", machine])), "flow": f"{flow * rng.uniform(0.05, 0.5)} kg/s"}
        )
    return choices[rng.integers(len(choices))]


def _with_map(rng, unit, volume_flow):
    shape = ((0.6, 1.1, 0.76), (1.0, 1.0, 0.82), (1.5, 0.6, 0.72))
    points = [[f"{flow * volume_flow} m3/s", f"{12 * head} kJ/kg", efficiency] for flow, head, efficiency in shape]
    held = (
        {"type": "compressor", "speed": rng.uniform(0.7, 1.1)}
        if rng.random() < 0.5
        else unit | {"max_speed": "6600 rpm"}
    )
    driver = {"rated_power": f"{volume_flow} MW", "heat_rate": "11000 kJ/kWh"}
    return held | {"map": {"speed": "6000 rpm", "points": points}, "driver": driver}


def redrawn(plant, seed):
    """The same plant with half its pipes drawn the other way, and everything in another order."""
    rng = np.random.default_rng(seed)
    flipped = {name for name, edge in plant["edges"].items() if edge["type"] == "pipe" and rng.random() < 0.5}
    edges = {
        name: {**edge, "from": edge["to"], "to": edge["from"]} if name in flipped else edge
        for name, edge in plant["edges"].items()
    }

    def shuffled(elements):
        return {str(name): elements[name] for name in rng.permutation(list(elements))}

    return {**plant, "nodes": shuffled(plant["nodes"]), "edges": shuffled(edges)}, flipped
