"""Layouts of Net3 with one or two booster pumps. The yardstick is a case of a sweep on Net3, which changes no edge."""

import numpy as np
import pint

import netsim
from netsim.network.network import contents_of
from tests.benchmarks.timing import side_by_side
from tests.validation.peer_epanet import LIBRARY, loaded

CASES = 2000
BOOSTER = {"type": "pump", "curve": [["0 L/s", "12 m"], ["300 L/s", "10 m"], ["900 L/s", "2 m"]], "efficiency": 0.7}


def boosters():
    document = dict(contents_of(loaded(LIBRARY / "Net3.inp")).document)
    pipes = [name for name, edge in contents_of(netsim.load(document)).edges.items() if edge.spec.type_name == "pipe"]
    design = {"place": {"booster": BOOSTER | {"after": pipes, "at_most": 2}}, "maximize": "nodes.123.pressure"}
    network = netsim.load(document | {"designs": {"boosters": design}})

    def placed(factor):
        changed = network.set({"nodes.1.level": f"{4 * factor} m"})
        return netsim.optimize(changed, "boosters", max_evaluations=CASES)

    def swept(factor):
        levels = pint.Quantity(np.linspace(2, 8, CASES) * factor, "m")
        return netsim.sweep(network, {"nodes.1.level": levels}, collect="nodes.123.pressure")

    our_time, sweep_time, search, _ = side_by_side(placed, swept, 3, warming=1)
    gap = abs(netsim.solve(search.best.network).nodes["123"].pressure.m / search.best.objective[0] - 1)
    assert gap < 1e-9
    work = "A layout of Net3 with boosters, against a case of a sweep by netsim"
    return work, our_time / search.evaluations, sweep_time / CASES, "the best equals a single solve"
