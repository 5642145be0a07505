"""Each accuracy against EPANET that docs/validation.md states, held at that accuracy."""

import pytest

from tests.validation.peer_epanet import LIBRARY, errors_at_time_zero, level_error, with_status


@pytest.mark.parametrize("name", ["Net1", "Net2", "Net3", "Net6", "ky4"])
def test_time_zero(name):
    (head, node), (flow, link) = errors_at_time_zero(LIBRARY / f"{name}.inp")
    assert head <= 0.0002, node
    assert flow <= 0.0005, link


def test_ky10_with_its_pump_closed(tmp_path):
    (head, node), (flow, link) = errors_at_time_zero(with_status(LIBRARY / "ky10.inp", "~@Pump-11 Closed", tmp_path))
    assert head <= 0.0005, node
    assert flow <= 0.0002, link


def test_ky10_as_it_is_misses_by_what_is_stated():
    assert round(errors_at_time_zero(LIBRARY / "ky10.inp")[0][0]) == 116


@pytest.mark.parametrize(("name", "hours"), [("Net1", 24), ("Net3", 168)])
def test_tank_levels_over_the_whole_run(name, hours):
    assert level_error(LIBRARY / f"{name}.inp", hours) <= 0.001
