"""The projected gradient and the mixed method."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, minimize

from millesime import Status
from millesime.rocher import (
    Common,
    calvas,
    corbas,
    dicho,
    gproj,
    mixed_gradient,
    projected_gradient,
    tab,
    xproj,
)
from problems import OPTIMUM, Spy, nearest, rosen_suzuki

START = [0, 0, 0, -2]
CORNER = np.sum, np.ones_like, lambda x: 1 - x, lambda x: -np.eye(2)
METHODS = [
    (loop, saturation)
    for loop in (projected_gradient, mixed_gradient)
    for saturation in ("dicho", "newton")
]


def projected(common):
    tab(common)
    common.c = common.gradf(common.xmax)
    return gproj(common)


def test_tab_finds_the_saturated_constraints():
    common = Common(*rosen_suzuki(), x=START, ncb=0)
    common.x = OPTIMUM
    tab(common)
    assert (common.ilu.tolist(), common.ivl.tolist()) == ([1, 0, 1], [1, 1, 0, 0])
    assert (common.nc, common.fmax, common.xmax.tolist()) == (2, 44, OPTIMUM)
    x, inew = calvas(common, [0.01, 1.01, 2, -1])
    assert inew == 0
    assert_allclose(x, OPTIMUM, atol=1e-9)


def test_corbas_forces_lone_variables_into_the_base():
    common = Common(*nearest(np.zeros(4), np.eye(4)[[3, 0, 2]], 0), x=np.ones(4), ncb=2)
    common.ivx = [4, 1, 3]
    corbas(common)
    assert common.ivl.tolist() == [1, 0, 0, 1]


def test_gproj_projects_on_the_active_constraints():
    common = Common(*nearest([2, 3], [[0, -1]], 1), x=[0, 1], ncb=0)
    assert (projected(common), common.nc, common.ickt) == (0, 1, 0)
    assert_allclose(common.d, [4, 0])


def test_quirk_gproj_frees_one_constraint():
    common = Common(*nearest([1, 2], np.eye(2), 0), x=[0, 0], ncb=0, ivx=[1, 2])
    assert (projected(common), common.nc, common.ickt) == (0, 1, 1)
    assert (common.ilu.tolist(), common.ivl.tolist()) == ([1, 0], [1, 0])
    assert_allclose(common.d, [0, 4])


@pytest.mark.parametrize(
    ("y", "io", "expected"),
    [
        ([0, 1, 1], 0, (2, 0, 1, 4)),  # inside, and never left
        ([0, -1, 1], 0, (1, 1, 1, 1)),  # outside
        ([0, math.nan, 1], 0, (1, 1, 1, 1)),
        ([0, 1, 1], 1, (1, 1, 5, 4)),  # back inside: halving gives the midpoint
        ([0, 0, 1], 1, (2, 1, 1, 4)),  # on the new constraint
        ([0, 0, 0], 1, (1, 1, 1, 1)),  # on two
    ],
)
def test_dicho(y, io, expected):
    assert dicho(y, io, 1, 4, [1, 0, 0], 1, 1e-5) == expected


def test_quirk_dicho_is_no_bisection():
    common = Common(*rosen_suzuki(), x=START, ncb=0, epscon=1e-4)
    projected(common)
    assert (xproj(common), common.nc, common.ilu.tolist()) == (0, 2, [0, 1, 0])
    assert common.te == common.pasin == pytest.approx(0.056065, abs=1e-6)
    spy = Spy(lambda x: 0.3 - x)
    projected_gradient(np.sum, np.ones_like, spy, lambda x: -1, [0], nomax=1)
    assert np.ravel(spy.points)[2:8].tolist() == [1, 0.5, 0.25, 0.375, 0.1875, 0.28125]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_main_program_ported_line_by_line_is_the_ready_loop(dtype):
    common = Common(*rosen_suzuki(), x=START, ncb=0, epscon=1e-5, eps=1e-11, dtype=dtype)
    rows = []
    for _ in range(11):
        assert projected(common) == 0
        rows.append(common.xmax.copy())
        assert xproj(common) == 0
    run = projected_gradient(*rosen_suzuki(), START, nomax=10, dtype=dtype)
    assert (run.status, run.nit) == (Status.ITERATION_LIMIT, 10)
    assert_array_equal(run.history.x, rows)
    assert_array_equal(run.x, rows[-1])


def test_quirk_the_projected_step_never_grows():
    run = projected_gradient(*nearest([9, 9]), [0, 0], pasin=1 / 64, nomax=20)
    assert set(run.history.te[1:]) == {1 / 64}


@pytest.mark.parametrize(("loop", "saturation"), METHODS)
def test_solves_rosen_suzuki_on_a_feasible_path(loop, saturation):
    hooks = rosen_suzuki()
    run = loop(*hooks, START, saturation=saturation, gtol=1e-3, epscon=1e-9, dtype=float)
    assert run.status is Status.CONVERGED
    assert_allclose(run.x, OPTIMUM, atol=1e-3)
    assert run.history.ilu[-1].tolist() == [1, 0, 1]
    assert min(hooks[2](x).min() for x in run.history.x) > -1e-9


@pytest.mark.parametrize(("loop", "saturation"), METHODS)
def test_departure_a_corner_is_reached(loop, saturation):
    run = loop(*CORNER, [0, 0], ivx=[1, 2], pasin=3, saturation=saturation, gtol=1e-6)
    assert run.status is Status.CONVERGED
    assert_allclose(run.x, 1, atol=1e-5)


@pytest.mark.parametrize(("loop", "saturation"), METHODS)
def test_incidents_are_statuses(loop, saturation):
    assert (
        loop(*CORNER, [2, 3], saturation=saturation, pasin=1e-3, nomax=0).status
        is Status.INFEASIBLE
    )
    twice = nearest([3, 3], [[1, 0], [1, 0]], -1)
    assert loop(*twice, [1, 0], ncb=2, saturation=saturation).status is Status.SINGULAR
    crowded = nearest([3, 3], [[-1, 0], [0, -1], [-1, -1]], 0)
    assert loop(*crowded, [0, 0], saturation=saturation).status is Status.SINGULAR


def test_the_mixed_method_leaves_a_face_that_is_wrong():
    # The ascent slides along x2 = 0 until its multiplier changes sign.
    f = lambda x: -0.05 * (x[0] - 9) ** 2 - (x[1] - x[0] + 5) ** 2 / 100
    gradf = lambda x: np.array([0.1 * (9 - x[0]), 0]) + (x[1] - x[0] + 5) / 50 * np.array([1, -1])
    run = mixed_gradient(f, gradf, lambda x: x[1], lambda x: [0, 1], [0, 0], ivx=[2], gtol=1e-9)
    assert list(run.history.kind[:4]) == ["start", "projected", "step", "projected"]
    assert_allclose(run.x, [9, 4], atol=1e-6)


@pytest.mark.parametrize("saturation", ["dicho", "newton"])
@pytest.mark.parametrize("seed", range(12))
def test_the_mixed_method_agrees_with_slsqp_on_polytopes(seed, saturation):
    rng = np.random.default_rng(seed)
    n = 3 + 2 * seed
    normals, target = rng.normal(size=(n, n)), 3 * rng.normal(size=n)
    offsets = np.append(0, rng.uniform(0.5, 2, n - 1))
    hooks = nearest(target, normals, offsets)
    run = mixed_gradient(*hooks, np.zeros(n), ncb=1, saturation=saturation, nomax=2000, gtol=1e-7)
    parts = [LinearConstraint(normals[:1], 0, 0), LinearConstraint(normals[1:], -offsets[1:])]
    peer = minimize(lambda x: -hooks[0](x), np.zeros(n), constraints=parts, tol=1e-12)
    assert run.f == pytest.approx(-peer.fun, abs=1e-6)
