"""The GZ3 line against gz3_reference.csv, in the study's units: kgf/cm², °C, metric horsepower, and kW for the line.

`published` is the study's figure. `recomputed` is an independent run of its method, and `rigorous` an independent
real-gas integration. Neither of those two is a measurement.
"""

import csv
from pathlib import Path

import pytest
from pytest import approx

import netsim
from tests.builders import GZ3, ROOT

REFERENCE = list(csv.DictReader((Path(__file__).parent / "gz3_reference.csv").read_text().splitlines()))
INLET_FLOWS = {"summer_2100": 2.1e6, "summer_2000": 2.0e6, "summer_2100_cooled": 2.1e6, "aleip": 1.97e6}
HANDBOOK = {
    "fluid": {
        "model": "handbook_gas",
        "relative_density": 19.1 / 28.9647,
        "heat_capacity": "0.5 kcal/kg/K",
        "heat_capacity_ratio": 1.2625,
        "pseudocritical_pressure": "46.5 kgf/cm2",
        "pseudocritical_temperature": "202.65 K",
    },
    "defaults.pipe.friction": "panhandle_b",
    "defaults.pipe.efficiency": 1.0117,  # makes Panhandle B equal the study's formula, with its constant of 39.83
    "defaults.pipe.cooling": "shukhov",
    "defaults.compressor.head": "average_z",
    # The study's power formula takes p·Q as 1621 CV for a million Nm3 a day, where it is 1594.5; then 2 % more.
    "defaults.compressor.mechanical_efficiency": 1594.5 / 1621 / 1.02,
}


def line(scenario):
    network = netsim.load(GZ3).set({"demand": f"{INLET_FLOWS[scenario] - 5 * 14950} Sm3/h"})
    return network.scenario("cooled") if scenario.endswith("cooled") else network


def figure(record, quantity):
    if quantity == "inlet_pressure":
        return (record.get("inlet_pressure") or record.pressure).m_as("kgf/cm**2")
    if quantity == "inlet_temperature":
        return (record.get("inlet_temperature") or record.temperature).m_as("degC")
    if quantity == "discharge_temperature":
        return record.outlet_temperature.m_as("degC")
    return record.power.m_as("kW") if quantity == "total_power" else record.power_per_unit.m_as("metric_horsepower")


def misses(result, scenario, column, pressure, temperature, power):
    records = {**result.nodes, **result.edges, "line": result.totals}
    rows = [row for row in REFERENCE if row["scenario"] == scenario]
    assert len(rows) == 23
    found = []
    for row in rows:
        quantity, expected = row["quantity"], float(row[column])
        allowed = pressure if "pressure" in quantity else temperature if "temperature" in quantity else power * expected
        if abs((value := figure(records[row["element"]], quantity)) - expected) > allowed:
            found.append((row["element"], quantity, value, expected))
    return found


@pytest.mark.parametrize("scenario", INLET_FLOWS)
def test_real_gas_meets_the_rigorous_march(scenario):
    assert misses(netsim.solve(line(scenario)), scenario, "rigorous", 0.022, 0.17, 0.0011) == []


@pytest.mark.parametrize("scenario", ["summer_2100", "summer_2000", "summer_2100_cooled"])
def test_handbook_options_meet_the_published_tables(scenario):
    result = netsim.solve(line(scenario).set(HANDBOOK))
    assert misses(result, scenario, "published", 0.48, 0.96, 0.027) == []
    assert "energy_imbalance" in {finding.code for finding in result.findings}
    assert abs(result.totals.energy_imbalance.m_as("MW")) > 1


@pytest.mark.parametrize(
    ("number", "pressure", "temperature"),
    [(1, 51.74, 33), (2, 52, 39.79), (3, 52.59, 43.4), (4, 52.5, 46.19), (5, 52.48, 44.13)],
)
def test_each_station_alone_on_the_engineering_firms_suction(number, pressure, temperature):
    inlet = {"flow": f"{1970000 - 14950 * (number - 1)} Sm3/h", "pressure": f"{pressure} kgf/cm2"}
    station = netsim.run_module(netsim.load(GZ3), f"SC{number}", **inlet, temperature=f"{temperature} degC")
    hot, power = (row for row in REFERENCE if (row["scenario"], row["element"]) == ("aleip_station", f"SC{number}"))
    assert figure(station, "discharge_temperature") == approx(float(hot["rigorous"]), abs=0.3)
    assert figure(station, "power_per_unit") == approx(float(power["rigorous"]), rel=0.007)
    assert 0.8 < figure(station, "discharge_temperature") - float(hot["published"]) < 1.4
    assert figure(station, "power_per_unit") == approx(float(power["published"]), rel=0.0012)


SECTIONS = ("TD-SC1", "SC1-SC2", "SC2-SC3", "SC3-SC4", "SC4-SC5", "SC5-TA")
FIRM_READINGS = ROOT / "networks" / "gz3-aleip.csv"


def worst(result, ending):
    """Return the greatest difference from the engineering firm's table, among the quantities whose names end so."""
    differences = misses(result, "aleip", "published", 0, 0, 0)
    return max(abs(value - expected) for _, quantity, value, expected in differences if quantity.endswith(ending))


def test_the_engineering_firms_terminal_is_18_k_colder():
    result = netsim.solve(line("aleip"))
    assert figure(result.nodes["TA"], "inlet_temperature") - 36.39 == approx(18, abs=0.05)
    assert worst(result, "pressure") == approx(2.8, abs=0.05)
    assert result.totals.power.m_as("MW") == approx(112.1, abs=0.05)


def test_one_roughness_and_one_coefficient_cannot_meet_the_firm():
    fitted = netsim.fit(line("aleip"), FIRM_READINGS, ["defaults.pipe.roughness", "defaults.pipe.heat_transfer"])
    assert list(fitted.values.values()) == approx([0.025e-3, 2.65], rel=0.015)
    assert [finding.code for finding in fitted.findings] == ["poor_fit", "row_warnings"]  # the line is above 65 degC
    result = netsim.solve(fitted.network)
    assert (worst(result, "pressure"), worst(result, "inlet_temperature")) == approx((3.7, 5.2), abs=0.05)


def test_each_section_fitted_to_the_firms_suctions_also_gives_its_powers():
    paths = [f"{section}.{field}" for field in ("roughness", "heat_transfer") for section in SECTIONS]
    fitted = netsim.fit(line("aleip"), FIRM_READINGS, paths)
    values = [fitted.values[path] for path in paths]
    assert [1e3 * value for value in values[:6]] == approx([0.035, 0.036, 0.016, 0.033, 0.010, 0.039], abs=5e-4)
    assert values[6:] == approx([2.4, 2.6, 2.4, 2.5, 2.5, 3.3], abs=0.05)
    result = netsim.solve(fitted.network)
    assert max(worst(result, "pressure"), worst(result, "inlet_temperature")) < 0.01
    assert misses(result, "aleip", "published", 0.01, 1.4, 0.0012) == []
    assert result.totals.power.m_as("MW") == approx(115.7, abs=0.05)


def test_the_studys_method_takes_less_power_and_its_constant_matters():
    handbook = line("summer_2100").set(HANDBOOK)
    assert 1 - netsim.solve(handbook).totals.power / netsim.solve(line("summer_2100")).totals.power == approx(
        0.29, abs=0.005
    )
    right = {"defaults.pipe.efficiency": 1.01, "defaults.compressor.mechanical_efficiency": 1 / 1.02}
    result = netsim.solve(line("summer_2100_cooled").set(HANDBOOK).set(right))
    assert len(misses(result, "summer_2100_cooled", "published", 1, 1, 0.0365)) == 1
    assert misses(result, "summer_2100_cooled", "published", 1, 1, 0.037) == []


@pytest.fixture(scope="module")
def as_built():
    return netsim.solve(netsim.load(GZ3))


def test_the_file_is_the_design_point(as_built):
    assert as_built.nodes["TD"].injection.m_as("kg/s") == approx(471.49, abs=0.01)
    assert as_built.totals.energy_imbalance.m_as("W") == approx(0, abs=1)


def test_turbines_are_derated(as_built):
    for row in (row for row in REFERENCE if row["scenario"] == "derating"):
        available = as_built.edges[row["element"]].available_power.m_as("metric_horsepower") / 3
        assert available == approx(float(row["recomputed"]), abs=5)


def test_hot_coating_overloaded_turbines_and_low_delivery_are_reported(as_built):
    found = {finding.element: finding.message.split()[0] for finding in as_built.findings if finding.code == "limit"}
    coating = dict.fromkeys(["SC2-SC3", "SC3-SC4", "SC4-SC5", "SC5-TA"], "temperature")
    assert found == coating | {f"SC{number}": "load" for number in range(1, 6)} | {"TA": "pressure"}


def test_coating_and_soil_give_the_studys_coefficient():
    steel = {"thickness": "12.5 mm", "conductivity": "50 W/m/K"}
    coating = {"thickness": "5 mm", "conductivity": "0.03 kcal/(m h K)"}
    burial = {"depth": "1.1 m", "conductivity": "1.5 kcal/(m h K)", "formula": "handbook"}
    changes = {"TD-SC1.diameter": "1.042 m", "TD-SC1.layers": [steel, coating], "TD-SC1.burial": burial}
    result = netsim.solve(netsim.load(GZ3).set(changes))
    assert result.edges["TD-SC1"].heat_transfer.m_as("W/m**2/K") == approx(1.785, abs=0.01)


def test_stations_held_to_their_turbines_sag_and_carry_on():
    result = netsim.solve(netsim.load(GZ3).set({"SC*.max_power": "available", "demand": "1.92e6 Sm3/h"}))
    assert max(result.edges[f"SC{number}"].load for number in range(1, 6)) == approx(1)
    assert result.edges["SC5"].state == "at_max_power"
    assert result.edges["SC5"].outlet_pressure.m_as("bar") < 70.5


def test_too_much_demand_names_the_pipe():
    with pytest.raises(netsim.SolveError, match=r"SC\d-\w+: on the way to .* it can carry at most"):
        netsim.solve(netsim.load(GZ3).set({"demand": "2.4e6 Sm3/h"}))


SM3 = 0.80827 / 3600  # kg/s for one Sm3/h


def test_coolers_save_power():
    table = netsim.compare(netsim.load(GZ3), "cooled").set_index("scenario")
    assert table.loc["cooled", "totals.power change"] == approx(-22524e3, abs=100e3)
    assert {"TA.pressure", "SC2-SC3.temperature", "SC5-TA.temperature"} <= set(table.loc["cooled", "mended"])


def test_half_a_bar_in_each_cooler_takes_some_of_that_back():
    line = netsim.load(GZ3)
    lossy = line.scenario("cooled").set({"cooler*.pressure_drop": "0.5 bar"})
    lossy = lossy.set({f"SC{number}.outlet_pressure": "71.02 bar" for number in range(2, 6)})
    assert netsim.compare(line, {"lossy": lossy})["totals.power change"][1] == approx(-20195e3, abs=500e3)


@pytest.mark.parametrize(("scenario", "inlet"), [(None, 1954023), ("cooled", 2019360)])
def test_capacity_within_the_turbines_is_bound_by_the_last_station(scenario, inlet):
    line = netsim.load(GZ3).scenario(scenario) if scenario else netsim.load(GZ3)
    (row,) = netsim.capacity(line, "demand", ignore="*.temperature").itertuples()
    assert row.value / SM3 + 5 * 14950 == approx(inlet, abs=300)
    assert (row.binding.element, row.binding.code) == ("SC5", "limit")


def test_free_flow():
    result = netsim.solve(netsim.load(GZ3).scenario("free-flow"))
    assert result.nodes["TD"].injection.m / SM3 == approx(964770, abs=200)


def test_all_32_cooler_layouts():
    line = netsim.load(GZ3)
    rows = list(csv.DictReader((Path(__file__).parent / "gz3_placements.csv").read_text().splitlines()))
    layouts = {
        row["coolers"]: line.insert(
            {f"after-{at}": {"after": at, "model": "cooler"} for at in row["coolers"].split("+") if at != "none"}
        )
        for row in rows
    }
    table = netsim.compare(line, layouts, collect=["totals.power", "TA.pressure", "SC*-out.temperature"])[1:]
    assert len(table) == 32

    def expected(name):
        return [float(row[f"rigorous_{name}"]) for row in rows]

    hottest = table[[f"SC{number}-out.temperature" for number in range(1, 6)]].max(axis=1) - 273.15
    assert (table["totals.power"] / 1e3).tolist() == approx(expected("power_kW"), rel=0.0011)
    assert hottest.tolist() == approx(expected("hottest_degC"), abs=0.17)
    assert (table["TA.pressure"] / 1e5).tolist() == approx(expected("delivery_bar"), abs=0.03)


def test_every_scenario_solves_the_same_once_saved(tmp_path):
    line = netsim.load(GZ3)
    assert {"winter", "cooled", "station-down", "looped"} <= set(line.scenarios)
    for name in line.scenarios:
        netsim.save(line.scenario(name), tmp_path / "saved.yaml")
        assert (
            netsim.solve(netsim.load(tmp_path / "saved.yaml")).to_dict() == netsim.solve(line.scenario(name)).to_dict()
        )
