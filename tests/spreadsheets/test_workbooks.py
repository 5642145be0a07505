"""Every kind of table, as people keep it in a workbook: formatted cells, a cover sheet and remarks."""

import json
from datetime import date, time, timedelta

import openpyxl
import pytest
from pytest import approx
from typer.testing import CliRunner

import netsim
from netsim.cli.main import app
from netsim.spreadsheets.reading import read_table
from tests.builders import GAS, TRAIN, WATER, K, demand, edge, pipe, plant, source

COVER = [["Survey of the works"], ["Name", "North site"], ["Date", date(2024, 3, 1)], ["b.flow", 5], ["By", "AB"]]
PIPES = [["name", "type", "from", "to", "length [m]", "diameter [mm]", "friction"], ["p", "pipe", "a", "b", 90, 80, 1]]
NODES = {"a": source(), "b": demand("10 kg/s")}


def workbook(path, merged=None, **sheets):
    """A cell may be a pair of its value and its number format."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for line, row in enumerate(rows, 1):
            for place, entry in enumerate(row, 1):
                cell = sheet.cell(line, place, entry[0] if isinstance(entry, tuple) else entry)
                if isinstance(entry, tuple):
                    cell.number_format = entry[1]
        if merged:
            sheet.merge_cells(merged)
    book.save(path)
    return str(path)


def command(folder, name, *arguments):
    netsim.save(netsim.load(plant(NODES, {"p": pipe("a", "b")})), folder / "a.yaml")
    return CliRunner().invoke(app, [name, str(folder / "a.yaml"), *arguments], catch_exceptions=False)


def column(folder, name, *arguments, header):
    outcome = command(folder, name, *arguments, "--out", str(folder / "out.csv"))
    assert outcome.exit_code == 0, outcome.output
    columns, _ = read_table(folder / "out.csv", lambda cell: cell.startswith(header))
    return [float(cell) for cell in next(cells for name, cells in columns if name.startswith(header)) if cell]


def with_edges(edges):
    return netsim.load({"fluid": WATER, "nodes": NODES, "edges": edges})


@pytest.mark.parametrize(
    ("header", "cell", "text"),
    [
        ("load [%]", (0.8, "0%"), "80"),
        ("load", (0.07, "0.0%;[Red]-0.0%"), "7 %"),
        ("load", (80, '0" %"'), "80 %"),
        ("load [%]", (80, r"0\%"), "80"),
        ("load", (0.8, "0.0_%"), "0.8"),
        ("boil_off_rate [%/day]", (0.0005, "0.00%"), "0.05"),
        ("hold_time [h]", timedelta(hours=30), "108000.0 s"),
        ("hold_time", time(0, 1, 30, 500000), "90.5 s"),
        ("time", (1.25, "[h]:mm"), "30:00:00"),
        ("time", (1.25, "h:mm AM/PM"), "30:00:00"),
        ("time", (45292.25, "h:mm"), "2024-01-01 06:00:00"),
        ("date", (45292, "dd/mm/yyyy"), "2024-01-01"),
    ],
)
def test_a_cell_means_what_it_shows(header, cell, text, tmp_path):
    workbook(tmp_path / "a.xlsx", table=[[header], [cell]])
    assert read_table(tmp_path / "a.xlsx", header.__eq__)[0] == [(header, [text])]


@pytest.mark.parametrize(
    ("headers", "times"),
    [
        (["time"], [[timedelta(hours=hours)] for hours in (0, 12, 30)]),
        (["time [h]"], [[(days, "hh:mm")] for days in (0, 0.5, 1.25)]),
        (["time"], [["12:00 AM"], ["12:00 PM"], ["1 day, 6:00:00"]]),
        (["Time", "Date"], [[time(6), date(2024, 2, 1)], [time(18), date(2024, 2, 1)], [time(12), date(2024, 2, 2)]]),
    ],
)
def test_profiles(headers, times, tmp_path):
    rows = [[*time_cells, (load, "0%"), "checked"] for time_cells, load in zip(times, (0.8, 0.5, 0.25), strict=True)]
    book = workbook(tmp_path / "p.xlsx", cover=COVER, week=[[*headers, "b.load [%]", "Comments"], *rows])
    options = "--for", "36 h", "--step", "6 h", "--profiles", book, "--collect", "p.mass_flow"
    assert column(tmp_path, "simulate", *options, header="p.mass_flow") == approx([8, 8, 5, 5, 5, 2.5, 2.5])


def test_cases(tmp_path):
    book = workbook(tmp_path / "c.xlsx", cover=COVER, runs=[["b.load [%]", "Remark"], [(0.8, "0%"), "day"], [50]])
    assert column(tmp_path, "sweep", "--cases", book, "--collect", "p.mass_flow", header="p.mass_flow") == approx(
        [8, 5]
    )


def test_readings_to_fit(tmp_path):
    rows = [[timedelta(hours=20 * load), (load, "0%"), 5e5 - 1.5 * K * (10 * load) ** 2, "ok"] for load in (0.5, 1.5)]
    book = workbook(tmp_path / "r.xlsx", cover=COVER, log=[["time", "b.load [%]", "b.pressure [Pa]", "Notes"], *rows])
    outcome = command(tmp_path, "fit", book, "--adjust", "p.length", "--save", str(tmp_path / "b.yaml"))
    assert outcome.exit_code == 0, outcome.output
    assert netsim.load(tmp_path / "b.yaml").graph.edges["a", "b", "p"]["length"].m == approx(1500, rel=1e-4)


def test_readings_to_assess_that_run_for_more_than_a_day(tmp_path):
    ends = [f"K2002.{end}_{field}" for end in ("inlet", "outlet") for field in ("pressure [bar]", "temperature [K]")]

    def trends(header, unit):
        rows = [[hours * unit, 29.9, 315, 80.6, 400 + hours / 30] for hours in (0, 30, 60, 90)]
        book = workbook(tmp_path / "r.xlsx", cover=COVER, log=[[header, *ends], *rows])
        frame = netsim.assess(netsim.load(TRAIN), book)
        assert not frame.attrs["findings"]
        return frame.attrs["trends"]

    in_hours = trends("time [h]", 1)
    assert in_hours
    assert trends("time", timedelta(hours=1)) == in_hours


def test_a_map(tmp_path):
    rows = [
        ["speed [rpm]", "flow [m3/h]", "head [kJ/kg]", "efficiency [%]", "remarks"],
        [9000, 100, 60, (0.78, "0%"), "surge"],
    ]
    rows += [[None] * 4 + ["by the maker"], [None, 9000, 40, (0.78, "0%")]]
    book = workbook(tmp_path / "m.xlsx", cover=COVER, curves=rows)
    edges = {"k": edge("compressor", "a", "b", map=book, speed="9000 rpm")}
    result = netsim.solve(netsim.load(plant({"a": source(), "b": demand("2 kg/s")}, edges, GAS)))
    machine = result.to_dict()["edges"]["k"]
    assert machine["power"] == approx(2 * machine["polytropic_head"] / 0.78, rel=1e-3)


def test_nodes_and_edges_find_their_sheets_and_pass_over_remarks(tmp_path):
    nodes = [["name", "type", "flow [kg/s]", "load", "Notes"], ["b", "consumer", 10, (0.3, "0%"), "$5 a day"]]
    pipes = [[*PIPES[0], "Remarks (site)", "comment"], [*PIPES[1], "[relined", "1,2"], [None] * 7 + ["as built"]]
    book = workbook(tmp_path / "n.xlsx", cover=COVER, Pipes=pipes, Junctions=nodes)
    copy = workbook(tmp_path / "e.xlsx", cover=COVER, Junctions=nodes, Pipes=pipes)
    network = netsim.load({"fluid": WATER, "nodes": [book, {"a": source()}], "edges": copy})
    assert netsim.solve(network).edges["p"].mass_flow.m == approx(3)


def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path):
    book = workbook(tmp_path / "e.xlsx", merged="F2:F3", pipes=[*PIPES, ["q", "pipe", "a", "b", 90, None, 1]])
    assert with_edges(book).graph.edges["a", "b", "q"]["diameter"].m == approx(0.08)


def test_two_sheets_that_could_be_the_table(tmp_path):
    with pytest.raises(netsim.InputError, match=r"'old' and 'new' could each be the table; name .* 'edges'"):
        with_edges(workbook(tmp_path / "e.xlsx", cover=COVER, old=PIPES, new=PIPES))
    assert with_edges(workbook(tmp_path / "e.xlsx", cover=COVER, old=PIPES[:1], Edges=PIPES)).graph.size() == 1
    cases = [["b.load"], [0.5]]
    outcome = command(tmp_path, "sweep", "--cases", workbook(tmp_path / "c.xlsx", one=cases, two=cases), "--json")
    assert json.loads(outcome.stdout)
    assert "warning: " in outcome.stderr
    assert "only the first is read" in outcome.stderr


def test_a_workbook_without_the_table_names_the_sheet_that_was_read(tmp_path):
    with pytest.raises(netsim.InputError, match="of the sheets 'cover' and 'Pipes', 'Pipes' was read"):
        with_edges(workbook(tmp_path / "e.xlsx", cover=[["Survey"]], Pipes=PIPES[:1]))


def test_an_unknown_column_is_one_fault(tmp_path):
    rows = [[*PIPES[0], "roughnes", "laid"], *([name, *PIPES[1][1:], 1, 1975] for name in "pqr")]
    with pytest.raises(netsim.InputError) as caught:
        with_edges(workbook(tmp_path / "e.xlsx", pipes=rows))
    assert [(fault.line, fault.field) for fault in caught.value.faults] == [(1, "roughnes"), (1, "laid")]
    assert "did you mean 'roughness'" in str(caught.value)
