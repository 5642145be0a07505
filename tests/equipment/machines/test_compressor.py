"""Compressor stations, against the ideal-gas closed forms."""

import pytest
from pytest import approx

from tests.builders import GAS, GAS_CONSTANT, demand, edge, messages, pipe, refused, sink, solved, source

CP = GAS_CONSTANT * 1.3 / 0.3


def station(**fields):
    return edge("compressor", "a", "b", **{"polytropic_efficiency": 0.8, **fields})


def run(far=None, near=None, **fields):
    return solved({"a": near or source("50 bar"), "b": far or demand("10 kg/s")}, {"c": station(**fields)}, GAS)


@pytest.mark.parametrize(
    "fields",
    [
        {"outlet_pressure": "75 bar"},
        {"pressure_ratio": 1.5},
        {"pressure_rise": "25 bar"},
        {"flow": "10 kg/s", "far": sink("75 bar")},
        {"pressure_ratio": 1.5, "head": "average_z"},
    ],
)
def test_every_control_gives_the_same_point(fields):
    result = run(**fields)
    assert result["edges"]["c"]["outlet_pressure"] == approx(75e5)
    assert result["edges"]["c"]["outlet_temperature"] - 273.15 == approx(56.373, abs=1e-3)
    assert result["edges"]["c"]["power"] == approx(816.86e3, abs=10)
    assert result["findings"] == []


def test_power_cap_lowers_the_discharge_and_is_named():
    result = run(outlet_pressure="75 bar", max_power="600 kW")
    assert result["nodes"]["b"]["pressure"] == approx(67.652e5, abs=100)
    assert result["totals"]["power"] == approx(600e3)
    assert "max_power" in messages(result, "power_cap")["c"]


def test_power_cap_sets_the_flow_between_two_pressures():
    result = run(sink("75 bar"), outlet_pressure="90 bar", max_power="408.43 kW")
    assert result["edges"]["c"]["mass_flow"] == approx(5, abs=1e-4)


@pytest.mark.parametrize("head", ["real_gas", "average_z"])
@pytest.mark.parametrize("ratio", [1.2, 8])
def test_isentropic_efficiency(head, ratio):
    result = run(pressure_ratio=ratio, polytropic_efficiency=None, isentropic_efficiency=0.7, head=head)
    assert result["totals"]["power"] == approx(10 * CP * 293.15 * (ratio ** (0.3 / 1.3) - 1) / 0.7, rel=1e-5)


@pytest.mark.parametrize("mode", [{"outlet_pressure": "75 bar"}, {"pressure_ratio": 1.5}, {"pressure_rise": "25 bar"}])
def test_discharge_held_too_high_stops_the_flow(mode):
    result = solved({"a": source("50 bar"), "d": source("90 bar")}, {"c": station(**mode), "R": pipe("b", "d")}, GAS)
    assert [result["edges"]["c"][key] for key in ("mass_flow", "power", "state")] == [0, 0, "shut"]
    assert result["nodes"]["b"]["pressure"] == approx(90e5)
    assert "holds the discharge higher" in messages(result, "no_flow")["c"]


def test_bypassed_station_lets_gas_back_and_burns_no_fuel():
    edges = {"c": station(outlet_pressure="75 bar", fuel="1 kg/s", status="bypassed"), "R": pipe("b", "d")}
    result = solved({"a": source("50 bar"), "d": source("90 bar")}, edges, GAS)
    assert result["edges"]["c"]["mass_flow"] < -1
    assert (result["totals"]["power"], result["totals"]["fuel"], result["edges"]["c"]["pressure_drop"]) == (
        0,
        0,
        approx(0, abs=1e-3),
    )


def test_suction_above_the_set_point_gives_ratio_one():
    result = run(outlet_pressure="40 bar")["edges"]["c"]
    assert (result["pressure_ratio"], result["power"], result["state"]) == (approx(1), approx(0, abs=1e-6), "idle")


def test_fuel_is_compressed_and_then_taken():
    result = run(demand("9 kg/s"), pressure_ratio=1.5, fuel="1 kg/s", units=4, mechanical_efficiency=0.95)
    assert (result["edges"]["c"]["mass_flow"], result["totals"]["fuel"]) == approx((10, 1))
    assert result["edges"]["c"]["power_per_unit"] == approx(816.86e3 / 0.95 / 4, rel=1e-5)


class TestDriver:
    DRIVER = (("rated_power", "400 kW"), ("altitude_derating", "1 %"), ("temperature_derating", "0.5 %"))
    AVAILABLE = 2 * 400e3 / (1 + 0.1 + 0.1)

    def run(self, kind="gas_turbine", **fields):
        return run(
            demand("10 kg/s", elevation="1 km"),
            source("50 bar", elevation="1 km"),
            **{"pressure_ratio": 1.5, "units": 2, "air_temperature": "35 degC", **fields},
            driver={"type": kind, **dict(self.DRIVER)},
            limits={"load": {"max": 1}},
        )

    def test_overload_is_reported_and_not_enforced(self):
        result = self.run()
        assert result["edges"]["c"]["load"] == approx(816.86e3 / self.AVAILABLE, rel=1e-5)
        assert set(messages(result, "limit")) == {"c"}

    def test_available_power_as_a_cap(self):
        result = self.run(max_power="available")
        assert result["totals"]["power"] == approx(self.AVAILABLE)
        assert messages(result, "limit") == {}

    def test_a_motor_is_not_derated(self):
        assert self.run("electric_motor")["edges"]["c"]["available_power"] == 800e3


def test_recycle_through_a_cooler():
    edges = {
        "c": station(pressure_ratio=1.5),
        "cooler": edge("air_cooler", "b", "d", outlet_temperature="20 degC"),
        "recycle": edge("regulator", "d", "a", flow="6 kg/s"),
    }
    result = solved({"a": source("50 bar"), "d": demand("4 kg/s")}, edges, GAS)
    assert (result["totals"]["power"], result["edges"]["cooler"]["heat"]) == approx((816.86e3, -816.86e3), rel=1e-5)


def test_hot_recycle_without_a_cooler():
    edges = {"c": station(pressure_ratio=1.5), "recycle": edge("regulator", "b", "a", flow="6 kg/s")}
    growth = 1.5 ** (0.3 / 1.3 / 0.8)
    result = solved({"a": source("50 bar"), "b": demand("4 kg/s")}, edges, GAS)
    assert result["nodes"]["a"]["temperature"] == approx(0.4 * 293.15 / (1 - 0.6 * growth), rel=1e-6)


def test_faulty_stations_are_refused():
    nodes = {"a": source(), "b": demand("1 kg/s")}
    assert "only one of outlet_pressure and pressure_ratio" in refused(
        nodes, {"c": station(outlet_pressure="9 bar", pressure_ratio=2)}, GAS
    )
    assert "expected one of" in refused(nodes, {"c": station()}, GAS)
    assert "needs a driver" in refused(nodes, {"c": station(pressure_ratio=2, max_power="available")}, GAS)
    assert "did you mean '80 %'" in refused(nodes, {"c": station(pressure_ratio=2, polytropic_efficiency=80)}, GAS)
    assert "use a pump" in refused(nodes, {"c": station(pressure_ratio=2)})
