"""The commands as a user meets them."""

import json
import subprocess
import sys

import pytest
from pytest import approx
from typer.testing import CliRunner

import netsim
from netsim.cli.main import app
from tests.builders import GZ3, demand, pipe, plant, source


def run(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


@pytest.fixture
def small(tmp_path):
    nodes = {"a": source("4 barg"), "[bold]b": demand("36 m3/h")}
    netsim.save(netsim.load(plant(nodes, {"R": pipe("a", "[bold]b")})), tmp_path / "small.yaml")
    return tmp_path / "small.yaml"


def row(output, name):
    return next(line.split() for line in output.splitlines() if line.startswith(f"{name} "))


def test_tables_are_in_the_units_of_the_file(small):
    result = run("run", small)
    assert result.exit_code == 0
    assert {"barg", "m3/h"} <= set(result.stdout.split())
    assert row(result.stdout, "[bold]b") == ["[bold]b", "consumer", "2.379", "20.039", "1000", "-36.00", "liquid"]


def test_other_units(small):
    assert row(run("run", small, "--units", "us,flow=gpm").stdout, "a")[2:6] == ["72.71", "68.000", "62.43", "158.5"]
    assert "psi abs" in run("run", small, "--units", "us").stdout


def test_json_is_all_that_is_printed_and_equals_to_dict():
    process = subprocess.run([sys.executable, "-m", "netsim", "run", GZ3, "--json"], capture_output=True, check=True)
    assert json.loads(process.stdout) == netsim.solve(netsim.load(GZ3)).to_dict()
    assert process.stderr == b""


def test_set(small):
    data = json.loads(
        run("run", small, "--json", "--set", "R.length=2 km", "--set", "R.limits={velocity: {max: 1 m/s}}").stdout
    )
    assert data["edges"]["R"]["pressure_drop"] == approx(324227.8)
    assert data["findings"][0]["code"] == "limit"


def test_a_broken_limit_fails_only_under_strict():
    assert (run("run", GZ3).exit_code, run("run", GZ3, "--strict").exit_code) == (0, 3)


def test_no_solution(small):
    result = run("run", small, "--set", "R.length=9 km")
    assert result.exit_code == 1
    assert "R: on the way to [bold]b" in result.stdout
    assert json.loads(run("run", small, "--set", "R.length=9 km", "--json").stdout)["status"] == "infeasible"


@pytest.mark.parametrize("command", ["run", "check"])
def test_bad_input(small, command):
    small.write_text(small.read_text().replace("length", "lenght"))
    result = run(command, small)
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr == f"{small}:14: edges.R.lenght: unknown field; did you mean 'length'?\n"
    assert json.loads(run(command, small, "--json").stdout)["faults"][0]["line"] == 14


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--set", "R.length"], "expected PATH=VALUE"),
        (["--set", "R.length=5"], "the unit is missing"),
        (["--units", "imperial"], "expected file, si, metric, us"),
        (["--units", "pressure=kg"], "expected a unit for a pressure"),
        (["--profile", "RR"], "did you mean 'R'?"),
    ],
)
def test_bad_options(small, options, expected):
    result = run("run", small, *options)
    assert result.exit_code == 2
    assert expected in result.stderr


def test_missing_file_and_folder(small):
    assert "did you mean 'small.yaml'?" in run("run", small.with_name("smal.yaml")).stderr
    assert run("run", small.parent).exit_code == 2


def test_check_does_not_solve(small):
    assert run("check", small, "--set", "R.length=9 km").stdout.endswith("no faults in 2 nodes and 1 edge.\n")


def test_trace_and_profile(small):
    output = run("run", small, "--trace", "--profile", "R").stdout
    assert output.startswith("Marching order\n    1  R\n")
    assert "Along R" in output
    assert json.loads(run("run", small, "--json", "--profile", "R").stdout)["profiles"]["R"]["distance"][-1] == 1000


def test_examples_are_listed_and_copied_but_never_over_an_edited_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "gz3" in run("examples").stdout
    assert run("examples", "gz3").exit_code == 0
    assert (tmp_path / "gz3.yaml").read_bytes() == GZ3.read_bytes()
    (tmp_path / "gz3.yaml").write_text("mine")
    assert run("examples", "gz3").exit_code == 2
    assert (tmp_path / "gz3.yaml").read_text() == "mine"


def test_schema_is_json():
    assert "pipe" in json.loads(run("schema").stdout)["$defs"]
