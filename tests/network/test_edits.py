"""add, remove, insert and scenarios."""

import pytest
from pytest import approx

import netsim
from tests.builders import GRAVITY, GZ3, K, demand, edge, pipe, plant, source

VALVE = {"type": "valve"}


def line(**sections):
    hilly = pipe(
        "a", "b", minor_loss=100, profile=[["200 m", "20 m"], ["600 m", "0 m"]], limits={"velocity": {"max": "9 m/s"}}
    )
    return netsim.load(plant({"a": source(), "b": demand("5 kg/s", elevation="4 m")}, {"R": hilly}, **sections))


def pressure(network, node="b"):
    return netsim.solve(network).nodes[node].pressure.m


END = 5e5 - 1.5 * K * 25 - 4000 * GRAVITY


def test_add_and_remove_return_new_networks():
    network = line()
    looped = network.add({"edges": {"S": pipe("a", "b", minor_loss=100)}})
    assert pressure(looped) == approx(5e5 - 1.5 * K * 25 / 4 - 4000 * GRAVITY)
    assert (pressure(looped.remove("R")), pressure(network)) == approx((END, END))


@pytest.mark.parametrize("names", ["c", ["nodes.c"], {"nodes": ["c"]}, "c*"])
def test_a_node_takes_its_edges_with_it(names):
    spur = line().add(nodes={"c": demand("3 kg/s")}, edges={"S": pipe("b", "c")})
    assert list(spur.remove(names).graph.edges) == [("a", "b", "R")]


def test_insert_after_keeps_the_old_node_and_its_demand():
    network = line().insert({"P": {"after": "R", "type": "pump", "pressure_rise": "1 bar"}})
    assert set(network.graph.edges) == {("a", "P/in", "R"), ("P/in", "b", "P")}
    assert (pressure(network, "P/in"), pressure(network)) == approx((END, END + 1e5))


@pytest.mark.parametrize("order", [1, -1])
def test_distances_count_along_the_original_pipe_however_often_it_is_split(order, tmp_path):
    network = line()
    for name, distance in [("x", "100 m"), ("y", "0.4 km"), ("z", "800 m")][::order]:
        netsim.save(network.insert({name: {"along": "R", "at": distance, **VALVE}}), tmp_path / "split.yaml")
        network = netsim.load(tmp_path / "split.yaml")
    pieces = {name: (start, end, fields) for start, end, name, fields in network.graph.edges(keys=True, data=True)}
    assert [pieces[f"R/{number}"][:2] for number in (1, 2, 3, 4)] == [
        ("a", "x/in"),
        ("x/out", "y/in"),
        ("y/out", "z/in"),
        ("z/out", "b"),
    ]
    assert [pieces[f"R/{number}"][2]["length"].m for number in (1, 2, 3, 4)] == approx([100, 300, 400, 200])
    assert [network.graph.nodes[f"{name}/out"]["elevation"].m for name in "xyz"] == approx([10, 10, 2])
    assert "velocity" in pieces["R/4"][2]["limits"]
    result = netsim.solve(network)
    assert result.nodes["b"].pressure.m == approx(END)
    assert result.edges["R/2"].min_pressure.m == approx(5e5 - 0.3 * K * 25 - 20e3 * GRAVITY)


@pytest.mark.parametrize(("distance", "ends"), [("0 m", ("a", "V/out")), ("1 km", ("V/in", "b"))])
def test_insert_at_an_end_makes_no_empty_piece(distance, ends):
    network = line().insert({"V": {"along": "R", "at": distance, **VALVE}})
    assert (*ends, "V") in network.graph.edges
    assert (len(network.graph.edges), pressure(network)) == (2, approx(END))


def test_splitting_a_gas_line_changes_no_more_than_the_integration_error():
    whole = netsim.load(GZ3)
    split = whole.insert({f"V{km}": {"along": "SC4-SC5", "at": f"{km} km", **VALVE} for km in (70, 13, 41)})
    assert pressure(split, "TA") == approx(pressure(whole, "TA"), rel=1e-4)


@pytest.mark.parametrize(
    ("edit", "argument", "expected"),
    [
        ("add", {"edges": {"R": pipe("a", "b")}}, "exists already"),
        ("add", {"edge": {}}, "did you mean 'edges'?"),
        ("add", {"edges": {"S": pipe("a", "c")}}, "unknown node 'c'"),
        ("remove", "RR", "did you mean 'R'?"),
        ("insert", {"V": {"after": "RR", **VALVE}}, "did you mean 'R'?"),
        ("insert", {"V": {"along": "R", **VALVE}}, "`at: DISTANCE`"),
        ("insert", {"V": {"along": "R", "at": "2 km", **VALVE}}, "within the 1000 m of R"),
        ("insert", {"R": {"after": "R", **VALVE}}, "exists already"),
        ("insert", {"V": {"after": "R", **VALVE}, "W": {"along": "V", "at": "1 m", **VALVE}}, "has no length"),
        ("scenario", "wintr", "there is no scenario"),
    ],
)
def test_wrong_edits_are_refused(edit, argument, expected):
    with pytest.raises(netsim.InputError) as caught:
        getattr(line(), edit)(argument)
    assert expected in str(caught.value)


SCENARIOS = {
    "boosted": {
        "set": {"P.pressure_rise": "2 bar"},
        "insert": {"P": {"after": "R", "type": "pump", "pressure_rise": "1 bar"}},
    },
    "high": {"base": "boosted", "set": {"a.pressure": "6 bar"}},
    "both": {"base": ["high", "boosted"], "remove": ["R"], "add": {"edges": {"R": edge("valve", "a", "P/in")}}},
}


def test_scenarios_build_on_one_another():
    network = line(scenarios=SCENARIOS)
    assert [pressure(network.scenario(name)) for name in SCENARIOS] == approx(
        [END + 2e5, END + 3e5, 8e5 - 4000 * GRAVITY]
    )
    assert network.scenario("boosted").scenarios == ("high", "both")
    assert pressure(network.scenario("boosted").scenario("high")) == approx(END + 3e5)


@pytest.mark.parametrize(
    ("scenarios", "expected"),
    [
        ({"one": {"base": "two"}, "two": {"base": "one"}}, "builds on itself"),
        ({"one": {"base": "tow"}, "two": {}}, "did you mean 'two'?"),
        ({"one": {"sett": {}}}, "did you mean 'set'?"),
    ],
)
def test_malformed_scenarios_are_refused_on_loading(scenarios, expected):
    with pytest.raises(netsim.InputError) as caught:
        line(scenarios=scenarios)
    assert expected in str(caught.value)
