"""Rosenbrock's rotating axes. What it shares with the simplex is tested in test_nelder_mead.py."""

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy.optimize import rosen

import millesime


def rosenbrock(fun, x0, **keywords):
    return millesime.minimize(fun, x0, method="rosenbrock", **keywords)


@pytest.mark.parametrize(("n", "most"), [(2, 700), (10, 8000)])
def test_the_axes_follow_a_curved_valley(n, most):
    result = rosenbrock(rosen, np.zeros(n))
    assert result.success
    assert_allclose(result.x, 1, atol=1e-6)
    assert result.nfev < most


def test_a_success_triples_the_step_and_a_failure_halves_it():
    points = []
    fun = lambda x: points.append(x[0]) or (x[0] - 1.9) ** 2
    rosenbrock(fun, [1], options={"maxfev": 6})
    # The survey of the axis makes the first move. The last follows a rotation, which turns it downhill.
    assert_allclose(points, [1, 1.1, 1.2, 1.5, 2.4, 1.95])


@pytest.mark.parametrize(
    ("fun", "start"),
    [
        (lambda x: 10 * abs(x[0] - x[1]) + (x[0] + x[1] - 2) ** 2, [0, 0]),
        (lambda x: abs(x - 1).max(), [3, 2, -3, 5]),
    ],
)
def test_a_ridge_on_which_every_axis_fails_is_not_taken_for_a_minimum(fun, start):
    result = rosenbrock(fun, start)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-6)


def test_serves_scipy():
    result = scipy.optimize.minimize(rosen, [-1.2, 1], method=millesime.methods.rosenbrock)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-6)
