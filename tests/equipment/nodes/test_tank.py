import math

import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx

from tests.builders import GRAVITY, K, demand, edge, failed, messages, pipe, solved, source

METHANE = {"model": "coolprop", "name": "Methane"}


def tank(**fields):
    return {"type": "tank", "level": "2 m", "gas_pressure": "2 bar", **fields}


def test_a_top_inlet_faces_its_height_and_a_bottom_inlet_the_level():
    for inlet, head in (("bottom", 2), ("top", 10)):
        result = solved({"a": source(), "t": tank(inlet=inlet, max_level="10 m")}, {"R": pipe("a", "t")})
        assert result["edges"]["R"]["mass_flow"] == approx(math.sqrt((3e5 - 1000 * GRAVITY * head) / K))


def test_nothing_leaves_by_a_top_inlet():
    nodes = {"a": source("2.5 bar"), "t": tank(inlet="top", max_level="10 m")}
    assert solved(nodes, {"R": pipe("a", "t")})["edges"]["R"]["mass_flow"] == 0


def test_a_full_tank_takes_nothing_and_an_empty_one_gives_nothing():
    result = solved({"a": source(), "t": tank(max_level="2 m")}, {"R": pipe("a", "t")})
    assert result["edges"]["R"]["mass_flow"] == 0
    assert "t" in messages(result, "tank_full")
    result = failed({"t": tank(min_level="2 m"), "b": demand("1 kg/s")}, {"R": pipe("t", "b")})
    assert result["totals"]["unserved_flow"] == approx(1)


def test_boil_off_by_cause():
    nodes = {"a": source("3 bar", "125 K"), "t": tank(heat_leak="10 kW")}
    edges = {
        "pump": edge("pump", "a", "b", pressure_rise="5 bar", efficiency=0.5),
        "heater": edge("heater", "b", "c", duty="7 kW"),
        "valve": edge("regulator", "c", "t", flow="2 kg/s"),
    }
    results = solved(nodes, edges, METHANE)["nodes"]["t"]
    liquid, vapor = (PropsSI("H", "P", 2e5, "Q", quality, "Methane") for quality in (0, 1))
    enthalpy, density = PropsSI(["H", "D"], "P", 3e5, "T", 125, "Methane")
    heats = {
        "feed": 2 * (enthalpy - 2 * GRAVITY - liquid),
        "pump_work": 2e6 / density,
        "line_heat": 7e3,
        "tank_heat": 1e4,
    }
    for cause, heat in heats.items():
        assert results[f"boil_off_{cause}"] == approx(heat / (vapor - liquid), rel=1e-4)


def test_a_saturated_tank_gives_its_pump_only_the_static_head():
    pump = edge("pump", "t", "b", pressure_rise="3 bar", npsh_required="3 m", min_flow="2 kg/s")
    result = solved({"t": tank(), "b": demand("1 kg/s")}, {"pump": pump}, METHANE)
    assert result["edges"]["pump"]["npsh_available"] == approx(2, abs=0.01)
    assert "needs 3 m" in messages(result, "cavitation")["pump"]
    assert "minimum of 2 kg/s" in messages(result, "min_flow")["pump"]


def test_a_flash_drum_drains_liquid():
    nodes = {"a": source("10 bar", None, vapor_fraction=0), "t": tank(), "b": demand("0.5 kg/s")}
    edges = {"in": edge("regulator", "a", "t", flow="1 kg/s"), "out": edge("pump", "t", "b", pressure_rise="1 bar")}
    result = solved(nodes, edges, "water")
    # Steam tables: 762.7 kJ/kg at 10 bar; at 2 bar, 120.21 °C, 504.7 kJ/kg, and 2201.6 kJ/kg more as steam.
    assert result["nodes"]["t"]["boil_off"] == approx((762.7 - 504.7) / 2201.6, abs=1e-4)
    assert result["edges"]["out"]["inlet_temperature"] - 273.15 == approx(120.21, abs=0.01)


def test_a_tank_cannot_hold_liquid_above_its_boiling_point():
    result = failed({"t": tank(temperature="150 degC"), "b": demand("1 kg/s")}, {"R": pipe("t", "b")}, "water")
    assert "boils at 120.2 degC" in messages(result, "boiling")["t"]


@pytest.mark.parametrize(("inlet", "depth", "height"), [("bottom", 2, 0), ("top", 0, 10)])
def test_flash_at_the_inlet(inlet, depth, height):
    nodes = {"a": source("5 bar", "125 K"), "t": tank(inlet=inlet, max_level="10 m")}
    results = solved(nodes, {"v": edge("regulator", "a", "t", flow="1 kg/s")}, METHANE)["nodes"]["t"]
    pressure = 2e5 + PropsSI("D", "P", 2e5, "Q", 0, "Methane") * GRAVITY * depth
    enthalpy = PropsSI("H", "P", 5e5, "T", 125, "Methane") - GRAVITY * height
    assert results["inlet_vapor_fraction"] == approx(PropsSI("Q", "P", pressure, "H", enthalpy, "Methane"), abs=1e-5)
