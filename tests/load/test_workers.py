"""Each run of `multistart` has its own COMMON and units, wherever it runs."""

import copy
import multiprocessing
import os
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import pytest

import millesime

BOUNDS = [(20, 1500), (-5, 5), (5, 400), (0.6, 6)]
# Its value depends on every call before, and passes through four kinds of file.
FORGETFUL = """
    SUBROUTINE SETUP
    OPEN(10,FILE='IN',STATUS='OLD')
    READ(10,*)
    OPEN(11,STATUS='SCRATCH')
    WRITE(11,*) 2.
    END
    FUNCTION F(X)
    DIMENSION X(1)
    LOGICAL THERE
    N=N+1
    READ(10,*) A
    BACKSPACE 10
    REWIND 11
    READ(11,*) B
    INQUIRE(FILE='WORK',EXIST=THERE)
    IF (THERE.NEQV.N.EQ.1) STOP 1
    OPEN(12,FILE='WORK')
    WRITE(12,*) X(1)
    CLOSE(12)
    OPEN(12,FILE='./WORK',STATUS='OLD')
    READ(12,*) Y
    CLOSE(12,STATUS='DELETE')
    REWIND 13
    WRITE(13,*) Y
    REWIND 13
    READ(13,*) Y
    F=B*(Y-A)**2+1E-6*N
    END
"""


def outcomes(result):
    return [(run.x.tolist(), run.fun, run.nfev, run.exception) for run in result.runs]


@pytest.fixture(params=["threads", "fork", "spawn", "dask"])
def workers(request, tmp_path):
    if request.param == "threads":
        yield 2
    elif request.param == "dask":
        from distributed import Client

        local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
        quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        with (
            mock.patch.dict(os.environ),
            Client(n_workers=1, threads_per_worker=2, scheduler_kwargs=quiet, **local) as client,
        ):
            yield client
    else:
        with ProcessPoolExecutor(2, multiprocessing.get_context(request.param)) as pool:
            yield pool


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
def test_results_do_not_depend_on_workers(runoff, load, workers):
    os.remove("BASSIN.DAT")
    Path("IN").write_text("9\n3\n")
    Path("WORK").write_text("kept\n")
    forgetful = load(FORGETFUL)
    forgetful.setup()
    files = sorted(os.listdir())
    for hook, bounds, least in (runoff.calcfx, BOUNDS, 3.521), (forgetful.f, [(0, 5)], 0):
        options = {"starts": 4, "seed": 0, "options": {"maxfev": 400}}
        result = millesime.multistart(hook, bounds, workers=workers, **options)
        assert outcomes(result) == outcomes(millesime.multistart(hook, bounds, **options))
        assert result.fun == pytest.approx(least, abs=1e-3)
    assert runoff.common[""]["nappel"] == 0
    assert (sorted(os.listdir()), Path("WORK").read_text()) == (files, "kept\n")


def test_a_python_function_around_the_model_gets_the_runs_copy(runoff):
    state, data = runoff.common["etat"], runoff.common["donnee"]

    def misfit(x):
        state["par"] = x
        runoff.modele()
        return float(((data["qc"] - data["qo"])[365:] ** 2).sum())

    options = {"starts": 4, "seed": 0, "options": {"maxfev": 150}}
    results = [millesime.multistart(misfit, BOUNDS, workers=count, **options) for count in (1, 2)]
    assert outcomes(results[0]) == outcomes(results[1])
    assert results[1].fun == misfit(results[1].x)


def test_a_stop_loses_one_run(runoff):
    runoff.common[""]["rmin"] = 10
    starts = [[200, 0, 50, 1.5], [200, 0, 6, 1.5]]
    with pytest.warns(UserWarning, match="1 of 2 runs failed.*STOP"):
        result = millesime.multistart(runoff.calcfx, BOUNDS, starts=starts, workers=2)
    assert result.fun == pytest.approx(3.521, abs=1e-3)
    assert isinstance(result.runs[1].exception, millesime.FortranError)


def test_allocated_memory_reaches_the_workers(load):
    source = """
        module store
           real(8), allocatable :: target(:)
        contains
           subroutine aim(x)
              real(8) :: x(:)
              target = x
           end subroutine
           real(8) function f(x)
              real(8) :: x(:)
              f = sum((x - target)**2)
           end function
        end module
    """
    model = load(source, "m.f90")
    model.aim([1, 2])
    result = millesime.multistart(model.f, [(0, 3), (0, 3)], starts=2, workers=2)
    assert result.x == pytest.approx([1, 2], abs=1e-5)


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))]
)
def test_a_copy_goes_its_own_way(load, clone):
    model = load("FUNCTION NEXT()\nN=N+1\nNEXT=N\nWRITE(9,'(I1)') N\nEND")
    model.next()
    with clone(model) as other:
        assert (other.next(), other.next(), model.next()) == (2, 3, 2)
    assert Path("fort.9").read_text() == "1\n2\n"


def test_threads_of_the_users_own_take_turns(runoff):
    points = [[200 + i, 0, 50, 1.5] for i in range(200)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(runoff.calcfx, points)) == list(map(runoff.calcfx, points))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_python_has_a_copy(runoff):
    def child():
        runoff.calcfx([200, 0, 50, 1.5])
        os._exit(runoff.common[""]["nappel"])

    runoff.common[""]["nappel"] = 6
    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join()
    assert (process.exitcode, runoff.common[""]["nappel"]) == (7, 6)
