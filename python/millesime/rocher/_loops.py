"""Rocher's three main programs, as functions."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from millesime import _checks
from millesime._bridge import Function
from millesime._run import Run, Status, read_history
from millesime.rocher._common import Common, Routine
from millesime.rocher._projected import Saturation, by_newton

_MESSAGES = {
    Status.CONVERGED: "every component of the gradient on the constraints is below gtol",
    Status.ITERATION_LIMIT: "the limit nomax on steps was reached",
    Status.STALLED: "no step longer than eps improves f",
    Status.SINGULAR: "the base is singular, the active constraints are dependent, "
    "or depco is NaN or infinite",
    Status.NOT_FINITE: "gradf is NaN or infinite at x",
    Status.INFEASIBLE: "the start x breaks the constraints by epscon or more, and no step was made",
}
_UNFINISHED = (Status.STALLED, Status.ITERATION_LIMIT, Status.INFEASIBLE)


def reduced_gradient(
    f: Function,
    gradf: Function,
    cosa: Function | None,
    depco: Function | None,
    x: ArrayLike,
    ivl: ArrayLike | None,
    *,
    pasin: float = 1.0,
    epscon: float = 1e-9,
    eps: float = 1e-9,
    nomax: int = 50,
    iterma: int = 50,
    accelerate: bool | int = True,
    gtol: float = 0.0,
    history: bool = True,
    dtype: DTypeLike = np.float64,
) -> Run:
    """Maximise under equalities by the reduced gradient (Rocher 1975, IV-2).

    Parameters
    ----------
    f, gradf : callable or compiled
        The objective, ``f(x)``, and its gradient, of shape (n,).
    cosa, depco : callable, compiled or None
        The constraints ``cosa(x) = 0``, of shape (m,), and their Jacobian, of shape (m, n).
    x : array_like, shape (n,)
        The start, which should meet the constraints.
    ivl : array_like, shape (n,), or None
        1 for each of the m basic variables, which are solved for, and 0 for each free one. None takes
        the first m. The choice can matter a great deal.
    pasin : float, optional
        The first step length. Each later step starts from the one before.
    epscon : float, optional
        A constraint holds when its absolute value is smaller than this.
    eps : float, optional
        The shortest step.
    nomax : int, optional
        The limit on steps. As in the listing, ``nomax + 1`` are made.
    iterma : int, optional
        The most Newton steps in one elimination.
    accelerate : bool or int, optional
        Whether to extrapolate after each cycle of n - m + 1 steps. An integer stands for the console
        key of 1975: extrapolate only once that many steps have been made (0 is False).
    gtol : float, optional
        Stop when every component of the reduced gradient is smaller. The text promises this test, but
        the listing lacks it, so it is off by default.
    history : bool, optional
        Whether to keep the iterates.
    dtype : {float64, float32}, optional
        The working precision.

    Returns
    -------
    Run
        The kinds in its history are "start", "step" and "accel".

    Examples
    --------
    >>> run = reduced_gradient(lambda x: -x @ x, lambda x: -2 * x, lambda x: [x[0] + x[1] - 2],
    ...                        lambda x: [[1, 1]], [2, 0], [1, 0], gtol=1e-8)
    >>> run.x, run.f, run.status.name
    (array([1., 1.]), -2.0, 'CONVERGED')
    """
    common = Common.__new__(Common)
    common._prepare(
        (f, gradf, cosa, depco), x, ivl, None, None, (pasin, epscon, eps, iterma), dtype
    )
    if common.nc == common.nplusp:
        raise ValueError(f"cosa gives as many equalities as x has variables ({common.nc})")
    return _ascend(common, Routine.REDUCED, nomax, gtol, history, accelerate=accelerate)


def projected_gradient(
    f: Function,
    gradf: Function,
    cosa: Function | None,
    depco: Function | None,
    x: ArrayLike,
    *,
    ncb: int | None = 0,
    ivx: ArrayLike | None = None,
    pasin: float = 1.0,
    epscon: float = 1e-5,
    eps: float = 1e-11,
    nomax: int = 50,
    iterma: int = 50,
    saturation: Saturation = "dicho",
    gtol: float = 0.0,
    history: bool = True,
    dtype: DTypeLike = np.float32,
) -> Run:
    """Maximise under equalities and inequalities by the projected gradient (Rocher 1975, IV-3).

    The step never grows, so the end is slow: `mixed_gradient` is the author's remedy.

    Parameters
    ----------
    f, gradf : callable or compiled
        The objective, ``f(x)``, and its gradient, of shape (n,).
    cosa, depco : callable, compiled or None
        The constraints, of shape (m,), and their Jacobian, of shape (m, n).
    x : array_like, shape (n,)
        The start, which should meet the constraints.
    ncb : int, optional
        The number of equalities ``cosa(x) = 0``, which come first; the rest are ``cosa(x) >= 0``.
    ivx : array_like of int, shape (m,), optional
        For a constraint on one variable alone, that variable, counted from 1; or else 0.
    pasin : float, optional
        The first step length. Each later step starts from the one before.
    epscon : float, optional
        A constraint holds, or is saturated, when its absolute value is smaller than this.
    eps : float, optional
        The shortest step.
    nomax : int, optional
        The most steps.
    iterma : int, optional
        The most Newton steps in one elimination.
    saturation : {"dicho", "newton"}, optional
        How to stop on a new constraint; see `xproj`.
    gtol : float, optional
        Stop when every component of the projected gradient is smaller, and no Kuhn-Tucker multiplier
        is positive. The text promises this test, but the listing lacks it, so it is off by default.
    history : bool, optional
        Whether to keep the iterates.
    dtype : {float32, float64}, optional
        The working precision.

    Returns
    -------
    Run
        The kinds in its history are "start" and "projected".
    """
    common = Common.__new__(Common)
    common._prepare((f, gradf, cosa, depco), x, None, ncb, ivx, (pasin, epscon, eps, iterma), dtype)
    return _ascend(common, Routine.PROJECTED, nomax, gtol, history, saturation=saturation)


def mixed_gradient(
    f: Function,
    gradf: Function,
    cosa: Function | None,
    depco: Function | None,
    x: ArrayLike,
    *,
    ncb: int | None = 0,
    ivx: ArrayLike | None = None,
    pasin: float = 1.0,
    epscon: float = 1e-9,
    eps: float = 1e-11,
    nomax: int = 50,
    iterma: int = 50,
    saturation: Saturation = "newton",
    pasred: float | None = None,
    parabola: bool = True,
    accelerate: bool | int = True,
    gtol: float = 0.0,
    history: bool = True,
    dtype: DTypeLike = np.float64,
) -> Run:
    """Maximise under equalities and inequalities by the mixed method (Rocher 1975, II-3).

    Projected steps find the active constraints. Accelerated cycles of the reduced gradient then work on
    them, until a constraint has to be added or freed. No listing was printed: this is a reconstruction.

    Parameters
    ----------
    f, gradf : callable or compiled
        The objective, ``f(x)``, and its gradient, of shape (n,).
    cosa, depco : callable, compiled or None
        The constraints, of shape (m,), and their Jacobian, of shape (m, n).
    x : array_like, shape (n,)
        The start, which should meet the constraints.
    ncb, ivx, pasin, epscon, eps, nomax, iterma, saturation, gtol
        As for `projected_gradient`.
    pasred : float, optional
        The length from which every reduced step starts. By default each starts from the step before.
    parabola : bool, optional
        Whether a reduced step is refined after halving; see `xredui`.
    accelerate : bool or int, optional
        As for `reduced_gradient`.
    history : bool, optional
        Whether to keep the iterates.
    dtype : {float64, float32}, optional
        The working precision.

    Returns
    -------
    Run
        The kinds in its history are "start", "projected", "step" (reduced) and "accel".

    Examples
    --------
    The largest x1 + x2 on the unit disc:

    >>> run = mixed_gradient(sum, np.ones_like, lambda x: [1 - x @ x], lambda x: [-2 * x], [0.5, 0])
    >>> run.x.round(4)
    array([0.7071, 0.7071])
    """
    common = Common.__new__(Common)
    common._prepare((f, gradf, cosa, depco), x, None, ncb, ivx, (pasin, epscon, eps, iterma), dtype)
    return _ascend(
        common, Routine.MIXED, nomax, gtol, history, accelerate, saturation, parabola, pasred
    )


def _ascend(
    common: Common,
    routine: Routine,
    nomax: int,
    gtol: float,
    history: bool,
    accelerate: bool | int = False,
    saturation: Saturation = "dicho",
    parabola: bool = True,
    pasred: float | None = None,
) -> Run:
    # Fortran takes the number of steps before the first extrapolation, or -1 for never.
    accelerate_from = _checks.integer("accelerate", accelerate, 0)
    (code, nit, nfev), tables = common._call(
        "ascend",
        routine,
        _checks.integer("nomax", nomax, 0),
        _checks.positive("gtol", gtol, common.dtype, or_zero=True),
        accelerate_from or -1,
        by_newton(saturation),
        _checks.flag("parabola", parabola),
        0.0 if pasred is None else _checks.positive("pasred", pasred, common.dtype),
        _checks.flag("history", history),
    )
    status, x, f = Status(code), common.xmax.copy(), common.fmax
    message = _MESSAGES[status]
    if not math.isfinite(f):
        message = f"f is {'NaN' if math.isnan(f) else f} at x, in {x.dtype}"
    elif status in _UNFINISHED and common.k1 and common.epscon < np.finfo(x.dtype).eps:
        message += f"; epscon = {common.epscon:.0e} is probably too small for {x.dtype}"
    return Run(x, f, status, message, nfev, nit, read_history(tables, x))
