"""Presents what the Fortran methods return."""

from __future__ import annotations

from scipy.optimize import OptimizeResult

from millesime._checks import Reals
from millesime._optimize._messages import explain
from millesime._optimize._methods import Method
from millesime._optimize._options import Options
from millesime._optimize._outcome import Outcome
from millesime._run import HALTED, Status


def assemble(method: Method, options: Options, x: Reals, outcome: Outcome) -> OptimizeResult:
    if outcome.status == HALTED:
        outcome = outcome._replace(status=Status.STOPPED.value)
    fields = {
        "x": x,
        "fun": outcome.f,
        "nit": outcome.nit,
        "nfev": outcome.nfev,
        "success": not outcome.status,
        "status": outcome.status,
        "message": explain(method, options, outcome),
        "method": method.name,
        "noise": outcome.noise,
    }
    m = len(outcome.g)
    if method.constrained:
        fields["constr"] = outcome.g
        fields["maxcv"] = fields["constr_violation"] = outcome.maxcv
        fields["multipliers"] = outcome.multipliers[:m]
        fields["active"] = outcome.active[:m].nonzero()[0]
    if method.uses_gradient:
        fields["njev"] = outcome.njev
        fields["jac"] = outcome.gradient
        fields["hess_inv"] = outcome.hess_inv
        fields["bound_multipliers"] = outcome.multipliers[m:]
        fields["active_bounds"] = outcome.active[m:].nonzero()[0]
        fields["optimality"] = outcome.kkt
    return OptimizeResult(fields)


def display(result: OptimizeResult) -> None:
    print(result.message)
    print(f"    objective: {result.fun:.12g}")
    if "maxcv" in result:
        print(f"    violation: {result.maxcv:.3g}")
    print(f"    iterations: {result.nit}, evaluations: {result.nfev}")
