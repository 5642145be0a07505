"""Pipes, against closed forms, the `fluids` package and a general ODE solver."""

import math

import fluids
import numpy as np
import pytest
from CoolProp import CoolProp
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import netsim
from netsim.equipment.piping.friction import LAWS, darcy_factors
from tests.builders import GAS, GAS_CONSTANT, GRAVITY, K, demand, messages, pipe, plant, refused, sink, solved, source


def at_reynolds(reynolds, **fields):
    flow = reynolds * 1e-3 * math.pi * 0.1 / 4
    line = pipe("a", "b", **{"friction": "colebrook", "roughness": "0.1 mm", **fields})
    return solved({"a": source("50 bar"), "b": demand(f"{flow} kg/s")}, {"R": line})["edges"]["R"]


def test_laminar():
    result = at_reynolds(1000)
    assert (result["friction_factor"], result["pressure_drop"]) == approx((0.064, 32.0))


@pytest.mark.parametrize(
    ("law", "factor"),
    [("colebrook", 0.0221745), ("smooth", 0.0179898), ("Swamee-Jain", fluids.Swamee_Jain_1976(1e5, 1e-3))],
)
def test_turbulent(law, factor):
    result = at_reynolds(1e5, friction=law)
    assert result["friction_factor"] == approx(factor, rel=3e-6)
    assert result["pressure_drop"] == approx(factor * 1e4 * 1000 / 2, rel=3e-6)


def factors(law, reynolds, coefficient, diameter=1.0):
    return darcy_factors(LAWS[law], reynolds, diameter, coefficient, 1e-5, 1e-3, 0.018)[0]


@pytest.mark.parametrize("roughness", [0, 1e-6, 1e-3, 0.05])
def test_colebrook_is_solved_exactly(roughness):
    reynolds = np.geomspace(4000, 1e9, 30)
    expected = [fluids.Colebrook(number, roughness) for number in reynolds.tolist()]
    assert factors("colebrook", reynolds, roughness) == approx(expected, rel=1e-9)


@pytest.mark.parametrize("diameter", [0.02, 1.5])
@pytest.mark.parametrize(
    ("law", "coefficient"),
    [
        ("colebrook", 0),
        ("colebrook", 1e-3),
        ("swamee_jain", 1e-4),
        ("hazen_williams", 150),
        ("weymouth", 1),
        ("panhandle_a", 1),
        ("panhandle_b", 1),
    ],
)
def test_loss_rises_without_a_jump_through_every_regime(law, coefficient, diameter):
    reynolds = np.geomspace(100, 1e6, 20_000)
    loss = factors(law, reynolds, coefficient, diameter) * reynolds**2
    slope = np.diff(np.log(loss)) / np.diff(np.log(reynolds))
    assert 0.5 < slope.min() <= slope.max() < 6


def test_a_pressure_within_the_transition_has_a_solution():
    line = pipe("a", "b", friction="colebrook", roughness="0.1 mm")
    assert 2000 < solved({"a": source(), "b": sink("4.999 bar")}, {"R": line})["edges"]["R"]["reynolds_number"] < 4000


def test_hazen_williams():
    head = 10.667 * 1000 * (math.pi / 400) ** 1.852 / (120**1.852 * 0.1**4.871)
    assert at_reynolds(1e5, friction="hazen_williams", c_factor=120)["pressure_drop"] == approx(1000 * GRAVITY * head)


@pytest.mark.parametrize(
    ("law", "oracle"),
    [("weymouth", fluids.Weymouth), ("panhandle_a", fluids.Panhandle_A), ("panhandle_b", fluids.Panhandle_B)],
)
def test_gas_line_equations(law, oracle):
    line = pipe("a", "b", length="80 km", diameter="0.6 m", friction=law, efficiency=0.92, cooling="shukhov")
    flow = solved({"a": source("70 bar"), "b": sink("45 bar")}, {"R": line}, GAS)["edges"]["R"]["mass_flow"]
    volume = oracle(SG=16.043 / 28.9647, Tavg=293.15, L=80e3, D=0.6, P1=70e5, P2=45e5, Ts=288.7, Ps=101325, E=0.92)
    assert flow == approx(volume * 101325 * 0.016043 / (8.314462618 * 288.7), rel=1e-6)


def test_minor_loss():
    result = solved({"a": source(), "b": demand("5 kg/s")}, {"R": pipe("a", "b", minor_loss=100)})
    assert result["edges"]["R"]["pressure_drop"] == approx(1.5 * K * 25)


@pytest.mark.parametrize("pieces", [1, 7])
@pytest.mark.parametrize(("flow", "celsius"), [(1, 72.978), (0.01, 10.000), (1e-7, 10.000)])
def test_trickle_cools_to_ambient_and_no_further(pieces, flow, celsius):
    fields = {"length": f"{1000 / pieces} m", "heat_transfer": f"{10 / math.pi} W/m2/K"}
    edges = {str(index): pipe(f"n{index}", f"n{index + 1}", **fields) for index in range(pieces)}
    result = solved({"n0": source(temperature="90 degC"), f"n{pieces}": demand(f"{flow} kg/s")}, edges)
    outlet = result["nodes"][f"n{pieces}"]["temperature"] - 273.15
    assert outlet == approx(celsius, abs=1e-3)
    assert outlet >= 10 - 1e-9
    assert result["totals"]["heat_loss"] == approx(flow * 4180 * (90 - celsius), rel=1e-4)


def test_isothermal_pipe_with_its_own_ambient_is_held_there():
    line = pipe("a", "b", heat_transfer="isothermal", ambient_temperature="5 degC")
    assert solved({"a": source(), "b": demand("5 kg/s")}, {"R": line}, "water")["nodes"]["b"]["temperature"] == approx(
        278.15
    )


@pytest.mark.parametrize(("formula", "shape"), [("exact", math.acosh(2 / 0.208)), ("handbook", math.log(4 / 0.208))])
def test_heat_transfer_from_layers_and_burial(formula, shape):
    line = pipe(
        "a",
        "b",
        diameter="108 mm",
        layers=[{"thickness": "50 mm", "conductivity": "0.03 W/m/K"}],
        burial={"depth": "1 m", "conductivity": "1.3 W/m/K", "formula": formula},
    )
    result = solved({"a": source(temperature="90 degC"), "b": demand("1 kg/s")}, {"R": line})["edges"]["R"]
    resistance = math.log(208 / 108) / (2 * math.pi * 0.03) + shape / (2 * math.pi * 1.3)  # m K/W
    assert result["heat_transfer"] == approx(1 / (math.pi * 0.108 * resistance))
    assert result["outlet_temperature"] == approx(283.15 + 80 * math.exp(-1000 / resistance / 4180), abs=1e-3)


@pytest.mark.parametrize(("flow", "transfer"), [(95, 2.0), (95, 0.0), (3, 5.0), (112, 2.0)])
def test_real_gas_over_hills_matches_a_general_ode_solver(flow, transfer):
    distances, heights = [0, 30e3, 55e3, 100e3], [0, 900, -100, 200]
    gas, diameter = CoolProp.AbstractState("HEOS", "Methane"), 0.6
    flux = flow / (math.pi / 4 * diameter**2)

    def slopes(x, state, grade):
        gas.update(CoolProp.PT_INPUTS, *state)
        v = 1 / gas.rhomass()
        by = [(CoolProp.iP, CoolProp.iT), (CoolProp.iT, CoolProp.iP)]
        dv = -(v**2) * np.array([gas.first_partial_deriv(CoolProp.iDmass, *pair) for pair in by])
        dh = np.array([gas.first_partial_deriv(CoolProp.iHmass, *pair) for pair in by])
        factor = fluids.Colebrook(flux * diameter / gas.viscosity(), 2e-5 / diameter)
        momentum = -factor * flux**2 * v / (2 * diameter) - GRAVITY * grade / v
        energy = -transfer * math.pi * diameter * (state[1] - 283.15) / flow - GRAVITY * grade
        return np.linalg.solve([np.array([1, 0]) + flux**2 * dv, dh + flux**2 * v * dv], [momentum, energy])

    def warming_to_rest(state):
        gas.update(CoolProp.PT_INPUTS, *state)
        return (flux / gas.rhomass()) ** 2 / 2 / gas.cpmass()

    state = [70e5, 333.15 - warming_to_rest([70e5, 333.15])]
    for index in range(3):
        grade = (heights[index + 1] - heights[index]) / (distances[index + 1] - distances[index])
        state = solve_ivp(slopes, distances[index : index + 2], state, args=(grade,), rtol=1e-9).y[:, -1]
    fields = {"length": "100 km", "diameter": "0.6 m", "friction": "colebrook", "roughness": "0.02 mm"}
    line = pipe(
        "a", "b", heat_transfer=f"{transfer} W/m2/K", profile=[["30 km", "900 m"], ["55 km", "-100 m"]], **fields
    )
    nodes = {"a": source("70 bar", "60 degC"), "b": demand(f"{flow} kg/s", elevation="200 m")}
    end = solved(nodes, {"R": line}, {"model": "coolprop", "name": "Methane"})["nodes"]["b"]
    assert end["pressure"] == approx(state[0], abs=2e-4 * 70e5)
    assert end["temperature"] == approx(state[1] + warming_to_rest(state), abs=0.05)


def test_profile_gives_the_states_along_the_length():
    network = netsim.load(
        plant({"a": source(), "b": demand("5 kg/s")}, {"R": pipe("b", "a", profile=[["250 m", "20 m"]])})
    )
    profile = netsim.solve(network).profile("R", points=5)
    assert profile["distance"].tolist() == approx([0, 250, 500, 750, 1000])
    expected = 5e5 - K * 25 * (1 - profile["distance"] / 1000) - 1000 * GRAVITY * np.array([0, 20, 40 / 3, 20 / 3, 0])
    assert profile["pressure"].tolist() == approx(expected.tolist())
    assert profile["velocity"].tolist() == approx([5 / 1000 / (math.pi / 400)] * 5)


def test_limits_hold_along_the_length():
    limits = {"pressure": {"min": "4 bar"}, "velocity": {"max": "1 m/s"}}
    result = solved(
        {"a": source(), "b": demand("1 kg/s")}, {"R": pipe("a", "b", profile=[["250 m", "20 m"]], limits=limits)}
    )
    (finding,) = result["findings"]
    assert (
        f"pressure is {(5e5 - K / 4 - 20e3 * GRAVITY) / 1e5:.3f} bar abs, below its min of 4 bar abs, 250 m from a"
        in finding["message"]
    )


def test_gas_below_its_dew_point_is_reported():
    nodes = {"a": source("50 bar", "5 degC"), "b": demand("0.5 kg/s")}
    result = solved(
        nodes, {"R": pipe("a", "b", heat_transfer="isothermal", ambient_temperature="-10 degC")}, "hassi_rmel_gas"
    )
    assert set(messages(result, "dew_point")) == {"R", "b"}
    assert [node["phase"] for node in result["nodes"].values()] == ["gas", "two_phase"]
    assert result["nodes"]["a"]["dew_point_margin"] == approx(278.15 - 272.83, abs=0.02)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"friction": "colebrook"}, "roughness: missing"),
        ({"friction": "colbrook"}, "did you mean 'colebrook'?"),
        ({"friction": "weymouth"}, "a law for gas"),
        ({"friction": "colebrook", "roughness": "0.15 m"}, "smaller than the pipe's radius"),
        ({"profile": [["2 km", "5 m"]]}, "within the pipe's 1000 m"),
        ({"profile": [["0 m", "5 m"]]}, "the elevation of the `from` node"),
        ({"profile": [["9 m", "5 m"], ["3 m", "5 m"]]}, "a greater distance"),
        ({"burial": {"depth": "2 cm", "conductivity": "1 W/m/K"}}, "outer radius"),
        ({"heat_transfer": "2 W/m2/K", "burial": {"depth": "1 m", "conductivity": "1 W/m/K"}}, "only one of"),
        ({"length": "-5 m"}, "at least"),
    ],
)
def test_faulty_pipes_are_refused(fields, expected):
    assert expected in refused({"a": source(), "b": demand("1 kg/s")}, {"R": pipe("a", "b", **fields)})


def test_gas_that_speeds_up_and_slows_down_keeps_its_energy():
    edges = {
        "narrow": pipe("a", "b", length="5 m", diameter="25 mm"),
        "wide": pipe("b", "c", length="5 m", diameter="0.5 m"),
    }
    result = solved({"a": source("8 bar"), "c": sink("1 bar")}, edges, GAS)
    assert result["nodes"]["c"]["temperature"] == approx(293.15, abs=1e-6)

    # Fanno flow: the inlet Mach number follows from f·L/D, since the outlet is choked.
    def length_to_choke(mach):
        return (1 - mach**2) / (1.3 * mach**2) + 2.3 / 2.6 * math.log(2.3 * mach**2 / (2 + 0.3 * mach**2)) - 4

    mach = brentq(length_to_choke, 0.01, 1)
    flux = 8e5 * mach * math.sqrt(1.3 * (1 + 0.15 * mach**2) / (GAS_CONSTANT * 293.15))
    assert result["edges"]["narrow"]["mass_flow"] == approx(flux * math.pi / 4 * 0.025**2, rel=3e-3)
