"""Solve plants whose solutions are known: python -m tests.benchmarks.stress [SEEDS | --write]

The first tenth are also overloaded. The seeds of any that end otherwise than they should are listed.
"""

from concurrent.futures import ProcessPoolExecutor

from tests.known_plants import ending, overloaded_ending
from tests.measured_tables import arguments, publish

EXPECTED = {"right": "Solved, with the known values", "named": "Infeasible, with an element named"}


def rows(count):
    trials = (("With a known solution", ending, range(count)), ("Overloaded", overloaded_ending, range(count // 10)))
    with ProcessPoolExecutor() as pool:
        for title, judge, seeds in trials:
            seeds_by_ending = {}
            for seed, end in zip(seeds, pool.map(judge, seeds, chunksize=25), strict=True):
                seeds_by_ending.setdefault(end, []).append(seed)
            for end, ended in seeds_by_ending.items():
                yield title, EXPECTED.get(end, f"{end}: seeds {ended[:30]}"), f"{len(ended):,} of {len(seeds):,}"


if __name__ == "__main__":
    publish("performance.md", "stress", ("Plants", "Outcome", "Count"), rows(int((arguments() or [10_000])[0])))
