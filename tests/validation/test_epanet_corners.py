"""Where EPANET has a way of its own: valves fixed open, pumps with patterns, and its spelling of options."""

import pytest
from pytest import approx

import netsim
from tests.validation.peer_epanet import level_error, loaded, opened
from tests.validation.test_peers import check_time_zero

LINE = """[JUNCTIONS]
a 0 5
b 0 10
[RESERVOIRS]
r {head}
[TANKS]
t 38 2 0 {tank}
[PIPES]
ra r a 300 200 100
bt b t 1000 200 100
[CURVES]
c 30 40
[OPTIONS]
Units LPS
{more}
"""
PIPE = "[PIPES]\nx a b 100 200 100\n"
PUMPS = [f"[PUMPS]\nx a b {kind} PATT s\n[PATTERNS]\ns 0.9 0 1.1\n" for kind in ("HEAD c", "POWER 10")]
STANDING = [pump.replace("s 0.9", "s 0") for pump in PUMPS]


def line(folder, more, head=20, tank="9 15 0"):
    (folder / "a.inp").write_bytes(LINE.format(more=more, head=head, tank=tank).encode("latin-1"))
    return folder / "a.inp"


@pytest.mark.parametrize(
    "more",
    [
        *(f"[VALVES]\nx a b 100 {kind} 15 3\n[STATUS]\nx Open" for kind in ("PRV", "PSV", "PBV", "FCV")),
        "[VALVES]\nx a b 100 PRV 15 3\n[STATUS]\nx Open\n[CONTROLS]\nLINK x 15 AT TIME 0",
        *(f"{pump}[STATUS]\nx {status}" for pump in PUMPS for status in ("Closed", "Open")),
        *(f"{pump}[CONTROLS]\nLINK x {word} AT TIME 0" for pump in PUMPS + STANDING for word in ("1.2", "OPEN", "0")),
        *(f"{pump}[CONTROLS]\nLINK x 1.2 IF NODE b BELOW 60" for pump in PUMPS),
        PIPE + "[DEMANDS]\na 5 p.q\nb 10 p_q\n[PATTERNS]\np.q 1\np_q 3",
        PIPE + "[CONTROLS]\nLINK x CLOSED AT CLOCKTIME 6 AM\n[TIMES]\nStar 6 am",
        PIPE + "[CONTROLS]\nLINK x CLOSED IF NODE r ABOVE 100",
        PIPE + "[EMITTERS]\na 1\na 2",
        PIPE + "[TITLE]\nr\xe9seau \x81\n[OPTIONS]\nUnit SI ; \x90",
        "Demand Factor 2\nSpec Grav 0.8\n" + PIPE,
        "Demand Model PDA\nMini P 5\nReq P 60\nPressure Exp 0.7\n" + PIPE,
        f"Demand Multiplier 3\n{PIPE}[DEMANDS]\nMULT 2",
        f"{PIPE}[DEMANDS]\nMULTIPLY 2\n[OPTIONS]\nDemand Multiplier 3",
    ],
    ids=ascii,
)
def test_time_zero(more, tmp_path):
    check_time_zero(line(tmp_path, more))


def rule(premise, action):
    return f"[RULES]\nRULE 1\nIF {premise}\nTHEN {action}\n"


@pytest.mark.parametrize(
    "more",
    [
        "[VALVES]\nx a b 100 PRV 15 3\n[CONTROLS]\nLINK x OPEN AT TIME 1\nLINK x 15 AT TIME 3",
        PUMPS[1],
        *(f"{pump}[CONTROLS]\nLINK x 1.3 IF NODE t BELOW 8" for pump in PUMPS),
        *(f"{pump}[CONTROLS]\nLINK x CLOSED AT TIME 0\nLINK x 1.3 AT TIME 1" for pump in PUMPS),
        PUMPS[0] + rule("SYSTEM TIME >= 2", "PUMP x STATUS IS CLOSED"),
        PIPE + rule("SYSTEM TIME = 1", "PIPE x STATUS IS CLOSED") + rule("SYSTEM TIME >= 3", "PIPE x STATUS IS OPEN"),
        PIPE + rule("PIPE bt FLOW > 20", "PIPE x STATUS IS CLOSED"),
    ],
    ids=ascii,
)
def test_through_time(more, tmp_path):
    assert level_error(line(tmp_path, f"{more}\n[TIMES]\nHydraulic Timestep 0:00:10", tank="9 22 0"), 5) < 0.01


@pytest.mark.parametrize("when", ["TIME 0:20", "CLOCKTIME 0:50"])
def test_a_timed_control_overrides_a_pattern_for_one_step(when, tmp_path):
    path = line(tmp_path, f"{STANDING[0]}[CONTROLS]\nLINK x 1.3 AT {when}\n[TIMES]\nHydraulic Timestep 0:15")
    series = netsim.simulate(loaded(path), "2 h", step="5 min", collect="edges.x.mass_flow").series
    with opened(path, "Duration 2") as (toolkit, *_):
        running = []
        while (time := toolkit.ENrunH()) < 7200:
            is_running, step = toolkit.ENgetlinkvalue(toolkit.ENgetlinkindex("x"), 8) > 1, toolkit.ENnextH()
            running += range(time, time + step, 300) if is_running else []
    ours = series[(series["edges.x.mass_flow"] > 1) & (series.time < 7200)].time
    assert running
    assert list(ours) == approx(running)


@pytest.mark.parametrize("brim", [2, 2.3])
def test_a_tank_that_overflows_goes_on_taking_water(brim, tmp_path):
    path = line(tmp_path, PIPE, head=60, tank=f"{brim} 15 0 * YES")
    check_time_zero(path)
    assert level_error(path, 2) < 0.01


@pytest.mark.parametrize(
    ("more", "fault"),
    [
        ("Unts GPM", r":15: Unts: unknown in \[OPTIONS\]; did you mean 'units'"),
        ("[TIMES]\nPattern Stop 2", r":16: Pattern: unknown in \[TIMES\]"),
        ("Specific 0.8", ":15: Specific: expected 'specific gravity' and then its value"),
        ("Specific Gravity 0", ":15: specific gravity: expected a number above 0"),
        ("Demand Model PDA\nMinimum Pressure 30\nRequired Pressure 20", ":17: required pressure: .* above 30"),
        ("Headloss D-W", ":9: .*roughness smaller than"),
        ("[EMITTERS]\na -1", ":16: a: expected an emitter's coefficient"),
        ("[DEMANDS]\na 1\na 2 day", ":17: a: there is no pattern 'day'"),
        ("[JUNCTIONS]\nz\x81 0", ":16: the text here is not UTF-8"),
        ("[JUNCTIONS]\nz high\n[PIPES]\naz a z 1 100 100", ":16: z: expected a number for the elevation, got 'high'$"),
        ("[JUNCTIONS]\nz>1 0\n[CONTROLS]\nLINK ra CLOSED IF NODE z>1 BELOW 5", ":18: .*cannot name 'z>1'"),
    ],
)
def test_a_fault_has_its_line_and_cause(more, fault, tmp_path):
    with pytest.raises(netsim.InputError, match=fault):
        netsim.load(line(tmp_path, more))
