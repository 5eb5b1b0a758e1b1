"""POW: Powell's method in a box."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from millesime import _bridge, _checks, _compiled
from millesime._bridge import Function
from millesime._run import Run, Status, read_history
from millesime.arome import _arguments

_MESSAGES = {
    Status.CONVERGED: "no direction lowers the objective by more than the tolerance",
    Status.ITERATION_LIMIT: "maxiter cycles were made",
    Status.NOT_FINITE: "the objective is not finite at x or all around it, or falls without bound",
}


def pow(
    a: Function,
    x: ArrayLike,
    g: ArrayLike,
    *,
    eps: float | None = None,
    emsi: float | None = None,
    jrea: int = 0,
    lip: int = 160,
    mml: int = 2,
    exi: float = 0.5,
    p: ArrayLike | None = None,
    maxiter: int = 10_000,
    history: bool = True,
    dtype: DTypeLike = np.float64,
) -> Run:
    """Minimise in a box by Powell's conjugate directions.

    Parameters
    ----------
    a : callable
        ``a(x)`` gives the objective. It is never called outside the box. NaN is worse than any number.
    x : array_like, shape (n,)
        The start, in the box or on its edge.
    g : array_like, shape (n, 2)
        The lower and upper bound of each variable. They may be equal, or infinite.
    eps : float, optional
        The tolerance of each line search: a distance, or a fraction of a range shorter than 1. The
        default is 1e-6, or 1e-3 in float32. The listing has 0.01.
    emsi : float, optional
        A cycle that gains no more than this is idle, and four in a row end the run. By default a
        cycle is idle if it hardly moves the point, whatever the scale of `a`. The listing has 0.001.
    jrea : int
        If not 0, `rea` narrows each line first, which helps where there are several valleys.
    lip, mml, exi
        The settings of `rea`.
    p : array_like, shape (n, n), optional
        The first directions, one a column. The default is the axes.
    maxiter : int
        The most cycles.
    history : bool
        Whether to keep the iterates.
    dtype : float32 or float64
        The working precision.

    Returns
    -------
    Run
        A local minimum, never worse than the start. `nit` counts cycles. The history has the
        ``"start"`` and the end of each line search: ``"step"``, or ``"accel"`` along a new direction.

    Raises
    ------
    OutOfBounds
        If `x` is outside the box.
    """
    kind = _checks.precision(dtype)
    hook = _bridge.hook("a", a, _compiled.SCALAR)
    point, bounds = _arguments.start_in_box(x, g, kind)
    reals, integers = _arguments.pow_settings(
        eps, emsi, jrea, _arguments.draws(lip, mml, exi), kind
    )
    integers.append(_checks.integer("maxiter", maxiter, 1))
    n = len(point)
    directions = np.zeros((1, 1), kind) if p is None else _checks.matrix("p", p, kind)
    if p is not None and directions.shape != (n, n):
        raise ValueError(f"p must have shape ({n}, {n}), but has shape {directions.shape}")
    first = (0 if p is None else n, directions.ravel("F"))
    keep = _checks.flag("history", history)
    (f, code, nit, nfev), tables = _bridge.run(
        "pow", kind, (hook,), point, bounds, *first, reals, integers, keep
    )
    status = Status(code)
    return Run(point, f, status, _MESSAGES[status], nfev, nit, read_history(tables, point))
