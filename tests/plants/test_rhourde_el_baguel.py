"""The compressor train against rhourde_el_baguel_reference.csv.

Its figures are an independent calculation with CoolProp's default mixture model, except the meter sheets, which are
the maker's. A tolerance that ends in % is relative. The study's pseudo-critical point is left out.
"""

import csv
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import netsim
from netsim.equipment.machines.compression import polytropic_head
from netsim.fluids.models.constant import IdealGas
from tests.builders import GAS, ROOT, TRAIN, demand, edge, messages, plant, solved, source

REFERENCE = list(csv.DictReader((Path(__file__).parent / "rhourde_el_baguel_reference.csv").read_text().splitlines()))
READINGS = ROOT / "networks" / "rhourde-el-baguel-readings.csv"
READ = {row["machine"]: row for row in csv.DictReader(READINGS.read_text().splitlines())}
SECTIONS = list(READ)
SI = {"kg/kmol": 1e-3, "bar": 1e5, "kJ/kg": 1e3, "kW": 1e3, "hp": 745.7, "kg/h": 1 / 3600, "rpm": 1 / 60}
SI |= {"%": 0.01, "points": 0.01, "mol%": 0.01, "ft3/min": 0.3048**3 / 60, "ft*lbf/lb": 0.3048 * 9.80665}
ASSESSED = {
    "z_suction": "inlet_z",
    "z_discharge": "outlet_z",
    "density_suction": "inlet_density",
    "polytropic_exponent": "exponent",
    "polytropic_head": "head",
    "polytropic_head_schultz": "schultz_head",
    "polytropic_efficiency": "efficiency",
    "polytropic_efficiency_schultz": "schultz_efficiency",
}
CORRECTED = {"suction_flow": "flow", "polytropic_head": "head"}
MAPS = {"base": None, "hot": "hot", "lean": "lean", "300bar": "300-bar", "turndown": "turndown"}


@cache
def train(scenario=None):
    return netsim.load(TRAIN).scenario(scenario) if scenario else netsim.load(TRAIN)


@cache
def result(scenario=None):
    return netsim.solve(train(scenario)).to_dict()


@cache
def assessed():
    return netsim.assess(train(), READINGS).set_index("machine")


def assess_one(machine, *states):
    headers = ("inlet_pressure [bar]", "inlet_temperature [K]", "outlet_pressure [bar]", "outlet_temperature [K]")
    columns = {f"{machine}.{header}": [value] for header, value in zip(headers, states, strict=True)}
    return netsim.assess(train(), columns).iloc[0]


def ends(machine):
    return [float(value) for key, value in READ[machine].items() if key.startswith(("inlet", "outlet"))]


def at_the_test_point(element, quantity):
    if quantity == "molar_mass":
        return result()["nodes"]["feed"]["molar_mass"]
    if quantity == "liquid_fraction":
        return result()["nodes"]["S2"]["liquid_mole_fraction"]
    if quantity == "duty":
        machine = element.replace("E", "K")
        stream = {"flow": f"{assessed().mass_flow[machine]} kg/s", "pressure": f"{ends(machine)[2]} bar"}
        return -netsim.run_module(train(), element, **stream, temperature=f"{ends(machine)[3]} K").heat.m
    if element == "train":
        return assessed().gas_power.sum()
    row = assessed().loc[element]
    return row.power - row.gas_power if quantity == "mechanical_loss" else row[ASSESSED.get(quantity, quantity)]


def through_meter(name, molar_mass, z, ratio, pressure, temperature, flow):
    """An ideal gas of molar mass M/Z has the density that a given Z implies."""
    gas = GAS | {"molar_mass": f"{molar_mass / z} g/mol", "heat_capacity_ratio": ratio}
    stream = {"flow": f"{flow} kg/s", "pressure": f"{pressure} bar", "temperature": f"{temperature} K"}
    return netsim.run_module(train().set({"fluid": gas, "K2002.driver": None}), name, **stream)


def flow_for(differential, *meter):
    flow = 60.0
    for _ in range(5):
        flow *= (differential / through_meter(*meter, flow).differential.m) ** 0.5
    return flow


def on_the_meter_sheet(element, quantity):
    z, pressure, temperature = {"FE-6702": (0.89620, 37.98, 299.85), "FE-6703": (0.75184, 99.08, 294.25)}[element]
    meter = (element, 20.21, z, 1.3, pressure, temperature)
    flow = flow_for(2604.81 * 9.797, *meter)
    return flow if quantity == "mass_flow" else through_meter(*meter, flow).expansibility.m


def with_the_chart_z(element, quantity):
    chart, measured = {"K2002": (0.922, 0.933), "K2003": (0.799, 0.909)}[element], np.reshape(ends(element), (2, 2))
    if quantity == "mass_flow":
        meter = f"FE-670{element[-1]}", 22.911, chart[0], 1.232, *measured[0]
        return flow_for(float(READ[element]["differential [Pa]"]), *meter)
    inlet, outlet = (
        IdealGas(0.022911 / z, 1.0, 1.0).state(np.array([1e5 * pressure]), np.array([temperature]))
        for z, (pressure, temperature) in zip(chart, measured, strict=True)
    )
    head, exponent = polytropic_head(inlet, outlet)
    found = {"density_suction": 1 / inlet.volume, "density_discharge": 1 / outlet.volume}
    return (found | {"polytropic_head": head, "polytropic_exponent": exponent})[quantity][0]


def of_the_phases(element, quantity):
    if quantity == "dew_temperature":
        return result()["nodes"][f"S{element[-1]}"]["dew_point"]
    gas = netsim.load(plant({"feed": source("1 bar", "350 K")}, {}, "rhourde_el_baguel_gas"))
    line = netsim.sweep(gas, {"feed.pressure": "10..120 bar:221"}, collect=["feed.dew_point"]).dropna(
        subset="feed.dew_point"
    )
    return line["feed.dew_point" if quantity == "cricondentherm" else "feed.pressure"].max()


def overcooled():
    nodes = {"in": source("77.8 bar", "315 K"), "drum": {"type": "separator"}, "out": demand("60 kg/s")}
    edges = {
        "cooler": edge("air_cooler", "in", "drum", outlet_temperature="283.15 K"),
        "on": edge("valve", "drum", "out"),
    }
    return solved(nodes, edges, "rhourde_el_baguel_gas")["nodes"]["drum"]["liquid_mole_fraction"]


def on_the_map(scenario, element, quantity):
    edges = result(MAPS[scenario.removeprefix("map_")])["edges"]
    if element == "train":
        return (
            edges["K2004"]["shaft_speed"] if quantity == "speed" else sum(edges[one]["gas_power"] for one in SECTIONS)
        )
    if quantity == "recycle_flow":
        return edges[f"recycle-{SECTIONS.index(element) + 1}"]["flow"]
    if quantity == "reduced_flow_x":
        return 0.85 * (1 + edges[element]["surge_margin"])
    return edges[element][quantity.replace("discharge", "outlet").replace("suction", "inlet")]


def figure(scenario, element, quantity):
    if scenario.startswith("map_"):
        return on_the_map(scenario, element, quantity)
    return {
        "test": lambda: at_the_test_point(element, quantity),
        "test_at_10257rpm": lambda: assessed().loc[element, f"corrected_{CORRECTED.get(quantity, quantity)}"],
        "test_chart_z": lambda: with_the_chart_z(element, quantity),
        "test_if_gauge": lambda: assess_one(element, *np.add(ends(element), [0.98, 0, 0.98, 0])).efficiency,
        "meter_sheet": lambda: on_the_meter_sheet(element, quantity),
        "dense": lambda: assess_one("K2004", 200, 320, 400, 370)[ASSESSED.get(quantity, quantity)],
        "phase": lambda: of_the_phases(element, quantity),
        "overcooled": overcooled,
    }[scenario]()


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: "-".join(list(row.values())[:3]))
def test_reference(row):
    value, allowed = figure(row["scenario"], row["element"], row["quantity"]), row["tolerance"]
    tolerance = {"rel": float(allowed[:-1]) / 100} if allowed.endswith("%") else {"abs": float(allowed)}
    assert value / SI.get(row["unit"], 1.0) == approx(float(row["expected"]), **tolerance)


@pytest.mark.parametrize(
    ("quantity", "largest"), [("discharge_pressure", 0.35), ("speed", 0.5), ("recycle_flow", 0.05)]
)
def test_the_scenarios_agree_as_closely_as_the_manual_shows(quantity, largest):
    rows = [row for row in REFERENCE if row["scenario"].startswith("map_") and row["quantity"] == quantity]
    values = [figure(row["scenario"], row["element"], quantity) / SI.get(row["unit"], 1.0) for row in rows]
    assert rows
    assert values == approx([float(row["expected"]) for row in rows], abs=largest)


def test_the_references_work_is_a_little_below_that_of_gerg_2008():
    rows = [row for row in REFERENCE if (row["scenario"], row["quantity"]) == ("test", "work")]
    ratios = [figure("test", row["element"], "work") / 1e3 / float(row["expected"]) for row in rows]
    assert 1.001 < min(ratios) <= max(ratios) < 1.002


def test_a_gas_lighter_by_2_percent_adds_up_to_two_and_a_half_points():
    names, fractions = zip(*train().graph.graph["fluid"]["composition"].items(), strict=True)
    heavy, methane = result()["nodes"]["feed"]["molar_mass"], 0.016043
    added = 0.02 * heavy / (heavy - methane)
    composition = {name: (1 - added) * part / sum(fractions) for name, part in zip(names, fractions, strict=True)}
    composition["methane"] += added
    lighter = netsim.assess(train().set({"fluid.composition": composition}), READINGS).set_index("machine")
    assert (100 * (lighter.efficiency - assessed().efficiency)).tolist() == approx([1.75] * 3, abs=0.75)


def test_the_dew_line_is_traced_to_within_300_mbar_of_its_top():
    top = next(float(row["expected"]) for row in REFERENCE if row["quantity"] == "cricondenbar")
    nodes = {"below": source(f"{top - 0.3} bar", "350 K"), "above": source(f"{top + 0.3} bar", "350 K")}
    nodes = solved(nodes, {}, "rhourde_el_baguel_gas")["nodes"]
    assert nodes["below"]["dew_point"]
    assert nodes["above"]["dew_point"] is None


def test_the_second_section_is_hotter_than_its_vendor_allows():
    assert list(messages(result(), "limit")) == ["K2003"]
    assert "outlet_temperature" in messages(result(), "limit")["K2003"]


def test_one_turbine_drives_all_three_sections():
    first, totals = result()["edges"]["K2002"], result()["totals"]
    assert first["load"] == approx(totals["power"] / 0.985 / 33.1e6)
    assert first["fuel_heat"] == approx(33.1e6 / 0.29 * (0.2 + 0.8 * first["load"]), rel=1e-4)
    assert result()["nodes"]["feed"]["injection"] == approx(60)


def test_overcooling_drains_what_the_wells_do_not_get():
    found = result("overcooled")
    assert found["nodes"]["S2"]["condensate"] == found["totals"]["condensate"] > 1
    assert found["nodes"]["feed"]["injection"] == approx(60 + found["totals"]["condensate"])


def test_without_its_recycles_the_turndown_is_in_surge():
    closed = train().set({"injection": "40 kg/s", "recycle-*.status": "closed"})
    assert list(messages(netsim.solve(closed).to_dict(), "surge")) == SECTIONS


def test_a_tripped_section_leaves_the_wells_unserved():
    with pytest.raises(netsim.SolveError, match="60 kg/s is unserved at wells: K2002 is closed"):
        netsim.solve(train().set({"K2002.status": "closed"}))


def test_a_run_counts_fuel_from_outside_but_not_in_its_mass_balance():
    totals = netsim.simulate(train(), "1 h").totals
    assert (totals.fuel.m, totals.drawn.m) == approx((3600 * result()["totals"]["fuel"], 0))
