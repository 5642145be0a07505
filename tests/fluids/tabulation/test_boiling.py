"""Boiling, as a user meets it. Expected values are CoolProp's own flashes, or closed forms."""

import math

import ht
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar

from tests.builders import GRAVITY, demand, edge, failed, messages, pipe, sink, solved, source

LNG = {"model": "lng", "composition": {"N2": 1.3, "C1": 87, "C2": 8, "C3": 2.2, "iC4": 0.3, "nC4": 0.4}}
METHANE = {"model": "coolprop", "name": "Methane"}


def throttled(inlet, pressure, fluid):
    return solved({"a": inlet, "b": sink(pressure)}, {"v": edge("regulator", "a", "b", flow="1 kg/s")}, fluid)["nodes"]


@pytest.mark.parametrize("inlet", [source("5 bar", "135.351 K"), source("5 bar", None, vapor_fraction=0)])
def test_throttled_saturated_methane(inlet):
    outlet = throttled(inlet, "1.1 bar", METHANE)["b"]
    assert outlet["temperature"] == approx(112.674, abs=5e-4)
    assert outlet["vapor_fraction"] == approx(0.1611, abs=5e-5)


def test_lng_bubble_point():
    node = throttled(source("101325 Pa", None, vapor_fraction=1e-7), "1 bar", LNG)["a"]
    assert node["bubble_point"] == approx(107.95269, abs=1e-4)
    assert node["density"] == approx(470.055, rel=5e-5)
    assert node["vapor_composition"]["nitrogen"] == approx(0.3413, abs=5e-5)


def test_lng_liquid():
    node = throttled(source("5 bar", "111 K"), "4 bar", LNG)["a"]
    warmer, colder = (throttled(source("5 bar", f"{111 + step} K"), "4 bar", LNG)["a"] for step in (0.05, -0.05))
    assert node["density"] == approx(466.1524, rel=1e-6)
    assert (warmer["enthalpy"] - colder["enthalpy"]) / 0.1 == approx(3127.70, rel=1e-5)
    line = solved({"a": source("5 bar", "111 K"), "b": demand("1 kg/s")}, {"R": pipe("a", "b", length="1 m")}, LNG)
    assert 4 / (math.pi * 0.1 * line["edges"]["R"]["reynolds_number"]) == approx(156.5e-6, abs=5e-8)


def test_lng_flash():
    node = throttled(source("8 bar", "115 K"), "1.1 bar", LNG)["b"]
    assert node["temperature"] == approx(111.26621, abs=1e-4)
    assert (node["vapor_mole_fraction"], node["vapor_fraction"]) == approx((0.031660, 0.031935), abs=2e-6)
    assert node["vapor_composition"]["nitrogen"] == approx(0.19749, abs=1e-5)
    assert node["liquid_composition"]["nitrogen"] == approx((1.3 / 99.2 - 0.03166 * 0.19749) / (1 - 0.03166), abs=1e-6)


def test_lng_that_is_warmed_too_far_is_out_of_range():
    edges = {"heater": edge("heater", "a", "b", duty="900 kW")}
    causes = messages(failed({"a": source("5 bar", "111 K"), "b": demand("1 kg/s")}, edges, LNG), "out_of_range")
    assert "range" in causes["heater"]


def test_boiling_starts_where_the_head_is_used_up_and_can_be_a_limit():
    limits = {"boiling_margin": {"min": "10 kPa"}}
    nodes = {"a": source("2 bar", "115 K"), "b": demand("1 kg/s", elevation="20 m")}
    result = solved(nodes, {"riser": pipe("a", "b", length="20 m", diameter="0.3 m", limits=limits)}, METHANE)
    entropy, enthalpy = PropsSI(["S", "H"], "P", 2e5, "T", 115, "Methane")
    boiling = brentq(lambda pressure: PropsSI("S", "P", pressure, "Q", 0, "Methane") - entropy, 1e5, 2e5)
    height = (enthalpy - PropsSI("H", "P", boiling, "Q", 0, "Methane")) / GRAVITY
    message = messages(result, "boiling")["riser"]
    assert float(message.split("boil ")[1].split()[0]) == approx(height, abs=0.03)
    assert "boiling_margin" in messages(result, "limit")["riser"]


def volume(pressure, enthalpy):
    return 1 / PropsSI("D", "P", pressure, "H", enthalpy, "Methane")


def test_two_phase_flow_is_homogeneous():
    """dp + G²·dv = −f·G²·v·dx/(2·D), with h + (G·v)²/2 constant."""
    flux, total = 3 / (math.pi / 4 * 0.01), PropsSI("H", "P", 5e5, "Q", 0.02, "Methane")
    nodes = {"a": source("5 bar", None, vapor_fraction=0.02), "b": demand("3 kg/s")}
    outlet = solved(nodes, {"R": pipe("a", "b")}, METHANE)["nodes"]["b"]["pressure"]

    def moving(pressure):
        return volume(pressure, total - (flux * volume(pressure, total)) ** 2 / 2)

    def length(end):
        integral = quad(lambda pressure: 1 / moving(pressure), end, 5e5)[0]
        return (integral / flux**2 - np.log(moving(end) / moving(5e5))) * 2 * 0.1 / 0.02

    assert 5e5 - outlet == approx(5e5 - brentq(lambda end: length(end) - 1000, 2e5, 4.99e5), rel=2e-3)


def test_a_flashing_valve_chokes():
    """Against the largest flux of an isentropic equilibrium expansion, which the omega method approximates."""
    entropy, enthalpy = PropsSI(["S", "H"], "P", 5e5, "Q", 0, "Methane")

    def flux(pressure):
        density, throat_enthalpy = PropsSI(["D", "H"], "P", pressure, "S", entropy, "Methane")
        return density * math.sqrt(2 * (enthalpy - throat_enthalpy))

    choked_flow = -minimize_scalar(lambda pressure: -flux(pressure), bounds=(2e5, 4.9e5)).fun * math.pi / 4 * 0.02**2
    nodes = {"a": source("5 bar", None, vapor_fraction=0), "b": sink("1.1 bar")}
    result = solved(nodes, {"v": edge("valve", "a", "b", minor_loss=1, diameter="20 mm")}, METHANE)
    assert result["edges"]["v"]["mass_flow"] == approx(choked_flow, rel=0.03)


def test_a_choked_valve_passes_the_same_into_a_choked_pipe():
    nodes = {"a": source("10 bar", None, vapor_fraction=0), "b": sink("1.1 bar")}
    alone = solved(nodes, {"v": edge("valve", "a", "b", kv=3)}, "water")
    edges = {"v": edge("valve", "a", "j", kv=3), "R": pipe("j", "b", length="20 m", diameter="25 mm")}
    both = solved(nodes, edges, "water")
    assert set(messages(both, "choked")) == {"v", "R"}
    assert both["edges"]["v"]["mass_flow"] == approx(alone["edges"]["v"]["mass_flow"], rel=1e-3)


def test_a_compressor_takes_what_a_vaporizer_gives_but_not_the_liquid():
    nodes = {"a": source("5 bar", "120 K"), "c": demand("1 kg/s")}
    machine = edge("compressor", "b", "c", pressure_ratio=2)
    warmed = {"heater": edge("heater", "a", "b", outlet_temperature="280 K"), "machine": machine}
    assert solved(nodes, warmed, METHANE)["nodes"]["c"]["pressure"] == approx(10e5)
    cold = failed(nodes, warmed | {"heater": edge("valve", "a", "b")}, METHANE)
    assert "mostly liquid" in messages(cold, "wrong_phase")["machine"]


def test_dew_points():
    methane = throttled(source("5 bar", "120 K"), "4 bar", METHANE)["a"]
    assert (methane["bubble_point"], methane["dew_point"]) == approx((135.351, 135.351), abs=1e-3)
    moles = {"Nitrogen": 1.3, "Methane": 87, "Ethane": 8, "Propane": 2.2, "IsoButane": 0.3, "n-Butane": 0.4}
    mixture = "&".join(f"{name}[{percent / 99.2}]" for name, percent in moles.items())
    node = throttled(source("5 bar", "111 K"), "4 bar", LNG)["a"]
    assert node["dew_point"] == approx(PropsSI("T", "P", 5e5, "Q", 1, f"GERG2008::{mixture}"), abs=0.05)


def test_a_node_s_margin_to_boiling_is_a_limit():
    nodes = {"a": source("2 bar", "115 K", limits={"boiling_margin": {"min": "1 bar"}}), "b": demand("1 kg/s")}
    result = solved(nodes, {"v": edge("valve", "a", "b")}, METHANE)
    assert result["nodes"]["a"]["boiling_margin"] == approx(2e5 - PropsSI("P", "T", 115, "Q", 0, "Methane"), abs=1)
    assert list(messages(result, "limit")) == ["a"]


def test_the_inner_film_of_lng():
    """With the check values of this LNG: 156.5 µPa·s, 3127.7 J/(kg K), and 0.185 W/(m K) to three digits."""
    wall = {"layers": [{"thickness": "0.0001 mm", "conductivity": "15 W/m/K"}], "ambient_temperature": "111 K"}
    edges = {"R": pipe("a", "b", length="1 m", inner_film=True, **wall)}
    line = solved({"a": source("5 bar", "111 K"), "b": demand("10 kg/s")}, edges, LNG)["edges"]["R"]
    nusselt = ht.turbulent_Dittus_Boelter(40 / (math.pi * 0.1 * 156.5e-6), 3127.7 * 156.5e-6 / 0.185)
    assert line["heat_transfer"] == approx(nusselt * 0.185 / 0.1, rel=2e-3)
