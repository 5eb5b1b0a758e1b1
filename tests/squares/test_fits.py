"""`least_squares` finds the optimum, and says so only then."""

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal

import fits
from millesime import least_squares

T = np.linspace(0, 4, 40)
Y = 5 * np.exp(-0.7 * T) + 1 + 0.05 * np.random.default_rng(0).normal(size=40)
TIGHT = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15}


def decay(x, y=Y):
    return x[0] * np.exp(-x[1] * T) + x[2] - y


def decay_slopes(x, y=Y):
    return np.column_stack([np.exp(-x[1] * T), -x[0] * T * np.exp(-x[1] * T), np.ones_like(T)])


def valley(x):
    return [10 * (x[1] - x[0] ** 2), 1 - x[0]]


BEST = scipy.optimize.least_squares(decay, [5, 1, 1], decay_slopes, **TIGHT)


@pytest.mark.parametrize("dress", fits.DRESSES)
@pytest.mark.parametrize("name", fits.CURVES)
def test_dressed_regressions(name, dress):
    for seed in range(4):
        fit = fits.fit(name, dress, seed)
        result = least_squares(fit.fun, fit.x0, bounds=fit.bounds)
        assert fit.judge(result) == "right"
        rtol = 0.1 if dress in ("digits", "noise") else 0.01
        assert_allclose(result.standard_errors, fit.standard_errors, rtol)


@pytest.mark.parametrize("jac", [None, "3-point", decay_slopes])
def test_it_agrees_with_scipy_on_every_field(jac):
    result = least_squares(decay, [1, 1, 0], jac)
    assert (result.success, result.status) == (True, 2)
    for name in "x", "cost", "fun", "jac", "grad", "optimality", "active_mask":
        assert_allclose(result[name], BEST[name], rtol=1e-4, atol=1e-5, err_msg=name)
    assert_array_equal(result.fun, decay(result.x))


def test_a_jacobian_is_taken_at_the_answer_and_saves_evaluations():
    result = least_squares(decay, [1, 1, 0], decay_slopes)
    assert_array_equal(result.jac, decay_slopes(result.x))
    assert result.nfev < least_squares(decay, [1, 1, 0]).nfev / 2


@pytest.mark.parametrize(
    "spoil", [-1, [1, 0, 1], [1, 2, 1], np.linspace(0.5, 1, 40)[:, None], np.nan]
)
def test_a_wrong_jacobian_is_dropped_with_a_warning(spoil):
    with pytest.warns(scipy.optimize.OptimizeWarning, match="contradict jac"):
        result = least_squares(decay, [1, 1, 0], lambda x: spoil * decay_slopes(x))
    assert result.success
    assert_allclose(result.x, BEST.x, rtol=1e-5)
    assert_allclose(result.jac, BEST.jac, rtol=1e-4)


def test_a_right_jacobian_of_noisy_residuals_is_kept():
    noise = np.random.default_rng(1)
    result = least_squares(lambda x: decay(x) + noise.normal(0, 1e-4, 40), [1, 1, 0], decay_slopes)
    assert result.success
    assert_allclose(result.x, BEST.x, rtol=2e-3)


def test_past_evaluations_spare_whole_stencils():
    n = 20
    result = least_squares(lambda x: x + 0.1 * np.sin(np.roll(x, 1)) - 1, np.full(n, 2.0))
    assert result.cost < 1e-20
    assert result.njev < result.nit / 2


def test_large_residuals_converge_faster_than_gauss_newton():
    t = np.arange(1, 21) / 5

    def brown_dennis(x):
        return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + np.sin(t) * x[3] - np.cos(t)) ** 2

    result = least_squares(brown_dennis, [25, 5, -5, -1])
    assert 2 * result.cost == pytest.approx(85822.2016, abs=1e-3)
    assert result.nfev < 200  # SciPy's "lm" takes over 1,000


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
@pytest.mark.parametrize("jac", [None, decay_slopes])
def test_robust_losses_are_scipys(loss, jac):
    y = Y + 3 * (np.arange(40) % 9 == 4)
    options = {"loss": loss, "f_scale": 0.1, "args": (y,)}
    theirs = scipy.optimize.least_squares(decay, BEST.x, decay_slopes, **options, **TIGHT)
    ours = least_squares(decay, [4, 0.5, 1.2], jac, **options)
    assert ours.success
    assert ours.nfev < 120
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-8)
    assert_allclose(ours.x, theirs.x, rtol=1e-4)
    assert_allclose(ours.jac, theirs.jac, atol=1e-2)


def test_a_loss_of_the_callers_own():
    def soft_l1(z):
        return [2 * ((1 + z) ** 0.5 - 1), (1 + z) ** -0.5, -0.5 * (1 + z) ** -1.5]

    own, named = (
        least_squares(decay, [1, 1, 0], loss=rho, f_scale=0.05) for rho in (soft_l1, "soft_l1")
    )
    assert_allclose(own.x, named.x, rtol=1e-6)


def test_a_narrow_huber_loss_gives_the_median():
    values = np.array([1.0, 2.0, 7.0, 50.0, 900.0])
    result = least_squares(lambda x: x - values, [100], loss="huber", f_scale=1e-4)
    assert result.success
    assert result.x[0] == pytest.approx(7, abs=1e-4)


def test_bounded_linear_fits_agree_with_scipy_and_stay_inside():
    random = np.random.default_rng(2)
    for _ in range(60):
        m, n = random.integers(1, 15), random.integers(1, 9)
        a, b = random.normal(size=(m, n)), 3 * random.normal(size=m)
        lower, upper = -random.random(n), random.random(n)
        calls = []
        start = np.clip(random.normal(size=n), lower, upper)
        result = least_squares(lambda x: calls.append(x) or a @ x - b, start, bounds=(lower, upper))  # noqa: B023
        exact = scipy.optimize.lsq_linear(a, b, (lower, upper), "bvls")
        assert result.success
        assert result.cost == pytest.approx(exact.cost, rel=1e-8, abs=1e-14)
        assert np.all((lower <= calls) & (calls <= upper))
        assert result.nfev == len(calls)
        if m >= n:
            assert_array_equal(result.active_mask, exact.active_mask)
            assert result.optimality < 1e-4


def test_equal_bounds_fix_a_variable():
    result = least_squares(decay, [1, 0.7, 0], bounds=([-9, 0.7, -9], [9, 0.7, 9]))
    linear = np.linalg.lstsq(decay_slopes([0, 0.7, 0])[:, ::2], Y)[0]
    assert_allclose(result.x, [linear[0], 0.7, linear[1]])
    assert (result.standard_errors[1], result.undetermined.size) == (0, 0)
    fixed = least_squares(decay, BEST.x, bounds=(BEST.x, BEST.x))
    assert (fixed.success, fixed.cost) == (True, pytest.approx(BEST.cost))


@pytest.mark.parametrize("start", [[0, 0, 0], [1e-12, 1e-12, 1e-12], [1e-30, 1, 1], [1e4, 1, -1e4]])
def test_starts_that_say_nothing_of_the_scales(start):
    with np.errstate(all="ignore"):
        result = least_squares(decay, start, bounds=([-np.inf, 0, -np.inf], np.inf))
    assert result.success
    assert_allclose(result.x, BEST.x, rtol=1e-5)


def test_it_leaves_a_maximum():
    result = least_squares(lambda x: [x[0], 1 - 2 * x[0] ** 2], [0.0])
    assert abs(result.x[0]) == pytest.approx(0.375**0.5, rel=1e-4)


def test_a_minimum_without_slope_is_a_success():
    result = least_squares(lambda x: x**2 + 1, [3.0])
    assert (result.success, result.cost) == (True, pytest.approx(0.5))


def test_a_plateau_is_no_success():
    result = least_squares(lambda x: np.maximum(x, 0) - 1, [-5.0], bounds=(-9, -1))
    assert (result.success, result.status) == (False, -3)
    assert "plateau" in result.message


def test_nan_is_avoided_and_a_wall_of_it_is_no_success():
    def root(x):
        return [np.sqrt(x[0]) - 0.01 if x[0] >= 0 else np.nan, x[1]]

    assert least_squares(root, [9, 1]).x[0] == pytest.approx(1e-4)
    walled = least_squares(lambda x: x + 1 if x[0] > 0.5 else [np.nan], [3.0])
    assert (walled.success, walled.status) == (False, -4)
    assert walled.x[0] == pytest.approx(0.5, abs=1e-4)


def test_fewer_residuals_than_variables():
    result = least_squares(lambda x: x @ x - 1, [3, 1, 2])
    assert result.success
    assert result.cost < 1e-20
    assert_array_equal(result.undetermined, [0, 1, 2])


@pytest.mark.parametrize("limit", [1, 2, 3, 5, 9, 20])
def test_the_budget_is_kept_and_the_best_point_returned(limit):
    costs = []

    def counted(x):
        costs.append(np.sum(np.square(valley(x))) / 2)
        return valley(x)

    result = least_squares(counted, [-1.2, 1], max_nfev=limit)
    assert (result.status, result.success, result.nfev, len(costs)) == (0, False, limit, limit)
    assert result.cost == pytest.approx(min(costs))
    assert_array_equal(result.fun, valley(result.x))
    assert np.isnan(result.standard_errors).all()


def test_a_forgotten_column_of_the_jacobian():
    with pytest.warns(scipy.optimize.OptimizeWarning, match="contradict jac"):
        result = least_squares(decay, [4, 0.5, 0], lambda x: decay_slopes(x) * [1, 1, 0])
    assert_allclose(result.x, BEST.x, rtol=1e-5)


@pytest.mark.parametrize("power", [12, 19, 25])
def test_a_steep_start_that_crushes_an_amplitude(power):
    def law(x):
        with np.errstate(all="ignore"):
            return x[0] * (T + 1) ** x[1] + x[2] - 0.2 * (T + 1) ** 1.6 - 1

    result = least_squares(law, [2, power, 1.5])
    assert result.success
    assert_allclose(result.x, [0.2, 1.6, 1], rtol=1e-6)


@pytest.mark.parametrize("weight", [1e3, 1e5, 1e7, 1e9])
def test_a_heavy_row_acts_as_a_constraint(weight):
    result = least_squares(lambda x: [*decay(x), weight * (x[0] + x[2] - 6)], [1, 1, 0])
    bound = least_squares(lambda x: decay([*x, 6 - x[0]]), [5, 1])
    assert result.success
    assert_allclose(result.x[:2], bound.x, rtol=1e-4)
    assert_allclose(result.standard_errors, bound.standard_errors[[0, 1, 0]], rtol=1e-2)


def test_a_fill_value_under_a_robust_loss():
    y = np.where(np.arange(40) == 7, 1e20, Y)
    result = least_squares(decay, [4, 1, 1], args=(y,), loss="cauchy", f_scale=0.2)
    assert_allclose(result.x, BEST.x, rtol=1e-2)
    assert np.isfinite(result.standard_errors).all()


def test_a_redundant_parameter_costs_few_calls():
    result = least_squares(lambda x: decay([x[0] * x[3], x[1], x[2]]), [1, 1, 0, 1])
    assert (result.success, result.cost) == (True, pytest.approx(BEST.cost))
    assert result.nfev < 100


def test_twin_terms_that_start_alike_are_parted():
    y = 3 * np.exp(-0.3 * T) + 2 * np.exp(-3 * T)
    result = least_squares(lambda x: x[:2] @ np.exp(-np.outer(x[2:], T)) - y, np.ones(4))
    assert_allclose(np.sort(result.x), [0.3, 2, 3, 3], rtol=1e-6)


def test_jumps_that_block_the_way_count_as_noise():
    def sawtooth(x):
        return decay(x) + 0.02 * np.sin(9 * T) * (300 * x[1] % 1)

    result = least_squares(sawtooth, [1, 1, 0])
    assert result.success
    assert result.nfev < 600
    assert_allclose(result.x, BEST.x, rtol=2e-2)


@pytest.mark.parametrize("n", [8, 11, 12])
@pytest.mark.parametrize("loss", ["linear", "cauchy"])
def test_variables_that_lose_their_slope_are_not_taken_for_noise(n, loss):
    def quartic(x):
        s = x**2
        return [*(3 - 4 * x[:-4]), *(s[:-4] + 2 * s[1:-3] + 3 * s[2:-2] + 4 * s[3:-1] + 5 * s[-1])]

    result = least_squares(quartic, np.ones(n), loss=loss, f_scale=1.26)
    assert result.success
    assert result.noise < 1e-12
    assert abs(result.x[-4:]).max() < 1e-2
