"""Comparisons, outages and capacity, against closed forms."""

import math

import pytest
from pytest import approx

import netsim
from tests.builders import GAS, K, demand, edge, pipe, plant, source
from tests.equipment.machines.test_pump import METER, pump

LOW = {"pressure": {"min": "4 bar"}}


def ring(**sections):
    nodes = {"a": source(), "b": demand("6 kg/s", limits=LOW), "c": demand("3 kg/s")}
    return netsim.load(
        plant(nodes, {"near": pipe("a", "b"), "far": pipe("a", "b", length="4 km"), "spur": pipe("b", "c")}, **sections)
    )


def test_compare_gives_differences_and_limits():
    scenarios = {
        "busy": {"set": {"b.flow": "12 kg/s"}},
        "boosted": {
            "base": "busy",
            "insert": {"P": {"along": "spur", "at": "10 m", "type": "pump", "pressure_rise": "1 bar"}},
        },
        "hopeless": {"set": {"b.flow": "90 kg/s"}},
    }
    table = netsim.compare(ring(scenarios=scenarios), collect=["b.pressure", "P.head"]).set_index("scenario")
    assert table["status"].to_dict() == {
        "base": "solved",
        "busy": "solved",
        "boosted": "solved",
        "hopeless": "infeasible",
    }
    assert table["b.pressure change"].tolist() == approx([0, K * (36 - 100), K * (36 - 100), math.nan], nan_ok=True)
    assert table["P.head"].tolist() == approx([math.nan, math.nan, 1e5 / METER, math.nan], nan_ok=True)
    assert table["newly_broken"].tolist() == [[], ["b.pressure"], ["b.pressure"], []]
    busy = ring(scenarios=scenarios).scenario("busy")
    assert netsim.compare(busy, {"calm": ring(), "worse": busy.scenario("hopeless")})["mended"].tolist() == [
        [],
        ["b.pressure"],
        [],
    ]


def test_a_limit_that_stays_broken_on_a_split_pipe_is_neither_new_nor_mended():
    network = ring().set({"spur.limits.velocity.max": "0.1 m/s"})
    table = netsim.compare(network, {"split": network.insert({"V": {"along": "spur", "at": "9 m", "type": "valve"}})})
    assert table.loc[1, ["broken_limits", "newly_broken", "mended"]].tolist() == [2, [], []]


def test_outages_are_ranked_by_unserved_flow_and_then_by_limits():
    table = netsim.outages(ring(), collect="b.pressure")
    assert table["outage"].tolist() == ["near", "spur", "far"]  # `far` alone runs out of pressure
    assert table["totals.unserved_flow"].tolist() == approx([9, 3, 0])
    assert table["b.pressure"][2] == approx(5e5 - K * 81)
    assert table["worst_limit"][2] == "b.pressure"


def test_pairs_of_outages():
    table = netsim.outages(ring(), edges=["near", "f*"], pairs=True).set_index("outage")
    assert set(table.index) == {"near", "far", "near + far"}
    assert "near and far are closed" in table.loc["near + far", "reason"]
    with pytest.raises(netsim.InputError, match="did you mean 'near'"):
        netsim.outages(ring(), edges="naer")


def test_a_station_loses_its_units_one_by_one():
    network = netsim.load(plant({"a": source(), "b": demand("30 L/s")}, {"p": pump(units=3)}))
    heads = (
        netsim.outages(network, pairs=True, bypass=True, collect="p.pressure_drop").set_index("outage")[
            "p.pressure_drop"
        ]
        / -METER
    )
    assert heads.to_dict() == approx(
        {"p (bypassed)": 0, "p (1 unit)": 50 - 0.02 * 15**2, "p (2 units)": 50 - 0.02 * 30**2}
    )


def test_a_unit_takes_its_share_of_the_power_cap_with_it():
    station = edge("compressor", "a", "b", outlet_pressure="75 bar", max_power="900 kW", units=3)
    network = netsim.load(plant({"a": source("50 bar"), "b": demand("10 kg/s")}, {"c": station}, GAS))
    assert netsim.outages(network, collect="b.pressure")["b.pressure"][1] == approx(67.652e5, abs=100)


def line(flow, limits=LOW, **fields):
    return netsim.load(plant({"a": source(), "b": demand(flow, limits=limits)}, {"R": pipe("a", "b", **fields)}))


@pytest.mark.parametrize("start", ["0 kg/s", "1 kg/h", "7 kg/s", "36 m3/h", "5000 kg/s"])
def test_capacity_from_any_start(start):
    (row,) = netsim.capacity(line(start), "b.flow").itertuples()
    assert row.value == approx(math.sqrt(1e5 / K), rel=1e-6)
    assert (row.binding.element, row.binding.code) == ("b", "limit")


def test_without_limits_the_pressure_binds():
    (row,) = netsim.capacity(line("5 kg/s"), "b.flow", ignore="b.pressure").itertuples()
    assert (row.value, row.binding.code) == (approx(math.sqrt(5e5 / K), rel=1e-5), "no_pressure")


def test_capacity_finds_a_narrow_window():
    window = {"pressure": {"min": "4 bar", "max": "4.01 bar"}}
    assert netsim.capacity(line("1 kg/s", window), "b.flow")["value"][0] == approx(math.sqrt(1e5 / K), rel=1e-6)


def test_capacity_of_other_inputs():
    assert netsim.capacity(line("5 kg/s"), "R.length")["value"][0] == approx(1e8 / (K * 25), rel=1e-6)
    assert netsim.capacity(line("0 kg/s"), "b.elevation")["value"][0] == approx(1e5 / METER, rel=1e-6)
    warm = line("0 kg/s", {"temperature": {"max": "70 degC"}})
    assert netsim.capacity(warm, "a.temperature")["value"][0] == approx(343.15, rel=1e-6)


def test_capacity_at_the_top_of_its_range_has_nothing_binding():
    assert netsim.capacity(line("1 kg/s"), "b.flow", between=["0 kg/s", "2 kg/s"]).iloc[0, :3].tolist() == [
        "b.flow",
        2,
        None,
    ]


def test_no_value_keeps_the_limits():
    with pytest.raises(netsim.SolveError, match="keeps every limit") as caught:
        netsim.capacity(line("1 kg/s", {"pressure": {"min": "6 bar"}}), "b.flow")
    assert caught.value.findings[1].element == "b"


def test_nothing_limits_the_input():
    with pytest.raises(netsim.SolveError, match="nothing limits"):
        netsim.capacity(line("1 kg/s"), "a.pressure")
