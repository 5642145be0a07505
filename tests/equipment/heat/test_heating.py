"""Heat consumers, exchangers, closed loops and pairs of pipes, against closed forms."""

import math

import pytest
from pytest import approx

import netsim
from tests.builders import K, demand, edge, failed, feed, messages, pipe, plant, refused, sink, solved, source

VESSEL = {"back": {"type": "expansion_vessel", "pressure": "3 bar"}}


def substation(supply="70 degC", **fields):
    """No pressure is throttled to speak of, so no heat comes of that."""
    user = edge("heat_consumer", "in", "out", **fields)
    return {"in": source("3.00001 bar", supply), "out": sink("3 bar")}, {"user": user}


def test_more_heat_than_the_stream_holds():
    result = failed(*substation(duty="500 kW", flow="1 kg/s", min_outlet_temperature="30 degC"))
    assert result["status"] == "infeasible"
    assert result["edges"]["user"]["heat_delivered"] == approx(167.2e3)
    assert result["totals"]["unserved_heat"] == approx(332.8e3)
    assert "needs 2.99 kg/s" in messages(result, "unserved_heat")["user"]


@pytest.mark.parametrize("mode", [{"outlet_temperature": "30 degC"}, {"temperature_drop": "40 K"}])
def test_the_flow_that_a_duty_needs(mode):
    assert solved(*substation(duty="500 kW", **mode))["edges"]["user"]["mass_flow"] == approx(500 / 4.18 / 40)


def test_a_supply_that_is_too_cold():
    result = failed(*substation("50 degC", duty="100 kW", outlet_temperature="60 degC"))
    assert "too cold" in messages(result, "unserved_heat")["user"]


def test_a_consumer_has_one_mode():
    assert "flow" in refused(*substation(duty="1 kW"))
    assert "flow" in refused(*substation(duty="1 kW", flow="1 kg/s", temperature_drop="20 K"))


def exchanger(cold="1 kg/s", **fields):
    nodes = {"h": feed("1 kg/s", "90 degC"), "c": feed(cold, "30 degC"), "ho": sink("2 bar"), "co": sink("2 bar")}
    cold_side = edge("heat_exchanger", "c", "co", against="hot", **{"conductance": "4180 W/K"} | fields)
    return solved(nodes, {"hot": edge("heat_exchanger", "h", "ho"), "cold": cold_side})["edges"]


@pytest.mark.parametrize("cold", ["1 kg/s", "1.000000000001 kg/s"])
def test_a_balanced_exchanger(cold):
    edges = exchanger(cold)
    assert [edges[side]["outlet_temperature"] for side in ("hot", "cold")] == approx([333.15] * 2, abs=1e-7)
    assert edges["cold"]["heat"] == approx(125.4e3)
    assert edges["cold"]["mean_temperature_difference"] == approx(30)


@pytest.mark.parametrize(
    ("arrangement", "effectiveness"),
    [("counterflow", (1 - math.exp(-0.5)) / (1 - 0.5 * math.exp(-0.5))), ("parallel", (1 - math.exp(-1.5)) / 1.5)],
)
def test_effectiveness(arrangement, effectiveness):
    assert exchanger("2 kg/s", arrangement=arrangement)["cold"]["heat"] == approx(effectiveness * 4180 * 60)


def test_an_exchanger_holds_an_outlet_as_far_as_it_can():
    assert exchanger(outlet_temperature="50 degC")["hot"]["outlet_temperature"] == approx(343.15)
    assert exchanger(outlet_temperature="80 degC")["cold"]["outlet_temperature"] == approx(333.15)


def loop(**sections):
    edges = {
        "pump": edge("pump", "a/return", "pumped", pressure_rise="2 bar", efficiency=1),
        "boiler": edge("heater", "pumped", "a", outlet_temperature="80 degC"),
        "main": pipe("a", "b", paired=True),
        "user": edge("heat_consumer", "b", "b/return", duty="400 kW", flow="5 kg/s"),
    }
    return netsim.load(plant({"a/return": VESSEL["back"]}, edges, **sections))


def test_a_pair_is_written_once():
    result = netsim.solve(loop()).to_dict()
    assert result["edges"]["user"]["pressure_drop"] == approx(2e5 - 2 * K * 25)
    assert result["edges"]["main/return"]["mass_flow"] == approx(5)
    assert result["edges"]["boiler"]["heat"] == approx(400e3 - 5 * 2e5 / 1000)


def test_an_edit_of_a_pair_reaches_both_pipes_unless_it_names_the_return():
    pair_edit, return_edit = ({f"{name}.length": "500 m"} for name in ("main", "main/return"))
    assert netsim.solve(loop().set(pair_edit)).to_dict()["edges"]["user"]["pressure_drop"] == approx(2e5 - K * 25)
    assert netsim.solve(loop().set(return_edit)).to_dict()["edges"]["user"]["pressure_drop"] == approx(
        2e5 - 1.5 * K * 25
    )


def test_a_pair_survives_saving_and_the_graph(tmp_path):
    network = loop().set({"main/return.length": "500 m"})
    netsim.save(network, tmp_path / "loop.yaml")
    for again in (netsim.load(tmp_path / "loop.yaml"), netsim.from_graph(network.graph)):
        assert netsim.solve(again).to_dict()["edges"]["user"]["pressure_drop"] == approx(2e5 - 1.5 * K * 25)


def test_a_loop_that_loses_water_says_so():
    result = netsim.solve(loop().add(nodes={"tap": demand("0.1 kg/s")}, edges={"spur": pipe("b", "tap")})).to_dict()
    assert "a/return" in messages(result, "make_up")


@pytest.mark.parametrize("shape", ["steps", "linear"])
def test_a_run_in_batches_agrees_with_one_that_goes_moment_by_moment(shape):
    profile = {"user.load": {"shape": shape, "rows": [["0 h", 1], ["2 h", 0.5], ["5 h", 0.8]]}}
    idle_rule = {"never": {"at": "99 h", "set": {"pump.efficiency": 0.9}}}
    batched, stepped = (
        netsim.simulate(loop(profiles=profile, **more), "6 h", step="1 h").to_dict()["totals"]
        for more in ({}, {"rules": idle_rule})
    )
    hours = 2 + 1.5 + 0.8 if shape == "steps" else 1.5 + 1.95 + 0.8
    assert batched["heat_delivered"] == approx(400e3 * 3600 * hours)
    assert batched == approx(stepped, rel=1e-6, abs=1e-6)


def test_a_loop_settles_where_an_exchanger_cannot_reach_its_set_point():
    """Between 1 kg/s a side, UA = 4180 W/K passes 2090 W for each kelvin between the inlets."""
    nodes = VESSEL | {"h": feed("1 kg/s", "150 degC"), "ho": sink("9 bar")}
    edges = {
        "hot": edge("heat_exchanger", "h", "ho"),
        "pump": edge("pump", "back", "a", pressure_rise="1 Pa", efficiency=1),
        "cold": edge("heat_exchanger", "a", "b", against="hot", conductance="4180 W/K", outlet_temperature="120 degC"),
        "user": edge("heat_consumer", "b", "back", duty="209 kW", flow="1 kg/s"),
    }
    result = solved(nodes, edges)
    assert result["nodes"]["b"]["temperature"] == approx(373.15)
    assert "cold" in messages(result, "set_point_missed")


def test_the_pump_runs_flat_out_for_consumers_that_starve():
    control = {
        "adjust": "pump.pressure_rise",
        "measure": "user.pressure_drop",
        "target": "50 kPa",
        "between": ["0.1 bar", "1 bar"],
    }
    with pytest.raises(netsim.SolveError) as caught:
        netsim.solve(
            loop(controls={"worst": control}).set(
                {"user.outlet_temperature": "75 degC", "pump.pressure_rise": "0.5 bar"}
            )
        )
    assert caught.value.result.to_dict()["controls"]["worst"]["value"] == approx(1e5)
