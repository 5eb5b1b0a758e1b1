"""The random search of Luus and Jaakola, in n variables."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from millesime import _bridge, _checks, _compiled
from millesime._bridge import Function
from millesime._checks import Precision, Reals
from millesime._run import Run, Status, read_history
from millesime.arome import _arguments

_MESSAGES = {
    Status.ITERATION_LIMIT: "maxiter iterations were made: the method has no other end",
    Status.NOT_FINITE: "the objective is not finite at the best point drawn",
}


def luus_jaakola(
    h: Function,
    x: ArrayLike,
    r: ArrayLike,
    *,
    g: ArrayLike | None = None,
    p: int = 100,
    exi: float = 0.05,
    maxiter: int = 200,
    ix: int = 99,
    history: bool = True,
    dtype: DTypeLike = np.float64,
) -> Run:
    """Minimise by random draws around the best point, in a range that narrows at each iteration.

    Parameters
    ----------
    h : callable
        ``h(x)`` gives the objective. NaN is worse than any number.
    x : array_like, shape (n,)
        The start.
    r : float or array_like, shape (n,)
        The first range of each variable, which is drawn between ``x - r / 2`` and ``x + r / 2``.
        A range of 0 fixes its variable. Later ranges follow the best point, and may leave the first.
    g : array_like, shape (n, 2), optional
        The lower and upper bound of each variable, to which the draws are clipped.
    p : int
        The number of points drawn in an iteration.
    exi : float
        The fraction of the ranges that each iteration gives up, from 0 to below 1.
    maxiter : int
        The number of iterations. They are all made, with ``1 + p * maxiter`` calls of `h`.
    ix : int
        The seed of `randu`: an odd number from 1 to 32767.
    history : bool
        Whether to keep the iterates.
    dtype : float32 or float64
        The working precision.

    Returns
    -------
    Run
        The best point evaluated. The status is ``ITERATION_LIMIT``, or ``NOT_FINITE`` if `f` is not
        finite. The history has the ``"start"``, then the best point after each iteration:
        ``"success"`` if it moved, and ``"failure"`` if not.

    Raises
    ------
    OutOfBounds
        If `x` is outside the box.
    """
    kind = _checks.precision(dtype)
    hook = _bridge.hook("h", h, _compiled.SCALAR)
    if g is None:
        g = np.tile([-np.inf, np.inf], (len(_checks.vector("x", x, kind)), 1))
    point, bounds = _arguments.start_in_box(x, g, kind, dense=False)
    ranges = _ranges(r, len(point), kind)
    seed = _arguments.seed(ix)
    if seed % 2 == 0:
        raise ValueError(f"ix must be odd, as an even seed has a shorter period, but is {seed}")
    integers = _checks.integer("p", p, 1), _checks.integer("maxiter", maxiter, 1), seed
    exi = _arguments.fraction("exi", exi, or_zero=True)
    keep = _checks.flag("history", history)
    (f, code, nit, nfev), tables = _bridge.run(
        "luus_jaakola", kind, (hook,), point, ranges, bounds, exi, integers, keep
    )
    status = Status(code)
    return Run(point, f, status, _MESSAGES[status], nfev, nit, read_history(tables, point))


def _ranges(r: object, n: int, dtype: Precision) -> Reals:
    given = _checks.doubles("r", r)
    ranges = _checks.vector("r", given if given.ndim else np.full(n, given), dtype, n, ", like x")
    if (ranges < 0).any():
        raise ValueError(f"r must be positive or zero, but holds {ranges.min():g}")
    return ranges
