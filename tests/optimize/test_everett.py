"""Everett's method: its answers, its multipliers, its early stops and its verdicts."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning, linprog

import millesime
from problems import OPTIMUM, Spy, banana, bowl, rosen_suzuki


def everett(fun, x0, *constraints, **keywords):
    return millesime.minimize(fun, x0, method="everett", constraints=constraints, **keywords)


def within(low, fun, high=np.inf):
    return NonlinearConstraint(fun, low, high)


def check(result, x, atol=1e-5):
    assert result.success, result.message
    assert_allclose(result.x, x, atol=atol)
    assert result.maxcv <= 1e-9


@pytest.mark.parametrize("start", [[0, 0, 0, 0], [9, -9, 9, 9]], ids=["feasible", "infeasible"])
def test_rosen_suzuki(start):
    f, _, cosa, _ = rosen_suzuki()
    spy, seen = Spy(f), []
    result = millesime.maximize(
        spy,
        start,
        method="everett",
        constraints=within(0, cosa),
        callback=lambda intermediate_result: seen.append(intermediate_result),
    )
    check(result, OPTIMUM)
    assert_allclose(result.multipliers, [-1, 0, -2], atol=1e-4)
    assert result.active.tolist() == [0, 2]
    assert result.constr.tolist() == cosa(result.x).tolist()
    assert (result.nfev, result.nit) == (len(spy.points), len(seen))
    assert [step.fun for step in seen] == [f(step.x) for step in seen]


@pytest.mark.parametrize("seed", range(6))
def test_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    cost, rows = -rng.random(5), rng.random((4, 5))
    peer = linprog(cost, rows, np.ones(4))
    spy = Spy(lambda x: cost @ x)
    result = everett(spy, np.zeros(5), LinearConstraint(rows, ub=1), bounds=[(0, None)] * 5)
    check(result, peer.x)
    assert_allclose(result.multipliers, peer.ineqlin.marginals, atol=1e-4)
    assert np.min(spy.points) >= 0


def test_a_concave_objective():
    check(everett(lambda x: -(x[0] ** 4), [0.5], within(-1, lambda x: x[0], 2)), [2])


def test_a_lagrangian_with_no_lower_bound():
    box = LinearConstraint(np.vstack([np.eye(3), [1, 2, 2]]), 0, [42, 42, 42, 72])
    check(everett(lambda x: -x.prod(), [10, 10, 10], box), [24, 12, 12], atol=1e-4)


def test_dependent_equalities():
    result = everett(bowl, [0, 0], LinearConstraint([[1, 1], [2, 2]], [1, 2], [1, 2]))
    check(result, [0, 1])
    assert result.multipliers @ [1, 2] == pytest.approx(-2, abs=1e-4)


def test_an_infeasible_start():
    limits = within([-np.inf, 1, -np.inf], lambda x: [x @ x, x.sum(), x[1]], [5, np.inf, 1])
    check(everett(bowl, [-4, -4], limits), [1, 1])


@pytest.mark.parametrize("fun", [bowl, lambda x: 0.0])
def test_no_feasible_point(fun):
    result = everett(fun, [0, 0], within(0, lambda x: [1 - x @ x, x.sum() - 3]))
    assert (result.success, result.status) == (False, 5)
    assert 1 <= result.maxcv < 1.6


@pytest.mark.parametrize("start", [[0, 0], [3, -1]])
@pytest.mark.parametrize(
    ("f_unit", "g_unit", "x_unit"),
    [(1e-10, 1, 1), (1e10, 1, 1), (1, 1e-10, 1), (1, 1e10, 1), (1, 1, 1e-8), (1, 1, 1e8)],
)
def test_units_do_not_matter(f_unit, g_unit, x_unit, start):
    disc = within(0, lambda x: g_unit * (1 - x @ x / x_unit**2))
    result = everett(lambda x: f_unit * bowl(x / x_unit), np.multiply(start, x_unit), disc)
    assert result.success
    assert_allclose(result.x / x_unit, np.array([1, 2]) / 5**0.5, atol=1e-5)
    assert result.multipliers * g_unit / f_unit == pytest.approx(5**0.5 - 1, rel=1e-4)


@pytest.mark.parametrize(("unit", "start"), [([1e-8, 1e8], [0, 0]), ([1, 1], [3e5, -1e6])])
def test_a_start_that_belies_the_scales(unit, start):
    result = everett(lambda x: bowl(x / unit), start, within(0, lambda x: 1 - sum((x / unit) ** 2)))
    assert result.success
    assert_allclose(result.x / unit, np.array([1, 2]) / 5**0.5, atol=1e-5)


def test_an_offset_objective():
    check(everett(lambda x: bowl(x) + 1e8, [0, 0], LinearConstraint([1, 1], ub=1)), [0, 1], 1e-3)


def test_an_optimum_at_zero():
    check(everett(lambda x: x[0] ** 2 + x[1], [2, 3], within(0, lambda x: x[1] - x[0] ** 2)), 0)


def test_thirty_variables():
    target = np.linspace(-1, 2, 30)
    result = everett(lambda x: target @ x, np.zeros(30), within(1, lambda x: x @ x, 1))
    check(result, -target / np.linalg.norm(target))


def test_no_constraint_and_a_fixed_variable():
    check(everett(banana, [-1.2, 1]), [1, 1])
    check(everett(bowl, [0, 3], LinearConstraint([1, 1], ub=1), bounds=[(-5, 5), (3, 3)]), [-2, 3])
    assert everett(bowl, [3, 3], LinearConstraint([1, 1], ub=1), bounds=[(3, 3)] * 2).status == 5


@pytest.mark.parametrize("maxfev", [1, 3, 40, 150])
def test_an_early_stop_returns_the_best_feasible_point(maxfev):
    f, _, cosa, _ = rosen_suzuki()
    spy = Spy(lambda x: -f(x))
    result = everett(spy, np.zeros(4), within(0, cosa), options={"maxfev": maxfev})
    assert (result.status, result.nfev, len(spy.points)) == (7, maxfev, maxfev)
    assert result.fun == min(-f(x) for x in spy.points if cosa(x).min() >= -1e-9)


def test_an_early_stop_meets_an_equality():
    result = everett(bowl, [3, 0], within(1, lambda x: x @ x, 1), options={"maxiter": 1})
    assert (result.status, result.nit) == (1, 1)
    assert result.maxcv <= 1e-9


def test_nan():
    result = everett(lambda x: math.nan, [0, 0], LinearConstraint([1, 1], ub=1))
    assert (result.status, result.nfev) == (4, 1)
    logarithm = within(0, lambda x: np.log(x).sum() if x.min() > 0 else math.nan)
    check(everett(lambda x: x[0] + 4 * x[1], [8, 8], logarithm), [2, 0.5])
    walled = everett(lambda x: bowl(x) if x @ x <= 1 else math.nan, [0, 0], within(-5, sum))
    assert not walled.success


@pytest.mark.parametrize("high", [1, np.inf])
def test_an_unbounded_problem_is_no_success(high):
    assert not everett(lambda x: -x.sum(), [0, 0], LinearConstraint([1, -1], 1, high)).success


@pytest.mark.parametrize("volume", [3.3e-4, 0.01, 0.33, 330])
@pytest.mark.parametrize("start", [[1, 1], [0.1, 3], [5, 5]])
def test_it_comes_back_from_where_the_constraint_is_flat(volume, start):
    can = {"type": "eq", "fun": lambda x: np.pi * x[0] ** 2 * x[1] - volume}
    area = lambda x: 2 * np.pi * x[0] * (x[0] + x[1])
    result = millesime.minimize(
        area, start, method="everett", bounds=[(0, None)] * 2, constraints=can
    )
    assert result.success
    assert_allclose(result.x, np.cbrt(volume / 2 / np.pi) * np.array([1, 2]), rtol=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_a_constraint_with_kinks(seed):
    random = np.random.default_rng(seed)
    rows, gains = random.normal(size=(24, 6)), random.random(6)
    limit = {"type": "ineq", "fun": lambda x: 1 - abs(rows @ x).max()}
    result = millesime.maximize(gains.dot, np.ones(6), method="everett", constraints=limit)
    exact = linprog(-gains, np.r_[rows, -rows], np.ones(48), bounds=(None, None))
    assert result.success
    assert result.fun == pytest.approx(-exact.fun, rel=1e-6)


def test_a_request_to_keep_feasible_is_not_ignored_in_silence():
    with pytest.warns(OptimizeWarning, match="keep_feasible"):
        everett(bowl, [0, 0], LinearConstraint([1, 1], ub=1, keep_feasible=True))
