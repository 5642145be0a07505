"""The air stations against cevital_reference.csv, an independent calculation with CoolProp's air and Colebrook.

The study's formula for an elbow's loss coefficient is left out: netsim takes the coefficient as an input.
"""

import math
import re
from functools import cache

import pytest
from pytest import approx

import netsim
from tests.builders import CEVITAL, demand, edge, pipe, plant, sink, solved, source
from tests.plants.references import check, rows_of

UNITS = ("rfs3500", "silo", "dop", "energy", "brown", "packing", "rfs3000")
CAPACITIES = dict(zip(UNITS, (2844.0, 740.4, 1252.8, 740.4, 301.8, 4105.8, 3764.4), strict=True))  # m3/h FAD
OLD = (8.25, 8.14, 7.28, 7.88, 7.36, 7.52, 8.45)
PRESSURES = {
    "flows": OLD,
    "power_old": OLD,
    "power_old_gauge": [bar + 1.01325 for bar in OLD],
    "power_new": [bar + 1.47 for bar in OLD],
    "power_new_required": (8.32, 8.27, 7.37, 8.02, 7.41, 7.61, 8.47),
    "power_all_8.47": [8.47] * 7,
}
# The cooled air of each package, in bar and K.
LINES = {
    "rfs3500.L110": (7.6, 306.15),
    "silo.L37": (8.0, 308.15),
    "dop.GA55": (7.5, 303.15),
    "brown.D37H": (7.2, 306.15),
    "packing.GA110": (7.5, 308.15),
    "packing.L110": (7.5, 308.15),
    "rfs3000.L37": (7.6, 304.15),
    "rfs3000.GA110": (8.2, 307.15),
}


def rows(*scenarios):
    found = rows_of("cevital", *scenarios)
    return pytest.mark.parametrize("row", found.values(), ids=found)


@cache
def cevital(scenario=None):
    return netsim.load(CEVITAL).scenario(scenario) if scenario else netsim.load(CEVITAL)


@cache
def machines():
    return {name: one for name, one in netsim.solve(cevital()).to_dict()["edges"].items() if "loading" in one}


@cache
def at_full_load(scenario):
    """Each machine delivers all that it can, straight into its station's pressure."""
    fields = ("capacity", "outlet_temperature")
    graph = cevital().graph
    shipped = {name: data for *_, name, data in graph.edges(keys=True, data=True) if name in machines()}
    nodes = {"intake": source("1.01325 bar", "25 degC")}
    nodes |= {unit: sink(f"{bar} bar") for unit, bar in zip(UNITS, PRESSURES[scenario], strict=True)}
    edges = {
        name: edge(
            "screw_compressor",
            "intake",
            name.split("-")[0],
            loaded=True,
            mechanical_loss="scheel",
            units=data.get("units", 1),
            **{field: data[field] for field in fields},
        )
        for name, data in shipped.items()
    }
    return solved(nodes, edges, "air")


def drop(one):
    return one["inlet_pressure"] - one["outlet_pressure"]


@rows("flows", "power")
def test_compressors(row):
    found = at_full_load(row["scenario"])
    if row["element"] == "plant":
        installed = found["nodes"]["intake"]["injection"]
        mean = netsim.solve(cevital()).to_dict()["nodes"]["intake"]["injection"]
        value = {"installed_mass_flow": installed, "mean_demand": mean, "drive_power": found["totals"]["power"]}
        return check(row, value[row["quantity"]])
    name = row["element"].replace(".", "-") + "-1" * row["element"].startswith("rfs3500")
    one = found["edges"][name]
    units = cevital().graph.edges["intake", f"{name}-out", name].get("units", 1)
    flow = one["mass_flow"] / units
    if row["quantity"] == "line_flow":
        pressure, temperature = LINES[row["element"]]
        line = solved(
            {"a": source(f"{pressure} bar", f"{temperature} K"), "b": demand("1 kg/h")}, {"v": pipe("a", "b")}, "air"
        )
        return check(row, flow / line["nodes"]["a"]["density"])
    value = {
        "suction_flow": flow / found["nodes"]["intake"]["density"],
        "mass_flow": flow,
        "polytropic_exponent": one["polytropic_exponent"],
        "polytropic_work": one["polytropic_head"],
        "effective_efficiency": one["efficiency"],
        "real_work": one["gas_power"] / one["mass_flow"],
        "compression_power": one["gas_power"] / units,
        "drive_power": one["power"] / units,
        "isentropic_work": one["isentropic_head"],
        "heat_to_oil": one["heat_to_oil"],
    }
    return check(row, value[row["quantity"]])


# Length in m, bore in mm, loss coefficient, and flow in compressors.
SEGMENTS = {
    "air": (1, 80, 0, 1),
    "s1": (32, 80, 0, 1),
    "s2": (30, 80, 0, 1),
    "s4": (3, 80, 0, 2),
    "s5": (2, 80, 0, 3),
    "s6": (33, 80, 0, 1),
    "s7": (3, 80, 0, 2),
    "s8": (30, 80, 0, 1),
    "s10": (6, 100, 0, 1),
    "s12": (37, 100, 0, 3),
    "tee_J1": (1e-4, 80, 2, 2),
    "tee_J3": (1e-4, 80, 3, 3),
    "tee_J4": (1e-4, 80, 1.5, 2),
    "tee_J6": (1e-4, 100, 2, 3),
    "receiver": (1e-4, 80, 1.5, 1),
}


@rows("segments")
def test_single_elements(row):
    length, bore, loss, count = SEGMENTS[row["element"]]
    tube = pipe(
        "a",
        "b",
        length=f"{length} m",
        diameter=f"{bore} mm",
        minor_loss=loss,
        friction="colebrook",
        roughness="0.01 mm",
    )
    # The reference takes one density for all of an element, so this is the pressure at its middle.
    inlet = 7.6 + (float(row["value"]) / 2 if row["unit"] == "bar" else 0)
    found = solved(
        {"a": source(f"{inlet} bar", "306.15 K"), "b": demand(f"{948 * count} m3/h FAD")}, {"p": tube}, "air"
    )
    one, density = found["edges"]["p"], found["nodes"]["a"]["density"]
    value = {
        "density": density,
        "viscosity": one["mass_flow"] * 4 / (math.pi * bore * 1e-3 * one["reynolds_number"]),
        "velocity": one["max_velocity"],
        "reynolds": one["reynolds_number"],
        "darcy_factor": one["friction_factor"],
    }
    check(row, value.get(row["quantity"], drop(one)))


STATIONS = {
    "station": {},
    "station_gauge": {"rfs3500.pressure": "7 barg"},
    "station_train_B_closed": {"dryerB.status": "closed"},
    "station_headers_125": {f"{name}.diameter": "125 mm" for name in ("s4", "s5", "s7", "s11", "s12")},
}


@cache
def station(scenario):
    return netsim.solve(cevital("rfs3500-full").set(STATIONS[scenario])).to_dict()


@rows("station")
def test_the_detailed_station(row):
    found, name = station(row["scenario"]), row["element"]
    if row["quantity"] == "drive_power":
        check(row, found["edges"]["rfs3500-L110-1"]["power"])
    else:
        check(row, found["nodes"][name]["pressure"] if name in found["nodes"] else found["edges"][name]["mass_flow"])


def ring(stopped, **changes):
    """The reference's ring has its stations at the taps, with no dryers and filters between."""
    lead = "dop"
    nodes = {"intake": source("1.01325 bar", "25 degC")}
    nodes |= {unit: demand(f"{0.75 * flow} m3/h FAD") for unit, flow in CAPACITIES.items()}
    edges = {
        f"{unit}-station": edge(
            "screw_compressor",
            "intake",
            unit,
            capacity=f"{flow} m3/h FAD",
            outlet_temperature="306.15 K",
            outlet_pressure="7 bar",
            **({} if unit == lead else {"follows": f"{lead}-station"}),
        )
        for unit, flow in CAPACITIES.items()
        if unit != stopped
    }
    for start, end, length in zip(UNITS, UNITS[1:] + UNITS[:1], (120, 200, 150, 100, 180, 90, 160), strict=True):
        edges[f"{start}-{end}"] = pipe(start, end, length=f"{length} m", friction="colebrook", roughness="0.01 mm")
    tap = {"adjust": f"{lead}-station.outlet_pressure", "measure": f"{stopped}.pressure", "target": "7 bar"}
    controls = {"tap": tap | {"between": ["7 bar", "9 bar"]}} if stopped == "rfs3500" else {}
    return netsim.load(plant(nodes, edges, "air", controls=controls)).set(changes)


@rows("ring_rfs3500")
def test_the_ring_carries_a_stopped_station(row):
    changes = {"rfs3000-rfs3500.status": "closed"} if row["scenario"].endswith("open") else {}
    found, name = netsim.solve(ring("rfs3500", **changes)).to_dict(), row["element"]
    if row["quantity"] == "station_loading":
        for unit in UNITS[1:]:
            check(row, found["edges"][f"{unit}-station"]["loading"])
    elif row["quantity"] == "mass_flow":
        check(row, found["edges"][name]["mass_flow"])
    else:
        assert name == max(UNITS, key=lambda unit: found["nodes"][unit]["pressure"])
        check(row, found["nodes"][name]["pressure"] - 7e5)


def test_nothing_flows_in_a_ring_of_equally_loaded_stations():
    edges = netsim.solve(ring(None)).to_dict()["edges"]
    assert [one["mass_flow"] for one in edges.values() if "inventory" in one] == approx([0] * 7, abs=1e-5)


@rows("ring_packing", "ring_rfs3000")
def test_demand_beyond_the_compressors_is_named(row):
    stopped = row["scenario"].split("_")[1]
    closed = {f"{name}.status": "closed" for name in machines() if name.startswith(stopped)}
    with pytest.raises(netsim.SolveError, match="capacity") as caught:
        netsim.solve(cevital("ring").set(closed))
    assert caught.value.result.status == "infeasible"
    check(row, caught.value.result.to_dict()["totals"]["unserved_flow"])


def test_outages_name_the_units_that_starve():
    apart = netsim.outages(cevital(), edges=["rfs3500-L110-2", "dop-GA55"]).set_index("outage")
    assert re.search("is unserved at rfs3500: .* at full capacity", apart["reason"]["rfs3500-L110-2"])
    assert set(netsim.outages(cevital())["totals.unserved_flow"].isna()) == {False}
    assert "is unserved at dop: dop-GA55 is closed" in apart["reason"]["dop-GA55"]
    assert set(netsim.outages(cevital("ring"), edges=["rfs3500-L110-2", "dop-GA55"])["status"]) == {"solved"}


def test_the_ring_saves_power():
    table = netsim.compare(cevital(), ["ring"]).set_index("scenario")
    assert table["totals.power"]["ring"] < 0.97 * table["totals.power"]["base"]


def test_the_lowest_set_pressure_and_its_path():
    """At full flow, the reference has 7.51 bar at the first compressor."""
    found = netsim.capacity(cevital().set({"rfs3500.flow": "2843 m3/h FAD"}), "rfs3500_pressure", lowest=True).iloc[0]
    assert found["value"] == approx(7.50963e5, abs=0.005e5)
    assert list(found["route"])[-1] == "s12"


@rows("moisture")
def test_condensate(row):
    """The reference takes the free air as dry air, and drains it at 7.6 bar."""
    edges = {
        "screw": edge(
            "screw_compressor",
            "intake",
            "hot",
            capacity="1000 m3/h FAD",
            outlet_pressure="7.6 bar",
            outlet_temperature="97 degC",
        ),
        "cooler": edge("air_cooler", "hot", "cool", outlet_temperature="33 degC"),
        "dryer": edge("dryer", "cool", "user", pressure_drop="0 bar", rated_flow="1 kg/s"),
    }
    nodes = {"intake": source("1.01325 bar", "25 degC"), "user": demand("948 m3/h FAD")}
    found = solved(
        nodes, edges, {"model": "humid_air", "relative_humidity": "70 %"}, ambient={"air_temperature": "25 degC"}
    )
    intake, edges = found["nodes"]["intake"], found["edges"]
    value = {
        "water_in": intake["injection"] * intake["humidity_ratio"] / (1 + intake["humidity_ratio"]),
        "cooler_water": edges["cooler"]["condensate"],
        "dryer_water": edges["dryer"]["condensate"],
        "cooler_duty": -edges["cooler"]["heat"],
    }
    check(row, value[row["quantity"]])
    assert found["nodes"]["user"]["dew_point"] == approx(276.15, abs=0.01)
    assert found["nodes"]["cool"]["dew_point"] == approx(306.15, abs=0.01)


@rows("sizing")
def test_sizes(row):
    if row["element"] == "receiver":
        band = {"load_pressure": "7.5 bar", "unload_pressure": "8 bar", "flow": "948 m3/h FAD"}
        check(row, netsim.size(cevital(), "brown-header", **band).to_dict()["volume"])
    else:
        bore = {
            "adjust": "s12.diameter",
            "measure": "s12.max_velocity",
            "target": "10 m/s",
            "between": ["80 mm", "200 mm"],
        }
        found = netsim.solve(cevital("rfs3500-full").add({"controls": {"bore": bore}})).to_dict()
        check(row, found["controls"]["bore"]["value"])
