"""Count how random looped plants end: python -m tests.benchmarks.convergence [SEEDS]"""

import statistics
import sys
from collections import Counter

import netsim
from tests.random_plants import FLUIDS, random_plant


def main(seeds):
    print("| Fluid | Edges | Solved | Infeasible | Not converged | Median passes |\n|---|---|---|---|---|---|")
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
            counts = " | ".join(str(endings[status]) for status in ("solved", "infeasible", "not_converged"))
            edges = "with equipment" if equipment else "pipes"
            print(f"| {fluid} | {edges} | {counts} | {statistics.median(passes):g} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500)
