"""Every evaluation finds a loaded model as its set-up left it."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from millesime import FortranError
from millesime._loading import session
from millesime._optimize._evaluator import Evaluator

LEAKY = """
    FUNCTION F(X)
    REAL X(1)
    COMMON /C/ BASE,WIDE({size})
    SAVE CALLS
    DATA CALLS/5./
    IF (X(1).LT.0.) STOP
    CALLS=CALLS+1.
    BASE=BASE+X(1)
    K=1+INT(X(1))*({size}/10)
    WIDE(K)=WIDE(K)+100.
    F=BASE+CALLS+SUM(WIDE)
    END
"""
POINTS = np.array([[1.0], [2], [9], [1], [2], [9]])


@pytest.fixture
def spawned():
    with mock.patch.object(session, "Worker", wraps=session.Worker) as worker:
        yield worker


def values(function, workers=1, points=POINTS):
    with Evaluator(function, workers) as evaluator:
        return [value for _, value in sorted(evaluator.finished(points))]


@pytest.mark.parametrize("size", [10, 10**6])
@pytest.mark.parametrize("base", [0, 10])
def test_memory_is_rewound_in_one_process_for_each_worker(load, spawned, size, base):
    model = load(LEAKY.format(size=size))
    if base:
        model.common["c"]["base"] = base
    with ThreadPoolExecutor(2) as pool:
        for workers, most in (1, 1), (2, 2), (pool, 2):
            spawned.reset_mock()
            assert values(lambda x: model.f(x), workers) == list(base + 106 + POINTS[:, 0])
            assert spawned.call_count <= most
    assert model.f([1]) == base + 107


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
def test_other_processes_start_from_the_same_state(load):
    model = load(LEAKY.format(size=10))
    model.common["c"]["base"] = 10
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert values(model.f, pool) == list(116 + POINTS[:, 0])


def test_a_stop_leaves_no_trace_of_the_calls_before_it(load):
    model = load(LEAKY.format(size=10))
    first, stop, again = values(lambda x: model.f([3]) and model.f(x), 1, [[1], [-1], [1]])
    assert first == again == 211
    assert isinstance(stop.error, FortranError)


def test_a_work_file_is_rewound_without_a_new_process(load, spawned):
    model = load("""
        FUNCTION F(X)
        REAL X(1)
        OPEN(11,FILE='WORK.DAT')
        READ(11,*) F
        REWIND 11
        WRITE(11,*) F+X(1)
        CLOSE(11)
        END
    """)
    Path("WORK.DAT").write_text("7\n")
    assert values(model.f) == [7] * 6
    assert spawned.call_count == 1
    assert Path("WORK.DAT").read_text() == "7\n"


def test_an_open_unit_goes_back_to_its_place(load):
    model = load("""
        SUBROUTINE LECT
        OPEN(11,FILE='DATA.DAT')
        READ(11,*) A
        END
        FUNCTION F(X)
        REAL X(1)
        READ(11,*) F
        END
    """)
    Path("DATA.DAT").write_text("1\n2\n3\n")
    model.lect()
    assert values(model.f) == [2] * 6
    assert model.f([0]) == 2


def test_the_state_of_rand_is_rewound(load):
    model = load("FUNCTION F(X)\nREAL X(1)\nF=RAND(0)\nEND")
    assert values(model.f) == [model.f([0])] * 6
