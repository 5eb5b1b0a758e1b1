"""RANDU, the trial count, REIN, REA and NBOR."""

import ctypes
import math

import numpy as np
import pytest

from millesime.arome import nbor, randu, rea, rein, trials

BOX = [[-5, 4], [-5, 4]]
both_precisions = pytest.mark.parametrize("dtype", [np.float32, np.float64])


def test_randu_has_the_period_of_the_1130():
    seeds = [99]
    for _ in range(8192):
        iy, yfl = randu(seeds[-1])
        assert yfl == iy / 32767
        seeds.append(iy)
    assert seeds[1:4] == [23465, 25211, 22001]
    assert seeds.index(99, 1) == 8192


@pytest.mark.parametrize(
    ("f", "p", "count"),
    [(0.1, 0.95, 29), (0.01, 0.8, 161), (0.1, 0.19, 2), (0.5, 0.875, 3), (0.9, 1e-300, 1)],
)
def test_trials(f, p, count):
    assert trials(f, p) == count


@both_precisions
def test_rein_has_the_right_sign_for_a_negative_component(dtype):
    assert rein([0, 0], [-1, 0], BOX, dtype=dtype) == (-4, 5)
    assert rein([1, 0], [2, -1], BOX, dtype=dtype) == (-3, 1.5)


def test_rein_has_no_range_off_the_box_or_with_no_direction():
    assert rein([1, 11], [3, 2], BOX) is None
    assert rein([0, 9], [1, 0], BOX) is None
    assert rein([0, 0], [0, 0], BOX) is None
    assert rein([0, 9], [0, 1], BOX) == (-14, -5)


@both_precisions
def test_rein_is_not_capped(dtype):
    assert rein([0], [1], [[-1e6, np.inf]], dtype=dtype) == (-1e6, np.inf)


@both_precisions
def test_rea_gives_the_published_width_at_every_call(dtype):
    deb, fin = rea(lambda u: u * u, -2, 90, 160, 8, dtype=dtype)
    assert (deb, fin) == pytest.approx((-0.35935, 0.35940), abs=1e-5)
    assert rea(lambda u: u * u, -2, 90, 160, 8, dtype=dtype) == (deb, fin)


def test_rea_stays_in_its_interval():
    seen = []
    assert rea(lambda u: seen.append(u) or u, -2, 90, 160, 8) == (-2, -2 + 92 / 256)
    assert len(seen) == 160
    assert -2 <= min(seen) < max(seen) <= 90


@pytest.mark.parametrize(
    "h", [lambda u: 1e6 + (u - 70) ** 2, lambda u: abs(u - 70) if u < 71 else math.nan]
)
def test_rea_takes_large_values_and_nan(h):
    deb, fin = rea(h, 60, 80, mml=5)
    assert deb < 70 < fin < deb + 1.3


@both_precisions
def test_nbor_meets_the_published_points(dtype):
    trace = []
    umin, hmin = nbor(lambda u: -u * math.exp(-u), -5, 4, trace=trace, dtype=dtype)
    assert (umin, hmin) == pytest.approx((1.004658, -0.367875), abs=2e-6)
    assert trace[0] == pytest.approx((0.562306, -1.562306), abs=2e-6)
    assert trace[-1] == pytest.approx((1.00795, 1.00135), abs=5e-5)


def test_nbor_tests_its_inner_points_and_not_its_bracket():
    assert 0.01 < nbor(lambda u: u, 0, 10)[0] < 0.0212


def test_nbor_keeps_only_the_middle_after_a_tie():
    assert nbor(lambda u: min(abs(u - 1), 1), 0, 10) == pytest.approx((5, 1))


@pytest.mark.parametrize("sign", [1, -1])
def test_nbor_backs_away_from_nan(sign):
    h = lambda u: (sign * u + 3) ** 2 if sign * u < 0 else math.nan
    assert nbor(h, -5, 5, 1e-8)[0] == pytest.approx(-3 * sign)


@both_precisions
def test_nbor_ends_below_rounding(dtype):
    trace = []
    assert nbor(lambda u: abs(u - 3), 0, 10, 1e-40, trace=trace, dtype=dtype)[0] == pytest.approx(3)
    assert len(trace) < 100


@pytest.mark.parametrize("routine", [rea, nbor])
def test_hooks_of_one_real(routine):
    form = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double, ctypes.c_void_p)
    assert routine(form(lambda u, _: abs(u - 1)), 0, 9) == routine(lambda u: abs(u - 1), 0, 9)
    with pytest.raises(TypeError, match="compiled h must have the signature"):
        routine(ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs), 0, 9)
    with pytest.raises(TypeError, match="h returned None"):
        routine(lambda u: None, 0, 9)
    calls = []
    with pytest.raises(ZeroDivisionError):
        routine(lambda u: calls.append(u) or 1 / 0, 0, 9)
    assert list(map(type, calls)) == [float]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: randu(0), "ix must be"),
        (lambda: trials(0, 0.5), "f must be positive"),
        (lambda: trials(0.5, 1), "p must be less than 1"),
        (lambda: rein([0, 0], [1], BOX), "p must have 2 entries"),
        (lambda: rein([0], [1], [[1, 0]]), "box g is empty"),
        (lambda: rea(abs, 1, 0), "interval is empty: adeb"),
        (lambda: rea(abs, 0, 1, mml=0), "mml must be"),
        (lambda: rea(abs, 0, 1, exi=1), "exi must be less than 1"),
        (lambda: nbor(abs, 0, 1, 0), "eps must be positive"),
        (lambda: nbor(abs, -1e308, 1e308), "fin - deb"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
