"""EVERT."""

import math

import numba
import numpy as np
import pytest
from scipy.optimize import minimize

from millesime import Status
from millesime.arome import evert

RULES = ["cde", "algorithm2"]
SQUARES = 1 / np.array([[49, 25], [9, 64]])
ELLIPSES = {
    "f": lambda x: -x[0] - x[1],
    "w": lambda x: SQUARES @ x**2,
    "b": [1, 1],
    "x": [0, 0],
    "g": [[0, 20], [0, 20]],
    "u": [0.7, 0.4],
}


def exact_inner(u):
    return 0.5 / (u @ SQUARES)


@pytest.mark.parametrize("rule", RULES)
def test_the_optimum_of_the_thesis(rule):
    run = evert(**ELLIPSES, rule=rule)
    assert (run.status, run.feasible) == (Status.CONVERGED, True)
    assert run.x == pytest.approx([2.430695, 4.688877], abs=1e-5)
    assert run.u == pytest.approx([2.092868, 1.466918], abs=1e-5)
    assert run.gap < 2e-6


@pytest.mark.parametrize(
    "settings", [{"dtype": np.float32}, {"eps": 0.01, "emsi": 0.001, "epsi": 0.01}]
)
def test_coarse_settings(settings):
    assert evert(**ELLIPSES, **settings).x == pytest.approx([2.43, 4.69], abs=0.02)


def test_the_history_of_algorithm2_is_the_published_table():
    run = evert(**ELLIPSES, rule="algorithm2", inner=exact_inner, epsi=0.01)
    rows = run.history
    assert rows.r.tolist() == [2.0**-k for k in (0, 0, 1, 1, 2, 3, 3, 4, 4, 5, 5)]
    last = [*rows.x[-1], *rows.u[-1], *rows.nv[-1], rows.norme[-1]]
    printed = [2.4367, 4.6960, 2.1093, 1.4876, 0.6037, 0.7971, 0.0054]
    assert np.floor(1e4 * np.array(last)) / 1e4 == pytest.approx(printed)
    assert run.x == pytest.approx(exact_inner(run.u))


def test_the_amplitudes_of_the_cde_rule():
    excesses = iter([4.0, 3.0, 3.0, 5.0, -1.0])
    inner = lambda u: [next(excesses)]
    run = evert(lambda x: 0, lambda x: x, [0], [0], [[-9, 9]], 0, r=0.5, inner=inner, maxiter=5)
    steps = np.cumprod([0.5, 1.3, 1.3, 2, -0.25])
    assert run.history.u[:, 0] == pytest.approx(steps.cumsum())


@pytest.mark.parametrize("rule", RULES)
def test_multipliers_stay_non_negative(rule):
    f, w = lambda x: (x[0] - 3) ** 2, lambda x: [x[0], x[0]]
    run = evert(f, w, [1, 5], [0], [[-9, 9]], [1, 1], rule=rule)
    assert run.status is Status.CONVERGED
    assert [*run.x, *run.u] == pytest.approx([1, 4, 0], abs=1e-5)
    assert run.history.u.min() == 0


def test_algorithm2_stalls_far_above_the_multipliers():
    run = evert(**ELLIPSES | {"u": 50}, rule="algorithm2", inner=exact_inner)
    assert run.status is Status.STALLED
    assert run.bound < -7.1196 < run.f
    assert evert(**ELLIPSES | {"u": 50}).status is Status.CONVERGED


@pytest.mark.parametrize("seed", range(4))
def test_projections_on_polyhedra(seed):
    random = np.random.default_rng(seed)
    rows, b, target = random.normal(size=(3, 4)), random.random(3), 3 * random.normal(size=4)
    f = lambda x: (x - target) @ (x - target)
    run = evert(f, lambda x: rows @ x, b, np.zeros(4), [[-20, 20]] * 4, 0)
    peer = minimize(f, np.zeros(4), constraints={"type": "ineq", "fun": lambda x: b - rows @ x})
    assert run.status is Status.CONVERGED
    assert run.f == pytest.approx(peer.fun, abs=1e-5)


def test_a_duality_gap_is_reported():
    run = evert(lambda x: -(x[0] ** 2), lambda x: x, [1], [0], [[0, 2]], 1)
    assert run.status is not Status.CONVERGED
    assert run.feasible
    assert run.x[0] <= 1
    assert run.bound == pytest.approx(-2, abs=1e-4)
    assert run.gap == run.f - run.bound


def test_the_bound_is_never_above_a_feasible_point_seen():
    f = lambda x: min((x[0] - 8) ** 2 - 9, 1e4 * (x[0] - 0.5) ** 2 - 5)
    run = evert(f, lambda x: x, [5.5], [0.5], [[0, 10]], 0)
    assert run.f <= -5
    assert run.bound <= -5


def test_an_infeasible_problem():
    run = evert(lambda x: x[0] ** 2, lambda x: x, [-1], [1], [[0, 2]], 1)
    assert (run.status, run.feasible, run.violation) == (Status.INFEASIBLE, False, 1)
    assert run.gap == math.inf


@pytest.mark.parametrize(
    "change",
    [{"f": lambda x: math.nan}, {"w": lambda x: [0, math.nan]}, {"inner": lambda u: [math.nan, 0]}],
)
def test_nan_is_no_success(change):
    run = evert(**ELLIPSES | change)
    assert (run.status, run.gap) == (Status.NOT_FINITE, math.inf)


def test_a_start_amid_nan_is_no_success():
    run = evert(**ELLIPSES | {"f": lambda x: math.nan if x.any() else 0, "u": 0})
    assert run.status is not Status.CONVERGED
    assert run.gap == math.inf


def test_compiled_hooks_give_the_same_run():
    f = numba.cfunc("float64(intc, CPointer(float64), voidptr)")(lambda n, x, _: -x[0] - x[1])

    @numba.cfunc("void(intc, CPointer(float64), CPointer(float64), voidptr)")
    def w(n, x, out, data):
        out[0] = x[0] * x[0] + x[1] * x[1]

    rest = ([2], [0, 0], [[0, 9], [0, 9]], [0.1])
    run = evert(f, w, *rest)
    assert run.x == pytest.approx([1, 1], abs=1e-5)
    assert run.nfev == evert(ELLIPSES["f"], lambda x: x[0] * x[0] + x[1] * x[1], *rest).nfev


@pytest.mark.parametrize("name", ["f", "w", "inner"])
def test_an_exception_reaches_the_caller(name):
    with pytest.raises(ZeroDivisionError):
        evert(**ELLIPSES | {name: lambda x: 1 / 0})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"u": [1, -1]}, r"u\[1\] is -1, but a multiplier must not be negative"),
        ({"u": [1]}, "u must have 2 entries"),
        ({"x": [-1, 0]}, "start x is outside"),
        ({"epsi": 0}, "epsi must be positive"),
        ({"e": 1}, "e must be less than 1"),
        ({"rule": "fast"}, "rule must be"),
        ({"w": lambda x: [1, 2, 3]}, r"w must return shape \(2,\)"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        evert(**ELLIPSES | change)
