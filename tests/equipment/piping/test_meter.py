"""Meters against the fluids library."""

import pytest
from fluids.flow_meter import differential_pressure_meter_dP, differential_pressure_meter_solver
from pytest import approx

from tests.builders import GAS, GAS_CONSTANT, WATER, demand, edge, messages, refused, solved, source


def metered(flow, fluid=GAS, **fields):
    meter = edge("meter", "a", "b", **{"kind": "orifice", "diameter": "60 mm", "throat": "35 mm", **fields})
    return {"a": source("20 bar"), "b": demand(f"{flow} kg/s")}, {"m": meter}, fluid


@pytest.mark.parametrize(
    ("fields", "kind", "taps"),
    [
        ({}, "ISO 5167 orifice", "flange"),
        ({"taps": "corner"}, "ISO 5167 orifice", "corner"),
        ({"taps": "radius"}, "ISO 5167 orifice", "D"),
        ({"kind": "venturi"}, "as cast convergent venturi tube", None),
    ],
)
def test_the_differential_meets_fluids(fields, kind, taps):
    meter = solved(*metered(1.2, **fields))["edges"]["m"]
    pressures = {"D": 0.06, "D2": 0.035, "P1": 20e5, "P2": 20e5 - meter["differential"]}
    gas = {"rho": 20e5 / (GAS_CONSTANT * 293.15), "mu": 1.1e-5, "k": 1.3}
    assert differential_pressure_meter_solver(**pressures, **gas, meter_type=kind, taps=taps) == approx(1.2, rel=1e-7)
    lost = differential_pressure_meter_dP(**pressures, C=meter["discharge_coefficient"], meter_type=kind)
    assert meter["pressure_drop"] == approx(lost if taps else 0.15 * meter["differential"])


def test_a_liquid_does_not_expand_and_a_trickle_is_out_of_range():
    assert solved(*metered(8, WATER))["edges"]["m"]["expansibility"] == approx(1, abs=1e-4)
    assert "outside the range" in messages(solved(*metered(0.01, WATER)), "off_curve")["m"]
    assert "at most 0.8" in refused(*metered(1, throat="55 mm"))
