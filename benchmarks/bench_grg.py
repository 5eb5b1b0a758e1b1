"""The time of the GRG beside SLSQP: on Rosen-Suzuki, and as a problem grows."""

import sys
from functools import partial

import numba
import numpy as np
import scipy.optimize

import millesime
from timing import fastest, figure, heading, ratio


def objective(x):
    return (
        x[0] ** 2
        + x[1] ** 2
        + 2 * x[2] ** 2
        + x[3] ** 2
        - 5 * x[0]
        - 5 * x[1]
        - 21 * x[2]
        + 7 * x[3]
    )


def gradient(x):
    return 2 * x[0] - 5, 2 * x[1] - 5, 4 * x[2] - 21, 2 * x[3] + 7


def constraints(x):
    a, b, c, d = x[0], x[1], x[2], x[3]
    return (
        8 - a**2 - b**2 - c**2 - d**2 - a + b - c + d,
        10 - a**2 - 2 * b**2 - c**2 - 2 * d**2 + a + d,
        5 - 2 * a**2 - b**2 - c**2 - 2 * a + b + d,
    )


def jacobian(x):
    a, b, c, d = x[0], x[1], x[2], x[3]
    first = -2 * a - 1, 1 - 2 * b, -2 * c - 1, 1 - 2 * d
    return (*first, 1 - 2 * a, -4 * b, -2 * c, 1 - 4 * d, -4 * a - 2, 1 - 2 * b, -2 * c, 1.0)


def compiled(function):
    fast = numba.njit(function)
    if function is objective:
        return numba.cfunc("float64(intc, CPointer(float64), voidptr)")(lambda n, x, data: fast(x))

    @numba.cfunc("void(intc, CPointer(float64), CPointer(float64), voidptr)")
    def hook(n, x, out, data):
        for i, value in enumerate(fast(x)):
            out[i] = value

    return hook


def rosen_suzuki() -> None:
    def problem(f, gradf, g, jac):
        rows = {"type": "ineq", "fun": g, "jac": jac}
        return {"fun": f, "x0": np.zeros(4), "jac": gradf, "constraints": rows}

    plain = problem(
        objective,
        lambda x: np.array(gradient(x)),
        lambda x: np.array(constraints(x)),
        lambda x: np.array(jacobian(x)).reshape(3, 4),
    )
    bare = problem(objective, None, plain["constraints"]["fun"], None)
    native = problem(*map(compiled, (objective, gradient, constraints, jacobian)))
    slsqp = partial(scipy.optimize.minimize, method="SLSQP")
    runs = {
        "GRG, Python hooks": partial(millesime.minimize, **plain),
        "GRG, compiled hooks": partial(millesime.minimize, **native),
        "SLSQP": partial(slsqp, **plain),
        "GRG, differences": partial(millesime.minimize, **bare),
        "SLSQP, differences": partial(slsqp, **bare),
    }
    for name, run in runs.items():
        assert run().success, name
        assert abs(run().fun + 44) < 1e-5, name
    seconds = fastest(runs, 1.5)
    heading("Rosen-Suzuki from the origin, with default options")
    for name, time in seconds.items():
        figure(name, 1e6 * time, "us")
    ratio("Python hooks against SLSQP", seconds["SLSQP"] / seconds["GRG, Python hooks"], 1)
    ratio("compiled hooks against SLSQP", seconds["SLSQP"] / seconds["GRG, compiled hooks"], 10)
    ratio("differences on both sides", seconds["SLSQP, differences"] / seconds["GRG, differences"])


def ellipsoids(n: int) -> dict:
    """A weighted distance, in a box and in n/2 dense ellipsoids."""
    rng = np.random.default_rng(1)
    target, weights = rng.normal(size=n), rng.uniform(1, 10, n) / n
    squares, slopes = rng.uniform(0, 4 / n, (n // 2, n)), rng.normal(size=(n // 2, n)) / n**0.5
    return {
        "fun": lambda x: weights @ (x - target) ** 2,
        "x0": np.full(n, 0.3),
        "jac": lambda x: 2 * weights * (x - target),
        "bounds": [(-0.7, 0.7)] * n,
        "constraints": {
            "type": "ineq",
            "fun": lambda x: 0.5 - squares @ x**2 - slopes @ x,
            "jac": lambda x: -2 * squares * x - slopes,
        },
    }


def growth(sizes: list[int]) -> None:
    heading("n variables with bounds and n/2 dense nonlinear constraints")
    slsqp = partial(scipy.optimize.minimize, method="SLSQP", tol=1e-9)
    for n in sizes:
        runs = {
            "GRG": partial(millesime.minimize, **ellipsoids(n)),
            "SLSQP": partial(slsqp, **ellipsoids(n)),
        }
        ours, theirs = runs["GRG"](), runs["SLSQP"]()
        assert ours.success, ours.message
        seconds = fastest(runs)
        figure(
            f"n = {n}: GRG, {ours.nit} iterations, f below SLSQP's by {theirs.fun - ours.fun:.0e}",
            1e3 * seconds["GRG"],
            "ms",
        )
        ratio("  against SLSQP", seconds["SLSQP"] / seconds["GRG"])


if __name__ == "__main__":
    rosen_suzuki()
    growth([int(n) for n in sys.argv[1:]] or [20, 50, 100, 200, 400])
