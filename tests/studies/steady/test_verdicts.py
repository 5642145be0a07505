"""Rows carry their warnings, estimates are marked, and a failure of the solver never stands as an answer."""

import json
import math

import pytest
from pytest import approx
from typer.testing import CliRunner

import netsim
from netsim.cli.main import app
from tests.builders import WATER, K, demand, edge, pipe, plant, sink, source
from tests.studies.steady.test_studies import line, ring
from tests.unconverged import failing

CAPACITY = math.sqrt(1e5 / K)  # of `line`, 7.85 kg/s


def command(tmp_path, network, name, *words):
    netsim.save(network, tmp_path / "plant.yaml")
    return CliRunner().invoke(app, [name, str(tmp_path / "plant.yaml"), *map(str, words)])


def station(**sections):
    """The pumps have (101.325 − 2.3) kPa, or 10.1 m, of NPSH. That is enough for up to 10.1 L/s through each."""
    pumps = edge("pump", "sump", "out", units=2, flow="16 L/s", npsh_required=[["1 L/s", "1 m"], ["20 L/s", "20 m"]])
    nodes = {"sump": source("101.325 kPa"), "user": sink("3 bar")}
    edges = {"pumps": pumps, "main": pipe("out", "user", limits={"flow": {"max": "24 kg/s"}})}
    return netsim.load(plant(nodes, edges, WATER | {"vapor_pressure": "2.3 kPa"}, **sections))


def test_an_outage_that_makes_a_pump_cavitate_shows_it(tmp_path):
    row = netsim.outages(station()).set_index("outage").loc["pumps (1 unit)"]
    (finding,) = netsim.solve(station().set({"pumps.units": 1})).findings
    assert (row["warnings"], row["worst_warning"]) == (1, f"{finding} [cavitation]")
    run = command(tmp_path, station(), "outages", "--out", tmp_path / "rows.csv", "--report", tmp_path / "rows.html")
    for text in (run.stdout, *((tmp_path / name).read_text(encoding="utf-8") for name in ("rows.csv", "rows.html"))):
        assert "NPSH and needs 16 m" in text


def test_the_other_studies_carry_warnings(tmp_path):
    network = station(
        scenarios={"busy": {"set": {"pumps.flow": "22 L/s"}}},
        profiles={"pumps.flow": [["0 h", "16 L/s"], ["1 h", "22 L/s"]]},
    )
    with_a_rule = network.add(rules={"idle": {"at": "9 h", "set": {"main.status": "open"}}})
    tables = [
        netsim.sweep(network, {"pumps.flow": ["16 L/s", "22 L/s"]}),
        netsim.compare(network),
        *(netsim.simulate(variant, "1.5 h", step="1.5 h").series.iloc[[0, -1]] for variant in (network, with_a_rule)),
    ]
    for table in tables:
        assert table["warnings"].tolist() == [0, 1]
        assert table["worst_warning"].iloc[1].endswith("[cavitation]")
    assert "[cavitation]" in command(tmp_path, network, "compare").stdout
    assert "[cavitation]" in command(tmp_path, network, "capacity", "pumps.flow").stdout


def test_counts_agree_with_single_solves_and_large_sweeps_share_their_texts():
    flows = ["16 L/s", "22 L/s", "30 L/s"]
    alone = [netsim.solve(station().set({"pumps.flow": flow})).findings for flow in flows]
    assert netsim.sweep(station(), {"pumps.flow": flows})["warnings"].tolist() == list(map(len, alone)) == [0, 1, 2]
    large = netsim.sweep(station(), {"pumps.flow": "21..23 L/s:10001"})
    assert set(large["worst_warning"]) == {"pumps [cavitation]"}


def test_an_upper_estimate_of_the_unserved_flow_is_marked(tmp_path):
    """Without `near`, `far` could still carry 8.8 of the 9 kg/s."""
    table = netsim.outages(ring()).set_index("outage")
    assert table["unserved_is_upper_estimate"].to_dict() == {"near": True, "spur": False, "far": False}
    assert "The ranking rests on these estimates" in table.attrs["findings"][0]["message"]
    assert json.loads(command(tmp_path, ring(), "outages", "--json").stdout)["findings"] == table.attrs["findings"]
    swept = netsim.sweep(ring(), {"b.flow": ["90 kg/s"]}, collect="totals.unserved_flow")
    assert swept["reason"][0].endswith("the unserved flow is an upper estimate")


def test_an_outage_that_does_not_converge_is_not_ranked(monkeypatch):
    station = edge("pump", "a", "b", pressure_rise="1 bar", units=2)
    network = netsim.load(plant({"a": source(), "c": demand("3 kg/s")}, {"p": station, "R": pipe("b", "c")}))
    failing(monkeypatch, "edges", "units", 0, 2)
    table = netsim.outages(network)
    assert table["status"].tolist() == ["infeasible", "infeasible", "not_converged"]
    assert table["totals.unserved_flow"].tolist() == approx([3, 3, math.nan], nan_ok=True)
    assert "did not converge without p (1 unit)" in table.attrs["findings"][0]["message"]


def test_nothing_is_compared_with_a_base_that_did_not_converge(monkeypatch):
    failing(monkeypatch, "nodes", "flow", 4, 6)
    table = netsim.compare(line("5 kg/s"), {"busy": line("9 kg/s")}, collect="b.pressure")
    assert (table["newly_broken"][1], table["broken_limits"][1]) == ([], 1)
    assert table["b.pressure change"].isna().all()


@pytest.mark.parametrize("gap", [(0.6, 5), (1.2, 7.7), (0.01, 3), (8, 50)])
def test_capacity_searches_past_values_that_do_not_converge(gap, monkeypatch):
    failing(monkeypatch, "nodes", "flow", *gap)
    table = netsim.capacity(line("1 kg/s"), "b.flow")
    assert (table["value"][0], table["binding"][0].code) == (approx(CAPACITY, rel=1e-6), "limit")
    assert gap[0] < min(table["not_converged"][0]) <= max(table["not_converged"][0]) < gap[1]
    assert "did not converge" in table.attrs["findings"][0]["message"]


@pytest.mark.parametrize("gap", [(7, 9), (5, math.inf), (-1, 9)])
def test_a_boundary_that_is_a_failure_is_no_capacity(gap, monkeypatch, tmp_path):
    failing(monkeypatch, "nodes", "flow", *gap)
    run = command(tmp_path, line("1 kg/s"), "capacity", "b.flow", "--json")
    answer = json.loads(run.stdout)
    assert (run.exit_code, answer["status"], answer["value"], answer["binding"]) == (1, "not_converged", None, None)


def test_the_lowest_value_is_found_past_failures_too(monkeypatch):
    failing(monkeypatch, "nodes", "pressure", 4.5e5, 4.9e5)
    assert netsim.capacity(line("5 kg/s"), "a.pressure", lowest=True)["value"][0] == approx(4e5 + 25 * K, rel=1e-6)


READINGS = {"b.flow [kg/s]": [4, 6, 8], "b.pressure [Pa]": [5e5 - 2 * K * flow**2 for flow in (4, 6, 8)]}  # of 2 km


def test_a_fit_tells_the_warnings_of_its_rows():
    fitted = netsim.fit(line("5 kg/s"), READINGS, ["R.length"])
    assert fitted.residuals["warnings"].tolist() == [0, 1, 1]
    assert [finding.code for finding in fitted.findings] == ["row_warnings"]


@pytest.mark.parametrize("gap", [(1500, math.inf), (0, math.inf)])
def test_a_fit_that_ends_against_failures_is_no_fit(gap, monkeypatch):
    failing(monkeypatch, "edges", "length", *gap)
    with pytest.raises(netsim.SolveError) as caught:
        netsim.fit(line("5 kg/s"), READINGS, ["R.length"])
    assert caught.value.status == "not_converged"


def test_a_fit_names_a_row_that_did_not_converge_as_such(monkeypatch):
    failing(monkeypatch, "nodes", "flow", 7, 9)
    fitted = netsim.fit(line("5 kg/s"), READINGS, ["R.length"])
    assert fitted.values["R.length"] == approx(2000)
    assert "row 3: the solver did not converge" in fitted.findings[0].message
