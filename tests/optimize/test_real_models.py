"""`success` can be trusted on models in odd units, with offsets, and with rounded or noisy values."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, brentq, rosen

import dressed
from millesime import methods, minimize
from problems import Spy, bowl

every_method = pytest.mark.parametrize("method", methods.__all__)
constrained = pytest.mark.parametrize("method", ["grg", "everett"])
SIMPLEX = {"type": "eq", "fun": lambda w: w.sum() - 1}


@pytest.fixture(autouse=True)
def _quiet_numpy():
    with np.errstate(all="ignore"):
        yield


@every_method
@pytest.mark.parametrize("dress", dressed.DRESSES)
def test_dressed_convex_problems(method, dress):
    kinds = dressed.KINDS if method in ("grg", "everett") else ["free"]
    for kind in kinds:
        for seed in range(3):
            problem = dressed.problem(seed, kind, dress)
            result = minimize(
                problem.fun, problem.x0, method=method, constraints=problem.constraints
            )
            assert problem.judge(result) == "right", (kind, seed, result.message)


@every_method
@pytest.mark.parametrize("deviation", [1e-8, 1e-5, 1e-2])
def test_the_result_gives_the_noise(method, deviation):
    random = np.random.default_rng(0)
    result = minimize(lambda x: 1 + bowl(x) + deviation * random.normal(), [5, -3], method=method)
    assert result.success
    assert deviation < result.noise < 10 * deviation
    assert bowl(result.x) < 3 * result.noise


@every_method
def test_an_exact_function_has_only_its_rounding(method):
    assert minimize(lambda x: 1 + bowl(x), [5, -3], method=method).noise < 1e-13


@every_method
def test_a_known_noise_is_allowed_for(method):
    result = minimize(bowl, [5, -3], method=method, options={"noise": 1e-3})
    assert result.success
    assert result.noise >= 1e-3 > result.fun / 3


@every_method
@pytest.mark.parametrize("decimals", [2, 4])
def test_a_flat_step_in_a_bent_valley_is_no_minimum(method, decimals):
    result = minimize(lambda x: round(rosen(x), decimals), [-1.2, 1], method=method)
    assert result.success
    assert rosen(result.x) <= 3 * 10.0**-decimals


@every_method
def test_one_lucky_value_is_no_minimum(method):
    errors = iter([-1e-3])
    result = minimize(lambda x: bowl(x) + next(errors, 0), [3, -2], method=method)
    assert_allclose(result.x, [1, 2], atol=1e-5)


@every_method
@pytest.mark.parametrize("seed", range(5))
def test_a_start_at_zero_hides_the_scales(method, seed):
    random = np.random.default_rng(seed)
    units, root = 10 ** random.uniform(-10, 9, 4), random.normal(size=(6, 4))
    result = minimize(lambda x: np.sum((root @ (x / units - 1)) ** 2), np.zeros(4), method=method)
    assert result.success
    assert_allclose(result.x, units, rtol=1e-4)


@every_method
def test_the_time_of_an_event_in_julian_days(method):
    days = 2459000.5 + np.linspace(0, 3, 40)
    wave = lambda p: p[0] * np.sin(2 * (days - p[1]))
    data = wave([1, 2459001])
    result = minimize(lambda p: np.sum((wave(p) - data) ** 2), [0.8, 2459001.2], method=method)
    assert result.success
    assert result.fun < 1e-8


@every_method
def test_a_plateau_is_no_minimum(method):
    """From this start, the first steps take the rate to where the curve is a constant."""
    t = np.array([1, 2, 3, 5, 7, 10])
    curve = lambda b: b[0] * (1 - np.exp(-b[1] * t))
    data = curve([200, 0.5])
    result = minimize(lambda b: np.sum((curve(b) - data) ** 2), [1, 1], method=method)
    assert result.success
    assert_allclose(result.x, [200, 0.5], rtol=1e-4)


@every_method
def test_a_logarithms_pole_is_no_minimum(method):
    assert not minimize(lambda x: np.log(abs(x)).sum(), [1.3, 0.7], method=method).success


@every_method
def test_a_flat_direction_is_not_followed_to_an_underflow(method):
    rows = np.array([[1, 1, 1], [1, 1, 0], [1, 0, 1], [1, 0, 0], [1, 0, 0]])
    dual = lambda x: np.log(np.exp(rows @ x).sum()) - x @ [1, 0.3, 0.5]
    result = minimize(dual, np.zeros(3), method=method)
    assert result.success
    assert result.fun == pytest.approx(1.5591321672741, abs=1e-8)


@constrained
@pytest.mark.parametrize("kind", ["eq", "ineq"])
def test_a_face_of_optima_is_not_unbounded(method, kind):
    normal = np.array([0.3, -1.1, 0.7])
    row = {"type": kind, "fun": lambda x: normal @ x - 2}
    result = minimize(normal.dot, [1, 2, 3], method=method, constraints=row)
    assert result.success
    assert result.fun == pytest.approx(2, abs=1e-8)


@constrained
def test_tiny_variables_under_a_constraint(method):
    """The cheapest LC tank at 1 GHz, by the inequality of the means."""
    omega = 2e9 * math.pi
    result = minimize(
        lambda x: 1e9 * x[0] + 1e12 * x[1],
        [10e-9, 5e-12],
        method=method,
        bounds=[(1e-12, None), (1e-15, None)],
        constraints={"type": "eq", "fun": lambda x: 1 / np.sqrt(x[0] * x[1]) / omega - 1},
    )
    assert result.success
    assert result.fun == pytest.approx(2 * math.sqrt(1e21) / omega, rel=1e-6)


def test_the_first_phase_backs_away_from_where_the_objective_is_undefined():
    """The die of greatest entropy with a mean of 5."""
    faces = np.arange(1.0, 7)
    weights = np.exp(brentq(lambda s: np.exp(s * faces) @ (faces - 5), -5, 5) * faces)
    rows = LinearConstraint([np.ones(6), faces], [1, 5], [1, 5])
    result = minimize(
        lambda p: p @ np.log(p), np.ones(6) / 6, bounds=[(0, 1)] * 6, constraints=rows
    )
    assert result.success
    assert_allclose(result.x, weights / weights.sum(), atol=1e-5)


def test_the_first_phase_backs_away_from_an_inequality_too():
    fun = lambda x: x[0] - np.log(x[0] - 3) if x[0] > 3 + 1e-6 else math.nan
    result = minimize(fun, [0], constraints=LinearConstraint([1], lb=3))
    assert result.success
    assert result.x == pytest.approx(4)


@constrained
@pytest.mark.parametrize("as_cost", [False, True])
def test_an_optimum_on_kinks(method, as_cost):
    """A portfolio that may move 0.1, or pays for what it moves. The middle assets stay as they are held."""
    variance, held = np.array([1, 2, 2.5, 8]), np.full(4, 0.25)
    moved = lambda w: abs(w - held).sum()
    limit = [] if as_cost else [{"type": "ineq", "fun": lambda w: 0.2 - moved(w)}]
    result = minimize(
        lambda w: variance @ w**2 + as_cost * 0.85 * moved(w),
        held,
        method=method,
        bounds=[(0, 1)] * 4,
        constraints=[SIMPLEX, *limit],
    )
    assert result.success
    assert_allclose(result.x, [0.35, 0.25, 0.25, 0.15], atol=1e-4)


def doubling(steps):
    """The states of x(k+1) = 2 x(k) + u(k) from x(0) = 1 are a @ u + b."""
    a = np.tril(2.0 ** np.subtract.outer(np.arange(steps + 1), np.arange(1, steps + 1)), -1)
    return a, 2.0 ** np.arange(steps + 1)


def test_a_condition_of_1e15():
    a, b = doubling(25)
    result = minimize(
        lambda u: np.sum((a @ u + b) ** 2) + u @ u,
        np.zeros(25),
        jac=lambda u: 2 * a.T @ (a @ u + b) + 2 * u,
    )
    assert result.success
    assert result.fun == pytest.approx(2 + math.sqrt(5), abs=1e-3)


def test_rounding_excuses_no_large_violation():
    a, b = doubling(60)
    end = {"type": "eq", "fun": lambda u: a[-1] @ u + b[-1] - 0.3, "jac": lambda u: a[-1]}
    result = minimize(lambda u: u @ u, np.zeros(60), jac=lambda u: 2 * u, constraints=end)
    assert (result.success, result.status) == (False, 5)
    assert "ctol" in result.message


def test_a_difference_interval_that_misleads_is_overruled():
    result = minimize(rosen, [-1.2, 1], method="grg", options={"eps": 1e-2})
    assert_allclose(result.x, 1, atol=1e-4)
    assert result.nfev < 2000


def test_exact_derivatives_need_no_call_for_the_verdict():
    spy, shown = Spy(rosen), []
    gradient = lambda x: [400 * x[0] * (x[0] ** 2 - x[1]) + 2 * x[0] - 2, 200 * (x[1] - x[0] ** 2)]
    result = minimize(
        spy, [-1.2, 1], jac=gradient, callback=lambda _: shown.append(len(spy.points))
    )
    assert result.success
    assert result.nfev == shown[-1]


def test_the_trend_at_a_cusp_is_not_taken_for_noise():
    """Hock and Schittkowski's problem 13, whose multiplier grows without bound and magnifies any noise."""
    cusp = {
        "type": "ineq",
        "fun": lambda x: (1 - x[0]) ** 3 - x[1],
        "jac": lambda x: [-3 * (1 - x[0]) ** 2, -1],
    }
    result = minimize(
        lambda x: (x[0] - 2) ** 2 + x[1] ** 2,
        [0, 0],
        jac=lambda x: 2 * (x - [2, 0]),
        bounds=[(0, None)] * 2,
        constraints=cusp,
    )
    assert result.fun < 1 + 1e-6
    assert result.maxcv < 1e-9


@constrained
@pytest.mark.parametrize(
    "slack",
    [
        lambda x: 1000000.03 - float(np.float32(1e6 * (x @ x))),
        lambda x: 1e4 + 1e-3 / 3 - float(f"{1e4 * (x @ x):.6g}"),
    ],
    ids=["float32", "six digits"],
)
def test_a_rounded_inequality_in_large_units_beside_a_bound(method, slack):
    result = minimize(
        lambda x: np.sum((x - [1.7, 2]) ** 2),
        [0.7, 0.1],
        method=method,
        bounds=[(0.7, 5), (-5, 5)],
        constraints={"type": "ineq", "fun": slack},
    )
    assert result.success
    assert_allclose(result.x, [0.7, math.sqrt(0.51)], atol=1e-4)


def decay_misfit(*terms):
    """With `math.exp`, which raises where a rate is far below zero."""
    return sum(
        (sum(a * math.exp(-k * t) for a, k in terms) - 5 * math.exp(-0.003 * t)) ** 2
        for t in range(100, 2001, 100)
    )


def test_a_small_rate_is_not_stepped_as_if_it_were_1():
    result = minimize(decay_misfit, [1, 0.001], method="grg")
    assert_allclose(result.x, [5, 0.003], rtol=1e-5)


def test_the_verdict_takes_no_idle_rate_across_zero():
    result = minimize(lambda p: decay_misfit(p[:2], p[2:]), [5, 0.003, 0, 1], method="grg")
    assert (result.success, result.fun) == (True, 0)


def test_a_probability_that_starts_at_its_optimum_stays_in_its_domain():
    result = minimize(lambda p: -7 * math.log(p[0]) - 13 * math.log(1 - p[0]), [0.35], method="grg")
    assert result.success
    assert result.x == pytest.approx(0.35)


@every_method
def test_a_start_in_a_dead_zone_is_judged_in_few_calls(method):
    result = minimize(
        lambda x: np.maximum(0, abs(x - [3, -2]) - 0.5).sum(), [3.1, -2], method=method
    )
    assert (result.success, result.fun) == (True, 0)
    assert result.nfev < 500


@pytest.mark.parametrize("method", ["nelder-mead", "rosenbrock", "powell"])
def test_the_verdict_follows_no_valley_into_a_bound(method):
    random = np.random.default_rng(0)
    a = random.normal(size=(8, 5))
    misfit = lambda x: 1 + np.sum((a @ (x - [0.5, -1, 0.5, 0.5, 0.5])) ** 2)
    spy, shown = Spy(misfit), []
    result = minimize(
        spy,
        np.ones(5),
        method=method,
        bounds=[(-9, 9), (0.1, 9), (-9, 9), (-9, 9), (-9, 9)],
        callback=lambda _: shown.append(len(spy.points)),
    )
    assert result.success
    assert result.nfev - shown[-1] < 150


@pytest.mark.parametrize("method", ["nelder-mead", "rosenbrock", "powell"])
def test_a_kink_is_found_in_rounded_values(method):
    for seed in range(8):
        random = np.random.default_rng(seed)
        a, b = random.normal(size=(15, 3)), random.normal(size=15)
        misfit = lambda x, a=a, b=b: abs(a @ x - b).sum()
        least = minimize(misfit, np.zeros(3), method="powell").fun
        result = minimize(lambda x, f=misfit: float(np.float32(f(x))), np.zeros(3), method=method)
        assert result.success
        assert misfit(result.x) < least + 30 * result.noise
