"""The four ORSTOM routines."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from millesime import _bridge, _checks, _compiled, _limits
from millesime._bridge import Function
from millesime._checks import Reals
from millesime._errors import OutOfBounds
from millesime._run import Run, Status, read_history
from millesime.orstom import _arguments
from millesime.orstom._arguments import Space, Stream

_STOPS = {
    100: "the start x is out of bounds (STOP 100)",
    200: "the first simplex, which extends by step from x, is out of bounds (STOP 200)",
}
_MESSAGES = {
    Status.CONVERGED: "DIFER, the spread of the values on the simplex, is below 1e-6",
    Status.ITERATION_LIMIT: "nk iterations were made",
    Status.STALLED: "the penalty of 1 on a rejected vertex is lost in values this large: "
    "scale calcfx down, or use float64",
    Status.NOT_FINITE: "calcfx is NaN or infinite all around x, or seems unbounded below",
    Status.INFEASIBLE: "the start x is out of bounds, and no trial inside them improved on it",
}


def simple(
    calcfx: Function,
    xs: ArrayLike | None,
    xi: ArrayLike | None,
    x: ArrayLike,
    iopt: ArrayLike,
    ictr: ArrayLike,
    nk: int,
    step: float,
    *,
    reflection: float = 1.0,
    contraction: float = 0.5,
    expansion: float = 2.0,
    itimp: int = 0,
    icopt: Stream | None = None,
    history: bool = True,
    dtype: DTypeLike = np.float32,
) -> Run:
    """SIMPLE: minimise by Nelder and Mead's simplex method (Servat and Dezetter 1988, 2.2).

    Parameters
    ----------
    calcfx : callable or compiled
        ``calcfx(x)`` is the criterion. It gets the whole vector, as a fresh float64 array. A point
        where it is NaN is treated as out of bounds, and ends the run if it is the start. An infinite
        value is compared like any other.
    xs, xi : array_like, shape (n,), float or None
        The upper and the lower bounds, in that order. One that `ictr` does not use may be None.
    x : array_like, shape (n,)
        The start. Parameters that `iopt` does not list keep these values.
    iopt : array_like of int
        The positions in `x` of the parameters to optimise, counted from 1.
    ictr : array_like of int, shape (n,), or int
        The bounds on each parameter: 0 none, 1 upper, -1 lower, 2 both. A point within 1e-6 of a
        bound is out.
    nk : int
        The most iterations. One is always made.
    step : float
        The edge of the first simplex, which extends upward from `x`, or downward if negative.
    reflection, contraction, expansion : float, optional
        The coefficients of the three moves: above 0, between 0 and 1, and above 1. The defaults are
        Nelder and Mead's, which the listing fixes as ALFA, BETA and GAMA. The notice also quotes
        Paviani's: 1, from 0.4 to 0.6, and from 2.8 to 3. A shrink always halves the simplex.
    itimp : {0, 1}, optional
        1 writes the original trace of each iteration, in French.
    icopt : text stream, optional
        Where the trace goes; standard output by default.
    history : bool, optional
        Whether to keep the iterates.
    dtype : {float32, float64}, optional
        The working precision.

    Returns
    -------
    Run
        As in the original, `x` is the vertex that was best before the last iteration. Row k of the
        history is what a run with ``nk=k`` returns, and its kind is the move of iteration k:
        "reflection", "expansion", "contraction" or "shrink".

    Raises
    ------
    OutOfBounds
        If the start or the first simplex is not inside the bounds.

    Notes
    -----
    The run stops when the values on the simplex agree to 1e-6. That test is absolute, so scale the
    criterion to be of order 1 or more.

    Examples
    --------
    >>> run = simple(lambda x: (x[0] - 1) ** 2 + (x[1] - 2) ** 2, 9, 0, [4, 4], [1, 2], 2, 200, 1)
    >>> run.x.round(2)
    array([1., 2.], dtype=float32)
    """
    kind = _checks.precision(dtype)
    space = _arguments.space(xs, xi, x, iopt, ictr, kind)
    step = _checks.nonzero("step", step, kind)
    _require_simplex(space, step)
    coefficients = _arguments.coefficients(reflection, contraction, expansion, kind)
    return _search(calcfx, space, nk, step, coefficients, itimp, icopt, history)


def rosen(
    calcfx: Function,
    xs: ArrayLike | None,
    xi: ArrayLike | None,
    x: ArrayLike,
    iopt: ArrayLike,
    ictr: ArrayLike,
    nk: int,
    *,
    itimp: int = 0,
    icopt: Stream | None = None,
    history: bool = True,
    dtype: DTypeLike = np.float32,
) -> Run:
    """ROSEN: minimise by Rosenbrock's rotating axes (Servat and Dezetter 1988, 2.3).

    Parameters
    ----------
    calcfx : callable or compiled
        ``calcfx(x)`` is the criterion. It gets the whole vector, as a fresh float64 array. A trial
        where it is NaN fails, and NaN at the start ends the run. An infinite value is compared like
        any other, so the search can leave a start where it is +infinity.
    xs, xi : array_like, shape (n,), float or None
        The upper and the lower bounds, in that order. One that `ictr` does not use may be None.
    x : array_like, shape (n,)
        The start. Parameters that `iopt` does not list keep these values.
    iopt : array_like of int
        The positions in `x` of the parameters to optimise, counted from 1.
    ictr : array_like of int, shape (n,), or int
        The bounds on each parameter: 0 none, 1 upper, -1 lower, 2 both. A point within 1e-6 of a
        bound is out. The first steps are a tenth of the range where both are given, or else 0.1.
    nk : int
        The number of trials, those out of bounds included. It is tested only at the end of a sweep
        of the axes, so a few more may be made. There is no other stopping test.
    itimp : {0, 1}, optional
        1 writes the original trace of each trial, in French.
    icopt : text stream, optional
        Where the trace goes; standard output by default.
    history : bool, optional
        Whether to keep the iterates.
    dtype : {float32, float64}, optional
        The working precision.

    Returns
    -------
    Run
        Row k of the history is the point held after trial k, and its kind is that trial's outcome:
        "success", "failure" or "outside". As in the original, a start out of bounds is evaluated; if
        the search never gets inside, the status is ``Status.INFEASIBLE``.

    Examples
    --------
    >>> run = rosen(lambda x: (x[0] - 1) ** 2 + (x[1] - 2) ** 2, 9, 0, [4, 4], [1, 2], 2, 500)
    >>> run.x.round(1)
    array([1., 2.], dtype=float32)
    """
    kind = _checks.precision(dtype)
    space = _arguments.space(xs, xi, x, iopt, ictr, kind)
    for i in space.iopt:
        if space.ictr[i - 1] == 2 and not math.isfinite(space.xs[i - 1] - space.xi[i - 1]):
            raise ValueError(
                f"with ictr = 2 the first step is a tenth of xs - xi, but {space.describe(i)}: "
                "use ictr = 1, -1 or 0 where a bound is infinite"
            )
    return _search(calcfx, space, nk, 0.0, _arguments.NELDER_MEAD, itimp, icopt, history)


def horsli(
    x: ArrayLike,
    xi: ArrayLike | None,
    xs: ArrayLike | None,
    iopt: ArrayLike,
    ictr: ArrayLike,
    *,
    dtype: DTypeLike = np.float32,
) -> int:
    """HORSLI: test the optimised parameters against their bounds.

    Parameters
    ----------
    x : array_like, shape (n,)
        The point.
    xi, xs : array_like, shape (n,), float or None
        The lower and the upper bounds: the reverse of their order in `simple` and `rosen`.
    iopt : array_like of int
        The positions in `x` of the parameters to test, counted from 1.
    ictr : array_like of int, shape (n,), or int
        The bounds on each parameter: 0 none, 1 upper, -1 lower, 2 both.
    dtype : {float32, float64}, optional
        The working precision.

    Returns
    -------
    lh : int
        1 if a parameter is beyond a bound or within 1e-6 of it, or else 0.
    """
    space = _arguments.space(xs, xi, x, iopt, ictr, _checks.precision(dtype))
    return _outside(space, space.iopt)


def start(step: float, x: ArrayLike, iopt: ArrayLike, *, dtype: DTypeLike = np.float32) -> Reals:
    """START: build the first simplex of `simple`.

    Parameters
    ----------
    step : float
        The length of every edge.
    x : array_like, shape (n,)
        The start.
    iopt : array_like of int, shape (nopt,)
        The positions in `x` of the parameters to optimise, counted from 1.
    dtype : {float32, float64}, optional
        The working precision.

    Returns
    -------
    simplex : ndarray, shape (nopt + 1, nopt)
        One vertex a row, in the optimised parameters alone. The first is the start.
    """
    kind = _checks.precision(dtype)
    point = _checks.vector("x", x, kind)
    chosen = _arguments.optimised(iopt, len(point))
    step = _checks.nonzero("step", step, kind)
    _limits.require_dense("iopt", len(chosen), len(chosen), 1)
    simplex = np.empty((len(chosen) + 1, len(chosen)), kind)
    _bridge.routine("start", kind)(step, point, chosen, simplex.reshape(-1))
    if not np.isfinite(simplex).all():
        raise ValueError(f"step is {step:g}, which takes the simplex beyond the range of {kind}")
    return simplex


def _require_simplex(space: Space, step: float) -> None:
    """Refuse a step that rounding swallows: the simplex would be flat, and seem to have converged."""
    x = space.x.tolist()
    resolution = 2.0**-25 if space.x.dtype.char == "f" else 2.0**-54
    for i in space.iopt:
        if abs(step) <= resolution * abs(x[i - 1]):
            raise ValueError(
                f"step is {step:g}, too small to change parameter {i}, "
                f"which is {x[i - 1]:g}, in {space.x.dtype}"
            )


def _outside(space: Space, iopt: list[int]) -> int:
    test = _bridge.routine("horsli", space.x.dtype)
    return int(test(space.x, space.xi, space.xs, iopt, space.ictr))


def _fault(space: Space) -> str:
    """Name the first parameter that is out of bounds."""
    culprit = next((i for i in space.iopt if _outside(space, [i])), space.iopt[0])
    return f"{space.describe(culprit)}; a point within 1e-6 of a bound is out"


def _search(
    calcfx: Function,
    space: Space,
    nk: int,
    step: float,
    coefficients: tuple[float, float, float],
    itimp: int,
    icopt: Stream | None,
    history: bool,
) -> Run:
    """Run SIMPLE, or ROSEN if `step` is zero."""
    space.require_room()
    _limits.require_dense("iopt", len(space.iopt), len(space.iopt), 1)
    x = space.x
    trace = _arguments.trace(itimp, icopt)
    if hasattr(calcfx, "_with_nopt"):  # a loaded CALCFX(N,X,F), whose N is NOPT
        calcfx = calcfx._with_nopt(len(space.iopt))
    hooks = _bridge.hook("calcfx", calcfx, _compiled.SCALAR), trace
    options = (
        _checks.integer("nk", nk, 0),
        step,
        *coefficients,
        trace is not None,
        _checks.flag("history", history),
    )
    (f, code, nit, nfev), tables = _bridge.run("search", x.dtype, hooks, *space, *options)
    if code in _STOPS:
        raise OutOfBounds(f"{_STOPS[code]}: {_fault(space)}")
    status = Status(code)
    message = _MESSAGES[status]
    if status is Status.INFEASIBLE:
        message += f": {_fault(space)}"
    elif math.isnan(f):
        message = f"calcfx is NaN at the start, in {x.dtype}"
    elif f == math.inf:
        message = f"calcfx is inf at the start, in {x.dtype}, and no better point was kept"
    elif f == -math.inf:
        message = f"calcfx is -inf at x, in {x.dtype}: it is singular there, or unbounded below"
    return Run(x, f, status, message, nfev, nit, read_history(tables, x))
