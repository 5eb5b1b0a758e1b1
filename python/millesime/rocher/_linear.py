"""Rocher's linear solver, under its two names."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from millesime import _bridge, _checks
from millesime._checks import Reals


def mcadir(qr: ArrayLike, b: ArrayLike, *, dtype: DTypeLike = np.float64) -> tuple[Reals, int]:
    """MCADIR: solve a linear system in the least-squares sense, by pivoted Householder reflections.

    Parameters
    ----------
    qr : array_like, shape (m, n)
        The matrix, with at least as many rows as columns.
    b : array_like, shape (m,)
        The right-hand side.
    dtype : {float64, float32}, optional
        The working precision.

    Returns
    -------
    x : ndarray, shape (n,)
        The solution, or NaN after an incident.
    ip1 : int
        0, or the step, counted from 1, at which a squared pivot was at most 1e-30 (1e-21 in float32) or
        a number overflowed. That test is absolute: it is no estimate of rank.

    Examples
    --------
    >>> x, ip1 = mcadir([[1, 0], [1, 1], [1, 2]], [1, 3, 5])
    >>> x.round(12), ip1
    (array([1., 2.]), 0)
    """
    kind = _checks.precision(dtype)
    matrix = _checks.matrix("qr", qr, kind)
    m, n = matrix.shape
    if m < n:
        raise ValueError(f"qr must have at least as many rows as columns, but has shape {(m, n)}")
    x = _checks.vector("b", b, kind, m, ", one for each row of qr")
    ip1, _ = _bridge.run("mcadir", kind, (), m, n, matrix.ravel("F"), x)
    return np.full(n, np.nan, kind) if ip1 else x[:n].copy(), ip1


def ncadir(qr: ArrayLike, b: ArrayLike, *, dtype: DTypeLike = np.float32) -> tuple[Reals, int]:
    """NCADIR: `mcadir` in single precision.

    Parameters
    ----------
    qr : array_like, shape (m, n)
        The matrix, with at least as many rows as columns.
    b : array_like, shape (m,)
        The right-hand side.
    dtype : {float32, float64}, optional
        The working precision.

    Returns
    -------
    x : ndarray, shape (n,)
        The solution, or NaN after an incident.
    ip1 : int
        0, or the step that met a negligible pivot.
    """
    return mcadir(qr, b, dtype=dtype)
