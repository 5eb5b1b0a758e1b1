"""The GRG: its answers, its feasible path, its multipliers and its verdicts."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint, linprog, rosen

import millesime
from problems import OPTIMUM, Spy, bowl, rosen_suzuki


def grg(fun, x0, **keywords):
    return millesime.minimize(fun, x0, method="grg", **keywords)


def equal(fun):
    return {"type": "eq", "fun": fun}


def above(fun):
    return {"type": "ineq", "fun": fun}


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("start", [[0, 0, 0, 0], [9, -9, 9, 9]], ids=["feasible", "infeasible"])
def test_rosen_suzuki(start, exact):
    f, gradf, cosa, depco = rosen_suzuki()
    constraints = above(cosa) | {"jac": depco if exact else None}
    result = millesime.maximize(f, start, jac=gradf if exact else None, constraints=constraints)
    assert result.success
    assert_allclose(result.x, OPTIMUM, atol=1e-6)
    assert result.fun == pytest.approx(44, abs=1e-7)
    assert_allclose(result.multipliers, [-1, 0, -2], atol=1e-5)
    assert_allclose(result.jac, gradf(result.x), atol=1e-6)
    assert result.active.tolist() == [0, 2]
    assert result.maxcv <= 1e-9
    assert result.optimality <= 1e-7


def test_the_objective_is_called_at_feasible_points_alone():
    f, gradf, cosa, depco = rosen_suzuki()
    spy, values = Spy(f), []
    result = millesime.maximize(
        spy,
        [9, -9, 9, 9],
        jac=gradf,
        constraints=above(cosa) | {"jac": depco},
        callback=lambda intermediate_result: values.append(intermediate_result.fun),
    )
    assert min(cosa(x).min() for x in spy.points) >= -1e-9
    assert len(values) == result.nit
    assert np.diff(values).min() > -1e-8


@pytest.mark.parametrize("limit", [{"maxiter": 1}, {"maxiter": 3}, {"maxfev": 2}, {"maxfev": 13}])
def test_a_run_stopped_early_is_usable(limit):
    result = grg(rosen, [3, -3, 3], constraints=equal(lambda x: x @ x - 2), options=limit)
    assert (result.success, result.status) == (False, 1 if "maxiter" in limit else 7)
    assert abs(result.x @ result.x - 2) <= 1e-9
    assert result.fun == rosen(result.x)


def test_a_multiplier_is_the_price_of_its_limit():
    def best(radius, top):
        disc = NonlinearConstraint(lambda x: x @ x, -np.inf, radius)
        return grg(bowl, [0, 0], constraints=disc, bounds=[(None, None), (None, top)])

    result, h = best(1, 0.8), 1e-4
    assert (result.active.tolist(), result.active_bounds.tolist()) == ([0], [1])
    prices = [
        best(1 + h, 0.8).fun - best(1 - h, 0.8).fun,
        best(1, 0.8 + h).fun - best(1, 0.8 - h).fun,
    ]
    assert_allclose(
        [*result.multipliers, result.bound_multipliers[1]], np.divide(prices, 2 * h), 1e-4
    )


def test_the_base_changes_on_the_way_round_a_circle():
    result = grg(lambda x: x[0], [1, 0.01], constraints=equal(lambda x: x @ x - 1))
    assert_allclose(result.x, [-1, 0], atol=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_degenerate_linear_programs_agree_with_linprog(seed):
    rng = np.random.default_rng(seed)
    rows, cost = rng.integers(-2, 3, (25, 12)), rng.integers(-3, 4, 12)
    limits = rng.integers(0, 2, 25)
    box = [(-1, 1)] * 12
    constraints = LinearConstraint(rows, -np.inf, limits)
    result = grg(cost.dot, np.ones(12), jac=lambda x: cost, bounds=box, constraints=constraints)
    assert result.success
    assert result.fun == pytest.approx(linprog(cost, rows, limits, bounds=box).fun, abs=1e-8)


def test_200_variables_with_100_constraints():
    rng = np.random.default_rng(0)
    target = rng.normal(size=(2, 100))
    circles = equal(lambda x: x[:100] ** 2 + x[100:] ** 2 - 1)
    circles["jac"] = lambda x: np.hstack([np.diag(2 * x[:100]), np.diag(2 * x[100:])])
    flat = target.ravel()
    result = grg(
        lambda x: (x - flat) @ (x - flat),
        flat + 0.3,
        jac=lambda x: 2 * (x - flat),
        constraints=circles,
    )
    assert result.success
    assert_allclose(result.x, (target / np.hypot(*target)).ravel(), atol=1e-4)


@pytest.mark.parametrize("unit", [1e-8, 1e-4, 1e4, 1e8])
@pytest.mark.parametrize("start", [0, 3])
def test_the_units_of_a_variable_do_not_matter(unit, start):
    units = np.array([unit, 1])
    result = grg(lambda x: rosen(x / units), start * units)
    assert result.success
    assert_allclose(result.x / units, 1, atol=1e-3)


@pytest.mark.parametrize("unit", [1e-10, 1e10])
def test_the_units_of_a_function_do_not_matter(unit):
    on_disc = grg(bowl, [3, 3], constraints=above(lambda x: unit * (1 - x @ x)))
    free = grg(lambda x: unit * rosen(x), [-1.2, 1])
    assert on_disc.success
    assert free.success
    assert_allclose(on_disc.x, np.array([1, 2]) / math.sqrt(5), atol=1e-6)
    assert_allclose(free.x, 1, atol=1e-5)


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        (lambda x: x @ x - 20, [2, 4]),  # no slope at the start
        (lambda x: x.sum() - 1e9, [5e8, 5e8]),  # too far for a plain difference
        (lambda x: (x[0] - x[1] - 1) ** 2, [2, 1]),  # no slope at any solution
    ],
)
def test_the_first_phase_on_awkward_equalities(constraint, expected):
    assert_allclose(grg(bowl, [0, 0], constraints=equal(constraint)).x, expected, rtol=1e-4)


def test_a_symmetric_start_on_a_saddle_is_left():
    assert grg(lambda x: -x[0] * x[1], [0, 0], bounds=[(-1, 1)] * 2).fun == -1


@pytest.mark.parametrize("start", [[1, 2], [1 + 1e-12, 2], [1e-9, 1e-12]])
def test_a_start_at_the_optimum_or_near_zero_succeeds(start):
    result = grg(bowl, start)
    assert result.success
    assert_allclose(result.x, [1, 2], atol=1e-6)


def test_no_false_success():
    assert grg(bowl, [0, 0], jac=lambda x: 2 * ([1, 2] - x)).status == 2
    assert grg(bowl, [0, 0], jac=np.zeros_like).status == 2
    assert grg(bowl, [0, 0], constraints=equal(lambda x: math.nan)).status == 4
    assert grg(bowl, [0, 0], jac=lambda x: [math.nan, 0]).status == 4
    assert grg(bowl, [0, 0], constraints=[equal(sum), equal(lambda x: sum(x) - 1)]).status == 5
    assert grg(lambda x: x[0], [0, 0]).status == 8
    assert grg(lambda x: -math.inf if x[0] > 0.5 else -x[0], [0]).status == 8


def test_a_cusp_is_followed_to_its_tip():
    cusp = above(lambda x: (1 - x[0]) ** 3 - x[1]) | {"jac": lambda x: [-3 * (1 - x[0]) ** 2, -1]}
    result = grg(
        lambda x: (x[0] - 2) ** 2 + x[1] ** 2, [0, 0], bounds=[(0, None)] * 2, constraints=cusp
    )
    assert_allclose(result.x, [1, 0], atol=1e-3)  # the cube root of ctol


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("curved", [True, False])
@pytest.mark.parametrize(
    ("units", "start"),
    [([1e9, 1], [0, 0.5]), ([1e9, 1e9], [3, 0]), ([1e-8, 1], [0, 0.5]), ([1e-10, 1e6], [0, -1.2])],
)
def test_a_start_at_zero_that_hides_a_variables_scale(units, start, curved, exact):
    """The optimum is (1, 1) in the given units, with or without the disc."""
    units, a = np.array(units), np.array([[2, 1], [1, 3]])
    disc = above(lambda x: 2 - sum((x / units) ** 2))
    disc["jac"] = (lambda x: -2 * x / units**2) if exact else None
    result = grg(
        lambda x: (x / units - 1) @ a @ (x / units - 1) - curved * sum(x / units),
        start * units,
        jac=(lambda x: (2 * a @ (x / units - 1) - curved) / units) if exact else None,
        constraints=disc if curved else (),
    )
    assert result.success
    assert_allclose(result.x / units, 1, atol=1e-3)


def test_a_probe_stays_on_the_side_of_zero_that_the_run_has_seen():
    seen = []

    def fun(x):
        seen.append(x[0])
        return (x[0] - 0.5) ** 2

    result = grg(fun, [1e4], jac=lambda x: 2 * x - 1)
    assert result.x == pytest.approx(0.5)
    assert min(seen) >= 0


def test_rounding_left_by_the_first_phase_is_not_taken_for_a_scale():
    """The one feasible point has x = 1 and y = 0."""
    rows = np.block([[np.eye(10), -np.eye(10)], [np.ones(20)]])
    limits = [1] * 10 + [10]
    result = grg(
        lambda z: z[:10] @ z[10:],
        np.zeros(20),
        jac=lambda z: np.roll(z, 10),
        bounds=[(-1, 1)] * 20,
        constraints=LinearConstraint(rows, limits, limits),
    )
    assert (result.success, result.nit) == (True, 1)


def test_a_residual_slope_is_not_taken_for_a_saddle():
    result = grg(
        lambda x: (x[0] - 1) ** 2,
        [10, 10],
        jac=lambda x: [2 * x[0] - 2, 0],
        constraints=equal(lambda x: (x[0] - 1) ** 2 + (x[1] - 10) ** 2 - 1)
        | {"jac": lambda x: 2 * (x - [1, 10])},
        bounds=[(0, None)] * 2,
    )
    assert result.success
    assert result.nit < 30
    assert result.x[0] == pytest.approx(1)


def test_the_first_phase_looks_further_before_it_gives_up():
    result = grg(bowl, [-5, 0], constraints=above(lambda x: max(x[0] - 3, -0.5)))
    assert result.success
    assert result.x == pytest.approx([3, 2])
