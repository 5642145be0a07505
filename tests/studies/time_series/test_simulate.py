"""Runs through time, against closed forms."""

import json
import math

import pandas
import pytest
from pytest import approx

import netsim
from netsim.studies.time_series import plant_state
from tests.builders import GAS, GAS_CONSTANT, GRAVITY, WATER, K, demand, edge, feed, pipe, plant, sink, source
from tests.cli.test_commands import run

ATMOSPHERE = "101325 Pa"


def tank(level, area=10, **fields):
    return {"type": "tank", "level": level, "diameter": f"{math.sqrt(4 * area / math.pi)} m", **fields}


def load(*parts, **sections):
    return netsim.load(plant(*parts, **sections))


@pytest.fixture
def solves(monkeypatch):
    """A list that gets an entry for each steady solve of a run."""
    calls, solve = [], plant_state.solve_steady
    monkeypatch.setattr(plant_state, "solve_steady", lambda *arguments: calls.append(None) or solve(*arguments))
    return calls


def failing(network, *arguments, **options):
    with pytest.raises(netsim.SolveError) as caught:
        netsim.simulate(network, *arguments, **options)
    return caught.value.result


def drawn(**sections):
    return load({"tank": tank("5 m"), "user": demand("1 L/s")}, {"out": edge("valve", "tank", "user")}, **sections)


def test_a_tank_runs_dry_within_a_step():
    nodes = {"tank": tank("1.5 m", min_level="0.5 m"), "user": demand("7 L/s")}
    simulation = failing(load(nodes, {"out": pipe("tank", "user", length="1 mm")}), "3 h", step="1 h")
    assert simulation.events == [(approx(10 / 0.007, abs=1e-4), "tank is empty")]
    assert simulation.totals.delivered.m_as("t") == approx(10, rel=1e-9)
    assert simulation.totals.unserved.m_as("kg") == approx(7 * 3 * 3600 - 1e4)
    assert simulation.series["tank.level"].tolist() == approx([1.5, 0.5, 0.5, 0.5, 0.5], abs=1e-9)
    assert simulation.series["status"].tolist() == ["solved"] + ["infeasible"] * 4


def test_a_tank_never_overfills():
    nodes = {"tank": tank("1 m", max_level="2 m"), "works": feed("7 L/s")}
    simulation = failing(load(nodes, {"in": pipe("works", "tank", length="1 mm")}), "3 h", step="1 h")
    assert simulation.events == [(approx(10 / 0.007, abs=1e-4), "tank is full")]
    assert simulation.totals.supplied.m_as("t") == approx(10, rel=1e-9)
    assert simulation.series["tank.level"].max() <= 2


@pytest.mark.parametrize("step", ["10 min", "7 h"])
def test_draining_follows_torricelli(step):
    network = load({"tank": tank("4 m"), "out": sink(ATMOSPHERE)}, {"R": pipe("tank", "out")})
    simulation = netsim.simulate(network, "7 h", step=step, until="tank.level <= 1 m")
    fall = math.sqrt(1000 * GRAVITY / K) / 1e4 / 2  # of √level, each second
    assert simulation.totals.duration.m == approx(1 / fall, rel=2e-5)
    assert simulation.series["tank.level"].to_numpy() == approx(
        (2 - fall * simulation.series["time"].to_numpy()) ** 2, rel=1e-4
    )


def test_two_tanks_level_out():
    network = load({"a": tank("4 m"), "b": tank("1 m", area=20)}, {"R": pipe("a", "b")})
    simulation = netsim.simulate(network, "2 d")
    assert simulation.series[["a.level", "b.level"]].iloc[-1].tolist() == approx([2, 2], abs=1e-4)
    assert simulation.totals.mass_error < 1e-9


def test_a_pump_switches_on_level():
    nodes = {"well": source("1 bar"), "tank": tank("2 m", gas_pressure="1 bar"), "user": demand("5 L/s")}
    pump = edge("pump", "well", "tank", flow="15 L/s", efficiency=0.5, status="closed")
    rules = {
        "on": {"when": "tank.level <= 1 m", "set": {"pump.status": "open"}},
        "off": {"when": "tank.level >= $top", "set": {"pump.status": "closed"}},
    }
    network = load(nodes, {"pump": pump, "out": edge("valve", "tank", "user")}, rules=rules, parameters={"top": "3 m"})
    simulation = netsim.simulate(network, "13000 s")
    expected = [(2000, "on"), (4000, "off"), (8000, "on"), (10000, "off")]
    assert simulation.events == [(approx(time, abs=1e-3), name) for time, name in expected]
    assert simulation.totals.energy.m_as("J") == approx(4000 * 15 * GRAVITY * 2 / 0.5, rel=1e-6)
    assert netsim.simulate(network.set({"top": "2 m", "tank.level": "1 m"}), "1500 s").events[1][0] == approx(1000)


def test_a_full_tank_passes_on_what_is_drawn_and_falls_once_that_is_more_than_it_gets():
    nodes = {"works": source("5 bar"), "tank": tank("2 m", max_level="2 m"), "user": demand("1 L/s")}
    edges = {"in": edge("regulator", "works", "tank", flow="3 L/s"), "out": edge("valve", "tank", "user")}
    network = load(nodes, edges, profiles={"user.flow": [["1000 s", "5 L/s"], ["1200 s", "2 L/s"]]})
    simulation = netsim.simulate(network, "2000 s", step="500 s", collect=["tank.level", "in.mass_flow"])
    assert simulation.events == [(0, "tank is full"), (approx(1600), "tank is full")]  # 400 L come back at 1 L/s
    assert simulation.series["tank.level"].tolist() == approx([2, 2, 2, 1.99, 2, 2])
    assert simulation.series["in.mass_flow"].tolist() == approx([1, 1, 3, 3, 2, 2])
    assert simulation.totals.supplied.m == approx(1000 * 1 + 200 * 5 + 800 * 2)


@pytest.mark.parametrize("count", [2, 6])
def test_any_number_of_tanks_in_a_row_stay_full(count, solves):
    """Each pump could pass more than the one after it, and all pass the demand in the mean."""
    nodes = {"0": source("1 bar"), **{str(n): tank("1.9 m", max_level="2 m") for n in range(1, count + 1)}}
    edges = {f"U{n}": edge("pump", str(n), str(n + 1), flow=f"{30 - 2 * n} L/s", efficiency=1) for n in range(count)}
    network = load(nodes | {"user": demand("6 L/s")}, edges | {"out": edge("valve", str(count), "user")})
    simulation = netsim.simulate(network, "24 h", step="6 h", collect=["nodes.*.level", "U*.mass_flow"])
    last = simulation.series.iloc[-1]
    assert last.filter(like="level").tolist() == approx([2] * count)
    assert last.filter(like="mass_flow").tolist() == approx([6] * count)
    assert simulation.totals.supplied.m == approx(6 * 86400 + 1000 * count)
    assert len(simulation.events) == count
    assert len(solves) < 40 * count


def test_tanks_that_level_out_in_any_number_come_to_rest():
    levels = [1, 5, 2, 4, 3, 6, 7]
    nodes = {str(n): tank(f"{level} m") for n, level in enumerate(levels)}
    edges = {f"v{n}": edge("valve", str(n), str(n + 1), kv=2000) for n in range(len(levels) - 1)}
    last = netsim.simulate(load(nodes, edges), "24 h", step="12 h", collect="nodes.*.level").series.iloc[-1]
    assert last.filter(like="level").tolist() == approx([4] * len(levels), abs=2e-3)


def test_a_row_of_a_profile_takes_three_solves_at_most(solves):
    """A tank with a linear outlet, A·dh/dt = q − c·h, has an exponential for each row of its feed q."""
    feeds = [10 + 5 * math.sin(row / 7) for row in range(100)]
    outlet = pipe("tank", "out", length="10 m", diameter="100 mm", friction="colebrook", roughness="0 mm")
    nodes = {"works": feed("10 L/s"), "tank": tank("1 m", area=100), "out": sink(ATMOSPHERE)}
    oil = WATER | {"viscosity": "250 mPa s"}
    rows = [[f"{300 * row} s", f"{flow} L/s"] for row, flow in enumerate(feeds)]
    network = load(nodes, {"in": edge("valve", "works", "tank"), "R": outlet}, oil, profiles={"works.flow": rows})
    simulation = netsim.simulate(network, "30000 s", step="30000 s", collect="tank.level")
    level, conductance = 1.0, math.pi * 0.1**4 * 1000 * GRAVITY / (128 * 0.25 * 10)
    for flow in feeds:
        level += (flow / 1000 / conductance - level) * -math.expm1(-conductance * 300 / 100)
    assert simulation.series["tank.level"].iloc[-1] == approx(level, rel=1e-5)
    assert len(solves) <= 3 * len(feeds) + 3


def test_a_receiver_switches_on_pressure():
    vessel = {"type": "receiver", "volume": "5 m3", "pressure": "7 bar", "temperature": "300 K"}
    nodes = {"air": source("1 bar"), "vessel": vessel, "user": demand("0.02 kg/s")}
    edges = {"machine": edge("compressor", "air", "vessel", flow="0.05 kg/s"), "out": edge("valve", "vessel", "user")}
    rules = {
        "unload": {"when": "vessel.pressure >= 8 bar", "set": {"machine.status": "closed"}},
        "load": {"when": "vessel.pressure <= 7 bar", "set": {"machine.status": "open"}},
    }
    simulation = netsim.simulate(load(nodes, edges, GAS, rules=rules), "400 s")
    band = 1e5 * 5 / (GAS_CONSTANT * 300)
    assert [time for time, _ in simulation.events] == approx(
        [0, band / 0.03, band / 0.03 + band / 0.02, band * 350 / 3]
    )
    stopped = failing(load(nodes, edges, GAS).set({"machine.status": "closed"}), "1 h")
    assert stopped.totals.duration.m == approx(7 * band / 0.02, rel=1e-3)
    assert "stopped" in [finding.code for finding in stopped.findings]


@pytest.mark.parametrize(
    ("profile", "liters"),
    [
        ([["1 h", "2 L/s"], ["02:30", "0 L/s"]], 3600 + 2 * 5400),
        ({"rows": [["0 h", "2 L/s"], ["30 min", "3.6 m3/h"]], "repeat": "2 h"}, 2 * (2 * 1800 + 5400)),
        ({"rows": [["0 h", "0 L/s"], ["2 h", "7.2 m3/h"]], "shape": "linear"}, 7200 + 2 * 7200),
        ({"rows": [["0 h", "0 L/s"], ["1 h", "3 L/s"]], "shape": "linear", "repeat": "2 h"}, 1.5 * 14400),
    ],
)
def test_profiles(profile, liters, tmp_path):
    netsim.save(drawn(profiles={"user.flow": profile}), tmp_path / "plant.yaml")
    simulation = netsim.simulate(netsim.load(tmp_path / "plant.yaml"), "4 h", step="1 h")
    assert simulation.totals.delivered.m_as("kg") == approx(liters)
    assert simulation.series["time"].tolist() == [0, 3600, 7200, 10800, 14400]
    assert simulation.series["tank.level"].iloc[-1] == approx(5 - liters / 1e4)


def test_rules_on_the_clock():
    rules = {
        "more": {"at": "01:00", "every": "2 h", "set": {"user.flow": "3 L/s"}},
        "less": {"every": "2 h", "set": {"user.flow": "1 L/s"}},
    }
    simulation = netsim.simulate(drawn(rules=rules), "3.5 h")
    assert simulation.events == [(0, "less"), (3600, "more"), (7200, "less"), (10800, "more")]
    assert simulation.totals.delivered.m == approx(7200 + 3 * 5400)


def test_profiles_from_tables(tmp_path):
    frame = pandas.DataFrame({"time [h]": [0, 1, 2], "user.flow [L/s]": [2, math.nan, 4]})
    assert netsim.simulate(drawn(), "3 h", profiles=frame).totals.delivered.m == approx(8 * 3600)
    file, table = tmp_path / "plant.yaml", tmp_path / "day.csv"
    netsim.save(drawn(profiles={"user.flow": {"shape": "linear"}}), file)
    table.write_text("Time;user.flow [L/s]\n00:00;2\n02:00;4\n")
    data = json.loads(run("simulate", file, "--for", "2 h", "--profiles", table, "--json").stdout)
    assert data["totals"]["delivered"] == approx(3 * 7200)
    assert run("simulate", file, "--for", "2 h", "--profiles", table, "--out", tmp_path / "out.csv").exit_code == 0
    assert pandas.read_csv(tmp_path / "out.csv")["delivered [kg]"].iloc[-1] == approx(3 * 7200)
    assert "expected rows" in run("simulate", file, "--for", "2 h").stderr
    table.write_text("time [h],user.flow [L/s]\n0,2\n1,-4\n")
    assert "day.csv:3" in run("simulate", file, "--for", "2 h", "--profiles", table).stderr


def test_a_pump_with_nowhere_to_deliver_stops_the_run():
    nodes = {"well": source("1 bar"), "tank": tank("1 m", max_level="2 m")}
    edges = {"pump": edge("pump", "well", "a", flow="10 L/s"), "R": pipe("a", "tank")}
    simulation = failing(load(nodes, edges), "1 h")
    assert simulation.totals.duration.m == approx(1000)
    assert simulation.totals.mass_error < 1e-9
    assert {"no_outlet", "stopped"} <= {finding.code for finding in simulation.findings}


def test_rules_that_undo_each_other_are_named():
    rules = {
        "up": {"when": "out.mass_flow <= 1.5 kg/s", "set": {"user.flow": "2 L/s"}},
        "down": {"when": "out.mass_flow >= 1.5 kg/s", "set": {"user.flow": "1 L/s"}},
    }
    assert "(up, down)" in failing(drawn(rules=rules), "1 h").findings[0].message


@pytest.mark.parametrize(
    ("sections", "options", "message"),
    [
        ({"profiles": {"user.flw": [["0 h", "1 L/s"]]}}, {}, "flow"),
        ({"profiles": {"user.flow": [["1 h", "1 L/s"], ["1 h", "2 L/s"]]}}, {}, "later time"),
        ({"profiles": {"user.flow": [["1", "1 L/s"]]}}, {}, "a time"),
        ({"profiles": {"user.flow": [["0 h", "1 L/s"], ["1 h", "2 bar"]]}}, {}, "a flow"),
        ({"profiles": {"tank.level": [["1 h", "1 m"]]}}, {}, "integrates"),
        ({"profiles": {"out.status": {"rows": [["1 h", "closed"]], "shape": "linear"}}}, {}, "in steps"),
        ({"rules": {"a": {"when": "tank.level = 1 m", "set": {"out.status": "closed"}}}}, {}, "<= or >="),
        ({"rules": {"a": {"at": "1 h", "set": {"out.shut": True}}}}, {}, "rules.a.set"),
        ({"rules": {"a": {"set": {"out.status": "closed"}}}}, {}, "either"),
        ({}, {"until": "tank.level > 5 bar"}, "until"),
        ({}, {"step": "0 s"}, "step"),
        ({}, {"profiles": {"user.flow": ["1 L/s"]}}, "time"),
    ],
)
def test_bad_input(sections, options, message):
    with pytest.raises(netsim.InputError, match=message):
        netsim.simulate(drawn(**sections), "2 h", **options)


def vessel(pressure):
    return {"type": "receiver", "volume": "2 m3", "pressure": pressure, "temperature": "300 K"}


def test_a_regulator_holds_a_receiver_until_the_demand_is_too_high():
    nodes = {"main": source("10 bar"), "vessel": vessel("6 bar"), "user": demand("0.05 kg/s")}
    edges = {
        "in": edge("regulator", "main", "vessel", outlet_pressure="7 bar", kv=10),
        "out": edge("valve", "vessel", "user"),
    }
    network = load(nodes, edges, GAS, profiles={"user.flow": [["100 s", "0.6 kg/s"], ["105 s", "0.1 kg/s"]]})
    rows = netsim.simulate(network, "210 s", step="35 s", collect=["vessel.pressure", "in.mass_flow"]).series
    assert rows["vessel.pressure"][[2, 6]].tolist() == approx([7e5, 7e5], rel=5e-5)
    assert rows["in.mass_flow"][[2, 6]].tolist() == approx([0.05, 0.1])
    assert rows["vessel.pressure"][3] < 6.9e5


def test_a_vented_receiver_comes_to_rest():
    network = load({"vessel": vessel("8 bar"), "out": sink("1 bar")}, {"v": edge("valve", "vessel", "out", kv=10)}, GAS)
    totals = netsim.simulate(network, "2 h").totals
    assert totals.delivered.m == approx(7e5 * 2 / (GAS_CONSTANT * 300), rel=1e-3)


def test_a_threshold_follows_its_parameter():
    rules = {"stop": {"when": "tank.level <= $low", "set": {"user.flow": "0 L/s"}}}
    network = drawn(rules=rules, parameters={"low": "1 m"}, profiles={"low": [["1 h", "4.5 m"]]})
    assert netsim.simulate(network, "2 h").events == [(approx(5000, abs=1e-3), "stop")]


def test_a_closed_edge_has_no_flow_in_any_unit():
    network = drawn(rules={"stop": {"at": "1 h", "set": {"out.status": "closed", "user.flow": "0 L/s"}}})
    assert netsim.simulate(network, "2 h", until="out.flow <= 1 m3/h").totals.duration.m == 3600


def test_contents_that_no_longer_fit_stop_the_run():
    simulation = failing(
        drawn(profiles={"tank.max_level": [["0 h", "9 m"], ["1 h", "5 m"]], "tank.diameter": [["1 h", "1 m"]]}), "2 h"
    )
    assert "no longer fit" in simulation.findings[0].message


def test_totals_of_fuel_and_compression():
    machine = edge("compressor", "a", "b", pressure_ratio=2, polytropic_efficiency=1, fuel="0.1 kg/s")
    nodes = {"a": source("5 bar", "300 K"), "b": demand("1 kg/s")}
    totals = netsim.simulate(load(nodes, {"c": machine}, GAS, profiles={"b.flow": [["1 h", "2 kg/s"]]}), "2 h").totals
    head = 1.3 / 0.3 * GAS_CONSTANT * 300 * (2 ** (0.3 / 1.3) - 1)
    assert (totals.fuel.m, totals.supplied.m) == approx((720, 3.2 * 3600))
    assert totals.energy.m == approx(head * 3.2 * 3600, rel=1e-5)


@pytest.mark.parametrize("pattern", ["2024-01-{} {}:00", "{}/01/2024 {}:00", "1/{}/2024 {}:00", "{} Jan 2024 {}:00"])
def test_a_table_of_dated_rows_as_a_spreadsheet_saves_it(pattern, tmp_path):
    file, table = tmp_path / "plant.yaml", tmp_path / "day.csv"
    netsim.save(drawn(), file)
    rows = [f"{pattern.format(13, 23)};2,5;صباح", ";;", f"{pattern.format(14, '00')};4;"]
    table.write_text("\r\n".join(["Débits;;", "Date;user.Flow [l/s];Notes", *rows]), encoding="utf-16")
    data = json.loads(run("simulate", file, "--for", "2 h", "--profiles", table, "--json").stdout)
    assert data["totals"]["delivered"] == approx(6.5 * 3600)
    table.write_text("date,user.flow [L/s]\n01/02/2024,1\n02/02/2024,2\n")
    assert "day and month" in run("simulate", file, "--for", "2 h", "--profiles", table).stderr
