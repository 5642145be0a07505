"""Reading and writing network files."""

import json

import jsonschema
import pytest
import yaml
from pytest import approx

import netsim
from netsim.formats.schema import network_schema
from tests.builders import GZ3, K, demand, pipe, plant, source

HEAD = """\
netsim: 1
fluid: {model: liquid, density: 1000 kg/m3, viscosity: 1 cP, heat_capacity: 4.18 kJ/kg/K}
defaults:
  pipe: {length: 1 km, diameter: 100 mm, friction: 0.02}
"""
SMALL = (
    HEAD
    + """\
nodes:
  a: {type: source, pressure: 5 bar}
  b: {type: consumer, flow: 10 kg/s}
edges:
  R: {type: pipe, from: a, to: b}
"""
)


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, encoding="utf-8"):
        (tmp_path / "plant.yaml").write_bytes(text.encode(encoding))
        return netsim.load(tmp_path / "plant.yaml")

    return write_and_load


@pytest.fixture
def faults(load):
    def refused(text):
        with pytest.raises(netsim.InputError) as caught:
            load(text)
        return [(fault.line, fault.field, fault.message) for fault in caught.value.faults]

    return refused


def test_every_fault_at_once_with_its_line_and_field(faults):
    text = (
        HEAD.replace("100 mm", "100")
        + """\
nodes:
  a: {type: source, presure: 5 bar}
  b:
    type: consumer
    flow: 10 kg
    limits: {temprature: {max: 5 degC}}
edges:
  R: {type: pipe, from: a, to: bb}
  S: {type: pipe, from: a, to: b, roughness: $rough}
  T: {type: pomp, from: a, to: b}
scenario: {}
"""
    )
    reported = faults(text)
    assert [fault[:2] for fault in reported] == [
        (4, "defaults.pipe.diameter"),
        (6, "nodes.a.presure"),
        (9, "nodes.b.flow"),
        (10, "nodes.b.limits.temprature"),
        (12, "edges.R.to"),
        (13, "edges.S.roughness"),
        (14, "edges.T.type"),
        (15, "scenario"),
    ]
    hints = [
        "'100 mm'",
        "'pressure'?",
        "expected a flow",
        "'temperature'?",
        "'b'?",
        "unknown parameter",
        "'pump'?",
        "'scenarios'?",
    ]
    assert [hint in fault[2] for hint, fault in zip(hints, reported, strict=True)] == [True] * 8


def test_a_fault_in_a_parameter_is_shown_where_it_is_written(faults):
    ((line, field, message),) = faults(SMALL.replace("10 kg/s", "$demand") + "parameters:\n  demand: 10 bar\n")
    assert (line, field) == (11, "parameters.demand")
    assert message.startswith("as nodes.b.flow: expected a flow")


def test_a_decimal_comma_in_braces_is_explained(faults):
    reported = faults(SMALL.replace("5 bar", "1,5 bar"))
    assert [field for _, field, _ in reported] == ["nodes.a.pressure", "nodes.a.5 bar"]
    assert "decimal comma" in reported[1][2]


def test_an_empty_value_is_not_a_number(faults):
    assert "empty" in faults(SMALL.replace("to: b}", "to: b, minor_loss: }"))[0][2]


NAMES = ["NO", "off", "on", "null", "1.10", "1.1", "2024-01-01", "010", "8", "1:30", "'P #1'", "é.ب [x]".join("''")]


def test_names_stay_as_written_through_load_and_save(load, tmp_path):
    nodes = "".join(f"  {name}: {{type: consumer, flow: 1 kg/s}}\n" for name in NAMES)
    edges = "".join(f"  {name}: {{type: pipe, from: a, to: {name}}}\n" for name in NAMES)
    network = load(f"{HEAD}nodes:\n  a: {{type: source, pressure: 5 bar}}\n{nodes}edges:\n{edges}")
    netsim.save(network, tmp_path / "saved.yaml")
    expected = [name.strip("'") for name in NAMES]
    assert list(netsim.solve(netsim.load(tmp_path / "saved.yaml")).edges) == expected
    assert [edge["to"] for edge in yaml.safe_load((tmp_path / "saved.yaml").read_bytes())["edges"].values()] == expected


def test_duplicate_keys_give_both_lines(faults):
    assert faults(SMALL + "  R: {type: pipe, from: b, to: a}\n") == [(10, "edges.R", "given twice, on lines 9 and 10")]


def test_an_edit_does_not_reach_an_alias_and_a_merge_may_be_overridden(load):
    network = load(SMALL.replace("R: {", "R: &r {") + "  S: *r\n  T: {<<: *r, from: b, to: a, length: 4 km}\n")
    edges = netsim.solve(network.set({"R.length": "4 km"})).edges
    assert [edges[name].mass_flow.m for name in "RST"] == approx([2.5, 5, -2.5])


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{level}: &a{level} [{', '.join([f'*a{level - 1}'] * 10)}]\n" for level in range(1, 9)
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (BOMB, "aliases expand"),
        ("a: &a [*a]", "no finished anchor"),
        ("a: " + "[" * 1000 + "]" * 1000, "nest"),
        ("a0: &a0 [x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}]\n" for n in range(1, 2000)), "levels"),
        ("", "empty"),
        ("# only a comment\n", "empty"),
        ("nodes:\n\ta: {}\n", "a tab cannot indent"),
        (SMALL + "---\n" + SMALL, "second document"),
        ("nodes: !!python/object/apply:os.getcwd []", "tags are not allowed"),
        ("- a\n- b\n", "expected a network"),
        ("nodes: {a: {type: source\n", "not valid YAML"),
        ("nodes: \x07", "control character"),
        ("[a, b]: c", "expected a name"),
        (SMALL.replace("netsim: 1", "netsim: 2"), "needs a later netsim"),
    ],
    ids=lambda value: value[:20],
)
def test_broken_files_get_one_short_error(faults, text, expected):
    ((line, _, message),) = faults(text)
    assert line
    assert expected in message
    assert len(message) < 200


def test_python_data_that_contains_itself_is_refused():
    data = {"nodes": {}}
    data["nodes"]["a"] = data
    with pytest.raises(netsim.InputError, match="nests too deeply"):
        netsim.load(data)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(load, encoding):
    network = load(SMALL.replace("5 bar", "5 bar, temperature: 30 °C").replace("\n", "\r\n") + "name: Béjaïa", encoding)
    assert (network.name, network.graph.nodes["a"]["temperature"].m) == ("Béjaïa", approx(303.15))


def test_saving_loses_nothing(tmp_path):
    netsim.save(netsim.load(GZ3), tmp_path / "copy.yaml")
    assert yaml.safe_load((tmp_path / "copy.yaml").read_text()) == yaml.safe_load(GZ3.read_text())


def test_saving_where_it_cannot_be_written_is_an_input_error(load, tmp_path):
    with pytest.raises(netsim.InputError, match="cannot write"):
        netsim.save(load(SMALL), tmp_path / "no" / "such.yaml")


class TestLibrary:
    TEXT = SMALL.replace("type: pipe,", "model: long, diameter: 0.1 m,") + "library: mine.yaml\n"

    def test_own_fields_win_over_the_model_and_the_model_over_defaults(self, load, tmp_path):
        (tmp_path / "mine.yaml").write_text("long: {type: pipe, length: 2 km, diameter: 5 m}")
        (tmp_path / "elsewhere").mkdir()
        netsim.save(load(self.TEXT), tmp_path / "elsewhere" / "saved.yaml")
        result = netsim.solve(netsim.load(tmp_path / "elsewhere" / "saved.yaml"))
        assert result.edges["R"].pressure_drop.m == approx(2 * K * 100)

    def test_a_fault_in_a_model_names_its_file(self, load, tmp_path):
        (tmp_path / "mine.yaml").write_text("long:\n  type: pipe\n  length: 2 kg\n")
        with pytest.raises(netsim.InputError, match=r"mine\.yaml:3: long\.length: expected a length"):
            load(self.TEXT)

    def test_a_missing_library_is_named(self, faults):
        assert "no such file" in faults(self.TEXT)[0][2]

    def test_shipped_and_inline_models(self, load):
        text = (
            SMALL.replace("to: b}", "to: b, model: cast_iron}")
            + "  V: {model: gate, from: a, to: b}\nmodels:\n  gate: {type: valve, kv: 5}\n"
        )
        edges = load(text).graph.edges
        assert (edges["a", "b", "R"]["roughness"].m_as("mm"), edges["a", "b", "V"]["kv"].m_as("m**3/h")) == approx(
            (0.26, 5)
        )


def test_schema_accepts_a_plant_and_rejects_a_misspelling():
    schema = json.loads(json.dumps(network_schema()))
    plant = yaml.safe_load(GZ3.read_text())
    kind = jsonschema.validators.validator_for(schema)
    kind.check_schema(schema)
    kind(schema).validate(plant)
    plant["edges"]["SC1"]["unit"] = 2
    assert "'unit' was unexpected" in jsonschema.exceptions.best_match(kind(schema).iter_errors(plant)).message


@pytest.mark.parametrize("name", ["Béjaïa".encode() + b"\xff", "管道网络".encode("gbk"), "Насос".encode("cp1251")])
def test_other_encodings_are_refused_rather_than_garbled(tmp_path, name):
    (tmp_path / "plant.yaml").write_bytes(SMALL.encode() + b"name: " + name)
    with pytest.raises(netsim.InputError, match=r"yaml:10: .* save the file as UTF-8"):
        netsim.load(tmp_path / "plant.yaml")


def test_non_breaking_spaces(load):
    assert load(SMALL.replace(" ", "\u00a0")).graph.nodes["a"]["pressure"].m == 5e5


def test_keys_in_any_letter_case_and_names_as_written(load):
    text = """\
NetSim: 1
FLUID: {Model: Liquid, Density: 1000 kg/m3, Viscosity: 1 cP, Heat Capacity: 4.18 kJ/kg/K}
Parameters: {Flow: 10 KG/S}
Defaults:
  Pipe: {LENGTH: 1 Km, Diameter: 100 MM, Friction: 0.02}
Nodes:
  Type: {Type: Source, Pressure: 5 Bar}
  type: {Type: Consumer, Flow: $Flow, Limits: {Pressure: {Min: 4 bar}}}
Edges:
  Length: {TYPE: PIPE, From: Type, To: type, Minor-Loss: 0}
Scenarios:
  Twin: {Add: {Edges: {Other: {Type: pipe, From: Type, To: type}}}, Set: {Type.Pressure: 6 bar}}
"""
    network = load(text)
    result = netsim.solve(network)
    assert result.nodes["type"].pressure.m == approx(5e5 - 100 * K)
    assert [(finding.code, finding.element) for finding in result.findings] == [("limit", "type")]
    assert netsim.solve(network.scenario("Twin")).edges["Other"].outlet_pressure.m == approx(6e5 - 25 * K)


def test_faults_under_keys_in_capitals_keep_their_lines(load):
    with pytest.raises(netsim.InputError, match=r"plant.yaml:7.*nodes.b.flow"):
        load(SMALL.replace("nodes:", "Nodes:").replace("flow: 10 kg/s", "Flow: 10 bar"))
    with pytest.raises(netsim.InputError, match=r"plant.yaml:7.*given twice, as 'flow' and as 'Flow'"):
        load(SMALL.replace("flow: 10 kg/s", "flow: 1 kg/s, Flow: 2 kg/s"))


def test_load_applies_a_scenario():
    document = plant({"a": source(), "b": demand("1 kg/s")}, {"p": pipe("a", "b")})
    document["scenarios"] = {"peak": {"set": {"b.flow": "3 kg/s"}}}
    assert netsim.solve(netsim.load(document, scenario="peak")).edges["p"].mass_flow.m == approx(3)
