"""What EPANET takes although it is odd, and the warnings where netsim's answer differs from its."""

import pytest
from pytest import approx

from tests.validation.peer_epanet import errors_at_time_zero, warnings_of
from tests.validation.test_epanet_corners import PIPE, line


def darcy(folder, head, nodes, pipes):
    text = f"[JUNCTIONS]\n{nodes}\n[RESERVOIRS]\nR {head}\n[PIPES]\n{pipes}\n[OPTIONS]\nUnits LPS\nHeadloss D-W\n"
    (folder / "a.inp").write_text(text)
    return folder / "a.inp"


def with_curve(link, rows):
    return link + "\n[CURVES]\n" + "".join(f"k {row}\n" for row in rows.split(","))


PUMP, GPV = "[PUMPS]\nx a b HEAD k", "[VALVES]\nx a b 100 GPV k"


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        ("[PIPES]\nx a b 1 200 0.5", "x: its c_factor is outside"),
        ("[PIPES]\nx a b 1e-8 200 100", "x: its length is outside"),
        ("[PIPES]\nx a b 100 200000 100", "x: its diameter is outside"),
        ("[PIPES]\nx a b 100 0.0001 100\n[STATUS]\nx Open", ""),
        (with_curve(PUMP, "0 40,30 30,60 -5"), ""),
        (with_curve(PUMP, "-10 45,10 40,30 30,70 -5"), ""),
        ("[PUMPS]\nx a b POWER 10 HEAD c", "x: it has both POWER and HEAD"),
        *((f"[PUMPS]\nx a b {numbers}", "") for numbers in ("10", "40 30", "50 40 30 10 60")),
        ("[PUMPS]\nx a b HEAD c\n[ENERGY]\nGlobal Efficiency 120", "taken as 100"),
        (with_curve(GPV, "0 -1,100 20"), "x: at a small flow"),
        *((f"[VALVES]\nx a b 100 {valve}", "x: its setting is outside") for valve in ("PSV -50", "TCV -5")),
        (PIPE + "[STATUS]\nx 0", "x: a number in [STATUS] does nothing"),
        ("[PIPES]\n1 a b 900 100 100\n2 a b 900 150 100\n10 a b 900 200 100 Opened\n[STATUS]\n1 2 Closed", ""),
        (PIPE + "[TANKS]\nz 40 0 0 0 10 0\n[PIPES]\nbz b z 100 100 100", "z: it is both full and empty"),
        (with_curve(PIPE + "[TANKS]\nz 40 2 0 9 10 0 k\n[PIPES]\nbz b z 900 100 100", "-1 0,9 300,10 300"), ""),
    ],
    ids=ascii,
)
def test_an_odd_element_is_converted_and_agrees(more, warning, tmp_path):
    path = line(tmp_path, more, head=60)
    (head, _), (flow, _) = errors_at_time_zero(path)
    assert (head, flow) == (approx(0, abs=0.002), approx(0, abs=0.001))
    assert warning in warnings_of(path) if warning else not warnings_of(path)


@pytest.mark.parametrize("demand", [0.05, 0.25, 0.5, 3], ids=["laminar", "between", "turbulent", "fast"])
def test_a_pipe_rougher_than_its_radius_loses_what_it_does_in_epanet(demand, tmp_path):
    path = darcy(tmp_path, 40, f"J1 0 2\nJ2 0 {demand}", "A R J1 300 150 0.1\nB J1 J2 20 100 130")
    assert "B: its roughness is not smaller than its radius" in warnings_of(path)
    assert errors_at_time_zero(path)[0][0] < 0.0001 + 0.00081 * 0.22 * demand**2  # gravity, on the loss


def test_the_gravity_of_darcy_weisbach_is_named_with_its_size(tmp_path):
    path = darcy(tmp_path, 120, "J 0 20", "A R J 1200 100 0.01")
    assert errors_at_time_zero(path)[0][0] == approx((120 - 57.16) * (32.2 * 0.3048 / 9.80665 - 1), rel=0.03)
    assert "heads may differ from its by about 0.05 m" in warnings_of(path)


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        ("[JUNCTIONS]\nz 0 30\n[VALVES]\nx a z 200 PSV 59", "x: it throttles, so the demand behind it is not met"),
        ("[JUNCTIONS]\nz 0 30\n[VALVES]\nx a z 200 FCV 20", "x: it throttles, so the demand behind it is not met"),
        ("[PIPES]\nx a b 100 200 0", "x: its C factor is 0, so it is closed"),
        ("[VALVES]\nx a b 100 PBV 30", "x: it is shut, whereas EPANET"),
        ("[VALVES]\nx a b 100 FCV 40 20", "x: its minor loss keeps it from passing its set flow"),
        (PIPE + "[JUNCTIONS]\nz 62\n[PIPES]\naz a z 99 99 99\n[EMITTERS]\nz 1", "z: its pressure is below the ambient"),
    ],
    ids=ascii,
)
def test_a_difference_that_changes_the_answer_gets_a_warning(more, warning, tmp_path):
    assert warning in warnings_of(line(tmp_path, more, head=60))


@pytest.mark.parametrize("valve", ["PSV 30", "FCV 50"])
def test_a_valve_that_meets_the_demand_gets_none(valve, tmp_path):
    assert not warnings_of(line(tmp_path, f"[JUNCTIONS]\nz 0 30\n[VALVES]\nx a z 200 {valve}", head=60))
