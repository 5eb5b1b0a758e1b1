"""The caller's difference intervals, and the Jacobian of a constraint that has its own."""

from __future__ import annotations

import sys

import numpy as np
from numpy.typing import NDArray

from millesime import _checks
from millesime._bridge import Hook
from millesime._checks import DOUBLE
from millesime._optimize._bounds import Limits

_DEFAULT_SHARE = sys.float_info.epsilon ** (1 / 3)  # where the caller's would not move a variable


def read_steps(name: str, value: object, n: int) -> list[float]:
    """An interval for each of `n` variables. One value serves all, and the sign is dropped."""
    array = _checks.doubles(name, value)
    steps = _checks.vector(name, np.full(n, array.item()) if array.size == 1 else array, DOUBLE, n)
    values: list[float] = np.abs(steps).tolist()
    return values


def jacobian(fun: Hook, size: int, shares: list[float], bounds: Limits) -> Hook:
    """Differences of the `size` values of `fun`, over `shares` of each variable.

    They are central, as the solver takes them for exact, but keep within the bounds, and to one side
    if `fun` is undefined on the other.
    """

    def differences(x: NDArray[np.float64]) -> NDArray[np.float64]:
        columns = np.zeros((size, len(x)))
        for j, (centre, share, low, high) in enumerate(zip(x, shares, *bounds, strict=True)):
            step = share * (abs(centre) or 1.0)
            if centre + step == centre:
                step = _DEFAULT_SHARE * max(abs(centre), 1.0)
            if low < high:
                columns[:, j] = slope(x, j, max(centre - step, low), min(centre + step, high))
        return columns

    def slope(x: NDArray[np.float64], j: int, *ends: float) -> NDArray[np.float64]:
        samples: dict[float, NDArray[np.float64]] = {}
        for place in (*ends, x[j]):
            if len(samples) < len(ends) and place not in samples:
                moved = x.copy()
                moved[j] = place
                if np.isfinite(values := fun.evaluate(moved, (size,))).all():
                    samples[place] = values
        if len(samples) < len(ends):
            return np.full(size, np.nan)
        (a, at_a), (b, at_b) = samples.items()
        with np.errstate(over="ignore"):
            return (at_b - at_a) / (b - a)

    return Hook(f"the differences of {fun.name}", differences)
