"""Assessing an ideal-gas machine, for which η = (γ − 1)/γ · ln(p₂/p₁)/ln(T₂/T₁)."""

import json
import math

import openpyxl
import pandas
import pytest
from pytest import approx
from typer.testing import CliRunner

import netsim
from netsim.cli.main import app
from tests.builders import GAS, GAS_CONSTANT, GZ3, demand, edge, plant, source

MAP = {"speed": "10000 rpm", "points": [["5000 m3/h", "70 kJ/kg", 0.8], ["15000 m3/h", "50 kJ/kg", 0.8]]}
HEADERS = ["k.suction_pressure [bar]", "k.inlet_temperature [K]", "k.outlet_pressure [bar]", "b.temperature [K]"]
HEADERS += ["k.speed [rpm]", "k.flow [kg/s]"]
FLOW = 9000 / 3600 * 50e5 / (GAS_CONSTANT * 300)


def network(**fields):
    edges = {
        "m": edge("meter", "a", "in", kind="orifice", diameter="0.6 m", throat="0.35 m"),
        "k": edge("compressor", "in", "b", map=MAP, speed=0.9, **fields),
    }
    return netsim.load(plant({"a": source("50 bar", "300 K"), "b": demand(f"{FLOW} kg/s")}, edges, GAS))


def reading(efficiency=0.78):
    return [50, 300, 70, 300 * 1.4 ** (0.3 / 1.3 / efficiency), 9000, FLOW]


def assessed(rows, headers=HEADERS, **fields):
    return netsim.assess(network(**fields), pandas.DataFrame(rows, columns=headers))


def test_head_efficiency_power_and_the_gap():
    row = assessed([reading()]).iloc[0]
    work = GAS_CONSTANT * 1.3 / 0.3 * (reading()[3] - 300)
    assert (row.efficiency, row.schultz_efficiency, row.schultz_factor) == approx((0.78, 0.78, 1))
    assert (row["head"], row.power) == approx((0.78 * work, FLOW * work))
    assert (row.corrected_flow, row.corrected_head) == approx((10000 / 3600, 0.78 * work / 0.81))
    assert (row.efficiency_shortfall, row.head_shortfall) == approx((0.02, 1 - 0.78 * work / 48600), abs=1e-6)


def test_the_uncertainty_is_that_of_the_closed_form():
    row, hot = assessed([reading()], instruments={"pressure": "0.5 %", "temperature": "1 K"}).iloc[0], reading()[3]
    relative = math.hypot(2**0.5 * 0.005 / math.log(1.4), math.hypot(1 / 300, 1 / hot) / math.log(hot / 300))
    assert row.efficiency_uncertainty == approx(0.78 * relative, rel=1e-3)
    assert row.power_uncertainty == approx(row.power * math.hypot(0.01, 2**0.5 / (hot - 300)), rel=1e-3)


def test_the_readings_of_a_solved_plant_give_back_its_map():
    edges = netsim.solve(network()).to_dict()["edges"]
    columns = {
        f"k.{end}_{key} [{unit}]": [edges["k"][f"{end}_{key}"]]
        for end in ("inlet", "outlet")
        for key, unit in (("pressure", "Pa"), ("temperature", "K"))
    }
    columns |= {
        "m.differential [Pa]": [edges["m"]["differential"]],
        "m.inlet_pressure": ["50 bar"],
        "speed": ["150 Hz"],
    }
    row = netsim.assess(network(), columns).iloc[0]
    assert (row.mass_flow, row.efficiency_shortfall, row.head_shortfall) == approx((FLOW, 0, 0), abs=1e-6)


@pytest.mark.parametrize(
    ("place", "value", "status", "reason"),
    [
        (0, "Bad Input", "bad", "suction_pressure: expected a pressure"),
        (1, None, "bad", "the cell is empty"),
        (2, 50, "bad", "does not rise"),
        (3, 299, "bad", "too cold"),
        (3, 315, "bad", "over 100 %"),
        (3, 600, "bad", "under 25 %"),
        (3, 9999, "bad", "range"),
        (4, 0, "partial", "above 0"),
        (5, FLOW / 3, "partial", "off the vendor's curve"),
    ],
)
def test_a_bad_row_is_reported_and_the_rest_go_on(place, value, status, reason):
    broken = reading()
    broken[place] = value
    table = assessed([reading(), broken, reading()])
    assert list(table.status) == ["ok", status, "ok"]
    assert reason in table.reason[1]
    assert list(table.efficiency_shortfall) == approx([0.02, math.nan, 0.02], abs=1e-6, nan_ok=True)


@pytest.mark.parametrize("pattern", ["2003-03-{:02}", "{:02}/03/2003", "3/{}/2003", "{}.3.2003", "{} March 2003 00:00"])
def test_the_trend_is_in_time(pattern):
    rows = [[pattern.format(day), *reading(0.78 - 0.001 * day)] for day in (1, 2, 10, 21)]
    trend = assessed(rows, ["Date", *HEADERS]).attrs["trends"][0]
    assert (trend["result"], trend["per"]) == ("efficiency_shortfall", "day")
    assert (trend["slope"], trend["first"], trend["last"]) == approx((0.001, 0.021, 0.041), rel=1e-4)


def test_doubtful_dates_and_unused_columns_are_named():
    table = assessed([[f"0{day}/03/2003", 1, *reading()] for day in (1, 2, 3)], ["date", "k.sped [rpm]", *HEADERS])
    assert table.attrs["trends"] == []
    unused, dates = (finding.message for finding in table.attrs["findings"])
    assert "did you mean 'k.speed'" in unused
    assert "day and month" in dates


@pytest.mark.parametrize(
    ("first", "text"),
    [
        ("k.inlet_pressure", "unit is missing"),
        ("k.inlet_pressure [K]", "something else"),
        ("x", "k.inlet_pressure"),
        ("k.speed [Hz]", "already"),
    ],
)
def test_a_wrong_header_is_refused(first, text):
    with pytest.raises(netsim.InputError, match=text):
        assessed([reading()], [first, *HEADERS[1:]])


def test_the_command_reads_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Log of K"], HEADERS, reading(), ["#N/A", *reading()[1:]], reading(0.77)):
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    netsim.save(network(), tmp_path / "plant.yaml")
    command = ["assess", str(tmp_path / "plant.yaml"), str(tmp_path / "log.xlsx")]
    text = CliRunner().invoke(app, [*command, "--out", str(tmp_path / "out.csv")]).stdout
    assert "line 4, k:" in text
    assert "2 ok and 1 bad" in text
    assert pandas.read_csv(tmp_path / "out.csv").efficiency[2] == approx(0.77)
    assert json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)["rows"][1]["efficiency"] is None
    assert CliRunner().invoke(app, [*command, "--out", command[2]]).exit_code == 2


def test_size_writes_the_cooler_into_a_new_file(tmp_path):
    command = ["size", str(GZ3), "cooler2", "--scenario", "cooled", "--given", "rows=6"]
    design = json.loads(CliRunner().invoke(app, [*command, "--json", "--save", str(tmp_path / "built.yaml")]).stdout)
    built = netsim.solve(netsim.load(tmp_path / "built.yaml"))
    assert design["bare_area"] == approx(7.6 * design["face_area"])
    assert built.totals.fan_power.m == approx(design["built_fan_power"])
    assert "required face area" in CliRunner().invoke(app, command).stdout
    assert CliRunner().invoke(app, [*command, "--save", str(GZ3)]).exit_code == 2
    assert CliRunner().invoke(app, [*command, "--set", "demand=9e6 Sm3/h"]).exit_code == 1
    assert "in a scenario" in CliRunner().invoke(app, command[:3]).stderr


def test_points_between_thousands_are_told_from_the_decimal_commas_beside_them(tmp_path):
    (tmp_path / "log.csv").write_text(";".join(HEADERS).replace("kg/s", "kg/h") + "\n50;300;70;331,45;9.000;289.400\n")
    row = netsim.assess(network(), tmp_path / "log.csv").iloc[0]
    assert (row.shaft_speed, row.mass_flow) == approx((150, 289400 / 3600))
