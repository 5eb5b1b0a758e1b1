"""Faults that users report of optimisers, each on a small problem with a known answer."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import OptimizeWarning

import millesime
from problems import Spy, bowl

METHODS = ["grg", "nelder-mead", "rosenbrock", "powell", "everett"]
constrained = pytest.mark.parametrize("method", ["grg", "everett"])


@pytest.fixture(params=METHODS)
def method(request):
    return request.param


@pytest.fixture
def minimize(method):
    return lambda fun, x0, **keywords: millesime.minimize(fun, x0, method=method, **keywords)


def assert_solved(result, x, fun):
    assert result.success, result.message
    assert_allclose(result.x, x, atol=1e-4)
    assert result.fun == pytest.approx(fun, rel=1e-7, abs=1e-7 * (fun == 0))


def above(*functions):
    return [{"type": "ineq", "fun": function} for function in functions]


def test_the_model_is_never_called_outside_its_bounds(minimize):
    spy = Spy(lambda x: x[0] + x[0] * math.sqrt(x[0]) + (x[1] - 2) ** 2)
    assert_solved(minimize(spy, [3, 3], bounds=[(0, 3)] * 2), [0, 2], 0)
    assert 0 <= np.min(spy.points) <= np.max(spy.points) <= 3


def test_a_start_on_a_bound(minimize):
    assert_solved(minimize(bowl, [3, 3], bounds=[(0, 3)] * 2), [1, 2], 0)


def test_a_start_beyond_a_bound(minimize):
    spy = Spy(bowl)
    with pytest.warns(OptimizeWarning, match="x0 is not within the bounds"):
        result = minimize(spy, [9, 0], bounds=[(None, 0.5), (None, None)])
    assert_solved(result, [0.5, 2], 0.25)
    assert np.max(spy.points, axis=0)[0] <= 0.5


def test_a_fixed_variable(minimize):
    def stop(x):
        raise StopIteration

    spy, bounds = Spy(lambda x: bowl(x) + x[0] * x[1]), [(-5, 5), (3, 3)]
    assert_solved(minimize(spy, [0, 3], bounds=bounds), [-0.5, 3], 1.75)
    assert {point[1] for point in spy.points} == {3}
    stopped = minimize(spy, [0, 3], bounds=bounds, callback=stop)
    assert (stopped.success, stopped.status, stopped.nit) == (False, 99, 1)


def test_an_objective_that_is_always_nan(minimize):
    result = minimize(lambda x: math.nan, [1, 1])
    assert (result.success, result.nfev) == (False, 1)
    assert "NaN" in result.message


def test_an_objective_that_is_nan_in_places(minimize):
    def fun(x):
        return x[0] - math.log(x[0]) + (x[1] - 2) ** 2 if x[0] > 0 else math.nan

    assert_solved(minimize(fun, [8, 0]), [1, 2], 1)


@constrained
def test_no_feasible_point(minimize):
    result = minimize(bowl, [0, 0], constraints=above(lambda x: 1 - x @ x, lambda x: sum(x) - 3))
    assert (result.success, result.status) == (False, 5)
    assert result.maxcv == pytest.approx(max(result.x @ result.x - 1, 3 - sum(result.x)))
    assert f"violated by {result.maxcv:.3g}" in result.message


@constrained
def test_an_infeasible_start(minimize):
    constraints = above(lambda x: 5 - x @ x, lambda x: sum(x) - 1, lambda x: 1 - x[1])
    assert_solved(minimize(bowl, [-4, -4], constraints=constraints), [1, 1], 1)


@constrained
def test_dependent_constraints(minimize):
    constraints = [{"type": "eq", "fun": lambda x, k: k * sum(x) - k, "args": (k,)} for k in (1, 2)]
    assert_solved(minimize(bowl, [0, 0], constraints=constraints), [0, 1], 2)


@constrained
@pytest.mark.parametrize("unit", [1e-10, 1, 1e10])
def test_the_units_of_a_constrained_objective(minimize, unit):
    result = minimize(lambda x: unit * bowl(x), [0, 0], constraints=above(lambda x: 1 - sum(x)))
    assert_solved(result, [0, 1], 2 * unit)


@pytest.mark.parametrize("unit", [1e-10, 1e10])
def test_the_units_of_an_objective(minimize, unit):
    assert_solved(minimize(lambda x: unit * (1 + bowl(x)), [0, 0]), [1, 2], unit)


def test_the_answer_is_no_worse_than_a_point_visited(minimize):
    spy = Spy(lambda x: x[0] / 100 - math.exp(-100 * (x[0] - 9) ** 2))
    result = minimize(spy, [9], bounds=[(0, 10)])
    assert_solved(result, [8.99995], -0.91000025)
    assert result.fun <= min(spy.values) + 1e-15


def test_the_hooks_own_their_arguments(minimize):
    kept, shown = [], []

    def spoiler(x):
        kept.append(x)
        x -= [1, 2]
        return x @ x

    spy = Spy(spoiler)
    assert_solved(minimize(spy, [0, 0], callback=lambda x: shown.append(x.fill(9))), [1, 2], 0)
    assert_array_equal(kept, np.subtract(spy.points, [1, 2]))
    assert shown


def test_nested_runs(minimize):
    def outer(x):
        return (x[0] - 3) ** 2 + minimize(lambda y: (y[0] - x[0]) ** 2 + y[0] ** 2, [0]).fun

    assert_solved(minimize(outer, [0]), [2], 3)


def test_threads(minimize):
    def solve(shift):
        return minimize(lambda x: bowl(x - shift), [0, 0]).x

    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(solve, range(4))), list(map(solve, range(4))))


@pytest.mark.parametrize("kind", [KeyboardInterrupt, ValueError, StopIteration])
def test_an_exception_in_the_objective(minimize, kind, capfd):
    error = kind()

    def failing(x):
        if len(spy.points) == 5:
            raise error
        return bowl(x)

    spy = Spy(failing)
    with pytest.raises(kind) as caught:
        minimize(spy, [0, 0])
    assert (caught.value is error, len(spy.points), capfd.readouterr()) == (True, 5, ("", ""))
    assert minimize(bowl, [0, 0]).success


def test_what_the_objective_takes_and_returns(minimize):
    assert_solved(minimize(lambda *a: bowl(a[0]), [0, 0]), [1, 2], 0)
    with pytest.raises(TypeError, match="fun returned None"):
        minimize(lambda x: None, [0, 0])
    with pytest.raises(ValueError, match="fun must return one number"):
        minimize(lambda x: x, [0, 0])


def test_the_budget_is_kept(minimize):
    spy = Spy(lambda x: ((x - 1) ** 2).sum())
    result = minimize(spy, np.zeros(6), options={"maxfev": 3})
    assert (result.status, result.nfev, len(spy.points)) == (7, 3, 3)
    assert result.fun == min(spy.values) == spy.function(result.x)
    assert "maxfev" in result.message


def test_a_run_with_no_tolerance_ends(minimize):
    spy = Spy(bowl)
    result = minimize(spy, [0, 0], tol=0, options={"maxfev": 500})
    assert len(spy.points) == result.nfev <= 500
    assert result.fun < 1e-12


def test_either_sense_calibrates_a_model(method):
    data = np.array([2, 4, 6])
    error = lambda a: ((a * [1, 2, 3] - data) ** 2).mean()
    shown = []
    least = millesime.minimize(lambda a: math.sqrt(error(a)), [4], method=method, bounds=[(0, 5)])
    most = millesime.maximize(
        lambda a: 1 - error(a) / data.var(),
        [4],
        method=method,
        bounds=[(0, 5)],
        callback=lambda intermediate_result: shown.append(intermediate_result.fun),
    )
    assert_allclose([least.x[0], least.fun], [2, 0], atol=1e-6)
    assert_solved(most, [2], 1)
    assert shown[-1] == pytest.approx(1)
