"""Seeded regressions with known optima, dressed as real models are.

Each is stated in variables of order 1, where SciPy finds its optimum from the true parameters. A dress
changes what a solver sees of it, and not the answer.
"""

import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.optimize

CURVES = {
    "decay": (lambda p, t: p[0] * np.exp(-3 * p[1] * t) + p[2], 3),
    "logistic": (lambda p, t: p[0] / (1 + np.exp(-6 * p[1] * (t - p[2] / 2))), 3),
    "peak": (lambda p, t: p[0] * np.exp(-((4 * (t - p[1] / 2) / p[2]) ** 2)) + p[3] * t, 4),
    "hill": (lambda p, t: p[0] * t ** (2 * p[1]) / ((p[2] / 3) ** (2 * p[1]) + t ** (2 * p[1])), 3),
    "rating": (lambda p, t: p[0] * (t + p[1] / 4) ** (2 * p[2]), 3),
    "ringing": (lambda p, t: p[0] * np.exp(-p[1] * t) * np.cos(6 * p[2] * t + p[3]) + p[4], 5),
}
DRESSES = ("plain", "units", "offset", "zero", "float32", "digits", "noise", "bounds")
SCATTER = 0.02  # of the data about the curve
NOISE = 1e-5  # of the model, in that dress


class Fit(NamedTuple):
    fun: Callable
    x0: np.ndarray
    bounds: tuple
    excess: Callable  # of an x: its true cost over the least, as a share of that
    tolerance: float
    standard_errors: np.ndarray

    def judge(self, result):
        right = self.excess(result.x) <= self.tolerance
        if result.success:
            return "right" if right else "false success"
        return "wrong failure" if right else "failure"


def six_digits(values):
    unit = 10.0 ** (np.floor(np.log10(np.where(values == 0, 1, abs(values)))) - 5)
    return np.round(values / unit) * unit


def fit(name, dress, seed):
    random = np.random.default_rng([zlib.crc32(f"{name} {dress}".encode()), seed])
    curve, n = CURVES[name]
    t = np.linspace(0.02, 1, random.integers(20, 80))
    truth = random.uniform(0.7, 1.4, n)
    data = curve(truth, t) + SCATTER * random.normal(size=len(t))
    start = truth * random.uniform(0.75, 1.3, n)
    lower, upper = np.full(n, -np.inf), np.full(n, np.inf)
    if dress == "bounds":  # some of which cut the optimum off
        lower, upper = start * random.uniform(0.6, 1, n), start * random.uniform(1, 1.6, n)

    def plain(p):
        return curve(p, t) - data

    inside = np.clip(truth, lower, upper)
    best = scipy.optimize.least_squares(
        plain, inside, "3-point", (lower, upper), ftol=1e-14, xtol=1e-14, gtol=1e-14
    )
    errors = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)) * 2 * best.cost / (len(t) - n))

    unit, origin, size = np.ones(n), np.zeros(n), 1.0  # x is origin + unit * p
    if dress in ("units", "zero"):
        unit, size = 10.0 ** random.integers(-9, 10, n), 10.0 ** random.integers(-8, 9)
    if dress == "zero":
        origin = -unit * start
    if dress == "offset":
        origin = 10.0 ** random.integers(2, 7, n) * random.integers(0, 2, n)

    def fun(x):
        p = (x - origin) / unit
        with np.errstate(all="ignore"):
            if dress == "float32":
                return curve(p.astype(np.float32), t.astype(np.float32)) - data
            if dress == "digits":
                return six_digits(curve(p, t)) - data
            return size * plain(p) + (dress == "noise") * NOISE * random.normal(size=len(t))

    def excess(x):
        with np.errstate(all="ignore"):
            return np.sum(plain((x - origin) / unit) ** 2) / (2 * best.cost) - 1

    tolerance = {"float32": 1e-4, "digits": 1e-3, "noise": 3e-3}.get(dress, 1e-7)
    return Fit(fun, origin + unit * start, (lower, upper), excess, tolerance, errors * unit)
