"""Presents what the Fortran methods return."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

from millesime.optimize._constraints import Constraints
from millesime.optimize._methods import Method

_HALTED, _STOPPED_BY_CALLBACK = 6, 99  # Fortran's code, and SciPy's
_NOT_FINITE, _INFEASIBLE = 4, 5
_MESSAGES = {
    1: "the limit maxiter on iterations was reached",
    2: "no further progress is possible, yet x is not shown to be optimal: "
    "a function may be noisy or not smooth, or a derivative wrong",
    3: "the constraints are degenerate at x, so its optimality cannot be checked",
    _NOT_FINITE: "NaN or infinity in a constraint or a derivative blocks the way at x",
    7: "the limit maxfev on evaluations was reached",
    8: "the objective seems unbounded",
    _STOPPED_BY_CALLBACK: "the callback raised StopIteration",
}


def add_constraints(
    result: OptimizeResult, rows: Constraints, details: NDArray[np.float64]
) -> None:
    """Add the fields of a constrained method. `details` is laid out as in bind_optimize.f90."""
    m, n = len(rows.lower), len(result.x)
    values = details[1 : m + 1]
    multipliers, active = details[m + n + 1 : 2 * (m + n) + 1], details[2 * (m + n) + 1 :] == 1
    breaches = [
        max(low - value, value - high, 0.0) if math.isfinite(value) else math.inf
        for low, value, high in zip(rows.lower, values.tolist(), rows.upper, strict=True)
    ]
    result.update(
        constr=values,
        maxcv=max(breaches, default=0.0),
        multipliers=multipliers[:m],
        active=active[:m].nonzero()[0],
    )
    result["constr_violation"] = result["maxcv"]
    if "njev" in result:
        result.update(
            jac=details[m + 1 : m + n + 1],
            bound_multipliers=multipliers[m:],
            active_bounds=active[m:].nonzero()[0],
            optimality=float(details[0]),
        )


def add_verdict(result: OptimizeResult, method: Method, code: int) -> None:
    status = _STOPPED_BY_CALLBACK if code == _HALTED else code
    if status == 0:
        message = method.converged
    elif status == _INFEASIBLE:
        message = f"no feasible point was found: the constraints are violated by {result.maxcv:.3g}"
    elif status == _NOT_FINITE and result.nfev and not math.isfinite(result.fun):
        message = f"the objective is {'NaN' if math.isnan(result.fun) else result.fun} at x"
    else:
        message = _MESSAGES[status]
    result.update(success=status == 0, status=status, message=message)


def display(result: OptimizeResult) -> None:
    print(result.message)
    print(f"    objective: {result.fun:.12g}")
    if "maxcv" in result:
        print(f"    violation: {result.maxcv:.3g}")
    print(f"    iterations: {result.nit}, evaluations: {result.nfev}")
