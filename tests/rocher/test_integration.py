"""INTEG, CK and RESOL."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from millesime.rocher import ck, integ, resol


def decay(t, y, aa):
    return -y


@pytest.mark.parametrize("points", [8, 9, 500])
def test_integ_is_exact_on_cubics(points):
    cinteg, inew = integ(np.linspace(1, 2, points) ** 3, 1, 2, 1e-9)
    assert (cinteg, inew) == (pytest.approx(3.75, abs=1e-13), 0)


def test_integ_takes_eps_in_per_cent():
    values = 1 / np.linspace(1, 2, 40)
    error = 100 * abs(integ(values, 1, 2, 1)[0] / math.log(2) - 1)
    assert (integ(values, 1, 2, 1.5 * error)[1], integ(values, 1, 2, 1.3 * error)[1]) == (0, 1)


def test_departure_integ_of_zero_is_no_incident():
    assert integ(np.zeros(8), 0, 1, 1e-6) == (0, 0)


def test_ck_has_orders_four_and_three():
    (coarse, coarse_gap), (fine, fine_gap) = (ck(decay, 0, [1], h) for h in (0.02, 0.01))
    assert (coarse[0] - math.exp(-0.02)) / (fine[0] - math.exp(-0.01)) == pytest.approx(32, 0.01)
    assert coarse_gap / fine_gap == pytest.approx(16, 0.01)


def test_quirk_ck_sees_no_error_in_a_quadrature():
    assert ck(lambda t, y, aa: t**6, 0, [0], 1)[1] == 0


@pytest.mark.parametrize(
    ("dtype", "eps", "error"), [(np.float64, 1e-11, 1e-9), (np.float32, 1e-7, 2e-5)]
)
@pytest.mark.parametrize("tab", [0.1, -0.1])
def test_resol_tabulates_an_oscillator(dtype, eps, error, tab):
    swing = lambda t, y, aa: [aa[0] * y[1], -aa[0] * y[0]]
    resul, ion = resol(swing, eps, 30 * tab, tab, 0, [0, 1], [2], dtype=dtype)
    angle = 2 * tab * np.arange(31)
    assert (ion, resul.dtype) == (0, dtype)
    assert_allclose(resul, [np.sin(angle), np.cos(angle)], atol=error)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_resol_starts_from_zero(dtype):
    resul, ion = resol(lambda t, y, aa: 1 - y, 1e-7, 1, 1, 0, [0], dtype=dtype)
    assert (ion, resul[0, 1]) == (0, pytest.approx(1 - 1 / math.e, abs=1e-6))


@pytest.mark.parametrize("rate", [-1, 1])
def test_resol_brings_the_gap_to_its_tolerance(rate):
    """For y' = ry, the gap of a step h is |y| h^4 / 24."""
    times = []
    resol(lambda t, y, aa: times.append(t) or rate * y, 1e-9, 1, 1, 0, [3, 4])
    steps = np.diff(np.unique(times[::5]))
    assert_allclose(steps, (24 * 1e-9 * 5 / 4) ** 0.25, rtol=0.01)


def test_resol_does_not_trust_a_gap_that_vanishes():
    assert resol(lambda t, y, aa: 2 * t * y, 1e-10, 1, 1, 0, [1])[0][0, 1] == pytest.approx(math.e)
    quadrature, ion = resol(lambda t, y, aa: math.cos(t), 1e-10, 10, 10, 0, [0])
    assert (ion, quadrature[0, 1]) == (0, pytest.approx(math.sin(10), abs=1e-7))


@pytest.mark.parametrize(
    ("sp", "y", "expected"),
    [
        (lambda t, y, aa: math.sin(2 * math.pi * t) ** 2, 0, 1),
        (lambda t, y, aa: -5 * y, 1e-25, 1e-25 * math.exp(-10)),
        (lambda t, y, aa: float(t > 0.3) - y, 0, 1 - math.exp(-1.7)),
        (lambda t, y, aa: math.sqrt(t), 0, 2**2.5 / 3),
        (lambda t, y, aa: t**5 - y, 0, 120 * math.exp(-2) - 8),
    ],
    ids=["periodic forcing", "tiny state", "jump from rest", "root", "slow start"],
)
def test_resol_on_awkward_systems(sp, y, expected):
    resul, ion = resol(sp, 1e-9, 2, 2, 0, [y])
    assert (ion, resul[0, 1]) == (0, pytest.approx(expected, rel=1e-6, abs=0))


def test_resol_stops_at_the_last_whole_interval():
    assert resol(decay, 1e-7, 1, 0.3, 0, [1])[0].shape == (1, 4)
    assert resol(decay, 1e-7, 0.3, 0.1, 0, [1])[0].shape == (1, 4)
    assert_array_equal(resol(decay, 1e-7, 2, 1, 2, [5])[0], [[5]])


def test_resol_has_no_size_limit():
    resul, ion = resol(decay, 1e-9, 1, 1e-3, 0, np.ones(30))
    assert (ion, resul.shape) == (0, (30, 1001))
    assert_allclose(resul[:, -1], 1 / math.e)


def test_resol_reports_a_solution_that_blows_up():
    resul, ion = resol(lambda t, y, aa: y * y, 1e-7, 2, 0.4, 0, [1])
    assert ion == 1
    assert_allclose(resul[0], [1, 1 / 0.6, 5, math.nan, math.nan, math.nan], rtol=1e-5)
    assert resol(lambda t, y, aa: 1 / (t - 0.3) ** 2, 1e-7, 1, 1, 0, [1])[1] == 1
    assert resol(lambda t, y, aa: math.nan, 1e-7, 1, 1, 0, [1])[1] == 1
    assert resol(lambda t, y, aa: -1e4 * y, 1e-7, 1, 1, 0, [1], npas=500)[1] == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: integ(np.ones(7), 0, 1, 1), "f must have at least 8 points, but has 7"),
        (lambda: integ([1] * 7 + [math.nan], 0, 1, 1), r"f\[7\] is NaN"),
        (lambda: integ(np.ones(8), 0, math.inf, 1), "b is inf"),
        (lambda: resol(decay, 1e-7, 1, 0, 0, [1]), "tab must not be zero"),
        (lambda: resol(decay, 1e-7, 1, -0.1, 0, [1]), "tab is -0.1, which leads"),
        (lambda: resol(decay, 1e-7, 1, 2, 0, [1]), "tab is 2, longer"),
        (lambda: resol(decay, 1e-7, 1, 1e-11, 0, [1]), "tab is 1e-11, so the table"),
        (lambda: resol(decay, 0, 1, 1, 0, [1]), "eps must be positive"),
        (lambda: resol(decay, 1e-7, 1, 1, 0, [math.nan]), r"y\[0\] is NaN"),
        (lambda: ck(lambda t, y, aa: [1, 2], 0, [1], 1), r"sp must return shape \(1,\)"),
    ],
)
def test_bad_argument(call, message):
    with pytest.raises(ValueError, match=message):
        call()
