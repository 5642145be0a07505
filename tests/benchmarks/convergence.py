"""Count how random looped plants end: python -m tests.benchmarks.convergence [SEEDS | --write]"""

import statistics
from collections import Counter

import netsim
from tests.measured_tables import arguments, publish
from tests.random_plants import FLUIDS, random_plant


def rows(seeds):
    for fluid in FLUIDS:
        for equipment in (False, True):
            endings, passes = Counter(), []
            for seed in range(seeds):
                try:
                    result = netsim.solve(netsim.load(random_plant(seed, fluid, equipment)))
                except netsim.SolveError as error:
                    result = error.result
                endings[result.status] += 1
                passes.append(result.iterations)
            counts = [endings[status] for status in ("solved", "infeasible", "not_converged")]
            edges = "with equipment" if equipment else "pipes"
            yield fluid, edges, *counts, f"{statistics.median(passes):g}"


if __name__ == "__main__":
    headers = ("Fluid", "Edges", "Solved", "Infeasible", "Not converged", "Median passes")
    publish("performance.md", "convergence", headers, rows(int((arguments() or [500])[0])))
