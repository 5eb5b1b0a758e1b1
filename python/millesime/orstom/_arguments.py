"""Checks of the arguments that the ORSTOM routines share.

They work on lists: for a few parameters that is several times quicker than NumPy, and a whole run with
a compiled hook takes only tens of microseconds.
"""

from __future__ import annotations

import math
import sys
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from millesime import _checks
from millesime._bridge import Hook
from millesime._checks import Precision, Reals
from millesime._errors import OutOfBounds

_EACH = ", one for each entry of x"
_LOWER, _UPPER = (-1, 2), (1, 2)
NELDER_MEAD = (1.0, 0.5, 2.0)  # the listing's ALFA, BETA and GAMA


class Stream(Protocol):
    def write(self, text: str, /) -> object: ...


class Space(NamedTuple):
    """The parameters, which of them are optimised, and their bounds, in the order of SIMPLE."""

    xs: list[float]
    xi: list[float]
    x: Reals
    iopt: list[int]
    ictr: list[int]

    def describe(self, i: int) -> str:
        """Parameter `i`, counted from 1, beside the bounds that apply to it."""
        text = f"parameter {i} is {self.x[i - 1]:g}"
        if self.ictr[i - 1] in _LOWER:
            text += f", xi is {self.xi[i - 1]:g}"
        if self.ictr[i - 1] in _UPPER:
            text += f", xs is {self.xs[i - 1]:g}"
        return text

    def require_room(self) -> None:
        """Refuse bounds that leave no point inside."""
        for i in self.iopt:
            if self.ictr[i - 1] == 2 and self.xi[i - 1] >= self.xs[i - 1]:
                raise OutOfBounds(
                    f"the lower bound xi must be below the upper bound xs, but {self.describe(i)}"
                )


def space(xs: object, xi: object, x: object, iopt: object, ictr: object, dtype: Precision) -> Space:
    point = _checks.vector("x", x, dtype)
    n = len(point)
    chosen = optimised(iopt, n)
    if isinstance(ictr, (int, float, np.generic)):
        kinds = [_checks.integer("ictr", ictr, -1, 2)] * n
    else:
        kinds = _checks.integers("ictr", ictr, -1, 2, n, _EACH)
    upper = _bounds("xs", xs, n, [i for i in chosen if kinds[i - 1] in _UPPER], dtype)
    lower = _bounds("xi", xi, n, [i for i in chosen if kinds[i - 1] in _LOWER], dtype)
    return Space(upper, lower, point, chosen, kinds)


def optimised(iopt: object, n: int) -> list[int]:
    chosen = _checks.integers("iopt", iopt, 1, n)
    if len(set(chosen)) < len(chosen):
        ordered = sorted(chosen)
        repeated = next(a for a, b in pairwise(ordered) if a == b)
        raise ValueError(f"iopt repeats the index {repeated}")
    return chosen


def _bounds(name: str, value: object, n: int, used: list[int], dtype: Precision) -> list[float]:
    if value is None:
        if used:
            raise ValueError(f"{name} is None, but ictr asks for this bound on parameter {used[0]}")
        return [0.0] * n
    array = _checks.doubles(name, value)
    array = _checks.shaped(name, array, n, _EACH) if array.ndim else np.full(n, array)
    bounds: list[float] = array.tolist()
    if not sum(map(abs, bounds)) < 1e38:
        bounds = _checks.rounded(array, dtype).tolist()
        for i in used:
            if math.isnan(bounds[i - 1]):
                raise ValueError(f"{name}[{i - 1}] is NaN, but ictr asks for this bound")
    return bounds


def coefficients(
    reflection: object, contraction: object, expansion: object, dtype: Precision
) -> tuple[float, float, float]:
    """SIMPLE's ALFA, BETA and GAMA, if each is in its range once rounded."""
    given = reflection, contraction, expansion
    if type(reflection) is type(contraction) is type(expansion) is float and given == NELDER_MEAD:
        return NELDER_MEAD
    return (
        _between("reflection", reflection, 0, math.inf, dtype),
        _between("contraction", contraction, 0, 1, dtype),
        _between("expansion", expansion, 1, math.inf, dtype),
    )


def _between(name: str, value: object, low: float, high: float, dtype: Precision) -> float:
    result = float(dtype.type(_checks.real(name, value, dtype)))
    if not low < result < high:
        span = f"above {low}" if high == math.inf else f"strictly between {low} and {high}"
        raise ValueError(f"{name} must be {span}, but is {result:g} in {dtype}")
    return result


def trace(itimp: object, icopt: Stream | None) -> Hook | None:
    """The hook that writes the trace, or None if there is to be none."""
    if not _checks.flag("itimp", itimp):
        return None
    stream = sys.stdout if icopt is None else icopt
    if not callable(getattr(stream, "write", None)):
        raise TypeError(f"icopt must be a text stream, such as sys.stdout, not {icopt!r}")
    return Hook("icopt", lambda line: stream.write(line + "\n"))
