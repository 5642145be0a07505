"""Networks of TESPy and pandapipes, against those programs."""

import warnings

import numpy as np
import pandapipes

import netsim
from tests.benchmarks.timing import side_by_side
from tests.validation import peer_tespy
from tests.validation.peer_epanet import loaded
from tests.validation.peer_pandapipes import FILES


def tespy_line():
    """TESPy has each pipe in three parts, the fewest that bring its pressures within 0.5 % and 0.5 K."""
    line = peer_tespy.line(5)
    with warnings.catch_warnings(action="ignore"):
        peers = [peer_tespy.peer_line(5, 3, 400 * (1 - 0.002 * repeat)) for repeat in range(7)]

        def theirs(factor):
            network, named = peers[round((1 - factor) / 0.002)]
            network.solve("design")
            return named["in6"].p.val_SI

        our_time, their_time, result, end = side_by_side(
            lambda factor: netsim.solve(line.set({"in6.flow": f"{400 * factor} kg/s"})), theirs, 5
        )
    gap = abs(result.nodes["in6"].pressure.m / end - 1)
    assert gap < 0.01
    return "Methane line with five stations, against TESPy", our_time, their_time, f"last pressure within {gap:.1%}"


def schutterwald():
    path = FILES / "gas_net_schutterwald_1bar.json"
    network, net = loaded(path), pandapipes.from_json(str(path))
    name, node = next((name, node) for name, node in network.graph.nodes(data=True) if node["type"] == "source")

    def theirs(factor):
        net.ext_grid["p_bar"] = factor
        pandapipes.pipeflow(net)

    def ours(factor):
        return netsim.solve(network.set({f"nodes.{name}.pressure": f"{node['pressure'].m - 1e5 * (1 - factor)} Pa"}))

    our_time, their_time, result, _ = side_by_side(ours, theirs, 15)
    drops = np.ptp(result.table("nodes")["pressure"].to_numpy()) / 1e5, np.ptp(net.res_junction.p_bar.to_numpy())
    assert abs(drops[0] / drops[1] - 1) < 0.03
    check = "greatest drop {:.4f} and {:.4f} bar".format(*drops)
    return "Schutterwald gas grid, against pandapipes", our_time, their_time, check
