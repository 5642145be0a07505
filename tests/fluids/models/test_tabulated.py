"""Tabulated fluids, between and beyond their rows."""

import math

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

from netsim.fluids.specs import LinearGasSpec, TabulatedLiquidSpec
from netsim.units.reading import UnitReader
from tests.builders import demand, edge, failed, pipe, refused, solved, source

OIL = {
    "model": "tabulated_liquid",
    "density": [["20 degC", "930 kg/m3"], ["80 degC", "890 kg/m3"]],
    "viscosity": [["20 degC", "800 cP"], ["80 degC", "27 cP"]],
    "heat_capacity": [["20 degC", "1.9 kJ/kg/K"], ["80 degC", "2.1 kJ/kg/K"]],
}
Z_ROWS = [(1, 0.998), (50, 0.9), (100, 0.83), (150, 0.8), (200, 0.82), (250, 0.88)]
GAS = {
    "model": "linear_gas",
    "molar_mass": "17 g/mol",
    "heat_capacity": "2200 J/kg/K",
    "viscosity": "0.012 cP",
    "z": [[f"{bar} bar", z] for bar, z in Z_ROWS],
}


def built(spec, fields):
    return spec.read({key: value for key, value in fields.items() if key != "model"}, UnitReader()).fluid(1e5, 300)


def state_at(fields, *kelvins):
    fluid, pressure = built(TabulatedLiquidSpec, fields), np.full(len(kelvins), 1e5)
    return fluid.state(pressure, fluid.enthalpy(pressure, np.array(kelvins)))


def line(**fields):
    return {"line": edge("pipe", "a", "b", length="1 km", diameter="100 mm", roughness="0.046 mm", **fields)}


def oil_viscosity(kelvin):
    """Walther's equation through the two rows of OIL, in m²/s."""
    cold, hot = (math.log10(math.log10(cst + 0.7)) for cst in (800 / 0.93, 27 / 0.89))
    return 1e-6 * (10**10 ** (cold + (hot - cold) * math.log(kelvin / 293.15) / math.log(353.15 / 293.15)) - 0.7)


def test_an_oil_follows_astm_d341_through_and_beyond_its_rows():
    assert 1e3 * state_at(OIL, 293.15, 353.15).viscosity == approx([800, 27], rel=1e-9)
    assert 1e3 * state_at(OIL, 323.15, 278.15).viscosity == approx([104, 3350], rel=0.005)
    kelvins = np.linspace(274, 372, 23)
    state = state_at(OIL, *kelvins)
    assert state.viscosity * state.volume == approx([oil_viscosity(kelvin) for kelvin in kelvins], rel=1e-4)


def test_an_oil_line_loses_what_hagen_poiseuille_says():
    edges = line(heat_transfer="isothermal")
    warm = solved({"a": source("40 barg", "50 degC"), "b": demand("5 kg/s")}, edges, OIL)
    assert warm["edges"]["line"]["pressure_drop"] == approx(128 * oil_viscosity(323.15) * 5e3 / math.pi / 1e-4, 2e-3)
    cold = failed({"a": source("40 barg", "5 degC"), "b": demand("5 kg/s")}, edges, OIL)
    assert (cold["status"], cold["findings"][0]["code"]) == ("infeasible", "no_pressure")


def test_an_oil_that_thickens_as_it_cools():
    fields = OIL | {"density": [["20 degC", "900 kg/m3"]], "heat_capacity": [["20 degC", "2 kJ/kg/K"]]}
    fields["viscosity"] = [["20 degC", f"{900 * oil_viscosity(293.15)} Pa s"], ["80 degC", f"{27 / 0.89 * 0.9} cP"]]

    def drop(flow):
        def slopes(_, state):
            gradient = 128 * oil_viscosity(state[1]) * flow / math.pi / 1e-4
            return gradient, (gradient / 900 - 10 * math.pi * 0.1 * (state[1] - 283.15) / flow) / 2000

        return solve_ivp(slopes, (0, 1000), [0, 343.15], rtol=1e-9).y[0, -1]

    edges = line(heat_transfer="10 W/m2/K", ambient_temperature="10 degC")
    result = solved({"a": source("60 bar", "70 degC"), "b": demand("0.5 kg/s")}, edges, fields)
    assert result["edges"]["line"]["pressure_drop"] == approx(drop(0.5), rel=0.005)


@pytest.mark.parametrize(
    ("name", "rows", "tolerance"),
    [("Water", (293, 353), 0.03), ("Water", (373, 473, 573), 0.04), ("Propane", (250, 310), 0.03)],
)
def test_thin_liquids_against_coolprop(name, rows, tolerance):
    def table(key, unit):
        return [[f"{kelvin} K", f"{PropsSI(key, 'T', kelvin, 'Q', 0, name)} {unit}"] for kelvin in rows]

    fields = {"density": table("D", "kg/m3"), "viscosity": table("V", "Pa s"), "heat_capacity": table("C", "J/kg/K")}
    kelvins = np.linspace(rows[0], rows[-1], 13)
    assert state_at(fields, *kelvins).viscosity == approx(PropsSI("V", "T", kelvins, "Q", 0, name), rel=tolerance)


def test_straight_lines_on_request_end_before_they_reach_zero():
    fields = OIL | {"viscosity_interpolation": "linear"}
    assert 1e3 * state_at(fields, 323.15, 278.15).viscosity == approx([413.5, 800 + 773 / 4])
    result = failed({"a": source("40 barg", "90 degC"), "b": demand("5 kg/s")}, line(), fields)
    assert result["findings"][0]["code"] == "out_of_range"


def test_one_row_is_a_constant_and_has_no_span():
    fields = OIL | {"viscosity": [["40 degC", "50 cP"]]}
    assert state_at(fields, 280, 360).viscosity == approx(0.05)
    assert built(TabulatedLiquidSpec, fields).table_spans == dict.fromkeys(
        ("density", "heat_capacity"), approx((293.15, 353.15))
    )


@pytest.mark.parametrize(("inlet", "flow"), [(200, 12), (240, 30), (120, 15)])
def test_a_gas_follows_its_table_of_z(inlet, flow):
    def density(pressure):
        return pressure * 0.017 / (8.314462618 * 288.15 * np.interp(pressure / 1e5, *np.transpose(Z_ROWS)))

    def excess(outlet):
        """∫ρ·dp = G²·(f·L/2D + ln(ρ₁/ρ₂))"""
        weight = quad(density, outlet, inlet * 1e5, points=[1e5 * bar for bar, _ in Z_ROWS])[0]
        return weight - (flow / (math.pi * 0.01)) ** 2 * (2500 + math.log(density(inlet * 1e5) / density(outlet)))

    edges = {"line": pipe("a", "b", length="50 km", diameter="0.2 m", heat_transfer="isothermal")}
    result = solved({"a": source(f"{inlet} bar", "15 degC"), "b": demand(f"{flow} kg/s")}, edges, GAS)
    assert result["edges"]["line"]["pressure_drop"] == approx(inlet * 1e5 - brentq(excess, 5e5, inlet * 1e5), rel=1e-3)
    assert built(LinearGasSpec, GAS).z_span == (1e5, 250e5)


@pytest.mark.parametrize(
    ("change", "fault"),
    [({"z_slope": 0}, "only one of z_slope and z"), ({"z": [["10 bar", 0.5], ["11 bar", 1]]}, "z.1: Z rises faster")],
)
def test_a_table_of_z_that_cannot_be(change, fault):
    assert fault in refused({"a": source(), "b": demand("1 kg/s")}, line(), GAS | change)
