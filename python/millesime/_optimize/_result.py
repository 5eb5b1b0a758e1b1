"""Presents what the Fortran methods return."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

from millesime._optimize._methods import Method

_HALTED, _STOPPED_BY_CALLBACK = 6, 99  # Fortran's code, and SciPy's
_NOT_FINITE, _INFEASIBLE = 4, 5
_MESSAGES = {
    1: "the limit maxiter on iterations was reached",
    2: "no further progress is possible, yet x is not shown to be optimal: "
    "a function may be noisy or not smooth, or a derivative wrong",
    3: "the constraints are degenerate at x, so its optimality cannot be checked",
    _NOT_FINITE: "NaN or infinity in a function or a derivative blocks the way at x",
    7: "the limit maxfev on evaluations was reached",
    8: "the objective seems unbounded",
    _STOPPED_BY_CALLBACK: "the callback raised StopIteration",
}


def add_constraints(result: OptimizeResult, m: int, details: NDArray[np.float64]) -> None:
    """Add the fields of a constrained method. `details` is laid out as in bind_optimize.f90."""
    k = m + len(result["x"])
    result["constr"] = details[2 : m + 2]
    result["maxcv"] = result["constr_violation"] = details.item(1)
    result["multipliers"] = details[k + 2 : k + m + 2]
    result["active"] = details[2 * k + 2 : 2 * k + m + 2].nonzero()[0]
    if "njev" in result:
        result["jac"] = details[m + 2 : k + 2]
        result["bound_multipliers"] = details[k + m + 2 : 2 * k + 2]
        result["active_bounds"] = details[2 * k + m + 2 :].nonzero()[0]
        result["optimality"] = details.item(0)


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
