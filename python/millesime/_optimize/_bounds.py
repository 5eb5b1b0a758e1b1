"""Reads bounds on the variables, and limits on constraints, in each form that SciPy takes."""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds

from millesime import _checks

Limits: TypeAlias = tuple[list[float], list[float]]


def read_bounds(bounds: Any, n: int | None) -> Limits:
    """The lower and the upper bound of each of `n` variables, or of as many as `bounds` has."""
    if bounds is None and n is not None:
        return [-math.inf] * n, [math.inf] * n
    if isinstance(bounds, Bounds):
        return read_limits("bounds", bounds.lb, bounds.ub, n or np.size(bounds.lb))
    try:
        lower, upper = zip(*bounds, strict=True)
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must be a scipy.optimize.Bounds, or a (lower, upper) pair for each variable"
        ) from None
    return read_limits("bounds", lower, upper, n or len(lower))


def read_limits(name: str, lower: object, upper: object, size: int) -> Limits:
    """`size` consistent pairs of limits. One value serves all, and None is no limit."""
    if type(lower) is type(upper) is float and lower <= upper and math.isfinite(lower):
        return [lower] * size, [upper] * size
    lows, highs = _side(name, lower, size, -math.inf), _side(name, upper, size, math.inf)
    for i, (low, high) in enumerate(zip(lows, highs, strict=True)):
        if not low <= high or low == math.inf or high == -math.inf:
            fault = "has NaN" if math.isnan(low) or math.isnan(high) else "leaves no room"
            raise ValueError(f"{name} {fault} in entry {i}: lower {low:g}, upper {high:g}")
    return lows, highs


def _side(name: str, value: object, size: int, absent: float) -> list[float]:
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.tolist()
    if isinstance(value, (list, tuple)):
        value = [absent if item is None else _unwrapped(item) for item in value]
    array: NDArray[np.float64] = _checks.doubles(name, absent if value is None else value)
    if array.size == 1:
        return [array.item()] * size
    values: list[float] = _checks.shaped(name, array, size).tolist()
    return values


def _unwrapped(item: object) -> object:
    return item.item() if isinstance(item, np.ndarray) and item.size == 1 else item
