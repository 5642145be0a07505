"""The sweep that is timed. Run alone on Linux, it prints its peak memory in KiB, without pandapipes loaded."""

from pathlib import Path

import numpy as np
import pint

import netsim
from tests.builders import GZ3

DEMAND = 430.0  # kg/s
CASES = 10_000


def swept(line, factor):
    flows = pint.Quantity(np.linspace(0.7, 1.08, CASES) * DEMAND * factor, "kg/s")
    table = netsim.sweep(line, {"demand": flows}, collect=["totals.power", "TA.pressure"])
    assert (table["status"] == "solved").all()
    return table


if __name__ == "__main__":
    swept(netsim.load(GZ3), 1.0)
    print(next(line.split()[1] for line in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in line))
