"""Converting files: what is written, what is refused, and where a fault is said to lie."""

import openpyxl
import pytest
from pytest import approx
from typer.testing import CliRunner

import netsim
from netsim.cli.main import app
from tests.builders import K

INP = """[JUNCTIONS]
j 5 10
[RESERVOIRS]
r 50
[PIPES]
p r j 100 200 130
[OPTIONS]
Units LPS
"""
HEAD = "fluid: {model: liquid, density: 1000 kg/m3, viscosity: 1 mPa s, heat_capacity: 4180 J/kg/K}\n"
NODES = "Name;Type;Pressure [bar];Flow [kg/s];limits.pressure.min [bar]\na;source;5;;\nb;consumer;;2,5;4,95\n"
EDGES = "name,type,from,to,length [km],diameter [mm],friction\nR,pipe,a,b,1,100,0.02\n"


def test_a_converted_file_solves_as_its_source_and_says_what_is_left_out(tmp_path):
    (tmp_path / "a.inp").write_text(INP + "Quality Chlorine\n")
    run = CliRunner().invoke(app, ["convert", str(tmp_path / "a.inp"), str(tmp_path / "a.yaml")])
    assert (run.exit_code, "water quality (Chlorine)" in run.stderr) == (0, True)
    assert "j: {type: consumer, flow: 10 L/s, elevation: 5 m}" in (tmp_path / "a.yaml").read_text()
    with pytest.warns(UserWarning, match="water quality"):
        assert (
            netsim.solve(netsim.load(tmp_path / "a.inp")).to_dict()
            == netsim.solve(netsim.load(tmp_path / "a.yaml")).to_dict()
        )


@pytest.mark.parametrize(
    ("name", "text", "fault"),
    [
        ("a.inp", INP.replace("100 200", "100 wide"), ":6: p: expected a number for the diameter, got 'wide'"),
        ("a.inp", INP.replace("p r j", "p r k"), ":6: p: there is no node 'k'"),
        ("a.inp", INP.replace("100 200", "-1 200"), ":6: edges.p.length"),
        ("a.inp", INP.replace("5 10", "5 10 day"), ":2: j: there is no pattern 'day'"),
        ("a.inp", INP + "[LEAKAGE]\np 1 1\n", r":10: \[LEAKAGE\] is not supported"),
        ("a.inp", INP + "[VALVES]\nv r j 100 PCV 50\n", ":10: .*'PCV' is not supported"),
        (
            "a.inp",
            INP + "[RULES]\nRULE 1\nIF PIPE p SETTING > 5\nTHEN PIPE p STATUS IS OPEN\n",
            ":11: .*setting of a pipe.* is not supported",
        ),
        ("a.inp", "", ":1: expected an EPANET network"),
        ("a.json", '{"_class": "pandapipesNet",\n"_object": {', ":2: not valid JSON"),
        ("a.json", '{"_module": "os", "_class": "pandapipesNet", "_object": {}}', "no fluid"),
        ("a.json", '{"_module": "a",\n"_class": "pandapowerNet", "_object": {}}', ":2: .*got 'pandapowerNet'"),
        ("a.net", "<network>\n<nodes>\n</network>", ":3: not valid XML"),
        ("a.net", '<!DOCTYPE a [<!ENTITY b "c">]><network>&b;</network>', "entities"),
    ],
)
def test_a_broken_file_gets_its_line_and_the_cause(name, text, fault, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(netsim.InputError, match=fault):
        netsim.load(tmp_path / name)


def tabled(folder, nodes=NODES):
    for name, text in {
        "n.csv": nodes,
        "e.csv": EDGES,
        "a.yaml": HEAD + "nodes: [n.csv, {spare: {}}]\nedges: e.csv\n",
    }.items():
        (folder / name).write_text(text)
    return folder / "a.yaml"


def test_tables_stand_in_for_nodes_and_edges(tmp_path):
    result = netsim.solve(netsim.load(tabled(tmp_path)))
    assert result.nodes["b"].pressure.m == approx(5e5 - K * 2.5**2)
    assert "limit" in [finding.code for finding in result.findings]
    assert CliRunner().invoke(app, ["run", str(tmp_path / "a.yaml"), "--out", str(tmp_path / "e.csv")]).exit_code == 2


@pytest.mark.parametrize(
    ("old", "new", "fault"), [("2,5", "much", "n.csv:3: nodes.b.flow"), ("b;", "a;", "n.csv:3: .*two nodes")]
)
def test_a_fault_in_a_table_is_placed_there(old, new, fault, tmp_path):
    with pytest.raises(netsim.InputError, match=fault):
        netsim.load(tabled(tmp_path, NODES.replace(old, new)))


def test_a_workbook_is_a_network(tmp_path):
    book = openpyxl.Workbook()
    sheets = {
        "Edges": [["name", "type", "from", "to"], ["v", "valve", 1, 2]],
        "Nodes": [
            ["name", "type", "fluid", "pressure [barg]", "flow [t/h]"],
            [1, "source", "cold_water", 2, None],
            [2, "consumer", None, None, 36],
        ],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    assert netsim.solve(netsim.load(tmp_path / "a.xlsx")).edges["v"].mass_flow.m == approx(10)
