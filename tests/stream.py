"""A small runoff model, and a scripted search that stands in for that of `calibrate`."""

import functools

import numpy as np
from scipy.signal import lfilter

from millesime import Status
from millesime._calibrate._search import Ending

RAIN = np.tile([0, 12, 3, 0, 0, 0, 25, 1, 0, 0, 0, 0, 6.0], 5)
BOUNDS = {"share": (0.1, 1), "recession": (0, 0.95), "base": (0.01, 10)}
DONE = Ending(Status.CONVERGED, "done")
TRUE = [0.6, 0.7, 0.5]


def reservoir(x):
    return lfilter([x[0] * (1 - x[1])], [1, -x[1]], RAIN) + x[2]


EXACT = reservoir(TRUE)
FLOW = EXACT * (1 + 0.1 * np.sin(np.arange(len(RAIN)) ** 2))


def fragile(x):
    if x[0] > 0.85:
        raise ZeroDivisionError("dry")
    return reservoir(x) if x[1] > 0.1 else np.nan


class Counted:
    """A model that lists the calls that it has finished, and meets Ctrl-C at one of them."""

    def __init__(self, model=reservoir, stop=None):
        self.model, self.stop, self.calls, self.begun = model, stop, [], iter(range(10**9))

    def __call__(self, x):
        if next(self.begun) == self.stop:
            raise KeyboardInterrupt
        self.calls.append(tuple(x))
        return self.model(x)


def scripted(ledger, random, guess, tol):
    """Two rounds of a sample and three runs, with every kind of request."""
    for _ in range(2):
        points = random.random((8, ledger.n))[: ledger.remaining]
        order = np.argsort(ledger.sample("sample", points), kind="stable")
        cap = ledger.remaining // 3
        ledger.runs("local", [functools.partial(walk, x, cap) for x in points[order[:3]]])
    return DONE


def walk(point, cap, run):
    for step in 0.2, 0.05:
        cap -= len(point) + 2
        if cap < 0:
            return Status.EVALUATION_LIMIT
        run.losses([point])
        rows = run.residuals(np.vstack([point, (point + step * np.eye(len(point))) % 1]))
        slopes = np.nan_to_num((rows[1:] - rows[0]) @ rows[0])
        point = np.clip(point - step * np.tanh(slopes), 0, 1)
        run.losses([point])
    return Status.CONVERGED


def assert_same(result, expected):
    for name in "x", "fun", "nfev", "nfailed", "status", "message", "simulated", "scores":
        np.testing.assert_equal(result[name], expected[name], name)
    np.testing.assert_equal(vars(result.history), vars(expected.history))
    assert repr(result) == repr(expected)
