"""The public pipe-sizing benchmarks: python -m tests.benchmarks.sizing [SEEDS [SECONDS [NAME...]] | --write]

Each seed gets the same time on one core. The peer is SciPy's differential evolution over EPANET's toolkit.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import tempfile
import time
from pathlib import Path

import numpy as np
import yaml
from scipy.optimize import differential_evolution

import netsim
from tests.builders import ROOT
from tests.measured_tables import arguments, publish

BEST_KNOWN = {"two-loop": 419_000, "hanoi": 6_081_128}
DIAMETER, PRESSURE = 0, 11  # EPANET's codes


def epanet_text(graph):
    lines = ["[JUNCTIONS]"]
    for name, node in graph.nodes(data=True):
        if node["type"] == "consumer":
            lines.append(f"{name} {node['elevation'].m_as('m')} {node['flow'].m_as('m^3/h')}")
    lines += ["[RESERVOIRS]", f"1 {graph.nodes['1']['elevation'].m_as('m')}", "[PIPES]"]
    lines += [
        f"{name} {a} {b} {pipe['length'].m_as('m')} 500 130" for a, b, name, pipe in graph.edges(keys=True, data=True)
    ]
    return "\n".join([*lines, "[OPTIONS]", "Units CMH", "Headloss H-W", "[REPORT]", "Messages No", "[END]", ""])


def peer(path, seed, seconds):
    """A design that lacks head costs more than the dearest one. It starts again whenever it has converged."""
    from wntr.epanet.toolkit import ENepanet

    graph, choice = (
        netsim.load(path).graph,
        yaml.safe_load(path.read_text())["designs"]["bores"]["choose"]["*.diameter"],
    )
    bores, prices = [25.4 * float(text.split()[0]) for text in choice["options"]], np.array(choice["cost_per_length"])
    lengths = np.array([length.m_as("m") for *_, length in graph.edges(data="length")])
    deadline, found, toolkit = time.monotonic() + seconds, [], ENepanet()
    toolkit._error = lambda *_: None  # negative pressures are expected, and logging them is slow

    def cost(genes):
        sizes = genes.astype(int)
        for link, size in enumerate(sizes.tolist(), 1):
            toolkit.ENsetlinkvalue(link, DIAMETER, bores[size])
        toolkit.ENinitH(10)
        toolkit.ENrunH()
        lack = sum(max(30 - toolkit.ENgetnodevalue(node, PRESSURE), 0) for node in range(1, len(graph)))
        return prices[sizes] @ lengths if lack == 0 else prices.max() * lengths.sum() * (1 + lack)

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "net.inp").write_text(epanet_text(graph))
        toolkit.ENopen(*(str(Path(folder, f"net.{end}")) for end in ("inp", "rpt", "bin")))
        toolkit.ENopenH()
        generator = np.random.default_rng(seed)
        while time.monotonic() < deadline:
            run = differential_evolution(
                cost,
                [(0, len(bores) - 1)] * len(lengths),
                integrality=True,
                polish=False,
                tol=0,
                seed=generator,
                callback=lambda intermediate_result: time.monotonic() > deadline,
            )
            found.append(run.fun)
        toolkit.ENclose()
    return min(found)


def rows(seeds="10", seconds="60", *names):
    for name in names or BEST_KNOWN:
        path = ROOT / "networks" / f"{name}.yaml"
        searches = {
            "netsim": lambda seed, path=path: netsim.optimize(
                netsim.load(path), "bores", seed=seed, time_limit=seconds
            ).best.objective[0],
            "SciPy over EPANET": lambda seed, path=path: peer(path, seed, float(seconds)),
        }
        for title, search in searches.items():
            over = np.array([100 * (search(seed) / BEST_KNOWN[name] - 1) for seed in range(int(seeds))])
            figures = [f"{abs(value):.2f}" for value in np.percentile(over, [0, 50, 100])]
            yield name, title, *figures, f"{(over < 1e-3).sum()} of {seeds}"


if __name__ == "__main__":
    headers = ("Network", "Search", "Best, % over", "Median", "Worst", "At the best known")
    publish("performance.md", "sizing", headers, rows(*arguments()))
