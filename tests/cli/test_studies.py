"""The what-if commands, and their files."""

import csv
import json

import openpyxl
import pytest
from pytest import approx

import netsim
from tests.builders import K, demand, pipe, plant, source
from tests.cli.test_commands import row, run


@pytest.fixture
def file(tmp_path):
    nodes = {"a": source(), "b": demand("$demand", limits={"pressure": {"min": "4 bar"}})}
    sections = {"parameters": {"demand": "18 t/h"}, "scenarios": {"busy": {"set": {"demand": "36 t/h"}}}}
    netsim.save(netsim.load(plant(nodes, {"=R": pipe("a", "b")}, **sections)), tmp_path / "plant.yaml")
    return tmp_path / "plant.yaml"


def test_run_a_scenario_and_set_on_top(file):
    data = json.loads(run("run", file, "--scenario", "busy", "--set", "a.pressure=6 bar", "--json").stdout)
    assert data["nodes"]["b"]["pressure"] == approx(6e5 - K * 100)


def test_compare(file):
    result = run("compare", file)
    assert row(result.stdout, "b.pressure") == ["b.pressure", "bar", "abs", "4.595", "3.379", "(-1.22)"]
    assert "busy: breaks b.pressure" in result.stdout
    assert (result.exit_code, run("compare", file, "--strict").exit_code) == (0, 3)
    assert json.loads(run("compare", file, "busy", "--json").stdout)["rows"][1]["newly_broken"] == ["b.pressure"]


def test_sweep(file):
    result = run("sweep", file, "--vary", "demand=18..72 t/h:4", "--vary", "a.pressure=[5 bar, 9 bar]", "--json")
    rows = json.loads(result.stdout)["rows"]
    assert [row["b.pressure"] for row in rows[-2:]] == [None, approx(9e5 - K * 400)]
    assert result.exit_code == 0
    assert run("sweep", file, "--vary", "demand=18..72 t/h:4").stdout.endswith("4 cases: 3 solved and 1 infeasible.\n")


def test_capacity(file):
    data = json.loads(run("capacity", file, "demand", "--json").stdout)
    assert (data["value"], data["binding"]["element"]) == (approx((1e5 / K) ** 0.5, rel=1e-6), "b")
    assert run("capacity", file, "demand").stdout.startswith("demand can reach 28.2743 t/h")
    assert run("capacity", file, "demand", "--between", "40..50 t/h").exit_code == 1


def test_names_never_become_formulas(file):
    assert run("outages", file, "--out", file.with_name("out.csv")).exit_code == 0
    (written,) = csv.DictReader(file.with_name("out.csv").read_text().splitlines())
    assert (written["outage"], float(written["totals.unserved_flow [kg/s]"])) == ("'=R", 5)
    run("outages", file, "--out", file.with_name("out.xlsx"), "--units", "flow=t/h")
    sheet = openpyxl.load_workbook(file.with_name("out.xlsx")).active
    assert (sheet["A2"].value, sheet["A2"].data_type, sheet["C1"].value, sheet["C2"].value) == (
        "=R",
        "s",
        "totals.unserved_flow [t/h]",
        approx(18),
    )


@pytest.mark.parametrize(
    "command", [["run"], ["compare"], ["capacity", "demand"], ["sweep", "--vary", "demand=1..2 t/h:2"]]
)
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_every_command_writes_both_formats(file, command, suffix):
    out = file.with_suffix(suffix)
    assert run(command[0], file, *command[1:], "--out", out).exit_code == 0
    header = (
        out.read_text().partition("\n")[0].split(",")
        if suffix == ".csv"
        else next(openpyxl.load_workbook(out).active.values)
    )
    assert any(name.endswith(("[Pa]", "[kg/s]")) for name in header)


@pytest.mark.parametrize(
    "content",
    [
        b"case,demand [t/h]\nlow,4.5\nhigh,36\n",
        b'case,demand\nlow,"4,5 t/h"\nhigh,10 kg/s',
        "Débits prévus;;\r\n\r\nCase;demand (t/h);\r\nlow;4,5;\r\n;;\r\nhigh;36;\r\n".encode("cp1252"),
        "sep=\t\ncase\tdemand [kg/h]\nlow\t4 500\nhigh\t36 000\n".encode("utf-16"),
    ],
)
def test_cases_as_people_save_them(file, content):
    file.with_name("cases.csv").write_bytes(content)
    rows = json.loads(run("sweep", file, "--cases", file.with_name("cases.csv"), "--json").stdout)["rows"]
    assert [(next(iter(row.values())), row["b.pressure"]) for row in rows] == [
        ("low", approx(5e5 - K * 1.25**2)),
        ("high", approx(5e5 - K * 100)),
    ]


def test_cases_in_a_workbook(file):
    book = openpyxl.Workbook()
    for cells in (["Plan"], ["demand [t/h]"], [36]):
        book.active.append(cells)
    book.save(file.with_name("cases.xlsx"))
    assert json.loads(run("sweep", file, "--cases", file.with_name("cases.xlsx"), "--json").stdout)["rows"][0][
        "demand"
    ] == approx(10)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("demand [t/h]\n1\n\n-2\n3", "cases.csv:4: demand: "),
        ("demand [t/h];a.pressure\n1;5 bar\n1,000;5 bar", "cases.csv:3: demand: "),
        ("demnd [t/h]\n1", "cases.csv:1: demnd: nothing is named 'demnd'; did you mean 'demand'?"),
        ("case,demand [t/h]\nlow,4,5", "cases.csv:2: a cell has no header"),
        ("demand [t/h]\n", "no rows"),
    ],
)
def test_faulty_cases_name_their_line(file, content, expected):
    file.with_name("cases.csv").write_text(content)
    result = run("sweep", file, "--cases", file.with_name("cases.csv"))
    assert (result.exit_code, result.stdout) == (2, "")
    assert expected in result.stderr


def test_output_is_checked_first_and_never_replaces_an_input(file):
    cases = file.with_name("cases.csv")
    cases.write_text("demand\n1 kg/s\n")
    for out, expected in (
        (cases, "one of the inputs"),
        (file.with_name("out.txt"), ".csv or .xlsx"),
        (file / "out.csv", "folder"),
    ):
        result = run("sweep", file, "--cases", cases, "--out", out)
        assert (result.exit_code, result.stdout, expected in result.stderr) == (2, "", True)
    assert cases.read_text() == "demand\n1 kg/s\n"


def test_a_faulty_scenario_is_found_by_check_with_its_line(file):
    file.write_text(file.read_text().replace("set: {demand:", "set: {demnd:"))
    line = next(number for number, text in enumerate(file.read_text().splitlines(), 1) if "demnd" in text)
    for command in (["check"], ["compare"], ["run", "--scenario", "busy"]):
        assert (
            f"plant.yaml:{line}: scenarios.busy.set.demnd: nothing is named 'demnd'; did you mean 'demand'?"
            in run(command[0], file, *command[1:]).stderr
        )
    assert "did you mean 'busy'?" in run("compare", file, "bussy").stderr
