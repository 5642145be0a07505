import numpy as np
from pytest import approx
from scipy.special import lambertw

from netsim.roots import find_root

TARGETS = np.geomspace(1e-3, 1e3, 13)


def test_newton_and_secant_steps_find_lambert_s_function():
    for slope in (lambda x: (1 + x) * np.exp(x), lambda x: None):
        roots = find_root(
            lambda x, slope=slope: (x * np.exp(x) - TARGETS, slope(x)), np.ones(13), low=0, high=20, rtol=1e-12
        )
        assert roots == approx(lambertw(TARGETS).real, rel=1e-10)


def test_bisection_saves_a_newton_step_that_diverges_or_cycles():
    assert find_root(lambda x: (np.arctan(x), 1 / (1 + x**2)), np.array([3.0]), atol=1e-12) == approx(0, abs=1e-11)
    cycling = find_root(lambda x: (np.sign(x) * np.sqrt(abs(x)), 0.5 / np.sqrt(abs(x))), np.ones(1), atol=1e-12)
    assert cycling == approx(0, abs=1e-11)


def test_a_root_beyond_a_bound_gives_that_bound():
    targets = np.array([-5.0, 0.25, 5.0])
    for slope in (1.0, None):
        roots = find_root(lambda x, slope=slope: (x - targets, slope), np.full(3, 0.5), low=0, high=1, atol=1e-12)
        assert roots == approx([0, 0.25, 1], abs=1e-11)


def test_an_equation_without_a_value_spoils_no_other():
    roots = find_root(lambda x: (x - np.array([np.nan, 2.0]), 1.0), np.zeros(2), low=0, high=9, atol=1e-12)
    assert np.isnan(roots[0])
    assert roots[1] == 2
