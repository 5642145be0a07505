"""Valves and regulators, against closed forms and the `fluids` package."""

import pytest
from fluids.control_valve import size_control_valve_g
from pytest import approx

from tests.builders import GAS, GAS_CONSTANT, K, demand, edge, failed, messages, pipe, sink, solved, source


def reducing(flow):
    return {"a": source(), "c": demand(flow)}, {
        "R": pipe("a", "b"),
        "valve": edge("regulator", "b", "c", outlet_pressure="3 bar"),
    }


@pytest.mark.parametrize(
    ("flow", "inlet", "outlet", "state"),
    [("5 kg/s", 4.59472e5, 3e5, "at_set_point"), ("12 kg/s", 2.66556e5, 2.66556e5, "open")],
)
def test_regulator_controls_or_opens_wide(flow, inlet, outlet, state):
    result = solved(*reducing(flow))
    valve = result["edges"]["valve"]
    assert (valve["inlet_pressure"], valve["outlet_pressure"]) == approx((inlet, outlet), abs=1)
    assert valve["state"] == state
    assert bool(messages(result, "set_point_missed")) == (state == "open")


def test_regulator_shuts_against_a_higher_outlet():
    nodes, edges = reducing("5 kg/s")
    valve = solved(nodes | {"other": source("4 bar")}, edges | {"tie": edge("valve", "other", "c")})["edges"]["valve"]
    assert (valve["mass_flow"], valve["state"], valve["inlet_pressure"]) == (0, "shut", approx(5e5))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("setting", "flow", "before", "after", "states"),
    [
        ("3 bar", 7.85398, 4e5, 2e5, ["at_set_point", "open"]),
        ("1.5 bar", 5.55360, 4.5e5, 1.5e5, ["open", "at_set_point"]),
    ],
)
def test_two_controls_in_series(order, setting, flow, before, after, states):
    edges = {
        "in": pipe("a", "b"),
        "sustaining": edge("regulator", "b", "c", inlet_pressure="4 bar"),
        "reducing": edge("regulator", "c", "d", outlet_pressure=setting),
        "out": pipe("d", "e"),
    }
    result = solved({"a": source(), "e": sink("1 bar")}, dict(list(edges.items())[::order]))
    assert result["edges"]["in"]["mass_flow"] == approx(flow, abs=1e-5)
    assert (result["nodes"]["b"]["pressure"], result["nodes"]["d"]["pressure"]) == approx((before, after))
    assert [result["edges"][name]["state"] for name in ("sustaining", "reducing")] == states


@pytest.mark.parametrize(("setting", "flow"), [("5 kg/s", 5), ("50 kg/s", (4e5 / K) ** 0.5)])
def test_flow_regulator_only_limits(setting, flow):
    result = solved(
        {"a": source(), "c": sink("1 bar")}, {"R": pipe("a", "b"), "valve": edge("regulator", "b", "c", flow=setting)}
    )
    assert result["edges"]["valve"]["mass_flow"] == approx(flow)


def test_demand_beyond_a_flow_regulator_is_unserved():
    result = failed({"a": source(), "b": demand("8 kg/s")}, {"valve": edge("regulator", "a", "b", flow="5 kg/s")})
    assert result["totals"]["unserved_flow"] == approx(3)


def test_of_two_regulators_in_parallel_the_higher_serves():
    edges = {name: edge("regulator", "a", "b", outlet_pressure=f"{name} bar") for name in ("2", "3")}
    result = solved({"a": source(), "b": demand("8 kg/s")}, edges)
    assert [valve["mass_flow"] for valve in result["edges"].values()] == approx([0, 8])


@pytest.mark.parametrize(("far", "flow"), [("4 bar", 7.85398), ("6 bar", 0)])
def test_check_valve(far, flow):
    result = solved({"a": source(), "c": source(far)}, {"R": pipe("a", "b"), "check": edge("check_valve", "b", "c")})
    assert result["edges"]["R"]["mass_flow"] == approx(flow, abs=1e-5)


@pytest.mark.parametrize(
    ("fields", "drop"), [({"kv": "18 m3/h"}, 4e5), ({"minor_loss": 200, "diameter": "0.1 m"}, K * 100)]
)
def test_liquid_loss(fields, drop):
    result = solved({"a": source(), "b": demand("36 m3/h")}, {"valve": edge("valve", "b", "a", **fields)})
    assert result["edges"]["valve"]["pressure_drop"] == approx(drop)


@pytest.mark.parametrize("outlet", [9.9e5, 7e5, 4e5, 1.5e5])
def test_gas_flow_follows_iec_60534(outlet):
    result = solved({"a": source("10 bar"), "b": sink(f"{outlet} Pa")}, {"valve": edge("valve", "a", "b", kv=50)}, GAS)
    normal = result["edges"]["valve"]["mass_flow"] / 0.016043 / 44.6150
    kv = size_control_valve_g(T=293.15, MW=16.043, mu=1.1e-5, gamma=1.3, Z=1, P1=10e5, P2=outlet, Q=normal, xT=0.7)
    assert kv == approx(50, rel=3e-3)  # the standard rounds its constant to three figures
    assert bool(messages(result, "choked")) == (outlet < 3.5e5)


def test_gas_demand_beyond_a_choked_valve_has_no_solution():
    result = failed({"a": source("10 bar"), "b": demand("5 kg/s")}, {"valve": edge("valve", "a", "b", kv=50)}, GAS)
    choked = 2 / 3 * 50 / 3600 * (0.7 * 1.3 / 1.4 * 10e5**2 / (GAS_CONSTANT * 293.15) / 100) ** 0.5
    assert f"at most {choked:.3f} kg/s" in result["findings"][0]["message"]


@pytest.mark.parametrize(
    ("fluid", "celsius"), [({"model": "coolprop", "name": "Methane"}, -2.74), ("methane", -2.74), (GAS, 20)]
)
def test_throttled_gas_cools_only_if_it_is_real(fluid, celsius):
    nodes = {"a": source("70 bar"), "b": demand("1 kg/s")}
    result = solved(nodes, {"valve": edge("regulator", "a", "b", outlet_pressure="20 bar")}, fluid)
    assert result["nodes"]["b"]["temperature"] - 273.15 == approx(celsius, abs=0.02)


def test_fill_valve_holds_a_loop_that_draws_nothing():
    edges = {
        "fill": edge("regulator", "mains", "a", outlet_pressure="3 bar"),
        "pump": edge("pump", "a", "b", pressure_rise="1 bar"),
        "loop": pipe("b", "a", heat_transfer="5 W/m2/K"),
        "spur": edge("regulator", "mains", "end", outlet_pressure="4 bar"),
    }
    nodes = solved({"mains": source("8 bar")}, edges)["nodes"]
    assert [nodes[name]["pressure"] for name in ("a", "b", "end")] == approx([3e5, 4e5, 4e5])
