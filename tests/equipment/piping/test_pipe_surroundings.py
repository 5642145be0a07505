"""Fittings against the `fluids` library, and lines above ground against `ht`."""

import math

import fluids
import ht
import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx
from scipy.optimize import brentq

from tests.builders import demand, pipe, solved, source


def line(temperature="20 degC", sections=None, **fields):
    nodes = {"a": source(temperature=temperature), "b": demand("10 kg/s")}
    return solved(nodes, {"R": pipe("a", "b", length="1 m", **fields)}, **sections or {})["edges"]["R"]


@pytest.mark.parametrize(
    ("name", "loss"),
    [
        ("gate_valve", fluids.K_gate_valve_Crane(0.1, 0.1, 0)),
        ("globe_valve", fluids.K_globe_valve_Crane(0.1, 0.1)),
        ("ball_valve", fluids.K_ball_valve_Crane(0.1, 0.1, 0)),
        ("butterfly_valve", fluids.K_butterfly_valve_Crane(0.1)),
        ("long_elbow_90", fluids.bend_rounded_Crane(0.1, 90, bend_diameters=1.5)),
        ("entrance", fluids.entrance_sharp(method="Crane")),
        ("exit", fluids.exit_normal()),
    ],
)
def test_named_fittings(name, loss):
    added = line(fittings={name: 2}, minor_loss=1)["pressure_drop"] - line(minor_loss=1)["pressure_drop"]
    assert added == approx(2 * loss * (10 / (math.pi / 4 * 0.01)) ** 2 / 2000, rel=0.02)


@pytest.mark.parametrize(("wind", "sun"), [(0, 0), (0, 800), (6, 0), (6, 800)])
def test_a_line_above_ground(wind, sun):
    air, sky, outer = 280.0, 260.0, 0.12
    resistance = math.log(outer / 0.1) / (2 * math.pi * 0.2)

    def gain(surface):
        film = (surface + air) / 2
        density, viscosity, conductivity, prandtl = PropsSI(["D", "V", "L", "Prandtl"], "P", 101325, "T", film, "Air")
        grashof = fluids.Grashof(outer, 1 / film, surface, air, density, viscosity)
        free = ht.Nu_horizontal_cylinder_Churchill_Chu(prandtl, grashof)
        forced = ht.Nu_cylinder_Churchill_Bernstein(wind * outer * density / viscosity, prandtl)
        convected = (free**4 + forced**4) ** 0.25 * conductivity / outer * (air - surface)
        radiated = ht.q_rad(0.9, surface, sky) + ht.q_rad(0.9, surface, air)
        return math.pi * outer * (convected + (0.5 * sun - radiated) / 2)

    surface = brentq(lambda surface: gain(surface) - (surface - 360) / resistance, 270, 400)
    ambient = {"air_temperature": "280 K", "sky_temperature": "260 K", "wind_speed": f"{wind} m/s"}
    results = line(
        "360 K",
        {"ambient": ambient | {"sunshine": f"{sun} W/m2"}},
        layers=[{"thickness": "10 mm", "conductivity": "0.2 W/m/K"}],
        outdoors={"absorptivity": 0.5, "emissivity": 0.9},
    )
    assert results["heat"] == approx(gain(surface), rel=0.01)
    assert results["surface_temperature"] == approx(surface, abs=0.3)
