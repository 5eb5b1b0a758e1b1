"""The search finds the best basin, stops by itself, and repeats itself after any interruption."""

import threading

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import OptimizeWarning

from millesime import Status, calibrate
from stream import BOUNDS, EXACT, FLOW, TRUE, Counted, fragile, reservoir

T = np.linspace(0, 1, 120)


def ringing(x):
    return x[0] * np.exp(-x[1] * T) * np.sin(x[2] * T + x[3])


@pytest.mark.parametrize("seed", range(5))
def test_it_finds_the_best_of_many_basins(seed):
    result = calibrate(
        ringing, ringing([1, 0.5, 141, 2]), [(0, 2), (0, 3), (1, 200), (0, 6)], seed=seed
    )
    assert result.success
    assert_allclose(result.x, [1, 0.5, 141, 2], rtol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_it_finds_the_best_basin_of_a_bare_loss(seed):
    def schwefel(x):
        return -np.sum(x * np.sin(np.sqrt(np.abs(x))))

    result = calibrate(schwefel, None, [(-500, 500)] * 2, seed=seed)
    assert_allclose(result.x, 420.9687, atol=0.01)


@pytest.mark.parametrize("criterion", ["nse", "kge", "rmse"])
def test_it_stops_soon_on_a_model_with_one_optimum(criterion):
    result = calibrate(reservoir, FLOW, BOUNDS, criterion=criterion, seed=0)
    assert (result.success, result.status) == (True, Status.CONVERGED)
    assert result.nfev < 500
    assert set(result.history.stage) == {"sample", "hop", "scan", "finish", "check"}


@pytest.mark.parametrize("bare", [False, True])
def test_an_optimum_lost_in_its_range(bare):
    def decay(x):
        return x[0] * np.exp(-x[1] * T)

    observed, bounds = decay([3e-9, 2]), [(0, 1e-6), (0, 500)]
    if bare:
        result = calibrate(lambda x: np.sum((decay(x) - observed) ** 2), None, bounds, seed=0)
    else:
        result = calibrate(decay, observed, bounds, seed=0)
    assert_allclose(result.x, [3e-9, 2], rtol=1e-3)


@pytest.mark.parametrize(
    "spoil", [np.float32, lambda q: q.round(2), lambda q: q + 1e-3 * np.sin(1e9 * q)]
)
def test_rounded_and_noisy_models(spoil):
    result = calibrate(lambda x: spoil(reservoir(x)), EXACT, BOUNDS, seed=0)
    assert result.success
    assert_allclose(result.x, TRUE, rtol=5e-3)


def test_a_tight_budget_is_spent_on_refining_and_is_no_success():
    result = calibrate(reservoir, EXACT, BOUNDS, budget=60, seed=0)
    assert (result.success, result.status) == (False, Status.EVALUATION_LIMIT)
    assert result.fun > 0.9999


@pytest.mark.parametrize("criterion", ["kge", lambda s, o: np.mean(np.abs(s - o))])
def test_a_broken_search_on_other_workers_is_the_unbroken_one(tmp_path, criterion):
    options = {"criterion": criterion, "seed": 1}
    whole = calibrate(fragile, FLOW, BOUNDS, **options)
    model = Counted(fragile)
    for stop in 7, 90, whole.nfev - 20:
        model.stop = stop
        with pytest.raises(KeyboardInterrupt):
            calibrate(model, FLOW, BOUNDS, checkpoint=tmp_path / "c", **options)
    resumed = calibrate(model, FLOW, BOUNDS, checkpoint=tmp_path / "c", workers=3, **options)
    assert len(model.calls) == whole.nfev
    assert_array_equal(resumed.history.x, whole.history.x)
    assert (resumed.fun, resumed.message) == (whole.fun, whole.message)


def test_a_best_value_that_does_not_repeat_on_threads_gets_a_warning():
    calls = threading.Semaphore(60)

    def leaky(x):
        return EXACT if calls.acquire(blocking=False) else reservoir(x) + 9

    with pytest.warns(OptimizeWarning, match="share state"):
        result = calibrate(leaky, EXACT, BOUNDS, seed=0, workers=2)
    assert "evaluated again" in result.message


def test_an_outage_is_no_success_and_is_not_inherited(tmp_path):
    left = threading.Semaphore(60)

    def licensed(x):
        if not left.acquire(blocking=False):
            raise ConnectionError("no licence")
        return reservoir(x)

    broken = calibrate(licensed, FLOW, BOUNDS, seed=0, checkpoint=tmp_path / "c")
    assert (broken.success, broken.status) == (False, Status.NOT_FINITE)
    assert "stopped working" in broken.message
    left.release(10_000)
    mended = calibrate(licensed, FLOW, BOUNDS, seed=0, checkpoint=tmp_path / "c")
    assert_array_equal(mended.history.fun, calibrate(reservoir, FLOW, BOUNDS, seed=0).history.fun)


@pytest.mark.parametrize("budget", [60, 100, 150])
def test_little_of_a_short_budget_is_left(budget):
    assert budget - 10 < calibrate(reservoir, FLOW, BOUNDS, budget=budget, seed=0).nfev <= budget


def test_a_fit_without_skill_gets_a_hint():
    observed = np.where(np.arange(len(FLOW)) == 9, -9999, FLOW)
    assert "missing values" in calibrate(reservoir, observed, BOUNDS, seed=0).message


def test_a_model_object_with_other_data_is_refused(tmp_path):
    class Scaled:
        def __init__(self, factors):
            self.factors = factors

        def run(self, x):
            return self.factors * reservoir(x)

    options = {"budget": 30, "checkpoint": tmp_path / "c"}
    calibrate(Scaled(np.ones_like(FLOW)).run, FLOW, BOUNDS, **options)
    with pytest.raises(ValueError, match="another model"):
        calibrate(Scaled(2 * np.ones_like(FLOW)).run, FLOW, BOUNDS, **options)


def test_dates_that_go_backwards_are_refused():
    observed = pd.Series(FLOW, pd.date_range("2001-01-01", periods=len(FLOW)))
    with pytest.raises(ValueError, match="backwards in time"):
        calibrate(reservoir, observed[::-1], BOUNDS)
