"""Kinks, plateaus, walls of NaN and many bounds: where a direct search can stop short of the minimum."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog, lsq_linear

import millesime

pytestmark = pytest.mark.parametrize("method", ["nelder-mead", "rosenbrock", "powell", "everett"])


def regression(n, seed):
    random = np.random.default_rng(seed)
    a = random.normal(size=(6 * n, n))
    return a, a @ random.normal(size=n) * 2 + random.standard_t(3, len(a))


def polynomial(n, seed):
    t = np.linspace(0, 1, 40)
    return np.vander(t, n), np.sin(3 * t) + np.random.default_rng(seed).normal(0, 0.05, len(t))


def least_norm(a, b, order, limits):
    """The least norm of ``a @ x - b``, from a linear programme."""
    slack = np.eye(len(a)) if order == 1 else np.ones((len(a), 1))
    n, k = a.shape[1], slack.shape[1]
    rows, bounds = np.block([[a, -slack], [-a, -slack]]), [limits] * n + [(0, None)] * k
    return linprog(np.r_[np.zeros(n), np.ones(k)], rows, np.r_[b, -b], bounds=bounds).fun


@pytest.mark.parametrize("order", [1, np.inf])
@pytest.mark.parametrize(
    ("data", "limits"),
    [(regression, (None, None)), (regression, (-1.5, 1.5)), (polynomial, (None, None))],
)
def test_l1_and_minimax_fits(method, order, data, limits):
    a, b = data(7, seed=0)
    fun = lambda x: np.linalg.norm(a @ x - b, order)
    result = millesime.minimize(fun, np.zeros(7), method=method, bounds=[limits] * 7)
    assert result.success
    assert result.fun == pytest.approx(least_norm(a, b, order, limits), rel=1e-6)


def test_a_kink_with_a_minimum_of_zero(method):
    result = millesime.minimize(lambda x: abs(x).max(), np.arange(-5.5, 4), method=method)
    assert result.success
    assert result.fun < 1e-7


@pytest.mark.parametrize("n", [2, 3, 6])
def test_a_kink_in_a_corner_from_which_every_edge_rises(method, n):
    fun = lambda x: x.max() - 1.5 * x.mean()
    result = millesime.minimize(fun, np.zeros(n), method=method, bounds=[(0, 1)] * n)
    assert result.success
    assert result.fun == pytest.approx(-0.5, rel=1e-6)


@pytest.mark.parametrize("bounds", [None, [(0, None)]])
@pytest.mark.parametrize("rate", [1e-4, 1e-9])
def test_a_first_step_that_passes_over_the_valley_onto_a_plateau(method, rate, bounds):
    t = np.linspace(0, 4, 30)

    def misfit(x):
        with np.errstate(over="ignore"):
            return np.sum((np.exp(-x[0] / rate * t) - np.exp(-t)) ** 2)

    result = millesime.minimize(misfit, [0], method=method, bounds=bounds)
    assert result.success
    assert_allclose(result.x, rate, rtol=1e-6)


def test_a_minimum_close_to_nan_is_no_edge_if_the_objective_rises_between(method):
    data = np.random.default_rng(1).normal(5e-9, 1e-11, 100)

    def deviance(p):
        return np.sum(np.log(p[1]) + ((data - p[0]) / p[1]) ** 2 / 2) if p[1] > 0 else np.nan

    result = millesime.minimize(deviance, [0, 1], method=method)
    assert result.success
    assert_allclose(result.x, [data.mean(), data.std()], rtol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_most_of_many_coupled_variables_end_on_a_bound(method, seed):
    random = np.random.default_rng(seed)
    a = random.normal(size=(42, 20))
    b = a @ random.normal(size=20) * 2
    fun = lambda x: np.sum((a @ x - b) ** 2)
    result = millesime.minimize(fun, random.random(20), method=method, bounds=[(0, 1)] * 20)
    assert result.success
    assert result.fun == pytest.approx(2 * lsq_linear(a, b, (0, 1), method="bvls").cost, rel=1e-7)
    assert result.nfev < 20_000
