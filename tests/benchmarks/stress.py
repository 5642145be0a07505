"""Solve plants whose solutions are known: python -m tests.benchmarks.stress [SEEDS]

The first tenth are also overloaded. The seeds of any that end otherwise than they should are listed.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

from tests.known_plants import ending, overloaded_ending

if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
    with ProcessPoolExecutor() as pool:
        for judge, seeds in ((ending, range(count)), (overloaded_ending, range(count // 10))):
            found = {}
            for seed, end in zip(seeds, pool.map(judge, seeds, chunksize=25), strict=True):
                found.setdefault(end, []).append(seed)
            for end, own in found.items():
                print(f"{end}: {len(own)} of {len(seeds)}", *([] if end in ("right", "named") else own[:30]))
