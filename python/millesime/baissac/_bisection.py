"""The routines for smooth costs: BISSECTION, and DIRECTE and VARIATION which nest two of them."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from millesime import _bridge, _checks, _compiled, _machines
from millesime._bridge import Compiled, Curve, Hook
from millesime._checks import Precision, Reals
from millesime._errors import Infeasible
from millesime._run import Status


def bissection(
    f: Curve,
    y1: float,
    y2: float,
    eps: float,
    eta: float,
    *,
    dtype: DTypeLike = np.float64,
    arithmetic: str | None = None,
) -> float:
    """Find a zero of a function that changes sign between two points.

    Parameters
    ----------
    f : callable
        ``f(x) -> float``. It is called at `y2`, at `y1`, then at midpoints.
    y1, y2 : float
        The ends, in either order.
    eps, eta : float
        The search ends when ``abs(f(x)) < eps``, or the interval is shorter than `eta` or cannot
        be halved. Either may be 0.
    dtype : float32 or float64
        The working precision.
    arithmetic : {"ibm7044", "ibm1130"}, optional
        Work as that machine did, in place of `dtype`: the arguments, each operation and the result
        of each hook are chopped to 27 or 23 bits. A hook receives such numbers as floats, and its
        own operations are not chopped. A `CycleWarning` tells that the listing would never end.

    Returns
    -------
    float
        The last point tried.

    Raises
    ------
    Infeasible
        If `f` has the same sign at both ends (PASDERACINE).
    """
    kind = _checks.precision(dtype)
    machine = _machines.machine(arithmetic, kind)
    hook = _bridge.hook("f", f, _compiled.CURVE)
    y1, y2 = _checks.real("y1", y1, kind), _checks.real("y2", y2, kind)
    if machine:
        y1, y2 = _machines.reals(machine, y1=y1, y2=y2)
    tolerances = _tolerances(kind, machine, eps=eps, eta=eta)
    (x, status, cycles), _ = _bridge.run(
        "bissection", machine or kind, (hook,), y1, y2, *tolerances
    )
    if status == Status.INFEASIBLE:
        raise Infeasible(f"f has the same sign at both ends of [{y1:.15g}, {y2:.15g}]")
    if status:
        raise ValueError(f"f is NaN at {x:.15g}")
    if machine and cycles:
        _machines.warn_of_cycle("BISSECTION", machine)
    return float(x)


def directe(
    df: Callable[[int, float], ArrayLike] | Compiled,
    av: ArrayLike,
    ap: ArrayLike,
    w: float,
    etai: float,
    epsi: float,
    eta: float,
    eps: float,
    *,
    dtype: DTypeLike = np.float64,
    arithmetic: str | None = None,
) -> Reals:
    """Share a total among sectors with strictly convex costs, at least cost.

    Parameters
    ----------
    df : callable
        ``df(i, x) -> float``, the derivative of the cost of sector `i`, counted from 1.
    av, ap : array_like, shape (n,)
        The least and the greatest amount of each sector.
    w : float
        The total.
    etai, epsi : float
        The search for the common slope ends when its interval is shorter than `etai`, or the
        amounts sum to `w` within `epsi`.
    eta, eps : float
        The tolerances of `bissection`, for each amount.
    dtype : float32 or float64
        The working precision.
    arithmetic : {"ibm7044", "ibm1130"}, optional
        Work as that machine did, in place of `dtype`: the arguments, each operation and the result
        of each hook are chopped to 27 or 23 bits. A hook receives such numbers as floats, and its
        own operations are not chopped. A `CycleWarning` tells that the listing would never end.

    Returns
    -------
    ndarray, shape (n,)
        The amounts.

    Raises
    ------
    Infeasible
        If `w` is out of reach (PASDERACINE). The message gives the range.
    """
    kind = _checks.precision(dtype)
    machine = _machines.machine(arithmetic, kind)
    hook = _bridge.hook("df", df, _compiled.INDEXED)
    lower = _checks.vector("av", av, kind)
    upper = _checks.vector("ap", ap, kind, len(lower), ", like av")
    if (lower > upper).any():
        i = np.argmax(lower > upper)
        raise Infeasible(f"sector {i + 1} has av = {lower[i]} above ap = {upper[i]}")
    w = _checks.real("w", w, kind)
    if machine:
        lower, upper = (
            _machines.vector("av", lower, machine),
            _machines.vector("ap", upper, machine),
        )
        (w,) = _machines.reals(machine, w=w)
    tolerances = _tolerances(kind, machine, etai=etai, epsi=epsi, eta=eta, eps=eps)
    u = np.empty_like(lower)
    report, _ = _bridge.run("directe", machine or kind, (hook,), lower, upper, w, tolerances, u)
    status, sector, least, most, cycles = report
    if sector:
        raise _bad_slope("df", status, f"in sector {sector:.0f}")
    if status:
        raise _out_of_range(w, least, most, kind, machine)
    if machine and cycles:
        _machines.warn_of_cycle("DIRECTE", machine)
    return u


def variation(
    dvphi: Callable[[float, float], ArrayLike] | Compiled,
    a: Curve | float,
    b: Curve | float,
    t0: float,
    t1: float,
    w: float,
    n: int,
    l1: float,
    l2: float,
    etai: float,
    epsi: float,
    eta: float,
    eps: float,
    *,
    dtype: DTypeLike = np.float64,
    arithmetic: str | None = None,
) -> Reals:
    """Find the v(t) of given integral that minimises the integral of a strictly convex cost.

    Parameters
    ----------
    dvphi : callable
        ``dvphi(t, v) -> float``, the derivative of the cost in `v`.
    a, b : callable or float
        The bounds, ``a(t) <= v(t) <= b(t)``.
    t0, t1 : float
        The interval, with ``t0 < t1``.
    w : float
        The integral of v, by the trapezoid rule.
    n : int
        The number of steps.
    l1, l2 : float
        A bracket of the multiplier theta, where ``dvphi(t, v) + theta = 0``. Minus the greatest
        and minus the least value of `dvphi` will do.
    etai, epsi, eta, eps : float
        The tolerances, as in `directe`.
    dtype : float32 or float64
        The working precision.
    arithmetic : {"ibm7044", "ibm1130"}, optional
        Work as that machine did, in place of `dtype`: the arguments, each operation and the result
        of each hook are chopped to 27 or 23 bits. A hook receives such numbers as floats, and its
        own operations are not chopped. A `CycleWarning` tells that the listing would never end.

    Returns
    -------
    ndarray, shape (n + 1,)
        v at equally spaced times from `t0` to `t1`.

    Raises
    ------
    Infeasible
        If the bounds cross, `w` is out of reach, or the bracket is wrong (NONEXISTE).
    """
    kind = _checks.precision(dtype)
    machine = _machines.machine(arithmetic, kind)
    hooks = _bridge.hook("dvphi", dvphi, _compiled.SURFACE), _bound("a", a), _bound("b", b)
    given = {"t0": t0, "t1": t1, "w": w, "l1": l1, "l2": l2}
    t0, t1, w, l1, l2 = (_checks.real(name, value, kind) for name, value in given.items())
    if machine:
        t0, t1, w, l1, l2 = _machines.reals(machine, t0=t0, t1=t1, w=w, l1=l1, l2=l2)
        _machines.vector("t1 - t0", [t1 - t0], machine)
    _checks.positive("t1 - t0", float(kind.type(t1)) - float(kind.type(t0)), kind)
    n = _checks.integer("n", n, 1, _checks.LARGEST_INTEGER - 2)
    tolerances = _tolerances(kind, machine, etai=etai, epsi=epsi, eta=eta, eps=eps)
    v = np.empty(n + 1, kind)
    report, _ = _bridge.run("variation", machine or kind, hooks, t0, t1, w, l1, l2, tolerances, v)
    status, node, least, most, cycles = report
    if node:
        where = f"at t = {t0 + (node - 1) * (t1 - t0) / n:.15g}"
        if status != Status.INFEASIBLE:
            raise _bad_slope("dvphi", status, where)
        if math.isfinite(least) and math.isfinite(most):
            raise Infeasible(f"a = {least:.15g} is above b = {most:.15g} {where}")
        raise ValueError(f"a and b must be finite, but are {least:g} and {most:g} {where}")
    if status and least <= w <= most:
        raise Infeasible(
            f"the multiplier is not in [l1, l2] = [{l1:g}, {l2:g}]: it is minus the value of dvphi"
        )
    if status:
        raise _out_of_range(w, least, most, kind, machine)
    if machine and cycles:
        _machines.warn_of_cycle("VARIATION", machine)
    return v


def _tolerances(kind: Precision, machine: str | None, **given: float) -> list[float]:
    values = [_checks.positive(name, value, kind, or_zero=True) for name, value in given.items()]
    return _machines.reals(machine, **dict(zip(given, values, strict=True))) if machine else values


def _bound(name: str, bound: object) -> Hook:
    if callable(bound) or hasattr(bound, "signature"):
        return _bridge.hook(name, bound, _compiled.CURVE)
    value = _checks.number(name, bound)
    return Hook(name, lambda t: value)


def _bad_slope(name: str, status: float, where: str) -> ValueError:
    if status == Status.NOT_FINITE:
        return ValueError(f"{name} is NaN {where}")
    return ValueError(f"{name} does not increase {where}: the cost must be strictly convex")


def _out_of_range(
    w: float, least: float, most: float, kind: Precision, machine: str | None
) -> Infeasible:
    digits = np.finfo(_checks.SINGLE if machine else kind).precision
    return Infeasible(
        f"w is {w:.15g}, but the bounds allow totals from {least:.{digits}g} to {most:.{digits}g}"
    )
