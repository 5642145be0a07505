"""What `proven` means: the directions tried, the space, lifted limits, failures of the solver, and caveats."""

import json

import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

import netsim
from netsim.cli.main import app
from netsim.optimization.problem import read_problem
from tests.builders import GZ3, K, demand, edge, pipe, plant, source
from tests.optimization.test_optimize import BORES, LEAST, best, line, pumps
from tests.unconverged import failing


def command(tmp_path, document, *arguments):
    netsim.save(netsim.load(document), tmp_path / "plant.yaml")
    return CliRunner().invoke(app, ["optimize", str(tmp_path / "plant.yaml"), "d", *map(str, arguments)])


def messages(optimization, code):
    return " ".join(str(finding) for finding in optimization.findings if finding.code == code)


def two_feeds(design=None, east_pipe=("east", "town"), **fields):
    """Unaided, water spills from west to east. A pump from the east lifts both feeds to 5 bar, for 5 kg/s each."""
    nodes = {
        "west": source("5 bar"),
        "east": source("2 bar"),
        "town": demand("10 kg/s", limits={"pressure": {"min": "4.5 bar"}}),
    }
    booster = {"type": "pump", "pressure_rise": "3 bar", "after": "E", "cost": 30} | fields
    design = {"place": {"booster": booster}, "minimize": "cost"} | (design or {})
    return plant(nodes, {"W": pipe("west", "town"), "E": pipe(*east_pipe)}, designs={"d": design})


@pytest.mark.parametrize(("ends", "direction"), [(("east", "town"), "forward"), (("town", "east"), "backward")])
def test_a_machine_is_tried_against_the_present_flow_and_saved_so(ends, direction, tmp_path):
    optimization = json.loads(
        command(tmp_path, two_feeds(east_pipe=ends), "--json", "--save", tmp_path / "won.yaml").stdout
    )
    assert (optimization["best"]["placed"], optimization["proven"]) == (
        {"booster": [{"after": "E", "direction": direction}]},
        True,
    )
    assert (optimization["space"]["size"], optimization["evaluations"]) == (3, 3)
    assert netsim.solve(netsim.load(tmp_path / "won.yaml")).nodes["town"].pressure.m == approx(5e5 - 25 * K)


def test_a_machine_along_a_pipe_is_tried_both_ways():
    optimization = netsim.optimize(netsim.load(two_feeds(after=None, along="E", at_most=1)), "d", max_evaluations=40)
    assert [unit["direction"] for unit in optimization.best.placed["booster"]] == ["forward"]


def test_a_given_direction_narrows_the_space():
    with pytest.raises(netsim.SolveError, match="no design is feasible") as caught:
        netsim.optimize(netsim.load(two_feeds(direction="backward")), "d")
    assert caught.value.result.space["place"]["booster"]["directions"] == {"E": ["backward"]}
    with pytest.raises(netsim.InputError, match="direction: expected either, forward or backward"):
        netsim.optimize(netsim.load(two_feeds(direction="up")), "d")


def test_a_placed_pipe_keeps_its_own_direction_field():
    fields = {key: value for key, value in pipe("", "", direction="forward").items() if key not in ("from", "to")}
    network = netsim.load(line({"place": {"P": fields | {"after": "S"}}, "minimize": "c.pressure"}))
    winner = netsim.optimize(network.set({"c.flow": "5 kg/s"}), "d").best.network
    assert winner.graph.edges["P-S/in", "c", "P-S"]["direction"] == "forward"


@pytest.mark.parametrize(
    ("sections", "design", "ways"),
    [
        ({}, {}, 1),
        ({"scenarios": {"fed": {"set": {"c.pressure": "6 bar"}}}}, {"scenarios": "fed"}, 2),
        ({}, {"choose": {"c.type": {"options": ["consumer", "source"]}}}, 2),
        ({"scenarios": {"ring": {"add": {"edges": {"T": pipe("a", "c")}}}}}, {"base": "ring"}, 2),
    ],
)
def test_both_ways_are_tried_wherever_a_scenario_or_a_choice_could_turn_the_flow(sections, design, ways):
    space = read_problem(netsim.load(line(pumps() | design, **sections)), "d").space
    assert len(space.placements[0].directions["S"]) == ways


def test_each_layout_is_counted_once():
    document = two_feeds(after=["W", "E"], pressure_rise={"options": ["1 bar", "3 bar"]})
    space = read_problem(netsim.load(document), "d").space
    assert space.combinations_by_count == [1, 8, 16]
    assert [len(np.unique(list(space.combinations_with(count)), axis=0)) for count in range(3)] == [1, 8, 16]


def test_units_that_cut_off_a_demand_need_no_solve():
    problem = read_problem(netsim.load(two_feeds(after=["W", "E"])), "d")
    blocked = [row for row in problem.space.combinations_with(2) if problem.is_blocked(problem.operating_cases[0], row)]
    (placement,) = problem.space.placements
    assert [[placement.place(slot, row)["direction"] for slot in placement.slots] for row in blocked] == [
        ["backward", "backward"]
    ]


def test_a_unit_goes_out_with_an_edge_that_a_scenario_removes():
    document = two_feeds({"scenarios": "repair"})
    document["scenarios"] = {"repair": {"remove": ["E"], "set": {"town.flow": "2 kg/s"}}}
    optimization = netsim.optimize(netsim.load(document), "d")
    assert (optimization.best.objective, optimization.proven, optimization.invalid) == ([30], True, 0)


def test_a_large_space_is_proven_once_further_units_must_cost_more():
    """Twenty pipes lose 3.24 bar in all, so one pump is needed, out of a million layouts."""
    edges = {f"P{number}": pipe(f"n{number}", f"n{number + 1}", length="100 m") for number in range(20)}
    design = pumps(after="P*", cost=7) | {"minimize": "cost"}
    nodes = {"n0": source(), "n20": demand("10 kg/s", limits=LEAST)}
    optimization = netsim.optimize(netsim.load(plant(nodes, edges, designs={"d": design})), "d")
    assert (optimization.best.objective, optimization.proven, optimization.evaluations, optimization.space["size"]) == (
        [7],
        True,
        21,
        2**20,
    )


def test_the_gas_line_s_answer_says_that_the_ratings_were_lifted(tmp_path):
    optimization = netsim.optimize(netsim.load(GZ3), "coolers")
    assert [(limit["element"], limit["limit"], limit["bound"]) for limit in optimization.lifted] == [
        (f"SC{number}", "load", 1) for number in range(1, 6)
    ]
    loads = [optimization.best.result.edges[f"SC{number}"].load for number in range(1, 6)]
    assert [limit["broken"] for limit in optimization.lifted] == [load > 1 for load in loads] != [False] * 5
    assert "ratings" in messages(optimization, "limit_lifted")
    netsim.save_report(optimization, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("lifted the max load of 1", "The space holds 32 designs"))


@pytest.mark.parametrize(("bound", "lifted"), [("1 bar", [(2e5, 1e5, True)]), ("3 bar", [])])
def test_a_loosened_limit_is_told_and_a_tightened_one_is_not(bound, lifted, tmp_path):
    design = {"base": "other", "choose": {"*.diameter": BORES}, "minimize": "cost"}
    document = line(design, scenarios={"other": {"set": {"c.limits.pressure.min": bound}}})
    optimization = json.loads(command(tmp_path, document, "--json").stdout)
    assert [(limit["bound"], limit["new_bound"], limit["broken"]) for limit in optimization["lifted"]] == lifted
    assert ("c.pressure lifted" in command(tmp_path, document).stdout) == bool(lifted)


SIZED = {"choose": {"R.diameter": BORES}, "minimize": "cost"}  # 125 mm is the least that will do


def test_a_failure_on_a_cheaper_design_takes_the_proof_away(monkeypatch, tmp_path):
    failing(monkeypatch, "edges", "diameter", 0.12, 0.13)
    with pytest.warns(UserWarning, match="not known to be the optimum"):
        optimization = best(SIZED)
    assert (optimization.best.objective, optimization.proven, optimization.status, optimization.not_converged) == (
        [27000],
        False,
        "not_converged",
        1,
    )
    run = command(tmp_path, line(SIZED))
    assert (run.exit_code, "4 designs were tried, of which 1 did not converge" in run.stdout) == (1, True)


def test_a_failure_on_a_dearer_design_is_only_counted(monkeypatch):
    failing(monkeypatch, "edges", "diameter", 0.14, 0.16)
    optimization = best(SIZED)
    assert (optimization.best.objective, optimization.proven, optimization.status, optimization.not_converged) == (
        [20000],
        True,
        "solved",
        1,
    )


def test_failures_do_not_show_that_nothing_is_feasible(monkeypatch):
    failing(monkeypatch, "edges", "diameter", 0.12, 0.16)
    with pytest.raises(netsim.SolveError, match="no feasible design was found") as caught:
        best(SIZED)
    assert (caught.value.status, caught.value.result.nearest.status) == ("not_converged", "solved")


def test_a_set_point_that_ends_against_failures_is_no_optimum(monkeypatch):
    failing(monkeypatch, "nodes", "pressure", 0, 7e5)
    with pytest.warns(UserWarning, match="not known to be the optimum"):
        optimization = best({"choose": {"a.pressure": {"between": ["2 bar", "9 bar"]}}, "minimize": "a.pressure"})
    assert (optimization.best.objective, optimization.status) == (approx([7e5], rel=1e-3), "not_converged")


def with_twins(choose, **sections):
    """One twin of 1 km beside R will do."""
    document = line({"choose": choose, "minimize": "cost"}, **sections)
    document["edges"] |= {f"new-{km}": pipe("a", "b", length=f"{km} km", status="closed") for km in (2, 1)}
    return netsim.optimize(netsim.load(document), "d")


def test_a_bill_for_closed_edges_is_told():
    switched = {"new-*.status": {"options": ["open", "closed"]}}
    by_law = with_twins(switched, economics={"equipment": {"x": {"of": "new-*", "cost": 2, "per": {"length": "1 m"}}}})
    for optimization in (by_law, with_twins(switched | {"new-*.diameter": BORES})):
        assert ("new-2 and new-1 are billed" in messages(optimization, "billed_closed"), optimization.proven) == (
            True,
            False,
        )


def test_a_price_on_the_status_bills_only_what_is_built():
    optimization = with_twins({"new-*.status": {"options": [{"value": "open", "cost_per_length": 2}, "closed"]}})
    assert (optimization.best.objective, optimization.proven, optimization.findings) == ([2000], True, [])


def tower(design):
    nodes = {
        "well": source("1 bar"),
        "tower": {"type": "tank", "elevation": "30 m", "diameter": "10 m", "level": "2 m"},
        "town": demand("5 kg/s"),
    }
    return plant(
        nodes,
        {"pump": edge("pump", "well", "tower", flow="5 kg/s"), "main": pipe("tower", "town")},
        parameters={"start": "1.5 m", "peak": "9 kg/s"},
        profiles={"town.flow": [["0 h", "2 kg/s"], ["6 h", "$peak"]]},
        rules={"start": {"when": "tower.level <= $start", "set": {"pump.status": "open"}}},
        economics={"life": 20, "electricity": "0.2 EUR/kWh"},
        designs={"d": {"minimize": "life_cycle_cost"} | design},
    )


def test_ignored_rules_and_a_drained_tank_are_told():
    optimization = netsim.optimize(
        netsim.load(tower({"choose": {"pump.status": {"options": ["open", "closed"]}}})), "d"
    )
    phrases = ("the profile town.flow", "the rule start", "overrule the choice of pump.status", "157680 t a year")
    assert [phrase in messages(optimization, "ignores_time") for phrase in phrases] == [True] * 4
    assert not optimization.proven


@pytest.mark.parametrize(
    ("choose", "cause"),
    [
        ({"start": {"between": ["1 m", "4 m"]}}, "only rules act on it"),
        ({"peak": {"options": ["8 kg/s", "9 kg/s"]}}, "only profiles act on it"),
        ({"tower.diameter": {"between": ["1 m", "9 m"]}}, "no pressure, temperature, flow"),
    ],
)
def test_a_decision_that_nothing_depends_on_is_refused(choose, cause):
    with pytest.raises(netsim.InputError, match=f"designs.d.choose.{next(iter(choose))}: nothing depends.*{cause}"):
        netsim.optimize(netsim.load(tower({"choose": choose | {"main.diameter": BORES}})), "d")


def test_a_decision_that_only_the_cost_depends_on_is_told():
    choose = {"tower.diameter": {"options": ["1 m", "9 m"], "cost": [1, 9]}}
    optimization = netsim.optimize(netsim.load(tower({"choose": choose, "minimize": "cost"})), "d")
    assert "only the cost depends on tower.diameter" in messages(optimization, "no_effect")


def test_designs_carry_their_warnings(tmp_path):
    document = line({"choose": {"a.pressure": {"options": ["4 bar", "5 bar"]}}, "maximize": "a.pressure"})
    document["nodes"]["c"] = demand("10 kg/s")  # it gets 0.76 bar, or 1.76
    optimization = json.loads(command(tmp_path, document, "--json", "--out", tmp_path / "ranking.csv").stdout)
    assert [design["warnings"] for design in optimization["ranking"]] == [0, 1]
    for text in (optimization["ranking"][1]["worst_warning"], (tmp_path / "ranking.csv").read_text()):
        assert "c: it draws its flow below the ambient pressure" in text
