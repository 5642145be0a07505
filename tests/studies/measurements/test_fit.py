"""Fitting inputs to readings, against closed forms and synthetic readings of known inputs."""

import json

import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

import netsim
from netsim.cli.main import app
from tests.builders import GZ3, K, demand, pipe, plant, source

FLOWS = np.array([3.0, 5.0, 8.0, 10.0])
READINGS = {"b.flow [kg/s]": list(FLOWS), "b.pressure [Pa]": list(5e5 - 1.25 * K * FLOWS**2 + [300, -200, 100, -150])}


def line():
    return netsim.load(plant({"a": source(), "b": demand("1 kg/s")}, {"R": pipe("a", "b")}))


def test_a_linear_model_has_the_textbook_estimate_and_uncertainty():
    fitted = netsim.fit(line(), READINGS, "R.friction", errors={"b.pressure": "500 Pa"})
    slopes, drops = K / 0.02 * FLOWS**2, 5e5 - np.array(READINGS["b.pressure [Pa]"])
    assert fitted.values["R.friction"] == approx(slopes @ drops / (slopes @ slopes), rel=1e-6)
    assert fitted.uncertainties["R.friction"] == approx(500 / np.linalg.norm(slopes), rel=1e-4)
    assert list(fitted.residuals["residual"]) == approx(slopes * fitted.values["R.friction"] - drops, abs=0.01)


def test_errors_that_are_too_small_give_way_to_the_scatter():
    small, smaller = (netsim.fit(line(), READINGS, "R.friction", errors={"*": error}) for error in ("10 Pa", "1 Pa"))
    assert small.uncertainties == approx(smaller.uncertainties, rel=1e-3)
    assert "poor_fit" in [finding.code for finding in small.findings]


def test_inputs_that_the_readings_cannot_tell_apart():
    fitted = netsim.fit(line(), READINGS, ["R.friction", "R.length"])
    assert fitted.uncertainties == {"R.friction": None, "R.length": None}
    assert fitted.values["R.friction"] * fitted.values["R.length"] == approx(25, rel=0.002)


def test_a_start_that_has_no_solution():
    fitted = netsim.fit(line().set({"R.friction": 0.5}), READINGS, {"R.friction": [0.001, 0.9]})
    assert (fitted.values["R.friction"], len(fitted.residuals)) == (approx(0.025, rel=0.002), 4)


def test_bad_cells_are_reported_and_the_rest_go_on(tmp_path):
    netsim.save(line(), tmp_path / "line.yaml")
    rows = [f"{flow},{5 - 1.25 * K * flow**2 / 1e5}" for flow in FLOWS]
    (tmp_path / "log.csv").write_text(
        "\n".join(["b.flow [kg/s],b.pressure [bar]", *rows, "oops,4", "4,n/a", "6,", "500,1"])
    )
    words = ["fit", str(tmp_path / "line.yaml"), str(tmp_path / "log.csv"), "--adjust", "R.friction"]
    report = json.loads(CliRunner().invoke(app, [*words, "--json", "--save", str(tmp_path / "new.yaml")]).stdout)
    assert report["values"]["R.friction"] == approx(0.025, rel=1e-6)
    assert [finding["message"].split(":")[0] for finding in report["findings"]] == ["line 6", "line 7", "line 9"]
    assert netsim.load(tmp_path / "new.yaml").graph.edges["a", "b", "R"]["friction"] == approx(0.025, rel=1e-6)
    assert "R.friction = 0.025" in CliRunner().invoke(app, words).stdout


@pytest.mark.parametrize(
    ("readings", "adjust", "cause"),
    [
        ({"b.presure [bar]": [4]}, "R.friction", "did you mean 'pressure'"),
        ({"b.pressure": [4]}, "R.friction", "unit is missing"),
        ({"b.flow [kg/s]": [4]}, "R.friction", "expected a column of a result"),
        (READINGS, "R.minor_loss", "give it a range"),
        (READINGS, "b.flow", "varies this already"),
    ],
)
def test_bad_input(readings, adjust, cause):
    with pytest.raises(netsim.InputError, match=cause):
        netsim.fit(line(), readings, adjust)


def test_the_gas_line_s_inputs_are_recovered_from_noisy_readings():
    network, generator = netsim.load(GZ3), np.random.default_rng(1)
    truth = {"*.roughness": "0.025 mm", "*.heat_transfer": "2.4 W/m2/K", "SC*.polytropic_efficiency": 0.77}
    known = {"*.roughness": 25e-6, "*.heat_transfer": 2.4, "SC*.polytropic_efficiency": 0.77}
    demands = np.linspace(1.4e6, 1.9e6, 12)
    results = ["SC*-in.pressure", "SC*-in.temperature", "SC*-out.temperature"]
    table = netsim.sweep(network.set(truth), {"demand": [f"{flow} Sm3/h" for flow in demands]}, collect=results)
    readings = {"demand [Sm3/h]": list(demands)}
    for path in (path for path in table if path.startswith("SC")):
        unit, error = ("Pa", 0.1e5) if path.endswith("pressure") else ("K", 0.5)
        readings[f"{path} [{unit}]"] = list(table[path] + generator.normal(0, error, len(demands)))
    fitted = netsim.fit(network, readings, list(truth), errors={"*.pressure": "0.1 bar"})
    for path, value in known.items():
        assert abs(fitted.values[path] - value) < 3 * fitted.uncertainties[path] < 0.06 * value
    assert 0.7 < fitted.reduced_chi_square < 1.3
