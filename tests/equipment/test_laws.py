"""Laws at the ends of their ranges, against closed forms, `fluids`, `ht` and CoolProp."""

import math

import pytest
from CoolProp.CoolProp import PropsSI
from fluids.control_valve import size_control_valve_g, size_control_valve_l
from fluids.fittings import K_butterfly_valve_Crane
from ht.conv_internal import turbulent_Dittus_Boelter
from pytest import approx
from scipy.optimize import brentq

import netsim
from tests.builders import GAS, GAS_CONSTANT, WATER, demand, edge, failed, messages, pipe, plant, sink, solved, source

OIL = {"model": "liquid", "density": "880 kg/m3", "viscosity": "72 cP", "heat_capacity": "2 kJ/kg/K"}


@pytest.mark.parametrize("bore", [0.1, 0.2, 0.3, 0.5])
def test_a_butterfly_valve_has_the_coefficient_of_its_size(bore):
    line = pipe("a", "b", diameter=f"{bore} m", friction=0, fittings={"butterfly_valve": 1})
    drop = solved({"a": source(), "b": demand("20 kg/s")}, {"R": line})["edges"]["R"]["pressure_drop"]
    velocity_head = (20 / (math.pi / 4 * bore**2)) ** 2 / 2000
    rough = 0.25 / math.log10(4.57e-5 / (3.7 * bore)) ** 2
    assert drop / velocity_head == approx(K_butterfly_valve_Crane(bore, fd=rough), rel=1e-6)


@pytest.mark.parametrize("reynolds", [883, 2200, 20000])
def test_the_inner_film_is_laminar_below_re_2300(reynolds):
    flow = reynolds * math.pi * 0.1 * 0.072 / 4
    wall = {"inner_film": True, "layers": [{"thickness": "4 mm", "conductivity": "50 W/m/K"}]}
    nodes = {"a": source("900 bar", "80 degC"), "b": demand(f"{flow} kg/s")}
    result = solved(nodes, {"R": pipe("a", "b", length="200 m", **wall)}, OIL | {"conductivity": "0.13 W/m/K"})
    nusselt = 3.66 if reynolds < 2300 else turbulent_Dittus_Boelter(reynolds, 2000 * 0.072 / 0.13)
    resistance = 1 / (math.pi * 0.13 * nusselt) + math.log(108 / 100) / (2 * math.pi * 50)
    assert result["edges"]["R"]["heat_transfer"] == approx(1 / (resistance * math.pi * 0.1))


def vent(length, fluid=GAS, **fields):
    line = pipe("a", "b", length=f"{length} m", **fields)
    return netsim.solve(
        netsim.load(plant({"a": source("70 bar", "10 degC"), "b": sink("1.013 bar")}, {"R": line}, fluid))
    )


@pytest.mark.parametrize("length", [2, 50, 2000])
def test_a_choked_pipe_ends_at_fanno_s_sonic_state(length):
    def fanno(mach):
        return (1 - mach**2) / (1.3 * mach**2) + 2.3 / 2.6 * math.log(2.3 * mach**2 / (2 + 0.3 * mach**2))

    mach = brentq(lambda mach: fanno(mach) - 0.02 * length / 0.1, 1e-3, 1)
    flux = 70e5 * mach * math.sqrt(1.3 * (1 + 0.15 * mach**2) / (GAS_CONSTANT * 283.15))
    sonic = math.sqrt(1.3 * GAS_CONSTANT * 283.15 / 1.15)
    result = vent(length)
    line, last_row = result.to_dict()["edges"]["R"], result.profile("R").iloc[-1]
    assert line["mass_flow"] == approx(flux * math.pi / 4 * 0.1**2, rel=0.01)
    assert [line["max_velocity"], last_row["velocity"]] == approx([sonic] * 2, rel=0.005)
    assert [line["min_pressure"], last_row["pressure"]] == approx([flux * sonic / 1.3] * 2, rel=0.01)
    assert line["outlet_pressure"] == approx(1.013e5)


def test_a_stub_passes_no_more_than_the_sonic_flow_at_its_inlet():
    sonic_flux = 70e5 * math.sqrt(1.3 * 1.15 / (GAS_CONSTANT * 283.15))
    result = vent(0.02).to_dict()
    assert result["edges"]["R"]["mass_flow"] <= sonic_flux * math.pi / 4 * 0.1**2
    assert any("enters it at Mach 0.9" in finding["message"] for finding in result["findings"])


def test_a_vent_of_methane_breaks_no_limit_on_its_velocity():
    """By a Fanno march with CoolProp's methane, the exit is at 378.5 m/s and 16.99 bar."""
    result = vent(50, "methane", friction="colebrook", roughness="0.045 mm", limits={"velocity": {"max": "450 m/s"}})
    line = result.to_dict()["edges"]["R"]
    assert (line["max_velocity"], line["min_pressure"]) == approx((378.5, 16.99e5), rel=0.01)
    assert "limit" not in {finding.code for finding in result.findings}
    assert line["outlet_temperature"] == approx(result.nodes["b"].temperature.m)


@pytest.mark.parametrize(
    ("name", "inlet", "outlet"), [("Hydrogen", 900, 2), ("Hydrogen", 700, 400), ("Nitrogen", 500, 5)]
)
def test_a_gas_valve_at_high_pressure_meets_iec_60534(name, inlet, outlet):
    nodes = {"a": source(f"{inlet} bar", "15 degC"), "b": sink(f"{outlet} bar")}
    result = solved(nodes, {"v": edge("valve", "a", "b", kv=0.5)}, {"model": "coolprop", "name": name})
    cp, cv, z, molar_mass = (PropsSI(key, "P", inlet * 1e5, "T", 288.15, name) for key in ("C", "O", "Z", "M"))
    normal_flow = result["edges"]["v"]["mass_flow"] / molar_mass * 8.314462618 * 273.15 / 101325
    gas = {"T": 288.15, "MW": 1000 * molar_mass, "mu": 1e-5, "gamma": cp / cv, "Z": z}
    assert size_control_valve_g(**gas, P1=inlet * 1e5, P2=outlet * 1e5, Q=normal_flow) == approx(0.5, rel=0.005)


@pytest.mark.parametrize(
    ("recovery", "celsius", "outlet"), [(0.55, 30, 1.1), (0.9, 30, 1.1), (0.9, 30, 12), (0.7, 180, 3), (0.9, 212, 1.1)]
)
def test_a_liquid_chokes_by_its_recovery_factor(recovery, celsius, outlet):
    nodes = {"a": source("20 bar", f"{celsius} degC"), "b": sink(f"{outlet} bar")}
    result = solved(nodes, {"v": edge("valve", "a", "b", kv=50, recovery_factor=recovery)}, "water")
    density = PropsSI("D", "P", 20e5, "T", celsius + 273.15, "Water")
    water = {"rho": density, "Psat": PropsSI("P", "Q", 0, "T", celsius + 273.15, "Water"), "Pc": 220.64e5, "mu": 1e-3}
    flow = result["edges"]["v"]["mass_flow"] / density
    sized = size_control_valve_l(**water, P1=20e5, P2=outlet * 1e5, Q=flow, FL=recovery, full_output=True)
    assert sized["Kv"] == approx(50, rel=0.003)
    assert bool(messages(result, "choked")) == sized["choked"]
    assert messages(result, "model_range") == {}


def test_a_cavitating_valve_sets_the_flow_of_a_line_and_cannot_be_asked_for_more():
    edges = {"R": pipe("a", "b", length="100 m"), "v": edge("valve", "b", "c", kv=50, recovery_factor=0.6)}
    loss = 0.02 * 1000 / (2000 * (math.pi / 4 * 0.1**2) ** 2)
    flow = math.sqrt(20e5 / (loss + 100 / (50 / 3600 * 0.6) ** 2 / 1000))
    assert solved({"a": source("20 bar"), "c": sink("1 bar")}, edges)["edges"]["v"]["mass_flow"] == approx(
        flow, rel=1e-3
    )
    result = failed({"a": source("20 bar"), "c": demand(f"{1.02 * flow} kg/s")}, edges)
    assert (result["status"], result["findings"][0]["element"]) == ("infeasible", "v")


def at_constant_power(flow):
    return {"a": source(), "c": demand(flow)}, {
        "P": edge("pump", "a", "b", constant_power="50 kW"),
        "R": pipe("b", "c"),
    }


def test_a_pump_has_its_constant_power_at_a_small_flow():
    pump = solved(*at_constant_power("1 L/s"))["edges"]["P"]
    assert (pump["pressure_drop"], pump["hydraulic_power"]) == approx((-500e5, 50e3))
    assert "1000 bar" in messages(failed(*at_constant_power("0.1 L/s")), "out_of_range")["P"]


def test_a_dead_headed_pump_at_constant_power_shows_no_pressure():
    result = solved(*at_constant_power("0 L/s"))
    assert "no bound" in messages(result, "model_range")["P"]
    assert [result["nodes"]["b"][key] for key in ("pressure", "temperature")] == [None, None]
    assert [result["edges"]["P"][key] for key in ("head", "outlet_pressure", "pressure_drop")] == [None] * 3


def test_a_dead_headed_pump_does_not_cool_its_water():
    result = solved(
        {"a": source(), "b": demand("0 L/s")}, {"P": edge("pump", "a", "b", pressure_rise="100 bar")}, WATER
    )
    assert result["nodes"]["b"]["temperature"] == approx(293.15)


@pytest.mark.parametrize("celsius", [30, 32])
def test_machines_take_a_dense_fluid_on_either_side_of_its_critical_temperature(celsius):
    nodes, fluid = (
        {"a": source("100 bar", f"{celsius} degC"), "b": demand("150 kg/s")},
        {"model": "coolprop", "name": "CO2"},
    )
    entropy, enthalpy = (PropsSI(key, "P", 100e5, "T", celsius + 273.15, "CO2") for key in "SH")
    power = 150 * (PropsSI("H", "P", 150e5, "S", entropy, "CO2") - enthalpy) / 0.75
    for kind, efficiency, within in (("pump", "efficiency", 0.03), ("compressor", "isentropic_efficiency", 1e-3)):
        machine = edge(kind, "a", "b", outlet_pressure="150 bar", **{efficiency: 0.75})
        assert solved(nodes, {"M": machine}, fluid)["edges"]["M"]["power"] == approx(power, rel=within)


def test_a_pump_refuses_a_light_supercritical_fluid():
    nodes = {"a": source("100 bar", "90 degC"), "b": demand("1 kg/s")}
    result = failed(nodes, {"P": edge("pump", "a", "b", pressure_rise="9 bar")}, {"model": "coolprop", "name": "CO2"})
    assert "use a compressor" in messages(result, "wrong_phase")["P"]
