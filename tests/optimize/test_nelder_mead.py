"""Nelder and Mead's simplex, and the rounds that it shares with Rosenbrock's method."""

import math
from functools import partial

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy.optimize import rosen

import millesime


@pytest.fixture(params=["nelder-mead", "rosenbrock"])
def search(request):
    return partial(millesime.minimize, method=request.param)


def recording(fun, points):
    return lambda x: points.append(tuple(x)) or fun(x)


def assert_reaches(result, x, atol=1e-6):
    assert result.success, result.message
    assert_allclose(result.x, x, rtol=0, atol=atol)


def test_is_the_default_without_a_gradient():
    result = millesime.minimize(rosen, [-1.2, 1])
    assert_reaches(result, 1, 1e-7)
    assert "simplex" in result.message
    assert result.nfev < 400


def test_serves_scipy():
    assert_reaches(
        scipy.optimize.minimize(rosen, [-1.2, 1], method=millesime.methods.nelder_mead), 1
    )


def test_the_fitted_quadratic_crosses_an_ill_conditioned_valley():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(10, 10)))[0]
    weights = np.logspace(0, 8, 10)
    fun = lambda x: weights @ (turn @ (x - 1)) ** 2
    assert_allclose(millesime.minimize(fun, np.zeros(10), options={"maxfev": 1000}).x, 1, atol=1e-6)


@pytest.mark.parametrize("start", [[0, 0], [1, 1]])
@pytest.mark.parametrize(("tau", "theta", "phi"), [(1, 15, 10), (2, 6, 60), (3, 6, 400)])
def test_mckinnon(search, start, tau, theta, phi):
    fun = lambda x: theta * (phi if x[0] <= 0 else 1) * abs(x[0]) ** tau + x[1] + x[1] ** 2
    assert_reaches(search(fun, start), [0, -0.5], 1e-4)


@pytest.mark.parametrize("factor", [1e-200, 1e-10, 1e10, 1e200])
def test_the_units_of_the_objective_do_not_matter(search, factor):
    assert_reaches(search(lambda x: factor * rosen(x), [-1.2, 1]), 1)


def test_an_offset_costs_only_its_rounding(search):
    result = search(lambda x: 1e8 + rosen(x), [-1.2, 1])
    assert result.success
    assert rosen(result.x) < 1e-6


@pytest.mark.parametrize("bounds", [None, [(0, None)] * 2])
@pytest.mark.parametrize("start", [[0, 0], [3, 0.5]])
@pytest.mark.parametrize("unit", [[1e-8, 1e-8], [1e8, 1e8], [1e-8, 1e8]])
def test_the_units_of_the_variables_do_not_matter(search, unit, start, bounds):
    result = search(lambda x: rosen(x / unit), np.multiply(start, unit), bounds=bounds)
    assert result.success
    assert_allclose(result.x, unit, rtol=1e-6)


@pytest.mark.parametrize("start", [[1e-12, 1], [-1e-17, 1e-5], [1e-300, 5e-324], [1e12, -1e9]])
def test_a_start_that_misleads_about_the_scale(search, start):
    assert_reaches(search(lambda x: (x[0] - 1) ** 2 + (x[1] - 2) ** 2, start), [1, 2])


def test_small_units_are_not_probed_at_unit_size(search):
    points = []
    search(recording(lambda x: rosen(1e8 * x), points), [-1.2e-8, 1e-8])
    assert np.abs(points).max() < 1e-6


@pytest.mark.parametrize("start", [[1, 2, 3], [0, 0, 0]])
@pytest.mark.parametrize("power", [0.5, 1, 2])
def test_an_optimum_at_exactly_zero(search, start, power):
    assert_reaches(search(lambda x: (x @ x) ** power, start), 0)


@pytest.mark.parametrize("n", [1, 30])
def test_few_and_many_variables(search, n):
    assert_reaches(search(lambda x: np.arange(1, n + 1) @ (x - 1) ** 2, np.zeros(n)), 1)


@pytest.mark.parametrize("start", [0, 0.5, 1])
def test_many_bounds_hold_at_the_optimum(search, start):
    centre, points = np.linspace(-1, 2, 12), []
    fun = recording(lambda x: np.sum((x - centre) ** 2), points)
    assert_reaches(search(fun, np.full(12, start), bounds=[(0, 1)] * 12), centre.clip(0, 1))
    assert np.min(points) == 0
    assert np.max(points) == 1


def test_a_bound_that_holds_at_first_lets_go(search):
    fun = lambda x: (x[0] - x[1] + 4) ** 2 + (x[1] - 5) ** 2 / 100
    assert_reaches(search(fun, [0, 0], bounds=[(0, 9), (0, 9)]), [1, 5])


def test_a_bound_is_reached_exactly(search):
    result = search(np.sum, [1, 2], bounds=[(0.1, 3)] * 2)
    assert_reaches(result, 0.1, atol=0)
    assert result.nfev < 40


def test_the_edge_of_a_plateau_of_nan_is_no_success(search):
    result = search(lambda x: (x - 2) @ (x - 2) if x.sum() < 1 else math.nan, [0, 0])
    assert not result.success
    assert "NaN" in result.message
    assert result.fun < 4.6


def test_nan_away_from_the_optimum_does_no_harm(search):
    fun = lambda x: x[0] - math.log(x[0]) + (x[1] - 2) ** 2 if x[0] > 0 else math.nan
    assert_reaches(search(fun, [8, 0]), [1, 2])


def test_a_constant_returns_the_start(search):
    result = search(lambda x: 1.0, [1, 2])
    assert_reaches(result, [1, 2], atol=0)
    assert result.nfev < 60


def test_an_unbounded_objective(search):
    assert "unbounded" in search(lambda x: x[0] + x[1] ** 2, [1, 2]).message


@pytest.mark.parametrize("maxfev", [1, 2, 7, 50, 5000])
def test_no_point_is_met_twice_and_the_best_is_returned(search, maxfev):
    points = []
    result = search(recording(rosen, points), [0, 1e-9, 2], options={"maxfev": maxfev})
    assert result.nfev == len(points) == len(set(points)) <= maxfev
    assert result.fun == rosen(result.x) == min(rosen(np.array(x)) for x in points)
    assert result.success == (maxfev == 5000)


@pytest.mark.parametrize("n", [1, 2, 20])
def test_zero_tolerances_end_at_the_limit_of_rounding(search, n):
    result = search(lambda x: np.sum((x - math.pi) ** 2), np.ones(n), tol=0)
    assert_reaches(result, math.pi, 1e-13)


def test_a_loose_tolerance_saves_evaluations(search):
    loose, tight = (search(lambda x: 1 + rosen(x), [-1.2, 1], tol=tol) for tol in (1e-3, None))
    assert_reaches(loose, 1, 1e-2)
    assert loose.nfev < tight.nfev


def test_x_scale_sets_the_first_step(search):
    points = []
    search(recording(rosen, points), [0, 0], options={"x_scale": 1e-3, "maxfev": 2})
    assert 1e-4 <= points[1][0] <= 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_a_value_read_to_two_decimals(search, seed):
    random = np.random.default_rng(seed)
    a = random.normal(size=(22, 10))
    b = a @ random.normal(size=10) * 2
    assert search(lambda x: round(np.sum((a @ x - b) ** 2), 2), np.ones(10)).fun < 0.025
