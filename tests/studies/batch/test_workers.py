"""Workers that start empty, as on Windows and macOS, with a user's own type of equipment."""

import subprocess
import sys
import threading

import pytest

import netsim
from netsim.equipment.element import TYPES
from netsim.equipment.piping.valves import Valve
from netsim.studies.batch import executor, workers
from tests.builders import ROOT, demand, edge, plant, source

# A bed that loses 1 bar at 20 m3/h, and reports the process that solved it.
BED = """
import functools, os
from typing import Annotated
import numpy as np
from netsim.equipment.element import Edge, Output
from netsim.equipment.module import Module, Response
from netsim.specs.fields import Measure
from netsim.units import kinds

@functools.cache
def rated_drop():
    return 1e5

class BedModule(Module):
    def respond(self, ends):
        slope = rated_drop() / self.columns["rated_flow"] * ends.inlet.state.volume
        return Response([ends.adds("open", -slope * ends.inlet.mass_flow, resistance=slope)], ends.level.enthalpy)

    def results(self, outcome):
        return {"process": np.full(len(self.columns), float(os.getpid()))}

class Bed(Edge):
    type_name = "bed"
    module = BedModule
    outputs = {**Edge.outputs, "process": Output(kinds.NUMBER, "")}
    rated_flow: Annotated[float, Measure("", kinds.VOLUME_FLOW, above=0)]
"""
PLANT = plant(
    {"a": source("3 bar"), "b": demand("10 m3/h")},
    {"bed": edge("bed", "a", "b", rated_flow="20 m3/h")},
    scenarios={"busy": {"set": {"b.flow": "30 m3/h"}}},
)
STUDY = f"""
import multiprocessing, os, warnings
import netsim

def study():
    print("started")
    warnings.simplefilter("error", UserWarning)
    multiprocessing.set_start_method("spawn", force=True)
    table = netsim.compare(netsim.load({PLANT}), collect=["b.pressure", "bed.process"], workers=2)
    print(table["b.pressure"].round().tolist(), "here" if os.getpid() in set(table["bed.process"]) else "elsewhere")
"""
PROGRAMS = {
    "script without a guard": f"{BED}{STUDY}\nstudy()",
    "module and a guard": f"import beds{STUDY}\nif __name__ == '__main__':\n    study()",
    "notebook": f"{BED}{STUDY}\nstudy()",
}


@pytest.mark.parametrize("place", PROGRAMS)
def test_spawned_workers_know_a_user_s_type(place, tmp_path, monkeypatch):
    (tmp_path / "beds.py").write_text(BED)
    (tmp_path / "program.py").write_text(PROGRAMS[place])
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    # As in a notebook, a program given with -c has no file that a worker could import.
    words = ["-c", PROGRAMS[place]] if place == "notebook" else ["program.py"]
    run = subprocess.run([sys.executable, *words], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert (run.stdout.splitlines(), run.stderr) == (["started", "[250000.0, 150000.0] elsewhere"], "")


def test_a_type_that_cannot_be_sent_is_solved_here_with_a_warning(monkeypatch):
    lock = threading.Lock()

    class Locked(Valve):
        def faults(self):
            with lock:
                return super().faults()

    class Spawned(workers.WorkerPool):
        def __init__(self, count):
            super().__init__(count)
            self.is_forked = False

    monkeypatch.setitem(TYPES, "locked", Locked)
    monkeypatch.setattr(executor, "WorkerPool", Spawned)
    network = netsim.load(plant({"a": source(), "b": demand("1 kg/s")}, {"v": edge("locked", "a", "b")}))
    with pytest.warns(UserWarning, match="could not be sent to the workers"):
        table = netsim.sweep(network, {"b.flow": "1..4 kg/s:4"}, collect="v.mass_flow", workers=2)
    assert table["v.mass_flow"].tolist() == pytest.approx([1, 2, 3, 4])
