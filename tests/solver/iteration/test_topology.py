"""Flow directions, loops, recycles, islands and impossible demands. Expected values are closed forms."""

import math
import re

import pytest
from pytest import approx

from tests.builders import (
    GAS,
    GAS_CONSTANT,
    GRAVITY,
    WATER,
    K,
    demand,
    edge,
    failed,
    feed,
    messages,
    pipe,
    refused,
    sink,
    solved,
    source,
)


def test_idle_branch_is_hydrostatic_and_at_ambient_temperature():
    nodes = {"a": source(temperature="60 degC"), "b": demand("10 kg/s"), "c": demand("0 kg/s", elevation="10 m")}
    result = solved(nodes, {"main": pipe("a", "b"), "idle": pipe("b", "c", heat_transfer="2 W/m2/K")})
    assert result["nodes"]["b"]["pressure"] == approx(3.37886e5, abs=1)
    assert result["nodes"]["c"]["pressure"] == approx(2.39820e5, abs=1)
    assert result["edges"]["idle"]["mass_flow"] == 0
    assert result["edges"]["idle"]["heat"] == 0
    assert result["nodes"]["c"]["temperature"] == approx(283.15)


@pytest.mark.parametrize("fluid", [WATER, GAS, "water", "hassi_rmel_gas"], ids=["liquid", "ideal", "water", "gas"])
def test_ring_without_demand_is_at_rest(fluid):
    heights = {"b": 30, "c": -20, "d": 12}
    nodes = {"a": source("8 bar")} | {name: demand("0 kg/s", elevation=f"{z} m") for name, z in heights.items()}
    edges = {start + end: pipe(start, end, heat_transfer="isothermal") for start, end in ("ab", "bc", "cd", "da", "bd")}
    result = solved(nodes, edges, fluid)
    assert [one["mass_flow"] for one in result["edges"].values()] == [0] * 5
    density = result["nodes"]["a"]["density"]
    for name, z in heights.items():
        gas = 8e5 * math.exp(-density * GRAVITY * z / 8e5)
        expected = gas if density < 100 else 8e5 - density * GRAVITY * z
        assert result["nodes"][name]["pressure"] == approx(expected, rel=5e-5)


@pytest.mark.parametrize("fluid", [WATER, "hassi_rmel_gas"], ids=["liquid", "gas"])
def test_pipe_drawn_backwards_changes_only_its_sign(fluid):
    nodes = {"a": source("30 bar", "70 degC"), "b": demand("1.5 kg/s", elevation="40 m")}
    fields = {"heat_transfer": "5 W/m2/K", "minor_loss": 3}
    one = solved(nodes, {"p": pipe("a", "b", profile=[["200 m", "90 m"]], **fields)}, fluid)
    other = solved(dict(reversed(nodes.items())), {"p": pipe("b", "a", profile=[["800 m", "90 m"]], **fields)}, fluid)
    assert other["edges"]["p"] == approx(one["edges"]["p"] | {"mass_flow": -1.5})
    assert other["nodes"]["b"] == approx(one["nodes"]["b"])


@pytest.mark.parametrize(("far", "flow", "celsius"), [("4 bar", 7.85398, 80), ("6 bar", -7.85398, 20)])
def test_flow_reverses_and_takes_the_temperature_of_its_origin(far, flow, celsius):
    result = solved({"A": source("5 bar", "80 degC"), "B": source(far, "20 degC")}, {"R": pipe("A", "B")})["edges"]["R"]
    assert result["mass_flow"] == approx(flow, abs=1e-5)
    assert result["inlet_temperature"] == approx(273.15 + celsius)
    assert result["outlet_temperature"] == approx(273.15 + celsius + 1e5 / 1000 / 4180)  # friction warms it


def test_equal_boundaries_give_no_flow():
    result = solved({"A": source("5 bar", "80 degC"), "B": source("5 bar", "20 degC")}, {"R": pipe("A", "B")})
    assert result["edges"]["R"]["mass_flow"] == 0
    assert result["findings"] == []


def test_parallel_pipes_share_the_flow():
    result = solved(
        {"a": source(), "b": demand("10 kg/s")}, {"short": pipe("a", "b"), "long": pipe("a", "b", length="4 km")}
    )
    assert result["edges"]["short"]["mass_flow"] == approx(20 / 3)
    assert result["edges"]["long"]["mass_flow"] == approx(10 / 3)
    assert result["edges"]["long"]["pressure_drop"] == approx(0.720506e5, abs=0.1)


def test_nothing_crosses_a_balanced_diamond():
    edges = {start + end: pipe(start, end) for start, end in ("ab", "ac", "bd", "cd", "bc")}
    result = solved({"a": source(), "d": demand("10 kg/s")}, edges)
    assert [one["mass_flow"] for one in result["edges"].values()] == approx([5, 5, 5, 5, 0], abs=1e-7)
    assert result["nodes"]["d"]["pressure"] == approx(5e5 - 0.810569e5, abs=0.1)


def _recycle(tag, start, end):
    return {
        f"heater{tag}": edge("heater", start, end, duty="41.8 kW"),
        f"pump{tag}": edge("pump", end, start, flow="99 kg/s"),
    }


def test_heavy_recycle_closes_in_a_few_passes():
    edges = {"in": edge("valve", "a", "b"), **_recycle("", "b", "c"), "out": edge("valve", "c", "d")}
    result = solved({"a": source(), "d": demand("1 kg/s")}, edges)
    assert result["edges"]["heater"]["mass_flow"] == approx(100)
    assert result["nodes"]["d"]["temperature"] == approx(303.15, abs=1e-6)
    assert result["iterations"] <= 5


@pytest.mark.parametrize(("flow", "celsius"), [(1, 20), (0.4, 35)])
def test_two_recycles_converge_together(flow, celsius):
    edges = {
        "in": edge("valve", "a", "b"),
        **_recycle(1, "b", "c"),
        "link": edge("valve", "c", "d"),
        **_recycle(2, "d", "e"),
    }
    result = solved({"a": feed(f"{flow} kg/s", f"{celsius} degC"), "e": sink("5 bar")}, edges)
    assert result["nodes"]["e"]["temperature"] == approx(273.15 + celsius + 20 / flow, abs=1e-6 * 20 / flow)


def test_pump_work_in_a_recycle_warms_the_outflow():
    edges = {
        "in": edge("valve", "a", "b"),
        "R": pipe("b", "c"),
        "back": edge("pump", "c", "b", flow="9 kg/s", efficiency=0.5),
    }
    result = solved({"a": source(), "c": demand("1 kg/s")}, edges)
    drop = K * 10**2
    assert result["totals"]["power"] == approx(9 * drop / 1000 / 0.5)
    assert result["nodes"]["c"]["temperature"] == approx(293.15 + (result["totals"]["power"] + drop / 1000) / 4180)


@pytest.mark.parametrize("link", [{}, {"shut": edge("valve", "b", "x", status="closed")}], ids=["drawn", "shut"])
class TestIsland:
    def network(self, link, flow):
        nodes = {"a": source(), "b": demand("10 kg/s"), "y": demand(flow), "z": demand(flow)}
        return nodes, {"R": pipe("a", "b"), "xy": pipe("x", "y"), "yz": pipe("y", "z"), **link}

    def test_without_demand_it_is_isolated(self, link):
        result = solved(*self.network(link, "0 kg/s"))
        assert result["nodes"]["b"]["pressure"] == approx(3.37886e5, abs=1)
        assert [result["nodes"][name]["pressure"] for name in "xyz"] == [None] * 3
        assert result["edges"]["xy"]["mass_flow"] == 0
        assert "y, z and x" in messages(result, "isolated")["y"]

    def test_with_demand_it_is_unserved(self, link):
        result = failed(*self.network(link, "1.5 kg/s"))
        assert result["status"] == "infeasible"
        assert messages(result, "unserved")["y"].startswith("3 kg/s is unserved at y and z")
        assert result["totals"]["unserved_flow"] == 3
        assert result["nodes"]["b"]["pressure"] == approx(3.37886e5, abs=1)


def test_demand_behind_a_check_valve_that_faces_it_is_unserved():
    result = failed(
        {"a": source(), "c": demand("2 kg/s")}, {"R": pipe("a", "b"), "check": edge("check_valve", "c", "b")}
    )
    assert messages(result, "unserved") == {"c": "2 kg/s is unserved at c: check is shut"}


def test_pump_behind_a_closed_valve_does_not_draw_a_vacuum():
    edges = {
        "suction": edge("valve", "a", "b", status="closed"),
        "pump": edge("pump", "b", "c", pressure_rise="20 bar"),
    }
    result = solved({"a": source(), "c": source(), "d": demand("1 kg/s")}, edges | {"R": pipe("c", "d")})
    assert result["nodes"]["b"]["pressure"] is None
    assert result["edges"]["pump"]["mass_flow"] == 0


def _capacity(message):
    return float(re.search(r"at most ([\d.]+) kg/s", message)[1])


def test_impossible_liquid_demand_names_the_node():
    result = failed({"a": source(), "end": demand("20 kg/s")}, {"R": pipe("a", "end")})
    assert result["status"] == "infeasible"
    assert result["nodes"]["end"]["pressure"] is None
    assert set(messages(result, "no_pressure")) == {"R", "end"}
    assert _capacity(messages(result, "no_pressure")["R"]) == approx(math.sqrt(5e5 / K), abs=0.01)
    assert f"{1000 * 5e5 / (K * 400):.1f} m from a" in messages(result, "no_pressure")["R"]


def test_liquid_stops_at_its_vapor_pressure():
    fluid = WATER | {"vapor_pressure": "2339 Pa"}
    assert solved({"a": source(), "end": demand("17.520 kg/s")}, {"R": pipe("a", "end")}, fluid)["status"] == "solved"
    result = failed({"a": source(), "end": demand("17.522 kg/s")}, {"R": pipe("a", "end")}, fluid)
    assert "vapor pressure" in messages(result, "boiling")["end"]
    result = failed({"a": source(), "end": demand("20 kg/s")}, {"R": pipe("a", "end")}, fluid)
    assert _capacity(messages(result, "no_pressure")["R"]) == approx(17.52, abs=0.005)


def test_pressure_that_runs_out_on_a_hill_is_found_although_both_ends_have_some():
    result = failed({"a": source(), "b": demand("1 kg/s")}, {"R": pipe("a", "b", profile=[["500 m", "80 m"]])})
    assert f"{5e5 / (1000 * GRAVITY * 80 / 500 + K / 1000):.1f} m from a" in messages(result, "no_pressure")["R"]


def _gas_line(far):
    line = pipe("a", "b", length="100 km", diameter="0.5 m", friction=0.01, heat_transfer="isothermal")
    return {"a": source("70 bar", "15 degC"), "b": far}, {"line": line}, GAS


def test_isothermal_gas_line_includes_acceleration():
    result = solved(*_gas_line(demand("50 kg/s")))
    assert result["nodes"]["b"]["pressure"] == approx(54.4311e5, abs=10)
    assert result["nodes"]["b"]["temperature"] == approx(288.15, abs=1e-9)


@pytest.mark.parametrize("flow", [79.4, 79.5, 90, 1000])
def test_impossible_gas_demand_names_the_pipe_and_its_capacity(flow):
    result = failed(*_gas_line(demand(f"{flow} kg/s")))
    first = result["findings"][0]
    assert (result["status"], first["element"], result["nodes"]["b"]["pressure"]) == ("infeasible", "line", None)
    assert _capacity(first["message"]) == approx(79.36, abs=0.01)


def test_gas_line_just_below_capacity():
    end = solved(*_gas_line(demand("79.3 kg/s")))["nodes"]["b"]["pressure"]
    flux = math.sqrt((70e5**2 - end**2) / (GAS_CONSTANT * 288.15 * (2000 + 2 * math.log(70e5 / end))))
    assert flux * math.pi / 4 * 0.5**2 == approx(79.3, abs=0.005)


def test_gas_line_vented_to_a_low_pressure_chokes():
    result = solved(*_gas_line(sink("1.01325 bar")))
    assert result["edges"]["line"]["mass_flow"] == approx(79.36, abs=0.01)
    assert set(messages(result, "choked")) == {"line"}


def test_too_many_conditions_names_the_three_entries():
    text = refused({"a": source(), "b": sink("4 bar", flow="3 kg/s")}, {"R": pipe("a", "b")})
    assert "b.pressure, b.flow and a.pressure cannot all be fixed" in text


def test_only_flows_need_a_pressure():
    assert "the part with a and b needs a pressure" in refused(
        {"a": feed("1 kg/s"), "b": demand("1 kg/s")}, {"R": pipe("a", "b")}
    )


def test_closed_loop_needs_its_own_pressure():
    loop = {"pump": edge("pump", "x", "y", pressure_rise="1 bar"), "back": pipe("y", "x")}
    text = refused({"a": source(), "b": demand("1 kg/s")}, {"R": pipe("a", "b"), **loop})
    assert "the part with x and y needs a pressure" in text


def test_lossless_path_between_different_pressures_is_named():
    result = failed(
        {"a": source(), "c": sink("4 bar")}, {"one": edge("valve", "a", "b"), "two": edge("valve", "b", "c")}
    )
    assert "nothing resists the flow through one and two" in result["findings"][0]["message"]


def test_lossless_valves_in_parallel_share_equally():
    result = solved(
        {"a": source(), "b": demand("6 kg/s")}, {"one": edge("valve", "a", "b"), "two": edge("valve", "b", "a")}
    )
    assert [one["mass_flow"] for one in result["edges"].values()] == approx([3, -3])


class TestClosedLoop:
    def edges(self, **more):
        return {"pump": edge("pump", "a", "b", flow="10 kg/s", efficiency=1), "R": pipe("b", "a", **more)}

    def test_its_pipe_sheds_the_pump_work(self):
        result = solved({"a": source()}, self.edges(heat_transfer="1 W/m2/K"))
        assert result["totals"]["heat_loss"] == approx(K * 10**3 / 1000)
        assert result["nodes"]["a"]["temperature"] == approx(283.15 + K * 10**3 / 1000 / (math.pi * 100), abs=0.03)

    def test_without_any_way_to_lose_heat_it_has_no_steady_state(self):
        assert (
            "closed loop gains 1.621 kW" in messages(failed({"a": source()}, self.edges()), "no_heat_balance")["pump"]
        )

    def test_a_tank_takes_the_heat(self):
        result = solved({"a": {"type": "tank", "level": "2 m"}}, self.edges())
        assert result["nodes"]["a"]["temperature"] == approx(293.15)

    def test_a_cooler_takes_hold_once_the_loop_is_warm(self):
        edges = self.edges() | {
            "R": pipe("b", "c"),
            "cooler": edge("air_cooler", "c", "a", outlet_temperature="90 degC"),
        }
        result = solved({"a": source()}, edges)
        assert result["nodes"]["a"]["temperature"] == approx(363.15)
        assert result["edges"]["cooler"]["heat"] == approx(-K * 10**3 / 1000)


def test_warm_water_above_cold_stays_still_within_the_difference_of_their_heads():
    # 50 m of water weighs 4.77 bar at 80 °C and 4.90 bar at 20 °C.
    nodes = {"top": source("2 bar", "80 degC", elevation="50 m"), "foot": source("6.83 bar", "20 degC")}
    edges = {"upper": pipe("top", "middle"), "lower": pipe("middle", "foot")}
    result = solved(nodes | {"middle": {"elevation": "20 m"}}, edges, "water")
    assert [one["mass_flow"] for one in result["edges"].values()] == [0, 0]


def test_line_of_twenty_thousand_pipes():
    edges = {f"p{index}": pipe(f"n{index}", f"n{index + 1}", length="0.05 m") for index in range(20_000)}
    result = solved({"n0": source(), "n20000": demand("10 kg/s")}, edges)
    assert result["nodes"]["n20000"]["pressure"] == approx(5e5 - K * 100, rel=1e-8)


def test_separate_parts_may_hold_different_fluids():
    nodes = {"a": source(), "b": demand("10 kg/s"), "c": source(fluid=GAS), "d": demand("1000 Nm3/h")}
    result = solved(nodes, {"water": pipe("a", "b"), "gas": pipe("c", "d")})
    assert (result["nodes"]["b"]["phase"], result["nodes"]["d"]["phase"]) == ("liquid", "gas")
    assert result["edges"]["gas"]["mass_flow"] == approx(0.198822, rel=3e-6)
    assert "fluids cannot be mixed" in refused(nodes, {"water": pipe("a", "b"), "gas": pipe("c", "b")})
