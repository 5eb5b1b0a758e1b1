"""Checks of the arguments that A.R.O.M.E's routines share."""

from __future__ import annotations

import numpy as np

from millesime import _checks, _limits
from millesime._checks import Precision, Reals
from millesime._errors import OutOfBounds

_LARGEST_SEED = 2**15 - 1


def box(g: object, n: int, dtype: Precision) -> Reals:
    """The bounds of `n` variables in the working precision. They may be infinite."""
    given = _checks.doubles("g", g)
    if n == 1 and given.shape == (2,):
        given = given.reshape(1, 2)
    if given.shape != (n, 2):
        raise ValueError(
            f"g must have shape ({n}, 2), a (lower, upper) row for each entry of x, "
            f"but has shape {given.shape}"
        )
    for i, (lower, upper) in enumerate(given.tolist()):
        if not lower <= upper or lower == np.inf or upper == -np.inf:
            raise ValueError(f"the box g is empty: g[{i}] goes from {lower:g} to {upper:g}")
    return _checks.rounded(given, dtype)


def start_in_box(
    x: object, g: object, dtype: Precision, *, dense: bool = True
) -> tuple[Reals, Reals]:
    """The start and the box that holds it. Single precision rounds the box inwards where it can.

    A `dense` routine also needs room for square matrices.
    """
    exact = _checks.vector("x", x, _checks.DOUBLE)
    if dense:
        _limits.require_dense("x", len(exact), len(exact), 4)
    start = _checks.finite("x", exact, dtype)
    given = box(g, len(start), _checks.DOUBLE)
    bounds = _checks.rounded(given.astype(np.float64), dtype)
    outside = (start < bounds[:, 0]) | (start > bounds[:, 1])
    if outside.any():
        i = int(outside.argmax())
        raise OutOfBounds(
            f"the start x is outside the box g: x[{i}] is {exact[i]}, but g[{i}] is {given[i].tolist()}"
        )
    if dtype == _checks.SINGLE:
        spills = np.column_stack([bounds[:, 0] < given[:, 0], bounds[:, 1] > given[:, 1]])
        bounds = np.sort(np.where(spills, np.nextafter(bounds, bounds[:, ::-1]), bounds))
        start = start.clip(bounds[:, 0], bounds[:, 1])
    return start, bounds


def interval(
    names: tuple[str, str], low: object, high: object, dtype: Precision
) -> tuple[float, float]:
    """Two finite ends, in order."""
    first, last = _checks.real(names[0], low, dtype), _checks.real(names[1], high, dtype)
    if first > last:
        raise ValueError(f"the interval is empty: {names[0]} is {first:g}, {names[1]} is {last:g}")
    _checks.real(f"{names[1]} - {names[0]}", last - first, dtype)
    return first, last


def fraction(name: str, value: object, *, or_zero: bool = False) -> float:
    """One number between 0 and 1."""
    result = _checks.positive(name, value, _checks.DOUBLE, or_zero=or_zero)
    if result >= 1:
        raise ValueError(f"{name} must be less than 1, but is {result:g}")
    return result


def seed(ix: object) -> int:
    """RANDU's seed."""
    return _checks.integer("ix", ix, 1, _LARGEST_SEED)


def draws(lip: object, mml: object, exi: object) -> tuple[int, int, float]:
    """REA's settings."""
    return (
        _checks.integer("lip", lip, 1),
        _checks.integer("mml", mml, 1),
        fraction("exi", exi, or_zero=True),
    )


def pow_settings(
    eps: object, emsi: object, jrea: object, rea: tuple[int, int, float], dtype: Precision
) -> tuple[list[float], list[int]]:
    """POW's reals and integers in the order of its wrapper, but for the limit on cycles."""
    if eps is None:
        eps = 1e-6 if dtype == _checks.DOUBLE else 1e-3
    lip, mml, exi = rea
    reals = [
        _checks.positive("eps", eps, dtype),
        0.0 if emsi is None else _checks.positive("emsi", emsi, dtype),
        exi,
    ]
    return reals, [_checks.integer("jrea", jrea, -_checks.LARGEST_INTEGER), lip, mml]


def unbounded(value: float, dtype: Precision) -> float:
    """`value`, or infinity where Fortran has put the largest number for it."""
    return value * np.inf if abs(value) >= float(np.finfo(dtype).max) else value
