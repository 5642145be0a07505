"""The compressor train at turndown, with three recycles and its speed solved. The yardstick is one solve of GZ3."""

import netsim
from tests.benchmarks.line_sweep import DEMAND
from tests.benchmarks.timing import side_by_side
from tests.builders import GZ3, TRAIN


def turndown():
    train, line = netsim.load(TRAIN).scenario("turndown"), netsim.load(GZ3)
    our_time, line_time, result, _ = side_by_side(
        lambda factor: netsim.solve(train.set({"injection": f"{40 * factor} kg/s"})),
        lambda factor: netsim.solve(line.set({"demand": f"{DEMAND * factor} kg/s"})),
        15,
    )
    assert result.controls["governor"].met
    return "Rhourde El Baguel at turndown, against netsim on GZ3", our_time, line_time, "its control is met"
