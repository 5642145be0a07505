"""Maps, shafts, anti-surge recycle and drivers, on the ideal gas, where head and ratio have a closed form."""

import pickle

import pytest
from pytest import approx

import netsim
from tests.builders import GAS, GAS_CONSTANT, demand, edge, messages, pipe, plant, refused, sink, solved, source

POINTS = [["8000 m3/h", "64 kJ/kg", 0.77], ["10000 m3/h", "60 kJ/kg", 0.8], ["13000 m3/h", "45 kJ/kg", 0.72]]
MAP = {"speed": "10000 rpm", "points": POINTS}
PV = GAS_CONSTANT * 293.15
DENSITY = 50e5 / PV


def ratio(head, efficiency, pv=PV):
    exponent = 0.3 / 1.3 / efficiency
    return (1 + head * exponent / pv) ** (1 / exponent)


def mass(volume_flow):
    return f"{volume_flow / 3600 * DENSITY} kg/s"


def station(outlet, fluid=GAS, more=None, **fields):
    nodes = {"a": source("50 bar"), "b": outlet}
    return nodes, {"k": edge("compressor", "a", "b", **{"map": MAP, **fields}), **(more or {})}, fluid


@pytest.mark.parametrize("speed", ["90 %", "9000 rpm", "150 Hz"])
def test_one_speed_line_moves_by_the_fan_laws(speed):
    result = solved(*station(demand(mass(9000)), speed=speed))
    compressor = result["edges"]["k"]
    assert (compressor["polytropic_head"], compressor["efficiency"]) == approx((48600, 0.8))
    assert compressor["pressure_ratio"] == approx(ratio(48600, 0.8))
    assert (compressor["surge_margin"], compressor["choke_margin"]) == approx((0.25, 3 / 13))
    assert (compressor["shaft_speed"], compressor["speed"], compressor["state"]) == (approx(150), approx(0.9), "on_map")
    assert result["findings"] == []


@pytest.mark.parametrize(("flow", "code"), [(7100, "surge"), (11800, "choke")])
def test_a_point_off_the_map_is_flagged(flow, code):
    result = solved(*station(demand(mass(flow)), speed="90 %"))
    assert "off its map" in messages(result, code)["k"]
    assert result["edges"]["k"][f"{code}_margin"] < 0


def test_a_speed_far_from_the_map_is_flagged():
    assert "fan laws" in messages(solved(*station(demand(mass(6000)), speed=0.6)), "off_map")["k"]


def test_between_two_pressures_the_map_gives_the_flow():
    compressor = solved(*station(sink(f"{50 * ratio(48600, 0.8)} bar"), speed=0.9, units=2))["edges"]["k"]
    assert compressor["volume_flow"] == approx(2 * 9000 / 3600, rel=1e-5)
    assert "nothing flows" in messages(solved(*station(sink("120 bar"), speed=0.9)), "no_flow")["k"]


def test_a_set_point_chooses_the_speed_within_its_bounds():
    set_point = {"outlet_pressure": f"{50 * ratio(48600, 0.8)} bar"}
    compressor = solved(*station(demand(mass(9000)), **set_point))["edges"]["k"]
    assert (compressor["shaft_speed"], compressor["efficiency"]) == approx((150, 0.8), rel=1e-5)
    for bound, lift, code in (("max_speed", "99 bar", "speed_cap"), ("min_speed", "55 bar", "set_point_missed")):
        result = solved(*station(demand(mass(9000)), outlet_pressure=lift, **{bound: "9000 rpm"}))
        assert result["edges"]["k"]["pressure_ratio"] == approx(ratio(48600, 0.8), rel=1e-5)
        assert bound in messages(result, code)["k"]


def test_a_power_cap_slows_it_down():
    gas_power = 9000 / 3600 * DENSITY * 48600 / 0.8
    power = gas_power / 0.98 + 1000 * (gas_power / 1000) ** 0.4
    losses = {"mechanical_efficiency": 0.98, "mechanical_loss": "scheel"}
    result = solved(*station(demand(mass(9000)), speed=1.05, max_power=f"{power} W", **losses))
    assert (result["edges"]["k"]["shaft_speed"], result["edges"]["k"]["power"]) == approx((150, power), rel=1e-5)
    assert "below its speed" in messages(result, "power_cap")["k"]


def test_between_speed_lines_the_reduced_curves_are_interpolated():
    slow = [["8000 rpm", "6400 m3/h", "32 kJ/kg", 0.7], ["8000 rpm", "9600 m3/h", "25.6 kJ/kg", 0.7]]  # H/N²: 50, 40
    fast = [["10000 rpm", "8000 m3/h", "70 kJ/kg", 0.8], ["10000 rpm", "12000 m3/h", "60 kJ/kg", 0.8]]
    for speed, reduced, efficiency in ((0.9, 55e3, 0.75), (0.8, 45e3, 0.7), (1.1, 65e3, 0.8), (0.7, 45e3, 0.7)):
        result = solved(*station(demand(mass(10000 * speed)), speed=speed, map={"points": fast + slow[::-1]}))
        compressor = result["edges"]["k"]
        assert (compressor["polytropic_head"], compressor["efficiency"]) == approx((reduced * speed**2, efficiency))
        assert bool(messages(result, "off_map")) == (speed in (1.1, 0.7))


def test_fouling_lowers_efficiency_and_head():
    compressor = solved(*station(demand(mass(10000)), speed=1, fouling={"efficiency": "3 %", "head": "5 %"}))["edges"][
        "k"
    ]
    assert compressor["pressure_ratio"] == approx(ratio(57000, 0.77))


def test_a_map_is_read_from_a_table_and_survives_saving_elsewhere(tmp_path):
    (tmp_path / "maps").mkdir()
    lines = [
        "Vendor curves",
        "Speed (rpm);Suction flow (m3/h);Head (m);Efficiency (%);remark",
        "10000;8000;6526,2;77;surge",
    ]
    (tmp_path / "maps" / "k.csv").write_text("\n".join([*lines, f";10000;{60000 / 9.80665};80;", ";13000;4588,7;72;"]))
    netsim.save(netsim.load(plant(*station(demand(mass(9000)), speed=0.9))), tmp_path / "inline.yaml")
    network = netsim.load(tmp_path / "inline.yaml").set({"k.map": "maps/k.csv"})
    netsim.save(network, tmp_path / "maps" / "moved.yaml")
    assert "map: k.csv" in (tmp_path / "maps" / "moved.yaml").read_text()
    for restored in (netsim.load(tmp_path / "maps" / "moved.yaml"), pickle.loads(pickle.dumps(network))):
        assert netsim.solve(restored).edges["k"].polytropic_head.m == approx(48600)
    (tmp_path / "bad.csv").write_text("flow [m3/h],head [kJ/kg],efficiency\n8000,64,0.77\n10000,60,80\n")
    for name, text in (("bad.csv", r"bad.csv:3: .*did you mean '80 %'"), ("none.csv", "no such file")):
        with pytest.raises(netsim.InputError, match=text):
            network.set({"k.map": name})


@pytest.mark.parametrize(
    ("fields", "text"),
    [
        ({"map": None, "speed": 0.9}, "needs a map"),
        ({"map": {"points": POINTS}, "speed": 0.9}, "the speed of these points"),
        ({"map": MAP | {"points": POINTS[:1]}, "speed": 0.9}, "at least two points"),
        ({"map": MAP | {"points": [*POINTS, ["7000 m3/h", "63 kJ/kg", 0.7]]}, "speed": 0.9}, "does not rise"),
        ({"speed": 0.9, "polytropic_efficiency": 0.8}, "give only one"),
        ({"speed": 0.9, "max_speed": "9000 rpm"}, "set already"),
        ({"shaft": "k"}, "another edge than itself"),
        ({"shaft": "kk"}, "unknown edge 'kk'"),
        ({"speed": 1, "driver": {"rated_power": "9 MW", "heat_rate": "11 MJ/kWh"}}, "no known heating value"),
    ],
)
def test_bad_machines_are_refused(fields, text):
    assert text in refused(*station(demand("1 kg/s"), **fields))


def test_sections_on_one_shaft_share_its_speed_and_driver_across_parts():
    nodes, edges, _ = station(
        demand(mass(9000)), speed="9000 rpm", driver={"type": "electric_motor", "rated_power": "20 MW"}
    )
    nodes |= {"c": source("25 bar"), "d": demand(mass(4500))}
    edges["second"] = edge("compressor", "c", "d", map=MAP, shaft="k")
    network = netsim.load(plant(nodes, edges, GAS))
    result = netsim.solve(network).to_dict()
    power = 1.5 * 9000 / 3600 * DENSITY * 48600 / 0.8
    assert result["edges"]["second"]["pressure_ratio"] == approx(ratio(48600, 0.8))
    assert (result["edges"]["k"]["load"], result["totals"]["electric_power"]) == approx((power / 20e6, power / 0.95))
    assert (
        "not running" in messages(netsim.solve(network.set({"k.status": "bypassed"})).to_dict(), "no_driver")["second"]
    )
    with pytest.raises(netsim.InputError, match=r"adjusts k\.speed"):
        netsim.solve(network.set({"k.pressure_ratio": 1.3}))


def recycled(outlet, valve=None, **fields):
    nodes = {"a": source("50 bar"), "out": outlet}
    edges = {
        "k": edge("compressor", "a", "b", map=MAP, **fields),
        "cooler": edge("air_cooler", "b", "c", outlet_temperature="20 degC"),
        "recycle": edge("anti_surge_valve", "c", "a", protects="k", margin="25 %", **(valve or {})),
        "check": edge("check_valve", "c", "d"),
        "line": pipe("d", "out", diameter="0.5 m"),
    }
    return solved(nodes, edges, GAS)


@pytest.mark.parametrize("net", [0, 3000, 8999, 9500])
def test_the_recycle_holds_the_control_line(net):
    edges = recycled(demand(mass(net)), speed=0.9)["edges"]
    assert edges["recycle"]["flow"] == approx(max(9000 - net, 0) / 3600 * DENSITY, rel=1e-4)
    assert edges["recycle"]["state"] == ("shut" if net > 9000 else "at_set_point")


def test_the_recycle_follows_the_speed_that_a_set_point_chooses():
    edges = recycled(demand(mass(2000)), outlet_pressure=f"{50 * ratio(48600, 0.8)} bar")["edges"]
    assert (edges["k"]["volume_flow"], edges["k"]["shaft_speed"]) == approx((9000 / 3600, 150), rel=1e-5)


def test_against_too_high_a_pressure_it_recycles_everything():
    edges = recycled(sink(f"{50 * ratio(50000, 0.8)} bar"), speed=0.9)["edges"]
    assert (edges["check"]["state"], edges["k"]["volume_flow"]) == ("shut", approx(9000 / 3600))


def test_too_small_a_valve_is_named():
    result = recycled(demand(mass(1000)), {"kv": 50}, speed=0.9)
    assert "wide open" in messages(result, "set_point_missed")["recycle"]
    assert "k" in messages(result, "surge")


def burning(fluid="methane", **driver):
    driver = {"rated_power": "10 MW", "temperature_derating": 0, **driver}
    return solved(*station(demand("100 kg/s"), fluid, map=None, pressure_ratio=1.3, driver=driver))


def test_a_turbine_burns_the_gas_by_its_willans_line():
    result = burning(heat_rate="12000 kJ/kWh", no_load_fuel="25 %")
    compressor = result["edges"]["k"]
    fuel = (0.25 * 10e6 + 0.75 * compressor["power"]) / 0.3 / (802.69e3 / 0.01604246)
    assert (compressor["fuel"], compressor["mass_flow"], result["totals"]["fuel"]) == approx((fuel, 100 + fuel, fuel))
    assert result["totals"]["carbon_dioxide"] == approx(fuel * 44.0095 / 16.04246)


def test_a_table_of_heat_rates_and_a_fuel_from_outside():
    outside = {"fuel_from": "outside", "heating_value": "40 MJ/kg"}
    result = burning(GAS, heat_rate=[["50 %", "14400 kJ/kWh"], ["100 %", "10800 kJ/kWh"]], **outside)
    compressor = result["edges"]["k"]
    assert (compressor["fuel"], compressor["mass_flow"]) == approx(((10e6 + 2 * compressor["power"]) / 40e6, 100))
    assert result["totals"]["carbon_dioxide"] is None
    known = burning(GAS, heat_rate="9000 Btu/hp/h", emission_factor=3.1, **outside)["totals"]
    assert known["carbon_dioxide"] == approx(3.1 * known["fuel"])


def test_a_motor_takes_power_by_its_load():
    compressor = burning(type="electric_motor", efficiency=[[0.1, 0.9], [1.1, 1]], gear_efficiency=0.98)["edges"]["k"]
    load = compressor["power"] / 0.98 / 10e6
    assert (compressor["load"], compressor["electric_power"], compressor["fuel"]) == approx(
        (load, load * 10e6 / (0.89 + load / 10), 0)
    )


def test_far_past_choke_it_is_still_off_its_map():
    result = solved(*station(demand(mass(50000)), outlet_pressure="70 bar", max_speed="10000 rpm"))
    assert result["edges"]["k"]["choke_margin"] == approx(1 - 50 / 13)
    assert "k" in messages(result, "choke")


def test_a_power_cap_below_the_lowest_speed_has_no_solution():
    with pytest.raises(netsim.SolveError, match="more than its max_power"):
        solved(*station(demand(mass(9000)), outlet_pressure="70 bar", min_speed="9000 rpm", max_power="1 MW"))
