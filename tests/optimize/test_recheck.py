"""After runs on threads, `multistart` checks that its best point still has its value."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import OptimizeWarning

from millesime import multistart

BOX = [(-3, 3), (-3, 3)]


def bowl(x):
    return 1 + x @ x


@pytest.mark.parametrize("pool", [False, True])
def test_state_that_threads_share_is_reported(pool):
    both, common = threading.Barrier(2), {}

    def model(x):
        common[threading.get_ident()] = x
        try:
            both.wait(0.2)
        except threading.BrokenBarrierError:
            return bowl(x)
        return min(map(bowl, list(common.values()))) - 1

    with (
        ThreadPoolExecutor(2) as threads,
        pytest.warns(OptimizeWarning, match="seem to share state"),
    ):
        multistart(model, BOX, starts=2, workers=threads if pool else 2, options={"maxfev": 20})


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("workers", [1, 2])
def test_a_sound_hook_costs_one_more_call(maximize, workers):
    calls = []

    def both(x, sign):
        calls.append(x)
        return sign * bowl(x), sign * 2 * x

    sign = -1 if maximize else 1
    result = multistart(
        both, BOX, starts=3, workers=workers, maximize=maximize, jac=True, args=sign
    )
    assert len(calls) == result.nfev + workers - 1


@pytest.mark.parametrize("seed", range(5))
def test_noise_is_no_alarm(seed):
    random = np.random.default_rng(seed)
    result = multistart(lambda x: bowl(x) + 0.01 * random.normal(), BOX, starts=4, workers=2)
    assert result.fun < 1
