"""What the search is given, whatever the workers."""

import multiprocessing
import os
import shutil
import signal
import threading
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import millesime
from millesime import Status, calibrate
from millesime._calibrate._search import Ending
from stream import BOUNDS, DONE, FLOW, Counted, assert_same, fragile, reservoir

forks = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")


def fatal(x):
    return os._exit(1) if x[0] > 0.5 else reservoir(x)


def test_the_cube_maps_onto_the_bounds_and_scales(use_search):
    use_search(lambda ledger, *_: (ledger.sample("s", [[0] * 3, [1] * 3, [0.5] * 3]), DONE)[1])
    bounds = {"a": (0.1, 0.7), "b": 4, "c": (0.003, 30), "d": (-1e308, 1e308)}
    result = calibrate(lambda x: x[0], None, bounds, log=["c"])
    assert result.history.x[:2].tolist() == [[0.1, 4, 0.003, -1e308], [0.7, 4, 30, 1e308]]
    assert result.history.x[2] == pytest.approx([0.4, 4, 0.3, 0])
    assert result.on_bounds == {"a": "lower", "c": "lower", "d": "lower"}


@pytest.mark.parametrize(
    ("criterion", "extra", "unit", "loss"),
    [
        ("nse", 0, 1, np.square),
        ("kge", 2, 1, lambda norm: norm),
        ("rmse", 0, FLOW[5:].std(), lambda norm: norm * FLOW[5:].std()),
    ],
)
def test_the_residuals_make_up_the_loss(use_search, criterion, extra, unit, loss):
    points = [[0.2, 0.4, 0.1], [0, 0.9, 0.5], [1, 0.5, 0.5]]

    def task(run):
        rows, losses = run.residuals(points), run.losses(points)
        assert rows.shape == (3, 60 + extra)
        assert loss(np.linalg.norm(rows[:2], axis=1)) == pytest.approx(losses[:2], rel=1e-12)
        assert np.isnan(rows[2]).all()
        assert losses[2] == np.inf
        return 0

    def search(ledger, *_):
        assert (ledger.n, ledger.n_residuals, ledger.unit) == (3, 60 + extra, pytest.approx(unit))
        ledger.runs("local", [task])
        return DONE

    use_search(search)
    bounds = {**BOUNDS, "share": (0, 1)}
    assert calibrate(fragile, FLOW, bounds, criterion=criterion, warm_up=5).nfev == 3


@pytest.mark.parametrize("workers", [1, 2])
def test_a_run_pays_for_no_point_twice_in_a_row_and_ties_go_to_the_first(use_search, workers):
    def slow(run):
        time.sleep(0.05)
        assert run.losses([[0.5], [0.25], [0.25]]).tolist() == [2, 1, 1]
        assert run.losses([[0.25], [0.75]]).tolist() == [1, 3]
        return 2

    def search(ledger, *_):
        ledger.sample("sample", [[1], [0.5]])
        first, second = ledger.runs("local", [slow, lambda run: int(run.losses([[0.26]])[0])])
        assert (first, second) == (([0.25], 1, 2, 2), ([0.26], 1, 1, 1))
        assert (ledger.spent, ledger.remaining) == (5, 4)
        assert (ledger.best_point, ledger.best_loss) == ([0.25], 1)
        return DONE

    use_search(search)
    result = calibrate(lambda x: round(4 * x[0]), None, [(0, 1)], budget=9, workers=workers)
    assert result.history.x.ravel().tolist() == [1, 0.5, 0.25, 0.75, 0.26]
    assert result.history.stage.tolist() == ["sample"] * 2 + ["local"] * 3


def test_a_run_cannot_pass_the_budget(use_search):
    def greedy(run):
        for step in range(100):
            run.losses([[step / 100]])

    use_search(lambda ledger, *_: Ending(ledger.runs("local", [greedy])[0].status, "done"))
    result = calibrate(lambda x: x[0], None, [(0, 1)], budget=9)
    assert (result.nfev, result.status) == (9, Status.EVALUATION_LIMIT)


@forks
def test_the_result_does_not_depend_on_the_workers():
    threads = threading.active_count()
    keywords = {"criterion": "kge", "budget": 200, "seed": 0}
    expected = calibrate(fragile, FLOW, BOUNDS, **keywords)
    with (
        ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as processes,
        ThreadPoolExecutor(2) as pool,
    ):
        for workers in processes, 3, pool:
            assert_same(calibrate(fragile, FLOW, BOUNDS, workers=workers, **keywords), expected)
    assert threading.active_count() <= threads


@pytest.mark.usefixtures("scripted")
def test_a_dask_cluster(tmp_path):
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=1, processes=False, protocol="tcp", scheduler_kwargs=quiet, **local
        ) as cluster,
        Client(cluster) as client,
    ):
        result = calibrate(lambda x: fragile(x), FLOW, BOUNDS, seed=0, workers=client)
    assert_same(result, calibrate(fragile, FLOW, BOUNDS, seed=0))


@forks
def test_a_failure_of_the_workers_is_not_one_of_the_point(tmp_path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        with pytest.raises(TypeError, match="model cannot be pickled"):
            calibrate(lambda x: x, FLOW, BOUNDS, workers=pool)
        with pytest.raises(BrokenExecutor):
            calibrate(fatal, FLOW, BOUNDS, workers=pool, seed=0, checkpoint=tmp_path / "c")
    assert '"loss":null' not in (tmp_path / "c").read_text()


@pytest.mark.usefixtures("scripted")
def test_a_loaded_model_that_leaks_state_and_stops(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[2] / "examples" / "runoff", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    with millesime.load("MODEL.FOR") as model:
        model.lect()
        model.common[""]["rmin"] = 100
        data = model.common["donnee"]

        def flows(x):
            model.calcfx(x)
            return data["qc"][:1826] * model.common[""]["nappel"]

        problem = flows, data["qo"][:1826], [(20, 1500), (-5, 5), (5, 400), (0.6, 6)]
        result = calibrate(*problem, seed=0)
        assert_same(calibrate(*problem, seed=0, workers=2), result)
        assert isinstance(result.exception, millesime.FortranError)
        assert result.nfailed == (result.history.x[:, 2] < 100).sum()
        assert result.simulated.tolist() == flows(result.x).tolist()


@pytest.mark.usefixtures("scripted")
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("stop", [5, 15])
def test_ctrl_c_returns_at_once_with_the_best_so_far(workers, stop):
    model, release = Counted(), threading.Event()

    def stuck(x):
        if len(model.calls) >= stop:
            if once.acquire(blocking=False):
                time.sleep(0.1)  # for the others to be entered
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            release.wait(20)
        return model(x)

    once, began = threading.Lock(), time.monotonic()
    with pytest.raises(KeyboardInterrupt, match=r"sys\.last_value\.result") as caught:
        calibrate(stuck, FLOW, BOUNDS, seed=0, workers=workers)
    assert time.monotonic() - began < 10
    release.set()
    result = caught.value.result
    assert (result.success, result.status) == (False, Status.STOPPED)
    assert stop - workers <= result.nfev <= stop + workers
    assert result.fun == result.history.fun.max()
    assert result.simulated.tolist() == reservoir(result.x).tolist()
    with pytest.raises(KeyboardInterrupt) as caught:
        calibrate(Counted(stop=0), FLOW, BOUNDS)
    assert caught.value.result is None
