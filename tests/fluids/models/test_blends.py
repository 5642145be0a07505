"""Blends and wet gas, against CoolProp called directly and against closed forms."""

import CoolProp.CoolProp as CoolProp
import numpy as np
import pytest
from pytest import approx

import netsim
from netsim.fluids.thermo.components import COMPONENTS, LIBRARY_NAMES
from tests.builders import GAS, demand, edge, failed, feed, messages, pipe, plant, refused, sink, solved, source

RICH = {"methane": 0.75, "ethane": 0.1, "propane": 0.07, "n-butane": 0.03, "n-hexane": 0.01, "carbon_dioxide": 0.04}
LINE = {"friction": "colebrook", "roughness": "0.02 mm", "length": "20 km", "diameter": "300 mm"}
SEPARATOR = {"type": "separator"}


def gerg(composition, pressure, temperature, *, as_gas=True):
    names = [name for name, fraction in composition.items() if fraction > 0]
    state = CoolProp.AbstractState("GERG2008", "&".join(LIBRARY_NAMES[name] for name in names))
    state.set_mole_fractions([composition[name] for name in names])
    if as_gas:
        state.specify_phase(CoolProp.iphase_supercritical)
    state.update(CoolProp.PT_INPUTS, pressure, temperature)
    return state


def natural(composition):
    return {"model": "natural_gas", "composition": composition}


def masses(composition, flow):
    weights = np.array([composition.get(name, 0.0) * component.molar_mass for name, component in COMPONENTS.items()])
    return flow * weights / weights.sum()


def ring(hydrogen="0.5 kg/s"):
    nodes = {
        "gas": source("60 bar", "40 degC"),
        "h2": feed(hydrogen, "30 degC", fluid="hydrogen"),
        "a": demand("50000 Sm3/h"),
        "b": demand("8 kg/s", elevation="200 m"),
        "c": demand("3 kg/s"),
    }
    names = ("gas-a", "a-b", "b-c", "c-gas", "h2-c", "a-c")
    return nodes, {name: pipe(*name.split("-"), **LINE, heat_transfer="2 W/m2/K") for name in names}, "hassi_rmel_gas"


def test_molar_masses_are_coolprops():
    for name, component in COMPONENTS.items():
        assert component.molar_mass / 1000 == approx(
            CoolProp.AbstractState("GERG2008", LIBRARY_NAMES[name]).molar_mass()
        )


@pytest.mark.parametrize("hydrogen", ["0.1 kg/s", "0.5 kg/s", "4 kg/s"])
def test_a_ring_fed_with_gas_and_hydrogen_conserves_each_component(hydrogen):
    nodes, edges, fluid = ring(hydrogen)
    result = solved(nodes, edges, fluid)
    node_results = result["nodes"]
    balance = {name: masses(node["composition"], node["injection"]) for name, node in node_results.items()}
    fed = balance["gas"] + balance["h2"]
    assert (np.abs(sum(balance.values())) <= 1e-8 * fed).all()
    for name, line in edges.items():
        flow = result["edges"][name]["mass_flow"]
        carried = masses(node_results[line["from" if flow > 0 else "to"]]["composition"], flow)
        balance[line["from"]], balance[line["to"]] = balance[line["from"]] - carried, balance[line["to"]] + carried
    assert (np.abs(list(balance.values())) <= 1e-8 * fed).all()
    assert 0 < node_results["a"]["composition"]["hydrogen"] < node_results["b"]["composition"]["hydrogen"] < 1


def test_properties_and_standard_volumes_follow_the_composition():
    result = solved(*ring())
    for node in result["nodes"].values():
        state = gerg(node["composition"], node["pressure"], node["temperature"])
        assert (node["density"], node["molar_mass"]) == approx((state.rhomass(), state.molar_mass()), rel=1e-7)
        assert node["enthalpy"] == approx(state.hmass(), abs=0.05)
    drawn = result["nodes"]["a"]
    assert -drawn["injection"] / drawn["molar_mass"] == approx(50000 / 3600 * 42.2925, rel=1e-5)


def test_a_blend_made_in_the_network_behaves_as_the_same_gas_supplied_whole():
    edges = {
        "line": pipe("mix", "in", **LINE, heat_transfer="3 W/m2/K", profile=[["8 km", "300 m"]]),
        "boost": edge("compressor", "in", "hot", pressure_ratio=3),
        "cool": edge("air_cooler", "hot", "cold", outlet_temperature="40 degC"),
        "let": edge("valve", "cold", "out", kv=150),
    }
    nodes = {"mix": source("50 bar", "30 degC"), "h2": feed("0.3 kg/s", fluid="hydrogen"), "out": demand("12 kg/s")}
    made = solved(nodes, edges | {"dose": edge("valve", "h2", "mix")}, "hassi_rmel_gas")["nodes"]
    whole = {"mix": source("50 bar", f"{made['mix']['temperature']} K"), "out": nodes["out"]}
    whole = solved(whole, edges, natural(made["mix"]["composition"]))["nodes"]
    for name in ("in", "hot", "out"):
        for key in ("pressure", "temperature", "density", "dew_point", "wobbe_index"):
            assert made[name][key] == approx(whole[name][key], rel=5e-5), (name, key)
        assert whole[name]["composition"] is None  # one gas keeps its own table


def test_ideal_gases_mix_by_their_heat_capacities():
    heavy = GAS | {"molar_mass": "44 g/mol", "heat_capacity_ratio": 1.2}
    nodes = {"a": feed("1 kg/s", "300 K"), "b": feed("3 kg/s", "400 K", fluid=heavy), "out": sink("2 bar")}
    out = solved(nodes, {name: edge("valve", name, "out") for name in "ab"}, GAS)["nodes"]["out"]
    light, dense = 1.3 / 0.3 / 16.043, 3 * 1.2 / 0.2 / 44
    assert out["temperature"] == approx((300 * light + 400 * dense) / (light + dense))
    assert out["molar_mass"] == approx(4 / (1 / 16.043 + 3 / 44) / 1000)


@pytest.mark.parametrize(
    ("composition", "higher", "lower", "wobbe"),
    # From 891.51, 802.69, 286.15 and 241.72 kJ/mol, at 42.2925 mol in a standard cubic meter.
    [({"methane": 1}, 37.704, 33.948, 50.663), ({"methane": 0.8, "hydrogen": 0.2}, 32.584, 29.203, 48.199)],
)
def test_heating_value_and_wobbe_index(composition, higher, lower, wobbe):
    limits = {"wobbe_index": {"min": "14.3 kWh/Nm3"}}  # 48.80 MJ/Sm3
    result = netsim.solve(netsim.load(plant({"a": source(limits=limits)}, {}, natural(composition))))
    values = [
        result.nodes["a"][key].m_as("MJ/Sm3") for key in ("higher_heating_value", "lower_heating_value", "wobbe_index")
    ]
    assert values == approx([higher, lower, wobbe], rel=5e-5)
    assert [finding.code for finding in result.findings] == ["limit"] * (wobbe < 48.8)


def test_a_sweep_of_blends_equals_single_solves():
    network = netsim.load(plant(*ring()))
    table = netsim.sweep(network, {"h2.flow": "0..1 kg/s:6"}, collect=["b.wobbe_index"])
    for flow, wobbe in zip(table["h2.flow"][::2], table["b.wobbe_index"][::2], strict=True):
        assert wobbe == approx(netsim.solve(network.set({"h2.flow": f"{flow} kg/s"})).nodes["b"].wobbe_index.m)


@pytest.mark.parametrize(
    ("first", "second", "reason"),
    [
        ("methane", "water", "cannot be mixed"),
        (GAS, "hydrogen", "cannot be mixed"),
        ("methane", {"model": "coolprop", "name": "n-Decane"}, "liquids cannot be mixed"),
        ({"model": "methane", "viscosity": "11 uPa s"}, {"model": "hydrogen", "viscosity": "9 uPa s"}, "only one"),
    ],
)
def test_what_cannot_be_mixed_is_refused(first, second, reason):
    assert reason in refused({"a": source(), "b": source(fluid=second)}, {"p": pipe("a", "b")}, first)


def scrubbed(inlet_edge, composition=RICH, pressure="70 bar", **extra_edges):
    nodes = {"in": source(pressure, "360 K"), "drum": SEPARATOR, "out": demand("10 kg/s")}
    return solved(
        nodes,
        {"first": inlet_edge, "on": edge("compressor", "drum", "out", pressure_ratio=1.5), **extra_edges},
        natural(composition),
    )


def test_a_scrubber_drains_what_a_flash_at_its_state_gives():
    result = scrubbed(edge("air_cooler", "in", "drum", outlet_temperature="295 K"))
    drum, flash = result["nodes"]["drum"], gerg(RICH, 70e5, 295, as_gas=False)
    assert (drum["temperature"], drum["phase"]) == (approx(295), "gas")
    assert drum["liquid_mole_fraction"] == approx(1 - flash.Q(), rel=1e-5)
    assert list(drum["composition"].values()) == approx(flash.mole_fractions_vapor(), rel=1e-5)
    assert list(drum["condensate_composition"].values()) == approx(flash.mole_fractions_liquid(), rel=1e-5)
    assert drum["dew_point_margin"] == approx(0, abs=1e-3)
    fed = result["nodes"]["in"]["injection"]
    assert result["edges"]["first"]["heat"] == approx(fed * (flash.hmass() - gerg(RICH, 70e5, 360).hmass()), rel=1e-5)
    assert not messages(result, "wrong_phase")


def test_gas_that_is_let_down_into_a_scrubber_keeps_its_enthalpy():
    result = scrubbed(edge("regulator", "in", "drum", outlet_pressure="30 bar"), pressure="200 bar")
    drum = result["nodes"]["drum"]
    flash = gerg(RICH, 30e5, drum["temperature"], as_gas=False)
    assert flash.hmass() == approx(gerg(RICH, 200e5, 360).hmass(), abs=1)
    assert drum["liquid_mole_fraction"] == approx(1 - flash.Q(), rel=1e-4)


def test_a_scrubber_in_a_recycle_conserves_each_component():
    extra_edges = {
        "chill": edge("air_cooler", "out", "back", outlet_temperature="290 K"),
        "spill": edge("regulator", "back", "drum", flow="15 kg/s"),
    }
    nodes = scrubbed(edge("air_cooler", "in", "drum", outlet_temperature="300 K"), **extra_edges)["nodes"]
    drum = nodes["drum"]
    leaving = masses(nodes["out"]["composition"], 10) + masses(drum["condensate_composition"], drum["condensate"])
    assert leaving == approx(masses(RICH, nodes["in"]["injection"]), rel=1e-8)


def test_water_drops_out_at_its_vapor_pressure():
    """At 2 bar the gas is nearly ideal, so it keeps p_sat/p: IAPWS gives 3536.6 Pa at 300 K."""
    cooler = edge("air_cooler", "in", "drum", outlet_temperature="300 K")
    drum = scrubbed(cooler, {"methane": 0.95, "water": 0.05}, "2 bar")["nodes"]["drum"]
    assert drum["composition"]["water"] == approx(3536.6 / 2e5, rel=0.02)
    assert drum["condensate_composition"] == approx({"methane": 0, "water": 1})


def test_a_separator_dries_steam_and_names_a_flood():
    nodes = {
        "in": {"type": "source", "pressure": "10 bar", "vapor_fraction": 0.8},
        "drum": SEPARATOR,
        "out": demand("2 kg/s"),
    }
    edges = {"a": edge("valve", "in", "drum"), "b": edge("valve", "drum", "out")}
    dried = solved(nodes, edges, "water")["nodes"]
    assert (dried["drum"]["condensate"], dried["out"]["vapor_fraction"]) == approx((0.5, 1))
    assert "nearly all liquid" in messages(failed(nodes | {"in": source()}, edges, "water"), "wrong_phase")["drum"]
    assert "passes gas on" in refused(nodes | {"in": source()}, edges)


def test_a_gas_that_is_mostly_liquid_is_still_at_its_set_temperature():
    heavy = {"methane": 0.4, "propane": 0.3, "n-butane": 0.2, "n-hexane": 0.1}
    nodes = {"in": feed("10 kg/s", "430 K"), "drum": SEPARATOR, "out": sink("30 bar")}
    edges = {"cooler": edge("air_cooler", "in", "drum", outlet_temperature="308 K"), "on": edge("valve", "drum", "out")}
    drum = solved(nodes, edges, natural(heavy))["nodes"]["drum"]
    assert drum["temperature"] == approx(308)
    assert drum["liquid_mole_fraction"] == approx(1 - gerg(heavy, 30e5, 308, as_gas=False).Q(), rel=1e-5)
    liquid = failed(nodes, edges, natural({"propane": 0.6, "n-butane": 0.4}))
    assert "all liquid" in messages(liquid, "wrong_phase")["cooler"]


def test_pure_hydrogen_has_a_heating_value():
    assert solved({"a": source()}, {}, "hydrogen")["nodes"]["a"]["lower_heating_value"] == approx(
        241.72e3 * 101325 / (8.314462618 * 288.15)
    )
