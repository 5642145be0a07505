"""A shaft speed among the user's own pint quantities."""

import copy
import math
import pickle

import pint
import pytest
from pytest import approx

import netsim
from tests.builders import demand, edge, plant, source


@pytest.fixture(scope="module")
def speed():
    pump = edge("pump", "a", "b", curve=[["20 m3/h", "36 m"]], rated_speed="2900 rpm")
    return netsim.solve(netsim.load(plant({"a": source(), "b": demand("2 kg/s")}, {"P": pump}))).edges["P"].shaft_speed


@pytest.mark.parametrize("make", [pint.Quantity, pint.get_application_registry().Quantity])
@pytest.mark.parametrize(
    ("slower", "faster"), [("1000 rpm", "3000 rpm"), ("48 Hz", "50 Hz"), ("300 rad/s", "310 rad/s")]
)
def test_it_compares_from_either_side(speed, make, slower, faster):
    slower, faster = make(slower), make(faster)
    assert slower < speed < faster
    assert faster >= speed >= slower
    assert sorted([faster, speed, slower]) == [slower, speed, faster]
    assert speed != slower


def test_sums_and_ratios(speed):
    slower = pint.Quantity(1000, "rpm")
    sums = [speed + slower, slower + speed, speed - slower, slower - speed, 2 * speed, speed / 2]
    assert [value.m_as("rpm") for value in sums] == approx([3900, 3900, 1900, -1900, 5800, 1450])
    assert [float(speed / slower), float(slower / speed)] == approx([2.9, 1 / 2.9])
    assert (1 / speed).m_as("s") == approx(60 / 2900)


@pytest.mark.parametrize("copied", [copy.copy, copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_a_copy_converts_as_the_original(speed, copied):
    twin = copied(speed)
    assert [twin.m, *(twin.m_as(unit) for unit in ("rpm", "Hz", "rad/s"))] == approx(
        [2900 / 60, 2900, 2900 / 60, 2900 / 60 * math.tau]
    )
    assert twin.to("Hz").m_as("rpm") == approx(2900)
    twin.ito("rpm")
    assert twin.m == approx(2900)
