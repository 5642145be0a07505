"""Rules and controls through time, against EPANET 2.2 on the same file at short steps."""

import re

import numpy as np
import pytest
from pytest import approx

import netsim
from tests.validation.peer_epanet import epanet_levels, loaded, netsim_levels, warnings_of
from tests.validation.random_epanet import TOLERANCE, compared
from tests.validation.test_epanet_corners import PIPE, line

PUMP = "[PUMPS]\nx a b HEAD c SPEED 0.8\n"
PRV = "[VALVES]\nx a b 200 PRV 42 0\n"
STEPS = "\n[TIMES]\nHydraulic Timestep 0:00:05\nRule Timestep 0:00:05\nPattern Timestep 0:15\n"
LATE = "SYSTEM TIME >= 0:15"


def rules(*texts):
    """Each is `premise: action`, with further clauses after semicolons."""
    clauses = (text.replace(": ", "\nTHEN ").replace("; ", "\n") for text in texts)
    return "[RULES]\n" + "".join(f"RULE {number}\nIF {text}\n" for number, text in enumerate(clauses))


def run_both(path, hours):
    """Return the worst difference of level in m, and netsim's run of the file as it is saved."""
    netsim.save(loaded(path), path.with_suffix(".yaml"))
    ours, run = netsim_levels(netsim.load(path.with_suffix(".yaml")), ["t"], hours, 900)
    return np.abs(ours - epanet_levels(path, ["t"], hours, every=900)[0]).max(), run


CASES = {
    "OPEN leaves an active valve regulating": (PRV + rules(f"{LATE}: VALVE x STATUS IS OPEN"), {"head": 90}),
    "OPEN leaves a running pump its speed": (PUMP + rules("TANK t LEVEL BELOW 8: PUMP x STATUS IS OPEN"), {}),
    "OPEN resets a pump that cannot lift": (PUMP + rules(f"{LATE}: PUMP x STATUS IS OPEN"), {"head": 2}),
    "ABOVE holds just below the brim": (
        PUMP + rules("TANK t LEVEL ABOVE 2.02: PUMP x STATUS IS CLOSED"),
        {"tank": "2.02 15 0"},
    ),
    "a narrow band is not missed": (PUMP + rules("TANK t LEVEL = 2.03: PUMP x STATUS IS CLOSED"), {}),
    "an idle action bars a later one": (
        PUMP + rules(f"{LATE}: PUMP x STATUS IS OPEN", f"{LATE}: PUMP x SETTING IS 1.2"),
        {},
    ),
    "a pump closed at its speed stays so": (
        PUMP + "[STATUS]\nx Closed\n" + rules(f"{LATE}: PUMP x SETTING IS 0.8"),
        {},
    ),
    "a control on a level overrules a rule": (
        PUMP + "[CONTROLS]\nLINK x 1.2 IF NODE t BELOW 2.1\n" + rules(f"{LATE}: PUMP x STATUS IS CLOSED"),
        {},
    ),
    "a control sees demand that is cut off": (
        "[JUNCTIONS]\nz 0 20\n[PIPES]\nx b z 100 200 100\n"
        "[CONTROLS]\nLINK x CLOSED AT TIME 0:15\nLINK x OPEN IF NODE z BELOW 5",
        {},
    ),
    "a control sees the pressure run out": (
        "[JUNCTIONS]\nz 0 20 peak\n[PIPES]\nthin b z 900 80 100\nx b z 100 200 100 0 Closed\n"
        "[PATTERNS]\npeak 0.1 1\n[CONTROLS]\nLINK x OPEN IF NODE z BELOW 5",
        {},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_levels_follow_epanet(name, tmp_path):
    more, changes = CASES[name]
    assert run_both(line(tmp_path, more + STEPS, **changes), 0.5)[0] < 0.002


@pytest.mark.parametrize("seed", [*range(4, 13), 100])
def test_random_rules_and_controls(seed, tmp_path):
    comparison = compared(seed, tmp_path)
    assert comparison.error < TOLERANCE["chatter" in comparison.codes]


def test_a_timed_control_overrules_an_earlier_one_on_a_level_for_one_step(tmp_path):
    more = PUMP + "[CONTROLS]\nLINK x CLOSED IF NODE t ABOVE 1\nLINK x OPEN AT TIME 0:05\n[TIMES]\nReport Timestep 0:15"
    error, run = run_both(line(tmp_path, more), 0.5)
    assert run.events[1:] == [(300, "control 2"), (900, "control 1")]
    assert error < 0.002


def test_controls_that_overlap_hold_the_level(tmp_path):
    more = PUMP + "[CONTROLS]\nLINK x 1 IF NODE t BELOW 3\nLINK x CLOSED IF NODE t ABOVE 2.01" + STEPS
    levels, run = netsim_levels(loaded(line(tmp_path, more)), ["t"], 0.1, 120)
    assert levels[1:] == approx(2.01, abs=0.01 * 60 / (np.pi * 7.5**2))  # a minute of demand
    assert "chatter" in [finding.code for finding in run.findings]


def test_a_rule_without_a_gap_switches_once_in_each_rule_step(tmp_path):
    more = PUMP + rules("TANK t LEVEL ABOVE 2.01: PUMP x STATUS IS CLOSED; ELSE PUMP x STATUS IS OPEN")
    with pytest.warns(UserWarning, match="only every 360 s"):
        run = netsim.simulate(netsim.load(line(tmp_path, more)), "20 min")
    (closing, _), (opening, name), *_ = run.events
    assert closing == approx(0.009 * np.pi * 7.5**2 / 0.0152, rel=0.01)  # the pump's 25.2 L/s, less 10 of demand
    assert (opening - closing, name) == (approx(360), "rule 0, else")


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        (PIPE + rules(f"{LATE}: PIPE x STATUS IS OPEN; AND PIPE x STATUS IS CLOSED"), "only a rule's first action"),
        (PRV + rules(f"{LATE}: VALVE x STATUS IS ACTIVE"), "ACTIVE in line 20 changes nothing"),
        (PIPE + rules("TANK t LEVEL => 1: PIPE x STATUS IS OPEN"), "'=>' in line 19 is read as '='"),
        (CASES["a pump closed at its speed stays so"][0], "pump x is closed in .STATUS., where it keeps its speed"),
    ],
)
def test_an_action_that_does_not_do_what_it_seems_to_gets_a_warning(more, warning, tmp_path):
    assert re.search(warning, warnings_of(line(tmp_path, more)))
