"""EPANET 2.2, through the toolkit that wntr ships, on the very file that netsim reads."""

import ctypes
import re
import tempfile
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import wntr
from wntr.epanet.toolkit import ENepanet

import netsim
from tests.builders import GRAVITY

LIBRARY = Path(wntr.__file__).parent / "library" / "networks"
TESTING = Path(wntr.__file__).parent / "tests" / "networks_for_testing"
FLOW_FLOOR = 2e-3  # m³/s; a smaller flow's error counts against this
_ELEVATION, _HEAD, _FLOW, _UNBALANCED = 0, 10, 8, (1, 2, 110)  # the toolkit's codes
_FLOW_UNITS = 0.3048**3 / np.array([1, 448.831, 0.64632, 0.5382, 1.9837, 28.317, 1699.0, 2.4466, 101.94, 2446.6])


def loaded(path):
    with warnings.catch_warnings(action="ignore"):
        return netsim.load(path)


def warnings_of(path):
    with warnings.catch_warnings(record=True, action="always") as caught:
        netsim.load(path)
    return "\n".join(str(record.message) for record in caught)


@contextmanager
def opened(path, times="", accuracy=1e-8):
    """Yield the toolkit at a tight accuracy, and the size of its units of length and flow."""
    text = re.split(r"(?im)^\s*\[END\]", Path(path).read_text(encoding="latin-1"))[0]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.inp").write_text(
            f"{text}\n[OPTIONS]\nTrials 500\n[TIMES]\n{times}\n[END]\n", encoding="latin-1"
        )
        toolkit = ENepanet()
        toolkit.ENopen(*(str(Path(folder, f"a.{end}")) for end in ("inp", "rpt", "bin")))
        try:
            toolkit.ENlib.EN_setoption(toolkit._project, 1, ctypes.c_double(accuracy))  # a file stops at 1e-5
            toolkit.ENopenH()
            toolkit.ENinitH(0)
            units = toolkit.ENgetflowunits()
            yield toolkit, 0.3048 if units < 5 else 1.0, _FLOW_UNITS[units]
        finally:
            toolkit.ENclose()


def with_status(path, line, folder):
    """Return a copy of a file with one more line under [STATUS]."""
    copy = Path(folder) / path.name
    copy.write_text(path.read_text().replace("[STATUS]", f"[STATUS]\n{line}"))
    return copy


def errors_at_time_zero(path):
    """Return the worst error of head in m, and of flow as a share, each with its element."""
    network = loaded(path)
    result = netsim.solve(network).to_dict()
    heads, flows = {}, {}
    with opened(path) as (toolkit, meters, cubic_meters):
        toolkit.ENrunH()
        for name, node in result["nodes"].items():
            if "/" not in name and node["pressure"] is not None:
                head = (
                    network.graph.nodes[name]["elevation"].m + (node["pressure"] - 101325) / node["density"] / GRAVITY
                )
                heads[name] = abs(head - meters * toolkit.ENgetnodevalue(toolkit.ENgetnodeindex(name), _HEAD))
                density = node["density"]
        for name, edge in result["edges"].items():
            if "/" not in name:
                flow = (
                    edge["mass_flow"] - result["edges"].get(f"{name}/reverse", {"mass_flow": 0})["mass_flow"]
                ) / density
                theirs = cubic_meters * toolkit.ENgetlinkvalue(toolkit.ENgetlinkindex(name), _FLOW)
                flows[name] = abs(flow - theirs) / max(abs(theirs), FLOW_FLOOR)
    return [max((error, name) for name, error in errors.items()) for errors in (heads, flows)]


def epanet_levels(path, tanks, hours, times="", every=3600, accuracy=1e-8):
    """Return the tanks' levels in m, a row every so many seconds, and whether EPANET found a balance at every step."""
    rows, is_balanced = [], True
    with opened(path, f"Duration {hours}\nReport Timestep {every} SEC\n{times}", accuracy) as (toolkit, meters, _):
        nodes = [toolkit.ENgetnodeindex(name) for name in tanks]
        floors = np.array([toolkit.ENgetnodevalue(node, _ELEVATION) for node in nodes])
        time, step = ctypes.c_long(), ctypes.c_long(1)
        while step.value > 0:  # wntr's own calls would log each warning
            is_balanced &= toolkit.ENlib.EN_runH(toolkit._project, ctypes.byref(time)) not in _UNBALANCED
            if time.value % every == 0:
                rows.append(meters * (np.array([toolkit.ENgetnodevalue(node, _HEAD) for node in nodes]) - floors))
            toolkit.ENlib.EN_nextH(toolkit._project, ctypes.byref(step))
    return np.array(rows), is_balanced


def netsim_levels(network, tanks, hours, every=3600):
    """Return the same rows, and the run."""
    paths = [f"nodes.{name}.level" for name in tanks]
    run = netsim.simulate(network, f"{hours} h", step=f"{every} s", collect=paths)
    series = run.series.drop_duplicates("time")
    return np.array(
        [np.interp(np.arange(0, 3600 * hours + 1, every), series.time, series[path]) for path in paths]
    ).T, run


def level_error(path, hours, times="Hydraulic Timestep 0:00:10\nRule Timestep 0:00:02", accuracy=1e-8):
    """Return the worst error of any tank at any hour, in m. EPANET's Euler steps are cut to 10 s, unless told."""
    network = loaded(path)
    tanks = [name for name, node in network.graph.nodes(data=True) if node["type"] == "tank"]
    theirs, ours = (
        epanet_levels(path, tanks, hours, times, accuracy=accuracy)[0],
        netsim_levels(network, tanks, hours)[0],
    )
    assert theirs.shape == ours.shape
    return np.abs(ours - theirs).max()
