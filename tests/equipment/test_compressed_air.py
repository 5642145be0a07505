"""Screw compressors, humid air, filters, leaks and receivers, against closed forms and CoolProp's HAPropsSI."""

import math

import pytest
from pytest import approx

import netsim
from tests.builders import GAS, GAS_CONSTANT, K, demand, edge, failed, messages, pipe, plant, sink, solved, source

INTAKE = {"in": source("1 bar", "20 degC")}


def screw(**fields):
    fields = {"capacity": "0.1 kg/s", "outlet_temperature": "80 degC", "efficiency": 0.7} | fields
    return edge("screw_compressor", "in", "out", **fields)


def loaded_power(ratio, flow=0.1):
    """Along a polytrope, w = R·(T₂ − T₁)·ln τ/ln(T₂/T₁)."""
    return flow * GAS_CONSTANT * 60 * math.log(ratio) / math.log(353.15 / 293.15) / 0.7


def test_a_screw_at_part_load_runs_unloaded_for_the_rest():
    compressor = solved(INTAKE | {"out": demand("0.04 kg/s")}, {"k": screw(outlet_pressure="8 bar")}, GAS)["edges"]["k"]
    assert compressor["power"] == approx(loaded_power(8) * (0.4 + 0.6 * 0.25), rel=1e-6)
    assert compressor["heat_to_oil"] == approx(0.4 * loaded_power(8) - 0.04 * GAS_CONSTANT * 1.3 / 0.3 * 60, rel=1e-6)


def test_machines_on_one_header_share_by_capacity():
    edges = {"a": screw(outlet_pressure="8 bar"), "b": screw(outlet_pressure="8 bar", capacity="0.3 kg/s")}
    machines = solved(INTAKE | {"out": demand("0.2 kg/s")}, edges, GAS)["edges"]
    assert [machines[name]["mass_flow"] for name in "ab"] == approx([0.05, 0.15], rel=1e-4)


def test_the_higher_set_point_loads_first():
    edges = {"a": screw(outlet_pressure="8.2 bar"), "b": screw(outlet_pressure="8 bar")}
    machines = solved(INTAKE | {"out": demand("0.13 kg/s")}, edges, GAS)["edges"]
    assert [machines[name]["mass_flow"] for name in "ab"] == approx([0.1, 0.03])


def test_a_motor_limit_cuts_the_flow():
    machine = screw(outlet_pressure="9 bar", motor_power=f"{loaded_power(8) / 2} W", max_power="motor")
    assert solved(INTAKE | {"out": sink("8 bar")}, {"k": machine}, GAS)["edges"]["k"]["mass_flow"] == approx(0.05)


def test_demand_beyond_the_compressor():
    result = failed(INTAKE | {"out": demand("0.15 kg/s")}, {"k": screw(outlet_pressure="8 bar")}, GAS)
    assert "0.05 kg/s" in messages(result, "unserved")["out"]
    assert "k is at full capacity" in messages(result, "unserved")["out"]


def test_loading_and_unloading_in_time():
    nodes = INTAKE | {"out": {"type": "receiver", "volume": "10 m3", "pressure": "7 bar", "temperature": "300 K"}}
    edges = {"k": screw(load_pressure="7 bar", unload_pressure="8 bar"), "line": pipe("out", "user", length="1 m")}
    run = netsim.simulate(netsim.load(plant(nodes | {"user": demand("0.04 kg/s")}, edges, GAS)), "5 min", step="5 min")
    times = {event["event"]: event["time"] for event in run.to_dict()["events"]}
    stored = 10 * 1e5 / GAS_CONSTANT / 300
    assert times["k unloads"] == approx(stored / 0.06, rel=1e-4)
    assert times["k loads"] == approx(stored / 0.06 + stored / 0.04, rel=1e-4)


def test_a_filter_loses_as_the_square_of_the_flow():
    edges = {"f": edge("filter", "in", "out", pressure_drop="0.2 bar", rated_flow="1 kg/s")}
    assert solved({"in": source("8 bar"), "out": demand("0.5 kg/s")}, edges, GAS)["nodes"]["out"]["pressure"] == approx(
        7.95e5
    )


def test_a_demand_that_is_set_by_pressure():
    orifice = demand(f"{math.sqrt(1e5 / K)} kg/s", rated_pressure="2 bar")
    result = solved({"in": source("5 bar"), "out": orifice}, {"R": pipe("in", "out")}, ambient={"pressure": "1 bar"})
    assert result["edges"]["R"]["mass_flow"] == approx(11.1072, abs=1e-4)
    assert result["nodes"]["out"]["pressure"] == approx(3e5)


def test_a_choked_leak():
    hole = {"type": "leak", "diameter": "3 mm", "discharge_coefficient": 1}
    result = solved({"in": source("8 bar", "300 K"), "hole": hole}, {"v": edge("valve", "in", "hole")}, GAS)
    flux = 8e5 * math.sqrt(1.3 / GAS_CONSTANT / 300) * (2 / 2.3) ** (2.3 / 0.6)
    assert result["totals"]["leakage"] == approx(flux * math.pi / 4 * 0.003**2, rel=1e-6)


def humid(relative_humidity):
    return {"model": "humid_air", "relative_humidity": relative_humidity}


def test_saturated_air():
    nodes = {"in": source("8 bar", "308.15 K"), "out": demand("1 kg/s")}
    outlet = solved(nodes, {"v": edge("valve", "in", "out")}, humid(1))["nodes"]["out"]
    assert outlet["humidity_ratio"] == approx(0.0045108, rel=1e-4)


def test_compression_raises_the_dew_point():
    nodes = {"in": source("101325 Pa", "293.15 K"), "out": demand("0.05 kg/s")}
    outlet = solved(nodes, {"k": screw(outlet_pressure="8 bar")}, humid("60 %"))["nodes"]["out"]
    assert outlet["humidity_ratio"] == approx(0.0087730, rel=1e-4)
    assert outlet["dew_point"] == approx(320.62, abs=0.01)


@pytest.mark.parametrize(("written", "density"), [("m3/h FAD", 1e5 / 293.15), ("Nm3/h", 101325 / 273.15)])
def test_free_air_and_gauge_pressure(written, density):
    result = solved({"in": source("7 barg"), "out": demand(f"3600 {written}")}, {"v": edge("valve", "in", "out")}, GAS)
    assert result["edges"]["v"]["mass_flow"] == approx(density / GAS_CONSTANT)
    assert result["nodes"]["out"]["pressure"] == approx(8.01325e5)


def test_a_leak_does_not_hide_a_demand_beyond_the_compressor():
    nodes = INTAKE | {"shop": demand("0.15 kg/s"), "hole": {"type": "leak", "diameter": "3 mm"}}
    edges = {
        "k": screw(outlet_pressure="8 bar"),
        "main": pipe("out", "shop", length="50 m"),
        "hose": pipe("shop", "hole"),
    }
    assert failed(nodes, edges, GAS)["totals"]["unserved_flow"] == approx(0.05)


def test_a_demand_that_follows_the_pressure_is_unserved_when_cut_off():
    nodes = {"in": source("8 bar"), "out": demand("0.1 kg/s", rated_pressure="7 bar")}
    assert failed(nodes, {"v": edge("valve", "in", "out", status="closed")}, GAS)["totals"]["unserved_flow"] == approx(
        0.1
    )
