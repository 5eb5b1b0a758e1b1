"""Nonlinear optimal control by the adjoint method (Rocher 1975, chapter III)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from millesime import _bridge, _checks, _compiled
from millesime._bridge import Function, System
from millesime._checks import DOUBLE
from millesime._errors import Infeasible
from millesime._run import HALTED, Obstacle, Status
from millesime.control._result import ControlResult, Trajectory
from millesime.control._solve_forms import Array, Basis, Table, lay_out, sampled
from millesime.control._solve_problem import MOST_STATES, Parts, read_controls
from millesime.control._solve_report import Outcome, explain

_NOISY_MISS = 1e4  # a violation within so many times ctol may be the noise of a function


def solve(
    dynamics: System,
    x0: ArrayLike,
    t_span: ArrayLike,
    *,
    control: Table | Basis,
    running_cost: System | None = None,
    terminal_cost: Function | None = None,
    terminal_constraints: Function | None = None,
    u_bounds: Any = None,
    terminal_bounds: Any = None,
    integral_constraints: Sequence[tuple[Any, ...]] = (),
    n_controls: int | None = None,
    guess: ArrayLike | Callable[[float], ArrayLike] | None = None,
    dynamics_jac: System | None = None,
    running_cost_jac: System | None = None,
    terminal_cost_jac: Function | None = None,
    terminal_constraints_jac: Function | None = None,
    rtol: float = 1e-8,
    atol: float = 1e-10,
    gtol: float = 1e-7,
    ctol: float = 1e-9,
    maxiter: int = 2000,
    maxfev: int = 100_000,
) -> ControlResult:
    """Find a control that minimises a terminal cost plus the integral of a running cost.

    The minimum is local, and is taken among the controls that `control` can describe.

    Parameters
    ----------
    dynamics : callable
        ``dynamics(t, x, u)`` is the derivative of the state. `x` and `u` are vectors.
    x0 : array_like, shape (n,)
        The initial state, of at most 1,000 entries.
    t_span : pair of float
        The first and last times, in increasing order.
    control : Table or Basis
        The form of each control. There may be 2,000 unknowns in all.
    running_cost, terminal_cost : callable, optional
        ``running_cost(t, x, u)`` and ``terminal_cost(x)`` each return a number.
    terminal_constraints : callable, optional
        ``terminal_constraints(x)`` returns a vector that must be zero at the last time.
    u_bounds : (lower, upper), optional
        Bounds on a `Table`. Each side is None, a number, or a number for each control. A list
        with a pair for each control, or a ``scipy.optimize.Bounds``, will also do.
    terminal_bounds : (lower, upper), optional
        Limits on the values of `terminal_constraints`, in place of zero, in the same forms.
    integral_constraints : sequence of (integrand, lower, upper), optional
        Limits on the integral of each ``integrand(t, x, u)``. None is no limit, and equal limits
        make an equality. A fourth entry is the gradient, like `running_cost_jac`.
    n_controls : int, optional
        The number r of controls. By default it is what `guess` or `u_bounds` shows, or else 1.
    guess : float, array_like of shape (r,) or callable, optional
        The first control, as a constant or as ``guess(t)``, such as the `u` of another result.
        It is zero by default, and is moved within `u_bounds`.
    dynamics_jac, running_cost_jac : callable, optional
        Functions of ``(t, x, u)`` that give the derivatives in `x` and then in `u`, with shapes
        (n, n + r) and (n + r,). Differences stand in for any that is absent.
    terminal_cost_jac, terminal_constraints_jac : callable, optional
        Functions of `x`, with shapes (n,) and (m, n).
    rtol, atol : float
        The error allowed in each state and each integral is `rtol` times its largest size over
        the span, or `atol` if that is more.
    gtol, ctol : float
        The tolerances on the relative KKT residual, and on the constraints over the mesh.
    maxiter, maxfev : int
        The limits on the iterations and on the evaluations of the cost.

    Returns
    -------
    ControlResult
        It adds `coefficients`, with a row for each control, and `jac`, the gradient of the cost
        in the values of a `Table`; `constr` and `multipliers`, terminal and then integral;
        `maxcv`, `optimality`, `mesh`, `integration_error`, `nit`, `nfev` and `njev`. `fun`, `x`
        and `constr` come from a second integration. If the dynamics blow up, `t_failure` is the
        time at which they do and `x` is None.

    Raises
    ------
    Infeasible
        If no control is found that meets the constraints.
    """
    state = np.asarray(_checks.vector("x0", x0, DOUBLE), DOUBLE)
    if len(state) > MOST_STATES:
        raise ValueError(f"x0 has {len(state)} entries, but the limit is {MOST_STATES}")
    first, last = _checks.vector("t_span", t_span, DOUBLE, 2).tolist()
    if not 1e4 * np.spacing(max(abs(first), abs(last))) < last - first < np.inf:
        raise ValueError(f"t_span must increase by more than rounding, but is ({first}, {last})")
    tolerances = {"gtol": gtol, "ctol": ctol, "rtol": rtol, "atol": atol}
    settings = [_checks.positive(name, value, DOUBLE) for name, value in tolerances.items()]
    if not 1e-13 <= settings[2] < 1:
        raise ValueError(f"rtol must be at least 1e-13 and below 1, but is {rtol:g}")
    budgets = _checks.integer("maxfev", maxfev, 1), _checks.integer("maxiter", maxiter, 0)
    shapes = lay_out(control, first, last)
    start, u_limits = read_controls(shapes, n_controls, guess, u_bounds)

    parts = Parts()
    parts.add("terminal_cost", terminal_cost, terminal_cost_jac, _compiled.SCALAR)
    parts.add_ends(terminal_constraints, terminal_constraints_jac, terminal_bounds, state)
    if dynamics is None:
        raise TypeError("dynamics must be callable or compiled, not None")
    parts.add("dynamics", dynamics, dynamics_jac, _compiled.SYSTEM, len(state))
    if running_cost is not None or running_cost_jac is not None:
        parts.add("running_cost", running_cost, running_cost_jac, _compiled.SYSTEM)
    parts.add_integrals(integral_constraints)
    if running_cost is None and terminal_cost is None and not parts.limits:
        raise ValueError("there is nothing to solve: give running_cost or terminal_cost")

    r, m = len(u_limits), len(parts.limits)
    limits = np.array([*u_limits, *parts.limits])
    room = u_limits[:, 1] / 2 - u_limits[:, 0] / 2
    u_sizes = np.maximum(np.abs(start).max(axis=0), np.where(room > 0, np.minimum(room, 1), 1))
    scales = np.append(u_sizes, np.outer(shapes.scales, u_sizes))
    unknowns = start.flatten()
    sizes = [len(state), r, len(parts.layout) // 2, len(shapes.knots)]
    sizes += [shapes.code, shapes.width, running_cost is not None, len(shapes.hooks)]
    mix = np.zeros(1) if shapes.mix is None else shapes.mix.ravel()
    values, tables = _bridge.run(
        *("steer", DOUBLE, (*parts.hooks, *shapes.hooks), sizes, parts.layout, state),
        *(shapes.knots, mix, limits.ravel(), scales, settings, *budgets, m, unknowns),
    )

    outcome = Outcome._make(values)
    status, constr, t_last = outcome.status, outcome.g, outcome.t_last
    maxcv = float(np.maximum(limits[r:, 0] - constr, constr - limits[r:, 1]).max(initial=0))
    if status == HALTED:
        sampled(shapes.hooks, np.array([t_last]))  # raises, and names the function
        raise ValueError(f"one of the functions of the basis was not finite at t = {t_last:g}")
    if status == Status.INFEASIBLE:
        raise Infeasible(
            f"no control was found that meets the constraints: they are missed by {maxcv:.3g}. "
            "The search is local, so another guess or a richer control may succeed"
            + ", or a larger ctol if a function is noisy"
            * (outcome.obstacle == Obstacle.NOISE or maxcv < _NOISY_MISS * settings[1])
        )
    rows = unknowns.reshape(-1, r)
    coefficients = (rows if shapes.mix is None else shapes.mix @ rows).T
    span = (first, last)
    return ControlResult(
        message=explain(outcome, gtol=settings[0]),
        success=status == Status.CONVERGED,
        status=status,
        fun=outcome.f,
        x0=state,
        t_span=span,
        u=Trajectory(partial(shapes.evaluate, coefficients.copy()), span, r),
        x=Trajectory(partial(_between, tables[0]), span, len(state)) if tables else None,
        coefficients=coefficients,
        jac=outcome.gradient.reshape(-1, r).T if shapes.mix is None else None,
        constr=constr,
        multipliers=outcome.multipliers,
        maxcv=maxcv,
        optimality=outcome.kkt,
        mesh=np.append(tables[0][::2, 0], last) if tables else None,
        integration_error=outcome.error,
        t_failure=t_last if status == Status.BLOWN_UP else None,
        nit=outcome.nit,
        nfev=outcome.nfev,
        njev=outcome.njev,
    )


def _between(path: Array, times: Array) -> Array:
    """Hermite's cubics. `path` has the time, the states and their slopes at both ends of a step."""
    n = path.shape[1] // 2
    step = np.searchsorted(path[2::2, 0], times, side="right")
    left, right = path[2 * step].T, path[2 * step + 1].T
    h = right[0] - left[0]
    s = (times - left[0]) / h
    rise = right[1 : n + 1] - left[1 : n + 1]
    bend = (1 - s) * (h * left[n + 1 :] - rise) - s * (h * right[n + 1 :] - rise)
    states: Array = left[1 : n + 1] + s * (rise + (1 - s) * bend)
    return states
