"""Water networks against EPANET. Its time includes setting up its solver; reading the file is not timed."""

import ctypes
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from wntr.epanet.toolkit import ENepanet

import netsim
from tests.benchmarks.timing import side_by_side
from tests.validation.peer_epanet import LIBRARY, level_error, loaded

_INITIAL_STATUS, _LEVEL, _HEAD, _DURATION = 4, 8, 10, 0  # the toolkit's codes
_WATCHED = {"Net3": "123", "Net6": "JUNCTION-100", "ky4": "J-100"}


@contextmanager
def _both(name):
    """Yield the toolkit, and for each program a function that scales one tank's level. netsim's returns the network."""
    network = loaded(LIBRARY / f"{name}.inp")
    tank, level = next(
        (tank, node["level"].m_as("ft"))
        for tank, node in network.graph.nodes(data=True)
        if node["type"] == "tank" and node["level"] > 1.1 * node["min_level"]
    )
    with tempfile.TemporaryDirectory() as folder:
        toolkit = ENepanet()
        toolkit._error = lambda *_: None  # outages give warnings, and logging them is slow
        toolkit.ENopen(str(LIBRARY / f"{name}.inp"), str(Path(folder, "a.rpt")), "")
        toolkit.ENlib.EN_setreport(toolkit._project, b"MESSAGES NO")
        toolkit.ENlib.EN_setstatusreport(toolkit._project, 0)
        index = toolkit.ENgetnodeindex(tank)
        yield (
            toolkit,
            lambda factor: network.set({f"nodes.{tank}.level": f"{level * factor} ft"}),
            lambda factor: toolkit.ENsetnodevalue(index, _LEVEL, level * factor),
        )
        toolkit.ENclose()


def _head(network, node, pressure):
    return network.graph.nodes[node]["elevation"].m + (pressure - 101325) / 9806.65


def one_period(name):
    with _both(name) as (toolkit, our_network, set_theirs):
        watched = toolkit.ENgetnodeindex(_WATCHED[name])

        def theirs(factor):
            set_theirs(factor)
            toolkit.ENopenH()
            toolkit.ENinitH(10)
            toolkit.ENrunH()
            head = toolkit.ENgetnodevalue(watched, _HEAD)
            toolkit.ENcloseH()
            return 0.3048 * head

        our_time, their_time, result, head = side_by_side(lambda factor: netsim.solve(our_network(factor)), theirs, 31)
    ours = _head(result.network, _WATCHED[name], result.nodes[_WATCHED[name]].pressure.m)
    assert abs(ours - head) < 0.05
    return f"{name}, one period, against EPANET", our_time, their_time, f"a head of {ours:.2f} and {head:.2f} m"


def run(name, hours, repeats, checked_hours):
    """EPANET is timed at the file's own steps. The levels are checked against a further run of it, at 30 s steps."""
    with _both(name) as (toolkit, our_network, set_theirs):
        toolkit.ENsettimeparam(_DURATION, 3600 * hours)

        def theirs(factor):
            set_theirs(factor)
            toolkit.ENopenH()
            toolkit.ENinitH(10)
            time, step = ctypes.c_long(), ctypes.c_long(1)
            while step.value > 0:
                toolkit.ENlib.EN_runH(toolkit._project, ctypes.byref(time))
                toolkit.ENlib.EN_nextH(toolkit._project, ctypes.byref(step))
            toolkit.ENcloseH()

        our_time, their_time, simulation, _ = side_by_side(
            lambda factor: netsim.simulate(our_network(factor), f"{hours} h", step="1 h"), theirs, repeats, warming=0
        )
    assert simulation.status == "solved"
    gap = level_error(LIBRARY / f"{name}.inp", checked_hours, "Hydraulic Timestep 0:00:30", accuracy=1e-4)
    assert gap < 0.1
    return (
        f"{name} over {hours} hours, against EPANET",
        our_time,
        their_time,
        f"levels within {gap:.3f} m over {checked_hours} h",
    )


def outages(name):
    column = f"nodes.{_WATCHED[name]}.pressure"
    with _both(name) as (toolkit, our_network, set_theirs):
        links = [link for link in range(1, toolkit.ENgetcount(2) + 1) if toolkit.ENgetlinkvalue(link, _INITIAL_STATUS)]

        def theirs(factor):
            set_theirs(factor)
            toolkit.ENopenH()
            heads, watched = [], toolkit.ENgetnodeindex(_WATCHED[name])
            for link in links:
                toolkit.ENsetlinkvalue(link, _INITIAL_STATUS, 0)
                toolkit.ENinitH(10)
                toolkit.ENrunH()
                heads.append(0.3048 * toolkit.ENgetnodevalue(watched, _HEAD))
                toolkit.ENsetlinkvalue(link, _INITIAL_STATUS, 1)
            toolkit.ENcloseH()
            return dict(zip(links, heads, strict=True))

        our_time, their_time, table, heads = side_by_side(
            lambda factor: netsim.outages(our_network(factor), collect=column), theirs, 1, warming=1
        )
        table["link"] = table["outage"].map(toolkit.ENgetlinkindex)
        # Where demand is cut off, EPANET still draws it through the closed link.
        solved = table[table["status"] == "solved"]
        gap = np.max(
            np.abs(_head(our_network(1), _WATCHED[name], solved[column]) - solved["link"].map(heads)).to_numpy()
        )
    assert sorted(table["link"]) == links
    assert gap < 0.05
    check = f"a head within {gap:.3f} m in the {len(solved)} that cut off no demand"
    return f"All {len(links):,} outages of {name}, against EPANET", our_time, their_time, check
