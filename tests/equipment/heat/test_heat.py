"""Heaters, coolers and mixing."""

import pytest
from pytest import approx

from tests.builders import WATER, K, demand, edge, failed, feed, messages, pipe, sink, solved, source


def through(kind, flow="2 kg/s", inlet="50 degC", fluid=WATER, **fields):
    return {"a": source(temperature=inlet), "b": demand(flow)}, {"unit": edge(kind, "a", "b", **fields)}, fluid


@pytest.mark.parametrize("mode", [{"duty": "83.6 kW"}, {"outlet_temperature": "60 degC"}])
def test_heater(mode):
    unit = solved(*through("heater", **mode))["edges"]["unit"]
    assert (unit["heat"], unit["outlet_temperature"]) == approx((83.6e3, 333.15))


@pytest.mark.parametrize(("inlet", "outlet"), [(50, 40), (30, 30)])
def test_cooler_never_heats(inlet, outlet):
    unit = solved(*through("air_cooler", inlet=f"{inlet} degC", outlet_temperature="40 degC"))["edges"]["unit"]
    assert (unit["heat"], unit["outlet_temperature"]) == approx((2 * 4180 * (outlet - inlet), 273.15 + outlet))


def test_cooler_set_below_the_air_is_reported():
    assert messages(solved(*through("air_cooler", outlet_temperature="15 degC")), "below_air")


@pytest.mark.parametrize(("flow", "drop"), [("2 kg/s", 0.5e5), ("0 kg/s", 0)])
def test_fixed_pressure_drop_needs_a_flow(flow, drop):
    result = solved(*through("air_cooler", flow, outlet_temperature="40 degC", pressure_drop="0.5 bar"))
    assert result["edges"]["unit"]["pressure_drop"] == approx(drop, abs=1e-3)


@pytest.mark.parametrize(("total", "in_pipe"), [(3, 3), (10, (0.5e5 / K) ** 0.5)])
def test_cooler_beside_a_bypass_waits_for_its_pressure_drop(total, in_pipe):
    nodes, edges, _ = through("air_cooler", f"{total} kg/s", outlet_temperature="40 degC", pressure_drop="0.5 bar")
    assert solved(nodes, edges | {"R": pipe("a", "b")})["edges"]["R"]["mass_flow"] == approx(in_pipe)


def test_duty_without_flow_has_no_solution():
    assert "to carry its duty of 5 kW" in messages(failed(*through("heater", "0 kg/s", duty="5 kW")), "no_flow")["unit"]


def test_water_heated_past_its_boiling_point_boils():
    result = solved(*through("heater", "1 kg/s", "20 degC", duty="1 MW")[:2], "water")
    # Steam tables at 5 bar: 84.4 kJ/kg at 20 °C, 640.2 kJ/kg when it boils, and 2107.9 kJ/kg more as steam.
    assert result["edges"]["unit"]["outlet_vapor_fraction"] == approx((1084.4 - 640.2) / 2107.9, abs=2e-4)
    assert "starts to boil" in messages(result, "boiling")["unit"]


def test_more_cooling_than_the_stream_holds_is_out_of_range():
    assert (
        "below the range" in messages(failed(*through("heater", fluid="water", duty="-1 MW")), "out_of_range")["unit"]
    )


@pytest.mark.parametrize(("fluid", "celsius"), [(WATER, 60), ("water", 60.035)])
def test_injection_mixes_by_enthalpy(fluid, celsius):
    nodes = {"hot": feed("2 kg/s", "90 degC"), "joint": feed("3 kg/s", "40 degC"), "out": sink("5 bar")}
    result = solved(nodes, {"one": edge("valve", "hot", "joint"), "two": edge("valve", "joint", "out")}, fluid)
    assert result["nodes"]["out"]["temperature"] - 273.15 == approx(celsius, abs=5e-3)  # IF97 against IAPWS-95


def test_liquid_volumes_count_at_the_local_temperature():
    nodes, edges, _ = through("heater", "36 m3/h", "20 degC", outlet_temperature="90 degC")
    assert solved(nodes, edges, "water")["edges"]["unit"]["mass_flow"] == approx(9.655, abs=1e-3)  # 965.5 kg/m³


def test_tank_with_a_temperature_holds_it():
    nodes = {
        "in": feed("2 kg/s", "90 degC"),
        "tank": {"type": "tank", "level": "2 m", "temperature": "30 degC"},
        "out": demand("1 kg/s"),
    }
    result = solved(nodes, {"fill": edge("valve", "in", "tank"), "draw": edge("valve", "tank", "out")})
    assert result["nodes"]["out"]["temperature"] == approx(303.15)
    assert result["totals"]["energy_imbalance"] == approx(0, abs=1e-3)


def test_boundaries_that_flow_the_wrong_way_are_reported():
    result = solved({"user": sink("5 bar"), "tank": {"type": "tank", "level": "1 m"}}, {"R": pipe("tank", "user")})
    assert {finding["code"]: finding["element"] for finding in result["findings"]} == {"reversed": "user"}


@pytest.mark.parametrize("make_up", ["20 degC", "60 degC"])
def test_thermosiphon_starts_by_itself(make_up):
    nodes = {"top": source("2 bar", make_up, elevation="10 m"), "hot": {"elevation": "10 m"}}
    edges = {
        "boiler": edge("heater", "a", "b", outlet_temperature="80 degC"),
        "up": pipe("b", "hot", length="10 m"),
        "cooler": edge("air_cooler", "hot", "top", outlet_temperature="40 degC"),
        "down": pipe("top", "a", length="10 m"),
    }
    cold, warm = 992.3, 971.8  # kg/m³ at 40 and 80 °C
    flow = ((cold - warm) * 9.80665 * 10 / (K / 100 * (1000 / cold + 1000 / warm))) ** 0.5
    assert solved(nodes, edges, "water")["edges"]["up"]["mass_flow"] == approx(flow, rel=3e-3)


def test_a_draw_below_the_ambient_pressure_is_reported():
    assert set(messages(solved({"a": source(), "b": demand("17 kg/s")}, {"R": pipe("a", "b")}), "below_ambient")) == {
        "b"
    }
