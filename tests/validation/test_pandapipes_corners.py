"""Where pandapipes has a way of its own: service, saved modes, idle controls and odd pump curves."""

import warnings

import numpy as np
import pandapipes
import pytest
from pytest import approx

import netsim
from tests.validation.peer_epanet import loaded


def pipe(net, start=1, end=2, **more):
    pandapipes.create_pipe_from_parameters(net, start, end, 1, inner_diameter_mm=80, k_mm=0.1, **more)


def line(fluid="water", grid=300, flow=None):
    """Junctions 1 and 2 are still to be joined."""
    net = pandapipes.create_empty_network(fluid=fluid)
    pandapipes.create_junctions(net, 4, 5, 300)
    pandapipes.create_ext_grid(net, 0, 5, grid)
    pipe(net, 0, 1)
    pipe(net, 2, 3)
    pandapipes.create_sink(net, 3, flow or (3 if fluid == "water" else 0.1))
    return net


def saved(net, folder):
    pandapipes.to_json(net, str(folder / "a.json"))
    return folder / "a.json"


def check(net, folder):
    """Pressures agree within 0.2 % of their range, and the same junctions have none."""
    result = netsim.solve(loaded(saved(net, folder))).to_dict()
    with warnings.catch_warnings(action="ignore"):
        pandapipes.pipeflow(net, iter=100, use_numba=False)
    nodes, theirs = result["nodes"], net.res_junction.p_bar.to_numpy()
    ours = np.array([nodes.get(str(index), {}).get("pressure") for index in net.junction.index], dtype=float)
    assert ours / 1e5 - 1.01325 == approx(theirs, abs=0.002 * (np.nanmax(theirs) - np.nanmin(theirs)), nan_ok=True)
    return result


def test_an_idle_pressure_control_keeps_its_loss(tmp_path):
    pandapipes.create_pressure_control(net := line(), 1, 2, 2, 3, control_active=False, loss_coefficient=500)
    check(net, tmp_path)


@pytest.mark.parametrize("junction", [2, 3])
def test_working_links_put_a_junction_back_in_service(junction, tmp_path):
    pipe(net := line())
    pandapipes.create_valve(net, 1, 2, "pi", 50, loss_coefficient=3)
    net.junction.loc[junction, "in_service"] = False
    check(net, tmp_path)


def test_what_is_out_of_service_behind_a_closed_valve_is_named(tmp_path):
    pipe(net := line())
    pandapipes.create_valve(net, 1, 2, "pi", 50, opened=False)
    pandapipes.create_sink(net, 1, 2)
    net.junction.loc[[2, 3], "in_service"] = False
    check(net, tmp_path)
    with pytest.warns(UserWarning, match="pipe 1, pipe 2 and sink 0"):
        netsim.load(tmp_path / "a.json")


@pytest.mark.parametrize("fluid", ["water", "lgas"])
def test_without_a_heat_balance_a_grid_warms_only_its_own_junction(fluid, tmp_path):
    pipe(net := line(fluid, grid=340))
    check(net, tmp_path)


def test_a_saved_mode_may_ask_for_heat(tmp_path):
    pipe(net := line(grid=340))
    pandapipes.set_user_pf_options(net, mode="bidirectional")
    assert check(net, tmp_path)["nodes"]["3"]["temperature"] == approx(net.res_junction.t_k[3], abs=0.1)


def test_a_flow_control_that_is_set_backwards(tmp_path):
    pandapipes.create_flow_control(net := line(), 2, 1, -1)
    pandapipes.create_ext_grid(net, 3, 2, 300)
    check(net, tmp_path)


@pytest.mark.parametrize("coefficients", [[2.0], [0.0, 0.0, 2.0], [0.00125, -0.125, 6.0]])
def test_a_pump_whose_lift_never_ends(coefficients, tmp_path):
    pandapipes.create_pump_from_parameters(net := line(), 1, 2, "own", poly_coefficents=coefficients)
    assert "limit" not in [finding["code"] for finding in check(net, tmp_path)["findings"]]


def test_a_flow_past_the_trough_of_a_pump_curve_breaks_a_limit(tmp_path):
    pandapipes.create_pump_from_parameters(net := line(), 1, 2, "own", poly_coefficents=[0.04, -0.4, 6.0])
    assert "limit" in [finding.code for finding in netsim.solve(loaded(saved(net, tmp_path))).findings]


@pytest.mark.parametrize("bar", [30, 200, 280])
def test_a_table_of_z_is_followed_and_extended(bar, tmp_path):
    pipe(net := line("hgas", flow=bar / 110))
    net.ext_grid.p_bar = net.junction.pn_bar = bar
    table = pandapipes.FluidPropertyInterExtra([1, 50, 100, 150, 200, 250], [0.998, 0.9, 0.83, 0.8, 0.82, 0.88])
    net.fluid.add_property("compressibility", table, warn_on_duplicates=False)
    check(net, tmp_path)


@pytest.mark.parametrize("kelvin", [275, 325])
def test_a_converted_liquid_keeps_straight_lines(kelvin, tmp_path):
    pipe(net := line(grid=kelvin, flow=0.1))
    net.junction.tfluid_k = [kelvin, kelvin, kelvin + 2, kelvin + 2]
    table = pandapipes.FluidPropertyInterExtra([293, 353], [0.8, 0.027])
    net.fluid.add_property("viscosity", table, warn_on_duplicates=False)
    result = check(net, tmp_path)
    netsim.save(loaded(tmp_path / "a.json"), tmp_path / "a.yaml")
    assert netsim.solve(netsim.load(tmp_path / "a.yaml")).to_dict()["nodes"] == result["nodes"]


def test_a_circulation_pump_holds_its_flow_where_the_network_pushes_more(tmp_path):
    pandapipes.create_circ_pump_const_mass_flow(net := line(flow=0.5), 1, 2, 3, 0.5, 300)
    assert check(net, tmp_path)["edges"]["pipe-0"]["mass_flow"] == approx(0.5)


def test_a_circulation_pump_without_a_temperature_delivers_that_of_its_junction(tmp_path):
    net = pandapipes.create_empty_network(fluid="water")
    pandapipes.create_junctions(net, 2, 5, 340)
    pipe(net, 0, 1, u_w_per_m2k=2, text_k=280)
    pandapipes.create_circ_pump_const_mass_flow(net, 1, 0, 6, 2, type="p")
    pandapipes.set_user_pf_options(net, mode="bidirectional")
    nodes = check(net, tmp_path)["nodes"]
    assert [nodes[name]["temperature"] for name in "01"] == approx(net.res_junction.t_k.tolist(), abs=0.05)


@pytest.mark.parametrize(("gauge", "findings"), [(4.9, []), (3, ["limit"])])
def test_a_pressure_control_that_would_have_to_pump_its_inlet_down(gauge, findings, tmp_path):
    pandapipes.create_pressure_control(net := line(), 1, 2, 1, gauge, check_controllability=False)
    pandapipes.create_ext_grid(net, 3, 4, 300)
    assert [finding.code for finding in netsim.solve(loaded(saved(net, tmp_path))).findings] == findings


def test_junctions_that_only_pandapipes_cuts_off_are_named(tmp_path):
    pandapipes.create_flow_control(net := line(), 1, 2, 3)
    with pytest.warns(UserWarning, match="here they take part: 2 and 3"):
        netsim.load(saved(net, tmp_path))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"mode": "sequential"}, "here they follow the solved temperatures"),
        ({"transient": True}, "the steady state is solved"),
        ({"mode": "bidirectional"}, "compression warms the gas"),
        ({"mode": "bidirectional"}, "viscosity is held at that of 300 K"),
    ],
)
def test_what_makes_a_warm_gas_differ_is_told(options, expected, tmp_path):
    pandapipes.create_compressor(net := line("hgas", grid=360), 1, 2, 1.2)
    pandapipes.set_user_pf_options(net, **options)
    with pytest.warns(UserWarning, match="a.json") as caught:
        netsim.load(saved(net, tmp_path))
    assert any(expected in str(warning.message) for warning in caught)
