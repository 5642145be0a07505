"""netsim against its first release, which is taken from the repository's history."""

import os
import subprocess
import sys
import tarfile
import tempfile
from functools import cache
from io import BytesIO

from tests.benchmarks import plant_work, processes
from tests.builders import ROOT

RELEASE = "a407fd0"


@cache
def _release():
    folder = tempfile.TemporaryDirectory()
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    return folder


def _roots():
    return str(ROOT), _release().name


def plant(name):
    """Each side has two processes, in turn, and the quicker counts."""

    def timed(root):
        variables = os.environ | {"PYTHONPATH": root, "NETSIM_KERNELS": "compiled"}
        return tuple(
            map(float, subprocess.check_output([sys.executable, plant_work.__file__, name], env=variables).split())
        )

    runs = [[timed(root) for root in _roots()] for _ in range(2)]
    (our_time, ours), (their_time, theirs) = (min(side) for side in zip(*runs, strict=True))
    gap = abs(ours / theirs - 1)
    assert gap < 1e-4
    return (
        f"{plant_work.WORKS[name][0]}, against the first release",
        our_time,
        their_time,
        f"shaft work within {gap:.0e}",
    )


def start():
    """The best of three runs of each, since the first may fill a cache."""
    runs = [[processes.measured(processes.RUN, root)[0] for root in _roots()] for _ in range(3)]
    ours, theirs = (min(side) for side in zip(*runs, strict=True))
    return "`netsim run` on GZ3, against the first release", ours, theirs, "whole processes"


def first_run():
    def timed(root):
        with tempfile.TemporaryDirectory() as empty:
            return processes.measured(processes.RUN, root, NETSIM_CACHE=empty)[0]

    ours, theirs = (min(side) for side in zip(*([timed(root) for root in _roots()] for _ in range(2)), strict=True))
    return "`netsim run` on GZ3 with an empty cache, against the same", ours, theirs, "whole processes"
