"""Meets SciPy's absolute tolerances, `xatol` and `fatol`, with methods whose own are relative."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from millesime._bridge import Hook
from millesime._checks import Reals
from millesime._optimize._options import Options
from millesime._optimize._outcome import Outcome
from millesime._run import Status

_HEADROOM = 4  # how much the variables or the objective may grow before a second run is needed
_LOOSEST = 1e-2  # a larger relative tolerance would let the first steps pass for the last


def meet(run: Callable[[Options], Outcome], options: Options, fun: Hook, x: Reals) -> Outcome:
    """Divide each tolerance by a size, and go on from `x` if a run ends beyond that size."""
    nit, nfev, f = 0, 0, 0.0
    if "ftol" in options.absolute and options.maxfev > 1:
        nfev, f = 1, float(fun.evaluate(x, ()))
    scales = options.steps[: len(x)]
    least = float(scales.max()) or 1.0

    def relative(f: float, headroom: float) -> dict[str, float]:
        sizes = {"xtol": max(float(np.abs(x).max()), least), "ftol": abs(f)}
        return {
            name: min(tolerance / (headroom * size), _LOOSEST)
            for name, tolerance in options.absolute.items()
            for size in [sizes[name] if 0 < sizes[name] < math.inf else 1.0]
        }

    while True:
        used = relative(f, _HEADROOM)
        left = options._replace(maxfev=options.maxfev - nfev, maxiter=options.maxiter - nit)
        outcome = run(left.with_tolerances(used))
        nit, nfev, f = nit + outcome.nit, nfev + outcome.nfev, outcome.f
        outcome = outcome._replace(nit=nit, nfev=nfev)
        needed = relative(f, 1)
        if outcome.status != Status.CONVERGED or all(used[name] <= needed[name] for name in used):
            return outcome
        if nfev >= options.maxfev:
            return outcome._replace(status=Status.EVALUATION_LIMIT.value)
        if nit >= options.maxiter:
            return outcome._replace(status=Status.ITERATION_LIMIT.value)
