"""netsim against EPANET, pandapipes, STANET, OpenModelica and TESPy, and on GasLib."""

import pytest
from pytest import approx

import netsim
from tests.builders import PUBLIC_DATA
from tests.validation import peer_epanet, peer_pandapipes, peer_tespy
from tests.validation.peer_epanet import LIBRARY, TESTING, errors_at_time_zero, level_error, loaded

GASLIB = PUBLIC_DATA / "gaslib"
# The nets in which we are further from the reference than pandapipes is, with the error that the manual states.
GAPS = {
    "gas_cases/one_pipe/pipe_1_N": ("pressure", 0.008),  # acceleration, and 3.71 for 3.715, on a loss of 14.3 bar
    "gas_cases/one_pipe/pipe_1_PC": ("pressure", 0.014),  # acceleration, and Colebrook's 3.7 for 3.71
    "water_cases/one_pipe/pipe_1_PC": ("pressure", 0.009),  # at Re 2630 we are between laminar and turbulent
    "colebrook/t_cross/t_cross": ("pressure", 0.0019),  # 3.7 for 3.71, on 3.9 bar
    "meshed_networks/heights": ("pressure", 0.050),  # gravity, on 35 bar of static head
    "heat_transfer_cases/section_variation": ("temperature", 3.6),  # its source has no temperature in the file
}


def check_time_zero(path):
    (head, node), (flow, link) = errors_at_time_zero(path)
    assert head < 0.05, node
    assert flow < 0.005, link


@pytest.mark.parametrize(
    "name", ["Anytown_multipointcurves", "CCWI17-HermanMahmoud", "Todini_Fig2_solA_CMH", "epanet_leaks"]
)
def test_further_networks(name):
    check_time_zero(TESTING / f"{name}.inp")


def test_ky10_has_a_pump_that_epanet_leaves_without_its_power():
    with peer_epanet.opened(LIBRARY / "ky10.inp") as (toolkit, *_):
        toolkit.ENrunH()
        assert toolkit.ENgetlinkvalue(toolkit.ENgetlinkindex("~@Pump-11"), 8) == approx(0, abs=1e-3)
    pump = netsim.solve(loaded(LIBRARY / "ky10.inp")).to_dict()["edges"]["~@Pump-11"]
    assert pump["hydraulic_power"] == approx(20 * 745.7, rel=1e-3)


SMALL = """
[JUNCTIONS]
a 10 0
b 12 20 day
c 5 0
d 8 15
[RESERVOIRS]
r 20 tide
[TANKS]
t 45 3 0 9 20 0 {volumes}
[PIPES]
ab a b 500 {bore} {roughness} 2
bt b t 800 {bore} {roughness} 0
cd c d 300 {bore} {roughness} 0
td t d 2500 {narrow} {roughness} 0 CV
[PUMPS]
p r a {pump}
[VALVES]
v b c {bore} {valve}
[PATTERNS]
day 1 1.6 0.4
tide 1 1.1
[CURVES]
one 60 35
many 10 48
many 40 42
many 70 30
many 120 5
loss 0 0
loss 10 1
loss 50 20
shape 0 0
shape 4 600
shape 9 3000
[TIMES]
Pattern Timestep 2
Pattern Start 1
Start ClockTime 10 PM
[OPTIONS]
Units {units}
Headloss {formula}
{more}
"""
USUAL = {
    "volumes": "",
    "bore": 250,
    "narrow": 100,
    "roughness": 120,
    "pump": "HEAD one",
    "valve": "PRV 38",
    "units": "LPS",
    "formula": "H-W",
    "more": "",
}


def small(folder, **changes):
    (folder / "small.inp").write_text(SMALL.format(**USUAL | changes))
    return folder / "small.inp"


@pytest.mark.parametrize(
    "changes",
    [
        *({"valve": valve} for valve in ("PRV 38 3", "PRV 90 3", "PSV 36.5", "FCV 12", "PBV 2", "TCV 80", "GPV loss")),
        *({"pump": pump} for pump in ("HEAD many", "HEAD many SPEED 1.1", "POWER 15", "HEAD one PATTERN tide")),
        *({"units": units} for units in ("LPM", "MLD", "CMH", "CMD")),
        *(
            {"units": units, "bore": 60, "narrow": 20, "valve": "PRV 16"}
            for units in ("CFS", "GPM", "MGD", "IMGD", "AFD")
        ),
        {"formula": "D-W", "roughness": 0.2},
        {"formula": "D-W", "roughness": 0.5, "units": "GPM", "bore": 3, "narrow": 2, "more": "Viscosity 3"},
        {"formula": "C-M", "roughness": 0.012},
        {"more": "Specific Gravity 0.8\nDemand Multiplier 1.5"},
        {"more": "Demand Model PDA\nMinimum Pressure 10\nRequired Pressure 45"},
        {"more": "Emitter Exponent 0.8\n[EMITTERS]\nb 0.5\nc 0.2"},
        {"more": "[DEMANDS]\nd 4 day\nd 7\nb -3"},
        {"more": "[STATUS]\nv Open"},
        {"more": "[CONTROLS]\nLINK p 1.2 IF NODE b BELOW 50\nLINK td CLOSED AT CLOCKTIME 9 AM".replace("td", "cd")},
    ],
    ids=str,
)
def test_each_of_epanet_s_features(changes, tmp_path):
    check_time_zero(small(tmp_path, **changes))


RULES = """
[RULES]
RULE night
IF SYSTEM CLOCKTIME >= 11 PM
OR SYSTEM CLOCKTIME < 3 AM
AND TANK t LEVEL BELOW 8
THEN PUMP p STATUS IS OPEN
ELSE PUMP p STATUS IS CLOSED
RULE low
IF TANK t HEAD < 47.9
AND SYSTEM TIME > 8
AND SYSTEM TIME < 11
THEN VALVE v SETTING IS 20
PRIORITY 2
RULE idle
IF PUMP p STATUS IS CLOSED
AND SYSTEM TIME >= 10
THEN VALVE v SETTING IS 45
"""


@pytest.mark.parametrize(
    "changes",
    [
        {"more": RULES},
        {"volumes": "shape", "more": "[CONTROLS]\nLINK p CLOSED IF NODE t ABOVE 4\nLINK p OPEN IF NODE t BELOW 3"},
    ],
    ids=["rules", "controls"],
)
def test_epanet_s_rules_and_controls_in_time(changes, tmp_path):
    assert level_error(small(tmp_path, **changes), 14) < 0.01


@pytest.mark.parametrize("name", peer_pandapipes.CASES)
def test_as_close_to_stanet_and_openmodelica_as_pandapipes(name):
    for quantity, (ours, theirs) in peer_pandapipes.errors_against_the_reference(peer_pandapipes.CASES[name]).items():
        stated = [size for end, (kind, size) in GAPS.items() if name.endswith(end) and kind == quantity]
        assert ours <= (stated[0] if stated else 1.1 * theirs + {"pressure": 1e-3, "temperature": 0.05}[quantity])
        # pandapipes' own outlet temperatures are up to 34 K off, which would allow anything.
        assert ours <= {"pressure": 0.10 if name.startswith("stanet") else 0.83, "temperature": 3.6}[quantity]


@pytest.mark.parametrize(("name", "share"), [("gas_net_schutterwald_1bar", 0.0005), ("sw_heat", 0.0008)])
def test_schutterwald(name, share):
    """Throttling 5 bar warms water by 0.12 K, which pandapipes leaves out."""
    pressure, temperature = peer_pandapipes.errors_in_schutterwald(name)
    assert pressure < share
    assert temperature < 0.13


def test_a_methane_line_against_tespy():
    pressure, power, temperature = peer_tespy.errors()
    assert pressure < 0.0006
    assert power < 0.0015
    assert temperature < 0.04


@pytest.mark.parametrize(("size", "supply"), [(11, 300), (40, 2175), (135, 3960), (582, 6777.3037)])
def test_gaslib_solves_and_closes_its_balances(size, supply):
    if not GASLIB.exists():
        pytest.skip("the GasLib files are not in NETSIM_TEST_DATA")
    result = netsim.solve(loaded(GASLIB / f"GasLib-{size}.net")).to_dict()
    fed = sum(max(node["injection"], 0) for node in result["nodes"].values())
    temperatures = [node["temperature"] for node in result["nodes"].values()]
    assert len(result["nodes"]) == size
    assert fed == approx(supply / 3.6 * 0.785, rel=0.05 if size == 582 else 1e-6)  # 582's sources differ in density
    assert abs(result["totals"]["mass_imbalance"]) < 1e-9 * fed
    assert abs(result["totals"]["energy_imbalance"]) < 0.01 * fed
    assert min(temperatures) < 283.0  # below the soil, by Joule-Thomson
