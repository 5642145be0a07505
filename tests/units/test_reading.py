"""Quantities as engineers write them. Expected values are the units' definitions."""

import pint
import pytest
from pytest import approx

from netsim.units import kinds as k
from netsim.units.reading import UnitReader
from tests.builders import GAS, demand, pipe, refused, solved, source

CASES = {
    k.PRESSURE: {
        "1,5 bar": 1.5e5, "5bar": 5e5, "5\u00a0Bar": 5e5, "7 barg": 8.01325e5, "7 bar(g)": 8.01325e5, "7 bar(a)": 7e5,
        "7 bara": 7e5, "100 kPag": 201325, "10 psig": 170272.57, "10 psia": 68947.57, "1 kgf/cm2": 98066.5,
        "1 kgf/cm^2": 98066.5, "1 kg/cm^2": 98066.5, "1 kg/cm²g": 199391.5, "1 mCE": 9806.65, "2 MPa": 2e6,
        "2 Mpa": 2e6, "1e5 Pa": 1e5, "1,234.5 kPa": 1234500, "20 mbarg": 103325,
    },
    k.PRESSURE_DIFFERENCE: {"−5 bar": -5e5, "0.5 barg": 0.5e5},
    k.TEMPERATURE: {
        "50 degC": 323.15, "50 °C": 323.15, "50°C": 323.15, "50 C": 323.15, "50 ℃": 323.15, "50 F": 283.15,
        "50 deg F": 283.15, "300 K": 300, "-.5 degC": 272.65, "540 degR": 300,
    },
    k.TEMPERATURE_DIFFERENCE: {"10 degC": 10, "18 degF": 10},
    k.LENGTH: {
        "1 1/2 in": 0.0381, "3/4 in": 0.01905, "010 m": 10, '40"': 1.016, "1 mil": 25.4e-6, "0,100 m": 0.1,
        "45 µm": 45e-6, "2 kilometers": 2000, "1 000 000 mm": 1000, "3 KM": 3000,
    },
    k.FLOW: {
        "1 500 kg/h": 1500 / 3600, "10 000 kg/h": 10000 / 3600, "3.6 T/h": 1, "3.6 tonne/h": 1, "2 Kg/s": 2,
        "1 Nm3/s": 44.6150, "1 Nm³/s": 44.6150, "1 Nm^3/s": 44.6150, "1 Sm3/s": 42.2925, "1 MMSCFD": 13.8344,
        "60 scfm": 1.19529, "3.6 M Sm3/h": 42292.5, "3600 m3/h": 1, "1 m³/s": 1, "1 dm3/s": 1e-3, "1 cfm": 4.71947e-4,
        "86.4 ML/d": 1, "1 ml/s": 1e-6,
        "1 gpm": 6.30902e-5, "1 bbl/s": 0.158987, "1 l/s": 1e-3, "1 m3/s FAD": 41.02758, "3.6 kmol/h": 1,
    },
    k.HEAT_CAPACITY: dict.fromkeys(
        ["4.18 kJ/(kg*degC)", "4.18 kJ/kg.K", "4.18 kJ/kg K", "4.18 kJ/kgK", "4.18 kJ/kg/°C", "4180 J kg-1 K-1"], 4180
    ) | {"1 kcal/kg/K": 4186.8, "1 Btu/lb/degF": 4186.8},
    k.CONDUCTIVITY: dict.fromkeys(["2 W/m.K", "2 W/mK", "2 W/(m K)"], 2),
    k.HEAT_TRANSFER: dict.fromkeys(["2 W/m2K", "2 W/m²K", "2 W/m²·K", "2 W/m2/K", "2 W/(m**2*K)"], 2),
    k.SHAFT_SPEED: {"3000 rpm": 50, "50 Hz": 50, "3000 tr/min": 50, "3000 1/min": 50, "314.159 rad/s": 50},
    k.POWER: {
        "1 hp": 745.700, "1 CV": 735.499, "1 ch": 735.499, "1 PS": 735.499, "2 KW": 2000, "1 th/s": 4.1868e6,
        "1 MMBtu/s": 1.055056e9,
    },
    k.VISCOSITY: {"1 cp": 1e-3, "1 cP": 1e-3, "1 mPa·s": 1e-3, "12 µPa s": 12e-6},
    k.NUMBER: {"80 %": 0.8, "1e5": 1e5, "1e-5": 1e-5, "1.0e5": 1e5, "1.0e+5": 1e5, "-.5": -0.5, "010": 10, "08": 8},
}  # fmt: skip


@pytest.mark.parametrize(("kind", "text"), [(kind, text) for kind, cases in CASES.items() for text in cases], ids=str)
def test_read_as_meant(kind, text):
    assert UnitReader().read(text, kind).value == approx(CASES[kind][text], rel=5e-6)


@pytest.mark.parametrize(
    ("text", "kind", "hint"),
    [
        ("1.5.2 bar", k.PRESSURE, "malformed"),
        ("bar", k.PRESSURE, "does not start with a number"),
        ("nan bar", k.PRESSURE, "does not start with a number"),
        ("1e400 m", k.LENGTH, "too large"),
        ("9**9**9 m", k.LENGTH, "no arithmetic"),
        ("1 m**99**99", k.LENGTH, "is not a unit"),
        ("1,000 m", k.LENGTH, "write 1000 or 1.000"),
        ("1 50 m", k.LENGTH, "one plain number"),
        ("5", k.PRESSURE, "as in '5 bar'"),
        ("5 kg", k.PRESSURE, "measures something else"),
        ("5 barr", k.PRESSURE, "did you mean 'bar"),
        ("5 mPa", k.PRESSURE, "write MPa"),
        ("5 mpa", k.PRESSURE, "write MPa"),
        ("5 Mbar", k.PRESSURE, "milli or mega"),
        ("5 Mg/h", k.FLOW, "milli or mega"),
        ("5 cSt", k.VISCOSITY, "kinematic"),
        ("5 mW", k.POWER, "write MW"),
        ("5 ton/h", k.FLOW, "write t for 1000 kg"),
        ("5 mt/h", k.FLOW, "write t for 1000 kg"),
        ("5 MBtu/h", k.POWER, "write MMBtu"),
        ("5 Mm^3/d", k.FLOW, "MSm3"),
        ("1:30", k.NUMBER, "one plain number"),
        (".nan", k.NUMBER, "does not start"),
        (".inf", k.NUMBER, "does not start"),
        ("on", k.NUMBER, "does not start"),
        (None, k.NUMBER, "empty"),
        (True, k.NUMBER, "not a single number"),
    ],
)
def test_refused_with_the_cause(text, kind, hint):
    with pytest.raises(ValueError, match="expected a") as caught:
        UnitReader().read(text, kind)
    assert hint in str(caught.value)


@pytest.mark.parametrize(
    ("unit", "kind"),
    [("degF", k.TEMPERATURE), ("kgf/cm**2", k.PRESSURE), ("kcal/h", k.POWER), ("bbl/day", k.VOLUME_FLOW),
     ("ton/h", k.FLOW), ("mPa*s", k.VISCOSITY), ("percent", k.NUMBER), ("kJ/kg/delta_degC", k.HEAT_CAPACITY),
     ("mmHg", k.PRESSURE), ("mH2O", k.PRESSURE), ("thou", k.SIZE), ("hp", k.POWER), ("gram/mol", k.MOLAR_MASS),
     ("liter/min", k.VOLUME_FLOW), ("dyn/cm**2", k.PRESSURE)],
)  # fmt: skip
def test_a_quantity_means_what_pint_means(unit, kind):
    quantity = pint.Quantity(2.5, unit)
    assert UnitReader().read(quantity, kind).value == approx(quantity.m_as(kind.si), rel=1e-12)


def test_gauge_pressure_follows_the_site():
    result = solved({"a": source("7 barg")}, {}, ambient={"pressure": "0.9 bar"})
    assert result["nodes"]["a"]["pressure"] == approx(7.9e5)


@pytest.mark.parametrize(
    ("flow", "conditions", "expected"),
    [("1000 Nm3/h", {}, 0.198822), ("1000 Sm3/h", {}, 0.188472), ("1000 Sm3/h", {"temperature": "0 degC"}, 0.198822)],
)
def test_standard_volumes_are_amounts_of_gas(flow, conditions, expected):
    result = solved({"a": source(), "b": demand(flow)}, {"R": pipe("a", "b")}, GAS, standard_conditions=conditions)
    assert result["edges"]["R"]["mass_flow"] == approx(expected, rel=5e-6)


def test_a_flow_must_suit_its_fluid():
    assert "write it in Sm3/h" in refused({"a": source(), "b": demand("5 m3/h")}, {"R": pipe("a", "b")}, GAS)
    assert "write a liquid's flow in m3/h" in refused({"a": source(), "b": demand("5 Nm3/h")}, {"R": pipe("a", "b")})
