"""Tells the two ways of writing bounds on several inputs apart."""

from __future__ import annotations

import reprlib
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from millesime import _checks


def two_sides(name: str, bounds: Any) -> tuple[Any, Any]:
    """The lower and upper sides of `(lower, upper)`, of a pair for each input, or of a `Bounds`."""
    if isinstance(bounds, Bounds):
        return bounds.lb, bounds.ub
    try:
        rows = list(bounds)
    except TypeError:
        rows = []
    if rows and all(map(_is_pair, rows)) and (len(rows) != 2 or _by_input(name, bounds, rows)):
        return [low for low, _ in rows], [high for _, high in rows]
    if len(rows) != 2:
        raise ValueError(
            f"{name} must be (lower, upper), a list of such pairs or a Bounds, "
            f"not {reprlib.repr(bounds)}"
        )
    return rows[0], rows[1]


def _is_pair(item: object) -> bool:
    return np.array(item, object).shape == (2,)


def _by_input(name: str, bounds: object, rows: list[Any]) -> bool:
    """Whether two rows of two numbers are a pair for each input, and not the two sides."""
    (a, b), (c, d) = (
        _checks.doubles(name, [-np.inf if low is None else low, np.inf if high is None else high])
        for low, high in rows
    )
    # None is an absent upper bound in one reading, and an absent lower bound in the other.
    pairs = a <= b and c <= d and (a < b or c < d)
    b, c = -np.inf if rows[0][1] is None else b, np.inf if rows[1][0] is None else c
    sides = a <= c and b <= d and (a < c or b < d)
    tuples = [isinstance(row, tuple) for row in rows]
    if isinstance(bounds, list) and all(tuples):
        by_input, doubtful = True, sides and a == b and c == d
    elif isinstance(bounds, tuple) and not any(tuples):
        by_input, doubtful = False, pairs and a == c and b == d
    else:
        by_input, doubtful = pairs, pairs and sides and rows[0][1] != rows[1][0]
    if doubtful:
        raise ValueError(
            f"{name} = {reprlib.repr(bounds)} could be (lowers, uppers) or a pair for each input: "
            "give scipy.optimize.Bounds(lowers, uppers)"
        )
    return bool(by_input)
