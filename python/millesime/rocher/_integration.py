"""The integrators behind Rocher's optimal control (1975, IV-4)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from millesime import _bridge, _checks, _compiled
from millesime._bridge import System
from millesime._checks import LARGEST_INTEGER, Precision, Reals

_FEWEST_POINTS = 8


def integ(
    f: ArrayLike, a: float, b: float, eps: float, *, dtype: DTypeLike = np.float64
) -> tuple[float, int]:
    """INTEG: integrate equally spaced values by cubic arcs, and estimate the error.

    Parameters
    ----------
    f : array_like, shape (n,)
        The integrand at ``numpy.linspace(a, b, n)``, for n of at least 8.
    a, b : float
        The limits of integration.
    eps : float
        The relative error allowed, in per cent.
    dtype : {float64, float32}, optional
        The working precision.

    Returns
    -------
    cinteg : float
        The integral.
    inew : int
        1 if the estimated error exceeds `eps` per cent of the integral, or else 0.

    Examples
    --------
    >>> cinteg, inew = integ(np.linspace(0, 2, 9) ** 3, 0, 2, 1e-6)
    >>> round(cinteg, 12), inew
    (4.0, 0)
    """
    kind = _checks.precision(dtype)
    values = _checks.doubles("f", f)
    if values.size < _FEWEST_POINTS:
        raise ValueError(f"f must have at least {_FEWEST_POINTS} points, but has {values.size}")
    result: tuple[float, int] = _bridge.routine("integ", kind)(
        _checks.finite("f", _checks.shaped("f", values, None), kind),
        _checks.real("a", a, kind),
        _checks.real("b", b, kind),
        _checks.positive("eps", eps, kind, or_zero=True),
    )
    return result


def resol(
    sp: System,
    eps: float,
    bsup: float,
    tab: float,
    t0: float,
    y: ArrayLike,
    aa: ArrayLike = (),
    *,
    npas: int | None = None,
    dtype: DTypeLike = np.float64,
) -> tuple[Reals, int]:
    """RESOL: integrate a differential system by Runge-Kutta steps of controlled length.

    Parameters
    ----------
    sp : callable or compiled
        ``sp(t, y, aa)`` is dy/dt, of shape (nv,). Its compiled form is
        ``void sp(int nv, double t, double *y, double *aa, double *out, void *data)``.
    eps : float
        The tolerance. Each step is sized so that the gap of `ck` is about ``eps * norm(y)``.
    bsup : float
        The final time, which may precede `t0`.
    tab : float
        The spacing of the table, with the sign of ``bsup - t0``. It is also the first step tried.
    t0 : float
        The initial time.
    y : array_like, shape (nv,)
        The initial state.
    aa : array_like, optional
        Parameters for `sp`, such as the coefficients of a control.
    npas : int, optional
        The most steps, rejected ones included. The original's is 500; the default is 100,000 and 100
        more for each column of the table.
    dtype : {float64, float32}, optional
        The working precision.

    Returns
    -------
    resul : ndarray, shape (nv, k)
        ``resul[i, j]`` is ``y[i]`` at ``t0 + j * tab``, for each such time up to `bsup`. Columns that
        were not reached are NaN.
    ion : int
        1 if the steps ran out or vanished, as when the solution blows up; or else 0.

    Examples
    --------
    >>> resul, ion = resol(lambda t, y, aa: -aa[0] * y, 1e-9, 1, 0.5, 0, [1], [2])
    >>> resul.round(6), ion
    (array([[1.      , 0.367879, 0.135335]]), 0)
    """
    kind = _checks.precision(dtype)
    hooks = (_bridge.hook("sp", sp, _compiled.SYSTEM),)
    eps, tab = _checks.positive("eps", eps, kind), _checks.nonzero("tab", tab, kind)
    t0, bsup = _checks.real("t0", t0, kind), _checks.real("bsup", bsup, kind)
    state, parameters = _checks.vector("y", y, kind), _parameters(aa, kind)
    length = _bridge.routine("table_length", kind)(t0, bsup, tab)
    if length == 0:
        raise ValueError(f"tab is {tab:g}, which leads from t0 = {t0:g} away from bsup = {bsup:g}")
    if length == 1 and bsup != t0:
        raise ValueError(f"tab is {tab:g}, longer than the way from t0 = {t0:g} to bsup = {bsup:g}")
    if length * len(state) >= LARGEST_INTEGER:
        raise ValueError(f"tab is {tab:g}, so the table would have over {LARGEST_INTEGER} entries")
    if npas is None:
        npas = min(100_000 + 100 * length, LARGEST_INTEGER)
    npas = _checks.integer("npas", npas, 1)
    table = np.empty((length, len(state)), kind)
    reached, _ = _bridge.run(
        "resol", kind, hooks, eps, tab, t0, state, *parameters, npas, length, table.reshape(-1)
    )
    table[reached:] = np.nan
    return table.T, int(reached < length)


def ck(
    sp: System,
    t: float,
    y: ArrayLike,
    h: float,
    aa: ArrayLike = (),
    *,
    dtype: DTypeLike = np.float64,
) -> tuple[Reals, float]:
    """CK: make one Runge-Kutta step of order 4, and compare it with one of order 3.

    Parameters
    ----------
    sp : callable or compiled
        ``sp(t, y, aa)`` is dy/dt, as for `resol`. It is called five times.
    t : float
        The time at the start of the step.
    y : array_like, shape (nv,)
        The state then.
    h : float
        The length of the step, of either sign.
    aa : array_like, optional
        Parameters for `sp`.
    dtype : {float64, float32}, optional
        The working precision.

    Returns
    -------
    y_next : ndarray, shape (nv,)
        The state at ``t + h``.
    gap : float
        The largest difference between the two steps. It is not finite if a stage is not, and
        it is zero when `sp` does not depend on `y`.
    """
    kind = _checks.precision(dtype)
    hooks = (_bridge.hook("sp", sp, _compiled.SYSTEM),)
    arguments = _checks.real("t", t, kind), _checks.vector("y", y, kind), _checks.real("h", h, kind)
    (y_next, gap), _ = _bridge.run("ck", kind, hooks, *arguments, *_parameters(aa, kind))
    return y_next, gap


def _parameters(aa: ArrayLike, kind: Precision) -> tuple[int, Reals]:
    """The length of `aa` and its values, padded because f2py refuses an empty array."""
    values = _checks.doubles("aa", aa)
    if not values.size:
        return 0, np.zeros(1, kind)
    return values.size, _checks.finite("aa", _checks.shaped("aa", values, None), kind)
