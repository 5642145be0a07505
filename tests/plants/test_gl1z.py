"""The GL1/Z plant against gl1z_reference.csv.

`recomputed` rows are an independent run of the study's method, and are met with its constant properties. `rigorous`
rows come from CoolProp's mixture model, and are met with `lng`. Neither is a measurement.
"""

import csv
import json
from functools import cache
from pathlib import Path

import pytest
from pytest import approx

import netsim
from tests.builders import GL1Z, demand, edge, messages, sink, solved, source
from tests.cli.test_commands import run

REFERENCE = list(csv.DictReader((Path(__file__).parent / "gl1z_reference.csv").read_text().splitlines()))
ROUTES = {
    "short": ["feed400", "headB14", "stubB", "main", "to901"],
    "long": ["feed100", "headA12", "headA14", "stubA", "main", "manifold", "to903"],
}
LNG = {"model": "lng", "composition": {"N2": 1.79, "C1": 88.40, "C2": 7.74, "C3": 2.07}}
DENSITY, TRAIN = 448.468672, 377.7 / 3600  # the study's, and m³/s
STUDY = {
    "fluid": {
        "model": "liquid",
        "density": f"{DENSITY} kg/m3",
        "viscosity": "0.1986422 mPa s",
        "heat_capacity": "3258.08 J/kg/K",
        "conductivity": "0.190997 W/m/K",
    },
    "train_flow": f"{DENSITY * TRAIN} kg/s",
    "tank_flow": f"{2 * DENSITY * TRAIN} kg/s",
    "defaults.pipe.outdoors.sees_ground": False,
}
STRATEGIES = {"level": "level-following", "optimum_bottom": "optimum", "optimum_top": "top-filling"}


@cache
def network(basis, scenario):
    plant = netsim.load(GL1Z).set(STUDY if basis == "recomputed" else {})
    strategy, _, number = scenario.rpartition("_")
    if strategy == "cladding":
        return plant.set({"defaults.pipe.outdoors": None, "defaults.pipe.ambient_temperature": f"{number[:-1]} degC"})
    if number.isdecimal():
        plant = plant.set({"level": f"{0.321 * int(number)} m"})
    if strategy == "level":  # these rows take the pumps' discharge to be at 111.15 K, whatever their work
        heater = {"type": "heater", "outlet_temperature": "111.15 K"}
        plant = plant.insert({f"H{n}00": heater | {"after": f"P{n}00"} for n in range(1, 7)})
    name = "free-split" if strategy.startswith("free_split") else STRATEGIES.get(strategy)
    return plant.scenario(name) if name else plant


@cache
def result(basis, scenario):
    return netsim.solve(network(basis, scenario)).to_dict()


@cache
def route(basis, scenario, name):
    """Each pipe has its flow in the plant, but the other trains' LNG does not mix in. Return the end, and the gain."""
    plant, flows = network(basis, scenario), result(basis, scenario)["edges"]
    ends = {key: (start, end) for start, end, key in plant.graph.edges}
    state, gain = {"pressure": 5e5, "temperature": 111.15}, 0.0
    for pipe in ROUTES[name]:
        start, end = ends[pipe]
        others = [node for node in plant.graph if node not in ends[pipe]]
        inlet = source(f"{state['pressure']} Pa", f"{state['temperature']} K", elevation="0 m")
        inlet["elevation"] = "4.875 m" if pipe.startswith("feed") else "0 m"
        joined = {"in": edge("valve", "a", start), "out": edge("valve", end, "b")}
        alone = plant.add(nodes={"a": inlet, "b": demand(f"{flows[pipe]['mass_flow']} kg/s")}, edges=joined)
        nodes = netsim.solve(alone.remove(others)).to_dict()["nodes"]
        state, gain = nodes["b"], gain + nodes["b"]["enthalpy"] - nodes["a"]["enthalpy"]
    return state, gain


def throttled(state, pressure, fluid=LNG):
    nodes = {"a": source(f"{state['pressure']} Pa", f"{state['temperature']} K"), "b": sink(pressure)}
    return solved(nodes, {"valve": edge("regulator", "a", "b", flow="1 kg/s")}, fluid)["nodes"]["b"]


def of_fluid(element, quantity):
    name, _, pressure = quantity.rpartition("_")
    if name == "saturation_temperature":
        methane = {"model": "coolprop", "name": "Methane"}
        return throttled({"pressure": 5e5, "temperature": 100}, pressure, methane)["bubble_point"]
    state = {"pressure": 5e5, "temperature": 111.15}
    if name == "molar":
        nodes = {"a": source("5 bar", "111 K"), "b": demand("1 kmol/s")}
        return solved(nodes, {"valve": edge("valve", "a", "b")}, LNG)["edges"]["valve"]["mass_flow"]
    if name == "bubble_temperature":
        return throttled(state, pressure)["bubble_point"]
    node, warmer = throttled(state, "499.999 kPa"), throttled(state | {"temperature": 111.16}, "499.999 kPa")
    return {
        "density": node["density"],
        "cp": (warmer["enthalpy"] - node["enthalpy"]) / 0.01,
        "bubble": (node["pressure"] - node["boiling_margin"]) / 1e3,
    }[quantity.partition("_")[0]]


def of_route(basis, scenario, name, quantity):
    pipes = [result(basis, scenario)["edges"][pipe] for pipe in ROUTES[name]]
    if "heat_ingress" in quantity:
        return sum(pipe["heat"] / (pipe["mass_flow"] if "specific" in quantity else 1) for pipe in pipes)
    state, gain = route(basis, scenario, name)
    what, _, pressure = quantity.partition("_at_")
    if pressure:
        node = throttled(state, pressure)
        if what == "nitrogen_in_vapour":
            return 100 * node["vapor_composition"]["nitrogen"]
        return node["temperature"] if what == "temperature" else 100 * (node["vapor_mole_fraction"] or 0)
    return {
        "pressure_loss": (5e5 + DENSITY * 9.80665 * 4.875 - state["pressure"]) / 1e3,
        "arrival_pressure": state["pressure"] / 1e3,
        "arrival_temperature_from_500kPa": state["temperature"],
        "enthalpy_rise": gain,
    }[quantity]


def found(basis, scenario, element, quantity):
    if scenario == "fluid":
        return of_fluid(element, quantity)
    if element in ROUTES:
        return of_route(basis, scenario, element, quantity)
    data = result(basis, scenario)
    nodes, edges = data["nodes"], data["edges"]
    end, own = nodes.get(element.replace("I-", "E")), edges.get(element)

    def flash_gas(data):
        return sum(node["flash_gas"] for name, node in data["nodes"].items() if name.startswith("I-"))

    return {
        "reynolds": lambda: own["reynolds_number"],
        "darcy_factor": lambda: own["friction_factor"],
        "heat_ingress": lambda: own["heat"] if own else -data["totals"]["heat_loss"],
        "cladding_temperature": lambda: own["surface_temperature"] - 273.15,
        "enthalpy_rise_mixed": lambda: end["enthalpy"] - nodes["D100"]["enthalpy"],
        "standing_boil_off": lambda: nodes["I-901"]["boil_off_tank_heat"],
        "floor_pressure": lambda: nodes[element]["pressure"] / 1e3,
        "discharge_pressure": lambda: own["outlet_pressure"] / 1e3,
        "line_end_pressure": lambda: end["pressure"] / 1e3,
        "line_end_temperature": lambda: end["temperature"],
        "line_end_vapour_fraction": lambda: 100 * (end["vapor_mole_fraction"] or 0),
        "hydraulic_energy_saved": lambda: (5e5 - own["outlet_pressure"]) / DENSITY,
        "hydraulic_power_saved": lambda: sum(5e5 - nodes[f"D{n}00"]["pressure"] for n in range(1, 7)) * TRAIN / 1e3,
        "shaft_power": lambda: data["totals"]["power"] / 1e3,
        "flash_gas": lambda: flash_gas(data),
        "flash_gas_saved": lambda: flash_gas(result(basis, f"throttled_{scenario[-2:]}")) - flash_gas(data),
        "inflow": lambda: -3600 * nodes[element]["injection"] / DENSITY,
    }[quantity]()


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: f"{row['scenario']}-{row['element']}-{row['quantity']}")
def test_reference(row):
    size = float(row["tolerance"].rstrip("%"))
    tolerance = {"rel": size / 100} if row["tolerance"].endswith("%") else {"abs": size}
    value = found(row["basis"], row["scenario"], row["element"], row["quantity"])
    assert value == approx(float(row["expected"]), **tolerance)


@pytest.mark.parametrize(
    ("quantities", "largest"),
    [
        (("bubble_temperature",), {"abs": 0.01}),
        (("pressure_loss",), {"rel": 1e-5}),
        (("heat_ingress", "specific_heat_ingress"), {"rel": 5e-4}),
        (("cladding_temperature",), {"abs": 0.04}),
        (("arrival_pressure", "discharge_pressure"), {"abs": 2.0}),
        (("vapour_fraction_at",), {"abs": 0.01}),
        (("line_end_vapour_fraction",), {"abs": 0.13}),
        (("line_end_temperature",), {"abs": 0.15}),
        (("inflow",), {"rel": 0.017}),
        (("shaft_power",), {"abs": 1.8}),
        (("flash_gas",), {"rel": 0.005}),
    ],
    ids=str,
)
def test_the_largest_differences_that_the_manual_states(quantities, largest):
    rows = [row for row in REFERENCE if row["quantity"].startswith(quantities) and "saved" not in row["quantity"]]
    values = [found(row["basis"], row["scenario"], row["element"], row["quantity"]) for row in rows]
    assert rows
    assert values == approx([float(row["expected"]) for row in rows], **largest)


def test_with_less_pump_work_the_discharge_is_a_little_colder():
    edges = netsim.solve(netsim.load(GL1Z).scenario("level-following")).to_dict()["edges"]
    assert 0.1 < 111.15 - min(edges[f"P{n}00"]["outlet_temperature"] for n in range(1, 7)) < 0.2


def test_the_line_to_the_far_tank_boils_at_a_low_level():
    assert "to903" in messages(result("rigorous", "level_20"), "boiling")
    assert not messages(result("rigorous", "level_48"), "boiling")


@pytest.mark.parametrize(("level", "rpm"), [(48, 1989.07), (90, 2417.88)])
def test_pump_speed(level, rpm):
    curve = [[f"{flow} m3/h", f"{15 - 1.893e-5 * flow**2} m"] for flow in (0, 300, 600)]
    plant = network("rigorous", f"level_{level}").set({"P100.curve": curve, "P100.rated_speed": "1450 rpm"})
    control = {"adjust": "P100.speed", "measure": "P100.mass_flow", "target": "48.36 kg/s"}
    plant = plant.add(controls={"flow": control | {"between": ["1500 rpm", "3000 rpm"]}})
    assert netsim.solve(plant).edges["P100"].shaft_speed.m_as("1/min") == approx(rpm, rel=0.01)


def test_boil_off_by_cause():
    tank = result("rigorous", "throttled_20")["nodes"]["I-903"]
    assert tank["boil_off_composition"]["nitrogen"] == approx(0.30, abs=0.02)
    # The reference saves 0.4268 kg/s of gas for 259.6 kW. This tank gets a third of the pumps' 314.75 kW.
    assert tank["boil_off_pump_work"] == approx(314.75 / 3 * 0.4268 / 259.6, rel=0.03)
    causes = [tank[f"boil_off_{cause}"] for cause in ("feed", "pump_work", "line_heat", "tank_heat")]
    assert min(causes) > 0
    assert sum(causes) == approx(tank["boil_off"])


def test_one_command_fills_the_tanks_under_each_strategy():
    options = ["--for", "5 d", "--step", "5 d", "--until", "I-*.level >= 28.89 m", "--json"]
    data = json.loads(run("simulate", GL1Z, *options, "--compare", "optimum", "--compare", "top-filling").stdout)
    # From the reference: flash gas, as the mean of 20 and 90 %, and shaft power where it does not change with level.
    for name, flash, power in (("base", 6.80, 314.75), ("optimum", 6.435, None), ("top-filling", 6.60, 186.15)):
        totals, boil_off = data["runs"][name]["totals"], flash + 3 * 0.3734
        assert totals["duration"] == approx(0.7 * 3e5 * 460.9 / (6 * 48.36 - boil_off), rel=1e-3)
        assert totals["boil_off"] / totals["duration"] == approx(boil_off, rel=0.01)
        assert (power or 55.1) - 5 < totals["energy"] / totals["duration"] / 1e3 < (power or 130.3) + 5
        assert totals["mass_error"] < 1e-6
