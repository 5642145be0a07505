"""Accuracies that the manual states for the numerical methods, each held at its figure."""

import math

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx

import netsim
from netsim.fluids.specs import CoolPropSpec
from netsim.units.reading import UnitReader
from tests.builders import GZ3, K, demand, pipe, plant, solved, source


@pytest.mark.parametrize(
    ("name", "pressures", "temperatures"),
    [("Air", (1e5, 20e5), (270, 400)), ("CO2", (80e5, 150e5), (290, 330)), ("IF97::Water", (16e5, 25e5), (274, 470))],
)
def test_property_tables_between_the_points_at_which_they_are_checked(name, pressures, temperatures):
    random = np.random.default_rng(1)
    pressure, temperature = random.uniform(*pressures, 2000), random.uniform(*temperatures, 2000)
    enthalpy, density, viscosity = (PropsSI(key, "P", pressure, "T", temperature, name) for key in "HDV")
    state = (
        CoolPropSpec.read({"name": name}, UnitReader()).fluid(pressures[0], temperatures[0]).state(pressure, enthalpy)
    )
    assert state.temperature == approx(temperature, abs=1e-4)
    assert 1 / state.volume == approx(density, rel=3e-6)
    assert state.viscosity == approx(viscosity, rel=5e-4)


def test_capacity():
    nodes = {"a": source(), "b": demand("1 kg/s", limits={"pressure": {"min": "4 bar"}})}
    flow = netsim.capacity(netsim.load(plant(nodes, {"p": pipe("a", "b")})), "b.flow")["value"][0]
    assert flow == approx(math.sqrt((5e5 - 4e5 * (1 - 1e-7)) / K), rel=1e-7)


def test_a_control_meets_its_target():
    control = {"adjust": "b.flow", "measure": "b.pressure", "target": "4 bar", "between": ["0 kg/s", "15 kg/s"]}
    result = solved({"a": source(), "b": demand("1 kg/s")}, {"p": pipe("a", "b")}, controls={"draw": control})
    assert 5e5 - K * result["controls"]["draw"]["value"] ** 2 == approx(4e5, rel=1e-8)


def test_what_the_built_coolers_of_gz3_cost_and_deliver():
    line = netsim.load(GZ3)
    built, hot = (netsim.solve(line.scenario(name)) for name in ("built", "built-hot-day"))
    lossless = netsim.solve(line.scenario("cooled"))
    assert built.totals.fan_power.m_as("MW") == approx(1.0, abs=0.05)
    assert (built.totals.power - lossless.totals.power).m_as("MW") == approx(3.8, abs=0.05)
    outlets = [hot.edges[f"cooler{number}"].outlet_temperature.m_as("degC") for number in range(2, 6)]
    assert (min(outlets), max(outlets)) == approx((63, 71), abs=0.5)
