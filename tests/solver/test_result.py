"""What a result offers in Python."""

import json
import pickle

import pint
import pytest
from pytest import approx

import netsim
from tests.builders import GAS, GZ3, K, demand, edge, pipe, plant, source


@pytest.fixture
def network():
    edges = {"R": pipe("a", "b"), "spare": edge("pump", "a", "b", pressure_rise="1 bar", status="closed")}
    return netsim.load(plant({"a": source(), "b": demand("10 kg/s")}, edges))


def test_quantities_are_in_the_application_registry(network):
    result = netsim.solve(network)
    assert (result.nodes["b"].pressure + pint.Quantity(K * 100, "Pa")).m_as("bar") == approx(5)
    assert result.nodes["a"].temperature.m_as("degC") == approx(20)
    assert (result.nodes["b"].phase, result.edges["spare"].state, result.edges["spare"].head) == (
        "liquid",
        "closed",
        None,
    )
    assert "pressure=500000 Pa" in repr(result.nodes["a"])
    with pytest.raises(AttributeError, match="did you mean 'pressure'"):
        _ = result.nodes["b"].presure


def test_dict_is_plain_json_with_the_fixed_names(network):
    data = json.loads(json.dumps(netsim.solve(network).to_dict(), allow_nan=False))
    assert list(data) == ["status", "iterations", "nodes", "edges", "totals", "findings"]
    assert {"pressure", "temperature", "phase", "vapor_fraction", "density", "injection"} <= set(data["nodes"]["a"])
    assert {"power", "fan_power", "fuel", "heat_loss", "boil_off", "mass_imbalance", "energy_imbalance"} <= set(
        data["totals"]
    )
    assert [data["edges"]["spare"][key] for key in ("mass_flow", "power", "hydraulic_power", "heat")] == [0] * 4


def test_tables_and_graph(network):
    result = netsim.solve(network)
    edges = result.table("edges")
    assert (edges.loc["R", "pressure_drop"], edges.attrs["units"]["pressure_drop"]) == (approx(K * 100), "Pa")
    assert result.table("nodes")["injection"].tolist() == approx([10, -10])
    fields = result.to_graph().edges["a", "b", "R"]
    assert (fields["length"].m, fields["mass_flow"].m) == approx((1000, 10))


def test_solve_error_carries_the_findings_even_through_pickle(network):
    with pytest.raises(netsim.SolveError) as caught:
        netsim.solve(network.set({"b.flow": "50 kg/s"}))
    assert [finding.element for finding in pickle.loads(pickle.dumps(caught.value)).findings] == ["R", "b"]


def test_modules_called_one_after_another_retrace_the_solution():
    line = netsim.load(GZ3)
    stream = {"flow": "2.1e6 Sm3/h", "pressure": "70.52 bar", "temperature": "50 degC"}
    for name in netsim.solve(line).edges:
        outlet = netsim.run_module(line, name, **stream)
        stream = {
            "flow": outlet.outlet_flow,
            "pressure": outlet.outlet_pressure,
            "temperature": outlet.outlet_temperature,
        }
    assert stream["pressure"].m == approx(netsim.solve(line).nodes["TA"].pressure.m, rel=1e-8)


def test_a_module_alone_refuses_what_it_cannot_do(network):
    with pytest.raises(netsim.SolveError, match="R: the pressure runs out"):
        netsim.run_module(network, "R", flow="20 kg/s", pressure="5 bar", temperature="20 degC")
    station = netsim.load(
        plant({"a": source(), "b": source()}, {"c": edge("compressor", "a", "b", flow="1 kg/s")}, GAS)
    )
    inlet = {"flow": "10 kg/s", "pressure": "50 bar", "temperature": "20 degC"}
    with pytest.raises(netsim.InputError, match="outlet_pressure: missing"):
        netsim.run_module(station, "c", **inlet)
    assert netsim.run_module(station, "c", **inlet, outlet_pressure="75 bar").power.m_as("kW") == approx(
        816.86, abs=0.01
    )


def test_trace_shows_order_tears_residuals_and_changes_of_state():
    edges = {
        "in": pipe("a", "b"),
        "heater": edge("heater", "b", "c", duty="1 kW"),
        "back": edge("pump", "c", "b", flow="5 kg/s"),
        "valve": edge("regulator", "c", "d", outlet_pressure="2 bar"),
    }
    trace = netsim.solve(netsim.load(plant({"a": source(), "d": demand("9 kg/s")}, edges)), trace=True).trace
    assert trace["order"] == [["in"], ["heater"], ["back", "valve"]]
    assert (trace["torn_recycles"], trace["torn_flows"]) == (["back"], ["back"])
    assert trace["passes"][0]["residuals"]["mass"] == 9
    assert max(trace["passes"][-1]["residuals"].values()) < 1e-4
    assert {"element": "valve", "from": "open", "to": "at_set_point"} in trace["passes"][1]["changes"]


def test_a_result_survives_pickling(network):
    result = netsim.solve(network)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_a_module_alone_has_the_humidity_of_its_network_and_drains_it():
    nodes = {"a": source("8 bar", "80 degC"), "b": demand("1 kg/s")}
    cooler = edge("air_cooler", "a", "b", outlet_temperature="30 degC")
    network = netsim.load(plant(nodes, {"c": cooler}, {"model": "humid_air", "relative_humidity": "90 %"}))
    whole = netsim.solve(network).edges["c"]
    alone = netsim.run_module(network, "c", flow=whole.flow, pressure="8 bar", temperature="80 degC")
    assert whole.condensate.m > 1e-3
    assert (alone.heat.m, alone.outlet_flow.m) == approx((whole.heat.m, 1))


def test_one_side_of_an_exchanger_cannot_be_run_alone():
    nodes = {"h": source(temperature="90 degC"), "c": source(), "ho": demand("1 kg/s"), "co": demand("1 kg/s")}
    cold = edge("heat_exchanger", "c", "co", against="hot", conductance="4 kW/K")
    network = netsim.load(plant(nodes, {"hot": edge("heat_exchanger", "h", "ho"), "cold": cold}))
    with pytest.raises(netsim.InputError, match="works together with another edge"):
        netsim.run_module(network, "hot", flow="1 kg/s", pressure="5 bar", temperature="80 degC")
