"""The optimizer on small plants whose best design is known in closed form."""

import json
import math

import pytest
from pytest import approx
from typer.testing import CliRunner

import netsim
from netsim.cli.main import app
from netsim.optimization.evaluate import Evaluator
from tests.builders import K, demand, edge, pipe, plant, source

LEAST = {"pressure": {"min": "2 bar"}}
BORES = {"options": ["80 mm", "100 mm", "125 mm", "150 mm"], "cost_per_length": [10, 14, 20, 27]}


def line(design, **sections):
    """At 10 kg/s, each of the two pipes loses 1.62 bar."""
    nodes = {"a": source(), "c": demand("10 kg/s", limits=LEAST)}
    return plant(nodes, {"R": pipe("a", "b"), "S": pipe("b", "c")}, designs={"d": design}, **sections)


def best(design, options=None, **sections):
    return netsim.optimize(netsim.load(line(design, **sections)), "d", **options or {})


def test_a_small_space_is_enumerated():
    optimization = best({"choose": {"*.diameter": BORES}, "minimize": "cost"})
    assert (optimization.best.objective, optimization.proven, optimization.evaluations) == ([34000], True, 16)
    assert sorted(optimization.best.chosen.values()) == approx([0.1, 0.125])
    assert optimization.ranking[0] is optimization.best
    assert optimization.binding[0]["value"] == approx(5e5 - 100 * K * (1 + 0.8**5))


def test_costs_may_stand_in_their_options():
    options = [{"value": "125 mm", "cost": "2 k$"}, {"value": "80 mm", "cost": 5}, {"value": "150 mm", "cost": 1500}]
    assert best({"choose": {"R.diameter": {"options": options}}, "minimize": "cost"}).best.objective == [1500]


def test_limits_hold_in_every_scenario():
    design = {"choose": {"*.diameter": BORES}, "minimize": "cost", "scenarios": ["peak"]}
    optimization = best(design, scenarios={"peak": {"set": {"c.flow": "16 kg/s"}}})
    assert (optimization.best.objective, optimization.binding[0]["scenario"]) == ([40000], "peak")


def test_a_scenario_overrules_a_decision():
    design = {"choose": {"*.diameter": BORES}, "minimize": "cost", "scenarios": "relined"}
    optimization = best(design, scenarios={"relined": {"set": {"S.diameter": "92 mm"}}})
    assert optimization.best.chosen == approx({"R.diameter": 0.125, "S.diameter": 0.1})


def test_models_are_chosen_over_an_element_s_own_fields():
    optimization = best(
        {"choose": {"*.model": {"options": "din_dn*"}}, "minimize": "cost"},
        economics={
            "equipment": {"steel": {"of": "pipe", "cost": 1, "per": {"length": "1 m", "diameter": ["1 mm", 2]}}}
        },
    )
    assert sorted(optimization.best.chosen.values()) == ["din_dn100", "din_dn125"]
    assert optimization.best.objective == approx([1000 * (100.8**2 + 125**2)])


def test_a_set_point_lands_on_its_limit():
    optimization = best({"choose": {"a.pressure": {"between": ["1 barg", "9 barg"]}}, "minimize": "a.pressure"})
    assert optimization.best.chosen["a.pressure"] == approx(2e5 + 200 * K, rel=1e-5)
    assert not optimization.proven


def test_maximizing():
    optimization = best({"choose": {"c.flow": {"between": ["1 m3/h", "90 m3/h"]}}, "maximize": "R.flow"})
    assert optimization.best.chosen["c.flow"] == approx(math.sqrt(3e5 / 2 / K), rel=1e-5)


def test_the_economic_bore_of_a_pumped_line():
    """A·d + B/d⁵ is least at d = (5·B/A)^(1/6)."""
    edges = {"pump": edge("pump", "a", "b", flow="10 kg/s", efficiency=0.5), "R": pipe("b", "c")}
    laws = {"pipes": {"of": "pipe", "cost": "500 $", "per": {"length": "1 m", "diameter": "1 m"}}}
    economics = {"interest": "10 %", "life": 25, "upkeep": "2 %", "electricity": "0.1 $/kWh", "equipment": laws}
    design = {"choose": {"R.diameter": {"between": ["50 mm", "400 mm"]}}, "minimize": "life_cycle_cost"}
    nodes = {"a": source(), "c": {"type": "consumer", "pressure": "5 bar"}}
    optimization = netsim.optimize(netsim.load(plant(nodes, edges, designs={"d": design}, economics=economics)), "d")
    worth, yearly = 9.07704, K * 1000 / 1000 / 0.5 * 8760 * 1e-4 * 0.1**5
    bore = (5 * worth * yearly / (5e5 * (1 + 0.02 * worth))) ** (1 / 6)
    assert optimization.best.chosen["R.diameter"] == approx(bore, rel=1e-3)
    assert optimization.costs["life_cycle_cost"] == approx(1.2 * 5e5 * (1 + 0.02 * worth) * bore, rel=1e-5)
    extra = 5e5 * (bore - 0.1)
    assert optimization.costs["payback_years"] == approx(
        extra / (yearly * (0.1**-5 - bore**-5) - 0.02 * extra), rel=0.01
    )


def test_an_insulation_thickness_against_the_price_of_heat():
    """For a thin wall the loss goes as 1/x, so the best x goes as the root of the price."""
    warm = pipe("a", "b", length="1 m", diameter="10 m", layers=[{"thickness": "1 mm", "conductivity": "0.04 W/m/K"}])
    economics = {
        "life": 10,
        "charges": {"lost": {"of": "totals.heat_loss", "price": "0.05 /kWh"}},
        "equipment": {"foam": {"of": "R", "cost": 1e6, "per": {"layers.0.thickness": "1 m"}}},
    }
    design = {"choose": {"R.layers.0.thickness": {"between": ["1 mm", "100 mm"]}}, "minimize": "life_cycle_cost"}
    document = plant(
        {"a": source("5 bar", "60 degC"), "b": demand("1000 kg/s")},
        {"R": warm},
        economics=economics,
        designs={"d": design},
    )
    thickness = netsim.optimize(netsim.load(document), "d").best.chosen["R.layers.0.thickness"]
    assert thickness == approx(math.sqrt(0.04 * math.pi * 10 * 50 * 87600 * 0.05e-3 / 1e6), rel=0.003)


def pumps(**fields):
    return {
        "place": {"pump": {"type": "pump", "pressure_rise": "2 bar", "after": ["R", "S"]} | fields},
        "minimize": "count",
    }


def test_equipment_is_placed_and_the_winner_saved(tmp_path):
    netsim.save(netsim.load(line(pumps())), tmp_path / "line.yaml")
    arguments = [
        "optimize",
        str(tmp_path / "line.yaml"),
        "d",
        "--set",
        "c.flow=13 kg/s",
        "--save",
        str(tmp_path / "won.yaml"),
    ]
    optimization = json.loads(
        CliRunner().invoke(app, [*arguments, "--json", "--out", str(tmp_path / "ranking.csv")]).stdout
    )
    assert optimization["best"]["placed"] == {"pump": [{"after": name, "direction": "forward"} for name in "RS"]}
    assert [design["feasible"] for design in optimization["by_count"]] == [False, False, True]
    winner = netsim.solve(netsim.load(tmp_path / "won.yaml")).to_dict()
    assert winner["nodes"]["c"]["pressure"] == approx(9e5 - 2 * 169 * K)
    assert "pump after R, S" in (tmp_path / "ranking.csv").read_text()


def test_with_nothing_feasible_the_nearest_is_shown(tmp_path):
    network = netsim.load(line(pumps(at_most=1))).set({"c.flow": "13 kg/s"})
    with pytest.raises(netsim.SolveError, match="no design is feasible") as caught:
        netsim.optimize(network, "d")
    assert caught.value.result.nearest.placed == {"pump": [{"after": "R", "direction": "forward"}]}
    assert "c: pressure is 1.52" in "".join(map(str, caught.value.findings))
    netsim.save(network, tmp_path / "line.yaml")
    run = CliRunner().invoke(app, ["optimize", str(tmp_path / "line.yaml"), "d", "--save", str(tmp_path / "won.yaml")])
    assert (run.exit_code, (tmp_path / "won.yaml").exists()) == (1, False)


def test_a_pipe_is_sized_and_split_at_once():
    place = {"pump": {"type": "pump", "pressure_rise": "4 bar", "along": "S", "cost": 3000, "at_most": 1}}
    optimization = best({"place": place, "choose": {"S.diameter": BORES}, "minimize": "cost"})
    assert optimization.best.objective == [13000]
    assert optimization.best.result.nodes["c"].pressure.m == approx(9e5 - 100 * K * (1 + 0.8**-5))


def test_workers_give_the_same_answer():
    design = {"choose": {"*.diameter": BORES}, "minimize": "cost"}
    assert best(design, {"workers": 2}).to_dict() == best(design).to_dict()


def test_a_search_that_is_cut_short_proves_nothing():
    optimization = best({"choose": {"*.diameter": BORES}, "minimize": "cost"}, {"max_evaluations": 12})
    assert (optimization.evaluations, optimization.proven, optimization.stopped) == (12, False, "max_evaluations")


def test_an_interrupt_gives_the_best_so_far(monkeypatch):
    evaluate, calls = Evaluator.__call__, []

    def interrupted(self, rows):
        calls.append(len(rows))
        if len(calls) > 2:
            raise KeyboardInterrupt
        return evaluate(self, rows)

    monkeypatch.setattr(Evaluator, "__call__", interrupted)
    with pytest.warns(UserWarning, match="interrupted"):
        optimization = best({"choose": {"a.pressure": {"between": ["2 bar", "9 bar"]}}, "minimize": "a.pressure"})
    assert (optimization.stopped, optimization.evaluations, optimization.best.feasible) == (
        "interrupt",
        sum(calls[:2]),
        True,
    )


@pytest.mark.parametrize(
    ("design", "cause"),
    [
        ({"minimize": "cost"}, "expected something to decide"),
        ({"choose": {"R.diameter": BORES}}, "either minimize or maximize"),
        ({"choose": {"R.diameter": BORES}, "minimize": "costs"}, "did you mean 'cost'"),
        ({"choose": {"R.diameter": BORES}, "minimize": "totals.powr"}, "did you mean 'power'"),
        ({"choose": {"R.diameter": BORES}, "minimize": "life_cycle_cost"}, "needs an `economics`"),
        ({"choose": {"R.diameter": BORES | {"cost": [1]}}, "minimize": "cost"}, "one for each of the 4"),
        ({"choose": {"R.diameter": {"options": ["1 m", "-1 m"]}}, "minimize": "c.pressure"}, "-1"),
        ({"choose": {"R.diameter": {"between": ["1 bar", "2 bar"]}}, "minimize": "c.pressure"}, "length"),
        ({"choose": {"R.diameter": BORES, "*.diameter": BORES}, "minimize": "cost"}, "already"),
        (pumps(after=["T"]), "designs.d.place.pump.after: unknown edge 'T'"),
        (pumps(pressure_rise="2 kg"), "pressure_rise"),
        (pumps() | {"scenarios": ["winter"]}, "no scenario 'winter'"),
        (pumps(cost="1 $") | {"economics": {"electricity": "0.1 EUR/kWh"}}, "one currency"),
        (pumps() | {"economics": {"electricity": "0.1"}}, "price for an energy"),
        (pumps() | {"economics": {"year": [{"hours": 9000}]}}, "more than a year"),
        (
            pumps() | {"economics": {"equipment": {"x": {"of": "pump", "cost": 1, "per": {"powr": "1 W"}}}}},
            "did you mean 'power'",
        ),
        (pumps() | {"economics": {"equipment": {"x": {"of": "pmp", "cost": 1}}}}, "did you mean 'pump'"),
    ],
)
def test_bad_designs(design, cause):
    with pytest.raises(netsim.InputError, match=cause):
        best(design)


def test_units_at_one_place_stand_in_their_written_order_and_face_the_flow():
    place = {name: {"type": "pump", "pressure_rise": "1 bar", "after": "S"} for name in ("first", "second")}
    document = line({"place": place, "maximize": "c.pressure"})
    edges = netsim.optimize(netsim.load(document), "d").best.result.to_dict()["edges"]
    assert edges["first-S"]["outlet_pressure"] == approx(edges["second-S"]["inlet_pressure"])
    document["edges"]["S"] = pipe("c", "b")
    assert netsim.optimize(netsim.load(document), "d").best.objective == approx([7e5 - 200 * K])


def test_scenarios_still_reach_a_pipe_that_the_winner_has_split():
    design = {
        "place": {"pump": {"type": "pump", "pressure_rise": "4 bar", "along": "S", "at_most": 1}},
        "minimize": "count",
    }
    winner = best(design, scenarios={"lined": {"set": {"S.friction": 0.01}}}).best.network
    assert netsim.solve(winner.scenario("lined")).nodes["c"].pressure.m == approx(9e5 - 150 * K)


def test_a_cost_per_length_is_refused_where_the_length_is_chosen():
    with pytest.raises(netsim.InputError, match="fixed lengths"):
        best({"choose": {"R.diameter": BORES, "R.length": {"options": ["1 km", "2 km"]}}, "minimize": "cost"})


def test_machines_that_are_named_like_pieces_of_a_pipe_are_each_priced():
    pumps = {f"P/{number}": edge("pump", start, end, pressure_rise="1 bar") for number, start, end in ("1ab", "2bc")}
    sections = {
        "economics": {"equipment": {"pumps": {"of": "pump", "cost": 1000}}},
        "designs": {"d": {"choose": {"a.pressure": {"options": ["5 bar"]}}, "minimize": "cost"}},
    }
    network = netsim.load(plant({"a": source(), "c": demand("10 kg/s")}, pumps, **sections))
    assert netsim.optimize(network, "d").best.objective == [2000]
