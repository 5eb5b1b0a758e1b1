"""Presents what the Fortran methods return."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

from millesime._checks import Reals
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


def assemble(
    method: Method, x: Reals, m: int, outcome: tuple[Any, ...], details: NDArray[np.float64]
) -> OptimizeResult:
    """The result of a run with `m` constraints. The last two arguments are as in bind_optimize.f90."""
    f, code, nit, nfev, njev = outcome
    status = _STOPPED_BY_CALLBACK if code == _HALTED else code
    fields = {"x": x, "fun": f, "nit": nit, "nfev": nfev, "success": status == 0, "status": status}
    k, maxcv = m + len(x), details.item(1)
    if method.constrained:
        fields["constr"] = details[2 : m + 2]
        fields["maxcv"] = fields["constr_violation"] = maxcv
        fields["multipliers"] = details[k + 2 : k + m + 2]
        fields["active"] = details[2 * k + 2 : 2 * k + m + 2].nonzero()[0]
    if method.uses_gradient:
        fields["njev"] = njev
        fields["jac"] = details[m + 2 : k + 2]
        fields["bound_multipliers"] = details[k + m + 2 : 2 * k + 2]
        fields["active_bounds"] = details[2 * k + m + 2 :].nonzero()[0]
        fields["optimality"] = details.item(0)
    if status == 0:
        fields["message"] = method.converged
    elif status == _INFEASIBLE:
        fields["message"] = (
            f"no feasible point was found: the constraints are violated by {maxcv:.3g}"
        )
    elif status == _NOT_FINITE and nfev and not math.isfinite(f):
        fields["message"] = f"the objective is {'NaN' if math.isnan(f) else f} at x"
    else:
        fields["message"] = _MESSAGES[status]
    return OptimizeResult(fields)


def display(result: OptimizeResult) -> None:
    print(result.message)
    print(f"    objective: {result.fun:.12g}")
    if "maxcv" in result:
        print(f"    violation: {result.maxcv:.3g}")
    print(f"    iterations: {result.nit}, evaluations: {result.nfev}")
