"""BISSECTION, DIRECTE and VARIATION."""

import ctypes
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from millesime import Infeasible
from millesime.baissac import bissection, directe, variation

BOTH = pytest.mark.parametrize("dtype", [np.float32, np.float64])
TOL = 1e-6, 1e-6, 1e-8, 1e-8
AV, AP = [-5, -5, 0, 0], [5, 0, 5, 10]


def df(i, x):
    return x + (i - 1)


def xii_4(w=2.125, n=10, bracket=(-6, 0), dvphi=lambda t, v: 2 * (v - t), **keywords):
    return variation(dvphi, 2, lambda t: 4, 1, 2, w, n, *bracket, *TOL, **keywords)


def test_the_order_is_upper_end_lower_end_midpoints_and_the_last_is_the_answer():
    tried = []
    x = bissection(lambda x: tried.append(x) or x - 0.3, 0, 1, 0, 0.2)
    assert tried == [1, 0, 0.5, 0.25, 0.375]
    assert x == 0.375


@BOTH
def test_no_search_cycles(dtype):
    eps = np.finfo(dtype).eps
    assert abs(bissection(lambda x: x * x - 2, 2, 0, 0, 0, dtype=dtype) - 2**0.5) <= eps
    top = float(np.finfo(dtype).max)
    assert bissection(lambda x: x / top - 0.9, 0, top, 0, 0, dtype=dtype) == pytest.approx(
        0.9 * top
    )
    u = directe(lambda i, x: x**3, [-2, -1, 0, 1], [2, 3, 2, 3], 7, 0, 0, 0, 0, dtype=dtype)
    assert u.dtype == dtype
    assert_allclose(u, 1.75, rtol=4 * eps)
    assert_allclose(xii_4(dtype=dtype), np.maximum(2, np.linspace(1.5, 2.5, 11)), atol=3e-6)


def test_the_printed_digits_of_xi_4():
    assert_allclose(
        directe(df, AV, AP, 0, *TOL), [0.50000048, -0.49999952, 0, 0], atol=2e-8, rtol=0
    )
    assert_allclose(directe(df, AV, AP, 10, *TOL), [5, 0, 3.0000005, 2.0000005], atol=5e-8, rtol=0)


def test_no_node_is_lost():
    for n in range(1, 60):
        v = xii_4(n=n)
        assert len(v) == n + 1
        assert v[-1] > 2.2
        assert np.trapezoid(v, dx=1 / n) == pytest.approx(2.125, abs=1e-6)


@BOTH
def test_totals_at_the_ends(dtype):
    assert_array_equal(directe(df, AV, AP, 20, *TOL, dtype=dtype), AP)
    assert_array_equal(directe(df, AV, AP, -10, *TOL, dtype=dtype), AV)
    assert_array_equal(xii_4(4, dtype=dtype), 4)
    assert_array_equal(xii_4(2, dtype=dtype), 2)
    for ap in np.random.default_rng(0).uniform(1e12, 2e12, (20, 9)):
        assert_allclose(directe(df, 0 * ap, ap, ap.sum(), *TOL, dtype=dtype), ap, rtol=1e-5)


def test_a_total_between_the_trapezoid_sum_and_the_integral_is_feasible():
    def solve(w):
        return variation(lambda t, v: v, 0, lambda t: 1 - t * t, 0, 1, w, 10, -1, 0, *TOL)

    for w in 0.666, 2 / 3:
        assert_allclose(solve(w), 1 - np.linspace(0, 1, 11) ** 2)
    with pytest.raises(Infeasible, match=r"from 0 to 0\.666666"):
        solve(0.667)


def test_a_total_within_epsi_of_the_range_is_accepted():
    assert_array_equal(directe(df, AV, AP, 20 + 9e-7, *TOL), AP)
    assert_array_equal(xii_4(2 - 9e-7), 2)


def test_etai_ends_the_search_whatever_the_miss():
    assert abs(directe(lambda i, x: 1e-9 * x, AV, AP, 3, 1e-6, 1e-6, 0, 0).sum() - 3) > 1


def test_a_slope_may_be_infinite_at_a_bound():
    u = directe(lambda i, x: -i / x if x else -math.inf, [0, 0], [9, 9], 3, 0, 0, 0, 0)
    assert_allclose(u, [1, 2])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: bissection(math.exp, 0, 1, 0, 0), Infeasible, "same sign"),
        (lambda: bissection(lambda x: math.nan, 0, 1, 0, 0), ValueError, "NaN at 1"),
        (lambda: bissection(math.sin, -1, 1, -1, 0), ValueError, "eps must be positive"),
        (lambda: directe(df, AV, AP, 21, *TOL), Infeasible, "from -10 to 20"),
        (lambda: directe(df, AP, AV, 0, *TOL), Infeasible, "sector 1 has av"),
        (lambda: directe(lambda i, x: -x, AV, AP, 0, *TOL), ValueError, "increase in sector 1"),
        (lambda: directe(lambda i, x: i, AV, AP, 2, *TOL), ValueError, "increase in sector 2"),
        (
            lambda: directe(lambda i, x: x or math.nan, AV, AP, 2, *TOL),
            ValueError,
            "NaN in sector 2",
        ),
        (lambda: directe(lambda i, x: 1 / 0, AV, AP, 2, *TOL), ZeroDivisionError, "zero"),
        (lambda: xii_4(5), Infeasible, "from 2 to 4"),
        (lambda: xii_4(bracket=(0, 6)), Infeasible, "multiplier is not in"),
        (lambda: xii_4(dvphi=lambda t, v: math.nan), ValueError, "NaN at t = 1"),
        (lambda: variation(max, abs, 1, 0, 2, 1, 4, 0, 1, *TOL), Infeasible, "b = 1 at t = 1.5"),
        (lambda: variation(max, 0, math.inf, 0, 2, 1, 4, 0, 1, *TOL), ValueError, "finite"),
        (lambda: variation(max, 0, 1, 2, 0, 1, 4, 0, 1, *TOL), ValueError, "t1 - t0"),
    ],
)
def test_errors_name_their_cause(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_compiled_hooks_give_the_same_results():
    real, data = ctypes.c_double, ctypes.c_void_p
    indexed = ctypes.CFUNCTYPE(real, ctypes.c_int, real, data)(lambda i, x, _: df(i, x))
    surface = ctypes.CFUNCTYPE(real, real, real, data)(lambda t, v, _: 2 * (v - t))
    assert_array_equal(directe(indexed, AV, AP, 0, *TOL), directe(df, AV, AP, 0, *TOL))
    assert_array_equal(xii_4(dvphi=surface), xii_4())
    with pytest.raises(TypeError, match="signature"):
        xii_4(dvphi=indexed)
