"""Files and programs written against a release keep working. Add to this folder, but never change what is in it."""

from pathlib import Path

import pytest
from pytest import approx

import netsim

HERE = Path(__file__).parent
NAMES = """Finding InputError Network Result SolveError assess capacity compare diagram fit from_graph load
optimize outages plot run_module save save_report simulate size solve sweep"""


@pytest.mark.parametrize("path", sorted(HERE.glob("*.yaml")), ids=lambda path: path.stem)
def test_a_saved_file_opens_whole_and_survives_saving(path, tmp_path):
    network = netsim.load(path)
    netsim.save(network, tmp_path / "again.yaml")
    again = netsim.load(tmp_path / "again.yaml")
    assert netsim.solve(again).to_dict() == netsim.solve(network).to_dict()
    assert [len(again.scenario(name).graph) for name in again.scenarios] == [
        len(network.scenario(name).graph) for name in network.scenarios
    ]


def test_the_public_names():
    assert set(NAMES.split()) <= set(netsim.__all__) <= set(vars(netsim))


def test_a_user_s_program():
    """The figures are those of the independent calculation of the line."""
    plant = netsim.load(HERE / "gz3.yaml")
    cooled = plant.insert({f"c{at}": {"after": f"SC{at}", "model": "cooler"} for at in range(2, 6)})
    saved = netsim.solve(plant).totals.power - netsim.solve(cooled).totals.power
    assert saved.to("MW").m == approx(22.5, rel=0.015)
    table = netsim.compare(plant, {"cooled": cooled}, collect=["totals.power"])
    assert table["totals.power"].diff().iloc[1] == approx(-saved.m)
    assert list(netsim.sweep(plant, {"demand": ["1e6 Sm3/h", "3e6 Sm3/h"]})["status"]) == ["solved", "infeasible"]
    assert netsim.solve(netsim.from_graph(plant.graph.copy())).to_dict() == netsim.solve(plant).to_dict()
    with pytest.raises(netsim.SolveError) as unsolved:
        netsim.solve(plant.set({"demand": "3e6 Sm3/h"}))
    assert (unsolved.value.status, unsolved.value.findings[0].severity) == ("infeasible", "error")
    with pytest.raises(netsim.InputError) as refused:
        plant.set({"SC1.units": "none"})
    assert refused.value.faults[0].field.endswith("SC1.units")
