"""Small networks for tests. Fluids and pipe R are those of the closed-form cases."""

import math
import os
from pathlib import Path

import pytest

import netsim

ROOT = Path(__file__).parents[1]
PUBLIC_DATA = Path(os.environ.get("NETSIM_TEST_DATA", ROOT / "data"))  # files of others, which are not committed
GZ3 = ROOT / "networks" / "gz3.yaml"
TRAIN = ROOT / "networks" / "rhourde-el-baguel.yaml"
GL1Z = ROOT / "networks" / "gl1z.yaml"
HAMMA = ROOT / "networks" / "hamma.yaml"
CEVITAL = ROOT / "networks" / "cevital.yaml"

WATER = {"model": "liquid", "density": "1000 kg/m3", "viscosity": "1 mPa s", "heat_capacity": "4180 J/kg/K"}
GAS = {"model": "ideal_gas", "molar_mass": "16.043 g/mol", "heat_capacity_ratio": 1.3, "viscosity": "0.011 mPa s"}
GRAVITY = 9.80665
GAS_CONSTANT = 8.314462618 / 0.016043  # of GAS, in J/(kg K)
K = 0.02 * 1000 / 0.1 / (2 * 1000 * (math.pi / 4 * 0.1**2) ** 2)  # pipe R with WATER: Δp = K·ṁ²


def source(pressure="5 bar", temperature="20 degC", **fields):
    return {"type": "source", "pressure": pressure, "temperature": temperature, **fields}


def feed(flow, temperature="20 degC", **fields):
    return {"type": "source", "flow": flow, "temperature": temperature, **fields}


def demand(flow, **fields):
    return {"type": "consumer", "flow": flow, **fields}


def sink(pressure, **fields):
    return {"type": "consumer", "pressure": pressure, **fields}


def edge(kind, start, end, /, **fields):
    return {"type": kind, "from": start, "to": end, **fields}


def pipe(start, end, **fields):
    """Pipe R, unless told otherwise."""
    return edge("pipe", start, end, **{"length": "1000 m", "diameter": "0.1 m", "friction": 0.02, **fields})


def plant(nodes, edges, fluid=WATER, **sections):
    """Nodes that only edges mention are junctions."""
    junctions = {one[end]: {} for one in edges.values() for end in ("from", "to") if one[end] not in nodes}
    return {"netsim": 1, "fluid": fluid, "nodes": nodes | junctions, "edges": edges, **sections}


def solved(nodes, edges, fluid=WATER, **sections):
    """Return the result as plain SI numbers."""
    return netsim.solve(netsim.load(plant(nodes, edges, fluid, **sections))).to_dict()


def failed(nodes, edges, fluid=WATER, **sections):
    network = netsim.load(plant(nodes, edges, fluid, **sections))
    with pytest.raises(netsim.SolveError) as caught:
        netsim.solve(network)
    return caught.value.result.to_dict()


def refused(nodes, edges, fluid=WATER, **sections):
    with pytest.raises(netsim.InputError) as caught:
        netsim.load(plant(nodes, edges, fluid, **sections))
    return str(caught.value)


def messages(result, code):
    """Return the findings with a code, by element."""
    return {finding["element"]: finding["message"] for finding in result["findings"] if finding["code"] == code}
