"""The graph, paths and `set`."""

import copy
import pickle

import networkx
import pint
import pytest
from pytest import approx

import netsim
from tests.builders import GZ3, WATER, K, demand, edge, pipe, plant, source

Q = pint.Quantity


@pytest.fixture
def network():
    nodes = {"10": source("4 barg"), "house.1": demand("$demand"), "house.2": demand("1 kg/s")}
    edges = {"10": pipe("10", "house.1"), "spur": pipe("house.1", "house.2")}
    defaults = {"pipe": {"limits": {"velocity": {"max": "3 m/s"}}}}
    return netsim.load(plant(nodes, edges, parameters={"demand": "4 kg/s"}, defaults=defaults))


def end_pressure(network):
    return netsim.solve(network).nodes["house.1"].pressure.m_as("Pa")


def test_graph_holds_quantities_under_the_names(network):
    graph = network.graph
    assert isinstance(graph, networkx.MultiDiGraph)
    assert list(graph.edges) == [("10", "house.1", "10"), ("house.1", "house.2", "spur")]
    assert graph.nodes["10"]["pressure"] == Q(501325, "Pa")
    assert graph.nodes["house.1"]["flow"] == Q(4, "kg/s")
    assert graph.edges["10", "house.1", "10"]["limits"] == {"velocity": {"max": Q(3, "m/s")}}


def test_graph_refuses_changes_that_would_not_reach_the_solver(network):
    with pytest.raises(TypeError, match="read-only"):
        network.graph.nodes["10"]["pressure"] = Q(1, "bar")
    with pytest.raises(networkx.NetworkXError):
        network.graph.remove_node("10")


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"demand": "9 kg/s"}, 501325 - K * 100),
        ({"demand": Q(32.4, "t/h")}, 501325 - K * 100),
        ({"house.*.flow": "3 kg/s"}, 501325 - K * 36),
        ({"nodes.10.pressure": "6 bar", "edges.10.length": "2 km"}, 6e5 - K * 50),
        ({"10.length": "2 km"}, 501325 - K * 50),
        ({"ambient.pressure": "0.9 bar"}, 4.9e5 - K * 25),
        ({"fluid.density": "500 kg/m3"}, 501325 - K * 50),
        ({"house.1.elevation": "10 m"}, 501325 - K * 25 - 98066.5),
        ({"10.status": "bypassed"}, 501325),
        ({"house.1.pressure": "2 bar"}, 2e5),
        ({"defaults.pipe.minor_loss": 200}, 501325 - K * 50),
        ({"house.2.type": "junction", "house.2.flow": None}, 501325 - K * 16),
    ],
)
def test_set_returns_a_new_network_that_solves_like_its_saved_copy(network, changes, expected, tmp_path):
    before = end_pressure(network)
    edited = network.set(changes)
    netsim.save(edited, tmp_path / "edited.yaml")
    assert (end_pressure(edited), end_pressure(netsim.load(tmp_path / "edited.yaml"))) == approx((expected, expected))
    assert end_pressure(network) == before


def test_edits_build_on_one_another(network):
    edited = network.set({"house.2.flow": "$demand"}).set({"demand": "2 kg/s"}).set({"10.length": "2 km"})
    assert end_pressure(edited) == approx(501325 - K * 32)


def test_nested_values_keep_their_siblings():
    station = netsim.load(GZ3).set({"SC1.driver.rated_power": "20 MW", "SC1.limits.power.max": "30 MW"})
    fields = station.graph.edges["SC1-in", "SC1-out", "SC1"]
    assert (fields["driver"]["rated_power"], fields["driver"]["altitude_derating"]) == (Q(20, "MW"), approx(0.004))
    assert set(fields["limits"]) == {"load", "power"}


def test_null_cancels_a_default(network):
    assert "limits" not in network.set({"spur.limits": None}).graph.edges["house.1", "house.2", "spur"]


def test_a_new_temperature_can_change_the_phase():
    water = netsim.load(plant({"a": source(), "b": demand("0.01 kg/s")}, {"R": pipe("a", "b")}, "water"))
    assert netsim.solve(water).nodes["b"].phase == "liquid"
    assert netsim.solve(water.set({"a.temperature": "250 degC"})).nodes["b"].phase == "gas"


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"demnd": "1 kg/s"}, "did you mean 'demand'?"),
        ({"spurr.length": "1 m"}, "did you mean 'spur.length'?"),
        ({"spur.lenght": "1 m"}, "did you mean 'length'?"),
        ({"10.description": "x"}, "both a node and an edge"),
        ({"shop*.flow": "1 kg/s"}, "no element matches"),
        ({"ambient.soil": "1 degC"}, "did you mean 'soil_temperature'?"),
        ({"totals.power": "1 kW"}, "a result, not an input"),
        ({"spur.length": 5}, "the unit is missing"),
        ({"spur.length.x": "5 m"}, "nothing inside"),
        ({"demand": "5 bar"}, "expected a flow"),
        ({"spur.to": "nowhere"}, "unknown node"),
    ],
)
def test_wrong_edits_are_refused(network, changes, expected):
    with pytest.raises(netsim.InputError) as caught:
        network.set(changes)
    assert expected in str(caught.value)


@pytest.mark.parametrize("kind", [networkx.Graph, networkx.DiGraph, networkx.MultiDiGraph])
def test_from_a_graph_of_ones_own(kind):
    graph = kind(fluid=WATER)
    graph.add_node(1, type="source", pressure=Q(5, "bar"), temperature=Q(20, "degC"))
    graph.add_node(2, type="consumer", flow=Q(36, "m**3/h"))
    graph.add_edge(1, 2, type="pipe", length=Q(1, "km"), diameter="100 mm", friction=0.02)
    assert netsim.solve(netsim.from_graph(graph)).edges["1-2"].pressure_drop.m == approx(K * 100)


def test_an_edited_copy_of_the_graph_keeps_its_parameters(network):
    graph = network.graph.copy()
    graph.edges["10", "house.1", "10"]["length"] = Q(2, "km")
    graph.remove_node("house.2")
    assert end_pressure(netsim.from_graph(graph).set({"demand": "5 kg/s"})) == approx(501325 - K * 50)


def test_a_graph_alone_holds_the_whole_plant():
    line = netsim.load(GZ3)
    graph = networkx.MultiDiGraph(fluid=line.graph.graph["fluid"], ambient=line.graph.graph["ambient"])
    graph.update(line.graph.edges(keys=True, data=True), line.graph.nodes(data=True))
    assert netsim.solve(netsim.from_graph(graph)).totals.power.m == approx(netsim.solve(line).totals.power.m, rel=1e-9)


def test_pump_curves_survive_the_graph():
    fields = {"curve": [["20 L/s", "3 bar"]], "speed": "1000 rpm", "rated_speed": "2000 rpm"}
    drawn = netsim.load(plant({"a": source(), "b": demand("10 L/s")}, {"p": edge("pump", "a", "b", **fields)})).graph
    graph = networkx.MultiDiGraph(fluid=WATER)
    graph.update(drawn.edges(keys=True, data=True), drawn.nodes(data=True))
    assert netsim.solve(netsim.from_graph(graph)).edges["p"].pressure_drop.m == approx(-0.75e5)


def test_networks_and_graphs_can_be_copied_and_pickled(network):
    assert end_pressure(pickle.loads(pickle.dumps(network))) == end_pressure(network)
    assert end_pressure(netsim.from_graph(copy.deepcopy(network.graph))) == end_pressure(network)
