"""The forms that a problem may take, and what is refused."""

import ctypes
import datetime
import errno
import math
import subprocess
import sys

import numba
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds

from millesime import Status, calibrate
from stream import BOUNDS, EXACT, FLOW, TRUE, Counted, assert_same, fragile, reservoir

FIXED = dict(zip(BOUNDS, TRUE, strict=True))
DATES = pd.date_range("2020-01-01", periods=len(FLOW))


def nse(simulated, observed):
    return 1 - np.mean((simulated - observed) ** 2) / observed.var()


def kge(simulated, observed):
    r = np.corrcoef(simulated, observed)[0, 1]
    ratios = simulated.std() / observed.std(), simulated.mean() / observed.mean()
    return 1 - math.dist((r, *ratios), (1, 1, 1))


def rmse(simulated, observed):
    return math.sqrt(np.mean((simulated - observed) ** 2))


def mae(simulated, observed):
    return np.abs(simulated - observed).mean()


CRITERIA = [("nse", nse), ("KGE", kge), ("Rmse", rmse), (mae, mae)]


@pytest.mark.parametrize(("criterion", "formula"), CRITERIA)
def test_it_recovers_the_parameters(criterion, formula):
    model = Counted()
    result = calibrate(model, EXACT, BOUNDS, criterion=criterion, log="base", seed=0)
    assert result.success
    assert result.parameters == pytest.approx(FIXED, abs=0.02)
    assert result.fun == pytest.approx(formula(reservoir(result.x), EXACT), abs=1e-12)
    assert result.nfev == len(result.history) == len(model.calls)
    assert sorted(map(tuple, result.history.x)) == sorted(model.calls)


@pytest.mark.parametrize(("criterion", "formula"), CRITERIA)
def test_only_measured_steps_after_the_warm_up_are_scored(criterion, formula):
    observed, simulated = FLOW.copy(), EXACT.copy()
    observed[[2, 20, 64]] = np.nan
    simulated[[0, 20]] = np.inf, np.nan
    scored = np.setdiff1d(np.arange(10, 64), 20)
    result = calibrate(lambda x: simulated, observed, FIXED, criterion=criterion, warm_up=10)
    assert result.fun == pytest.approx(formula(EXACT[scored], FLOW[scored]), rel=1e-12)
    assert (result.nfev, result.success, result.x.tolist()) == (1, True, TRUE)


def test_every_way_of_marking_a_gap_is_understood():
    expected = nse(EXACT[1:], FLOW[1:])
    for observed in (
        [None, *FLOW[1:]],
        np.ma.masked_equal([-999, *FLOW[1:]], -999),
        pd.Series([pd.NA, *FLOW[1:]]),
        pd.Series([pd.NA, *FLOW[1:]], dtype="Float64"),
        pd.DataFrame({"q": [np.nan, *FLOW[1:]]}),
    ):
        assert calibrate(reservoir, observed, FIXED).fun == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("index", "date"),
    [
        (DATES, "2020-01-11"),
        (DATES, datetime.date(2020, 1, 11)),
        (DATES, np.datetime64("2020-01-10T12")),
        (DATES.tz_localize("Europe/Paris"), "2020-01-11"),
        (DATES.to_period(), pd.Period("2020-01-11")),
        (DATES.date, pd.Timestamp("2020-01-11")),
    ],
)
def test_the_warm_up_may_end_at_a_date(index, date):
    result = calibrate(reservoir, pd.Series(FLOW, index), FIXED, warm_up=date)
    assert (result.warm_up, result.fun) == (10, pytest.approx(nse(EXACT[10:], FLOW[10:])))
    assert result.simulated.index.equals(pd.Index(index))


def test_two_series_are_aligned_by_index():
    simulated, observed = pd.Series(EXACT, DATES), pd.Series(FLOW, DATES)
    result = calibrate(lambda x: simulated[::-1], observed[5:], FIXED)
    assert result.fun == pytest.approx(nse(EXACT[5:], FLOW[5:]))
    assert calibrate(lambda x: simulated[5:], observed, FIXED, warm_up=5).fun == result.fun
    for wrong, message in (
        (simulated.shift(1, "D"), "no value for 2020-01-01"),
        (pd.Series(EXACT), "its index goes from 0 to 64"),
        (pd.concat([simulated, simulated[:1]]), "2020-01-01 00:00:00 twice"),
    ):
        with pytest.raises(ValueError, match=message):
            calibrate(lambda x, series: series, observed, FIXED, args=(wrong,))


def test_a_guess_is_evaluated_exactly_and_a_fixed_parameter_never_moves():
    bounds = {**BOUNDS, "recession": 0.7}
    for x0 in TRUE, {"base": 0.5, "share": 0.6}, pd.Series(FIXED)[::-1]:
        result = calibrate(reservoir, EXACT, bounds, x0=x0, log=[-1], budget=40, seed=0)
        assert (result.x.tolist(), result.fun) == (TRUE, 1)
        assert set(result.history.x[:, 1]) == {0.7}


def test_a_loss_needs_no_observations():
    result = calibrate(
        lambda x, to: (x[0] - to) ** 2 + x[1], None, Bounds([0, 1], 3), args=2, seed=0
    )
    assert result.parameters == pytest.approx({"x0": 2, "x1": 1}, abs=0.02)
    assert (result.simulated, result.scores) == (None, None)


@pytest.mark.parametrize("budget", [1, 2, 7, 61, 150])
def test_the_budget_is_never_passed(budget):
    model = Counted()
    result = calibrate(model, FLOW, BOUNDS, budget=budget, seed=0)
    assert result.nfev == len(model.calls) <= budget
    assert result.fun == result.history.fun.max()
    assert budget > 7 or (result.success, result.status) == (False, Status.EVALUATION_LIMIT)


@pytest.mark.usefixtures("scripted")
def test_a_model_may_spoil_x_and_reuse_its_buffer():
    buffer = np.empty(len(FLOW))

    def careless(x):
        buffer[:], x[:] = reservoir(x), np.nan
        return buffer

    assert_same(
        calibrate(careless, FLOW, BOUNDS, seed=0), calibrate(reservoir, FLOW, BOUNDS, seed=0)
    )


def test_compiled_models():
    @numba.cfunc("void(intc, CPointer(float64), CPointer(float64), voidptr)")
    def line(n, x, out, data):
        for i in range(6):
            out[i] += x[0] + x[1] * i

    result = calibrate(line, 1 + 2 * np.arange(6), [(0, 5)] * 2, seed=0, workers=2)
    assert result.x == pytest.approx([1, 2], abs=0.05)
    with pytest.raises(ValueError, match="longer than observed"):
        calibrate(line, np.arange(5), [(0, 5)] * 2)
    with pytest.raises(ValueError, match="each of the 7 values"):
        calibrate(line, np.arange(7), [(0, 5)] * 2)
    with pytest.raises(TypeError, match="compiled model must have the signature"):
        calibrate(line, None, [(0, 5)] * 2)
    kind = ctypes.CFUNCTYPE(
        ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_double), ctypes.c_void_p
    )
    assert calibrate(kind(lambda n, x, data: x[0] * x[1]), None, {"a": 2, "b": 3}).fun == 6


@pytest.mark.parametrize("criterion", ["nse", "kge", "rmse"])
def test_a_failure_loses_only_its_point(criterion):
    def model(x):
        if x[2] > 6:
            return [np.full(len(FLOW), value) for value in (1e308, np.inf, 1j)][int(x[2]) % 3]
        return fragile(x)

    result = calibrate(model, EXACT, BOUNDS, criterion=criterion, seed=0)
    share, recession, base = result.history.x.T
    failed = (base > 6) | (share > 0.85) | (recession <= 0.1)
    assert result.x == pytest.approx(TRUE, abs=0.05)
    assert np.isnan(result.history.fun).tolist() == failed.tolist()
    assert result.nfailed == failed.sum() > 0
    assert f"The first exception was {type(result.exception).__name__}" in str(result)


def test_a_model_that_never_succeeds():
    error = KeyError("rain")

    def broken(x):
        raise error

    with pytest.raises(KeyError, match="every point of the first sample") as caught:
        calibrate(broken, FLOW, BOUNDS)
    assert caught.value is error
    result = calibrate(lambda x: np.nan, FLOW, BOUNDS)
    assert (result.success, result.status, result.nfailed) == (
        False,
        Status.NOT_FINITE,
        result.nfev,
    )
    assert math.isnan(result.fun)
    assert "NaN" in str(result)


def test_a_full_disk_and_a_broken_criterion_are_no_failures_of_a_point():
    def full(x):
        if x[0] > 0.5:
            raise OSError(errno.ENOSPC, "No space left on device")
        return reservoir(x)

    with pytest.raises(OSError, match="No space"):
        calibrate(full, FLOW, BOUNDS, seed=0)
    with pytest.raises(ZeroDivisionError):
        calibrate(reservoir, FLOW, BOUNDS, criterion=lambda simulated, observed: 1 / 0)


def test_constant_series():
    flat = np.full(len(FLOW), 0.1)
    assert calibrate(lambda x: flat + 2, flat, FIXED, criterion="rmse").fun == pytest.approx(2)
    mean = np.full(len(FLOW), FLOW.mean())
    assert calibrate(lambda x: mean, FLOW, FIXED, criterion="kge").fun == pytest.approx(1 - 2**0.5)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"model": 3}, "model must be callable"),
        ({"model": lambda x: None}, "model returned None"),
        ({"model": lambda x: EXACT[1:]}, "length 64, but observed has length 65"),
        ({"model": lambda x: 1.0}, "observed is None"),
        ({"model": lambda x: [EXACT, EXACT]}, "must be one series"),
        ({"observed": None}, "model must return one number"),
        ({"observed": None, "criterion": "kge"}, "criterion needs observations"),
        ({"observed": None, "warm_up": 3}, "warm_up needs observations"),
        ({"observed": []}, "no value to score"),
        ({"observed": ["1", "2"]}, "observed must hold real numbers"),
        ({"observed": [1, np.nan]}, "too few"),
        ({"observed": [0.1] * 65}, "constant"),
        ({"observed": [1, 2, np.inf]}, "infinite at 2"),
        ({"observed": [1e200, -1e200]}, "overflows"),
        ({"observed": [0.1, 0.2, -0.3], "criterion": "kge"}, "mean is zero"),
        ({"warm_up": 65}, "warm_up takes 65"),
        ({"warm_up": -1}, "warm_up must be a whole number"),
        ({"warm_up": True}, "warm_up must be a count"),
        ({"warm_up": "2020-01-11"}, "indexed by dates"),
        ({"warm_up": "01/02/2020", "observed": pd.Series(FLOW, DATES)}, "year first"),
        ({"warm_up": "2020-13-45", "observed": pd.Series(FLOW, DATES)}, "no date"),
        ({"warm_up": "2020-01-11", "observed": pd.Series(FLOW, DATES[::-1])}, "in order"),
        ({"criterion": "r2"}, "criterion must be 'nse'"),
        ({"criterion": lambda simulated: 0}, "must take"),
        ({"criterion": np.subtract}, "criterion must return one number"),
        ({"bounds": None}, "bounds must be"),
        ({"bounds": {}}, "bounds is empty"),
        ({"bounds": (0, 1)}, "pair for each parameter"),
        ({"bounds": {1: (0, 1)}}, "strings"),
        ({"bounds": {"k": (0, np.inf)}}, "'k' are .* finite"),
        ({"bounds": {"k": (0, None)}}, "bounds of 'k'"),
        ({"bounds": {"k": (1, 0)}}, "'k' leave no room"),
        ({"bounds": [(0, 1, 2)]}, "bounds of 'x0' must be"),
        ({"log": ["k"]}, "log has 'k', but the parameters are share"),
        ({"log": [3]}, "index in log"),
        ({"log": [False, False, True]}, "names or indices"),
        ({"log": "recession"}, "must be positive"),
        ({"x0": [0.5]}, "x0 must have 3 entries"),
        ({"x0": [2, 0.5, 1]}, "2.0 for 'share', outside"),
        ({"x0": {"share": 0.5}}, "no value for 'recession'"),
        ({"x0": {**FIXED, "k": 1}}, "x0 has 'k'"),
        ({"budget": 0}, "budget must be"),
        ({"budget": True}, "budget must be"),
        ({"tol": -1}, "tol must be"),
        ({"seed": "a"}, "seed must be"),
        ({"workers": 0}, "workers must be"),
        ({"checkpoint": True}, "checkpoint must be a path"),
        ({"progress": "yes"}, "progress must be"),
    ],
)
def test_a_bad_argument_is_named(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        calibrate(**{"model": reservoir, "observed": FLOW, "bounds": BOUNDS, **keywords})


def test_arrays_need_neither_pandas_nor_matplotlib(tmp_path):
    code = """
import sys, millesime
str(millesime.calibrate(lambda x: [x[0], 2], [1, 2], [(0, 3)], budget=9, checkpoint="c"))
assert not {"pandas", "matplotlib", "tqdm"} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
