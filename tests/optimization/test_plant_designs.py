"""The shipped designs, against independent calculations and solutions by hand."""

import itertools
import math

import numpy as np
import pytest
from pytest import approx

import netsim
from tests.builders import CEVITAL, GL1Z, GRAVITY, GZ3, HAMMA, ROOT


def sites(design):
    return "".join(place["after"][-1] for place in design.placed["cooler"])


def test_the_gas_line_needs_coolers_at_stations_2_to_5():
    optimization = netsim.optimize(netsim.load(GZ3), "coolers")
    assert (sites(optimization.best), optimization.proven, optimization.evaluations) == ("2345", True, 32)
    assert [design.feasible for design in optimization.by_count.values()] == [False] * 4 + [True] * 2


@pytest.mark.parametrize(
    ("scenario", "demand", "limit", "expected"),
    [
        (None, 2025250, 60, "12345"),
        (None, 2025250, 70, "2345"),
        (None, 2025250, 75, "245"),
        (None, 1925250, 65, "2345"),
        ("winter", 2025250, 65, "345"),
    ],
)
def test_other_flows_seasons_and_limits(scenario, demand, limit, expected):
    network = netsim.load(GZ3).scenario(scenario) if scenario else netsim.load(GZ3)
    changes = {"demand": f"{demand} Sm3/h", "defaults.pipe.limits.temperature.max": f"{limit} degC", "TA.limits": None}
    assert sites(netsim.optimize(network.set(changes), "coolers").best) == expected


def test_the_best_coolers_for_power_alone():
    network = netsim.load(GZ3).set({"defaults.pipe.limits": None, "TA.limits": None})
    optimization = netsim.optimize(network, "coolers")
    assert [sites(optimization.by_count[count]) for count in (1, 3)] == ["3", "234"]


def test_coolers_are_sized_and_priced():
    optimization = netsim.optimize(netsim.load(GZ3), "life-cycle", max_evaluations=150)
    best, worth = optimization.best, (1 - 1.08**-25) / 0.08
    capital = 1.5e6 * best.count + 4e5 * sum(best.chosen.values())
    totals = [netsim.solve(season).to_dict()["totals"] for season in (best.network, best.network.scenario("winter"))]
    yearly = sum(4380 * (0.15 * 3600 * season["fuel"] / 0.80827 + 0.08e-3 * season["fan_power"]) for season in totals)
    assert best.objective[0] == approx(capital + worth * (0.03 * capital + yearly), rel=1e-4)
    assert best.objective[0] < optimization.costs["base"]["life_cycle_cost"]
    assert optimization.costs["payback_years"] < 3


@pytest.mark.parametrize(("level", "power"), [("6.42 m", 55.1e3), ("28.89 m", 130.3e3)])
def test_the_lng_plant_s_least_pumping_power(level, power):
    optimization = netsim.optimize(netsim.load(GL1Z).set({"level": level}), "least-power")
    assert optimization.best.objective[0] == approx(power, abs=1.8e3)


def test_economic_bores():
    chosen = netsim.optimize(netsim.load(HAMMA), "study-bores", max_evaluations=90).best.chosen
    expected = {"4-5": 41.802, "4-6": 41.802, "4-7": 95.825, "1-8": 63.659, "2-4": 111.21, "0-1": 141.13}
    assert {name: 1e3 * chosen[f"{name}.diameter"] for name in expected} == approx(expected, rel=0.007)


def test_the_catalogue_s_optimum():
    optimization = netsim.optimize(netsim.load(HAMMA), "study-catalogue", max_evaluations=70)
    assert optimization.costs["base"]["life_cycle_cost"] == approx(484.74e3, rel=0.005)
    assert optimization.best.objective[0] == approx(483.62e3, abs=1.15e3)
    assert optimization.best.objective[0] < optimization.costs["base"]["life_cycle_cost"]


def test_design_rules_ask_for_the_first_size_within_200_pa_a_meter():
    from fluids.friction import one_phase_dP

    bores = {65: 70.3, 80: 82.5, 100: 100.8, 125: 125, 150: 150, 175: 182.9}
    duties = {"0-1": 4766, "1-2": 3838, "1-8": 928, "2-9": 939, "2-4": 2899, "4-5": 389, "4-6": 389, "4-7": 2121}

    def size(duty):
        """Water gives 126 kJ/kg between 100 and 70 degC."""
        return next(
            name for name, bore in bores.items() if one_phase_dP(duty / 126, 958, 2.82e-4, bore / 1e3, 45e-6) < 200
        )

    optimization = netsim.optimize(netsim.load(HAMMA), "within-limits", max_evaluations=260)
    assert optimization.best.chosen == {f"{name}.model": f"din_dn{size(duty)}" for name, duty in duties.items()}


def test_boosters_against_one_central_pump():
    optimization = netsim.optimize(netsim.load(HAMMA), "boosters", max_evaluations=2500)
    assert optimization.best.objective[0] == approx(12.715e3, abs=5)
    assert optimization.by_count[0].objective[0] == approx(16.319e3, abs=5)


def test_which_compressors_to_run():
    """Every set of machines is priced by hand, from each one's power when loaded, with the ring's losses left out."""
    network = netsim.load(CEVITAL)
    night = netsim.solve(network.scenario("ring-night")).to_dict()
    machines = [edge for edge in night["edges"].values() if "loading" in edge]
    capacities = np.array([machine["capacity"] for machine in machines])
    loaded = np.array([machine["power"] / (0.25 + 0.75 * machine["loading"]) for machine in machines])
    counts = [2 if index in (3, 4, 5, 11) else 1 for index in range(len(machines))]
    running = np.array(list(itertools.product(*(np.arange(count + 1) / count for count in counts))))[1:]
    loading = night["nodes"]["intake"]["injection"] / (running @ capacities)
    least = (running @ loaded * (0.25 + 0.75 * loading))[loading <= 1].min()
    optimization = netsim.optimize(network, "dispatch", max_evaluations=1500)
    assert optimization.best.objective[0] == approx(least, rel=0.02)
    assert optimization.best.objective[0] < 0.8 * night["totals"]["power"]


def test_the_fewest_boosters_over_hills():
    """By hand: a pump goes where the pressure has fallen to 3 bar, but the last as early as it can, for least power."""
    optimization = netsim.optimize(netsim.load(ROOT / "networks" / "hill-line.yaml"), "boosters")
    distances = np.arange(200_001.0)
    heights = np.interp(distances, [0, 30e3, 60e3, 90e3, 140e3, 170e3, 200e3], [0, 100, 550, 250, 600, 350, 300])
    spent = 0.02 / 0.3 * 100**2 / (2 * 850 * (math.pi / 4 * 0.3**2) ** 2) * distances + 850 * GRAVITY * heights
    latest = [0]
    while (beyond := spent > spent[latest[-1]] + 47e5).any():
        latest.append(int(beyond.argmax()))
    earliest = [int((spent >= spent.max() - 47e5 * ahead).argmax()) for ahead in range(len(latest) - 1, 0, -1)]
    places = [place["at"] for place in optimization.best.placed["booster"]]
    assert len(places) == len(latest) - 1 == 3
    assert all(low - 2 <= place <= high + 2 for low, place, high in zip(earliest, places, latest[1:], strict=True))
    assert places[-1] == approx(earliest[-1], abs=20)
    assert optimization.best.objective[1] == approx((spent.max() - 47e5) * 100 / 850 / 0.8, rel=1e-3)


def test_the_two_loop_benchmark():
    optimization = netsim.optimize(netsim.load(ROOT / "networks" / "two-loop.yaml"), "bores", max_evaluations=2500)
    assert 419_000 <= optimization.best.objective[0] <= 1.02 * 419_000
    assert not optimization.proven


def test_hanoi_s_best_known_design_is_feasible_by_less_than_a_centimeter():
    inches = [40] * 9 + [
        30,
        24,
        24,
        20,
        16,
        12,
        12,
        16,
        24,
        20,
        40,
        20,
        12,
        40,
        30,
        30,
        20,
        12,
        12,
        16,
        12,
        12,
        16,
        16,
        24,
    ]
    network = netsim.load(ROOT / "networks" / "hanoi.yaml")
    result = netsim.solve(network.set({f"P{number}.diameter": f"{size} in" for number, size in enumerate(inches, 1)}))
    heads = [(node["pressure"] - 101325) / 9806.65 for name, node in result.to_dict()["nodes"].items() if name != "1"]
    assert 30 < min(heads) < 30.01
