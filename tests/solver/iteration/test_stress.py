"""Random plants whose solutions are known."""

from tests.known_plants import ending, overloaded_ending


def test_known_solutions_are_found_from_a_cold_start():
    assert {seed: end for seed in range(200) if (end := ending(seed)) != "right"} == {}


def test_overloaded_plants_are_infeasible_with_an_element_named():
    assert {seed: end for seed in range(30) if (end := overloaded_ending(seed)) != "named"} == {}
