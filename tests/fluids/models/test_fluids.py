"""Fluid models against published values (NIST AGA8, IAPWS-IF97) and other programs (pyaga8, CoolProp, zFactor)."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx

from netsim.equipment.machines.compression import path_work
from netsim.files import cache_folder
from netsim.fluids.models.handbook_gas import standing_katz
from netsim.fluids.specs import FLUID_MODELS
from netsim.units.reading import UnitReader
from tests.builders import demand, pipe, refused, solved, source

NG = dict(He=0.19, N2=5.8, CO2=0.21, C1=83, C2=7.1, C3=2.25, iC4=0.4, nC4=0.6, iC5=0.12, nC5=0.15, nC6=0.18)  # noqa: C408
AGA8 = dict(  # noqa: C408
    C1=77.824, N2=2, CO2=6, C2=8, C3=3, iC4=0.15, nC4=0.3, iC5=0.05, nC5=0.165, nC6=0.215, nC7=0.088, nC8=0.024,
    nC9=0.015, nC10=0.009, H2=0.4, O2=0.5, CO=0.2, H2O=0.01, H2S=0.25, He=0.7, Ar=0.1,
)  # fmt: skip


def spec(model, **fields):
    return FLUID_MODELS[model].read(fields, UnitReader())


def gas(composition=NG):
    return spec("natural_gas", composition=composition).fluid(1e5, 300)


def state(fluid, pressure, temperature):
    pressure = np.atleast_1d(np.asarray(pressure, dtype=float))
    return fluid.state(pressure, fluid.enthalpy(pressure, np.atleast_1d(np.asarray(temperature, dtype=float))))


def test_aga8_example_gas():
    fluid = gas(AGA8)
    properties, molar_mass = state(fluid, 50e6, 400), fluid.molar_mass
    assert 1e-3 / (properties.volume * molar_mass) == approx(12.79828626, rel=1e-6)
    assert 50e6 * properties.volume * molar_mass / (8.314472 * 400) == approx(1.174690666, rel=1e-6)
    assert properties.heat_capacity * molar_mass == approx(58.45522051, rel=1e-5)
    assert properties.enthalpy * molar_mass == approx(1160.2802, abs=0.01)
    assert np.sqrt(
        properties.volume / (properties.compressibility - properties.expansion * properties.volume)
    ) == approx(714.424884, rel=1e-4)
    fluid.point(50e6, 400)
    assert fluid.equation.hmolar() == approx(1160.2802, abs=1e-4)
    assert fluid.equation.smolar() == approx(-38.575904, abs=1e-6)


def test_line_gas():
    properties = state(gas(), 50e5, 300)
    assert gas().molar_mass == approx(19.09824e-3, rel=1e-6)
    assert (1 / properties.volume[0], properties.heat_capacity[0]) == approx((42.83943, 2399.69), rel=3e-6)
    assert properties.enthalpy == approx(-49176.2, abs=0.1)
    assert properties.viscosity == approx(12.27e-6, abs=5e-9)
    assert gas().transport.conductivity(42.83943 / 19.09824e-3, 300) == approx(0.0356, abs=5e-5)


def test_dense_gas_and_hydrogen_blend():
    assert 1 / state(gas(), 400e5, 450).volume == approx(183.1046, rel=1e-6)
    blend = {name: 0.8 * percent for name, percent in NG.items()} | {"hydrogen": 20}
    assert 1 / state(gas(blend), 50e5, 300).volume == approx(33.36783, rel=1e-6)


def test_isentropic_compression_and_throttling():
    inlet = state(gas(), 50e5, 300)
    work = path_work(gas(), inlet, np.log([1.4]), 1.0)
    assert work == approx(40918.5, abs=0.2)
    assert gas().state(np.array([70e5]), inlet.enthalpy + work).temperature == approx(324.8045, abs=2e-4)
    assert gas().state(np.array([40e5]), state(gas(), 70e5, 300).enthalpy).temperature == approx(285.6673, abs=1e-4)


def test_dew_line():
    assert gas().dew_point(np.array([50e5, 80e5])) == approx([272.83, 265.98], abs=0.01)
    assert np.isnan(gas().dew_point(np.array([150e5])))


def test_water_in_gas_condenses_near_its_own_vapor_pressure():
    dew_point = gas({"methane": 99, "water": 1}).dew_point(np.array([2e5]))
    assert dew_point == approx(PropsSI("T", "P", 2e3, "Q", 1, "Water"), abs=0.5)


@pytest.mark.parametrize(
    ("pressure", "temperature", "volume", "enthalpy", "entropy", "is_gas"),
    [
        (3e6, 300, 1.00215168e-3, 115331.273, 392.294792, False),
        (30e6, 700, 5.42946619e-3, 2631494.74, 5175.40298, True),
    ],
)
def test_iapws_if97(pressure, temperature, volume, enthalpy, entropy, is_gas):
    water = spec("water").fluid(pressure, temperature)
    properties = state(water, pressure, temperature)
    assert water.is_gas == is_gas
    assert properties.volume == approx(volume, rel=5e-6)
    assert properties.enthalpy == approx(enthalpy, abs=1e-4 * properties.heat_capacity[0])
    phase = water._gas if is_gas else water.liquid
    phase.point(pressure, temperature)
    assert phase.equation.smass() == approx(entropy, rel=1e-8)


def test_liquid_water():
    water = spec("water").fluid(1e5, 300)
    assert state(water, 3e6, 300).heat_capacity == approx(4173.01218, rel=1e-5)
    assert water.bubble_point(np.array([1e6])) == approx(453.035632, abs=1e-3)
    # The published figure is the backward equation's, which the standard allows to miss by 25 mK.
    assert water.state(np.array([3e6]), np.array([500e3])).temperature == approx(391.798509, abs=0.025)


def test_glycol_brine():
    brine = spec("coolprop", name="MEG-30%").fluid(1e5, 293.15)
    properties = state(brine, 101325, 293.15)
    assert (1 / properties.volume[0], properties.viscosity[0]) == approx((1038.05, 2.1664e-3), rel=3e-5)
    assert brine.point(101325, 293.15)[1] == approx(3718.3, abs=0.05)
    # A state's cp is the slope of the enthalpy, which for a brine has a pressure term that CoolProp's cp lacks.
    warmer, colder = (PropsSI("H", "P", 101325, "T", 293.15 + step, "INCOMP::MEG-30%") for step in (0.01, -0.01))
    assert properties.heat_capacity == approx((warmer - colder) / 0.02, rel=1e-6)
    assert brine.temperature_range(np.array([1e5]))[0] == approx(258.57, abs=0.005)


@pytest.mark.parametrize(
    ("name", "pressures", "temperatures"),
    [("Air", (1e5, 20e5), (270, 400)), ("CO2", (80e5, 150e5), (290, 330)), ("IF97::Water", (16e5, 25e5), (274, 470))],
)
def test_tables_agree_with_the_library(name, pressures, temperatures):
    random = np.random.default_rng(1)
    pressure, temperature = random.uniform(*pressures, 200), random.uniform(*temperatures, 200)
    properties = state(spec("coolprop", name=name).fluid(pressures[0], temperatures[0]), pressure, temperature)
    assert 1 / properties.volume == approx(PropsSI("D", "P", pressure, "T", temperature, name), rel=1e-5)
    assert properties.viscosity == approx(PropsSI("V", "P", pressure, "T", temperature, name), rel=1e-3)


def test_standing_katz_against_the_zfactor_package():
    z, by_pressure, by_temperature = standing_katz(np.array([0.5, 2.5, 6.5, 1.5]), np.array([1.3, 1.3, 1.5, 2.0]))
    assert z == approx([0.9203019, 0.6377871, 0.8904317, 0.9551087], abs=1e-6)
    nudged = [standing_katz(np.array([2.5 * p]), np.array([1.3 * t]))[0][0] for p, t in ((1 + 1e-6, 1), (1, 1 + 1e-6))]
    assert (by_pressure[1], by_temperature[1]) == approx(np.log(np.array(nudged) / z[1]) / 1e-6, rel=1e-4)


class TestCache:
    def density(self):
        return 1 / state(spec("coolprop", name="Argon").build(is_gas=True), 5e5, 300).volume[0]

    def test_a_second_model_reads_what_the_first_wrote(self, tmp_path, monkeypatch):
        monkeypatch.setenv("NETSIM_CACHE", str(tmp_path))
        first = self.density()
        monkeypatch.setattr("netsim.fluids.models.coolprop.CoolPropFluid.point", None)
        assert self.density() == first

    def test_damaged_files_are_built_again(self, tmp_path, monkeypatch):
        monkeypatch.setenv("NETSIM_CACHE", str(tmp_path))
        first = self.density()
        for number, path in enumerate(cache_folder().rglob("*.npz")):
            content = path.read_bytes()
            path.write_bytes([b"", content[:200], content[:300] + b"damage" + content[306:]][number % 3])
        assert self.density() == approx(first, rel=1e-12)

    def test_a_folder_that_cannot_be_written_only_costs_time(self, tmp_path, monkeypatch):
        (tmp_path / "file").touch()
        monkeypatch.setenv("NETSIM_CACHE", str(tmp_path / "file"))
        assert self.density() == approx(PropsSI("D", "P", 5e5, "T", 300, "Argon"))


@pytest.mark.parametrize(
    ("fluid", "temperature", "phase"),
    [("air", 20, "gas"), ("water", 250, "gas"), ("cold_water", 20, "liquid"), ("propylene_glycol_30", -5, "liquid"),
     ("ethylene_glycol_30", 0, "liquid"), ("hydrogen", 20, "gas"), ("nitrogen", 20, "gas"),
     ({"model": "coolprop", "name": "Propane"}, 10, "liquid")],
)  # fmt: skip
def test_each_fluid_solves_in_its_phase(fluid, temperature, phase):
    result = solved(
        {"a": source("12 bar", f"{temperature} degC"), "b": demand("0.1 kg/s")}, {"R": pipe("a", "b")}, fluid
    )
    density = result["nodes"]["a"]["density"]
    assert result["nodes"]["b"]["phase"] == phase
    assert result["edges"]["R"]["pressure_drop"] == approx(1621.139 * 0.01 * 1000 / density, rel=0.01)


@pytest.mark.parametrize(
    ("fluid", "expected"),
    [
        ({"model": "natural_gas", "composition": {"methane": 70, "ethane": 5}}, "sum to 75"),
        ({"model": "natural_gas", "composition": {"metane": 100}}, "did you mean 'methane'?"),
        ({"model": "natural_gas", "composition": {"CH4": 50, "c1": 50}}, "given twice"),
        ({"model": "coolprop", "name": "Amonia"}, "did you mean 'Ammonia'?"),
        ({"model": "coolprop", "name": "MEG"}, "needs its concentration"),
        ({"model": "coolprop", "name": "REFPROP::Water"}, "expected the backend"),
        ({"model": "coolprop", "name": "CarbonMonoxide"}, "viscosity: missing"),
        ({"model": "natural gaz"}, "did you mean 'natural_gas'?"),
        ("commercial_steel", "is not a fluid"),
    ],
)
def test_faulty_fluids_are_refused(fluid, expected):
    assert expected in refused({"a": source()}, {}, fluid)
