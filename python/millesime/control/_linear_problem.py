"""The problem of bang-bang control, checked."""

from __future__ import annotations

import reprlib
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from millesime import _checks
from millesime._checks import DOUBLE
from millesime.control._initial import equalities, start

Array: TypeAlias = NDArray[np.float64]


class LinearProblem(NamedTuple):
    """Maximise c'x(t_end), where x' = a x + b u, h x(t_end) = g and u is within its bounds.

    The initial state z has matrix z = value and lower <= z <= upper; if it is fixed, these bounds
    are equal. `b` has shape (n, r), `h` (m, n) and `matrix` (l, n), where m and l may be 0.
    """

    a: Array
    b: Array
    c: Array
    h: Array
    g: Array
    t_end: float
    u_lower: Array
    u_upper: Array
    matrix: Array
    value: Array
    lower: Array
    upper: Array


def linear_problem(
    a: object,
    b: object,
    c: object,
    h: object,
    g: object,
    t_end: object,
    u_bounds: object,
    x0: object,
    initial: object,
) -> LinearProblem:
    """Check the arguments of `bang_bang`."""
    system = _checks.doubles("a", a)
    _checks.matrix("a", system := system.reshape(1, 1) if system.size == 1 else system, DOUBLE)
    n = len(system)
    if system.shape != (n, n):
        raise ValueError(f"a must be square, but has shape {system.shape}")
    inputs = _checks.doubles("b", b)
    if inputs.ndim < 2:
        inputs = _checks.shaped("b", inputs, n, ", one for each state")[:, None]
    if len(_checks.matrix("b", inputs, DOUBLE)) != n:
        raise ValueError(f"b must have {n} rows, one for each state, but has shape {inputs.shape}")
    rows, sides = equalities(("h", "g"), h, g)
    if rows is None or sides is None:
        rows, sides = np.zeros((0, n)), np.zeros(0)
    if rows.shape[1] != n:
        raise ValueError(f"h must have {n} columns, one for each state, but has shape {rows.shape}")
    return LinearProblem(
        system,
        inputs,
        np.asarray(_checks.vector("c", c, DOUBLE, n, ", one for each state"), DOUBLE),
        rows,
        sides,
        _checks.positive("t_end", t_end, DOUBLE),
        *_input_bounds(u_bounds, inputs.shape[1]),
        *start(x0, initial, n),
    )


def _input_bounds(u_bounds: Any, r: int) -> tuple[Array, Array]:
    try:
        low, high = (u_bounds.lb, u_bounds.ub) if hasattr(u_bounds, "lb") else u_bounds
    except (TypeError, ValueError):
        raise ValueError(
            f"u_bounds must be a pair (lower, upper), not {reprlib.repr(u_bounds)}"
        ) from None
    bounds = []
    for name, value in (("u_bounds[0]", low), ("u_bounds[1]", high)):
        bound = _checks.finite(name, _checks.doubles(name, value), DOUBLE)
        if bound.size != 1:
            _checks.shaped(name, bound, r, ", one for each input")
        bounds.append(np.full(r, bound.ravel()))
    lower, upper = bounds
    if (lower > upper).any():
        i = np.argmax(lower > upper)
        raise ValueError(
            f"u_bounds is (lower, upper), but for input {i} the lower bound {lower[i]:g} "
            f"exceeds the upper bound {upper[i]:g}"
        )
    return lower, upper
