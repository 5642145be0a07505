"""The methods for large networks give the answers of those for small ones."""

import numpy as np
import pytest
from pytest import approx

import netsim
from netsim.solver.compile import topology
from netsim.solver.iteration import newton
from tests.builders import demand, edge, pipe, plant, source

SIDE = 12


def grid(fluid):
    """Its last rows are fed through two regulators alone, and a lossless valve lies in a loop."""
    fields = {"length": "50 m", "friction": "colebrook", "roughness": "0.1 mm", "heat_transfer": "2 W/m2/K"}
    nodes = {str(at): demand("0.01 kg/s") for at in range(SIDE**2)} | {"0": source("10 bar", "60 degC")}
    links = [(at, at + 1) for at in range(SIDE**2) if (at + 1) % SIDE]
    links += [(at, at + SIDE) for at in range(SIDE**2 - SIDE) if at // SIDE != 7]
    edges = {f"{start}-{end}": pipe(str(start), str(end), **fields) for start, end in links}
    edges["first"] = edge("regulator", "85", "97", outlet_pressure="4 bar")
    edges["second"] = edge("regulator", "94", "106", flow="0.1 kg/s")
    edges["bypass"] = edge("valve", "14", "27", status="bypassed")
    return netsim.load(plant(nodes, edges, fluid))


@pytest.mark.parametrize("fluid", ["methane", "water"])
def test_qdldl_with_borders_and_substitution_agree_with_superlu(fluid, monkeypatch):
    network = grid(fluid)
    with monkeypatch.context() as patch:
        patch.setattr(topology, "_FEWEST_TO_SUBSTITUTE", 0)
        patch.setattr(newton.Newton, "_solve_general", None)
        quick = netsim.solve(network).table("nodes")
    monkeypatch.setattr(newton, "_FEWEST_FOR_SYMMETRIC", np.inf)
    general = netsim.solve(network).table("nodes")
    assert quick["pressure"]["97"] == approx(4e5)
    for name in ("pressure", "temperature"):
        assert quick[name].to_numpy() == approx(general[name].to_numpy(), rel=1e-8)
