"""Presents a fit, with SciPy's fields and statuses."""

from __future__ import annotations

import enum

import numpy as np
from scipy.optimize import OptimizeResult

from millesime._checks import Reals
from millesime._optimize._bounds import Limits
from millesime._run import HALTED, Obstacle, Status
from millesime._squares._kernel import Outcome, Settings


class Code(enum.IntEnum):
    """SciPy's statuses, where a success is positive, and two failures that it does not tell."""

    FTOL = 2
    EVALUATION_LIMIT = 0
    STOPPED = -2
    STALLED = -3
    NOT_FINITE = -4


_LIMIT = Code.EVALUATION_LIMIT, "the limit max_nfev was reached: raise it, or start again from x"
_ENDINGS: dict[int, tuple[Code, str]] = {
    Status.CONVERGED: (Code.FTOL, "no point near x is better, within the tolerances and the noise"),
    Status.EVALUATION_LIMIT: _LIMIT,
    Status.ITERATION_LIMIT: _LIMIT,
    HALTED: (Code.STOPPED, "the callback asked to stop, by raising StopIteration"),
    Status.STALLED: (Code.STALLED, "no further progress is possible, yet x is not shown optimal"),
    Status.UNBOUNDED: (Code.STALLED, "the cost seems unbounded: check the sign of loss"),
    Status.NOT_FINITE: (
        Code.NOT_FINITE,
        "NaN or infinity in the residuals blocks the way at x: give bounds that keep them finite",
    ),
}
_OBSTACLES: dict[int, str] = {
    Obstacle.PLATEAU: "x is on a plateau, where the cost ignores every variable: try another x0, "
    "or calibrate",
    Obstacle.NONSMOOTH: "the residuals are not smooth at x, and the descent from there did not "
    "settle: start again from x",
}


def assemble(
    x: Reals, r: Reals, box: Limits, settings: Settings, outcome: Outcome
) -> OptimizeResult:
    code, message = _ENDINGS[outcome.status]
    if outcome.status == Status.STALLED:
        message = _OBSTACLES.get(outcome.obstacle, message)
    (undetermined,) = outcome.undetermined.nonzero()
    if undetermined.size:
        names = ", ".join(f"x[{j}]" for j in undetermined)
        message += f". The data do not determine {names}"
    if settings.loss and np.median(np.abs(r)) > 2 * settings.f_scale:
        message += ". Most residuals are far beyond f_scale, so the standard errors are too small"
    sides, optimality = [], 0.0
    for value, low, high, slope in zip(x.tolist(), *box, outcome.gradient.tolist(), strict=True):
        sides.append(-1 if value == low else int(value == high))
        if not ((value == low and slope >= 0) or (value == high and slope <= 0)):
            optimality = max(abs(slope), optimality)
    return OptimizeResult(
        x=x,
        cost=outcome.f,
        fun=r,
        jac=outcome.slopes,
        grad=outcome.gradient,
        optimality=optimality,
        active_mask=np.array(sides),
        nfev=outcome.nfev,
        njev=outcome.njev,
        nit=outcome.nit,
        status=code.value,
        message=message,
        success=code > 0,
        covariance=outcome.covariance,
        standard_errors=np.sqrt(outcome.covariance.diagonal()),
        undetermined=undetermined,
        noise=outcome.noise,
    )


def display(result: OptimizeResult) -> None:
    print(result.message)
    print(f"    cost: {result.cost:.12g}, first-order optimality: {result.optimality:.3g}")
    print(f"    iterations: {result.nit}, evaluations: {result.nfev}")
