"""What Rocher's Tables II and VII show of his machine's single precision."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from millesime.tables._recipes.rocher_problems import Array

Root = Callable[[float], float]

_DIGIT_BITS = 4  # of a hexadecimal digit


def chop(values: ArrayLike, digits: int) -> Array:
    """Cut numbers to so many significant hexadecimal digits."""
    numbers = np.asarray(values, dtype=np.float64)
    exponent = -(-np.frexp(numbers)[1] // _DIGIT_BITS)
    unit = np.ldexp(1.0, _DIGIT_BITS * (exponent - digits))
    return np.asarray(np.trunc(numbers / unit) * unit)


def solve_with_root(matrix: ArrayLike, b: ArrayLike, root: Root) -> Array:
    """Solve a square system by MCADIR's pivoted reflections, but with the given square root.

    As in the listing, the matrix and the right-hand side are reflected with different scales,
    which agree only if the root is exact.
    """
    a, y = np.array(matrix, dtype=np.float64), np.array(b, dtype=np.float64)
    n = len(y)
    order = np.arange(n)
    for k in range(n):
        pivot = k + int(np.argmax(np.sum(a[k:, k:] ** 2, axis=0)))
        a[:, [k, pivot]], order[[k, pivot]] = a[:, [pivot, k]], order[[pivot, k]]
        normal = a[k:, k].copy()
        square, head = float(normal @ normal), normal[0]
        a[k, k] = diagonal = -math.copysign(root(square), head)
        normal[0] -= diagonal
        a[k:, k + 1 :] -= np.outer(normal, normal @ a[k:, k + 1 :]) / (square - head * diagonal)
        y[k:] += normal * (normal @ y[k:]) / (diagonal * normal[0])
    solution = np.empty(n)
    solution[order] = np.linalg.solve(np.triu(a), y)
    return solution
