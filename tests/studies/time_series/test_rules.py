"""Rules with `if`, intervals, and the further kinds of condition, against closed forms."""

import pytest
from pytest import approx

import netsim
from tests.studies.time_series.test_simulate import drawn


def draws(flow, **more):
    return [{"set": {"user.flow": f"{flow} L/s"}, **more}]


def test_the_highest_priority_wins_and_then_the_first():
    rules = {
        "first": {"if": "time >= 1 h", "then": draws(2)},
        "second": {"if": "time >= 1 h", "then": draws(3), "else": draws(1)},
        "urgent": {"if": "time >= 2 h", "then": draws(4), "priority": 1},
    }
    run = netsim.simulate(drawn(rules=rules), "3 h")
    assert run.events == [(3600, "first"), (7200, "urgent")]
    assert run.totals.delivered.m == approx(3600 * (1 + 2 + 4))


def test_a_rule_without_a_gap_switches_once_in_each_interval():
    rules = {"hunt": {"if": "out.flow >= 1.5 L/s", "then": draws(1), "else": draws(2), "interval": "10 min"}}
    run = netsim.simulate(drawn(rules=rules), "25 min")
    assert run.events == [(1, "hunt, else"), (601, "hunt"), (1201, "hunt, else")]


def test_a_rule_that_keeps_switching_is_slowed_and_the_run_says_so():
    rules = {"hunt": {"if": "out.flow >= 1.5 L/s", "then": draws(1), "else": draws(2), "interval": "1 s"}}
    run = netsim.simulate(drawn(rules=rules), "150 s", step="150 s")
    assert [time for time, _ in run.events][-3:] == [9, 69, 129]
    assert [(finding.severity, finding.code) for finding in run.findings] == [("warning", "chatter")]


def test_the_time_to_empty():
    """The tank holds 50,000 L, and gives 1 L/s."""
    rules = {"warn": {"when": "tank.time_to_empty <= 48000 s", "set": {"user.flow": "0 L/s"}}}
    assert netsim.simulate(drawn(rules=rules), "1 h").events == [(approx(2000, abs=0.01), "warn")]


def test_a_condition_on_a_parameter_that_a_profile_moves():
    rules = {"peak": {"while": "$tariff >= 2", "set": {"user.flow": "0 L/s"}}}
    network = drawn(rules=rules, parameters={"tariff": 1}, profiles={"tariff": [["1 h", 3]]})
    assert netsim.simulate(network, "2 h").totals.delivered.m == approx(3600)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"if": "time >= 1 h"}, "rules.a.then: missing"),
        ({"if": "time >= 1 h", "then": {"user.flow": "1 L/s"}}, "rules.a.then: expected a list"),
        ({"if": "time >= 1 h", "then": draws(1, provide="time >= 2 h")}, "did you mean 'provided'"),
        ({"if": "time >= 1 h", "else": draws(-1)}, "rules.a.else.0.set"),
        ({"if": "time >= 1 h", "then": draws(1), "interval": "0 s"}, "a period above 0"),
        ({"if": "tank.time_to_full <= 1 h", "then": draws(1)}, "tank has no time_to_full"),
        ({"when": "time >= 1 h", "set": {"user.flow": "1 L/s"}, "interval": "1 s"}, "does not go with `when`"),
    ],
)
def test_bad_input(rule, message):
    with pytest.raises(netsim.InputError, match=message):
        netsim.simulate(drawn(rules={"a": rule}), "2 h")
