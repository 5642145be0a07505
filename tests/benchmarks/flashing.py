"""Saturated liquid let down to 1.1 bar through two elements: python -m tests.benchmarks.flashing [--write]"""

import statistics
from collections import Counter
from itertools import product

import netsim
from tests.builders import edge, plant, sink, source
from tests.measured_tables import publish

FLUIDS = [
    "water",
    {"model": "coolprop", "name": "Nitrogen"},
    {"model": "coolprop", "name": "Ammonia"},
    {"model": "lng", "composition": {"N2": 1.79, "C1": 88.40, "C2": 7.74, "C3": 2.07}},
]

statuses, passes = Counter(), []
for fluid, kv, length, bore in product(FLUIDS, (1, 10, 60), (5, 200), (25, 80)):
    valve = {"type": "valve", "kv": kv}
    line = {"type": "pipe", "length": f"{length} m", "diameter": f"{bore} mm", "roughness": "0.045 mm"}
    for first, second in ((valve, line), (line, valve), (line | {"diameter": f"{15 + kv} mm"}, line)):
        nodes = {"a": source("10 bar", None, vapor_fraction=0), "c": sink("1.1 bar")}
        edges = {"first": edge("", "a", "b") | first, "second": edge("", "b", "c") | second}
        try:
            result = netsim.solve(netsim.load(plant(nodes, edges, fluid))).to_dict()
            assert 1.1e5 < result["nodes"]["b"]["pressure"] < 10e5
        except netsim.SolveError as error:
            result = error.result.to_dict()
        statuses[result["status"]] += 1
        passes.append(result["iterations"])
counts = [statuses[status] for status in ("solved", "infeasible", "not_converged")]
headers = ("Solved", "Infeasible", "Not converged", "Median passes")
publish("performance.md", "flashing", headers, [(*counts, f"{statistics.median(passes):g}")])
