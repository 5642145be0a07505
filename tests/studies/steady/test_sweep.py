"""Sweeps, against closed forms and against single solves."""

import gc
import math

import numpy as np
import pandas
import pint
import pytest
from pytest import approx

import netsim
from netsim.solver.results.solution import Solution
from netsim.studies.batch import executor
from netsim.studies.batch.case_set import CaseSet
from tests.builders import GAS, GZ3, K, demand, pipe, plant, source
from tests.equipment.machines.test_pump import pump
from tests.random_plants import random_plant
from tests.solver.iteration.test_properties import outcome

Q = pint.Quantity


def line(**sections):
    nodes = {"a": source("4 barg"), "b": demand("$demand", limits={"pressure": {"min": "3 bar"}})}
    return netsim.load(plant(nodes, {"R": pipe("a", "b")}, parameters={"demand": "1 kg/s", "spare": 1}, **sections))


@pytest.mark.parametrize(
    "flows",
    ["0..20 kg/s:5", "0 t/h..20 kg/s:5", Q(np.linspace(0, 72, 5), "m**3/h"), [Q(5 * n, "kg/s") for n in range(5)],
     ["0 kg/s", "18 t/h", "10 kg/s", "15 kg/s", "72000 kg/h"]],
    ids=["range", "two units", "array", "quantities", "mixed"],
)  # fmt: skip
def test_a_case_without_solution_is_a_row_with_its_reason(flows):
    table = netsim.sweep(line(), {"demand": flows}, collect="b.pressure")
    assert list(table) == [
        "demand",
        "status",
        "b.pressure",
        "broken_limits",
        "worst_limit",
        "reason",
        "warnings",
        "worst_warning",
    ]
    assert table["demand"].tolist() == approx([0, 5, 10, 15, 20])
    assert table["b.pressure"].tolist() == approx(
        [501325 - K * flow**2 for flow in (0, 5, 10, 15)] + [math.nan], nan_ok=True
    )
    assert table["status"].tolist() == ["solved"] * 4 + ["infeasible"]
    assert table["worst_limit"].fillna("").tolist() == ["", "", "", "b.pressure", ""]
    assert table["reason"][4].startswith("R: on the way to b")
    assert table.attrs == {"units": {"demand": "kg/s", "b.pressure": "Pa"}, "complete": True}


def test_grid_of_numbers_and_words_over_several_chunks(monkeypatch):
    monkeypatch.setattr(executor, "_ELEMENTS_PER_CHUNK", 60)
    inputs = {
        "R.length": "1..3 km:3",
        "demand": "1..6 kg/s:6",
        "ambient.pressure": "0.8..1 bar:2",
        "R.status": ["open", "bypassed"],
    }
    table = netsim.sweep(line(), inputs, collect=["b.pressure", "R.state"])
    loss = (table["R.status"] == "open") * K * table["R.length"] / 1000 * table["demand"] ** 2
    assert len(table.drop_duplicates(list(inputs))) == 72
    assert table["b.pressure"].tolist() == approx((4e5 + table["ambient.pressure"] - loss).tolist())
    assert table["R.state"].tolist() == table["R.status"].tolist()


def test_numbers_do_not_compile_each_case(monkeypatch):
    calls = []
    monkeypatch.setattr(CaseSet, "_compile_case", lambda self, changes: calls.append(changes))
    assert len(netsim.sweep(line(), {"demand": "1..6 kg/s:50", "R.diameter": "0.1..0.2 m:10"})) == 500
    assert len(calls) == 7  # the checks of each range and of the first case, before anything is solved


def test_inputs_that_do_not_act_linearly_still_give_the_right_answer():
    gas = netsim.load(plant({"a": source(), "b": demand("1000 Sm3/h")}, {"R": pipe("a", "b")}, GAS))
    table = netsim.sweep(gas, {"standard_conditions.temperature": "0..30 degC:7"}, collect="R.mass_flow")
    assert table["R.mass_flow"].tolist() == approx(
        (0.198822 * 273.15 / table["standard_conditions.temperature"]).tolist(), rel=5e-6
    )
    table = netsim.sweep(line(), {"fluid.density": "500..1000 kg/m3:6"}, collect="R.pressure_drop")
    assert table["R.pressure_drop"].tolist() == approx((K * 1000 / table["fluid.density"]).tolist())


def test_a_table_of_cases_with_labels_and_blanks():
    cases = pandas.DataFrame({"case": ["night", "day"], "demand [t/h]": [7.2, 36], "R.length": [None, "0.5 km"]})
    table = netsim.sweep(line(), cases, collect="R.pressure_drop")
    assert table[["case", "demand", "R.length"]].to_numpy().tolist() == [
        ["night", approx(2), 1000],
        ["day", approx(10), 500],
    ]
    assert table["R.pressure_drop"].tolist() == approx([K * 4, K * 50])


def test_values_that_are_only_wrong_together_are_an_invalid_row():
    tank = {"type": "tank", "level": "1 m", "max_level": "5 m"}
    network = netsim.load(plant({"a": tank, "b": demand("1 kg/s")}, {"R": pipe("a", "b")}))
    table = netsim.sweep(network, {"a.level": "1..4 m:4", "a.max_level": "3..5 m:3"})
    assert (table["status"] == "invalid").tolist() == (table["a.level"] > table["a.max_level"]).tolist()


def test_each_case_has_its_own_control():
    controls = {"duty": {"adjust": "p.speed", "measure": "p.head", "target": "$head", "between": [0, 1]}}
    network = netsim.load(
        plant({"a": source(), "b": demand("20 L/s")}, {"p": pump()}, controls=controls, parameters={"head": "30 m"})
    )
    table = netsim.sweep(network, {"b.flow": "5..35 L/s:7"}, collect="controls.duty.value")
    assert table["controls.duty.value"].tolist() == approx(
        np.minimum(((30 + 0.02 * table["b.flow"] ** 2) / 50) ** 0.5, 1).tolist()
    )
    assert table["reason"][6].startswith("duty: p.speed is at its bound")
    table = netsim.sweep(network, {"head": "10..40 m:7"}, collect="p.head")
    assert table["p.head"].tolist() == approx(np.linspace(10, 40, 7).tolist())
    with pytest.raises(netsim.InputError, match="the control duty adjusts this already"):
        netsim.sweep(network, {"p.speed": "0..1:3"})


@pytest.mark.parametrize(
    ("inputs", "collect", "expected"),
    [
        ({"demnd": "1..2 kg/s:2"}, None, "did you mean 'demand'?"),
        ({"demand": "1..2 kg/s:2"}, "b.presure", "did you mean 'pressure'?"),
        ({"demand": "1..2 kg/s:2"}, "totals.powr", "did you mean 'power'?"),
        ({"demand": "1..2 kg/s"}, None, "FROM..TO:COUNT"),
        ({"demand": "1..2 bar:2"}, None, "expected a flow"),
        ({"demand": [1, 2]}, None, "the unit is missing"),
        ({"R.length": "-1..2 km:4"}, None, "at least"),
        ({"R.status": ["open", "shut"]}, None, "expected open, closed or bypassed"),
        ({"spare": "1..2:2"}, None, "nothing in the network uses"),
        ({"demand": []}, None, "at least one value"),
        ({}, None, "at least one input"),
    ],
)
def test_wrong_input_is_refused_before_anything_is_solved(inputs, collect, expected, monkeypatch):
    monkeypatch.setattr(CaseSet, "solve", None)
    with pytest.raises(netsim.InputError) as caught:
        netsim.sweep(line(), inputs, collect=collect)
    assert expected in str(caught.value)


def assert_rows_equal_single_solves(table, networks):
    for (_, row), network in zip(table.iterrows(), networks, strict=True):
        alone = outcome(network)
        assert row["status"] == alone["status"]
        pressures = [math.nan if node["pressure"] is None else node["pressure"] for node in alone["nodes"].values()]
        assert [row[f"{name}.pressure"] for name in alone["nodes"]] == approx(pressures, rel=1e-8, nan_ok=True)
        if alone["status"] == "solved":
            assert row["broken_limits"] == sum(finding["code"] == "limit" for finding in alone["findings"])
        else:
            assert row["reason"].startswith(f"{alone['findings'][0]['element']}: ")


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("fluid", ["liquid", "ideal_gas"])
def test_a_batch_gives_the_same_answers_as_single_solves(fluid, seed):
    data = random_plant(seed, fluid, equipment=True, most_nodes=14)
    network, random = netsim.load(data), np.random.default_rng(seed)
    user = next(name for name, node in data["nodes"].items() if node.get("type") == "consumer")
    flows = float(data["nodes"][user]["flow"].split()[0]) * np.geomspace(0.01, 30_000, 9)
    cases = pandas.DataFrame(
        {f"{user}.flow [kg/s]": flows, "ambient.soil_temperature [K]": random.uniform(275, 300, 9)}
    )
    table = netsim.sweep(network, cases, collect="nodes.*.pressure")
    changes = [
        {f"{user}.flow": f"{flow} kg/s", "ambient.soil_temperature": f"{soil} K"}
        for flow, soil in cases.to_numpy().tolist()
    ]
    assert "infeasible" in set(table["status"])
    assert_rows_equal_single_solves(table, map(network.set, changes))


def test_the_same_for_the_gas_line_and_for_outages():
    gas = netsim.load(GZ3)
    table = netsim.sweep(gas, {"demand": "300..560 kg/s:7"}, collect="nodes.*.pressure")
    assert set(table["status"]) == {"solved", "infeasible"}
    assert_rows_equal_single_solves(table, (gas.set({"demand": f"{flow} kg/s"}) for flow in table["demand"]))
    network = netsim.load(random_plant(2, "liquid", equipment=True))
    table = netsim.outages(network, collect="nodes.*.pressure")
    assert set(table["status"]) == {"solved", "infeasible"}
    assert_rows_equal_single_solves(table, (network.set({f"{name}.status": "closed"}) for name in table["outage"]))


def test_finished_chunks_are_freed_without_the_garbage_collector():
    """It runs too seldom to keep the memory of a long sweep flat."""
    line = netsim.load(GZ3)
    gc.collect()
    gc.disable()
    try:
        before = sum(type(tracked) is Solution for tracked in gc.get_objects())
        table = netsim.sweep(line, {"demand": "1.9e6..2e6 Sm3/h:2"})
        assert table["broken_limits"].all()
        assert sum(type(tracked) is Solution for tracked in gc.get_objects()) == before
    finally:
        gc.enable()
