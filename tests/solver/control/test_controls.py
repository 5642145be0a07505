"""Controls, against closed forms."""

import math

import pytest
from pytest import approx

import netsim
from tests.builders import GZ3, K, demand, edge, messages, pipe, plant, refused, sink, solved, source
from tests.equipment.machines.test_pump import METER, pump


def control(adjust, measure, target, between):
    return {"adjust": adjust, "measure": measure, "target": target, "between": between}


def speed_for(head, **fields):
    controls = {"duty": control("p.speed", "p.head", head, [0, 1])}
    return solved({"a": source(), "b": demand("20 L/s")}, {"p": pump(**fields)}, controls=controls)


@pytest.mark.parametrize("start", [{}, {"speed": 0.1}, {"speed": 0}, {"speed": 3}])
def test_speed_for_a_target(start):
    result = speed_for("30 m", **start)
    assert result["controls"]["duty"] == {
        "value": approx(0.871780, abs=1e-6),
        "measured": approx(30),
        "target": 30,
        "met": True,
    }
    assert (result["edges"]["p"]["speed"], result["findings"]) == (approx(0.871780, abs=1e-6), [])


def test_a_control_at_its_bound_says_so():
    result = speed_for("45 m")
    assert (result["edges"]["p"]["speed"], result["edges"]["p"]["head"]) == approx((1, 42))
    assert messages(result, "target_missed") == {"duty": "p.speed is at its bound of 1: p.head is 42 m, not 45 m"}


@pytest.mark.parametrize("flow", [0.5, 25])
def test_a_pump_that_starts_shut_finds_its_flow(flow):
    edges = {"p": pump(speed=0.2), "system": pipe("b", "c", length=f"{1000 * 0.01 * METER / K} m")}
    controls = {"flow": control("p.speed", "p.mass_flow", f"{flow} L/s", [0, 1.2])}
    result = solved({"a": source("1 bar"), "c": sink("1 bar", elevation="20 m")}, edges, controls=controls)
    assert result["controls"]["flow"]["value"] == approx(math.sqrt((20 + 0.03 * flow**2) / 50))


def test_the_lowest_match_is_measured_from_a_start_with_no_solution():
    nodes = {"a": source("1 bar"), "house-1": demand("5 kg/s"), "house-2": demand("20 kg/s")}
    edges = {
        "p": edge("pump", "a", "b", pressure_rise="0 bar"),
        "one": pipe("b", "house-1"),
        "two": pipe("b", "house-2"),
    }
    result = solved(
        nodes, edges, controls={"worst": control("p.pressure_rise", "house-*.pressure", "2 bar", ["0 bar", "1000 kPa"])}
    )
    assert result["controls"]["worst"]["value"] == approx(1e5 + K * 400)


def coupled(second):
    """Both sources feed one junction, so each input moves both results."""
    nodes = {"a": source("$first"), "b": source(), "out": sink("1 bar")}
    controls = {
        "one": control("first", "A.mass_flow", "6 kg/s", ["1 bar", "9 bar"]),
        "two": control("b.pressure", "B.mass_flow", second, ["1 bar", "4 bar"]),
    }
    edges = {"A": pipe("a", "j"), "B": pipe("b", "j"), "C": pipe("j", "out")}
    return solved(nodes, edges, controls=controls, parameters={"first": "5 bar"})


def test_several_controls_at_once():
    values = [one["value"] for one in coupled("4 kg/s")["controls"].values()]
    assert values == approx([1e5 + K * (100 + 36), 1e5 + K * (100 + 16)])


def test_one_at_its_bound_leaves_the_other_on_target():
    result = coupled("12 kg/s")
    assert (result["edges"]["A"]["mass_flow"], result["nodes"]["b"]["pressure"]) == approx((6, 4e5))
    assert set(messages(result, "target_missed")) == {"two"}


def test_a_target_beyond_the_plants_reach_is_not_claimed():
    controls = {"draw": control("b.flow", "R.mass_flow", "25 kg/s", ["0 kg/s", "30 kg/s"])}
    result = solved({"a": source(), "b": demand("1 kg/s")}, {"R": pipe("a", "b")}, controls=controls)
    assert result["edges"]["R"]["mass_flow"] == approx(math.sqrt(5e5 / K), rel=1e-4)
    assert "beyond which the plant has no solution" in messages(result, "target_missed")["draw"]


def test_an_input_without_effect_is_reported():
    controls = {"idle": control("a.temperature", "b.pressure", "1 bar", ["10 degC", "50 degC"])}
    result = solved({"a": source(), "b": demand("1 kg/s")}, {"R": pipe("a", "b")}, controls=controls)
    assert result["controls"]["idle"]["met"] is False
    assert set(messages(result, "target_missed")) == {"idle"}


def test_a_parameter_moves_every_field_that_uses_it():
    delivery = control("discharge", "TA.pressure", "50 bar", ["60 bar", "85 bar"])
    result = netsim.solve(netsim.load(GZ3).add(controls={"delivery": delivery}))
    setting = result.controls["delivery"].value
    assert [result.nodes[name].pressure.m for name in ("TD", "SC1-out", "SC5-out")] == approx([setting.m] * 3)
    assert netsim.solve(netsim.load(GZ3).set({"discharge": setting})).nodes["TA"].pressure.m == approx(50e5)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"adjust": "p.sped"}, "controls.duty.adjust: p.sped: 'p' has no 'sped'; did you mean 'speed'?"),
        ({"measure": "p.haed"}, "did you mean 'head'?"),
        ({"target": "5 kg"}, "controls.duty.target: expected a head"),
        ({"between": [1, 0]}, "the lowest value first"),
        ({"between": ["0 bar", "1 bar"]}, "controls.duty.between"),
        ({"between": None}, "between"),
        ({"adjust": "p.units"}, "whole number"),
    ],
)
def test_faulty_controls_are_refused(changes, expected):
    controls = {"duty": control("p.speed", "p.head", "30 m", [0, 1]) | changes}
    assert expected in refused({"a": source(), "b": demand("20 L/s")}, {"p": pump()}, controls=controls)


def test_bounds_that_the_field_does_not_allow_are_refused():
    controls = {"duty": control("p.speed", "p.head", "30 m", [-1, 1])}
    network = netsim.load(plant({"a": source(), "b": demand("20 L/s")}, {"p": pump()}, controls=controls))
    with pytest.raises(netsim.InputError, match=r"controls\.duty\.between: .* at least 0"):
        netsim.solve(network)


def two_pumps(speed, flow):
    edges = {name: pump(speed=start) | {"to": f"{name}-out"} for name, start in (("p", 1), ("q", speed))}
    edges |= {f"{name}-line": pipe(f"{name}-out", "b") for name in "pq"}
    controls = {
        "pressure": control("p.speed", "b.pressure", "6 bar", [0.1, 1.3]),
        "share": control("q.speed", "q.flow", f"{flow} L/s", [0.1, 1.3]),
    }
    return netsim.load(plant({"a": source(), "b": demand("10 L/s")}, edges, controls=controls))


def speed_that_delivers(flow):
    return math.sqrt(((1e5 + K * flow**2) / METER + 0.02 * flow**2) / 50)


@pytest.mark.parametrize("speed", [0.1, 0.5, 1.3])
def test_coupled_controls_find_a_pump_behind_its_check_valve(speed):
    found = netsim.solve(two_pumps(speed, 0.5)).to_dict()["controls"]
    assert [one["value"] for one in found.values()] == approx([speed_that_delivers(9.5), speed_that_delivers(0.5)])


def test_a_control_without_a_result_does_not_hold_up_the_others():
    found = netsim.solve(two_pumps(1, 5).set({"q.status": "closed"})).to_dict()["controls"]
    assert (found["pressure"]["value"], found["share"]["met"]) == (approx(speed_that_delivers(10)), False)


def test_a_sweep_refuses_an_input_that_another_replaces():
    network = netsim.load(plant({"a": source(), "b": demand("1 kg/s")}, {"R": pipe("a", "b")}))
    with pytest.raises(netsim.InputError, match="no effect"):
        netsim.sweep(network, {"b.pressure": "2..3 bar:2", "b.flow": "1..2 kg/s:2"})


def test_a_control_follows_the_end_of_a_split_pipe():
    controls = {"end": control("a.pressure", "R.outlet_pressure", "4 bar", ["4 bar", "9 bar"])}
    network = netsim.load(plant({"a": source(), "b": demand("10 kg/s")}, {"R": pipe("a", "b")}, controls=controls))
    split = network.insert({"v": {"type": "valve", "along": "R", "at": "300 m"}})
    assert netsim.solve(split).to_dict()["controls"]["end"]["value"] == approx(4e5 + K * 100)
