"""Built air coolers and their sizing: against ht, the GZ3 study, and an independent calculation with the real gas."""

import math

import numpy as np
import pytest
from fluids.friction import Colebrook
from ht import temperature_effectiveness_air_cooler
from pytest import approx

import netsim
from netsim.equipment.heat.finned_bank import cross_flow
from tests.builders import GAS, GAS_CONSTANT, GZ3, demand, edge, messages, plant, refused, solved, source

GEOMETRY = {"cells": 4, "cell_width": "5 m", "tube_length": "10 m"}
AIR = 595 * 0.3048 / 60 * 1.20138 * 1004.832  # W/K for each m² of face, from Smith's table
HANDBOOK = {"model": "handbook_gas", "relative_density": 0.66, "heat_capacity": "0.5 kcal/kg/K"}
# t/h, gas and air in °C; air out; face area, published and with the real gas; the rest for each m²; cells and tubes.
STUDY = {
    "SC2": (1673.196, 72.23, 40, 51.25, 289.9, 344.8, 5, 6.1, 1848),
    "SC3": (1661.113, 70.30, 40, 50.83, 251.72, 299.4, 5, 5.5, 1667),
    "SC5": (1636.945, 68.46, 35, 47.56, 175.67, 209.0, 3, 6.4, 1164),
}
RECOMPUTED = {
    "SC2": (11899, 1461.3, 195.5, 106.2),
    "SC3": (9949, 1268.5, 169.7, 92.2),
    "SC5": (8053, 885.3, 118.4, 64.3),
}
RIGOROUS = {
    "SC2": (14150, 1737.6, 232.5, 126.2),
    "SC3": (11834, 1508.8, 201.8, 109.6),
    "SC5": (9581, 1053.3, 140.9, 76.5),
}


def cooler(flow="100 kg/s", inlet="90 degC", fluid=GAS, pressure="50 bar", **fields):
    return {"a": source(pressure, inlet), "b": demand(flow)}, {"e": edge("air_cooler", "a", "b", **fields)}, fluid


def rated(**fields):
    return solved(*cooler(**{"geometry": GEOMETRY, **fields}))["edges"]["e"]


def by_ht(units, ratio, rows=4, passes=1):
    """Its first stream is the air."""
    return temperature_effectiveness_air_cooler(1 / ratio, units, rows, passes) / ratio


def outlet(face, flow=100, coefficient=397.5, air=AIR):
    capacity = flow * GAS_CONSTANT * 1.3 / 0.3
    share = by_ht(coefficient * 5.04 / air, capacity / (air * face))
    return 363.15 - 70 * share


@pytest.mark.parametrize(
    ("rows", "passes", "tolerance"), [(4, 1, 1e-9), (6, 1, 1e-9), (4, 2, 0.02), (4, 4, 0.02), (5, 5, 0.02)]
)
@pytest.mark.parametrize(("ratio", "units"), [(0.3, 0.5), (1.0, 0.8), (2.5, 1.5)])
def test_cross_flow_meets_ht(rows, passes, tolerance, ratio, units):
    effectiveness = cross_flow(*(np.array([float(number)]) for number in (units, ratio, rows, passes)))[0]
    assert effectiveness == approx(by_ht(units, ratio, rows, passes), rel=tolerance)


def test_a_built_cooler_is_rated_with_its_fans_and_pressure_drop():
    result = solved(*cooler(geometry=GEOMETRY))
    rating = result["edges"]["e"]
    assert rating["outlet_temperature"] == approx(outlet(200), abs=1e-3)
    assert rating["air_outlet_temperature"] == approx(293.15 - rating["heat"] / (200 * AIR), abs=1e-3)
    assert result["totals"]["fan_power"] == rating["fan_power"] == approx(200 * 5.04 / 0.3048**2 / 60 * 745.7)
    flux = 100 / (4 * 20 / 0.066 * math.pi / 4 * 0.021**2)
    loss = Colebrook(flux * 0.021 / 1.1e-5, 0.045 / 21) * 10 / 0.021 + 2.5
    assert rating["pressure_drop"] == approx(loss * flux**2 / 2 * GAS_CONSTANT * 363.15 / 50e5, rel=1e-6)


def test_cells_and_fans_out_of_service():
    whole, cell, fans, still = (rated(**outage) for outage in ({}, {"cells_out": 1}, {"fans_out": 2}, {"fans_out": 8}))
    assert (cell["outlet_temperature"], fans["outlet_temperature"]) == approx((outlet(150), outlet(150)), abs=1e-3)
    assert (cell["fan_power"], fans["fan_power"]) == approx([0.75 * whole["fan_power"]] * 2)
    assert cell["pressure_drop"] > 1.7 * fans["pressure_drop"] == approx(1.7 * whole["pressure_drop"])
    assert (still["heat"], still["fan_power"]) == (0, 0)


def test_its_films_follow_the_flow_and_the_air():
    rating = rated(flow="50 kg/s", geometry=GEOMETRY | {"rated_flow": "100 kg/s", "rated_air_temperature": "0 degC"})
    thinner = 273.15 / 293.15
    coefficient = 397.5 / (0.2 * 2**0.8 + 0.8 * thinner**-0.6)
    assert rating["outlet_temperature"] == approx(outlet(200, 50, coefficient, AIR * thinner), abs=1e-3)


@pytest.mark.parametrize("flow", ["0 kg/s", "1e-6 kg/s", "1 kg/s", "30 kg/s"])
@pytest.mark.parametrize("fluid", ["hassi_rmel_gas", "water"])
def test_it_never_cools_below_the_air(flow, fluid):
    result = solved(*cooler(flow, fluid=fluid, geometry=GEOMETRY, outlet_temperature="5 degC"))
    assert result["edges"]["e"]["outlet_temperature"] >= 293.15 - 1e-6
    assert bool(messages(result, "set_point_missed")) == (flow != "0 kg/s")


def test_with_a_set_temperature_its_fans_slow_down():
    half = outlet(200, coefficient=397.5 / (0.2 + 0.8 * 0.5**-0.6), air=AIR / 2)
    rating = rated(outlet_temperature=f"{half} K")
    assert (rating["outlet_temperature"], rating["fan_speed"]) == approx((half, 0.5), rel=1e-4)
    assert rating["fan_power"] == approx(rated()["fan_power"] / 8, rel=1e-3)
    cold = rated(inlet="5 degC", outlet_temperature="2 degC")
    assert (cold["heat"], cold["fan_power"]) == (0, 0)


@pytest.mark.parametrize(
    ("fields", "text"),
    [
        ({}, "a temperature to cool to, or a geometry"),
        ({"outlet_temperature": "40 degC", "fans_out": 1}, "needs a geometry"),
        ({"geometry": GEOMETRY, "cells_out": 4}, "at least one cell"),
        ({"geometry": GEOMETRY, "cells_out": 1, "fans_out": 7}, "at most the 6 fans"),
        ({"geometry": GEOMETRY | {"passes": 3}}, "divides the 4 rows"),
    ],
)
def test_bad_coolers_are_refused(fields, text):
    assert text in refused(*cooler(**fields))


@pytest.mark.parametrize("name", STUDY)
@pytest.mark.parametrize("is_real", [False, True])
def test_the_gz3_coolers_have_the_sizes_of_the_study(name, is_real):
    flow, gas, air, air_out, *faces, cells, width, tubes = STUDY[name]
    duty = {"outlet_temperature": "60 degC", "air_temperature": f"{air} degC"}
    network = netsim.load(
        plant(*cooler(f"{flow} t/h", f"{gas} degC", "hassi_rmel_gas" if is_real else HANDBOOK, "70.52 bar", **duty))
    )
    design = netsim.size(network, "e")
    heat, bare, fans, mass = (RIGOROUS if is_real else RECOMPUTED)[name]
    assert (design.face_area.m, design.bare_area.m, design.duty.m / 1e3) == approx(
        (faces[is_real], bare, heat), rel=0.005
    )
    assert (design.fan_power.m / 1e3, design.mass.m / 1e3) == approx((fans, mass), rel=0.008)
    assert design.air_outlet_temperature.m_as("degC") == approx(air_out, abs=0.1)
    assert 60 < design.rated_outlet_temperature.m_as("degC") < 61
    assert design.built_outlet_temperature.m_as("degC") <= 60
    exact = {"e.geometry.cells": 10, "e.geometry.cell_width": f"{design.required_face_area.m / 91.5} m"}
    heat = netsim.solve(design.network.set(exact)).edges["e"].heat.m
    assert -heat == approx(design.duty.m, rel=0.01 if is_real else 1e-5)  # the real gas also cools as it expands
    chosen = netsim.size(network, "e", cells=cells, cell_width=f"{width} m")
    assert chosen.tubes.m == approx(tubes, abs=1)
    assert chosen.findings[0].code == "undersized"


def test_what_cannot_be_sized_is_refused():
    for fields, choices, text in (
        ({"outlet_temperature": "10 degC"}, {}, "cannot cool"),
        ({"outlet_temperature": "95 degC"}, {}, "no duty"),
        ({"geometry": GEOMETRY}, {}, "built already"),
        ({"outlet_temperature": "50 degC"}, {"rows": 3}, "from 4 to 12"),
        ({"outlet_temperature": "50 degC"}, {"row": 6}, "did you mean 'rows'"),
    ):
        with pytest.raises(netsim.InputError, match=text):
            netsim.size(netsim.load(plant(*cooler(**fields))), "e", **choices)


def test_gz3_built_coolers_save_the_coating_until_the_day_is_hot():
    line = netsim.load(GZ3)
    usual, hot = (netsim.solve(line.scenario(name)) for name in ("built", "built-hot-day"))
    assert (
        59 < usual.edges["cooler2"].outlet_temperature.m_as("degC") < 60
    )  # the one whose inlet is as it was sized for
    too_hot = [
        [finding for finding in result.findings if finding.message.startswith("temperature")] for result in (usual, hot)
    ]
    assert not too_hot[0]
    assert too_hot[1]
    assert hot.totals.power > usual.totals.power


def test_the_most_fans_that_may_be_out_can_be_none():
    limits = {"outlet_temperature": {"max": f"{outlet(200) + 0.01} K"}}
    network = netsim.load(plant(*cooler(geometry=GEOMETRY, fans_out=1, limits=limits)))
    assert netsim.capacity(network, "e.fans_out")["value"].tolist() == [0]
