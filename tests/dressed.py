"""Seeded convex problems with known optima, dressed as real models are.

Each is stated in variables y of order 1, where its optimum is placed first and its objective is then
tilted to meet the KKT conditions there. A dress changes what the solver sees of it, and not the answer.
"""

import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

KINDS = ("free", "equality", "inequality")
DRESSES = ("plain", "units", "offset", "float32", "digits", "noise")
# An answer is right if its true value and its true violation are within these. The values are of
# order 1 to 10, so six digits resolve them to 1e-5.
EXACT, ROUGH = 1e-6, 1e-4


class Problem(NamedTuple):
    fun: Callable
    x0: np.ndarray
    constraints: list
    error: Callable  # of an x: the larger of its relative excess over the least value, and its violation
    tolerance: float

    def judge(self, result):
        right = self.error(result.x) <= self.tolerance
        if result.success:
            return "right" if right else "false success"
        return "wrong failure" if right else "failure"


def _convex(random, n):
    """A function with its least value, 0, at 0: a quadratic of condition up to 100, and perhaps more."""
    rotation = np.linalg.qr(random.normal(size=(n, n)))[0]
    root = rotation * 10 ** random.uniform(-0.5, 0.5, n)
    shape = random.choice(["quadratic", "quartic", "exponential", "hyperbolic"])

    def fun(d):
        z = d @ root.astype(d.dtype)
        if shape == "hyperbolic":
            return np.sum(np.sqrt(1 + z * z) - 1) + d @ d / 20
        if shape == "exponential":
            return z @ z / 4 + np.sum(np.exp(d / 2) - 1 - d / 2)
        return z @ z / 2 + (shape == "quartic") * np.sum(d**4) / 10

    return fun


def _plain(random, kind):
    n = int(random.integers(2, 11))
    best, bowl = random.normal(size=n), _convex(random, n)
    least = float(random.choice([0, 1, 1, -1]) * random.uniform(1, 5))
    normal, price = random.normal(size=n), random.uniform(0.3, 2)
    normal /= np.linalg.norm(normal)
    axes = 10 ** random.uniform(-0.3, 0.3, n)
    centre = best + random.uniform(1, 2) * normal / axes
    radius = float(np.sum((best - centre) ** 2 * axes))
    if kind == "inequality":
        normal = 2 * axes * (centre - best)
    tilt = (kind != "free") * price * normal

    def f(y):
        d = y - best.astype(y.dtype)
        return least + bowl(d) + tilt.astype(y.dtype) @ d

    def g(y):
        if kind == "equality":
            return normal.astype(y.dtype) @ y
        return np.sum((y - centre.astype(y.dtype)) ** 2 * axes.astype(y.dtype))

    limit = float(normal @ best) if kind == "equality" else radius
    start = best + random.normal(size=n)
    return f, g, limit, least, start if random.random() < 0.75 else np.zeros(n)


def _dress(random, dress, n):
    """The map from x to y as a shift and a unit, and what becomes of a function of y."""
    unit = 10 ** random.uniform(-13, 9, n) if dress == "units" else np.ones(n)
    shift = (dress == "offset") * random.choice([-1, 1], n) * 10 ** random.uniform(4, 7, n)

    def seen(function, y):
        if dress == "float32":
            return float(function(y.astype(np.float32)))
        value = float(function(y))
        if dress == "noise":  # it depends on the point alone, so that runs can be repeated
            return value * (1 + 1e-6 * np.random.default_rng(zlib.crc32(y.tobytes())).normal())
        return float(f"{value:.5e}") if dress == "digits" else value

    return shift, unit, seen


def problem(seed, kind, dress):
    random = np.random.default_rng([seed, KINDS.index(kind)])
    f, g, limit, least, start = _plain(random, kind)
    shift, unit, seen = _dress(random, dress, len(start))

    def on_x(function):
        def dressed(x):
            with np.errstate(all="ignore"):
                return seen(function, (x - shift) / unit)

        return dressed

    def error(x):
        y = (x - shift) / unit
        breach = {"free": 0, "equality": abs(g(y) - limit), "inequality": g(y) - limit}[kind]
        return max((f(y) - least) / max(1, abs(least)), breach / max(1, abs(limit)))

    value = on_x(g)
    row = {"type": "eq" if kind == "equality" else "ineq", "fun": lambda x: limit - value(x)}
    tolerance = EXACT if dress in ("plain", "units", "offset") else ROUGH
    return Problem(on_x(f), shift + unit * start, [] if kind == "free" else [row], error, tolerance)
