"""The covariance of a fit, and the parameters that it leaves undetermined."""

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal

from millesime import least_squares

T = np.linspace(0, 4, 30)
Y = 5 * np.exp(-0.7 * T) + 1 + 0.05 * np.random.default_rng(0).normal(size=30)


def curve(t, a, k, c):
    return a * np.exp(-k * t) + c


def test_the_covariance_is_that_of_curve_fit():
    _, covariance = scipy.optimize.curve_fit(curve, T, Y, [4, 1, 1])
    result = least_squares(lambda x: curve(T, *x) - Y, [1, 1, 0])
    assert_allclose(result.covariance, covariance, rtol=1e-4)
    assert_allclose(result.standard_errors**2, np.diag(covariance), rtol=1e-4)
    assert result.undetermined.size == 0
    assert "determine" not in result.message


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(
    ("merge", "undetermined"),
    [
        (lambda a, b, k, c: (a * b, k, c), [0, 1]),
        (lambda a, b, k, c: (a, k, c), [1]),
        (lambda a, b, k, c: (a, k + b / 1000, c), [1, 2]),
        (lambda a, b, k, c: (a + b, k, c - b), [0, 1, 3]),
    ],
)
def test_undetermined_parameters_are_named_and_spoil_no_other(merge, undetermined, dtype):
    result = least_squares(lambda x: curve(T, *merge(*x.astype(dtype))) - Y, [2, 3, 1, 2])
    assert result.success
    assert_array_equal(result.undetermined, undetermined)
    assert result.message.endswith(", ".join(f"x[{j}]" for j in undetermined))
    a, k, c = least_squares(lambda x: curve(T, *x) - Y, [1, 1, 0]).standard_errors
    expected = np.array([a, np.inf, k, c])
    expected[undetermined] = np.inf
    assert_allclose(result.standard_errors, expected, rtol=1e-2)


def test_a_fit_without_a_degree_of_freedom_has_no_finite_error():
    result = least_squares(lambda x: [x[0] + x[1] - 3, x[0] - 1], [0, 0])
    assert_allclose(result.x, [1, 2])
    assert_array_equal(result.standard_errors, [np.inf, np.inf])
    assert result.undetermined.size == 0


@pytest.mark.parametrize("loss", ["linear", "huber", "cauchy"])
def test_standard_errors_tell_the_scatter_of_repeated_fits(loss):
    random, t = np.random.default_rng(3), np.linspace(0, 1, 60)
    results = [
        least_squares(lambda x, y: x[0] + x[1] * t - y, [1, 1], args=(y,), loss=loss, f_scale=1.5)
        for y in random.standard_t(4, (400, 60))
    ]
    scatter = np.std([result.x for result in results], axis=0)
    assert_allclose(np.mean([result.standard_errors for result in results], 0), scatter, rtol=0.1)


def test_too_narrow_a_loss_is_pointed_out():
    result = least_squares(lambda x: curve(T, *x) - Y, [5, 1, 1], loss="huber", f_scale=1e-3)
    assert "standard errors are too small" in result.message
