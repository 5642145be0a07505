"""Each `model_range` warning: a plant that needs it, and the nearest one that does not."""

import pytest

import netsim
from tests.builders import GAS, ROOT, WATER, demand, edge, feed, messages, pipe, sink, solved, source

OIL = WATER | {"viscosity": "200 cP", "conductivity": "0.13 W/m/K"}
CURVE = [["0 m3/h", "40 m"], ["40 m3/h", "36 m"], ["80 m3/h", "24 m"]]
STEEL = {"friction": "colebrook", "roughness": "0.05 mm"}
BARE = {"inner_film": True, "layers": [{"thickness": "4 mm", "conductivity": "50 W/m/K"}]}
HANDBOOK = {"model": "handbook_gas", "relative_density": 0.6, "heat_capacity": "2.2 kJ/kg/K"}
TABLED = {
    "model": "tabulated_liquid",
    "density": [["20 degC", "930 kg/m3"]],
    "heat_capacity": [["20 degC", "1.9 kJ/kg/K"]],
    "viscosity": [["20 degC", "800 cP"], ["80 degC", "27 cP"]],
}
TABLED_GAS = {
    "model": "linear_gas",
    "molar_mass": "16 g/mol",
    "heat_capacity": "2.2 kJ/kg/K",
    "viscosity": "0.011 cP",
    "z": [["1 bar", 1], ["100 bar", 0.85]],
}
TURBINE = {"rated_power": "500 kW"}


def through(kind, flow, /, fluid=WATER, supply=None, **fields):
    unit = pipe("a", "b", **fields) if kind == "pipe" else edge(kind, "a", "b", **fields)
    return {"a": supply or source(), "b": demand(f"{flow} kg/s")}, {"it": unit}, fluid


def between(kind, inlet, outlet, fluid, temperature="20 degC", **fields):
    return {"a": source(inlet, temperature), "b": sink(outlet)}, {"it": edge(kind, "a", "b", **fields)}, fluid


def at_node(node, fluid, supply):
    return {"a": supply, "it": node}, {"v": edge("valve", "a", "it")}, fluid


def leak(**fields):
    return {"type": "leak", "diameter": "2 mm", **fields}


def orifice(flow, **fields):
    return through("meter", flow, **{"kind": "orifice", "diameter": "100 mm", "throat": "50 mm", **fields})


# A few words of the warning: a plant as a function of one value, a value outside the range, and one inside.
CASES = {
    "between laminar and turbulent": (
        lambda flow: through("pipe", flow, diameter="10 mm", length="50 m", **STEEL),
        0.024,
        0.04,
    ),
    "of its bore": (lambda size: through("pipe", 3, friction="colebrook", roughness=f"{size} mm"), 10, 4),
    "even a smooth pipe": (
        lambda fluid: through("pipe", 2, fluid, friction="hazen_williams", c_factor=130, low_flow="law"),
        OIL,
        WATER,
    ),
    "panhandle_b law gives": (
        lambda flow: through("pipe", flow, GAS, source("70 bar" if flow > 1 else "1.2 bar"), friction="panhandle_b"),
        0.02,
        5,
    ),
    "it is given a friction factor": (lambda fluid: through("pipe", 3, fluid), OIL, WATER),
    "for cool water": (
        lambda viscosity: through("pipe", 10, WATER | {"viscosity": viscosity}, friction="hazen_williams", c_factor=90),
        "6 cP",
        "1 cP",
    ),
    "fittings are for turbulent": (
        lambda fluid: through("pipe", 5, fluid, length="5 m", minor_loss=20, **STEEL),
        OIL,
        WATER,
    ),
    "butterfly valves of 2 to 24 in": (
        lambda bore: through(
            "pipe", 7000 * bore**2, diameter=f"{bore} m", length="1 m", fittings={"butterfly_valve": 2}
        ),
        1.0,
        0.5,
    ),
    "enters it at Mach": (lambda flow: through("pipe", flow, GAS, length="1 m"), 4, 1),
    "leaves out acceleration": (lambda flow: through("pipe", flow, GAS, length="100 m", cooling="shukhov"), 2, 0.5),
    "brought to rest": (
        lambda outlet: between("pipe", "5 bar", outlet, GAS, length="100 m", diameter="0.1 m", friction=0.02),
        "1 bar",
        "4 bar",
    ),
    "move at one speed": (
        lambda vapor: through(
            "pipe", 1, "water", {"type": "source", "pressure": "5 bar", "vapor_fraction": vapor}, length="100 m"
        ),
        0.3,
        1,
    ),
    "developed laminar flow": (
        lambda length: through("pipe", 0.5, OIL, source("90 bar", "80 degC"), length=length, **BARE),
        "20 m",
        "20 km",
    ),
    "inner film is uncertain": (
        lambda flow: through("pipe", flow, "water", source("5 bar", "80 degC"), length="1 m", **BARE),
        0.15,
        5,
    ),
    "too shallow": (
        lambda depth: through("pipe", 5, burial={"depth": depth, "conductivity": "1.5 W/m/K", "formula": "handbook"}),
        "0.06 m",
        "1 m",
    ),
    "chokes by cavitation": (lambda outlet: between("valve", "20 bar", outlet, "water", kv=50), "1.1 bar", "6 bar"),
    "F_L of 0.54": (
        lambda outlet: between("valve", "20 bar", outlet, WATER, kv=50, choke_ratio=0.25),
        "10 bar",
        "16 bar",
    ),
    "flash in it at once": (
        lambda temperature: between("valve", "10 bar", "5 bar", "water", temperature, kv=5),
        "175 degC",
        "60 degC",
    ),
    "in its throat it passes less": (lambda fluid: through("valve", 1, fluid, kv=5), OIL, WATER),
    "nearly ideal gases": (lambda inlet: between("valve", inlet, "2 bar", "hydrogen", kv=0.5), "900 bar", "30 bar"),
    "does not cool as it is throttled": (
        lambda outlet: through("regulator", 1, HANDBOOK, source("70 bar"), outlet_pressure=outlet),
        "20 bar",
        "65 bar",
    ),
    "rows of its efficiency": (
        lambda flow: through("pump", flow, curve=CURVE, efficiency=[["20 m3/h", 0.5], ["50 m3/h", 0.8]]),
        20,
        10,
    ),
    "gives under 1%": (
        lambda flow: through("pump", flow, curve=CURVE, efficiency=[["0 m3/h", 0], ["50 m3/h", 0.8]]),
        0.1,
        10,
    ),
    "rows of its npsh_required": (
        lambda flow: through("pump", flow, curve=CURVE, npsh_required=[["20 m3/h", "2 m"], ["50 m3/h", "3 m"]]),
        20,
        1,
    ),
    "measured with water": (lambda fluid: through("pump", 10, fluid, curve=CURVE), OIL, WATER),
    "affinity laws": (lambda speed: through("pump", 1, curve=CURVE, speed=speed), 0.2, 0.6),
    "shrinks by": (
        lambda rise: through(
            "pump", 1, {"model": "coolprop", "name": "CO2"}, source("100 bar", "32 degC"), pressure_rise=rise
        ),
        "80 bar",
        "10 bar",
    ),
    "air's pressure at sea level": (
        lambda height: (
            {"a": source("0 barg", elevation=height), "b": demand("9 kg/s", elevation=height)},
            {"it": edge("pump", "a", "b", curve=CURVE, npsh_required="9 m")},
        ),
        "2000 m",
        "100 m",
    ),
    "1.25 times the rating": (
        lambda air: through("compressor", 1, GAS, pressure_ratio=2, driver=TURBINE, air_temperature=air),
        "-30 degC",
        "0 degC",
    ),
    "driver's heat_rate": (
        lambda flow: through(
            "compressor",
            flow,
            "methane",
            pressure_ratio=2,
            driver=TURBINE | {"heat_rate": [[0.5, "14 MJ/kWh"], [1, "11 MJ/kWh"]]},
        ),
        1,
        3,
    ),
    "driver's efficiency": (
        lambda flow: through(
            "compressor",
            flow,
            GAS,
            pressure_ratio=2,
            driver=TURBINE | {"type": "electric_motor", "efficiency": [[0.5, 0.9], [1, 0.95]]},
        ),
        1,
        3,
    ),
    "its fouling leaves": (
        lambda dirt: through(
            "compressor", 1, GAS, pressure_ratio=1.1, polytropic_efficiency=0.5, fouling={"efficiency": dirt}
        ),
        0.49,
        0.1,
    ),
    "the rise is extrapolated": (
        lambda flow: through("blower", flow, GAS, curve=[["0 m3/s", "3 kPa"], ["1 m3/s", "2 kPa"]]),
        5,
        2,
    ),
    "the loss is extrapolated": (
        lambda flow: through("restriction", flow, curve=[["0 kg/s", "0 bar"], ["2 kg/s", "1 bar"]]),
        3,
        1,
    ),
    "gas expands in it": (
        lambda flow: through("filter", flow, GAS, rated_flow="1 kg/s", pressure_drop="0.2 bar"),
        3,
        1,
    ),
    "of its rated_flow, and is still": (
        lambda flow: through(
            "dryer",
            flow,
            {"model": "humid_air", "relative_humidity": 0.9},
            rated_flow="1 kg/s",
            pressure_drop="0.1 bar",
        ),
        2,
        1,
    ),
    "film in its tubes": (
        lambda flow: through(
            "air_cooler",
            flow,
            GAS,
            source("50 bar", "120 degC"),
            geometry={"cells": 1, "cell_width": "1 m", "rated_flow": "100 kg/s"},
        ),
        4,
        20,
    ),
    "so viscous a liquid": (
        lambda fluid: through(
            "air_cooler", 5, fluid, source("9 bar", "90 degC"), geometry={"cells": 1, "cell_width": "2 m"}
        ),
        OIL,
        WATER,
    ),
    "geometric mean": (
        lambda load: between(
            "heat_consumer",
            "5 bar",
            "3 bar",
            WATER,
            "80 degC",
            duty="10 kW",
            load=load,
            radiator={"supply_temperature": "80 degC", "return_temperature": "60 degC", "mean": "geometric"},
        ),
        0.2,
        0.9,
    ),
    "its beta is 0.78, above 0.75": (lambda throat: orifice(10, throat=throat), "78 mm", "70 mm"),
    "its bore in mm is 30, below 50": (lambda bore: orifice(1, diameter=bore, throat="15 mm"), "30 mm", "60 mm"),
    "its hole in mm is 11, below 12.5": (lambda throat: orifice(0.5, throat=throat), "11 mm", "20 mm"),
    "below 7840": (lambda flow: orifice(flow, throat="70 mm", taps="corner"), 0.5, 0.7),
    "below 8330": (lambda flow: orifice(flow, throat="70 mm"), 0.63, 0.7),
    "below 200000": (lambda flow: orifice(flow, kind="venturi"), 10, 20),
    "not of one phase": (lambda flow: orifice(flow, fluid=WATER | {"vapor_pressure": "3 bar"}), 26, 10),
    "breaks a siphon": (lambda height: at_node(leak(elevation=height), WATER, source("0.2 barg")), "6 m", "1 m"),
    "outflow is that of an ideal gas": (
        lambda pressure: at_node(leak(), "hydrogen", source(pressure)),
        "900 bar",
        "30 bar",
    ),
    "boils on the way out": (
        lambda temperature: at_node(leak(), "water", source("10 bar", temperature)),
        "150 degC",
        "60 degC",
    ),
    "rows of its volumes": (
        lambda level: at_node(
            {"type": "tank", "level": level, "volumes": [["0 m", "0 m3"], ["2 m", "9 m3"]]}, WATER, feed("1 kg/s")
        ),
        "3 m",
        "1 m",
    ),
    "give it a temperature": (
        lambda temperature: at_node({"type": "tank", "level": "9 m"}, "water", feed("1 kg/s", temperature)),
        "90 degC",
        "30 degC",
    ),
}
# These are the fluid's, and are reported at the first node.
OF_FLUIDS = {
    "beyond its rows of viscosity": (
        lambda temperature: through("valve", 1, TABLED, source("5 bar", temperature)),
        "10 degC",
        "50 degC",
    ),
    "beyond the gas's rows of Z": (
        lambda pressure: through("valve", 1, TABLED_GAS, source(pressure)),
        "150 bar",
        "90 bar",
    ),
    "water dew point is too low": (
        lambda pressure: through(
            "valve", 1, {"model": "natural_gas", "composition": {"C1": 99.99, "H2O": 0.01}}, source(pressure, "45 degC")
        ),
        "150 bar",
        "60 bar",
    ),
    "not ideal here": (
        lambda pressure: through("valve", 1, {"model": "ideal_gas", "composition": {"CO2": 100}}, source(pressure)),
        "20 bar",
        "2 bar",
    ),
    "of its moles are water": (
        lambda temperature: through(
            "valve", 1, {"model": "humid_air", "relative_humidity": 1}, source("1.1 bar", temperature)
        ),
        "85 degC",
        "40 degC",
    ),
    "so may this brine": (
        lambda temperature: through(
            "valve", 1, {"model": "coolprop", "name": "MEG-30%"}, source("0.5 bar", temperature)
        ),
        "95 degC",
        "60 degC",
    ),
}


@pytest.mark.parametrize("words", [*CASES, *OF_FLUIDS])
def test_a_warning_comes_outside_the_range_and_not_inside(words):
    plant_at, outside, inside = (CASES | OF_FLUIDS)[words]
    warned, quiet = (
        [
            finding
            for finding in solved(*plant_at(value))["findings"]
            if finding["code"] == "model_range" and words in finding["message"]
        ]
        for value in (outside, inside)
    )
    assert [(finding["severity"], finding["element"]) for finding in warned] == [
        ("warning", "it" if words in CASES else "a")
    ]
    assert quiet == []


def test_a_loss_that_is_too_small_to_matter_gets_no_warning():
    assert solved(*through("pipe", 0.24, **STEEL))["findings"] == []  # Re 3056, and 0.2 kPa of 400


def test_a_calibrated_meter_is_held_to_no_range_of_the_standard_s_coefficient():
    assert solved(*orifice(10, throat="78 mm", discharge_coefficient=0.61))["findings"] == []


def test_many_alike_are_counted():
    edges = {f"R{number}": pipe("a", f"b{number}") for number in range(10)}
    result = solved({"a": source()} | {f"b{number}": demand("3 kg/s") for number in range(10)}, edges, OIL)
    assert list(messages(result, "model_range")) == ["R0", "R1", "R2"]
    assert messages(result, "model_range")["R2"].endswith("The same holds for 7 more edges")


def test_an_idle_steam_branch_is_not_taken_for_granted():
    header = {"type": "source", "pressure": "8 barg", "vapor_fraction": 1}
    edges = {"R": pipe("header", "trap", heat_transfer="1.3 W/m2/K")}
    result = solved({"header": header, "trap": {"type": "separator"}}, edges, "water")
    assert "stays full of vapor" in messages(result, "model_range")["trap"]


@pytest.mark.parametrize("name", ["gz3", "gl1z", "rhourde-el-baguel", "hamma", "cevital"])
def test_the_shipped_plants_are_within_their_ranges(name):
    assert messages(netsim.solve(netsim.load(ROOT / "networks" / f"{name}.yaml")).to_dict(), "model_range") == {}
