"""The methods for large networks give the answers of those for small ones."""

import numpy as np
import pytest
from pytest import approx

import netsim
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
def test_factors_that_are_used_again_give_the_answer_of_fresh_ones(fluid, monkeypatch):
    network = grid(fluid)
    monkeypatch.setattr(newton, "_COSTLY_FILL", 0)
    reused = netsim.solve(network).table("nodes")
    monkeypatch.setattr(newton, "_COSTLY_FILL", np.inf)
    fresh = netsim.solve(network).table("nodes")
    assert reused["pressure"]["97"] == approx(4e5)
    for name in ("pressure", "temperature"):
        assert reused[name].to_numpy() == approx(fresh[name].to_numpy(), rel=1e-8)
