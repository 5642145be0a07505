"""Plants at the edge of what the boundaries allow."""

import pytest
from pytest import approx

import netsim
from tests.builders import K, demand, edge, failed, messages, pipe, plant, sink, solved, source


def test_a_shut_pipe_may_rise_above_the_grade_line():
    result = solved(
        {"a": source(), "b": demand("10 kg/s"), "high": source("1 bar", elevation="90 m")},
        {"R": pipe("a", "b"), "up": pipe("b", "high", direction="forward")},
    )
    assert result["edges"]["up"]["state"] == "shut"
    assert result["nodes"]["b"]["pressure"] == result["edges"]["up"]["min_pressure"] == approx(5e5 - 100 * K)


@pytest.mark.parametrize("fields", [{}, {"rated_pressure": "3 bar"}])
def test_a_negative_load_turns_a_consumer_round(fields):
    result = solved({"a": source(), "b": demand("10 kg/s", load=-1, **fields)}, {"R": pipe("a", "b")})
    assert result["nodes"]["b"]["pressure"] == approx(5e5 + 100 * K)


def test_a_consumer_that_is_all_or_nothing_holds_its_pressure_in_a_shortage():
    narrow = {"cutoff_pressure": "2 bar", "rated_pressure": "2.001 bar", "regulated": True, "exponent": 0.5}
    nodes = {
        "a": source(),
        "b": demand("5 kg/s", **narrow),
        "c": demand("50 kg/s", **narrow),
        "d": demand("5 kg/s", **narrow, elevation="5 m"),
    }
    result = solved(nodes, {"R": pipe("a", "b"), "S": pipe("b", "c"), "T": pipe("c", "d")})
    taken = [-result["nodes"][name]["injection"] for name in "bcd"]
    assert taken == approx([5, ((4 * 3e5 / K * 2 - 100) ** 0.5 - 10) / 4, 0], rel=1e-3)


def test_a_rating_below_the_ambient_pressure_is_named():
    result = failed({"a": source(), "b": demand("1 kg/s", rated_pressure="0.5 bar")}, {"R": pipe("a", "b")})
    assert "did you mean barg?" in messages(result, "out_of_range")["b"]


def test_a_consumer_behind_a_regulator_that_shuts_is_unserved():
    nodes = {"a": source(), "c": demand("2 kg/s", rated_pressure="3 bar")}
    result = failed(nodes, {"R": pipe("a", "b"), "v": edge("regulator", "b", "c", inlet_pressure="6 bar")})
    assert result["totals"]["unserved_flow"] == approx(2)


def test_a_shaft_speed_converts_as_a_shaft_does():
    pump = edge(
        "pump", "a", "b", curve=[["0 m3/h", "40 m"], ["20 m3/h", "36 m"], ["40 m3/h", "24 m"]], rated_speed="3000 rpm"
    )
    result = netsim.solve(netsim.load(plant({"a": source(), "b": sink("8 bar")}, {"P": pump})))
    for speed in (result.edges["P"].shaft_speed, result.network.graph.edges["a", "b", "P"]["rated_speed"]):
        assert [speed.m_as(unit) for unit in ("rpm", "1/min", "Hz", "rad/s")] == approx([3000, 3000, 50, 314.159265])


@pytest.mark.parametrize(("behind", "expected"), [("1 bar", 5e5), ("5.1 bar", 5.1e5)])
def test_a_fixed_drop_loses_nothing_at_rest_unless_that_would_start_a_flow(behind, expected):
    edges = {"v": edge("check_valve", "a", "b"), "h": edge("heater", "b", "c", duty="0 W", pressure_drop="0.2 bar")}
    result = solved({"a": source(behind), "c": source()}, edges)
    assert (result["nodes"]["b"]["pressure"], result["edges"]["h"]["flow"]) == (approx(expected), 0)


def test_a_set_point_in_mbar_is_named_when_the_plant_fails():
    edges = {"v": edge("regulator", "a", "b", outlet_pressure="50 mbar"), "R": pipe("b", "c")}
    assert "mbarg" in messages(failed({"a": source(), "c": demand("10 kg/s")}, edges), "vacuum")["v"]


def test_a_dead_leg_that_boils_is_named():
    leg = pipe("a", "b", heat_transfer="5 W/m2/K", ambient_temperature="150 degC")
    assert "boils" in messages(solved({"a": source("2 bar")}, {"leg": leg}, "water"), "boiling")["b"]


def test_a_control_that_has_no_effect_leaves_the_others_their_targets():
    nodes = {"a": source(temperature="6 degC"), "out": sink("4 bar")}
    edges, controls = {}, {}
    for name, status in (("A", "open"), ("B", "closed")):
        edges[f"coil{name}"] = edge("heater", "a", name, duty="100 kW", status=status)
        edges[f"v{name}"] = edge("valve", name, "mixed", kv=100)
        controls[name] = {"adjust": f"v{name}.kv", "measure": f"{name}.temperature", "between": [1, 400]}
        controls[name]["target"] = "12 degC" if status == "open" else "15 degC"
    result = solved(nodes, edges | {"R": pipe("mixed", "out")}, controls=controls)
    assert result["edges"]["vA"]["flow"] == approx(1e5 / (4180 * 6))
    assert list(messages(result, "target_missed")) == ["B"]
