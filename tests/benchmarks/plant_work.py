"""Work on the five plants that any release can do. As a script, it prints one work's CPU time and a result of it."""

import statistics
import sys
import time
from pathlib import Path

import numpy as np

import netsim

NETWORKS = Path(__file__).parents[1] / "released"  # the plants as the first release saved them
HOURS = np.arange(8760)
LOADS = (0.625 + 0.375 * np.cos(2 * np.pi * HOURS / 8760)) * np.random.default_rng(0).uniform(0.9, 1.0, len(HOURS))


def one_solve(plant, path, number, unit):
    network = netsim.load(NETWORKS / f"{plant}.yaml")

    def work(factor):
        return netsim.solve(network.set({path: f"{number * factor} {unit}"}))

    return work, 21, lambda result: result.totals.power.m


def year():
    network = netsim.load(NETWORKS / "hamma.yaml").scenario("radiators")

    def work(factor):
        rows = [[f"{hour} h", load] for hour, load in zip(HOURS.tolist(), (LOADS * factor).tolist(), strict=True)]
        return netsim.simulate(network.add(profiles={"load": {"rows": rows}}), "8760 h", step="1 h")

    return work, 3, lambda run: run.totals.energy.m


def cycling():
    network = netsim.load(NETWORKS / "cevital.yaml").scenario("cycling")

    def work(factor):
        return netsim.simulate(network.set({"ambient.air_temperature": f"{298 * factor} K"}), "10 min")

    return work, 1, lambda run: run.totals.energy.m


WORKS = {
    "gz3": ("GZ3, one solve", lambda: one_solve("gz3", "demand", 430, "kg/s")),
    "gl1z": ("GL1/Z, one solve", lambda: one_solve("gl1z", "level", 6.42, "m")),
    "train": (
        "Rhourde El Baguel, one solve",
        lambda: one_solve("rhourde-el-baguel", "ambient.air_temperature", 310, "K"),
    ),
    "hamma": ("Hamma, one solve", lambda: one_solve("hamma", "load", 1, "")),
    "cevital": ("Cevital, one solve", lambda: one_solve("cevital", "ambient.air_temperature", 298, "K")),
    "year": ("Hamma over 8,760 hours", year),
    "cycling": ("Cevital under load and unload for 10 minutes", cycling),
}

if __name__ == "__main__":
    work, repeats, figure_of = WORKS[sys.argv[1]][1]()
    seconds = []
    for repeat in range(1 + repeats):
        start = time.process_time()
        result = work(1 - 0.0002 * repeat)
        seconds.append(time.process_time() - start)
    print(statistics.median(seconds[1:]), figure_of(result))
