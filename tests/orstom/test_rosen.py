"""ROSEN: what it finds, the quirks it keeps and where it departs."""

import io
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from millesime import Status
from millesime.orstom import rosen
from problems import Spy, banana, bowl


def free(calcfx, x, nk=1000, **options):
    return rosen(calcfx, None, None, x, range(1, len(x) + 1), 0, nk, **options)


def linear(x):
    """The example of the notice, with its running sum in single precision."""
    total = np.float32(0)
    for i in range(1, 21):
        total = np.float32(float(total) + x[0] * i * i + x[1] * 2 * i + x[2])
    return total


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_finds_the_minimum_of_a_bowl(dtype):
    spy = Spy(bowl)
    run = rosen(spy, 9, 0, [4, 4], [1, 2], 2, 500, dtype=dtype)
    assert_allclose(run.x, [1, 2], atol=0.02)
    assert (run.status, run.nfev) == (Status.ITERATION_LIMIT, len(spy.points))
    assert len(run.history) == run.nit + 1
    assert_array_equal(run.history.x[-1], run.x)
    assert set(run.history.kind) == {"start", "success", "failure", "outside"}
    assert np.min(spy.points) > 0


def test_no_size_limit():
    assert free(lambda x: x @ x, np.ones(80), 4000).f < 8


def test_quirk_nk_is_tested_only_after_a_sweep():
    made = [rosen(linear, 10, 0, [2] * 3, [1, 2, 3], 2, nk).nit for nk in (50, 200, 500, 10000)]
    assert made == [50, 201, 502, 10003]


def test_quirk_undoing_a_step_drifts():
    run = rosen(linear, 10, 0, [2] * 3, [1, 2, 3], 2, 50)
    assert 0 < abs(linear(run.x.astype(float)) - run.f) < 1e-4


def test_quirk_component_l_moves_by_e_l():
    single = lambda x: banana(np.float32(x))
    assert free(single, [-1.2, 1], 1000).f == free(single, [-1.2, 1], 5000).f
    assert free(single, [-1.2, 1]).f == pytest.approx(0.172, abs=1e-3)


def test_quirk_a_tie_is_not_undone():
    assert free(lambda x: (x[0] - 1) ** 2, [0, 0]).x[1] == pytest.approx(6.5, abs=1e-4)


def test_quirk_a_start_outside_is_evaluated_but_reported():
    run = rosen(lambda x: x @ x, 10, 0, [20, 20], [1, 2], 2, 100)
    assert_allclose(run.x, 20, atol=1e-4)
    assert (run.status, run.nfev) == (Status.INFEASIBLE, 1)
    on_corner = rosen(bowl, 10, 0, [0, 0], [1, 2], 2, 300)
    assert "parameter 1 is 0, xi is 0, xs is 10; a point within 1e-6" in on_corner.message
    assert rosen(bowl, 10, 0, [0, 5], [1, 2], 2, 300).status is Status.ITERATION_LIMIT


def test_departure_a_step_to_nan_is_undone():
    run = free(lambda x: (math.sqrt(x[0]) - 0.1) ** 2 if x[0] >= 0 else math.nan, [1], 200)
    assert run.x[0] == pytest.approx(0.01, abs=2e-3)


def test_departure_nan_at_the_start_ends_the_run():
    run = free(lambda x: math.nan, [1, 1])
    assert (run.status, run.nfev) == (Status.NOT_FINITE, 1)


def pole(x):
    return (x[0] - 1) ** 2 + 10 * (x[1] - x[0] ** 2) ** 2 + (x[0] ** -2 if x[0] else math.inf)


@pytest.mark.parametrize(("iopt", "reached"), [([1, 2], 0.694558), ([2, 1], 0.672367)])
def test_goes_on_from_an_infinite_start(iopt, reached):
    run = rosen(pole, 4, -3, [0, 0], iopt, 2, 300)
    assert (run.status, run.message) == (Status.ITERATION_LIMIT, "nk iterations were made")
    assert run.f == pytest.approx(reached, abs=1e-6)
    assert run.history.f[0] == math.inf


def test_quirk_ties_walk_across_an_infinite_plateau():
    run = free(lambda x: (x[0] - 2) ** 2 if x[0] > 0.35 else math.inf, [0], 200)
    assert list(run.history.kind[1:5]) == ["failure"] * 3 + ["success"]
    assert run.x[0] == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize(("value", "words"), [(math.inf, "inf at the start"), (-math.inf, "-inf")])
def test_a_run_that_ends_on_infinity_says_so(value, words):
    run = free(lambda x: value, [1, 1], 20)
    assert (run.status, run.f, run.nit) == (Status.NOT_FINITE, value, 21)
    assert f"calcfx is {words}" in run.message
    assert rosen(lambda x: value, 1, 0, [5], [1], 2, 20).status is Status.INFEASIBLE


def test_minus_infinity_is_a_success_like_any_other():
    run = free(lambda x: -math.inf if 0.35 < x[0] < 0.45 else -x[0], [0], 20)
    assert (run.status, run.f, run.nit) == (Status.NOT_FINITE, -math.inf, 21)
    assert 0.35 < run.x[0] < 0.45


def test_departure_an_unbounded_search_ends_on_a_finite_point():
    run = free(lambda x: x[0] + x[1], [0, 0])
    assert run.status is Status.NOT_FINITE
    assert run.f == pytest.approx(run.x.astype(float).sum())


def test_departure_dependent_moves_give_the_coordinate_axes():
    stream = io.StringIO()
    # The moves are so long that their squares overflow.
    spy = Spy(lambda x: abs(x[0] - 3e24) + abs(x[1] - 4e24))
    run = rosen(spy, 1e25, 0, [1e24, 1e24], [1, 2], 2, 200, itimp=1, icopt=stream)
    assert "ROTATION" in stream.getvalue()
    assert np.isfinite(spy.points).all()
    assert run.f < 1e23


def test_trace_is_the_original_one(capsys):
    stream = io.StringIO()
    rosen(lambda x: (x[0] - 2.2) ** 2, 10, 0, [1], [1], 2, 2, itimp=1, icopt=stream)
    assert stream.getvalue().splitlines() == [
        "  ITERATION=     0   FO=       1.4400",
        "  ITERATION=     1   FO=       0.0400",
        " SUCCES ",
        " valeur des paramètres :",
        "   2.00000",
        "  ITERATION=     2   FO=       0.0400",
        " ECHEC ",
        " valeur des paramètres :",
        "   5.00000",
        *("", "", " ROTATION DES AXES", "", ""),
        " ALPHA1 =   1.0000",
    ]
    free(bowl, [0, 0], 5)
    assert capsys.readouterr().out == ""


def test_trace_counts_rotations_and_restarts():
    stream = io.StringIO()
    rosen(linear, 10, 0, [2] * 3, [1, 2, 3], 2, 10000, itimp=1, icopt=stream)
    text = stream.getvalue()
    assert [text.count(word) for word in ("ROTATION", "ALPHA2/ALPHA3", "RECOMMENCE")] == [3, 3, 618]
