"""Pumps with H = 50 − 0.02·q² (m, L/s), against closed forms."""

import math

import pytest
from pytest import approx

from tests.builders import GRAVITY, K, demand, edge, messages, pipe, refused, sink, solved, source

METER = 1000 * GRAVITY  # Pa


def pump(shutoff=50, start="a", end="b", **fields):
    return edge("pump", start, end, curve=[[f"{q} L/s", f"{shutoff - 0.02 * q * q} m"] for q in (0, 15, 35)], **fields)


def against_system(pumps, lift=20):
    """The system needs H = lift + 0.01·Q²."""
    nodes = {"a": source("1 bar"), "c": sink("1 bar", elevation=f"{lift} m")}
    return solved(nodes, {**pumps, "system": pipe("b", "c", length=f"{1000 * 0.01 * METER / K} m")})


def test_one_pump():
    result = against_system({"p": pump(efficiency=0.8)})["edges"]["p"]
    assert (result["mass_flow"], result["head"]) == approx((31.6228, 30), abs=1e-4)
    assert result["hydraulic_power"] == approx(0.0316228 * 30 * METER, rel=1e-6)
    assert result["power"] == approx(result["hydraulic_power"] / 0.8)
    assert result["outlet_temperature"] - 293.15 == approx(30 * GRAVITY * 0.25 / 4180)


def test_two_pumps_in_parallel_drawn_apart_or_as_a_set():
    apart = against_system({"p": pump(), "q": pump()})["edges"]
    assert (apart["p"]["mass_flow"], apart["q"]["mass_flow"], apart["q"]["head"]) == approx(
        (22.3607, 22.3607, 40), abs=1e-4
    )
    together = against_system({"p": pump(units=2)})["edges"]["p"]
    assert (together["mass_flow"], together["power_per_unit"]) == approx((2 * 22.36068, apart["p"]["power"]))


def test_series_set_adds_heads():
    assert against_system({"p": pump(in_series=2)})["edges"]["p"]["mass_flow"] == approx(math.sqrt(80 / 0.05))


def test_weak_pump_shuts():
    result = against_system({"p": pump(), "weak": pump(25)})
    assert result["edges"]["p"]["mass_flow"] == approx(31.6228, abs=1e-4)
    assert [result["edges"]["weak"][key] for key in ("mass_flow", "power", "state")] == [0, 0, "shut"]


def test_lift_above_the_shutoff_head_stops_the_flow_and_says_why():
    result = against_system({"p": pump()}, lift=60)
    assert result["edges"]["p"]["mass_flow"] == 0
    assert "faces a head of 60 m and gives 50 m at most" in messages(result, "no_flow")["p"]


@pytest.mark.parametrize(
    ("fields", "head"),
    [({"speed": 0.871780}, 30), ({"speed": 1}, 42), ({"speed": "2615.34 rpm", "rated_speed": "50 Hz"}, 30)],
)
def test_affinity_laws(fields, head):
    result = solved({"a": source(), "b": demand("20 L/s")}, {"p": pump(**fields)})
    assert result["edges"]["p"]["head"] == approx(head, abs=1e-4)


def test_dead_headed_pump_gives_its_shutoff_head():
    assert solved({"a": source(), "b": demand("0 L/s")}, {"p": pump()})["edges"]["p"]["head"] == approx(50)


def test_stopped_pump_passes_nothing():
    stopped = against_system({"p": pump(speed=0)}, lift=-5)["edges"]["p"]
    assert (stopped["mass_flow"], stopped["state"]) == (0, "shut")


def test_efficiency_follows_the_flow_and_the_speed():
    rows = [["10 L/s", "40 %"], ["40 L/s", "80 %"]]
    result = solved({"a": source(), "b": demand("20 L/s")}, {"p": pump(efficiency=rows, speed=0.8)})
    assert result["edges"]["p"]["efficiency"] == approx(0.6)


def test_longer_curve_passes_through_its_rows_and_never_overshoots():
    rows = [["0 L/s", "50 m"], ["10 L/s", "50 m"], ["20 L/s", "30 m"], ["30 L/s", "29 m"], ["40 L/s", "5 m"]]
    results = [
        solved({"a": source(), "b": demand(f"{q} L/s")}, {"p": edge("pump", "a", "b", curve=rows)})
        for q in range(0, 46, 5)
    ]
    heads = [round(result["edges"]["p"]["head"], 8) for result in results]
    assert heads[::2] == approx([50, 50, 30, 29, 5])
    assert heads == sorted(heads, reverse=True)
    assert [bool(messages(result, "off_curve")) for result in results] == [False] * 9 + [True]
    assert results[-1]["edges"]["p"]["power"] == 0  # past its end the head is negative, the power never


@pytest.mark.parametrize(
    "mode", [{"pressure_rise": "3 bar"}, {"outlet_pressure": "8 bar"}, {"flow": f"{math.sqrt(2e5 / K)} kg/s"}]
)
def test_control_modes_agree(mode):
    result = solved({"a": source(), "c": sink("6 bar")}, {"p": edge("pump", "a", "b", **mode), "R": pipe("b", "c")})
    assert (result["nodes"]["b"]["pressure"], result["edges"]["p"]["mass_flow"]) == approx((8e5, math.sqrt(2e5 / K)))


def test_pump_between_two_heights_lifts_the_liquid():
    result = solved({"a": source(), "b": demand("20 L/s", elevation="12 m")}, {"p": pump()})
    assert result["nodes"]["b"]["pressure"] == approx(5e5 + (42 - 12) * METER)


def test_tanks_give_their_static_head():
    nodes = {
        "a": {"type": "tank", "level": "5 m"},
        "c": {"type": "tank", "level": "3 m", "elevation": "12 m", "gas_pressure": f"{10 * METER} Pag"},
    }
    result = solved(nodes, {"p": pump(), "system": pipe("b", "c", length=f"{1000 * 0.01 * METER / K} m")})
    assert result["nodes"]["a"]["pressure"] == approx(101325 + 5 * METER)
    assert result["nodes"]["c"]["injection"] == approx(-math.sqrt(1000))


def test_faulty_pumps_are_refused():
    nodes = {"a": source(), "b": demand("1 kg/s")}
    assert "does not rise" in refused(nodes, {"p": edge("pump", "a", "b", curve=[["0 L/s", "5 m"], ["1 L/s", "6 m"]])})
    assert "rated_speed: missing" in refused(nodes, {"p": pump(speed="1450 rpm")})
    assert "use a compressor" in refused(nodes, {"p": pump()}, "hassi_rmel_gas")
