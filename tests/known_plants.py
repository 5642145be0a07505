"""Seeded plants that are built backwards: the solution is drawn first, and closed forms then size the equipment.

Streams run from lower to higher node numbers. A liquid has heights, tanks and heat loss; a gas is level and isothermal.
"""

import math

import numpy as np
from fluids.friction import Clamond
from pytest import approx

import netsim
from tests.builders import GAS, GAS_CONSTANT, GRAVITY, WATER, edge

SOIL, FEED = 283.15, 330.0


class KnownPlant:
    def __init__(self, seed):
        self._random = random = np.random.default_rng(seed)
        self.is_gas, count, self.size = seed % 2 == 1, int(random.integers(4, 30)), 10 ** random.uniform(-3, 3)
        self._heights = random.uniform(0, 40, count) * (not self.is_gas)
        # For a liquid the level is p + ρ·g·z, and for a gas p.
        self._levels, self._links, self.flows = [random.uniform(20e5, 60e5)], [], {}
        for node in range(1, count):
            parent = int(random.integers(max(1, node - 4), node)) if node > 1 else 0
            kind = (
                random.choice(["pipe", "machine", "regulator", "check_valve"], p=[0.7, 0.1, 0.1, 0.1])
                if node > 1
                else "pipe"
            )
            self._levels.append(
                self._levels[parent]
                * (random.uniform(1.02, 1.15) if kind == "machine" else random.uniform(0.96, 0.998))
            )
            self._links.append((parent, node, kind))
        for _ in range(int(random.integers(0, count // 2 + 1))):
            start, end = sorted(random.choice(np.arange(1, count), 2, replace=False).tolist())
            falls = 0.8 * self._levels[start] < self._levels[end] < 0.999 * self._levels[start]
            if falls or self._levels[end] > 1.001 * self._levels[start]:
                self._links.append(
                    (start, end, random.choice(["pipe", "check_valve"], p=[0.85, 0.15]) if falls else "shut")
                )
        self.pressures = np.array(self._levels) - 1000 * GRAVITY * self._heights
        self.temperatures = np.full(count, FEED)
        self._draw_flows(count)

    def _draw_flows(self, count):
        """Chords and demands are drawn, and the tree carries the rest. A node that would have too much feeds."""
        random = self._random
        flows = [self.size * random.uniform(0.05, 0.5) * (kind != "shut") for *_, kind in self._links]
        self._demands = self.size * random.uniform(0.05, 1, count) * (random.random(count) < 0.7)
        for node in range(count - 1, -1, -1):
            others = [(at, link) for at, link in enumerate(self._links) if at != node - 1]
            net = sum(flows[at] * ((link[0] == node) - (link[1] == node)) for at, link in others)
            if node:
                flows[node - 1] = max(net + self._demands[node], 0.05 * self.size)
            self._demands[node] = (flows[node - 1] if node else 0.0) - net
        self.flows = {f"e{at}": flow for at, flow in enumerate(flows)}
        self._edges = {}
        for node in range(1, count):
            arriving = [
                (flows[at], self._sized(at, flows[at])) for at, link in enumerate(self._links) if link[1] == node
            ]
            self.temperatures[node] = sum(flow * own for flow, own in arriving) / sum(flow for flow, _ in arriving)

    def _sized(self, number, flow):
        """Write an edge, and return the temperature that a liquid leaves it with."""
        start, end, kind = self._links[number]
        random, loss = self._random, self._levels[start] - self._levels[end]
        inlet, outlet, warming = *self.pressures[[start, end]], loss / 1000 / 4180
        density = inlet / GAS_CONSTANT / FEED if self.is_gas else 1000.0
        bore = math.sqrt(4 * max(flow, 1e-9) / (math.pi * density * random.uniform(0.5, 3) * (5 if self.is_gas else 1)))
        flux = flow / (math.pi / 4 * bore**2)
        if kind == "shut":
            fields = {"type": "check_valve"}
        elif kind == "machine" and self.is_gas:
            fields = {
                "type": "compressor",
                **({"pressure_ratio": outlet / inlet} if number % 2 else {"outlet_pressure": f"{outlet} Pa"}),
            }
        elif kind == "machine":
            fields = {"type": "pump", "efficiency": 0.5, "curve": [[f"{flow} kg/s", f"{-loss} Pa"]]}
            warming = -warming
        elif kind == "regulator":
            fields = {"type": "regulator", "outlet_pressure": f"{outlet} Pa"}
        elif kind == "check_valve" and not self.is_gas:
            fields = {"type": "check_valve", "diameter": f"{bore} m", "minor_loss": 2 * density * loss / flux**2}
        else:
            reynolds = flux * bore / (1.1e-5 if self.is_gas else 1e-3)
            factor = 64 / reynolds if reynolds < 2000 else Clamond(reynolds, 1e-3) if reynolds > 4000 else 0.03
            resistance = 2 * density * loss / flux**2
            if self.is_gas:
                resistance = (inlet**2 - outlet**2) / (flux**2 * GAS_CONSTANT * FEED) - 2 * math.log(inlet / outlet)
            length, units = resistance * bore / factor, random.uniform(0.001, 1)
            fields = {"type": "pipe", "length": f"{length} m", "diameter": f"{bore} m", "roughness": f"{bore / 1e3} m"}
            fields |= {"friction": factor} if 2000 <= reynolds <= 4000 else {}
            fields |= {"direction": "forward"} if kind == "check_valve" else {}
            if self.is_gas:
                fields |= {"heat_transfer": "isothermal", "ambient_temperature": f"{FEED} K"}
            else:
                fields["heat_transfer"] = f"{units * flow * 4180 / (math.pi * bore * length)} W/m2/K"
                warming = (warming / units + SOIL - self.temperatures[start]) * -math.expm1(-units)
        self._edges[f"e{number}"] = edge(fields["type"], f"n{start}", f"n{end}", **fields)
        return self.temperatures[start] + warming

    def document(self, overload=1.0):
        """Unless it is overloaded, one in eight of the nodes between pipes holds its pressure, as the first does."""
        nodes, random = {}, np.random.default_rng(0)
        for node, demand in enumerate(self._demands):
            pressure, feed = self.pressures[node], {"type": "source", "temperature": f"{self.temperatures[node]} K"}
            is_free = all(kind == "pipe" for *ends, kind in self._links if node in ends)
            if node and not (is_free and overload == 1 and random.random() < 1 / 8):
                fields = (
                    {"type": "consumer", "flow": f"{overload * demand} kg/s"}
                    if demand >= 0
                    else feed | {"flow": f"{-demand} kg/s"}
                )
            elif self.is_gas or not node:
                fields = feed | {"pressure": f"{pressure} Pa"}
            else:
                fields = feed | {"type": "tank", "level": "2 m", "gas_pressure": f"{pressure - 2000 * GRAVITY} Pa"}
            nodes[f"n{node}"] = fields | {"elevation": f"{self._heights[node]} m"}
        return {"fluid": GAS if self.is_gas else WATER, "nodes": nodes, "edges": self._edges}


def _result(document):
    try:
        return netsim.solve(netsim.load(document)).to_dict()
    except netsim.SolveError as error:
        return error.result.to_dict()


def ending(seed):
    """Return `right`, `wrong`, or the status of a plant that is not solved."""
    plant = KnownPlant(seed)
    result = _result(plant.document())
    if result["status"] != "solved":
        return result["status"]
    pressures, temperatures = ([node[key] for node in result["nodes"].values()] for key in ("pressure", "temperature"))
    flows = {name: one["mass_flow"] for name, one in result["edges"].items()}
    is_right = pressures == approx(plant.pressures, rel=1e-4) and flows == approx(
        plant.flows, rel=2e-3, abs=2e-3 * plant.size
    )
    return "right" if is_right and (plant.is_gas or temperatures == approx(plant.temperatures, abs=0.01)) else "wrong"


def overloaded_ending(seed):
    """With ten thousand times the demand, the first pipe alone would lose more pressure than there is."""
    result = _result(KnownPlant(seed).document(overload=1e4))
    is_named = any(one["severity"] == "error" and one["element"] for one in result["findings"])
    return "named" if result["status"] == "infeasible" and is_named else result["status"]
