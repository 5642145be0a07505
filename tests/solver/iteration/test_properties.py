"""Random looped networks with height. The balances are recomputed here from the reported results alone."""

import math
from collections import Counter

import numpy as np
import pytest
from pytest import approx

import netsim
from netsim.network.network import contents_of
from netsim.solver.compile.batch import union
from netsim.solver.compile.plan import plan_of
from netsim.solver.iteration import tree_march as generations
from netsim.solver.result import Result
from netsim.solver.results.view import CaseView
from netsim.solver.solve import solve_plan
from tests.builders import GAS_CONSTANT, GRAVITY, GZ3
from tests.random_plants import FLUIDS, random_plant, redrawn


def outcome(network):
    try:
        return netsim.solve(network).to_dict()
    except netsim.SolveError as error:
        return error.result.to_dict()


def number(text):
    return float(text.split()[0])


def column(result, section, key, names=None):
    return [math.nan if (value := result[section][name][key]) is None else value for name in names or result[section]]


def assert_mass_closes(plant, result):
    balance = Counter({name: node["injection"] for name, node in result["nodes"].items()})
    for name, edge in plant["edges"].items():
        balance[edge["from"]] -= result["edges"][name]["mass_flow"]
        balance[edge["to"]] += result["edges"][name]["mass_flow"]
    scale = max(column(result, "edges", "flow"))
    assert max(map(abs, balance.values())) < 1e-8 * scale
    for name, node in plant["nodes"].items():
        if "flow" in node:
            assert abs(result["nodes"][name]["injection"]) == approx(number(node["flow"]))


def assert_energy_closes(plant, result, fluid):
    """Over the plant's boundary, with closed-form enthalpies."""

    def enthalpy(pressure, temperature):
        return 4180 * temperature + pressure / 1000 if fluid == "liquid" else GAS_CONSTANT * 1.3 / 0.3 * temperature

    total = 0.0
    for name, node in plant["nodes"].items():
        found = result["nodes"][name]
        if found["injection"]:
            temperature = number(node["temperature"]) + 273.15 if found["injection"] > 0 else found["temperature"]
            total += found["injection"] * (
                enthalpy(found["pressure"], temperature) + GRAVITY * number(node["elevation"])
            )
    total += sum(found["heat"] + found.get("power", 0) for found in result["edges"].values())
    assert total == approx(0, abs=0.1 * max(column(result, "edges", "flow")))  # 0.1 J/kg


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("fluid", FLUIDS)
def test_balances_close_and_drawing_changes_nothing(fluid, seed, request):
    if (fluid, seed) == ("gas_blend", 1):
        request.applymarker(pytest.mark.xfail(reason="pure hydrogen circulates by buoyancy", raises=netsim.SolveError))
    plant = random_plant(seed, fluid)
    result = netsim.solve(netsim.load(plant)).to_dict()
    assert_mass_closes(plant, result)
    if fluid in ("liquid", "ideal_gas"):
        assert_energy_closes(plant, result, fluid)
    assert result["totals"]["energy_imbalance"] == approx(0, abs=0.1 * max(column(result, "edges", "flow")))

    other_plant, flipped = redrawn(plant, seed)
    other = netsim.solve(netsim.load(other_plant)).to_dict()
    assert column(other, "nodes", "pressure", plant["nodes"]) == approx(column(result, "nodes", "pressure"), rel=1e-8)
    assert column(other, "nodes", "temperature", plant["nodes"]) == approx(
        column(result, "nodes", "temperature"), abs=1e-3
    )
    flows = [other["edges"][name]["mass_flow"] * (-1 if name in flipped else 1) for name in plant["edges"]]
    assert flows == approx(column(result, "edges", "mass_flow"), abs=1e-6 * max(map(abs, flows)))


@pytest.mark.parametrize("seed", range(15))
def test_every_liquid_pipe_obeys_darcy_and_bernoulli(seed):
    from fluids import Colebrook

    plant = random_plant(seed, "liquid")
    result = netsim.solve(netsim.load(plant)).to_dict()
    heads = {
        name: result["nodes"][name]["pressure"] + 1000 * GRAVITY * number(node["elevation"])
        for name, node in plant["nodes"].items()
    }
    for name, edge in plant["edges"].items():
        diameter = number(edge["diameter"])
        velocity = result["edges"][name]["mass_flow"] / (1000 * math.pi / 4 * diameter**2)
        if (reynolds := abs(velocity) * diameter * 1e6) > 4000:
            factor = Colebrook(reynolds, number(edge["roughness"]) / 1000 / diameter)
            loss = (factor * number(edge["length"]) / diameter + edge["minor_loss"]) * 500 * velocity * abs(velocity)
            assert heads[edge["from"]] - heads[edge["to"]] == approx(loss, rel=1e-7, abs=1e-4)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("fluid", ["liquid", "ideal_gas"])
def test_plants_with_equipment_are_solved_or_the_cause_is_named(fluid, seed):
    plant = random_plant(seed, fluid, equipment=True)
    result = outcome(netsim.load(plant))
    if result["status"] != "solved":
        assert result["status"] == "infeasible"
        assert result["findings"][0]["element"] in {*plant["nodes"], *plant["edges"]}
        return
    assert_mass_closes(plant, result)
    assert_energy_closes(plant, result, fluid)
    assert np.nanmin(column(result, "nodes", "pressure")) > 0
    for name, edge in plant["edges"].items():
        found = result["edges"][name]
        if edge["type"] in ("check_valve", "regulator", "pump", "compressor"):
            assert found["mass_flow"] >= 0
            assert found.get("power", 0) >= 0
        if (
            edge["type"] == "regulator"
            and found["state"] in ("open", "at_set_point")
            and found["pressure_drop"] is not None
        ):
            assert found["pressure_drop"] > -1e-3
            assert found["outlet_pressure"] <= number(edge.get("outlet_pressure", "inf")) + 1e-3


def test_marching_all_at_once_agrees_with_marching_by_generations(monkeypatch):
    by_generations = outcome(netsim.load(GZ3))
    monkeypatch.setattr(generations, "DEEPEST", 0)
    at_once = outcome(netsim.load(GZ3))
    assert by_generations["iterations"] == 1 < at_once["iterations"]
    for key in ("pressure", "temperature"):
        assert column(at_once, "nodes", key) == approx(column(by_generations, "nodes", key), rel=1e-8)


def test_a_batch_gives_each_case_the_answer_that_it_has_alone():
    plants = [random_plant(seed, fluid, equipment=True) for seed in range(5, 12) for fluid in ("liquid", "ideal_gas")]
    networks = [*map(netsim.load, plants), netsim.load(GZ3), netsim.load(GZ3).set({"demand": "3e6 Sm3/h"})]
    solution = solve_plan(union([plan_of(contents_of(network)) for network in networks]))
    assert set(solution.status) == {"solved", "infeasible"}
    for case, network in enumerate(networks):
        alone, together = outcome(network), Result(CaseView(solution, case, network)).to_dict()
        assert (together["status"], together["findings"]) == (alone["status"], alone["findings"])
        assert column(together, "nodes", "pressure") == approx(
            column(alone, "nodes", "pressure"), rel=1e-9, nan_ok=True
        )


def test_the_audit_withholds_a_solution_whose_module_makes_energy(monkeypatch):
    from netsim.equipment.machines.compressor import CompressorModule

    honest = CompressorModule.respond

    def respond(self, ends):
        response = honest(self, ends)
        response.work = response.work * 0.999
        return response

    monkeypatch.setattr(CompressorModule, "respond", respond)
    result = outcome(netsim.load(GZ3))
    assert (result["status"], result["nodes"]["TA"]["pressure"]) == ("not_converged", None)
