"""The heating loop against hamma_reference.csv, an independent calculation with IAPWS-95 and Colebrook."""

import csv
from functools import cache

import pytest
from pytest import approx

import netsim
from tests.builders import HAMMA, PUBLIC_DATA, demand, edge, feed, messages, pipe, sink, solved, source
from tests.plants.references import check, rows_of

SCENARIOS = {
    "peak_economic": None,
    "peak_wide": "wide",
    "peak_economic_return_70": "return-70",
    "quarter_load_economic": "quarter-load",
}
USERS = {"node 5": "user-shops", "node 7": "user-housing", "node 8": "user-hotel", "node 9": "user-factory"}
DESTEST = PUBLIC_DATA / "destest" / "ce0_pipes.csv"


def rows(*scenarios):
    found = rows_of("hamma", *scenarios)
    return pytest.mark.parametrize("row", found.values(), ids=found)


def hamma(scenario=None):
    return netsim.load(HAMMA).scenario(scenario) if scenario else netsim.load(HAMMA)


@cache
def result(scenario=None):
    return netsim.solve(hamma(scenario)).to_dict()


def drop(one):
    return one["inlet_pressure"] - one["outlet_pressure"]


@rows("peak", "quarter")
def test_the_network(row):
    found, name = result(SCENARIOS[row["scenario"]]), row["element"]
    edges = found["edges"]
    value = {
        "mass_flow": lambda: edges["pump"]["mass_flow"],
        "return_temperature": lambda: edges["pump"]["inlet_temperature"],
        "heat_duty": lambda: edges["heater"]["heat"],
        "heat_loss": lambda: found["totals"]["heat_loss"],
        "pressure_rise": lambda: -drop(edges["pump"]),
        "shaft_power": lambda: edges["pump"]["power"],
        "supply_pressure_drop": lambda: drop(edges[name]),
        "return_pressure_drop": lambda: drop(edges[f"{name}/return"]),
        "pair_heat_loss": lambda: -edges[name]["heat"] - edges[f"{name}/return"]["heat"],
        "supply_temperature": lambda: edges[USERS[name]]["inlet_temperature"],
        "differential_pressure": lambda: edges[USERS[name]]["pressure_drop"],
    }
    check(row, value[row["quantity"]]())


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_pump_and_heater_agree_as_closely_as_the_manual_states(scenario):
    edges = result(SCENARIOS[scenario])["edges"]
    expected = {
        row["quantity"]: float(row["value"]) for row in rows_of("hamma").values() if row["scenario"] == scenario
    }
    assert -drop(edges["pump"]) / 1e3 == approx(expected["pressure_rise"], rel=3e-4)
    assert edges["heater"]["heat"] / 1e3 == approx(expected["heat_duty"], abs=0.5)


@pytest.mark.parametrize("scenario", SCENARIOS.values())
def test_the_energy_balance_closes(scenario):
    edges, totals = result(scenario)["edges"], result(scenario)["totals"]
    duties = 4766.44e3 * (0.25 if scenario == "quarter-load" else 1)
    assert edges["heater"]["heat"] + edges["pump"]["power"] == approx(duties + totals["heat_loss"], rel=1e-6)


@pytest.mark.parametrize(("scenario", "worst"), [(None, ("user-shops", "user-school")), ("wide", ("user-factory",))])
def test_the_worst_consumer_is_named(scenario, worst):
    assert result(scenario)["controls"]["worst"]["element"] in worst


@rows("demand")
def test_design_flows(row):
    if row["element"] in USERS:
        name, duty = USERS[row["element"]], result()["edges"][USERS[row["element"]]]["heat_delivered"]
        user = edge("heat_consumer", "a", "b", duty=f"{duty} W", outlet_temperature="70 degC")
        found = solved({"a": source("5 bar", "100 degC"), "b": sink("4.99 bar")}, {name: user}, "water")
        check(row, 1.1 * found["edges"][name]["mass_flow"])
    else:
        check(row, result()["edges"][row["element"]]["mass_flow"])


def radiator_return(load, **law):
    rating = {"supply_temperature": "100 degC", "return_temperature": "70 degC", **law}
    user = edge("heat_consumer", "a", "b", duty="100 kW", load=load, radiator=rating)
    return solved({"a": source("5 bar", "100 degC"), "b": sink("4.99 bar")}, {"user": user}, "water")["edges"]["user"]


@rows("radiator")
def test_log_mean_radiators(row):
    check(row, radiator_return(float(row["element"].split()[1]))["outlet_temperature"])


@pytest.mark.parametrize(("load", "expected"), [(0.75, 52.119), (0.5, 37.213), (0.25, 25.925)])
def test_geometric_mean_radiators(load, expected):
    assert radiator_return(load, mean="geometric")["outlet_temperature"] - 273.15 == approx(expected, abs=0.05)


@rows("buried_pipe")
def test_buried_pipes(row):
    found = netsim.solve(hamma().set({"2-4.diameter": "108 mm", "insulation": f"{row['element'].split()[3]} mm"}))
    one = found.to_dict()["edges"]["2-4"]
    check(row, ((one["inlet_temperature"] + one["outlet_temperature"]) / 2 - 279.55) / (-one["heat"] / 200))


@rows("pipe_at")
def test_friction(row):
    flow, *_, bore, _ = row["element"].split()
    tube = pipe("a", "b", length="1 m", diameter=f"{bore} mm", friction="colebrook", roughness="0.05 mm")
    found = solved({"a": source("5 bar", "100 degC"), "b": demand(f"{flow} kg/s")}, {"p": tube}, "water")
    check(row, drop(found["edges"]["p"]))


@rows("source")
def test_the_exhaust(row):
    setting = {"outlet_temperature": "90 degC"} if row["unit"] == "MW" else {"duty": "-297 MW"}
    nodes = {"turbine": feed("620 kg/s", "575 degC"), "stack": sink("0 barg")}
    found = solved(nodes, {"boiler": edge("heater", "turbine", "stack", **setting)}, "turbine_exhaust")["edges"][
        "boiler"
    ]
    check(row, -found["heat"] if row["unit"] == "MW" else found["outlet_temperature"])


def test_the_exhaust_gives_what_the_heater_gave():
    edges = result("cogeneration")["edges"]
    assert edges["recovery"]["heat"] == approx(4773.5e3, rel=0.002)
    assert edges["exhaust"]["heat"] == approx(-edges["recovery"]["heat"], rel=1e-9)
    # cp of this exhaust is 1.18 kJ/(kg K) at 570 degC.
    assert 848.15 - edges["exhaust"]["outlet_temperature"] == approx(4773.5 / 620 / 1.18, rel=0.02)


def test_a_year_sells_its_full_load_hours():
    run = netsim.simulate(hamma("year"), "8760 h", step="365 h").to_dict()
    totals = run["totals"]
    assert run["status"] == "solved"
    assert totals["heat_delivered"] / 4766.44e3 / 3600 == approx(5475, rel=0.001)
    assert 15.889e3 < totals["heat_loss"] / 8760 / 3600 < 22.89e3
    assert totals["heat_supplied"] + totals["energy"] == approx(
        totals["heat_delivered"] + totals["heat_loss"], rel=1e-6
    )
    assert totals["electricity"] == approx(totals["energy"] / 0.95)


def test_a_closed_branch_names_its_consumer():
    with pytest.raises(netsim.SolveError) as caught:
        netsim.solve(hamma("return-70").set({"1-8.status": "closed"}))
    assert set(messages(caught.value.result.to_dict(), "unserved_heat")) == {"user-hotel"}


def test_a_loop_needs_a_pressure_reference():
    document = {"netsim": 1, "fluid": "water", "nodes": {"a": {}, "b": {}, "c": {}}}
    document["edges"] = {
        "pump": edge("pump", "a", "b", pressure_rise="1 bar"),
        "boiler": edge("heater", "b", "c", outlet_temperature="80 degC"),
        "user": edge("heat_consumer", "c", "a", duty="10 kW", temperature_drop="20 K"),
    }
    with pytest.raises((netsim.InputError, netsim.SolveError), match="expansion_vessel"):
        netsim.solve(netsim.load(document))


def destest_trenches():
    """Bore, wall and insulation in mm. IBPSA Project 1, DESTEST exercise 0, as restated by PyDHN."""
    if not DESTEST.exists():
        pytest.skip("the DESTEST pipe table is not in NETSIM_TEST_DATA")
    return list(csv.DictReader(DESTEST.read_text().splitlines()))


def test_destest_exercise_0_is_within_the_range_of_its_six_results():
    trenches = destest_trenches()
    edges = {
        "pump": edge("pump", "i/return", "pumped", pressure_rise="1 bar", efficiency=1),
        "plant": edge("heater", "pumped", "i", outlet_temperature="70 degC"),
    }
    for one in trenches:
        layers = [("wall_mm", 0.35), ("insulation_mm", 0.026)]
        edges[f"{one['from']}-{one['to']}"] = edge(
            "pipe",
            one["from"],
            one["to"],
            paired=True,
            length=f"{one['length_m']} m",
            diameter=f"{one['bore_mm']} mm",
            roughness="0.007 mm",
            layers=[{"thickness": f"{one[name]} mm", "conductivity": f"{value} W/m/K"} for name, value in layers],
            ambient_temperature="10 degC",
        )
        if (house := one["to"]).startswith("Simple"):
            duty = f"{553 / 3600 * 4180 * 30} W"
            edges[f"user-{house}"] = edge("heat_consumer", house, f"{house}/return", duty=duty, flow="553 kg/h")
    water = {"model": "liquid", "density": "988 kg/m3", "viscosity": "0.5434 mPa s", "heat_capacity": "4180 J/kg/K"}
    found = solved({"i/return": {"type": "expansion_vessel", "pressure": "3 bar"}}, edges, water)
    nodes, edges = found["nodes"], found["edges"]
    assert 8847.9 <= edges["plant"]["mass_flow"] * 3600 <= 8870.4
    assert 22385 <= nodes["i"]["pressure"] - nodes["e"]["pressure"] <= 25399
    assert 5658 <= drop(edges["i-h/return"]) <= 7913
    assert 69.43 <= nodes["SimpleDistrict_1"]["temperature"] - 273.15 <= 69.48
    assert 39.46 <= nodes["i/return"]["temperature"] - 273.15 <= 39.85
    assert 314 <= -edges["i-h"]["heat"] <= 429
    assert 308.2e3 <= edges["plant"]["heat"] <= 314.3e3
