"""Layouts, diagrams and plots."""

import pickle
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from pytest import approx
from typer.testing import CliRunner

import netsim
from netsim.cli.main import app
from netsim.network.network import contents_of
from netsim.reporting.diagram.layout import layout
from tests.builders import GZ3, HAMMA, TRAIN, K, demand, edge, pipe, plant, source


def chain(names, **nodes):
    return netsim.load(plant({names[0]: source(), **nodes}, {a + b: pipe(a, b) for a, b in pairwise(names)}))


def test_a_line_is_straight_and_a_ring_is_round():
    assert layout(contents_of(chain("abcde"))).tolist() == [[x, 0] for x in range(5)]
    places = layout(contents_of(chain("abcdefghija")))
    radii = np.hypot(*(places - places.mean(axis=0)).T)
    assert radii == approx(np.full(10, radii.mean()), rel=0.01)


def test_positions_are_kept():
    network = chain("abc", b={"position": [5, 2]}).set({"a.position": [0, 1]})
    assert layout(contents_of(network))[:2].tolist() == [[0, 1], [5, 2]]


@pytest.mark.parametrize("ends", ["ab", "ba"])
def test_a_route_follows_the_flow_and_shows_its_limits(ends):
    nodes = {"a": source(), "b": demand("10 kg/s", limits={"pressure": {"min": "2 bar"}})}
    axis = netsim.plot(netsim.solve(netsim.load(plant(nodes, {"R": pipe(*ends)})))).axes[0]
    (x, y), (_, limit) = (line.get_data() for line in axis.get_lines())
    assert y == approx(5 - 100 * K / 1e5 * x / 1000)
    assert (x[-1], limit[-1], axis.get_ylabel()) == (1000, 2, "pressure [bar abs]")


def test_a_heating_loop_shows_supply_and_return():
    lines = netsim.plot(netsim.solve(netsim.load(HAMMA))).axes[0].get_lines()
    supply_line, return_line = (line.get_xydata() for line in lines[:2])
    assert (supply_line[-1, 0], return_line[0, 0], return_line[-1, 0]) == approx((280, 280, 0))
    assert supply_line[-3, 1] - return_line[0, 1] == approx(0.5)  # bar


def test_a_pump_s_operating_point_lies_on_its_curve():
    pump = edge("pump", "a", "b", curve=[["20 m3/h", "30 m"]], speed=0.8, units=2)
    result = netsim.solve(netsim.load(plant({"a": source(), "b": demand("32 m3/h")}, {"P": pump})))
    _, curve, point = netsim.plot(result, "machines").axes[0].get_lines()
    assert point.get_xydata()[0] == approx([32, 0.64 * 30])
    assert np.interp(32, *curve.get_data()) == approx(0.64 * 30, rel=1e-3)


def test_the_diagram_as_a_file_and_in_a_notebook(tmp_path):
    assert CliRunner().invoke(app, ["diagram", str(GZ3), str(tmp_path / "a.svg")]).exit_code == 0
    assert "SC3" in {label.text for label in ElementTree.parse(tmp_path / "a.svg").iterfind(".//{*}text")}
    network = netsim.load(GZ3)
    assert "12 nodes" in network._repr_html_()
    assert "limits broken" in netsim.solve(network)._repr_html_()


def test_the_rows_of_a_sweep_are_plotted_in_the_reader_s_units():
    table = netsim.sweep(chain("ab", b=demand("10 kg/s")), {"b.flow": "4..16 kg/s:4"}, collect="b.pressure")
    axis = netsim.plot(table[table["b.flow"] > 6], units="pressure=kPa").axes[0]
    flows, pressures = axis.get_lines()[0].get_data()
    assert (flows.tolist(), axis.get_xlabel()) == ([8, 12, 16], "b.flow [kg/s]")
    assert pressures == approx(500 - K * flows**2 / 1e3)
    assert type(pickle.loads(pickle.dumps(table)).attrs["units"]) is dict
    assert yaml.safe_dump(table.attrs["units"]) == yaml.dump(table.attrs["units"]) == "b.flow: kg/s\nb.pressure: Pa\n"


def test_outages_and_assessments_are_plotted():
    axis = netsim.plot(netsim.outages(chain("abc", b=demand("1 kg/s"), c=demand("2 kg/s")))).axes[0]
    assert [bar.get_width() for bar in axis.patches] == [3, 2]
    table = netsim.assess(netsim.load(TRAIN), TRAIN.with_name("rhourde-el-baguel-readings.csv"))
    points = [line.get_ydata()[0] for line in netsim.plot(table).axes[0].get_lines() if line.get_marker() == "o"]
    assert points == approx((100 * table["efficiency"]).tolist())


def test_a_frame_that_no_study_made_is_refused():
    with pytest.raises(netsim.InputError, match="what a study returns"):
        netsim.plot(netsim.solve(chain("ab")).table("nodes"))
