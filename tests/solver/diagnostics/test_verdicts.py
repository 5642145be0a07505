"""What a status and its findings may claim."""

import math
import re

import pytest
from pytest import approx

import netsim
from netsim.solver.iteration import iterate
from netsim.solver.iteration.convergence import ConvergenceTest, Ending
from tests.builders import GAS, WATER, demand, edge, failed, feed, messages, pipe, plant, sink, solved, source
from tests.random_plants import random_plant

MAP = {
    "speed": "7000 rpm",
    "points": [["9000 m3/h", "62 kJ/kg", 0.8], ["13000 m3/h", "57 kJ/kg", 0.85], ["20000 m3/h", "32 kJ/kg", 0.72]],
}


def flows(result, *names):
    return [result["edges"][name]["mass_flow"] for name in names]


class TestFreeFlows:
    def test_stations_share_by_their_units_as_one_station_would(self):
        def station(units):
            return edge("compressor", "s", "d", map=MAP, units=units, outlet_pressure="72 bar")

        nodes = {"s": source("50 bar", "10 degC"), "d": demand("480 kg/s")}
        apart, together = (
            solved(nodes, edges, GAS) for edges in ({"K1": station(3), "K2": station(1)}, {"K": station(4)})
        )
        assert flows(apart, "K1", "K2") == approx([360, 120])
        assert apart["totals"]["power"] == approx(together["totals"]["power"])
        assert apart["nodes"]["d"]["pressure"] == approx(72e5, rel=1e-12)
        assert "by their units" in messages(apart, "undetermined")["K1"]

    @pytest.mark.parametrize("held", [{"outlet_pressure": "9 bar"}, {"pressure_rise": "4 bar"}])
    def test_trains_with_their_own_valves_and_coolers_share_too(self, held):
        edges = {"R": pipe("header", "b")}
        for units in (1, 2, 5):
            edges[f"in{units}"] = edge("valve", "a", f"s{units}")
            edges[f"P{units}"] = edge("pump", f"s{units}", f"d{units}", units=units, **held)
            edges[f"E{units}"] = edge("heater", f"d{units}", f"e{units}", duty="1 kW", pressure_drop="0.2 bar")
            edges[f"out{units}"] = edge("check_valve", f"e{units}", "header")
        result = solved({"a": source(), "b": demand("16 kg/s")}, edges)
        assert flows(result, "P1", "P2", "P5") == approx([2, 4, 10], rel=1e-5)
        assert [one["severity"] for one in result["findings"]] == ["info"]

    def test_a_station_at_its_power_cap_leaves_the_rest_to_the_others(self):
        def station(units, **fields):
            return edge(
                "compressor", "a", "b", units=units, outlet_pressure="10 bar", isentropic_efficiency=1, **fields
            )

        work = 1.3 / 0.3 * 8.314462618 / 0.016043 * 293.15 * (2 ** (0.3 / 1.3) - 1)
        for most, expected in ((2, [2, 5, 5]), (7, [6, 3, 3])):
            edges = {"K1": station(2, max_power=f"{most * work} W"), "K2": station(1), "K3": station(1)}
            result = solved({"a": source(), "b": demand("12 kg/s")}, edges, GAS)
            assert flows(result, *edges) == approx(expected, rel=1e-4)

    def test_the_higher_set_point_takes_all(self):
        edges = {
            name: edge("pump", "a", "b", outlet_pressure=held) for name, held in (("P1", "9 bar"), ("P2", "9.01 bar"))
        }
        result = solved({"a": source(), "b": demand("16 kg/s")}, edges)
        assert flows(result, "P1", "P2") == approx([0, 16])
        assert messages(result, "undetermined") == {}

    @pytest.mark.parametrize(
        "unit",
        [
            {"type": "valve"},
            {"type": "regulator", "outlet_pressure": "3 bar"},
            {"type": "heater", "duty": "1 kW", "pressure_drop": "1 bar"},
        ],
    )
    def test_a_split_that_nothing_fixes_is_named(self, unit):
        edges = {
            "R": pipe("a", "b"),
            "lone": edge("valve", "b", "c"),
            **{name: {"from": "c", "to": "d", **unit} for name in "xy"},
        }
        (message,) = messages(solved({"a": source(), "d": demand("2 kg/s")}, edges), "undetermined").values()
        assert "through x and y," in message

    def test_a_valve_beside_a_pipe_is_not_free(self):
        result = solved({"a": source(), "b": demand("2 kg/s")}, {"R": pipe("a", "b"), "v": edge("valve", "a", "b")})
        assert result["findings"] == []

    def test_a_control_that_moves_nothing_is_named(self):
        edges = {"v": edge("valve", "a", "b", kv=50), "r": edge("regulator", "b", "c", outlet_pressure="3 bar")}
        control = {"adjust": "v.kv", "measure": "c.pressure", "target": "3 bar", "between": [20, 90]}
        result = solved({"a": source(), "c": demand("2 kg/s")}, edges, controls={"trim": control})
        assert "does not depend on it" in messages(result, "undetermined")["trim"]


class TestCauses:
    @staticmethod
    def loop(**pump):
        edges = {
            "pump": edge("pump", "r", "d", **pump),
            "iso": edge("valve", "d", "c", kv=100, status="closed"),
            "chiller": edge("heater", "c", "e", outlet_temperature="6 degC"),
            "coil": edge("heater", "e", "r", duty="400 kW", pressure_drop="0.5 bar"),
        }
        return {"r": {"type": "expansion_vessel", "pressure": "2 barg"}}, edges

    @pytest.mark.parametrize(
        "pump", [{"flow": "20 kg/s"}, {"pressure_rise": "2 bar"}, {"curve": [["70 m3/h", "20 m"]]}]
    )
    def test_the_closed_valve_comes_before_the_coil(self, pump):
        result = failed(*self.loop(**pump))
        assert result["status"] == "infeasible"
        assert "iso is closed" in result["findings"][0]["message"]

    def test_a_pump_into_a_dead_end_is_not_at_its_set_point(self):
        nodes, edges = self.loop(flow="20 kg/s")
        result = failed(nodes, edges | {"coil": edges["coil"] | {"duty": "0 kW"}})
        assert (result["edges"]["pump"]["state"], result["edges"]["pump"]["mass_flow"]) == ("shut", 0)

    def test_a_heat_consumer_names_the_valve_that_starves_it(self):
        edges = {"iso": edge("valve", "a", "b", status="closed"), "R": pipe("b", "c")}
        edges["house"] = edge("heat_consumer", "c", "d", duty="10 kW", temperature_drop="20 K")
        result = failed({"a": source("5 bar", "80 degC"), "d": sink("2 bar")}, edges)
        assert messages(result, "unserved_heat")["house"].startswith("iso is closed, so")

    def test_an_empty_tank_is_named(self):
        result = failed(
            {"t": {"type": "tank", "level": "0 m", "diameter": "3 m"}, "b": demand("1 kg/s")}, {"R": pipe("t", "b")}
        )
        assert "R is shut, since t supplies nothing" in messages(result, "unserved")["b"]

    def test_nothing_is_unserved_at_a_supply(self):
        edges = {"K": edge("compressor", "wells", "d", outlet_pressure="75 bar"), "R": pipe("d", "grid")}
        result = failed({"wells": feed("2 kg/s"), "grid": sink("65 bar")}, edges, GAS)
        (finding,) = result["findings"]
        assert finding["code"] == "needs_pressure"
        assert re.search(
            "cannot all be held.*K is holding its outlet pressure.*nothing sets the pressure of wells",
            finding["message"],
        )
        assert result["totals"]["unserved_flow"] == 0

    def test_a_flow_is_asked_for_only_where_one_is_set(self):
        edges = {"R": pipe("a", "b"), "P": edge("pump", "b", "c", pressure_rise="30 bar"), "S": pipe("c", "d")}
        assert "is asked for" in messages(failed({"a": source(), "d": demand("20 kg/s")}, edges), "no_pressure")["R"]
        result = failed({"a": source(), "d": sink("5 bar")}, edges)
        assert result["status"] == "infeasible"
        assert "would have to pass" in messages(result, "no_pressure")["R"]

    @pytest.mark.parametrize("fluid", [WATER, "water"])
    @pytest.mark.parametrize("at_a_node", [False, True])
    def test_a_crest_is_named_and_is_no_proof(self, fluid, at_a_node):
        nodes = {"a": source("5 bar"), "b": sink("1 bar")}
        edges = {"R": pipe("a", "b", profile=[["600 m", "45 m"]])}
        if at_a_node:
            nodes["top"], edges = (
                {"elevation": "45 m"},
                {"R": pipe("a", "top", length="600 m"), "S": pipe("top", "b", length="400 m")},
            )
        result = failed(nodes, edges, fluid)
        assert result["status"] == "not_converged"
        (finding,) = result["findings"]
        assert re.search("crest at a height of 45 m.*slack flow", finding["message"])

    def test_a_tank_is_liquid_whatever_is_fed_downstream(self):
        edges = {"P": edge("pump", "tank", "mix", outlet_pressure="9 bar"), "v": edge("valve", "steam", "mix")}
        nodes = {
            "tank": {"type": "tank", "level": "2 m", "temperature": "20 degC"},
            "steam": feed("1 kg/s", "250 degC"),
        }
        result = solved(nodes | {"mix": demand("20 kg/s")}, edges, "water")
        # By the steam tables, 2947 kJ/kg of steam and 85.2 of pumped water mix to 228.3, which is 54.4 °C.
        assert result["nodes"]["mix"]["temperature"] == approx(273.15 + 54.4, abs=0.1)


class TestProof:
    def test_a_phase_that_the_model_lacks_is_not_infeasible(self):
        fluid = {"model": "natural_gas", "composition": {"CO2": 96, "N2": 3, "C1": 1}}
        cooler = edge("heater", "a", "b", outlet_temperature="15 degC")
        result = failed({"a": source("130 bar", "45 degC"), "b": demand("45 kg/s")}, {"E": cooler}, fluid)
        assert result["status"] == "not_converged"
        assert "a liquid or a dense fluid" in messages(result, "out_of_range")["E"]

    def test_an_iterate_far_below_zero_proves_nothing(self, monkeypatch):
        """The balance is spoiled so that it throws every pressure below zero, in a plant that has a solution."""
        advance = iterate.take_step

        def astray(current, *arguments, **options):
            advance(current, *arguments, **options)
            current.guess.potential[~current.system.fixed] = -1e7

        monkeypatch.setattr(iterate, "take_step", astray)
        result = failed(
            {"a": source(), "b": demand("5 kg/s"), "c": sink("4 bar")}, {"R": pipe("a", "b"), "S": pipe("b", "c")}
        )
        assert result["status"] == "not_converged"
        assert [finding["code"] for finding in result["findings"]] == ["not_converged"]

    def test_a_flow_that_runs_away_through_pipes_proves_nothing(self, monkeypatch):
        advance = iterate.take_step

        def astray(current, *arguments, **options):
            advance(current, *arguments, **options)
            current.guess.flow[:] = 1e9

        monkeypatch.setattr(iterate, "take_step", astray)
        result = failed({"a": source(), "c": sink("4 bar")}, {"R": pipe("a", "b"), "S": pipe("b", "c")})
        assert [finding["code"] for finding in result["findings"]] == ["not_converged"]

    def test_an_overload_is_shown_though_its_placeholders_never_settle(self):
        document = random_plant(0, "water")
        document["defaults"] = document.get("defaults", {}) | {"consumer": {"load": 60}}
        with pytest.raises(netsim.SolveError) as caught:
            netsim.solve(netsim.load(document))
        assert caught.value.status == "infeasible"

    def test_a_control_does_not_take_the_solver_s_failure_for_a_limit(self, monkeypatch):
        judge = ConvergenceTest.judge

        def failing_when_fast(test, *arguments):
            judge(test, *arguments)
            test.endings[test._current.scales.flow > 10] = Ending.GAVE_UP
            return True

        monkeypatch.setattr(ConvergenceTest, "judge", failing_when_fast)
        control = {"adjust": "b.flow", "measure": "b.pressure", "target": "2 bar", "between": ["1 kg/s", "15 kg/s"]}
        network = netsim.load(
            plant({"a": source(), "b": demand("2 kg/s")}, {"R": pipe("a", "b")}, controls={"c": control})
        )
        with pytest.raises(netsim.SolveError, match="the solver found no solution") as caught:
            netsim.solve(network)
        assert caught.value.status == "not_converged"


def air_at(height, start=101325.0):
    return start * math.exp(-0.0289647 * 9.80665 * height / (8.314462618 * 293.15))


class TestGaugeAtHeight:
    GROUND = {"elevation": "0 m"}  # noqa: RUF012

    @staticmethod
    def riser(**fields):
        flat = demand("1e-4 kg/s", elevation="120 m", limits={"pressure": {"min": "18 mbarg"}})
        return {"meter": source("21 mbarg"), "flat": flat}, {"R": pipe("meter", "flat", length="120 m", **fields)}, GAS

    def test_without_an_elevation_the_run_warns(self):
        result = solved(*self.riser())
        assert "ambient.elevation" in messages(result, "model_range")["flat"]

    def test_absolute_pressures_and_high_ones_get_no_warning(self):
        for supply in ("1.03 bar", "70 barg"):
            nodes = {"a": source(supply), "b": demand("1e-4 kg/s", elevation="120 m")}
            assert solved(nodes, {"R": pipe("a", "b")}, GAS)["findings"] == []

    def test_a_limit_follows_the_air(self):
        assert solved(*self.riser(), ambient=self.GROUND)["findings"] == []
        nodes, edges, fluid = self.riser(limits={"pressure": {"min": "20.9 mbarg", "max": "26 mbarg"}})
        result = solved(nodes, edges, fluid, ambient=self.GROUND)
        gauge = (result["nodes"]["flat"]["pressure"] - air_at(120)) / 100
        assert gauge == approx(27.0, abs=0.1)
        assert [one["message"] for one in result["findings"]] == [
            f"pressure is {gauge:.4g} mbarg, above its max of 26 mbarg"
        ]

    def test_set_points_are_read_at_their_own_heights(self):
        nodes = {
            "a": source("5 barg", elevation="1000 m"),
            "b": {"elevation": "1500 m"},
            "c": demand("1 kg/s", elevation="0 m"),
        }
        edges = {
            "r": edge("regulator", "a", "b", outlet_pressure="2 barg"),
            "R": pipe("b", "c", length="2 km", diameter="1 m"),
        }
        network = netsim.load(plant(nodes, edges, GAS, ambient={"elevation": "1000 m", "pressure": "0.9 bar"}))
        for height in (1500, 1200):
            result = netsim.solve(network.set({"b.elevation": f"{height} m"}))
            assert [result.nodes[name].pressure.m for name in "ab"] == approx(
                [5.9e5, 2e5 + air_at(height - 1000, 0.9e5)]
            )

    def test_a_control_s_target_and_a_leak_follow_the_air(self):
        nodes = {"a": source("30 mbarg"), "hole": {"type": "leak", "diameter": "1 mm", "elevation": "300 m"}}
        control = {
            "adjust": "a.pressure",
            "measure": "hole.pressure",
            "target": "50 mbarg",
            "between": ["1 mbarg", "90 mbarg"],
        }
        result = solved(nodes, {"R": pipe("a", "hole")}, GAS, ambient=self.GROUND, controls={"c": control})
        hole = result["nodes"]["hole"]
        assert hole["pressure"] == approx(air_at(300) + 5000)
        assert hole["leakage"] == approx(0.65 * math.pi / 4 * 1e-6 * math.sqrt(2 * 5000 * hole["density"]), rel=0.04)

    def test_a_run_s_threshold_follows_the_air(self):
        nodes = {"supply": feed("0.1 g/s"), "holder": {"type": "receiver", "volume": "10 m3", "pressure": "20 mbarg"}}
        nodes = {name: node | {"elevation": "300 m"} for name, node in nodes.items()}
        network = netsim.load(plant(nodes, {"R": pipe("supply", "holder")}, GAS, ambient=self.GROUND))
        run = netsim.simulate(network, "10 h", until="holder.pressure >= 50 mbarg")
        assert run.series["holder.pressure"].iloc[-1] == approx(air_at(300) + 5000)

    def test_open_tanks_with_one_surface_height_stay_level(self):
        tanks = {
            name: {"type": "tank", "elevation": f"{floor} m", "level": f"{50 - floor} m"}
            for name, floor in (("a", 0), ("b", 45))
        }
        result = solved(tanks, {"R": pipe("a", "b")}, ambient=self.GROUND)
        assert result["edges"]["R"]["mass_flow"] == approx(0, abs=1e-5)
        assert result["nodes"]["b"]["pressure"] == approx(air_at(50) + 5 * 9806.65)
