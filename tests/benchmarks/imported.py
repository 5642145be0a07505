"""Networks from other programs, against those programs."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandapipes
from wntr.epanet.toolkit import ENepanet

import netsim
from tests.benchmarks.timing import side_by_side
from tests.validation import peer_tespy
from tests.validation.peer_epanet import LIBRARY, loaded
from tests.validation.peer_pandapipes import FILES

_INITIAL_STATUS, _HEAD = 4, 10  # the toolkit's codes
_WATCHED = "J-100"  # of ky4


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


def _head(network, node, pressure):
    return network.graph.nodes[node]["elevation"].m + (pressure - 101325) / 9806.65


def _toolkit(path, folder):
    toolkit = ENepanet()
    toolkit._error = lambda *_: None  # outages give warnings, and logging them is slow
    toolkit.ENopen(str(path), str(Path(folder, "a.rpt")), "")
    toolkit.ENlib.EN_setreport(toolkit._project, b"MESSAGES NO")
    toolkit.ENlib.EN_setstatusreport(toolkit._project, 0)
    return toolkit


def net6():
    """EPANET's set-up is that of its solver: neither program's reading of the file is timed."""
    network = loaded(LIBRARY / "Net6.inp")
    tank = "TANK-3324"
    level = network.graph.nodes[tank]["level"].m_as("ft")
    with tempfile.TemporaryDirectory() as folder:
        toolkit = _toolkit(LIBRARY / "Net6.inp", folder)

        def theirs(factor):
            toolkit.ENsetnodevalue(toolkit.ENgetnodeindex(tank), 8, level * factor)
            toolkit.ENopenH()
            toolkit.ENinitH(10)
            toolkit.ENrunH()
            head = toolkit.ENgetnodevalue(toolkit.ENgetnodeindex("JUNCTION-100"), _HEAD)
            toolkit.ENcloseH()
            return 0.3048 * head

        our_time, their_time, result, head = side_by_side(
            lambda factor: netsim.solve(network.set({f"{tank}.level": f"{level * factor} ft"})), theirs, 9
        )
        toolkit.ENclose()
    ours = _head(network, "JUNCTION-100", result.nodes["JUNCTION-100"].pressure.m)
    assert abs(ours - head) < 0.05
    return "Net6, one period, against EPANET", our_time, their_time, f"a head of {ours:.2f} and {head:.2f} m"


def outages():
    network = loaded(LIBRARY / "ky4.inp")
    tank, node = next(
        (name, node)
        for name, node in network.graph.nodes(data=True)
        if node["type"] == "tank" and node["level"] > 1.1 * node["min_level"]
    )
    level = node["level"].m_as("ft")
    with tempfile.TemporaryDirectory() as folder:
        toolkit = _toolkit(LIBRARY / "ky4.inp", folder)
        links = [link for link in range(1, toolkit.ENgetcount(2) + 1) if toolkit.ENgetlinkvalue(link, _INITIAL_STATUS)]

        def theirs(factor):
            toolkit.ENsetnodevalue(toolkit.ENgetnodeindex(tank), 8, level * factor)
            toolkit.ENopenH()
            heads, watched = [], toolkit.ENgetnodeindex(_WATCHED)
            for link in links:
                toolkit.ENsetlinkvalue(link, _INITIAL_STATUS, 0)
                toolkit.ENinitH(10)
                toolkit.ENrunH()
                heads.append(0.3048 * toolkit.ENgetnodevalue(watched, _HEAD))
                toolkit.ENsetlinkvalue(link, _INITIAL_STATUS, 1)
            toolkit.ENcloseH()
            return heads

        def ours(factor):
            return netsim.outages(network.set({f"{tank}.level": f"{level * factor} ft"}), collect=column)

        column = f"nodes.{_WATCHED}.pressure"
        our_time, their_time, table, heads = side_by_side(ours, theirs, 1, warming=0)
        table["link"] = table["outage"].map(toolkit.ENgetlinkindex)
        toolkit.ENclose()
    assert sorted(table["link"]) == links
    # Where demand is cut off, EPANET still draws it through the closed link.
    solved = table[table["status"] == "solved"]
    gap = (
        (_head(network, _WATCHED, solved[column]) - solved["link"].map(dict(zip(links, heads, strict=True))))
        .abs()
        .max(skipna=False)
    )
    assert gap < 0.05
    check = f"a head within {gap:.3f} m in the {len(solved)} that cut off no demand"
    return f"All {len(links):,} outages of ky4, against EPANET", our_time, their_time, check
