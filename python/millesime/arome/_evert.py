"""EVERT: Everett's multipliers over POW."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from millesime import _bridge, _checks, _compiled
from millesime._bridge import Function
from millesime._checks import Precision, Reals
from millesime._run import History, Run, Status, read_history
from millesime.arome import _arguments

_POW_CYCLES = 1000
_MESSAGES = {
    Status.CONVERGED: "the constraints hold, and the multipliers price them, within epsi",
    Status.ITERATION_LIMIT: "maxiter iterations left a duality gap of {gap:.3g}",
    Status.STALLED: "the multipliers can go no further, and leave a duality gap of {gap:.3g}",
    Status.NOT_FINITE: "the Lagrangian has no finite minimum for the last multipliers",
    Status.INFEASIBLE: "no feasible point was found: the least violation is {violation:.3g}",
}


@dataclass(eq=False, kw_only=True)
class EvertHistory(History):
    """A row for each minimum `x` of the Lagrangian, as in the thesis's table. There is no start row.

    Attributes
    ----------
    u : ndarray, shape (k, m)
        The multipliers after the row's update, which give the next row's `x`.
    r : ndarray, shape (k,)
        The length of the update, before a negative multiplier is put back to 0.
    nv : ndarray, shape (k, m)
        Its unit direction.
    norme : ndarray, shape (k,)
        The norm of ``w(x) - b``, without the constraints that hold and had no multiplier.
    """

    u: Reals
    r: Reals
    nv: Reals
    norme: Reals


@dataclass(eq=False)
class EvertRun(Run):
    """The `Run` of `evert`.

    Attributes
    ----------
    u : ndarray, shape (m,)
        The multipliers for which `x` minimises the Lagrangian. If the rule's test never passed, those
        that gave `bound`; `x` is then the best point evaluated.
    feasible : bool
        Whether `violation` is at most ``epsi``.
    violation : float
        The largest entry of ``w(x) - b``, or 0.
    bound : float
        The greatest minimum found of a Lagrangian. No feasible point is below it if that minimum is
        global, as it is on a convex problem.
    gap : float
        ``f - bound``, or 0 if that is negative: the most that a feasible point could gain on `x`.
        It is infinite if `x` is not feasible.
    """

    history: EvertHistory = field(repr=False)
    u: Reals
    feasible: bool
    violation: float
    bound: float
    gap: float


def evert(
    f: Function,
    w: Function,
    b: ArrayLike,
    x: ArrayLike,
    g: ArrayLike,
    u: ArrayLike,
    *,
    epsi: float | None = None,
    rule: str = "cde",
    r: float = 1.0,
    c: float = 1.3,
    d: float = 2.0,
    e: float = 0.25,
    maxiter: int = 1000,
    inner: Function | None = None,
    eps: float | None = None,
    emsi: float | None = None,
    jrea: int = 0,
    lip: int = 160,
    mml: int = 2,
    exi: float = 0.5,
    history: bool = True,
    dtype: DTypeLike = np.float64,
) -> EvertRun:
    """Minimise ``f(x)`` subject to ``w(x) <= b`` in a box, by Everett's multipliers.

    Each iteration minimises the Lagrangian ``f(x) + u @ (w(x) - b)``, then moves `u`. That finds the
    optimum if the Lagrangian has a single minimum there. Otherwise a duality gap may remain.

    Parameters
    ----------
    f, w : callable
        ``f(x)`` gives the objective, and ``w(x)`` the m constraints.
    b : array_like, shape (m,)
        Their limits.
    x, g
        The start and the box, as in `pow`. The start may break the constraints.
    u : array_like, shape (m,), or float
        The first multipliers. None may be negative.
    epsi : float, optional
        The tolerance. ``"cde"`` ends when no ``w - b`` or ``abs(u * (w - b))`` exceeds it, and
        ``"algorithm2"`` when ``history.norme`` does not. The default is 1e-6, or 0.01 in float32.
    rule : {"cde", "algorithm2"}
        Everett's rule, with an amplitude for each multiplier, or that of the published table: a
        step along ``w - b``, halved at each feasible point.
    r : float
        The first step, or the first amplitude of each multiplier.
    c, d, e : float
        The factor of an amplitude when its constraint nears its limit, moves away, or crosses it.
    maxiter : int
        The most iterations.
    inner : callable, optional
        ``inner(u)`` gives the minimum of the Lagrangian, in place of `pow`. It is clipped to the box.
    eps, emsi, jrea, lip, mml, exi
        The settings of `pow`.
    history : bool
        Whether to keep the iterates.
    dtype : float32 or float64
        The working precision.

    Returns
    -------
    EvertRun
        Read `feasible` and `gap` with the point.

    Raises
    ------
    OutOfBounds
        If `x` is outside the box.
    """
    kind = _checks.precision(dtype)
    hooks = (
        _bridge.hook("f", f, _compiled.SCALAR),
        _bridge.hook("w", w, _compiled.VECTOR),
        None if inner is None else _bridge.hook("inner", inner, _compiled.VECTOR),
    )
    limits = _checks.vector("b", b, kind)
    point, bounds = _arguments.start_in_box(x, g, kind)
    prices = _multipliers(u, len(limits), kind)
    if epsi is None:
        epsi = 1e-6 if kind == _checks.DOUBLE else 1e-2
    epsi = _checks.positive("epsi", epsi, kind)
    reals, integers = _arguments.pow_settings(
        eps, emsi, jrea, _arguments.draws(lip, mml, exi), kind
    )
    reals += [epsi, *(_checks.positive(*pair, kind) for pair in (("r", r), ("c", c), ("d", d)))]
    reals.append(_arguments.fraction("e", e))
    algorithm2 = _checks.choice("rule", rule, "cde", "algorithm2") == "algorithm2"
    integers += [_POW_CYCLES, _checks.integer("maxiter", maxiter, 1), algorithm2, inner is not None]
    keep = _checks.flag("history", history)
    (figures, code, nit, nfev), tables = _bridge.run(
        "evert", kind, hooks, limits, point, bounds, prices, reals, integers, keep
    )
    value, violation, bound = figures.tolist()
    bound = _arguments.unbounded(bound, kind)
    feasible = violation <= float(kind.type(epsi))
    gap = max(value - bound, 0.0) if feasible and np.isfinite(value) else np.inf
    status = Status(code)
    message = _MESSAGES[status].format(gap=gap, violation=violation)
    n, m = len(point), len(prices)
    rows = read_history(tables, np.empty(n + 2 * m + 2, kind))
    xs, us, nv, rest = np.split(rows.x, [n, n + m, n + 2 * m], axis=1)
    table = EvertHistory(xs, rows.f, rows._moves, u=us, nv=nv, r=rest[:, 0], norme=rest[:, 1])
    return EvertRun(
        point, value, status, message, nfev, nit, table, prices, feasible, violation, bound, gap
    )


def _multipliers(u: object, m: int, dtype: Precision) -> Reals:
    given = _checks.doubles("u", u)
    prices = _checks.vector("u", given if given.ndim else np.full(m, given), dtype, m, ", like b")
    if (prices < 0).any():
        i = int(prices.argmin())
        raise ValueError(f"u[{i}] is {prices[i]:g}, but a multiplier must not be negative")
    return prices
