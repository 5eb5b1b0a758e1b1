"""The routines that work on one line: REIN, REA with its generator, and NBOR."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from millesime import _bridge, _checks, _compiled, _machines
from millesime._bridge import Curve
from millesime.arome import _arguments


def randu(ix: int, *, dtype: DTypeLike = np.float64) -> tuple[int, float]:
    """Draw a number with the generator of the IBM 1130.

    Parameters
    ----------
    ix : int
        The seed, from 1 to 32767. An odd one has the full period, 8192.
    dtype : float32 or float64
        The working precision.

    Returns
    -------
    iy : int
        The next seed.
    yfl : float
        A number in (0, 1].
    """
    routine = _bridge.routine("randu", _checks.precision(dtype))
    iy, yfl = routine(_arguments.seed(ix))
    return iy, yfl


def trials(f: float, p: float) -> int:
    """Count the uniform draws needed to hit a given part of an interval.

    Parameters
    ----------
    f : float
        The part, as a fraction strictly between 0 and 1.
    p : float
        The probability wanted of at least one hit, strictly between 0 and 1.

    Returns
    -------
    int
        ``log(1 - p) / log(1 - f)``, rounded up.
    """
    f, p = _arguments.fraction("f", f), _arguments.fraction("p", p)
    count = math.log1p(-p) / math.log1p(-f)
    if math.isinf(count):
        raise ValueError(f"f is {f:g}, too small for the draws to be counted")
    # Rounding must not add a draw to a whole count, such as the 2 of f = 0.1 and p = 0.19.
    whole = round(count)
    return max(1, whole if math.isclose(count, whole, rel_tol=1e-13) else math.ceil(count))


def rein(
    x: ArrayLike, p: ArrayLike, g: ArrayLike, *, dtype: DTypeLike = np.float64
) -> tuple[float, float] | None:
    """Find the steps t that keep ``x + t * p`` in a box.

    Parameters
    ----------
    x, p : array_like, shape (n,)
        A point, which may be outside the box, and a direction.
    g : array_like, shape (n, 2)
        The lower and upper bound of each variable. They may be infinite.
    dtype : float32 or float64
        The working precision.

    Returns
    -------
    (deb, fin) or None
        The least and the greatest step. None if the line misses the box, or if `p` is zero.
    """
    kind = _checks.precision(dtype)
    point = _checks.vector("x", x, kind)
    direction = _checks.vector("p", p, kind, len(point), ", like x")
    bounds = _arguments.box(g, len(point), kind)
    deb, fin, mkm = _bridge.routine("rein", kind)(point, direction, bounds)
    return (_arguments.unbounded(deb, kind), _arguments.unbounded(fin, kind)) if mkm else None


def rea(
    h: Curve,
    adeb: float,
    afin: float,
    lip: int = 160,
    mml: int = 2,
    exi: float = 0.5,
    *,
    dtype: DTypeLike = np.float64,
) -> tuple[float, float]:
    """Narrow an interval around the lowest valley, by the random search of Luus and Jaakola.

    The seed is the same at every call, so the result is too.

    Parameters
    ----------
    h : callable
        ``h(u)`` gives a number. It is called only inside the interval.
    adeb, afin : float
        The ends of the interval.
    lip : int
        The number of draws, shared among the stages. Each stage has at least one.
    mml : int
        The number of stages. Each is centred on the best draw so far.
    exi : float
        The fraction of its width that each stage gives up, from 0 to below 1.
    dtype : float32 or float64
        The working precision.

    Returns
    -------
    deb, fin : float
        The last stage's width around the best draw, cut to the interval.
    """
    kind = _checks.precision(dtype)
    hook = _bridge.hook("h", h, _compiled.CURVE)
    ends = _arguments.interval(("adeb", "afin"), adeb, afin, kind)
    (deb, fin), _ = _bridge.run("rea", kind, (hook,), *ends, *_arguments.draws(lip, mml, exi))
    return deb, fin


def nbor(
    h: Curve,
    deb: float,
    fin: float,
    eps: float = 0.01,
    *,
    trace: list[tuple[float, float]] | None = None,
    dtype: DTypeLike = np.float64,
    arithmetic: str | None = None,
) -> tuple[float, float]:
    """Minimise a unimodal function on an interval, by the golden section.

    Parameters
    ----------
    h : callable
        ``h(u)`` gives a number. NaN is worse than any other.
    deb, fin : float
        The ends of the interval.
    eps : float
        The search ends when its two inner points are this close. The minimum is then within
        ``2.12 * eps`` of `umin`.
    trace : list, optional
        Receives the inner points of each iteration as they were printed: (upper, lower).
    dtype : float32 or float64
        The working precision.
    arithmetic : {"ibm7044", "ibm1130"}, optional
        Work as that machine did, in place of `dtype`: the arguments, each operation and the result
        of each hook are chopped to 27 or 23 bits. A hook receives such numbers as floats, and its
        own operations are not chopped. A `CycleWarning` tells that the listing would never end.

    Returns
    -------
    umin, hmin : float
        The middle of the last two inner points, and `h` there.
    """
    kind = _checks.precision(dtype)
    hook = _bridge.hook("h", h, _compiled.CURVE)
    ends = _arguments.interval(("deb", "fin"), deb, fin, kind)
    eps = _checks.positive("eps", eps, kind)
    if not (trace is None or isinstance(trace, list)):
        raise TypeError(f"trace must be a list or None, not {trace!r}")
    if machine := _machines.machine(arithmetic, kind):
        deb, fin, eps = _machines.reals(machine, deb=ends[0], fin=ends[1], eps=eps)
        _machines.vector("fin - deb", [fin - deb], machine)
        ends = deb, fin
    (umin, hmin, cycles), tables = _bridge.run(
        "nbor", machine or kind, (hook,), *ends, eps, trace is not None
    )
    if trace is not None:
        trace.extend(map(tuple, tables[0].tolist()))
    if machine and cycles:
        _machines.warn_of_cycle("NBOR", machine)
    return umin, hmin
