"""A run says where what it does not store would change its answer."""

import re

import pytest
from pytest import approx

import netsim
from tests.builders import GAS, demand, edge, feed, pipe, plant, source


def ranges(run):
    return {finding.element: finding.message for finding in run.findings if finding.code == "model_range"}


@pytest.mark.parametrize(("supply", "is_warned"), [("90 degC", True), ("21 degC", False)])
def test_a_store_of_hot_water(supply, is_warned):
    nodes = {
        "store": {"type": "tank", "diameter": "6 m", "level": "0.1 m"},
        "plant": feed("20 kg/s", supply),
        "town": demand("0 kg/s"),
    }
    profiles = {
        "plant.flow": [["0 h", "20 kg/s"], ["4 h", "0 kg/s"]],
        "town.flow": [["0 h", "0 kg/s"], ["4 h", "20 kg/s"]],
    }
    edges = {"in": edge("valve", "plant", "store"), "out": edge("valve", "store", "town")}
    messages = ranges(netsim.simulate(netsim.load(plant(nodes, edges, profiles=profiles)), "7 h"))
    assert ("70 K warmer" in messages.get("store", ""), bool(messages)) == (is_warned, is_warned)


def test_a_vessel_that_blows_down_is_told_its_adiabatic_temperature():
    nodes = {"vessel": {"type": "receiver", "volume": "2 m3", "pressure": "12 bar"}, "out": demand("0.1 kg/s")}
    network = netsim.load(plant(nodes, {"v": edge("valve", "vessel", "out")}, GAS))
    assert ranges(netsim.simulate(network, "10 s")) == {}
    run = netsim.simulate(network, "60 s", step="5 s")
    seconds, colder = map(float, re.search(r"00:00:(\d+).* (\d+) K colder", ranges(run)["vessel"]).groups())
    pressure = run.series.set_index("time")["vessel.pressure"].loc[:seconds].iloc[-1]
    assert colder == approx(293.15 * (1 - (pressure / 12e5) ** (0.3 / 1.3)), abs=1)


def peak(length, flow):
    line = pipe("a", "city", length=length, diameter="900 mm", friction=0.009, heat_transfer="isothermal")
    profiles = {"city.flow": [["0 h", "120 kg/s"], ["7 h", flow], ["9 h", "120 kg/s"]]}
    return netsim.load(plant({"a": source("70 bar"), "city": demand("120 kg/s")}, {"p": line}, GAS, profiles=profiles))


def test_a_peak_that_line_pack_may_carry_is_not_infeasible():
    with pytest.raises(netsim.SolveError) as caught:
        netsim.simulate(peak("200 km", "280 kg/s"), "24 h")
    assert caught.value.status == "not_converged"
    assert "line pack may carry" in ranges(caught.value.result)["p"]


def test_line_pack_is_named_only_where_it_delays_a_change():
    assert "line pack" in ranges(netsim.simulate(peak("200 km", "150 kg/s"), "24 h"))["p"]
    assert ranges(netsim.simulate(peak("2 km", "150 kg/s"), "24 h")) == {}
