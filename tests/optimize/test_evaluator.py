"""The evaluator: its limit on concurrency, its failures, and its interruption."""

import operator
import threading
import time
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor

import pytest

from millesime._optimize._evaluator import Evaluator


@pytest.mark.parametrize("workers", [1, 3])
def test_several_threads_share_the_workers(workers):
    running, most = [], []

    def square(x):
        running.append(x)
        most.append(len(running))
        time.sleep(0.005)
        running.remove(x)
        return x * x

    with Evaluator(square, workers) as evaluator, ThreadPoolExecutor(4) as callers:
        found = list(callers.map(lambda k: dict(evaluator.finished(range(k, k + 5))), range(4)))
    assert found == [{i: (k + i) ** 2 for i in range(5)} for k in range(4)]
    assert max(most) == workers


def test_only_the_functions_exception_is_a_failure():
    with ThreadPoolExecutor(1) as pool, Evaluator(lambda x: 1 / x, pool) as evaluator:
        (_, failure), (_, value) = sorted(evaluator.finished([0, 2]))
        assert (type(failure.error), value) == (ZeroDivisionError, 0.5)
        assert pool.submit(operator.add, 1, 2).result() == 3
        pool.shutdown()
        with pytest.raises(RuntimeError, match="shutdown"):
            list(evaluator.finished([1]))
    with ProcessPoolExecutor(1) as pool, pytest.raises(TypeError, match="model cannot be pickled"):
        Evaluator(lambda x: x, pool, "model")


def test_an_interruption_cancels_what_waits_and_hands_over_what_runs():
    begun, release, late = threading.Event(), threading.Event(), []

    def function(x):
        if x == 0:
            begun.wait(10)
            raise KeyboardInterrupt
        begun.set()
        release.wait(10)
        return -x

    with ThreadPoolExecutor(2) as pool:
        with pytest.raises(KeyboardInterrupt), Evaluator(function, pool) as evaluator:
            list(evaluator.finished(range(50), lambda *pair: late.append(pair)))
        assert late == []
        release.set()
    assert sorted(late) in ([(1, -1)], [(1, -1), (2, -2)])
    with pytest.raises(CancelledError):
        list(evaluator.finished([1]))
