"""Reading tables: decimal marks, formulas, sheets and sizes."""

import json
import zipfile

import openpyxl
import pytest
from pytest import approx

import netsim
from netsim.files import MOST_BYTES
from netsim.spreadsheets.reading import read_table
from tests.builders import demand, pipe, plant, source

HEADERS = ["name", "type", "from", "to", "length [m]", "diameter [mm]", "friction", "description"]
NODES = [
    ["name", "type", "flow [kg/s]", "fluid", "pressure [bar]"],
    ["a", "source", None, "cold_water", 5],
    ["b", "consumer", 2],
]


def workbook(folder, *cells, title="edges"):
    book = openpyxl.Workbook()
    book.active.title = "nodes"
    for sheet, rows in ((book.active, NODES), (book.create_sheet(title), [HEADERS, ["p", "pipe", "a", "b", *cells]])):
        for row in rows:
            sheet.append(row)
    book.save(folder / "a.xlsx")
    return folder / "a.xlsx"


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    assert any(old in text for text in members.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text.replace(old, new))
    return path


def text_table(folder, delimiter, *cells, name="p"):
    rows = [HEADERS, [name, "pipe", "a", "b", *cells]]
    (folder / "e.csv").write_text("\n".join(delimiter.join(f'"{cell}"' for cell in row) for row in rows))
    nodes = "{a: {type: source, pressure: 5 bar}, b: {type: consumer, flow: 2 kg/s}}"
    (folder / "a.yaml").write_text(f"fluid: cold_water\nnodes: {nodes}\nedges: e.csv\n")
    return folder / "a.yaml"


def pipe_of(path):
    ((*_, name, fields),) = netsim.load(path).graph.edges(keys=True, data=True)
    return name, approx(fields["length"].m), approx(1e3 * fields["diameter"].m)


@pytest.mark.parametrize(
    ("delimiter", "cells", "length"),
    [
        (";", ("1.250", "80,5", "0,02"), 1250),
        (";", ("1.250 m", "80,5", "0,02", "2.5"), 1250),
        (";", ("1,250", "80,5", "0,02"), 1.25),
        (";", ("1.250", "80.5", "0.02", "1,2"), 1.25),
        (",", ("1.250", "80.5", "0.02", "1,2"), 1.25),
    ],
)
def test_only_numbers_tell_the_decimal_mark_and_only_they_change(delimiter, cells, length, tmp_path):
    assert pipe_of(text_table(tmp_path, delimiter, *cells, name="1.100")) == ("1.100", length, 80.5)


@pytest.mark.parametrize(
    ("delimiter", "cells", "fault"),
    [
        (";", ("1.250", "80"), "e.csv:2: the point in 1.250 is ambiguous, since semicolons"),
        (";", ("1.250", "80,5", "0.02"), "e.csv:2: the point in 1.250 is ambiguous, since 80,5"),
        (",", ("1.250", "80,5"), "e.csv:2: the point in 1.250 is ambiguous, since 80,5"),
        (",", ("[1", "80"), "e.csv:2: length: "),
    ],
)
def test_a_doubtful_cell_is_refused_at_its_line(delimiter, cells, fault, tmp_path):
    with pytest.raises(netsim.InputError, match=fault):
        netsim.load(text_table(tmp_path, delimiter, *cells))


def test_labels_and_unknown_columns_of_readings_are_left_alone(tmp_path):
    (tmp_path / "a.csv").write_text("machine;time [h];flow;tag\n1.100;0,5;1.250;2.5\n")
    columns, _ = read_table(tmp_path / "a.csv", lambda header: header in ("machine", "time [h]", "flow"))
    assert [cells[0] for _, cells in columns] == ["1.100", "0.5", "1250", "2.5"]


def test_a_number_in_a_workbook_is_that_number(tmp_path):
    assert pipe_of(workbook(tmp_path, 12.125, "80,5", 0.02, "3,4")) == ("p", 12.125, 80.5)


def test_a_formula_needs_its_saved_value(tmp_path):
    path = workbook(tmp_path, "=6*2", 80, 0.02, '=""')
    with pytest.raises(netsim.InputError, match=r"a.xlsx:2: the formula in cell E2 has no saved value"):
        netsim.load(path)
    rewritten(path, "<f>6*2</f>", "<f>6*2</f><v>12</v>")
    assert pipe_of(rewritten(path, '<c r="H2"', '<c r="H2" t="str"')) == ("p", 12, 80)


def test_a_workbook_that_is_a_network_needs_both_sheets(tmp_path):
    with pytest.raises(netsim.InputError, match="no sheet named 'edges'; it has nodes and pipes"):
        netsim.load(workbook(tmp_path, 12, 80, 0.02, title="pipes"))


def test_the_extent_that_a_sheet_declares_is_not_trusted(tmp_path):
    assert pipe_of(rewritten(workbook(tmp_path, 12, 80, 0.02), "A1:H2", "A1:A1")) == ("p", 12, 80)


def test_a_workbook_that_unpacks_too_far_is_refused(tmp_path):
    path = workbook(tmp_path, 12, 80, 0.02)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("padding", "")
        archive.getinfo("padding").file_size = MOST_BYTES
    with pytest.raises(netsim.InputError, match="larger than 512 MiB"):
        netsim.load(path)


def table(folder, text):
    (folder / "a.csv").write_text(text)
    return dict(read_table(folder / "a.csv", lambda header: header.startswith(("case", "p.")))[0])


def test_units_may_have_a_row_of_their_own(tmp_path):
    columns = table(tmp_path, "case,p.length,p.speed,p.load,p.flow [kg/s]\nunit,[km],1/min,-,kg/s\none,2,900,0.5,3\n")
    assert list(columns) == ["case", "p.length [km]", "p.speed [1/min]", "p.load", "p.flow [kg/s]"]
    assert columns["case"] == ["one"]


@pytest.mark.parametrize("first", ["colebrook", "open", "1", "2 km", "$length", "true"])
def test_a_first_row_of_values_is_no_row_of_units(first, tmp_path):
    assert table(tmp_path, f"p.field\n{first}\n0.02\n") == {"p.field": [first, "0.02"]}


def test_a_row_of_sums_is_left_out_but_not_a_case_named_total(tmp_path):
    with pytest.warns(UserWarning, match="a.csv:4: this row holds the sums"):
        assert table(tmp_path, "case;p.flow\na;1,5\nb;2\nTotal;3,5\n")["case"] == ["a", "b"]
    assert table(tmp_path, "case,p.flow\na,1.5\nb,2\nTotal,9\n")["case"] == ["a", "b", "Total"]


def test_json_with_escaped_characters(tmp_path):
    nodes = {"𠮷": source(), "b": demand("1 kg/s")}
    (tmp_path / "a.json").write_text(json.dumps(plant(nodes, {"p": pipe("𠮷", "b")})))
    assert "𠮷" in netsim.load(tmp_path / "a.json").graph
