"""Powell's method: its answers, its economy, its bounds and its verdicts."""

import math

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear, rosen

import millesime
from problems import Spy, banana, bowl


def powell(fun, x0, **keywords):
    return millesime.minimize(fun, x0, method="powell", **keywords)


def quadratic(n, condition, seed=0):
    """A matrix and a centre, for the objective |matrix (x - centre)|^2."""
    rng = np.random.default_rng(seed)
    rotation = np.linalg.qr(rng.normal(size=(n, n)))[0]
    return np.geomspace(1, condition**0.5, n)[:, None] * rotation, rng.normal(size=n)


@pytest.mark.parametrize(("n", "condition"), [(1, 1), (2, 1e12), (8, 1e8), (30, 1e4)])
def test_a_quadratic_takes_a_few_passes(n, condition):
    matrix, centre = quadratic(n, condition)
    spy = Spy(lambda x: np.sum((matrix @ (x - centre)) ** 2))
    result = powell(spy, np.zeros(n))
    assert result.success
    assert_allclose(result.x, centre, atol=1e-6)
    assert min(spy.values[: 15 * n * n + 20]) < 1e-10 * spy.values[0]


@pytest.mark.parametrize("n", [2, 5])
def test_a_curved_valley_costs_less_than_with_scipy(n):
    spy = Spy(rosen)
    result = powell(spy, np.zeros(n))
    assert result.success
    assert_allclose(result.x, 1, atol=1e-6)
    assert result.nfev < scipy.optimize.minimize(rosen, np.zeros(n), method="Powell").nfev
    assert result.fun == min(spy.values)
    assert len({x.tobytes() for x in spy.points}) == result.nfev


@pytest.mark.parametrize("seed", range(12))
def test_it_slides_along_faces(seed):
    n = 2 + seed
    matrix, centre = quadratic(n, 1e4, seed)
    spy = Spy(lambda x: np.sum((matrix @ (x - centre)) ** 2))
    result = powell(spy, np.full(n, seed % 3 - 1.0), bounds=[(-1, 1)] * n)
    assert result.success
    assert_allclose(result.x, lsq_linear(matrix, matrix @ centre, (-1, 1), "bvls").x, atol=1e-5)
    assert np.abs(spy.points).max() <= 1


@pytest.mark.parametrize(("factor", "offset"), [(1e-10, 0), (1e10, 0), (1, 1e8), (1e-200, 0)])
def test_the_units_of_the_objective_do_not_matter(factor, offset):
    result = powell(lambda x: factor * banana(x) + offset, [-1.2, 1])
    assert result.success
    assert_allclose(result.x, 1, atol=2e-3 if offset else 1e-6)


@pytest.mark.parametrize("start", [[-1.2, 1], [0, 0]])
@pytest.mark.parametrize("unit", [[1e-8, 1e-8], [1e8, 1e8], [1e-8, 1e8], [1, 1e-8]])
def test_the_units_of_the_variables_do_not_matter(unit, start):
    result = powell(lambda x: 1 + banana(x / unit), np.multiply(start, unit))
    assert result.success
    assert_allclose(result.x / unit, 1, atol=1e-5)


@pytest.mark.parametrize("start", [0, 3])
@pytest.mark.parametrize("power", [1, 2, 4])
def test_an_optimum_at_zero(power, start):
    result = powell(lambda x: np.sum(abs(x) ** power), [start, -start, start / 2])
    assert result.success
    assert_allclose(result.x, 0, atol=1e-5)


@pytest.mark.parametrize("bounds", [None, [(0, 5)] * 2])
def test_it_leaves_a_saddle(bounds):
    result = powell(lambda x: x[0] ** 4 + x[1] ** 4 - 4 * x[0] * x[1], [0, 0], bounds=bounds)
    assert result.success
    assert result.fun == pytest.approx(-2)


def test_it_leaves_a_face_by_a_narrow_valley():
    result = powell(
        lambda x: 1e10 * (x[0] + x[1]) ** 2 + (x[0] - 0.5) ** 2, [0, 1], bounds=[(0, 1), (-1, 1)]
    )
    assert result.success
    assert_allclose(result.x, [0.5, -0.5], atol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_no_success_on_a_crease_short_of_the_minimum(seed):
    matrix, centre = quadratic(4, 1e3, seed)
    result = powell(lambda x: abs(matrix @ (x - centre)).sum(), np.zeros(4))
    assert result.fun < 1e-4 or not result.success


def test_it_follows_a_crease():
    result = powell(lambda x: 10 * abs(x[0] - x[1]) + (x[0] + x[1] - 4) ** 2, [1, 1])
    assert_allclose(result.x, 2, atol=1e-4)


def test_it_keeps_to_the_well_it_starts_in():
    result = powell(lambda x: x[0] / 100 - math.exp(-100 * (x[0] - 9) ** 2), [9], bounds=[(0, 10)])
    assert result.x == pytest.approx(8.99995, abs=1e-7)


def test_an_optimum_on_a_bound_is_exact():
    result = powell(
        lambda x: x[0] + x[0] * math.sqrt(x[0]) + (x[1] - 2) ** 2, [3, 3], bounds=[(0, 3)] * 2
    )
    assert result.success
    assert result.x[0] == 0
    assert result.x[1] == pytest.approx(2)


def test_it_steps_back_from_nan():
    result = powell(
        lambda x: x[0] - math.log(x[0]) + (x[1] - 2) ** 2 if x[0] > 0 else math.nan, [8, 0]
    )
    assert result.success
    assert_allclose(result.x, [1, 2], atol=1e-6)


def test_a_wall_of_nan_is_no_success():
    result = powell(lambda x: bowl(x) if x @ x <= 1 else math.nan, [0, 0])
    assert not result.success
    assert result.fun == pytest.approx((5**0.5 - 1) ** 2, rel=0.01)


@pytest.mark.parametrize("fun", [lambda x: x[0] + x[1], lambda x: x[0] + (x[0] - x[1]) ** 2])
def test_an_unbounded_objective_is_no_success(fun):
    assert not powell(fun, [0, 0]).success


def test_zero_tolerances_end():
    result = powell(bowl, [0, 0], tol=0, options={"maxfev": 500})
    assert result.success
    assert_allclose(result.x, [1, 2], atol=1e-12)
