"""GasLib's nominations and units, on a network of one pipe."""

import json

import pytest
from pytest import approx
from typer.testing import CliRunner

import netsim
from netsim.cli.main import app
from netsim.formats.importers.gaslib import operation as gaslib_operation
from tests.formats.importers.gaslib_grid import written_grid

pytestmark = pytest.mark.filterwarnings("ignore::netsim.errors.ConversionWarning")

NET = """<network><nodes>
<source id="in"><gasTemperature unit="Celsius" value="10"/><normDensity unit="kg_per_m_cube" value="0.8"/>
<molarMass unit="kg_per_kmol" value="18"/><pseudocriticalTemperature unit="K" value="190"/></source>
<sink id="out"/><sink id="spare"/>
</nodes><connections>
<pipe id="p" from="in" to="out"><length unit="km" value="1"/><diameter unit="mm" value="500"/>
<roughness unit="mm" value="0.1"/></pipe><shortPipe id="s" from="out" to="spare"/>
</connections></network>"""


def scenario(flows, name="day"):
    nodes = "".join(
        f'<node id="{name}"><flow unit="m_cube_per_s" value="{flow}"/></node>' for name, flow in flows.items()
    )
    return f'<scenario id="{name}">{nodes}</scenario>'


def written(folder, flows, net=NET):
    (folder / "a.scn").write_text(f"<boundaryValue>{scenario(flows)}</boundaryValue>")
    (folder / "a.net").write_text(net)
    return folder / "a.net"


@pytest.mark.parametrize(
    ("flows", "expected"),
    [
        ({"in": 10, "out": 10, "spare": 0}, []),
        ({"in": 1, "out": 10, "spare": 0}, ["3600 m3/h enter and 36000 m3/h leave; in, which holds"]),
        ({"in": 10, "out": 10}, ["no flow for spare"]),
    ],
)
def test_a_nomination_that_is_not_whole_is_told(flows, expected, tmp_path):
    with pytest.warns(UserWarning, match="a.net") as caught:
        network = netsim.load(written(tmp_path, flows))
    messages = [str(warning.message) for warning in caught if "the scenario" in str(warning.message)]
    assert all(phrase in message for phrase, message in zip(expected, messages, strict=True))
    assert netsim.solve(network).edges["p"].mass_flow.m == approx(10 * 0.8)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ('"0.8"', '"0"', "a.net:2: in: expected a normDensity above zero"),
        ('"km"', '"bar"', "a.net:6: p: length: .*'bar'"),
    ],
)
def test_a_wrong_value_has_its_line_and_cause(old, new, fault, tmp_path):
    with pytest.raises(netsim.InputError, match=fault):
        netsim.load(written(tmp_path, {"in": 10, "out": 10}, NET.replace(old, new)))


@pytest.mark.parametrize(
    ("declared", "saved", "name"),
    [("cp1251", "cp1251", "труба"), ("ISO-8859-2", "ISO-8859-2", "Łódź"), ("cp1251", "utf-8", "труба")],
)
def test_a_declared_encoding_is_followed(declared, saved, name, tmp_path):
    path = written(tmp_path, {"in": 10, "out": 10, "spare": 0})
    path.write_text(f'<?xml version="1.0" encoding="{declared}"?>' + NET.replace('"p"', f'"{name}"'), encoding=saved)
    with pytest.warns(UserWarning, match="left out"):
        assert name in netsim.solve(netsim.load(path)).edges


@pytest.mark.parametrize(
    ("flows", "expected"),
    [
        ({"in": 8, "out": 10, "spare": -2}, "gas enters at the exits spare"),
        ({"in": 2, "out": 10, "spare": -8}, "gas enters at the exits spare"),
        ({"in": -3, "out": 7, "spare": -10}, "gas leaves at the entries in"),
    ],
)
def test_a_negative_flow_goes_the_other_way(flows, expected, tmp_path):
    with pytest.warns(UserWarning, match=expected) as caught:
        nodes = netsim.solve(netsim.load(written(tmp_path, flows))).to_dict()["nodes"]
    assert not any("balance" in str(warning.message) for warning in caught)
    injections = [nodes[name]["injection"] / 0.8 for name in flows]
    assert injections == approx([flows["in"], -flows["out"], -flows["spare"]])


@pytest.fixture
def days(tmp_path, monkeypatch):
    """A network beside another, and a folder of its scenarios. The week's file holds two."""
    (tmp_path / "days").mkdir()
    (tmp_path / "grid.net").write_text(NET)
    (tmp_path / "other.net").write_text(NET.replace('"spare"', '"idle"'))
    day = {flow: scenario({"in": flow, "out": flow, "spare": 0}, f"at-{flow}") for flow in (5, 10, 15, 20)}
    for name, text in (("monday.scn", day[5]), ("FRIDAY.SCN", day[10]), ("week.scn", day[15] + day[20])):
        (tmp_path / "days" / name).write_text(f"<boundaryValue>{text}</boundaryValue>")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def command(line):
    return CliRunner().invoke(app, line.split(), catch_exceptions=False)


@pytest.mark.parametrize(
    ("files", "flow"),
    [
        ("days/monday.scn", 5),
        ("grid.net --scenario days/monday.scn", 5),
        ("grid.net --scenario friday", 10),
        ("days/week.scn --scenario at-20", 20),
    ],
)
def test_a_scenario_can_be_named(files, flow, days):
    assert json.loads(command(f"run {files} --json").stdout)["edges"]["p"]["mass_flow"] == approx(0.8 * flow)
    assert command(f"convert {files} out.yaml").exit_code == 0
    assert netsim.solve(netsim.load(days / "out.yaml")).edges["p"].mass_flow.m == approx(0.8 * flow)


def test_scenarios_from_python_and_side_by_side(days):
    network = netsim.load("grid.net", scenario=days / "days" / "monday.scn")
    assert netsim.solve(network).edges["p"].mass_flow.m == approx(4)
    assert command("compare grid.net monday friday --collect p.mass_flow --out both.csv").exit_code == 0
    rows = [line.split(",") for line in (days / "both.csv").read_text().splitlines()]
    place = next(place for place, header in enumerate(rows[0]) if header.startswith("p.mass_flow"))
    assert [float(row[place]) for row in rows[1:]] == approx([4, 8])


@pytest.mark.parametrize(
    ("files", "fault"),
    [
        ("grid.net", "name another as in --scenario days"),
        ("grid.net --scenario mondy", "the scenario 'mondy' was not found"),
        ("grid.net --scenario monday --scenario friday", "one scenario at a time"),
        ("other.net --scenario monday", "spare: expected a source or a sink of other.net"),
    ],
)
def test_a_scenario_is_never_guessed(files, fault, days):
    outcome = command(f"run {files}")
    assert outcome.exit_code == 2
    assert fault in outcome.stderr


def test_a_scenario_that_fits_two_networks(days):
    (days / "other.net").write_text(NET)
    with pytest.raises(netsim.InputError, match=r"it fits .*grid.net and .*other.net; name the network"):
        netsim.load("days/monday.scn")


def test_many_control_valves_do_not_take_a_trial_each(tmp_path, monkeypatch):
    trials, solve = [], gaslib_operation.solve_network
    monkeypatch.setattr(gaslib_operation, "solve_network", lambda network: trials.append(1) or solve(network))
    monkeypatch.setattr(gaslib_operation, "_STAGE_ELEMENTS", 0)  # as if the network were large
    monkeypatch.setattr(gaslib_operation, "_MOST_ELEMENTS_FOR_REAL_GAS", 0)
    result = netsim.solve(netsim.load(written_grid(tmp_path, regions=8)))
    assert not [finding for finding in result.findings if finding.code == "limit"]
    assert len(trials) < 24  # there are as many districts
