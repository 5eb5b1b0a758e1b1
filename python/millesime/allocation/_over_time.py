"""Allocation of a total over an interval of time."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import OptimizeResult

from millesime import _bridge, _checks, _compiled
from millesime._bridge import Compiled, Function, Hook
from millesime.allocation import _smooth_report as _report


def over_time(
    dphi: Callable[[NDArray[np.float64], NDArray[np.float64]], ArrayLike] | Compiled,
    lower: Function | float,
    upper: Function | float,
    t_span: ArrayLike,
    total: float,
    *,
    maximize: bool = False,
    at_most: bool = False,
    points: ArrayLike = (),
) -> OptimizeResult:
    """Find the rate v(t) of given integral that minimises the integral of a cost phi(t, v).

    Parameters
    ----------
    dphi : callable
        ``dphi(t, v)``, the derivative of phi in `v`, entry by entry on two arrays. phi is convex
        in `v`, and `v` is always within the bounds.
    lower, upper : float or callable
        The bounds on v: numbers, which may be infinite, or functions of an array of times.
    t_span : (float, float)
        The first and the last time.
    total : float
        The integral of v.
    maximize : bool
        Maximise a concave gain instead.
    at_most : bool
        Allow an integral below `total`.
    points : array_like
        Times where the data are known to jump or bend. They are found without help, unless
        they are thousands or mark a very brief event.

    Returns
    -------
    OptimizeResult
        ``v(t)`` gives the rate at a time or an array of times, by calling `dphi`. ``multiplier``
        is the value of `dphi` wherever v is not on a bound. ``integral`` is that of v, and
        ``error`` an estimate of its error. ``success`` is False if the problem is unbounded, or
        the error exceeds 1e-7 of the integral of ``abs(v)``.

    Raises
    ------
    Infeasible
        If the bounds cross, or `total` is out of reach. The message gives the range.
    ValueError
        If `dphi` is NaN, or is seen to go the wrong way. The message gives the time.
    """
    slope = _bridge.hook("dphi", dphi, _compiled.FIELD)
    (low, least), (high, most) = _bound("lower", lower), _bound("upper", upper)
    t0, t1 = _checks.vector("t_span", t_span, _checks.DOUBLE, 2).tolist()
    if not 0 < t1 - t0 < math.inf:
        raise ValueError(f"t_span must increase by a finite length, but is ({t0:g}, {t1:g})")
    known = _checks.finite("points", _checks.doubles("points", points), _checks.DOUBLE)
    times = np.union1d(known.clip(t0, t1), (t0, t1))
    total = _report.total(total)
    hooks, problem = (slope, low, high), (_report.sense(maximize), (least, most))
    plan, integral, error, fields = _report.run(
        "over_time", hooks, *problem, times, total, _checks.flag("at_most", at_most)
    )
    report, where = _checked(fields)
    rate = _Rate(hooks, (*problem, plan), t0, t1)
    return report.result(total, where, v=rate, integral=integral, error=error)


@dataclass(frozen=True, repr=False, eq=False)
class _Rate:
    """The optimal v, at a time or at an array of times."""

    hooks: tuple[Hook | None, ...]
    policy: tuple[object, ...]
    t0: float
    t1: float

    def __call__(self, t: ArrayLike) -> Any:
        times = _checks.doubles("t", t)
        slack = 4 * math.ulp(max(abs(self.t0), abs(self.t1)))
        outside = ~((times >= self.t0 - slack) & (times <= self.t1 + slack))
        if outside.any():
            raise ValueError(
                f"t is {times[outside][0]:.15g}, outside t_span ({self.t0:.15g}, {self.t1:.15g})"
            )
        v = np.empty(times.size)
        if times.size:
            inside = times.ravel().clip(self.t0, self.t1)
            fields = _report.run("rates", self.hooks, *self.policy, inside, v)
            if _report.Report(*fields).fault:  # dphi may be 0/0 at an end: take the limit
                inset = min(slack, (self.t1 - self.t0) / 2)
                inside = inside.clip(self.t0 + inset, self.t1 - inset)
                _checked(_report.run("rates", self.hooks, *self.policy, inside, v))
        return v.reshape(times.shape) if times.ndim else v.item()

    def __repr__(self) -> str:
        return f"<function of t in [{self.t0:g}, {self.t1:g}]>"


@dataclass(frozen=True)
class _Broadcast:
    """A bound that may return one number for all times."""

    function: Callable[[NDArray[np.float64]], object]

    def __call__(self, t: NDArray[np.float64]) -> object:
        value = self.function(t)
        return np.full(t.shape, value) if np.isscalar(value) else value


def _bound(name: str, bound: object) -> tuple[Hook | None, float]:
    """A hook and NaN, or None and a constant."""
    if callable(bound) or hasattr(bound, "signature"):
        hook = _bridge.hook(name, bound, _compiled.VECTOR)
        return hook if hook.address else Hook(name, _Broadcast(hook.function)), math.nan
    value = _checks.number(name, bound)
    if math.isnan(value):
        raise ValueError(f"{name} is NaN")
    return None, value


def _checked(fields: NDArray[np.float64]) -> tuple[_report.Report, str]:
    report = _report.Report(*fields)
    where = f"at t = {report.time:.9g}"
    report.raise_fault("dphi", "v", where)
    return report, where
