"""The problems behind Rocher's Tables I to VIII. All are maximised."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Problem(NamedTuple):
    """The four hooks, in the order in which `millesime.rocher` takes them."""

    f: Callable[[Array], float]
    gradf: Callable[[Array], Array]
    cosa: Callable[[Array], Array] | None = None
    depco: Callable[[Array], Array] | None = None

    def computed_in(self, dtype: str) -> "Problem":
        """Return hooks that take x, and so do their arithmetic, in the given precision."""

        def convert(hook: Any) -> Any:
            return hook and (lambda x: hook(x.astype(dtype)))

        return Problem(*map(convert, self))


def rosen_suzuki(constraints: Sequence[int]) -> Problem:
    """Return the problem of Tables I to IV, with the chosen constraints (counted from 1)."""
    kept = [number - 1 for number in constraints]

    def f(x: Array) -> float:
        x1, x2, x3, x4 = x
        return float(
            -x1 * x1 - x2 * x2 - 2 * x3 * x3 - x4 * x4 + 5 * x1 + 5 * x2 + 21 * x3 - 7 * x4
        )

    def gradf(x: Array) -> Array:
        x1, x2, x3, x4 = x
        return np.array([5 - 2 * x1, 5 - 2 * x2, 21 - 4 * x3, -7 - 2 * x4])

    def cosa(x: Array) -> Array:
        x1, x2, x3, x4 = x
        phi = [
            -x1 * x1 - x2 * x2 - x3 * x3 - x4 * x4 - x1 + x2 - x3 + x4 + 8,
            -x1 * x1 - 2 * x2 * x2 - x3 * x3 - 2 * x4 * x4 + x1 + x4 + 10,
            -2 * x1 * x1 - x2 * x2 - x3 * x3 - 2 * x1 + x2 + x4 + 5,
        ]
        return np.array([phi[i] for i in kept])

    def depco(x: Array) -> Array:
        x1, x2, x3, x4 = x
        rows = [
            [-2 * x1 - 1, 1 - 2 * x2, -2 * x3 - 1, 1 - 2 * x4],
            [1 - 2 * x1, -4 * x2, -2 * x3, 1 - 4 * x4],
            [-4 * x1 - 2, 1 - 2 * x2, -2 * x3, 1],
        ]
        return np.array([rows[i] for i in kept])

    return Problem(f, gradf, cosa, depco)


def nearest_point() -> Problem:
    """Return the problem of Tables V and VI: the point of two cubics nearest the origin."""

    def f(x: Array) -> float:
        x1, x2, x3, x4 = x
        return float(-x1 * x1 - x2 * x2 - x3 * x3 - x4 * x4)

    def cosa(x: Array) -> Array:
        x1, x2, x3, x4 = x
        return np.array([x1 * x1 * x1 + 2 * x2 * x4 + x3, 7 * x1 * x3 * x4 + x3 - 8 * x4])

    def depco(x: Array) -> Array:
        x1, x2, x3, x4 = x
        return np.array(
            [[3 * x1 * x1, 2 * x4, 1, 2 * x2], [7 * x3 * x4, 0, 7 * x1 * x4 + 1, 7 * x1 * x3 - 8]]
        )

    return Problem(f, lambda x: -2 * x, cosa, depco)


def quartic_bowl() -> Problem:
    """Return the unconstrained problem of Tables VII and VIII."""
    scale = 5 * math.log(2) ** 2

    def squared_distance(x: Array) -> float:
        return float(np.sum((x - 1) ** 2))

    return Problem(
        f=lambda x: -scale * squared_distance(x) ** 2,
        gradf=lambda x: -4 * scale * squared_distance(x) * (x - 1),
    )
