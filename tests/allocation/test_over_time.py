"""allocation.over_time."""

import ctypes
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from millesime import Infeasible
from millesime.allocation import over_time

INF = np.inf


def check(result, exact, t0, t1, multiplier=None, tolerance=1e-12):
    assert result.success
    t = np.linspace(t0, t1, 998)
    assert_allclose(result.v(t), exact(t), rtol=tolerance, atol=tolerance)
    if multiplier is not None:
        assert result.multiplier == pytest.approx(multiplier, rel=tolerance, abs=tolerance)


def test_xii_4():
    result = over_time(lambda t, v: 2 * (v - t), 2, lambda t: 4, (1, 2), 2.125)
    check(result, lambda t: np.maximum(2, t + 0.5), 1, 2, 1)
    assert result.v(2) == pytest.approx(2.5)
    assert type(result.v(2)) is float
    assert result.v([[1, 2]]).shape == (1, 2)
    assert result.v([]).shape == (0,)
    with pytest.raises(ValueError, match="outside t_span"):
        result.v(2.1)


def test_xii_6():
    def dphi(t, v):
        assert np.all((t >= 0) & (v >= 0) & (v <= 10 - t))
        return (t + 1) * v

    result = over_time(dphi, 0, lambda t: 10 - t, (0, 10), 11.5 + 18 * math.log(4.5))
    check(result, lambda t: np.minimum(10 - t, 18 / (t + 1)), 0, 10, 18)
    assert result.nfev < 200


def test_a_linear_cost_switches_between_the_bounds():
    result = over_time(lambda t, v: np.cos(t), 0, 1, (0, 6), 2)
    check(result, lambda t: 1.0 * (abs(t - np.pi) < 1), 0, 6, -math.cos(1))


def test_a_stretch_of_ties_shares_what_is_left():
    result = over_time(lambda t, v: np.floor(t), 0, 2, (0, 2.9), 2.5)
    check(result, lambda t: np.choose(t.astype(int), [2, 0.5, 0]), 0, 2.9, 1)


def test_infinite_bounds_and_slopes():
    result = over_time(lambda t, v: np.exp(-t) / v, 0, INF, (0, 5), 1 - math.exp(-5), maximize=True)
    check(result, lambda t: np.exp(-t), 0, 5, 1)
    result = over_time(lambda t, v: v - 1e6 * t, -INF, INF, (-1, 1), 0)
    assert result.v(0.5) == pytest.approx(5e5, rel=1e-13)
    check(over_time(lambda t, v: v / t, 0, INF, (0, 1), 1), lambda t: 2 * t, 0, 1, 2)


@pytest.mark.parametrize(("unit", "start"), [(1e-100, 0), (1e100, 0), (1, 1.7e9)])
def test_units_and_origin(unit, start):
    result = over_time(
        lambda t, v: v / unit - (t - start), 0, INF, (start, start + 1e3), 45e3 * unit
    )
    assert result.success
    assert result.multiplier == pytest.approx(-700, rel=1e-9 if start else 1e-12)


def test_totals_at_the_ends():
    def arc(t):
        return np.sqrt(1 - t * t)

    check(over_time(lambda t, v: v + t, 0, arc, (-1, 1), np.pi / 2), arc, -1, 1, tolerance=0)
    assert_array_equal(over_time(lambda t, v: v + t, 0, arc, (-1, 1), 0).v([-1, 0, 1]), 0)


def test_at_most():
    slack = over_time(lambda t, v: v - t, 0, 1, (0, 3), 9, at_most=True)
    check(slack, lambda t: np.minimum(t, 1), 0, 3, 0)
    assert slack.integral == pytest.approx(2.5, rel=1e-13)
    tight = over_time(lambda t, v: v - t, 0, 1, (0, 3), 1.5, at_most=True)
    check(tight, lambda t: np.clip(t - 1, 0, 1), 0, 3, -1)


def test_a_problem_with_no_optimum_is_no_success():
    assert not over_time(lambda t, v: t, -INF, INF, (0, 1), 1).success
    assert not over_time(lambda t, v: t, 0, INF, (0, 1), 1).success
    assert not over_time(lambda t, v: t, 0, INF, (1, 2), 1).success


def test_a_year_of_hourly_prices():
    price = np.random.default_rng(0).uniform(0, 1, 8760)
    exact = np.maximum(0.7 - price, 0)
    hours = np.arange(8760)
    result = over_time(
        lambda t, v: v + price[t.astype(int)], 0, 1, (0, 8760), exact.sum(), points=hours
    )
    assert result.success
    assert_allclose(result.v(hours + 0.5), exact, atol=1e-13)


def test_a_noisy_derivative_ends_the_refinement():
    sizes = []

    def dphi(t, v):
        sizes.append(len(t))
        return ((v + 1e-6) ** 2 - (v - 1e-6) ** 2) / 4e-6 - t

    check(over_time(dphi, 0, 3, (0, 1), 1), lambda t: t + 0.5, 0, 1, 0.5, tolerance=1e-8)
    assert max(sizes) < 20000


def test_a_compiled_dphi():
    array = ctypes.POINTER(ctypes.c_double)

    @ctypes.CFUNCTYPE(None, ctypes.c_int, array, array, array, ctypes.c_void_p)
    def dphi(n, t, v, out, data):
        for i in range(n):
            out[i] = v[i] - t[i]

    check(over_time(dphi, 0, 9, (0, 2), 4), lambda t: t + 1, 0, 2, 1)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((np.add, 0, lambda t: 10 - t, (0, 10), 51), Infeasible, "from 0 to 50"),
        ((np.add, 0, lambda t: 1 - t, (0, 2), 0), Infeasible, "nothing lies between .* at t = 1"),
        ((np.add, 0, np.sqrt, (-1, 1), 0), ValueError, "upper is NaN at t = -1"),
        ((np.add, np.nan, 1, (0, 1), 0), ValueError, "lower is NaN"),
        ((np.add, 0, 1, (1, 0), 0), ValueError, "t_span must increase"),
        ((np.subtract, 0, 1, (0, 1), 0.5), ValueError, "dphi decreases at t"),
        ((lambda t, v: v + np.sqrt(1 - t), 0, 1, (0, 2), 1), ValueError, "dphi is NaN at t = 1"),
        ((lambda t, v: 1 / 0, 0, 1, (0, 2), 1), ZeroDivisionError, "zero"),
    ],
)
def test_errors_name_their_cause(arguments, error, message):
    with pytest.raises(error, match=message):
        over_time(*arguments)
