"""SIMPLE, START and HORSLI: what they find, the quirks they keep and where they depart."""

import io
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from millesime import OutOfBounds, Status
from millesime.orstom import horsli, simple, start
from problems import Spy, banana, bowl


def free(calcfx, x, nk=500, step=1, **options):
    return simple(calcfx, None, None, x, range(1, len(x) + 1), 0, nk, step, **options)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_finds_the_minimum_of_the_banana(dtype):
    spy = Spy(banana)
    run = free(spy, [-1.2, 1], dtype=dtype)
    assert run.status is Status.CONVERGED
    assert run.x.dtype == run.history.x.dtype == dtype
    assert_allclose(run.x, [1, 1], atol=5e-3)
    assert run.f == dtype(banana(run.x.astype(float)))
    assert run.nfev == len(spy.points)


def test_only_the_parameters_of_iopt_move():
    spy = Spy(lambda x: bowl(x[[2, 0]]))
    run = simple(spy, [9, 0, 9], [0, 0, 0], [4, 7, 4], [3, 1], 2, 200, 1)
    assert_allclose(run.x, [2, 7, 1], atol=2e-3)
    assert {point[1] for point in spy.points} == {7}


def test_no_size_limit():
    run = free(lambda x: x @ x, np.ones(120), nk=3000)
    assert run.f < 120
    assert run.history.x.shape == (3001, 120)


def test_row_k_of_the_history_is_the_run_of_k_iterations():
    whole = free(banana, [-1.2, 1], 40)
    assert whole.history.kind[0] == "start"
    assert set(whole.history.kind[1:]) == {"reflection", "expansion", "contraction"}
    for k in (1, 7, 40):
        run = free(banana, [-1.2, 1], k, history=False)
        assert (run.nit, run.status, len(run.history)) == (k, Status.ITERATION_LIMIT, 0)
        assert_array_equal(run.x, whole.history.x[k])
        assert run.f == whole.history.f[k]


def test_start_builds_a_regular_simplex():
    simplex = start(2, [5, 6, 7, 8], [4, 1, 2], dtype=float)
    assert_array_equal(simplex[0], [8, 5, 6])
    edges = np.linalg.norm(simplex[:, None] - simplex, axis=2)
    assert_allclose(edges, 2 * (1 - np.eye(4)), atol=1e-14)
    with pytest.raises(ValueError, match="beyond the range of float32"):
        start(3e38, [3e38], [1])


@pytest.mark.parametrize(
    ("x", "outside"),
    [(-1, {-1, 2}), (5e-7, {-1, 2}), (2e-6, set()), (1 - 5e-7, {1, 2}), (2, {1, 2})],
)
def test_horsli_keeps_a_margin(x, outside):
    assert {ictr for ictr in (-1, 0, 1, 2) if horsli([x], 0, 1, [1], ictr)} == outside


def test_never_evaluates_out_of_bounds():
    spy = Spy(lambda x: x[0] + x[1])
    run = simple(spy, 10, 0, [2, 2], [1, 2], 2, 300, 1)
    assert np.min(spy.points) > 1e-6
    assert run.f < 1e-3


def test_quirk_returns_the_best_vertex_before_the_last_iteration():
    spy = Spy(lambda x: (x[0] - 5) ** 2)
    run = free(spy, [0], 1)
    assert (run.x[0], run.f) == (1, 16)
    # The start twice, a vertex, the reflection, the expansion twice, and the centroid.
    assert_array_equal(np.ravel(spy.points), [0, 0, 1, 2, 3, 3, 1])


def test_quirk_expansion_need_not_beat_the_reflection():
    spy = Spy(lambda x: (x[0] - 2.25) ** 2)
    assert free(spy, [0], 1).history.kind[1] == "expansion"
    assert spy.values[4] > spy.values[3]


def test_quirk_stopping_test_is_absolute():
    run = free(lambda x: 1e-7 * ((x[0] - 3) ** 2 + (x[1] - 3) ** 2), [0, 0])
    assert (run.status, run.nfev) == (Status.CONVERGED, 8)
    assert_allclose(run.x, [0.966, 0.259], atol=1e-3)


def test_quirk_large_values_swallow_the_penalty():
    def reached(dtype):
        return simple(
            lambda x: 1e8 * (1 + x.sum()), 10, 0, [2, 2], [1, 2], 2, 500, 1, dtype=dtype
        ).f

    assert reached(np.float32) / 1e8 == pytest.approx(2.55, abs=0.01)
    assert reached(np.float64) / 1e8 < 1.001


def test_departure_a_rejected_point_is_never_returned():
    run = simple(lambda x: 1e9, 2, 0, [0.5], [1], 2, 50, 1)
    assert (horsli(run.x, 0, 2, [1], 2), run.f) == (0, 1e9)


@pytest.mark.parametrize("undefined", [math.nan, math.inf])
def test_departure_an_undefined_value_is_rejected(undefined):
    run = free(lambda x: (math.sqrt(x[0]) - 0.1) ** 2 if x[0] > 0 else undefined, [1])
    assert run.x[0] == pytest.approx(0.01, abs=1e-3)
    run = free(lambda x: bowl(x) if x[0] < 2 else undefined, [1.5, 0])
    assert_allclose(run.x, [1, 2], atol=3e-3)


def test_departure_nan_at_the_start_ends_the_run():
    run = free(lambda x: math.nan, [1, 1])
    assert (run.status, run.nfev) == (Status.NOT_FINITE, 1)
    assert "NaN" in run.message


def test_goes_on_from_an_infinite_start():
    run = free(lambda x: bowl(x) if x.any() else math.inf, [0, 0])
    assert (run.status, run.history.f[0]) == (Status.CONVERGED, math.inf)
    assert_allclose(run.x, [1, 2], atol=3e-3)


def test_an_infinite_vertex_is_worse_than_any_reflection():
    spy = Spy(lambda x: math.inf if x[0] > 0.5 else 100 * x[0] ** 2)
    free(spy, [0], 1)
    # The reflection at -1 replaces the vertex at 1, so the contraction is on its side.
    assert_array_equal(np.ravel(spy.points), [0, 0, 1, -1, -0.5, -0.5, 0])


def test_departure_two_infinite_vertices_do_not_cycle():
    run = free(lambda x: bowl(x + 5) if max(x) < 0.6 else math.inf, [0, 0])
    assert run.status is Status.CONVERGED
    assert_allclose(run.x, [-4, -3], atol=3e-3)


@pytest.mark.parametrize(("value", "words"), [(math.inf, "inf at the start"), (-math.inf, "-inf")])
def test_a_simplex_that_is_all_infinite_ends_the_run(value, words):
    run = free(lambda x: value, [1, 1])
    assert (run.status, run.f, run.nit) == (Status.NOT_FINITE, value, 1)
    assert f"calcfx is {words}" in run.message


def test_minus_infinity_is_the_best_value():
    run = free(lambda x: -math.inf if bowl(x) < 0.01 else bowl(x), [4, 4])
    assert (run.status, run.f) == (Status.NOT_FINITE, -math.inf)
    assert bowl(run.x) < 0.01


@pytest.mark.parametrize(
    ("centre", "move", "points"),
    [
        (9, "expansion", [2.5, 5.5]),
        (1.9, "contraction", [2.5, 1.375]),
        (0.55, "contraction", [-1.5, 0.25]),
    ],
)
def test_each_coefficient_sets_its_move(centre, move, points):
    spy = Spy(lambda x: abs(x[0] - centre) * (1 + (x[0] > centre)))
    run = free(spy, [0], 1, reflection=1.5, contraction=0.25, expansion=3)
    assert run.history.kind[1] == move
    assert_array_equal(np.ravel(spy.points)[3:5], points)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_coefficients_of_the_notice(dtype):
    usual = free(banana, [-1.2, 1], dtype=dtype)
    given = free(banana, [-1.2, 1], dtype=dtype, reflection=1, contraction=0.5, expansion=2)
    assert_array_equal(given.history.x, usual.history.x)
    paviani = free(banana, [-1.2, 1], dtype=dtype, contraction=0.4, expansion=2.8)
    assert (paviani.status, paviani.nfev == usual.nfev) == (Status.CONVERGED, False)
    assert_allclose(paviani.x, [1, 1], atol=5e-3)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("reflection", bad) for bad in (0, -1, 1e-60, math.inf, "1", None, np.ones(2))],
        *[("contraction", bad) for bad in (0, 1, 1 - 1e-9, math.nan)],
        *[("expansion", bad) for bad in (1, 0.5, 1e39)],
    ],
)
def test_a_bad_coefficient_is_named(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        free(bowl, [0, 0], **{name: value})


def test_departure_an_unbounded_search_ends_on_a_finite_point():
    spy = Spy(lambda x: x[0] + x[1])
    run = free(spy, [0, 0], 10**6)
    assert run.status is Status.NOT_FINITE
    assert np.isfinite(spy.points).all()
    assert -math.inf < run.f < -1e37


def test_stops_100_and_200_are_exceptions():
    with pytest.raises(OutOfBounds, match=r"STOP 100.*parameter 2 is 0, xi is 0"):
        simple(bowl, 10, 0, [2, 0], [1, 2], 2, 9, 1)
    with pytest.raises(OutOfBounds, match=r"STOP 200.*parameter 1 is 10.46"):
        simple(bowl, 10, 0, [9.5, 2], [1, 2], 2, 9, 1)
    assert simple(bowl, 10, 0, [9.5, 2], [1, 2], 2, 200, -1).f < 1e-5


def test_trace_is_the_original_one(capsys):
    stream = io.StringIO()
    free(lambda x: (x[0] - 5) ** 2, [0], 1, itimp=1, icopt=stream)
    assert stream.getvalue().splitlines() == [
        " réflexion ",
        " extension ",
        " itération :      1 SUML =     0.160000E+02",
        " Valeur des paramètres ",
        "    0.100000E+01",
        " DIFER (critère d'arrêt, arrêt si <1E-6)     0.120000E+02",
    ]
    free(bowl, [0, 0], 1, icopt=stream)
    assert capsys.readouterr().out == ""
    free(lambda x: (x[0] - 5) ** 2, [0], 1, itimp=1)
    assert capsys.readouterr().out == stream.getvalue()


def test_quirk_trace_calls_a_contraction_a_reduction():
    stream = io.StringIO()
    run = free(lambda x: (x[0] - 0.4) ** 2, [0], 1, itimp=1, icopt=stream)
    assert run.history.kind[1] == "contraction"
    assert stream.getvalue().splitlines()[1] == " réduction "


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("undefined", [math.nan, math.inf])
@pytest.mark.parametrize("value", [1, 1e30])
@pytest.mark.parametrize("x", [[4], [4, 4], [0.5, 3, 7]])
def test_departure_a_start_amid_nan_is_no_success(x, value, undefined, dtype):
    run = free(lambda y: value if list(y) == x else undefined, x, dtype=dtype)
    assert run.status in (Status.NOT_FINITE, Status.ITERATION_LIMIT)
    assert (list(run.x), run.f) == (x, dtype(value))


def test_departure_a_criterion_that_turns_nan_is_no_success():
    spy = Spy(lambda x: bowl(x) if len(spy.points) < 20 else math.nan)
    run = free(spy, [4, 4])
    assert run.status is Status.NOT_FINITE
    assert "NaN or infinite all around x" in run.message


def test_a_minimum_on_the_edge_of_nan_is_a_success():
    run = free(lambda x: x[0] + (x[1] - 1) ** 2 if x[0] > 0 else math.nan, [2, 2])
    assert run.status is Status.CONVERGED
    assert run.f < 1e-3


def test_departure_swallowed_penalties_that_agree_are_no_success():
    run = simple(lambda x: 1e9, 2, 0, [0.5], [1], 2, 50, 1)
    assert run.status is Status.STALLED
    assert "penalty" in run.message
