"""POW."""

import math

import numpy as np
import pytest
from scipy.optimize import lsq_linear, rosen

from millesime import OutOfBounds, Status
from millesime.arome import pow

BOX = [[-5, 4], [-5, 4]]


@pytest.mark.parametrize("g", [BOX, [[-np.inf, np.inf]] * 2, [[-1e23, 1e23]] * 2])
@pytest.mark.parametrize(
    "settings", [{}, {"eps": 0.01, "emsi": 0.001}, {"jrea": 1}, {"dtype": np.float32}]
)
def test_the_banana(g, settings):
    run = pow(rosen, [-1.2, 1], g, **settings)
    assert run.status is Status.CONVERGED
    assert run.x == pytest.approx([1, 1], abs=1e-3)


def test_a_coupled_quadratic_takes_few_searches():
    run = pow(lambda x: 100 * (x[0] - x[1]) ** 2 + (x[0] + x[1] - 2) ** 2, [-3, -3], BOX)
    assert run.history.f[:9].min() < 1e-12
    assert set(run.history.kind) == {"start", "step", "accel"}


@pytest.mark.parametrize("n", [1, 2, 3, 6, 10])
@pytest.mark.parametrize("width", [0.3, 1.1, 10])
def test_quadratics_from_a_corner_to_the_inside_a_face_or_a_corner(n, width):
    random = np.random.default_rng(n)
    root = np.geomspace(1, 50, n)[:, None] * np.linalg.qr(random.normal(size=(n, n)))[0]
    centre = 1.5 * random.normal(size=n)
    seen = []

    def a(x):
        seen.append(x)
        return np.sum((root @ (x - centre)) ** 2)

    run = pow(a, np.full(n, width), [[-width, width]] * n)
    exact = lsq_linear(root, root @ centre, (-width, width), method="bvls").x
    assert run.x == pytest.approx(exact, abs=1e-6)
    assert run.nfev == len(seen)
    assert np.abs(seen).max() <= width
    assert (np.diff(run.history.f) <= 0).all()
    assert run.f == a(run.x)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("jrea", [0, 1])
def test_no_evaluation_leaves_the_box(dtype, jrea):
    def a(x):
        assert 0.7 <= x[0] <= 1.1
        assert -0.1 <= x[1] <= 0.1
        return x[0] + (x[1] - 9) ** 2

    run = pow(a, [1.1, -0.1], [[0.7, 1.1], [-0.1, 0.1]], jrea=jrea, dtype=dtype)
    assert run.x == pytest.approx([0.7, 0.1], abs=1e-5)


def test_a_minimum_on_a_face_is_exactly_on_it():
    assert pow(lambda x: (x[0] - 1) ** 2 + (x[1] - 9) ** 2, [0, 0], BOX).x[1] == 4


@pytest.mark.parametrize(("scale", "shift"), [(1, 1e5), (1e30, 0), (1e-30, 0)])
def test_the_size_of_the_objective_does_not_matter(scale, shift):
    run = pow(lambda x: shift + scale * rosen(x), [-1.2, 1], BOX)
    assert run.x == pytest.approx([1, 1], abs=1e-4)


def test_a_tiny_box_and_a_fixed_variable():
    run = pow(lambda x: rosen(1e9 * x[:2]) + x[2], [0, 0, 7], [[0, 2e-9], [0, 2e-9], [7, 7]])
    assert run.x == pytest.approx([1e-9, 1e-9, 7], rel=1e-5, abs=0)


@pytest.mark.parametrize("elsewhere", [1.0, math.inf, math.nan])
def test_a_narrow_valley_around_the_start_is_not_lost(elsewhere):
    run = pow(lambda x: (x[0] - 1) ** 2 if abs(x[0] - 1) < 0.1 else elsewhere, [1.05], [[0, 100]])
    assert run.x == pytest.approx([1])


def test_rea_finds_the_deeper_valley():
    a = lambda x: min((x[0] - 3) ** 2, 10 * (x[0] - 9) ** 2 - 1)
    assert pow(a, [2], [[0, 10]]).x == pytest.approx([3])
    assert pow(a, [2], [[0, 10]], jrea=1).x == pytest.approx([9])


@pytest.mark.parametrize("undefined", [math.nan, math.inf])
@pytest.mark.parametrize("settings", [{}, {"jrea": 1}, {"dtype": np.float32}])
def test_a_start_amid_nan_is_no_success(undefined, settings):
    start = [4, 1e5]
    run = pow(lambda x: 1 if list(x) == start else undefined, start, [[0, 2e5]] * 2, **settings)
    assert (run.status, list(run.x), run.f) == (Status.NOT_FINITE, start, 1)


def test_a_minimum_on_the_edge_of_nan_is_a_success():
    run = pow(lambda x: x[0] if x[0] >= 1 else math.nan, [1], [[0, 9]])
    assert (run.status, run.f) == (Status.CONVERGED, 1)


def test_any_number_beats_a_start_at_nan():
    run = pow(lambda x: rosen(x) if x[0] > -1 else math.nan, [-3, 0], BOX)
    assert run.x == pytest.approx([1, 1])


@pytest.mark.parametrize("a", [lambda x: math.nan, lambda x: math.inf, lambda x: x[0]])
def test_no_finite_minimum_is_no_success(a):
    assert pow(a, [0], [[-np.inf, 1]]).status is Status.NOT_FINITE


def test_first_directions_may_be_given_and_dependent():
    run = pow(rosen, [0, 0], BOX, p=[[1, 2], [1, 2]])
    assert run.history.x[1, 0] == run.history.x[1, 1] != 0
    assert pow(rosen, [-1.2, 1], BOX, p=np.zeros((2, 2))).x == pytest.approx([1, 1])


def test_the_limit_on_cycles():
    run = pow(rosen, [-1.2, 1], BOX, maxiter=1, history=False)
    assert (run.status, run.nit, len(run.history)) == (Status.ITERATION_LIMIT, 1, 0)


@pytest.mark.parametrize("last", [1, 2, 30, 200])
def test_an_exception_ends_the_run(last):
    calls = []
    with pytest.raises(KeyError):
        pow(lambda x: calls.append(x) or ({}[0] if len(calls) == last else rosen(x)), [0, 0], BOX)
    assert len(calls) == last


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"x": [0, 5]}, OutOfBounds, r"start x is outside the box g: x\[1\]"),
        ({"g": [[0, 1], [1, 0]]}, ValueError, r"box g is empty: g\[1\]"),
        ({"g": [[0, 1], [0, math.nan]]}, ValueError, r"g\[1\]"),
        ({"g": [0, 1]}, ValueError, "g must have shape"),
        ({"eps": 0}, ValueError, "eps must be positive"),
        ({"emsi": -1}, ValueError, "emsi must be positive"),
        ({"p": [[1]]}, ValueError, "p must have shape"),
        ({"a": 3}, TypeError, "a must be callable"),
    ],
)
def test_bad_arguments_are_named(change, error, message):
    with pytest.raises(error, match=message):
        pow(**{"a": rosen, "x": [0, 0], "g": BOX} | change)
