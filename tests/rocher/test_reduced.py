"""The reduced gradient: its routines one by one, and its main loop."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from millesime import Status
from millesime.rocher import Common, calva, calxet, gredui, reduced_gradient, xetm, xredui
from problems import ON_BOTH, OPTIMUM, Spy, nearest, rosen_suzuki

EQUALITIES = rosen_suzuki((0, 2))


def first_step(common):
    common.c = common.gradf(common.x)
    return gredui(common), xredui(common)


def test_calva_moves_only_the_basic_variables():
    common = Common(*EQUALITIES, x=ON_BOTH, ivl=[1, 0, 1, 0])
    x, inew = calva(common, [0.3, 1, 2.2, -1])
    assert inew == 0
    assert_allclose(x, OPTIMUM, atol=1e-9)
    assert_array_equal(common.x, ON_BOTH)


def test_quirk_calva_steps_before_it_tests():
    f, gradf, cosa, depco = EQUALITIES
    spy = Spy(depco)
    assert calva(Common(f, gradf, cosa, spy, x=OPTIMUM), OPTIMUM)[1] == 0
    assert len(spy.points) == 1


def test_calva_reports_incidents():
    circle = *nearest([0, 0])[:2], lambda x: [x @ x - 1], lambda x: [2 * x]
    common = Common(*circle, x=[1, 0], iterma=20)
    assert calva(common, [0, 0.5])[1] == common.inew == 1  # singular
    assert calva(common, [0.3, 2])[1] == 1  # no root
    assert calva(common, [0.3, 0.6])[1] == common.inew == 0


def test_departure_calva_stops_at_nan():
    spy = Spy(lambda x: [math.sqrt(x[0]) - 0.1 if x[0] > 0 else math.nan])
    common = Common(*nearest([0, 0])[:2], spy, lambda x: [0.5 / abs(x[0]) ** 0.5, 0], x=[4, 0])
    assert calva(common, [4, 0])[1] == 1
    assert np.isfinite(spy.points).all()
    assert len(spy.points) < 6


def test_gredui_is_the_slope_along_the_constraints():
    common = Common(*EQUALITIES, x=ON_BOTH, ivl=[1, 0, 1, 0], epscon=1e-13)
    common.x = calva(common, common.x)[0]
    common.c = common.gradf(common.x)
    assert gredui(common) == 0
    for slope, shift in zip(common.d[:2], 1e-6 * np.eye(4)[[1, 3]], strict=True):
        above, below = (common.f(calva(common, common.x + s)[0]) for s in (shift, -shift))
        assert slope == pytest.approx((above - below) / 2e-6, abs=1e-6)


def test_xredui_finds_the_top_of_a_parabola():
    common = Common(*nearest([1, 2]), x=[0, 0], pasin=0.1)
    assert first_step(common) == (0, 0)
    assert common.te == pytest.approx(0.5)
    assert_allclose(common.xmax, [1, 2])
    common = Common(*nearest([1, 2]), x=[0, 0], pasin=3)
    common.d = [2, 4]
    assert (xredui(common, parabola=False), common.te) == (0, 0.75)


def test_quirk_xredui_starts_newton_from_leftovers():
    stale, clean = (Common(*EQUALITIES, x=ON_BOTH, ivl=[1, 1, 0, 0]) for _ in range(2))
    first_step(stale)
    clean.d = stale.d
    clean.al = clean.c = clean.xmax
    xredui(clean)
    assert stale.te == 2**-9 != clean.te


def test_departure_xredui_resets_x():
    rng = np.random.default_rng(0)
    for _ in range(20):
        common = Common(*EQUALITIES, x=ON_BOTH + 1e-9 * rng.normal(size=4), ivl=[1, 1, 0, 0])
        assert first_step(common) == (0, 0)
        assert common.te == 2**-9


def test_calxet_and_xetm_solve_a_quadratic():
    weights = np.array([1, 3, 7])
    common = Common(
        lambda x: -weights @ (x - 1) ** 2, lambda x: -2 * weights * (x - 1), x=[0, 3, 2]
    )
    steps, iterates = [0.05, 0.03, 0.06, 0.02], [common.x.copy()]
    for step in steps:
        iterates.append(iterates[-1] + step * common.gradf(iterates[-1]))
    xet, inew = calxet(common, steps, iterates)
    assert (inew, xetm(common, xet)) == (0, 0)
    assert_allclose(common.xmax, 1, atol=1e-12)
    assert xetm(common, xet) == 1  # no longer strictly better
    assert calxet(common, steps, np.ones((5, 3)))[1] == 1


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_main_program_ported_line_by_line_is_the_ready_loop(dtype):
    settings = {"epscon": 1e-5, "dtype": dtype}
    common = Common(*EQUALITIES, x=ON_BOTH, ivl=[1, 1, 0, 0], **settings)
    rows, ah, ar = [common.x.copy()], [], [common.x.copy()]
    for _ in range(6):
        assert first_step(common) == (0, 0)
        common.pasin = common.te
        rows.append(common.x.copy())
        ah.append(common.te)
        ar.append(common.x.copy())
        if len(ah) == 3:
            xet, inew = calxet(common, ah, ar)
            if inew == 0 and xetm(common, xet) == 0:
                rows.append(common.x.copy())
            ah, ar = [], [common.x.copy()]
    run = reduced_gradient(*EQUALITIES, ON_BOTH, [1, 1, 0, 0], nomax=5, **settings)
    assert_array_equal(run.history.x, rows)


def test_quirk_the_loop_makes_nomax_plus_one_steps():
    f = Spy(EQUALITIES[0])
    run = reduced_gradient(f, *EQUALITIES[1:], ON_BOTH, [1, 0, 1, 0], nomax=5)
    assert (run.status, run.nit, run.nfev) == (Status.ITERATION_LIMIT, 6, len(f.points))
    assert list(run.history.kind) == ["start", *2 * ["step", "step", "step", "accel"]]
    assert_allclose(run.x, OPTIMUM, atol=1e-6)


@pytest.mark.parametrize(("accelerate", "rows"), [(False, []), (4, [7])])
def test_acceleration_can_be_held_back(accelerate, rows):
    run = reduced_gradient(*EQUALITIES, ON_BOTH, [1, 0, 1, 0], nomax=5, accelerate=accelerate)
    assert np.flatnonzero(run.history.kind == "accel").tolist() == rows


def test_the_gradient_test():
    run = reduced_gradient(*EQUALITIES, ON_BOTH, [1, 0, 1, 0], gtol=1e-3)
    common = Common(*EQUALITIES, x=run.x, ivl=[1, 0, 1, 0])
    common.c = common.gradf(run.x)
    gredui(common)
    assert run.status is Status.CONVERGED
    assert abs(common.d[:2]).max() < 1e-3


def test_no_size_limit():
    rng = np.random.default_rng(2)
    normals, target = np.hstack([np.eye(20), rng.normal(size=(20, 20)) / 9]), rng.normal(size=40)
    run = reduced_gradient(*nearest(target, normals, 0), np.zeros(40), None, nomax=200)
    assert_allclose(run.x, target - np.linalg.pinv(normals) @ normals @ target, atol=1e-6)


def test_incidents_are_statuses():
    f, gradf, cosa, depco = line = nearest([3, 3], [[0, 1]], -1)
    assert reduced_gradient(*line, [0, 1], [1, 0]).status is Status.SINGULAR
    assert reduced_gradient(*line, [3, 3], [0, 1]).status is Status.INFEASIBLE
    uphill = reduced_gradient(f, lambda x: -gradf(x), cosa, depco, [0, 1], [0, 1])
    assert (uphill.status, uphill.nit) == (Status.STALLED, 0)
    for hooks in (lambda x: math.nan, gradf), (f, lambda x: [math.nan, 0]):
        run = reduced_gradient(*hooks, cosa, depco, [0, 1], [0, 1])
        assert run.status is Status.NOT_FINITE
        assert "NaN" in run.message


def test_departure_a_step_to_nan_is_halved():
    f = lambda x: math.log(x[0]) - x[0] if x[0] > 0 else math.nan
    run = reduced_gradient(f, lambda x: 1 / x - 1, None, None, [8], None, pasin=64)
    assert run.x[0] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("hooks", [(np.sum, np.ones_like), (lambda x: 0, np.zeros_like)])
def test_a_step_that_doubles_for_ever_stays_finite(hooks):
    run = reduced_gradient(*hooks, None, None, [0.0], None, nomax=3000)
    assert np.isfinite(run.history.x).all()
    assert np.isfinite(run.history.te).all()


def test_an_epscon_that_float32_cannot_meet_is_named():
    circle = np.sum, np.ones_like, lambda x: x @ x - 1, lambda x: 2 * x
    run = reduced_gradient(*circle, [1, 0], None, dtype=np.float32)
    assert "epscon = 1e-09 is probably too small for float32" in run.message
    run = reduced_gradient(*circle, [1, 0], None, nomax=1, dtype=np.float32)
    assert run.status is Status.ITERATION_LIMIT
    assert "too small for float32" in run.message
